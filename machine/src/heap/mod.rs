//! A precise, moving, generational heap, and the only way to read or change an object.
//!
//! Objects are born in the nursery, except for very large arrays.
//! One that survives a minor collection waits in a survivor space,
//! so that the tip of a lazy stream dies young, and after another it is old. A major collection
//! copies a small old space too, and compacts a large one in place. A large array or string never moves once it is old.
//! An old field that points to a young object is in the remembered set.
//!
//! # The rules
//!
//! Types hold safe code to these:
//!
//! 1. Only a [`Live`] or [`Object`] can be read through. Each borrows the heap, and a collection needs it
//!    mutably, so none outlasts one. To keep a value for longer, put it in a [`Root`] or [`RootStack`].
//! 2. Allocation never collects, and fails when there is no room. A loop that may leave much garbage
//!    must stop when a collection [is due](Heap::is_due).
//! 3. Every field has a value from the start, is reached within bounds, and changes through the write barrier.
//! 4. No object changes its kind or size, except a thunk.
//!
//! Unsafe code, which is the two engines and what calls them, must see to these:
//!
//! 5. A [`Word`] becomes `Live` only if it is a constant, or comes from this heap and no collection has missed it.
//! 6. A collection visits every `Root` and `RootStack`, and every frame's live values.
//! 7. Compiled code allocates only while no collection is due, and no more than it has [announced](Heap::allow_claim).

mod collect;
mod compact;
mod evacuate;
mod large;
mod object;
mod roots;
mod statics;
mod stores;

pub(crate) use evacuate::Collection;
pub(crate) use object::{Live, Object};
pub(crate) use roots::{Root, RootStack};
pub(crate) use statics::Statics;

use crate::abi::Bump;
use crate::failure::{Failure, Fallible};
use crate::layout::{Header, MOST_FIELDS, Word};
use crate::platform::{HUGE_PAGE, Region};
use cleat_frontend::{Diagnostic, ErrorKind};
use cleat_ir::{Kind, Tag, Thresholds, plant};
use large::LargeSpace;
use std::cell::{Cell, RefCell};
use std::ops::Range;

const LARGEST_NURSERY: usize = 16 << 20;
const SURVIVOR_SPACE: usize = LARGEST_NURSERY / 2;
/// The collector copies a small object's first words without asking how many there are.
const OVERREAD: usize = 32;
/// No more than this is ever reserved, whatever the limit.
const LARGEST_HEAP: u64 = 1 << 40;

#[repr(C)]
pub(crate) struct Heap {
    bump: Bump,
    /// A survivor space, the nursery with room to overrun its limit, and the other survivor space.
    young: Region,
    nursery: usize,
    nursery_size: usize,
    smallest_nursery: usize,
    /// The most that compiled code allocates after one look at the limit.
    largest_claim: Cell<usize>,
    /// How far Rust code may allocate without asking for more memory.
    usable_end: Cell<usize>,
    /// Whether the survivors are in the upper space, and where they end.
    survivors_are_above: bool,
    survivor_bytes: usize,
    /// The first is in use.
    old: [Region; 2],
    old_top: usize,
    large: RefCell<LargeSpace>,
    /// The bytes of the arrays that have been made there since the last collection, and the least that one has.
    born_old: Cell<usize>,
    smallest_born_old: usize,
    /// What the last major collection left, and how large the old space would best grow before the next.
    live_bytes: usize,
    old_budget: usize,
    /// About how many bytes the last collection of each kind copied.
    minor_cost: usize,
    major_cost: usize,
    /// The part of the set that the collector and native code write, and the part that Rust code does.
    remembered: Region,
    also_remembered: RefCell<Vec<*mut Word>>,
    max_bytes: usize,
    /// Under stress, how many minor collections remain before a major one.
    stress: Option<usize>,
    pub allocated_bytes: u64,
    measures_peak: bool,
    /// Whether the first few functions are those of [`Helper::Select`](cleat_ir::Helper::Select).
    pub has_selectors: bool,
    largest_copied: usize,
    /// Whether the last major collection left more than that, large objects aside.
    is_compacted: bool,
    /// The most that a major collection has found live.
    pub peak_bytes: u64,
    pub collections: u64,
}

pub(crate) fn too_large() -> Diagnostic {
    Diagnostic::new(ErrorKind::Size, "the program has too many functions, or too wide a tuple or closure")
}

