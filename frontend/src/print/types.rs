//! Types in source syntax.

#![deny(clippy::wildcard_enum_match_arm)]

use crate::syntax::Token;
use crate::{Ctor, CtorId, DataId, Name, NameContext, Parameter, Store, Symbol, Type, TypeDefinition, TypeId, stack};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// How tightly the place of a type binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Place {
    Loose,
    /// Left of an arrow.
    Product,
    /// Part of a product.
    Applied,
    Atom,
}

/// A type in source syntax. One that is too large to read is cut short with `…`.
pub fn show_type(store: &Store, ty: TypeId) -> String {
    shown_within(store, ty, 1 << 20)
}

/// A type in backquotes, short enough for a message.
pub fn quote_type(store: &Store, ty: TypeId) -> String {
    format!("`{}`", shown_within(store, ty, 400))
}

/// The declaration of a data type. That of an abstract one stops before its `=`.
pub(crate) fn show_data_type(store: &Store, data: DataId) -> String {
    let mut writer = TypeWriter::new(store, 1 << 20);
    writer.put("type ");
    writer.data_type(data);
    let is_abstract = crate::predeclared::is_abstract(store, data) || data == DataId::LIST;
    writer.text.truncate(writer.text.find(" = ").filter(|_| is_abstract).unwrap_or(usize::MAX));
    writer.text
}

pub(crate) fn show_definition(
    store: &Store,
    name: Symbol,
    TypeDefinition { parameters, body }: TypeDefinition,
) -> String {
    let own =
        |data| store.data_types.get(data).is_some_and(|it| store.split_path(it.name).1 == store.split_path(name).1);
    if let Type::Data(data, _) = store.types[body]
        && own(data)
    {
        return show_data_type(store, data);
    }
    let mut writer = TypeWriter::new(store, 1 << 20);
    let head = format!("{}{}", store.text(name), writer.bind_parameters(parameters));
    writer.ty(body, Place::Loose);
    if writer.text == head { format!("type {head}") } else { format!("type {head} = {}", writer.text) }
}

pub(crate) fn show_field(store: &Store, ctor: CtorId, position: u32) -> String {
    let mut writer = TypeWriter::new(store, 1 << 20);
    writer.bind_parameters(store.data_types[store.ctors[ctor].data].parameters);
    writer.ty(store.ctors[ctor].fields[position as usize], Place::Loose);
    writer.text
}

/// How to spell data types in the scope of a [`Printer`](crate::Printer)'s declarations.
pub struct Qualifiers(pub(super) FxHashMap<DataId, Rc<str>>);

impl Qualifiers {
    pub fn ty(&self, store: &Store, ty: TypeId) -> String {
        written_by(TypeWriter { qualifiers: self.0.clone(), ..TypeWriter::new(store, 1 << 20) }, ty)
    }

    /// A constructor, or one of its fields.
    pub fn member(&self, store: &Store, ctor: CtorId, name: Symbol) -> String {
        format!(
            "{}{}",
            self.0.get(&store.data_types[store.ctors[ctor].data].group).map_or("", |it| it),
            store.text(name)
        )
    }
}

fn shown_within(store: &Store, ty: TypeId, limit: usize) -> String {
    written_by(TypeWriter::new(store, limit), ty)
}

fn written_by(mut writer: TypeWriter, ty: TypeId) -> String {
    let (store, limit) = (writer.store, writer.limit);
    for parameter in store.types.parameters(ty) {
        let name = writer.source_name(parameter).clone();
        writer.taken.insert(name.clone());
        writer.variables.insert(parameter, name);
    }
    writer.ty(ty, Place::Loose);
    if writer.is_full() {
        writer.text.truncate(writer.text.floor_char_boundary(limit));
        writer.text.push('…');
    }
    writer.text
}

/// Writes types, and chooses names for their variables that hide nothing.
pub(super) struct TypeWriter<'s> {
    pub store: &'s Store,
    pub text: String,
    /// Nothing more is written once the text is longer, since a type may be exponentially large.
    limit: usize,
    variables: FxHashMap<Parameter, Rc<str>>,
    /// The names of the enclosing binders of the type being written, outermost first.
    bound: Vec<Rc<str>>,
    /// Types that are written as something shorter.
    pub abbreviations: FxHashMap<TypeId, Abbreviation>,
    /// What is written before the names of a group of data types, and of its constructors and fields.
    pub qualifiers: FxHashMap<DataId, Rc<str>>,
    taken: FxHashSet<Rc<str>>,
    /// The names for bound variables, by depth.
    letters: Vec<Rc<str>>,
    suffix: u32,
}

/// An alias, applied to free type variables.
#[derive(Clone)]
pub(super) struct Abbreviation {
    pub name: Rc<str>,
    pub parameters: Vec<Parameter>,
}

impl<'s> TypeWriter<'s> {
    pub fn new(store: &'s Store, limit: usize) -> Self {
        let (variables, abbreviations, taken) = Default::default();
        let (text, bound, letters) = Default::default();
        Self {
            store,
            text,
            limit,
            variables,
            bound,
            abbreviations,
            qualifiers: FxHashMap::default(),
            taken,
            letters,
            suffix: 0,
        }
    }

