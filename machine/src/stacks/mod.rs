//! A thread's two stacks, and how the collector finds the values in their frames.
//!
//! ```text
//! guard | margin | ◀── the processor's | the interpreter's ──▶ | margin
//! ```
//!
//! Code tests the limits, so that an overflow is a clean error. The margins are for what runs between two tests.

mod bytecode;
mod native;
mod walk;

pub(crate) use bytecode::{BytecodeStack, SCANNED};
pub(crate) use native::{NativeStack, Safepoints};
pub(crate) use walk::{Place, pending_calls};

use crate::platform::{GRANULE, HUGE_PAGE, Region};
use crate::threads::ThreadId;
use cleat_frontend::Diagnostic;
use corosensei::stack::StackPointer;
use std::ops::Range;

/// The least and most room for one native frame, and the compiler or console that it calls.
const NATIVE_MARGIN: [u64; 2] = [1 << 20, 16 << 20];
/// Room for the largest frame of bytecode.
const BYTECODE_MARGIN: usize = 8 * (u16::MAX as usize + 1) + GRANULE;
/// The machine's own frames at the bottom do not count against a small limit.
const OWN_FRAMES: usize = 16 << 10;

/// Each thread's stacks begin this much further into their pages, so that they do not compete for the same lines of the cache.
const STAGGER: usize = 11 * 64;

pub(crate) struct Stack {
    region: Region,
    /// Where both begin.
    base: usize,
    limit: usize,
}

impl Stack {
    pub fn new(max_stack: u64, threads: usize, thread: ThreadId) -> Result<Self, Diagnostic> {
        let limit = max_stack.min(1 << 40) as usize;
        let margin = (cleat_host::system::stack_share(threads) / 4).clamp(NATIVE_MARGIN[0], NATIVE_MARGIN[1]) as usize;
        let below = (GRANULE + margin + limit + OWN_FRAMES).next_multiple_of(GRANULE);
        let below = below + thread.0 as usize * STAGGER % GRANULE;
        let region = Region::reserve(below + limit + BYTECODE_MARGIN)?;
        region.make_usable_behind_guard(threads)?;
        let base = region.start() + below;
        // Deep recursion gains much from huge pages. Many shallow threads would each waste one.
        if threads == 1 {
            region.advise_huge_pages(region.start() + GRANULE..base.saturating_sub(HUGE_PAGE), true);
            region.advise_huge_pages(base + HUGE_PAGE..region.end(), true);
        } else {
            region.advise_huge_pages(region.start()..region.end(), false);
        }
        Ok(Self { region, base, limit })
    }

    pub fn bytecode_space(&self) -> Range<usize> {
        self.base..self.base + self.limit
    }

    /// With its margin.
    pub fn native_space(&self) -> Range<usize> {
        self.region.start() + GRANULE..self.base
    }

    pub fn native_limit(&self) -> usize {
        self.base - self.limit - OWN_FRAMES
    }
}

// SAFETY: both ends are aligned, the memory between them is owned, and its lowest pages are a guard.
unsafe impl corosensei::stack::Stack for Stack {
    fn base(&self) -> StackPointer {
        StackPointer::new(self.base).expect("no mapping is at 0")
    }

    fn limit(&self) -> StackPointer {
        StackPointer::new(self.region.start()).expect("no mapping is at 0")
    }
}
