//! Lists a thread's pending calls, through both of its stacks.
//!
//! Runs of bytecode and of native code alternate in any order. The boundary frame of a run of the interpreter
//! holds the exit frame of the native code outside it, which tells what lies between two runs.

use super::{BytecodeStack, NativeStack, SCANNED, Safepoints};
use crate::bytecode::Opcode;
use crate::platform::processor::OUTER_EXIT_FRAME;
use cleat_ir::Trail;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Place {
    /// The address of an instruction.
    Bytecode(usize),
    /// A return address.
    Native(usize),
    /// Where native code has failed.
    Trap(Trail),
}

/// Gives `visit` the places, innermost first, for as long as it asks for more.
///
/// # Safety
/// The thread is at a safepoint or has just failed, and these are its stacks and registers.
pub(crate) unsafe fn pending_calls(
    (bytecode, native): (BytecodeStack, &NativeStack),
    (mut exit_frame, entry_return): (usize, usize),
    safepoints: &Safepoints,
    mut visit: impl FnMut(Place) -> bool,
) {
    let (mut at, mut frame, mut barriers) = (bytecode.at, bytecode.frame, native.barriers.iter().rev());
    // SAFETY: frames link to their callers, as the collector also relies on.
    unsafe {
        let caller = |frame: *mut crate::layout::Word| {
            let call = ((*frame.sub(1)).0 as usize & !SCANNED) as *const crate::bytecode::Ins;
            (call, call.as_ref().map_or(frame, |call| frame.sub(call.operands[1].into())))
        };
        loop {
            let mut run = (at, frame);
            while exit_frame != 0 && run.0.as_ref().is_some_and(|ins| ins.opcode != Opcode::Boundary) {
                run = caller(run.1);
            }
            let outside_run = if run.0.is_null() || exit_frame == 0 { 0 } else { (*run.1).0 as usize };
            while exit_frame != outside_run {
                let slot = exit_frame + 8;
                let (next, mut address) = (*(exit_frame as *const usize), *(slot as *const usize));
                if address == safepoints.barrier {
                    address = barriers.find(|barrier| barrier.0 == slot).map_or(0, |barrier| barrier.1);
                }
                exit_frame = if address == entry_return { *((next - OUTER_EXIT_FRAME) as *const usize) } else { next };
                if address != entry_return && !visit(Place::Native(address)) {
                    return;
                }
            }
            loop {
                let Some(ins) = at.as_ref() else { return };
                (at, frame) = caller(frame);
                if ins.opcode == Opcode::Boundary {
                    break;
                }
                if !visit(Place::Bytecode(&raw const *ins as usize)) {
                    return;
                }
            }
        }
    }
}
