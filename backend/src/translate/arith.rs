//! Arithmetic and tests. An integer is doubled, so the processor's overflow flag is Cleat's.

use super::Translator;
use cleat_frontend::Intrinsic;
use cleat_ir::{Arith, Atom, Check, Inst, Kind, Op, Test, plant};
use cleat_machine::abi::{Dispatch, Trap};
use cleat_machine::layout::{FLOAT, INDEX_OFFSET, INDIRECTION, KIND_MASK, OBJECT, TAG_MASK, Word};
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self as clif, BlockArg, InstBuilder, Value};
use smallvec::SmallVec;
use std::mem::offset_of;

/// The condition of a test that only compares two words.
pub(super) fn integer_condition(test: Test) -> Option<IntCC> {
    match test {
        Test::Same => Some(IntCC::Equal),
        Test::Less => Some(IntCC::SignedLessThan),
        Test::LessEqual => Some(IntCC::SignedLessThanOrEqual),
        Test::Below => Some(IntCC::UnsignedLessThan),
        _ => None,
    }
}

impl Translator<'_> {
    pub(super) fn arith(&mut self, arith: Arith, check: Check, left: Atom, right: Atom) -> Value {
        let (a, b) = (self.integer(left), self.integer(right));
        plant!(NativeMultiplyWraps, let check = if arith == Arith::Multiply { Check::Safe } else { check });
        let Check::Raises(site) = check else { return self.unchecked(arith, check == Check::Natural, a, b) };
        if let Arith::Divide | Arith::Remainder = arith {
            let is_zero = self.builder.ins().icmp_imm_s(IntCC::Equal, b, 0);
            self.trap_if(is_zero, Trap::Divide(site));
        }
        let (result, overflows) = self.overflowing(arith, a, b, right);
        if let Some(overflows) = overflows {
            self.trap_if(overflows, Trap::Overflow(site));
        }
        result
    }

    pub(super) fn bits(&mut self, operation: Intrinsic, operands: &[Atom]) -> Value {
        let (a, b) = (self.integer(operands[0]), self.integer(operands[1]));
        let half = self.builder.ins().sshr_imm_u(b, 1);
        let ins = self.builder.ins();
        let shifted = match operation {
            Intrinsic::WrappingAdd => return ins.iadd(a, b),
            Intrinsic::WrappingSubtract => return ins.isub(a, b),
            Intrinsic::WrappingMultiply => return ins.imul(a, half),
            Intrinsic::And => return ins.band(a, b),
            Intrinsic::Or => return ins.bor(a, b),
            Intrinsic::Xor => return ins.bxor(a, b),
            Intrinsic::ShiftLeft => return ins.ishl(a, half),
            Intrinsic::ShiftRight => ins.sshr(a, half),
            _ => ins.ushr(a, half),
        };
        self.builder.ins().band_imm_s(shifted, -2)
    }

    pub(super) fn note_low_bits(&mut self, inst: &Inst) {
        if let (Op::Arith(Arith::Remainder, _), Atom::Int(divisor @ 1..)) = (inst.op, inst.operands[1])
            && divisor.count_ones() == 1
        {
            let dividend = self.integer(inst.operands[0]);
            self.low_bits.insert(inst.result, self.builder.ins().band_imm_s(dividend, 2 * divisor - 1));
        }
    }

    fn unchecked(&mut self, arith: Arith, is_natural: bool, a: Value, b: Value) -> Value {
        plant!(NativeDivisionFloors, let is_natural = true);
        let ins = self.builder.ins();
        match arith {
            Arith::Add => ins.iadd(a, b),
            Arith::Subtract => ins.isub(a, b),
            Arith::Multiply => {
                let half = ins.sshr_imm_u(b, 1);
                self.builder.ins().imul(a, half)
            }
            Arith::Divide => {
                let quotient = if is_natural { ins.udiv(a, b) } else { ins.sdiv(a, b) };
                self.builder.ins().iadd(quotient, quotient)
            }
            Arith::Remainder if is_natural => ins.urem(a, b),
            Arith::Remainder => ins.srem(a, b),
        }
    }

    /// The result, and whether it overflows if it can. A divisor is not zero.
    fn overflowing(&mut self, arith: Arith, a: Value, b: Value, right: Atom) -> (Value, Option<Value>) {
        let ins = self.builder.ins();
        let (result, overflows) = match (arith, right) {
            // Cranelift fuses a comparison with its branch, but not an overflow flag.
            (Arith::Add | Arith::Subtract, Atom::Int(n)) => {
                let step = if arith == Arith::Add { 2 * i128::from(n) } else { -2 * i128::from(n) };
                let (condition, bound) = match step >= 0 {
                    true => (IntCC::SignedGreaterThan, i128::from(i64::MAX) - step),
                    false => (IntCC::SignedLessThan, i128::from(i64::MIN) - step),
                };
                let overflows = ins.icmp_imm_s(condition, a, bound as i64);
                (self.unchecked(arith, false, a, b), overflows)
            }
            (Arith::Add, _) => ins.sadd_overflow(a, b),
            (Arith::Subtract, _) => ins.ssub_overflow(a, b),
            (Arith::Multiply, _) => {
                let half = ins.sshr_imm_u(b, 1);
                self.builder.ins().smul_overflow(a, half)
            }
            (Arith::Divide, _) => {
                let quotient = ins.sdiv(a, b);
                self.builder.ins().sadd_overflow(quotient, quotient)
            }
            (Arith::Remainder, _) => return (ins.srem(a, b), None),
        };
        (result, Some(overflows))
    }

    pub(super) fn has_tag_bits(&mut self, value: Value, bits: u64) -> Value {
        let untagged = self.builder.ins().iadd_imm_s(value, -(bits as i64));
        let rest = self.builder.ins().band_imm_u(untagged, TAG_MASK as i64);
        self.builder.ins().icmp_imm_s(IntCC::Equal, rest, 0)
    }

    /// `object` has the tag bits of `kind`.
    pub(super) fn has_kind(&mut self, object: Value, kind: Kind) -> Value {
        let byte = self.builder.ins().uload8(I32, super::MEMORY, object, -(Word::tag_bits(kind) as i32));
        let found = self.builder.ins().band_imm_u(byte, KIND_MASK as i64);
        self.builder.ins().icmp_imm_s(IntCC::Equal, found, (kind as i64) << 1)
    }

    pub(super) fn tested_values(&mut self, test: Test, operands: &[Atom]) -> SmallVec<[Value; 2]> {
        if let (Test::Same, &[Atom::Var(var), Atom::Int(0)]) = (test, operands)
            && let Some(&low_bits) = self.low_bits.get(&var)
        {
            return [low_bits, self.constant(0)].into();
        }
        let are_integers = matches!(test, Test::Below | Test::Less | Test::LessEqual | Test::Fits(_));
        operands.iter().map(|&atom| if are_integers { self.integer(atom) } else { self.value(atom) }).collect()
    }

    /// The outcome, if it takes no branch to find.
    fn condition(&mut self, test: Test, values: &[Value]) -> Option<Value> {
        Some(match test {
            Test::Same | Test::Less | Test::LessEqual | Test::Below => {
                self.builder.ins().icmp(integer_condition(test)?, values[0], values[1])
            }
            Test::FloatEqual => self.builder.ins().fcmp(FloatCC::Equal, values[0], values[1]),
            Test::FloatLess => self.builder.ins().fcmp(FloatCC::GreaterThan, values[1], values[0]),
            Test::FloatLessEqual => self.builder.ins().fcmp(FloatCC::GreaterThanOrEqual, values[1], values[0]),
            Test::IsInt => {
                let low_bit = self.builder.ins().band_imm_u(values[0], 1);
                self.builder.ins().icmp_imm_s(IntCC::Equal, low_bit, 0)
            }
            Test::Runs(function) => {
                let found = self.builder.ins().load(I32, super::MEMORY, values[0], INDEX_OFFSET - OBJECT as i32);
                self.builder.ins().icmp_imm_u(IntCC::Equal, found, i64::from(function.0))
            }
            Test::Takes(count) => {
                let entry = self.dispatch_of(values[0], OBJECT);
                let arity =
                    self.builder.ins().load(I32, super::MEMORY, entry, offset_of!(Dispatch, value_arity) as i32);
                self.builder.ins().icmp_imm_u(IntCC::UnsignedGreaterThanOrEqual, arity, i64::from(count))
            }
            Test::IsReady | Test::Is(_) | Test::Fits(_) => return None,
        })
    }

    pub(super) fn branch(&mut self, test: Test, operands: &[Atom], values: &[Value], [yes, no]: [clif::Block; 2]) {
        let (condition, [yes, no]) = match test {
            Test::IsReady => (self.has_tag_bits(values[0], INDIRECTION), [no, yes]),
            Test::Is(kind) => {
                if kind == Kind::Float {
                    let is_small = self.has_tag_bits(values[0], FLOAT);
                    self.leave_if(is_small, yes, &[]);
                }
                let is_pointer = self.has_tag_bits(values[0], Word::tag_bits(kind));
                self.proceed_if(is_pointer, no, &[]);
                (self.has_kind(values[0], kind), [yes, no])
            }
            Test::Fits(arith) => {
                if let Arith::Divide | Arith::Remainder = arith {
                    self.proceed_if(values[1], no, &[]);
                }
                let overflows = match arith {
                    Arith::Remainder => None,
                    _ => self.overflowing(arith, values[0], values[1], operands[1]).1,
                };
                (overflows.unwrap_or_else(|| self.constant(0)), [no, yes])
            }
            _ => (self.condition(test, values).expect("the others are above"), [yes, no]),
        };
        self.builder.ins().brif(condition, yes, &[], no, &[]);
    }

    pub(super) fn test(&mut self, test: Test, operands: &[Atom]) -> Value {
        let values = self.tested_values(test, operands);
        if let Some(condition) = self.condition(test, &values) {
            return self.boolean(condition);
        }
        let [yes, no, join] = std::array::from_fn(|_| self.builder.create_block());
        self.branch(test, operands, &values, [yes, no]);
        for (block, word) in [(yes, Word::TRUE), (no, Word::FALSE)] {
            self.builder.switch_to_block(block);
            let outcome = self.constant(word.0);
            self.builder.ins().jump(join, &[BlockArg::Value(outcome)]);
        }
        self.builder.switch_to_block(join);
        self.builder.append_block_param(join, I64)
    }
}
