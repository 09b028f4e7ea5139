//! The usual cases of adding a frame, and of finding its type. The machine's `frames/mod.rs` does the rest.

use super::memory::field_offset;
use super::{MEMORY, Translator};
use cleat_ir::{CellField, Kind, Prim};
use cleat_machine::abi::{CachedType, Registers, context};
use cleat_machine::layout::{INDIRECTION, Word};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{BlockArg, InstBuilder, Value};
use std::mem::offset_of;

fn cell_offset(field: u32) -> i32 {
    field_offset(field, INDIRECTION)
}

impl Translator<'_> {
    /// No collection has come since the cell was made, so it needs no barrier.
    pub(super) fn bind_new(&mut self, cell: Value, continues_group: Value) -> Value {
        let [crowded, elsewhere, far, done] = std::array::from_fn(|_| self.builder.create_block());
        let current = self.load_register(offset_of!(Registers, thread.context));
        let read = |this: &mut Self, offset: usize| this.load(current, offset as i32);
        let length = read(self, context::LOG_LENGTH);
        for limit in [context::COMPACTION_DUE, context::LOG_CAPACITY] {
            let limit = read(self, limit);
            let has_room = self.builder.ins().icmp(IntCC::UnsignedLessThan, length, limit);
            self.proceed_if(has_room, crowded, &[]);
        }
        let [start, order] = [context::LOG_START, context::LAST_ORDER].map(|offset| read(self, offset));
        let distance = self.builder.ins().ishl_imm_u(length, 3);
        let slot = self.builder.ins().iadd(start, distance);
        self.builder.ins().store(MEMORY, cell, slot, 0);
        let [length, order] = [length, order].map(|count| self.builder.ins().iadd_imm_s(count, 1));
        self.builder.ins().store(MEMORY, length, current, context::LOG_LENGTH as i32);
        self.builder.ins().store(MEMORY, order, current, context::LAST_ORDER as i32);
        let [home, level] = [context::SEGMENT_ID, context::LEVEL].map(|offset| read(self, offset));
        let [home, level, order] = [home, level, order].map(|number| self.builder.ins().iadd(number, number));
        for (field, number) in [(CellField::HOME, home), (CellField::LEVEL, level), (CellField::ORDER, order)] {
            self.builder.ins().store(MEMORY, number, cell, cell_offset(field));
        }

        let old = self.held_value(cell);
        let is_indirect = self.has_tag_bits(old, INDIRECTION);
        self.proceed_if(is_indirect, done, &[]);
        let is_cell = self.has_kind(old, Kind::Cell);
        self.proceed_if(is_cell, far, &[]);
        let old_home = self.load(old, cell_offset(CellField::HOME));
        let is_near = self.builder.ins().icmp(IntCC::Equal, old_home, home);
        self.proceed_if(is_near, elsewhere, &[]);
        let headers = [old, cell].map(|cell| self.load(cell, -(INDIRECTION as i32)));
        for [first, second] in [headers, [self.load(old, cell_offset(CellField::LEVEL)), level]] {
            let is_same = self.builder.ins().icmp(IntCC::Equal, first, second);
            self.proceed_if(is_same, done, &[]);
        }
        let passed_on = self.held_value(old);
        self.builder.ins().store(MEMORY, passed_on, cell, cell_offset(0));
        self.builder.ins().jump(done, &[]);

        self.builder.switch_to_block(elsewhere);
        let outer = read(self, context::OUTER_SEGMENT_ID);
        let outer = self.builder.ins().iadd(outer, outer);
        let is_live = self.builder.ins().icmp(IntCC::Equal, old_home, outer);
        self.builder.ins().brif(is_live, done, &[], far, &[]);

        for (block, prim, operands) in
            [(crowded, Prim::Bind, &[cell, continues_group][..]), (far, Prim::Settle, &[cell])]
        {
            self.builder.switch_to_block(block);
            self.mark_cold();
            self.call_leaf(prim, operands);
            self.builder.ins().jump(done, &[]);
        }
        self.builder.switch_to_block(done);
        self.constant(Word::UNIT.0)
    }

    pub(super) fn known_type(&mut self, key: &[Value]) -> Value {
        let (mut sum, done, nothing) = (self.constant(0), self.builder.create_block(), self.constant(Word::NOTHING.0));
        for (&word, weight) in key.iter().zip(CachedType::WEIGHTS) {
            let weighted = self.builder.ins().imul_imm_s(word, weight as i64 * size_of::<CachedType>() as i64 / 2);
            sum = self.builder.ins().iadd(sum, weighted);
        }
        let offset = self.builder.ins().band_imm_u(sum, (CachedType::COUNT * size_of::<CachedType>()) as i64 - 1);
        let cached = self.builder.ins().iadd_imm_s(offset, self.target.types as i64);
        for (&wanted, at) in key.iter().zip(0..) {
            let found = self.load(cached, offset_of!(CachedType, key) as i32 + 8 * at);
            let is_same = self.builder.ins().icmp(IntCC::Equal, found, wanted);
            self.proceed_if(is_same, done, &[BlockArg::Value(nothing)]);
        }
        let made = self.load(cached, offset_of!(CachedType, made) as i32);
        self.builder.ins().jump(done, &[BlockArg::Value(made)]);
        self.builder.switch_to_block(done);
        self.builder.append_block_param(done, I64)
    }
}
