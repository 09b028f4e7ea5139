//! Channels that are bound to files, sockets and Redis streams, and the socket for live patches.
//!
//! No call here blocks, except [`Outside::wait`] and [`Outside::close`]. An engine starts a thread's `send` or `recv`, runs
//! its other threads, and asks which exchanges have ended whenever it chooses a thread.

#![forbid(unsafe_code)]

mod broker;
mod connections;
mod envelope;
mod file_inlet;
mod file_outlet;
mod inlet;
mod outlet;
mod senders;
mod socket;
mod socket_outlet;
mod update;
mod waiting;

pub use broker::{Broker, Brokers, InvalidBroker};
pub use connections::{Address, Connections};
pub use envelope::{HEADER_SIZE, seal, seal_as};
pub use update::{Client, UpdateSocket, send_patch};
pub use waiting::Patient;

use broker::{BrokerInlet, BrokerOutlet};
use cleat_frontend::{ChannelId, Diagnostic, ErrorKind, MAX_SOURCE_BYTES, Patch, Program, Store};
use cleat_packet::{Codec, Codes, Inspect, Packet};
use inlet::Inlet;
use outlet::Outlet;
use std::collections::{BTreeMap, VecDeque};
use std::fmt::Display;
use std::io;
use std::task::Poll;
use std::thread::{self, JoinHandle};
use std::time::Duration;
use waiting::Watch;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    Send,
    Recv,
}

/// An engine's number for one of its threads.
type Thread = usize;

/// One direction of a bound channel, and the threads that wait their turn at it.
struct Port<End, Waiter> {
    /// As messages give it.
    address: String,
    end: End,
    waiting: VecDeque<Waiter>,
}

/// How a thread's `send` or `recv` has ended. An error has no place yet.
pub struct Exchanged {
    pub thread: Thread,
    /// A `recv` gives a packet.
    pub result: Result<Option<Packet>, Diagnostic>,
}

#[derive(Default)]
pub struct Outside {
    outlets: BTreeMap<ChannelId, Port<Outlet, (Thread, Vec<u8>)>>,
    inlets: BTreeMap<ChannelId, Port<Inlet, Thread>>,
    /// The exchanges that were started on channels which confined code named.
    refused: VecDeque<(Thread, ChannelId)>,
    waiting: usize,
    codec: Codec,
    pub updates: Option<UpdateSocket>,
}

impl Outside {
    /// Starts to listen. A channel that the program lacks is a `usage` error.
    pub fn open(
        store: &mut Store,
        program: &Program,
        connections: &Connections,
        brokers: &Brokers,
    ) -> Result<Self, Diagnostic> {
        let mut outside = Self::default();
        let (Self { outlets, inlets, .. }, patience) = (&mut outside, connections.connect_timeout);
        let to_broker = |broker: &Broker| Outlet::Broker(BrokerOutlet::new(broker, patience).into());
        let from_broker = |broker: &Broker| Inlet::Broker(BrokerInlet::new(broker, patience).into(), program.strategy);
        bind(outlets, store, program, "--send", &connections.send, |address| Outlet::new(address, patience))?;
        bind(outlets, store, program, "--send", &brokers.send, to_broker)?;
        bind(inlets, store, program, "--recv", &connections.recv, Inlet::open)?;
        bind(inlets, store, program, "--recv", &brokers.recv, from_broker)?;
        if outside.has_channels() {
            outside.codec = Codec::new(store, program);
        }
        outside.updates = connections.update_socket.as_deref().map(UpdateSocket::listen).transpose()?;
        Ok(outside)
    }

    /// Whether closures may leave or enter the process.
    pub fn has_channels(&self) -> bool {
        self.has_outlets() || self.has_inlets()
    }

    pub fn has_outlets(&self) -> bool {
        !self.outlets.is_empty()
    }

    pub fn has_inlets(&self) -> bool {
        !self.inlets.is_empty()
    }

