//! Moves a function up the tiers as it is called: lowered bytecode, optimised bytecode, native code.
//!
//! Native code is compiled on another thread. Below the last tier a loop is still a tail call, so
//! it changes tier between two turns.

use super::Code;
use crate::abi::Backend;
use crate::bytecode;
use crate::failure::Fallible;
use crate::heap::{Heap, Live, too_large};
use crate::layout::{MOST_FIELDS, Word};
use crate::prims::quick;
use cleat_frontend::Store;
use cleat_host::messages;
use cleat_ir::optimise::{Level, Prepared};
use cleat_ir::{Block, Body, FuncId, Function, MAX_APPLY, Module, Op, Role, Thresholds, plant};
use std::rc::Rc;
use std::time::Instant;

/// A call from native code to bytecode costs about this many plain ones.
const GATE_COST: i32 = 4;

/// Which tiers a run may use.
#[derive(Clone, Copy)]
pub enum Tiers {
    Bytecode,
    /// Without a back end, or where the system refuses native code, this is an error.
    Native(Option<Backend>),
    /// Where the system refuses native code, this stays in bytecode.
    Both(Backend),
}

/// The address of code that takes the arguments in the registers.
pub(crate) enum Runnable {
    Bytecode(usize),
    Native(usize),
}

/// The call at which a function changes tier.
pub(crate) struct Call<'h> {
    pub heap: &'h Heap,
    pub store: &'h Store,
    /// With the closure.
    pub arguments: &'h [Live<'h>],
}

pub(super) fn calls_until_warm(module: &Module) -> i32 {
    let mut sizes = module.functions.values().scan(0, |total, function| {
        *total += function.body.size();
        Some(*total)
    });
    if sizes.all(|total| total <= module.thresholds.small_program) { 0 } else { module.thresholds.warm }
}

#[derive(Default)]
pub(super) enum Stage {
    #[default]
    Unprepared,
    Lowered,
    /// Counting its calls, and voting on the closures that it applies.
    Optimised(Trial),
    /// With the arguments of one call. They are only compared, never followed.
    Sampled(Trial, Box<[Word]>),
    /// With how often the machine has looked for the native code.
    Compiling(u32),
    /// Bytecode that is as good as this run can make it.
    Interpreted,
    Native,
}

/// Optimised code, and its position among the bytecode.
pub(super) struct Trial(Rc<Body>, usize);

#[derive(Default)]
pub(super) struct Progress {
    pub stage: Stage,
    /// How often a call has been sent to a variant for the closures at hand.
    redirections: u8,
    pub relies_on_cells: bool,
    /// What applies it to each other number of arguments, once that has been needed.
    pub adapters: [Option<FuncId>; MAX_APPLY + 1],
}

impl Code {
    /// What to run for a call of `function`. None if it must be [promoted](Self::promote) first.
    #[inline]
    pub fn runnable(&mut self, function: FuncId) -> Option<Runnable> {
        let row = self.dispatch.row(function);
        if row.heat > 0 {
            row.heat -= 1;
            return Some(Runnable::Bytecode(row.bytecode));
        }
        row.heat = 0;
        matches!(self.progress[function].stage, Stage::Native).then_some(Runnable::Native(row.direct))
    }

    #[inline]
    pub fn note_call_from_native(&mut self, function: FuncId) {
        self.dispatch.row(function).heat -= GATE_COST;
    }

    /// Takes the function's next step. Gives what the call at hand should run: the function, or a variant.
    pub fn promote(&mut self, function: FuncId, call: &Call<'_>) -> Fallible<FuncId> {
        let started = Instant::now();
        let callee = self.next_step(function, call);
        self.compile_time += started.elapsed();
        callee
    }

    fn next_step(&mut self, function: FuncId, call: &Call<'_>) -> Fallible<FuncId> {
        let (Thresholds { warm, hot, polls, .. }, heap) = (*self.module.thresholds, call.heap);
        let mut callee = function;
        let (stage, heat) = match (std::mem::take(&mut self.progress[function].stage), self.tiers) {
            (_, Tiers::Native(backend)) => {
                let started = backend.ok_or_else(|| crate::platform::NO_COMPILER.into());
                started
                    .and_then(|backend| self.start_native(heap, backend, false))
                    .map_err(|cause| messages::no_native_code(&cause))?;
                let body = self.prepare(heap, function, Level::Full)?;
                self.request(self.unit(call.store, function, Rc::unwrap_or_clone(body)));
                self.install_compiled(Some(function))?;
                return Ok(function);
            }
            (Stage::Unprepared, _) if self.waits_until_warm(function) => {
                let body = self.prepare(heap, function, Level::None)?;
                self.interpret_as(function, &body).map(|_| (Stage::Lowered, warm))?
            }
            (Stage::Unprepared | Stage::Lowered, _) => (self.try_out(heap, function)?, hot),
            (Stage::Optimised(trial), _) => {
                (Stage::Sampled(trial, call.arguments.iter().map(|it| it.word()).collect()), hot)
            }
            (Stage::Sampled(trial, sample), _)
                if let Some(has_forgotten) = self.redirect(&mut callee, call, &sample)? =>
            {
                (if has_forgotten { self.try_out(heap, function)? } else { Stage::Optimised(trial) }, hot)
            }
            (Stage::Sampled(trial, _), tiers) => {
                let body = self.prepare_finally(heap, function, trial)?;
                if let Tiers::Both(backend) = tiers
                    && self.start_native(heap, backend, true).is_ok()
                {
                    self.request(self.unit(call.store, function, Rc::unwrap_or_clone(body)));
                    (Stage::Compiling(0), hot / 4)
                } else {
                    self.tiers = Tiers::Bytecode;
                    self.interpret_as(function, &body).map(|_| (Stage::Interpreted, i32::MAX))?
                }
            }
            (Stage::Compiling(looked), _) => {
                self.install_compiled((looked >= polls).then_some(function))?;
                if let Stage::Native = self.progress[function].stage {
                    return Ok(function);
                }
                (Stage::Compiling(looked + 1), hot / 4)
            }
            (stage @ (Stage::Interpreted | Stage::Native), _) => (stage, i32::MAX),
        };
        self.progress[function].stage = stage;
        self.dispatch.row(function).heat = heat.max(1);
        Ok(callee)
    }

