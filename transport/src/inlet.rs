//! The receiving end of a bound channel.

use crate::Address;
use crate::envelope::{Next, Splitter};
use crate::socket::Listener;
use rustix::event::{PollFd, PollFlags};
use rustix::fs::{Mode, OFlags};
use std::fs::File;
use std::io::{self, Seek};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::task::Poll;

/// More senders than this wait in the listener's backlog until one leaves.
const MAX_SENDERS: usize = 256;

/// A packet's body, or why there is none.
type Arrival = Result<Vec<u8>, String>;

pub enum Inlet {
    File(FileInlet),
    Socket(SocketInlet),
    /// Listening failed, which the program learns when it receives.
    Deaf(String),
}

impl Inlet {
    /// A socket listens from now on; a file is opened when it is first needed.
    pub fn open(address: &Address) -> Self {
        match address {
            Address::File(path) => {
                Self::File(FileInlet { path: path.clone(), file: None, unread: Splitter::default() })
            }
            Address::Unix(path) => Listener::bind(path)
                .and_then(|listener| listener.socket.set_nonblocking(true).map(|()| listener))
                .map(|listener| Self::Socket(SocketInlet { listener, senders: Vec::new() }))
                .unwrap_or_else(|error| Self::Deaf(format!("cannot listen: {error}"))),
        }
    }

    pub fn poll(&mut self) -> Poll<Arrival> {
        match self {
            Self::File(inlet) => inlet.poll().unwrap_or_else(|error| Poll::Ready(Err(error.to_string()))),
            Self::Socket(inlet) => inlet.poll(),
            Self::Deaf(cause) => Poll::Ready(Err(cause.clone())),
        }
    }

    /// What to sleep on after `poll` was pending.
    pub fn watch<'a>(&'a self, watched: &mut Vec<PollFd<'a>>) {
        match self {
            Self::File(inlet) => watched.extend(inlet.file.iter().map(|file| PollFd::new(file, PollFlags::IN))),
            Self::Socket(inlet) => {
                watched.extend(inlet.senders.iter().map(|(stream, _)| PollFd::new(stream, PollFlags::IN)));
                if inlet.senders.len() < MAX_SENDERS {
                    watched.push(PollFd::new(&inlet.listener.socket, PollFlags::IN));
                }
            }
            Self::Deaf(_) => {}
        }
    }
}

pub struct FileInlet {
    path: PathBuf,
    file: Option<File>,
    unread: Splitter,
}

impl FileInlet {
    fn poll(&mut self) -> io::Result<Poll<Arrival>> {
        let file = match &mut self.file {
            Some(file) => file,
            // The path may be a pipe, which must not hold up the other threads.
            closed => closed.insert(rustix::fs::open(&self.path, OFlags::NONBLOCK, Mode::empty())?.into()),
        };
        let mut next = self.unread.next(file);
        if matches!(next, Next::End) && !file.metadata()?.is_file() {
            // A named pipe reads as empty until its first writer comes; only then does it hang up.
            if rustix::event::poll(&mut [PollFd::new(file, PollFlags::IN)], Some(&Default::default()))? == 0 {
                return Ok(Poll::Pending);
            }
            next = self.unread.next(file);
        }
        if let Next::Cut(count) = next
            && file.metadata()?.is_file()
        {
            // A sender holds the lock while it appends, so what is cut under the lock stays cut.
            file.lock_shared()?;
            Self::rewind(file, &mut self.unread, count)?;
            next = self.unread.next(file);
            file.unlock()?;
            if let Next::Cut(count) = next {
                Self::rewind(file, &mut self.unread, count)?;
            }
        }
        Ok(Poll::Ready(match next {
            Next::Packet(arrival) => arrival,
            Next::Broken(cause) => Err(cause),
            Next::End => Err("the end of the file has been reached".into()),
            Next::Cut(count) => Err(format!("the packet is truncated: the file ends after {count} bytes of it")),
            Next::Pending => return Ok(Poll::Pending),
        }))
    }

    /// Forgets a partial packet, which the next sender will replace.
    fn rewind(file: &mut File, unread: &mut Splitter, count: usize) -> io::Result<()> {
        *unread = Splitter::default();
        file.seek_relative(-(count as i64))
    }
}

pub struct SocketInlet {
    listener: Listener,
    /// Oldest first. A sender is passed over only while it has nothing to say.
    senders: Vec<(UnixStream, Splitter)>,
}

impl SocketInlet {
    fn poll(&mut self) -> Poll<Arrival> {
        loop {
            if let Some(arrival) = self.hear_senders() {
                return Poll::Ready(arrival);
            }
            if self.senders.len() >= MAX_SENDERS {
                return Poll::Pending;
            }
            match self.listener.socket.accept().and_then(|(stream, _)| stream.set_nonblocking(true).map(|()| stream)) {
                Ok(stream) => self.senders.push((stream, Splitter::default())),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Poll::Pending,
                Err(error) => return Poll::Ready(Err(format!("cannot accept a sender: {error}"))),
            }
        }
    }

    fn hear_senders(&mut self) -> Option<Arrival> {
        let mut turn = 0;
        while let Some((stream, unread)) = self.senders.get_mut(turn) {
            let failure = match unread.next(stream) {
                Next::Packet(arrival) => return Some(arrival),
                Next::Pending => {
                    turn += 1;
                    continue;
                }
                Next::End => None,
                Next::Broken(cause) => Some(cause),
                Next::Cut(count) => Some(format!("the packet is truncated: its sender vanished after {count} bytes")),
            };
            self.senders.remove(turn);
            if let Some(cause) = failure {
                return Some(Err(cause));
            }
        }
        None
    }
}
