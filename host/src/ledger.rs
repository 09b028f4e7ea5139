//! What a run piles up outside its heap, so that the heap's limit can count it.

use cleat_frontend::{Store, TypeId};

/// With its place in the interner, and in the table of what it was made from.
const TYPE_BYTES: u64 = 160;
const TYPE_PART_BYTES: u64 = 16;
/// With its span and binder, and the code that an engine makes of it.
const TERM_BYTES: u64 = 256;
const FILE_BYTES: u64 = 1024;

/// An estimate of how much the store has grown: by run-time types, linked files, patches and received code.
#[derive(Clone, Copy, Debug)]
pub struct Ledger {
    /// How many of each have been counted.
    types: usize,
    terms: usize,
    files: usize,
    bytes: u64,
}

impl Ledger {
    /// What `store` holds now is the program itself, and is not counted.
    pub fn open(store: &Store) -> Self {
        Self { types: store.types.count(), terms: store.terms.len(), files: store.files.len(), bytes: 0 }
    }

    /// It looks only at what is new since the last call.
    #[inline]
    pub fn bytes(&mut self, store: &Store) -> u64 {
        if (self.types, self.files) != (store.types.count(), store.files.len()) {
            self.count_additions(store);
        }
        self.bytes
    }

    #[cold]
    fn count_additions(&mut self, store: &Store) {
        let mut bytes = self.bytes + TERM_BYTES * (store.terms.len() - self.terms) as u64;
        for ty in self.types..store.types.count() {
            bytes += TYPE_BYTES;
            store.types[TypeId(ty as u32)].for_each_part(|_| bytes += TYPE_PART_BYTES);
        }
        // A packet's text is also the key to its code.
        bytes += store.files.values().skip(self.files).map(|file| FILE_BYTES + 2 * file.text.len() as u64).sum::<u64>();
        *self = Self { bytes, ..Self::open(store) };
    }
}
