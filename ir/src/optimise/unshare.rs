//! Finds thunks that are forced before anything else has seen them, and never used again.
//! Their code can run in place, and the thunk need not be made on that path.

use crate::analysis::{LiveSet, Liveness};
use crate::{Atom, Body, Callee, Exit, Inst, Kind, Op, Tag, plant};

/// Gives whether there was any. The simplifier must run next.
pub(super) fn unshare(body: &mut Body) -> bool {
    let liveness = Liveness::of(body);
    let mut code_of = body.per_var(None);
    // The thunks that some path to a block has used.
    let mut seen_before = body.per_block(LiveSet::default());
    let mut changed = false;
    for id in body.blocks.ids() {
        let is_force = |inst: &Inst| inst.op == Op::Call(Callee::Force);
        let live_after = liveness.across(&body.blocks[id], is_force);
        let (block, mut seen) = (&mut body.blocks[id], std::mem::take(&mut seen_before[id]));
        for (inst, live) in block.insts.iter_mut().zip(&live_after) {
            plant!(SharedThunkInlined, let live = &LiveSet::default());
            for var in inst.operands.clone().into_iter().filter_map(Atom::var) {
                if let Some(code) = code_of[var]
                    && seen.insert(var)
                    && is_force(inst)
                    && !live.contains(var)
                {
                    (inst.op, changed) = (Op::Call(Callee::Unshared(code)), true);
                }
            }
            if let Op::Alloc(tag @ Tag { kind: Kind::Thunk, .. }) = inst.op {
                code_of[inst.result] = tag.function();
            }
        }
        for var in block.operands.iter().filter_map(|atom| atom.var()) {
            if let Some(code) = code_of[var]
                && seen.insert(var)
                && block.exit == Exit::TailCall(Callee::Force)
            {
                (block.exit, changed) = (Exit::TailCall(Callee::Unshared(code)), true);
            }
        }
        for &target in block.exit.targets() {
            for &var in seen.vars().iter().filter(|&&var| liveness.live_in[target].contains(var)) {
                seen_before[target].insert(var);
            }
        }
    }
    changed
}
