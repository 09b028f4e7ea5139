//! Threads and their schedule: BHSSW Figure 14.
//!
//! ```text
//! (comm)  t: E3.send c m | t': E3'.recv c f  →  t: E3.() | t': E3'.f m
//! ```
//!
//! The first thread in source order that can step does. A `send` or `recv` can step when another thread
//! stands at the opposite form on that channel, and meets the first such.

use crate::Rule;
use crate::context::{Focus, Redex};
use crate::reducer::Reducer;
use crate::term::{Form, Op, Term};
use cleat_frontend::{ChannelId, Literal};
use cleat_host::messages;
use cleat_transport::Direction;
use cleat_transport::Outside;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

#[derive(Clone, Copy)]
enum Next {
    Thread(usize),
    Meeting(ChannelId),
}

/// Who can step. Threads are numbered in source order.
#[derive(Default)]
pub struct Schedule {
    /// Those that stand at a redex of their own.
    ready: BTreeSet<usize>,
    waiting: FxHashMap<(ChannelId, Direction), BTreeSet<usize>>,
    /// The channels that have a thread on each side.
    meetings: BTreeSet<ChannelId>,
    /// None when it has to be worked out again.
    next: Option<Next>,
}

fn waits_at(focus: &Focus) -> Option<(ChannelId, Direction)> {
    let Focus::Redex(Redex::Form(form)) = focus else { return None };
    let direction = match form.op {
        Op::Send => Direction::Send,
        Op::Recv => Direction::Recv,
        _ => return None,
    };
    let Op::Channel(channel) = form.parts[0].bare().op else { unreachable!("programs with channels are typed") };
    Some((channel, direction))
}

impl Schedule {
    /// Records where a thread stands after a move.
    pub fn note(&mut self, thread: usize, focus: &Focus, outside: &Outside) {
        let waits_at = waits_at(focus).filter(|&(channel, direction)| !outside.binds(channel, direction));
        if waits_at.is_none() && matches!(focus, Focus::Redex(_)) {
            if self.next.is_none() {
                self.ready.insert(thread);
            }
            return;
        }
        self.next = None;
        self.ready.remove(&thread);
        if let Some((channel, direction)) = waits_at {
            self.waiting.entry((channel, direction)).or_default().insert(thread);
            if self.first_pair(channel).is_some() {
                self.meetings.insert(channel);
            }
        }
    }

    fn first_pair(&self, channel: ChannelId) -> Option<(usize, usize)> {
        let first = |direction| self.waiting.get(&(channel, direction))?.first().copied();
        first(Direction::Send).zip(first(Direction::Recv))
    }

    fn choose(&self) -> Option<Next> {
        let alone = self.ready.first().map(|&thread| (thread, Next::Thread(thread)));
        let together = self.meetings.iter().filter_map(|&channel| {
            self.first_pair(channel).map(|(sender, receiver)| (sender.min(receiver), Next::Meeting(channel)))
        });
        alone.into_iter().chain(together).min_by_key(|&(thread, _)| thread).map(|(_, next)| next)
    }

    pub fn is_idle(&self) -> bool {
        self.ready.is_empty() && self.meetings.is_empty()
    }

    /// The sender and the receiver, if the next step is (comm).
    pub fn meeting(&self) -> Option<(usize, usize)> {
        if let Some(Next::Meeting(channel)) = self.next { self.first_pair(channel) } else { None }
    }

    /// The thread that takes the next step alone, if one does.
    pub fn current(&self) -> Option<usize> {
        if let Some(Next::Thread(thread)) = self.next { Some(thread) } else { None }
    }

    fn part(&mut self) {
        let Some(Next::Meeting(channel)) = self.next.take() else { return };
        for direction in [Direction::Send, Direction::Recv] {
            self.waiting.entry((channel, direction)).or_default().pop_first();
        }
        if self.first_pair(channel).is_none() {
            self.meetings.remove(&channel);
        }
    }
}

impl Reducer<'_> {
    pub(crate) fn comm(&mut self, sender: usize, receiver: usize) -> Rule {
        self.schedule.part();
        let (send, recv) = (self.take_form(sender), self.take_form(receiver));
        let received = Term::new(Op::Apply, [recv.parts[1].clone(), send.parts[1].bare().clone()], recv.span);
        for (thread, contractum) in [(sender, Term::literal(Literal::Unit, send.span)), (receiver, received)] {
            std::mem::swap(&mut self.context, &mut self.threads[thread].context);
            self.settle(thread, Focus::Term(contractum));
        }
        Rule::Comm
    }

    fn take_form(&mut self, thread: usize) -> Form {
        let Some(Focus::Redex(Redex::Form(form))) = self.threads[thread].focus.take() else {
            unreachable!("a waiting thread stands at `send` or `recv`")
        };
        form
    }

    /// Finds who steps next, and ends the program if nobody can.
    pub(crate) fn reschedule(&mut self) {
        if self.schedule.next.is_none() {
            self.end_exchanges();
        }
        if self.schedule.next.is_some() || !self.is_running() {
            return;
        }
        self.schedule.next = self.schedule.choose();
        if self.schedule.next.is_some() {
            return;
        }
        self.end = Some(match &self.threads[0].focus {
            Some(Focus::Finished(value)) => Ok(value.clone()),
            first => {
                let waiting = self.threads.iter().filter_map(|thread| {
                    waits_at(thread.focus.as_ref()?).map(|(channel, direction)| (thread.name, direction, channel))
                });
                let error = messages::deadlock(self.host.store, waiting);
                Err(if let Some(Focus::Redex(Redex::Form(form))) = first { error.at(form.span) } else { error })
            }
        });
    }
}
