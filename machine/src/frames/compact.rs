//! Drops from a segment the frames that nothing can observe any more, so that server loops stay flat.
//!
//! Only the nearest mark of a name can be used, and only the nearest frame of a name can be patched.
//! Each of those is an *anchor*, which sees the nearest frame per name outside it. A mark also
//! records whether a name has a second type there. Nothing else needs to be listed.

use super::{Cell, Mark};
use crate::vm::Vm;
use crate::word::Word;
use cleat_frontend::id::Table;
use cleat_frontend::{Symbol, VarId};
use cleat_ir::{Bug, planted};

/// What the scan has met of one name. The numbers are stamps, so that nothing needs clearing.
#[derive(Clone, Copy, Default)]
struct Seen {
    /// The last compaction that met a frame of this name, and a mark.
    as_frame: u64,
    as_mark: u64,
    /// The last gap between anchors that kept a frame of this name, and a second at another type.
    in_gap: u64,
    conflict_in_gap: u64,
    ty: u64,
}

#[derive(Default)]
pub(super) struct Compactor {
    seen: Table<Symbol, Seen>,
    /// For each binder, the gap and the type at which it was last met. A loop repeats these.
    met: Table<VarId, (u64, u64)>,
    stamp: u64,
    kept: Vec<Word>,
}

impl Vm<'_> {
    #[inline(never)]
    pub(super) fn compact(&mut self) {
        let mut compactor = std::mem::take(&mut self.frames.compactor);
        self.choose_kept(&mut compactor);
        self.shorten_chains(&compactor.kept);
        let context = &mut self.thread.context;
        context.log.truncate(context.segment.start);
        context.segment.kept = compactor.kept.len();
        compactor.kept.drain(..).rev().for_each(|entry| context.log.push(entry));
        self.frames.compactor = compactor;
    }

    /// Fills `kept`, nearest first.
    fn choose_kept(&self, Compactor { seen, met, stamp, kept }: &mut Compactor) {
        *stamp += 1;
        let (context, store, pass) = (&self.thread.context, &*self.host.store, *stamp);
        let mut entries = &context.log[context.segment.start..];
        while let Some(&last) = entries.last() {
            if Cell::of(last).is_some_and(|cell| met.get(cell.binder()) == Some(&(*stamp, cell.ty().0))) {
                entries = &entries[..entries.len() - 1];
                continue;
            }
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
                    *met.cover(cell.binder(), (0, 0)) = (*stamp, cell.ty().0);
                }
                let name = seen.cover(cell.name(store), Seen::default());
                is_anchor |= std::mem::replace(&mut name.as_frame, pass) != pass && self.module.mode.patchable;
                if name.in_gap != *stamp {
                    (name.in_gap, name.ty, is_needed) = (*stamp, cell.ty().0, true);
                } else if name.ty != cell.ty().0 && name.conflict_in_gap != *stamp {
                    (name.conflict_in_gap, is_needed) = (*stamp, true);
                }
                is_needed = is_needed || self.lowering.library_frame(cell.binder()).is_some();
            }
            if is_anchor || is_needed {
                kept.extend(frame.iter().rev());
            }
            *stamp += u64::from(is_anchor && !planted(Bug::CompactionDropsOuter));
        }
    }

    /// Makes each kept cell skip the dropped cells on the way to its value. A dropped cell can no
    /// longer be patched, but a packet still cuts there if a kept mark lies between.
    fn shorten_chains(&mut self, kept: &[Word]) {
        let cells = || kept.iter().filter_map(|&entry| Cell::of(entry));
        let set_flags = |flag| cells().for_each(|cell| cell.0.set_header(cell.0.header().flagged(flag)));
        let marks = || kept.iter().filter_map(|&entry| Mark::of(entry));
        set_flags(true);
        for mut cell in cells() {
            while let Some(next) = Cell::of(cell.value()) {
                let context = &self.thread.context;
                let is_dropped = next.home() == context.segment.id && !next.0.header().is_flagged();
                if is_dropped && marks().any(|mark| (next.level()..cell.level()).contains(&mark.level())) {
                    cell = next;
                } else if is_dropped || !context.is_live(next) {
                    self.store(cell.0, Cell::VALUE, next.value());
                } else {
                    break;
                }
            }
        }
        set_flags(false);
    }
}
