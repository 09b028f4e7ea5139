//! The predeclared library, which is written in Cleat: a prelude, and modules that need no import.
//!
//! A declaration is parsed and checked only when a program names it. It becomes a [`Constant`], whose definition
//! is closed. `Prim.x` names an intrinsic, or anything predeclared, whatever the program has hidden. Packets spell
//! constants so, and therefore no name here, private or not, may go or change its type.

use crate::check::{Checker, Rules};
use crate::infer::Ty;
use crate::syntax::Parser;
use crate::syntax::ast::Arenas;
use crate::{
    Constant, CtorId, DataId, Decl, Declarations, Discipline, FileId, Intrinsic, Referent, Scope, Span, Store, Symbol,
    Term, TermId, Type, TypeDefinition, VarId, add_source, define_id, stack,
};
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

macro_rules! modules {
    ($($name:literal $file:literal)*) => {
        &[$(($name, concat!("library/", $file, ".cleat"), include_str!(concat!("../library/", $file, ".cleat")))),*]
    };
}

/// Each module's name, file and text.
const MODULES: &[(&str, &str, &str)] = modules! {
    "" "prelude" "Int" "int" "Float" "float" "String" "string" "List" "list" "Array" "array" "Option" "option" "Result" "result"
    "Buffer" "buffer" "Hashtbl" "hashtbl" "Map" "map" "Set" "set" "Queue" "queue" "Stack" "stack" "Random" "random" "Stream" "stream"
};

pub(crate) const PRIM: &str = "Prim.";

define_id!(pub ModuleId);

impl ModuleId {
    const PRELUDE: Self = Self(0);

    fn named(name: Option<&str>) -> Option<Self> {
        MODULES.iter().position(|module| module.0 == name.unwrap_or("")).map(|at| Self(at as u32))
    }

    pub(crate) fn qualifier(self) -> String {
        if self == Self::PRELUDE { String::new() } else { format!("{}.", MODULES[self.0 as usize].0) }
    }

    fn text(self) -> &'static str {
        MODULES[self.0 as usize].2
    }

    /// Each declaration begins in the first column. Gives its keyword, its first name and its bytes, once for
    /// each name that it binds.
    fn declarations(self) -> Vec<(&'static str, &'static str, Range<u32>)> {
        let (mut found, mut start, mut group): (Vec<(_, _, Range<u32>)>, u32, usize) = (Vec::new(), 0, 0);
        for line in self.text().split_inclusive('\n') {
            let end = start + line.len() as u32;
            if !line.starts_with([' ', '\n', '-']) {
                let mut words = line.split_whitespace().filter(|&word| word != "rec");
                let (keyword, name) = (words.next().unwrap_or(""), words.next().map_or("", own_name));
                group = if keyword == "and" { group } else { found.len() };
                found.push(
                    found.get(group).map_or((keyword, name, start..end), |first| (first.0, name, first.2.clone())),
                );
            }
            found[group..].iter_mut().for_each(|(_, _, bytes)| bytes.end = end);
            start = end;
        }
        found
    }
}

pub fn module_names() -> impl Iterator<Item = &'static str> {
    MODULES[1..].iter().map(|module| module.0)
}

/// The values of a module, or of the prelude, private ones too.
pub fn names_in(module: Option<&str>) -> impl Iterator<Item = &'static str> + use<> {
    let all = ModuleId::named(module).map(ModuleId::declarations).unwrap_or_default();
    all.into_iter().filter(|&(keyword, ..)| keyword == "let").map(|(_, name, _)| name)
}

#[derive(Clone, Debug)]
struct Module {
    file: FileId,
    types: Rc<Declarations>,
    values: FxHashMap<&'static str, Range<u32>>,
    constants: FxHashMap<Symbol, VarId>,
}

/// What a store has read of the library, for each discipline.
#[derive(Clone, Debug, Default)]
pub(crate) struct Loaded {
    modules: FxHashMap<(ModuleId, Discipline), Module>,
    /// The functions for intrinsics that are not given all their operands.
    wrappers: FxHashMap<(Intrinsic, Discipline), VarId>,
}

/// Whether a constant raises values or catches them.
pub(crate) fn needs_types(store: &Store, constant: VarId) -> bool {
    matches!(store.split_path(store.constants[&constant].name).1, "raise" | "caught")
}

/// Where a name is looked up from.
#[derive(Clone, Copy)]
pub struct Context {
    pub discipline: Discipline,
    pub home: Option<ModuleId>,
}

