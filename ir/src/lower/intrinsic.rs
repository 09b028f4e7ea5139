//! The intrinsic operations: their operands, and the code for those on numbers, text and stores.

use super::Lowerer;
use super::operator::Wanted;
use crate::{Arith, Atom, Check, Fault, Kind, Op, Operands, Prim, Tag, Test};
use cleat_frontend::{Float, Intrinsic, Literal, MIN_INT, Slot, TermId, TypeId};

fn wanted(slot: Slot) -> Option<Wanted> {
    Some(match slot {
        Slot::Int => Wanted::Type(TypeId::INT),
        Slot::Text => Wanted::Type(TypeId::STRING),
        Slot::Unit => Wanted::Type(TypeId::UNIT),
        Slot::Float => Wanted::FLOAT,
        Slot::RefA => Wanted::Object(Kind::Ref, "a reference"),
        Slot::ArrayA => Wanted::Object(Kind::Array, "an array"),
        Slot::Bytes => Wanted::Object(Kind::Bytes, "a buffer's bytes"),
        Slot::Raised => Wanted::Object(Kind::Package, "an exception"),
        Slot::Bool | Slot::MaybeFloat | Slot::A | Slot::Stored | Slot::ListA | Slot::Never => return None,
    })
}

impl Lowerer<'_> {
    pub(super) fn intrinsic(&mut self, term: TermId, operation: Intrinsic, ty: TypeId, terms: &[TermId]) -> Atom {
        if operation == Intrinsic::ArrayOf {
            return self.array_of(term, ty, terms);
        }
        let slots = operation.operands();
        let evaluate = |(&operand, &slot)| if slot == Slot::Stored { self.stored(operand) } else { self.eval(operand) };
        let mut operands: Operands = terms.iter().zip(slots).map(evaluate).collect();
        for (operand, _) in operands.iter_mut().zip(slots).filter(|&(_, &slot)| slot != Slot::Stored) {
            *operand = self.ready(*operand);
        }
        for ((&operand, &slot), &site) in operands.iter().zip(slots).zip(terms) {
            wanted(slot).into_iter().for_each(|wanted| self.check_kind(operand, wanted, site));
        }
        self.operate(term, operation, ty, &operands)
    }

    /// The operands are evaluated, and of the right kinds.
    pub(super) fn operate(&mut self, term: TermId, operation: Intrinsic, ty: TypeId, operands: &[Atom]) -> Atom {
        use Intrinsic::*;
        let in_range = |this: &mut Self| this.require_index(operands[0], operands[1], Fault::Operand(operation), term);
        match operation {
            Ref => self.emit(Op::Alloc(Tag::plain(Kind::Ref)), operands),
            Get => self.emit(Op::Load, &[operands[0], Atom::Int(0)]),
            Set => self.store(ty, [operands[0], Atom::Int(0), operands[1]]),
            ArrayLength | StringLength | BytesLength => self.emit(Op::Length, operands),
            ArrayGet | StringGet | BytesGet => {
                in_range(self);
                self.emit(if operation == ArrayGet { Op::Load } else { Op::LoadByte }, operands)
            }
            ArraySet => {
                in_range(self);
                self.store(ty, [operands[0], operands[1], operands[2]])
            }
            BytesSet => {
                in_range(self);
                self.fail_unless(Test::Below, &[operands[2], Atom::Int(256)], Fault::Operand(operation), term);
                self.emit(Op::StoreByte, operands);
                Atom::UNIT
            }
            BytesWrite => {
                let [room, count] = [operands[0], operands[2]].map(|text| self.emit(Op::Length, &[text]));
                let last = self.emit(Op::Arith(Arith::Subtract, Check::Safe), &[room, count]);
                for ordered in [[Atom::Int(0), operands[1]], [operands[1], last]] {
                    self.fail_unless(Test::LessEqual, &ordered, Fault::Operand(operation), term);
                }
                self.prim(Prim::Intrinsic(operation), term, operands);
                Atom::UNIT
            }
            Ignore => Atom::UNIT,
            Raise => self.raise_value(term, ty, operands[0]),
            Reraise => self.throw(operands[0]),
            Caught => self.caught(ty, operands[0]),
            WrappingAdd | WrappingSubtract | WrappingMultiply | And | Or | Xor | ShiftLeft | ShiftRight
            | ShiftRightLogical => self.emit(Op::Bits(operation), operands),
            FloatOfInt => {
                let raw = self.emit(Op::FloatOfInt, operands);
                self.emit(Op::BoxFloat, &[raw])
            }
            Truncate => {
                let [low, high] =
                    [MIN_INT, -MIN_INT].map(|bound| self.literal(&Literal::Float(Float::new(bound as f64))));
                let [low, raw, high] = [low, operands[0], high].map(|float| self.emit(Op::UnboxFloat, &[float]));
                self.fail_unless(Test::FloatLessEqual, &[low, raw], Fault::Overflow, term);
                self.fail_unless(Test::FloatLess, &[raw, high], Fault::Overflow, term);
                self.emit(Op::IntOfFloat, &[raw])
            }
            _ if operation.sees_names() => self.by_type(term, operation, ty, operands),
            _ if operation.result() == Slot::Float && operation.operand(0) == Slot::Float => {
                let raw: Operands = operands.iter().map(|&float| self.emit(Op::UnboxFloat, &[float])).collect();
                let raw = self.emit(Op::Float(operation), &raw);
                self.emit(Op::BoxFloat, &[raw])
            }
            _ => {
                let result = self.prim(Prim::Intrinsic(operation), term, operands);
                // This tells the optimiser that nothing follows.
                if operation.result() == Slot::Never { self.raise(Fault::Error, term) } else { result }
            }
        }
    }

    pub(super) fn require_index(&mut self, object: Atom, index: Atom, fault: Fault, site: impl Into<crate::Site>) {
        let length = self.emit(Op::Length, &[object]);
        self.fail_unless(Test::Below, &[index, length], fault, site);
    }

    /// Shows the optimiser that a parameter is a float, so that a loop can keep it raw.
    pub(super) fn typed_parameter(&mut self, parameter: Atom, ty: TypeId) -> Atom {
        if ty != TypeId::FLOAT {
            return parameter;
        }
        let raw = self.emit(Op::UnboxFloat, &[parameter]);
        self.emit(Op::BoxFloat, &[raw])
    }
}
