//! Checks what every pass may assume of a body, and must leave true.
//!
//! 1. Blocks are in reverse postorder, and all are reachable. Only a jump goes backwards, and
//!    nothing goes to the entry.
//! 2. The entry has the function's parameters. A jump has an argument for each of its target's.
//! 3. The target of a branch or switch has no parameters, and no other way leads to it.
//! 4. Each variable is defined once, and on every path before it is used.
//! 5. Each instruction and exit has the right number of operands.

use crate::analysis::{Liveness, predecessor_counts};
use crate::*;

/// Says which invariant is broken, and where.
pub fn verify(module: &Module, function: FuncId, body: &Body) -> Result<(), String> {
    let require = |holds: bool, block: BlockId, what: &str| match holds {
        true => Ok(()),
        false => Err(format!("function {}, block {}: {what}", function.0, block.0)),
    };
    let predecessors = predecessor_counts(body);
    let (mut defined, mut reached) = (body.per_var(false), body.per_block(false));
    require(body.params().len() == module.functions[function].param_count(), Body::ENTRY, "wrong parameters")?;
    require(predecessors[Body::ENTRY] == 0, Body::ENTRY, "the entry is a target")?;
    for (id, block) in body.blocks.iter() {
        require(id == Body::ENTRY || reached[id], id, "not reached from an earlier block")?;
        for var in block.params.iter().copied().chain(block.insts.iter().map(|inst| inst.result)) {
            require(!std::mem::replace(&mut defined[var], true), id, "a variable is defined twice")?;
        }
        for inst in &block.insts {
            require(op_takes(module, inst.op, inst.operands.len()), id, "an instruction has the wrong operands")?;
        }
        let count = block.operands.len();
        let exit_fits = match &block.exit {
            Exit::Return | Exit::Switch(_) => count == 1,
            Exit::TailCall(callee) => op_takes(module, Op::Call(*callee), count),
            Exit::Jump(target) => count == body.blocks[*target].params.len(),
            Exit::Branch(test, _) => op_takes(module, Op::Test(*test), count),
            Exit::Raise(_) => count == 0,
        };
        require(exit_fits, id, "the exit has the wrong operands")?;
        for &target in block.exit.targets() {
            reached[target] = true;
            let private = target > id && predecessors[target] == 1 && body.blocks[target].params.is_empty();
            require(private || matches!(block.exit, Exit::Jump(_)), id, "a branch's target is shared")?;
        }
    }
    let undefined = &Liveness::of(body).live_in[Body::ENTRY];
    require(undefined.vars().is_empty(), Body::ENTRY, &format!("{undefined:?} may be used before being defined"))
}

fn op_takes(module: &Module, op: Op, count: usize) -> bool {
    match op {
        Op::Arith(..) | Op::SetField(_) | Op::FinishThunk => count == 2,
        Op::Test(Test::Same | Test::Less | Test::LessEqual | Test::Fits(_)) => count == 2,
        Op::Test(_) | Op::Field(_) | Op::Postponed(_) | Op::Contents | Op::Peek | Op::Try | Op::BeginThunk => {
            count == 1
        }
        Op::Call(Callee::Force | Callee::Unshared(_)) => count == 1,
        Op::Call(Callee::Direct(function)) => count == module.functions[function].param_count(),
        Op::Call(Callee::Closure) => (2..=MAX_ARITY + 1).contains(&count),
        Op::Alloc(tag) => tag.kind != Kind::Thunk || count > 0,
        Op::Prim(..) => count <= 3,
        Op::PutExtra(_) => count == 1,
        Op::Tick(..) | Op::UpdateDue | Op::GetExtra(_) => count == 0,
    }
}
