//! Under need, a function whose last act is to force a thunk returns the thunk, and its caller forces it.
//!
//! If that caller is a thunk's own code, it can then hand over to the other thunk and leave the stack
//! (see `thunks`), so a chain of such thunks takes no space. Earlier passes see every result as evaluated.

use crate::{Atom, Block, Body, Callee, Exit, Function, Helper, Inst, Op, Origin, Role, plant};

/// What the code does where it would end by forcing, or by calling a function that may return a thunk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    ReturnsThunk,
    /// It must be done before the function ends, as inside a `try`.
    Forces,
    /// The code is a thunk's, and `thunks` deals with its end.
    Unchanged,
}

impl Ending {
    pub fn of(function: &Function) -> Self {
        let is_forcing = function.arity == 0 || matches!(function.origin, Origin::Helper(Helper::HandOver));
        match function.role {
            Role::Thunk => Self::Unchanged,
            Role::Attempt => Self::Forces,
            Role::Function | Role::TypeFunction | Role::Neutral if is_forcing => Self::Forces,
            Role::Function | Role::TypeFunction | Role::Neutral => Self::ReturnsThunk,
        }
    }
}

/// `itself` is a callee that is sure to run this very code.
pub(super) fn rewrite(body: &mut Body, ending: Ending, itself: Option<Callee>) {
    let ends_evaluated = |block: &Block| !matches!(block.exit, Exit::TailCall(callee) if Some(callee) != itself);
    let evaluating = if body.blocks.values().all(ends_evaluated) { itself } else { None };
    for id in body.blocks.ids() {
        let mut block = std::mem::take(&mut body.blocks[id]);
        for mut inst in std::mem::take(&mut block.insts) {
            let may_give_thunk =
                matches!(inst.op, Op::Call(callee) if callee != Callee::Force && Some(callee) != evaluating);
            plant!(ReturnedThunkUnforced, let may_give_thunk = may_give_thunk && inst.operands.len() != 3);
            if may_give_thunk {
                let (result, returned) = (inst.result, body.new_var());
                inst.result = returned;
                let force =
                    Inst { trail: inst.trail, ..Inst::new(result, Op::Call(Callee::Force), &[Atom::Var(returned)]) };
                block.insts.extend([inst, force]);
            } else {
                block.insts.push(inst);
            }
        }
        match (ending, &block.exit) {
            (Ending::ReturnsThunk, Exit::TailCall(Callee::Force)) => {
                let peek = body.new_inst(Op::Peek, &block.operands);
                (block.exit, block.operands[0]) = (Exit::Return, Atom::Var(peek.result));
                block.insts.push(peek);
            }
            (Ending::Forces, Exit::TailCall(callee)) if *callee != Callee::Force => {
                let returned = super::thunks::take_result(body, &mut block);
                block.exit = Exit::TailCall(Callee::Force);
                block.operands.push(returned);
            }
            _ => {}
        }
        body.blocks[id] = block;
    }
}
