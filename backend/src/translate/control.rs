//! Exits, and how the places of variables are reconciled where paths meet.

use super::Translator;
use super::arith::integer_condition;
use super::places::Place;
use cleat_frontend::id::Table;
use cleat_ir::analysis::loop_ends;
use cleat_ir::{Atom, BlockId, Body, Exit, Op, Prim, Test, Var};
use cleat_machine::abi::Trap;
use cranelift_codegen::ir::condcodes::CondCode;
use cranelift_codegen::ir::{self as clif, BlockArg, InstBuilder, Value};

/// A path to a block. Its own Cranelift block stays empty until the target is reached.
struct Edge {
    block: clif::Block,
    /// For the target's parameters, then for what is live into it.
    places: Vec<Place>,
    has_checked_stack: bool,
}

/// The ways into one block.
#[derive(Default)]
pub(super) struct Edges {
    forward: Vec<Edge>,
    is_loop: bool,
    is_in_loop: bool,
    pub loop_makes_calls: bool,
    /// Once a loop has been entered: its block, and the variables beyond its parameters that it takes.
    header: Option<(clif::Block, Vec<Var>)>,
}

pub(super) fn find_edges(body: &Body) -> Table<BlockId, Edges> {
    let mut edges: Table<_, _> = body.blocks.ids().map(|_| Edges::default()).collect();
    for (header, _) in loop_ends(body).iter().filter(|(_, end)| end.is_some()) {
        edges[header].is_loop = true;
        for (id, _) in body.loop_of(header).iter().filter(|&(_, &is_inside)| is_inside) {
            edges[id].is_in_loop = true;
            edges[header].loop_makes_calls |= body.blocks[id].insts.iter().any(|inst| inst.op.is_call());
        }
    }
    edges
}

