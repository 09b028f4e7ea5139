//! Threads, and the schedule of the language: the first one in source order that can step does.

use crate::abi::ThreadRegisters;
use crate::frames::Context;
use crate::heap::{Heap, Live, Root, RootStack};
use crate::stacks::{BytecodeStack, NativeStack};
use cleat_frontend::id::Table;
use cleat_frontend::{ChannelId, Diagnostic, define_id};
use cleat_ir::lower::RunAhead;
use cleat_transport::Direction;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

define_id!(pub(crate) ThreadId);

/// Gives the thread that is first in source order.
type Queue = BinaryHeap<Reverse<ThreadId>>;

#[derive(Default)]
pub(crate) struct Thread {
    pub bytecode: BytecodeStack,
    pub native: NativeStack,
    pub context: Context,
    pub roots: RootStack,
    /// One value that is kept across a collection or a wait.
    pub held: Root,
    /// The state of `Random`.
    pub seed: i64,
    /// Its registers, while another runs.
    pub saved: ThreadRegisters,
    /// The address of what suspends its coroutine.
    pub suspender: usize,
    pub waits_for: Option<(Direction, ChannelId)>,
    /// Why its exchange with another process failed.
    pub refusal: Option<Box<Diagnostic>>,
    /// Whether it may point to young objects while it is parked.
    is_dirty: bool,
}

pub(crate) struct Threads {
    /// The one that is running.
    pub current: Box<Thread>,
    pub current_id: ThreadId,
    /// Whether that one is only finding out where it stands, and must give way before it steps.
    runs_ahead: bool,
    run_ahead: RunAhead,
    /// None for a thread that is running, has ended or has not begun.
    parked: Table<ThreadId, Option<Box<Thread>>>,
    /// Stands in for the running thread while none runs.
    spare: Option<Box<Thread>>,
    dirty: Vec<ThreadId>,
    ready: Queue,
    /// For each channel, its senders and its receivers.
    waiting: Table<ChannelId, [Queue; 2]>,
    /// The thread that has just parked at a channel to another process.
    pub leaving: Option<(ThreadId, Direction, ChannelId)>,
    /// The threads that have yet to run ahead. They go before all others.
    ahead: Vec<ThreadId>,
    /// The channels on which both a sender and a receiver may be waiting.
    contested: Vec<ChannelId>,
}

impl Threads {
    pub fn new(run_ahead: RunAhead) -> Self {
        Self {
            current: Box::default(),
            current_id: ThreadId(0),
            runs_ahead: false,
            run_ahead,
            parked: Table::default(),
            spare: None,
            dirty: Vec::new(),
            ready: Queue::new(),
            waiting: Table::default(),
            leaving: None,
            ahead: Vec::new(),
            contested: Vec::new(),
        }
    }

    /// Adds a thread that is ready to begin.
    pub fn add(&mut self) {
        let id = self.parked.push(None);
        self.wake(id, self.run_ahead != RunAhead::Never);
    }

    /// Forgets where the current thread, which is the only one, was waiting.
    pub fn stop_waiting(&mut self) -> Option<(Direction, ChannelId)> {
        self.waiting = Table::default();
        self.contested.clear();
        self.current.waits_for.take()
    }

    #[inline]
    fn wake(&mut self, id: ThreadId, runs_ahead: bool) {
        if runs_ahead { self.ahead.push(id) } else { self.ready.push(Reverse(id)) }
    }

    pub fn is_idle(&self) -> bool {
        self.ready.is_empty()
    }

    /// What each parked thread waits for.
    pub fn waits(&self) -> impl Iterator<Item = Option<(Direction, ChannelId)>> {
        self.parked.values().map(|thread| thread.as_ref()?.waits_for)
    }

    #[inline]
    pub fn park(&mut self, registers: ThreadRegisters) {
        self.current.saved = registers;
        let spare = self.spare.take().unwrap_or_default();
        self.parked[self.current_id] = Some(std::mem::replace(&mut self.current, spare));
        self.touch(self.current_id);
    }

    /// Makes the chosen thread the current one, and gives its registers.
    #[inline]
    pub fn unpark(&mut self) -> ThreadRegisters {
        let thread = self.parked[self.current_id].take().expect("a started thread that is not running is parked");
        self.spare = Some(std::mem::replace(&mut self.current, thread));
        self.current.saved
    }

