//! The code of one function: definitions, arguments and calls.
//!
//! Betas are counted by the caller, since neither reading an abstraction back nor applying a neutral is one.

use super::functions::{Entrance, Lowerer, Settings, declare, fill, give};
use super::port::variable_number;
use crate::Order;
use crate::term::{Node, NodeId, Variable};
use cleat_ir::{Atom, Builder, Callee, Counter, FuncId, MAX_APPLY, Op, Tag, Test};

pub(super) fn force(code: &mut Builder, value: Atom) -> Atom {
    code.emit(Op::Call(Callee::Force), &[value])
}

/// Optimised code counts one beta for each call, however many arguments that passes.
fn count_beta(code: &mut Builder, settings: Settings, function: Atom) {
    if settings.counts_betas {
        let (join, neutral) = (code.block(), code.when(Test::Takes(1), &[function]));
        code.emit(Op::Tick(Counter::Beta, 1), &[]);
        code.jump(join, &[]);
        code.current = neutral;
        code.jump(join, &[]);
        code.current = join;
    }
}

/// Applies an evaluated function of any arity.
pub(super) fn apply(code: &mut Builder, settings: Settings, function: Atom, arguments: &[Atom]) -> Atom {
    arguments.chunks(if settings.optimise { MAX_APPLY } else { 1 }).fold(function, |function, arguments| {
        count_beta(code, settings, function);
        code.emit(Op::Call(Callee::Closure), &[arguments, &[function]].concat())
    })
}

/// An evaluated function, and its code if that is known.
pub(super) type Head = (Atom, Option<FuncId>);

