//! Builds the flow graph of a term.

use super::Cause;
use super::foreign::PlainTypes;
use super::graph::{Graph, Node, Step};
use cleat_frontend::id::IdMap;
use cleat_frontend::{
    Builtin, ChannelId, Decl, Intrinsic, Pattern, Slot, Store, Symbol, Term, TermId, Unbinder, VarId, stack,
};
use rustc_hash::FxHashMap;
use std::ops::Range;

#[derive(Clone, Copy)]
pub(super) struct TermNodes {
    pub value: Node,
    /// Gets whatever spreads to the value, or to anything that the evaluation runs.
    pub evaluation: Node,
}

/// A term whose value is a closure, or holds some.
#[derive(Clone)]
pub(super) struct Abstraction {
    pub node: Node,
    /// Those inside it.
    pub mentions: Range<usize>,
}

#[derive(Clone, Copy)]
pub(super) enum Mention {
    Variable(VarId),
    Library(TermId, Builtin),
}

#[derive(Clone)]
pub(super) struct Flow {
    pub graph: Graph,
    /// A map, so that analysing a packet's code costs nothing for the rest of the store.
    pub terms: IdMap<TermId, TermNodes>,
    pub values: FxHashMap<VarId, Node>,
    /// For each binder that makes a frame, the evaluation of its scope.
    pub scopes: FxHashMap<VarId, Node>,
    pub library: [Node; Builtin::ALL.len()],
    pub channels: FxHashMap<ChannelId, Node>,
    /// The members of each `let rec`.
    pub groups: Vec<Vec<VarId>>,
    /// In source order.
    pub abstractions: Vec<Abstraction>,
    pub mentions: Vec<Mention>,
    /// How many abstractions begin before each binder. It is free in the later ones.
    pub bound_at: FxHashMap<VarId, usize>,
    /// The operand of each `marshal`, with its mark.
    pub marshalled: Vec<(Node, Symbol)>,
    /// The values that are stored or raised.
    pub stored: Vec<Node>,
    /// The lazy variables.
    pub thunks: Vec<Node>,
    /// The value of each `link`.
    pub linked: Vec<Node>,
    /// All code and rebindings are one class, and all that they yield is another.
    pub open_code: Node,
    /// All raised values are one class.
    pub raised: Node,
    /// Each `mark` and `update`.
    pub observers: Vec<(Node, Cause)>,
    /// Each `marshal` and `unmarshal`.
    pub mark_users: Vec<(Node, Cause)>,
    /// The values that may leave with a mark round them. For an operand of `marshal`, that is any mark but the one that it names.
    pub mark_carriers: Vec<(Node, Option<Symbol>)>,
    /// The last mark round the term being added, within its abstraction.
    nearest_mark: Option<Symbol>,
    pub plain: PlainTypes,
}

impl Flow {
    pub fn new(mut graph: Graph) -> Self {
        Self {
            library: std::array::from_fn(|_| graph.node()),
            open_code: graph.node(),
            raised: graph.node(),
            graph,
            terms: IdMap::default(),
            values: FxHashMap::default(),
            scopes: FxHashMap::default(),
            channels: FxHashMap::default(),
            groups: Vec::new(),
            abstractions: Vec::new(),
            mentions: Vec::new(),
            bound_at: FxHashMap::default(),
            marshalled: Vec::new(),
            thunks: Vec::new(),
            stored: Vec::new(),
            linked: Vec::new(),
            observers: Vec::new(),
            mark_users: Vec::new(),
            mark_carriers: Vec::new(),
            nearest_mark: None,
            plain: PlainTypes::default(),
        }
    }

    pub fn variable(&mut self, var: VarId) -> Node {
        *self.values.entry(var).or_insert_with(|| self.graph.node())
    }

    pub fn constant(&mut self, store: &Store, var: VarId) -> Node {
        if !self.values.contains_key(&var) {
            let (own, idle) = (self.variable(var), self.graph.node());
            let value = self.add(store, store.constants[&var].definition, idle);
            self.graph.unify(own, value);
        }
        self.variable(var)
    }