impl Context {
    /// The modules that may have a name, and its last part.
    fn places(self, path: &str) -> (impl Iterator<Item = ModuleId> + use<>, &str) {
        let (path, is_primitive) = path.strip_prefix(PRIM).map_or((path, false), |rest| (rest, true));
        let (module, name) = path.rsplit_once('.').map_or((None, path), |(module, name)| (Some(module), name));
        let is_visible = is_primitive || self.home.is_some() || !name.starts_with('_');
        let home = self.home.filter(|_| module.is_none() && !is_primitive);
        (home.into_iter().chain(ModuleId::named(module)).filter(move |_| is_visible), name)
    }

    fn module(self, store: &mut Store, id: ModuleId) -> &mut Module {
        let key = (id, self.discipline);
        if !store.predeclared.modules.contains_key(&key) {
            let (file, declarations) = (add_library(store, MODULES[id.0 as usize].1, id.text()), id.declarations());
            let (types, values): (Vec<_>, Vec<_>) =
                declarations.into_iter().partition(|&(keyword, ..)| keyword == "type");
            let values = values.into_iter().map(|(_, name, bytes)| (name, bytes)).collect();
            store
                .predeclared
                .modules
                .insert(key, Module { file, types: Rc::default(), values, constants: FxHashMap::default() });
            // A module declares its types first.
            if let Some((_, _, last)) = types.last() {
                let (_, types) = self.check(store, id, Span { file, start: 0, end: last.end });
                self.module(store, id).types = types;
            }
        }
        store.predeclared.modules.get_mut(&key).expect("it has been read")
    }

    fn check(self, store: &mut Store, home: ModuleId, span: Span) -> (Vec<Decl>, Rc<Declarations>) {
        let (arenas, declarations) = (Arenas::default(), self.module(store, home).types.clone());
        let checked =
            Parser::parse_span(&arenas, store, span, None, |parser| parser.library()).and_then(|(decls, uses)| {
                let rules = Rules {
                    generalises: self.discipline == Discipline::Core,
                    may_travel: true,
                    home: Some(home),
                    ..Rules::of(self.discipline, &uses)
                };
                let mut checker = Checker::new(store, rules);
                checker.enter(&Scope { declarations, ..Scope::default() });
                let decls = stack::guard(|| checker.declarations(arenas.many(decls)))?;
                Ok((decls, checker.finish(Ty::UNIT).declarations))
            });
        checked.unwrap_or_else(|error| {
            panic!("a test checks the library: {}", crate::render(store, &error, crate::Severity::Error, false))
        })
    }

    /// Makes constants of the bindings at `span`, and gives each with the name that it is declared by.
    fn define(self, store: &mut Store, home: ModuleId, qualifier: &str, span: Span) -> Vec<(Symbol, VarId)> {
        let first_term = store.terms.len();
        let bindings = match &self.check(store, home, span).0[..] {
            &[Decl::Let(var, definition)] => vec![(var, definition)],
            [Decl::Rec(group)] => group.to_vec(),
            _ => unreachable!("the library declares only functions and constants"),
        };
        for id in (first_term..store.terms.len()).map(|id| TermId(id as u32)) {
            if let Term::Var(var) = store.terms[id]
                && bindings.iter().any(|binding| binding.0 == var)
            {
                store.terms[id] = Term::Constant(var);
            }
        }
        let register = |(var, definition): (VarId, TermId)| {
            let own = own_name(store.source_text(store.binders[var].span)).to_owned();
            let name = store.symbol(&format!("{qualifier}{own}"));
            store.constants.insert(var, Constant { name, definition });
            (store.symbol(&own), var)
        };
        bindings.into_iter().map(register).collect()
    }

    pub(crate) fn ty(self, store: &mut Store, path: Symbol) -> Option<TypeDefinition> {
        let path = store.text(path).clone();
        let parameter = store.types.intern(Type::Bound(0));
        let (data, arguments) = match path.strip_prefix(PRIM).unwrap_or(&path) {
            "float" => (DataId::FLOAT, &[][..]),
            "ref" => (DataId::REF, &[parameter][..]),
            "array" => (DataId::ARRAY, &[parameter][..]),
            "failure" => (DataId::FAILURE, &[][..]),
            "bytes" if path.starts_with(PRIM) => (DataId::BYTES, &[][..]),
            "raised" if path.starts_with(PRIM) => {
                return Some(TypeDefinition { parameters: 0, body: store.types.raised() });
            }
            _ => {
                let (mut modules, name) = self.places(&path);
                let name = store.symbol(name);
                return modules.find_map(|id| self.module(store, id).types.types.get(&name).copied());
            }
        };
        Some(TypeDefinition {
            parameters: arguments.len() as u32,
            body: store.types.intern(Type::Data(data, arguments.into())),
        })
    }

