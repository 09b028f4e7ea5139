//! Sees that each reference and array of a received graph is filled once, by the packet that it is in.
//!
//! `unmarshal` copies the stores of one packet and leaves those of the packets inside it alone. One that two packets
//! shared could be written through one while the other still holds it.

use crate::Refusal;
use crate::graph::{Graph, Kind, NodeId};
use cleat_frontend::id::Table;
use rustc_hash::FxHashMap;

/// The `Contents` of each store.
pub(crate) fn contents(graph: &Graph) -> Result<FxHashMap<NodeId, NodeId>, Refusal> {
    let (mut contents, mut owners) = (FxHashMap::default(), FxHashMap::default());
    for (id, node) in graph.iter().filter(|(_, node)| node.kind == Kind::Stores) {
        for &filling in &node.parts[1..] {
            let store = graph[filling].parts[0];
            if contents.insert(store, filling).is_some() {
                return Err("the packet is malformed: a store is filled twice".into());
            }
            owners.insert(store, id);
        }
    }
    if !graph.values().any(|node| matches!(node.kind, Kind::Mutable(_))) {
        return Ok(contents);
    }
    // For each node, the `Stores` of the stores that it reaches without passing into another packet.
    let mut reached = Table::<NodeId, Option<NodeId>>::default();
    let mut has_packet = FxHashMap::default();
    for (id, node) in graph.iter() {
        let mut found = node.parts.iter().filter_map(|&part| reached[part]);
        let owner = match node.kind {
            Kind::Mutable(_) => Some(*owners.get(&id).ok_or("the packet is malformed: a store has no contents")?),
            Kind::Stores => Some(id),
            _ => found.next(),
        };
        let is_closed = node.kind != Kind::Marshalled
            || owner.is_none_or(|it| node.parts.last() == Some(&it) && has_packet.insert(it, id).is_none());
        if !is_closed || found.any(|other| Some(other) != owner) {
            return Err("the packet is malformed: a store is used outside its packet".into());
        }
        reached.push(owner.filter(|_| node.kind != Kind::Marshalled));
    }
    Ok(contents)
}
