//! The stubs for x86-64. Arguments are in the System V registers, the result in `rax`, and the heap pointer in `r15`.

use super::Stubs;
use crate::abi::Registers;
use crate::layout::Word;

/// Where `enter` keeps the exit frame of the native code further out, below its frame pointer.
pub(crate) const OUTER_EXIT_FRAME: usize = 64;
pub(crate) const GATE_SIZE: usize = 32;

/// Code that jumps to `stub` with `request` in `eax` and the registers in `r10`. The barrier's has no request.
pub(crate) fn gate(request: Option<u32>, registers: usize, stub: usize) -> [u8; GATE_SIZE] {
    let set_request = request.into_iter().flat_map(|request| [0xb8].into_iter().chain(request.to_le_bytes()));
    let set_registers = [0x49, 0xba].into_iter().chain(registers.to_le_bytes());
    let jump_through_r11 = [0x49, 0xbb].into_iter().chain(stub.to_le_bytes()).chain([0x41, 0xff, 0xe3]);
    let mut code = set_request.chain(set_registers).chain(jump_through_r11);
    std::array::from_fn(|_| code.next().unwrap_or(0xcc))
}

pub(super) fn stubs() -> Option<Stubs> {
    let [collect, prim, exchange, trap, throw, attempt, gate, barrier] =
        [collect, prim, exchange, trap, throw, attempt, pass_gate, barrier].map(|stub| stub as usize);
    Some(Stubs { collect, prim, exchange, trap, throw, attempt, gate, barrier })
}

/// `r10` has the registers.
macro_rules! load_arguments {
    () => {
        concat!(
            "mov rdi, [r10 + {arguments} + 0]\n",
            "mov rsi, [r10 + {arguments} + 8]\n",
            "mov rdx, [r10 + {arguments} + 16]\n",
            "mov rcx, [r10 + {arguments} + 24]\n",
            "mov r8, [r10 + {arguments} + 32]\n",
            "mov r9, [r10 + {arguments} + 40]\n",
        )
    };
}

/// Calls Rust. `rdi` has the registers, and `r10` has them afterwards.
macro_rules! call_out {
    ($callback:literal) => {
        concat!(
            "push rdi\n",
            "push rdi\n",
            "mov [rdi + {heap_pointer}], r15\n",
            "mov [rdi + {exit_frame}], rbp\n",
            "call [rdi + {",
            $callback,
            "}]\n",
            "pop r10\n",
            "pop r10\n",
            "mov r15, [r10 + {heap_pointer}]\n",
        )
    };
}

/// Goes to the nearest landing. `r10` has the registers.
macro_rules! unwind {
    () => {
        concat!("mov rsp, [r10 + {landing}]\n", "mov eax, {failed}\n", "pop rcx\n", "pop rbp\n", "jmp rcx\n",)
    };
}

stub! {
    /// Calls `code` with the arguments in the registers. Gives its result, or `FAILED`.
    pub(crate) fn enter(registers: *mut Registers, code: usize) -> Word {
        "push rbp",
        "mov rbp, rsp",
        "push rbx",
        "push r12",
        "push r13",
        "push r14",
        "push r15",
        "push rdi",
        "push qword ptr [rdi + {landing}]",
        "push qword ptr [rdi + {exit_frame}]",
        "push rbp",
        "lea rax, [rip + 3f]",
        "push rax",
        "mov [rdi + {landing}], rsp",
        "lea rax, [rip + 2f]",
        "mov [rdi + {entry_return}], rax",
        "mov r10, rdi",
        "mov r11, rsi",
        "mov r15, [r10 + {heap_pointer}]",
        load_arguments!(),
        "call r11",
        "2: add rsp, 16",
        "3: mov r10, [rbp - 48]",
        "pop qword ptr [r10 + {exit_frame}]",
        "pop qword ptr [r10 + {landing}]",
        "mov [r10 + {heap_pointer}], r15",
        "pop rdi",
        "pop r15",
        "pop r14",
        "pop r13",
        "pop r12",
        "pop rbx",
        "pop rbp",
        "ret",
    }
}

