//! Marshalled values as bytes that any engine of any program can load. `docs/packets.md` has the format.
//!
//! ```text
//!  an engine's value ──gather──▶ raw graph ──canonical──▶ Graph ──encode──▶ bytes
//!  an engine's value ◀──────────assemble────── Graph ◀──check── Graph ◀──decode── bytes
//! ```
//!
//! An engine only says what each of its values is, one level deep ([`Inspect`]), and builds such
//! levels again ([`Assemble`]). All that decides which bytes a value gets, or whether bytes are
//! safe to run, is here.

#![forbid(unsafe_code)]

mod assemble;
pub mod bytes;
mod canonical;
mod check;
mod code;
mod confine;
mod decode;
mod encode;
mod free;
mod gather;
mod graph;
mod stores;
mod types;

pub use assemble::Assemble;
pub use code::{Capture, CodeId, Codes, Outline, Received};
pub use gather::Inspect;
pub use graph::{Binding, Kind, Mutable, Parts, Shape};

use cleat_frontend::{ChannelId, Program, Store, TypeId};
use graph::Graph;

/// Why a packet is refused. It completes "cannot receive on `c`: …".
pub type Refusal = String;

/// What one run remembers from packet to packet.
#[derive(Default)]
pub struct Codec {
    pub codes: Codes,
    fresh_types: types::FreshTypes,
}

/// A packet that has passed every check.
pub struct Packet {
    graph: Graph,
    free: free::FreeFrames,
}

impl Codec {
    pub fn new(store: &mut Store, program: &Program) -> Self {
        Self { codes: Codes::new(store, program), ..Self::default() }
    }

    /// Confines all that is read from now on.
    pub fn confine(&mut self) {
        self.codes.confinement.get_or_insert_default();
    }

    /// Whether confined code has named this channel, so that it must not be used.
    #[inline]
    pub fn withholds(&self, channel: ChannelId) -> bool {
        self.codes.confinement.as_ref().is_some_and(|confinement| confinement.withholds(channel))
    }

    /// The body of the packet for `value`, which has the type `marsh carries`, and the first version of the format that can hold it.
    pub fn write<I: Inspect>(
        &mut self,
        store: &mut Store,
        carries: TypeId,
        engine: &mut I,
        value: I::Value,
    ) -> Result<(Vec<u8>, u16), Refusal> {
        let raw = gather::gather(store, &mut self.codes, engine, value)?;
        let (graph, root) = canonical::canonical(store, &raw);
        Ok(encode::encode(store, self, carries, &graph, root))
    }

    pub fn read(&mut self, store: &mut Store, carries: TypeId, body: &[u8]) -> Result<Packet, Refusal> {
        let mut graph = decode::decode(store, self, carries, body)?;
        for (node, held) in check::check(store, &self.codes, &graph, carries)? {
            if let Kind::Mutable(it) = &mut graph[node].kind {
                it.ty = held;
            }
        }
        let free = free::FreeFrames::of_closed(&graph)?;
        if let Some(confinement) = &mut self.codes.confinement {
            confinement.value(store, &mut graph);
        }
        Ok(Packet { graph, free })
    }
}
