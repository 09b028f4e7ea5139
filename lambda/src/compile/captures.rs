//! What a closure of each part of a term would hold.
//!
//! Closures are flat, which is quadratic where many variables are in use at once. So no part may capture more
//! than a fixed number: beyond that the oldest become *far*, and are found through one shared chain (`far.rs`).

use super::functions::{LARGEST_SHARED, Settings};
use crate::term::{BinderId, Node, NodeId, Tree};
use cleat_frontend::id::Table;

#[derive(Clone, Copy, Default)]
struct Part {
    /// Where its free variables are in the pool.
    start: u32,
    count: u8,
    /// Small closed abstractions do not count, since they are constants that share their code.
    has_binders: bool,
    size: u32,
    /// The outermost node that binds a variable of it which is no constant. A node's id is above its parts'.
    reach: u32,
}

#[derive(Clone, Copy, Default)]
struct Variable {
    uses: u32,
    is_far: bool,
    /// Defined as a closed abstraction.
    is_constant: bool,
    bound_at: u32,
}

pub(super) struct Captures {
    parts: Table<NodeId, Part>,
    variables: Table<BinderId, Variable>,
    pool: Vec<BinderId>,
    /// Like [`Part::reach`], for far variables alone. Empty if there are none.
    far_reach: Table<NodeId, u32>,
}

fn parts_of(node: Node) -> impl Iterator<Item = NodeId> {
    let parts = match node {
        Node::Var(_) | Node::Free(_) => [None, None],
        Node::Lambda(_, only) | Node::Fix(only) => [Some(only), None],
        Node::Apply(first, second) | Node::Let(_, first, second) => [Some(first), Some(second)],
    };
    parts.into_iter().flatten()
}

fn binder_of(node: Node) -> Option<BinderId> {
    if let Node::Lambda(binder, _) | Node::Let(binder, ..) = node { Some(binder) } else { None }
}

impl Captures {
    pub fn analyse(tree: &Tree, settings: Settings) -> Self {
        let variables = Table::filled(tree.binders.len(), Variable::default());
        let mut this = Self { parts: Table::default(), variables, pool: Vec::new(), far_reach: Table::default() };
        let mut defines = Table::<NodeId, Option<BinderId>>::filled(tree.nodes.len(), None);
        for (id, &node) in tree.nodes.iter() {
            if let Some(binder) = binder_of(node) {
                this.variables[binder].bound_at = id.0;
            }
            if let Node::Let(binder, definition, _) = node {
                defines[definition] = Some(binder);
            }
        }
        let mut free = Vec::new();
        for (id, &node) in tree.nodes.iter() {
            this.add(node, settings.most_captures, &mut free);
            if let Some(binder) = defines[id] {
                this.variables[binder].is_constant = settings.is_function(tree, id) && this.is_closed(id);
            }
        }
        if this.variables.values().any(|variable| variable.is_far) {
            for &node in tree.nodes.values() {
                let own = if let Node::Var(binder) = node { Some(this.variables[binder]) } else { None };
                let own = own.filter(|variable| variable.is_far).map(|variable| variable.bound_at);
                this.far_reach.push(parts_of(node).map(|part| this.far_reach[part]).chain(own).max().unwrap_or(0));
            }
        }
        this
    }

    fn add(&mut self, node: Node, most: usize, free: &mut Vec<BinderId>) {
        let mut whole = Part { size: 1, has_binders: binder_of(node).is_some(), ..Part::default() };
        free.clear();
        if let Node::Var(binder) = node {
            let variable = &mut self.variables[binder];
            variable.uses += 1;
            if !variable.is_constant {
                whole.reach = variable.bound_at;
                free.push(binder);
            }
        }
        for id in parts_of(node) {
            let part = self.parts[id];
            (whole.size, whole.reach) = (whole.size + part.size, whole.reach.max(part.reach));
            whole.has_binders |= part.has_binders;
            free.extend(self.listed(id));
        }
        free.retain(|&binder| Some(binder) != binder_of(node) && !self.variables[binder].is_far);
        free.sort();
        free.dedup();
        if free.len() > most {
            free.drain(..free.len() - most / 2).for_each(|binder| self.variables[binder].is_far = true);
        }
        let is_closed = whole.reach <= self.parts.next_id().0;
        if matches!(node, Node::Lambda(..)) && is_closed && whole.size <= LARGEST_SHARED {
            whole.has_binders = false;
        }
        let same = parts_of(node).find(|&id| self.listed(id) == &free[..]);
        whole.start = same.map_or(self.pool.len() as u32, |id| self.parts[id].start);
        whole.count = free.len() as u8;
        if same.is_none() {
            self.pool.extend(&*free);
        }
        self.parts.push(whole);
    }

    fn listed(&self, node: NodeId) -> &[BinderId] {
        let Part { start, count, .. } = self.parts[node];
        &self.pool[start as usize..][..count.into()]
    }

    /// Its free variables, less those that are far or defined as closed abstractions.
    pub fn near(&self, node: NodeId) -> impl Iterator<Item = BinderId> {
        self.listed(node).iter().copied().filter(|&binder| !self.is_far(binder))
    }

    pub fn has_far(&self, node: NodeId) -> bool {
        self.far_reach.get(node).is_some_and(|&reach| reach > node.0)
    }

    /// Whether all its free variables are defined as closed abstractions.
    pub fn is_closed(&self, node: NodeId) -> bool {
        self.parts[node].reach <= node.0
    }

    pub fn size(&self, node: NodeId) -> u32 {
        self.parts[node].size
    }

    pub fn has_binders(&self, node: NodeId) -> bool {
        self.parts[node].has_binders
    }

    pub fn is_far(&self, binder: BinderId) -> bool {
        self.variables[binder].is_far
    }

    pub fn uses(&self, binder: BinderId) -> u32 {
        self.variables[binder].uses
    }
}
