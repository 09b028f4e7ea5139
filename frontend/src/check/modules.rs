//! Modules: each is checked by itself, and its declarations stand where a thread first imports it.
//!
//! Its outermost variables lose their names, until the program's own import gives them one. So packets and
//! patches see what the program sees.

use super::{Checker, Rules, TypeName, Value};
use crate::infer::Ty;
use crate::syntax::ast::{self, DeclKind, Ident, Import, Library};
use crate::{
    ChannelId, CtorId, Decl, Fallible, FileId, HIDDEN_PREFIX, Parameter, Referent, Span, Symbol, Type, TypeDefinition,
    TypeId, TypeVar, VarId, stack,
};
use rustc_hash::{FxHashMap, FxHashSet};
use std::path::PathBuf;
use std::rc::Rc;

#[derive(Clone, Copy, Debug)]
pub(super) enum Export {
    Variable(VarId),
    Channel(ChannelId),
    Type(TypeDefinition),
    /// Bound by `new` or `unpack`.
    TypeVariable(TypeVar),
    Ctor(CtorId),
    Field(CtorId),
}

#[derive(Debug)]
pub(super) struct Module {
    pub file: FileId,
    /// In the order declared, the private ones too.
    pub exports: Vec<(Symbol, Export)>,
    /// Whether it has errors, so that it may lack some.
    is_incomplete: bool,
}

/// The modules that a thread has evaluated.
#[derive(Clone, Debug, Default)]
pub struct Modules {
    /// By their files, and the fingerprints of their texts.
    known: FxHashMap<(PathBuf, u64), Rc<Module>>,
    /// The type variables that they bind, each with its representation if it is a `new` one.
    type_variables: Vec<(TypeVar, Option<TypeId>)>,
    /// What each name for a module last meant.
    pub(super) aliases: FxHashMap<Symbol, Rc<Module>>,
}

impl Modules {
    /// The values that a later import can name.
    pub fn variables(&self) -> impl Iterator<Item = VarId> {
        let exports = self.known.values().flat_map(|module| &module.exports);
        exports.filter_map(|&(_, export)| if let Export::Variable(var) = export { Some(var) } else { None })
    }
}

