//! Finds what `marshal` can copy.
//!
//! Only there must a variable be its cell, so that a packet can cut and rebind it. Elsewhere an exposed binder
//! still has a frame, but its variable is a plain value.

use super::flow::{Flow, Mention};
use super::graph::Node;
use cleat_frontend::id::Table;
use cleat_frontend::{Builtin, TermId, VarId};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Default)]
pub(super) struct Travel {
    pub classes: Table<Node, bool>,
    /// The free variables of the closures that travel.
    pub captured: FxHashSet<VarId>,
    /// The uses of library names that are in such a closure, or travel themselves.
    pub library: FxHashMap<TermId, Builtin>,
}

impl Travel {
    /// `stays` says that a variable is sure to be cut, so that its value is never copied.
    pub fn find(flow: &Flow, mut pending: Vec<Node>, stays: impl Fn(VarId) -> bool) -> Self {
        let (mut travel, mut seen) = (Self::default(), FxHashSet::default());
        let mut abstractions: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for (place, abstraction) in flow.abstractions.iter().enumerate() {
            abstractions.entry(flow.graph.find(abstraction.node)).or_default().push(place);
        }
        while let Some(class) = pending.pop().map(|node| flow.graph.find(node)) {
            if !seen.insert(class) {
                continue;
            }
            pending.extend(flow.graph.parts(class));
            for place in abstractions.remove(&class).unwrap_or_default() {
                for &mention in &flow.mentions[flow.abstractions[place].mentions.clone()] {
                    match mention {
                        Mention::Variable(var) => match flow.bound_at.get(&var) {
                            None => pending.push(flow.open_code),
                            Some(&bound) if bound <= place && travel.captured.insert(var) && !stays(var) => {
                                pending.push(flow.values[&var])
                            }
                            Some(_) => {}
                        },
                        Mention::Library(term, builtin) => {
                            travel.library.insert(term, builtin);
                            pending.push(flow.library[builtin as usize]);
                        }
                    }
                }
            }
        }
        travel.classes = flow.graph.members(seen);
        for &mention in &flow.mentions {
            if let Mention::Library(term, builtin) = mention
                && travel.classes[flow.terms[&term].value]
            {
                travel.library.insert(term, builtin);
            }
        }
        travel
    }
}
