//! Receiving from a stream, and deciding what becomes of each packet.

use super::group::{self, BEAT, Consumer, Delivery, EntryId};
use super::keeper::Keeper;
use super::tether::{History, Tether};
use super::wire::Request;
use super::{Broker, PACKET_FIELD};
use crate::Thread;
use crate::envelope::only_packet;
use crate::waiting::Watch;
use std::collections::BTreeMap;
use std::task::{Poll, ready};
use std::time::{Duration, Instant};

/// Leases run out while the server is down. When it is back, their owners get this long to renew them.
const TRUCE: Duration = Duration::from_secs(4);
/// How long the end of a run waits for what a lease would also see to.
const FAREWELL: Duration = Duration::from_secs(1);

/// A packet that a thread is working on.
struct Held {
    id: EntryId,
    /// Whether all that the thread has sent meanwhile got through.
    is_sound: bool,
}

/// The packets that this receiver owns.
#[derive(Default)]
struct Ledger {
    held: BTreeMap<Thread, Held>,
    /// Those to acknowledge and those to give back, until Redis has confirmed it.
    finished: Vec<EntryId>,
    unfinished: Vec<EntryId>,
    /// How many of each the request under way settles.
    settling: (usize, usize),
}

impl Ledger {
    fn release(&mut self, thread: Thread, has_ended_well: bool) {
        if let Some(Held { id, is_sound }) = self.held.remove(&thread) {
            if is_sound && has_ended_well { &mut self.finished } else { &mut self.unfinished }.push(id);
        }
    }

    /// The start of every request, so that settling costs no round trip of its own.
    fn settle(&mut self, consumer: &Consumer) -> Request {
        self.settling = (self.finished.len(), self.unfinished.len());
        let mut request = Request::default();
        if !self.finished.is_empty() {
            request = consumer.acknowledge(request, &self.finished);
        }
        if !self.unfinished.is_empty() {
            request = request.and(&consumer.give_back(&self.unfinished));
        }
        request
    }

    fn confirm(&mut self) {
        self.finished.drain(..self.settling.0);
        self.unfinished.drain(..self.settling.1);
    }
}

pub struct BrokerInlet {
    tether: Tether,
    consumer: Consumer,
    /// None before the first `recv`.
    keeper: Option<Keeper>,
    ledger: Ledger,
    /// The threads that have come back for another packet since the last `poll`.
    returned: Vec<Thread>,
    /// A packet that is being moved to the stream of refused ones, and why.
    refusal: Option<(EntryId, String)>,
    next_sweep: Instant,
    /// Whether the request under way is a sweep, and not a read.
    is_sweeping: bool,
}

impl BrokerInlet {
    pub fn new(broker: &Broker, patience: Duration) -> Self {
        Self {
            tether: Tether::new(broker, patience),
            consumer: Consumer::new(broker),
            keeper: None,
            ledger: Ledger::default(),
            returned: Vec::new(),
            refusal: None,
            next_sweep: Instant::now(),
            is_sweeping: false,
        }
    }

    /// The thread is done with its last packet. Redis is told by a later `poll`.
    pub fn start_recv(&mut self, thread: Thread) {
        if self.ledger.held.contains_key(&thread) {
            self.returned.push(thread);
        }
    }

    /// Whether the next `poll` lets go of a packet.
    pub fn is_acknowledging(&self) -> bool {
        !self.returned.is_empty()
    }

    pub fn send_failed(&mut self, thread: Thread) {
        if let Some(held) = self.ledger.held.get_mut(&thread) {
            held.is_sound = false;
        }
    }

