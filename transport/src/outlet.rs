//! The sending end of a bound channel.

use crate::Address;
use crate::broker::BrokerOutlet;
use crate::file_outlet::FileOutlet;
use crate::socket_outlet::SocketOutlet;
use crate::waiting::Watch;
use std::io::{self, Write};
use std::task::Poll;
use std::time::{Duration, Instant};

pub enum Outlet {
    File(FileOutlet),
    Socket(SocketOutlet),
    Broker(Box<BrokerOutlet>),
}

impl Outlet {
    /// Nothing is opened before the first packet. A socket or named pipe then waits `patience` for its receiver.
    pub fn new(address: &Address, patience: Duration) -> Self {
        let progress = Progress { patience, since: None, written: 0 };
        match address {
            Address::File(path) => Self::File(FileOutlet::new(path, progress)),
            Address::Unix(path) => Self::Socket(SocketOutlet::new(path, progress)),
        }
    }

    /// Sends some more of `packet`. After `Pending`, it must be called again with the same packet.
    pub fn poll(&mut self, packet: &[u8]) -> Poll<Result<(), String>> {
        match self {
            Self::File(outlet) => outlet.poll(packet).map_err(|error| error.to_string()),
            Self::Socket(outlet) => outlet.poll(packet).map_err(|error| error.to_string()),
            Self::Broker(outlet) => outlet.poll(packet),
        }
    }

    /// Adds what to sleep on after `poll` was pending.
    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        match self {
            Self::File(outlet) => outlet.watch(watch),
            Self::Socket(outlet) => outlet.watch(watch),
            Self::Broker(outlet) => outlet.watch(watch),
        }
    }
}

/// How far one packet has got.
pub struct Progress {
    patience: Duration,
    /// When the wait for a receiver began.
    since: Option<Instant>,
    written: usize,
}

impl Progress {
    /// What comes of finding no receiver just now.
    pub fn await_receiver(&mut self) -> Poll<io::Result<()>> {
        if self.since.get_or_insert_with(Instant::now).elapsed() < self.patience {
            return Poll::Pending;
        }
        Poll::Ready(Err(io::Error::other(format!("no receiver listened within {} s", self.patience.as_secs_f64()))))
    }

    pub fn write(&mut self, mut sink: impl Write, packet: &[u8]) -> Poll<io::Result<()>> {
        while self.written < packet.len() {
            match sink.write(&packet[self.written..]) {
                Ok(0) => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                Ok(count) => self.written += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Poll::Pending,
                Err(error) => return Poll::Ready(Err(error)),
            }
        }
        Poll::Ready(Ok(()))
    }

    pub fn has_written(&self) -> bool {
        self.written > 0
    }

    pub fn reset(&mut self) {
        (self.since, self.written) = (None, 0);
    }
}
