//! Writes an IR function for each abstraction and postponed argument.
//!
//! A function is declared where its closure is made, and written later from a list of jobs. Nothing recurses
//! further than one function reaches, and a function that grows too long goes on in another.

use super::captures::Captures;
use super::constructors::Constructors;
use super::far::{Chain, Far};
use super::port::ParameterNames;
use crate::Order;
use crate::term::{BinderId, NameId, Node, NodeId, Tree};
use cleat_frontend::id::Table;
use cleat_ir::{
    Atom, Body, Builder, Callee, Counter, Exit, FuncId, Inst, Kind, MAX_APPLY, MAX_ARITY, Module, Op, Origin, Role,
    Shape, Tag,
};
use rustc_hash::FxHashMap;

/// Terms of no more nodes than this share their code with others of the same form.
pub(super) const LARGEST_SHARED: u32 = 16;

#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub order: Order,
    pub optimise: bool,
    pub counts_betas: bool,
    /// Whether the names of binders will be asked for.
    pub keeps_names: bool,
    /// How many nodes one function takes on.
    pub most_work: usize,
    pub most_captures: usize,
    /// A larger argument without binders is data, such as a numeral in normal form. Its thunks are made many at a
    /// time and share their code, so that it needs far fewer functions than it has parts.
    pub smallest_data: u32,
    /// How deep constant constructors are made inside each other at once.
    pub deepest_constant: u32,
}

impl Settings {
    /// Whether it is lowered to a closure as it stands. Without optimisation a fixed point takes its betas.
    pub fn is_function(self, tree: &Tree, node: NodeId) -> bool {
        if self.optimise { tree.is_function(node) } else { tree.lambda(node).is_some() }
    }
}

/// What holds of a variable in every function that uses it.
#[derive(Clone, Copy, Default)]
pub(super) struct Known {
    pub constant: Option<Atom>,
    pub function: Option<FuncId>,
    /// Its depth in the chain of far variables.
    far_depth: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Capture {
    Near(BinderId),
    Chain,
}

/// How a part of the term is made into a function.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Entrance {
    /// A closure that takes at most this many of the abstractions' arguments at once.
    Closure(usize),
    /// A thunk or delay.
    Postponed,
    /// A closure that takes `()`.
    Piece,
}

impl Entrance {
    pub const ANONYMOUS: Self = Self::Closure(MAX_APPLY);
    /// Most calls of a defined function know it, and so can pass more arguments.
    const DEFINED: Self = Self::Closure(MAX_ARITY - 1);
}

/// A function, and what its closure must hold.
#[derive(Clone)]
pub(super) struct Code {
    pub function: FuncId,
    pub captures: Vec<Capture>,
    /// Does the work, given the parameters that are used and then the captured values.
    pub worker: Option<FuncId>,
}

struct Job {
    code: Code,
    entrance: Entrance,
    parameters: Vec<BinderId>,
    /// The variable that stands for its own closure.
    itself: Option<BinderId>,
    body: NodeId,
    chain_depth: u32,
}

/// A small term is a sequence of these, which is the same for all terms that can share code.
#[derive(PartialEq, Eq, Hash)]
enum Form {
    Entrance(Entrance),
    Lambda(Option<NameId>),
    Apply,
    Let,
    Fix,
    Free(NameId),
    Own(usize),
    Captured(usize, Option<FuncId>),
    Constant(Atom),
}

pub(super) struct Lowerer<'a> {
    pub module: &'a mut Module,
    pub tree: &'a Tree,
    pub settings: Settings,
    pub captures: Captures,
    pub known: Table<BinderId, Known>,
    pub constructors: Constructors,
    pub far: Far,
    /// The code of every neutral value. Its closure is `[function, argument]`, or `[variable, ()]`.
    pub neutral: FuncId,
    /// By the number of arguments: the code of a thunk or delay `[arguments…, function]`.
    pub postponed_calls: [Option<FuncId>; MAX_APPLY + 1],
    pub names: ParameterNames,
    jobs: Vec<Job>,
    shared: FxHashMap<Vec<Form>, FuncId>,

    // The rest is of the function being written.
    pub code: Builder,
    pub locals: FxHashMap<BinderId, Atom>,
    pub chain: Chain,
    pub work: usize,
    /// A part may be used on several paths, but has one function.
    declared: FxHashMap<NodeId, Code>,
}

