//! Cheney's copying, into two spaces at once.

use super::Object;
use crate::layout::{Header, TAG_MASK, Word};
use cleat_ir::{Kind, plant};
use std::ops::Range;

/// A range of addresses that is tested with one comparison.
#[derive(Clone, Copy)]
struct Span {
    start: usize,
    len: usize,
}

impl Span {
    #[inline(always)]
    fn has(self, word: Word) -> bool {
        (word.0 as usize).wrapping_sub(self.start) < self.len
    }
}

impl From<Range<usize>> for Span {
    fn from(range: Range<usize>) -> Self {
        Self { start: range.start, len: range.len() }
    }
}

/// The spaces of one collection.
pub(super) struct Spaces {
    /// The nursery and the survivors of last time.
    pub young: Range<usize>,
    pub nursery: Range<usize>,
    /// Empty in a minor collection.
    pub old: Range<usize>,
    pub survivors: Range<usize>,
    pub old_top: usize,
    pub remembered: usize,
}

/// One collection, as those who know the roots see it.
pub(crate) struct Collection {
    young: Span,
    nursery: Span,
    old: Span,
    is_major: bool,
    survivors: Span,
    pub(super) survivor_top: usize,
    survivor_scan: usize,
    pub(super) old_top: usize,
    old_scan: usize,
    pub(super) remembered_top: usize,
    /// Roots that will soon be scanned again, so that their objects can stay young.
    recent: Vec<*mut Word>,
    /// How many frames were looked at.
    pub frames: usize,
}

impl Collection {
    pub(super) fn new(spaces: Spaces, is_major: bool) -> Self {
        Self {
            young: spaces.young.into(),
            nursery: spaces.nursery.into(),
            old: spaces.old.into(),
            is_major,
            survivor_top: spaces.survivors.start,
            survivor_scan: spaces.survivors.start,
            survivors: spaces.survivors.into(),
            old_top: spaces.old_top,
            old_scan: spaces.old_top,
            remembered_top: spaces.remembered,
            recent: Vec::new(),
            frames: 0,
        }
    }

    pub fn is_major(&self) -> bool {
        self.is_major
    }

    /// A deep root is made to point to nothing young, so that minor collections can skip it until it
    /// changes. Another is kept for [`finish`](Self::finish).
    ///
    /// # Safety
    /// `slot` holds a value, and stays valid until the collection ends.
    #[inline]
    pub unsafe fn visit(&mut self, slot: *mut Word, is_deep: bool) {
        // SAFETY: as promised.
        if is_deep { unsafe { *slot = self.evacuate::<false>(*slot) } } else { self.recent.push(slot) }
    }

    /// Copies everything that the roots and the `remembered` old fields reach.
    pub(super) fn finish(&mut self, remembered: &[*mut Word]) {
        // Nothing that a promoted root reaches may become a survivor.
        self.scan_old();
        for slot in std::mem::take(&mut self.recent) {
            // SAFETY: promised to `visit`.
            unsafe { *slot = self.evacuate::<true>(*slot) };
        }
        self.scan_survivors();
        remembered.iter().for_each(|&slot| self.update_old_field(slot));
        self.scan_old();
    }