stub! {
    fn attempt() {
        "push rbp",
        "mov rbp, rsp",
        "push rbx",
        "push r12",
        "push r13",
        "push r14",
        "push rdi",
        "push qword ptr [rdi + {landing}]",
        "push rbp",
        "lea rax, [rip + 2f]",
        "push rax",
        "mov [rdi + {landing}], rsp",
        "inc qword ptr [rdi + {handlers}]",
        "mov edi, {unit}",
        "call rdx",
        "add rsp, 16",
        "2: mov r10, [rbp - 40]",
        "pop qword ptr [r10 + {landing}]",
        "dec qword ptr [r10 + {handlers}]",
        "pop rdi",
        "pop r14",
        "pop r13",
        "pop r12",
        "pop rbx",
        "pop rbp",
        "cmp rax, {failed}",
        "je 3f",
        "ret",
        "3: cmp byte ptr [r10 + {is_catchable}], 0",
        "je 4f",
        "mov eax, {nothing}",
        // The processor expects a return from one of the frames that were skipped, so `ret` would be mispredicted.
        "pop r11",
        "jmp r11",
        "4:",
        unwind!(),
    }
}

stub! {
    fn collect() {
        "push rbp",
        "mov rbp, rsp",
        "push rax",
        "push rcx",
        "push rdx",
        "push rsi",
        "push rdi",
        "push r8",
        "push r9",
        "push r10",
        "push r11",
        "sub rsp, 136",
        ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15",
        "movsd [rsp + 8 * \\n], xmm\\n",
        ".endr",
        call_out!("collect"),
        "cmp rax, {failed}",
        "je 2f",
        ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15",
        "movsd xmm\\n, [rsp + 8 * \\n]",
        ".endr",
        "add rsp, 136",
        "pop r11",
        "pop r10",
        "pop r9",
        "pop r8",
        "pop rdi",
        "pop rsi",
        "pop rdx",
        "pop rcx",
        "pop rax",
        "pop rbp",
        "ret",
        "2:",
        unwind!(),
    }
}

stub! {
    fn prim() {
        "push rbp",
        "mov rbp, rsp",
        call_out!("prim"),
        "pop rbp",
        "cmp rax, {failed}",
        "je 2f",
        "ret",
        "2:",
        unwind!(),
    }
}

stub! {
    fn exchange() {
        "push rbp",
        "mov rbp, rsp",
        call_out!("exchange"),
        "pop rbp",
        "cmp rax, {failed}",
        "je 2f",
        // The processor expects a return to the thread that ran before, so `ret` would be mispredicted.
        "pop r11",
        "jmp r11",
        "2:",
        unwind!(),
    }
}

stub! {
    fn trap() {
        "push rbp",
        "mov rbp, rsp",
        call_out!("trap"),
        unwind!(),
    }
}

stub! {
    /// Goes straight to the handler, if there is one.
    fn throw() {
        "mov [rdi + {raised}], rdx",
        "mov rax, [rdi + {handlers}]",
        "cmp rax, [rdi + {idle_handlers}]",
        "je 2f",
        "mov [rdi + {pending_trap}], rsi",
        "mov byte ptr [rdi + {is_catchable}], 1",
        "mov r10, rdi",
        unwind!(),
        "2: push rbp",
        "mov rbp, rsp",
        call_out!("trap"),
        unwind!(),
    }
}

stub! {
    /// The callback answers with a value, or else with native code to go on in with the arguments that it has left.
    fn pass_gate() {
        "push rbp",
        "mov rbp, rsp",
        "mov [r10 + {arguments} + 0], rdi",
        "mov [r10 + {arguments} + 8], rsi",
        "mov [r10 + {arguments} + 16], rdx",
        "mov [r10 + {arguments} + 24], rcx",
        "mov [r10 + {arguments} + 32], r8",
        "mov [r10 + {arguments} + 40], r9",
        "mov rdi, r10",
        "mov esi, eax",
        call_out!("gate"),
        "pop rbp",
        "test rdx, rdx",
        "jnz 2f",
        "cmp rax, {failed}",
        "je 3f",
        "ret",
        "2: mov r11, rdx",
        load_arguments!(),
        "jmp r11",
        "3:",
        unwind!(),
    }
}

stub! {
    fn barrier() {
        "lea rsi, [rsp - 8]",
        "push rax",
        "push rax",
        "mov rdi, r10",
        "call [rdi + {barrier}]",
        "mov r11, rax",
        "pop rax",
        "pop rax",
        "jmp r11",
    }
}
