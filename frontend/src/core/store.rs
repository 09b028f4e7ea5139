//! The tables that hold all the code of one run.

use crate::id::{Interner, Table};
use crate::{
    Binder, FileId, Name, NameVar, SourceFile, Span, Term, TermId, Type, TypeId, TypeVar, Types, VarId, define_id,
};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

define_id!(
    /// An interned identifier.
    pub Symbol
);
define_id!(
    /// A data type. Groups that are declared alike get the same ids, whichever file declares them.
    pub DataId
);
define_id!(
    /// A constructor. Those of one data type are consecutive, in the order declared.
    pub CtorId
);
define_id!(
    /// A channel. There is one for each name.
    pub ChannelId
);

impl DataId {
    pub const LIST: Self = Self(0);
    // The next four have no constructors.
    pub const FLOAT: Self = Self(1);
    pub const REF: Self = Self(2);
    pub const ARRAY: Self = Self(3);
    /// The inside of a `Buffer.t`.
    pub const BYTES: Self = Self(4);
    pub const FAILURE: Self = Self(5);

    /// Whether every store has it from the start.
    pub fn is_built_in(self) -> bool {
        self <= Self::FAILURE
    }

    /// Stands for a member of a group that has no ids yet.
    pub fn in_group(member: u32) -> Self {
        Self(u32::MAX - member)
    }
}

impl CtorId {
    pub const NIL: Self = Self(0);
    pub const CONS: Self = Self(1);
    pub const FAILURE: Self = Self(2);
}

#[derive(Clone, Debug)]
pub struct DataType {
    pub name: Symbol,
    pub parameters: u32,
    pub first_ctor: CtorId,
    pub ctor_count: u32,
    /// The first of the data types that were declared with it, which have consecutive ids.
    pub group: DataId,
}

/// A data type's declaration, in which `DataId::in_group(i)` is member `i` of its own group.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct DataShape {
    pub name: Symbol,
    pub parameters: u32,
    pub ctors: Vec<(Symbol, Rc<[TypeId]>)>,
}

impl DataType {
    pub fn ctors(&self) -> impl Iterator<Item = CtorId> + use<> {
        (self.first_ctor.0..self.first_ctor.0 + self.ctor_count).map(CtorId)
    }
}

#[derive(Clone, Debug)]
pub struct Ctor {
    pub name: Symbol,
    pub data: DataId,
    /// `Bound(i)` is the data type's parameter `i`; see [`Types::open_all`].
    pub fields: Rc<[TypeId]>,
    /// Empty unless it is a record's. That one is named after them, as in `{x,y}`.
    pub labels: Rc<[Symbol]>,
}

/// A predeclared value. Its definition is closed, and binds only nameless variables.
#[derive(Clone, Copy, Debug)]
pub struct Constant {
    /// As a program writes it.
    pub name: Symbol,
    pub definition: TermId,
}

/// Starts the names of sugar's variables, and what a packet calls a recursive function that has no name.
pub const HIDDEN_PREFIX: char = '%';

#[derive(Clone, Copy, Debug)]
pub struct Channel {
    pub name: Symbol,
    /// The `T` of the `marsh T` that it carries.
    pub carries: TypeId,
}

