//! The frames and marks of the redex and destruct strategies (BHSSW).
//!
//! Only exposed binders have frames. Each is a *cell*, which is also the variable closure that
//! stands for the variable. A thread's *log* lists the cells and marks of its context, outermost
//! first, in *segments*: one for each operand being evaluated. A segment ends with its operand, and
//! an observant value then takes it along. Calling that value puts a copy back.
//!
//! A cell is *live* while its segment is in the context, even if compaction has dropped it from the
//! log. Its *level* counts the marks outside it, which tells on which side of any mark it lies.

mod compact;
mod context;
mod copy;
mod marshal;
mod objects;

pub(crate) use context::Context;
pub(crate) use marshal::{RecordId, Records};
pub(crate) use objects::{Carried, Cell, Mark, Parcel};

use crate::failure::Fallible;
use crate::heap::{Heap, Live, Object};
use cleat_frontend::{Store, Symbol, VarId};
use cleat_ir::{Kind, Module, Tag};

/// What all threads' frames share.
#[derive(Default)]
pub(crate) struct FrameTables {
    /// A segment is compacted when it has this many entries more than twice what it kept last time.
    slack: usize,
    /// Whether a packet may leave the process.
    exports: bool,
    /// The binders of the library's frames.
    library: Vec<VarId>,
    last_segment_id: i64,
    pub records: Records,
    /// Each is a packet's record, and that of a mark where it fits.
    fitting: rustc_hash::FxHashSet<[RecordId; 2]>,
    compactor: compact::Compactor,
    /// Empty: its room saves each copy an allocation.
    spare_met: Vec<copy::Met<'static>>,
}

impl FrameTables {
    pub fn new(slack: usize, exports: bool, library: &[VarId]) -> Self {
        Self { slack, exports, library: library.into(), ..Self::default() }
    }

    pub fn new_segment_id(&mut self) -> i64 {
        self.last_segment_id += 1;
        self.last_segment_id
    }

    pub fn is_library(&self, cell: Cell<'_>) -> bool {
        self.library.contains(&cell.binder())
    }

    /// Roughly what has piled up here.
    pub fn bytes(&self) -> u64 {
        self.records.bytes + 16 * self.fitting.len() as u64
    }
}

/// The running thread's frames, with all that working on them needs.
pub(crate) struct Frames<'h> {
    pub heap: &'h Heap,
    pub context: &'h mut Context,
    pub tables: &'h mut FrameTables,
    pub store: &'h mut Store,
    pub module: &'h Module,
}

impl<'h> Frames<'h> {
    #[inline]
    pub fn log(&self) -> &[Live<'h>] {
        self.context.log.values(self.heap)
    }

    #[inline]
    pub fn enter(&mut self) {
        self.context.enter(self.tables.new_segment_id());
    }

    pub fn leave_wrapped(&mut self, value: Live<'h>) -> Fallible<Live<'h>> {
        let context::Segment { id, start, level, .. } = self.context.segment;
        let may_hold_closure = value.as_object().is_some_and(|object| !object.header().holds_bytes());
        let wrapped = if may_hold_closure { self.wrap(value, id, start, level)? } else { value };
        self.context.leave();
        Ok(wrapped)
    }

    /// `value` under the entries of the log from `start` on, if there are any.
    fn wrap(&self, value: Live<'h>, id: i64, start: usize, first_level: i64) -> Fallible<Live<'h>> {
        match &self.log()[start..] {
            [] => Ok(value),
            entries => Carried::wrap(self.heap, value, [id, first_level, self.context.level], entries),
        }
    }

    /// Makes room in the current segment, if it is due.
    #[inline]
    fn before_adding(&mut self) {
        let context = &self.context;
        if context.log.len() - context.segment.start >= 2 * context.segment.kept + self.tables.slack {
            self.compact();
        }
    }

    /// Adds the frame of a cell that has just been made. A group is compacted only as a whole.
    #[inline]
    pub fn bind(&mut self, object: Object<'h>, continues_group: bool) {
        if !continues_group {
            self.before_adding();
        }
        let (cell, home, level) = (Cell(object), self.context.segment.id, self.context.level);
        // A loop passes its parameter on. The old cell is now shadowed for good, so nothing can change it.
        if let Some(old) = Cell::of(cell.value()).filter(|old| old.home() == home && old.level() == level)
            && (old.binder() == cell.binder() || old.name(self.store) == cell.name(self.store))
        {
            self.heap.store(object, Cell::VALUE, old.value());
        }
        object.set_int(Cell::HOME, home);
        object.set_int(Cell::LEVEL, level);
        self.context.log.push(object.live());
    }

    /// The cell belongs to a segment of its own, which is never in the context.
    pub fn bind_unlisted(&mut self, object: Object<'h>, continues_group: bool) {
        object.set_int(
            Cell::HOME,
            if continues_group { self.tables.last_segment_id } else { self.tables.new_segment_id() },
        );
        object.set_int(Cell::LEVEL, 0);
    }

    pub fn mark(&mut self, name: Symbol) -> Fallible<()> {
        self.before_adding();
        self.context.log.push(Mark::make(self.heap, name, self.context.level)?);
        self.context.level += 1;
        Ok(())
    }

    /// Instantiates `value`, and adds a copy of its frames to the context. Each layer leaves garbage, so
    /// this stops early if a collection is due, and then gives an indirection to go on with.
    pub fn open(&mut self, mut value: Live<'h>) -> Fallible<Live<'h>> {
        while value.word().is_indirection() {
            let Some(wrapped) = value.of_kind(Kind::Wrapped) else {
                value = value.object().field(0);
                continue;
            };
            self.before_adding();
            let revived = self.revive(wrapped)?;
            let carried = revived.field(1).object();
            carried.fields().skip(Carried::ENTRIES).for_each(|entry| self.context.log.push(entry));
            self.context.level = carried.field(Carried::LAST_LEVEL).as_int();
            value = revived.field(0);
            if self.heap.is_due() {
                break;
            }
        }
        Ok(value)
    }
}

/// Instantiates `value`, and gives what `select` takes from it under the frames that were on the way.
pub(crate) fn under_frames<'h>(
    heap: &'h Heap,
    mut value: Live<'h>,
    select: impl FnOnce(Live<'h>) -> Live<'h>,
) -> Fallible<Live<'h>> {
    let mut segments = smallvec::SmallVec::<[Live<'h>; 4]>::new();
    while value.word().is_indirection() {
        segments.extend(value.of_kind(Kind::Wrapped).map(|wrapped| wrapped.field(1)));
        value = value.object().field(0);
    }
    let selected = select(value);
    if !selected.word().is_pointer() {
        return Ok(selected);
    }
    segments.into_iter().try_rfold(selected, |inner, segment| heap.make(Tag::plain(Kind::Wrapped), &[inner, segment]))
}
