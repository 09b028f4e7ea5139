//! Finds names in records whose layouts are not known, through the machine's cache.

use super::memory::field_offset;
use super::{MEMORY, Translator};
use cleat_ir::Prim;
use cleat_machine::abi::CachedName;
use cleat_machine::layout::{INDEX_OFFSET, OBJECT, Word};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{BlockArg, InstBuilder, Value};
use std::mem::offset_of;

impl Translator<'_> {
    /// The position of a key's field, or -1.
    fn position(&mut self, record: Value, key: Value) -> Value {
        let layout = self.builder.ins().uload32(MEMORY, record, INDEX_OFFSET - OBJECT as i32);
        let spread = self.builder.ins().imul_imm_s(key, CachedName::SPREAD as i64);
        let start = self.builder.ins().ushr_imm_u(spread, i64::from(CachedName::SHIFT));
        let slot = self.builder.ins().iadd(start, layout);
        let slot = self.builder.ins().band_imm_u(slot, CachedName::COUNT as i64 - 1);
        let offset = self.builder.ins().ishl_imm_u(slot, i64::from(size_of::<CachedName>().ilog2()));
        let cached = self.builder.ins().iadd_imm_s(offset, self.target.names as i64);
        let [miss, done] = std::array::from_fn(|_| self.builder.create_block());
        let cached_key = self.load(cached, offset_of!(CachedName, key) as i32);
        let cached_layout = self.builder.ins().uload32(MEMORY, cached, offset_of!(CachedName, layout) as i32);
        for (found, wanted) in [(cached_key, key), (cached_layout, layout)] {
            let is_same = self.builder.ins().icmp(IntCC::Equal, found, wanted);
            self.proceed_if(is_same, miss, &[]);
        }
        let position = self.builder.ins().sload32(MEMORY, cached, offset_of!(CachedName, position) as i32);
        self.builder.ins().jump(done, &[BlockArg::Value(position)]);
        self.builder.switch_to_block(miss);
        self.mark_cold();
        let doubled = self.call_leaf(Prim::Position, &[record, key]);
        let position = self.builder.ins().sshr_imm_u(doubled, 1);
        self.builder.ins().jump(done, &[BlockArg::Value(position)]);
        self.builder.switch_to_block(done);
        self.builder.append_block_param(done, I64)
    }

    pub(super) fn lookup(&mut self, record: Value, key: Value) -> Value {
        let (position, nothing, done) =
            (self.position(record, key), self.constant(Word::NOTHING.0), self.builder.create_block());
        let is_absent = self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, position, 0);
        self.leave_if(is_absent, done, &[BlockArg::Value(nothing)]);
        let distance = self.builder.ins().ishl_imm_u(position, 3);
        let base = self.builder.ins().iadd(record, distance);
        let value = self.load(base, field_offset(0, OBJECT));
        self.builder.ins().jump(done, &[BlockArg::Value(value)]);
        self.builder.switch_to_block(done);
        self.builder.append_block_param(done, I64)
    }

    pub(super) fn nearest(&mut self, first: Value, key: Value) -> Value {
        let turn = self.builder.create_block();
        self.builder.ins().jump(turn, &[BlockArg::Value(first)]);
        self.builder.switch_to_block(turn);
        let chain = self.builder.append_block_param(turn, I64);
        let [record, outer] = [0, 1].map(|index| self.load(chain, field_offset(index, OBJECT)));
        let position = self.position(record, key);
        let is_absent = self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, position, 0);
        self.leave_if(is_absent, turn, &[BlockArg::Value(outer)]);
        chain
    }
}
