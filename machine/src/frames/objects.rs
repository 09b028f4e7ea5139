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
    pub const HOME: usize = CellField::HOME as usize;
    /// Above the level is the epoch in which its short cut was made.
    pub const LEVEL: usize = CellField::LEVEL as usize;
    /// The plain copy of its function, or the end of its run of cells. No copy of the cell has it.
    pub const SHORTCUT: usize = CellField::PLAIN_COPY as usize;
    /// Larger than that of every frame outside it in the context, also once compaction has dropped either.
    pub const ORDER: usize = CellField::ORDER as usize;

    /// The homes of free cells, which only packets have. One becomes the receiver's variable; the other,
    /// which was a library name used as a value under redex, becomes that variable's value.
    pub const FREE_VARIABLE: i64 = -1;
    pub const FREE_VALUE: i64 = -2;

    #[inline(always)]
    pub fn make(heap: &'h Heap, binder: VarId, ty: i64, value: Live<'h>, home: i64) -> Fallible<Live<'h>> {
        heap.make(
            Tag { kind: Kind::Cell, index: binder.0 },
            &[value, Live::int(ty), Live::int(home), Live::int(0), Live::UNIT, Live::int(0)],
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
    pub fn order(self) -> i64 {
        self.0.field(Self::ORDER).as_int()
    }

    #[inline]
    pub fn is_free(self) -> bool {
        matches!(self.home(), Self::FREE_VARIABLE | Self::FREE_VALUE)
    }

    #[inline]
    pub fn level(self) -> i64 {
        (self.0.field(Self::LEVEL).as_int() as i32).into()
    }

    #[inline]
    pub fn shortcut(self, epoch: u32) -> Option<Self> {
        Self::of(self.0.field(Self::SHORTCUT)).filter(|_| self.0.field(Self::LEVEL).as_int() >> 32 == epoch.into())
    }

    pub fn set_shortcut(self, heap: &Heap, end: Self, epoch: u32) {
        heap.store(self.0, Self::SHORTCUT, end.0.live());
        self.0.set_int(Self::LEVEL, i64::from(epoch) << 32 | i64::from(self.level() as u32));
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

/// The frames round a wrapped value. Its fields are these four, then its cells and marks.
pub(crate) struct Carried;

impl Carried {
    pub const ID: usize = 0;
    pub const FIRST_LEVEL: usize = 1;
    pub const LAST_LEVEL: usize = 2;
    /// The ids of the inner segments that have been merged into it, or `()`.
    pub const LAYERS: usize = 3;
    pub const ENTRIES: usize = 4;

    pub fn make<'h>(heap: &'h Heap, head: [Live<'h>; Self::ENTRIES], entries: &[Live<'h>]) -> Fallible<Object<'h>> {
        let field = |index: usize| head.get(index).map_or_else(|| entries[index - Self::ENTRIES], |&field| field);
        heap.make_with(Tag::plain(Kind::Segment), Self::ENTRIES + entries.len(), field)
    }

    /// `value` under `entries`. `numbers` are the first three fields.
    pub fn wrap<'h>(heap: &'h Heap, value: Live<'h>, numbers: [i64; 3], entries: &[Live<'h>]) -> Fallible<Live<'h>> {
        let [id, first_level, last_level] = numbers.map(Live::int);
        heap.make(
            Tag::plain(Kind::Wrapped),
            &[value, Self::make(heap, [id, first_level, last_level, Live::UNIT], entries)?.live()],
        )
    }
}

/// The fields of a marshalled value.
pub(crate) struct Parcel;

impl Parcel {
    pub const VALUE: usize = 0;
    pub const RECORD: usize = 1;

    /// The index of a packet that has nothing to rebind and no store, so that all who open it can share its value.
    pub const SHARED: u32 = 1;
    /// That of any other packet, if only its latest receiver had it when it arrived.
    pub const GIVEN: u32 = 2;

    #[inline]
    pub fn hand_over(packet: Object<'_>, is_only_reference: bool) {
        if packet.header().index() != Self::SHARED {
            packet.relabel(packet.header().with_index(if is_only_reference { Self::GIVEN } else { 0 }));
        }
    }
}
