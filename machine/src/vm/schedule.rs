//! Runs each thread as a coroutine, and carries out `send` and `recv`.
//!
//! A thread that must wait chooses the next one and resumes it, so a client and its server take one switch a turn.
//! One that was resumed so goes back to its resumer, which passes control on: deeper nesting is slower than that.
//!
//! A thread that uses a channel to another process only parks itself. The scheduler's loop does the
//! rest, since reading and writing a packet may call the front end, which needs the process's own stack.

use super::{Failed, Recorded, Vm};
use crate::abi::ThreadRegisters;
use crate::failure::{Failure, Fallible};
use crate::heap::Live;
use crate::packets::{Exporter, Importer, Item};
use crate::stacks::{BytecodeStack, NativeStack, Stack};
use crate::threads::{Thread, ThreadId};
use cleat_frontend::id::Table;
use cleat_frontend::{ChannelId, Diagnostic};
use cleat_host::{Value, messages};
use cleat_ir::{FuncId, Site};
use cleat_transport::{Direction, Exchanged};
use corosensei::{Coroutine, Yielder};
use std::ops::Range;

/// The machine goes with each switch, so that the compiler knows that it may change meanwhile.
type Suspender = Yielder<*mut (), *mut ()>;
type Ending = Recorded<Option<Value>>;

/// A thread's machine stack.
struct Running {
    coroutine: Coroutine<*mut (), *mut (), Ending, Stack>,
    addresses: Range<usize>,
}

impl Running {
    #[inline(always)]
    fn resume(&mut self, vm: &mut Vm<'_>) -> Option<Ending> {
        let machine = (&raw mut *vm).cast();
        cleat_frontend::stack::on_coroutine(self.addresses.clone(), || self.coroutine.resume(machine)).as_return()
    }
}

#[derive(Default)]
pub(super) struct Coroutines {
    /// None for a thread that has not begun, has ended, is running, or has resumed one that is.
    suspended: Table<ThreadId, Option<Box<Running>>>,
    /// The thread that has been chosen to run. If there is none, control is on its way to the scheduler.
    next: Option<ThreadId>,
    /// Whether a thread has resumed the one that is running.
    is_nested: bool,
    /// That of the current thread.
    ending: Option<Ending>,
    spare_stacks: Vec<Stack>,
}

impl Drop for Coroutines {
    fn drop(&mut self) {
        for running in self.suspended.values_mut().flatten() {
            // SAFETY: a waiting thread's stack cannot be unwound through native frames, and owns
            // nothing that others refer to.
            unsafe { running.coroutine.force_reset() };
        }
    }
}

