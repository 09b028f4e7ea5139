//! A thread's two stacks: the interpreter's grows up from one end of a region, the processor's down from the other.

use crate::heap::{HUGE_PAGE, Region};
use cleat_frontend::Diagnostic;
use cleat_host::Limits;
use corosensei::stack::StackPointer;
use std::ops::Range;

/// Between the two limits: room for one frame of each kind, and for the optimiser and code generator.
const SLACK: usize = 64 << 20;
/// The address space that all stacks together may take.
const ADDRESS_BUDGET: u64 = 1 << 45;

pub(super) struct Stack {
    region: Region,
    limit: usize,
}

impl Stack {
    pub fn new(limits: &Limits, threads: usize) -> Result<Self, Diagnostic> {
        let limit =
            (limits.max_stack.min(ADDRESS_BUDGET / 2 / threads as u64).min(1 << 40) as usize).next_multiple_of(16);
        let region = Region::reserve(2 * limit + SLACK)?;
        if threads == 1 {
            region.prefer_huge_pages(region.start() + HUGE_PAGE, region.end() - HUGE_PAGE);
        }
        Ok(Self { region, limit })
    }

    pub fn interpreter_space(&self) -> Range<usize> {
        self.region.start()..self.region.start() + self.limit
    }

    /// With the slack, but for what one frame of the interpreter may take of it.
    pub fn native_space(&self) -> Range<usize> {
        self.region.start() + self.limit + HUGE_PAGE..self.region.end()
    }

    pub fn native_limit(&self) -> usize {
        /// The machine's own frames at the bottom do not count against a small limit.
        const OWN_FRAMES: usize = 16 << 10;
        self.region.end() - self.limit - OWN_FRAMES
    }
}

// SAFETY: the region is page-aligned and owned. In place of a guard page, code checks `native_limit`.
unsafe impl corosensei::stack::Stack for Stack {
    fn base(&self) -> StackPointer {
        StackPointer::new(self.region.end()).expect("no mapping is at 0")
    }

    fn limit(&self) -> StackPointer {
        StackPointer::new(self.region.start() + self.limit).expect("no mapping is at 0")
    }
}
