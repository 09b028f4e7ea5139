//! Invariants 1 to 5: ids, blocks and definitions.

use super::{Verdict, require};
use crate::analysis::{Liveness, predecessor_counts};
use crate::{Atom, Block, BlockId, Body, Callee, Exit, FuncId, Module, Op, Test};

pub(super) fn check(module: &Module, function: FuncId, body: &Body) -> Verdict {
    require(!body.blocks.is_empty(), Body::ENTRY, "there is no entry")?;
    body.blocks.iter().try_for_each(|(id, block)| check_ids(module, body, id, block))?;
    let predecessors = predecessor_counts(body);
    let (mut defined, mut reached) = (body.per_var(false), body.per_block(false));
    require(body.params().len() == module.functions[function].param_count(), Body::ENTRY, "wrong parameters")?;
    require(predecessors[Body::ENTRY] == 0, Body::ENTRY, "the entry is a target")?;
    for (id, block) in body.blocks.iter() {
        require(id == Body::ENTRY || reached[id], id, "not reached from an earlier block")?;
        for var in block.params.iter().copied().chain(block.insts.iter().map(|inst| inst.result)) {
            require(!std::mem::replace(&mut defined[var], true), id, "a variable is defined twice")?;
        }
        check_result_parts(id, block)?;
        for &target in block.exit.targets() {
            reached[target] = true;
            let params = &body.blocks[target].params;
            if let Exit::Jump(_) = block.exit {
                require(block.operands.len() == params.len(), id, "a jump has the wrong number of arguments")?;
            } else {
                require(
                    target > id && predecessors[target] == 1 && params.is_empty(),
                    id,
                    "a branch's target is shared",
                )?;
            }
        }
    }
    let undefined = &Liveness::of(body).live_in[Body::ENTRY];
    require(undefined.vars().is_empty(), Body::ENTRY, "a variable may be used before being defined")
}

fn check_result_parts(id: BlockId, block: &Block) -> Verdict {
    let mut previous = None;
    for op in block.insts.iter().map(|inst| inst.op) {
        let is_in_place = match (previous, op) {
            (Some(Op::PutExtra(_)), _) => matches!(op, Op::PutExtra(_)),
            (_, Op::GetExtra(_)) => matches!(previous, Some(Op::Call(_) | Op::GetExtra(_))),
            _ => true,
        };
        require(is_in_place, id, "a collection could lose a part of a result")?;
        previous = Some(op);
    }
    Ok(())
}

fn check_ids(module: &Module, body: &Body, id: BlockId, block: &Block) -> Verdict {
    let defined = block.params.iter().copied().chain(block.insts.iter().map(|inst| inst.result));
    require(defined.chain(block.uses()).all(|var| body.reprs.get(var).is_some()), id, "no such variable")?;
    for atom in block.insts.iter().flat_map(|inst| &inst.operands).chain(&block.operands) {
        if let Atom::Static(constant) = *atom {
            require(module.statics.items().get(constant).is_some(), id, "no such static")?;
        }
    }
    for op in block.insts.iter().map(|inst| inst.op).chain(block.exit.op()) {
        require(
            function_of(op).is_none_or(|function| module.functions.get(function).is_some()),
            id,
            "no such function",
        )?;
        if let Op::Alloc(tag) = op {
            require(
                tag.layout().is_none_or(|layout| module.layouts.items().get(layout).is_some()),
                id,
                "no such layout",
            )?;
        }
    }
    require(block.exit.targets().iter().all(|&target| body.blocks.get(target).is_some()), id, "no such block")?;
    match &block.exit {
        Exit::Raise(fault) => require(module.faults.items().get(*fault).is_some(), id, "no such fault"),
        Exit::Switch(switch) => {
            let mut chosen = switch.cases.iter().map(|&(_, target)| target).chain(switch.default);
            let is_whole = !switch.targets.is_empty() && chosen.all(|target| target < switch.targets.len());
            require(is_whole, id, "a case has no target")
        }
        Exit::Return | Exit::TailCall(_) | Exit::Jump(_) | Exit::Branch(..) => Ok(()),
    }
}

fn function_of(op: Op) -> Option<FuncId> {
    match op {
        Op::Call(Callee::Direct(function) | Callee::Unshared(function))
        | Op::Test(Test::Runs(function))
        | Op::ForwardThunk(function) => Some(function),
        Op::Alloc(tag) => tag.function(),
        Op::Bits(_)
        | Op::Float(_)
        | Op::BoxFloat
        | Op::UnboxFloat
        | Op::FloatOfInt
        | Op::IntOfFloat
        | Op::Length
        | Op::Load
        | Op::LoadByte
        | Op::Store(_)
        | Op::StoreByte
        | Op::Raised
        | Op::Arith(..)
        | Op::Test(_)
        | Op::Field(_)
        | Op::Postponed(_)
        | Op::SetField(_)
        | Op::Contents
        | Op::Peek
        | Op::Call(_)
        | Op::PutExtra(_)
        | Op::GetExtra(_)
        | Op::Try
        | Op::Prim(..)
        | Op::Tick(..)
        | Op::Due(..)
        | Op::BeginThunk
        | Op::TryPrim(..)
        | Op::Catch(_)
        | Op::FinishThunk(_) => None,
    }
}
