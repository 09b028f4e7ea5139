//! Which parameters a function forces first, before anything that could be seen.
//!
//! A caller can force those arguments itself, in that order. Their thunks then go away
//! (see `unshare`), and the callee's variant for evaluated arguments is its worker.

use crate::{Atom, Body, Callee, Exit, Op, Operands, Test, plant};

/// Parameter positions, in the order forced. `body` has no loops.
pub(super) fn forced_first(body: &Body) -> Vec<usize> {
    let mut from_start_of = body.per_block(Vec::<usize>::new());
    for (id, block) in body.blocks.iter().rev() {
        let position = |operands: &Operands| body.params().iter().position(|&param| operands[0] == Atom::Var(param));
        let mut forced = match &block.exit {
            Exit::TailCall(Callee::Force) => Vec::from_iter(position(&block.operands)),
            exit => {
                let onward = exit.targets().iter().map(|&target| &from_start_of[target][..]);
                onward
                    .reduce(|a, b| &a[..a.iter().zip(b).take_while(|(a, b)| a == b).count()])
                    .unwrap_or_default()
                    .to_vec()
            }
        };
        for inst in block.insts.iter().rev() {
            match inst.op {
                Op::Call(Callee::Force) if let Some(param) = position(&inst.operands) => forced.insert(0, param),
                // Optimised code counts betas only roughly.
                Op::Tick(..) => {}
                // This could tell a forced thunk from an unforced one.
                Op::Peek | Op::Test(Test::IsReady) => forced.clear(),
                // Forcing may change what these read.
                Op::Load | Op::LoadByte => forced.clear(),
                op if op.is_pure() => {}
                _ => {
                    plant!(StrictPastEffect, continue);
                    forced.clear();
                }
            }
        }
        from_start_of[id] = forced;
    }
    std::mem::take(&mut from_start_of[Body::ENTRY])
}