impl Lowerer<'_> {
    fn is_full(&self) -> bool {
        self.work > self.settings.most_work
    }

    pub(super) fn is_function(&self, node: NodeId) -> bool {
        self.settings.is_function(self.tree, node)
    }

    pub(super) fn is_data(&self, node: NodeId) -> bool {
        let is_application = matches!(self.tree.nodes[node], Node::Apply(..));
        is_application && self.captures.size(node) >= self.settings.smallest_data && !self.captures.has_binders(node)
    }

    /// Ends the function with the weak head form of a term.
    pub(super) fn tail(&mut self, node: NodeId) {
        let node = self.definitions(node);
        if !self.is_full() && self.settings.optimise && matches!(self.tree.nodes[node], Node::Apply(..)) {
            let (head, arguments) = self.head(node);
            return self.tail_call(head, &arguments);
        }
        let value = self.evaluate(node).0;
        give(&mut self.code, value);
    }

    /// Lowers the definitions that a term starts with, as many as there is room for, and gives the rest.
    fn definitions(&mut self, mut node: NodeId) -> NodeId {
        while let (Node::Let(binder, definition, body), false) = (self.tree.nodes[node], self.is_full()) {
            self.work += 1;
            let (value, function) = if self.is_function(definition) {
                let (closure, function) = self.close_defined(definition);
                (closure, Some(function))
            } else {
                (self.argument(definition), None)
            };
            if !self.settings.optimise {
                self.tick(Counter::Beta, 1);
            }
            self.bind(binder, value, function);
            node = body;
        }
        node
    }

    /// The weak head form of a term.
    pub(super) fn evaluate(&mut self, node: NodeId) -> Head {
        match self.tree.nodes[node] {
            Node::Var(binder) => {
                let (value, function) = (self.variable(binder), self.known[binder].function);
                (if function.is_some() { value } else { force(&mut self.code, value) }, function)
            }
            Node::Free(name) => {
                let fields = [Atom::Int(variable_number(Variable::Free(name))), Atom::UNIT];
                (self.allocate(Tag::closure(self.neutral), &fields), None)
            }
            Node::Lambda(..) | Node::Fix(_) if self.is_function(node) => {
                let (closure, function) =
                    self.construct(node, 0).unwrap_or_else(|| self.close(node, Entrance::ANONYMOUS));
                (closure, Some(function))
            }
            Node::Let(..) | Node::Apply(..) if self.is_full() => {
                let (piece, function) = self.close(node, Entrance::Piece);
                (self.call_directly(function, piece, &[Atom::UNIT]), None)
            }
            Node::Let(..) => {
                let outer = self.chain;
                let body = self.definitions(node);
                let value = self.evaluate(body);
                self.chain = outer;
                value
            }
            Node::Lambda(..) | Node::Fix(_) | Node::Apply(..) => {
                let (head, arguments) = self.head(node);
                (self.call(head, &[], &arguments), None)
            }
        }
    }

    /// Evaluates the function of an application, and gives it with the arguments.
    fn head(&mut self, node: NodeId) -> (Head, Vec<NodeId>) {
        let (head, arguments) = if let Node::Fix(generator) = self.tree.nodes[node] {
            let is_strict = self.settings.order == Order::Value;
            (if is_strict { self.tree.strict_fix } else { self.tree.lazy_fix }, vec![generator])
        } else {
            self.tree.spine(node, self.settings.most_work / 2)
        };
        self.work += arguments.len();
        (self.evaluate(head), arguments)
    }

    /// What is passed for a term: by value its weak head form, and else the term itself.
    pub(super) fn argument(&mut self, node: NodeId) -> Atom {
        if let Node::Var(binder) = self.tree.nodes[node] {
            self.variable(binder)
        } else if self.settings.order == Order::Value || self.tree.is_variable(node) || self.is_function(node) {
            self.evaluate(node).0
        } else if self.is_data(node) {
            self.data(node)
        } else {
            self.close(node, Entrance::Postponed).0
        }
    }

    fn data(&mut self, node: NodeId) -> Atom {
        if !matches!(self.tree.nodes[node], Node::Apply(..)) {
            return self.argument(node);
        } else if self.is_full() {
            return self.close(node, Entrance::Postponed).0;
        }
        let (head, arguments) = self.tree.spine(node, MAX_APPLY);
        self.work += arguments.len();
        let fields: Vec<_> = arguments.iter().chain([&head]).map(|&part| self.data(part)).collect();
        let tag = Tag { kind: self.postponement().1, index: self.postponed_call(arguments.len()).0 };
        self.code.emit(Op::Alloc(tag), &fields)
    }

    fn postponed_call(&mut self, count: usize) -> FuncId {
        let (role, settings) = (self.postponement().0, self.settings);
        *self.postponed_calls[count].get_or_insert_with(|| {
            let function = declare(self.module, role, 0, Some(count + 1));
            fill(self.module, function, |_, code, own| {
                let fields: Vec<_> = (0..=count).map(|index| code.emit(Op::Postponed(index as u32), own)).collect();
                let head = force(code, fields[count]);
                let value = apply(code, settings, head, &fields[..count]);
                give(code, value);
            });
            function
        })
    }

    fn call_directly(&mut self, function: FuncId, closure: Atom, arguments: &[Atom]) -> Atom {
        let operands = [arguments, &[closure]].concat();
        let count = self.module.functions[function].param_count();
        self.code.emit(Op::Call(Callee::Direct(function)), &operands[..count])
    }

    /// Applies a function to `ready`, and then to `arguments`.
    pub(super) fn call(&mut self, (mut value, function): Head, ready: &[Atom], arguments: &[NodeId]) -> Atom {
        if !self.settings.optimise {
            // By value, the function has taken one argument before the next is evaluated.
            return arguments.iter().fold(value, |value, &argument| {
                let argument = self.argument(argument);
                apply(&mut self.code, self.settings, value, &[argument])
            });
        }
        let mut values = ready.to_vec();
        values.extend(arguments.iter().map(|&argument| self.argument(argument)));
        let mut rest = &values[..];
        if let Some(function) = function
            && let Some(taken) = rest.split_off(..self.module.functions[function].arity as usize)
        {
            self.tick(Counter::Beta, taken.len());
            value = self.call_directly(function, value, taken);
        }
        apply(&mut self.code, self.settings, value, rest)
    }
}