impl Translator<'_> {
    /// Records a path to `target`, and gives the block that it starts with.
    fn edge_to(&mut self, target: BlockId, arguments: &[Atom]) -> clif::Block {
        let mut places = Vec::new();
        for &argument in arguments {
            let is_plain = argument.var().is_none_or(|var| self.places.of[var].is_plain);
            places.push(Place { register: Some(self.value(argument)), is_stored: false, is_plain });
        }
        places.extend(self.liveness.live_in[target].vars().iter().map(|&var| self.places.of[var]));
        let block = self.builder.create_block();
        self.edges[target].forward.push(Edge { block, places, has_checked_stack: self.has_checked_stack });
        block
    }

    fn follow(&mut self, edge: &Edge, vars: &[Var]) {
        self.builder.switch_to_block(edge.block);
        vars.iter().zip(&edge.places).for_each(|(&var, &place)| self.places.of[var] = place);
        self.has_checked_stack = edge.has_checked_stack;
    }

    pub(super) fn enter(&mut self, id: BlockId) {
        let params = &self.unit.body.blocks[id].params;
        let vars: Vec<_> = params.iter().chain(self.liveness.live_in[id].vars()).copied().collect();
        let Edges { is_loop, loop_makes_calls, .. } = self.edges[id];
        let edges = std::mem::take(&mut self.edges[id].forward);
        if let ([only], false) = (&edges[..], is_loop) {
            return self.follow(only, &vars);
        }
        let join = self.builder.create_block();
        let mut passed = Vec::new();
        let mut meet = |(index, &var): (usize, &Var)| {
            let all = || edges.iter().map(|edge| edge.places[index]);
            let is_param = index < params.len();
            let mut place = Place {
                register: edges[0].places[index]
                    .register
                    .filter(|&first| all().all(|place| place.register == Some(first))),
                is_stored: all().all(|place| place.is_stored) || loop_makes_calls && !is_param,
                is_plain: all().all(|place| place.is_plain) && !(is_loop && is_param),
            };
            // A collection inside a loop changes even a variable that the loop does not.
            if is_loop || place.register.is_none() {
                let stays_in_slot = place.is_stored && (loop_makes_calls || !is_loop);
                place.register = (!stays_in_slot).then(|| self.builder.append_block_param(join, self.type_of(var)));
                passed.extend(place.register.map(|_| var));
            }
            place
        };
        let places: Vec<_> = vars.iter().enumerate().map(&mut meet).collect();
        for edge in &edges {
            self.follow(edge, &vars);
            if loop_makes_calls {
                self.check_stack();
                vars[params.len()..].iter().for_each(|&var| self.spill(var));
            }
            self.jump(join, passed.iter().map(|&var| Atom::Var(var)));
        }
        let has_checked_stack = loop_makes_calls || edges.iter().all(|edge| edge.has_checked_stack);
        self.follow(&Edge { block: join, places, has_checked_stack }, &vars);
        self.edges[id].header = is_loop.then(|| (join, passed.split_off(params.len())));
    }

    fn jump(&mut self, block: clif::Block, arguments: impl Iterator<Item = Atom>) {
        let arguments: Vec<_> = arguments.map(|atom| BlockArg::Value(self.value(atom))).collect();
        self.builder.ins().jump(block, &arguments);
    }

    pub(super) fn exit(&mut self, id: BlockId) {
        let block = &self.unit.body.blocks[id];
        let operands = &block.operands[..];
        match &block.exit {
            Exit::Return => {
                let value = self.value(operands[0]);
                self.builder.ins().return_(&[value]);
            }
            Exit::TailCall(callee) => self.tail_call(*callee, operands),
            Exit::Jump(target) => match self.edges[*target].header.clone() {
                Some((header, carried)) => {
                    self.jump(header, operands.iter().copied().chain(carried.into_iter().map(Atom::Var)))
                }
                None => {
                    let edge = self.edge_to(*target, operands);
                    self.builder.ins().jump(edge, &[]);
                }
            },
            Exit::Branch(test, targets) => {
                let values = self.tested_values(*test, operands);
                let [yes, no] = targets.map(|target| self.branch_target(target));
                if matches!(test, Test::Fits(_)) {
                    self.builder.set_cold_block(no);
                }
                // The second target is laid out next, so that should be the one that goes on with a loop.
                match integer_condition(*test)
                    .filter(|_| self.edges[targets[0]].is_in_loop && !self.edges[targets[1]].is_in_loop)
                {
                    Some(holds) => {
                        let fails = self.builder.ins().icmp(holds.complement(), values[0], values[1]);
                        self.builder.ins().brif(fails, no, &[], yes, &[]);
                    }
                    None => self.branch(*test, operands, &values, [yes, no]),
                }
            }
            Exit::Switch(switch) => {
                let value = self.value(operands[0]);
                let targets: Vec<_> = switch.targets.iter().map(|&target| self.branch_target(target)).collect();
                self.switch(switch, value, &targets);
            }
            Exit::Raise(fault) if let &[package] = operands => self.throw(Trap::Fault(*fault), package),
            Exit::Raise(fault) => {
                let trap = self.trap(Trap::Fault(*fault));
                self.builder.ins().jump(trap, &[]);
            }
        }
    }

    fn branch_target(&mut self, target: BlockId) -> clif::Block {
        let (edge, block) = (self.edge_to(target, &[]), &self.unit.body.blocks[target]);
        if matches!(block.exit, Exit::Raise(_)) && block.operands.is_empty()
            || block.insts.iter().any(|inst| {
                matches!(
                    inst.op,
                    Op::Prim(
                        Prim::Update
                            | Prim::TimeIsUp
                            | Prim::Sample
                            | Prim::Compare
                            | Prim::Order
                            | Prim::Hash
                            | Prim::Failure
                            | Prim::LeaveWrapped,
                        _
                    )
                )
            })
        {
            self.builder.set_cold_block(edge);
        }
        edge
    }

    pub(super) fn mark_cold(&mut self) {
        self.builder.current_block().into_iter().for_each(|block| self.builder.set_cold_block(block));
    }

    /// Goes on in a new block if `condition` holds.
    pub(super) fn proceed_if(&mut self, condition: Value, otherwise: clif::Block, arguments: &[BlockArg]) {
        let next = self.builder.create_block();
        self.builder.ins().brif(condition, next, &[], otherwise, arguments);
        self.builder.switch_to_block(next);
    }

    /// Goes on in a new block unless `condition` holds.
    pub(super) fn leave_if(&mut self, condition: Value, target: clif::Block, arguments: &[BlockArg]) {
        let next = self.builder.create_block();
        self.builder.ins().brif(condition, target, arguments, next, &[]);
        self.builder.switch_to_block(next);
    }
}
