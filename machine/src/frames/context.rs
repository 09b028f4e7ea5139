//! One thread's log of frames, and its segments.

use super::Cell;
use super::index::Index;
use crate::heap::{Object, RootStack};
use cleat_frontend::VarId;
use rustc_hash::FxHashSet;
use std::ops::Range;

#[derive(Clone, Copy, Default)]
pub(super) struct Segment {
    /// Larger than that of every earlier segment.
    pub id: i64,
    /// Its first entry in the log.
    pub start: usize,
    /// The number of marks outside it.
    pub level: i64,
    /// The length of the log at which it is next compacted.
    pub due: usize,
}

/// One thread's context.
#[derive(Default)]
pub(crate) struct Context {
    pub log: RootStack,
    /// The cells of the functions that have plain copies. Compaction may have dropped them from the log.
    pub copied: RootStack,
    /// The functions whose copies a patch has made out of date. Some may not have been defined yet.
    pub spoiled: FxHashSet<VarId>,
    pub(super) index: Index,
    outer: Vec<Segment>,
    pub(super) segment: Segment,
    /// That of the last of `outer`, or 0.
    outer_id: i64,
    /// The number of marks in the context.
    pub(super) level: i64,
    /// That of the newest cell.
    pub(super) last_order: i64,
    /// The marks before this place in the log are hidden, while a patch is evaluated.
    pub(super) mark_floor: usize,
    /// The frame that is being patched, and the entries after it.
    pub set_aside: RootStack,
    /// The orders of those frames, and of the ones that compaction has dropped from among them.
    pub(super) orders_aside: Range<i64>,
}

/// Where native code finds the parts of a thread's context, in bytes.
pub mod offsets {
    use super::{Context, RootStack};
    use std::mem::offset_of;

    pub const LOG_START: usize = offset_of!(Context, log) + RootStack::START;
    pub const LOG_LENGTH: usize = offset_of!(Context, log) + RootStack::LENGTH;
    pub const LOG_CAPACITY: usize = offset_of!(Context, log) + RootStack::CAPACITY;
    pub const COMPACTION_DUE: usize = offset_of!(Context, segment.due);
    pub const SEGMENT_ID: usize = offset_of!(Context, segment.id);
    pub const OUTER_SEGMENT_ID: usize = offset_of!(Context, outer_id);
    pub const LEVEL: usize = offset_of!(Context, level);
    pub const LAST_ORDER: usize = offset_of!(Context, last_order);
}

impl Context {
    #[inline]
    pub(super) fn give_next_order(&mut self, cell: Object<'_>) {
        self.last_order += 1;
        cell.set_int(Cell::ORDER, self.last_order);
    }

    /// Numbers the cells that opening has copied, in the order of their keys. Only a patch asks for their order.
    pub(super) fn keep_order<Key: Ord + Copy>(&mut self, mut copies: Vec<(Key, Object<'_>)>) {
        copies.sort_unstable_by_key(|&(key, _)| key);
        copies.into_iter().for_each(|(_, copy)| self.give_next_order(copy));
    }

    pub fn depth(&self) -> usize {
        self.outer.len()
    }

    #[inline]
    pub fn is_patching(&self) -> bool {
        self.set_aside.len() > 0
    }

    /// Undoes [`Frames::enter_outside`](super::Frames::enter_outside), which was called at this depth.
    pub fn return_inside(&mut self, depth: usize) {
        self.unwind(depth);
        self.set_aside.move_tail(0, &mut self.log);
        self.note_change(self.mark_floor);
        self.mark_floor = 0;
    }

    /// The log has changed from this place on.
    #[inline]
    pub fn note_change(&mut self, from: usize) {
        self.index.valid = self.index.valid.min(from);
        self.index.last_mark.take_if(|&mut (_, at)| at >= from);
    }

    #[inline]
    pub fn leave(&mut self) {
        let Segment { start, level, .. } = self.segment;
        (self.level, self.segment) = (level, self.outer.pop().expect("every leave has its enter"));
        self.outer_id = self.outer.last().map_or(0, |outer| outer.id);
        self.log.truncate(start);
        self.note_change(start);
    }

    pub fn unwind(&mut self, depth: usize) {
        (depth..self.outer.len()).for_each(|_| self.leave());
    }

    #[inline]
    pub(super) fn enter(&mut self, id: i64, slack: usize) {
        let start = self.log.len();
        let segment = Segment { id, start, level: self.level, due: start + slack };
        self.outer_id = self.segment.id;
        self.outer.push(std::mem::replace(&mut self.segment, segment));
    }

    /// It is part of the context, so it counts against the limit of the stack.
    #[inline]
    pub fn bytes(&self) -> usize {
        8 * self.log.len() + size_of_val(&*self.outer)
    }

    #[inline]
    pub(super) fn is_live(&self, cell: Cell<'_>) -> bool {
        let home = cell.home();
        [self.segment.id, self.outer_id, 0].contains(&home)
            || home < self.outer_id && self.outer.binary_search_by_key(&home, |segment| segment.id).is_ok()
    }
}
