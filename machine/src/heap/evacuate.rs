//! Cheney's copying, into two spaces at once.

use super::Object;
use super::large::LargeSpace;
use crate::layout::{Header, INDIRECTION, OBJECT, TAG_MASK, Word};
use cleat_ir::{Helper, Kind, plant};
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
    pub has_selectors: bool,
    /// Whether the old space is to be compacted next, so that everything becomes old, and all roots are needed.
    pub will_compact: bool,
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
    /// The handles of thunks that keep their fields only if something else reaches them.
    handles: Vec<*mut Word>,
    /// Every root, if the old space is to be compacted.
    pub(super) all_roots: Option<Vec<*mut Word>>,
    /// A thunk whose function is below this selects a part.
    selectors: u32,
    /// How many frames were looked at.
    pub frames: usize,
    pub(super) large: LargeSpace,
    /// Has all the large objects that must be marked.
    unmoved: Span,
    /// The large objects whose elements have yet to be looked at.
    unscanned: Vec<Object<'static>>,
}

impl Collection {
    pub(super) fn new(spaces: Spaces, large: LargeSpace, is_major: bool) -> Self {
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
            handles: Vec::new(),
            all_roots: spaces.will_compact.then(Vec::new),
            selectors: if spaces.has_selectors { Helper::SELECTORS } else { 0 },
            frames: 0,
            unmoved: if is_major { large.hull() } else { 0..0 }.into(),
            large,
            unscanned: Vec::new(),
        }
    }

    /// Whether every root must be visited.
    pub fn is_major(&self) -> bool {
        self.is_major || self.all_roots.is_some()
    }

    /// A deep root is made to point to nothing young, so that minor collections can skip it until it
    /// changes. Another is kept for [`finish`](Self::finish).
    ///
    /// # Safety
    /// `slot` holds a value, and stays valid until the collection ends.
    #[inline]
    pub unsafe fn visit(&mut self, slot: *mut Word, is_deep: bool) {
        // SAFETY: as promised.
        let word = unsafe { *slot };
        if let Some(roots) = &mut self.all_roots
            && word.is_pointer()
        {
            roots.push(slot);
        }
        let Some(object) = self.condemned(word) else { return self.keep_unmoved(word) };
        let header = object.header();
        let is_handle = word.0 & TAG_MASK == OBJECT
            && if header.0 & 1 == 0 { header.kind().is_indirection() } else { header.0 & TAG_MASK == INDIRECTION };
        if is_handle {
            // A deep frame is not scanned again, so what it points to must become old.
            if is_deep {
                self.survivors.len = 0;
            }
            self.handles.push(slot);
        } else if is_deep {
            // SAFETY: as promised.
            unsafe { *slot = self.evacuate::<false>(word) }
        } else {
            self.recent.push(slot)
        }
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
        self.update_handles();
    }

    /// Nothing can run a thunk again that only its own code has reached, so it needs no fields.
    fn update_handles(&mut self) {
        for slot in std::mem::take(&mut self.handles) {
            // SAFETY: the slot holds the handle of a thunk that is being collected.
            unsafe {
                let thunk = Object::at(((*slot).0 & !TAG_MASK) as usize);
                if thunk.header().0 & 1 == 0 {
                    thunk.begin_running();
                }
                *slot = self.evacuate::<true>(Word((*slot).0 | INDIRECTION)).to_handle();
            }
        }
    }

    /// Makes a thunk that selects a part of an evaluated value stand for that part. Gives whether it could.
    #[inline(never)]
    fn select(&self, thunk: Object<'static>) -> bool {
        // SAFETY: a selector has one field, and what that evaluates to has the part. A moved object's header is its new word.
        unsafe {
            let mut whole = *thunk.slot(0);
            loop {
                let object = Object::at((whole.0 & !TAG_MASK) as usize);
                whole = match object.header() {
                    Header(moved) if moved & 1 != 0 => Word(moved),
                    header if header.is_superseded() => *object.slot(0),
                    _ if whole.is_indirection() => return false,
                    _ => {
                        *thunk.slot(0) = *object.slot(thunk.header().index() as usize - 1);
                        thunk.set_header(Header::plain(Kind::Evaluated, 1));
                        return true;
                    }
                };
            }
        }
    }

    #[inline(always)]
    fn evacuate<const MAY_STAY_YOUNG: bool>(&mut self, mut word: Word) -> Word {
        loop {
            let Some(object) = self.condemned(word) else {
                self.keep_unmoved(word);
                return word;
            };
            let header = object.header();
            if header.0 & 1 != 0 {
                return Word(header.0);
            }
            if word.is_indirection()
                && (header.is_superseded()
                    || header.is(Kind::Thunk) && header.index() <= self.selectors && self.select(object))
            {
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
            if words > 4
                && !stays_young
                && self.large.takes(header)
                && let Some(moved) = self.move_for_good(object)
            {
                return moved;
            }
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
                if header.is(Kind::Ctor) && words == 3 {
                    self.evacuate_spine(copy.cast(), header, stays_young);
                }
                return moved;
            }
        }
    }

    /// `word` is a value that this collection does not move.
    #[inline(always)]
    fn keep_unmoved(&mut self, word: Word) {
        if self.unmoved.has(word) {
            // SAFETY: as promised.
            self.unscanned.extend(unsafe { self.large.mark(word) });
        }
    }

    #[cold]
    fn move_for_good(&mut self, object: Object<'static>) -> Option<Word> {
        let address = self.large.allocate(object.header(), self.is_major)?;
        // SAFETY: the block is new, and has room for the object.
        unsafe {
            std::ptr::copy_nonoverlapping(object.address() as *const u64, address as *mut u64, object.header().words());
            self.unscanned.push(Object::at(address));
            object.set_header(Header(address as u64 | OBJECT));
        }
        Some(Word(address as u64 | OBJECT))
    }

    /// Copies the rest of a list straight after its first cell. Cheney's order would interleave it with all other lists,
    /// and whatever walked it later would miss the cache at each cell.
    ///
    /// # Safety
    /// `cell` is a copy that has two fields and this header, and is the last in its space.
    #[inline(always)]
    unsafe fn evacuate_spine(&mut self, mut cell: *mut Word, header: Header, is_young: bool) {
        // SAFETY: as promised, and as for the first cell.
        unsafe {
            while let Some(next) = self.condemned(*cell.add(2)).filter(|next| next.header() == header) {
                let copy = cell.add(3);
                let is_full = || copy.add(3) as usize > self.survivors.start + self.survivors.len;
                if is_young && (is_full() || !(self.nursery.has(*cell.add(2)) || self.is_major)) {
                    break;
                }
                std::ptr::copy_nonoverlapping(next.address() as *const Word, copy, 3);
                *cell.add(2) = Word(copy as u64 | OBJECT);
                next.set_header(Header(copy as u64 | OBJECT));
                cell = copy;
            }
            *(if is_young { &mut self.survivor_top } else { &mut self.old_top }) = cell.add(3) as usize;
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
        self.scan_old_space();
        while let Some(object) = self.unscanned.pop() {
            (0..object.len()).for_each(|index| self.update_old_field(object.slot(index)));
            self.scan_old_space();
        }
    }

    fn scan_old_space(&mut self) {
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
