//! The running machine: it joins the other modules' states, and is what compiled code calls.
//!
//! A method that runs Cleat code or collects is a *safepoint*. It takes `&mut self`, so no [`Live`] outlasts it.

mod calls;
mod compare;
mod errors;
mod gate;
mod interpreter;
mod patch;
mod prims;
mod profile;
mod result;
mod schedule;

use crate::abi::{Meters, Registers};
use crate::code::{Code, Tiers};
use crate::failure::{Failure, Fallible};
use crate::frames::{FrameTables, Frames};
use crate::heap::{Collection, Heap, Live};
use crate::layout::Word;
use crate::packets::Arrivals;
use crate::prims::records::{NameCache, Transitions};
use crate::threads::{Thread, Threads};
use crate::types::{RecentTypes, TypeNames};
use cleat_frontend::{Diagnostic, Program, Strategy};
use cleat_host::{Counters, Host, Ledger, Tuning};
use cleat_ir::lower::{Lowering, Options};
use cleat_ir::optimise::Optimiser;
use cleat_ir::{Counter, FuncId, Module, Thresholds};
use std::sync::Arc;
use std::time::Instant;

/// What the machine is to run.
pub enum Subject<'a> {
    Program(&'a Program),
    /// Code of another language: the callback writes its functions, and gives the one to call on `()`.
    Lowered(Strategy, &'a mut dyn FnMut(&mut Module, Options) -> FuncId),
}

/// A failure has been recorded in the machine.
pub(crate) struct Failed;

type Recorded<T> = Result<T, Failed>;

/// It never moves, since native code has its address, which is also that of its registers.
#[repr(C)]
pub(crate) struct Vm<'a> {
    registers: Registers,
    pub heap: Heap,
    pub meters: Arc<Meters>,
    pub threads: Threads,
    coroutines: schedule::Coroutines,
    pub code: Code,
    pub lowering: Lowering,
    frames: FrameTables,
    patches: patch::Patches,
    arrivals: Arrivals,
    transitions: Transitions,
    names: NameCache,
    type_names: TypeNames,
    recent_types: Box<RecentTypes>,
    /// How many linked files are running inside one another.
    link_depth: u32,
    ledger: Ledger,
    pub program: Program,
    pub host: Host<'a>,
    errors: errors::Errors,
    sampler: Option<profile::Sampler>,
}

