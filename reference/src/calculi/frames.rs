//! Redex-time and destruct-time evaluation: BHSSW Figure 3.
//!
//! ```text
//! (inst)     let z = u in E3.z        →  let z = u in E3.u              under redex
//! (inst-1)   let z = u in E3.R.E2.z   →  let z = u in E3.R.E2.u         under destruct
//! (inst-2)   R.E2.let z = u in E2'.z  →  R.E2.let z = u in E2'.u        under destruct
//! ```
//!
//! and the same with `letrec`. A variable points at its frame's cell, so none of them searches.

use crate::context::{Focus, Layer};
use crate::reducer::{Reducer, Step};
use crate::substitute::Argument;
use crate::term::{Binder, Op, Term};
use crate::{Rule, heap};
use cleat_frontend::{Span, Strategy, Symbol, TypeId};
use std::cell::RefCell;
use std::rc::Rc;

/// Cells are numbered in the order made. A variable that is free under a frame is older than it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Serial(u64);

impl Serial {
    pub const NONE: Self = Self(0);
    /// The library is the outermost scope.
    pub const LIBRARY: Self = Self(1);
    pub const NEVER: Self = Self(u64::MAX);
}

/// The `z_k : T = u` of a frame.
pub struct Cell {
    pub serial: Serial,
    pub name: Option<Symbol>,
    pub ty: TypeId,
    pub recursive: bool,
    /// Empty only while a `let rec` is being tied, and after the run.
    value: RefCell<Option<Term>>,
    /// The cells of its `let rec`.
    group: RefCell<Option<Rc<[Rc<Cell>]>>>,
    /// Kept only in a program with marks.
    pub is_in_context: std::cell::Cell<bool>,
}

impl Cell {
    pub fn value(&self) -> Term {
        self.value.borrow().clone().expect("a frame has a value")
    }

    /// The same variable, bound to another term.
    pub fn with_value(&self, value: Term) -> Self {
        Self { value: RefCell::new(Some(value)), group: RefCell::default(), is_in_context: false.into(), ..*self }
    }

    pub fn set(&self, value: Term) {
        self.value.replace(Some(value));
    }

    /// In a packet, a cell without a value stands for a variable that is bound outside the mark.
    pub fn is_outer(&self) -> bool {
        self.value.borrow().is_none() && !self.recursive
    }

    pub fn frame(self: &Rc<Self>) -> Frame {
        self.group.borrow().clone().map_or_else(|| Frame::Let(self.clone()), Frame::Rec)
    }
}

/// Makes the cells of one run.
pub struct Cells {
    last: Serial,
    /// These are cyclic, so they are emptied when the run ends.
    recursive: Vec<Rc<Cell>>,
    /// Whether a packet, a patch or a reader could tell two copies of a frame apart.
    pub copies_matter: bool,
    /// Whether a value may hold a store, or a variable that no frame with a name binds round it.
    pub has_strays: bool,
}

impl Cells {
    pub fn new(copies_matter: bool) -> Self {
        Self { last: Serial::LIBRARY, recursive: Vec::new(), copies_matter, has_strays: false }
    }

    /// A cell that has no value yet.
    pub fn make(&mut self, name: Option<Symbol>, ty: TypeId, recursive: bool) -> Rc<Cell> {
        self.last.0 += 1;
        let cell = Rc::new(Cell {
            serial: self.last,
            name,
            ty,
            recursive,
            value: RefCell::new(None),
            group: RefCell::default(),
            is_in_context: false.into(),
        });
        if recursive {
            self.recursive.push(cell.clone());
            self.has_strays |= name.is_none();
        }
        cell
    }
}

impl Drop for Cells {
    fn drop(&mut self) {
        self.recursive.iter().for_each(|cell| drop((cell.value.take(), cell.group.take())));
    }
}

pub fn variable(cell: &Rc<Cell>, span: Span) -> Term {
    Term::leaf(Op::Variable(cell.clone()), span)
}

/// BHSSW's `A2`.
#[derive(Clone)]
pub enum Frame {
    Let(Rc<Cell>),
    Rec(Rc<[Rc<Cell>]>),
    Mark(Symbol),
}

impl Frame {
    pub fn group(cells: Rc<[Rc<Cell>]>) -> Self {
        cells.iter().for_each(|cell| drop(cell.group.replace(Some(cells.clone()))));
        Self::Rec(cells)
    }

    pub fn cells(&self) -> &[Rc<Cell>] {
        match self {
            Self::Let(cell) => std::slice::from_ref(cell),
            Self::Rec(cells) => cells,
            Self::Mark(_) => &[],
        }
    }
}

/// BHSSW's `E2`, not empty. It is a rope, since (proj) and (inst) join long ones.
#[derive(Clone)]
pub struct Frames(Rc<Rope>);

struct Rope {
    /// None only while it is dropped.
    shape: Option<Shape>,
    /// The outermost cell, and the oldest one.
    first: Serial,
    oldest: Serial,
}

enum Shape {
    One(Frame),
    Nested(Frames, Frames),
}

impl Drop for Rope {
    fn drop(&mut self) {
        heap::refund(heap::OBJECT_BYTES);
        heap::release(self.shape.take());
    }
}

impl Frames {
    fn new(shape: Shape, first: Serial, oldest: Serial) -> Self {
        heap::charge(heap::OBJECT_BYTES);
        Self(Rc::new(Rope { shape: Some(shape), first, oldest }))
    }

