//! When to collect what, and how large the spaces should be.

use super::evacuate::{Collection, Spaces};
use super::{Heap, LARGEST_NURSERY, OVERREAD, SURVIVOR_SPACE};
use crate::failure::{Failure, Fallible};
use crate::layout::Word;
use crate::platform::HUGE_PAGE;

/// A larger old space is given back to the system once it has been emptied.
const KEPT_OLD_SPACE: usize = 8 << 20;

/// The most that the collector and native code can remember of so many old bytes. They note a field
/// once, but a thunk's first field three times: as captured, as forwarded and as finished.
pub(super) fn remembered_bytes(old_bytes: usize) -> usize {
    old_bytes / 2 * 3
}

impl Heap {
    /// Makes the whole nursery available.
    pub(super) fn reset_nursery(&self) {
        self.bump.pointer.set(self.nursery);
        // A short run must be looked at too, and often enough not to miss much of its peak.
        let size = if self.measures_peak {
            self.nursery_size.min((self.allocated_bytes as usize / 8).max(1024).next_multiple_of(8))
        } else {
            self.nursery_size
        };
        self.bump.limit.set(if self.stress.is_some() { 0 } else { self.nursery + size });
    }

    pub(super) fn old_bytes(&self) -> usize {
        self.movable_bytes() + self.large.borrow().bytes
    }

    fn movable_bytes(&self) -> usize {
        self.old_top - self.old[0].start()
    }

    pub fn allocated_so_far(&self) -> u64 {
        self.allocated_bytes + (self.bump.pointer.get() - self.nursery + self.born_old.get()) as u64
    }

    /// Collects everything whenever the live data may have grown by a quarter.
    pub fn measure_peak(&mut self) {
        self.measures_peak = true;
        self.reset_nursery();
    }

    /// Adds what has been made since the last collection to the statistics.
    pub fn account_for_nursery(&mut self) -> usize {
        let used = self.bump.pointer.get() - self.nursery;
        self.allocated_bytes += (used + self.born_old.take()) as u64;
        used
    }

    /// `elsewhere` is how many bytes outside the heap count against its limit.
    ///
    /// # Safety
    /// `visit_roots` keeps rule 6.
    pub unsafe fn collect(&mut self, elsewhere: u64, visit_roots: impl FnOnce(&mut Collection)) -> Fallible<()> {
        let room = self.max_bytes.checked_sub(elsewhere as usize).ok_or(Failure::OutOfHeap)?;
        let used = self.account_for_nursery();
        self.stress = self.stress.map(|remaining| remaining.saturating_sub(1));
        let budget = self.old_budget.min(room.max(self.live_bytes + self.live_bytes / 8));
        let is_major = self.old_bytes() + used.saturating_sub(2 * self.nursery_size) > budget
            || self.live_bytes > room
            || self.is_major_cheaper()
            || self.stress == Some(0)
            || self.measures_peak
                && (self.old_bytes() + self.survivor_bytes >= self.peak_bytes as usize / 4 * 5
                    || used < self.nursery_size);
        let will_compact = is_major && self.is_compacted;
        let is_major = is_major && !will_compact;
        self.commit_for(is_major, self.movable_bytes() + self.survivor_bytes + used)?;
        self.collections += 1;

        let mut remembered = self.also_remembered.take();
        if is_major {
            remembered.clear();
        } else {
            let count = (self.bump.remembered_top.get() - self.remembered.start()) / 8;
            // SAFETY: that many fields have been remembered. They are copied, since the set is rebuilt in place.
            remembered
                .extend(unsafe { std::slice::from_raw_parts(self.remembered.start() as *const *mut Word, count) });
        }
        let spaces = self.spaces(is_major, will_compact);
        let (survivors, old_before) = (spaces.survivors.start, self.old_bytes());
        let mut collection = Collection::new(spaces, self.large.take(), is_major);
        visit_roots(&mut collection);
        collection.finish(&remembered);
        remembered.clear();
        remembered.shrink_to(self.nursery_size / 8);
        self.also_remembered.replace(remembered);

        self.bump.remembered_top.set(collection.remembered_top);
        self.survivors_are_above = !self.survivors_are_above;
        self.survivor_bytes = collection.survivor_top - survivors;
        self.old_top = collection.old_top;
        self.large.replace(collection.large);
        self.clear_nursery(used);
        if let Some(roots) = &collection.all_roots {
            // Sliding costs as much as marking, which is too much for a little room, unless the size must be exact.
            let is_exact = self.measures_peak || self.stress.is_some() || 2 * self.old_bytes() > room;
            let tolerated = if is_exact { 0 } else { self.movable_bytes() / 8 };
            let space = self.old[0].start()..self.old_top;
            // SAFETY: nothing is young any more, and those are all the roots.
            self.old_top = unsafe { super::compact::compact(space, self.large.get_mut(), roots, tolerated) };
            self.plan_next_major(collection.frames);
            // SAFETY: nothing there is live, and each collection commits what it needs.
            unsafe { self.old[0].decommit(self.old[0].start() + self.old_budget + 2 * LARGEST_NURSERY) };
        } else if is_major {
            // SAFETY: all that was live has left, and each collection commits the space that it copies into.
            unsafe { self.old[0].decommit(self.old[0].start() + KEPT_OLD_SPACE) };
            // SAFETY: all that is live has been marked.
            unsafe { self.large.get_mut().sweep() };
            self.old.swap(0, 1);
            self.plan_next_major(collection.frames);
        } else {
            self.minor_cost = self.survivor_bytes + self.old_bytes() - old_before;
            if !self.is_major_cheaper() {
                self.resize_nursery(self.minor_cost);
            }
        }
        self.reset_nursery();
        if (is_major || will_compact) && self.old_bytes() + self.survivor_bytes > room {
            Err(Failure::OutOfHeap)
        } else {
            Ok(())
        }
    }

