//! The frames and marks of the redex and destruct strategies (BHSSW).
//!
//! Only exposed binders have frames. Each is a *cell*, which is also the variable closure that
//! stands for the variable. A thread's *log* lists the cells and marks of its context, outermost
//! first, in *segments*: one for each operand being evaluated. A segment ends with its operand, and
//! a hot value then takes it along. Calling that value puts a copy back.
//!
//! A cell is *live* while its segment is in the context, even if compaction has dropped it from the
//! log. Its *level* counts the marks outside it, which tells on which side of any mark it lies.

mod compact;
mod copy;
mod marshal;
mod patch;
mod portable;

pub(crate) use patch::Patches;

use crate::heap::RootStack;
use crate::vm::{Fallible, Vm};
use crate::word::{Header, Object, Word};
use cleat_frontend::{Store, Symbol, VarId};
use cleat_ir::{Kind, Tag};

/// A segment is compacted when it has this many entries more than twice what it kept last time.
/// The second figure is for programs with marks, whose operations search the log.
const SEGMENT_SLACK: [usize; 2] = [192, 16];

/// An exposed binder's frame.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Cell(Object);

impl Cell {
    const VALUE: usize = 0;
    const TYPE: usize = 1;
    /// The id of its segment.
    const HOME: usize = 2;
    const LEVEL: usize = 3;

    #[inline]
    fn of(word: Word) -> Option<Self> {
        word.of_kind(Kind::Cell).map(Self)
    }

    fn binder(self) -> VarId {
        VarId(self.0.header().index())
    }

    #[inline]
    fn name(self, store: &Store) -> Symbol {
        store.binders[self.binder()].name.expect("an exposed binder has a name")
    }

    fn value(self) -> Word {
        self.0.field(Self::VALUE)
    }

    fn ty(self) -> Word {
        self.0.field(Self::TYPE)
    }

    fn home(self) -> i64 {
        self.0.field(Self::HOME).as_int()
    }

    fn level(self) -> i64 {
        self.0.field(Self::LEVEL).as_int()
    }
}

/// A mark in the log.
#[derive(Clone, Copy)]
struct Mark(Object);

impl Mark {
    const LEVEL: usize = 0;
    /// What a packet made here records, once that has been worked out.
    const RECORD: usize = 1;
    /// The record that was last found to fit here.
    const ACCEPTED: usize = 2;

    fn of(word: Word) -> Option<Self> {
        word.of_kind(Kind::Mark).map(Self)
    }

    fn name(self) -> Symbol {
        Symbol(self.0.header().index())
    }

    fn level(self) -> i64 {
        self.0.field(Self::LEVEL).as_int()
    }
}

/// The frames round a wrapped value. Its fields are these three, then its cells and marks.
struct Carried;

impl Carried {
    const ID: usize = 0;
    const FIRST_LEVEL: usize = 1;
    const LAST_LEVEL: usize = 2;
    const ENTRIES: usize = 3;
}

#[derive(Clone, Copy, Default)]
struct Segment {
    /// Larger than that of every earlier segment.
    id: i64,
    /// Its first entry in the log.
    start: usize,
    /// The number of marks outside it.
    level: i64,
    /// How many entries it kept when it was last compacted.
    kept: usize,
}

/// One thread's context.
#[derive(Default)]
pub(crate) struct Context {
    pub log: RootStack,
    outer: Vec<Segment>,
    segment: Segment,
    /// The number of marks in the context.
    level: i64,
    /// The marks before this place in the log are hidden, while a patch is evaluated.
    mark_floor: usize,
    is_patching: bool,
}

impl Context {
    pub fn depth(&self) -> usize {
        self.outer.len()
    }

    pub fn leave(&mut self) {
        self.unwind(self.outer.len() - 1);
    }

    #[inline]
    pub fn unwind(&mut self, depth: usize) {
        if let Some(&first_ended) = self.outer.get(depth + 1).or((depth < self.outer.len()).then_some(&self.segment)) {
            self.log.truncate(first_ended.start);
            (self.level, self.segment) = (first_ended.level, self.outer[depth]);
            self.outer.truncate(depth);
        }
    }

    fn is_live(&self, cell: Cell) -> bool {
        let home = cell.home();
        home == self.segment.id || self.outer.binary_search_by_key(&home, |segment| segment.id).is_ok()
    }
}

/// What all threads' frames share.
#[derive(Default)]
pub(crate) struct Frames {
    last_segment_id: i64,
    records: marshal::Records,
    /// Each is a packet's record, and that of a mark where it fits.
    fitting: rustc_hash::FxHashSet<[marshal::RecordId; 2]>,
    compactor: compact::Compactor,
    /// Boxed, since each copy takes it out and puts it back.
    copier: Option<Box<copy::Scratch>>,
    arrivals: portable::Arrivals,
}

