//! The elements of references, arrays, strings and buffers.

use super::memory::field_offset;
use super::{MEMORY, Translator};
use cleat_ir::analysis::LiveSet;
use cleat_ir::{Atom, Stored, plant};
use cleat_machine::layout::{INDEX_OFFSET, OBJECT};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};

impl Translator<'_> {
    pub(super) fn length(&mut self, object: Atom) -> Value {
        let object = self.value(object);
        let count = self.builder.ins().uload32(MEMORY, object, INDEX_OFFSET - OBJECT as i32);
        self.builder.ins().iadd(count, count)
    }

    /// Where an element of so many bytes is, as a base and an offset. The operands are the object and the index.
    fn element(&mut self, operands: &[Atom], size: i64) -> (Value, i32) {
        let (object, first) = (self.value(operands[0]), field_offset(0, OBJECT));
        if let Atom::Int(index @ 0..0x10_0000) = operands[1] {
            return (object, first + (index * size) as i32);
        }
        let index = self.integer(operands[1]);
        let distance =
            if size == 1 { self.builder.ins().sshr_imm_u(index, 1) } else { self.builder.ins().ishl_imm_u(index, 2) };
        (self.builder.ins().iadd(object, distance), first)
    }

    pub(super) fn load_element(&mut self, operands: &[Atom]) -> Value {
        let (base, offset) = self.element(operands, 8);
        self.load(base, offset)
    }

    pub(super) fn load_byte(&mut self, operands: &[Atom]) -> Value {
        let (base, offset) = self.element(operands, 1);
        let byte = self.builder.ins().uload8(I64, MEMORY, base, offset);
        self.builder.ins().iadd(byte, byte)
    }

    pub(super) fn store_byte(&mut self, operands: &[Atom]) {
        let ((base, offset), byte) = (self.element(operands, 1), self.integer(operands[2]));
        let byte = self.builder.ins().sshr_imm_u(byte, 1);
        self.builder.ins().istore8(MEMORY, byte, base, offset);
    }

    /// The barrier is that of the machine's `heap/stores.rs`.
    pub(super) fn store_element(&mut self, stored: Stored, operands: &[Atom], live: &LiveSet) {
        let ((base, offset), value) = (self.element(operands, 8), self.value(operands[2]));
        let needs_barrier = stored == Stored::Any && operands[2].var().is_some_and(|var| !self.places.of[var].is_plain);
        plant!(MutationForgotten, let needs_barrier = false);
        if !needs_barrier {
            self.builder.ins().store(MEMORY, value, base, offset);
            return;
        }
        let pointers = self.pointers(live);
        let detour = self.plan_detour(&pointers);
        let kept = self.kept_values(&detour, None);
        let is_float = operands[2].var().is_some_and(|var| self.boxed_floats.contains(&var));
        if is_float {
            let (rare, is_small) = (self.builder.create_block(), self.is_small_float(value));
            self.proceed_if(is_small, rare, &[]);
            self.builder.ins().store(MEMORY, value, base, offset);
            self.builder.ins().jump(detour.rejoin, &kept);
            self.builder.switch_to_block(rare);
            self.mark_cold();
        }
        let old = self.load(base, offset);
        self.builder.ins().store(MEMORY, value, base, offset);
        let is_young = self.is_young(value);
        self.proceed_if(is_young, detour.rejoin, &kept);
        if is_float {
            self.mark_cold();
        }
        let is_young = self.is_young(base);
        self.leave_if(is_young, detour.rejoin, &kept);
        if is_float {
            self.mark_cold();
        }
        // An integer or float may look like an address.
        let (was_young, low_bits) = (self.is_young(old), self.builder.ins().band_imm_u(old, 5));
        let was_pointer = self.builder.ins().icmp_imm_s(IntCC::Equal, low_bits, OBJECT as i64);
        let is_noted = self.builder.ins().band(was_young, was_pointer);
        self.leave_if(is_noted, detour.rejoin, &kept);
        self.mark_cold();
        let slot = self.builder.ins().iadd_imm_s(base, i64::from(offset));
        self.remember(slot);
        self.take_room_rarely(8, &pointers);
        self.rejoin(detour, None);
    }
}
