//! One thread's log of frames, and its segments.

use super::Cell;
use super::index::Index;
use crate::heap::RootStack;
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
    /// How many entries it kept when it was last compacted.
    pub kept: usize,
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
    /// The number of marks in the context.
    pub(super) level: i64,
    /// The marks before this place in the log are hidden, while a patch is evaluated.
    pub(super) mark_floor: usize,
    /// The frame that is being patched, and the entries after it.
    pub set_aside: RootStack,
    /// The orders of those frames, and of the ones that compaction has dropped from among them.
    pub(super) orders_aside: Range<i64>,
}

impl Context {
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

    pub fn leave(&mut self) {
        self.unwind(self.outer.len() - 1);
    }

    #[inline]
    pub fn unwind(&mut self, depth: usize) {
        if let Some(&first_ended) = self.outer.get(depth + 1).or((depth < self.outer.len()).then_some(&self.segment)) {
            self.log.truncate(first_ended.start);
            self.note_change(first_ended.start);
            (self.level, self.segment) = (first_ended.level, self.outer[depth]);
            self.outer.truncate(depth);
        }
    }

    #[inline]
    pub(super) fn enter(&mut self, id: i64) {
        let segment = Segment { id, start: self.log.len(), level: self.level, kept: 0 };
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
        match self.outer.last() {
            Some(next) if home < next.id => self.outer.binary_search_by_key(&home, |segment| segment.id).is_ok(),
            next => home == self.segment.id || next.is_some_and(|next| home == next.id),
        }
    }
}
