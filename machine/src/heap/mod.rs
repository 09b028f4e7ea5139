//! A precise, moving, generational heap.
//!
//! Objects are born in the nursery. One that survives a minor collection waits in a survivor space,
//! so that the tip of a lazy stream dies young, and after another it is old. A major collection
//! copies the old space too. An old field that points to a young object is in the remembered set.

mod collect;
mod evacuate;
mod region;

pub(crate) use evacuate::Roots;
pub use region::Region;
pub(crate) use region::{HUGE_PAGE, PAGE, address_limit};

use crate::vm::Vm;
use crate::word::{Header, Object, Word};
use cleat_frontend::Diagnostic;
use cleat_host::Tuning;
use cleat_ir::{Bug, Kind, Tag, planted};

/// Fits the second-level cache.
const SMALLEST_NURSERY: usize = 256 << 10;
const LARGEST_NURSERY: usize = 16 << 20;
/// What each space has beyond twice the limit.
const OVERRUN_SLACK: usize = 8 * LARGEST_NURSERY;
const SURVIVOR_SPACE: usize = LARGEST_NURSERY / 2;
/// No more than this is ever reserved, whatever the limit.
const LARGEST_HEAP: u64 = 1 << 40;

pub(crate) struct Heap {
    /// A survivor space, the nursery with room to overrun its limit, and the other survivor space.
    young: Region,
    nursery: usize,
    nursery_size: usize,
    smallest_nursery: usize,
    /// Whether the survivors are in the upper space, and where they end.
    survivors_are_above: bool,
    survivor_bytes: usize,
    /// The first is in use.
    old: [Region; 2],
    old_top: usize,
    /// How large the old space may grow before a major collection.
    old_budget: usize,
    remembered: Region,
    max_bytes: usize,
    /// Under stress, how many minor collections remain before a major one.
    stress: Option<usize>,
    pub allocated_bytes: u64,
    pub peak_bytes: u64,
    pub collections: u64,
}

impl Heap {
    /// The largest limit whose spaces fit in so much address space.
    pub fn largest_within(addresses: usize) -> u64 {
        ((addresses / 6).saturating_sub(OVERRUN_SLACK) / 2).max(HUGE_PAGE) as u64
    }

    pub fn new(max_heap: u64, tuning: Tuning) -> Result<Self, Diagnostic> {
        let max_bytes = max_heap.min(LARGEST_HEAP) as usize;
        // One helper may copy all that is live, and all of that may survive.
        let overrun = 2 * max_bytes.next_multiple_of(HUGE_PAGE) + OVERRUN_SLACK;
        let young = Region::reserve(2 * SURVIVOR_SPACE + overrun)?;
        let old = [Region::reserve(2 * overrun)?, Region::reserve(2 * overrun)?];
        let nursery_size = if tuning.low_thresholds { 1 << 10 } else { SMALLEST_NURSERY.min(max_bytes / 4).max(PAGE) };
        Ok(Self {
            nursery: young.start() + SURVIVOR_SPACE,
            nursery_size,
            smallest_nursery: nursery_size,
            young,
            survivors_are_above: false,
            survivor_bytes: 0,
            old_top: old[0].start(),
            old,
            old_budget: (16 * nursery_size).min(max_bytes),
            remembered: Region::reserve(overrun)?,
            max_bytes,
            stress: tuning.collect_always.then_some(4),
            allocated_bytes: 0,
            peak_bytes: 0,
            collections: 0,
        })
    }

    pub fn young(&self) -> std::ops::Range<usize> {
        self.young.start()..self.young.end()
    }

    /// Whether the object has been through a collection.
    pub fn has_survived(&self, object: Object) -> bool {
        !(self.nursery..self.young.end() - SURVIVOR_SPACE).contains(&(object.0 as usize))
    }

    /// How many frames at the top of the running stack are scanned at every collection, so that
    /// their objects need not be promoted. The cost stays a small part of filling the nursery.
    pub fn recent_frames(&self) -> usize {
        self.nursery_size / 512
    }

    fn old_bytes(&self) -> usize {
        self.old_top - self.old[0].start()
    }
}

/// Values that Rust code keeps across collections. Most of a long one is not scanned again.
#[derive(Default)]
pub(crate) struct RootStack {
    words: Vec<Word>,
    /// How many of the first words point to nothing young.
    clean: usize,
}

impl std::ops::Deref for RootStack {
    type Target = [Word];

    fn deref(&self) -> &[Word] {
        &self.words
    }
}

impl RootStack {
    #[inline]
    pub fn push(&mut self, word: Word) {
        self.words.push(word);
    }

    pub fn pop(&mut self) -> Word {
        let word = self.words.pop().expect("every pop has its push");
        self.clean = self.clean.min(self.words.len());
        word
    }

    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.words.truncate(len);
        self.clean = self.clean.min(len);
    }

    /// Moves the words from `from` on to another stack.
    pub fn move_tail(&mut self, from: usize, other: &mut Self) {
        other.words.extend_from_slice(&self.words[from..]);
        self.truncate(from);
    }

    pub fn scan(&mut self, roots: &mut Roots) {
        let from = if roots.is_major() { 0 } else { self.clean };
        self.words[from..].iter_mut().for_each(|word| roots.promote(word));
        self.clean = self.words.len();
    }
}

impl Vm<'_> {
    /// The fields must be written before the next safepoint. This never collects.
    #[inline]
    pub fn allocate(&mut self, header: Header) -> Object {
        let object = Object(self.registers.heap_pointer as *mut u64);
        self.registers.heap_pointer += 8 * header.words();
        object.set_header(header);
        object
    }

    #[inline]
    pub fn make(&mut self, tag: Tag, fields: &[Word]) -> Word {
        let object = self.allocate(Header::new(tag, fields.len()));
        fields.iter().enumerate().for_each(|(index, &field)| object.init(index, field));
        object.word()
    }

    pub fn duplicate(&mut self, object: Object) -> Object {
        let copy = self.allocate(object.header());
        object.fields().enumerate().for_each(|(index, field)| copy.init(index, field));
        copy
    }

    /// None if the heap cannot hold it.
    pub fn make_string(&mut self, parts: &[&[u8]]) -> Option<Word> {
        let length = u32::try_from(parts.iter().map(|part| part.len()).sum::<usize>()).ok()?;
        (length as usize <= self.heap.max_bytes).then(|| {
            let string = self.allocate(Header::new(Tag { kind: Kind::String, index: length }, 0));
            write_bytes(string, parts);
            string.word()
        })
    }

    /// Changes a field of an object that may be old.
    #[inline]
    pub fn store(&mut self, object: Object, index: usize, value: Word) {
        object.init(index, value);
        if !self.heap.young().contains(&(object.0 as usize)) && !planted(Bug::BarrierSkipped) {
            // SAFETY: a field is remembered once per store, and the region has room for every old word.
            unsafe { *(self.registers.remembered_top as *mut *mut Word) = object.slot(index) };
            self.registers.remembered_top += 8;
        }
    }
}

/// Fills a new string whose length is that of `parts`.
pub(crate) fn write_bytes(string: Object, parts: &[&[u8]]) {
    let mut next = string.slot(0).cast::<u8>();
    for part in parts {
        // SAFETY: the string has room for all the parts, and overlaps none of them.
        unsafe { std::ptr::copy_nonoverlapping(part.as_ptr(), next, part.len()) };
        next = next.wrapping_add(part.len());
    }
}
