//! Tests a closure for the function that it has usually had, so that the call can be inlined there.

use crate::{Atom, Body, Builder, Callee, Exit, FuncId, Op, Test};

/// `usual` has an entry for each application of a closure, in the order of the code.
pub(super) fn insert(body: &mut Body, usual: &[Option<FuncId>]) {
    let mut usual = usual.iter().copied();
    let mut code = Builder::reopen(body);
    for id in code.body.blocks.ids() {
        let block = &mut code.body.blocks[id];
        let (insts, exit, operands) = (std::mem::take(&mut block.insts), block.exit.clone(), block.operands.clone());
        let exit_trail = block.trail;
        code.current = id;
        for inst in insts {
            code.trail = inst.trail;
            match (inst.op == Op::Call(Callee::Closure)).then(|| usual.next().flatten()).flatten() {
                None => code.body.blocks[code.current].insts.push(inst),
                Some(function) => {
                    let join = code.block();
                    code.body.blocks[join].params.push(inst.result);
                    either_way(&mut code, function, &inst.operands, |code| {
                        let result = code.emit(inst.op, &inst.operands);
                        code.jump(join, &[result]);
                    });
                    code.current = join;
                }
            }
        }
        code.trail = exit_trail;
        match (exit == Exit::TailCall(Callee::Closure)).then(|| usual.next().flatten()).flatten() {
            None => code.exit(exit, &operands),
            Some(function) => either_way(&mut code, function, &operands, |code| code.exit(exit.clone(), &operands)),
        }
    }
    *body = code.finish();
}

/// Writes the same call on both sides of the test; the simplifier does the rest.
fn either_way(code: &mut Builder, function: FuncId, operands: &[Atom], call: impl Fn(&mut Builder)) {
    code.leave_if(Test::Runs(function), &operands[operands.len() - 1..], true, &call);
    call(code);
}
