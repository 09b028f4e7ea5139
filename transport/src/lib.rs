//! Channels that are bound to files and sockets, and the socket for live patches.
//!
//! No call here blocks, except [`Outside::wait`]. An engine starts a thread's `send` or `recv`, runs
//! its other threads, and asks which exchanges have ended whenever it chooses a thread.

#![forbid(unsafe_code)]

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

pub use envelope::{HEADER_SIZE, seal};
pub use update::{Client, UpdateSocket, send_patch};
pub use waiting::Patient;

use cleat_frontend::{ChannelId, Diagnostic, ErrorKind, MAX_SOURCE_BYTES, Patch, Program, Store};
use cleat_packet::{Codec, Codes, Inspect, Packet};
use inlet::Inlet;
use outlet::Outlet;
use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::io;
use std::path::PathBuf;
use std::task::Poll;
use std::thread::{self, JoinHandle};
use std::time::Duration;
use waiting::Watch;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    Send,
    Recv,
}

/// The other end of a channel.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    /// A sequence of packets.
    File(PathBuf),
    /// A socket, at which the receiver listens.
    Unix(PathBuf),
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => write!(out, "file:{}", path.display()),
            Self::Unix(path) => write!(out, "unix:{}", path.display()),
        }
    }
}

/// What a run is connected to. The default is nothing.
#[derive(Clone, Debug)]
pub struct Connections {
    /// The channels, by name, whose `send` goes to an address.
    pub send: Vec<(String, Address)>,
    /// The channels whose `recv` takes from one.
    pub recv: Vec<(String, Address)>,
    /// Where to listen for patches.
    pub update_socket: Option<PathBuf>,
    /// How long a `send` waits for a receiver to listen, or to open a named pipe.
    pub connect_timeout: Duration,
}

impl Default for Connections {
    fn default() -> Self {
        Self { send: Vec::new(), recv: Vec::new(), update_socket: None, connect_timeout: Duration::from_secs(10) }
    }
}

/// An engine's number for one of its threads.
type Thread = usize;

/// One direction of a bound channel, and the threads that wait their turn at it.
struct Port<End, Waiter> {
    address: Address,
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
    waiting: usize,
    codec: Codec,
    pub updates: Option<UpdateSocket>,
}

impl Outside {
    /// Starts to listen. A channel that the program lacks is a `usage` error.
    pub fn open(store: &mut Store, program: &Program, connections: &Connections) -> Result<Self, Diagnostic> {
        let outlet = |address: &Address| Outlet::new(address, connections.connect_timeout);
        Ok(Self {
            outlets: bind(store, program, "--send", &connections.send, outlet)?,
            inlets: bind(store, program, "--recv", &connections.recv, Inlet::open)?,
            waiting: 0,
            codec: if connections.send.is_empty() && connections.recv.is_empty() {
                Codec::default()
            } else {
                Codec::new(store, program)
            },
            updates: connections.update_socket.as_deref().map(UpdateSocket::listen).transpose()?,
        })
    }

    /// Whether closures may leave or enter the process.
    pub fn has_channels(&self) -> bool {
        !self.outlets.is_empty() || !self.inlets.is_empty()
    }

    /// Whether that form on that channel goes out of the process.
    #[inline]
    pub fn binds(&self, channel: ChannelId, direction: Direction) -> bool {
        match direction {
            Direction::Send => self.outlets.contains_key(&channel),
            Direction::Recv => self.inlets.contains_key(&channel),
        }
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
        let body = self.codec.write(store, store.channels[channel].carries, engine, value);
        if body.len() > MAX_SOURCE_BYTES {
            return Err(Diagnostic::new(ErrorKind::Size, "the packet is larger than 256 MiB"));
        }
        self.outlets.get_mut(&channel).expect("the channel is bound").waiting.push_back((thread, seal(&body)));
        self.waiting += 1;
        Ok(())
    }

    /// Starts to receive on a channel that it [`binds`](Self::binds).
    pub fn start_recv(&mut self, thread: Thread, channel: ChannelId) {
        self.inlets.get_mut(&channel).expect("the channel is bound").waiting.push_back(thread);
        self.waiting += 1;
    }

    /// Whether the next [`poll`](Self::poll) may have an effect that other processes see.
    pub fn is_sending(&self) -> bool {
        self.outlets.values().any(|port| !port.waiting.is_empty())
    }

    /// An exchange that can end now.
    pub fn poll(&mut self, store: &mut Store) -> Option<Exchanged> {
        let failure = |store: &Store, action: &str, channel: ChannelId, address: &Address, cause: String| {
            let name = store.text(store.channels[channel].name);
            Diagnostic::new(ErrorKind::Channel, format!("cannot {action} on `{name}` ({address}): {cause}"))
        };
        for (&channel, port) in &mut self.outlets {
            let Some(&(thread, ref packet)) = port.waiting.front() else { continue };
            let Poll::Ready(sent) = port.end.poll(packet) else { continue };
            port.waiting.pop_front();
            self.waiting -= 1;
            let result = sent.map(|()| None).map_err(|cause| failure(store, "send", channel, &port.address, cause));
            return Some(Exchanged { thread, result });
        }
        for (&channel, port) in &mut self.inlets {
            let Some(&thread) = port.waiting.front() else { continue };
            let Poll::Ready(body) = port.end.poll() else { continue };
            port.waiting.pop_front();
            self.waiting -= 1;
            let packet = body.and_then(|body| self.codec.read(store, store.channels[channel].carries, &body));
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
}

/// Starts a thread of the system's.
fn spawn<T: Send + 'static>(name: &str, work: impl FnOnce() -> T + Send + 'static) -> io::Result<JoinHandle<T>> {
    let started = thread::Builder::new().name(name.into()).spawn(work);
    started.map_err(|error| io::Error::other(format!("no thread can be started: {error}")))
}

fn bind<End, Waiter>(
    store: &Store,
    program: &Program,
    option: &str,
    bindings: &[(String, Address)],
    open: impl Fn(&Address) -> End,
) -> Result<BTreeMap<ChannelId, Port<End, Waiter>>, Diagnostic> {
    let mut ports = BTreeMap::new();
    for (name, address) in bindings {
        let usage = |fault| Diagnostic::new(ErrorKind::Usage, format!("`{option}` binds the channel `{name}`{fault}"));
        let channel = store.find_symbol(name).and_then(|name| program.declarations.channels.get(&name));
        let &channel = channel.ok_or_else(|| usage(", which the program does not declare"))?;
        if ports.contains_key(&channel) {
            return Err(usage(" twice"));
        }
        ports.insert(channel, Port { address: address.clone(), end: open(address), waiting: VecDeque::new() });
    }
    Ok(ports)
}