/// Code is only ever added: a linked file, a patch or a packet joins the program's own store, so
/// that ids mean the same in all of them.
#[derive(Clone, Debug)]
pub struct Store {
    pub files: Table<FileId, SourceFile>,
    pub types: Types,
    pub terms: Table<TermId, Term>,
    pub spans: Table<TermId, Span>,
    pub binders: Table<VarId, Binder>,
    pub type_vars: Table<TypeVar, Symbol>,
    pub name_vars: Table<NameVar, Symbol>,
    pub data_types: Table<DataId, DataType>,
    pub ctors: Table<CtorId, Ctor>,
    pub channels: Table<ChannelId, Channel>,
    /// The types that checking a term again would not find from its parts: those of ascriptions,
    /// and of `error` and constructors where nothing was expected.
    pub ascriptions: FxHashMap<TermId, TypeId>,
    /// The types of the terms that a packet can carry alone: abstractions, the bodies of code, and the
    /// entries of rebindings. Kept only for code that can meet a channel.
    pub suspended_types: FxHashMap<TermId, TypeId>,
    /// The names that the variable of each `NameFun` must differ from.
    pub name_constraints: FxHashMap<NameVar, Rc<[Name]>>,
    pub constants: FxHashMap<VarId, Constant>,
    /// The variables of `let !x`.
    pub strict_binders: FxHashSet<VarId>,
    /// The matches that choose the arm of an untyped `try`. They pass over a pattern for another kind of value.
    pub lenient_matches: FxHashSet<TermId>,
    /// The variables that have been generalised, so that their uses are instantiated at once.
    pub(crate) general_binders: FxHashSet<VarId>,
    /// For some functions of "std/", a predeclared one that gives the same by value, sooner and with other betas.
    pub equivalents: FxHashMap<VarId, TermId>,
    /// A module's outermost variables. Their names are the importing program's, not those of their source.
    pub(crate) module_binders: FxHashSet<VarId>,
    /// For a module's value that the program spells in several ways: the name of its frame.
    pub(crate) spellings: FxHashMap<Symbol, Symbol>,
    /// The files that come with Cleat.
    pub(crate) library_files: FxHashSet<FileId>,
    pub(crate) predeclared: crate::predeclared::Loaded,
    /// Present if an editor wants to know what each name refers to.
    pub index: Option<Box<crate::Index>>,
    symbols: Interner<Symbol, Rc<str>>,
    /// The first data type of each group.
    groups: FxHashMap<Vec<DataShape>, DataId>,
    data_names: FxHashSet<Symbol>,
    channel_ids: FxHashMap<Symbol, ChannelId>,
}

impl Default for Store {
    fn default() -> Self {
        let mut store = Self {
            files: Table::default(),
            types: Types::default(),
            terms: Table::default(),
            spans: Table::default(),
            binders: Table::default(),
            type_vars: Table::default(),
            name_vars: Table::default(),
            data_types: Table::default(),
            ctors: Table::default(),
            channels: Table::default(),
            ascriptions: FxHashMap::default(),
            suspended_types: FxHashMap::default(),
            name_constraints: FxHashMap::default(),
            constants: FxHashMap::default(),
            strict_binders: FxHashSet::default(),
            lenient_matches: FxHashSet::default(),
            general_binders: FxHashSet::default(),
            equivalents: FxHashMap::default(),
            module_binders: FxHashSet::default(),
            spellings: FxHashMap::default(),
            library_files: FxHashSet::default(),
            predeclared: Default::default(),
            index: None,
            symbols: Interner::default(),
            groups: FxHashMap::default(),
            data_names: FxHashSet::default(),
            channel_ids: FxHashMap::default(),
        };
        store.declare_list();
        for (name, parameters) in [("float", 0), ("ref", 1), ("array", 1), ("bytes", 0)] {
            let name = store.symbol(name);
            store.declare_group(vec![DataShape { name, parameters, ctors: Vec::new() }]);
        }
        let (name, ctor) = (store.symbol("failure"), store.symbol("Failure"));
        store.declare_group(vec![DataShape { name, parameters: 0, ctors: vec![(ctor, [TypeId::STRING; 2].into())] }]);
        store
    }
}

impl Store {
    fn declare_list(&mut self) {
        let element = self.types.intern(Type::Bound(0));
        let list = self.types.intern(Type::Data(DataId::LIST, [element].into()));
        let name = self.symbol("list");
        self.data_types.push(DataType {
            name,
            parameters: 1,
            first_ctor: CtorId::NIL,
            ctor_count: 2,
            group: DataId::LIST,
        });
        for (name, fields) in [("[]", [].into()), ("::", [element, list].into())] {
            let name = self.symbol(name);
            self.ctors.push(Ctor { name, data: DataId::LIST, fields, labels: [].into() });
        }
    }

    /// The first id of the group with these shapes. If the group is new, its constructors are
    /// added with the fields of the shapes, for the caller to replace.
    pub fn declare_group(&mut self, shapes: Vec<DataShape>) -> DataId {
        if let Some(&known) = self.groups.get(&shapes) {
            return known;
        }
        let group = self.data_types.next_id();
        for &DataShape { name, parameters, ref ctors } in &shapes {
            let (first_ctor, ctor_count) = (self.ctors.next_id(), ctors.len() as u32);
            let data = self.data_types.push(DataType { name, parameters, first_ctor, ctor_count, group });
            self.data_names.insert(name);
            for (name, fields) in ctors.iter().cloned() {
                let labels = self.labels_in(name).filter(|labels| labels.len() == fields.len() && ctor_count == 1);
                self.ctors.push(Ctor { name, data, fields, labels: labels.unwrap_or_default() });
            }
        }
        self.groups.insert(shapes, group);
        group
    }