/// Declares a function that holds `fields` values in its closure, or takes no closure if that is None.
pub(super) fn declare(module: &mut Module, role: Role, arity: usize, fields: Option<usize>) -> FuncId {
    let id = module.declare(role, Origin::Piece, arity);
    let function = &mut module.functions[id];
    (function.takes_closure, function.reaches_update) = (fields.is_some(), false);
    if let Some(fields) = fields {
        function.captures = vec![Shape::Any; fields].into();
    }
    id
}

/// Writes the body of a declared function. `write` is given its parameters, the closure last.
pub(super) fn fill(module: &mut Module, function: FuncId, write: impl FnOnce(&mut Module, &mut Builder, &[Atom])) {
    let mut code = Builder::new();
    let parameters: Vec<_> = (0..module.functions[function].param_count()).map(|_| code.param(Body::ENTRY)).collect();
    write(module, &mut code, &parameters);
    module.functions[function].body = code.finish().into();
}

/// A function without a closure. `write` is given the function itself, and its parameters.
pub(super) fn define<const ARITY: usize>(
    module: &mut Module,
    role: Role,
    write: impl FnOnce(&mut Module, &mut Builder, FuncId, [Atom; ARITY]),
) -> FuncId {
    let function = declare(module, role, ARITY, None);
    fill(module, function, |module, code, parameters| {
        write(module, code, function, std::array::from_fn(|at| parameters[at]))
    });
    function
}

pub(super) fn tail_call(code: &mut Builder, function: FuncId, operands: &[Atom]) {
    code.exit(Exit::TailCall(Callee::Direct(function)), operands);
}

/// Returns `value`, by a tail call if it is the result of the last instruction.
pub(super) fn give(code: &mut Builder, value: Atom) {
    let is_its_call = |last: &mut Inst| Atom::Var(last.result) == value && matches!(last.op, Op::Call(_));
    match code.body.blocks[code.current].insts.pop_if(is_its_call) {
        Some(Inst { op: Op::Call(callee), operands, .. }) => code.exit(Exit::TailCall(callee), &operands),
        Some(_) | None => code.exit(Exit::Return, &[value]),
    }
}

pub(super) fn allocate(module: &mut Module, code: &mut Builder, tag: Tag, fields: &[Atom]) -> Atom {
    // A thunk's value will need a field.
    let fields = if tag.kind == Kind::Thunk && fields.is_empty() { &[Atom::UNIT] } else { fields };
    module.constant(tag, fields).unwrap_or_else(|| code.emit(Op::Alloc(tag), fields))
}

impl<'a> Lowerer<'a> {
    pub fn new(module: &'a mut Module, tree: &'a Tree, settings: Settings) -> Self {
        let neutral = declare(module, Role::Neutral, 1, Some(2));
        module.functions[neutral].keeps_tag = true;
        fill(module, neutral, |_, code, parameters| {
            let applied = code.emit(Op::Alloc(Tag::closure(neutral)), &[parameters[1], parameters[0]]);
            code.exit(Exit::Return, &[applied]);
        });
        let captures = Captures::analyse(tree, settings);
        let mut lowerer = Self {
            module,
            tree,
            settings,
            captures,
            known: Table::filled(tree.binders.len(), Known::default()),
            constructors: Constructors::default(),
            far: Far::default(),
            neutral,
            postponed_calls: [None; _],
            names: ParameterNames::default(),
            jobs: Vec::new(),
            shared: FxHashMap::default(),
            code: Builder::new(),
            locals: FxHashMap::default(),
            chain: Chain::EMPTY,
            work: 0,
            declared: FxHashMap::default(),
        };
        lowerer.find_constructors();
        lowerer
    }

    /// Writes the functions that have been declared, and those that they lead to.
    pub fn finish(mut self) -> ParameterNames {
        while let Some(job) = self.jobs.pop() {
            self.write(&job);
        }
        self.names
    }

    /// The role of a postponed argument's code, and the kind of its object.
    pub fn postponement(&self) -> (Role, Kind) {
        if self.settings.order == Order::Name { (Role::Function, Kind::Delay) } else { (Role::Thunk, Kind::Thunk) }
    }

    /// A function of `()` that gives the weak head form of a whole term.
    pub fn root(&mut self, root: NodeId) -> FuncId {
        self.code_of(root, Entrance::Piece, false).function
    }

    pub fn allocate(&mut self, tag: Tag, fields: &[Atom]) -> Atom {
        allocate(self.module, &mut self.code, tag, fields)
    }

