//! A machine that runs one entry after another, and keeps what they define.

use super::stack::Stack;
use crate::code::Tiers;
use crate::native::{Meters, NativeStack};
use crate::vm::{Failed, Fallible, Vm, lowering_options};
use crate::word::Word;
use cleat_frontend::*;
use cleat_host::{Host, Tuning, Value, messages};
use cleat_ir::lower::{Definitions, LoweredEntry, Lowering};
use cleat_ir::{Captured, Counter, Tag};
use corosensei::CoroutineResult;
use rustc_hash::FxHashMap;
use std::sync::Arc;

pub struct Session<'a> {
    vm: Box<Vm<'a>>,
    definitions: Definitions,
    /// Where the value of each definition is on the thread's root stack.
    positions: FxHashMap<Captured, usize>,
}

/// Stops the running entry from another thread. It then ends as if out of fuel.
#[derive(Clone)]
pub struct Interrupter(Arc<Meters>);

impl Interrupter {
    pub fn interrupt(&self) {
        [Counter::Beta, Counter::Idle].into_iter().for_each(|counter| self.0.set_limit(counter, 0));
    }
}

impl<'a> Session<'a> {
    pub fn new(host: Host<'a>, strategy: Strategy, tiers: Tiers, tuning: Tuning) -> Result<Self, Diagnostic> {
        let file = add_source(host.store, "the library", "".as_ref(), Vec::new())?;
        let program = Program::empty(strategy);
        let options = cleat_ir::lower::Options { count_betas: true, ..lowering_options(&program, &host, tuning) };
        let lowered = Lowering::for_session(host.store, strategy, Span { file, start: 0, end: 0 }, options);
        let vm = Vm::new(&program, host, lowered, tiers, tuning)?;
        Ok(Self { vm, definitions: Definitions::default(), positions: FxHashMap::default() })
    }

    /// Entries must be checked in this store.
    pub fn host(&mut self) -> &mut Host<'a> {
        &mut self.vm.host
    }

    pub fn interrupter(&self) -> Interrupter {
        Interrupter(Arc::clone(&self.vm.meters))
    }

    /// Runs an entry with fresh fuel. If it has no result and succeeds, later entries see its
    /// declarations; if it fails, the earlier definitions stand.
    pub fn run(&mut self, entry: &Fragment) -> Result<Value, Diagnostic> {
        let vm = &mut *self.vm;
        let strategy = vm.module.mode.strategy;
        if !allowed_strategies(Discipline::Core, entry.features).contains(&strategy) {
            let message = format!("this entry cannot run under the strategy `{}`", strategy.name());
            return Err(Diagnostic::new(ErrorKind::Feature, message).at(vm.host.store.spans[entry.term]));
        }
        let LoweredEntry { function, captures, defined, definitions } =
            vm.lowering.entry(vm.host.store, &mut vm.module, entry, &self.definitions);
        vm.publish().map_err(|Failed| vm.take_failure())?;
        vm.refuel();
        let (height, depth) = (vm.thread.roots.len(), vm.thread.context.depth());
        let captures: Vec<_> = captures.iter().map(|key| vm.thread.roots[self.positions[key]]).collect();
        let closure = vm.make(Tag::closure(function), &captures);
        vm.enter_segment();
        let result = vm.run_alone(move |vm| {
            let parts = vm.apply(closure, &[Word::UNIT])?.object();
            parts.fields().skip(1).for_each(|value| vm.thread.roots.push(value));
            vm.evaluate_in_full(parts.field(0)).map(Some)
        });
        if result.is_ok() && !entry.has_result {
            self.positions.extend(defined.into_iter().zip(height..));
            self.definitions = definitions;
        } else {
            vm.thread.roots.truncate(height);
            vm.thread.context.unwind(depth);
        }
        result
    }
}

impl Vm<'_> {
    /// Runs `body` on the current thread, which keeps its context and roots.
    fn run_alone(
        &mut self,
        body: impl FnOnce(&mut Vm<'_>) -> Fallible<Option<Value>> + 'static,
    ) -> Result<Value, Diagnostic> {
        let mut coroutine = self.start(Stack::new(&self.host.limits, 1)?, body);
        // A thunk that is interrupted may be forced again by a later entry.
        self.registers.handlers = 1;
        let ending = self.resume(&mut coroutine);
        // SAFETY: as when a program ends while threads wait.
        unsafe { coroutine.force_reset() };
        (self.scheduler, self.thread.native) = (Default::default(), NativeStack::default());
        match ending {
            CoroutineResult::Return(Ok(value)) => Ok(value.unwrap_or(Value::Unit)),
            CoroutineResult::Return(Err(Failed)) => Err(self.take_failure()),
            CoroutineResult::Yield(_) => {
                let waits = self.thread.waits_for.take().map(|(direction, channel)| (None, direction, channel));
                Err(messages::deadlock(self.host.store, waits))
            }
        }
    }
}
