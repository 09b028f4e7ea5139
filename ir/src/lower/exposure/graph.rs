//! Classes of values that flow together, found by unification, and a property that spreads among them.

use cleat_frontend::define_id;
use cleat_frontend::id::Table;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

define_id!(
    /// A class of values, or the evaluation of a term.
    pub(in crate::lower) Node
);

/// How one class is reached from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Argument,
    Result,
    Part(u8),
    /// Into a packet or channel. These are closed, so their own frames never matter.
    Payload,
}

impl Step {
    pub fn is_part(self) -> bool {
        matches!(self, Self::Part(_))
    }

    pub fn part(index: usize) -> Self {
        Self::Part(index.try_into().unwrap_or(u8::MAX))
    }
}

#[derive(Clone)]
struct Class {
    parent: Node,
    rank: u8,
    steps: SmallVec<[(Step, Node); 2]>,
}

#[derive(Clone)]
pub(super) struct Graph {
    /// The late parts of a wide tuple share a class, which keeps the classes small.
    last_distinct_part: u8,
    classes: Table<Node, Class>,
    implications: Vec<(Node, Node)>,
}

impl Graph {
    pub fn new(last_distinct_part: u8) -> Self {
        Self { last_distinct_part, classes: Table::default(), implications: Vec::new() }
    }

    pub fn node(&mut self) -> Node {
        self.classes.push(Class { parent: self.classes.next_id(), rank: 0, steps: SmallVec::new() })
    }

    pub fn find(&self, mut node: Node) -> Node {
        while self.classes[node].parent != node {
            node = self.classes[node].parent;
        }
        node
    }

    /// None if no value of the class has such a part.
    pub fn step(&self, node: Node, step: Step) -> Option<Node> {
        let step = self.merged(step);
        self.classes[self.find(node)].steps.iter().find(|(found, _)| *found == step).map(|&(_, next)| next)
    }

    fn merged(&self, step: Step) -> Step {
        if let Step::Part(index) = step { Step::Part(index.min(self.last_distinct_part)) } else { step }
    }

    pub fn parts(&self, node: Node) -> impl Iterator<Item = Node> {
        self.classes[self.find(node)].steps.iter().filter(|(step, _)| step.is_part()).map(|&(_, next)| next)
    }

    /// For each node, whether it is in the class of one of `nodes`.
    pub fn members(&self, nodes: impl IntoIterator<Item = Node>) -> Table<Node, bool> {
        let mut is_chosen: Table<Node, _> = Table::filled(self.classes.len(), false);
        nodes.into_iter().for_each(|node| is_chosen[self.find(node)] = true);
        self.classes.ids().map(|node| is_chosen[self.find(node)]).collect()
    }

    pub fn follow(&mut self, node: Node, step: Step) -> Node {
        if let Some(next) = self.step(node, step) {
            return next;
        }
        let (root, step) = (self.find(node), self.merged(step));
        let next = self.node();
        self.classes[root].steps.push((step, next));
        next
    }

    /// Says that `to` is what `step` leads to from `from`.
    pub fn connect(&mut self, from: Node, step: Step, to: Node) {
        let next = self.follow(from, step);
        self.unify(next, to);
    }

    /// Gives whether the two were apart.
    pub fn unify(&mut self, a: Node, b: Node) -> bool {
        let apart = self.find(a) != self.find(b);
        let mut pending: SmallVec<[_; 8]> = smallvec::smallvec![(a, b)];
        while let Some((a, b)) = pending.pop() {
            let mut roots = [self.find(a), self.find(b)];
            roots.sort_by_key(|&root| self.classes[root].rank);
            let [small, large] = roots;
            if small == large {
                continue;
            }
            self.classes[small].parent = large;
            self.classes[large].rank = self.classes[large].rank.max(self.classes[small].rank + 1);
            for (step, next) in std::mem::take(&mut self.classes[small].steps) {
                match self.classes[large].steps.iter().find(|(found, _)| *found == step) {
                    Some(&(_, other)) => pending.push((next, other)),
                    None => self.classes[large].steps.push((step, next)),
                }
            }
        }
        apart
    }

    /// Says that whatever spreads to `from` spreads to `to`.
    pub fn imply(&mut self, from: Node, to: Node) {
        self.implications.push((from, to));
    }

    /// The classes that any steps lead to from `nodes`, and those themselves.
    pub fn reachable(&self, nodes: impl IntoIterator<Item = Node>) -> Vec<Node> {
        self.reachable_by(nodes, |_| true)
    }

    pub fn reachable_by(&self, nodes: impl IntoIterator<Item = Node>, is_taken: fn(Step) -> bool) -> Vec<Node> {
        let (mut seen, mut pending) = (FxHashSet::default(), Vec::from_iter(nodes));
        let mut found = Vec::new();
        while let Some(node) = pending.pop() {
            let root = self.find(node);
            if seen.insert(root) {
                found.push(root);
                pending.extend(
                    self.classes[root].steps.iter().filter(|&&(step, _)| is_taken(step)).map(|&(_, next)| next),
                );
            }
        }
        found
    }

    /// Spreads labels along implications, and from a part or result to what holds or returns it.
    pub fn spread<Label: Copy>(&self, seeds: impl IntoIterator<Item = (Node, Label)>) -> Table<Node, Option<Label>> {
        let mut edges: Vec<_> = self.implications.iter().map(|&(from, to)| (self.find(from), self.find(to))).collect();
        for (holder, class) in self.classes.iter() {
            let held = class.steps.iter().filter(|(step, _)| matches!(step, Step::Result | Step::Part(_)));
            edges.extend(held.map(|&(_, next)| (self.find(next), holder)));
        }
        edges.sort_unstable();
        let mut labels: Table<Node, _> = Table::filled(self.classes.len(), None);
        let mut pending: Vec<_> = seeds.into_iter().map(|(node, label)| (self.find(node), label)).collect();
        pending.reverse();
        while let Some((node, label)) = pending.pop() {
            if labels[node].is_none() {
                labels[node] = Some(label);
                let onward = edges[edges.partition_point(|&(from, _)| from < node)..].iter();
                pending.extend(onward.take_while(|&&(from, _)| from == node).map(|&(_, to)| (to, label)));
            }
        }
        self.classes.ids().map(|node| labels[self.find(node)]).collect()
    }
}
