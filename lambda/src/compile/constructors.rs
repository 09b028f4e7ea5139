//! Data in the lambda calculus, and the calls that take it apart.
//!
//! `λk₁…kₙ. kᵢ a₁…aₘ`, where no `a` mentions a `k`, is a *constructor* with m fields: Scott's data, booleans,
//! pairs and selectors all are. All of one form share their code, and hold their fields in order. So a call
//! `c b₁…bₙ` can test whether `c` has that code, and then go straight on in `bᵢ`, as a `match` does: no
//! closure or thunk is made for any `b`. Where no test holds, it is a call like any other.

use super::calls::{Head, apply, force};
use super::functions::{Code, Entrance, Lowerer, declare, fill, give};
use crate::Order;
use crate::term::{BinderId, NameId, Node, NodeId, Tree};
use cleat_ir::{Atom, Callee, Counter, FuncId, MAX_APPLY, Op, Role, Tag, Test};
use rustc_hash::FxHashMap;

/// How many constructors one call tests for.
const MOST_TESTS: usize = 4;
/// How many of a term's commonest constructors are thought of.
const MOST_CANDIDATES: usize = 32;
/// How deep constructors are made inside each other at once, if that takes code.
const DEEPEST_NEST: u32 = 2;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Constructor {
    /// n
    pub alternatives: usize,
    /// i, counted from 0.
    pub chosen: usize,
    /// m
    pub fields: usize,
}

impl Constructor {
    pub const CONS: Self = Self { alternatives: 1, chosen: 0, fields: 2 };
    /// Bit 0 and bit 1, which is also the empty list.
    pub const BITS: [Self; 2] =
        [Self { alternatives: 2, chosen: 0, fields: 0 }, Self { alternatives: 2, chosen: 1, fields: 0 }];

    fn with_any_fields(tree: &Tree, node: NodeId, uses: &impl Fn(BinderId) -> u32) -> Option<(Self, Vec<NodeId>)> {
        let (alternatives, (_, body)) = (1..).zip(tree.lambdas(node).take(MAX_APPLY)).last()?;
        let binders = || tree.lambdas(node).take(alternatives).map(|(binder, _)| binder);
        if binders().map(uses).sum::<u32>() != 1 {
            return None;
        }
        let (head, fields) = tree.spine(body, MAX_APPLY);
        let chosen = binders().position(|binder| tree.nodes[head] == Node::Var(binder))?;
        Some((Self { alternatives, chosen, fields: fields.len() }, fields))
    }

    /// With its fields. A field that is a function with work to do makes it a `match` on the argument instead.
    pub fn at(tree: &Tree, node: NodeId, uses: impl Fn(BinderId) -> u32) -> Option<(Self, Vec<NodeId>)> {
        let is_data =
            |&field: &NodeId| tree.lambda(field).is_none() || Self::with_any_fields(tree, field, &uses).is_some();
        Self::with_any_fields(tree, node, &uses).filter(|(_, fields)| fields.iter().all(is_data))
    }
}

#[derive(Default)]
pub(super) struct Constructors {
    /// Each with the names of its binders, if those are kept, and with how often the term has it.
    functions: FxHashMap<(Constructor, Vec<NameId>), (FuncId, u32)>,
    /// The commonest first.
    candidates: Vec<(Constructor, FuncId)>,
}

