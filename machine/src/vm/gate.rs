//! The Rust functions that native code calls. Each gets the machine by its registers' address.

use super::interpreter::Ending;
use super::{Failed, Recorded, Vm};
use crate::abi::{Callbacks, TRIED, Trap, decode_prim};
use crate::code::{Anchors, Request, Runnable};
use crate::failure::Failure;
use crate::layout::Word;
use cleat_frontend::Intrinsic;
use cleat_ir::Prim;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

impl Vm<'_> {
    /// The machine must not move afterwards.
    pub(super) fn connect_gates(&mut self) {
        self.registers.callbacks = Callbacks {
            collect: collect as *const () as usize,
            prim: prim as *const () as usize,
            exchange: exchange as *const () as usize,
            trap: trap as *const () as usize,
            gate: gate as *const () as usize,
            barrier: barrier as *const () as usize,
        };
        self.code.anchors = Anchors {
            registers: &raw mut self.registers as usize,
            meters: Arc::as_ptr(&self.meters) as usize,
            names: self.names.address(),
            types: self.recent_types.address(),
            leaf_prim: leaf_routine,
        };
    }

    /// Records a panic as a failure, where the frames outside cannot be unwound.
    #[inline(always)]
    pub(super) fn contain<T>(&mut self, work: impl FnOnce(&mut Self) -> Recorded<T>) -> Recorded<T> {
        catch_unwind(AssertUnwindSafe(|| work(self)))
            .unwrap_or_else(|payload| Err(self.raise(Failure::Panic(Box::new(payload)))))
            .inspect_err(|Failed| self.trace_failure(None))
    }
}

#[repr(C)]
struct Answer {
    value: Word,
    /// If not 0, the code to jump to instead.
    tail_call: usize,
}

unsafe extern "C" fn gate(vm: &mut Vm<'_>, number: u32) -> Answer {
    // SAFETY: the stub has put the call's arguments in the registers.
    let ending = vm.contain(|vm| unsafe {
        let function = match Request::of_gate(number) {
            Request::Call(function) => function,
            Request::Apply(count) => {
                let own = vm.staged_closure(count);
                let function = vm.code.function_to_apply(own, count);
                let function = vm.record(function)?;
                vm.code.shorten_apply(own, count, function);
                function
            }
        };
        vm.code.note_call_from_native(function);
        match vm.runnable(function)? {
            Runnable::Native(code) => Ok(Ending::TailCall(code)),
            Runnable::Bytecode(code) => vm.interpret(code),
        }
    });
    match ending {
        Ok(Ending::Value(value)) => Answer { value, tail_call: 0 },
        Ok(Ending::TailCall(tail_call)) => Answer { value: Word::UNIT, tail_call },
        Err(Failed) => Answer { value: Word::FAILED, tail_call: 0 },
    }
}

unsafe extern "C" fn collect(vm: &mut Vm<'_>) -> Word {
    vm.contain(Vm::collect).map_or(Word::FAILED, |()| Word::UNIT)
}

/// Those that frames use at each turn have routines of their own, which save far fewer registers.
unsafe extern "C" fn prim(vm: &mut Vm<'_>, code: u64, a: Word, b: Word, c: Word) -> Word {
    macro_rules! own {
        ($($prim:ident)*) => {
            match decode_prim(code).0 {
                $(Prim::$prim if code & TRIED == 0 => {
                    #[inline(never)]
                    unsafe extern "C" fn routine(vm: &mut Vm<'_>, code: u64, a: Word, b: Word, c: Word) -> Word {
                        // SAFETY: verified code passes what the primitive takes.
                        let run = |vm: &mut Vm<'_>| unsafe { vm.prim(Prim::$prim, decode_prim(code).1, [a, b, c]) };
                        vm.contain(run).unwrap_or(Word::FAILED)
                    }
                    routine
                })*
                _ => any_prim,
            }
        };
    }
    let routine: unsafe extern "C" fn(&mut Vm<'_>, u64, Word, Word, Word) -> Word =
        own!(Marshal Unmarshal Mark Open Head Part Inert LeaveWrapped);
    // SAFETY: as promised.
    unsafe { routine(vm, code, a, b, c) }
}

/// One routine for `send` and `recv`, so that the processor foresees the returns of whichever thread goes on.
unsafe extern "C" fn exchange(vm: &mut Vm<'_>, code: u64, a: Word, b: Word, c: Word) -> Word {
    let (prim, site) = decode_prim(code);
    // SAFETY: verified code passes what the primitive takes.
    vm.contain(|vm| unsafe { vm.send_or_recv(prim == Prim::Send, site, [a, b, c]) }).unwrap_or(Word::FAILED)
}

#[inline(never)]
unsafe extern "C" fn any_prim(vm: &mut Vm<'_>, code: u64, a: Word, b: Word, c: Word) -> Word {
    let (prim, site) = decode_prim(code);
    // SAFETY: verified code passes what the primitive takes.
    vm.contain(|vm| unsafe {
        if code & TRIED == 0 { vm.prim(prim, site, [a, b, c]) } else { vm.try_prim(prim, site, [a, b, c]) }
    })
    .unwrap_or(Word::FAILED)
}

unsafe extern "C" fn any_leaf(vm: &mut Vm<'_>, code: u64, a: Word, b: Word, c: Word) -> Word {
    // SAFETY: likewise.
    unsafe { vm.leaf_prim(decode_prim(code).0, [a, b, c]) }
}

/// The leaves that loops call have routines of their own.
fn leaf_routine(prim: Prim) -> usize {
    macro_rules! own {
        ($($prim:ident $(($inner:path))?)*) => {
            match prim {
                $(Prim::$prim $(($inner))? => {
                    unsafe extern "C" fn routine(vm: &mut Vm<'_>, _: u64, a: Word, b: Word, c: Word) -> Word {
                        // SAFETY: verified code passes what the primitive takes.
                        unsafe { vm.leaf_prim(Prim::$prim $(($inner))?, [a, b, c]) }
                    }
                    routine as *const () as usize
                })*
                _ => any_leaf as *const () as usize,
            }
        };
    }
    own!(StringEqual StringOrder QuickOrder QuickHash Shorten Enter Leave LeaveBare Bind Settle IsCellOf IsPlainType NotePlain Intrinsic(Intrinsic::BytesWrite))
}

extern "C" fn trap(vm: &mut Vm<'_>, code: u64) {
    let ((trap, trail), raised) = (Trap::decode(code), vm.registers.raised);
    let Failed = vm.raise(trap);
    // The `throw` stub has set it, and every catchable trap comes through that.
    vm.registers.raised = if vm.registers.is_catchable { raised } else { Word::NOTHING.0 };
    vm.trace_failure(Some(trail));
}

extern "C" fn barrier(vm: &mut Vm<'_>, slot: usize) -> usize {
    vm.threads.current.native.pass_barrier(slot)
}
