//! Allocation, fields, the write barrier and indirections.

use super::{MEMORY, Translator, is_safepoint};
use cleat_ir::analysis::LiveSet;
use cleat_ir::{Atom, Inst, Op, Prim, Tag, Var, plant};
use cleat_machine::abi::{HEAP_LIMIT, REMEMBERED_TOP, Registers};
use cleat_machine::layout::{Header, INDIRECTION, OBJECT, TAG_MASK, Word};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{BlockArg, InstBuilder, Value};
use cranelift_codegen::isa::CallConv;
use std::mem::offset_of;

pub(super) fn field_offset(index: u32, tag_bits: u64) -> i32 {
    8 * (1 + index as i32) - tag_bits as i32
}

impl Translator<'_> {
    /// Makes one check and one claim for the allocation that starts `insts`, and for those that
    /// follow it before the next call. The machine has made room for them past the limit.
    pub(super) fn claim(&mut self, insts: &[Inst], live: &mut LiveSet) {
        if self.claimed.is_some() {
            return;
        }
        let is_alloc = |inst: &&Inst| matches!(inst.op, Op::Alloc(_));
        let run = insts.iter().take_while(|inst| is_alloc(inst) || !is_safepoint(inst, self.target.possible));
        let bytes: usize = run.filter(is_alloc).map(|inst| 8 * (1 + inst.operands.len())).sum();
        live.add_operands(&insts[0].operands);
        self.claimed = Some((self.take_room(bytes, &self.pointers(live)), 0));
    }

    /// Gives the start of so many new bytes, after a collection if one is due.
    pub(super) fn take_room(&mut self, bytes: usize, pointers: &[Var]) -> Value {
        let (top, limit) = (self.builder.ins().get_pinned_reg(I64), self.load_register(HEAP_LIMIT));
        let has_room = self.builder.ins().icmp(IntCC::UnsignedLessThanOrEqual, top, limit);
        let detour = self.plan_detour(pointers);
        let (kept, full) = (self.kept_values(&detour, None), self.builder.create_block());
        self.builder.ins().brif(has_room, detour.rejoin, &kept, full, &[]);
        self.builder.set_cold_block(full);
        self.builder.switch_to_block(full);
        self.safepoint(pointers, |this| this.call_machine(CallConv::PreserveAll, this.target.collect, &[], 0));
        self.rejoin(detour, None);
        let start = self.builder.ins().get_pinned_reg(I64);
        let end = self.builder.ins().iadd_imm_s(start, bytes as i64);
        self.builder.ins().set_pinned_reg(end);
        start
    }

    /// The same, on a path that is cold itself.
    pub(super) fn take_room_rarely(&mut self, bytes: usize, pointers: &[Var]) -> Value {
        let start = self.take_room(bytes, pointers);
        self.mark_cold();
        start
    }

    pub(super) fn alloc(&mut self, tag: Tag, fields: &[Atom]) -> Value {
        let (start, used) = self.claimed.expect("the space has been claimed");
        let header = self.constant(Header::new(tag, fields.len()).0);
        self.builder.ins().store(MEMORY, header, start, used);
        let is_filled_by_loop = fields.len() > self.target.thresholds.longest_unrolled_fill
            && fields.iter().all(|&field| field == fields[0]);
        if is_filled_by_loop {
            self.fill(start, used + field_offset(0, 0), fields);
        } else {
            for (index, &field) in fields.iter().enumerate() {
                let value = self.value(field);
                self.builder.ins().store(MEMORY, value, start, used + field_offset(index as u32, 0));
            }
        }
        self.claimed = Some((start, used + field_offset(fields.len() as u32, 0)));
        self.builder.ins().iadd_imm_s(start, i64::from(used) + Word::tag_bits(tag.kind) as i64)
    }

    /// Stores equal `fields` from `start + offset` on.
    fn fill(&mut self, start: Value, offset: i32, fields: &[Atom]) {
        let (value, turn) = (self.value(fields[0]), self.builder.create_block());
        let end = self.builder.ins().iadd_imm_s(start, 8 * fields.len() as i64);
        self.builder.ins().jump(turn, &[BlockArg::Value(start)]);
        self.builder.switch_to_block(turn);
        let at = self.builder.append_block_param(turn, I64);
        self.builder.ins().store(MEMORY, value, at, offset);
        let next = self.builder.ins().iadd_imm_s(at, 8);
        let has_more = self.builder.ins().icmp(IntCC::UnsignedLessThan, next, end);
        self.leave_if(has_more, turn, &[BlockArg::Value(next)]);
    }

    pub(super) fn field(&mut self, object: Atom, index: u32, tag_bits: u64) -> Value {
        let object = self.value(object);
        self.load(object, field_offset(index, tag_bits))
    }

    /// The first field of an indirection.
    pub(super) fn held_value(&mut self, indirection: Value) -> Value {
        self.load(indirection, field_offset(0, INDIRECTION))
    }

    pub(super) fn set_field(&mut self, object: Atom, index: u32, new: Atom) {
        let object = self.value(object);
        // A cell, or a wide thunk, is filled in like any other object.
        if self.target.possible.indirections {
            let start = self.builder.ins().band_imm_s(object, !(TAG_MASK as i64));
            self.store(start, field_offset(index, 0), new);
        } else {
            self.store(object, field_offset(index, OBJECT), new);
        }
    }

    /// Gives a thunk a new header, and perhaps a new first field.
    pub(super) fn overwrite(&mut self, (thunk, tag_bits): (Atom, u64), header: Header, field: Option<Atom>) {
        let (thunk, header) = (self.value(thunk), self.constant(header.0));
        self.builder.ins().store(MEMORY, header, thunk, -(tag_bits as i32));
        if let Some(field) = field {
            self.store(thunk, field_offset(0, tag_bits), field);
        }
    }

    /// How many `try`s are running, if any can be.
    pub(super) fn handlers(&mut self) -> Option<Value> {
        plant!(NativeThunkForgets, return None);
        self.target.possible.handlers.then(|| self.load_register(offset_of!(Registers, thread.handlers)))
    }

    /// Calls [`overwrite`](Self::overwrite), unless `condition` holds. Gives whether it did.
    pub(super) fn overwrite_unless(
        &mut self,
        condition: Option<Value>,
        thunk: (Atom, u64),
        header: Header,
        field: Option<Atom>,
    ) -> Value {
        let Some(condition) = condition else {
            self.overwrite(thunk, header, field);
            return self.constant(Word::TRUE.0);
        };
        // Both paths go on with these in registers.
        field.into_iter().chain([thunk.0]).for_each(|operand| _ = self.value(operand));
        let done = self.builder.create_block();
        let [yes, no] = [Word::TRUE, Word::FALSE].map(|answer| BlockArg::Value(self.constant(answer.0)));
        self.leave_if(condition, done, &[no]);
        self.overwrite(thunk, header, field);
        self.builder.ins().jump(done, &[yes]);
        self.builder.switch_to_block(done);
        self.builder.append_block_param(done, I64)
    }

    /// Changes a field, and remembers it if the object is old.
    fn store(&mut self, object: Value, offset: i32, new: Atom) {
        let value = self.value(new);
        self.builder.ins().store(MEMORY, value, object, offset);
        if new.var().is_none_or(|var| self.places.of[var].is_plain) {
            return;
        }
        let is_young = self.is_young(object);
        let (old, done) = (self.builder.create_block(), self.builder.create_block());
        self.builder.ins().brif(is_young, done, &[], old, &[]);
        self.builder.set_cold_block(old);
        self.builder.switch_to_block(old);
        let slot = self.builder.ins().iadd_imm_s(object, i64::from(offset));
        self.remember(slot);
        self.builder.ins().jump(done, &[]);
        self.builder.switch_to_block(done);
    }

    /// Whether the word, taken as an address, is in the young spaces.
    pub(super) fn is_young(&mut self, word: Value) -> Value {
        let distance = self.subtract_wide(word, self.target.young.start as u64);
        self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, distance, self.target.young.len() as i64)
    }

    pub(super) fn remember(&mut self, slot: Value) {
        let top = self.load_register(REMEMBERED_TOP);
        let next = self.builder.ins().iadd_imm_s(top, 8);
        self.builder.ins().store(MEMORY, slot, top, 0);
        self.store_register(REMEMBERED_TOP, next);
    }

    /// Follows the indirections that hold a value. Where that ends in an ordinary value, it goes to
    /// `ready` with it and `others`; else it goes on with the thunk or delay, which it gives.
    pub(super) fn follow_indirections(
        &mut self,
        value: Value,
        ready: cranelift_codegen::ir::Block,
        others: &[BlockArg],
    ) -> Value {
        let with = |value| [&[BlockArg::Value(value)], others].concat();

        let [indirect, holding, pending] = std::array::from_fn(|_| self.builder.create_block());
        // Out of line, so that a value which is ready takes no jump.
        [indirect, holding, pending].into_iter().for_each(|block| self.builder.set_cold_block(block));
        let is_indirect = self.has_tag_bits(value, INDIRECTION);
        self.builder.ins().brif(is_indirect, indirect, &[BlockArg::Value(value)], ready, &with(value));

        self.builder.switch_to_block(indirect);
        let current = self.builder.append_block_param(indirect, I64);
        let kind = self.builder.ins().uload8(I32, MEMORY, current, -(INDIRECTION as i32));
        let holds_value =
            self.builder.ins().icmp_imm_u(IntCC::UnsignedGreaterThanOrEqual, kind, Header::HOLDS_VALUE as i64);
        self.builder.ins().brif(holds_value, holding, &[], pending, &[BlockArg::Value(current)]);

        self.builder.switch_to_block(holding);
        let held = self.held_value(current);
        if self.target.possible.nested_indirections {
            let is_indirect = self.has_tag_bits(held, INDIRECTION);
            // A chain of thunks is shortened, so that the next reader need not walk it.
            self.proceed_if(is_indirect, ready, &with(held));
            self.mark_cold();
            let end = self.call_leaf(Prim::Shorten, &[current]);
            let is_indirect = self.has_tag_bits(end, INDIRECTION);
            self.builder.ins().brif(is_indirect, pending, &[BlockArg::Value(end)], ready, &with(end));
        } else {
            self.builder.ins().jump(ready, &with(held));
        }
        self.builder.switch_to_block(pending);
        self.builder.append_block_param(pending, I64)
    }

    /// Where there are no thunks. Short chains are followed here, and the machine knows short cuts through long ones.
    fn follow_cells(&mut self, operand: Atom) -> Value {
        let (mut value, ready) = (self.value(operand), self.builder.create_block());
        for step in 0..4 {
            let is_indirect = self.has_tag_bits(value, INDIRECTION);
            self.proceed_if(is_indirect, ready, &[BlockArg::Value(value)]);
            if step > 0 {
                self.mark_cold();
            }
            value = if step < 3 { self.held_value(value) } else { self.call_leaf(Prim::Shorten, &[value]) };
        }
        self.builder.ins().jump(ready, &[BlockArg::Value(value)]);
        self.builder.switch_to_block(ready);
        self.builder.append_block_param(ready, I64)
    }

    /// `Force` if `live` is given, and else `Peek`.
    pub(super) fn resolve(&mut self, operand: Atom, live: Option<&LiveSet>) -> Value {
        if !self.target.possible.thunks {
            return self.follow_cells(operand);
        }
        let (value, vars) = (self.value(operand), live.map_or(&[][..], LiveSet::vars));
        let detour = self.plan_detour(vars);
        let kept = self.kept_values(&detour, None);
        let mut result = self.follow_indirections(value, detour.rejoin, &kept);
        if live.is_some() {
            let had_checked_stack = self.has_checked_stack;
            self.check_stack();
            let call = self.safepoint(vars, |this| this.call_closure(&[result], INDIRECTION, false));
            (result, self.has_checked_stack) = (self.builder.inst_results(call)[0], had_checked_stack);
        }
        self.rejoin(detour, Some(result)).expect("it was given a result")
    }
}
