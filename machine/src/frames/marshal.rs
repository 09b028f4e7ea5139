//! `marshal` and `unmarshal` (BHSSW Figures 6 and 14).
//!
//! A packet holds a copy of its value, and a *record* of the binders outside its mark. In the copy,
//! each variable for one of those is a *free cell*, which has only its binder and type.

use super::copy::Fate;
use super::{Cell, Frames, Mark, Parcel};
use crate::failure::{Failure, Fallible};
use crate::heap::{Live, Object};
use crate::types::type_id;
use cleat_frontend::id::Interner;
use cleat_frontend::{Symbol, VarId, define_id};
use cleat_host::messages;
use cleat_ir::{Kind, Site, Tag, plant};
use rustc_hash::FxHashMap;
use std::rc::Rc;

define_id!(pub(crate) RecordId);

/// Each record is sorted, and has each name once for each type that it was bound at.
#[derive(Default)]
pub(crate) struct Records {
    all: Interner<RecordId, Rc<[(Symbol, i64)]>>,
    /// Roughly what they take.
    pub(super) bytes: u64,
}

impl Records {
    pub fn intern(&mut self, mut binders: Vec<(Symbol, i64)>) -> RecordId {
        binders.sort_unstable();
        binders.dedup();
        let (new, bytes) = (self.all.items().next_id(), 64 + size_of_val(&*binders) as u64);
        let id = self.all.intern(binders.into());
        self.bytes += if id == new { bytes } else { 0 };
        id
    }

    pub fn get(&self, id: RecordId) -> &[(Symbol, i64)] {
        &self.all[id]
    }
}

/// Stands for the frames between the mark and a `marshal`, until the copy gives them an id. All that the value has
/// may mention them, so it is smaller than any segment's.
const INSIDE: i64 = -3;

impl<'h> Frames<'h> {
    /// The nearest such mark, and its place in the log.
    #[inline]
    fn find_mark(&self, name: Symbol, site: Site) -> Fallible<(usize, Mark<'h>)> {
        let visible = self.log().iter().enumerate().skip(self.context.mark_floor);
        let found =
            visible.rev().find_map(|(at, &entry)| Some((at, Mark::of(entry).filter(|mark| mark.name() == name)?)));
        found.ok_or_else(|| Failure::at(self.store, messages::missing_mark(self.store, name), site))
    }

    /// The cells before a place in the log, nearest first, each with its place and name.
    fn cells_outside(&self, end: usize) -> impl Iterator<Item = (usize, Symbol, Cell<'h>)> {
        let cells = self.log()[..end].iter().enumerate().rev().filter_map(|(at, &entry)| Some((at, Cell::of(entry)?)));
        cells.map(|(at, cell)| (at, cell.name(self.store), cell))
    }

    pub fn nearest_cell(&self, name: Symbol, end: usize) -> Option<(usize, Cell<'h>)> {
        self.cells_outside(end).find(|&(_, found, _)| found == name).map(|(at, _, cell)| (at, cell))
    }

    /// What a packet made at a mark records.
    #[inline]
    fn record(&mut self, at: usize, mark: Mark<'h>) -> RecordId {
        if mark.0.field(Mark::RECORD) == Live::NOTHING {
            mark.0.set_int(Mark::RECORD, self.work_out_record(at).0.into());
        }
        RecordId(mark.0.field(Mark::RECORD).as_id())
    }

