//! Alpha conversion of frames, which meets BHSSW's side conditions, and the substitution of (unmarshal).
//!
//! Frames get fresh tags whenever they enter a context or a packet. So a cell in a context is that
//! context's alone, and a patch can change it in place; a cell in a value never changes.

use super::frames::{Cell, Cells, Frame, Frames, Serial, variable};
use super::marshal::{Outside, Packet};
use super::state::{Mutable, Stores};
use crate::heap::Ceiling;
use crate::reducer::Reducer;
use crate::term::{Node, Op, Term};
use cleat_frontend::{Span, Strategy, stack};
use rustc_hash::FxHashMap;
use std::rc::Rc;

impl Reducer<'_> {
    /// Gives fresh tags to `frames`, both in themselves and in the term inside them.
    pub(crate) fn retag(&mut self, frames: impl Iterator<Item = Frame>, inside: &Term) -> (Vec<Frame>, Term) {
        let mut renaming = Renaming::new(&mut self.cells, &mut self.ceiling, None);
        let frames =
            frames.map_while(|frame| renaming.ceiling.has_room().then(|| renaming.outer_frame(&frame))).collect();
        (frames, renaming.term(inside, false))
    }

    /// The value of a packet: `inside` under `frames`, with copies of the stores and stray cells that they reach.
    pub(crate) fn detach(&mut self, frames: Vec<Frame>, inside: &Term) -> Term {
        let mut renaming = Renaming::new(&mut self.cells, &mut self.ceiling, None);
        renaming.copying = Some(Copying::new(&mut self.stores));
        renaming.awaited.extend(frames.iter().flat_map(Frame::cells).map(|cell| (cell.serial, None)));
        let frames =
            frames.iter().map_while(|frame| renaming.ceiling.has_room().then(|| renaming.outer_frame(frame))).collect();
        under(frames, renaming.whole(inside))
    }

    /// `S(u)`, where `S` sends each free variable to the nearest binder of its name in `outside`.
    pub(crate) fn rebind_free_variables(&mut self, packet: &Packet, outside: &Outside) -> Term {
        let target = Target { outside, instantiate: self.strategy == Strategy::Redex };
        let mut renaming = Renaming::new(&mut self.cells, &mut self.ceiling, Some(target));
        renaming.copying = packet.is_detached.then(|| Copying::new(&mut self.stores));
        renaming.whole(&packet.value)
    }
}

pub fn under(frames: Vec<Frame>, inside: Term) -> Term {
    frames.into_iter().rfold(inside, |inside, frame| Frames::one(frame).around(inside))
}

#[derive(Clone, Copy)]
struct Target<'a> {
    outside: &'a Outside,
    /// Under redex a value may hold a variable only where nothing is evaluated.
    instantiate: bool,
}

/// What `marshal` and `unmarshal` copy besides frames.
struct Copying<'a> {
    stores: &'a mut Stores,
    copies: FxHashMap<*const Mutable, Rc<Mutable>>,
    /// The copies that still hold the original's values.
    unfinished: Vec<Rc<Mutable>>,
}

impl<'a> Copying<'a> {
    fn new(stores: &'a mut Stores) -> Self {
        Self { stores, copies: FxHashMap::default(), unfinished: Vec::new() }
    }

    fn copy(&mut self, store: &Rc<Mutable>) -> Rc<Mutable> {
        let copy = self.copies.entry(Rc::as_ptr(store)).or_insert_with(|| {
            let copy = self.stores.make(store.shape, store.ty, store.values(), store.bytes.borrow().clone());
            self.unfinished.push(copy.clone());
            copy
        });
        copy.clone()
    }
}

struct Renaming<'a> {
    copying: Option<Copying<'a>>,
    cells: &'a mut Cells,
    /// Values share frames that their copies cannot, so a copy may be far larger than its value.
    ceiling: &'a mut Ceiling,
    target: Option<Target<'a>>,
    /// The oldest variable that is replaced.
    oldest: Serial,
    /// The new cells of the frames that were asked for, and of those inside values.
    outer: FxHashMap<Serial, Rc<Cell>>,
    inner: FxHashMap<Serial, Rc<Cell>>,
    /// Cells that will be copied, each with its copy if a mention came first. A patch that reads a stored variable
    /// can make a frame mention itself, or a later one.
    awaited: FxHashMap<Serial, Option<Rc<Cell>>>,
    /// Keeps values shared. The key's flag says whether the term is suspended.
    done: FxHashMap<(*const Node, bool), Term>,
}

impl<'a> Renaming<'a> {
    fn new(cells: &'a mut Cells, ceiling: &'a mut Ceiling, target: Option<Target<'a>>) -> Self {
        let oldest = if target.is_some() { Serial::LIBRARY } else { Serial::NEVER };
        Self {
            copying: None,
            cells,
            ceiling,
            target,
            oldest,
            outer: FxHashMap::default(),
            inner: FxHashMap::default(),
            awaited: FxHashMap::default(),
            done: FxHashMap::default(),
        }
    }