    pub(crate) fn ctor(self, store: &mut Store, path: Symbol) -> Option<CtorId> {
        let path = store.text(path).clone();
        if path.strip_prefix(PRIM).unwrap_or(&path) == "Failure" {
            return Some(CtorId::FAILURE);
        }
        let (mut modules, name) = self.places(&path);
        let name = store.symbol(name);
        let ctor = modules.find_map(|id| self.module(store, id).types.ctors.get(&name).copied())?;
        (self.home.is_some() || !is_abstract(store, store.ctors[ctor].data)).then_some(ctor)
    }

    fn find_value(self, store: &mut Store, path: &str) -> Option<(ModuleId, Span)> {
        let (mut modules, name) = self.places(path);
        modules.find_map(|id| {
            let module = self.module(store, id);
            module.values.get(name).map(|bytes| (id, Span { file: module.file, start: bytes.start, end: bytes.end }))
        })
    }

    /// `Prim.x`, or a name that the library declares as just that.
    pub(crate) fn intrinsic(self, store: &mut Store, path: Symbol) -> Option<Intrinsic> {
        let path = store.text(path).clone();
        let named = |text: &str| Intrinsic::named(text.strip_prefix(PRIM)?);
        named(&path).or_else(|| {
            // A program that only prints must not pay for reading the prelude.
            let (_, span) = crate::Builtin::named(&path).is_none().then(|| self.find_value(store, &path))??;
            match store.source_text(span).lines().next()?.split(' ').collect::<Vec<_>>()[..] {
                ["let", _, "=", value] => named(value),
                _ => None,
            }
        })
    }

    pub fn constant(self, store: &mut Store, path: Symbol) -> Option<VarId> {
        let text = store.text(path).clone();
        if let Some(operation) = text.strip_prefix(PRIM).and_then(Intrinsic::named) {
            return (!operation.reaches_outside()).then(|| self.wrapper(store, operation));
        }
        let ((home, span), name) = (self.find_value(store, &text)?, store.unqualified(path));
        if !self.module(store, home).constants.contains_key(&name) {
            let defined = self.define(store, home, &home.qualifier(), span);
            self.module(store, home).constants.extend(defined);
        }
        self.module(store, home).constants.get(&name).copied()
    }

    fn wrapper(self, store: &mut Store, operation: Intrinsic) -> VarId {
        if let Some(&known) = store.predeclared.wrappers.get(&(operation, self.discipline)) {
            return known;
        }
        let (name, operands) = (operation.name(), ["x", "y", "z"][..operation.operands().len()].join(" "));
        let text = format!("let {name} {operands} = {PRIM}{name} {operands}\n");
        let span = Span { file: add_library(store, "library/primitives", &text), start: 0, end: text.len() as u32 };
        let (_, var) = self.define(store, ModuleId::PRELUDE, PRIM, span)[0];
        *store.predeclared.wrappers.entry((operation, self.discipline)).or_insert(var)
    }

    /// All that a module, or the prelude, exports: its types, their constructors, and its values.
    pub fn members(self, store: &mut Store, module: Option<&str>) -> Vec<(Symbol, Referent)> {
        let Some(id) = ModuleId::named(module) else { return Vec::new() };
        let built_in = ["float", "ref", "array", "failure"]
            .into_iter()
            .filter(|_| module.is_none())
            .map(|name| ("type", name, 0..0));
        let mut members = Vec::new();
        for (keyword, name, _) in built_in.chain(id.declarations()) {
            let (path, name) = (store.symbol(&(id.qualifier() + name)), store.symbol(name));
            if keyword == "let" {
                members.extend(self.constant(store, path).map(|var| (name, Referent::Variable(var))));
            } else if let Some(definition) = self.ty(store, path) {
                members.push((name, Referent::Type(name, definition)));
                if let Type::Data(data, _) = store.types[definition.body]
                    && !is_abstract(store, data)
                    && data != DataId::LIST
                {
                    members.extend(
                        store.data_types[data].ctors().map(|ctor| (store.ctors[ctor].name, Referent::Ctor(ctor))),
                    );
                }
            }
        }
        members
    }
}

/// A module's `t` and its private types do not show how they are made.
pub(crate) fn is_abstract(store: &Store, data: DataId) -> bool {
    matches!(store.split_path(store.data_types[data].name), (Some(_), name) if name == "t" || name.starts_with('_'))
}

/// A name that is a keyword is declared with its module's before it.
fn own_name(declared: &str) -> &str {
    declared.rsplit('.').next().unwrap_or(declared)
}

fn add_library(store: &mut Store, name: &str, text: &str) -> FileId {
    let file = add_source(store, name, Path::new(""), text.into()).expect("the library is UTF-8");
    store.library_files.insert(file);
    file
}
