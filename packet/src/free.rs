//! Which frames and outer variables are free in each node.

use crate::Refusal;
use crate::graph::{Budget, Graph, Kind, Node, NodeId, root};
use cleat_frontend::id::Table;
use std::collections::BTreeSet;
use std::rc::Rc;

/// Each set is sorted, and is shared with a part's where it can be. None is the empty set.
#[derive(Default)]
pub(crate) struct FreeFrames(Table<NodeId, Option<Rc<[NodeId]>>>);

impl FreeFrames {
    /// Refuses a graph in which a variable stands outside its binder.
    pub fn of_closed(graph: &Graph) -> Result<Self, Refusal> {
        let (mut free, mut budget) = (Self::default(), Budget::new(graph, 256));
        for (id, node) in graph.iter() {
            budget.spend(free.add(node))?;
            if (node.kind == Kind::Marshalled || id == root(graph)) && !free.of(id).is_empty() {
                return Err("the packet is ill-typed: a variable is used outside its binder".into());
            }
        }
        Ok(free)
    }

    pub fn of(&self, node: NodeId) -> &[NodeId] {
        self.0[node].as_deref().unwrap_or_default()
    }

    /// Adds the next node of the graph, and says how much work that was.
    pub fn add(&mut self, node: &Node) -> usize {
        let work = node.parts.iter().map(|&part| self.of(part).len()).sum();
        let set = match node.kind {
            Kind::Outer(_) => Some([self.0.next_id()].into()),
            Kind::Variable(_) => Some(node.parts[..].into()),
            Kind::Under | Kind::Marshalled => {
                let (binders, value) = node.binders_and_value();
                let mut set: BTreeSet<_> = self.of(value).iter().copied().collect();
                for &binder in binders.iter().rev() {
                    set.extend(self.of(binder));
                    set.remove(&binder);
                }
                (!set.is_empty()).then(|| set.into_iter().collect())
            }
            _ => self.union(&node.parts),
        };
        self.0.push(set);
        work
    }

    fn union(&self, parts: &[NodeId]) -> Option<Rc<[NodeId]>> {
        let &largest = parts.iter().max_by_key(|&&part| self.of(part).len())?;
        let others = parts.iter().filter(|&&part| part != largest).flat_map(|&part| self.of(part));
        let mut all: Vec<_> = others.copied().filter(|frame| self.of(largest).binary_search(frame).is_err()).collect();
        if all.is_empty() {
            return self.0[largest].clone();
        }
        all.extend(self.of(largest));
        all.sort();
        all.dedup();
        Some(all.into())
    }
}
