//! Moves a function up the tiers as it is called: lowered bytecode, optimised bytecode, native code.
//!
//! Native code is compiled on another thread. Below the last tier a loop is still a tail call, so
//! it changes tier between two turns.

use super::too_large;
use crate::bytecode::{self, Ins};
use crate::native::Backend;
use crate::vm::{Fallible, Vm};
use cleat_host::Tuning;
use cleat_ir::optimise::{Level, Prepared};
use cleat_ir::*;
use std::rc::Rc;
use std::time::Instant;

/// Which tiers a run may use.
#[derive(Clone, Copy)]
pub enum Tiers {
    Bytecode,
    Native(Backend),
    Both(Backend),
}

pub(crate) enum Runnable {
    Bytecode(*const Ins),
    Native(usize),
}

/// In calls.
#[derive(Clone, Copy)]
pub(super) struct Thresholds {
    /// Until lowered bytecode is optimised.
    warm: i32,
    /// Until the arguments of optimised bytecode are sampled, and as many again until it is compiled.
    hot: i32,
    /// How often the machine looks for native code, every quarter of `hot`, before it waits for it.
    polls: u32,
}

impl Thresholds {
    /// A program of this size is optimised at once: that is cheap, and code that runs once often
    /// knows the closures and constants that the hot code should be specialised on.
    const SMALL_PROGRAM: usize = 2500;
    /// A call from native code to bytecode costs about this many plain ones.
    const GATE_COST: i32 = 4;

    pub fn new(module: &Module, tuning: Tuning) -> Self {
        let mut sizes = module.functions.values().scan(0, |total, function| {
            *total += function.body.size();
            Some(*total)
        });
        match () {
            () if tuning.low_thresholds => Self { warm: 1, hot: 2, polls: 0 },
            () if sizes.all(|total| total <= Self::SMALL_PROGRAM) => Self { warm: 0, hot: 1000, polls: 2000 },
            () => Self { warm: 100, hot: 1000, polls: 2000 },
        }
    }
}

#[derive(Default)]
pub(super) enum Stage {
    #[default]
    Unprepared,
    Lowered,
    /// Counting its calls, and voting on the closures that it applies.
    Optimised(Trial),
    /// With the arguments of one call. They are only compared, never followed.
    Sampled(Trial, Box<[u64]>),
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
    /// Its native entry point while it has no native code; 0 until something needs that.
    pub gate: usize,
    /// How often a call has been sent to a variant for the closures at hand.
    redirections: u8,
    pub relies_on_cells: bool,
}

const MOST_REDIRECTIONS: u8 = 2;

