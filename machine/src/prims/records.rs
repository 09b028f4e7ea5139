//! Records whose layouts were not known when the code was compiled.

use crate::abi::CachedName;
use crate::failure::Fallible;
use crate::heap::{Heap, Live, Object};
use cleat_ir::{Combination, LayoutId, Module, Prim, Tag};
use rustc_hash::FxHashMap;

fn layout_of(record: Object<'_>) -> LayoutId {
    LayoutId(record.header().index())
}

/// Keys are held doubled, as code has them.
pub(crate) struct NameCache(Box<[CachedName]>);

impl NameCache {
    pub fn new() -> Self {
        Self(vec![CachedName { key: 0, layout: u32::MAX, position: -1 }; CachedName::COUNT].into())
    }

    pub fn address(&self) -> usize {
        self.0.as_ptr() as usize
    }

    /// The position of a key's field, or -1.
    #[inline]
    pub fn position(&mut self, module: &Module, record: Object<'_>, key: Live<'_>) -> i32 {
        let (layout, word) = (layout_of(record), key.word().0 as i64);
        let cached = &mut self.0[CachedName::slot(word, layout.0)];
        if (cached.key, cached.layout) != (word, layout.0) {
            let position = module.layouts[layout].binary_search(&key.as_int()).map_or(-1, |position| position as i32);
            *cached = CachedName { key: word, layout: layout.0, position };
        }
        cached.position
    }

    #[inline]
    pub fn lookup<'h>(&mut self, module: &Module, record: Object<'h>, key: Live<'_>) -> Live<'h> {
        usize::try_from(self.position(module, record, key)).map_or(Live::NOTHING, |position| record.field(position))
    }

    pub fn nearest<'h>(&mut self, module: &Module, mut chain: Object<'h>, key: Live<'_>) -> Live<'h> {
        while self.position(module, chain.field(0).object(), key) < 0 {
            chain = chain.field(1).object();
        }
        chain.live()
    }
}

/// What each operation has made of the layouts that it has met.
#[derive(Default)]
pub(crate) struct Transitions {
    singles: FxHashMap<i64, LayoutId>,
    combined: FxHashMap<(Prim, [LayoutId; 2]), Combination>,
    /// Roughly what those take, with their layouts.
    pub bytes: u64,
}

impl Transitions {
    pub fn single<'h>(&mut self, heap: &'h Heap, module: &mut Module, key: i64, value: Live<'h>) -> Fallible<Live<'h>> {
        let layout = *self.singles.entry(key).or_insert_with(|| module.layouts.intern([key].into()));
        heap.make(Tag::record(layout), &[value])
    }

    pub fn combine<'h>(
        &mut self,
        heap: &'h Heap,
        module: &mut Module,
        prim: Prim,
        records: [Object<'h>; 2],
    ) -> Fallible<Live<'h>> {
        let layouts = records.map(layout_of);
        let (layout, sources) = &*self.combined.entry((prim, layouts)).or_insert_with(|| {
            let combination = module.combine(prim, layouts[0], layouts[1]);
            self.bytes += 128 + 24 * combination.1.len() as u64;
            combination
        });
        let field = |index: usize| records[sources[index].0].field(sources[index].1);
        Ok(heap.make_with(Tag::record(*layout), sources.len(), field)?.live())
    }
}