    pub fn is_full(&self) -> bool {
        self.text.len() > self.limit
    }

    pub fn put(&mut self, text: &str) {
        self.text.push_str(text);
    }

    pub fn put_symbol(&mut self, symbol: Symbol) {
        self.text.push_str(self.store.text(symbol));
    }

    fn source_name(&self, parameter: Parameter) -> &'s Rc<str> {
        self.store.text(match parameter {
            Parameter::Type(var) => self.store.type_vars[var],
            Parameter::Name(var) => self.store.name_vars[var],
        })
    }

    /// `wanted`, or else a variation of it, that no other type or variable has.
    pub fn unused_name(&mut self, wanted: &str) -> Rc<str> {
        let mut name: Rc<str> = wanted.into();
        let is_primitive = |name: &str| matches!(name, "_" | "int" | "bool" | "string" | "unit" | "marsh" | "chan");
        while is_primitive(&name)
            || Token::keyword(&name).is_some()
            || self.store.names_data_type(&name)
            || !self.taken.insert(name.clone())
        {
            self.suffix += 1;
            name = format!("{wanted}'{}", self.suffix).into();
        }
        name
    }

    pub fn variable(&mut self, parameter: Parameter) -> Rc<str> {
        if let Some(name) = self.variables.get(&parameter) {
            return name.clone();
        }
        let name = self.unused_name(self.source_name(parameter));
        self.variables.insert(parameter, name.clone());
        name
    }

    /// Enters a binder, and gives the name of its variable.
    fn bind(&mut self) -> Rc<str> {
        let depth = self.bound.len();
        if depth == self.letters.len() {
            let mut letters = ('a'..='z').map(String::from);
            let free = letters.find(|letter| !self.taken.contains(&**letter) && !self.store.names_data_type(letter));
            let name = self.unused_name(free.as_deref().unwrap_or("t"));
            self.letters.push(name);
        }
        self.bound.push(self.letters[depth].clone());
        self.letters[depth].clone()
    }

    fn put_bound(&mut self, index: u32) {
        let name = self.bound.iter().rev().nth(index as usize).cloned();
        self.put(name.as_deref().unwrap_or("_"));
    }

    pub fn put_variable(&mut self, parameter: Parameter) {
        let name = self.variable(parameter);
        self.put(&name);
    }

    pub fn name(&mut self, name: Name) {
        self.put("#");
        match name {
            Name::Constant(symbol) => self.put_symbol(symbol),
            Name::Var(var) => self.put_variable(Parameter::Name(var)),
            Name::Bound(index) => self.put_bound(index),
        }
    }

    pub fn separated<T>(&mut self, items: &[T], separator: &str, mut write: impl FnMut(&mut Self, &T)) {
        for (index, item) in items.iter().enumerate() {
            self.put(if index == 0 { "" } else { separator });
            write(self, item);
        }
    }

    /// `#a` or `(#a != …)`.
    pub fn name_parameter(&mut self, variable: &str, avoided: &[Name]) {
        if avoided.is_empty() {
            return self.put(&format!("#{variable}"));
        }
        self.put(&format!("(#{variable} != "));
        self.separated(&self.in_order(avoided, |&name| name), ", ", |writer, &name| writer.name(name));
        self.put(")");
    }

    /// Sorts by spelling, since the order of ids depends on what else the store holds.
    fn in_order<T: Copy>(&self, items: &[T], name_of: impl Fn(&T) -> Name) -> Vec<T> {
        let mut items = items.to_vec();
        items.sort_by_key(|item| match name_of(item) {
            Name::Constant(symbol) => (0, &**self.store.text(symbol), 0),
            Name::Var(var) => (1, &**self.source_name(Parameter::Name(var)), 0),
            Name::Bound(index) => (2, "", u32::MAX - index),
        });
        items
    }

    pub fn ty(&mut self, ty: TypeId, place: Place) {
        let Some(Abbreviation { name, parameters }) = self.abbreviations.get(&ty).cloned() else {
            return self.spelled_out(ty, place);
        };
        self.bracketed(place == Place::Atom && !parameters.is_empty(), |writer| {
            writer.put(&name);
            for parameter in parameters {
                writer.put(" ");
                writer.put_variable(parameter);
            }
        });
    }

    fn bracketed(&mut self, needed: bool, write: impl FnOnce(&mut Self)) {
        self.put(if needed { "(" } else { "" });
        write(self);
        self.put(if needed { ")" } else { "" });
    }

    pub fn spelled_out(&mut self, ty: TypeId, place: Place) {
        if self.is_full() {
            return;
        }
        let ty = &self.store.types[ty];
        let tightest = match ty {
            Type::Arrow(..) | Type::Forall(_) | Type::Exists(_) | Type::ForallName(..) | Type::Level(_) => Place::Loose,
            Type::Tuple(_) => Place::Product,
            Type::Data(_, arguments) if !arguments.is_empty() => Place::Applied,
            Type::Marsh(_) | Type::Chan(_) | Type::Code(..) | Type::Rebinding { .. } => Place::Applied,
            #[rustfmt::skip]
            Type::Int | Type::Bool | Type::String | Type::Unit | Type::Data(..) | Type::Bound(_) | Type::Var(_)
            | Type::Fresh { .. } | Type::Untyped => Place::Atom,
        };
        self.bracketed(place > tightest, |writer| stack::guard(|| writer.form(ty)));
    }

    fn form(&mut self, ty: &Type) {
        match *ty {
            Type::Int => self.put("int"),
            Type::Bool => self.put("bool"),
            Type::String => self.put("string"),
            Type::Unit => self.put("unit"),
            Type::Untyped => self.put("_"),
            Type::Level(text) => self.put_symbol(text),
            Type::Tuple(ref parts) => self.separated(parts, " * ", |writer, &part| writer.ty(part, Place::Applied)),
            Type::Arrow(from, to) => {
                self.ty(from, Place::Product);
                self.put(" -> ");
                self.ty(to, Place::Loose);
            }
            Type::Data(data, ref arguments) => {
                // An error in a declaration may show a type of the group before it has its id.
                let name = self.store.data_types.get(data).map_or("_".into(), |it| self.qualified(data, it.name));
                self.applied(&name, arguments);
            }
            Type::Marsh(inner) => self.applied("marsh", &[inner]),
            Type::Chan(inner) => self.applied("chan", &[inner]),
            Type::Forall(body) => self.quantified("forall ", None, body),
            Type::Exists(body) => self.quantified("exists ", None, body),
            Type::ForallName(ref avoided, body) => self.quantified("forall ", Some(avoided), body),
            Type::Code(ref needs, result) => {
                self.needs("code {", needs);
                self.put(" ");
                self.ty(result, Place::Loose);
                self.put("}");
            }
            Type::Rebinding { ref needs, ref gives, open } => {
                self.needs("rebinding {", needs);
                self.put(if gives.is_empty() { "" } else { " " });
                self.context(gives);
                self.put(if open && !gives.is_empty() { "," } else { "" });
                self.put(if open { " ..}" } else { "}" });
            }
            Type::Bound(index) => self.put_bound(index),
            Type::Var(var) => self.put_variable(Parameter::Type(var)),
            Type::Fresh { serial, representation } => {
                self.put(&format!("(new#{serial} = "));
                self.ty(representation, Place::Loose);
                self.put(")");
            }
        }
    }

    /// The name of a data type, or of one of its constructors or fields.
    pub fn qualified(&self, data: DataId, name: Symbol) -> String {
        let qualifier = self.qualifiers.get(&self.store.data_types[data].group);
        format!("{}{}", qualifier.map_or("", |it| it), self.store.text(name))
    }

    /// Enters the scope of a declaration's parameters, and gives their names, each after a space.
    fn bind_parameters(&mut self, count: u32) -> String {
        let names = (0..count).map(|_| format!(" {}", self.bind())).collect();
        // The first parameter is index 0, as if it were bound last.
        self.bound.reverse();
        names
    }

    /// `tree a = Leaf | Node(…)`
    pub fn data_type(&mut self, id: DataId) {
        let data = &self.store.data_types[id];
        let head = self.qualified(id, data.name) + &self.bind_parameters(data.parameters);
        self.put(&head);
        self.put(if data.ctor_count == 0 { "" } else { " = " });
        self.separated(&data.ctors().collect::<Vec<_>>(), " | ", |writer, &ctor| {
            let Ctor { name, ref fields, ref labels, .. } = writer.store.ctors[ctor];
            if labels.is_empty() {
                writer.put_symbol(name);
                return writer.bracketed(!fields.is_empty(), |it| {
                    it.separated(fields, ", ", |it, &field| it.ty(field, Place::Loose))
                });
            }
            writer.put("{");
            writer.separated(&labels.iter().zip(fields.iter()).collect::<Vec<_>>(), ", ", |it, &(&label, &field)| {
                it.put_symbol(label);
                it.put(" : ");
                it.ty(field, Place::Loose);
            });
            writer.put("}");
        });
        self.bound.clear();
    }

    fn applied(&mut self, name: &str, arguments: &[TypeId]) {
        self.put(name);
        for &argument in arguments {
            self.put(" ");
            self.ty(argument, Place::Atom);
        }
    }

    fn quantified(&mut self, keyword: &str, avoided: Option<&[Name]>, body: TypeId) {
        self.put(keyword);
        let variable = self.bind();
        match avoided {
            None => self.put(&variable),
            Some(avoided) => {
                // The names to avoid lie outside the binder.
                self.bound.pop();
                self.name_parameter(&variable, avoided);
                self.bound.push(variable);
            }
        }
        self.put(". ");
        self.ty(body, Place::Loose);
        self.bound.pop();
    }

    fn needs(&mut self, opening: &str, needs: &NameContext) {
        self.put(opening);
        self.context(needs);
        self.put(if needs.is_empty() { "|" } else { " |" });
    }

    fn context(&mut self, entries: &NameContext) {
        self.separated(&self.in_order(entries, |entry| entry.0), ", ", |writer, &(name, ty)| {
            writer.name(name);
            writer.put(" : ");
            writer.ty(ty, Place::Loose);
        });
    }
}
