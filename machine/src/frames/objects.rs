//! The objects that frames are made of.

use crate::failure::Fallible;
use crate::heap::{Heap, Live, Object};
use cleat_frontend::{Store, Symbol, VarId};
use cleat_ir::{CellField, Kind, Tag};

/// An exposed binder's frame.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Cell<'h>(pub Object<'h>);

impl<'h> Cell<'h> {
    pub const VALUE: usize = 0;
    const TYPE: usize = 1;
    /// The id of its segment.
    pub const HOME: usize = 2;
    pub const LEVEL: usize = 3;
    /// The plain copy of its function, if that has one. No copy of the cell has it.
    pub const SHORTCUT: usize = CellField::PLAIN_COPY as usize;

    /// The homes of free cells, which only packets have. One becomes the receiver's variable; the other,
    /// which was a library name used as a value under redex, becomes that variable's value.
    pub const FREE_VARIABLE: i64 = -1;
    pub const FREE_VALUE: i64 = -2;

    #[inline(always)]
    pub fn make(heap: &'h Heap, binder: VarId, ty: i64, value: Live<'h>, home: i64) -> Fallible<Live<'h>> {
        heap.make(
            Tag { kind: Kind::Cell, index: binder.0 },
            &[value, Live::int(ty), Live::int(home), Live::int(0), Live::UNIT],
        )
    }

    #[inline]
    pub fn of(value: Live<'h>) -> Option<Self> {
        value.of_kind(Kind::Cell).map(Self)
    }

    #[inline]
    pub fn binder(self) -> VarId {
        VarId(self.0.header().index())
    }

    #[inline]
    pub fn name(self, store: &Store) -> Symbol {
        store.binders[self.binder()].name.expect("an exposed binder has a name")
    }

    #[inline]
    pub fn value(self) -> Live<'h> {
        self.0.field(Self::VALUE)
    }

    #[inline]
    pub fn ty(self) -> i64 {
        self.0.field(Self::TYPE).as_int()
    }

    #[inline]
    pub fn home(self) -> i64 {
        self.0.field(Self::HOME).as_int()
    }

    #[inline]
    pub fn is_free(self) -> bool {
        matches!(self.home(), Self::FREE_VARIABLE | Self::FREE_VALUE)
    }

    #[inline]
    pub fn level(self) -> i64 {
        self.0.field(Self::LEVEL).as_int()
    }
}

/// A mark in the log.
#[derive(Clone, Copy)]
pub(crate) struct Mark<'h>(pub Object<'h>);

impl<'h> Mark<'h> {
    pub const LEVEL: usize = 0;
    /// What a packet made here records, once that has been worked out.
    pub const RECORD: usize = 1;
    /// The record that was last found to fit here.
    pub const ACCEPTED: usize = 2;

    #[inline]
    pub fn make(heap: &'h Heap, name: Symbol, level: i64) -> Fallible<Live<'h>> {
        heap.make(Tag { kind: Kind::Mark, index: name.0 }, &[Live::int(level), Live::NOTHING, Live::NOTHING])
    }

    #[inline]
    pub fn of(value: Live<'h>) -> Option<Self> {
        value.of_kind(Kind::Mark).map(Self)
    }

    #[inline]
    pub fn name(self) -> Symbol {
        Symbol(self.0.header().index())
    }

    #[inline]
    pub fn level(self) -> i64 {
        self.0.field(Self::LEVEL).as_int()
    }
}

/// The frames round a wrapped value. Its fields are these three, then its cells and marks.
pub(crate) struct Carried;

impl Carried {
    pub const ID: usize = 0;
    pub const FIRST_LEVEL: usize = 1;
    pub const LAST_LEVEL: usize = 2;
    pub const ENTRIES: usize = 3;

    /// `value` under `entries`. `numbers` are the first three fields.
    pub fn wrap<'h>(heap: &'h Heap, value: Live<'h>, numbers: [i64; 3], entries: &[Live<'h>]) -> Fallible<Live<'h>> {
        let field = |index: usize| numbers.get(index).map_or_else(|| entries[index - Self::ENTRIES], |&n| Live::int(n));
        let carried = heap.make_with(Tag::plain(Kind::Segment), Self::ENTRIES + entries.len(), field)?;
        heap.make(Tag::plain(Kind::Wrapped), &[value, carried.live()])
    }
}

/// The fields of a marshalled value.
pub(crate) struct Parcel;

impl Parcel {
    pub const VALUE: usize = 0;
    pub const RECORD: usize = 1;
}