    /// A parked thread, which the next collection will scan.
    #[inline]
    pub fn touch(&mut self, id: ThreadId) -> &mut Thread {
        let thread = self.parked[id].as_mut().expect("a waiting thread is parked");
        if !std::mem::replace(&mut thread.is_dirty, true) {
            self.dirty.push(id);
        }
        thread
    }

    /// Visits the parked threads that may point to young objects, or all of them.
    pub fn scan_parked(&mut self, all: bool, mut visit: impl FnMut(&mut Thread)) {
        if all {
            self.dirty.clear();
            self.dirty.extend(self.parked.ids());
        }
        for id in self.dirty.drain(..) {
            if let Some(thread) = &mut self.parked[id] {
                thread.is_dirty = false;
                visit(thread);
            }
        }
        self.current.is_dirty = false;
    }

    /// Chooses the thread to run next, if there is one.
    #[inline]
    pub fn choose(&mut self, heap: &Heap) -> Option<ThreadId> {
        (self.current_id, self.runs_ahead) = loop {
            if let Some(id) = self.ahead.pop() {
                break (id, true);
            }
            let first_ready = self.ready.peek().map(|first| first.0);
            match if self.contested.is_empty() { None } else { self.first_contested() } {
                Some((first, channel)) if first_ready.is_none_or(|ready| first < ready) => self.meet(heap, channel),
                _ => break (self.ready.pop()?.0, false),
            }
        };
        Some(self.current_id)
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

    /// Rule (comm), for the first sender and receiver that wait on a channel.
    fn meet(&mut self, heap: &Heap, channel: ChannelId) {
        let [sender, receiver] = self.waiting[channel].each_mut().map(|queue| queue.pop().expect("both sides wait").0);
        let packet = self.release(heap, sender, Live::UNIT);
        self.release(heap, receiver, packet);
    }

    /// Ends a thread's wait with `result`, and gives what it was holding.
    #[inline(always)]
    fn release<'h>(&mut self, heap: &'h Heap, id: ThreadId, result: Live<'h>) -> Live<'h> {
        let thread = self.touch(id);
        let has_sent = matches!(thread.waits_for.take(), Some((Direction::Send, _)));
        let held = thread.held.take(heap);
        thread.held.set(result);
        self.wake(id, has_sent && self.run_ahead == RunAhead::AtStartAndAfterSend);
        held
    }

    /// Ends a thread's exchange with another process.
    pub fn end_exchange(&mut self, id: ThreadId, result: Result<Live<'_>, Diagnostic>) {
        let thread = self.touch(id);
        match result {
            Ok(value) => thread.held.set(value),
            Err(error) => thread.refusal = Some(error.into()),
        }
        self.wake(id, false);
    }

    /// The current thread is about to step. Gives whether it must be suspended until its turn.
    #[inline]
    pub fn must_give_way(&mut self) -> bool {
        if self.runs_ahead {
            self.wake(self.current_id, false);
        }
        self.runs_ahead
    }

    /// The current thread stands at a `send` of `packet` or at a `recv`. Gives whether it must be
    /// suspended; either way it then holds the form's result.
    #[inline(always)]
    pub fn communicate<'h>(
        &mut self,
        heap: &'h Heap,
        direction: Direction,
        channel: ChannelId,
        packet: Live<'h>,
    ) -> bool {
        let (me, side) = (self.current_id, usize::from(direction == Direction::Recv));
        let queues = self.waiting.cover(channel, Default::default());
        // If it is this thread's turn, no step can come before a meeting with a partner that waits.
        let is_first = !self.runs_ahead && self.run_ahead != RunAhead::AtStartAndAfterSend;
        if is_first && let Some(Reverse(partner)) = queues[1 - side].pop() {
            let result = self.release(heap, partner, packet);
            self.current.held.set(result);
            if partner < me {
                self.wake(me, false);
            }
            return partner < me;
        }
        queues[side].push(Reverse(me));
        if !queues[1 - side].is_empty() && !self.contested.contains(&channel) {
            self.contested.push(channel);
        }
        self.current.held.set(packet);
        self.current.waits_for = Some((direction, channel));
        true
    }
}
