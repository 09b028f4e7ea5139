//! Gives a value one graph, whichever engine made it and however its parts were shared.
//!
//! Equal nodes are merged. A variable whose frame nothing can find by name becomes the frame's
//! value, and frames that are then not needed are left out.

use crate::free::FreeFrames;
use crate::gather::Gathered;
use crate::graph::{Graph, Kind, Node, NodeId, Parts, root};
use cleat_frontend::Store;
use cleat_frontend::id::Table;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

#[derive(Default)]
struct Merged {
    graph: Graph,
    ids: FxHashMap<Node, NodeId>,
    free: FreeFrames,
}

/// The graph and its root. It may hold nodes that the root does not reach, in any order.
pub(crate) fn canonical(store: &Store, raw: &Gathered) -> (Graph, NodeId) {
    let (mut merged, mut new) = (Merged::default(), Table::<NodeId, NodeId>::default());
    merged.ids.reserve(raw.graph.len());
    for (id, node) in raw.graph.iter() {
        let mut parts: Parts<NodeId> = node.parts.iter().map(|&part| new[part]).collect();
        new.push(match &node.kind {
            Kind::Variable(_) if !raw.facts[node.parts[0]].visible => merged.without_frame(&node.kind, parts[0]),
            Kind::Under => merged.under(&parts, |position| raw.pinned.contains(&(id, position))),
            Kind::Stores => {
                // Each of these is closed by itself, so that nothing stands between them and their packet.
                parts[0] = merged.enclose(parts[0]);
                merged.add(Kind::Stores, parts)
            }
            Kind::Contents => {
                parts[1..].iter_mut().for_each(|value| *value = merged.enclose(*value));
                merged.add(Kind::Contents, parts)
            }
            Kind::Marshalled => {
                let value = parts.pop().expect("a packet has a value");
                merged.marshalled(store, &parts, value)
            }
            Kind::Rebinding(names) => {
                let mut entries: Vec<_> = names.iter().copied().zip(parts).collect();
                entries.sort_by_key(|&(name, _)| store.text(name));
                let (names, parts): (Vec<_>, _) = entries.into_iter().unzip();
                merged.add(Kind::Rebinding(names.into()), parts)
            }
            kind => merged.add(kind.clone(), parts),
        });
    }
    (merged.graph, new[root(&raw.graph)])
}

impl Merged {
    fn add(&mut self, kind: Kind, parts: Parts<NodeId>) -> NodeId {
        *self.ids.entry(Node { kind, parts }).or_insert_with_key(|node| {
            self.free.add(node);
            self.graph.push(node.clone())
        })
    }

    /// What a variable stands for. A recursive function takes its group along.
    fn without_frame(&mut self, variable: &Kind, frame: NodeId) -> NodeId {
        if let Kind::Let(_) = self.graph[frame].kind {
            return self.graph[frame].parts[0];
        }
        let variable = self.add(variable.clone(), Parts::from_slice(&[frame]));
        self.add(Kind::Under, Parts::from_slice(&[frame, variable]))
    }

    fn under(&mut self, parts: &[NodeId], is_pinned: impl Fn(usize) -> bool) -> NodeId {
        let (&value, frames) = parts.split_last().expect("`Under` has a value");
        let mut needed: BTreeSet<_> = self.free.of(value).iter().copied().collect();
        let mut kept = Parts::from_slice(&[value]);
        for (position, &frame) in frames.iter().enumerate().rev() {
            if needed.remove(&frame) || is_pinned(position) {
                needed.extend(self.free.of(frame));
                kept.push(frame);
            }
        }
        kept.reverse();
        if kept.len() == 1 { value } else { self.add(Kind::Under, kept) }
    }

    fn marshalled(&mut self, store: &Store, recorded: &[NodeId], value: NodeId) -> NodeId {
        let (mut outers, value) = self.close(value);
        let binding = |graph: &Graph, outer| match graph[outer] {
            Node { kind: Kind::Outer(binding), .. } => binding,
            _ => unreachable!("only outer variables are recorded"),
        };
        outers.extend(recorded);
        outers.sort();
        outers.dedup();
        // The types of one name stay in the order met. There are several only in a packet that cannot be opened.
        outers.sort_by_key(|&outer| store.text(binding(&self.graph, outer).name));
        self.add(Kind::Marshalled, outers.into_iter().chain([value]).collect())
    }

    fn enclose(&mut self, value: NodeId) -> NodeId {
        self.close(value).1
    }

    /// The outer variables of a value, and the value under any frames that an engine has kept in
    /// one place and let go of in another.
    fn close(&mut self, value: NodeId) -> (Vec<NodeId>, NodeId) {
        let (mut pending, mut loose) = (self.free.of(value).to_vec(), BTreeSet::new());
        while let Some(next) = pending.pop() {
            if loose.insert(next) {
                pending.extend(self.free.of(next));
            }
        }
        let (outers, mut frames): (Vec<_>, Vec<_>) =
            loose.into_iter().partition(|&node| matches!(self.graph[node].kind, Kind::Outer(_)));
        frames.push(value);
        (outers, self.under(&frames, |_| true))
    }
}
