//! The receiving end of a bound channel.

use crate::Address;
use crate::envelope::Arrival;
use crate::file_inlet::FileInlet;
use crate::senders::Senders;
use crate::waiting::Watch;
use std::task::Poll;

pub enum Inlet {
    File(FileInlet),
    Socket(Senders),
    /// Listening failed, which the program learns when it receives.
    Deaf(String),
}

impl Inlet {
    /// A socket listens from now on; a file is opened when it is first needed.
    pub fn open(address: &Address) -> Self {
        match address {
            Address::File(path) => Self::File(FileInlet::new(path)),
            Address::Unix(path) => {
                Senders::listen(path).map_or_else(|error| Self::Deaf(format!("cannot listen: {error}")), Self::Socket)
            }
        }
    }

    pub fn poll(&mut self) -> Poll<Arrival> {
        match self {
            Self::File(inlet) => inlet.poll().map(|read| read.unwrap_or_else(|error| Err(error.to_string()))),
            Self::Socket(senders) => senders.poll().map(|heard| match heard {
                Ok((_, arrival)) => arrival,
                Err(error) => Err(format!("cannot accept a sender: {error}")),
            }),
            Self::Deaf(cause) => Poll::Ready(Err(cause.clone())),
        }
    }

    /// Adds what to sleep on after `poll` was pending.
    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        match self {
            Self::File(inlet) => inlet.watch(watch),
            Self::Socket(senders) => senders.watch(watch),
            Self::Deaf(_) => {}
        }
    }
}
