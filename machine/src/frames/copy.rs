//! Copies as much of a value as depends on certain cells, and shares the rest.
//!
//! This is substitution for the machine: opening a wrapped value, `marshal` and `unmarshal` differ
//! only in what they put for each cell.
//!
//! What mentions a cell of a wrapped segment was made while that segment was in the context, so its
//! own segment has a larger id. Copies keep that order, which lets opening a value share all older frames.

use super::{Carried, Cell, Mark};
use crate::vm::Vm;
use crate::word::{Header, Object, Word};
use cleat_ir::{Bug, Kind, planted};

/// What a copy has in place of a cell or a library name.
pub(super) enum Fate {
    /// This, which is not looked into.
    Becomes(Word),
    /// A copy that belongs to this segment.
    MovesTo(i64),
    /// A copy that belongs to the copy of this segment, and so is not in the context.
    JoinsCopyOf(i64),
}

/// An object that the copy has met. Meanwhile its header says where this is.
struct Met {
    original: Object,
    header: Header,
    /// The original, as long as it has needed no copy.
    copy: Object,
    /// Beyond the last once it is finished.
    next_field: usize,
    reaches_cell: bool,
}

/// Kept between copies, for its allocations.
#[derive(Default)]
pub(super) struct Scratch {
    met: Vec<Met>,
    /// The unfinished ones, by position.
    path: Vec<usize>,
    /// The fields of copies that still hold the original's segment id.
    to_rename: Vec<(i64, Object, usize)>,
}

pub(super) struct Copier<'a, 'b, Decide> {
    vm: &'a mut Vm<'b>,
    scratch: Box<Scratch>,
    decide: Decide,
    opening: Option<Opening>,
}

/// The segment that is put back into the context.
#[derive(Clone, Copy)]
pub(super) struct Opening {
    id: i64,
    /// Added to the level of each of its cells.
    shift: i64,
}

impl<'b> Vm<'b> {
    /// Gives the copy of `value`.
    pub(super) fn copy(
        &mut self,
        value: Word,
        opening: Option<Opening>,
        decide: impl FnMut(&mut Vm<'b>, Object) -> Fate,
    ) -> Word {
        let scratch = self.frames.copier.take().unwrap_or_default();
        let mut copier = Copier { vm: self, scratch, decide, opening };
        let copy = copier.run(value);
        let mut scratch = copier.scratch;
        for Met { original, header, copy, reaches_cell, .. } in scratch.met.drain(..) {
            original.set_header(header.flagged(!reaches_cell && copy == original));
        }
        // Two copies of a segment may come to stand one inside the other, so each needs an id of its own.
        scratch.to_rename.sort_unstable_by_key(|&(id, ..)| id);
        for segment in scratch.to_rename.chunk_by(|first, second| first.0 == second.0) {
            let id = Word::int(self.frames.new_segment_id());
            segment.iter().for_each(|&(_, copy, field)| copy.init(field, id));
        }
        // The space that one large value needed is not kept.
        if scratch.met.capacity() <= 1024 {
            scratch.to_rename.clear();
            self.frames.copier = Some(scratch);
        }
        copy
    }

    /// A copy of a wrapped value whose own frames belong to the current segment, at the current level.
    pub(super) fn revive(&mut self, wrapped: Object) -> Word {
        let carried = wrapped.field(1).object();
        let (id, home) = (carried.field(Carried::ID).as_int(), self.thread.context.segment.id);
        let shift = self.thread.context.level - carried.field(Carried::FIRST_LEVEL).as_int();
        let revived =
            self.copy(wrapped.word(), Some(Opening { id, shift }), |vm, object| match Cell::of(object.word()) {
                Some(cell) if cell.home() == id && planted(Bug::OpenSharesCells) => Fate::Becomes(object.word()),
                Some(cell) if cell.home() == id => Fate::MovesTo(home),
                Some(cell) if cell.home() > id && !vm.thread.context.is_live(cell) => Fate::JoinsCopyOf(cell.home()),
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
        while let Some(&innermost) = self.scratch.path.last() {
            let Met { original, next_field, .. } = self.scratch.met[innermost];
            if let Some((copy, reaches_cell)) = finished {
                self.scratch.met[innermost].reaches_cell |= reaches_cell;
                if copy != original.field(next_field - 1) {
                    self.copy_of(innermost).init(next_field - 1, copy);
                }
            }
            let met = &mut self.scratch.met[innermost];
            let count = met.header.field_count();
            let next_pointer = (next_field..count).find(|&index| original.field(index).is_pointer());
            met.next_field = next_pointer.unwrap_or(count) + 1;
            finished = if let Some(index) = next_pointer {
                self.begin(original.field(index))
            } else {
                self.scratch.path.pop();
                Some((met.copy.word(), met.reaches_cell || met.copy != original))
            };
        }
        finished.expect("the root was the last to finish").0
    }

    /// Gives the copy and whether it reaches a cell, or None if its fields must be visited first.
    #[inline(always)]
    fn begin(&mut self, word: Word) -> Option<(Word, bool)> {
        let Some(original) = word.as_object() else { return Some((word, false)) };
        let header = original.header();
        if header.is_flagged() || header.field_count() == 0 || header.is(Kind::Packet) || header.is(Kind::Mark) {
            return Some((word, false));
        }
        if let Some(position) = header.visit() {
            let met = &self.scratch.met[position];
            // An object on a cycle is copied, since it is too early to tell whether it must be.
            return Some(match met.next_field <= header.field_count() {
                true => (self.copy_of(position).word(), true),
                false => (met.copy.word(), met.reaches_cell || met.copy != original),
            });
        }
        if let Some(opening) = self.opening
            && header.is(Kind::Wrapped)
            && original.field(1).object().field(Carried::ID).as_int() < opening.id
        {
            return Some((word, true));
        }
        let fate = (header.is(Kind::Cell) || header.is(Kind::LibraryName)).then(|| (self.decide)(self.vm, original));
        if let Some(Fate::Becomes(other)) = fate {
            return Some((other, true));
        }
        let position = self.scratch.met.len();
        self.scratch.met.push(Met { original, header, copy: original, next_field: 0, reaches_cell: false });
        self.scratch.path.push(position);
        original.set_header(header.visited(position));
        match fate {
            Some(Fate::MovesTo(home)) => {
                let (copy, shift) = (self.copy_of(position), self.opening.map_or(0, |opening| opening.shift));
                copy.init(Cell::HOME, Word::int(home));
                copy.init(Cell::LEVEL, Word::int(Cell(original).level() + shift));
            }
            Some(Fate::JoinsCopyOf(id)) => self.rename_segment(position, Cell::HOME, id),
            _ if header.is(Kind::Segment) => {
                self.rename_segment(position, Carried::ID, original.field(Carried::ID).as_int())
            }
            _ => {}
        }
        None
    }

    fn rename_segment(&mut self, position: usize, field: usize, id: i64) {
        let copy = self.copy_of(position);
        self.scratch.to_rename.push((id, copy, field));
    }

    fn copy_of(&mut self, position: usize) -> Object {
        let Met { original, header, copy, .. } = &mut self.scratch.met[position];
        if copy == original {
            *copy = self.vm.duplicate(*original);
            // What a variant assumes of the original's captured values need not hold of the copy's.
            let base = header.is(Kind::Closure).then(|| self.vm.module.functions[header.function()].base);
            copy.set_header(base.map_or(*header, |base| header.with_index(base.0)));
        }
        *copy
    }
}
