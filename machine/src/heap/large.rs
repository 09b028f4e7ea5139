//! The old arrays and strings that are too large to move. Each is a block of the process's allocator, which reuses its pages.

use super::{OVERREAD, Object};
use crate::layout::{Header, TAG_MASK, Word};
use rustc_hash::FxHashMap;
use std::alloc::{Layout, alloc, dealloc};
use std::ops::Range;

struct Block {
    layout: Layout,
    is_marked: bool,
}

#[derive(Default)]
pub(super) struct LargeSpace {
    smallest_words: usize,
    /// By address.
    blocks: FxHashMap<usize, Block>,
    pub bytes: usize,
}

impl LargeSpace {
    pub fn new(smallest_bytes: usize) -> Self {
        Self { smallest_words: smallest_bytes / 8, blocks: FxHashMap::default(), bytes: 0 }
    }

    /// Whether such an object belongs here once it is old.
    #[inline]
    pub fn takes(&self, header: Header) -> bool {
        header.field_count() == 0 && header.words() >= self.smallest_words
    }

    /// The address of room for an object. None if the system refuses, and the object must then go elsewhere.
    pub fn allocate(&mut self, header: Header, is_marked: bool) -> Option<usize> {
        let layout = Layout::from_size_align(8 * header.words() + OVERREAD, 8).ok()?;
        self.blocks.try_reserve(1).ok()?;
        // SAFETY: the size is not zero.
        let address = Some(unsafe { alloc(layout) } as usize).filter(|&address| address != 0)?;
        self.blocks.insert(address, Block { layout, is_marked });
        self.bytes += layout.size() - OVERREAD;
        Some(address)
    }

    /// Covers all the objects, and much else.
    pub fn hull(&self) -> Range<usize> {
        let addresses = || self.blocks.keys().copied();
        addresses().min().unwrap_or(0)..addresses().max().map_or(0, |last| last + 8)
    }

    /// Marks the object that `word` points to, if it is here. Gives it if that is news.
    ///
    /// # Safety
    /// `word` is a value, and no object that is being moved.
    #[inline(never)]
    pub unsafe fn mark(&mut self, word: Word) -> Option<Object<'static>> {
        // SAFETY: as promised.
        let object = word.is_pointer().then(|| unsafe { Object::at((word.0 & !TAG_MASK) as usize) })?;
        let block = self.takes(object.header()).then(|| self.blocks.get_mut(&object.address()))??;
        (!std::mem::replace(&mut block.is_marked, true)).then_some(object)
    }

    /// Frees the objects that are not marked, and unmarks the others.
    ///
    /// # Safety
    /// Nothing that is live points to those.
    pub unsafe fn sweep(&mut self) {
        for (address, block) in self.blocks.extract_if(|_, block| !std::mem::take(&mut block.is_marked)) {
            self.bytes -= block.layout.size() - OVERREAD;
            // SAFETY: it was allocated so, and is not used again.
            unsafe { dealloc(address as *mut u8, block.layout) };
        }
    }

    pub fn objects(&self) -> impl Iterator<Item = Object<'_>> {
        // SAFETY: each block has an object.
        self.blocks.keys().map(|&address| unsafe { Object::at(address) })
    }
}

impl Drop for LargeSpace {
    fn drop(&mut self) {
        // SAFETY: the heap has ended, and only a collection leaves marks.
        unsafe { self.sweep() }
    }
}

#[cfg(test)]
mod tests {
    use crate::heap::{Heap, Live, RootStack};
    use cleat_ir::{Tag, Thresholds};

    fn collect(heap: &mut Heap, roots: &mut RootStack, times: usize) {
        for _ in 0..times {
            // SAFETY: there are no other roots.
            assert!(unsafe { heap.collect(0, |collection| roots.scan(collection)) }.is_ok());
        }
    }

    #[test]
    fn a_large_array_stays_where_it_is_until_it_dies() {
        for largest_copied_heap in [usize::MAX / 2, 0] {
            let thresholds = Thresholds { largest_copied_heap, ..*Thresholds::USUAL };
            let (mut heap, mut roots) = (Heap::new(1 << 30, &thresholds, true).unwrap(), RootStack::default());
            for number in 0..2 {
                let element = heap.make(Tag::tuple(1), &[Live::int(number)]).ok().unwrap();
                roots.push(heap.array(5000, element).ok().unwrap().live());
                collect(&mut heap, &mut roots, 1);
            }
            let address = roots.values(&heap)[1].word();
            roots.clear(0);
            collect(&mut heap, &mut roots, 1000);
            let array = roots.values(&heap)[1];
            assert_eq!((array.word(), array.object().field(4999).object().field(0)), (address, Live::int(1)));
            assert_eq!(heap.large.borrow().bytes, 8 * 5001);
        }
    }
}
