//! What lowering may assume of a term's value, so that it tests for an indirection only where one can flow.

use super::flow::TermNodes;
use super::graph::{Graph, Node, Step};
use cleat_frontend::id::{IdMap, Table};
use cleat_frontend::{TermId, VarId};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy)]
pub(in crate::lower) struct Values<'a> {
    pub(super) graph: &'a Graph,
    pub(super) terms: &'a IdMap<TermId, TermNodes>,
    pub(super) variables: &'a FxHashMap<VarId, Node>,
    /// Whether a value of the class may be a thunk or a variable, or be under frames. Empty if any may.
    pub(super) is_indirect: &'a Table<Node, bool>,
}

impl Values<'_> {
    pub fn of_term(self, term: TermId) -> Option<Node> {
        self.terms.get(&term).map(|nodes| nodes.value)
    }

    pub fn of_variable(self, var: VarId) -> Option<Node> {
        self.variables.get(&var).copied()
    }

    pub fn part(self, whole: Node, index: usize) -> Option<Node> {
        self.graph.step(whole, Step::part(index))
    }

    pub fn is_direct(self, class: Node) -> bool {
        self.is_indirect.get(class) == Some(&false)
    }
}
