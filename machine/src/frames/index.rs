//! Finds frames by name in a long log. It catches up with the log only when it is asked, so adding a frame costs nothing.

use super::{Cell, Frames, Mark, RecordId};
use crate::heap::Live;
use cleat_frontend::id::Interner;
use cleat_frontend::{Symbol, VarId, define_id};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Key {
    Cell(Symbol),
    Mark(Symbol),
}

/// The outermost frame of a name at a type.
struct First {
    at: usize,
    binder: (Symbol, i64),
    path: PathId,
}

define_id!(
    /// Names a list of binders.
    PathId
);

/// Each is an earlier one, and one more binder.
#[derive(Default)]
pub(super) struct Paths {
    all: Interner<PathId, (Option<PathId>, (Symbol, i64))>,
    records: FxHashMap<Option<PathId>, RecordId>,
    /// By the mark's name.
    last_records: FxHashMap<Symbol, LastRecord>,
}

struct LastRecord {
    outside: Option<PathId>,
    /// Those of the mark's own segment.
    frames: SmallVec<[(VarId, i64); 8]>,
    record: RecordId,
}

impl Paths {
    pub fn bytes(&self) -> u64 {
        64 * self.all.items().len() as u64
    }
}

#[derive(Default)]
pub(super) struct Index {
    /// The log has not changed before this place since it was indexed.
    pub valid: usize,
    /// The mark that was found last, while it is still the nearest of its name.
    pub last_mark: Option<(Symbol, usize)>,
    keys: Vec<Key>,
    places: FxHashMap<Key, Vec<usize>>,
    firsts: Vec<First>,
    binders: FxHashSet<(Symbol, i64)>,
}

impl Frames<'_> {
    fn key_at(&self, at: usize) -> Key {
        let entry = self.log()[at];
        Cell::of(entry).map_or_else(|| Key::Mark(Mark(entry.object()).name()), |cell| Key::Cell(cell.name(self.store)))
    }

    fn index_up_to(&mut self, end: usize) {
        let index = &mut self.context.index;
        for key in index.keys.drain(index.valid..) {
            index.places.entry(key).or_default().pop();
        }
        while let Some(first) = index.firsts.pop_if(|first| first.at >= index.valid) {
            index.binders.remove(&first.binder);
        }
        for at in index.valid..end {
            let (key, ty) = (self.key_at(at), Cell::of(self.log()[at]).map(Cell::ty));
            let index = &mut self.context.index;
            index.places.entry(key).or_default().push(at);
            index.keys.push(key);
            index.valid += 1;
            if let (Key::Cell(name), Some(ty)) = (key, ty)
                && index.binders.insert((name, ty))
            {
                let path = self.tables.paths.all.intern((index.firsts.last().map(|first| first.path), (name, ty)));
                index.firsts.push(First { at, binder: (name, ty), path });
            }
        }
    }

    #[inline]
    fn near(&self, end: usize) -> usize {
        end.saturating_sub(self.module.thresholds.longest_frame_search)
    }

    /// Makes [`nearest_indexed`](Self::nearest_indexed) ready for `end`.
    #[inline]
    pub(super) fn index_if_far(&mut self, end: usize) {
        if self.near(end) > 0 {
            self.index_up_to(self.near(end));
        }
    }

    /// The place of the last such entry before `end`.
    #[inline]
    pub(super) fn nearest(&mut self, key: Key, end: usize) -> Option<usize> {
        self.search_near(key, end).or_else(|| {
            self.index_if_far(end);
            self.search_far(key, end)
        })
    }

    #[inline]
    pub(super) fn nearest_indexed(&self, key: Key, end: usize) -> Option<usize> {
        self.search_near(key, end).or_else(|| self.search_far(key, end))
    }

    #[inline]
    fn search_near(&self, key: Key, end: usize) -> Option<usize> {
        let is_wanted = |&entry: &Live<'_>| match key {
            Key::Cell(name) => Cell::of(entry).is_some_and(|cell| cell.name(self.store) == name),
            Key::Mark(name) => Mark::of(entry).is_some_and(|mark| mark.name() == name),
        };
        self.log()[self.near(end)..end].iter().rposition(is_wanted).map(|at| self.near(end) + at)
    }

    fn search_far(&self, key: Key, end: usize) -> Option<usize> {
        let places = self.context.index.places.get(&key)?;
        places[..places.partition_point(|&at| at < self.near(end))].last().copied()
    }

    /// What a packet records at the mark in this place. A function that marks has the same frames each time, so the last
    /// answer is tried before those are indexed.
    pub(super) fn record_at(&mut self, end: usize) -> RecordId {
        let (start, name) = (self.context.segment.start, Mark(self.log()[end].object()).name());
        if !(self.near(end)..end).contains(&start) {
            return self.record_before(end);
        }
        let outside = self.path_before(start);
        let entries = self.context.log.values(self.heap)[start..end].iter();
        let frames = entries.filter_map(|&entry| Cell::of(entry)).map(|cell| (cell.binder(), cell.ty()));
        let is_same = |last: &&LastRecord| last.outside == outside && last.frames.iter().copied().eq(frames.clone());
        if let Some(last) = self.tables.paths.last_records.get(&name).filter(is_same) {
            return last.record;
        }
        let (frames, record) = (frames.collect(), self.record_before(end));
        self.tables.paths.last_records.insert(name, LastRecord { outside, frames, record });
        record
    }

    fn path_before(&mut self, end: usize) -> Option<PathId> {
        self.index_up_to(end);
        let firsts = &self.context.index.firsts;
        firsts[..firsts.partition_point(|first| first.at < end)].last().map(|last| last.path)
    }

    fn record_before(&mut self, end: usize) -> RecordId {
        let path = self.path_before(end);
        let (firsts, records) = (self.context.index.firsts.iter(), &mut self.tables.records);
        let binders = firsts.take_while(|first| first.at < end).map(|first| first.binder);
        *self.tables.paths.records.entry(path).or_insert_with(|| records.intern(binders.collect()))
    }
}
