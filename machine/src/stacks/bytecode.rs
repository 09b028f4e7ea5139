//! Finds the roots in frames of bytecode.
//!
//! A frame is its registers, and the word before them holds the caller's call instruction, which
//! says how large the caller's frame is and what is live in it.

use crate::bytecode::{Ins, LiveList};
use crate::heap::Collection;
use crate::layout::Word;
use std::ops::Range;

/// Set in the word before a frame once the caller, and all frames outside it, point to nothing young.
pub(crate) const SCANNED: usize = 1;

#[derive(Clone, Copy)]
pub(crate) struct BytecodeStack {
    /// The innermost frame and its instruction at the last safepoint; the instruction is null if there is none.
    pub frame: *mut Word,
    pub at: *const Ins,
    pub limit: *mut Word,
}

impl Default for BytecodeStack {
    fn default() -> Self {
        Self::new(0..0)
    }
}

impl BytecodeStack {
    pub fn new(space: Range<usize>) -> Self {
        Self { frame: space.start as *mut Word, at: std::ptr::null(), limit: space.end as *mut Word }
    }

    /// Visits the frames, of which the first `recent` may keep young objects.
    ///
    /// # Safety
    /// Each frame is at a safepoint, whose instruction lists exactly the registers that hold values.
    pub unsafe fn scan(&mut self, recent: usize, collection: &mut Collection) {
        let (mut frame, mut at, mut depth) = (self.frame, self.at, 0);
        // SAFETY: as promised.
        unsafe {
            while let Some(ins) = at.as_ref() {
                for_each_live(ins, |register| collection.visit(frame.add(register), depth >= recent));
                depth += 1;
                let caller = frame.sub(1).cast::<usize>();
                if *caller & SCANNED != 0 && !collection.is_major() {
                    break;
                }
                at = (*caller & !SCANNED) as *const Ins;
                *caller = at as usize | usize::from(depth >= recent);
                frame = at.as_ref().map_or(frame, |call| frame.sub(call.operands[1].into()));
            }
        }
        collection.frames += depth;
    }
}

/// # Safety
/// `ins` is a safepoint of bytecode that still exists.
#[inline]
unsafe fn for_each_live(ins: &Ins, mut visit: impl FnMut(usize)) {
    if ins.pointer & 1 == 0 {
        // SAFETY: an even pointer is the address of a list that the bytecode owns.
        return unsafe { &*(ins.pointer as *const LiveList) }.iter().for_each(|&register| visit(register.into()));
    }
    let mut mask = ins.pointer >> 1;
    while mask != 0 {
        visit(mask.trailing_zeros() as usize);
        mask &= mask - 1;
    }
}
