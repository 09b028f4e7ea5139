//! For a target that only interprets. Without stubs no native code is made, so nothing else here is reached.

use super::Stubs;
use crate::abi::Registers;
use crate::layout::Word;

pub(crate) const OUTER_EXIT_FRAME: usize = 0;
pub(crate) const GATE_SIZE: usize = 1;

pub(super) fn stubs() -> Option<Stubs> {
    None
}

pub(crate) fn gate(_: Option<u32>, _: usize, _: usize) -> [u8; GATE_SIZE] {
    unreachable!("a gate leads to a stub")
}

pub(crate) unsafe fn enter(_: *mut Registers, _: usize) -> Word {
    unreachable!("there is no native code")
}
