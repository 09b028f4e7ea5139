//! The stubs for aarch64. Arguments are in `x2` to `x7`, the result in `x2`, and the heap pointer in `x21`.
//!
//! They leave `x18` alone, which Apple reserves, and sign no return address, since the collector replaces some.

use super::Stubs;
use crate::abi::Registers;
use crate::layout::Word;

/// Where `enter` keeps the exit frame of the native code further out, below its frame pointer.
pub(crate) const OUTER_EXIT_FRAME: usize = 176;
pub(crate) const GATE_SIZE: usize = 40;

/// Code that jumps to `stub` with `request` in `w9` and the registers in `x10`.
pub(crate) fn gate(request: Option<u32>, registers: usize, stub: usize) -> [u8; GATE_SIZE] {
    let request = request.unwrap_or(0);
    let instructions = [
        0x5280_0009 | (request & 0xffff) << 5, // movz w9
        0x72a0_0009 | (request >> 16) << 5,    // movk w9, lsl 16
        0x5800_008a,                           // ldr x10, 16 bytes on
        0x5800_00b0,                           // ldr x16, 20 bytes on
        0xd61f_0200,                           // br x16
        0,
    ];
    let mut code = instructions
        .into_iter()
        .flat_map(u32::to_le_bytes)
        .chain([registers, stub].into_iter().flat_map(usize::to_le_bytes));
    std::array::from_fn(|_| code.next().unwrap_or(0))
}

pub(super) fn stubs() -> Option<Stubs> {
    let [collect, prim, exchange, trap, throw, attempt, gate, barrier] =
        [collect, prim, exchange, trap, throw, attempt, pass_gate, barrier].map(|stub| stub as usize);
    Some(Stubs { collect, prim, exchange, trap, throw, attempt, gate, barrier })
}

/// `x10` has the registers.
macro_rules! load_arguments {
    () => {
        concat!(
            "ldp x2, x3, [x10, #({arguments} + 0)]\n",
            "ldp x4, x5, [x10, #({arguments} + 16)]\n",
            "ldp x6, x7, [x10, #({arguments} + 32)]\n",
        )
    };
}

/// Starts a frame.
macro_rules! open_frame {
    () => {
        concat!("stp x29, x30, [sp, #-16]!\n", "mov x29, sp\n",)
    };
}

/// Saves what a callee must keep, but for `x21` and `x28`: a frame that an error skips restores nothing.
macro_rules! save {
    () => {
        concat!(
            "stp x19, x20, [sp, #-16]!\n",
            "stp x22, x23, [sp, #-16]!\n",
            "stp x24, x25, [sp, #-16]!\n",
            "stp x26, x27, [sp, #-16]!\n",
            "stp d8, d9, [sp, #-16]!\n",
            "stp d10, d11, [sp, #-16]!\n",
            "stp d12, d13, [sp, #-16]!\n",
            "stp d14, d15, [sp, #-16]!\n",
        )
    };
}

/// Undoes `save`, and ends the frame.
macro_rules! restore {
    () => {
        concat!(
            "ldp d14, d15, [sp], #16\n",
            "ldp d12, d13, [sp], #16\n",
            "ldp d10, d11, [sp], #16\n",
            "ldp d8, d9, [sp], #16\n",
            "ldp x26, x27, [sp], #16\n",
            "ldp x24, x25, [sp], #16\n",
            "ldp x22, x23, [sp], #16\n",
            "ldp x19, x20, [sp], #16\n",
            "ldp x29, x30, [sp], #16\n",
        )
    };
}

/// Makes a landing at the label 3. `x0` has the registers.
macro_rules! make_landing {
    () => {
        concat!("adr x9, 3f\n", "stp x9, x29, [sp, #-16]!\n", "mov x9, sp\n", "str x9, [x0, #{landing}]\n",)
    };
}

/// Calls Rust. `x0` has the registers, and `x10` has them afterwards.
macro_rules! call_out {
    ($callback:literal) => {
        concat!(
            "str x0, [sp, #-16]!\n",
            "str x21, [x0, #{heap_pointer}]\n",
            "str x29, [x0, #{exit_frame}]\n",
            "ldr x16, [x0, #{",
            $callback,
            "}]\n",
            "blr x16\n",
            "ldr x10, [sp], #16\n",
            "ldr x21, [x10, #{heap_pointer}]\n",
        )
    };
}

/// Goes to the nearest landing. `x10` has the registers.
macro_rules! unwind {
    () => {
        concat!(
            "ldr x9, [x10, #{landing}]\n",
            "mov sp, x9\n",
            "mov x2, #{failed}\n",
            "ldp x16, x29, [sp], #16\n",
            "br x16\n",
        )
    };
}

stub! {
    /// Calls `code` with the arguments in the registers. Gives its result, or `FAILED`.
    pub(crate) fn enter(registers: *mut Registers, code: usize) -> Word {
        open_frame!(),
        save!(),
        "stp x21, x28, [sp, #-16]!",
        "ldr x9, [x0, #{landing}]",
        "stp x0, x9, [sp, #-16]!",
        "ldr x9, [x0, #{exit_frame}]",
        "str x9, [sp, #-16]!",
        make_landing!(),
        "adr x9, 2f",
        "str x9, [x0, #{entry_return}]",
        "mov x10, x0",
        "ldr x21, [x10, #{heap_pointer}]",
        load_arguments!(),
        "blr x1",
        "2: add sp, sp, #16",
        "3: ldr x11, [sp], #16",
        "ldp x10, x9, [sp], #16",
        "str x11, [x10, #{exit_frame}]",
        "str x9, [x10, #{landing}]",
        "str x21, [x10, #{heap_pointer}]",
        "mov x0, x2",
        "ldp x21, x28, [sp], #16",
        restore!(),
        "ret",
    }
}

