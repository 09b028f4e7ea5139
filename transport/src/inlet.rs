//! The receiving end of a bound channel.

use crate::broker::BrokerInlet;
use crate::file_inlet::FileInlet;
use crate::senders::Senders;
use crate::waiting::Watch;
use crate::{Address, Thread};
use cleat_frontend::{Diagnostic, Strategy};
use cleat_packet::{Assemble, Kind, Packet};
use std::task::{Poll, ready};

pub enum Inlet {
    File(FileInlet),
    Socket(Senders),
    /// With the strategy that its packets are built for.
    Broker(Box<BrokerInlet>, Strategy),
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

    /// Gets a packet for `thread`, and has `read` check its body.
    pub fn poll(
        &mut self,
        thread: Thread,
        mut read: impl FnMut(&[u8]) -> Result<Packet, String>,
    ) -> Poll<Result<Packet, String>> {
        let body = match self {
            Self::File(inlet) => ready!(inlet.poll()).map_err(|error| error.to_string())??,
            Self::Socket(senders) => {
                ready!(senders.poll()).map_err(|error| format!("cannot accept a sender: {error}"))?.1?
            }
            Self::Broker(inlet, strategy) => return inlet.poll(thread, |body| rehearse(read(body)?, *strategy)),
            Self::Deaf(cause) => return Poll::Ready(Err(cause.clone())),
        };
        Poll::Ready(read(&body))
    }

    /// Adds what to sleep on after `poll` was pending.
    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        match self {
            Self::File(inlet) => inlet.watch(watch),
            Self::Socket(senders) => senders.watch(watch),
            Self::Broker(inlet, _) => inlet.watch(watch),
            Self::Deaf(_) => {}
        }
    }
}

/// Building a packet's value can still refuse it, for the work that it takes. A broker must hear of
/// that, or the packet would be acknowledged.
fn rehearse(packet: Packet, strategy: Strategy) -> Result<Packet, String> {
    struct Nothing;
    impl Assemble for Nothing {
        type Value = ();

        fn make(&mut self, _: &Kind, _: &[()]) -> Result<(), Diagnostic> {
            Ok(())
        }

        fn tie(&mut self, _: &(), _: &[()]) {}

        fn fill(&mut self, _: &(), _: &[()]) {}
    }
    packet.assemble(strategy, &mut Nothing).map_err(|refusal| refusal.message)?;
    Ok(packet)
}
