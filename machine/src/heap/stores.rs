//! References and arrays, whose fields change any number of times.
//!
//! An old field is noted only when it comes to point to a young object. Each note also uses up a word of the nursery,
//! which bounds how many there can be before the next collection.

use super::{Heap, Live, Object};
use crate::failure::Fallible;
use crate::layout::{Header, Word};
use cleat_ir::{Kind, Tag, plant};

impl Heap {
    pub fn array<'h>(&'h self, length: usize, element: Live<'h>) -> Fallible<Object<'h>> {
        let header = Header::new(Tag { kind: Kind::Array, index: self.size_index(length, 8)? }, 0);
        let may_be_old = 8 * length >= self.smallest_born_old && !self.is_young(element.word());
        // SAFETY: the array is new, and has so many elements.
        unsafe {
            let array = if may_be_old { self.allocate_old(header)? } else { self.allocate(header)? };
            std::slice::from_raw_parts_mut(array.slot(0), length).fill(element.word());
            Ok(array)
        }
    }

    /// Saves a large object its copy out of the nursery. A collection is then due, and counts it.
    ///
    /// # Safety
    /// The fields are written before anything reads them or collects, and with nothing young.
    #[cold]
    unsafe fn allocate_old(&self, header: Header) -> Fallible<Object<'_>> {
        let bytes = 8 * header.words();
        let fits = self.old_bytes() + bytes <= self.max_bytes;
        let Some(address) = fits.then(|| self.large.borrow_mut().allocate(header, false)).flatten() else {
            // SAFETY: as promised.
            return unsafe { self.allocate(header) };
        };
        self.born_old.set(self.born_old.get() + bytes);
        self.bump.limit.set(0);
        // SAFETY: the space is usable, and nothing else has it.
        Ok(unsafe { Object::begin(address, header) })
    }

    #[inline(always)]
    fn is_young(&self, word: Word) -> bool {
        word.is_pointer() && self.young().contains(&(word.0 as usize))
    }

    /// Another store that holds the same.
    pub fn copy_store<'h>(&'h self, store: Object<'h>) -> Fallible<Object<'h>> {
        let header = store.header().flagged(false);
        // SAFETY: the copy is new, and as large.
        unsafe {
            let copy = self.allocate(header)?;
            std::ptr::copy_nonoverlapping(store.slot(0), copy.slot(0), header.words() - 1);
            Ok(copy)
        }
    }

    /// # Safety
    /// The store has this element, and no collection is due.
    #[inline(always)]
    pub unsafe fn mutate<'h>(&'h self, store: Object<'h>, index: usize, value: Live<'h>) {
        // SAFETY: as promised.
        let old = unsafe { store.slot(index).replace(value.word()) };
        plant!(MutationForgotten, return);
        if self.is_young(value.word()) && !self.young().contains(&store.address()) && !self.is_young(old) {
            self.also_remembered.borrow_mut().push(store.slot(index));
            self.bump.pointer.set(self.bump.pointer.get() + 8);
        }
    }

    /// How many bytes of notes native code can make before the next collection, which may have doubled the nursery.
    pub(super) fn room_for_notes(&self) -> usize {
        2 * self.nursery_size + 64
    }
}
