//! Drops from a segment the frames that nothing can observe any more, so that server loops stay flat.
//!
//! Only the nearest mark of a name can be used, and only the nearest frame of a name can be patched.
//! Each of those is an *anchor*, which sees the nearest frame per name outside it. A mark also
//! records whether a name has a second type there. Nothing else needs to be listed.

use super::{Cell, Frames, Mark};
use crate::heap::Live;
use cleat_frontend::id::Table;
use cleat_frontend::{Symbol, VarId};
use cleat_ir::plant;

/// What the scan has met of one name. The numbers are stamps, so that nothing needs clearing.
#[derive(Clone, Copy, Default)]
struct Seen {
    /// The last compaction that met a frame of this name, and a mark.
    as_frame: u64,
    as_mark: u64,
    /// The last gap between anchors that kept a frame of this name, and a second at another type.
    in_gap: u64,
    conflict_in_gap: u64,
    ty: i64,
}

#[derive(Default)]
pub(super) struct Compactor {
    seen: Table<Symbol, Seen>,
    /// For each binder, the gap and the type at which it was last met. A loop repeats these.
    met: Table<VarId, (u64, i64)>,
    stamp: u64,
    /// The stamp with which this compaction began.
    pass: u64,
}

impl Compactor {
    fn begin(&mut self) -> &mut Self {
        self.stamp += 1;
        self.pass = self.stamp;
        self
    }
}

impl<'h> Frames<'h> {
    #[inline(never)]
    pub(super) fn compact(&mut self) {
        let (start, mut kept) = (self.context.segment.start, std::mem::take(&mut self.tables.spare_kept));
        self.choose_kept(&self.log()[start..], self.tables.compactor.borrow_mut().begin(), |at| kept.push(start + at));
        self.context.note_change(start);
        self.shorten_chains(&kept);
        self.context.segment.due = start + 2 * kept.len() + self.tables.slack;
        self.context.log.keep_from(start, kept.drain(..).rev());
        self.tables.spare_kept = kept;
    }

    /// How many entries the segment kept when it was last compacted.
    pub(super) fn last_kept(&self) -> usize {
        self.context.segment.due.saturating_sub(self.context.segment.start + self.tables.slack) / 2
    }

    /// What can be observed of the entries of a segment that has ended.
    pub(super) fn compacted(&self, entries: &[Live<'h>]) -> Vec<Live<'h>> {
        let mut kept = Vec::new();
        self.choose_kept(entries, self.tables.compactor.borrow_mut().begin(), |at| kept.push(entries[at]));
        kept.reverse();
        kept
    }

    /// Whether nothing can be observed of the entries of `outer`, with those of `inner` after them.
    pub(super) fn keeps_none(&self, outer: &[Live<'h>], inner: &[Live<'h>]) -> bool {
        let (compactor, mut keeps_none) = (&mut *self.tables.compactor.borrow_mut(), true);
        self.choose_kept(inner, compactor.begin(), |_| ());
        self.choose_kept(outer, compactor, |_| keeps_none = false);
        keeps_none
    }

    /// The place of the last entry that has not been met in this gap.
    #[inline(never)]
    fn last_new(entries: &[Live<'h>], met: &Table<VarId, (u64, i64)>, stamp: u64) -> Option<usize> {
        entries
            .iter()
            .rposition(|&entry| Cell::of(entry).is_none_or(|cell| met.get(cell.binder()) != Some(&(stamp, cell.ty()))))
    }

    /// Goes on with a compaction. `keep` gets the places among `entries`, nearest first.
    #[inline(always)]
    fn choose_kept(
        &self,
        mut entries: &[Live<'h>],
        Compactor { seen, met, stamp, pass }: &mut Compactor,
        mut keep: impl FnMut(usize),
    ) {
        let (store, pass) = (&*self.store, *pass);
        while let Some(end) = Self::last_new(entries, met, *stamp) {
            entries = &entries[..=end];
            let last = entries[end];
            // A `let rec` group is one frame.
            let member = Cell::of(last).and_then(|cell| self.module.groups.get(&cell.binder()));
            let frame;
            (entries, frame) =
                entries.split_at(entries.len() - member.map_or(1, |member| member.position as usize + 1));
            let (mut is_anchor, mut is_needed) = (false, false);
            for &entry in frame {
                let Some(cell) = Cell::of(entry) else {
                    let name = Mark::of(entry).expect("the log has cells and marks").name();
                    is_anchor = std::mem::replace(&mut seen.cover(name, Seen::default()).as_mark, pass) != pass;
                    continue;
                };
                if member.is_none() {
                    *met.cover(cell.binder(), (0, 0)) = (*stamp, cell.ty());
                }
                let name = seen.cover(cell.name(store), Seen::default());
                is_anchor |= std::mem::replace(&mut name.as_frame, pass) != pass && self.module.mode.patchable;
                if name.in_gap != *stamp {
                    (name.in_gap, name.ty, is_needed) = (*stamp, cell.ty(), true);
                } else if name.ty != cell.ty() && name.conflict_in_gap != *stamp {
                    (name.conflict_in_gap, is_needed) = (*stamp, true);
                }
                is_needed = is_needed || self.tables.is_library(cell);
            }
            if is_anchor || is_needed {
                (entries.len()..entries.len() + frame.len()).rev().for_each(&mut keep);
            }
            plant!(CompactionDropsOuter, continue);
            *stamp += u64::from(is_anchor);
        }
    }

    /// Makes each kept cell skip the dropped cells and hidden frames on the way to its value. A dropped cell can no
    /// longer be patched, but a packet still cuts there if a kept mark lies between.
    fn shorten_chains(&self, kept: &[usize]) {
        let entries = || kept.iter().map(|&at| self.log()[at]);
        let cells = || entries().filter_map(Cell::of);
        let set_flags = |flag| cells().for_each(|cell| cell.0.relabel(cell.0.header().flagged(flag)));
        let is_dropped = |cell: Cell<'h>| cell.home() == self.context.segment.id && !cell.0.header().is_flagged();
        set_flags(true);
        for mut cell in cells() {
            // One store for a whole run of skipped cells, since each store may be remembered.
            let mut value = cell.value();
            let settle = |cell: Cell<'h>, value| {
                if value != cell.value() {
                    self.heap.store(cell.0, Cell::VALUE, value);
                    cell.0.set_int(Cell::SHORTCUT, 0);
                }
            };
            loop {
                if let Some(inside) = self.past_hidden(value, |next| is_dropped(next) && next.level() == cell.level()) {
                    value = inside;
                    continue;
                }
                let Some(next) = Cell::of(value) else { break };
                let is_dropped = is_dropped(next);
                let lies_between = |mark: Mark<'_>| (next.level()..cell.level()).contains(&mark.level());
                if is_dropped && entries().filter_map(Mark::of).any(lies_between) {
                    settle(std::mem::replace(&mut cell, next), value);
                } else if !is_dropped && self.context.is_live(next) {
                    break;
                }
                value = next.value();
            }
            settle(cell, value);
        }
        set_flags(false);
    }
}
