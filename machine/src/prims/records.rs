//! Records whose layouts were not known when the code was compiled.

use crate::vm::Vm;
use crate::word::{Header, Object, Word};
use cleat_ir::{Combination, LayoutId, Prim, Tag};
use rustc_hash::FxHashMap;

/// What each operation has made of the layouts that it has met.
#[derive(Default)]
pub(super) struct Transitions {
    singles: FxHashMap<i64, LayoutId>,
    combined: FxHashMap<(Prim, [u32; 2]), Combination>,
}

impl Vm<'_> {
    pub(super) fn lookup(&self, record: Object, key: i64) -> Word {
        let keys = &self.module.layouts[LayoutId(record.header().index())];
        keys.binary_search(&key).map_or(Word::NOTHING, |index| record.field(index))
    }

    pub(super) fn nearest(&self, mut link: Object, key: i64) -> Word {
        while self.lookup(link.field(0).object(), key) == Word::NOTHING {
            link = link.field(1).object();
        }
        link.word()
    }

    pub(super) fn single(&mut self, key: i64, value: Word) -> Word {
        let layout =
            *self.caches.records.singles.entry(key).or_insert_with(|| self.module.layouts.intern([key].into()));
        self.make(Tag::record(layout), &[value])
    }

    pub(super) fn combine(&mut self, prim: Prim, records: [Object; 2]) -> Word {
        let layouts = records.map(|record| record.header().index());
        let mut transitions = std::mem::take(&mut self.caches.records.combined);
        let (layout, sources) = transitions
            .entry((prim, layouts))
            .or_insert_with(|| self.module.combine(prim, LayoutId(layouts[0]), LayoutId(layouts[1])));
        let result = self.allocate(Header::new(Tag::record(*layout), sources.len()));
        sources.iter().enumerate().for_each(|(index, &(side, field))| result.init(index, records[side].field(field)));
        self.caches.records.combined = transitions;
        result.word()
    }
}
