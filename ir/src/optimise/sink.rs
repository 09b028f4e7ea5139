//! Moves loads and allocations into the one branch that uses them.

use crate::analysis::{LiveSet, Liveness};
use crate::{Body, Exit, Op};

pub(super) fn sink(body: &mut Body) {
    let mut live_in = Liveness::of(body).live_in;
    for id in body.blocks.ids() {
        if !matches!(body.blocks[id].exit, Exit::Branch(..) | Exit::Switch(_)) {
            continue;
        }
        let targets = body.blocks[id].exit.targets().to_vec();
        let mut used_here = LiveSet::default();
        used_here.add_operands(&body.blocks[id].operands);
        // Past a call, a moved instruction would keep its operands alive for longer.
        let mut has_call = false;
        for index in (0..body.blocks[id].insts.len()).rev() {
            let inst = &body.blocks[id].insts[index];
            has_call |= inst.op.is_call() || matches!(inst.op, Op::Call(_));
            let is_movable = match inst.op {
                Op::Field(_) => !has_call,
                Op::Alloc(_) => true,
                Op::Arith(..) | Op::Test(_) => inst.op.is_pure() && !has_call,
                _ => false,
            };
            let mut users = targets.iter().filter(|&&target| live_in[target].contains(inst.result));
            match (users.next(), users.next()) {
                (Some(&user), None) if is_movable && !used_here.contains(inst.result) => {
                    let inst = body.blocks[id].insts.remove(index);
                    live_in[user].step_back(&inst);
                    body.blocks[user].insts.insert(0, inst);
                }
                _ => used_here.add_operands(&inst.operands),
            }
        }
    }
}
