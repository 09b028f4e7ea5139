//! Copies as much of a value as depends on certain cells, and shares the rest.
//!
//! This is substitution for the machine: opening a wrapped value, `marshal` and `unmarshal` differ
//! only in what they put for each cell.

use super::{Carried, Cell, Mark};
use crate::vm::Vm;
use crate::word::{Object, Word};
use cleat_ir::{Bug, Kind, planted};
use rustc_hash::{FxHashMap, FxHashSet};

/// What a copy has in place of a cell or a library name.
pub(super) enum Fate {
    /// This, which is not looked into.
    Becomes(Word),
    /// A copy that belongs to this segment.
    MovesTo(i64),
    /// A copy that belongs to the copy of this segment, and so is not in the context.
    JoinsCopyOf(i64),
}

/// An object whose fields are being copied.
struct Visit {
    original: Object,
    next_field: usize,
    reaches_cell: bool,
}

/// Kept between copies, for its allocations.
#[derive(Default)]
pub(super) struct Scratch {
    /// The copy of each object met so far; the original if it has needed none yet.
    copies: FxHashMap<Object, Object>,
    unfinished: FxHashSet<Object>,
    path: Vec<Visit>,
    segment_ids: FxHashMap<i64, i64>,
}

pub(super) struct Copier<'a, 'b, Decide> {
    vm: &'a mut Vm<'b>,
    scratch: Scratch,
    decide: Decide,
    /// Added to the level of a cell that moves.
    shift: i64,
}

impl<'b> Vm<'b> {
    /// Gives the copy of `value`.
    pub(super) fn copy(&mut self, value: Word, shift: i64, decide: impl FnMut(&mut Vm<'b>, Object) -> Fate) -> Word {
        let scratch = std::mem::take(&mut self.frames.copier);
        let mut copier = Copier { vm: self, scratch, decide, shift };
        let copy = copier.run(value);
        let mut scratch = copier.scratch;
        // Clearing a table costs its capacity, which one large value must not charge to every later one.
        if scratch.copies.capacity() <= 128 {
            scratch.copies.clear();
            scratch.segment_ids.clear();
            self.frames.copier = scratch;
        }
        copy
    }

    /// A copy of a wrapped value whose own frames belong to the current segment, at the current level.
    pub(super) fn revive(&mut self, wrapped: Object) -> Word {
        let carried = wrapped.field(1).object();
        let (id, home) = (carried.field(Carried::ID).as_int(), self.thread.context.segment.id);
        let shift = self.thread.context.level - carried.field(Carried::FIRST_LEVEL).as_int();
        let revived = self.copy(wrapped.word(), shift, |vm, object| match Cell::of(object.word()) {
            Some(cell) if cell.home() == id && planted(Bug::OpenSharesCells) => Fate::Becomes(object.word()),
            Some(cell) if cell.home() == id => Fate::MovesTo(home),
            Some(cell) if !vm.thread.context.is_live(cell) => Fate::JoinsCopyOf(cell.home()),
            _ => Fate::Becomes(object.word()),
        });
        let carried = revived.object().field(1).object();
        carried.init(Carried::LAST_LEVEL, Word::int(carried.field(Carried::LAST_LEVEL).as_int() + shift));
        for index in Carried::ENTRIES..carried.header().field_count() {
            if let Some(mark) = Mark::of(carried.field(index)) {
                carried.init(index, self.new_mark(mark.name(), mark.level() + shift));
            }
        }
        revived
    }
}

impl<'b, Decide: FnMut(&mut Vm<'b>, Object) -> Fate> Copier<'_, 'b, Decide> {
    fn run(&mut self, root: Word) -> Word {
        let mut finished = self.begin(root);
        while let Some(visit) = self.scratch.path.last_mut() {
            let original = visit.original;
            if let Some((copy, reaches_cell)) = finished {
                visit.reaches_cell |= reaches_cell;
                let index = visit.next_field - 1;
                if copy != original.field(index) {
                    self.copy_of(original).init(index, copy);
                }
            }
            finished = self.advance();
        }
        finished.expect("the root was the last to finish").0
    }

    /// Starts on the next field of the innermost object, or finishes it.
    fn advance(&mut self) -> Option<(Word, bool)> {
        let visit = self.scratch.path.last_mut()?;
        let Visit { original, next_field, reaches_cell } = *visit;
        if next_field < original.header().field_count() {
            visit.next_field += 1;
            return self.begin(original.field(next_field));
        }
        self.scratch.path.pop();
        self.scratch.unfinished.remove(&original);
        let copy = self.scratch.copies[&original];
        if !reaches_cell && copy == original {
            original.set_header(original.header().flagged(true));
            self.scratch.copies.remove(&original);
        }
        Some((copy.word(), reaches_cell || copy != original))
    }

    /// Gives the copy and whether it reaches a cell, or None if its fields must be visited first.
    fn begin(&mut self, word: Word) -> Option<(Word, bool)> {
        let is_closed = |object: &Object| {
            let header = object.header();
            header.is_flagged() || header.field_count() == 0 || header.is(Kind::Packet) || header.is(Kind::Mark)
        };
        let Some(original) = word.as_object().filter(|object| !is_closed(object)) else { return Some((word, false)) };
        if let Some(&copy) = self.scratch.copies.get(&original) {
            // An object on a cycle is copied, since it is too early to tell whether it must be.
            let is_on_cycle = self.scratch.unfinished.contains(&original);
            return Some((if is_on_cycle { self.copy_of(original) } else { copy }.word(), true));
        }
        let fate = match original.header().kind() {
            Kind::Cell | Kind::LibraryName => Some((self.decide)(self.vm, original)),
            _ => None,
        };
        if let Some(Fate::Becomes(other)) = fate {
            return Some((other, true));
        }
        self.scratch.copies.insert(original, original);
        self.scratch.unfinished.insert(original);
        self.scratch.path.push(Visit { original, next_field: 0, reaches_cell: false });
        match fate {
            Some(Fate::MovesTo(home)) => {
                let copy = self.copy_of(original);
                copy.init(Cell::HOME, Word::int(home));
                copy.init(Cell::LEVEL, Word::int(Cell(original).level() + self.shift));
            }
            Some(Fate::JoinsCopyOf(id)) => self.rename_segment(original, Cell::HOME, id),
            _ if original.header().is(Kind::Segment) => {
                self.rename_segment(original, Carried::ID, original.field(Carried::ID).as_int());
            }
            _ => {}
        }
        None
    }

    /// Two copies of a segment may come to stand one inside the other, so each needs an id of its own.
    fn rename_segment(&mut self, original: Object, field: usize, id: i64) {
        let ids = &mut self.scratch.segment_ids;
        let id = *ids.entry(id).or_insert_with(|| self.vm.frames.new_segment_id());
        self.copy_of(original).init(field, Word::int(id));
    }

    fn copy_of(&mut self, original: Object) -> Object {
        let copy = self.scratch.copies.get_mut(&original).expect("the object has been met");
        if *copy == original {
            *copy = self.vm.duplicate(original);
            if original.header().is(Kind::Closure) {
                // What a variant assumes of the original's captured values need not hold of the copy's.
                copy.set_header(
                    original.header().with_index(self.vm.module.functions[original.header().function()].base.0),
                );
            }
        }
        *copy
    }
}
