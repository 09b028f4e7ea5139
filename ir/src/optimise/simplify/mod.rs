//! The simplifier: one walk that copies a function while it evaluates whatever is already known.
//!
//! It folds constants and known constructors, shares repeated work, threads jumps, resolves and
//! inlines calls, and keeps tuples unboxed where branches meet. What that leaves unused goes in
//! `dead_code`. Its input has no loops, so a block is written once all ways into it are known.

mod branches;
mod calls;
mod fold;
mod knowledge;
mod source;
mod speculate;

pub(super) use source::Source;

use super::Optimiser;
use crate::{
    Atom, BlockId, Body, Builder, Exit, FuncId, Kind, Module, Op, Operands, Repr, Role, Shape, Tag, Trail, Var,
};
use cleat_frontend::id::Table;
use knowledge::{Fact, FactId, Known, Made};

/// Work that is right only once, or only at one stage of the pipeline.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Extra {
    Nothing,
    /// Inline the function's own calls to itself.
    Unroll,
    /// Inline the paths through those calls that return at once.
    InlineBaseCases,
    /// Inline the function where a guard has found that a closure runs it too.
    FollowGuards,
    /// Compute a cheap thunk at once if its inputs turn out to be evaluated (cheap eagerness).
    Speculate,
    /// Choose a variant for each call and closure. Nothing is inlined.
    Specialise,
}

pub(super) struct Outcome {
    pub body: Body,
    pub has_inlined: bool,
    pub relies_on_cells: bool,
}

/// An unfinished block of the output, what is known at its end, and the values that it brings.
struct Arrival {
    block: BlockId,
    facts: Option<FactId>,
    values: Vec<Atom>,
}

/// How a source's code is being copied.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Manner {
    Faithfully,
    /// Only as far as it has no effect; a path that would have one gives up.
    Tentatively,
}

/// The ways out of a copied source.
#[derive(Default)]
struct Ends {
    /// Each with the result.
    returned: Vec<Arrival>,
    gave_up: Vec<Arrival>,
}

struct Simplifier<'a> {
    optimiser: &'a mut Optimiser,
    module: &'a mut Module,
    root: FuncId,
    root_source: &'a Source,
    extra: Extra,
    /// The variables of the root whose thunks may be replaced by values. Empty unless that is the extra work.
    replaceable: Table<Var, bool>,
    code: Builder,
    known: Table<Var, Known>,
    /// Every fact of every path, each with the one before it.
    history: Table<FactId, (Fact, Option<FactId>)>,
    /// The last fact of the current path.
    facts: Option<FactId>,
    /// How many sources are being inlined round the current one.
    depth: u32,
    /// The effects and branches written so far; pure instructions may well turn out dead.
    cost: usize,
    /// The instructions of inlined code that have been looked at.
    effort: usize,
    /// How many nodes of open code this function has taken on. Each adds to the budgets.
    open_nodes: usize,
    relies_on_cells: bool,
}

pub(super) fn simplify(
    optimiser: &mut Optimiser,
    module: &mut Module,
    root: FuncId,
    source: &Source,
    extra: Extra,
) -> Outcome {
    let mut simplifier = Simplifier {
        open_nodes: module.functions[module.functions[root].carrier].open_nodes,
        replaceable: if extra == Extra::Speculate {
            speculate::replaceable(module, &source.body)
        } else {
            Table::default()
        },
        optimiser,
        module,
        root,
        root_source: source,
        extra,
        code: Builder::new(),
        known: Table::default(),
        history: Table::default(),
        facts: None,
        depth: 0,
        cost: source.size / 2,
        effort: 0,
        relies_on_cells: false,
    };
    let params = simplifier.parameters();
    for arrival in simplifier.copy(source, &params, Manner::Faithfully).returned {
        simplifier.code.current = arrival.block;
        simplifier.code.exit(Exit::Return, &arrival.values);
    }
    Outcome {
        has_inlined: simplifier.effort > 0,
        relies_on_cells: simplifier.relies_on_cells,
        body: simplifier.code.finish(),
    }
}