    fn waits_until_warm(&self, id: FuncId) -> bool {
        let function = &self.module.functions[id];
        // What got hot is the code that all of a large graph shares. This part of it may run only once.
        let is_open_code = function.open_nodes > 0 && self.may_be_refined(id);
        !function.is_derived() && (self.warm > 0 && function.base == id && self.optimises || is_open_code)
    }

    fn try_out(&mut self, heap: &Heap, function: FuncId) -> Fallible<Stage> {
        let body = self.prepare(heap, function, Level::Calls)?;
        let position = self.interpret_as(function, &body)?;
        Ok(Stage::Optimised(Trial(body, position)))
    }

    /// Gives the new bytecode's position.
    fn interpret_as(&mut self, function: FuncId, body: &Body) -> Fallible<usize> {
        let mut code = bytecode::compile(body, &self.statics, self.module.thresholds).ok_or_else(too_large)?;
        self.dispatch.row(function).bytecode = code.start();
        self.bytecode.push(code);
        Ok(self.bytecode.len() - 1)
    }

    /// Whether what the function is seen to do may be used to optimise it further.
    fn may_be_refined(&self, function: FuncId) -> bool {
        self.optimises
            && self.module.functions[function].convention.is_plain()
            && !self.module.functions[function].is_twin()
    }

    /// Replaces a hot function by a variant for the closures that this call has, if that looks worthwhile.
    /// It then gives whether the function must be prepared again.
    fn redirect(&mut self, function: &mut FuncId, call: &Call<'_>, sample: &[Word]) -> Fallible<Option<bool>> {
        let most = self.module.thresholds.most_redirections;
        if !self.may_be_refined(*function)
            || self.module.functions[*function].is_derived()
            || self.progress[*function].redirections >= most
        {
            return Ok(None);
        }
        let (variant, has_forgotten) = self.specialise(*function, call, sample);
        self.publish()?;
        self.progress[*function].redirections += 1;
        self.progress[variant].redirections = most;
        Ok((std::mem::replace(function, variant) != variant || has_forgotten).then_some(has_forgotten))
    }

    pub fn prepare(&mut self, heap: &Heap, function: FuncId, level: Level) -> Fallible<Rc<Body>> {
        let level = if self.optimises { level } else { Level::None };
        let prepared = self.optimiser.prepare(&mut self.module, function, level);
        self.accept(heap, function, prepared)
    }

    fn prepare_finally(&mut self, heap: &Heap, function: FuncId, Trial(body, position): Trial) -> Fallible<Rc<Body>> {
        let usual = self.bytecode[position].usual_callees(self.module.thresholds.hot.unsigned_abs() / 4 + 1);
        let Function { role, meets_indirections, .. } = self.module.functions[function];
        let handles_thunks =
            self.module.mode.thunks && (meets_indirections || role == Role::Thunk || self.optimiser.counts_thunks);
        // Starting again finds a little more, such as the run-time types that have been made since.
        let starts_again = usual.iter().all(Option::is_none) && body.size() <= self.module.thresholds.largest_redone;
        if !self.may_be_refined(function) || handles_thunks || starts_again {
            return self.prepare(heap, function, Level::Full);
        }
        let prepared = self.optimiser.prepare_again(&mut self.module, function, Rc::unwrap_or_clone(body), &usual);
        self.accept(heap, function, prepared)
    }

    /// All code passes here before it runs.
    fn accept(
        &mut self,
        heap: &Heap,
        function: FuncId,
        Prepared { body, relies_on_cells }: Prepared,
    ) -> Fallible<Rc<Body>> {
        let words = |block: &Block| {
            let objects = block.insts.iter().filter(|inst| matches!(inst.op, Op::Alloc(_)));
            objects.map(|inst| 1 + inst.operands.len()).sum()
        };
        let most_words: usize = body.blocks.values().map(words).max().unwrap_or(0);
        if most_words > MOST_FIELDS {
            return Err(too_large().into());
        }
        heap.allow_claim((8 * most_words).max(8 + quick::LONGEST + quick::CHUNK))?;
        if relies_on_cells && !std::mem::replace(&mut self.progress[function].relies_on_cells, true) {
            self.relying_on_cells.push(function);
        }
        self.publish()?;
        Ok(body)
    }

    /// Drops the code that relied on what a cell held. None of it is running, since it reaches no update.
    pub fn cells_have_changed(&mut self) {
        self.module.epoch += 1;
        plant!(StaleCellCode, return);
        for function in std::mem::take(&mut self.relying_on_cells) {
            self.progress[function] = Progress::default();
            let requests = self.native.iter_mut().flat_map(|native| &mut native.requested);
            requests.for_each(|request| _ = request.take_if(|requested| *requested == function));
            self.dispatch.row(function).heat = 0;
            self.close_gates(function);
        }
    }
}
