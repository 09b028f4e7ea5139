//! The operations on strings that are done in place.

use super::{MEMORY, Translator};
use cleat_ir::{Atom, Prim};
use cleat_machine::layout::{INDEX_OFFSET, OBJECT, Word};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{BlockArg, InstBuilder, Value};

/// From a string's word to its first byte.
const BYTES_OFFSET: i32 = 8 - OBJECT as i32;

impl Translator<'_> {
    fn byte_count(&mut self, string: Value) -> Value {
        self.builder.ins().uload32(MEMORY, string, INDEX_OFFSET - OBJECT as i32)
    }

    /// None unless one of the operands is a short literal.
    pub(super) fn equal_to_literal(&mut self, operands: &[Atom]) -> Option<Value> {
        let unit = self.unit;
        let literal = |at: usize| {
            if let Atom::Static(id) = operands[at] {
                Some((unit.short_strings.get(&id)?, operands[1 - at]))
            } else {
                None
            }
        };
        let (text, other) = literal(1).or_else(|| literal(0))?;
        let string = self.value(other);
        let count = self.byte_count(string);
        let mut difference = self.builder.ins().iadd_imm_s(count, -(text.len() as i64));
        for (index, piece) in text.chunks(8).enumerate() {
            // The bytes past the end can be read, but are arbitrary, and are shifted out.
            let word = self.load(string, BYTES_OFFSET + 8 * index as i32);
            let wanted = self.constant(piece.iter().rfold(0, |later, &byte| later << 8 | u64::from(byte)));
            let changed = self.builder.ins().bxor(word, wanted);
            let changed = self.builder.ins().ishl_imm_u(changed, 8 * (8 - piece.len() as i64));
            difference = self.builder.ins().bor(difference, changed);
        }
        let is_equal = self.builder.ins().icmp_imm_s(IntCC::Equal, difference, 0);
        Some(self.boolean(is_equal))
    }

    /// The machine is called only for two strings of one length that are not a single word each, and begin alike.
    pub(super) fn string_equal(&mut self, left: Value, right: Value) -> Value {
        let (other_size, done) = (self.builder.create_block(), self.builder.create_block());
        let (count, right_count) = (self.byte_count(left), self.byte_count(right));
        let (is_as_long, no) =
            (self.builder.ins().icmp(IntCC::Equal, count, right_count), self.constant(Word::FALSE.0));
        self.proceed_if(is_as_long, done, &[BlockArg::Value(no)]);
        let last = self.builder.ins().iadd_imm_s(count, -1);
        let is_one_word = self.builder.ins().icmp_imm_s(IntCC::UnsignedLessThan, last, 8);
        self.proceed_if(is_one_word, other_size, &[]);

        // The bytes past the end are arbitrary, and are shifted out. A shift counts modulo 64.
        let words = [left, right].map(|string| self.load(string, BYTES_OFFSET));
        let difference = self.builder.ins().bxor(words[0], words[1]);
        let spare_bits = self.builder.ins().imul_imm_s(count, -8);
        let difference = self.builder.ins().ishl(difference, spare_bits);
        let is_equal = self.builder.ins().icmp_imm_s(IntCC::Equal, difference, 0);
        let answer = self.boolean(is_equal);
        self.builder.ins().jump(done, &[BlockArg::Value(answer)]);

        self.builder.switch_to_block(other_size);
        let words = [left, right].map(|string| self.load(string, BYTES_OFFSET));
        let (start_differs, has_start) = (
            self.builder.ins().icmp(IntCC::NotEqual, words[0], words[1]),
            self.builder.ins().icmp_imm_s(IntCC::NotEqual, count, 0),
        );
        let differs = self.builder.ins().band(start_differs, has_start);
        self.leave_if(differs, done, &[BlockArg::Value(no)]);
        let answer = self.call_leaf(Prim::StringEqual, &[left, right]);
        self.builder.ins().jump(done, &[BlockArg::Value(answer)]);
        self.builder.switch_to_block(done);
        self.builder.append_block_param(done, I64)
    }
}