impl Heap {
    pub fn new(max_heap: u64, thresholds: &Thresholds, collects_always: bool) -> Result<Self, Diagnostic> {
        let max_bytes = max_heap.min(LARGEST_HEAP) as usize;
        // One primitive may copy all that is live, and all of that may survive.
        let overrun = max_bytes.next_multiple_of(HUGE_PAGE) + 2 * LARGEST_NURSERY;
        let old_space = overrun + max_bytes / 8 * 9 + 3 * LARGEST_NURSERY.min(max_bytes);
        let young = Region::reserve(2 * SURVIVOR_SPACE + overrun)?;
        let old = [Region::reserve(old_space)?, Region::reserve(old_space)?];
        let nursery_size = thresholds.smallest_nursery.min((max_bytes / 4).max(4 << 10)).next_multiple_of(16);
        let heap = Self {
            bump: Bump::default(),
            nursery: young.start() + SURVIVOR_SPACE,
            nursery_size,
            smallest_nursery: nursery_size,
            largest_claim: Cell::new(0),
            usable_end: Cell::new(0),
            young,
            survivors_are_above: false,
            survivor_bytes: 0,
            old_top: old[0].start(),
            large: RefCell::new(LargeSpace::new(thresholds.smallest_unmoved)),
            born_old: Cell::new(0),
            smallest_born_old: thresholds.smallest_born_old,
            old,
            live_bytes: 0,
            old_budget: 16 * nursery_size,
            remembered: Region::reserve(
                collect::remembered_bytes(old_space) + 4 * LARGEST_NURSERY.min(max_bytes) + HUGE_PAGE,
            )?,
            also_remembered: RefCell::default(),
            max_bytes,
            stress: collects_always.then_some(4),
            allocated_bytes: 0,
            minor_cost: 0,
            major_cost: 0,
            peak_bytes: 0,
            measures_peak: false,
            has_selectors: false,
            is_compacted: false,
            largest_copied: thresholds.largest_copied_heap,
            collections: 0,
        };
        heap.bump.remembered_top.set(heap.remembered.start());
        heap.young.commit(heap.nursery + nursery_size + OVERREAD)?;
        heap.remembered.commit(heap.remembered.start() + heap.room_for_notes())?;
        heap.reset_nursery();
        Ok(heap)
    }

    pub fn young(&self) -> Range<usize> {
        self.young.start()..self.young.end()
    }

    fn nursery_space(&self) -> Range<usize> {
        self.nursery..self.young.end() - SURVIVOR_SPACE
    }

    /// Whether the object has been through a collection.
    pub fn has_survived(&self, object: Object<'_>) -> bool {
        !self.nursery_space().contains(&object.address())
    }

    /// How many frames at the top of the running stack are scanned at every collection, so that
    /// their objects need not be promoted. The cost stays a small part of filling the nursery.
    pub fn recent_frames(&self) -> usize {
        self.nursery_size / 512
    }

    /// Whether the next safepoint must collect.
    #[inline]
    pub fn is_due(&self) -> bool {
        self.bump.pointer.get() > self.bump.limit.get()
    }

    /// Makes room past the limit for code that allocates so many bytes after one look at it.
    pub fn allow_claim(&self, bytes: usize) -> Fallible<()> {
        if bytes > self.largest_claim.get() {
            self.make_room(self.nursery + self.nursery_size + bytes)?;
            self.largest_claim.set(bytes);
        }
        Ok(())
    }

    #[cold]
    fn make_room(&self, end: usize) -> Fallible<()> {
        /// So that a long copy seldom comes here.
        const AHEAD: usize = 32 << 10;
        if end + AHEAD + OVERREAD > self.nursery_space().end {
            return Err(Failure::OutOfHeap);
        }
        self.young.commit(end + AHEAD + OVERREAD)?;
        self.usable_end.set(self.usable_end.get().max(end + AHEAD));
        Ok(())
    }

