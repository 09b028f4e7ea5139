//! Contracts, before the run, the redexes whose contraction repeats no work.
//!
//! Each round copies the term once. It turns redexes into definitions, moves a definition to its only use, and
//! copies a small abstraction to where it is called, for the next round to contract. It also finds recursion
//! in self-application: where `x` and `y` occur only as `x x` and `y y`, `(λx. a) (λy. b)` is
//! `let x' = fix (λy'. b) in a`. Every normal form stays the same, down to the names of its binders.

use super::constructors::Constructor;
use super::occurrences::{self, Occurrences, can_be_dropped};
use crate::Order;
use crate::term::{BinderId, Node, NodeId, Tree};
use cleat_frontend::id::Table;
use cleat_frontend::stack;

const MOST_ROUNDS: usize = 16;
/// The last rounds copy nothing, so that they leave no redex.
const CLOSING_ROUNDS: usize = 3;
/// How many nodes all rounds together may visit.
const MOST_VISITS: usize = 2_000_000;
/// In nodes.
const SMALL: u32 = 24;
/// The limit for an abstraction that is given another.
const PROMISING: u32 = 48;
/// What copies may add to any term, beyond its own size.
const LEAST_GROWTH: usize = 1000;

/// None if the term is too large for it to pay.
pub(super) fn simplify(tree: &Tree, roots: &[NodeId], order: Order) -> Option<(Tree, Vec<NodeId>)> {
    let rounds = MOST_ROUNDS.min(MOST_VISITS / tree.nodes.len());
    let largest = 2 * tree.nodes.len() + LEAST_GROWTH;
    let mut result: Option<(Tree, Vec<NodeId>)> = None;
    for remaining in (0..rounds).rev() {
        let (tree, roots) = result.as_ref().map_or((tree, roots), |(tree, roots)| (tree, roots));
        let allowance = if remaining < CLOSING_ROUNDS { 0 } else { largest.saturating_sub(tree.nodes.len()) };
        let mut round = Round::new(tree, roots, order, allowance);
        let roots = roots.iter().map(|&root| round.enclosed(root)).collect();
        let Round { output, has_changed, .. } = round;
        result = Some((output, roots));
        if !has_changed {
            break;
        }
    }
    result
}

/// What a variable of the input has become.
#[derive(Clone, Copy)]
enum Meaning {
    /// A variable of the output.
    Variable(Node),
    /// Its definition, which is to be copied at its one use.
    Postponed(NodeId),
    /// `x x` is this variable of the output.
    Half(BinderId),
}

struct Round<'t> {
    input: &'t Tree,
    order: Order,
    uses: Table<BinderId, Occurrences>,
    meanings: Table<BinderId, Option<Meaning>>,
    output: Tree,
    sizes: Table<NodeId, u32>,
    /// The abstractions that variables of the output are defined as.
    functions: Table<BinderId, Option<NodeId>>,
    /// The definitions of the output whose bodies are being copied.
    definitions: Vec<(BinderId, NodeId)>,
    /// How many nodes copies may still add.
    allowance: usize,
    has_changed: bool,
}

impl<'t> Round<'t> {
    fn new(input: &'t Tree, roots: &[NodeId], order: Order, allowance: usize) -> Self {
        let output = Tree::default();
        Self {
            input,
            order,
            uses: occurrences::analyse(input, roots, order),
            meanings: Table::filled(input.binders.len(), None),
            sizes: Table::filled(output.nodes.len(), 0),
            functions: Table::default(),
            output,
            definitions: Vec::new(),
            allowance,
            has_changed: false,
        }
    }

    fn push(&mut self, node: Node) -> NodeId {
        self.sizes.push(match node {
            Node::Var(_) | Node::Free(_) => 1,
            Node::Lambda(_, only) | Node::Fix(only) => 1 + self.sizes[only],
            Node::Apply(first, second) | Node::Let(_, first, second) => 1 + self.sizes[first] + self.sizes[second],
        });
        self.output.nodes.push(node)
    }

    fn fresh(&mut self, like: BinderId) -> BinderId {
        self.output.binders.push(self.input.binders[like])
    }

    fn rename(&mut self, binder: BinderId) -> BinderId {
        let renamed = self.fresh(binder);
        self.meanings[binder] = Some(Meaning::Variable(Node::Var(renamed)));
        renamed
    }

    /// Puts the definitions from `height` on round `body`.
    fn wrap(&mut self, height: usize, mut body: Node) -> Node {
        for (binder, definition) in self.definitions.split_off(height).into_iter().rev() {
            body = Node::Let(binder, definition, self.push(body));
        }
        body
    }

    /// Copies a term with all its definitions inside it.
    fn enclosed(&mut self, node: NodeId) -> NodeId {
        let height = self.definitions.len();
        let body = self.term(node);
        let whole = self.wrap(height, body);
        self.push(whole)
    }

