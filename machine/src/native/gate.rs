//! The ways between native code and the rest of the machine.

use super::{Region, Target, Trap, decode_prim, stubs};
use crate::code::Runnable;
use crate::interpreter::Ending;
use crate::vm::{Failed, Failure, Fallible, Vm};
use crate::word::Word;
use cleat_frontend::Diagnostic;
use cleat_ir::{FuncId, MAX_APPLY};
use std::sync::Arc;

/// In a gate's request: the rest is a number of arguments, which a closure follows. Else it is a function.
const APPLY: u32 = 1 << 31;
const GATE_SIZE: usize = 32;
/// A gate for each function that the table of entries can hold, and a few more.
const ROOM: usize = 1 << 30;

/// Native entry points that lead into the machine: for functions that have no native code yet.
pub(crate) struct Gates {
    region: Region,
    next: usize,
    registers: usize,
    /// For each number of arguments.
    pub apply: [usize; MAX_APPLY + 1],
    pub barrier: usize,
}

impl Gates {
    pub fn new(registers: usize) -> Result<Self, Diagnostic> {
        let region = Region::executable_up_to(ROOM)?;
        let mut gates = Self { next: region.start(), region, registers, apply: [0; _], barrier: 0 };
        gates.apply = std::array::from_fn(|count| gates.write(Some(APPLY | count as u32), stubs::cleat_gate));
        gates.barrier = gates.write(None, stubs::cleat_barrier);
        Ok(gates)
    }

    pub fn for_function(&mut self, function: FuncId) -> usize {
        self.write(Some(function.0), stubs::cleat_gate)
    }

    fn write(&mut self, request: Option<u32>, stub: unsafe extern "sysv64" fn()) -> usize {
        let mut code = Vec::with_capacity(GATE_SIZE);
        code.extend(request.into_iter().flat_map(|request| [0xb8].into_iter().chain(request.to_le_bytes()))); // mov eax
        code.extend([0x49, 0xba].into_iter().chain(self.registers.to_le_bytes())); // mov r10
        code.extend([0x49, 0xbb].into_iter().chain((stub as usize).to_le_bytes())); // mov r11
        code.extend([0x41, 0xff, 0xe3]); // jmp r11
        let gate = self.next;
        self.next += GATE_SIZE;
        assert!(self.next <= self.region.end());
        // SAFETY: the bytes are inside the region, and nothing runs them yet.
        unsafe { std::ptr::copy_nonoverlapping(code.as_ptr(), gate as *mut u8, code.len()) };
        gate
    }
}

impl Vm<'_> {
    pub fn native_target(&mut self) -> Target {
        Target {
            mode: self.module.mode,
            registers: &raw mut self.registers as usize,
            meters: Arc::as_ptr(&self.meters) as usize,
            entries: self.code.entries_address(),
            young: self.heap.young(),
            collect: stubs::cleat_collect as *const () as usize,
            prim: stubs::cleat_prim as *const () as usize,
            leaf_prim: leaf_prim as *const () as usize,
            trap: stubs::cleat_trap as *const () as usize,
            attempt: stubs::cleat_attempt as *const () as usize,
        }
    }

    /// Runs native code on the arguments in the registers. This is a safepoint.
    #[inline]
    pub fn call_native(&mut self, code: usize) -> Fallible<Word> {
        // SAFETY: the code was compiled for this machine, and is given the arguments that it takes.
        let result = unsafe { stubs::cleat_enter((&raw mut *self).cast(), code) };
        if result == Word::FAILED { Err(Failed) } else { Ok(result) }
    }

    fn pass_gate(&mut self, request: u32) -> Fallible<Ending> {
        let count = (request & !APPLY) as usize;
        let function = if request & APPLY == 0 { FuncId(request) } else { self.function_to_apply(count)? };
        if request & APPLY != 0 {
            self.shorten_apply(count, function);
        }
        match self.runnable_from_native(function)? {
            Runnable::Native(code) => Ok(Ending::TailCall(code)),
            Runnable::Bytecode(code) => self.interpret(code),
        }
    }
}

fn or_failed(result: Fallible<Word>) -> Word {
    result.unwrap_or(Word::FAILED)
}

#[repr(C)]
pub(super) struct Answer {
    value: Word,
    /// If not 0, the code to jump to instead.
    tail_call: usize,
}

pub(super) extern "sysv64" fn enter(vm: &mut Vm<'_>, request: u32) -> Answer {
    match vm.pass_gate(request) {
        Ok(Ending::Value(value)) => Answer { value, tail_call: 0 },
        Ok(Ending::TailCall(tail_call)) => Answer { value: Word::UNIT, tail_call },
        Err(Failed) => Answer { value: Word::FAILED, tail_call: 0 },
    }
}

pub(super) extern "sysv64" fn collect(vm: &mut Vm<'_>) -> Word {
    or_failed(vm.collect().map(|()| Word::UNIT))
}

pub(super) extern "sysv64" fn prim(vm: &mut Vm<'_>, code: u64, a: Word, b: Word, c: Word) -> Word {
    let (prim, site) = decode_prim(code);
    or_failed(vm.prim(prim, site, [a, b, c]))
}

extern "sysv64" fn leaf_prim(vm: &mut Vm<'_>, code: u64, a: Word, b: Word, c: Word) -> Word {
    vm.leaf_prim(decode_prim(code).0, [a, b, c])
}

pub(super) extern "sysv64" fn trap(vm: &mut Vm<'_>, code: u64) {
    let Failed = match Trap::decode(code) {
        Trap::Fault(fault) => vm.raise(Failure::Fault(fault)),
        Trap::Overflow(site) => vm.raise(Failure::Overflow(site)),
        Trap::Divide(site) => vm.raise(Failure::Divide(site)),
        Trap::Fuel => vm.out_of_fuel(),
        Trap::Stack => vm.out_of_stack(),
    };
}

pub(super) extern "sysv64" fn barrier(vm: &mut Vm<'_>, slot: usize) -> usize {
    vm.thread.native.pass_barrier(slot)
}
