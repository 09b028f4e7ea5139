//! Invariants 6 to 9: the number, representations and sorts of operands, and the fields of objects.

use super::{Verdict, require};
use crate::analysis::Types;
use crate::{
    Atom, Block, BlockId, Body, Callee, Exit, Fault, FuncId, Kind, MAX_ARITY, Module, Op, Origin, Repr, Signature,
    Static, Tag, Test, Ty, Var,
};
use cleat_frontend::id::Table;
use rustc_hash::FxHashSet;

struct Checker<'a> {
    module: &'a Module,
    body: &'a Body,
    types: Types<'a>,
    /// For the objects whose making can be seen.
    field_counts: Table<Var, Option<usize>>,
    /// The values whose form some exit asks for.
    examined: FxHashSet<Atom>,
}

pub(super) fn check(module: &Module, function: FuncId, body: &Body) -> Verdict {
    let (types, field_counts) = (Types::infer(module, function, body), body.per_var(None));
    let examines = |block: &&Block| {
        matches!(block.exit, Exit::Switch(_) | Exit::Branch(Test::Is(_) | Test::IsInt | Test::IsReady, _))
    };
    let examined = body.blocks.values().filter(examines).flat_map(|block| block.operands.iter().copied()).collect();
    let mut checker = Checker { module, body, types, field_counts, examined };
    require(body.params().iter().all(|&param| body.reprs[param] == Repr::Tagged), Body::ENTRY, "a raw parameter")?;
    // Only lowering from terms says what each closure captures.
    let base = &module.functions[module.functions[function].base];
    if let (true, Origin::Term(..) | Origin::Entry(..), Some(&closure)) =
        (base.takes_closure, &base.origin, body.params().last())
    {
        checker.field_counts[closure] = Some(base.captures.len());
    }
    for (id, block) in body.blocks.iter() {
        for inst in &block.insts {
            checker.operation(id, inst.op, &inst.operands)?;
            require(
                body.reprs[inst.result] == inst.op.signature().result.repr,
                id,
                "a result has the wrong representation",
            )?;
            if let Op::Alloc(_) = inst.op {
                checker.field_counts[inst.result] = Some(inst.operands.len());
            }
        }
        let taken = match &block.exit {
            Exit::TailCall(_) | Exit::Branch(..) => {
                block.exit.op().into_iter().try_for_each(|op| checker.operation(id, op, &block.operands))?;
                continue;
            }
            Exit::Return => vec![Ty::ANY],
            Exit::Switch(_) => vec![Ty::EVALUATED],
            Exit::Jump(target) => body.blocks[*target].params.iter().map(|&param| Ty::any(body.reprs[param])).collect(),
            Exit::Raise(fault) if module.faults[*fault].0 == Fault::Thrown => vec![Ty::PACKAGE],
            Exit::Raise(_) => Vec::new(),
        };
        checker.signature(id, &Signature::new(&taken, Ty::UNIT), &block.operands)?;
    }
    Ok(())
}

impl Checker<'_> {
    /// Whether a test may keep the operand from ever reaching the block, so that it need not suit it.
    /// A test of types may be in another function: a closure made in its branch does not capture constants.
    fn is_guarded(&self, block: BlockId, operand: Atom) -> bool {
        self.module.mode.retypes || block != Body::ENTRY && self.examined.contains(&operand)
    }

    fn signature(&self, block: BlockId, signature: &Signature, operands: &[Atom]) -> Verdict {
        let spare = operands.len().checked_sub(signature.operands.len());
        let Some(spare) = spare.filter(|&spare| spare == 0 || signature.is_variadic) else {
            return Err((block, "the wrong number of operands"));
        };
        for (&operand, wanted) in
            operands.iter().zip(std::iter::repeat_n(Ty::ANY, spare).chain(signature.operands.iter().copied()))
        {
            require(self.body.repr(operand) == wanted.repr, block, "an operand has the wrong representation")?;
            let found = self.types.of(operand);
            let fault = match () {
                () if found.meets(wanted) || self.is_guarded(block, operand) => continue,
                () if found.may_carry_frames() => "an operand has not been instantiated",
                () if !found.is_evaluated() => "an operand has not been forced",
                () => "an operand is of the wrong sort",
            };
            return Err((block, fault));
        }
        Ok(())
    }

    fn operation(&self, block: BlockId, op: Op, operands: &[Atom]) -> Verdict {
        self.signature(block, &op.signature(), operands)?;
        match op {
            Op::Call(Callee::Direct(callee)) => require(
                operands.len() == self.module.functions[callee].param_count(),
                block,
                "a call has the wrong arity",
            ),
            Op::Call(Callee::Closure) => require(operands.len() <= MAX_ARITY + 1, block, "a call has the wrong arity"),
            Op::PutExtra(index) | Op::GetExtra(index) => {
                require((1..=MAX_ARITY).contains(&(index as usize)), block, "no such part of a result")
            }
            Op::Alloc(tag) => {
                require(self.has_fields(tag, operands.len()), block, "an object has the wrong number of fields")
            }
            Op::Field(index) | Op::Postponed(index) | Op::SetField(index) => {
                let exists = self.field_count(operands[0]).is_none_or(|count| (index as usize) < count);
                require(exists || self.is_guarded(block, operands[0]), block, "no such field")
            }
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
            | Op::Contents
            | Op::Peek
            | Op::Call(_)
            | Op::Try
            | Op::Prim(..)
            | Op::Tick(..)
            | Op::Due(..)
            | Op::BeginThunk
            | Op::TryPrim(..)
            | Op::Catch(_)
            | Op::FinishThunk(_)
            | Op::ForwardThunk(_) => Ok(()),
        }
    }

    fn has_fields(&self, tag: Tag, count: usize) -> bool {
        let module = self.module;
        !tag.kind.is_sized_by_index()
            && tag.kind.field_counts().contains(&count)
            && (tag.kind != Kind::Tuple || tag.index as usize == count)
            && tag.layout().is_none_or(|layout| module.layouts[layout].len() == count)
            && tag.function().is_none_or(|function| module.captures(function).len() <= count)
    }

    fn field_count(&self, object: Atom) -> Option<usize> {
        match object {
            Atom::Var(var) => self.field_counts[var],
            Atom::Static(id) if let Static::Object(_, fields) = &self.module.statics[id] => Some(fields.len()),
            Atom::Static(_) | Atom::Int(_) | Atom::Immediate(_) => None,
        }
    }
}
