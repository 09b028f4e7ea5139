//! Threads, and the schedule of the language: the first one in source order that can step does.

mod exchange;
mod session;
mod stack;

pub use session::{Interrupter, Session};

use crate::frames::Context;
use crate::heap::{RootStack, Roots};
use crate::interpreter::InterpreterStack;
use crate::native::NativeStack;
use crate::vm::{Failed, Fallible, Vm};
use crate::word::Word;
use cleat_frontend::id::Table;
use cleat_frontend::{ChannelId, Diagnostic, define_id};
use cleat_host::Value;
use cleat_host::messages;
use cleat_ir::FuncId;
use cleat_ir::lower::RunAhead;
use cleat_transport::Direction;
use corosensei::{Coroutine, CoroutineResult, Yielder};
use stack::Stack;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

define_id!(pub(crate) ThreadId);

/// The machine goes out with each suspension, so that the compiler knows that it may change meanwhile.
type Suspender = Yielder<(), *mut ()>;
type Running = Coroutine<(), *mut (), Fallible<Option<Value>>, Stack>;
/// Gives the thread that is first in source order.
type Queue = BinaryHeap<Reverse<ThreadId>>;

pub(crate) struct Thread {
    id: ThreadId,
    pub interpreter: InterpreterStack,
    pub native: NativeStack,
    native_space: std::ops::Range<usize>,
    pub context: Context,
    pub roots: RootStack,
    /// One value that is kept across a collection or a wait.
    pub held: Word,
    /// The registers that belong to the thread, while another runs: stack limit, handlers, exit frame and landing.
    saved: [usize; 4],
    suspender: *const Suspender,
    waits_for: Option<(Direction, ChannelId)>,
    /// Why its exchange with another process failed.
    refusal: Option<Box<Diagnostic>>,
    /// Whether it may point to young objects while it is parked.
    is_dirty: bool,
    /// Whether it is only finding out where it stands, and must give way before it steps.
    runs_ahead: bool,
}

impl Default for Thread {
    fn default() -> Self {
        Self {
            id: ThreadId(0),
            interpreter: InterpreterStack::default(),
            native: NativeStack::default(),
            native_space: 0..0,
            context: Context::default(),
            roots: RootStack::default(),
            held: Word::UNIT,
            saved: [0; 4],
            suspender: std::ptr::null(),
            waits_for: None,
            refusal: None,
            is_dirty: false,
            runs_ahead: false,
        }
    }
}

#[derive(Default)]
pub(crate) struct Scheduler {
    /// None for a thread that is running, has ended or has not begun.
    parked: Table<ThreadId, Option<Box<Thread>>>,
    /// Stands in for the running thread while none runs.
    spare: Option<Box<Thread>>,
    dirty: Vec<ThreadId>,
    ready: Queue,
    /// For each channel, its senders and its receivers.
    waiting: Table<ChannelId, [Queue; 2]>,
    /// The thread that has just parked at a channel to another process.
    leaving: Option<(ThreadId, Direction, ChannelId)>,
    /// The threads that have yet to run ahead. They go before all others.
    ahead: Vec<ThreadId>,
    /// The channels on which both a sender and a receiver may be waiting.
    contested: Vec<ChannelId>,
}

impl Scheduler {
    fn wake(&mut self, id: ThreadId, runs_ahead: bool) {
        if runs_ahead { self.ahead.push(id) } else { self.ready.push(Reverse(id)) }
    }

    /// The contested channel with the first thread that could meet a partner there, and that thread.
    fn first_contested(&mut self) -> Option<(ThreadId, ChannelId)> {
        let first = |channel: ChannelId| {
            let [senders, receivers] = &self.waiting[channel];
            Some((senders.peek()?.0.min(receivers.peek()?.0), channel))
        };
        self.contested.retain(|&channel| first(channel).is_some());
        self.contested.iter().filter_map(|&channel| first(channel)).min()
    }
}

/// The threads' machine stacks, which only the scheduler's loop touches.
#[derive(Default)]
struct Coroutines {
    started: Table<ThreadId, Option<Running>>,
    spare_stacks: Vec<Stack>,
}

impl Drop for Coroutines {
    fn drop(&mut self) {
        for coroutine in self.started.values_mut().flatten() {
            // SAFETY: a waiting thread's stack cannot be unwound through native frames, and owns
            // nothing that others refer to.
            unsafe { coroutine.force_reset() };
        }
    }
}