    pub fn tick(&mut self, counter: Counter, count: usize) {
        if self.settings.counts_betas {
            self.code.emit(Op::Tick(counter, count as u32), &[]);
        }
    }

    pub fn variable(&mut self, binder: BinderId) -> Atom {
        let Known { constant, far_depth, .. } = self.known[binder];
        constant.or_else(|| self.locals.get(&binder).copied()).unwrap_or_else(|| self.read_far(far_depth))
    }

    pub fn bind(&mut self, binder: BinderId, value: Atom, function: Option<FuncId>) {
        let constant = value.is_constant().then_some(value);
        let far_depth = if self.captures.is_far(binder) && constant.is_none() { self.push_far(value) } else { 0 };
        self.known[binder] = Known { constant, function, far_depth };
        self.locals.insert(binder, value);
    }

    pub fn captured_values(&mut self, captures: &[Capture]) -> Vec<Atom> {
        let value = |&capture: &Capture| match capture {
            Capture::Near(binder) => self.variable(binder),
            Capture::Chain => self.chain.top,
        };
        captures.iter().map(value).collect()
    }

    /// Makes the closure, thunk or delay of a part of the term.
    pub fn close(&mut self, node: NodeId, entrance: Entrance) -> (Atom, FuncId) {
        let Code { function, captures, .. } = self.code_of(node, entrance, false);
        let kind = if entrance == Entrance::Postponed { self.postponement().1 } else { Kind::Closure };
        let fields = self.captured_values(&captures);
        (self.allocate(Tag { kind, index: function.0 }, &fields), function)
    }

    /// Like [`close`](Self::close), for the function that a `let` defines.
    pub fn close_defined(&mut self, node: NodeId) -> (Atom, FuncId) {
        self.construct(node, 0).unwrap_or_else(|| self.close(node, Entrance::DEFINED))
    }

    /// Declares the function of a part of the term, unless it has one. A worker is made if it is wanted and fits.
    pub fn code_of(&mut self, node: NodeId, entrance: Entrance, wants_worker: bool) -> Code {
        if let Some(code) = self.declared.get(&node) {
            return code.clone();
        }
        let has_far = self.captures.has_far(node);
        let (mut form, mut captures) = (Vec::new(), Vec::new());
        if self.captures.size(node) <= LARGEST_SHARED && !has_far && !wants_worker {
            form.push(Form::Entrance(entrance));
            self.describe(node, &mut form, &mut Vec::new(), &mut captures);
        } else {
            let near = self.captures.near(node).filter(|&binder| self.known[binder].constant.is_none());
            captures.extend(near.map(Capture::Near).chain((has_far && self.chain.depth > 0).then_some(Capture::Chain)));
        }
        let code = match self.shared.get(&form) {
            Some(&function) => Code { function, captures, worker: None },
            None => self.add_job(node, entrance, captures, wants_worker),
        };
        if !form.is_empty() {
            self.shared.insert(form, code.function);
        }
        self.declared.insert(node, code.clone());
        code
    }

    /// Lists the captured variables in the order of their first uses, so that like terms hold them alike.
    fn describe(&self, node: NodeId, form: &mut Vec<Form>, own: &mut Vec<BinderId>, captures: &mut Vec<Capture>) {
        let (part, inside) = match self.tree.nodes[node] {
            Node::Var(binder) if let Some(index) = own.iter().position(|&it| it == binder) => {
                (Form::Own(index), [None; 2])
            }
            Node::Var(binder) if let Some(constant) = self.known[binder].constant => {
                (Form::Constant(constant), [None; 2])
            }
            Node::Var(binder) => {
                let index = captures.iter().position(|&it| it == Capture::Near(binder)).unwrap_or_else(|| {
                    captures.push(Capture::Near(binder));
                    captures.len() - 1
                });
                (Form::Captured(index, self.known[binder].function), [None; 2])
            }
            Node::Free(name) => (Form::Free(name), [None; 2]),
            Node::Lambda(binder, body) => {
                own.push(binder);
                (Form::Lambda(self.settings.keeps_names.then_some(self.tree.binders[binder])), [Some(body), None])
            }
            Node::Apply(function, argument) => (Form::Apply, [Some(function), Some(argument)]),
            Node::Let(binder, definition, body) => {
                own.push(binder);
                (Form::Let, [Some(definition), Some(body)])
            }
            Node::Fix(generator) => (Form::Fix, [Some(generator), None]),
        };
        form.push(part);
        inside.into_iter().flatten().for_each(|part| self.describe(part, form, own, captures));
    }

