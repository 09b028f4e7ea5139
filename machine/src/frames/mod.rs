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
mod index;
mod inert;
mod layers;
mod marshal;
mod objects;
mod runs;
mod sight;

pub(crate) use context::Context;
pub use context::offsets;
pub(crate) use marshal::{RecordId, Records};
pub(crate) use objects::{Carried, Cell, Mark, Parcel};

use crate::failure::Fallible;
use crate::heap::{Heap, Live, Object};
use cleat_frontend::{Store, Symbol, VarId};
use cleat_ir::analysis::InertCode;
use cleat_ir::lower::PlainTypes;
use cleat_ir::{Kind, Module};
use std::cell::RefCell;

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
    plain_types: RefCell<PlainTypes>,
    inert_code: RefCell<InertCode>,
    /// The steps of searches for code that have been wasted lately.
    search_debt: std::cell::Cell<usize>,
    pub records: Records,
    paths: index::Paths,
    /// Each is a packet's record, and that of a mark where it fits.
    fitting: rustc_hash::FxHashSet<[RecordId; 2]>,
    compactor: RefCell<compact::Compactor>,
    /// Empty: its room saves each compaction an allocation.
    spare_kept: Vec<usize>,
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
        self.records.bytes + self.paths.bytes() + 16 * self.fitting.len() as u64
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
        self.context.enter(self.tables.new_segment_id(), self.tables.slack);
    }

    /// Starts the segment of a patch, which runs outside the frame at `target`.
    pub fn enter_outside(&mut self, target: usize) {
        let (order, context) = (Cell(self.log()[target].object()).order(), &mut *self.context);
        context.log.move_tail(target, &mut context.set_aside);
        context.note_change(target);
        context.mark_floor = target;
        context.orders_aside = order..context.last_order + 1;
        self.enter();
    }

    /// Ends the segment, unless `value` must take it along. Gives whether it did.
    #[inline(always)]
    pub fn leave_if_bare(&mut self, value: Live<'h>) -> bool {
        let context::Segment { id, start, .. } = self.context.segment;
        let is_bare = self.context.log.len() == start
            || !value.word().is_pointer()
            || self.can_drop(sight::Outer { id, entries: &self.log()[start..] }, value);
        if is_bare {
            self.context.leave();
        }
        is_bare
    }

    pub fn leave_wrapped(&mut self, value: Live<'h>) -> Fallible<Live<'h>> {
        let context::Segment { id, start, level, .. } = self.context.segment;
        let wrapped = self.wrap(value, id, start, level)?;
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
    #[inline(always)]
    fn before_adding(&mut self) {
        if self.context.log.len() >= self.context.segment.due {
            self.compact();
        }
    }

    /// Adds the frame of a cell that has just been made. A group is compacted only as a whole.
    #[inline(always)]
    pub fn bind(&mut self, object: Object<'h>, continues_group: bool) {
        if !continues_group {
            self.before_adding();
        }
        let (cell, home, level) = (Cell(object), self.context.segment.id, self.context.level);
        object.set_int(Cell::HOME, home);
        object.set_int(Cell::LEVEL, level);
        self.context.give_next_order(object);
        self.context.log.push(object.live());
        if cell.value().word().is_indirection() {
            self.settle(cell);
        }
    }

    /// Shortens the way from a new cell to its value, which is an indirection.
    #[inline(always)]
    pub fn settle(&self, cell: Cell<'h>) {
        match Cell::of(cell.value()) {
            Some(old) if self.is_shadowed_by(old, cell) => self.heap.store(cell.0, Cell::VALUE, old.value()),
            Some(old) if self.context.is_live(old) => {}
            _ => self.skip_unchanging(cell),
        }
    }

    /// As when a loop passes its parameter on. Nothing can then change the old cell.
    #[inline(always)]
    fn is_shadowed_by(&self, old: Cell<'h>, new: Cell<'h>) -> bool {
        old.home() == new.home()
            && old.level() == new.level()
            && (old.binder() == new.binder() || old.name(self.store) == new.name(self.store))
    }

    /// Makes a new cell skip the hidden frames on the way to its value, and the variables whose frames have ended.
    #[inline(never)]
    fn skip_unchanging(&self, cell: Cell<'h>) {
        let (mut value, is_fixed) = (cell.value(), |old| old != cell && self.is_shadowed_by(old, cell));
        let past_variable = |old: Cell<'h>| (!self.context.is_live(old) || is_fixed(old)).then(|| old.value());
        while let Some(inside) = Cell::of(value).map_or_else(|| self.past_hidden(value, is_fixed), past_variable) {
            value = inside;
        }
        self.heap.store(cell.0, Cell::VALUE, value);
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
        self.context.index.last_mark = None;
        Ok(())
    }

    /// Instantiates `value`, and adds a copy of its frames to the context. Each layer leaves garbage, so
    /// this stops early if a collection is due, and then gives an indirection to go on with.
    pub fn open(&mut self, mut value: Live<'h>) -> Fallible<Live<'h>> {
        while value.word().is_indirection() {
            let Some(wrapped) = value.of_kind(Kind::Wrapped) else {
                value = self.step_inwards(value);
                continue;
            };
            self.before_adding();
            value = self.open_outermost(wrapped)?;
            if self.heap.is_due() {
                break;
            }
        }
        Ok(value)
    }

    /// Adds the frames of a segment that is being opened. `copy_of` gives the cell to add for each of its own.
    fn push_frames(&mut self, carried: Object<'h>, shift: i64, copy_of: impl Fn(Live<'h>) -> Live<'h>) -> Fallible<()> {
        for entry in carried.fields().skip(Carried::ENTRIES) {
            self.context.log.push(match Mark::of(entry) {
                Some(mark) => Mark::make(self.heap, mark.name(), mark.level() + shift)?,
                None => copy_of(entry),
            });
        }
        self.context.level = carried.field(Carried::LAST_LEVEL).as_int() + shift;
        self.context.index.last_mark = None;
        Ok(())
    }
}