    pub fn one(frame: Frame) -> Self {
        let serial = frame.cells().first().map_or(Serial::NEVER, |cell| cell.serial);
        Self::new(Shape::One(frame), serial, serial)
    }

    /// `E2.u`
    pub fn around(self, value: Term) -> Term {
        let frames = match value.frames() {
            None => self,
            Some(inner) => {
                let first = if self.0.first == Serial::NEVER { inner.0.first } else { self.0.first };
                let oldest = self.0.oldest.min(inner.0.oldest);
                Self::new(Shape::Nested(self, inner.clone()), first, oldest)
            }
        };
        Term::new(Op::Under(frames), [value.bare().clone()], value.span)
    }

    /// A bound on the variables that are free in a value with these frames, unless they are all marks.
    pub fn newest_outside(&self) -> Option<Serial> {
        (self.0.first != Serial::NEVER).then(|| Serial(self.0.first.0 - 1))
    }

    /// Outermost first.
    pub fn iter(&self) -> impl Iterator<Item = &Frame> {
        let mut pending = smallvec::SmallVec::<[&Self; 8]>::from_slice(&[self]);
        std::iter::from_fn(move || {
            loop {
                match pending.pop()?.0.shape.as_ref()? {
                    Shape::One(frame) => return Some(frame),
                    Shape::Nested(outer, inner) => pending.extend([inner, outer]),
                }
            }
        })
    }
}

impl Layer {
    /// BHSSW's `bindmark`, for one layer.
    pub fn frames(&self) -> impl Iterator<Item = Frame> {
        let (frames, mark) = match self {
            Self::Frames(frames) => (Some(frames), None),
            Self::Mark(mark) => (None, Some(Frame::Mark(*mark))),
            _ => (None, None),
        };
        frames.into_iter().flat_map(Frames::iter).cloned().chain(mark)
    }
}

impl Term {
    /// `E2.inner`, where `self` is `E2.w`.
    pub fn with_inside(&self, inner: Term) -> Term {
        match self.frames() {
            Some(frames) => frames.clone().around(inner),
            None => inner,
        }
    }

    /// A part of data, as (proj) gives it.
    pub fn project(&self, index: usize) -> Term {
        self.with_inside(self.bare().parts[index].clone())
    }

    /// `E2.u`, if `self` is `E2.z` and `z` is bound to `u`.
    pub fn instantiated(&self) -> Option<Term> {
        if let Op::Variable(cell) = &self.bare().op { Some(self.with_inside(cell.value())) } else { None }
    }
}

impl Reducer<'_> {
    pub(crate) fn push_frame(&mut self, frame: Frame) {
        self.context.push(match frame {
            Frame::Mark(mark) => Layer::Mark(mark),
            _ => Layer::Frames(Frames::one(frame)),
        });
    }

    /// Adds `let name = value in _` to the context, and gives its variable.
    pub(crate) fn let_frame(&mut self, name: Symbol, ty: TypeId, value: Term) -> Term {
        let cell = self.cells.make(Some(name), ty, false);
        let variable = variable(&cell, value.span);
        cell.set(value);
        self.push_frame(Frame::Let(cell));
        variable
    }

    /// Turns the `let rec` in the hole into a frame.
    pub(crate) fn letrec_frame(&mut self, binders: &[Binder], definitions: &[Term]) -> Focus {
        let cells: Rc<[_]> = binders.iter().map(|binder| self.cells.make(binder.name, binder.ty.id, true)).collect();
        let variables: Vec<_> = cells
            .iter()
            .zip(definitions)
            .map(|(cell, definition)| Argument::Term(variable(cell, definition.span)))
            .collect();
        for (cell, definition) in cells.iter().zip(definitions) {
            cell.set(self.substitute(definition, binders[0].level, &variables));
        }
        let mut rest = self.context.pop_rest();
        rest.arguments.extend(variables);
        self.push_frame(Frame::group(cells));
        Focus::Rest(rest)
    }

    /// Adds the `E2` of `E2.w` to the context, and gives `w`.
    pub(crate) fn enter_frames(&mut self, value: &Term) -> Term {
        let Some(frames) = value.frames() else { return value.clone() };
        if !self.cells.copies_matter {
            self.context.push(Layer::Frames(frames.clone()));
            return value.bare().clone();
        }
        let (frames, inside) = self.retag(frames.iter().cloned(), value.bare());
        frames.into_iter().for_each(|frame| self.push_frame(frame));
        inside
    }

    pub(crate) fn instantiate(&mut self, term: &Term) -> Step {
        let Op::Variable(cell) = &term.bare().op else { unreachable!("only a variable is instantiated") };
        let bound_inside = term.frames().is_some_and(|frames| frames.0.oldest <= cell.serial);
        let rule = match (self.strategy, bound_inside, cell.recursive) {
            (Strategy::Redex, _, false) => Rule::Inst,
            (Strategy::Redex, _, true) => Rule::Instrec,
            (_, false, false) => Rule::Inst1,
            (_, true, false) => Rule::Inst2,
            (_, false, true) => Rule::Instrec1,
            (_, true, true) => Rule::Instrec2,
        };
        self.counters.instantiations += 1;
        Ok((rule, Focus::Value(term.with_inside(cell.value()))))
    }
}