/// Runs threads, each a function of `()`, and gives the first one's value.
pub(crate) fn run(vm: &mut Vm<'_>, functions: &[FuncId]) -> Result<Value, Diagnostic> {
    let (mut coroutines, mut result) = (Coroutines::default(), None);
    for _ in functions {
        coroutines.started.push(None);
        let id = vm.scheduler.parked.push(None);
        vm.scheduler.wake(id, vm.lowering.run_ahead != RunAhead::Never);
    }
    while let Some((id, runs_ahead)) = vm.next_thread() {
        let coroutine = match &mut coroutines.started[id] {
            Some(coroutine) => {
                vm.unpark(id);
                coroutine
            }
            unstarted => {
                let stack =
                    coroutines.spare_stacks.pop().map_or_else(|| Stack::new(&vm.host.limits, functions.len()), Ok)?;
                let function = functions[id.0 as usize];
                *vm.thread = Thread { id, ..Thread::default() };
                unstarted.insert(vm.start(stack, move |vm| {
                    vm.registers.arguments[0] = Word::UNIT.0;
                    let value = vm.call(function)?;
                    (id == ThreadId(0)).then(|| vm.evaluate_in_full(value)).transpose()
                }))
            }
        };
        vm.thread.runs_ahead = runs_ahead;
        match vm.resume(coroutine) {
            CoroutineResult::Yield(_) => vm.park(),
            CoroutineResult::Return(ending) => {
                result = result.or(ending.map_err(|Failed| vm.take_failure())?);
                coroutines.spare_stacks.extend(coroutines.started[id].take().map(Coroutine::into_stack));
            }
        }
        vm.attend_to_outside()?;
    }
    result.ok_or_else(|| {
        let waits = vm.scheduler.parked.values().zip(&vm.program.threads).filter_map(|(thread, source)| {
            thread.as_ref()?.waits_for.map(|(direction, channel)| (source.name, direction, channel))
        });
        messages::deadlock(vm.host.store, waits)
    })
}

