//! Channels through Redis Streams. `docs/packets.md` has the guarantees.
//!
//! ```text
//!  BrokerOutlet ─┐
//!  BrokerInlet ──┼─ Tether (connects and retries) ─ Wire (one request and its replies) ─ TCP or TLS
//!  Keeper ───────┘
//! ```
//!
//! The `redis` crate writes commands and parses replies. Its own connections hide their sockets, so
//! they could only be waited for on another thread, at two wake-ups a packet. A `Wire` is polled with
//! the other channels instead.

mod address;
mod dial;
mod group;
mod inlet;
mod keeper;
mod outlet;
mod tether;
mod wire;

pub use address::{Broker, Brokers, InvalidBroker};
pub use inlet::BrokerInlet;
pub use outlet::BrokerOutlet;

/// The field of a stream's entry that holds the packet, header and all.
const PACKET_FIELD: &str = "packet";