const _: () = assert!(std::mem::offset_of!(Vm<'_>, heap) == size_of::<Registers>(), "as `abi` promises");

pub(crate) fn lowering_options(program: &Program, host: &Host<'_>, tuning: Tuning) -> Options {
    let portable = tuning.portable_code && program.features.marks;
    Options {
        uncurry: tuning.optimise,
        count_betas: tuning.count || host.limits.fuel.is_some(),
        count_thunks: tuning.count,
        live_patches: tuning.live_code || host.outside.updates.is_some(),
        sends: portable || host.outside.has_outlets(),
        receives: portable || host.outside.has_inlets(),
        thresholds: if tuning.low_thresholds { Thresholds::LOW } else { Thresholds::USUAL },
    }
}

impl<'a> Vm<'a> {
    /// Gives the machine, and the function of each thread.
    pub fn load(
        subject: Subject<'_>,
        host: Host<'a>,
        tiers: Tiers,
        tuning: Tuning,
    ) -> Result<(Box<Self>, Vec<FuncId>), Diagnostic> {
        let started = Instant::now();
        let (program, lower) = match subject {
            Subject::Program(program) if tuning.optimise => (program.made_explicit(), None),
            Subject::Program(program) => (program, None),
            Subject::Lowered(strategy, lower) => (&Program::empty(strategy), Some(lower)),
        };
        let patches: Vec<_> = host.patches.iter().map(|(_, patch)| patch).collect();
        let options = lowering_options(program, &host, tuning);
        let (lowering, mut module, mut threads) = Lowering::start(host.store, program, &patches, options);
        threads.extend(lower.map(|lower| lower(&mut module, options)));
        let mut vm = Self::new(program, host, (lowering, module), tiers, tuning)?;
        vm.code.compile_time += started.elapsed();
        Ok((vm, threads))
    }

    pub fn new(
        program: &Program,
        mut host: Host<'a>,
        (lowering, module): (Lowering, Module),
        tiers: Tiers,
        tuning: Tuning,
    ) -> Result<Box<Self>, Diagnostic> {
        host.limits = host.limits.fitted(program.threads.len());
        let (meters, thresholds) = (Arc::new(Meters::default()), module.thresholds);
        meters.set_limit(Counter::Work, thresholds.ticks_per_clock_reading);
        if let Some(updates) = &host.outside.updates {
            let meters = Arc::clone(&meters);
            updates.on_arrival(move || meters.set_limit(Counter::UpdatePoints, 0));
        }
        let mut optimiser = Optimiser::default();
        optimiser.verifies = tuning.low_thresholds || cfg!(debug_assertions);
        optimiser.counts_thunks = tuning.count && module.mode.thunks;
        optimiser.watches_clock = host.deadline.remaining().is_some();
        optimiser.samples = host.profile.is_some();
        let slack = if program.features.marks { thresholds.segment_slack_with_marks } else { thresholds.segment_slack };
        let mut vm = Box::new(Self {
            registers: Registers::default(),
            heap: Heap::new(host.limits.max_heap, thresholds, tuning.collect_always)?,
            meters,
            threads: Threads::new(lowering.run_ahead),
            coroutines: schedule::Coroutines::default(),
            code: Code::new(module, tiers, tuning.optimise, optimiser)?,
            frames: FrameTables::new(slack, host.outside.has_channels(), lowering.library_frames()),
            lowering,
            patches: patch::Patches::new(std::mem::take(&mut host.patches)),
            arrivals: Arrivals::default(),
            transitions: Transitions::default(),
            names: NameCache::new(),
            type_names: TypeNames::default(),
            recent_types: RecentTypes::new(),
            link_depth: 0,
            ledger: Ledger::open(host.store),
            program: program.clone(),
            host,
            errors: errors::Errors::default(),
            sampler: None,
        });
        if tuning.count {
            vm.heap.measure_peak();
        }
        vm.registers.raised = Word::NOTHING.0;
        vm.heap.has_selectors = vm.code.module.mode.strategy == Strategy::Need;
        vm.connect_gates();
        vm.refuel();
        vm.await_next_patch();
        Ok(vm)
    }

    pub fn refuel(&mut self) {
        for (counter, fuel) in [
            (Counter::Beta, self.host.limits.fuel),
            (Counter::Turns, self.host.limits.fuel),
            (Counter::Idle, self.host.limits.idle_fuel()),
        ] {
            self.meters.set_count(counter, 0);
            self.meters.set_limit(counter, fuel.unwrap_or(u64::MAX));
        }
    }

    pub fn counters(&mut self) -> Counters {
        self.heap.account_for_nursery();
        Counters {
            beta: self.meters.count(Counter::Beta).min(self.host.limits.fuel.unwrap_or(u64::MAX)),
            thunks_made: self.meters.count(Counter::ThunksMade),
            thunks_forced: self.meters.count(Counter::ThunksForced),
            allocated_bytes: self.heap.allocated_bytes,
            peak_heap_bytes: if self.heap.collections == 0 { self.heap.allocated_bytes } else { self.heap.peak_bytes },
            collections: self.heap.collections,
            compiled_functions: self.code.compiled_functions,
            compile_time: self.code.compile_time,
            ..Counters::default()
        }
    }

    #[inline]
    pub fn frames(&mut self) -> Frames<'_> {
        let (context, module) = (&mut self.threads.current.context, &self.code.module);
        Frames { heap: &self.heap, context, tables: &mut self.frames, store: self.host.store, module }
    }

    /// What the run has piled up outside the heap, which counts against its limit.
    fn bytes_elsewhere(&mut self) -> u64 {
        self.ledger.bytes(self.host.store) + self.frames.bytes() + self.transitions.bytes
    }

    /// After code has arrived.
    pub fn admit_code(&mut self) -> Fallible<()> {
        self.code.publish()?;
        self.check_bytes_elsewhere()
    }

    /// For what a loop can add to without ever collecting.
    fn check_bytes_elsewhere(&mut self) -> Fallible<()> {
        if self.bytes_elsewhere() > self.host.limits.max_heap { Err(Failure::OutOfHeap) } else { Ok(()) }
    }

    /// Collects if that is due, and gives where `value` is then. This is a safepoint.
    ///
    /// # Safety
    /// `value` is live.
    #[inline]
    unsafe fn poll(&mut self, value: Word) -> Recorded<Word> {
        if !self.heap.is_due() {
            return Ok(value);
        }
        // SAFETY: as promised.
        self.threads.current.held.set(unsafe { Live::trust(value) });
        self.collect()?;
        Ok(self.threads.current.held.take(&self.heap).word())
    }

    /// This is a safepoint.
    #[inline(never)]
    fn collect(&mut self) -> Recorded<()> {
        self.sample_allocation();
        if self.threads.current.context.bytes() as u64 > self.host.limits.max_stack {
            return Err(self.raise(Failure::OutOfStack));
        }
        let (elsewhere, recent) = (self.bytes_elsewhere(), self.heap.recent_frames());
        let Self { registers, heap, threads, code, .. } = self;
        let raised = (&raw mut registers.raised).cast();
        // SAFETY: every thread is at a safepoint, and is boxed.
        let scan = |thread: &mut Thread, exit_frame, recent, collection: &mut Collection| unsafe {
            thread.native.scan((exit_frame, registers.entry_return), &code.safepoints, recent, collection);
            thread.bytecode.scan(recent, collection);
            thread.context.log.scan(collection);
            thread.roots.scan(collection);
            thread.context.copied.scan(collection);
            thread.context.set_aside.scan(collection);
            thread.held.scan(collection, recent == 0);
        };
        let visit_roots = |collection: &mut Collection| {
            threads.scan_parked(collection.is_major(), |thread| scan(thread, thread.saved.exit_frame, 0, collection));
            scan(&mut threads.current, registers.thread.exit_frame, recent, collection);
            // SAFETY: it holds a value, and the machine does not move.
            unsafe { collection.visit(raised, false) };
        };
        // SAFETY: only threads and that register hold roots.
        let collected = unsafe { heap.collect(elsewhere, visit_roots) };
        // Code that copies large values gets here far more often than to its own look at the clock.
        self.record(collected.and_then(|()| Ok(self.host.deadline.check()?)))
    }
}
