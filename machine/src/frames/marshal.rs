//! `marshal` and `unmarshal` (BHSSW Figures 6 and 14).
//!
//! A packet holds a copy of its value, and a *record* of the binders outside its mark. In the copy,
//! each variable for one of those is a *free cell*, which has only its binder and type.

use super::copy::Fate;
use super::{Cell, Mark};
use crate::vm::{Failed, Fallible, Vm};
use crate::word::{Object, Word};
use cleat_frontend::id::Interner;
use cleat_frontend::{Symbol, VarId, define_id};
use cleat_host::messages;
use cleat_ir::{Bug, Kind, Site, Tag, planted};
use rustc_hash::FxHashMap;
use std::rc::Rc;

define_id!(pub(super) RecordId);

/// Each record is sorted, and has each name once for each type that it was bound at.
pub(super) type Records = Interner<RecordId, Rc<[(Symbol, u64)]>>;

pub(super) const PACKET_VALUE: usize = 0;
pub(super) const PACKET_RECORD: usize = 1;
/// The homes of free cells. One becomes the receiver's variable; the other, which was a library
/// name used as a value under redex, becomes that variable's value.
pub(super) const FREE_VARIABLE: i64 = -1;
pub(super) const FREE_VALUE: i64 = -2;
/// Stands for the frames between the mark and a `marshal`, until the copy gives them an id. All that the value has
/// may mention them, so it is smaller than any segment's.
const INSIDE: i64 = -3;

