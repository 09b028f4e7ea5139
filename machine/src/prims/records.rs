//! Records whose layouts were not known when the code was compiled.

use crate::failure::Fallible;
use crate::heap::{Heap, Live, Object};
use cleat_ir::{Combination, LayoutId, Module, Prim, Tag};
use rustc_hash::FxHashMap;

fn layout_of(record: Object<'_>) -> LayoutId {
    LayoutId(record.header().index())
}

#[inline]
pub(crate) fn lookup<'h>(module: &Module, record: Object<'h>, key: i64) -> Live<'h> {
    module.layouts[layout_of(record)].binary_search(&key).map_or(Live::NOTHING, |index| record.field(index))
}

pub(crate) fn nearest<'h>(module: &Module, mut chain: Object<'h>, key: i64) -> Live<'h> {
    while module.layouts[layout_of(chain.field(0).object())].binary_search(&key).is_err() {
        chain = chain.field(1).object();
    }
    chain.live()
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
