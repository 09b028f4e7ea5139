//! Switches, as tests and jump tables.

use super::Translator;
use cleat_frontend::CtorId;
use cleat_ir::{Case, Immediate, Kind, Switch};
use cleat_machine::layout::{INDEX_OFFSET, OBJECT, Word};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{self as clif, InstBuilder, JumpTableData, Value};

/// A jump table has at most this many entries for each case.
const MOST_ENTRIES_PER_CASE: u64 = 6;

impl Translator<'_> {
    pub(super) fn switch(&mut self, switch: &Switch, value: Value, targets: &[clif::Block]) {
        let (mut constants, mut objects, mut kind) = (Vec::new(), Vec::new(), None);
        for &(case, target) in &switch.cases {
            match case {
                Case::Int(n) => constants.push((Word::int(n).0, targets[target])),
                Case::Immediate(immediate) => constants.push((Word::immediate(immediate).0, targets[target])),
                Case::Object(tag) => {
                    objects.push((u64::from(tag.index), targets[target]));
                    kind = Some(tag.kind);
                }
            }
        }
        let default = switch.default.map(|target| targets[target]);
        let Some(kind) = kind else { return self.dispatch(value, constants, default) };
        if kind == Kind::Ctor
            && !self.target.possible.wrong_kinds
            && constants.len() > 1
            && switch.cases.len() > self.target.thresholds.longest_test_chain
        {
            // One table serves every constructor. In place of one without arguments, any readable word is read.
            let (is_object, readable) = (self.has_tag_bits(value, OBJECT), self.address(self.target.registers));
            let object = self.builder.ins().select(is_object, value, readable);
            let (index, immediate) = (
                self.builder.ins().uload32(super::MEMORY, object, INDEX_OFFSET - OBJECT as i32),
                self.builder.ins().ushr_imm_u(value, 3),
            );
            let first = u64::from(Immediate::ctor(CtorId(0)).0);
            let number = self.builder.ins().iadd_imm_s(immediate, -(first as i64));
            let number = self.builder.ins().select(is_object, index, number);
            objects.extend(constants.into_iter().map(|(word, target)| ((word >> 3) - first, target)));
            let number = self.builder.ins().ireduce(I32, number);
            return self.dispatch(number, objects, default);
        }
        if default.is_none() && constants.len() <= 1 {
            for &(constant, target) in &constants {
                let is_constant = self.builder.ins().icmp_imm_s(IntCC::Equal, value, constant as i64);
                self.leave_if(is_constant, target, &[]);
            }
        } else {
            let (object, other) = (self.builder.create_block(), self.builder.create_block());
            let is_object = self.has_tag_bits(value, OBJECT);
            self.builder.ins().brif(is_object, object, &[], other, &[]);
            self.builder.switch_to_block(other);
            self.dispatch(value, constants, default);
            self.builder.switch_to_block(object);
        }
        if let Some(default) = default.filter(|_| self.target.possible.wrong_kinds) {
            let is_of_kind = self.has_kind(value, kind);
            self.proceed_if(is_of_kind, default, &[]);
        }
        let index = self.builder.ins().load(I32, super::MEMORY, value, INDEX_OFFSET - OBJECT as i32);
        self.dispatch(index, objects, default);
    }

    /// Without a default, `value` is one of the keys.
    fn dispatch(&mut self, mut value: Value, mut cases: Vec<(u64, clif::Block)>, default: Option<clif::Block>) {
        let longest_chain = self.target.thresholds.longest_test_chain;
        let count = |block| cases.iter().filter(|case| case.1 == block).count();
        let most_common =
            || cases.iter().rev().take(longest_chain).rev().map(|case| case.1).max_by_key(|&block| count(block));
        let otherwise = default.or_else(most_common).expect("a switch leads somewhere");
        cases.retain(|case| case.1 != otherwise);
        if cases.len() <= longest_chain {
            return self.search(value, &cases, otherwise);
        }
        // Words step by 2 or 8. Rotating keeps them apart from words with other low bits, and makes them dense.
        let mut rotation = 0;
        if self.builder.func.dfg.value_type(value) == I64 {
            let (low_bits, step) = if cases[0].0 & 1 == 0 { (0, 1) } else { (cases[0].0 & 7, 3) };
            let (shift, untagged) = (self.constant(step), self.builder.ins().iadd_imm_s(value, -(low_bits as i64)));
            (value, rotation) = (self.builder.ins().rotr(untagged, shift), step);
        }
        cases.iter_mut().for_each(|case| case.0 >>= rotation);
        cases.sort_unstable();
        self.search(value, &cases, otherwise);
    }

    /// Unless they are few, the keys ascend. Tests are foreseen better than a jump through a table, so a table must save many.
    fn search(&mut self, value: Value, cases: &[(u64, clif::Block)], otherwise: clif::Block) {
        if cases.len() <= self.target.thresholds.longest_test_chain {
            for &(key, target) in cases {
                let is_key = self.builder.ins().icmp_imm_s(IntCC::Equal, value, key as i64);
                self.leave_if(is_key, target, &[]);
            }
            self.builder.ins().jump(otherwise, &[]);
            return;
        }
        let span = cases[cases.len() - 1].0 - cases[0].0;
        if cases.len() >= self.target.thresholds.smallest_jump_table
            && span < MOST_ENTRIES_PER_CASE * cases.len() as u64
        {
            return self.jump_through_table(value, cases, otherwise);
        }
        let ((lower, upper), below) = (cases.split_at(cases.len() / 2), self.builder.create_block());
        let is_below = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, value, upper[0].0 as i64);
        self.leave_if(is_below, below, &[]);
        self.search(value, upper, otherwise);
        self.builder.switch_to_block(below);
        self.search(value, lower, otherwise);
    }

    fn jump_through_table(&mut self, value: Value, cases: &[(u64, clif::Block)], otherwise: clif::Block) {
        let (first, last) = (cases[0].0, cases[cases.len() - 1].0);
        let mut targets = vec![otherwise; (last - first + 1) as usize];
        cases.iter().for_each(|&(key, target)| targets[(key - first) as usize] = target);
        let mut index = self.builder.ins().iadd_imm_s(value, (first as i64).wrapping_neg());
        if self.builder.func.dfg.value_type(index) == I64 {
            let is_inside = self.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, index, targets.len() as i64);
            self.proceed_if(is_inside, otherwise, &[]);
            index = self.builder.ins().ireduce(I32, index);
        }
        let mut call = |block| self.builder.func.dfg.block_call(block, &[]);
        let table = JumpTableData::new(call(otherwise), &targets.into_iter().map(call).collect::<Vec<_>>());
        let table = self.builder.create_jump_table(table);
        self.builder.ins().br_table(index, table);
    }
}
