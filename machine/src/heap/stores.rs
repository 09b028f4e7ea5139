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
        // SAFETY: the array is new, and has so many elements.
        unsafe {
            let array = self.allocate(header)?;
            std::slice::from_raw_parts_mut(array.slot(0), length).fill(element.word());
            Ok(array)
        }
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
        let is_young = |word: Word| word.is_pointer() && self.young().contains(&(word.0 as usize));
        // SAFETY: as promised.
        let old = unsafe { store.slot(index).replace(value.word()) };
        plant!(MutationForgotten, return);
        if is_young(value.word()) && !self.young().contains(&store.address()) && !is_young(old) {
            self.also_remembered.borrow_mut().push(store.slot(index));
            self.bump.pointer.set(self.bump.pointer.get() + 8);
        }
    }

    /// How many bytes of notes native code can make before the next collection, which may have doubled the nursery.
    pub(super) fn room_for_notes(&self) -> usize {
        2 * self.nursery_size + 64
    }
}