impl Vm<'_> {
    /// Makes the current thread ready to run `body` on `stack`.
    fn start(&mut self, stack: Stack, body: impl FnOnce(&mut Vm<'_>) -> Fallible<Option<Value>> + 'static) -> Running {
        self.thread.interpreter = InterpreterStack::new(stack.interpreter_space());
        self.thread.native_space = stack.native_space();
        self.restore_registers([stack.native_limit(), 0, 0, 0]);
        let machine = (&raw mut *self).cast::<()>();
        Coroutine::with_stack(stack, move |suspender: &Suspender, ()| {
            // SAFETY: the machine outlives its coroutines, and the scheduler does not use it while one runs.
            let vm = unsafe { &mut *machine.cast::<Vm<'_>>() };
            vm.thread.suspender = suspender;
            body(vm)
        })
    }

    #[inline]
    fn resume(&mut self, coroutine: &mut Running) -> CoroutineResult<*mut (), Fallible<Option<Value>>> {
        cleat_frontend::stack::on_coroutine(self.thread.native_space.clone(), || coroutine.resume(()))
    }

    fn restore_registers(&mut self, saved: [usize; 4]) {
        let registers = &mut self.registers;
        [registers.stack_limit, registers.handlers, registers.exit_frame, registers.landing] = saved;
    }

    #[inline]
    fn park(&mut self) {
        let registers = &self.registers;
        self.thread.saved = [registers.stack_limit, registers.handlers, registers.exit_frame, registers.landing];
        let spare = self.scheduler.spare.take().unwrap_or_default();
        let thread = std::mem::replace(&mut self.thread, spare);
        let id = thread.id;
        self.scheduler.parked[id] = Some(thread);
        self.touch(id);
    }

    #[inline]
    fn unpark(&mut self, id: ThreadId) {
        let thread = self.scheduler.parked[id].take().expect("a started thread that is not running is parked");
        self.scheduler.spare = Some(std::mem::replace(&mut self.thread, thread));
        self.restore_registers(self.thread.saved);
    }

    /// A parked thread, which the next collection will scan.
    #[inline]
    fn touch(&mut self, id: ThreadId) -> &mut Thread {
        let thread = self.scheduler.parked[id].as_mut().expect("a waiting thread is parked");
        if !std::mem::replace(&mut thread.is_dirty, true) {
            self.scheduler.dirty.push(id);
        }
        thread
    }

    /// Lets other threads run, until something has put this one in the ready queue. This is a safepoint.
    fn suspend(&mut self) {
        // SAFETY: the suspender lives on this thread's stack, below every frame that can get here.
        unsafe { &*self.thread.suspender }.suspend((&raw mut *self).cast());
    }

    /// The thread to run, and whether only ahead of its turn.
    #[inline]
    fn next_thread(&mut self) -> Option<(ThreadId, bool)> {
        loop {
            if let Some(id) = self.scheduler.ahead.pop() {
                return Some((id, true));
            }
            if self.scheduler.contested.is_empty() {
                return self.scheduler.ready.pop().map(|Reverse(id)| (id, false));
            }
            let first_ready = self.scheduler.ready.peek().map(|first| first.0);
            match self.scheduler.first_contested() {
                Some((first, channel)) if first_ready.is_none_or(|ready| first < ready) => self.meet(channel),
                _ => return self.scheduler.ready.pop().map(|Reverse(id)| (id, false)),
            }
        }
    }

    /// Rule (comm), for the first sender and receiver that wait on a channel.
    fn meet(&mut self, channel: ChannelId) {
        let [sender, receiver] =
            self.scheduler.waiting[channel].each_mut().map(|queue| queue.pop().expect("both sides wait").0);
        let packet = self.release(sender, Word::UNIT);
        self.release(receiver, packet);
    }

    /// Ends a thread's wait with `result`, and gives what it was holding.
    #[inline]
    fn release(&mut self, id: ThreadId, result: Word) -> Word {
        let thread = self.touch(id);
        let has_sent = matches!(thread.waits_for.take(), Some((Direction::Send, _)));
        let held = std::mem::replace(&mut thread.held, result);
        self.scheduler.wake(id, has_sent && self.lowering.run_ahead == RunAhead::AtStartAndAfterSend);
        held
    }

    /// This is a safepoint.
    pub fn take_turn(&mut self) {
        if self.thread.runs_ahead {
            self.scheduler.wake(self.thread.id, false);
            self.suspend();
        }
    }

    /// Waits at a `send` of `packet` or at a `recv` until a partner comes, and gives the form's result.
    fn communicate(&mut self, direction: Direction, channel: ChannelId, packet: Word) -> Word {
        let (me, side) = (self.thread.id, usize::from(direction == Direction::Recv));
        let queues = self.scheduler.waiting.cover(channel, Default::default());
        self.thread.held = packet;
        // If it is this thread's turn, no step can come before a meeting with a partner that waits.
        let is_first = !self.thread.runs_ahead && self.lowering.run_ahead != RunAhead::AtStartAndAfterSend;
        if let Some(&Reverse(partner)) = queues[1 - side].peek().filter(|_| is_first) {
            queues[1 - side].pop();
            self.thread.held = self.release(partner, packet);
            if partner < me {
                self.scheduler.wake(me, false);
                self.suspend();
            }
        } else {
            queues[side].push(Reverse(me));
            if !queues[1 - side].is_empty() && !self.scheduler.contested.contains(&channel) {
                self.scheduler.contested.push(channel);
            }
            self.thread.waits_for = Some((direction, channel));
            self.suspend();
        }
        std::mem::replace(&mut self.thread.held, Word::UNIT)
    }

    pub fn scan_threads(&mut self, roots: &mut Roots) {
        let native = (&self.code.safepoints, self.code.gates.as_ref().map_or(0, |gates| gates.barrier));
        let is_major = roots.is_major();
        let mut scan = |thread: &mut Thread, exit_frame, recent| {
            thread.is_dirty = false;
            thread.native.scan(exit_frame, native, recent, roots);
            thread.interpreter.scan(recent, roots);
            thread.context.log.scan(roots);
            thread.roots.scan(roots);
            // SAFETY: the thread is boxed, and outlives the collection.
            unsafe { roots.visit(&raw mut thread.held, recent == 0) };
        };
        let Scheduler { parked, dirty, .. } = &mut self.scheduler;
        if is_major {
            dirty.clear();
            dirty.extend(parked.ids());
        }
        for id in dirty.drain(..) {
            if let Some(thread) = &mut parked[id] {
                let exit_frame = thread.saved[2];
                scan(thread, exit_frame, 0);
            }
        }
        scan(&mut self.thread, self.registers.exit_frame, self.heap.recent_frames());
    }
}