impl Frames {
    fn new_segment_id(&mut self) -> i64 {
        self.last_segment_id += 1;
        self.last_segment_id
    }
}

impl Vm<'_> {
    #[inline]
    pub fn enter_segment(&mut self) {
        let context = &mut self.thread.context;
        let segment =
            Segment { id: self.frames.new_segment_id(), start: context.log.len(), level: context.level, kept: 0 };
        context.outer.push(std::mem::replace(&mut context.segment, segment));
    }

    /// The log is part of the context, so it counts against the limit of the stack.
    pub fn enter_operand(&mut self) -> Fallible<()> {
        self.enter_segment();
        let context = &self.thread.context;
        let bytes = size_of_val(&*context.log) + size_of_val(&*context.outer);
        if bytes as u64 > self.host.limits.max_stack { Err(self.out_of_stack()) } else { Ok(()) }
    }

    pub fn leave_wrapped(&mut self, value: Word) -> Word {
        let Segment { id, start, level, .. } = self.thread.context.segment;
        let may_hold_closure = value.as_object().is_some_and(|object| !object.header().is(Kind::String));
        let wrapped = if may_hold_closure { self.wrap(value, id, start, level) } else { value };
        self.thread.context.leave();
        wrapped
    }

    /// `value` under the entries of the log from `start` on, if there are any.
    fn wrap(&mut self, value: Word, id: i64, start: usize, first_level: i64) -> Word {
        let count = self.thread.context.log.len() - start;
        if count == 0 {
            return value;
        }
        let carried = self.allocate(Header::plain(Kind::Segment, Carried::ENTRIES + count));
        let context = &self.thread.context;
        let fields =
            [id, first_level, context.level].map(Word::int).into_iter().chain(context.log[start..].iter().copied());
        fields.enumerate().for_each(|(index, field)| carried.init(index, field));
        self.make(Tag::plain(Kind::Wrapped), &[value, carried.word()])
    }

    /// Makes room in the current segment, if it is due.
    #[inline]
    fn before_adding(&mut self) {
        let context = &self.thread.context;
        let slack =
            if self.tuning.low_thresholds { 2 } else { SEGMENT_SLACK[usize::from(self.program.features.marks)] };
        if context.log.len() - context.segment.start >= 2 * context.segment.kept + slack {
            self.compact();
        }
    }

    /// Adds the frame of a cell that has just been made. A group is compacted only as a whole.
    #[inline]
    pub fn bind(&mut self, object: Object, continues_group: bool) {
        if !continues_group {
            self.before_adding();
        }
        let (store, context, cell) = (&*self.host.store, &mut self.thread.context, Cell(object));
        let (home, level) = (context.segment.id, context.level);
        // A loop passes its parameter on. The old cell is now shadowed for good, so nothing can change it.
        if let Some(old) = Cell::of(cell.value()).filter(|old| old.home() == home && old.level() == level)
            && (old.binder() == cell.binder() || old.name(store) == cell.name(store))
        {
            object.init(Cell::VALUE, old.value());
        }
        object.init(Cell::HOME, Word::int(home));
        object.init(Cell::LEVEL, Word::int(level));
        context.log.push(object.word());
    }

    pub fn mark(&mut self, name: Symbol) {
        self.before_adding();
        let mark = self.new_mark(name, self.thread.context.level);
        self.thread.context.log.push(mark);
        self.thread.context.level += 1;
    }

    fn new_mark(&mut self, name: Symbol, level: i64) -> Word {
        self.make(Tag { kind: Kind::Mark, index: name.0 }, &[Word::int(level), Word::NOTHING, Word::NOTHING])
    }

    /// Instantiates `value`, and gives what `select` takes from it under the frames that were on the way.
    pub fn under_frames(&mut self, mut value: Word, select: impl FnOnce(Word) -> Word) -> Word {
        let mut segments = smallvec::SmallVec::<[Word; 4]>::new();
        while value.is_indirection() {
            segments.extend(value.of_kind(Kind::Wrapped).map(|wrapped| wrapped.field(1)));
            value = value.object().field(0);
        }
        let selected = select(value);
        let segments = segments.into_iter().rev().filter(|_| selected.is_pointer());
        segments.fold(selected, |inner, segment| self.make(Tag::plain(Kind::Wrapped), &[inner, segment]))
    }

    /// Instantiates `value`, and adds a copy of its frames to the context.
    pub fn open(&mut self, mut value: Word) -> Word {
        while value.is_indirection() {
            if let Some(wrapped) = value.of_kind(Kind::Wrapped) {
                self.before_adding();
                value = self.revive(wrapped);
                let carried = value.object().field(1).object();
                carried.fields().skip(Carried::ENTRIES).for_each(|entry| self.thread.context.log.push(entry));
                self.thread.context.level = carried.field(Carried::LAST_LEVEL).as_int();
            }
            value = value.object().field(0);
        }
        value
    }
}