    /// # Safety
    /// There is room by rule 7, and the fields are written before anything reads them or collects.
    #[inline(always)]
    pub unsafe fn claim(&self, header: Header, words: usize) -> Object<'_> {
        let address = self.bump.pointer.get();
        self.bump.pointer.set(address + 8 * words);
        // SAFETY: the space is usable, and nothing else has it.
        unsafe { Object::begin(address, header) }
    }

    /// # Safety
    /// The fields are written before anything reads them or collects.
    #[inline(always)]
    unsafe fn allocate(&self, header: Header) -> Fallible<Object<'_>> {
        let end = self.bump.pointer.get() + 8 * header.words();
        if end > self.usable_end.get() {
            self.make_room(end)?;
        }
        // SAFETY: there is room.
        Ok(unsafe { self.claim(header, header.words()) })
    }

    /// An object whose field `index` is `field(index)`.
    #[inline(always)]
    pub fn make_with<'h>(&'h self, tag: Tag, count: usize, field: impl Fn(usize) -> Live<'h>) -> Fallible<Object<'h>> {
        assert!(!tag.kind.is_sized_by_index() && count >= *tag.kind.field_counts().start());
        if count > MOST_FIELDS {
            return Err(too_large().into());
        }
        // SAFETY: the object is new, and has these fields. If `field` panics, nothing points to it.
        unsafe {
            let object = self.allocate(Header::new(tag, count))?;
            (0..count).for_each(|index| object.init(index, field(index).word()));
            Ok(object)
        }
    }

    #[inline(always)]
    pub fn make<'h>(&'h self, tag: Tag, fields: &[Live<'h>]) -> Fallible<Live<'h>> {
        self.make_with(tag, fields.len(), |index| fields[index]).map(Object::live)
    }

    /// It has fields.
    #[inline(always)]
    pub fn duplicate<'h>(&'h self, object: Object<'h>) -> Fallible<Object<'h>> {
        let header = object.header().without_flags();
        assert!(header.words() == 1 + header.field_count());
        // SAFETY: the copy is new, and has the same fields.
        unsafe {
            let copy = self.allocate(header)?;
            // Most objects are too small for the vector loop that a plain copy would become.
            (0..header.field_count()).for_each(|index| copy.slot(index).write_volatile(*object.slot(index)));
            Ok(copy)
        }
    }

    #[inline]
    pub fn string(&self, parts: &[&[u8]]) -> Fallible<Live<'_>> {
        self.bytes(Kind::String, parts, 0)
    }

    /// An object of bytes: `parts`, and then so many zeroes.
    #[inline]
    pub fn bytes(&self, kind: Kind, parts: &[&[u8]], zeroes: usize) -> Fallible<Live<'_>> {
        let given: usize = parts.iter().map(|part| part.len()).sum();
        let header = Header::new(Tag { kind, index: self.size_index(given + zeroes, 1)? }, 0);
        assert!(header.holds_bytes());
        // SAFETY: the object is new, and as long as what is written.
        unsafe {
            let object = self.allocate(header)?;
            object.write_bytes(parts);
            if zeroes > 0 {
                object.slot(0).cast::<u8>().add(given).write_bytes(0, zeroes);
            }
            Ok(object.live())
        }
    }

    #[inline]
    fn size_index(&self, count: usize, bytes_each: usize) -> Fallible<u32> {
        u32::try_from(count).ok().filter(|_| count * bytes_each <= self.max_bytes).ok_or(Failure::OutOfHeap)
    }

    #[inline]
    pub fn float(&self, value: f64) -> Fallible<Live<'_>> {
        Live::small_float(value).map_or_else(|| self.bytes(Kind::Float, &[&value.to_ne_bytes()], 0), Ok)
    }

    /// Changes a field of an object that is no static.
    #[inline]
    pub fn store<'h>(&'h self, object: Object<'h>, index: usize, value: Live<'h>) {
        assert!(index < object.header().slots());
        // SAFETY: the object has this field, and the barrier follows.
        unsafe { object.init(index, value.word()) };
        plant!(BarrierSkipped, return);
        if value.word().is_pointer() && !self.young().contains(&object.address()) {
            assert!((self.old[0].start()..self.old_top).contains(&object.address()) || object.header().is(Kind::Array));
            self.also_remembered.borrow_mut().push(object.slot(index));
        }
    }

    /// Makes a thunk into an indirection with this header and this one field.
    #[inline]
    pub fn supersede<'h>(&'h self, thunk: Object<'h>, header: Header, value: Live<'h>) {
        thunk.shrink(header);
        self.store(thunk, 0, value);
    }

    /// Follows the indirections that hold a value, and shortens a chain of thunks.
    #[inline(always)]
    pub fn peek<'h>(&'h self, value: Live<'h>) -> Live<'h> {
        if !value.word().is_indirection() {
            return value;
        }
        match value.of_kind(Kind::Evaluated).map(|thunk| thunk.field(0)) {
            Some(held) if held.word().is_indirection() => self.shorten(value),
            held => held.unwrap_or_else(|| value.peek()),
        }
    }

    /// The end of a chain of superseded thunks, which then all lead straight there.
    #[inline(never)]
    pub fn shorten<'h>(&'h self, first: Live<'h>) -> Live<'h> {
        let superseded = |value: Live<'h>| {
            value.as_object().filter(|it| value.word().is_indirection() && it.header().is_superseded())
        };
        // SAFETY: a superseded thunk has this field.
        let held = |thunk: Object<'h>| unsafe { thunk.field_unchecked(0) };
        let (mut end, mut value, young) = (first, first, self.young());
        while let Some(thunk) = superseded(end) {
            end = held(thunk);
        }
        while let Some(thunk) = superseded(value) {
            value = held(thunk);
            // SAFETY: the size stays, and a young object or a value that is no pointer needs no barrier.
            unsafe {
                if !end.word().is_indirection() {
                    thunk.set_header(Header::plain(Kind::Evaluated, 1));
                }
                if young.contains(&thunk.address()) || !end.word().is_pointer() {
                    thunk.init(0, end.word());
                } else if value != end {
                    self.store(thunk, 0, end);
                }
            }
        }
        end
    }
}
