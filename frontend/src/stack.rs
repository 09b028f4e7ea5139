//! Keeps recursion over deep terms and types from overflowing the machine stack.

use std::cell::Cell;
use std::ops::Range;

const RED_ZONE: usize = 128 << 10;
/// Any thread is taken to have this much room where it first recurses. Asking the system how much
/// there really is costs more than checking a small program.
const ASSUMED_ROOM: usize = 32 << 10;
const SEGMENT: usize = 4 << 20;

thread_local! {
    static FIRST_POSITION: Cell<usize> = const { Cell::new(0) };
    /// The start and end of the coroutine's stack that this thread may be on, which `stacker` does not know.
    static COROUTINE: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

/// Runs one level of a recursion whose depth the user controls.
#[inline]
pub fn guard<R>(level: impl FnOnce() -> R) -> R {
    let (start, end) = COROUTINE.get();
    let here = &raw const start as usize;
    match (start..end).contains(&here) {
        true if here - start >= RED_ZONE => level(),
        true => stacker::grow(SEGMENT, level),
        false if here.abs_diff(first_position(here)) < ASSUMED_ROOM => level(),
        false => stacker::maybe_grow(RED_ZONE, SEGMENT, level),
    }
}

#[inline]
fn first_position(here: usize) -> usize {
    if FIRST_POSITION.get() == 0 {
        FIRST_POSITION.set(here);
    }
    FIRST_POSITION.get()
}

/// Runs `resume`, which goes on in a coroutine whose stack is at `addresses`.
#[inline]
pub fn on_coroutine<R>(addresses: Range<usize>, resume: impl FnOnce() -> R) -> R {
    let outer = COROUTINE.replace((addresses.start, addresses.end));
    let result = resume();
    COROUTINE.set(outer);
    result
}
