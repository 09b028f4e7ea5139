//! Makes a thunk's code update the thunk. Until then it is a plain function, which can be inlined.

use crate::*;

/// Makes a block that returns or tail-calls compute its result instead. It then returns, but has no operand yet.
pub(super) fn take_result(body: &mut Body, block: &mut Block) -> Atom {
    let operands = std::mem::take(&mut block.operands);
    let Exit::TailCall(callee) = std::mem::replace(&mut block.exit, Exit::Return) else { return operands[0] };
    let result = body.new_var();
    block.insts.push(Inst { result, op: Op::Call(callee), operands });
    Atom::Var(result)
}

/// The captured values are all read at the start of the entry block.
pub(super) fn seal(body: &mut Body, mode: Mode) {
    let thunk = Atom::Var(body.params()[0]);
    let mut runs_code = false;
    for id in body.blocks.ids() {
        let mut block = std::mem::take(&mut body.blocks[id]);
        if let Exit::Return | Exit::TailCall(_) = block.exit {
            let value = take_result(body, &mut block);
            // Under value the result may be another lazy variable, which this thunk does not wait for.
            let is_ready = mode.strategy.delays()
                || value.is_constant()
                || block.insts.iter().filter(|inst| Atom::Var(inst.result) == value).any(|inst| match inst.op {
                    Op::Alloc(tag) => !tag.kind.is_indirection(),
                    op => matches!(op, Op::Arith(..) | Op::Test(_) | Op::Call(Callee::Force)),
                });
            block.insts.push(Inst { result: body.new_var(), op: Op::FinishThunk, operands: [thunk, value][..].into() });
            block.exit = if is_ready { Exit::Return } else { Exit::TailCall(Callee::Force) };
            block.operands.push(value);
        }
        runs_code |= block.insts.iter().any(|inst| inst.op.is_call() || matches!(inst.op, Op::Call(_)));
        body.blocks[id] = block;
    }
    if runs_code {
        let begin = Inst { result: body.new_var(), op: Op::BeginThunk, operands: [thunk][..].into() };
        let entry = &mut body.blocks[Body::ENTRY].insts;
        let loads = entry.iter().rposition(|inst| matches!(inst.op, Op::Postponed(_)) && inst.operands[0] == thunk);
        entry.insert(loads.map_or(0, |last| last + 1), begin);
    }
}

/// Counts the thunks and delays that the code makes, and the code itself if it is that of one.
pub(super) fn count(body: &mut Body, is_forced: bool) {
    for id in body.blocks.ids() {
        let is_made = |inst: &&Inst| matches!(inst.op, Op::Alloc(Tag { kind: Kind::Thunk | Kind::Delay, .. }));
        let made = body.blocks[id].insts.iter().filter(is_made).count() as u32;
        for (counter, count) in
            [(Counter::ThunksMade, made), (Counter::ThunksForced, (is_forced && id == Body::ENTRY).into())]
        {
            if count > 0 {
                let tick = Inst { result: body.new_var(), op: Op::Tick(counter, count), operands: Operands::new() };
                body.blocks[id].insts.insert(0, tick);
            }
        }
    }
}