    /// It starts from the record of the nearest mark that has one.
    fn work_out_record(&mut self, at: usize) -> RecordId {
        let log = &self.log()[..at];
        let record_of = |&entry: &Live<'h>| {
            let record = Mark::of(entry)?.0.field(Mark::RECORD);
            (record != Live::NOTHING).then(|| RecordId(record.as_id()))
        };
        let outer = log.iter().enumerate().rev().find_map(|(at, entry)| Some((at, record_of(entry)?)));
        let known = outer.map_or(&[][..], |(_, record)| self.tables.records.get(record));
        let between = log[outer.map_or(0, |(at, _)| at)..].iter().filter_map(|&entry| Cell::of(entry));
        let binders = between.map(|cell| (cell.name(self.store), cell.ty()));
        let mut new: Vec<_> = binders.filter(|binder| known.binary_search(binder).is_err()).collect();
        match outer {
            Some((_, same)) if new.is_empty() => same,
            _ => {
                new.extend(known);
                self.tables.records.intern(new)
            }
        }
    }

    /// `is_observant` says that the value needs the frames between the mark and here.
    pub fn marshal(&mut self, name: Symbol, value: Live<'h>, is_observant: bool, site: Site) -> Fallible<Live<'h>> {
        // Each frame inside the mark costs far more to send than to compact away.
        let context = &self.context;
        if self.tables.exports && context.log.len() - context.segment.start > context.segment.kept * 9 / 8 + 2 {
            self.compact();
        }
        let (at, mark) = self.find_mark(name, site)?;
        let record = self.record(at, mark);
        let value = if is_observant { self.wrap(value, INSIDE, at + 1, mark.level() + 1)? } else { value };
        let cut = mark.level();
        plant!(MarshalCutsNothing, let cut = -1);
        let value = self.copy(value, None, |frames, object| {
            let free = |binder, ty, home| Cell::make(frames.heap, binder, ty, Live::UNIT, home).map(Fate::Becomes);
            match Cell::of(object.live()) {
                None => {
                    let library = VarId(object.header().index());
                    free(library, frames.store.binders[library].ty.0.into(), Cell::FREE_VALUE)
                }
                Some(cell) if !frames.context.is_live(cell) => Ok(Fate::JoinsCopyOf(cell.home())),
                Some(cell) if cell.level() > cut => Ok(Fate::JoinsCopyOf(INSIDE)),
                Some(cell) => free(cell.binder(), cell.ty(), Cell::FREE_VARIABLE),
            }
        })?;
        self.heap.make(Tag::plain(Kind::Packet), &[value, Live::id(record.0)])
    }

    pub fn unmarshal(&mut self, name: Symbol, packet: Object<'h>, site: Site) -> Fallible<Live<'h>> {
        let (at, mark) = self.find_mark(name, site)?;
        let record = packet.field(Parcel::RECORD);
        if mark.0.field(Mark::ACCEPTED) != record {
            let pair = [RecordId(record.as_id()), self.record(at, mark)];
            if !self.tables.fitting.contains(&pair) {
                self.check_record(pair[0], at, name, site)?;
                // With one type for each name, a mark's own record says all that the check looks at.
                let is_unambiguous = self.tables.records.get(pair[1]).windows(2).all(|two| two[0].0 != two[1].0);
                self.tables.fitting.extend(is_unambiguous.then_some(pair));
            }
            mark.0.set_int(Mark::ACCEPTED, record.as_int());
        }
        self.copy(packet.field(Parcel::VALUE), None, |frames, object| {
            let cell = Cell(object);
            if !cell.is_free() {
                return Ok(Fate::JoinsCopyOf(cell.home()));
            }
            let (_, target) = frames.nearest_cell(cell.name(frames.store), at).expect("the record has every free name");
            Ok(Fate::Becomes(if cell.home() == Cell::FREE_VALUE { target.value() } else { target.0.live() }))
        })
    }

    fn check_record(&mut self, record: RecordId, at: usize, mark: Symbol, site: Site) -> Fallible<()> {
        let mut nearest = FxHashMap::default();
        for (_, name, cell) in self.cells_outside(at) {
            nearest.entry(name).or_insert(cell.ty());
        }
        let misfit = self.tables.records.get(record).iter().find(|&&(name, ty)| nearest.get(&name) != Some(&ty));
        let Some(&(name, recorded)) = misfit else { return Ok(()) };
        let (recorded, found) = (type_id(self.store, recorded), nearest.get(&name).map(|&ty| type_id(self.store, ty)));
        Err(Failure::at(self.store, messages::unmarshal_failed(self.store, mark, name, recorded, found), site))
    }
}