    /// The parameters that a function takes at once, and its body.
    pub fn parameters(&self, node: NodeId, most: usize) -> (Vec<BinderId>, NodeId) {
        let (mut parameters, mut body) = (Vec::new(), node);
        for (binder, inner) in self.tree.lambdas(node).take(if self.settings.optimise { most } else { 1 }) {
            if self.builds_data_of(&parameters, body) {
                break;
            }
            parameters.push(binder);
            body = inner;
        }
        (parameters, body)
    }

    fn add_job(&mut self, node: NodeId, entrance: Entrance, captures: Vec<Capture>, wants_worker: bool) -> Code {
        let (mut itself, mut parameters, mut body) = (None, Vec::new(), node);
        if let Entrance::Closure(most) = entrance {
            let recursive = self.tree.recursive_function(node);
            itself = recursive.map(|(itself, _)| itself);
            (parameters, body) = self.parameters(recursive.map_or(node, |(_, function)| function), most);
        }
        let (role, arity) = match entrance {
            Entrance::Closure(_) => (Role::Function, parameters.len()),
            Entrance::Postponed => (self.postponement().0, 0),
            Entrance::Piece => (Role::Function, 1),
        };
        let fields = (role == Role::Thunk || !captures.is_empty()).then_some(captures.len());
        let function = declare(self.module, role, arity, fields);
        if self.settings.keeps_names {
            self.names.add(function, parameters.iter().map(|&binder| self.tree.binders[binder]));
        }
        let passed = parameters.iter().filter(|&&binder| self.captures.uses(binder) > 0).count() + captures.len();
        let has_worker = wants_worker && itself.is_none() && passed < MAX_ARITY;
        // A function without parameters would be taken for a delay.
        let worker = has_worker.then(|| declare(self.module, Role::Function, passed.max(1), None));
        let code = Code { function, captures, worker };
        let chain_depth = self.chain.depth;
        self.jobs.push(Job { code: code.clone(), entrance, parameters, itself, body, chain_depth });
        code
    }

    fn begin(&mut self, function: FuncId) -> Vec<Atom> {
        (self.code, self.chain, self.work) = (Builder::new(), Chain::EMPTY, 0);
        self.locals.clear();
        self.declared.clear();
        (0..self.module.functions[function].param_count()).map(|_| self.code.param(Body::ENTRY)).collect()
    }

    fn end(&mut self, function: FuncId) {
        self.module.functions[function].body = std::mem::take(&mut self.code).finish().into();
    }

    fn write(&mut self, job: &Job) {
        let Code { mut function, ref captures, worker } = job.code;
        let given = self.begin(function);
        let closure = if captures.is_empty() { None } else { given.last().copied() };
        let read = if job.entrance == Entrance::Postponed { Op::Postponed } else { Op::Field };
        let fields =
            closure.into_iter().flat_map(|closure| (0..captures.len() as u32).map(move |index| (closure, index)));
        let mut held: Vec<_> = fields.map(|(closure, index)| self.code.emit(read(index), &[closure])).collect();
        let mut parameters: Vec<_> = job.parameters.iter().copied().zip(given).collect();
        parameters.retain(|&(binder, _)| self.captures.uses(binder) > 0);
        if let Some(worker) = worker {
            let operands: Vec<_> = parameters.iter().map(|&(_, value)| value).chain(held).collect();
            tail_call(&mut self.code, worker, if operands.is_empty() { &[Atom::UNIT] } else { &operands });
            self.end(function);
            let mut given = self.begin(worker).into_iter();
            parameters.iter_mut().zip(&mut given).for_each(|(parameter, value)| parameter.1 = value);
            (function, held) = (worker, given.collect());
        }
        for (&capture, value) in captures.iter().zip(held) {
            match capture {
                Capture::Near(binder) => _ = self.locals.insert(binder, value),
                Capture::Chain => self.chain = Chain { top: value, depth: job.chain_depth },
            }
        }
        if let Some(itself) = job.itself {
            let own = closure.unwrap_or_else(|| self.allocate(Tag::closure(function), &[]));
            self.bind(itself, own, Some(function));
            // Reading back takes no beta, so without this an infinite normal form would never use up its fuel.
            self.tick(Counter::Idle, 1);
        }
        parameters.into_iter().for_each(|(binder, value)| self.bind(binder, value, None));
        self.tail(job.body);
        self.end(function);
    }
}
