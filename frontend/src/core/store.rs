//! The tables that hold all the code of one run.

use crate::id::{Interner, Table};
use crate::{Binder, FileId, NameVar, SourceFile, Span, Term, TermId, Type, TypeId, TypeVar, Types, VarId, define_id};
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
    symbols: Interner<Symbol, Rc<str>>,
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
            symbols: Interner::default(),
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
        self.data_types.push(DataType { name, parameters: 1, first_ctor: CtorId::NIL, ctor_count: 2 });
        for (name, fields) in [("[]", [].into()), ("::", [element, list].into())] {
            let name = self.symbol(name);
            self.ctors.push(Ctor { name, data: DataId::LIST, fields });
        }
    }

    pub fn symbol(&mut self, text: &str) -> Symbol {
        self.symbols.find(text).unwrap_or_else(|| self.symbols.intern(text.into()))
    }

    pub fn text(&self, symbol: Symbol) -> &Rc<str> {
        &self.symbols[symbol]
    }

    pub fn add_term(&mut self, term: Term, span: Span) -> TermId {
        self.spans.push(span);
        self.terms.push(term)
    }
}
