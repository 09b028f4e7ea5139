//! Update points (BHSSW Figure 15).

use super::{Recorded, Vm};
use crate::failure::Fallible;
use crate::frames::{Cell, Frames};
use crate::heap::Live;
use crate::types::type_id;
use cleat_frontend::{Builtin, Diagnostic, Patch, PatchSite, check_patch};
use cleat_host::messages;
use cleat_ir::{Counter, Tag};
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

impl Vm<'_> {
    /// Lets update points pass unasked until the next one that has a patch.
    pub(super) fn await_next_patch(&mut self) {
        let next = self.patches.pending.front().map_or(u64::MAX, |&(point, _)| point - 1);
        // A patch's own points must be uncounted, so each of them has to ask.
        self.meters.set_limit(Counter::UpdatePoints, if self.patches.evaluating > 0 { 0 } else { next });
        if self.host.outside.updates.as_ref().is_some_and(UpdateSocket::has_patch) {
            self.meters.set_limit(Counter::UpdatePoints, 0);
        }
    }

    /// At a point that has just been counted. This is a safepoint.
    #[inline(never)]
    pub(super) fn update(&mut self) -> Recorded<()> {
        let point = self.meters.count(Counter::UpdatePoints);
        if self.threads.current.context.is_patching() {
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
    fn apply_patch(&mut self, patch: &Patch) -> Recorded<Result<(), Diagnostic>> {
        let compiled = self.compile_patch(patch);
        let compiled = self.admit_code().and(compiled);
        let target = match self.record(compiled)? {
            Ok(target) => target,
            Err(refusal) => return Ok(Err(refusal)),
        };
        match self.evaluate_outside(target) {
            Ok(()) => {
                let value = self.threads.current.roots.pop(&self.heap);
                let cell = self.threads.current.context.log.values(&self.heap)[target];
                // A stored variable can lead back to this frame, and `x := x` changes nothing.
                let held = |value: &Live<'_>| value.word().is_indirection() && value.object().header().holds_value();
                if !std::iter::successors(Some(value), |value| held(value).then(|| value.object().field(0)))
                    .any(|it| it == cell)
                {
                    self.heap.store(cell.object(), Cell::VALUE, value);
                }
                let spoiled = self.lowering.spoiled_by(Cell(cell.object()).binder());
                let copied =
                    self.threads.current.context.copied.values(&self.heap).iter().filter_map(|&cell| Cell::of(cell));
                copied
                    .filter(|cell| spoiled.contains(&cell.binder()))
                    .for_each(|cell| cell.0.set_int(Cell::SHORTCUT, 0));
                self.threads.current.context.spoiled.extend(spoiled);
                self.code.cells_have_changed();
                Ok(Ok(()))
            }
            Err(_) if self.registers.is_catchable => Ok(Err(self.take_failure())),
            Err(failed) => Err(failed),
        }
    }

    /// Gives the place of the patch's frame in the log, and makes its closure the last root.
    fn compile_patch(&mut self, patch: &Patch) -> Fallible<Result<usize, Diagnostic>> {
        let (thread, heap) = (&mut *self.threads.current, &self.heap);
        let mut frames = Frames {
            heap,
            context: &mut thread.context,
            tables: &mut self.frames,
            store: self.host.store,
            module: &self.code.module,
        };
        let end = frames.log().len();
        let Some((target, cell)) = frames.nearest_own_cell(patch.target, end) else {
            return Ok(Err(messages::no_frame_to_patch(frames.store, patch.target).at(patch.span)));
        };
        let member = frames.module.groups.get(&cell.binder()).copied();
        let end = target + member.map_or(0, |member| (member.count - member.position) as usize);
        let scope: Vec<_> =
            patch.mentions.iter().filter_map(|&name| Some((name, frames.nearest_own_cell(name, end)?.1))).collect();
        let outermost = frames.log().iter().take(Builtin::ALL.len()).filter_map(|&entry| Cell::of(entry));
        let library = outermost.filter(|&cell| frames.tables.is_library(cell));
        let captures: Vec<_> = scope.iter().map(|&(_, cell)| cell).chain(library).map(|cell| cell.0.live()).collect();
        // Lowering changes the module, so the cells wait among the roots.
        let height = thread.roots.len();
        captures.into_iter().for_each(|cell| thread.roots.push(cell));
        let binders: Vec<_> = scope.iter().map(|(_, cell)| cell.binder()).collect();
        let site = PatchSite {
            ty: type_id(frames.store, cell.ty()),
            recursive: member.is_some(),
            scope: scope.iter().map(|&(name, cell)| (name, type_id(frames.store, cell.ty()))).collect(),
        };
        let (binder, store) = (cell.binder(), &mut *self.host.store);
        let function = check_patch(store, &self.program, patch, &site).and_then(|checked| {
            self.lowering.patch(store, &mut self.code.module, (patch, &checked), (binder, &binders))
        });
        let closure = function.map(|function| heap.make(Tag::closure(function), &thread.roots.values(heap)[height..]));
        thread.roots.truncate(height);
        match closure {
            Ok(closure) => thread.roots.push(closure?),
            Err(refusal) => return Ok(Err(refusal)),
        }
        Ok(Ok(target))
    }

    /// Runs the patch's closure in the context outside the frame at `target`, with all marks hidden.
    /// Its value replaces it as the last root.
    fn evaluate_outside(&mut self, target: usize) -> Recorded<()> {
        let thread = &mut *self.threads.current;
        let (height, depth) = (thread.roots.len() - 1, thread.context.depth());
        self.patches.evaluating += 1;
        self.await_next_patch();
        self.frames().enter_outside(target);

        // Its errors are caught, so they need no backtrace.
        self.registers.thread.handlers += 1;
        let result = self.run_piece();
        self.registers.thread.handlers -= 1;

        self.patches.evaluating -= 1;
        let thread = &mut *self.threads.current;
        let value = result.map(|()| thread.roots.pop(&self.heap));
        thread.roots.truncate(height);
        thread.context.return_inside(depth);
        value.map(|value| thread.roots.push(value))
    }
}