stub! {
    fn attempt() {
        open_frame!(),
        save!(),
        "str x28, [sp, #-16]!",
        "ldr x9, [x0, #{landing}]",
        "stp x0, x9, [sp, #-16]!",
        make_landing!(),
        "ldr x9, [x0, #{handlers}]",
        "add x9, x9, #1",
        "str x9, [x0, #{handlers}]",
        "mov x16, x2",
        "mov x2, #{unit}",
        "mov x3, x1",
        "blr x16",
        "add sp, sp, #16",
        "3: ldp x10, x9, [sp], #16",
        "str x9, [x10, #{landing}]",
        "ldr x9, [x10, #{handlers}]",
        "sub x9, x9, #1",
        "str x9, [x10, #{handlers}]",
        "ldr x28, [sp], #16",
        restore!(),
        "mov x0, x2",
        "cmp x0, #{failed}",
        "b.eq 4f",
        "ret",
        "4: ldrb w9, [x10, #{is_catchable}]",
        "cbz w9, 5f",
        "mov x0, #{nothing}",
        "ret",
        "5:",
        unwind!(),
    }
}

stub! {
    fn collect() {
        open_frame!(),
        "stp x0, x1, [sp, #-16]!",
        "stp x2, x3, [sp, #-16]!",
        "stp x4, x5, [sp, #-16]!",
        "stp x6, x7, [sp, #-16]!",
        "stp x8, x9, [sp, #-16]!",
        "stp x10, x11, [sp, #-16]!",
        "stp x12, x13, [sp, #-16]!",
        "stp x14, x15, [sp, #-16]!",
        "stp x16, x17, [sp, #-16]!",
        "sub sp, sp, #256",
        ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31",
        "str d\\n, [sp, #(8 * \\n)]",
        ".endr",
        call_out!("collect"),
        "cmp x0, #{failed}",
        "b.eq 2f",
        ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31",
        "ldr d\\n, [sp, #(8 * \\n)]",
        ".endr",
        "add sp, sp, #256",
        "ldp x16, x17, [sp], #16",
        "ldp x14, x15, [sp], #16",
        "ldp x12, x13, [sp], #16",
        "ldp x10, x11, [sp], #16",
        "ldp x8, x9, [sp], #16",
        "ldp x6, x7, [sp], #16",
        "ldp x4, x5, [sp], #16",
        "ldp x2, x3, [sp], #16",
        "ldp x0, x1, [sp], #16",
        "ldp x29, x30, [sp], #16",
        "ret",
        "2:",
        unwind!(),
    }
}

/// Gives the callback's value, or unwinds if it has failed.
macro_rules! primitive {
    ($callback:literal) => {
        concat!(
            open_frame!(),
            call_out!($callback),
            "ldp x29, x30, [sp], #16\n",
            "cmp x0, #{failed}\n",
            "b.eq 2f\n",
            "ret\n",
            "2:\n",
            unwind!(),
        )
    };
}

stub! {
    fn prim() {
        primitive!("prim"),
    }
}

stub! {
    fn exchange() {
        primitive!("exchange"),
    }
}

stub! {
    fn trap() {
        open_frame!(),
        call_out!("trap"),
        unwind!(),
    }
}

stub! {
    /// Goes straight to the handler, if there is one.
    fn throw() {
        "str x2, [x0, #{raised}]",
        "ldr x9, [x0, #{handlers}]",
        "ldr x10, [x0, #{idle_handlers}]",
        "cmp x9, x10",
        "b.eq 2f",
        "str x1, [x0, #{pending_trap}]",
        "mov w9, #1",
        "strb w9, [x0, #{is_catchable}]",
        "mov x10, x0",
        unwind!(),
        "2:",
        open_frame!(),
        call_out!("trap"),
        unwind!(),
    }
}

stub! {
    /// The callback answers with a value, or else with native code to go on in with the arguments that it has left.
    fn pass_gate() {
        open_frame!(),
        "stp x2, x3, [x10, #({arguments} + 0)]",
        "stp x4, x5, [x10, #({arguments} + 16)]",
        "stp x6, x7, [x10, #({arguments} + 32)]",
        "mov x0, x10",
        "mov w1, w9",
        call_out!("gate"),
        "ldp x29, x30, [sp], #16",
        "cbnz x1, 2f",
        "cmp x0, #{failed}",
        "b.eq 3f",
        "mov x2, x0",
        "ret",
        "2:",
        load_arguments!(),
        "br x1",
        "3:",
        unwind!(),
    }
}

stub! {
    /// The result is in `x2` if a function has returned, and in `x0` if a stub has.
    fn barrier() {
        "sub x1, sp, #8",
        "stp x0, x2, [sp, #-16]!",
        "mov x0, x10",
        "ldr x16, [x0, #{barrier}]",
        "blr x16",
        "mov x16, x0",
        "ldp x0, x2, [sp], #16",
        "br x16",
    }
}