impl<'a> Checker<'a, '_> {
    pub(super) fn learn_module_types(&mut self) {
        for &(var, representation) in &self.evaluated.type_variables {
            self.graph.variable(Parameter::Type(var));
            representation.into_iter().for_each(|ty| self.graph.represent(var, ty));
        }
    }

    pub(super) fn is_private(&self, name: Symbol) -> bool {
        self.store.split_path(name).1.starts_with(['_', HIDDEN_PREFIX])
    }

    #[inline(never)]
    pub(super) fn import_module(
        &mut self,
        import: &Import,
        library: &'a Library<'a>,
        site: Span,
        out: &mut Vec<Decl>,
    ) -> Fallible<()> {
        let key = (library.identity.clone(), library.fingerprint);
        let module = match self.evaluated.known.get(&key) {
            Some(module) => module.clone(),
            None => Rc::new(stack::guard(|| self.check_module(library, out))?),
        };
        self.evaluated.known.insert(key, module.clone());
        self.learn_module_types();
        self.imports.type_scope += 1;
        self.store.note_mention(site, Referent::Module(Some(module.file)));
        if let Some(alias) = import.alias {
            self.modules.bind(alias.value, Some(self.checkpoint()));
            Rc::make_mut(&mut self.declared).modules.insert(alias.value);
            self.evaluated.aliases.insert(alias.value, module.clone());
            if module.is_incomplete {
                self.recovery.lose(alias.value);
            }
            for &(name, export) in &module.exports {
                if !self.is_private(name) {
                    let name =
                        self.store.symbol(&format!("{}.{}", self.store.text(alias.value), self.store.text(name)));
                    self.bring(name, export);
                }
            }
        }
        import.listed.unwrap_or_default().iter().try_for_each(|&name| {
            self.bring_listed(name, &module).or_else(|error| {
                self.recover(error, self.checkpoint())?;
                self.recovery.lose(name.value);
                Ok(())
            })
        })
    }

    /// A type brings its constructors and fields along.
    fn bring_listed(&mut self, name: Ident, module: &Module) -> Fallible<()> {
        self.offer_exports(name.span, module);
        let is_named = |&&(own, export): &&(Symbol, Export)| own == name.value && !matches!(export, Export::Field(_));
        let found: Vec<_> = module.exports.iter().filter(is_named).map(|&(_, export)| export).collect();
        if module.is_incomplete {
            self.recovery.lose(name.value);
        }
        if found.is_empty() || self.is_private(name.value) {
            return Err(self.not_exported(name.value, name.span, module));
        }
        for export in found {
            self.bring(name.value, export);
            self.referent_of(name.value, export).into_iter().for_each(|it| self.store.note_mention(name.span, it));
            let Export::Type(definition) = export else { continue };
            let Type::Data(data, _) = self.store.types[definition.body] else { continue };
            for &(member, export) in &module.exports {
                if matches!(export, Export::Ctor(ctor) | Export::Field(ctor) if self.store.ctors[ctor].data == data) {
                    self.bring(member, export);
                }
            }
        }
        Ok(())
    }

    pub(super) fn referent_of(&self, name: Symbol, export: Export) -> Option<Referent> {
        match export {
            Export::Variable(var) => Some(Referent::Variable(var)),
            Export::Channel(channel) => Some(Referent::Channel(channel)),
            Export::Type(definition) => Some(Referent::Type(name, definition)),
            Export::Ctor(ctor) => Some(Referent::Ctor(ctor)),
            Export::TypeVariable(_) | Export::Field(_) => None,
        }
    }

    fn bring(&mut self, name: Symbol, export: Export) {
        match export {
            Export::Variable(var) => {
                let ty = self.import(self.store.binders[var].ty);
                self.name_frame(name, var);
                self.values.bind(name, Value::Var(var, ty));
            }
            Export::Channel(channel) => self.values.bind(name, Value::Channel(channel)),
            Export::TypeVariable(var) => self.types.bind(name, TypeName::Variable(var)),
            Export::Type(definition) => {
                self.written.places.remove(&("type", name));
                self.bind_type(name, definition);
            }
            Export::Ctor(ctor) => {
                self.written.places.remove(&("constructor", name));
                self.bind_constructor(name, ctor);
            }
            Export::Field(ctor) => self.bind_field(name, ctor),
        }
    }

    /// A frame has the first name that the program gives it. Patches may use the others too.
    fn name_frame(&mut self, name: Symbol, var: VarId) {
        match self.store.binders[var].name {
            _ if self.rules.is_module => {}
            None => {
                self.store.binders[var].name = Some(name);
                self.note_shadowing(name, var);
            }
            Some(own) if own != name => drop(self.store.spellings.insert(name, own)),
            Some(_) => {}
        }
    }

    /// A name that some frame has is that frame's.
    pub(super) fn drop_ambiguous_spellings(&mut self) {
        if !self.store.spellings.is_empty()
            && !self.rules.is_module
            && self.rules.home.is_none()
            && !self.evaluated.known.is_empty()
        {
            let store = &mut *self.store;
            store.binders.values().filter_map(|binder| binder.name).for_each(|name| _ = store.spellings.remove(&name));
        }
    }

    fn check_module(&mut self, library: &'a Library<'a>, out: &mut Vec<Decl>) -> Fallible<Module> {
        let rules =
            Rules { generalises: !self.untyped(), is_module: true, reaches_outside: library.is_io, ..self.rules };
        let mut inner = Checker::new(self.store, rules);
        inner.evaluated = std::mem::take(&mut self.evaluated);
        let aliases = std::mem::take(&mut inner.evaluated.aliases);
        let earlier_errors = self.recovery.errors.as_ref().map(Vec::len);
        inner.recovery.errors = self.recovery.errors.take();
        // A channel's name has one meaning in the whole program.
        Rc::make_mut(&mut inner.declared).channels.clone_from(&self.declared.channels);
        let first = out.len();
        let exports = inner.add_declarations(library.decls, out).map(|()| inner.exports(library.file, library.decls));
        self.recovery.errors = inner.recovery.errors.take();
        let finished = inner.finish(Ty::UNIT);
        self.evaluated = Modules { aliases, ..finished.modules };
        Rc::make_mut(&mut self.declared).channels.clone_from(&finished.declarations.channels);
        self.features |= finished.features;
        self.warnings.extend(finished.warnings);
        out[first..].iter().for_each(|decl| self.take_names_away(decl));
        let is_broken = |decl: &ast::Decl| matches!(decl.value, DeclKind::Broken(_) | DeclKind::Import(_));
        let is_incomplete =
            self.recovery.errors.as_ref().map(Vec::len) != earlier_errors || library.decls.iter().any(is_broken);
        Ok(Module { file: library.file, exports: exports?, is_incomplete })
    }

    fn take_names_away(&mut self, decl: &Decl) {
        let mut is_new = false;
        decl.for_each_binder(|var| {
            if self.store.module_binders.insert(var) {
                is_new = true;
                self.store.binders[var].name = None;
            }
        });
        let bound = match *decl {
            Decl::Unpack { hidden, .. } if is_new => (hidden, None),
            Decl::New(var, representation) => (var, Some(representation)),
            _ => return,
        };
        if !self.evaluated.type_variables.contains(&bound) {
            self.evaluated.type_variables.push(bound);
        }
    }

    /// What the declarations of `file`, which have just been checked, bind. A later value hides an earlier one.
    fn exports(&mut self, file: FileId, decls: &[ast::Decl<'a>]) -> Vec<(Symbol, Export)> {
        let (mut exports, mut seen) = (Vec::new(), FxHashSet::default());
        for decl in
            decls.iter().rev().filter(|decl| !matches!(decl.value, DeclKind::Import(_) | DeclKind::Imported(..)))
        {
            let first = exports.len();
            let type_named = |name: Symbol| match self.types.get(name) {
                Some(&TypeName::Declared(definition)) => Some((name, Export::Type(definition))),
                Some(&TypeName::Variable(var)) => Some((name, Export::TypeVariable(var))),
                _ => None,
            };
            match decl.value {
                DeclKind::New(name, _) | DeclKind::Unpack { hidden: name, .. } => exports.extend(type_named(name)),
                DeclKind::Types(group) => {
                    for def in group {
                        let Some(export @ (_, Export::Type(definition))) = type_named(def.name.value) else { continue };
                        exports.push(export);
                        let (Type::Data(data, _), [_, ..]) = (&self.store.types[definition.body], def.body.members())
                        else {
                            continue;
                        };
                        for ctor in self.store.data_types[*data].ctors() {
                            match &*self.store.ctors[ctor].labels {
                                [] => exports.push((self.store.ctors[ctor].name, Export::Ctor(ctor))),
                                labels => exports.extend(labels.iter().map(|&label| (label, Export::Field(ctor)))),
                            }
                        }
                    }
                }
                _ => {}
            }
            if !matches!(decl.value, DeclKind::Types(_) | DeclKind::New(..)) {
                for name in decl.names().into_iter().map(|name| name.value).filter(|&name| seen.insert(name)) {
                    exports.extend(self.values.all(name).find_map(|&value| match value {
                        Value::Var(var, _) => {
                            (self.store.binders[var].span.file == file).then_some((name, Export::Variable(var)))
                        }
                        Value::Channel(channel) => Some((name, Export::Channel(channel))),
                    }));
                }
            }
            exports[first..].reverse();
        }
        exports.reverse();
        exports
    }

    /// Checks a file of declarations, and gives the values, types and channels that it exports.
    pub fn library(&mut self, file: FileId, decls: &'a [ast::Decl<'a>]) -> Fallible<Vec<(Symbol, Referent)>> {
        self.declarations(decls)?;
        let exports = self.exports(file, decls).into_iter();
        let shown = exports.filter(|&(name, export)| !self.is_private(name) && !matches!(export, Export::Ctor(_)));
        Ok(shown.filter_map(|(name, export)| Some((name, self.referent_of(name, export)?))).collect())
    }
}
