//! Makes a thunk's code update the thunk. Until then it is a plain function, which can be inlined.

use crate::helper::write_hand_over;
use crate::{Atom, Block, Body, Builder, Callee, Counter, Exit, FuncId, Held, Inst, Kind, Mode, Op, Prim, Tag, Test};

/// Makes a block that returns or tail-calls compute its result instead. It then returns, but has no operand yet.
pub(super) fn take_result(body: &mut Body, block: &mut Block) -> Atom {
    let operands = std::mem::take(&mut block.operands);
    let Exit::TailCall(callee) = std::mem::replace(&mut block.exit, Exit::Return) else { return operands[0] };
    let call = Inst { trail: block.trail, ..body.new_inst(Op::Call(callee), &operands) };
    let result = Atom::Var(call.result);
    block.insts.push(call);
    result
}

/// How a thunk's code goes on with the thunk that it forces last.
#[derive(Clone, Copy)]
pub(super) enum HandOver {
    /// Of [`Helper::HandOver`](crate::Helper::HandOver).
    Call(Callee),
    /// With the code of that helper, given the one for forwarded thunks.
    InPlace(FuncId),
}

/// There is a `hand_over` if calls may return thunks. The captured values are all read at
/// the start of the entry block.
pub(super) fn seal(body: &mut Body, mode: Mode, hand_over: Option<HandOver>, cycle: &Exit) {
    let thunk = Atom::Var(body.params()[0]);

    let mut insts = body.blocks.values().flat_map(|block| &block.insts);
    let (thunk, held) = if insts.any(|inst| inst.op.is_call()) || body.calls().next().is_some() {
        let begin = body.new_inst(Op::BeginThunk, &[thunk]);
        let entry = &mut body.blocks[Body::ENTRY].insts;
        let loads = entry.iter().rposition(|inst| matches!(inst.op, Op::Postponed(_)) && inst.operands[0] == thunk);
        (Atom::Var(entry.insert_mut(loads.map_or(0, |last| last + 1), begin).result), Held::ByHandle)
    } else {
        (thunk, Held::Directly)
    };
    let mut code = Builder::reopen(body);
    for id in code.body.blocks.ids() {
        let Block { exit, operands, trail, .. } = &code.body.blocks[id];
        code.trail = *trail;
        let (exit, operands) = (exit.clone(), operands.clone());
        code.current = id;
        let value = match exit {
            Exit::Return => operands[0],
            Exit::TailCall(Callee::Force) if hand_over.is_some() => code.emit(Op::Peek, &operands),
            Exit::TailCall(callee) => code.emit(Op::Call(callee), &operands),
            Exit::Jump(_) | Exit::Branch(..) | Exit::Switch(_) | Exit::Raise(_) => continue,
        };
        if let (Exit::TailCall(_), Some(hand_over)) = (exit, hand_over) {
            code.leave_if(Test::IsReady, &[value], false, |code| match hand_over {
                HandOver::Call(helper) => code.exit(Exit::TailCall(helper), &[thunk, value]),
                HandOver::InPlace(forwarded) => write_hand_over(code, [thunk, value], forwarded),
            });
        }
        // Under value the result may be another lazy variable, which this thunk does not wait for.
        let mut definition = code.body.blocks[id].insts.iter().filter(|inst| Atom::Var(inst.result) == value);
        let is_ready = !mode.nests_indirections()
            || value.is_constant()
            || definition.any(|inst| inst.op.signature().result.is_evaluated());
        let value = if is_ready { value } else { end_of_chain(&mut code, thunk, value, cycle) };
        code.emit(Op::FinishThunk(held), &[thunk, value]);
        code.exit(if is_ready { Exit::Return } else { Exit::TailCall(Callee::Force) }, &[value]);
    }
    *body = code.finish();
}

/// What `value` stands for, which must not be `thunk` again.
fn end_of_chain(code: &mut Builder, thunk: Atom, value: Atom, cycle: &Exit) -> Atom {
    let (last, done) = (code.emit(Op::Peek, &[value]), code.block());
    code.leave_if(Test::IsReady, &[last], true, |code| code.jump(done, &[]));
    let is_itself = code.prim(Prim::IsItself, &[thunk, last]);
    code.leave_if(Test::Same, &[is_itself, Atom::TRUE], true, |code| code.exit(cycle.clone(), &[]));
    code.jump(done, &[]);
    code.current = done;
    last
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
                let tick = body.new_inst(Op::Tick(counter, count), &[]);
                body.blocks[id].insts.insert(0, tick);
            }
        }
    }
}
