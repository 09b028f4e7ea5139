//! The binary's memory allocator. The collected heap does not use it; the compiler and the reducer do.
//!
//! Small blocks come from mimalloc, which makes and frees them faster than the system does.
//! Large ones come from the system, which grows them without a copy.

use mimalloc::MiMalloc;
use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::LazyLock;

/// Touching a block of this size page by page would take longer than filling it.
#[cfg(any(target_os = "linux", test))]
const SMALLEST_ON_HUGE_PAGES: usize = 4 << 20;

/// mimalloc takes a gigabyte at a time, which the heap needs more under `ulimit -v` or `ulimit -d`.
static LARGEST_SMALL_BLOCK: LazyLock<usize> =
    LazyLock::new(|| if cleat_host::system::has_memory_rlimit() { 0 } else { 256 << 10 });

pub struct BySize;

fn is_small(size: usize) -> bool {
    size <= *LARGEST_SMALL_BLOCK
}

/// Gives back `block`, which is null or a block of `size` bytes from the system.
#[cfg(target_os = "linux")]
fn prefer_huge_pages(block: *mut u8, size: usize) -> *mut u8 {
    if size >= SMALLEST_ON_HUGE_PAGES && !block.is_null() {
        let before = block.addr() % rustix::param::page_size();
        let first_page = block.wrapping_sub(before).cast();
        // SAFETY: this advice changes no contents. A refusal only costs speed.
        let _ = unsafe { rustix::mm::madvise(first_page, before + size, rustix::mm::Advice::LinuxHugepage) };
    }
    block
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages(block: *mut u8, _: usize) -> *mut u8 {
    block
}

// SAFETY: a block's size says which allocator made it, and every call on the block goes to that one.
#[expect(clippy::undocumented_unsafe_blocks, reason = "the comment above holds for each")]
unsafe impl GlobalAlloc for BySize {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match is_small(layout.size()) {
            true => unsafe { MiMalloc.alloc(layout) },
            false => prefer_huge_pages(unsafe { System.alloc(layout) }, layout.size()),
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        match is_small(layout.size()) {
            true => unsafe { MiMalloc.alloc_zeroed(layout) },
            false => prefer_huge_pages(unsafe { System.alloc_zeroed(layout) }, layout.size()),
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match is_small(layout.size()) {
            true => unsafe { MiMalloc.dealloc(block, layout) },
            false => unsafe { System.dealloc(block, layout) },
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        match (is_small(layout.size()), is_small(size)) {
            (true, true) => unsafe { MiMalloc.realloc(block, layout, size) },
            (false, false) => prefer_huge_pages(unsafe { System.realloc(block, layout, size) }, size),
            _ => unsafe {
                let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                if !moved.is_null() {
                    moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                    self.dealloc(block, layout);
                }
                moved
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_keeps_its_contents_as_it_moves_between_the_allocators() {
        let mut numbers = Vec::new();
        (0..SMALLEST_ON_HUGE_PAGES).for_each(|number| numbers.push(number));
        for length in [SMALLEST_ON_HUGE_PAGES, 100_000, 100, 1] {
            numbers.truncate(length);
            numbers.shrink_to_fit();
            assert!(numbers.iter().copied().eq(0..length));
        }
    }
}