impl Simplifier<'_> {
    fn parameters(&mut self) -> Vec<Atom> {
        let function = self.module.functions[self.root].clone();
        let closure = match function.role {
            Role::Thunk => Shape::Object(Tag::plain(Kind::Running), self.module.captures(self.root).clone()),
            _ => Shape::Closure(function.carrier),
        };
        let arguments =
            (0..function.arity as usize).map(|index| function.arguments.get(index).cloned().unwrap_or_default());
        let shapes = arguments.chain(function.takes_closure.then_some(closure));
        shapes.map(|shape| self.param(Body::ENTRY, Repr::Tagged, shape)).collect()
    }

    fn param(&mut self, block: BlockId, repr: Repr, shape: Shape) -> Atom {
        let param = self.code.param_as(block, repr);
        self.define(param, shape, Made::Somehow)
    }

    fn arrival(&self, values: Vec<Atom>) -> Arrival {
        Arrival { block: self.code.current, facts: self.facts, values }
    }

    fn resume(&mut self, arrival: Arrival) -> Vec<Atom> {
        (self.code.current, self.facts) = (arrival.block, arrival.facts);
        arrival.values
    }

    /// Writes the code of `source` from the current block on.
    fn copy(&mut self, source: &Source, arguments: &[Atom], manner: Manner) -> Ends {
        let body = &source.body;
        let mut walk = Walk {
            source,
            manner,
            call: self.code.trail,
            values: body.per_var(Atom::UNIT),
            waiting: body.blocks.ids().map(|_| Vec::new()).collect(),
            ends: Ends::default(),
        };
        walk.waiting[Body::ENTRY].push(self.arrival(arguments.to_vec()));
        for id in body.blocks.ids() {
            let (mut arrivals, mut undecided) = (std::mem::take(&mut walk.waiting[id]), Vec::new());
            if manner == Manner::Tentatively && !source.is_cheap[id] {
                walk.ends.gave_up.append(&mut arrivals);
            }
            let has_company = arrivals.len() > 1;
            for arrival in arrivals {
                if has_company && self.is_worth_copying(&mut walk, id, &arrival) {
                    let values = self.resume(arrival);
                    self.block(&mut walk, id, &values);
                } else {
                    undecided.push(arrival);
                }
            }
            let inputs: Vec<_> = source.inputs(id).collect();
            if let Some(values) = self.merge(undecided, |index| !source.escapes[inputs[index]]) {
                self.block(&mut walk, id, &values);
            }
        }
        walk.ends
    }

    fn block(&mut self, walk: &mut Walk<'_>, id: BlockId, inputs: &[Atom]) {
        walk.enter(id, inputs);
        let block = &walk.source.body.blocks[id];
        if self.depth > 0 {
            self.effort += block.insts.len() + 1;
        }
        for inst in &block.insts {
            let is_traced = !inst.op.is_pure() || self.optimiser.samples;
            self.code.trail = if is_traced { self.module.trails.nest(inst.trail, walk.call) } else { Trail::NONE };
            let operands = self.operands(walk, &inst.operands);
            let result = match (walk.manner, inst.op) {
                (Manner::Tentatively, op) => self.tentatively(op, &operands, &mut walk.ends.gave_up),
                (_, Op::Call(callee)) => {
                    let returned = self.call(callee, &operands, false);
                    self.merge(returned, |_| !walk.source.escapes[inst.result]).map(|values| values[0])
                }
                (_, Op::Alloc(tag)) if self.may_speculate(tag, inst.result) => Some(self.speculate(tag, &operands)),
                (_, op) => Some(self.instruction(op, &operands)),
            };
            let Some(result) = result else { return };
            walk.values[inst.result] = result;
        }
        self.code.trail = self.module.trails.nest(block.trail, walk.call);
        let operands = self.operands(walk, &block.operands);
        match &block.exit {
            Exit::Return => walk.ends.returned.push(self.arrival(operands.to_vec())),
            Exit::TailCall(callee) if walk.manner == Manner::Tentatively => {
                let result = self.tentatively(Op::Call(*callee), &operands, &mut walk.ends.gave_up);
                walk.ends.returned.extend(result.map(|result| self.arrival(vec![result])));
            }
            Exit::TailCall(callee) => walk.ends.returned.extend(self.call(*callee, &operands, true)),
            Exit::Jump(target) => self.go_to(walk, *target, &operands),
            Exit::Branch(test, targets) => {
                for (arrival, &target) in self.branch(*test, &operands).into_iter().zip(targets) {
                    if let Some(arrival) = arrival {
                        self.resume(arrival);
                        self.go_to(walk, target, &[]);
                    }
                }
            }
            Exit::Switch(switch) => {
                for (target, arrival) in self.switch(switch, operands[0]) {
                    self.resume(arrival);
                    self.go_to(walk, target, &[]);
                }
            }
            Exit::Raise(fault) => self.code.exit(Exit::Raise(*fault), &operands),
        }
    }

    fn operands(&self, walk: &Walk<'_>, operands: &[Atom]) -> Operands {
        operands.iter().map(|&atom| self.best(atom.var().map_or(atom, |var| walk.values[var]))).collect()
    }

    fn go_to(&mut self, walk: &mut Walk<'_>, target: BlockId, arguments: &[Atom]) {
        let carried = walk.source.liveness.live_in[target].vars().iter().map(|&var| self.forced(walk.values[var]));
        let arrival = self.arrival(arguments.iter().copied().chain(carried).collect());
        walk.waiting[target].push(arrival);
    }
}

/// The state of copying one source.
struct Walk<'a> {
    source: &'a Source,
    manner: Manner,
    /// Where the source is being inlined.
    call: Trail,
    /// What each variable of the source has become, on the current path.
    values: Table<Var, Atom>,
    /// Each arrival has a value for each of the block's [`inputs`](Source::inputs).
    waiting: Table<BlockId, Vec<Arrival>>,
    ends: Ends,
}

impl Walk<'_> {
    fn enter(&mut self, block: BlockId, inputs: &[Atom]) {
        self.source.inputs(block).zip(inputs).for_each(|(var, &value)| self.values[var] = value);
    }
}
