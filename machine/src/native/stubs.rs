//! The few routines between Rust and native code that must be written in assembly.
//!
//! A *landing* is two words on the stack: where to go on after an error, and the frame pointer
//! there. `cleat_enter` and `cleat_attempt` each make one, so unwinding never skips a Rust frame.

use super::{Registers, gate};
use crate::word::Word;
use std::mem::offset_of;

/// Where `cleat_enter` keeps the exit frame of the native code further out, below its frame pointer.
pub(super) const OUTER_EXIT_FRAME: usize = 64;

// Only their addresses are used, but for the first.
unsafe extern "sysv64" {
    /// Calls `code` with the arguments in the registers. Gives its result, or `FAILED`.
    pub(super) fn cleat_enter(registers: *mut Registers, code: usize) -> Word;
    pub(super) fn cleat_enter_return();
    pub(super) fn cleat_attempt();
    pub(super) fn cleat_collect();
    pub(super) fn cleat_prim();
    pub(super) fn cleat_trap();
    /// `r10` has the registers, and `eax` says what was called.
    pub(super) fn cleat_gate();
    /// Returned to in place of a scanned frame; `r10` has the registers.
    pub(super) fn cleat_barrier();
}

std::arch::global_asm!(
    r"
    .macro cleat_routine name
        .p2align 4
        .globl \name
        .hidden \name
        .type \name, @function
    \name:
    .endm

    .macro cleat_load_arguments
        mov rdi, [r10 + {arguments}]
        mov rsi, [r10 + {arguments} + 8]
        mov rdx, [r10 + {arguments} + 16]
        mov rcx, [r10 + {arguments} + 24]
        mov r8, [r10 + {arguments} + 32]
        mov r9, [r10 + {arguments} + 40]
    .endm

    // Calls a Rust function from native code; rdi has the registers, and r10 has them afterwards.
    .macro cleat_call_out function
        push rdi
        push rdi
        mov [rdi + {heap_pointer}], r15
        mov [rdi + {exit_frame}], rbp
        call \function
        pop r10
        pop r10
        mov r15, [r10 + {heap_pointer}]
    .endm

    .text
    cleat_routine cleat_enter
        push rbp
        mov rbp, rsp
        push rbx
        push r12
        push r13
        push r14
        push r15
        push rdi
        push qword ptr [rdi + {landing}]
        push qword ptr [rdi + {exit_frame}]
        push rbp
        lea rax, [rip + 2f]
        push rax
        mov [rdi + {landing}], rsp
        mov r10, rdi
        mov r11, rsi
        mov r15, [r10 + {heap_pointer}]
        cleat_load_arguments
        call r11
        .globl cleat_enter_return
        .hidden cleat_enter_return
    cleat_enter_return:
        add rsp, 16
    2:  mov r10, [rbp - 48]
        pop qword ptr [r10 + {exit_frame}]
        pop qword ptr [r10 + {landing}]
        mov [r10 + {heap_pointer}], r15
        pop rdi
        pop r15
        pop r14
        pop r13
        pop r12
        pop rbx
        pop rbp
        ret

    cleat_routine cleat_attempt
        push rbp
        mov rbp, rsp
        push rbx
        push r12
        push r13
        push r14
        push rdi
        push qword ptr [rdi + {landing}]
        push rbp
        lea rax, [rip + 2f]
        push rax
        mov [rdi + {landing}], rsp
        inc qword ptr [rdi + {handlers}]
        mov edi, {unit}
        call rdx
        add rsp, 16
    2:  mov r10, [rbp - 40]
        pop qword ptr [r10 + {landing}]
        dec qword ptr [r10 + {handlers}]
        pop rdi
        pop r14
        pop r13
        pop r12
        pop rbx
        pop rbp
        cmp rax, {failed}
        je 3f
        ret
    3:  cmp byte ptr [r10 + {is_catchable}], 0
        je .Lcleat_unwind
        mov eax, {nothing}
        // The processor expects a return from one of the frames that were skipped, so `ret` would be mispredicted.
        pop r11
        jmp r11

    .Lcleat_unwind:
        mov rsp, [r10 + {landing}]
        mov eax, {failed}
        pop rcx
        pop rbp
        jmp rcx

    cleat_routine cleat_collect
        push rbp
        mov rbp, rsp
        push rax
        push rcx
        push rdx
        push rsi
        push rdi
        push r8
        push r9
        push r10
        push r11
        push r11
        cleat_call_out {collect}
        cmp rax, {failed}
        je .Lcleat_unwind
        pop r11
        pop r11
        pop r10
        pop r9
        pop r8
        pop rdi
        pop rsi
        pop rdx
        pop rcx
        pop rax
        pop rbp
        ret

    cleat_routine cleat_prim
        push rbp
        mov rbp, rsp
        cleat_call_out {prim}
        pop rbp
        cmp rax, {failed}
        je .Lcleat_unwind
        ret

    cleat_routine cleat_trap
        push rbp
        mov rbp, rsp
        cleat_call_out {trap}
        jmp .Lcleat_unwind

    // The answer is a value, or else native code to go on in with the arguments that were left for it.
    cleat_routine cleat_gate
        push rbp
        mov rbp, rsp
        mov [r10 + {arguments}], rdi
        mov [r10 + {arguments} + 8], rsi
        mov [r10 + {arguments} + 16], rdx
        mov [r10 + {arguments} + 24], rcx
        mov [r10 + {arguments} + 32], r8
        mov [r10 + {arguments} + 40], r9
        mov rdi, r10
        mov esi, eax
        cleat_call_out {gate}
        pop rbp
        test rdx, rdx
        jnz 2f
        cmp rax, {failed}
        je .Lcleat_unwind
        ret
    2:  mov r11, rdx
        cleat_load_arguments
        jmp r11

    cleat_routine cleat_barrier
        lea rsi, [rsp - 8]
        push rax
        push rax
        mov rdi, r10
        call {barrier}
        mov r11, rax
        pop rax
        pop rax
        jmp r11
    ",
    heap_pointer = const offset_of!(Registers, heap_pointer),
    exit_frame = const offset_of!(Registers, exit_frame),
    landing = const offset_of!(Registers, landing),
    handlers = const offset_of!(Registers, handlers),
    is_catchable = const offset_of!(Registers, is_catchable),
    arguments = const offset_of!(Registers, arguments),
    failed = const Word::FAILED.0,
    nothing = const Word::NOTHING.0,
    unit = const Word::UNIT.0,
    collect = sym gate::collect,
    prim = sym gate::prim,
    trap = sym gate::trap,
    gate = sym gate::enter,
    barrier = sym gate::barrier,
);
