//! Values that Rust code keeps across collections. Each holder must be one that a collection visits.

use super::{Collection, Heap, Live};
use crate::layout::Word;
use std::mem::offset_of;

/// One value, or `()`.
pub(crate) struct Root(Word);

impl Default for Root {
    fn default() -> Self {
        Self(Word::UNIT)
    }
}

impl Root {
    #[inline]
    pub fn set(&mut self, value: Live<'_>) {
        self.0 = value.word();
    }

    #[inline]
    pub fn take<'h>(&mut self, _: &'h Heap) -> Live<'h> {
        // SAFETY: it was live when it was set, and every collection since has visited it.
        unsafe { Live::trust(std::mem::take(self).0) }
    }

    /// # Safety
    /// The root stays where it is until the collection ends.
    pub unsafe fn scan(&mut self, collection: &mut Collection, is_deep: bool) {
        // SAFETY: as promised.
        unsafe { collection.visit(&raw mut self.0, is_deep) }
    }
}

/// Most of a long one is not scanned again.
#[derive(Default)]
pub(crate) struct RootStack {
    /// With room for more after the first `len`.
    words: Vec<Word>,
    len: usize,
    /// The address and length of `words`, for native code.
    start: usize,
    capacity: usize,
    /// How many of the first words point to nothing young.
    clean: usize,
}

impl RootStack {
    pub const LENGTH: usize = offset_of!(Self, len);
    pub const START: usize = offset_of!(Self, start);
    pub const CAPACITY: usize = offset_of!(Self, capacity);

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn values<'h>(&self, _: &'h Heap) -> &[Live<'h>] {
        // SAFETY: a `Live` is a word. Each was live when it was pushed, and every collection since has visited it.
        unsafe { std::slice::from_raw_parts(self.words.as_ptr().cast(), self.len) }
    }

    #[inline]
    pub fn push(&mut self, value: Live<'_>) {
        self.push_word(value.word());
    }

    #[inline]
    fn push_word(&mut self, word: Word) {
        if self.len >= self.words.len() {
            self.grow();
        }
        self.words[self.len] = word;
        self.len += 1;
    }

    #[cold]
    fn grow(&mut self) {
        self.words.resize(self.len + self.len / 8 + 8, Word::UNIT);
        (self.start, self.capacity) = (self.words.as_mut_ptr() as usize, self.words.len());
    }

    pub fn pop<'h>(&mut self, heap: &'h Heap) -> Live<'h> {
        let value = *self.values(heap).last().expect("every pop has its push");
        self.truncate(self.len - 1);
        value
    }

    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
        self.clean = self.clean.min(len);
    }

    /// Of the values from `from` on, keeps those at the `positions`, which ascend.
    pub fn keep_from(&mut self, from: usize, positions: impl ExactSizeIterator<Item = usize>) {
        let (count, words) = (positions.len(), &mut self.words[..self.len]);
        positions.zip(from..).for_each(|(position, to)| words[to] = words[position]);
        self.truncate(from + count);
        self.clean = self.clean.min(from);
    }

    /// Lets go of one value.
    pub fn clear(&mut self, position: usize) {
        self.words[position] = Word::UNIT;
    }

    /// Moves the values from `from` on to another stack.
    pub fn move_tail(&mut self, from: usize, other: &mut Self) {
        self.words[from..self.len].iter().for_each(|&word| other.push_word(word));
        self.truncate(from);
    }

    pub fn scan(&mut self, collection: &mut Collection) {
        let from = if collection.is_major() { 0 } else { self.clean };
        // SAFETY: these are values, and they stay where they are until the collection ends.
        self.words[from..self.len].iter_mut().for_each(|word| unsafe { collection.visit(word, true) });
        self.clean = self.len;
    }
}
