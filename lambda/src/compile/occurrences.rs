//! How each variable is used, which says what the simplifier may do with its definition.

use crate::Order;
use crate::term::{BinderId, Node, NodeId, Tree};
use cleat_frontend::id::Table;

#[derive(Clone, Copy, Default)]
pub(super) struct Occurrences {
    pub count: u32,
    /// How many of them are one half of `x x`.
    in_self_application: u32,
    /// Whether one can be evaluated several times for one evaluation of the binder.
    pub is_repeated: bool,
    /// How many abstractions that are no redex lie round the binder.
    depth: u32,
}

impl Occurrences {
    pub fn is_only_self_applied(self) -> bool {
        self.count > 0 && self.count == self.in_self_application
    }
}

enum Work {
    Visit {
        node: NodeId,
        depth: u32,
        arguments: u32,
    },
    /// A definition, whose variable has been counted.
    Definition(BinderId, NodeId),
}

/// Whether a definition that nothing uses can be left out.
pub(super) fn can_be_dropped(tree: &Tree, order: Order, definition: NodeId) -> bool {
    order != Order::Value || tree.is_value(definition)
}

/// Uses in definitions that will be dropped do not count.
pub(super) fn analyse(tree: &Tree, roots: &[NodeId], order: Order) -> Table<BinderId, Occurrences> {
    let mut table = Table::filled(tree.binders.len(), Occurrences::default());
    let visit = |node, depth| Work::Visit { node, depth, arguments: 0 };
    let mut pending: Vec<_> = roots.iter().map(|&root| visit(root, 0)).collect();
    while let Some(work) = pending.pop() {
        let (node, depth, arguments) = match work {
            Work::Visit { node, depth, arguments } => (node, depth, arguments),
            Work::Definition(binder, node) if table[binder].count == 0 && can_be_dropped(tree, order, node) => continue,
            Work::Definition(binder, node) => (node, table[binder].depth, 0),
        };
        match tree.nodes[node] {
            Node::Var(binder) => {
                let uses = &mut table[binder];
                uses.count += 1;
                uses.is_repeated |= depth > uses.depth;
            }
            Node::Free(_) => {}
            Node::Lambda(binder, body) => {
                let depth = depth + u32::from(arguments == 0);
                table[binder].depth = depth;
                pending.push(Work::Visit { node: body, depth, arguments: arguments.saturating_sub(1) });
            }
            Node::Apply(function, argument) => {
                if let (Node::Var(binder), true) = (tree.nodes[function], tree.nodes[function] == tree.nodes[argument])
                {
                    table[binder].in_self_application += 2;
                }
                pending
                    .extend([visit(argument, depth), Work::Visit { node: function, depth, arguments: arguments + 1 }]);
            }
            Node::Let(binder, definition, body) => {
                table[binder].depth = depth;
                pending.extend([Work::Definition(binder, definition), Work::Visit { node: body, depth, arguments }]);
            }
            Node::Fix(generator) => pending.push(visit(generator, depth)),
        }
    }
    table
}
