//! Values under many segments, such as the late elements of a list that a recursion has built.
//!
//! Segments that ended one inside the other are *merged*: their entries are compacted into one, which lists their ids as
//! its *layers*. Nothing is copied until the value is opened, and then only the cells that it reaches.

use super::copy::{Fate, Manner, Opening};
use super::sight::Outer;
use super::{Carried, Cell, Frames};
use crate::failure::Fallible;
use crate::heap::{Live, Object};
use cleat_ir::{Kind, Tag};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::cell::RefCell;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;

/// A list of ids, innermost first. Its jumps are those of a skew-binary list, so a search takes logarithmic time.
/// It is of the kind `Segment` so that a copy renames it.
#[derive(Clone, Copy)]
struct Layer<'h>(Object<'h>);

impl<'h> Layer<'h> {
    const DEPTH: usize = 1;
    const JUMP: usize = 2;

    fn of(value: Live<'h>) -> Option<Self> {
        value.as_object().map(Self)
    }

    fn id(self) -> i64 {
        self.0.field(Carried::ID).as_int()
    }

    fn outer(self) -> Option<Self> {
        Self::of(self.0.field(Carried::LAYERS))
    }

    fn jump(self) -> Option<Self> {
        Self::of(self.0.field(Self::JUMP))
    }

    fn depth(layer: Option<Self>) -> i64 {
        layer.map_or(0, |layer| layer.0.field(Self::DEPTH).as_int())
    }
}

/// The layers of a segment, but for its outermost.
fn layers(carried: Object<'_>) -> Option<Layer<'_>> {
    Layer::of(carried.field(Carried::LAYERS))
}

fn innermost_id(carried: Object<'_>) -> i64 {
    layers(carried).unwrap_or(Layer(carried)).id()
}

fn has_layer(carried: Object<'_>, id: i64) -> bool {
    let mut next = layers(carried).filter(|_| id > Layer(carried).id());
    while let Some(layer) = next.filter(|layer| layer.id() > id) {
        next = layer.jump().filter(|far| far.id() >= id).or(layer.outer());
    }
    next.unwrap_or(Layer(carried)).id() == id
}

fn is_nested(outer: Object<'_>, inner: Object<'_>) -> bool {
    innermost_id(outer) < Layer(inner).id() && outer.field(Carried::LAST_LEVEL) == inner.field(Carried::FIRST_LEVEL)
}

/// The copies of the cells that are being opened. Each is made when it is first met, and filled with the rest of its layer.
#[derive(Default)]
struct Opened<'h> {
    copies: FxHashMap<Object<'h>, Object<'h>>,
    in_order: Vec<Object<'h>>,
    /// Each as its layer, and its position in `in_order`.
    unfilled: BinaryHeap<(i64, usize)>,
}

impl<'h> Frames<'h> {
    /// The outermost segments of a wrapped value as one, if that is worthwhile, and the value inside.
    pub(super) fn peel(&mut self, wrapped: Object<'h>) -> Fallible<(Object<'h>, Live<'h>)> {
        let (first, mut inside) = (wrapped.field(1).object(), wrapped.field(0));
        let (mut nested, mut next) = (SmallVec::<[_; 4]>::from_slice(&[first]), inside);
        while next.word().is_indirection() {
            if let Some(inner) = next.of_kind(Kind::Wrapped) {
                if !is_nested(nested[nested.len() - 1], inner.field(1).object()) {
                    break;
                }
                nested.push(inner.field(1).object());
                inside = inner.field(0);
            }
            next = self.step_inwards(next);
        }
        let joins_merged = nested.len() > 1 && nested.iter().any(|&carried| layers(carried).is_some());
        if nested.len() > self.module.thresholds.most_separate_segments || joins_merged {
            return Ok((self.merge(&nested)?, inside));
        }
        Ok((first, wrapped.field(0)))
    }

