//! Keeps recursion over deep terms and types from overflowing the machine stack.

const RED_ZONE: usize = 128 << 10;
const SEGMENT: usize = 4 << 20;

/// Runs one level of a recursion whose depth the user controls.
#[inline]
pub fn guard<R>(level: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(RED_ZONE, SEGMENT, level)
}

/// Runs `work` on a new stack. A caller on a coroutine's stack must come through here, since
/// [`guard`] cannot tell how much of such a stack is left.
pub fn fresh<R>(work: impl FnOnce() -> R) -> R {
    stacker::grow(SEGMENT, work)
}
