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

    /// Stands for a member of a group that has no ids yet.
    pub fn in_group(member: u32) -> Self {
        Self(u32::MAX - member)
    }
}

impl CtorId {
    pub const NIL: Self = Self(0);
    pub const CONS: Self = Self(1);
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
}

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
            symbols: Interner::default(),
            groups: FxHashMap::default(),
            data_names: FxHashSet::default(),
            channel_ids: FxHashMap::default(),
        };
        store.declare_list();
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
            self.ctors.push(Ctor { name, data: DataId::LIST, fields });
        }
    }

    /// The first id of the group with these shapes. If the group is new, its constructors are
    /// added with the fields of the shapes, for the caller to replace.
    pub fn declare_group(&mut self, shapes: Vec<DataShape>) -> DataId {
        *self.groups.entry(shapes).or_insert_with_key(|shapes| {
            let group = self.data_types.next_id();
            for &DataShape { name, parameters, ref ctors } in shapes {
                let (first_ctor, ctor_count) = (self.ctors.next_id(), ctors.len() as u32);
                let data = self.data_types.push(DataType { name, parameters, first_ctor, ctor_count, group });
                self.data_names.insert(name);
                for (name, fields) in ctors.iter().cloned() {
                    self.ctors.push(Ctor { name, data, fields });
                }
            }
            group
        })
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