    /// Adds a term that runs as part of `outer`, and gives its value.
    pub fn add(&mut self, store: &Store, term: TermId, outer: Node) -> Node {
        let evaluation = self.graph.node();
        let place = matches!(
            store.terms[term],
            Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..) | Term::Code(..) | Term::Rebinding(..)
        )
        .then(|| {
            self.abstractions.push(Abstraction { node: evaluation, mentions: self.mentions.len()..0 });
            self.abstractions.len() - 1
        });
        let outer_mark = self.nearest_mark;
        self.nearest_mark = outer_mark.filter(|_| place.is_none());
        let value = stack::guard(|| self.value_of(store, term, evaluation));
        self.nearest_mark = outer_mark;
        if let Some(place) = place {
            (self.abstractions[place].node, self.abstractions[place].mentions.end) = (value, self.mentions.len());
        }
        if self.may_make_code(store, &store.terms[term]) {
            self.graph.imply(value, evaluation);
        }
        self.graph.imply(evaluation, outer);
        self.terms.insert(term, TermNodes { value, evaluation });
        value
    }

    /// False if the value is plain, whatever else is in its class, or is that of a term inside.
    #[expect(clippy::wildcard_enum_match_arm, reason = "true is always safe")]
    fn may_make_code(&mut self, store: &Store, term: &Term) -> bool {
        match term {
            Term::Var(var) => !self.plain.contains(store, store.binders[*var].ty),
            Term::Literal(_) | Term::Error | Term::Unary(..) | Term::Binary(..) => false,
            Term::If(..) | Term::Match(..) | Term::Block(..) | Term::Tuple(_) | Term::Construct(..) | Term::List(_) => {
                false
            }
            _ => true,
        }
    }

    fn value_of(&mut self, store: &Store, term: TermId, run: Node) -> Node {
        match &store.terms[term] {
            Term::Var(var) => {
                // An unbinder runs an entry; it is the only variable without a scope here.
                if !self.scopes.contains_key(var) {
                    self.graph.imply(self.open_code, run);
                }
                self.mentions.push(Mention::Variable(*var));
                self.variable(*var)
            }
            Term::Constant(var) => self.constant(store, *var),
            Term::Catch(body, var, handler) => {
                let (package, scope) = (self.graph.node(), self.inside(run));
                self.bind(*var, package, scope);
                self.either(store, (*body, run), (*handler, scope))
            }
            Term::For { var, from, to, body, .. } => {
                let (index, scope) = (self.graph.node(), self.inside(run));
                [*from, *to].into_iter().for_each(|bound| _ = self.add(store, bound, run));
                self.bind(*var, index, scope);
                self.add(store, *body, scope);
                self.graph.node()
            }
            Term::Intrinsic(operation, _, operands) => self.intrinsic(store, *operation, operands, run),
            // It joins the class of its name only if `unmarshal` can rebind it.
            Term::Library(builtin) => {
                self.mentions.push(Mention::Library(term, *builtin));
                self.graph.node()
            }
            Term::Link(..) => *self.linked.push_mut(self.graph.node()),
            Term::Channel(channel) => *self.channels.entry(*channel).or_insert_with(|| self.graph.node()),
            Term::Update => {
                self.observers.push((run, Cause::Update(term)));
                self.graph.node()
            }
            Term::Fun(var, body) => self.abstraction(store, Some(*var), *body),
            Term::TypeFun(_, body) | Term::NameFun(_, _, body) => self.abstraction(store, None, *body),
            Term::Apply(function, argument) => {
                let (function, argument) = (self.add(store, *function, run), self.add(store, *argument, run));
                self.graph.connect(function, Step::Argument, argument);
                self.graph.follow(function, Step::Result)
            }
            Term::ApplyType(function, _) | Term::ApplyName(function, _) => {
                self.step(store, *function, run, Step::Result)
            }
            Term::Block(decls, body) => self.block(store, decls, *body, run),
            Term::If(condition, yes, no) => {
                self.add(store, *condition, run);
                self.either(store, (*yes, run), (*no, run))
            }
            Term::Try(body, handler) => self.either(store, (*body, run), (*handler, run)),
            Term::Typecase { subject, binder, matched, otherwise, .. } => {
                let (subject, scope) = (self.add(store, *subject, run), self.inside(run));
                self.bind(*binder, subject, scope);
                self.either(store, (*matched, scope), (*otherwise, run))
            }
            Term::Match(subject, arms) => {
                let (subject, result) = (self.add(store, *subject, run), self.graph.node());
                for arm in arms.iter() {
                    let scope = self.inside(run);
                    self.pattern(&arm.pattern, subject, scope);
                    let value = self.add(store, arm.body, scope);
                    self.graph.unify(value, result);
                }
                result
            }
            Term::Tuple(parts) | Term::Construct(_, parts) => self.data(store, parts.iter().copied().enumerate(), run),
            Term::Pack { part, .. } => self.data(store, [(0, *part)], run),
            Term::List(elements) => {
                let list = self.data(store, elements.iter().map(|&element| (0, element)), run);
                self.graph.connect(list, Step::part(1), list);
                list
            }
            Term::Project(tuple, index) | Term::Field(tuple, _, index) => {
                self.step(store, *tuple, run, Step::part(*index as usize))
            }
            Term::Code(unbinders, body) => self.open(store, unbinders, [*body]),
            Term::Rebinding(unbinders, entries) => self.open(store, unbinders, entries.iter().map(|entry| entry.term)),
            Term::Supply(left, right) | Term::Override(left, right) => {
                let value = self.either(store, (*left, run), (*right, run));
                self.graph.unify(value, self.open_code);
                value
            }
            Term::Rename { operand, .. } | Term::Run(operand) => {
                let value = self.add(store, *operand, run);
                self.graph.unify(value, self.open_code);
                let Term::Run(_) = store.terms[term] else { return value };
                // Untyped, the operand may be a reference.
                let result = self.graph.follow(value, Step::Result);
                self.graph.connect(value, Step::part(0), result);
                result
            }
            Term::Marshal(mark, operand) => {
                let (value, packet) = (self.add(store, *operand, run), self.graph.node());
                self.graph.connect(packet, Step::Payload, value);
                self.mark_users.push((run, Cause::MarkUse(term)));
                self.mark_carriers.extend((self.nearest_mark != Some(*mark)).then_some((value, Some(*mark))));
                self.marshalled.push((value, *mark));
                packet
            }
            Term::Unmarshal(_, packet) => {
                self.mark_users.push((run, Cause::MarkUse(term)));
                self.step(store, *packet, run, Step::Payload)
            }
            Term::Send(channel, packet) => {
                let (channel, packet) = (self.add(store, *channel, run), self.add(store, *packet, run));
                self.graph.connect(channel, Step::Payload, packet);
                self.graph.node()
            }
            Term::Recv(channel, receiver) => {
                let packet = self.step(store, *channel, run, Step::Payload);
                let receiver = self.add(store, *receiver, run);
                self.graph.connect(receiver, Step::Argument, packet);
                self.graph.follow(receiver, Step::Result)
            }
            // These hold no closure, or never occur in a program whose frames can be observed.
            other @ (Term::Literal(_)
            | Term::Error
            | Term::Unary(..)
            | Term::Binary(..)
            | Term::Unbind(..)
            | Term::Rebind { .. }) => {
                other.for_each_child(|operand| _ = self.add(store, operand, run));
                self.graph.node()
            }
        }
    }

    fn intrinsic(&mut self, store: &Store, operation: Intrinsic, operands: &[TermId], run: Node) -> Node {
        let (held, result) = (if operation.needs_type() { self.raised } else { self.graph.node() }, self.graph.node());
        let operands: Vec<_> = operands
            .iter()
            .enumerate()
            .map(|(position, &operand)| (operation.operand(position), self.add(store, operand, run)))
            .collect();
        for (slot, value) in operands.into_iter().chain([(operation.result(), result)]) {
            if matches!(slot, Slot::RefA | Slot::ArrayA | Slot::ListA) {
                self.graph.connect(value, Step::part(0), held);
            } else if slot == Slot::Stored || slot == Slot::A && !operation.sees_names() {
                self.graph.unify(value, held);
                self.stored.extend((slot == Slot::Stored).then_some(value));
            }
        }
        result
    }

    fn inside(&mut self, outer: Node) -> Node {
        let inner = self.graph.node();
        self.graph.imply(inner, outer);
        inner
    }

    pub fn bind(&mut self, var: VarId, value: Node, scope: Node) {
        let own = self.variable(var);
        self.graph.unify(own, value);
        self.scopes.insert(var, scope);
        self.bound_at.entry(var).or_insert(self.abstractions.len());
    }

    fn step(&mut self, store: &Store, term: TermId, run: Node, step: Step) -> Node {
        let value = self.add(store, term, run);
        self.graph.follow(value, step)
    }

    fn either(&mut self, store: &Store, first: (TermId, Node), second: (TermId, Node)) -> Node {
        let (first, second) = (self.add(store, first.0, first.1), self.add(store, second.0, second.1));
        self.graph.unify(first, second);
        first
    }

    fn data(&mut self, store: &Store, parts: impl IntoIterator<Item = (usize, TermId)>, run: Node) -> Node {
        let data = self.graph.node();
        for (index, part) in parts {
            let part = self.add(store, part, run);
            self.graph.connect(data, Step::part(index), part);
        }
        data
    }

    fn abstraction(&mut self, store: &Store, parameter: Option<VarId>, body: TermId) -> Node {
        let closure = self.graph.node();

        if let Some(var) = parameter {
            let (argument, scope) = (self.graph.follow(closure, Step::Argument), self.inside(closure));
            self.bind(var, argument, scope);
            let result = self.add(store, body, scope);
            self.graph.connect(closure, Step::Result, result);
        } else {
            let result = self.add(store, body, closure);
            self.graph.connect(closure, Step::Result, result);
        }
        closure
    }

    pub fn declare_unbinders(&mut self, unbinders: &[Unbinder]) {
        for unbinder in unbinders {
            let own = self.variable(unbinder.var);
            self.graph.connect(self.open_code, Step::Result, own);
        }
    }

    fn open(&mut self, store: &Store, unbinders: &[Unbinder], bodies: impl IntoIterator<Item = TermId>) -> Node {
        self.declare_unbinders(unbinders);
        for body in bodies {
            let result = self.add(store, body, self.open_code);
            self.graph.connect(self.open_code, Step::Result, result);
        }
        self.open_code
    }

    fn pattern(&mut self, pattern: &Pattern, value: Node, scope: Node) {
        match pattern {
            Pattern::Var(var) => self.bind(*var, value, scope),
            Pattern::Tuple(parts) | Pattern::Construct(_, parts) | Pattern::List(parts) => {
                let is_list = matches!(pattern, Pattern::List(_));
                if is_list {
                    self.graph.connect(value, Step::part(1), value);
                }
                for (index, part) in parts.iter().enumerate() {
                    let inner = self.graph.follow(value, Step::part(if is_list { 0 } else { index }));
                    stack::guard(|| self.pattern(part, inner, scope));
                }
            }
            Pattern::Wildcard | Pattern::Literal(_) => {}
        }
    }

    pub fn block(&mut self, store: &Store, decls: &[Decl], body: TermId, mut run: Node) -> Node {
        let mut has_mark = false;
        for decl in decls {
            let rest = self.inside(run);
            match decl {
                Decl::Let(var, term) | Decl::Lazy(var, term) => {
                    let value = self.add(store, *term, run);
                    self.bind(*var, value, rest);
                    self.thunks.extend(matches!(decl, Decl::Lazy(..)).then_some(value));
                }
                Decl::Rec(group) => {
                    self.groups.push(group.iter().map(|&(var, _)| var).collect());
                    self.scopes.extend(group.iter().map(|&(var, _)| (var, rest)));
                    self.bound_at.extend(group.iter().map(|&(var, _)| (var, self.abstractions.len())));
                    for &(var, term) in group.iter() {
                        // Making the closures runs nothing.
                        let idle = self.graph.node();
                        let value = self.add(store, term, idle);
                        self.bind(var, value, rest);
                    }
                }
                Decl::Destructure(pattern, term) => {
                    let value = self.add(store, *term, run);
                    self.pattern(pattern, value, rest);
                }
                Decl::Unpack { part, package, lazy, .. } => {
                    let value = self.step(store, *package, run, Step::part(0));
                    self.thunks.extend(lazy.then_some(value));
                    self.bind(*part, value, rest);
                }
                Decl::Do(term) => _ = self.add(store, *term, run),
                Decl::Mark(mark) => {
                    self.observers.push((run, Cause::Mark(*mark)));
                    (has_mark, self.nearest_mark) = (true, Some(*mark));
                }
                Decl::New(..) => {}
            }
            run = rest;
        }
        let value = self.add(store, body, run);
        self.mark_carriers.extend(has_mark.then_some((value, None)));
        value
    }
}
