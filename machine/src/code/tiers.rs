//! Moves a function up the tiers as it is called: lowered bytecode, optimised bytecode, native code.
//!
//! Below the last tier a loop is still a tail call, so it changes tier between two turns.

use super::too_large;
use crate::bytecode::{self, Ins};
use crate::native::{Backend, Compiler, Gates, Unit};
use crate::vm::{Fallible, Vm};
use cleat_frontend::{Diagnostic, ErrorKind};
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
pub(super) struct Thresholds {
    /// Until lowered bytecode is optimised.
    warm: i32,
    /// Until the arguments of optimised bytecode are sampled, and as many again until it is compiled.
    hot: i32,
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
            () if tuning.low_thresholds => Self { warm: 1, hot: 2 },
            () if sizes.all(|total| total <= Self::SMALL_PROGRAM) => Self { warm: 0, hot: 1000 },
            () => Self { warm: 100, hot: 1000 },
        }
    }
}

#[derive(Default)]
enum Stage {
    #[default]
    Unprepared,
    Lowered,
    Optimised,
    /// With the arguments of one call. They are only compared, never followed.
    Sampled(Box<[u64]>),
    /// Bytecode that is as good as this run can make it.
    Interpreted,
    Native,
}

#[derive(Default)]
pub(super) struct Progress {
    stage: Stage,
    /// Its native entry point while it has no native code; 0 until something needs that.
    gate: usize,
    /// How often a call has been sent to a variant for the closures at hand.
    redirections: u8,
}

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
            _ => self.promote_timed(function),
        }
    }

    pub fn runnable_from_native(&mut self, function: FuncId) -> Fallible<Runnable> {
        self.code.entry(function).heat -= Thresholds::GATE_COST;
        self.runnable(function)
    }

    #[cold]
    fn promote_timed(&mut self, function: FuncId) -> Fallible<Runnable> {
        let started = Instant::now();
        let runnable = self.promote(function);
        self.code.compile_time += started.elapsed();
        runnable
    }

    fn promote(&mut self, function: FuncId) -> Fallible<Runnable> {
        let Thresholds { warm, hot } = self.code.thresholds;
        let starts_lowered = !self.tuning.optimise || warm > 0 && self.module.functions[function].base == function;
        let arguments = &self.registers.arguments[..self.module.functions[function].param_count()];
        let (stage, heat, level) = match (std::mem::take(&mut self.code.progress[function].stage), self.code.tiers) {
            (_, Tiers::Native(backend)) => return self.compile_native(function, backend),
            (Stage::Unprepared, _) if starts_lowered => (Stage::Lowered, warm.max(1), Some(Level::None)),
            (Stage::Unprepared | Stage::Lowered, Tiers::Bytecode) => (Stage::Interpreted, i32::MAX, Some(Level::Full)),
            (Stage::Unprepared | Stage::Lowered, _) => (Stage::Optimised, hot, Some(Level::Calls)),
            (Stage::Optimised, _) => (Stage::Sampled(arguments.into()), hot, None),
            (Stage::Sampled(sample), Tiers::Both(backend)) => match self.redirect(function, &sample)? {
                Some(variant) => {
                    (self.code.progress[function].stage, self.code.entry(function).heat) = (Stage::Optimised, hot);
                    return self.compile_native(variant, backend);
                }
                None => return self.compile_native(function, backend),
            },
            (stage, _) => (stage, i32::MAX, None),
        };
        if let Some(level) = level.filter(|&level| self.tuning.optimise || level == Level::None) {
            let body = self.prepare(function, level)?;
            let Some(code) = bytecode::compile(&body, &self.code) else { return Err(self.fail(too_large())) };
            self.code.entry(function).bytecode = code.start();
            self.code.bytecode.push(code);
        }
        self.code.progress[function].stage = stage;
        let entry = self.code.entry(function);
        entry.heat = heat;
        Ok(Runnable::Bytecode(entry.bytecode))
    }

    /// A variant of a hot function for the closures that this call has, if that looks worthwhile.
    fn redirect(&mut self, function: FuncId, sample: &[u64]) -> Fallible<Option<FuncId>> {
        const MOST_REDIRECTIONS: u8 = 2;
        if !self.tuning.optimise || self.code.progress[function].redirections >= MOST_REDIRECTIONS {
            return Ok(None);
        }
        let variant = self.specialise(function, sample);
        self.publish()?;
        self.code.progress[function].redirections += 1;
        Ok(Some(variant).filter(|&variant| variant != function))
    }

    pub fn prepare(&mut self, function: FuncId, level: Level) -> Fallible<Rc<Body>> {
        let level = if self.tuning.optimise { level } else { Level::None };
        let Prepared { body, relies_on_cells } = self.code.optimiser.prepare(&mut self.module, function, level);
        self.code.relying_on_cells.extend(relies_on_cells.then_some(function));
        self.publish().map(|()| body)
    }

    /// The function as a compiler takes it. Whatever it calls can then be entered from native code.
    pub fn unit(&mut self, function: FuncId) -> Fallible<Unit> {
        let relying = self.code.relying_on_cells.len();
        let body = Rc::unwrap_or_clone(self.prepare(function, Level::Full)?);
        if !bytecode::fits(&body) {
            return Err(self.fail(too_large()));
        }
        for (callee, ..) in body.calls() {
            if let Callee::Direct(callee) = callee {
                self.open_gate(callee);
            }
        }
        let blocks = body.blocks.values();
        let atoms = blocks.flat_map(|block| block.insts.iter().flat_map(|inst| &inst.operands).chain(&block.operands));
        Ok(Unit {
            id: function,
            name: self.module.function_name(self.host.store, function),
            statics: atoms
                .filter_map(|&atom| if let Atom::Static(id) = atom { Some((id, self.code.statics[id])) } else { None })
                .collect(),
            is_permanent: relying == self.code.relying_on_cells.len(),
            body,
        })
    }

    /// Takes the compiler out of the machine, starting it if need be.
    pub fn take_compiler(&mut self, backend: Backend) -> Fallible<Box<dyn Compiler>> {
        if let Some(compiler) = self.code.compiler.take() {
            return Ok(compiler);
        }
        let target = self.native_target();
        let gates = Gates::new(target.registers).map_err(|error| self.fail(error))?;
        self.code.gates = Some(gates);
        self.code.progress.ids().for_each(|function| self.reset_native_entries(function));
        backend(target).map_err(|cause| self.fail(cannot_compile(&cause)))
    }

    fn compile_native(&mut self, function: FuncId, backend: Backend) -> Fallible<Runnable> {
        if !matches!(self.code.progress[function].stage, Stage::Native) {
            let mut compiler = self.take_compiler(backend)?;
            let compiled = self.unit(function).map(|unit| compiler.compile(&unit));
            self.code.compiler = Some(compiler);
            let compiled = compiled?.map_err(|cause| self.fail(cannot_compile(&cause)))?;
            self.code.safepoints.extend(compiled.safepoints);
            self.code.compiled_functions += 1;
            self.code.progress[function].stage = Stage::Native;
            self.set_native_entry(function, compiled.entry);
        }
        Ok(Runnable::Native(self.code.entry(function).direct))
    }

    fn set_native_entry(&mut self, function: FuncId, code: usize) {
        let entry = self.code.entry(function);
        (entry.direct, entry.heat) = (code, 0);
        if let Some(exact) = entry.apply.get_mut(entry.arity as usize) {
            *exact = code;
        }
    }

    /// Makes native callers come to the machine for the function.
    pub(super) fn reset_native_entries(&mut self, function: FuncId) {
        let Some(apply) = self.code.gates.as_ref().map(|gates| gates.apply) else { return };
        let gate = self.code.progress[function].gate;
        let entry = self.code.entry(function);
        // A closure of many parameters is applied through its direct entry.
        let needs_gate = entry.direct != 0 || entry.arity as usize > MAX_APPLY;
        (entry.apply, entry.direct) = (apply, gate);
        if needs_gate {
            self.open_gate(function);
        }
    }

    fn open_gate(&mut self, function: FuncId) {
        let has_entry = self.code.entry(function).direct != 0;
        if let (Some(gates), false) = (&mut self.code.gates, has_entry) {
            self.code.progress[function].gate = gates.for_function(function);
            self.code.entry(function).direct = self.code.progress[function].gate;
        }
    }

    /// Lets later applications of the closure's function go straight to `adapter`, if that is native.
    pub fn shorten_apply(&mut self, count: usize, adapter: FuncId) {
        let function = crate::word::Word(self.registers.arguments[count]).object().header().function();
        if matches!(self.code.progress[adapter].stage, Stage::Native) {
            self.code.entry(function).apply[count] = self.code.entry(adapter).direct;
        }
    }

    /// Drops the code that relied on what a cell held. None of it is running, since it reaches no update.
    pub fn cells_have_changed(&mut self) {
        self.module.epoch += 1;
        for function in
            std::mem::take(&mut self.code.relying_on_cells).into_iter().filter(|_| !planted(Bug::StaleCellCode))
        {
            let progress = &mut self.code.progress[function];
            (progress.stage, progress.redirections) = (Stage::Unprepared, 0);
            self.code.entry(function).heat = 0;
            self.reset_native_entries(function);
        }
    }
}

pub(crate) fn cannot_compile(cause: &str) -> Diagnostic {
    Diagnostic::new(ErrorKind::Size, format!("cannot compile a function to native code: {cause}"))
        .hint("`--engine interp` needs none")
}