    /// `nested` is outermost first.
    fn merge(&mut self, nested: &[Object<'h>]) -> Fallible<Object<'h>> {
        let mut all = layers(nested[0]);
        for &carried in &nested[1..] {
            let ids: SmallVec<[_; 4]> = std::iter::successors(layers(carried), |layer| layer.outer())
                .chain([Layer(carried)])
                .map(Layer::id)
                .collect();
            all = ids.into_iter().try_rfold(all, |outer, id| self.add_layer(outer, id).map(Some))?;
        }
        let entries: Vec<_> = nested.iter().flat_map(|carried| carried.fields().skip(Carried::ENTRIES)).collect();
        let (outermost, innermost) = (nested[0], nested[nested.len() - 1]);
        let head = [
            outermost.field(Carried::ID),
            outermost.field(Carried::FIRST_LEVEL),
            innermost.field(Carried::LAST_LEVEL),
            all.map_or(Live::UNIT, |layer| layer.0.live()),
        ];
        Carried::make(self.heap, head, &self.compacted(&entries))
    }

    fn add_layer(&self, outer: Option<Layer<'h>>, id: i64) -> Fallible<Layer<'h>> {
        let far = outer.and_then(Layer::jump);
        let farther = far.and_then(Layer::jump);
        let [here, there, beyond] = [outer, far, farther].map(Layer::depth);
        let jump = if here - there == there - beyond { farther } else { outer };
        let [jump, outer] = [jump, outer].map(|layer| layer.map_or(Live::UNIT, |layer| layer.0.live()));
        Carried::make(self.heap, [Live::int(id), Live::int(here + 1), jump, outer], &[]).map(Layer)
    }

    /// Instantiates `value`, and gives what `select` takes from it under the frames that were on the way.
    pub fn under_frames(
        &mut self,
        mut value: Live<'h>,
        select: impl FnOnce(Live<'h>) -> Live<'h>,
    ) -> Fallible<Live<'h>> {
        let selected = select(self.instantiate(value));
        if !self.holds_code(selected) {
            return Ok(selected);
        }
        let mut segments = SmallVec::<[Live<'h>; 4]>::new();
        while value.word().is_indirection() {
            value = match value.of_kind(Kind::Wrapped) {
                Some(wrapped) => self.peel(wrapped).map(|(carried, inside)| {
                    segments.push(carried.live());
                    inside
                })?,
                None => self.step_inwards(value),
            };
        }
        segments.into_iter().try_rfold(selected, |inner, segment| {
            let outer = Outer::of(segment.object());
            if outer.entries.len() <= self.module.thresholds.most_hiding_frames && self.can_drop(outer, inner) {
                return Ok(inner);
            }
            self.heap.make(Tag::plain(Kind::Wrapped), &[inner, segment])
        })
    }

    /// Adds a copy of the outermost frames of `wrapped` to the context, and gives the copy of what they were round.
    pub(super) fn open_outermost(&mut self, wrapped: Object<'h>) -> Fallible<Live<'h>> {
        let (carried, inside) = self.peel(wrapped)?;
        let shift = self.context.level - carried.field(Carried::FIRST_LEVEL).as_int();
        let opening = Opening { id: Layer(carried).id(), shift };
        if layers(carried).is_some() {
            return self.open_layers(carried, inside, opening);
        }
        let revived = self.revive(wrapped, opening)?;
        self.push_frames(revived.field(1).object(), shift, |entry| entry)?;
        Ok(revived.field(0))
    }

    /// A cell of one layer may hold the inner layers again, as frames round its value. Those are not being opened, so the
    /// cells of each layer are filled by a copy of their own.
    fn open_layers(&mut self, carried: Object<'h>, inside: Live<'h>, opening: Opening) -> Fallible<Live<'h>> {
        let opened = RefCell::new(Opened::default());
        for cell in carried.fields().skip(Carried::ENTRIES).filter_map(Cell::of) {
            self.end_of_run(cell);
            self.copy_in(&mut opened.borrow_mut(), cell, opening)?;
        }
        let (mut layer, mut root, mut value) = (innermost_id(carried), Some(inside), inside);
        loop {
            let is_opened = |cell: Cell<'h>| cell.home() <= layer && has_layer(carried, cell.home());
            let decide = |frames: &Self, object: Object<'h>| match Cell::of(object.live()) {
                Some(cell) if is_opened(cell) => {
                    // A cell that is not listed is shadowed for good, so the end of its run may stand for it.
                    let opened = &mut opened.borrow_mut();
                    let end = cell
                        .shortcut(frames.module.epoch)
                        .filter(|&end| !opened.copies.contains_key(&cell.0) && is_opened(end));
                    frames.copy_in(opened, end.unwrap_or(cell), opening).map(|copy| Fate::Becomes(copy.live()))
                }
                _ => Ok(frames.fate_beside(object, opening)),
            };
            self.copy_all(Manner::Opening(opening), decide, |copy| {
                if let Some(root) = root.take() {
                    value = copy.of(root)?;
                }
                while let Some(cell) = { opened.borrow_mut().next_in(layer) } {
                    copy.fill(cell, Cell::VALUE)?;
                }
                Ok(())
            })?;
            let Some(&(next, _)) = opened.borrow().unfilled.peek() else { break };
            layer = next;
        }
        let copies = opened.into_inner().copies;
        if self.module.mode.patchable {
            let place = |original| (Cell(original).home(), Cell(original).order());
            self.context.keep_order(copies.iter().map(|(&original, &copy)| (place(original), copy)).collect());
        }
        self.push_frames(carried, opening.shift, |entry| copies[&entry.object()].live())?;
        Ok(value)
    }

    fn copy_in(&self, opened: &mut Opened<'h>, cell: Cell<'h>, opening: Opening) -> Fallible<Object<'h>> {
        Ok(match opened.copies.entry(cell.0) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(new) => {
                let copy = Cell(
                    Cell::make(self.heap, cell.binder(), cell.ty(), cell.value(), self.context.segment.id)?.object(),
                );
                copy.0.set_int(Cell::LEVEL, cell.level() + opening.shift);
                opened.unfilled.push((cell.home(), opened.in_order.len()));
                *opened.in_order.push_mut(*new.insert(copy.0))
            }
        })
    }
}

impl<'h> Opened<'h> {
    fn next_in(&mut self, layer: i64) -> Option<Object<'h>> {
        self.unfilled.peek().filter(|&&(home, _)| home == layer)?;
        self.unfilled.pop().map(|(_, position)| self.in_order[position])
    }
}