    /// Confines all that arrives from now on.
    pub fn confine(&mut self) {
        self.codec.confine();
    }

    /// Whether that form on that channel goes out of the process, or is refused here.
    #[inline]
    pub fn binds(&self, channel: ChannelId, direction: Direction) -> bool {
        let is_bound = match direction {
            Direction::Send => self.outlets.contains_key(&channel),
            Direction::Recv => self.inlets.contains_key(&channel),
        };
        is_bound || self.codec.withholds(channel)
    }

    /// Gives whether the exchange is refused, which the next [`poll`](Self::poll) then says.
    fn refuses(&mut self, thread: Thread, channel: ChannelId) -> bool {
        let is_refused = self.codec.withholds(channel);
        if is_refused {
            self.refused.push_back((thread, channel));
            self.waiting += 1;
        }
        is_refused
    }

    pub fn codes(&mut self) -> &mut Codes {
        &mut self.codec.codes
    }

    /// The oldest patch that waits at the update socket, for update point `point`.
    pub fn take_patch(&self, store: &mut Store, point: u64) -> Option<(Patch, Client)> {
        self.updates.as_ref()?.take(store, point)
    }

    /// Whether some exchange has been started and has not ended, so that there is no deadlock.
    #[inline]
    pub fn is_awaited(&self) -> bool {
        self.waiting > 0
    }

    /// Starts to send a marshalled value on a channel that it [`binds`](Self::binds).
    pub fn start_send<I: Inspect>(
        &mut self,
        store: &mut Store,
        (thread, channel): (Thread, ChannelId),
        engine: &mut I,
        value: I::Value,
    ) -> Result<(), Diagnostic> {
        if self.refuses(thread, channel) {
            return Ok(());
        }
        let (body, version) = self
            .codec
            .write(store, store.channels[channel].carries, engine, value)
            .map_err(|cause| Diagnostic::new(ErrorKind::Channel, format!("cannot send this value: {cause}")))?;
        if body.len() > MAX_SOURCE_BYTES {
            return Err(Diagnostic::new(ErrorKind::Size, "the packet is larger than 256 MiB"));
        }
        self.outlets
            .get_mut(&channel)
            .expect("the channel is bound")
            .waiting
            .push_back((thread, seal_as(&body, version)));
        self.waiting += 1;
        Ok(())
    }

    /// Starts to receive on a channel that it [`binds`](Self::binds).
    pub fn start_recv(&mut self, thread: Thread, channel: ChannelId) {
        if self.refuses(thread, channel) {
            return;
        }
        let port = self.inlets.get_mut(&channel).expect("the channel is bound");
        if let Inlet::Broker(inlet, _) = &mut port.end {
            inlet.start_recv(thread);
        }
        port.waiting.push_back(thread);
        self.waiting += 1;
    }

    /// Whether the next [`poll`](Self::poll) may have an effect that other processes see.
    pub fn is_sending(&self) -> bool {
        self.outlets.values().any(|port| !port.waiting.is_empty())
            || self.inlets.values().any(|port| matches!(&port.end, Inlet::Broker(inlet, _) if inlet.is_acknowledging()))
    }

    /// An exchange that can end now.
    pub fn poll(&mut self, store: &mut Store) -> Option<Exchanged> {
        if let Some((thread, channel)) = self.refused.pop_front() {
            self.waiting -= 1;
            let name = store.text(store.channels[channel].name);
            let message = format!("code from outside is confined, and may not use the channel `{name}`");
            return Some(Exchanged { thread, result: Err(Diagnostic::new(ErrorKind::Channel, message)) });
        }
        for (&channel, port) in &mut self.outlets {
            let Some(&(thread, ref packet)) = port.waiting.front() else { continue };
            let Poll::Ready(sent) = port.end.poll(packet) else { continue };
            port.waiting.pop_front();
            self.waiting -= 1;
            let result = sent.map(|()| None).map_err(|cause| failure(store, "send", channel, &port.address, cause));
            if result.is_err() {
                self.broker_inlets().for_each(|(_, _, inlet)| inlet.send_failed(thread));
            }
            return Some(Exchanged { thread, result });
        }
        for (&channel, port) in &mut self.inlets {
            let Some(&thread) = port.waiting.front() else { continue };
            let read = |body: &[u8]| self.codec.read(store, store.channels[channel].carries, body);
            let Poll::Ready(packet) = port.end.poll(thread, read) else { continue };
            port.waiting.pop_front();
            self.waiting -= 1;
            let result = packet.map(Some).map_err(|cause| failure(store, "receive", channel, &port.address, cause));
            return Some(Exchanged { thread, result });
        }
        None
    }

