//! Turns a call whose result is only returned into a tail call.

use crate::{Body, Exit, Inst, Op};

pub(crate) fn mark_tail_calls(body: &mut Body) {
    let (mut only_returns, mut has_skipped) = (body.per_block(false), false);
    for id in body.blocks.ids().rev() {
        let block = &mut body.blocks[id];
        if matches!(block.exit, Exit::Jump(target) if only_returns[target]) {
            (block.exit, has_skipped) = (Exit::Return, true);
        }
        let (Exit::Return, Some(result)) = (&block.exit, block.operands.first().and_then(|atom| atom.var())) else {
            continue;
        };
        only_returns[id] = block.insts.is_empty() && block.params == [result];
        if let Some(Inst { op: Op::Call(callee), operands, trail, .. }) = block
            .insts
            .pop_if(|last| last.result == result && matches!(last.op, Op::Call(_)) && !last.trail.is_pinned())
        {
            (block.exit, block.operands, block.trail) = (Exit::TailCall(callee), operands, trail);
        }
    }
    if has_skipped {
        body.reorder();
    }
}