impl Vm<'_> {
    /// What to run for a call of `function` whose arguments are in the registers.
    #[inline]
    pub fn runnable(&mut self, function: FuncId) -> Fallible<Runnable> {
        let entry = self.code.entry(function);
        if entry.heat > 0 {
            entry.heat -= 1;
            return Ok(Runnable::Bytecode(entry.bytecode));
        }
        entry.heat = 0;
        match self.code.progress[function].stage {
            Stage::Native => Ok(Runnable::Native(self.code.entry(function).direct)),
            _ => self.promote_and_run(function),
        }
    }

    pub fn runnable_from_native(&mut self, function: FuncId) -> Fallible<Runnable> {
        self.code.entry(function).heat -= Thresholds::GATE_COST;
        self.runnable(function)
    }

    #[cold]
    fn promote_and_run(&mut self, function: FuncId) -> Fallible<Runnable> {
        let started = Instant::now();
        let callee = self.promote(function);
        self.code.compile_time += started.elapsed();
        self.runnable(callee?)
    }

    /// Takes the function's next step. Gives what the call at hand should run: the function, or a variant.
    fn promote(&mut self, function: FuncId) -> Fallible<FuncId> {
        let Thresholds { warm, hot, polls } = self.code.thresholds;
        let is_base = self.module.functions[function].base == function;
        let mut callee = function;
        let (stage, heat) = match (std::mem::take(&mut self.code.progress[function].stage), self.code.tiers) {
            (_, Tiers::Native(backend)) => {
                let body = self.prepare(function, Level::Full)?;
                return self.compile_now(function, Rc::unwrap_or_clone(body), backend).map(|()| function);
            }
            (Stage::Unprepared, _) if warm > 0 && is_base && self.tuning.optimise => {
                let body = self.prepare(function, Level::None)?;
                self.interpret_as(function, &body).map(|_| (Stage::Lowered, warm))?
            }
            (Stage::Unprepared | Stage::Lowered, _) => {
                let body = self.prepare(function, Level::Calls)?;
                let position = self.interpret_as(function, &body)?;
                (Stage::Optimised(Trial(body, position)), hot)
            }
            (Stage::Optimised(trial), _) => (
                Stage::Sampled(trial, self.registers.arguments[..self.module.functions[function].param_count()].into()),
                hot,
            ),
            (Stage::Sampled(trial, sample), _) if self.redirect(&mut callee, &sample)? => {
                (Stage::Optimised(trial), hot)
            }
            (Stage::Sampled(trial, _), Tiers::Both(backend)) => {
                let body = self.prepare_finally(function, trial)?;
                self.compile_later(function, Rc::unwrap_or_clone(body), backend)
                    .map(|()| (Stage::Compiling(0), hot / 4))?
            }
            (Stage::Sampled(trial, _), _) => {
                let body = self.prepare_finally(function, trial)?;
                self.interpret_as(function, &body).map(|_| (Stage::Interpreted, i32::MAX))?
            }
            (Stage::Compiling(looked), _) => {
                self.collect_compiled(Some(function).filter(|_| looked >= polls))?;
                if let Stage::Native = self.code.progress[function].stage {
                    return Ok(function);
                }
                (Stage::Compiling(looked + 1), hot / 4)
            }
            (stage, _) => (stage, i32::MAX),
        };
        self.code.progress[function].stage = stage;
        self.code.entry(function).heat = heat.max(1);
        Ok(callee)
    }

    /// Gives the new bytecode's position.
    fn interpret_as(&mut self, function: FuncId, body: &Body) -> Fallible<usize> {
        let Some(mut code) = bytecode::compile(body, &self.code) else { return Err(self.fail(too_large())) };
        self.code.entry(function).bytecode = code.start();
        self.code.bytecode.push(code);
        Ok(self.code.bytecode.len() - 1)
    }

    /// Whether what the function is seen to do may be used to optimise it further.
    fn may_be_refined(&self, function: FuncId) -> bool {
        self.tuning.optimise && self.module.functions[function].convention.is_plain()
    }

    /// Replaces a hot function by a variant for the closures that this call has, if that looks worthwhile.
    fn redirect(&mut self, function: &mut FuncId, sample: &[u64]) -> Fallible<bool> {
        if !self.may_be_refined(*function) || self.code.progress[*function].redirections >= MOST_REDIRECTIONS {
            return Ok(false);
        }
        let variant = self.specialise(*function, sample);
        self.publish()?;
        self.code.progress[*function].redirections += 1;
        self.code.progress[variant].redirections = MOST_REDIRECTIONS;
        Ok(std::mem::replace(function, variant) != variant)
    }

    pub fn prepare(&mut self, function: FuncId, level: Level) -> Fallible<Rc<Body>> {
        let level = if self.tuning.optimise { level } else { Level::None };
        let prepared = self.code.optimiser.prepare(&mut self.module, function, level);
        self.accept(function, prepared)
    }

    fn prepare_finally(&mut self, function: FuncId, Trial(body, position): Trial) -> Fallible<Rc<Body>> {
        let usual = self.code.bytecode[position].usual_callees(self.code.thresholds.hot.unsigned_abs() / 4 + 1);
        if !self.may_be_refined(function) || self.module.mode.thunks || usual.iter().all(Option::is_none) {
            return self.prepare(function, Level::Full);
        }
        let prepared = self.code.optimiser.prepare_again(&mut self.module, function, Rc::unwrap_or_clone(body), &usual);
        self.accept(function, prepared)
    }

    fn accept(&mut self, function: FuncId, Prepared { body, relies_on_cells }: Prepared) -> Fallible<Rc<Body>> {
        if relies_on_cells && !std::mem::replace(&mut self.code.progress[function].relies_on_cells, true) {
            self.code.relying_on_cells.push(function);
        }
        self.publish().map(|()| body)
    }

    /// Drops the code that relied on what a cell held. None of it is running, since it reaches no update.
    pub fn cells_have_changed(&mut self) {
        self.module.epoch += 1;
        for function in
            std::mem::take(&mut self.code.relying_on_cells).into_iter().filter(|_| !planted(Bug::StaleCellCode))
        {
            let progress = &mut self.code.progress[function];
            *progress = Progress { gate: progress.gate, ..Progress::default() };
            self.code.requested.iter_mut().for_each(|request| _ = request.take_if(|requested| *requested == function));
            self.code.entry(function).heat = 0;
            self.reset_native_entries(function);
        }
    }
}
