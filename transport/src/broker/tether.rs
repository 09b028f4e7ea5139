//! Getting a request answered, through as many connections as that takes.

use super::Broker;
use super::dial::Dial;
use super::wire::{Fault, Request, Wire};
use crate::waiting::Watch;
use redis::Value;
use std::task::Poll;
use std::time::{Duration, Instant};

/// However little patience there is, an attempt to connect and a reply are each given this long.
const SHORTEST_WAIT: Duration = Duration::from_secs(2);
const LONGEST_DIAL: Duration = Duration::from_secs(30);
/// The pause before an attempt grows by this much each time, up to five times as much.
const PAUSE: Duration = Duration::from_millis(50);

enum State {
    /// The next attempt is not to start before then.
    Closed(Instant),
    Dialling(Dial),
    Idle(Box<Wire>),
    Asking(Box<Wire>),
}

/// What is known of the connection that a request is about to take.
#[derive(Clone, Copy)]
pub struct History {
    /// Whether nothing has been answered on it yet.
    pub is_new: bool,
    /// When the server was last reached again after being out of reach.
    pub recovered: Option<Instant>,
}

/// A time without a working connection.
struct Outage {
    since: Instant,
    attempts: u32,
    has_failed: bool,
}

pub struct Tether {
    broker: Broker,
    patience: Duration,
    state: State,
    history: History,
    outage: Option<Outage>,
}

impl Tether {
    /// Nothing is connected before the first request.
    pub fn new(broker: &Broker, patience: Duration) -> Self {
        let history = History { is_new: true, recovered: None };
        Self { broker: broker.clone(), patience, state: State::Closed(Instant::now()), history, outage: None }
    }

    pub fn broker(&self) -> &Broker {
        &self.broker
    }

    /// Gets the answer to the request that `ask` makes. It asks anew on each new connection, so the
    /// server may carry out a request more than once.
    pub fn poll(&mut self, mut ask: impl FnMut(History) -> Request) -> Poll<Result<Value, String>> {
        loop {
            let now = Instant::now();
            let (fault, failed_at) = match std::mem::replace(&mut self.state, State::Closed(now)) {
                State::Closed(until) if now < until => return self.pending(State::Closed(until)),
                State::Closed(_) => match self.dial(now) {
                    Ok(dial) => return self.pending(State::Dialling(dial)),
                    Err(error) => (Fault::Refused(error.to_string()), now),
                },
                State::Dialling(dial) => match dial.poll() {
                    Poll::Pending => return self.pending(State::Dialling(dial)),
                    Poll::Ready((Ok(wire), _)) => {
                        self.history.is_new = true;
                        if self.outage.as_ref().is_some_and(|outage| outage.has_failed) {
                            self.history.recovered = Some(now);
                        }
                        self.state = State::Idle(Box::new(wire));
                        continue;
                    }
                    Poll::Ready((Err(fault), failed_at)) => (fault, failed_at),
                },
                State::Idle(mut wire) => {
                    // Half, so that there is time left to try a new connection.
                    wire.start(ask(self.history), (self.patience / 2).max(SHORTEST_WAIT));
                    self.state = State::Asking(wire);
                    continue;
                }
                State::Asking(mut wire) => match wire.poll() {
                    Poll::Pending => return self.pending(State::Asking(wire)),
                    Poll::Ready(Ok(reply)) => {
                        (self.state, self.outage, self.history.is_new) = (State::Idle(wire), None, false);
                        return Poll::Ready(Ok(reply));
                    }
                    Poll::Ready(Err(fault)) => (fault, now),
                },
            };
            if let Err(cause) = self.plan_retry(fault, failed_at) {
                self.outage = None;
                return Poll::Ready(Err(cause));
            }
        }
    }

    fn pending<T>(&mut self, state: State) -> Poll<T> {
        self.state = state;
        Poll::Pending
    }

    fn dial(&mut self, now: Instant) -> std::io::Result<Dial> {
        let outage = self.outage.get_or_insert(Outage { since: now, attempts: 0, has_failed: false });
        outage.attempts += 1;
        let remaining = self.patience.saturating_sub(now - outage.since);
        Dial::start(&self.broker, remaining.clamp(SHORTEST_WAIT, LONGEST_DIAL))
    }

    /// Sets the time of the next attempt, or says why there will be none.
    fn plan_retry(&mut self, fault: Fault, failed_at: Instant) -> Result<(), String> {
        let (cause, silence) = match fault {
            Fault::Refused(cause) => return Err(cause),
            Fault::Lost(cause) => (cause, Duration::ZERO),
            Fault::Silent(silence) => ("the server does not answer".into(), silence),
        };
        let since = failed_at.checked_sub(silence).unwrap_or(failed_at);
        let outage = self.outage.get_or_insert(Outage { since, attempts: 0, has_failed: true });
        outage.has_failed = true;
        // A server may close an idle connection, which is worth one attempt even with no patience.
        let has_tried = outage.attempts > 0 || !silence.is_zero();
        if has_tried && failed_at - outage.since >= self.patience {
            return Err(format!("Redis was not reached within {} s: {cause}", self.patience.as_secs_f64()));
        }
        self.state = State::Closed(failed_at + PAUSE * outage.attempts.min(5));
        Ok(())
    }

    /// Gives up the request that is under way, if there is one.
    pub fn abandon(&mut self) {
        if !matches!(self.state, State::Idle(_)) {
            (self.state, self.outage) = (State::Closed(Instant::now()), None);
        }
    }

    /// Adds what to sleep on after `poll` was pending.
    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        match &self.state {
            State::Closed(until) => _ = watch.at_most(until.saturating_duration_since(Instant::now())),
            State::Dialling(dial) => dial.watch(watch),
            State::Idle(_) => {}
            State::Asking(wire) => wire.watch(watch),
        }
    }
}