    fn outer_frame(&mut self, frame: &Frame) -> Frame {
        // (inst-2) copies frames out of an earlier frame's value. That copy must stay apart from this one.
        if frame.cells().first().is_some_and(|cell| self.inner.contains_key(&cell.serial)) {
            self.inner = FxHashMap::default();
            self.done = FxHashMap::default();
        }
        self.copy(frame, |renaming| &mut renaming.outer)
    }

    fn inner_frame(&mut self, frame: &Frame) -> Frame {
        let copies: Option<Vec<_>> = frame.cells().iter().map(|cell| self.inner.get(&cell.serial).cloned()).collect();
        match copies {
            Some(cells) => with_cells(frame, cells),
            None => self.copy(frame, |renaming| &mut renaming.inner),
        }
    }

    fn copy(&mut self, frame: &Frame, table: fn(&mut Self) -> &mut FxHashMap<Serial, Rc<Cell>>) -> Frame {
        // The value of a `let` is outside its binder, so its own frames are made before the new cell.
        let outside = if let Frame::Let(cell) = frame {
            if self.copying.is_some() {
                self.awaited.entry(cell.serial).or_default();
            }
            Some(self.term(&cell.value(), false))
        } else {
            None
        };
        let fresh = frame.cells().iter().map(|old| {
            let new = self
                .awaited
                .remove(&old.serial)
                .flatten()
                .unwrap_or_else(|| self.cells.make(old.name, old.ty, old.recursive));
            self.oldest = self.oldest.min(old.serial);
            table(self).insert(old.serial, new.clone());
            new
        });
        let cells: Vec<_> = fresh.collect();
        for (new, old) in cells.iter().zip(frame.cells()) {
            new.set(outside.clone().unwrap_or_else(|| self.term(&old.value(), false)));
        }
        with_cells(frame, cells)
    }

    fn whole(&mut self, value: &Term) -> Term {
        let value = self.term(value, false);
        while let Some(store) = self.copying.as_mut().and_then(|copying| copying.unfinished.pop()) {
            store.slots.replace(store.values().iter().map(|value| self.term(value, false)).collect());
        }
        value
    }

    /// A variable that no frame round it binds. `marshal` keeps only the name of one that is bound outside the mark.
    fn loose(&mut self, cell: &Rc<Cell>, span: Span) -> Term {
        if let Some(copy) = self.awaited.get_mut(&cell.serial) {
            return variable(copy.get_or_insert_with(|| self.cells.make(cell.name, cell.ty, cell.recursive)), span);
        }
        if self.target.is_none() && cell.is_in_context.get() && cell.name.is_some() {
            let outer = self.cells.make(cell.name, cell.ty, false);
            return variable(self.outer.entry(cell.serial).or_insert(outer), span);
        }
        stack::guard(|| self.inner_frame(&cell.frame()));
        variable(&self.inner[&cell.serial], span)
    }

    fn term(&mut self, term: &Term, suspended: bool) -> Term {
        let is_unchanged = if self.copying.is_some() { term.is_inert } else { term.newest < self.oldest };
        if is_unchanged || !self.ceiling.has_room() {
            return term.clone();
        }
        let suspended = self.target.is_some_and(|target| target.instantiate) && (suspended || term.op.suspends());
        let free = match &term.op {
            Op::Variable(cell) => match self.inner.get(&cell.serial).or_else(|| self.outer.get(&cell.serial)) {
                Some(new) => return variable(new, term.span),
                None if self.copying.is_some() && !cell.is_outer() => return self.loose(cell, term.span),
                None => self.target.map(|target| (target, target.outside.variable_like(cell, term.span))),
            },
            Op::Mutable(store) if let Some(copying) = &mut self.copying => {
                return Term::leaf(Op::Mutable(copying.copy(store)), term.span);
            }
            Op::Library(function) => self.target.map(|target| (target, target.outside.library(*function, term.span))),
            _ => return self.compound(term, suspended),
        };
        match free {
            Some((target, rebound)) if target.instantiate && !suspended => rebound.instantiated().unwrap_or(rebound),
            Some((_, rebound)) => rebound,
            None => term.clone(),
        }
    }

    fn compound(&mut self, term: &Term, suspended: bool) -> Term {
        let key = term.shared_address().map(|address| (address, suspended));
        if let Some(done) = key.and_then(|key| self.done.get(&key)) {
            return done.clone();
        }
        let new = stack::guard(|| match term.frames() {
            Some(frames) => {
                let frames =
                    frames.iter().map_while(|frame| self.ceiling.has_room().then(|| self.inner_frame(frame))).collect();
                under(frames, self.term(term.bare(), suspended))
            }
            None => term.map_parts(|part| self.term(part, suspended)),
        });
        self.done.extend(key.map(|key| (key, new.clone())));
        new
    }
}

fn with_cells(frame: &Frame, mut cells: Vec<Rc<Cell>>) -> Frame {
    match frame {
        Frame::Let(_) => Frame::Let(cells.remove(0)),
        Frame::Rec(_) => Frame::group(cells.into()),
        Frame::Mark(mark) => Frame::Mark(*mark),
    }
}
