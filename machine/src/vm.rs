//! The state of a running program.

use crate::Subject;
use crate::code::{Code, Tiers};
use crate::frames::{Frames, Patches};
use crate::heap::{Heap, address_limit};
use crate::native::{Meters, Registers};
use crate::prims::Caches;
use crate::threads::{Scheduler, Thread};
use cleat_frontend::{Diagnostic, Program};
use cleat_host::{Counters, Host, Tuning, messages};
use cleat_ir::lower::{Lowering, Options};
use cleat_ir::{Counter, Fault, FaultId, FuncId, Module, Site};
use std::sync::Arc;
use std::time::Instant;

/// An error has been recorded in the machine.
pub(crate) struct Failed;

pub(crate) type Fallible<T> = Result<T, Failed>;

/// The common errors are described only if nothing catches them.
pub(crate) enum Failure {
    Fault(FaultId),
    Overflow(Site),
    Divide(Site),
    Described(Box<Diagnostic>),
}

/// It never moves, since native code has its address, which is also that of its registers.
#[repr(C)]
pub(crate) struct Vm<'a> {
    pub registers: Registers,
    pub meters: Arc<Meters>,
    pub heap: Heap,
    /// The one that is running.
    pub thread: Box<Thread>,
    pub scheduler: Scheduler,
    pub code: Code,
    pub module: Module,
    pub lowering: Lowering,
    pub frames: Frames,
    pub patches: Patches,
    pub caches: Caches,
    pub program: Program,
    pub host: Host<'a>,
    pub tuning: Tuning,
    failure: Option<Failure>,
}

pub(crate) fn lowering_options(program: &Program, host: &Host<'_>, tuning: Tuning) -> Options {
    Options {
        uncurry: tuning.optimise,
        count_betas: tuning.count || host.limits.fuel.is_some(),
        live_patches: tuning.live_code || host.outside.updates.is_some(),
        portable: tuning.portable_code && program.features.marks || host.outside.has_channels(),
        piece_size: if tuning.low_thresholds { 48 } else { 1500 },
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
        // Under `ulimit -v`, the heap may take five eighths of the addresses, and the stacks one.
        let (eighth, limits) = (address_limit() / 8, &mut host.limits);
        limits.max_heap = limits.max_heap.min(Heap::largest_within(5 * eighth));
        limits.max_stack = limits.max_stack.min((eighth / 2 / program.threads.len().max(1)) as u64);
        let meters = Arc::new(Meters::default());
        if let Some(updates) = &host.outside.updates {
            let meters = Arc::clone(&meters);
            updates.on_arrival(move || meters.set_limit(Counter::UpdatePoints, 0));
        }
        let mut vm = Box::new(Self {
            registers: Registers::default(),
            meters,
            heap: Heap::new(host.limits.max_heap, tuning)?,
            thread: Box::default(),
            scheduler: Scheduler::default(),
            code: Code::new(&module, tiers, tuning)?,
            module,
            lowering,
            frames: Frames::default(),
            patches: Patches::new(std::mem::take(&mut host.patches)),
            caches: Caches::default(),
            program: program.clone(),
            host,
            tuning,
            failure: None,
        });
        vm.refuel();
        vm.reset_nursery();
        vm.reset_remembered_set();
        vm.await_next_patch();
        vm.publish().map_err(|Failed| vm.take_failure())?;
        Ok(vm)
    }

    pub fn refuel(&mut self) {
        for (counter, fuel) in [(Counter::Beta, self.host.limits.fuel), (Counter::Idle, self.host.limits.idle_fuel())] {
            self.meters.set_count(counter, 0);
            self.meters.set_limit(counter, fuel.unwrap_or(u64::MAX));
        }
    }

    pub fn counters(&mut self) -> Counters {
        self.account_for_nursery();
        Counters {
            beta: self.meters.count(Counter::Beta).min(self.host.limits.fuel.unwrap_or(u64::MAX)),
            thunks_made: self.meters.count(Counter::ThunksMade),
            thunks_forced: self.meters.count(Counter::ThunksForced),
            allocated_bytes: self.heap.allocated_bytes,
            peak_heap_bytes: self.heap.peak_bytes,
            collections: self.heap.collections,
            compiled_functions: self.code.compiled_functions,
            compile_time: self.code.compile_time,
            ..Counters::default()
        }
    }

    #[cold]
    #[inline(always)]
    pub fn raise(&mut self, failure: Failure) -> Failed {
        self.registers.is_catchable = match &failure {
            Failure::Fault(fault) => !matches!(self.module.faults[*fault].0, Fault::Stuck(_)),
            Failure::Overflow(_) | Failure::Divide(_) => true,
            Failure::Described(error) => error.kind.is_catchable(),
        };
        self.failure = Some(failure);
        Failed
    }

    pub fn fail(&mut self, error: Diagnostic) -> Failed {
        self.raise(Failure::Described(Box::new(error)))
    }

    pub fn fail_at(&mut self, error: Diagnostic, site: Site) -> Failed {
        self.fail(self.placed(error, site))
    }

    pub fn out_of_stack(&mut self) -> Failed {
        self.fail(messages::out_of_stack(&self.host.limits))
    }

    pub fn out_of_fuel(&mut self) -> Failed {
        self.fail(messages::out_of_fuel(&self.host.limits))
    }

    fn placed(&self, error: Diagnostic, site: Site) -> Diagnostic {
        match site.term() {
            Some(term) => error.at(self.host.store.spans[term]),
            None => error,
        }
    }

    /// The error that a [`Failed`] stands for.
    pub fn take_failure(&mut self) -> Diagnostic {
        let store = &*self.host.store;
        let (error, site) = match self.failure.take().expect("a failure was recorded") {
            Failure::Described(error) => return *error,
            Failure::Overflow(site) => (messages::overflow(), site),
            Failure::Divide(site) => (messages::division_by_zero(), site),
            Failure::Fault(fault) => {
                let (fault, site) = self.module.faults[fault];
                let error = match fault {
                    Fault::Error => messages::raised(),
                    Fault::Argument(function) => messages::bad_argument(function),
                    Fault::Match => messages::no_arm_matches(),
                    Fault::Stuck(wanted) => messages::wrong_kind(wanted, "something else"),
                    Fault::Rebind(var) => messages::unbinder_not_supplied(store, store.binders[var]),
                };
                (error, site)
            }
        };
        self.placed(error, site)
    }
}
