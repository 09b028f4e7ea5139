//! Makes code look at the clock now and then, under a time limit or for a profile. Other runs have none of this.

use crate::analysis::loop_ends;
use crate::{Atom, Body, Builder, Counter, Exit, Op, Prim, Test, Trail};

/// A primitive may go through a long string or list, so it counts as this many calls.
const PRIMITIVE_WORK: usize = 16;

/// Counts work at the entry and at each loop's header, which no long computation can avoid.
pub(super) fn watch(body: &mut Body, out_of_time: &Exit) {
    let insts = body.blocks.values().flat_map(|block| &block.insts);
    let work = 1 + PRIMITIVE_WORK * insts.filter(|inst| matches!(inst.op, Op::Prim(..))).count();
    let (loop_ends, goes_on) = (loop_ends(body), work > 1 || body.calls().next().is_some());
    let mut code = Builder::reopen(body);
    for (id, _) in loop_ends.iter().filter(|&(id, end)| end.is_some() || id == Body::ENTRY && goes_on) {
        let mut rest = std::mem::take(&mut code.body.blocks[id]);
        code.body.blocks[id].params = std::mem::take(&mut rest.params);
        let rest = code.body.blocks.push(rest);
        code.current = id;
        let is_due = code.emit(Op::Due(Counter::Work, work as u32), &[]);
        code.leave_if(Test::Same, &[is_due, Atom::TRUE], false, |code| code.jump(rest, &[]));
        let is_up = code.prim(Prim::TimeIsUp, &[]);
        code.leave_if(Test::Same, &[is_up, Atom::TRUE], false, |code| code.jump(rest, &[]));
        code.exit(out_of_time.clone(), &[]);
    }
    *body = code.finish();
}

/// Asks whether a sample is due wherever the code has done some work of its own, before it calls or leaves.
pub(super) fn sample(body: &mut Body) {
    let mut code = Builder::reopen(body);
    for id in code.body.blocks.ids() {
        let block = &mut code.body.blocks[id];
        let (insts, exit, operands, exit_trail) =
            (std::mem::take(&mut block.insts), block.exit.clone(), block.operands.clone(), block.trail);
        let ask = |code: &mut Builder, trail| {
            let (next, is_due) = (code.block(), code.emit(Op::Due(Counter::Samples, 0), &[]));
            code.leave_if(Test::Same, &[is_due, Atom::TRUE], false, |code| code.jump(next, &[]));
            code.trail = trail;
            code.prim(Prim::Sample, &[]);
            code.jump(next, &[]);
            code.current = next;
        };
        let mut trail = Trail::NONE;
        code.current = id;
        for inst in insts {
            // No collection may come between a part of a result and the return.
            if trail != Trail::NONE && matches!(inst.op, Op::Call(_) | Op::Try | Op::PutExtra(_)) {
                ask(&mut code, trail);
            }
            trail = match inst.op {
                Op::PutExtra(_) => Trail::NONE,
                _ if inst.trail == Trail::NONE => trail,
                _ => inst.trail,
            };
            code.body.blocks[code.current].insts.push(inst);
        }
        if trail != Trail::NONE {
            ask(&mut code, trail);
        }
        code.trail = exit_trail;
        code.exit(exit, &operands);
    }
    *body = code.finish();
}