    #[inline(always)]
    fn evacuate<const MAY_STAY_YOUNG: bool>(&mut self, mut word: Word) -> Word {
        loop {
            let Some(object) = self.condemned(word) else { return word };
            let header = object.header();
            if header.0 & 1 != 0 {
                return Word(header.0);
            }
            if header.is_superseded() {
                // SAFETY: it has this field.
                word = unsafe { *object.slot(0) };
                if word.is_indirection() {
                    word = self.shorten(object);
                }
                continue;
            }
            let words = header.words();
            // A major collection makes old objects young again, which ends any chain of promotions
            // through dead thunks.
            let stays_young = MAY_STAY_YOUNG
                && (self.nursery.has(word) || self.is_major)
                && self.survivor_top + 8 * words <= self.survivors.start + self.survivors.len;
            let top = if stays_young { &mut self.survivor_top } else { &mut self.old_top };
            let copy = *top as *mut u64;
            *top += 8 * words;
            // SAFETY: both spaces have room for four words past their objects, and do not overlap.
            // Most objects are small, and a fixed size is copied without a loop.
            unsafe {
                let original = object.address() as *const u64;
                std::ptr::copy_nonoverlapping(original, copy, 4);
                if words > 4 {
                    Self::copy_rest(original, copy, words);
                }
                let moved = Word(copy as u64 | word.0 & TAG_MASK);
                object.set_header(Header(moved.0));
                return moved;
            }
        }
    }

    /// # Safety
    /// Both have so many words, which are more than 4.
    #[inline(always)]
    unsafe fn copy_rest(original: *const u64, copy: *mut u64, words: usize) {
        // SAFETY: as promised.
        unsafe {
            if words > 32 {
                return std::ptr::copy_nonoverlapping(original, copy, words);
            }
            (4..words).for_each(|index| copy.add(index).write_volatile(*original.add(index)));
        }
    }

    /// The object, if this collection moves it. Its header may already say where to.
    #[inline(always)]
    fn condemned(&self, word: Word) -> Option<Object<'static>> {
        let is_condemned = word.is_pointer() && (self.young.has(word) || self.old.has(word));
        // SAFETY: it is a pointer into a space that is still there.
        is_condemned.then(|| unsafe { Object::at((word.0 & !TAG_MASK) as usize) })
    }

    /// Gives the end of a chain of superseded thunks, and points each there, since each may be reached again.
    #[cold]
    fn shorten(&self, first: Object<'static>) -> Word {
        // SAFETY: each object has this field, and none is moved.
        unsafe {
            let next = |object: &Object<'static>| {
                self.condemned(*object.slot(0)).filter(|next| next.header().0 & 1 == 0 && next.header().is_superseded())
            };
            let end = *std::iter::successors(Some(first), next).last().unwrap_or(first).slot(0);
            // The successor is found before its predecessor is changed.
            std::iter::successors(Some(first), next).for_each(|object| *object.slot(0) = end);
            end
        }
    }

    #[inline(always)]
    fn update_old_field(&mut self, slot: *mut Word) {
        // SAFETY: the slot is a field of an old object, and the remembered set has room for every such field.
        unsafe {
            let value = self.evacuate::<false>(*slot);
            *slot = value;
            plant!(PromotionForgets, return);
            if self.survivors.has(value) {
                *(self.remembered_top as *mut *mut Word) = slot;
                self.remembered_top += 8;
            }
        }
    }

    /// The fields of a copied object that hold values.
    #[inline(always)]
    fn scanned_fields(header: Header) -> usize {
        plant!(
            LastFieldUnscanned,
            if header.field_count() == 3 {
                return 2;
            }
        );
        header.slots() - usize::from(header.is(Kind::Running))
    }

    fn scan_old(&mut self) {
        while self.old_scan < self.old_top {
            // SAFETY: the space is full of objects as far as its top.
            let object = unsafe { Object::at(self.old_scan) };
            let header = object.header();
            self.old_scan += 8 * header.words();
            (0..Self::scanned_fields(header)).for_each(|index| self.update_old_field(object.slot(index)));
        }
    }

    fn scan_survivors(&mut self) {
        while self.survivor_scan < self.survivor_top {
            // SAFETY: the space is full of objects as far as its top.
            let object = unsafe { Object::at(self.survivor_scan) };
            let header = object.header();
            self.survivor_scan += 8 * header.words();
            for index in 0..Self::scanned_fields(header) {
                // SAFETY: it has this field, and is young.
                unsafe { *object.slot(index) = self.evacuate::<true>(*object.slot(index)) };
            }
        }
    }
}