impl Vm<'_> {
    /// The nearest such mark, and its place in the log.
    #[inline]
    fn find_mark(&mut self, name: Symbol, site: Site) -> Fallible<(usize, Mark)> {
        let context = &self.thread.context;
        let visible = context.log.iter().enumerate().skip(context.mark_floor);
        let found =
            visible.rev().find_map(|(at, &entry)| Some((at, Mark::of(entry).filter(|mark| mark.name() == name)?)));
        found.ok_or_else(|| self.missing_mark(name, site))
    }

    #[cold]
    fn missing_mark(&mut self, name: Symbol, site: Site) -> Failed {
        self.fail_at(messages::missing_mark(self.host.store, name), site)
    }

    /// The cells before a place in the log, nearest first, each with its place and name.
    pub(super) fn cells_outside(&self, end: usize) -> impl Iterator<Item = (usize, Symbol, Cell)> {
        let cells = self.thread.context.log[..end]
            .iter()
            .enumerate()
            .rev()
            .filter_map(|(at, &entry)| Some((at, Cell::of(entry)?)));
        cells.map(|(at, cell)| (at, cell.name(self.host.store), cell))
    }

    pub(super) fn nearest_cell(&self, name: Symbol, end: usize) -> Option<(usize, Cell)> {
        self.cells_outside(end).find(|&(_, found, _)| found == name).map(|(at, _, cell)| (at, cell))
    }

    /// What a packet made at a mark records. It starts from that of the nearest mark that has one.
    fn record(&mut self, at: usize, mark: Mark) -> Word {
        if mark.0.field(Mark::RECORD) == Word::NOTHING {
            let log = &self.thread.context.log[..at];
            let record_of = |&entry: &Word| {
                Mark::of(entry).map(|outer| outer.0.field(Mark::RECORD)).filter(|&record| record != Word::NOTHING)
            };
            let outer = log.iter().enumerate().rev().find_map(|(at, entry)| Some((at, record_of(entry)?)));
            let known = outer.map_or(&[][..], |(_, record)| &self.frames.records[RecordId(record.as_id())]);
            let between = log[outer.map_or(0, |(at, _)| at)..].iter().filter_map(|&entry| Cell::of(entry));
            let binders = between.map(|cell| (cell.name(self.host.store), cell.ty().0));
            let mut new: Vec<_> = binders.filter(|binder| known.binary_search(binder).is_err()).collect();
            let record = match outer {
                Some((_, same)) if new.is_empty() => same,
                _ => {
                    new.extend(known);
                    new.sort_unstable();
                    new.dedup();
                    Word::int(self.frames.records.intern(new.into()).0.into())
                }
            };
            mark.0.init(Mark::RECORD, record);
        }
        mark.0.field(Mark::RECORD)
    }

    fn free_cell(&mut self, binder: u32, ty: Word, home: i64) -> Word {
        self.make(Tag { kind: Kind::Cell, index: binder }, &[Word::UNIT, ty, Word::int(home), Word::int(0)])
    }

    /// `is_hot` says that the value needs the frames between the mark and here.
    pub fn marshal(&mut self, name: Symbol, value: Word, is_hot: bool, site: Site) -> Fallible<Word> {
        // Each frame inside the mark costs far more to send than to compact away.
        let context = &self.thread.context;
        if self.host.outside.has_channels()
            && context.log.len() - context.segment.start > context.segment.kept * 9 / 8 + 2
        {
            self.compact();
        }
        let (at, mark) = self.find_mark(name, site)?;
        let record = self.record(at, mark);
        let value = if is_hot { self.wrap(value, INSIDE, at + 1, mark.level() + 1) } else { value };
        let value = self.copy(value, None, |vm, object| match Cell::of(object.word()) {
            None => {
                let library = VarId(object.header().index());
                let ty = Word::int(vm.host.store.binders[library].ty.0.into());
                Fate::Becomes(vm.free_cell(library.0, ty, FREE_VALUE))
            }
            Some(cell) if !vm.thread.context.is_live(cell) => Fate::JoinsCopyOf(cell.home()),
            Some(cell) if cell.level() > mark.level() || planted(Bug::MarshalCutsNothing) => Fate::JoinsCopyOf(INSIDE),
            Some(cell) => Fate::Becomes(vm.free_cell(cell.binder().0, cell.ty(), FREE_VARIABLE)),
        });
        Ok(self.make(Tag::plain(Kind::Packet), &[value, record]))
    }

    pub fn unmarshal(&mut self, name: Symbol, packet: Object, site: Site) -> Fallible<Word> {
        let (at, mark) = self.find_mark(name, site)?;
        let record = packet.field(PACKET_RECORD);
        if mark.0.field(Mark::ACCEPTED) != record {
            let pair = [record, self.record(at, mark)].map(|word| RecordId(word.as_id()));
            if !self.frames.fitting.contains(&pair) {
                self.check_record(pair[0], at, name, site)?;
                // With one type for each name, a mark's own record says all that the check looks at.
                let is_unambiguous = self.frames.records[pair[1]].windows(2).all(|two| two[0].0 != two[1].0);
                self.frames.fitting.extend(is_unambiguous.then_some(pair));
            }
            mark.0.init(Mark::ACCEPTED, record);
        }
        Ok(self.copy(packet.field(PACKET_VALUE), None, |vm, object| {
            let cell = Cell(object);
            if !matches!(cell.home(), FREE_VARIABLE | FREE_VALUE) {
                return Fate::JoinsCopyOf(cell.home());
            }
            let (_, target) = vm.nearest_cell(cell.name(vm.host.store), at).expect("the record has every free name");
            Fate::Becomes(if cell.home() == FREE_VALUE { target.value() } else { target.0.word() })
        }))
    }

    fn check_record(&mut self, record: RecordId, at: usize, mark: Symbol, site: Site) -> Fallible<()> {
        let mut nearest = FxHashMap::default();
        for (_, name, cell) in self.cells_outside(at) {
            nearest.entry(name).or_insert(cell.ty());
        }
        let misfit = self.frames.records[record].iter().find(|&&(name, ty)| nearest.get(&name) != Some(&Word(ty)));
        let Some(&(name, recorded)) = misfit else { return Ok(()) };
        let (recorded, found) = (self.type_id(Word(recorded)), nearest.get(&name).map(|&ty| self.type_id(ty)));
        let error = messages::unmarshal_failed(self.host.store, mark, name, recorded, found);
        Err(self.fail_at(error, site))
    }
}
