//! Lambda terms, in a table that a loop can walk at any depth.

use cleat_frontend::define_id;
use cleat_frontend::id::{Interner, Table};

define_id!(pub NodeId);
define_id!(
    /// A bound variable. Each is bound in one place.
    pub BinderId
);
define_id!(pub NameId);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Node {
    Var(BinderId),
    Free(NameId),
    Lambda(BinderId, NodeId),
    Apply(NodeId, NodeId),
    /// The binder, what it stands for, and the body. It is a redex.
    Let(BinderId, NodeId, NodeId),
    /// A fixed-point combinator applied to `Lambda`, which is how a definition mentions itself.
    Fix(NodeId),
}

/// Every node comes after its parts, and a `Let`'s definition before the uses of its variable. No node has two parents.
#[derive(Clone, Debug)]
pub struct Tree {
    pub nodes: Table<NodeId, Node>,
    pub binders: Table<BinderId, NameId>,
    /// `λf. (λx. x x) (λx. f (x x))`
    pub lazy_fix: NodeId,
    /// `λf. (λx. x x) (λx. f (λv. x x v))`, which also ends when arguments are evaluated first.
    pub strict_fix: NodeId,
}

impl Default for Tree {
    fn default() -> Self {
        let mut tree =
            Self { nodes: Table::default(), binders: Table::default(), lazy_fix: NodeId(0), strict_fix: NodeId(0) };
        (tree.lazy_fix, tree.strict_fix) = (tree.combinator(false), tree.combinator(true));
        tree
    }
}

impl Tree {
    fn combinator(&mut self, is_strict: bool) -> NodeId {
        let [f, x, y, v] = [Names::F, Names::X, Names::X, Names::V].map(|name| self.binders.push(name));
        let twice = |tree: &mut Self, binder| {
            let [function, argument] = [binder; 2].map(|binder| tree.nodes.push(Node::Var(binder)));
            tree.nodes.push(Node::Apply(function, argument))
        };
        let doubled = twice(self, x);
        let doubler = self.nodes.push(Node::Lambda(x, doubled));
        let (function, mut again) = (self.nodes.push(Node::Var(f)), twice(self, y));
        if is_strict {
            let argument = self.nodes.push(Node::Var(v));
            let call = self.nodes.push(Node::Apply(again, argument));
            again = self.nodes.push(Node::Lambda(v, call));
        }
        let step = self.nodes.push(Node::Apply(function, again));
        let half = self.nodes.push(Node::Lambda(y, step));
        let whole = self.nodes.push(Node::Apply(doubler, half));
        self.nodes.push(Node::Lambda(f, whole))
    }

    /// The binder and body, if it is an abstraction.
    pub fn lambda(&self, node: NodeId) -> Option<(BinderId, NodeId)> {
        if let Node::Lambda(binder, body) = self.nodes[node] { Some((binder, body)) } else { None }
    }

    /// The run of abstractions that starts at `node`, each as its binder and body.
    pub fn lambdas(&self, node: NodeId) -> impl Iterator<Item = (BinderId, NodeId)> {
        std::iter::successors(self.lambda(node), |&(_, body)| self.lambda(body))
    }

    /// For the fixed point of an abstraction: its name for itself, and the abstraction.
    pub fn recursive_function(&self, node: NodeId) -> Option<(BinderId, NodeId)> {
        let Node::Fix(generator) = self.nodes[node] else { return None };
        self.lambda(generator).filter(|&(_, function)| self.lambda(function).is_some())
    }

    pub fn is_function(&self, node: NodeId) -> bool {
        self.lambda(node).is_some() || self.recursive_function(node).is_some()
    }

    pub fn is_variable(&self, node: NodeId) -> bool {
        matches!(self.nodes[node], Node::Var(_) | Node::Free(_))
    }

    /// Whether evaluating it takes no work.
    pub fn is_value(&self, node: NodeId) -> bool {
        self.is_variable(node) || self.is_function(node)
    }

    /// The last `most` arguments of an application, in order, and what they are given to.
    pub fn spine(&self, mut node: NodeId, most: usize) -> (NodeId, Vec<NodeId>) {
        let mut arguments = Vec::new();
        while let (Node::Apply(function, argument), true) = (self.nodes[node], arguments.len() < most) {
            arguments.push(argument);
            node = function;
        }
        arguments.reverse();
        (node, arguments)
    }
}

/// The spellings of variables.
#[derive(Clone, Debug)]
pub struct Names(Interner<NameId, Box<str>>);

impl Default for Names {
    fn default() -> Self {
        let mut names = Self(Interner::default());
        assert_eq!(["f", "x", "v"].map(|text| names.intern(text)), [Self::F, Self::X, Self::V]);
        names
    }
}

impl Names {
    const F: NameId = NameId(0);
    pub const X: NameId = NameId(1);
    const V: NameId = NameId(2);

    pub fn intern(&mut self, text: &str) -> NameId {
        self.find(text).unwrap_or_else(|| self.0.intern(text.into()))
    }

    pub fn find(&self, text: &str) -> Option<NameId> {
        self.0.find(text)
    }

    pub fn text(&self, name: NameId) -> &str {
        &self.0[name]
    }
}

/// A variable of a normal form.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variable {
    /// How many abstractions lie outside the one that binds it.
    Level(u32),
    Free(NameId),
}

/// A term is a sequence of these, each before its parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token {
    Lambda(NameId),
    Apply,
    Variable(Variable),
}