impl Lowerer<'_> {
    /// The constructor, if its fields need no work.
    fn constructor_at(&self, node: NodeId) -> Option<(Constructor, Vec<NodeId>)> {
        if !self.settings.optimise {
            return None;
        }
        let found = Constructor::at(self.tree, node, |binder| self.captures.uses(binder));
        found.filter(|(_, fields)| fields.iter().all(|&field| self.tree.is_value(field)))
    }

    /// Whether `body` is the data that a function of `parameters` makes, as in `λh t. λz. z h t`, and not just
    /// the rest of a function that ends by calling its continuation.
    pub(super) fn builds_data_of(&self, parameters: &[BinderId], body: NodeId) -> bool {
        let is_data = |(constructor, fields): (Constructor, Vec<NodeId>)| {
            let fields = || fields.iter().map(|&field| self.tree.nodes[field]);
            constructor.alternatives > 1 && constructor.fields > 0
                || fields().any(|field| matches!(field, Node::Lambda(..)))
                || fields().eq(parameters.iter().map(|&binder| Node::Var(binder)))
        };
        !parameters.is_empty() && self.constructor_at(body).is_some_and(is_data)
    }

    pub(super) fn find_constructors(&mut self) {
        for node in self.tree.nodes.ids() {
            if let Some((constructor, _)) = self.constructor_at(node) {
                self.constructor_code(constructor, self.binder_names(node)).1 += 1;
            }
        }
        let mut all: Vec<_> = self.constructors.functions.iter().map(|(key, value)| (key.0, *value)).collect();
        all.sort_by_key(|&(_, (function, count))| (std::cmp::Reverse(count), function));
        let is_data = |constructor: &Constructor| constructor.alternatives + constructor.fields > 1;
        let all = all.into_iter().map(|(constructor, (function, _))| (constructor, function));
        self.constructors.candidates =
            all.filter(|(constructor, _)| is_data(constructor)).take(MOST_CANDIDATES).collect();
    }

    fn binder_names(&self, node: NodeId) -> Vec<NameId> {
        let kept = if self.settings.keeps_names { MAX_APPLY } else { 0 };
        self.tree.lambdas(node).take(kept).map(|(binder, _)| self.tree.binders[binder]).collect()
    }

    /// For data that the machine makes.
    pub(super) fn constructor_tag(&mut self, constructor: Constructor) -> Tag {
        Tag::closure(self.constructor_code(constructor, Vec::new()).0)
    }

    fn constructor_code(&mut self, constructor: Constructor, names: Vec<NameId>) -> &mut (FuncId, u32) {
        let Constructor { alternatives, chosen, fields } = constructor;
        self.constructors.functions.entry((constructor, names)).or_insert_with_key(|(_, names)| {
            let function = declare(self.module, Role::Function, alternatives, (fields > 0).then_some(fields));
            self.module.functions[function].keeps_tag = true;
            self.names.add(function, names.iter().copied());
            fill(self.module, function, |_, code, given| {
                let fields: Vec<_> = (0..fields).map(|index| code.field(given[alternatives], index)).collect();
                let arm = force(code, given[chosen]);
                let value = apply(code, self.settings, arm, &fields);
                give(code, value);
            });
            (function, 0)
        })
    }

    /// The closure of an abstraction that is a constructor, inside `depth` others.
    pub(super) fn construct(&mut self, node: NodeId, depth: u32) -> Option<(Atom, FuncId)> {
        let (constructor, fields) = self.constructor_at(node)?;
        if depth > if self.captures.is_closed(node) { self.settings.deepest_constant } else { DEEPEST_NEST } {
            return None;
        }
        let function = self.constructor_code(constructor, self.binder_names(node)).0;
        let field = |field: NodeId| match self.tree.lambda(field) {
            Some(_) => self.construct(field, depth + 1).unwrap_or_else(|| self.close(field, Entrance::ANONYMOUS)).0,
            None => self.argument(field),
        };
        let fields: Vec<_> = fields.into_iter().map(field).collect();
        Some((self.allocate(Tag::closure(function), &fields), function))
    }

    /// How many arguments an arm takes, if that is known.
    fn arity_of(&self, arm: NodeId) -> Option<usize> {
        let known = if let Node::Var(binder) = self.tree.nodes[arm] { self.known[binder].function } else { None };
        let lambdas = self.tree.lambdas(arm).take(MAX_APPLY).count();
        known.map(|function| self.module.functions[function].arity as usize).or((lambdas > 0).then_some(lambdas))
    }

    /// The constructors that a function with these arguments is likely to be.
    fn likely_constructors(&self, arguments: &[NodeId]) -> Vec<(Constructor, FuncId)> {
        let has_work = |argument: NodeId| !self.tree.is_value(argument);
        let is_unfit =
            |&argument: &NodeId| self.is_data(argument) || self.settings.order == Order::Value && has_work(argument);
        if arguments.len() > 2 * MAX_APPLY || arguments.iter().any(is_unfit) {
            return Vec::new();
        }
        // None if it cannot be that, and the best fit first.
        let misfit = |constructor: Constructor| {
            let extra = arguments.len().checked_sub(constructor.alternatives)?;
            let arms = &arguments[..constructor.alternatives];
            let saves_something = |&arm: &NodeId| !self.tree.is_variable(arm) || self.arity_of(arm).is_some();
            if !arms.iter().any(saves_something) {
                return None;
            }
            match self.arity_of(arms[constructor.chosen]) {
                Some(arity) if arity < constructor.fields => None,
                Some(arity) if arity == constructor.fields + extra => Some(0),
                Some(arity) if arity == constructor.fields || constructor.fields == 0 => Some(2 + extra),
                None if constructor.fields == 0 => Some(2 * extra),
                Some(_) | None => None,
            }
        };
        let candidates = self.constructors.candidates.iter();
        let mut likely: Vec<_> = candidates.filter_map(|&candidate| Some((misfit(candidate.0)?, candidate))).collect();
        likely.sort_by_key(|&(misfit, _)| misfit);
        likely.into_iter().map(|(_, candidate)| candidate).take(MOST_TESTS).collect()
    }

    /// Ends the function with a call.
    pub(super) fn tail_call(&mut self, head @ (value, function): Head, arguments: &[NodeId]) {
        let likely = if function.is_some() { Vec::new() } else { self.likely_constructors(arguments) };
        // Workers are declared first, since an arm of one test is an argument after another.
        let arms: Vec<_> = likely.iter().map(|(constructor, _)| self.arm(arguments[constructor.chosen])).collect();
        for ((constructor, function), arm) in likely.into_iter().zip(arms) {
            let otherwise = self.code.when(Test::Runs(function), &[value]);
            self.tick(Counter::Beta, constructor.alternatives);
            let fields: Vec<_> = (0..constructor.fields).map(|index| self.code.field(value, index)).collect();
            let result =
                self.enter_arm(arguments[constructor.chosen], arm, &fields, &arguments[constructor.alternatives..]);
            give(&mut self.code, result);
            self.code.current = otherwise;
        }
        let result = self.call(head, &[], arguments);
        give(&mut self.code, result);
    }

    fn arm(&mut self, node: NodeId) -> Option<Code> {
        if self.tree.is_variable(node) || self.constructor_at(node).is_some() {
            return None;
        }
        Some(self.code_of(node, if self.is_function(node) { Entrance::ANONYMOUS } else { Entrance::Postponed }, true))
    }

    fn enter_arm(&mut self, node: NodeId, code: Option<Code>, fields: &[Atom], extra: &[NodeId]) -> Atom {
        let parameters = self.parameters(node, MAX_APPLY).0;
        if let Some(Code { worker: Some(worker), captures, .. }) = code
            && parameters.len() <= fields.len() + extra.len()
        {
            let mut operands = Vec::new();
            for (index, &parameter) in parameters.iter().enumerate() {
                if self.captures.uses(parameter) > 0 {
                    operands
                        .push(fields.get(index).copied().unwrap_or_else(|| self.argument(extra[index - fields.len()])));
                }
            }
            operands.extend(self.captured_values(&captures));
            operands.extend(operands.is_empty().then_some(Atom::UNIT));
            self.tick(Counter::Beta, parameters.len());
            let result = self.code.emit(Op::Call(Callee::Direct(worker)), &operands);
            let taken = parameters.len().min(fields.len());
            return self.call((result, None), &fields[taken..], &extra[parameters.len() - taken..]);
        }
        let head = if self.tree.is_value(node) {
            self.evaluate(node)
        } else {
            let postponed = self.argument(node);
            (force(&mut self.code, postponed), None)
        };
        self.call(head, fields, extra)
    }
}
