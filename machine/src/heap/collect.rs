//! When to collect, which roots there are, and how large the spaces should be.

use super::evacuate::{Roots, Spaces};
use super::{HUGE_PAGE, Heap, LARGEST_NURSERY, PAGE, SURVIVOR_SPACE};
use crate::vm::{Fallible, Vm};
use crate::word::Word;
use cleat_host::messages;

/// A larger old space is given back to the system once it has been emptied.
const KEPT_OLD_SPACE: usize = 8 << 20;

impl Vm<'_> {
    /// Makes the whole nursery available.
    pub fn reset_nursery(&mut self) {
        let heap = &self.heap;
        self.registers.heap_pointer = heap.nursery;
        self.registers.heap_limit = if heap.stress.is_some() { 0 } else { heap.nursery + heap.nursery_size };
    }

    pub fn reset_remembered_set(&mut self) {
        self.registers.remembered_top = self.heap.remembered.start();
    }

    /// Adds what the nursery holds now to the statistics.
    pub fn account_for_nursery(&mut self) -> usize {
        let (used, heap) = (self.registers.heap_pointer - self.heap.nursery, &mut self.heap);
        heap.allocated_bytes += used as u64;
        heap.peak_bytes = heap.peak_bytes.max((used + heap.survivor_bytes + heap.old_bytes()) as u64);
        used
    }

    /// At a safepoint: collects if the nursery is full, and gives where `value` is then.
    #[inline]
    pub fn poll(&mut self, value: Word) -> Fallible<Word> {
        if self.registers.heap_pointer <= self.registers.heap_limit {
            return Ok(value);
        }
        self.thread.held = value;
        self.collect()?;
        Ok(std::mem::replace(&mut self.thread.held, Word::UNIT))
    }

    /// At a safepoint.
    #[inline(never)]
    pub fn collect(&mut self) -> Fallible<()> {
        let used = self.account_for_nursery();
        let heap = &mut self.heap;
        heap.collections += 1;
        heap.stress = heap.stress.map(|remaining| remaining.saturating_sub(1));
        let is_major =
            heap.old_bytes() + used.saturating_sub(2 * heap.nursery_size) > heap.old_budget || heap.stress == Some(0);
        let count = (self.registers.remembered_top - heap.remembered.start()) / 8;
        // SAFETY: that many fields have been remembered. They are copied, since the set is rebuilt in place.
        let remembered = unsafe { std::slice::from_raw_parts(heap.remembered.start() as *const *mut Word, count) };
        let remembered = if is_major { Vec::new() } else { remembered.to_vec() };

        let spaces = heap.spaces(is_major);
        let (survivors, old_before) = (spaces.survivors.start, spaces.old_top);
        let mut roots = Roots::new(spaces, is_major);
        self.scan_threads(&mut roots);
        roots.finish(&remembered);
        self.registers.remembered_top = roots.remembered_top;

        let heap = &mut self.heap;
        heap.survivors_are_above = !heap.survivors_are_above;
        heap.survivor_bytes = roots.survivor_top - survivors;
        if is_major {
            heap.swap_old_spaces(&roots);
        } else {
            heap.old_top = roots.old_top;
            heap.resize_nursery(heap.survivor_bytes + roots.old_top - old_before);
        }
        heap.clear_nursery(used);
        let is_full = is_major && heap.old_bytes() + heap.survivor_bytes > heap.max_bytes;
        self.reset_nursery();
        if is_full { Err(self.fail(messages::out_of_heap(&self.host.limits))) } else { Ok(()) }
    }
}

impl Heap {
    fn spaces(&self, is_major: bool) -> Spaces {
        let nursery = self.nursery..self.young.end() - SURVIVOR_SPACE;
        let (young, survivors) = match self.survivors_are_above {
            true => (nursery.start..self.young.end(), self.young.start()),
            false => (self.young.start()..nursery.end, nursery.end),
        };
        Spaces {
            young,
            nursery,
            old: self.old[0].start()..if is_major { self.old_top } else { self.old[0].start() },
            survivors: survivors..survivors + (self.nursery_size / 2).min(SURVIVOR_SPACE - PAGE),
            old_top: if is_major { self.old[1].start() } else { self.old_top },
            remembered: self.remembered.start(),
        }
    }

    fn swap_old_spaces(&mut self, roots: &Roots) {
        self.old[0].release(self.old[0].start() + KEPT_OLD_SPACE, self.old_top.next_multiple_of(HUGE_PAGE));
        self.old.swap(0, 1);
        self.old_top = roots.old_top;
        // The next major collection waits until it has been paid for.
        let (live, stack) = (self.old_bytes(), 16 * roots.frames);
        let wanted = (2 * live + stack).max(live + self.nursery_size / 2).max(16 * self.smallest_nursery);
        self.old_budget = wanted.min(self.max_bytes.max(live + live / 8));
        self.stress = self.stress.map(|_| 8 + (live + stack) / 256);
    }

    /// A small nursery stays in the cache; a large one gives objects time to die.
    fn resize_nursery(&mut self, copied: usize) {
        let largest = (64 * self.smallest_nursery).min(LARGEST_NURSERY).min(self.max_bytes / 4);
        if copied > self.nursery_size / 32 && 2 * self.nursery_size <= largest {
            self.nursery_size *= 2;
            if self.nursery_size == HUGE_PAGE {
                self.young.prefer_huge_pages(self.young.start(), self.young.end());
                self.old.iter().for_each(|space| space.prefer_huge_pages(space.start(), space.end()));
            }
        } else if copied < self.nursery_size / 1024 && self.nursery_size > self.smallest_nursery {
            self.nursery_size /= 2;
        }
    }

    fn clear_nursery(&mut self, used: usize) {
        if used > 2 * LARGEST_NURSERY {
            self.young.release(self.nursery + LARGEST_NURSERY, self.nursery + used);
        } else if self.stress.is_some() {
            // SAFETY: nothing in the nursery is live. A pointer that was missed now finds nonsense.
            unsafe { std::ptr::write_bytes(self.nursery as *mut u8, 0xde, used) };
        }
    }
}