    /// Copies an argument or definition. If it comes to a value, its own definitions move out, and it needs no thunk.
    fn operand(&mut self, node: NodeId) -> Node {
        let height = self.definitions.len();
        let body = self.term(node);
        let is_value = match body {
            Node::Var(_) | Node::Free(_) | Node::Lambda(..) => true,
            Node::Fix(generator) => self.output.lambdas(generator).nth(1).is_some(),
            Node::Apply(..) | Node::Let(..) => false,
        };
        if is_value { body } else { self.wrap(height, body) }
    }

    /// Copies a term, and leaves the definitions at its head open. The node that it gives is not in the output yet.
    fn term(&mut self, mut node: NodeId) -> Node {
        // The next one last.
        let mut arguments: Vec<NodeId> = Vec::new();
        let head = loop {
            node = match self.input.nodes[node] {
                Node::Apply(function, _) if let Some(Meaning::Half(whole)) = self.meaning(function) => {
                    break Node::Var(whole);
                }
                Node::Apply(function, argument) => {
                    arguments.push(argument);
                    function
                }
                Node::Free(name) => break Node::Free(name),
                Node::Var(binder) => match self.meanings[binder] {
                    Some(Meaning::Variable(variable)) => break variable,
                    Some(Meaning::Postponed(definition)) => definition,
                    Some(Meaning::Half(_)) | None => unreachable!("a variable is bound before it is used"),
                },
                Node::Lambda(binder, body) if let Some(argument) = arguments.pop() => {
                    self.has_changed = true;
                    match self.define(binder, argument, body) {
                        Some(whole) => break whole,
                        None => body,
                    }
                }
                Node::Lambda(..) => break stack::guard(|| self.abstraction(node, true)),
                Node::Let(binder, definition, body) => match self.define(binder, definition, body) {
                    Some(whole) => break whole,
                    None => body,
                },
                Node::Fix(generator) => {
                    let (itself, body) = self.input.lambda(generator).expect("a generator is an abstraction");
                    if self.uses[itself].count > 0 {
                        let renamed = self.rename(itself);
                        break stack::guard(|| self.fixed_point(renamed, body));
                    }
                    self.has_changed = true;
                    body
                }
            };
        };
        let head = self.unfolded(head, &arguments);
        stack::guard(|| self.applied(head, &arguments))
    }

    fn applied(&mut self, mut function: Node, arguments: &[NodeId]) -> Node {
        for &argument in arguments.iter().rev() {
            let argument = self.operand(argument);
            function = Node::Apply(self.push(function), self.push(argument));
        }
        function
    }

    fn meaning(&self, node: NodeId) -> Option<Meaning> {
        if let Node::Var(binder) = self.input.nodes[node] { self.meanings[binder] } else { None }
    }

    /// Gives the binder its meaning. If that has dealt with `body` too, gives what it has become.
    fn define(&mut self, binder: BinderId, definition: NodeId, body: NodeId) -> Option<Node> {
        let (uses, input) = (self.uses[binder], self.input);
        let may_move = match self.order {
            Order::Need => !uses.is_repeated || input.is_function(definition),
            Order::Name => true,
            Order::Value => input.is_function(definition),
        };
        if uses.count == 0 && can_be_dropped(input, self.order, definition) || uses.count == 1 && may_move {
            self.meanings[binder] = Some(Meaning::Postponed(definition));
            self.has_changed = true;
            return None;
        }
        let generator = input.lambda(definition).filter(|&(half, _)| {
            self.order != Order::Value && uses.is_only_self_applied() && self.uses[half].is_only_self_applied()
        });
        if let Some((half, unfolding)) = generator {
            self.has_changed = true;
            let itself = self.fresh(half);
            self.meanings[half] = Some(Meaning::Half(itself));
            let fixed_point = stack::guard(|| self.fixed_point(itself, unfolding));
            if self.are_alike(body, unfolding, &mut vec![(binder, half)]) {
                return Some(fixed_point);
            }
            self.meanings[binder] = Some(Meaning::Half(self.add_definition(binder, fixed_point)));
            return None;
        }
        let mut value = stack::guard(|| self.operand(definition));
        if matches!(value, Node::Var(_) | Node::Free(_)) {
            self.has_changed = true;
        } else {
            value = Node::Var(self.add_definition(binder, value));
        }
        self.meanings[binder] = Some(Meaning::Variable(value));
        None
    }

    fn add_definition(&mut self, like: BinderId, value: Node) -> BinderId {
        let (binder, definition) = (self.fresh(like), self.push(value));
        self.definitions.push((binder, definition));
        if self.output.lambda(definition).is_some() {
            *self.functions.cover(binder, None) = Some(definition);
        }
        binder
    }

