//! Code for x86-64, with a needless instruction taken out of Cranelift's epilogues.
//!
//! Each has `mov rsp, rbp` just after an `add` that has made the two equal. That ties the stack pointer
//! to the frame pointer which the callee popped, so every return waits for the load of the one before.

use cranelift_codegen::CompiledCode;
use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::ir::{Function, SourceLoc};

pub(crate) const FLAGS: [(&str, &str); 0] = [];
pub(crate) const CALL_REACH: usize = 2 << 30;

/// Above every trail, which is the source location of a call.
const EXIT: u32 = 1 << cleat_ir::Trail::BITS;
/// `mov rsp, rbp; pop rbp`
const LEAVE: [u8; 4] = [0x48, 0x89, 0xec, 0x5d];
/// `nop; pop rbp`
const POP: [u8; 4] = [0x0f, 0x1f, 0x00, 0x5d];

/// Gives a source location of their own to the returns and tail calls, so that their code can be found.
pub(crate) fn prepare(function: &mut Function) {
    let last = function.layout.blocks().filter_map(|block| function.layout.last_inst(block));
    let exits: Vec<_> = last.filter(|&inst| function.dfg.insts[inst].opcode().is_return()).collect();
    exits.into_iter().for_each(|exit| function.set_srcloc(exit, SourceLoc::new(EXIT)));
}

/// The machine code of a function whose exits were marked. Nothing in it moves.
pub(crate) fn finished(code: &CompiledCode) -> Vec<u8> {
    let mut bytes = code.buffer.data().to_vec();
    for exit in code.buffer.get_srclocs_sorted().iter().filter(|range| range.loc.bits() == EXIT) {
        let leave = before_jump(&mut bytes[exit.start as usize..exit.end as usize]).and_then(<[u8]>::last_chunk_mut);
        match leave {
            Some(leave) if *leave == LEAVE => *leave = POP,
            _ => debug_assert!(false, "Cranelift's epilogue has changed"),
        }
    }
    bytes
}

/// The same change to a listing.
pub(crate) fn finished_listing(listing: &str) -> String {
    listing.replace("movq %rbp, %rsp", "nop")
}

/// An exit's code without its last instruction: `ret`, a `jmp` that awaits its address, or one through a register.
fn before_jump(exit: &mut [u8]) -> Option<&mut [u8]> {
    match exit {
        [before @ .., 0xc3] => Some(before),
        [before @ .., 0xe9, 0, 0, 0, 0] => Some(before),
        [before @ .., 0x41, 0xff, 0xe0..=0xe7] => Some(before),
        [before @ .., 0xff, 0xe0..=0xe7] => Some(before),
        _ => None,
    }
}

/// Writes the distance of a direct call or jump into its four bytes.
pub(crate) fn link_call(kind: Reloc, _: u32, distance: i64) -> Option<u32> {
    if kind == Reloc::X86CallPCRel4 { i32::try_from(distance).ok().map(i32::cast_unsigned) } else { None }
}
