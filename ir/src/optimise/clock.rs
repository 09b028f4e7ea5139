//! Under a time limit, makes code look at the clock now and then. Other runs have none of this.

use crate::analysis::loop_ends;
use crate::{Atom, Body, Builder, Counter, Exit, Op, Prim, Test};

/// A primitive may go through a long string or list, so it counts as this many calls.
const PRIMITIVE_WORK: usize = 16;

/// Counts work at the entry and at each loop's header, which no long computation can avoid.
pub(super) fn watch(body: &mut Body, out_of_time: &Exit) {
    let insts = body.blocks.values().flat_map(|block| &block.insts);
    let work = 1 + PRIMITIVE_WORK * insts.filter(|inst| matches!(inst.op, Op::Prim(..))).count();
    let (loop_ends, goes_on) = (loop_ends(body), work > 1 || body.calls().next().is_some());
    let mut code = Builder { body: std::mem::take(body), current: Body::ENTRY };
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
