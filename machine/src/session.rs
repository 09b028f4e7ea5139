//! A machine that runs one entry after another, and keeps what they define.

use crate::abi::Meters;
use crate::code::Tiers;
use crate::failure::Failure;
use crate::vm::{Vm, lowering_options};
use cleat_frontend::{Diagnostic, ErrorKind, Fragment, Program, Span, VarId, add_source, allowed_strategies};
use cleat_host::{Counters, Host, Tuning, Value};
use cleat_ir::lower::{Definitions, LoweredEntry, Lowering};
use cleat_ir::{Capturable, Counter, Tag};
use rustc_hash::FxHashMap;
use std::sync::Arc;

pub struct Session<'a> {
    vm: Box<Vm<'a>>,
    definitions: Definitions,
    /// Where the value of each definition is on the thread's root stack.
    positions: FxHashMap<Capturable, usize>,
}

/// Stops the running entry from another thread. It then ends as if out of fuel.
#[derive(Clone)]
pub struct Interrupter(pub(crate) Arc<Meters>);

impl Interrupter {
    pub fn interrupt(&self) {
        [Counter::Beta, Counter::Idle, Counter::Turns].into_iter().for_each(|counter| self.0.set_limit(counter, 0));
    }
}

impl<'a> Session<'a> {
    /// The `program` has no threads, and says what the entries may be.
    pub fn new(host: Host<'a>, program: &Program, tiers: Tiers, tuning: Tuning) -> Result<Self, Diagnostic> {
        let file = add_source(host.store, "the library", "".as_ref(), Vec::new())?;

        let options = cleat_ir::lower::Options { count_betas: true, ..lowering_options(program, &host, tuning) };
        let lowered = Lowering::for_session(host.store, program, Span { file, start: 0, end: 0 }, options);
        let vm = Vm::new(program, host, lowered, tiers, tuning)?;
        Ok(Self { vm, definitions: Definitions::default(), positions: FxHashMap::default() })
    }

    /// Entries must be checked in this store.
    pub fn host(&mut self) -> &mut Host<'a> {
        &mut self.vm.host
    }

    /// For the end of the session. Betas are those of the last entry.
    pub fn counters(&mut self) -> Counters {
        self.vm.counters()
    }

    pub fn interrupter(&self) -> Interrupter {
        Interrupter(Arc::clone(&self.vm.meters))
    }

    /// Lets go of a definition that no later entry will mention.
    pub fn forget(&mut self, var: VarId) {
        if let Some(position) = self.positions.remove(&Capturable::Var(var)) {
            self.vm.threads.current.roots.clear(position);
        }
    }

    /// Runs an entry with fresh fuel. If it has no result and succeeds, later entries see its
    /// declarations; if it fails, the earlier definitions stand.
    pub fn run(&mut self, entry: &Fragment) -> Result<Value, Diagnostic> {
        let vm = &mut *self.vm;
        let strategy = vm.code.module.mode.strategy;
        if !allowed_strategies(vm.program.discipline, entry.features).contains(&strategy) {
            let message = format!("this entry cannot run under the strategy `{}`", strategy.name());
            return Err(Diagnostic::new(ErrorKind::Feature, message).at(vm.host.store.spans[entry.term]));
        }
        let LoweredEntry { function, captures, defined } =
            vm.lowering.entry(vm.host.store, &mut vm.code.module, entry, &self.definitions);
        vm.refuel();
        let thread = &mut *vm.threads.current;
        let (height, depth) = (thread.roots.len(), thread.context.depth());
        let captures: Vec<_> = captures.iter().map(|key| thread.roots.values(&vm.heap)[self.positions[key]]).collect();
        let closure = vm.heap.make(Tag::closure(function), &captures).map(|closure| thread.roots.push(closure));
        let result = closure.and_then(|()| vm.code.publish().map_err(Failure::from));
        let result = result.map_err(|failure| failure.describe(&vm.host, &vm.code.module)).and_then(|()| {
            vm.frames().enter();
            vm.run_entry()
        });
        if result.is_ok() && !entry.has_result {
            for ((key, access), position) in defined.into_iter().zip(height..) {
                self.positions.insert(key, position);
                self.definitions.add(key, access);
            }
        } else {
            vm.threads.current.roots.truncate(height);
            vm.threads.current.context.unwind(depth);
        }
        result
    }
}
