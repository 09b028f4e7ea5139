//! Calls of Cleat functions and of the machine, and errors.

use super::{MEMORY, Translator, words};

use cleat_ir::analysis::LiveSet;
use cleat_ir::{Atom, Callee, MAX_APPLY, Prim, Site, Var};
use cleat_machine::abi::{Dispatch, REGISTER_ARGUMENTS, Registers, TRIED, Trap, encode_prim};
use cleat_machine::layout::{INDEX_OFFSET, INDIRECTION, OBJECT, Word};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{
    self as clif, BlockArg, ExtFuncData, ExternalName, InstBuilder, TrapCode, UserExternalName, Value,
};
use cranelift_codegen::isa::CallConv;
use std::mem::offset_of;

impl Translator<'_> {
    fn signature(&mut self, convention: CallConv, params: usize, results: usize) -> clif::SigRef {
        let import = || self.builder.import_signature(words(convention, params, results));
        *self.signatures.entry((convention, params, results)).or_insert_with(import)
    }

    fn values(&mut self, atoms: &[Atom]) -> Vec<Value> {
        atoms.iter().map(|&atom| self.value(atom)).collect()
    }

    /// Calls one of the target's routines.
    pub(super) fn call_machine(
        &mut self,
        convention: CallConv,
        routine: usize,
        arguments: &[Value],
        results: usize,
    ) -> clif::Inst {
        let arguments = [&[self.address(self.target.registers)], arguments].concat();
        let (signature, routine) = (self.signature(convention, arguments.len(), results), self.address(routine));
        self.builder.ins().call_indirect(signature, routine, &arguments)
    }

    /// The check is made on the way to the first call, so that a base case goes without.
    pub(super) fn check_stack(&mut self) {
        if !std::mem::replace(&mut self.has_checked_stack, true) {
            let (top, limit) = (
                self.builder.ins().get_stack_pointer(I64),
                self.load_register(offset_of!(Registers, thread.stack_limit)),
            );
            let is_full = self.builder.ins().icmp(IntCC::UnsignedLessThan, top, limit);
            self.trap_if(is_full, Trap::Stack);
        }
    }

    /// The address of the [`Dispatch`] of a closure, thunk or delay.
    pub(super) fn dispatch_of(&mut self, closure: Value, tag_bits: u64) -> Value {
        let function = self.builder.ins().uload32(MEMORY, closure, INDEX_OFFSET - tag_bits as i32);
        let offset = self.builder.ins().ishl_imm_u(function, i64::from(size_of::<Dispatch>().ilog2()));
        self.builder.ins().iadd_imm_s(offset, self.target.dispatch_table as i64)
    }

    /// Stores the arguments that registers cannot take, and gives the others.
    fn pass<'v>(&mut self, arguments: &'v [Value]) -> &'v [Value] {
        for (index, &argument) in arguments.iter().enumerate().skip(REGISTER_ARGUMENTS) {
            self.store_register(offset_of!(Registers, arguments) + 8 * index, argument);
        }
        &arguments[..arguments.len().min(REGISTER_ARGUMENTS)]
    }

    fn call_code(&mut self, code: Value, arguments: &[Value], is_tail: bool) -> clif::Inst {
        let arguments = self.pass(arguments);
        let signature = self.signature(CallConv::Tail, arguments.len(), 1);
        match is_tail {
            true => self.builder.ins().return_call_indirect(signature, code, arguments),
            false => self.builder.ins().call_indirect(signature, code, arguments),
        }
    }

    fn code_of(&mut self, closure: Value, tag_bits: u64, count: usize) -> Value {
        let entry = self.dispatch_of(closure, tag_bits);
        self.load(
            entry,
            if count <= MAX_APPLY { offset_of!(Dispatch, apply) + 8 * count } else { offset_of!(Dispatch, direct) }
                as i32,
        )
    }

    /// The last of `operands` is the closure, thunk or delay.
    pub(super) fn call_closure(&mut self, operands: &[Value], tag_bits: u64, is_tail: bool) -> clif::Inst {
        let count = operands.len() - 1;
        let code = self.code_of(operands[count], tag_bits, count);
        self.call_code(code, operands, is_tail)
    }

    fn call_callee(&mut self, callee: Callee, operands: &[Value], is_tail: bool) -> clif::Inst {
        let Callee::Direct(function) = callee else { return self.call_closure(operands, OBJECT, is_tail) };
        if !(self.is_near)(function) {
            let entry = self.address(self.target.dispatch_table + size_of::<Dispatch>() * function.0 as usize);
            let code = self.load(entry, offset_of!(Dispatch, direct) as i32);
            return self.call_code(code, operands, is_tail);
        }
        let arguments = self.pass(operands);
        let name =
            ExternalName::user(self.builder.func.declare_imported_user_function(UserExternalName::new(0, function.0)));
        let signature = self.signature(CallConv::Tail, arguments.len(), 1);
        let function = self.builder.import_function(ExtFuncData { name, signature, colocated: true, patchable: false });
        if is_tail {
            self.builder.ins().return_call(function, arguments)
        } else {
            self.builder.ins().call(function, arguments)
        }
    }

    pub(super) fn call(&mut self, callee: Callee, operands: &[Atom], live: &LiveSet) -> Value {
        self.check_stack();
        let operands = self.values(operands);
        let call = self.safepoint(live.vars(), |this| this.call_callee(callee, &operands, false));
        self.builder.inst_results(call)[0]
    }

    pub(super) fn tail_call(&mut self, callee: Callee, operands: &[Atom]) {
        if callee == Callee::Force && !self.target.possible.thunks {
            let value = self.resolve(operands[0], None);
            self.builder.ins().return_(&[value]);
            return;
        }
        let operands = self.values(operands);
        if callee != Callee::Force {
            self.call_callee(callee, &operands, true);
            return;
        }
        let ready = self.builder.create_block();
        let pending = self.follow_indirections(operands[0], ready, &[]);
        self.call_closure(&[pending], INDIRECTION, true);
        self.builder.switch_to_block(ready);
        let value = self.builder.append_block_param(ready, I64);
        self.builder.ins().return_(&[value]);
    }

    pub(super) fn attempt(&mut self, closure: Atom, live: &LiveSet) -> Value {
        self.check_stack();
        let closure = self.value(closure);
        let arguments = [closure, self.code_of(closure, OBJECT, 1)];
        let call = self
            .safepoint(live.vars(), |this| this.call_machine(this.host_convention, this.target.attempt, &arguments, 1));
        self.builder.inst_results(call)[0]
    }

    pub(super) fn prim(&mut self, prim: Prim, code: u64, operands: &[Atom], live: &LiveSet) -> Value {
        if prim == Prim::StringEqual
            && let Some(answer) = self.equal_to_literal(operands)
        {
            return answer;
        }
        let is_new = self.claimed.is_some() && operands.first().copied() == self.newest.map(Atom::Var);
        let operands = self.values(operands);
        match prim {
            Prim::Bind if is_new && !self.unit.runs_once => self.bind_new(operands[0], operands[1]),
            Prim::KnownType => self.known_type(&operands),
            Prim::StringEqual => self.string_equal(operands[0], operands[1]),
            Prim::Lookup => self.lookup(operands[0], operands[1]),
            Prim::Nearest => self.nearest(operands[0], operands[1]),
            Prim::Send | Prim::Recv if code & TRIED == 0 => {
                self.call_prim(self.target.exchange, code, &operands, live.vars())
            }
            _ if prim.is_leaf() => self.call_leaf(prim, &operands),
            _ => match (self.target.quick_prim)(prim) {
                Some(routine) => self.quick_prim(routine, code, &operands, live),
                None => self.call_prim(self.target.prim, code, &operands, live.vars()),
            },
        }
    }

    fn call_prim(&mut self, stub: usize, code: u64, operands: &[Value], live: &[Var]) -> Value {
        let arguments = [&[self.constant(code)], operands].concat();
        let call = self.safepoint(live, |this| this.call_machine(this.host_convention, stub, &arguments, 1));
        self.builder.inst_results(call)[0]
    }

    fn quick_prim(&mut self, routine: usize, code: u64, operands: &[Value], live: &LiveSet) -> Value {
        live.vars().iter().for_each(|&var| self.spill(var));
        let arguments = [&[self.builder.ins().get_pinned_reg(I64)], operands].concat();
        let (call, done) =
            (self.call_machine(self.host_convention, routine, &arguments, 2), self.builder.create_block());
        let [value, top] = [0, 1].map(|at| self.builder.inst_results(call)[at]);
        self.builder.ins().set_pinned_reg(top);
        let has_declined = self.builder.ins().icmp_imm_s(IntCC::Equal, value, Word::NOTHING.0 as i64);
        self.proceed_if(has_declined, done, &[BlockArg::Value(value)]);
        self.mark_cold();
        let value = self.call_prim(self.target.prim, code, operands, live.vars());
        self.builder.ins().jump(done, &[BlockArg::Value(value)]);
        self.builder.switch_to_block(done);
        self.builder.append_block_param(done, I64)
    }

    pub(super) fn call_leaf(&mut self, prim: Prim, operands: &[Value]) -> Value {
        let arguments = [&[self.constant(encode_prim(prim, Site::NONE))], operands].concat();
        let call = self.call_machine(self.host_convention, (self.target.leaf_prim)(prim), &arguments, 1);
        self.builder.inst_results(call)[0]
    }

    pub(super) fn trap(&mut self, trap: Trap) -> clif::Block {
        *self.traps.entry((trap, self.trail)).or_insert_with(|| self.builder.create_block())
    }

    pub(super) fn trap_if(&mut self, condition: Value, trap: Trap) {
        let trap = self.trap(trap);
        self.leave_if(condition, trap, &[]);
    }

    pub(super) fn write_traps(&mut self) {
        let (traps, mut shared) = (std::mem::take(&mut self.traps), [None; 2]);
        for ((trap, trail), block) in traps {
            let is_catchable = match trap {
                Trap::Fault(fault) => !self.unit.fatal_faults.contains(&fault),
                Trap::Overflow(_) | Trap::Divide(_) => true,
                Trap::Fuel | Trap::Stack => false,
            };
            self.builder.set_cold_block(block);
            self.builder.switch_to_block(block);
            let (code, target) = (
                self.constant(trap.encode(trail)),
                *shared[usize::from(is_catchable)].get_or_insert_with(|| self.builder.create_block()),
            );
            self.builder.ins().jump(target, &[BlockArg::Value(code)]);
        }
        for (block, routine) in shared.into_iter().zip([self.target.trap, self.target.throw]) {
            let Some(block) = block else { continue };
            self.builder.set_cold_block(block);
            self.builder.switch_to_block(block);
            let arguments = [self.builder.append_block_param(block, I64), self.constant(Word::NOTHING.0)];
            self.leave_through(routine, arguments);
        }
    }

    pub(super) fn throw(&mut self, trap: Trap, package: Atom) {
        let arguments = [self.constant(trap.encode(self.trail)), self.value(package)];
        self.leave_through(self.target.throw, arguments);
    }

    fn leave_through(&mut self, routine: usize, arguments: [Value; 2]) {
        self.call_machine(self.host_convention, routine, &arguments, 0);
        self.builder.ins().trap(TrapCode::unwrap_user(1));
    }
}
