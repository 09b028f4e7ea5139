//! Typed indices, and the tables that they index.

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHasher};
use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, Hash, Hasher};
use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

/// An index that fits only one kind of table. Declare one with [`define_id!`](crate::define_id).
pub trait Id: Copy + Eq + Hash {
    fn new(index: usize) -> Self;
    fn index(self) -> usize;
}

/// Declares a 32-bit [`Id`].
#[macro_export]
macro_rules! define_id {
    ($(#[$doc:meta])* $visibility:vis $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[repr(transparent)]
        $visibility struct $name(pub u32);

        impl $crate::id::Id for $name {
            #[inline]
            fn new(index: usize) -> Self {
                Self(index as u32)
            }
            #[inline]
            fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

/// A vector indexed by `I`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Table<I, T> {
    items: Vec<T>,
    id: PhantomData<I>,
}

impl<I, T> Default for Table<I, T> {
    fn default() -> Self {
        Self { items: Vec::new(), id: PhantomData }
    }
}

impl<I: Id, T> Table<I, T> {
    pub fn filled(len: usize, item: T) -> Self
    where
        T: Clone,
    {
        Self { items: vec![item; len], id: PhantomData }
    }

    #[inline]
    pub fn push(&mut self, item: T) -> I {
        self.items.push(item);
        I::new(self.items.len() - 1)
    }

    pub fn next_id(&self) -> I {
        I::new(self.items.len())
    }

    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub fn get(&self, id: I) -> Option<&T> {
        self.items.get(id.index())
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = I> + use<I, T> {
        (0..self.items.len()).map(I::new)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (I, &T)> {
        self.items.iter().enumerate().map(|(index, item)| (I::new(index), item))
    }

    pub fn values(&self) -> std::slice::Iter<'_, T> {
        self.items.iter()
    }

    pub fn values_mut(&mut self) -> std::slice::IterMut<'_, T> {
        self.items.iter_mut()
    }

    /// Makes sure that `id` is in the table, adding copies of `filler` up to it.
    #[inline(always)]
    pub fn cover(&mut self, id: I, filler: T) -> &mut T
    where
        T: Clone,
    {
        if self.items.len() <= id.index() {
            self.grow_to(id, filler);
        }
        &mut self.items[id.index()]
    }

    /// Out of line, so that a caller of [`cover`](Self::cover) builds its filler only when it is needed.
    #[inline(never)]
    fn grow_to(&mut self, id: I, filler: T)
    where
        T: Clone,
    {
        self.items.resize(id.index() + 1, filler);
    }
}

impl<I, T> FromIterator<T> for Table<I, T> {
    fn from_iter<Items: IntoIterator<Item = T>>(items: Items) -> Self {
        Self { items: items.into_iter().collect(), id: PhantomData }
    }
}

impl<I: Id, T> Index<I> for Table<I, T> {
    type Output = T;

    #[inline]
    fn index(&self, id: I) -> &T {
        &self.items[id.index()]
    }
}

impl<I: Id, T> IndexMut<I> for Table<I, T> {
    #[inline]
    fn index_mut(&mut self, id: I) -> &mut T {
        &mut self.items[id.index()]
    }
}

/// A map from ids that may be few or millions. Neighbouring ids are stored side by side, so a walk through a long
/// program stays in the cache.
pub type IdMap<K, V> = HashMap<K, V, BuildHasherDefault<NeighbourHasher>>;

/// Scatters runs of ids, and keeps the order within a run. The id must be the last part of the key.
#[derive(Default)]
pub struct NeighbourHasher {
    run: FxHasher,
    place: u64,
}

impl NeighbourHasher {
    /// Half of what the table probes at once, so that a run seldom pushes another far away.
    const RUN: u32 = 8;
}

impl Hasher for NeighbourHasher {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.run.write(bytes);
    }

    #[inline]
    fn write_u32(&mut self, id: u32) {
        self.run.write_u32(id / Self::RUN);
        self.place = u64::from(id % Self::RUN);
    }

    /// The table takes the position from the low bits, and tells neighbours apart by the highest.
    #[inline]
    fn finish(&self) -> u64 {
        self.run.finish().wrapping_add(self.place | self.place << 57)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct ShortHash(u32);

impl ShortHash {
    fn of(key: &(impl Hash + ?Sized)) -> Self {
        Self(FxBuildHasher.hash_one(key) as u32)
    }

    /// The table looks at both ends of a hash.
    fn widened(self) -> u64 {
        u64::from(self.0) << 32 | u64::from(self.0)
    }
}

/// A table that gives equal items one id.
#[derive(Clone, Debug)]
pub struct Interner<I, T> {
    items: Table<I, T>,
    /// Each with the hash of its item. Small entries stay in the cache, and growing reads no item.
    ids: HashTable<(I, ShortHash)>,
}

impl<I, T> Default for Interner<I, T> {
    fn default() -> Self {
        Self { items: Table::default(), ids: HashTable::new() }
    }
}

impl<I: Id, T: Eq + Hash> Interner<I, T> {
    pub fn intern(&mut self, item: T) -> I {
        let hash = ShortHash::of(&item);
        let is_it = |&(id, found): &(I, ShortHash)| found == hash && self.items[id] == item;
        let entry = self.ids.entry(hash.widened(), is_it, |(_, hash)| hash.widened());
        entry.or_insert_with(|| (self.items.push(item), hash)).get().0
    }

    /// Gives the item an id that neither [`intern`](Self::intern) nor [`find`](Self::find) will ever give.
    pub fn push_unlisted(&mut self, item: T) -> I {
        self.items.push(item)
    }

    pub fn find<Key: Eq + Hash + ?Sized>(&self, key: &Key) -> Option<I>
    where
        T: std::borrow::Borrow<Key>,
    {
        let hash = ShortHash::of(key);
        let found = self.ids.find(hash.widened(), |&(id, found)| found == hash && self.items[id].borrow() == key);
        found.map(|&(id, _)| id)
    }

    pub fn items(&self) -> &Table<I, T> {
        &self.items
    }
}

impl<I: Id, T> Index<I> for Interner<I, T> {
    type Output = T;

    #[inline]
    fn index(&self, id: I) -> &T {
        &self.items[id]
    }
}
