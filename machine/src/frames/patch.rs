//! Update points (BHSSW Figure 15).

use super::Cell;
use crate::vm::{Fallible, Vm};
use crate::word::Word;
use cleat_frontend::{Builtin, Diagnostic, Patch, PatchSite, check_patch};
use cleat_host::messages;
use cleat_ir::{Counter, FuncId, Tag};
use cleat_transport::UpdateSocket;
use std::collections::VecDeque;

pub(crate) struct Patches {
    /// In the order in which they apply, each with its point.
    pending: VecDeque<(u64, Patch)>,
    /// How many threads are evaluating a patch.
    evaluating: usize,
}

impl Patches {
    pub fn new(mut patches: Vec<(u64, Patch)>) -> Self {
        patches.retain(|&(point, _)| point > 0);
        patches.sort_by_key(|&(point, _)| point);
        Self { pending: patches.into(), evaluating: 0 }
    }
}

/// A patch that has been compiled for the frame at `target` in the log.
struct Ready {
    target: usize,
    function: FuncId,
    captures: Vec<Word>,
}

impl Vm<'_> {
    /// Lets update points pass unasked until the next one that has a patch.
    pub fn await_next_patch(&mut self) {
        let next = self.patches.pending.front().map_or(u64::MAX, |&(point, _)| point - 1);
        // A patch's own points must be uncounted, so each of them has to ask.
        self.meters.set_limit(Counter::UpdatePoints, if self.patches.evaluating > 0 { 0 } else { next });
        if self.host.outside.updates.as_ref().is_some_and(UpdateSocket::has_patch) {
            self.meters.set_limit(Counter::UpdatePoints, 0);
        }
    }

    /// At a point that has just been counted. This is a safepoint.
    pub fn update(&mut self) -> Fallible<()> {
        let point = self.meters.count(Counter::UpdatePoints);
        if self.thread.context.is_patching {
            self.meters.set_count(Counter::UpdatePoints, point - 1);
            return Ok(());
        }
        let due: Vec<_> = std::iter::from_fn(|| self.patches.pending.pop_front_if(|(at, _)| *at <= point)).collect();
        let mut due: Vec<_> = due.into_iter().map(|(_, patch)| (patch, None)).collect();
        if self.host.outside.updates.is_some() {
            let live = std::iter::from_fn(|| self.host.outside.take_patch(self.host.store, point));
            due.extend(live.map(|(patch, client)| (patch, Some(client))));
        }
        for (patch, client) in due {
            let verdict = self.apply_patch(&patch)?;
            self.host.patch_ended(patch.target, client, verdict);
        }
        self.await_next_patch();
        Ok(())
    }

    /// Gives the verdict; only a limit or an `io` error fails. This is a safepoint.
    pub fn apply_patch(&mut self, patch: &Patch) -> Fallible<Result<(), Diagnostic>> {
        let Ready { target, function, captures } = match self.compile_patch(patch) {
            Ok(ready) => ready,
            Err(refusal) => return Ok(Err(refusal)),
        };
        self.publish()?;
        let closure = self.make(Tag::closure(function), &captures);
        match self.evaluate_outside(target, closure) {
            Ok(value) => {
                self.store(self.thread.context.log[target].object(), Cell::VALUE, value);
                self.cells_have_changed();
                Ok(Ok(()))
            }
            Err(_) if self.registers.is_catchable => Ok(Err(self.take_failure())),
            Err(failed) => Err(failed),
        }
    }

    fn compile_patch(&mut self, patch: &Patch) -> Result<Ready, Diagnostic> {
        let is_library = |cell: Cell| self.lowering.library_frame(cell.binder()).is_some();
        let frame = |name, end| self.nearest_cell(name, end).filter(|&(_, cell)| !is_library(cell));
        let Some((target, cell)) = frame(patch.target, self.thread.context.log.len()) else {
            return Err(messages::no_frame_to_patch(self.host.store, patch.target).at(patch.span));
        };
        let member = self.module.groups.get(&cell.binder()).copied();
        let end = target + member.map_or(0, |member| (member.count - member.position) as usize);
        let scope: Vec<_> = patch.mentions.iter().filter_map(|&name| Some((name, frame(name, end)?.1))).collect();
        let library = self
            .thread
            .context
            .log
            .iter()
            .take(Builtin::ALL.len())
            .filter(|&&entry| Cell::of(entry).is_some_and(is_library));
        let captures = scope.iter().map(|(_, cell)| cell.0.word()).chain(library.copied()).collect();

        let site = PatchSite {
            ty: self.type_id(cell.ty()),
            recursive: member.is_some(),
            scope: scope.iter().map(|&(name, cell)| (name, self.type_id(cell.ty()))).collect(),
        };
        let checked = check_patch(self.host.store, &self.program, patch, &site)?;
        let frames: Vec<_> = scope.iter().map(|(_, cell)| cell.binder()).collect();
        let function =
            self.lowering.patch(self.host.store, &mut self.module, (patch, &checked), (cell.binder(), &frames))?;
        Ok(Ready { target, function, captures })
    }

    /// Applies `closure` to `()` in the context outside the frame at `target`, with all marks hidden.
    fn evaluate_outside(&mut self, target: usize, closure: Word) -> Fallible<Word> {
        let thread = &mut *self.thread;
        let (height, depth, floor) = (thread.roots.len(), thread.context.depth(), thread.context.mark_floor);
        thread.context.log.move_tail(target, &mut thread.roots);
        (thread.context.mark_floor, thread.context.is_patching) = (target, true);
        self.patches.evaluating += 1;
        self.await_next_patch();
        self.enter_segment();

        let result = self.apply(closure, &[Word::UNIT]);

        self.patches.evaluating -= 1;
        let thread = &mut *self.thread;
        thread.context.unwind(depth);
        thread.roots.move_tail(height, &mut thread.context.log);
        (thread.context.mark_floor, thread.context.is_patching) = (floor, false);
        result
    }
}
