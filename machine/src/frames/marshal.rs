//! `marshal` and `unmarshal` (BHSSW Figures 6 and 14).
//!
//! A packet holds a copy of its value, and a *record* of the binders outside its mark. In the copy,
//! each variable for one of those is a *free cell*, which has only its binder and type. All that leads to
//! a cell or a store is the packet's own, so the last `unmarshal` can change it in place.

use super::copy::{Fate, Manner};
use super::index::Key;
use super::{Cell, Frames, Mark, Parcel};
use crate::failure::{Failure, Fallible};
use crate::heap::{Heap, Live, Object};
use crate::types::type_id;
use cleat_frontend::id::Interner;
use cleat_frontend::{Symbol, VarId, define_id};
use cleat_host::messages;
use cleat_ir::{Kind, Site, Tag, plant};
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
    fn find_mark(&mut self, name: Symbol, site: Site) -> Fallible<(usize, Mark<'h>)> {
        self.last_mark(name).map_or_else(|| self.search_mark(name, site), Ok)
    }

    /// The same, if it has been found before.
    #[inline(always)]
    fn last_mark(&self, name: Symbol) -> Option<(usize, Mark<'h>)> {
        let (_, at) =
            self.context.index.last_mark.filter(|&(last, at)| last == name && at >= self.context.mark_floor)?;
        Some((at, Mark(self.log()[at].object())))
    }

    fn search_mark(&mut self, name: Symbol, site: Site) -> Fallible<(usize, Mark<'h>)> {
        let found = self.nearest(Key::Mark(name), self.log().len()).filter(|&at| at >= self.context.mark_floor);
        self.context.index.last_mark = found.map(|at| (name, at));
        self.last_mark(name).ok_or_else(|| Failure::at(self.store, messages::missing_mark(self.store, name), site))
    }

    fn nearest_cell(&mut self, name: Symbol, end: usize) -> Option<(usize, Cell<'h>)> {
        self.nearest(Key::Cell(name), end).map(|at| (at, Cell(self.log()[at].object())))
    }

    /// The nearest frame of a name before `end`, unless it is the library's.
    pub fn nearest_own_cell(&mut self, name: Symbol, end: usize) -> Option<(usize, Cell<'h>)> {
        self.nearest_cell(name, end).filter(|&(_, cell)| !self.tables.is_library(cell))
    }

    /// What a packet made at a mark records.
    #[inline]
    fn record(&mut self, at: usize, mark: Mark<'h>) -> RecordId {
        if mark.0.field(Mark::RECORD) == Live::NOTHING {
            mark.0.set_int(Mark::RECORD, self.record_at(at).0.into());
        }
        RecordId(mark.0.field(Mark::RECORD).as_id())
    }

    /// `is_observant` says that the value needs the frames between the mark and here.
    #[inline(always)]
    pub fn marshal(&mut self, name: Symbol, value: Live<'h>, is_observant: bool, site: Site) -> Fallible<Live<'h>> {
        let record = self.last_mark(name).map(|(_, mark)| mark.0.field(Mark::RECORD));
        match record.filter(|&record| record != Live::NOTHING && !value.word().is_pointer() && !is_observant) {
            Some(record) => self.heap.make(Tag { kind: Kind::Packet, index: Parcel::SHARED }, &[value, record]),
            None => self.marshal_copy(name, value, is_observant, site),
        }
    }

    fn marshal_copy(&mut self, name: Symbol, value: Live<'h>, is_observant: bool, site: Site) -> Fallible<Live<'h>> {
        // Each frame inside the mark costs far more to send than to compact away.
        let context = &self.context;
        if self.tables.exports && context.log.len() - context.segment.start > self.last_kept() * 9 / 8 + 2 {
            self.compact();
        }
        let (at, mark) = self.find_mark(name, site)?;
        let record = self.record(at, mark);
        let cut = mark.level();
        plant!(MarshalCutsNothing, let cut = -1);
        let value = if is_observant {
            self.wrap(value, INSIDE, at + 1, mark.level() + 1)?
        } else {
            self.past_inner_cells(value, cut)
        };
        let packet = |heap: &'h Heap, value, is_shared: bool| {
            heap.make(
                Tag { kind: Kind::Packet, index: if is_shared { Parcel::SHARED } else { 0 } },
                &[value, Live::id(record.0)],
            )
        };
        if !value.word().is_pointer() {
            return packet(self.heap, value, true);
        }
        // A store can lead a patch to the frames inside its target, which are not in its context.
        let is_aside = |frames: &Self, cell: Cell<'h>| {
            frames.context.is_patching() && frames.context.orders_aside.contains(&cell.order())
        };
        let has_cut = std::cell::Cell::new(false);
        let decide = |frames: &Self, object: Object<'h>| {
            let free = |binder, ty, home| {
                has_cut.set(true);
                Cell::make(frames.heap, binder, ty, Live::UNIT, home).map(Fate::Becomes)
            };
            match Cell::of(object.live()) {
                None => {
                    let library = VarId(object.header().index());
                    free(library, frames.store.binders[library].ty.0.into(), Cell::FREE_VALUE)
                }
                Some(cell) if !frames.context.is_live(cell) || is_aside(frames, cell) => {
                    Ok(Fate::JoinsCopyOf(cell.home()))
                }
                Some(cell) if cell.level() > cut => Ok(Fate::JoinsCopyOf(INSIDE)),
                Some(cell) => free(cell.binder(), cell.ty(), Cell::FREE_VARIABLE),
            }
        };
        let (value, has_stores) = match self.copy_flat(value, Manner::Apart, decide)? {
            Some(copy) => (copy, false),
            None => self.copy_all(Manner::Apart, decide, |copy| Ok((copy.of(value)?, copy.has_stores())))?,
        };
        packet(self.heap, value, !has_cut.get() && !has_stores)
    }

    /// A variable whose frame is neither cut nor carried may as well be its value, if that is a number or constant.
    fn past_inner_cells(&self, value: Live<'h>, cut: i64) -> Live<'h> {
        let inner =
            |value| Cell::of(value).filter(|&cell| cell.level() > cut || !self.context.is_live(cell)).map(Cell::value);
        std::iter::successors(Some(value), |&value| inner(value))
            .last()
            .filter(|last| !last.word().is_pointer())
            .unwrap_or(value)
    }

    #[inline(always)]
    pub fn unmarshal(&mut self, name: Symbol, packet: Object<'h>, is_last_use: bool, site: Site) -> Fallible<Live<'h>> {
        let is_accepted =
            self.last_mark(name).is_some_and(|(_, mark)| mark.0.field(Mark::ACCEPTED) == packet.field(Parcel::RECORD));
        if is_accepted && packet.header().index() == Parcel::SHARED {
            return Ok(packet.field(Parcel::VALUE));
        }
        self.check_and_rebind(name, packet, is_last_use, site)
    }

    fn check_and_rebind(
        &mut self,
        name: Symbol,
        packet: Object<'h>,
        is_last_use: bool,
        site: Site,
    ) -> Fallible<Live<'h>> {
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
        if packet.header().index() == Parcel::SHARED {
            return Ok(packet.field(Parcel::VALUE));
        }
        self.index_if_far(at);
        let decide = |frames: &Self, object: Object<'h>| {
            let cell = Cell(object);
            if !cell.is_free() {
                return Ok(Fate::JoinsCopyOf(cell.home()));
            }
            let place =
                frames.nearest_indexed(Key::Cell(cell.name(frames.store)), at).expect("the record has every free name");
            let target = Cell(frames.log()[place].object());
            Ok(Fate::Becomes(if cell.home() == Cell::FREE_VALUE { target.value() } else { target.0.live() }))
        };
        let value = packet.field(Parcel::VALUE);
        let manner =
            if is_last_use && packet.header().index() == Parcel::GIVEN { Manner::InPlace } else { Manner::Apart };
        plant!(KeptPacketConsumed, let manner = Manner::InPlace);
        self.copy_flat(value, manner, decide)?.map_or_else(|| self.copy(value, manner, decide), Ok)
    }

    fn check_record(&mut self, record: RecordId, at: usize, mark: Symbol, site: Site) -> Fallible<()> {
        for &(name, recorded) in Rc::clone(&self.tables.records.all[record]).iter() {
            let found = self.nearest_cell(name, at).map(|(_, cell)| cell.ty());
            if found != Some(recorded) {
                let (recorded, found) = (type_id(self.store, recorded), found.map(|ty| type_id(self.store, ty)));
                return Err(Failure::at(
                    self.store,
                    messages::unmarshal_failed(self.store, mark, name, recorded, found),
                    site,
                ));
            }
        }
        Ok(())
    }
}
