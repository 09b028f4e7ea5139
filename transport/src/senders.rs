//! A listening socket and all who have connected to it. Silent ones cost no time, and shut nobody out.

use crate::envelope::{Arrival, Next, Splitter};
use crate::socket::Listener;
use crate::waiting::Watch;
use mio::unix::SourceFd;
use mio::{Events, Interest, Token};
use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::task::Poll;
use std::time::Duration;

/// Senders are numbered as they come.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct SenderId(usize);

const LISTENER: Token = Token(usize::MAX);
const EVENTS_AT_ONCE: usize = 256;

struct Sender {
    stream: UnixStream,
    unread: Splitter,
    has_spoken: bool,
}

pub struct Senders {
    listener: Listener,
    readiness: mio::Poll,
    events: Events,
    connected: BTreeMap<SenderId, Sender>,
    /// Those who may have something to say. The system tells of each arrival only once.
    ready: BTreeSet<SenderId>,
    /// Whether somebody may be waiting to be accepted.
    has_callers: bool,
    accepted: usize,
    /// How many may stay connected. The rest of the process needs descriptors too.
    capacity: usize,
}

impl Senders {
    pub fn listen(path: &Path) -> io::Result<Self> {
        let (listener, readiness) = (Listener::bind(path)?, mio::Poll::new()?);
        readiness.registry().register(&mut SourceFd(&listener.socket.as_raw_fd()), LISTENER, Interest::READABLE)?;
        let descriptors = getrlimit(Resource::Nofile).current.and_then(|limit| usize::try_from(limit).ok());
        Ok(Self {
            listener,
            readiness,
            events: Events::with_capacity(EVENTS_AT_ONCE),
            connected: BTreeMap::new(),
            ready: BTreeSet::new(),
            has_callers: false,
            accepted: 0,
            capacity: descriptors.unwrap_or(usize::MAX) / 2,
        })
    }

    /// What comes from the oldest sender who has something to say.
    pub fn poll(&mut self) -> Poll<io::Result<(SenderId, Arrival)>> {
        loop {
            // Nothing that has happened meanwhile can put anybody before the oldest.
            if self.ready.is_empty() || self.ready.first() != self.connected.keys().next() {
                self.take_events()?;
            }
            if let Some(&id) = self.ready.first() {
                if let Some(arrival) = self.hear(id) {
                    return Poll::Ready(Ok((id, arrival)));
                }
            } else if self.has_callers {
                self.accept()?;
            } else {
                return Poll::Pending;
            }
        }
    }

    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        watch.readable(self.readiness.registry());
    }

    /// Stops hearing a sender, and gives its connection if that is still open.
    pub fn detach(&mut self, id: SenderId) -> Option<UnixStream> {
        self.ready.remove(&id);
        let stream = self.connected.remove(&id)?.stream;
        let _ = self.readiness.registry().deregister(&mut SourceFd(&stream.as_raw_fd()));
        Some(stream)
    }

    fn take_events(&mut self) -> io::Result<()> {
        loop {
            match self.readiness.poll(&mut self.events, Some(Duration::ZERO)) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                polled => polled?,
            }
            for event in &self.events {
                match event.token() {
                    LISTENER => self.has_callers = true,
                    Token(id) => _ = self.ready.insert(SenderId(id)),
                }
            }
            if self.events.iter().count() < EVENTS_AT_ONCE {
                return Ok(());
            }
        }
    }

    fn hear(&mut self, id: SenderId) -> Option<Arrival> {
        let next = self.connected.get_mut(&id).map_or(Next::End, |sender| {
            let next = sender.unread.next(&sender.stream);
            sender.has_spoken |= matches!(next, Next::Packet(_));
            next
        });
        let failure = match next {
            Next::Packet(arrival) => return Some(arrival),
            Next::Pending => {
                self.ready.remove(&id);
                return None;
            }
            Next::End => None,
            Next::Broken(cause) => Some(cause),
            Next::Cut(count) => Some(format!("the packet is truncated: its sender vanished after {count} bytes")),
        };
        self.detach(id);
        failure.map(Err)
    }

    fn accept(&mut self) -> io::Result<()> {
        let stream = match self.listener.socket.accept() {
            Ok((stream, _)) => stream,
            Err(error) => {
                match Errno::from_io_error(&error) {
                    Some(Errno::AGAIN) => self.has_callers = false,
                    Some(Errno::INTR | Errno::CONNABORTED) => {}
                    Some(Errno::MFILE | Errno::NFILE) if !self.connected.is_empty() => {
                        self.capacity = self.connected.len() / 2;
                        self.make_room();
                    }
                    _ => return Err(error),
                }
                return Ok(());
            }
        };
        if self.connected.len() > self.capacity {
            self.make_room();
        }
        let id = SenderId(self.accepted);
        self.accepted += 1;
        stream.set_nonblocking(true)?;
        self.readiness.registry().register(&mut SourceFd(&stream.as_raw_fd()), Token(id.0), Interest::READABLE)?;
        self.connected.insert(id, Sender { stream, unread: Splitter::default(), has_spoken: false });
        self.ready.insert(id);
        Ok(())
    }

    /// Dismisses a quarter of the senders, who are all silent now: first those who never spoke, and
    /// last those in the middle of a packet. What they have written is still read, and their next
    /// write fails, so nothing is lost unnoticed.
    fn make_room(&mut self) {
        let mut senders: Vec<_> = self.connected.iter().collect();
        senders.sort_by_key(|(_, sender)| (!sender.unread.is_empty(), sender.has_spoken));
        for &(&id, sender) in &senders[..senders.len().div_ceil(4)] {
            let _ = sender.stream.shutdown(Shutdown::Read);
            self.ready.insert(id);
        }
    }
}
