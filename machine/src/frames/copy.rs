//! Copies as much of a value as depends on certain cells, and shares the rest.
//!
//! This is substitution for the machine: opening a wrapped value, `marshal` and `unmarshal` differ
//! only in what they put for each cell.
//!
//! What mentions a cell of a wrapped segment was made while that segment was in the context, so its
//! own segment has a larger id. Copies keep that order, which lets opening a value share all older frames.

use super::{Carried, Cell, Frames};
use crate::failure::Fallible;
use crate::heap::{Live, Object};
use crate::layout::Header;
use cleat_ir::{Kind, plant};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::collections::hash_map::Entry;

/// What a copy has in place of a cell or a library name.
pub(super) enum Fate<'h> {
    /// This, which is not looked into.
    Becomes(Live<'h>),
    /// A copy that belongs to this segment.
    MovesTo(i64),
    /// A copy that belongs to the copy of this segment, and so is not in the context.
    JoinsCopyOf(i64),
}

/// An object that the copy has met. Meanwhile the index in its header says where this is.
#[derive(Clone, Copy)]
pub(super) struct Met<'h> {
    original: Object<'h>,
    header: Header,
    /// The original, as long as it has needed no copy.
    copy: Object<'h>,
    /// Beyond the last once it is finished.
    next_field: usize,
    /// The position of the unfinished object that it was met in.
    holder: Option<u32>,
    reaches_cell: bool,
}

/// A copy, and whether it reaches a cell.
type Finished<'h> = (Live<'h>, bool);

