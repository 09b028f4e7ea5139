//! Collects the old space where it is, by marking and sliding. It needs about 3% more memory, where copying needs 100%.
//!
//! A bit marks each live word, so an object's new address is the count of bits before it. The live objects at the
//! start, which are usually the oldest and most of all, do not move.

use super::Object;
use super::large::LargeSpace;
use crate::layout::{TAG_MASK, Word};
use std::ops::Range;

const BITS: usize = u64::BITS as usize;

struct Marks<'a> {
    space: Range<usize>,
    live: Vec<u64>,
    /// For each entry of `live`, how many live words are before it.
    before: Vec<usize>,
    large: &'a mut LargeSpace,
}

impl Marks<'_> {
    /// The place, in words, of the object that `word` points to. None if that is outside the space.
    #[inline(always)]
    fn place(&self, word: Word) -> Option<usize> {
        let distance = (word.0 as usize).wrapping_sub(self.space.start);
        (word.is_pointer() && distance < self.space.end - self.space.start).then_some(distance / 8)
    }

    /// # Safety
    /// An object begins there.
    #[inline(always)]
    unsafe fn object(&self, place: usize) -> Object<'static> {
        // SAFETY: as promised.
        unsafe { Object::at(self.space.start + 8 * place) }
    }

    #[inline(always)]
    fn set(&mut self, mut place: usize, mut words: usize) {
        while words > 0 {
            let count = words.min(BITS - place % BITS);
            self.live[place / BITS] |= u64::MAX >> (BITS - count) << (place % BITS);
            (place, words) = (place + count, words - count);
        }
    }

    /// Marks the object in `slot`, and gives it if that is news. A superseded thunk is skipped for good.
    ///
    /// # Safety
    /// The slot holds a value.
    #[inline(always)]
    unsafe fn reach(&mut self, slot: *mut Word) -> Option<Object<'static>> {
        // SAFETY: as promised, and a superseded thunk has this field.
        unsafe {
            loop {
                let Some(place) = self.place(*slot) else {
                    return if (*slot).is_pointer() { self.large.mark(*slot) } else { None };
                };
                if self.live[place / BITS] >> (place % BITS) & 1 != 0 {
                    return None;
                }
                let object = self.object(place);
                if !((*slot).is_indirection() && object.header().is_superseded()) {
                    self.set(place, object.header().words());
                    return Some(object);
                }
                // Each step halves the rest of the chain, since others may lead into it.
                *slot = *object.slot(0);
                if let Some(next) =
                    self.place(*slot).map(|place| self.object(place)).filter(|next| next.header().is_superseded())
                {
                    *object.slot(0) = *next.slot(0);
                }
            }
        }
    }

    /// # Safety
    /// As for [`compact`].
    unsafe fn mark(&mut self, roots: &[*mut Word]) {
        let mut pending = Vec::new();
        // SAFETY: roots and the fields of live objects hold values.
        unsafe {
            for &root in roots {
                let mut next = self.reach(root);
                while let Some(object) = next.take().or_else(|| pending.pop()) {
                    // The first field goes first, so that a list's elements do not pile up.
                    for index in (0..object.len()).rev() {
                        if let Some(part) = self.reach(object.slot(index)) {
                            pending.extend(next.replace(part));
                        }
                    }
                }
            }
        }
    }

    /// The first live word from `place` on.
    #[inline(always)]
    fn next_live(&self, place: usize) -> Option<usize> {
        let (mut at, mut bits) = (place / BITS, self.live.get(place / BITS)? & u64::MAX << (place % BITS));
        while bits == 0 {
            at += 1;
            bits = *self.live.get(at)?;
        }
        Some(at * BITS + bits.trailing_zeros() as usize)
    }

    #[inline(always)]
    fn moved(&self, word: Word, settled: usize) -> Option<Word> {
        let place = self.place(word).filter(|&place| place >= settled)?;
        let words =
            self.before[place / BITS] + (self.live[place / BITS] & !(u64::MAX << (place % BITS))).count_ones() as usize;
        Some(Word((self.space.start + 8 * words) as u64 | word.0 & TAG_MASK))
    }
}

/// Gives the new end of the space, and frees the large objects that are dead. Nothing moves unless more than `tolerated` bytes are dead.
///
/// # Safety
/// `roots` has, once, each slot outside the heap that points into it.
pub(super) unsafe fn compact(
    space: Range<usize>,
    large: &mut LargeSpace,
    roots: &[*mut Word],
    tolerated: usize,
) -> usize {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("popcnt") {
        #[target_feature(enable = "popcnt")]
        unsafe fn counting_quickly(
            space: Range<usize>,
            large: &mut LargeSpace,
            roots: &[*mut Word],
            tolerated: usize,
        ) -> usize {
            // SAFETY: as promised.
            unsafe { mark_and_slide(space, large, roots, tolerated) }
        }
        // SAFETY: as promised, and the processor has the instruction.
        return unsafe { counting_quickly(space, large, roots, tolerated) };
    }
    // SAFETY: as promised.
    unsafe { mark_and_slide(space, large, roots, tolerated) }
}

/// # Safety
/// As for [`compact`].
#[inline(always)]
unsafe fn mark_and_slide(space: Range<usize>, large: &mut LargeSpace, roots: &[*mut Word], tolerated: usize) -> usize {
    let mut marks = Marks { live: vec![0; (space.len() / 8).div_ceil(BITS)], before: Vec::new(), large, space };
    // SAFETY: as promised. Objects slide down in order, so none is overwritten before it has moved.
    unsafe {
        marks.mark(roots);
        marks.large.sweep();
        let mut live_words = 0;
        marks.before.reserve_exact(marks.live.len());
        for bits in &marks.live {
            marks.before.push(live_words);
            live_words += bits.count_ones() as usize;
        }
        if marks.space.len() - 8 * live_words <= tolerated {
            return marks.space.end;
        }
        let settled = BITS * marks.live.iter().take_while(|&&bits| bits == u64::MAX).count();
        let update = |slot: *mut Word| {
            if let Some(moved) = marks.moved(*slot, settled) {
                *slot = moved;
            }
        };
        let update_fields = |object: Object<'_>| (0..object.len()).for_each(|index| update(object.slot(index)));
        roots.iter().copied().for_each(update);
        marks.large.objects().for_each(update_fields);
        let (mut from, mut to) = (0, 0);
        while let Some(place) = marks.next_live(from) {
            let object = marks.object(place);
            let words = object.header().words();
            update_fields(object);
            let (source, target) = (object.address() as *const u64, (marks.space.start + 8 * to) as *mut u64);
            match words {
                _ if place == to => {}
                // Most objects are too small for a call of `memmove`.
                ..=8 => (0..words).for_each(|index| target.add(index).write_volatile(*source.add(index))),
                _ => std::ptr::copy(source, target, words),
            }
            (from, to) = (place + words, to + words);
        }
        marks.space.start + 8 * to
    }
}
