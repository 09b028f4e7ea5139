//! Which variables may still be used. The collector keeps nothing else alive.

use crate::{Atom, Block, BlockId, Body, Inst, Var};
use cleat_frontend::id::Table;

/// A sorted set of variables.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LiveSet(Vec<Var>);

impl LiveSet {
    pub fn contains(&self, var: Var) -> bool {
        self.0.binary_search(&var).is_ok()
    }

    pub fn vars(&self) -> &[Var] {
        &self.0
    }

    /// Gives whether it is new.
    pub fn insert(&mut self, var: Var) -> bool {
        self.0.binary_search(&var).map_err(|at| self.0.insert(at, var)).is_err()
    }

    /// Gives whether it was there.
    pub fn remove(&mut self, var: Var) -> bool {
        self.0.binary_search(&var).map(|at| self.0.remove(at)).is_ok()
    }

    pub fn add_operands(&mut self, operands: &[Atom]) {
        for var in operands.iter().filter_map(|atom| atom.var()) {
            self.insert(var);
        }
    }

    /// Turns the set after an instruction into the set before it.
    pub fn step_back(&mut self, inst: &Inst) {
        self.remove(inst.result);
        self.add_operands(&inst.operands);
    }
}

pub struct Liveness {
    /// Without the block's own parameters.
    pub live_in: Table<BlockId, LiveSet>,
}

impl Liveness {
    pub fn of(body: &Body) -> Self {
        let mut liveness = Self { live_in: body.per_block(LiveSet::default()) };
        let has_loop = body.blocks.iter().any(|(id, block)| block.exit.targets().iter().any(|&target| target <= id));
        loop {
            let mut changed = false;
            for (id, block) in body.blocks.iter().rev() {
                let mut live = liveness.before_exit(block);
                block.insts.iter().rev().for_each(|inst| live.step_back(inst));
                for &param in &block.params {
                    live.remove(param);
                }
                changed |= live != liveness.live_in[id];
                liveness.live_in[id] = live;
            }
            if !(changed && has_loop) {
                return liveness;
            }
        }
    }

    pub fn before_exit(&self, block: &Block) -> LiveSet {
        let targets = block.exit.targets().iter().map(|&target| self.live_in[target].vars());
        let mut vars = Vec::with_capacity(targets.clone().map(<[_]>::len).sum::<usize>() + block.operands.len());
        targets.for_each(|live| vars.extend_from_slice(live));
        vars.extend(block.operands.iter().filter_map(|atom| atom.var()));
        // A stable sort merges the runs that are sorted already.
        vars.sort();
        vars.dedup();
        LiveSet(vars)
    }

    /// For each instruction that `wanted` picks, the variables that are live across it: after it,
    /// and not its result. The other sets are empty.
    pub fn across(&self, block: &Block, wanted: impl Fn(&Inst) -> bool) -> Vec<LiveSet> {
        let mut live = self.before_exit(block);
        let mut sets = vec![LiveSet::default(); block.insts.len()];
        for (inst, set) in block.insts.iter().zip(&mut sets).rev() {
            live.remove(inst.result);
            if wanted(inst) {
                set.clone_from(&live);
            }
            live.add_operands(&inst.operands);
        }
        sets
    }
}