    /// An old thunk that has died keeps its value alive through minor collections, and so all of a stream that
    /// is made from it. Where little is really live, collecting everything copies less.
    fn is_major_cheaper(&self) -> bool {
        2 * (self.major_cost + self.smallest_nursery / 32) < self.minor_cost
    }

    /// A collection cannot stop halfway, so it first gets the memory for the case that all `bytes` are live.
    fn commit_for(&self, is_major: bool, bytes: usize) -> Fallible<()> {
        if self.collections == 0 {
            self.young.make_usable(self.nursery_space().end..self.young.end())?;
        }
        let destination = &self.old[usize::from(is_major)];
        destination.commit(destination.start() + bytes + OVERREAD)?;
        let remembered =
            self.bump.remembered_top.get() - self.remembered.start() + 8 * self.also_remembered.borrow().len();
        let most_new = remembered_bytes(bytes) + self.large.borrow().bytes + self.room_for_notes();
        Ok(self.remembered.commit(self.remembered.start() + remembered + most_new)?)
    }

    fn spaces(&self, is_major: bool, will_compact: bool) -> Spaces {
        let nursery = self.nursery_space();
        let (young, survivors) = match self.survivors_are_above {
            true => (nursery.start..self.young.end(), self.young.start()),
            false => (self.young.start()..nursery.end, nursery.end),
        };
        // Where most of a large nursery survives, waiting would only have it copied twice.
        let is_growing = !is_major
            && self.nursery_size == LARGEST_NURSERY
            && self.minor_cost > LARGEST_NURSERY / 2
            && !self.has_selectors;
        Spaces {
            young,
            nursery,
            old: self.old[0].start()..if is_major { self.old_top } else { self.old[0].start() },
            survivors: survivors
                ..survivors
                    + if will_compact || is_growing {
                        0
                    } else {
                        (self.nursery_size / 2).min(SURVIVOR_SPACE - OVERREAD)
                    },
            has_selectors: self.has_selectors,
            will_compact,
            old_top: if is_major { self.old[1].start() } else { self.old_top },
            remembered: self.remembered.start(),
        }
    }

    fn plan_next_major(&mut self, frames: usize) {
        self.peak_bytes = self.peak_bytes.max((self.old_bytes() + self.survivor_bytes) as u64);
        // The next major collection waits until it has been paid for.
        let (live, stack) = (self.old_bytes(), 16 * frames);
        self.live_bytes = live;
        self.is_compacted = self.movable_bytes() > self.largest_copied;
        self.major_cost = live + self.survivor_bytes + stack;
        // In time a minor collection is tried again.
        self.minor_cost -= self.minor_cost / 16;
        self.old_budget = (live + live.min(self.largest_copied + live / 2) + stack)
            .max(live + self.nursery_size / 2)
            .max(16 * self.smallest_nursery);
        self.stress = self.stress.map(|_| 8 + (live + stack) / 256);
    }

    /// A small nursery stays in the cache; a large one gives objects time to die.
    fn resize_nursery(&mut self, copied: usize) {
        let (doubled, largest) =
            (2 * self.nursery_size, (64 * self.smallest_nursery).min(LARGEST_NURSERY).min(self.max_bytes / 4));
        if copied > self.nursery_size / 32 && doubled <= largest {
            if doubled >= HUGE_PAGE {
                [&self.young, &self.old[0], &self.old[1]].into_iter().for_each(|space| space.prefer_huge_pages());
            }
            if self.make_room(self.nursery + doubled + self.largest_claim.get()).is_ok() {
                self.nursery_size = doubled;
            }
        } else if copied < self.nursery_size / 1024 && self.nursery_size > self.smallest_nursery {
            self.nursery_size /= 2;
        }
    }

    fn clear_nursery(&mut self, used: usize) {
        let kept = LARGEST_NURSERY + self.largest_claim.get();
        if used > LARGEST_NURSERY + kept {
            // SAFETY: nothing in the nursery is live, and Rust code asks for room again.
            unsafe { self.young.decommit(self.nursery + kept + OVERREAD) };
            self.usable_end.set(self.nursery + kept);
        } else if self.stress.is_some() {
            // SAFETY: nothing in the nursery is live. A pointer that was missed now finds nonsense.
            unsafe { std::ptr::write_bytes(self.nursery as *mut u8, 0xde, used) };
        }
    }
}