impl Vm<'_> {
    /// Runs threads, each a function of `()`, and gives the first one's value.
    pub fn run_threads(&mut self, functions: &[FuncId]) -> Result<Value, Diagnostic> {
        let mut result = None;
        for _ in functions {
            self.coroutines.suspended.push(None);
            self.threads.add();
        }
        while let Some(id) = self.coroutines.next.or_else(|| self.threads.choose(&self.heap)) {
            self.coroutines.next = Some(id);
            let running = if let Some(running) = self.coroutines.suspended[id].take() {
                running
            } else {
                let new_stack = || Stack::new(self.host.limits.max_stack, functions.len(), id);
                let (stack, function) =
                    (self.coroutines.spare_stacks.pop().map_or_else(new_stack, Ok)?, functions[id.0 as usize]);
                *self.threads.current = Thread::default();
                Box::new(self.start(stack, move |vm| {
                    vm.push_piece(function)?;
                    vm.run_piece()?;
                    (id == ThreadId(0)).then(|| vm.evaluate_in_full()).transpose()
                }))
            };
            self.switch_to(id, running);
            if let Some(ending) = self.coroutines.ending.take() {
                result = result.or(ending.map_err(|Failed| self.final_failure())?);
            }
            if self.coroutines.next.is_none() {
                self.attend_to_outside()?;
            }
        }
        result.ok_or_else(|| {
            let waits = self.threads.waits().zip(&self.program.threads);
            messages::deadlock(
                self.host.store,
                waits.filter_map(|(wait, source)| Some((source.name, wait?.0, wait?.1))),
            )
        })
    }

    /// Runs an entry's closure, the last root of the only thread, which keeps its context and other roots.
    /// The closure gives a tuple: its first part is evaluated in full, and the others become roots.
    pub fn run_entry(&mut self) -> Result<Value, Diagnostic> {
        let mut running = self.start(Stack::new(self.host.limits.max_stack, 1, ThreadId(0))?, |vm| {
            vm.run_piece()?;
            let roots = &mut vm.threads.current.roots;
            let parts = roots.pop(&vm.heap).object();
            parts.fields().skip(1).chain([parts.field(0)]).for_each(|value| roots.push(value));
            vm.evaluate_in_full().map(Some)
        });
        // A thunk that is interrupted may be forced again by a later entry.
        (self.registers.thread.handlers, self.registers.idle_handlers) = (1, 1);
        let ending = running.resume(self);
        // SAFETY: as when a program ends while threads wait.
        unsafe { running.coroutine.force_reset() };
        (self.threads.current.native, self.threads.current.bytecode) =
            (NativeStack::default(), BytecodeStack::default());
        match ending {
            Some(Ok(value)) => Ok(value.unwrap_or(Value::Unit)),
            Some(Err(Failed)) => Err(self.final_failure()),
            None => {
                let waits = self.threads.stop_waiting().map(|(direction, channel)| (None, direction, channel));
                Err(messages::deadlock(self.host.store, waits))
            }
        }
    }

    /// Makes the current thread ready to run `body` on `stack`.
    fn start(&mut self, stack: Stack, body: impl FnOnce(&mut Vm<'_>) -> Ending + 'static) -> Running {
        self.threads.current.bytecode = BytecodeStack::new(stack.bytecode_space());
        let shallow_above =
            stack.native_space().end - self.code.module.thresholds.shallow_stack.min(stack.bytecode_space().len() / 8);
        let context = &raw mut self.threads.current.context as usize;
        self.registers.thread =
            ThreadRegisters { stack_limit: stack.native_limit(), shallow_above, context, ..ThreadRegisters::default() };
        let addresses = stack.native_space();
        let coroutine = Coroutine::with_stack(stack, move |suspender: &Suspender, machine: *mut ()| {
            // SAFETY: the machine outlives its coroutines, and only the one that is running uses it.
            let vm = unsafe { &mut *machine.cast::<Vm<'_>>() };
            vm.threads.current.suspender = &raw const *suspender as usize;
            vm.contain(|vm| {
                let ending = body(vm);
                vm.show_uncaught(ending)
            })
        });
        Running { coroutine, addresses }
    }

    /// Runs a thread until it ends, or wants one that it cannot resume.
    #[inline(always)]
    fn switch_to(&mut self, id: ThreadId, mut running: Box<Running>) {
        match running.resume(self) {
            None => self.coroutines.suspended[id] = Some(running),
            Some(ending) => self.retire(*running, ending),
        }
    }

    #[cold]
    fn retire(&mut self, running: Running, ending: Ending) {
        (self.coroutines.next, self.coroutines.ending) = (None, Some(ending));
        self.coroutines.spare_stacks.push(running.coroutine.into_stack());
    }

    /// Lets other threads run, until something has made this one ready. This is a safepoint.
    #[inline(always)]
    fn suspend(&mut self) {
        // SAFETY: the suspender lives on this thread's stack, below every frame that can get here.
        let suspender = unsafe { &*(self.threads.current.suspender as *const Suspender) };
        if self.coroutines.suspended.is_empty() {
            // An entry has no partner, and is not resumed.
            suspender.suspend((&raw mut *self).cast());
        }
        let me = self.threads.current_id;
        self.threads.park(self.registers.thread);
        let needs_scheduler = self.threads.leaving.is_some() || self.host.outside.is_awaited();
        self.coroutines.next = if needs_scheduler { None } else { self.threads.choose(&self.heap) };
        while self.coroutines.next != Some(me) {
            if let Some(id) = self.coroutines.next.filter(|_| !self.coroutines.is_nested)
                && let Some(running) = self.coroutines.suspended[id].take()
            {
                self.coroutines.is_nested = true;
                self.switch_to(id, running);
                self.coroutines.is_nested = false;
            } else {
                suspender.suspend((&raw mut *self).cast());
            }
        }
        self.registers.thread = self.threads.unpark();
    }

    /// This is a safepoint.
    #[inline(never)]
    pub(super) fn take_turn(&mut self) {
        if self.threads.must_give_way() {
            self.suspend();
        }
    }

    /// A `send` of `packet` or a `recv`, on any channel. This is a safepoint.
    #[inline(always)]
    pub(super) fn exchange(
        &mut self,
        direction: Direction,
        channel: ChannelId,
        packet: Live<'_>,
        site: Site,
    ) -> Fallible<Live<'_>> {
        let leaves = self.host.outside.binds(channel, direction);
        if leaves {
            self.threads.current.held.set(packet);
            self.threads.leaving = Some((self.threads.current_id, direction, channel));
        }
        if leaves || self.threads.communicate(&self.heap, direction, channel, packet) {
            self.suspend();
        }
        if leaves && let Some(error) = self.threads.current.refusal.take() {
            return Err(Failure::at(self.host.store, *error, site));
        }
        Ok(self.threads.current.held.take(&self.heap))
    }

    /// Starts the exchange of the thread that has just parked, and readies the threads whose
    /// exchanges have ended. It waits for one if no other thread can run.
    #[inline]
    fn attend_to_outside(&mut self) -> Result<(), Diagnostic> {
        if let Some((thread, direction, channel)) = self.threads.leaving.take() {
            self.start_exchange(thread, direction, channel);
        }
        while self.host.outside.is_awaited()
            && let Some(exchanged) = self.host.next_exchange(self.threads.is_idle())?
        {
            self.end_exchange(exchanged)?;
        }
        Ok(())
    }

    fn start_exchange(&mut self, thread: ThreadId, direction: Direction, channel: ChannelId) {
        let (packet, outside) = (self.threads.touch(thread).held.take(&self.heap), &mut self.host.outside);
        if direction == Direction::Recv {
            return outside.start_recv(thread.0 as usize, channel);
        }
        let exporter = &mut Exporter::new(&self.code.module, &self.frames.records);
        if let Err(error) =
            outside.start_send(self.host.store, (thread.0 as usize, channel), exporter, Item::Value(packet))
        {
            self.threads.end_exchange(thread, Err(error));
        }
    }

    fn end_exchange(&mut self, Exchanged { thread, result }: Exchanged) -> Result<(), Diagnostic> {
        let Self { heap, host, arrivals, frames, lowering, code, threads, .. } = self;
        let strategy = code.module.mode.strategy;
        let (module, compile_time) = (&mut code.module, &mut code.compile_time);
        let importer = &mut Importer { heap, host, arrivals, frames, lowering, module, compile_time };
        let value =
            result.and_then(|packet| packet.map_or(Ok(Live::UNIT), |packet| packet.assemble(strategy, importer)));
        threads.end_exchange(ThreadId(thread as u32), value);
        self.admit_code().map_err(|failure| failure.describe(&self.host, &self.code.module))
    }
}