pub(super) struct Copier<'a, 'h, Decide> {
    frames: &'a Frames<'h>,
    met: Vec<Met<'h>>,
    /// The copy of each store that has been met, and those that still hold the original's values.
    stores: FxHashMap<Object<'h>, Object<'h>>,
    unfilled: Vec<Object<'h>>,
    /// The position of the object whose fields are being copied.
    innermost: Option<u32>,
    /// The fields of copies that still hold the original's segment id.
    to_rename: SmallVec<[(i64, Object<'h>, usize); 4]>,
    /// The copies that join the context, each with the original's order. Empty if there are no patches.
    moved: Vec<(i64, Object<'h>)>,
    decide: Decide,
    manner: Manner,
}

#[derive(Clone, Copy)]
pub(super) enum Manner {
    /// The copy has stores of its own.
    Apart,
    /// It shares them with the original.
    Opening(Opening),
    /// Nothing else has the original, so that is changed and nothing is copied.
    InPlace,
}

/// The segment that is put back into the context.
#[derive(Clone, Copy)]
pub(super) struct Opening {
    pub id: i64,
    /// Added to the level of each of its cells.
    pub shift: i64,
}

impl<'h> Frames<'h> {
    /// Gives the copy of `value`.
    pub(super) fn copy(
        &mut self,
        value: Live<'h>,
        manner: Manner,
        decide: impl Fn(&Self, Object<'h>) -> Fallible<Fate<'h>>,
    ) -> Fallible<Live<'h>> {
        self.copy_all(manner, decide, |copy| copy.of(value))
    }

    /// The usual message, a closure whose variables are cut or hold no pointer, needs no search. None for any other value.
    #[inline]
    pub(super) fn copy_flat(
        &mut self,
        value: Live<'h>,
        manner: Manner,
        decide: impl Fn(&Self, Object<'h>) -> Fallible<Fate<'h>>,
    ) -> Fallible<Option<Live<'h>>> {
        let in_place = matches!(manner, Manner::InPlace);
        // A change in place cannot be given up half way.
        let is_simple = |cell: Cell<'h>| !in_place || !cell.value().word().is_pointer();
        let is_flat = |closure: &Object<'h>| {
            closure.len() > 0
                && closure.fields().all(|field| !field.word().is_pointer() || Cell::of(field).is_some_and(is_simple))
        };
        let Some(closure) = value.of_kind(Kind::Closure).filter(is_flat) else { return Ok(None) };
        let copy = if in_place { closure } else { self.heap.duplicate(closure)? };
        copy.relabel(closure.header().with_index(self.module.functions[closure.header().function()].base.0));
        for (index, cell) in closure.fields().enumerate().filter_map(|(index, field)| Some((index, Cell::of(field)?))) {
            let field = match decide(self, cell.0)? {
                Fate::Becomes(other) => other,
                _ if cell.value().word().is_pointer() => return Ok(None),
                // No frame is carried, so nothing can tell an ended one from its copy.
                _ if !self.context.is_live(cell) => continue,
                _ => Cell::make(self.heap, cell.binder(), cell.ty(), cell.value(), self.tables.new_segment_id())?,
            };
            self.heap.store(copy, index, field);
        }
        Ok(Some(copy.live()))
    }

    /// The copies that `work` makes share what their originals share.
    pub(super) fn copy_all<T, Decide: Fn(&Self, Object<'h>) -> Fallible<Fate<'h>>>(
        &mut self,
        manner: Manner,
        decide: Decide,
        work: impl FnOnce(&mut Copier<'_, 'h, Decide>) -> Fallible<T>,
    ) -> Fallible<T> {
        /// A longer list is freed after use.
        const MOST_SPARE: usize = 1024;
        let met = std::mem::take(&mut self.tables.spare_met);
        let mut copier = Copier {
            frames: self,
            met,
            stores: FxHashMap::default(),
            unfilled: Vec::new(),
            innermost: None,
            to_rename: SmallVec::new(),
            moved: Vec::new(),
            decide,
            manner,
        };
        let result = work(&mut copier).and_then(|copy| copier.fill_stores().map(|()| copy));
        for met in &copier.met {
            met.original.relabel(met.header.flagged(result.is_ok() && !met.reaches_cell && met.copy == met.original));
        }
        // Two copies of a segment may come to stand one inside the other, so each needs an id of its own.
        let mut last_id = self.tables.last_segment_id;
        if copier.to_rename.len() > 1 {
            copier.to_rename.sort_unstable_by_key(|&(id, ..)| id);
        }
        for segment in copier.to_rename.chunk_by(|first, second| first.0 == second.0) {
            last_id += 1;
            segment.iter().for_each(|&(_, copy, field)| copy.set_int(field, last_id));
        }
        let Copier { mut met, moved, .. } = copier;
        if met.capacity() <= MOST_SPARE {
            // This keeps the allocation and ends the borrow of the heap.
            met.clear();
            self.tables.spare_met = met.into_iter().map(|_| unreachable!("it is empty")).collect();
        }
        self.context.keep_order(moved);
        self.tables.last_segment_id = last_id;
        result
    }

    /// A copy of a wrapped value whose own frames belong to the current segment.
    pub(super) fn revive(&mut self, wrapped: Object<'h>, opening: Opening) -> Fallible<Object<'h>> {
        let revived = self.copy(wrapped.live(), Manner::Opening(opening), |frames, object| {
            plant!(OpenSharesCells, return Ok(Fate::Becomes(object.live())));
            let is_opened = Cell::of(object.live()).is_some_and(|cell| cell.home() == opening.id);
            Ok(if is_opened { Fate::MovesTo(frames.context.segment.id) } else { frames.fate_beside(object, opening) })
        });
        revived.map(Live::object)
    }

    /// That of a variable whose frame is not being opened.
    pub(super) fn fate_beside(&self, variable: Object<'h>, opening: Opening) -> Fate<'h> {
        match Cell::of(variable.live()) {
            Some(cell) if cell.home() > opening.id && !self.context.is_live(cell) => Fate::JoinsCopyOf(cell.home()),
            _ => Fate::Becomes(variable.live()),
        }
    }
}

impl<'h, Decide: Fn(&Frames<'h>, Object<'h>) -> Fallible<Fate<'h>>> Copier<'_, 'h, Decide> {
    pub fn has_stores(&self) -> bool {
        !self.stores.is_empty()
    }

    /// Replaces a field of a new object by its copy.
    pub fn fill(&mut self, object: Object<'h>, field: usize) -> Fallible<()> {
        self.of(object.field(field)).map(|copy| self.frames.heap.store(object, field, copy))
    }

    pub fn of(&mut self, root: Live<'h>) -> Fallible<Live<'h>> {
        let mut finished = self.begin(root)?;
        while let Some(innermost) = self.innermost.map(|position| position as usize) {
            let Met { original, next_field, .. } = self.met[innermost];
            if let Some((copy, reaches_cell)) = finished {
                self.met[innermost].reaches_cell |= reaches_cell;
                if copy != original.field(next_field - 1) {
                    self.frames.heap.store(self.copy_of(innermost)?, next_field - 1, copy);
                }
            }
            let met = &mut self.met[innermost];
            let end = if met.header.is(Kind::Cell) { Cell::SHORTCUT } else { original.len() };
            let mut later = (next_field..end).map(|index| (index, original.field(index)));
            let next = later.find(|(_, field)| field.word().is_pointer());
            met.next_field = next.map_or(met.header.field_count(), |(index, _)| index) + 1;
            finished = if let Some((_, field)) = next {
                self.begin(field)?
            } else {
                self.innermost = met.holder;
                Some((met.copy.live(), met.reaches_cell || met.copy != original))
            };
        }
        Ok(finished.expect("the root was the last to finish").0)
    }

    /// None if the fields must be visited first.
    #[inline(always)]
    fn begin(&mut self, value: Live<'h>) -> Fallible<Option<Finished<'h>>> {
        let Some(original) = value.as_object() else { return Ok(Some((value, false))) };
        let header = original.header();
        if header.kind().is_mutable() {
            return Ok(Some((self.store(original)?, true)));
        }
        if header.is_flagged() || header.field_count() == 0 || header.is(Kind::Packet) || header.is(Kind::Mark) {
            return Ok(Some((value, false)));
        }
        let position = header.index() as usize;
        if let Some(met) = self.met.get(position).filter(|met| met.original == original) {
            // An object on a cycle is copied, since it is too early to tell whether it must be.
            return Ok(Some(match met.next_field <= header.field_count() {
                true => (self.copy_of(position)?.live(), true),
                false => (met.copy.live(), met.reaches_cell || met.copy != original),
            }));
        }
        if let Manner::Opening(opening) = self.manner
            && header.is(Kind::Wrapped)
            && original.field(1).object().field(Carried::ID).as_int() < opening.id
        {
            return Ok(Some((value, true)));
        }
        let is_variable = header.is(Kind::Cell) || header.is(Kind::LibraryName);
        let fate = if is_variable { Some((self.decide)(self.frames, original)?) } else { None };
        if let Some(Fate::Becomes(other)) = fate {
            return Ok(Some((other, true)));
        }
        let position = self.met.len();
        let holder = self.innermost.replace(position as u32);
        self.met.push(Met { original, header, copy: original, next_field: 0, holder, reaches_cell: false });
        original.relabel(header.with_index(position as u32));
        match fate {
            Some(Fate::MovesTo(home)) => {
                let copy = self.copy_of(position)?;
                let shift = if let Manner::Opening(opening) = self.manner { opening.shift } else { 0 };
                copy.set_int(Cell::HOME, home);
                copy.set_int(Cell::LEVEL, Cell(original).level() + shift);
                self.moved.extend(self.frames.module.mode.patchable.then(|| (Cell(original).order(), copy)));
            }
            Some(Fate::JoinsCopyOf(id)) => self.rename_segment(position, Cell::HOME, id)?,
            _ if header.is(Kind::Segment) => {
                self.rename_segment(position, Carried::ID, original.field(Carried::ID).as_int())?
            }
            _ => {}
        }
        Ok(None)
    }

    /// Opening shares a store, and a packet has its own. Either way, what holds one must be looked at each time.
    #[cold]
    fn store(&mut self, original: Object<'h>) -> Fallible<Live<'h>> {
        if let Manner::Opening(_) = self.manner {
            return Ok(original.live());
        }
        Ok(match self.stores.entry(original) {
            Entry::Occupied(known) => known.get().live(),
            Entry::Vacant(new) => {
                let in_place = matches!(self.manner, Manner::InPlace);
                let copy = if in_place { original } else { self.frames.heap.copy_store(original)? };
                self.unfilled.push_mut(*new.insert(copy)).live()
            }
        })
    }

    fn fill_stores(&mut self) -> Fallible<()> {
        while let Some(store) = self.unfilled.pop() {
            for (index, _) in store.fields().enumerate().filter(|(_, value)| value.word().is_pointer()) {
                self.fill(store, index)?;
            }
        }
        Ok(())
    }

    fn rename_segment(&mut self, position: usize, field: usize, id: i64) -> Fallible<()> {
        let copy = self.copy_of(position)?;
        self.to_rename.push((id, copy, field));
        Ok(())
    }

    #[inline(always)]
    fn copy_of(&mut self, position: usize) -> Fallible<Object<'h>> {
        let Met { original, header, copy, reaches_cell, .. } = &mut self.met[position];
        if let Manner::InPlace = self.manner {
            *reaches_cell = true;
        } else if copy == original {
            *copy = self.frames.heap.duplicate(*original)?;
            // What a variant assumes of the original's captured values need not hold of the copy's.
            let base = header.is(Kind::Closure).then(|| self.frames.module.functions[header.function()].base);
            if header.is(Kind::Cell) {
                copy.set_int(Cell::SHORTCUT, 0);
            }
            copy.relabel(base.map_or(*header, |base| header.with_index(base.0)));
        }
        Ok(*copy)
    }
}