    fn labels_in(&mut self, ctor: Symbol) -> Option<Rc<[Symbol]>> {
        let text = self.text(ctor).clone();
        Some(text.strip_prefix('{')?.strip_suffix('}')?.split(',').map(|label| self.symbol(label)).collect())
    }

    /// The types of a constructor's fields, in a value of the type `ty`.
    pub fn field_types(&mut self, ctor: CtorId, ty: TypeId) -> Vec<TypeId> {
        let Type::Data(_, arguments) = &self.types[ty] else {
            return vec![TypeId::UNTYPED; self.ctors[ctor].fields.len()];
        };
        let arguments: Vec<_> = arguments.iter().copied().map(crate::Argument::Type).collect();
        self.ctors[ctor].fields.iter().map(|&field| self.types.open_all(field, &arguments)).collect()
    }

    pub fn is_hidden(&self, name: Symbol) -> bool {
        self.text(name).starts_with(HIDDEN_PREFIX)
    }

    pub fn is_library(&self, file: FileId) -> bool {
        self.library_files.contains(&file)
    }

    /// What the source calls a variable, even one that packets and patches do not see.
    pub fn source_name(&self, var: VarId) -> Option<&str> {
        let Binder { name, span, .. } = self.binders[var];
        match self.constants.get(&var) {
            Some(constant) => Some(self.text(constant.name)),
            None if self.module_binders.contains(&var) || self.is_library(span.file) => Some(self.source_text(span)),
            None => name.map(|name| &**self.text(name)),
        }
    }

    /// The constructor of a record type.
    pub fn record_of(&self, data: DataId) -> Option<CtorId> {
        self.data_types.get(data)?.ctors().next().filter(|&ctor| !self.ctors[ctor].labels.is_empty())
    }

    /// Whether a variable of this name has been generalised.
    pub(crate) fn is_general(&self, name: Symbol) -> bool {
        self.general_binders.iter().any(|&var| self.binders[var].name == Some(name))
    }

    /// `P.x` as `P` and `x`.
    pub fn split_path(&self, name: Symbol) -> (Option<&str>, &str) {
        let text = &**self.text(name);
        text.rsplit_once('.').map_or((None, text), |(module, last)| (Some(module), last))
    }

    /// The `x` of `P.x`.
    pub(crate) fn unqualified(&mut self, name: Symbol) -> Symbol {
        let text = self.text(name).clone();
        text.rsplit_once('.').map_or(name, |(_, last)| self.symbol(last))
    }

    /// The data types that were declared together with `data`, itself included.
    pub fn group_of(&self, data: DataId) -> impl Iterator<Item = DataId> {
        let group = self.data_types[data].group;
        (group.0..).map(DataId).take_while(move |&id| self.data_types.get(id).is_some_and(|it| it.group == group))
    }

    pub(crate) fn names_data_type(&self, name: &str) -> bool {
        name == "list" || self.find_symbol(name).is_some_and(|name| self.data_names.contains(&name))
    }

    /// The one channel of this name, which from now on carries the given type.
    pub(crate) fn declare_channel(&mut self, channel: Channel) -> ChannelId {
        let id = *self.channel_ids.entry(channel.name).or_insert_with(|| self.channels.push(channel));
        self.channels[id] = channel;
        id
    }

    pub fn find_symbol(&self, text: &str) -> Option<Symbol> {
        self.symbols.find(text)
    }

    pub fn symbol(&mut self, text: &str) -> Symbol {
        self.symbols.find(text).unwrap_or_else(|| self.symbols.intern(text.into()))
    }

    /// A new symbol that is spelled like `symbol`, but that no source text can name.
    pub fn lookalike(&mut self, symbol: Symbol) -> Symbol {
        self.symbols.push_unlisted(self.symbols[symbol].clone())
    }

    pub fn is_lookalike(&self, symbol: Symbol) -> bool {
        self.find_symbol(self.text(symbol)) != Some(symbol)
    }

    pub fn text(&self, symbol: Symbol) -> &Rc<str> {
        &self.symbols[symbol]
    }

    /// Whether the variable is one that [`Repairs::explicit`](crate::Repairs) has added to the program.
    pub fn is_implicit(&self, var: VarId) -> bool {
        self.binders[var].name.is_some_and(|name| self.text(name).starts_with(crate::levels::IMPLICIT_PREFIX))
    }

    pub fn add_term(&mut self, term: Term, span: Span) -> TermId {
        self.spans.push(span);
        self.terms.push(term)
    }
}