    /// Sleeps until [`poll`](Self::poll), which has just given nothing, is worth another call, or for `longest`.
    pub fn wait(&self, longest: Option<Duration>) {
        let watch = &mut Watch::new(longest);
        self.outlets.values().filter(|port| !port.waiting.is_empty()).for_each(|port| port.end.watch(watch));
        self.inlets.values().filter(|port| !port.waiting.is_empty()).for_each(|port| port.end.watch(watch));
        watch.sleep();
    }

    /// Tells each broker what became of the packets that the program still holds, waiting about
    /// `longest` for each. Only a run that `has_ended_well` acknowledges them, and only that can fail.
    pub fn close(&mut self, store: &Store, has_ended_well: bool, longest: Option<Duration>) -> Result<(), Diagnostic> {
        let mut closed = Ok(());
        for (channel, address, inlet) in self.broker_inlets() {
            let result = inlet.close(has_ended_well, longest);
            closed =
                closed.and(result.map_err(|cause| failure(store, "acknowledge a packet", channel, address, cause)));
        }
        closed
    }

    /// Whether [`close`](Self::close) may have packets to acknowledge.
    pub fn has_broker_inlet(&self) -> bool {
        self.inlets.values().any(|port| matches!(port.end, Inlet::Broker(..)))
    }

    fn broker_inlets(&mut self) -> impl Iterator<Item = (ChannelId, &str, &mut BrokerInlet)> {
        self.inlets.iter_mut().filter_map(|(&channel, port)| match &mut port.end {
            Inlet::Broker(inlet, _) => Some((channel, port.address.as_str(), &mut **inlet)),
            Inlet::File(_) | Inlet::Socket(_) | Inlet::Deaf(_) => None,
        })
    }
}

fn failure(store: &Store, action: &str, channel: ChannelId, address: &str, cause: String) -> Diagnostic {
    let name = store.text(store.channels[channel].name);
    Diagnostic::new(ErrorKind::Channel, format!("cannot {action} on `{name}` ({address}): {cause}"))
}

/// Starts a thread of the system's.
fn spawn<T: Send + 'static>(name: &str, work: impl FnOnce() -> T + Send + 'static) -> io::Result<JoinHandle<T>> {
    let started = thread::Builder::new().name(name.into()).spawn(work);
    started.map_err(|error| io::Error::other(format!("no thread can be started: {error}")))
}

fn bind<Place: Display, End, Waiter>(
    ports: &mut BTreeMap<ChannelId, Port<End, Waiter>>,
    store: &Store,
    program: &Program,
    option: &str,
    bindings: &[(String, Place)],
    open: impl Fn(&Place) -> End,
) -> Result<(), Diagnostic> {
    for (name, address) in bindings {
        let usage = |fault| Diagnostic::new(ErrorKind::Usage, format!("`{option}` binds the channel `{name}`{fault}"));
        let channel = store.find_symbol(name).and_then(|name| program.declarations.channels.get(&name));
        let &channel = channel.ok_or_else(|| usage(", which the program does not declare"))?;
        if ports.contains_key(&channel) {
            return Err(usage(" twice"));
        }
        ports.insert(channel, Port { address: address.to_string(), end: open(address), waiting: VecDeque::new() });
    }
    Ok(())
}