    /// Gets a packet for `thread`. One whose body `check` refuses is moved away before the error is given.
    pub fn poll<Checked>(
        &mut self,
        thread: Thread,
        mut check: impl FnMut(&[u8]) -> Result<Checked, String>,
    ) -> Poll<Result<Checked, String>> {
        self.returned.drain(..).for_each(|thread| self.ledger.release(thread, true));
        if self.keeper.is_none() {
            self.keeper = Some(Keeper::start(self.tether.broker(), &self.consumer).map_err(|error| error.to_string())?);
        }
        loop {
            if let Some(cause) = ready!(self.move_refused()) {
                return Poll::Ready(Err(cause));
            }
            let Some(Delivery { id, packet }) = ready!(self.fetch())? else { continue };
            let packet = packet.ok_or_else(|| format!("the stream's entry has no field `{PACKET_FIELD}`"));
            match packet.and_then(|packet| check(&only_packet(&packet)?)) {
                Ok(checked) => {
                    self.ledger.held.insert(thread, Held { id, is_sound: true });
                    return Poll::Ready(Ok(checked));
                }
                Err(cause) => self.refusal = Some((id, cause)),
            }
        }
    }

    fn fetch(&mut self) -> Poll<Result<Option<Delivery>, String>> {
        let Self { tether, consumer, ledger, next_sweep, is_sweeping, .. } = self;
        let reply = ready!(tether.poll(|History { is_new, recovered }| {
            let mut request = ledger.settle(consumer);
            if is_new {
                request = request.and(&consumer.join());
            }
            *is_sweeping = is_new || Instant::now() >= *next_sweep;
            if !*is_sweeping {
                return consumer.read(request);
            }
            let takes_over = recovered.is_none_or(|recovered| recovered.elapsed() >= TRUCE);
            request.and(&consumer.sweep(ledger.held.values().map(|held| &held.id), takes_over))
        }))?;
        ledger.confirm();
        let delivery = if *is_sweeping { group::delivery(reply) } else { group::delivery_of_read(reply) }?;
        if *is_sweeping && delivery.is_none() {
            *next_sweep = Instant::now() + BEAT;
        }
        Poll::Ready(Ok(delivery))
    }

    /// Gives the error for the refused packet, if there is one.
    fn move_refused(&mut self) -> Poll<Option<String>> {
        let Some((id, cause)) = &self.refusal else { return Poll::Ready(None) };
        let refused = &self.consumer.refused;
        let error = match ready!(self.tether.poll(|_| Request::default().and(&self.consumer.refuse(id, cause)))) {
            Ok(_) => format!("{cause}; it has been moved to the stream `{refused}`"),
            Err(trouble) => {
                self.ledger.unfinished.push(id.clone());
                format!("{cause}; it could not be moved to the stream `{refused}`: {trouble}")
            }
        };
        self.refusal = None;
        Poll::Ready(Some(error))
    }

    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        self.tether.watch(watch);
    }

    /// Settles every packet at the end of a run, waiting at most `longest`. It fails only if the run
    /// `has_ended_well` and a packet could not be acknowledged.
    pub fn close(&mut self, has_ended_well: bool, longest: Option<Duration>) -> Result<(), String> {
        let Some(_renews_meanwhile) = self.keeper.take() else { return Ok(()) };
        let threads: Vec<_> = self.ledger.held.keys().copied().collect();
        threads.into_iter().for_each(|thread| self.ledger.release(thread, has_ended_well));
        let must_succeed = has_ended_well && !self.ledger.finished.is_empty();
        let longest = if must_succeed { longest.map(|longest| longest.max(FAREWELL)) } else { Some(FAREWELL) };
        let left = self.leave(longest);
        if must_succeed { left } else { Ok(()) }
    }

    fn leave(&mut self, longest: Option<Duration>) -> Result<(), String> {
        let started = Instant::now();
        self.tether.abandon();
        loop {
            let ask = |_| self.ledger.settle(&self.consumer).and(&self.consumer.leave());
            if let Poll::Ready(reply) = self.tether.poll(ask) {
                return reply.map(drop);
            }
            let remaining = longest.map(|longest| longest.saturating_sub(started.elapsed()));
            if remaining == Some(Duration::ZERO) {
                return Err("the time is up".into());
            }
            let watch = &mut Watch::new(remaining);
            self.tether.watch(watch);
            watch.sleep();
        }
    }
}
