//! Arithmetic on raw floats, and their conversion to and from values.

use super::memory::field_offset;
use super::{MEMORY, Translator};
use cleat_frontend::Intrinsic;
use cleat_ir::Atom;
use cleat_ir::analysis::LiveSet;
use cleat_machine::layout::{FLOAT, FLOAT_BIAS, FLOAT_ROTATION, Header, OBJECT, TAG_MASK, Word};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{AbiParam, BlockArg, InstBuilder, MemFlagsData, Signature, Value};

impl Translator<'_> {
    pub(super) fn float(&mut self, operation: Intrinsic, operands: &[Atom]) -> Value {
        let [x, y] = [operands[0], operands[operands.len() - 1]].map(|operand| self.value(operand));
        let ins = self.builder.ins();
        match operation {
            Intrinsic::FloatAdd => ins.fadd(x, y),
            Intrinsic::FloatSubtract => ins.fsub(x, y),
            Intrinsic::FloatMultiply => ins.fmul(x, y),
            Intrinsic::FloatDivide => ins.fdiv(x, y),
            Intrinsic::FloatNegate => ins.fneg(x),
            Intrinsic::Abs => ins.fabs(x),
            Intrinsic::Sqrt => ins.sqrt(x),
            Intrinsic::Floor if self.can_round => ins.floor(x),
            Intrinsic::Ceil if self.can_round => ins.ceil(x),
            Intrinsic::Trunc if self.can_round => ins.trunc(x),
            _ => {
                let params = [I64, F64, F64].map(AbiParam::new).into();
                let signature = self.builder.import_signature(Signature {
                    params,
                    returns: vec![AbiParam::new(F64)],
                    call_conv: self.host_convention,
                });
                let (routine, operation) =
                    (self.address((self.target.float_function)(operation)), self.constant(operation as u64));
                let call = self.builder.ins().call_indirect(signature, routine, &[operation, x, y]);
                self.builder.inst_results(call)[0]
            }
        }
    }

    pub(super) fn float_of_int(&mut self, operand: Atom) -> Value {
        let doubled = self.integer(operand);
        let int = self.builder.ins().sshr_imm_u(doubled, 1);
        self.builder.ins().fcvt_from_sint(F64, int)
    }

    pub(super) fn int_of_float(&mut self, operand: Atom) -> Value {
        let float = self.value(operand);
        let int = self.builder.ins().fcvt_to_sint_sat(I64, float);
        self.builder.ins().iadd(int, int)
    }

    pub(super) fn box_float(&mut self, operand: Atom, live: &LiveSet) -> Value {
        let (float, pointers) = (self.value(operand), self.pointers(live));
        let bits = self.builder.ins().bitcast(I64, MemFlagsData::new(), float);
        let biased = self.subtract_wide(bits, FLOAT_BIAS.wrapping_neg());
        let rotation = self.constant(FLOAT_ROTATION.into());
        let rotated = self.builder.ins().rotl(biased, rotation);
        let (word, lost) = (
            self.builder.ins().iadd_imm_s(rotated, FLOAT as i64),
            self.builder.ins().band_imm_u(rotated, TAG_MASK as i64),
        );
        let detour = self.plan_detour(&pointers);
        let kept = self.kept_values(&detour, Some(word));
        self.proceed_if(lost, detour.rejoin, &kept);
        self.mark_cold();
        let (start, header) = (self.take_room_rarely(16, &pointers), self.constant(Header::FLOAT.0));
        self.builder.ins().store(MEMORY, header, start, 0);
        self.builder.ins().store(MEMORY, float, start, field_offset(0, 0));
        let object = self.builder.ins().iadd_imm_s(start, OBJECT as i64);
        self.rejoin(detour, Some(object)).expect("it was given a result")
    }

    /// Of the two forms that a float has, only an object lacks these bits.
    pub(super) fn is_small_float(&mut self, float: Value) -> Value {
        self.builder.ins().band_imm_u(float, (FLOAT & !OBJECT) as i64)
    }

    pub(super) fn unbox_float(&mut self, operand: Atom) -> Value {
        if let Some(float) = self.word_of(operand).and_then(Word::as_float) {
            return self.builder.ins().f64const(float);
        }
        let (word, [boxed, done]) = (self.value(operand), std::array::from_fn(|_| self.builder.create_block()));
        let is_small = self.is_small_float(word);
        self.proceed_if(is_small, boxed, &[]);
        let rotation = self.constant(FLOAT_ROTATION.into());
        let biased = self.builder.ins().rotr(word, rotation);
        let bits = self.subtract_wide(biased, FLOAT_BIAS + FLOAT.rotate_right(FLOAT_ROTATION));
        let float = self.builder.ins().bitcast(F64, MemFlagsData::new(), bits);
        self.builder.ins().jump(done, &[BlockArg::Value(float)]);
        self.builder.set_cold_block(boxed);
        self.builder.switch_to_block(boxed);
        let float = self.builder.ins().load(F64, MEMORY, word, field_offset(0, OBJECT));
        self.builder.ins().jump(done, &[BlockArg::Value(float)]);
        self.builder.switch_to_block(done);
        self.builder.append_block_param(done, F64)
    }
}