    /// Whether two shallow terms are the same, with each pair of binders taken as one.
    fn are_alike(&self, first: NodeId, second: NodeId, pairs: &mut Vec<(BinderId, BinderId)>) -> bool {
        let mut pending = vec![(first, second)];
        for _ in 0..SMALL {
            let Some((first, second)) = pending.pop() else { return true };
            match (self.input.nodes[first], self.input.nodes[second]) {
                (Node::Var(x), Node::Var(y)) if x == y || pairs.contains(&(x, y)) => {}
                (Node::Apply(f, a), Node::Apply(g, b)) => pending.extend([(f, g), (a, b)]),
                (Node::Lambda(x, a), Node::Lambda(y, b)) if self.input.binders[x] == self.input.binders[y] => {
                    pairs.push((x, y));
                    pending.push((a, b));
                }
                _ => return false,
            }
        }
        false
    }

    fn fixed_point(&mut self, itself: BinderId, body: NodeId) -> Node {
        let height = self.definitions.len();
        let body = if self.input.lambda(body).is_some() { self.abstraction(body, false) } else { self.term(body) };
        let defines_functions = self.definitions[height..].iter().all(|&(_, value)| self.output.is_function(value));
        let body = if defines_functions && self.definitions.len() > height && matches!(body, Node::Lambda(..)) {
            self.has_changed = true;
            self.sunk(height, body)
        } else {
            self.wrap(height, body)
        };
        let generator = Node::Lambda(itself, self.push(body));
        Node::Fix(self.push(generator))
    }

    /// Puts definitions inside the first abstraction, so that the whole is a recursive function.
    fn sunk(&mut self, height: usize, abstraction: Node) -> Node {
        let Node::Lambda(parameter, mut body) = abstraction else { return abstraction };
        for (binder, definition) in self.definitions.split_off(height).into_iter().rev() {
            body = self.push(Node::Let(binder, definition, body));
        }
        Node::Lambda(parameter, body)
    }

    /// Copies a run of abstractions. If `may_be_data` and it is a constructor, its fields are computed outside it,
    /// and so only once.
    fn abstraction(&mut self, node: NodeId, may_be_data: bool) -> Node {
        let (input, uses) = (self.input, &self.uses);
        let data = Constructor::at(input, node, |binder| uses[binder].count);
        let lambdas: Vec<_> = input.lambdas(node).collect();
        let parameters: Vec<_> = lambdas.iter().map(|&(binder, _)| self.rename(binder)).collect();
        let mut body = match data {
            Some((constructor, fields)) if may_be_data && self.order == Order::Need => {
                let fields: Vec<_> = fields.into_iter().map(|field| self.field(field, lambdas[0].0)).collect();
                let chosen = self.push(Node::Var(parameters[constructor.chosen]));
                fields.into_iter().fold(chosen, |function, field| {
                    let application = Node::Apply(function, self.push(field));
                    self.push(application)
                })
            }
            _ => self.enclosed(lambdas[lambdas.len() - 1].1),
        };
        for &parameter in parameters[1..].iter().rev() {
            body = self.push(Node::Lambda(parameter, body));
        }
        Node::Lambda(parameters[0], body)
    }

    fn field(&mut self, node: NodeId, like: BinderId) -> Node {
        let value = self.operand(node);
        if matches!(value, Node::Var(_) | Node::Free(_) | Node::Lambda(..)) {
            return value;
        }
        self.has_changed = true;
        Node::Var(self.add_definition(like, value))
    }

    /// A copy of the abstraction that `head` is defined as, if it is called and small.
    fn unfolded(&mut self, head: Node, arguments: &[NodeId]) -> Node {
        let Node::Var(binder) = head else { return head };
        let Some(&Some(function)) = self.functions.get(binder) else { return head };
        let is_promising = arguments.iter().any(|&argument| self.input.lambda(argument).is_some());
        let size = self.sizes[function];
        if arguments.is_empty() || size > if is_promising { PROMISING } else { SMALL } || size as usize > self.allowance
        {
            return head;
        }
        (self.allowance, self.has_changed) = (self.allowance - size as usize, true);
        self.copy(function, &mut Vec::new())
    }

    /// Copies a small part of the output.
    fn copy(&mut self, node: NodeId, renamed: &mut Vec<(BinderId, BinderId)>) -> Node {
        let part = |this: &mut Self, part, renamed: &mut Vec<_>| {
            let copy = this.copy(part, renamed);
            this.push(copy)
        };
        let rename = |this: &mut Self, binder, renamed: &mut Vec<_>| {
            let fresh = this.output.binders.push(this.output.binders[binder]);
            renamed.push((binder, fresh));
            fresh
        };
        match self.output.nodes[node] {
            Node::Var(binder) => Node::Var(renamed.iter().find(|pair| pair.0 == binder).map_or(binder, |pair| pair.1)),
            Node::Free(name) => Node::Free(name),
            Node::Lambda(binder, body) => Node::Lambda(rename(self, binder, renamed), part(self, body, renamed)),
            Node::Apply(function, argument) => {
                Node::Apply(part(self, function, renamed), part(self, argument, renamed))
            }
            Node::Let(binder, definition, body) => {
                Node::Let(rename(self, binder, renamed), part(self, definition, renamed), part(self, body, renamed))
            }
            Node::Fix(generator) => Node::Fix(part(self, generator, renamed)),
        }
    }
}
