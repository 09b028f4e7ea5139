//! Finds the frames that no code can see, so that a value need not carry them.
//!
//! Frames round a value come back into the context only when a closure in it is called. So data without code needs none. Nor
//! does a closure whose older frames hide them, which keeps a loop flat that hands a closure from call to call.

use super::{Carried, Cell, Frames};
use crate::heap::{Live, Object};
use cleat_frontend::{Type, TypeId};
use cleat_ir::Kind;
use smallvec::SmallVec;
use std::mem::replace;

/// The frames in question.
#[derive(Clone, Copy)]
pub(super) struct Outer<'a, 'h> {
    pub id: i64,
    pub entries: &'a [Live<'h>],
}

impl<'h> Outer<'h, 'h> {
    pub fn of(carried: Object<'h>) -> Self {
        Self { id: carried.field(Carried::ID).as_int(), entries: &carried.values()[Carried::ENTRIES..] }
    }
}

/// What lies between those and the part of the value that has been reached.
struct Way<'h> {
    entries: SmallVec<[Live<'h>; 32]>,
    steps_left: usize,
}

impl<'h> Frames<'h> {
    /// Whether no value of a run-time type can hold code.
    #[inline]
    pub fn is_plain_type(&self, ty: i64) -> bool {
        u32::try_from(ty).is_ok_and(|ty| self.tables.plain_types.borrow_mut().contains(self.store, TypeId(ty)))
    }

    /// The answer of [`holds_code`](Self::holds_code), or else the object whose parts decide it.
    #[inline(always)]
    fn glance(&self, value: Live<'h>) -> Result<bool, Object<'h>> {
        let Some(object) = value.as_object().filter(|object| !object.header().has_no_code()) else { return Ok(false) };
        match object.header().kind() {
            Kind::Tuple | Kind::Ctor | Kind::Package | Kind::Wrapped => Err(object),
            // A patch or a packet can give a variable any value of its type.
            Kind::Cell => Ok(!self.is_plain_type(Cell(object).ty())),
            Kind::Closure if self.is_like_data(object) => Err(object),
            Kind::String | Kind::Bytes | Kind::Float | Kind::Packet => Ok(false),
            _ => Ok(true),
        }
    }

    /// Whether the closure can neither look at frames, nor be given or give anything that does. What it has captured
    /// still may. One that holds another is left out, since it may be on a cycle.
    #[inline(never)]
    fn is_like_data(&self, closure: Object<'h>) -> bool {
        let Some(mut ty) = self.module.functions[closure.header().function()].local_type else { return false };
        while let Type::Arrow(from, to) = self.store.types[ty]
            && self.is_plain_type(from.0.into())
        {
            ty = to;
        }
        self.is_plain_type(ty.0.into())
            && self.has_inert_code(closure)
            && closure.fields().all(|field| field.of_kind(Kind::Closure).is_none())
    }

    /// False only if no part of `value` is code that could see frames, or may come to be. An object remembers that answer.
    #[inline]
    pub(super) fn holds_code(&self, value: Live<'h>) -> bool {
        self.glance(value).unwrap_or_else(|object| self.search_for_code(object))
    }

    /// A long search that finds code would be made again and again. So later ones give up early, until it has been paid for.
    fn search_for_code(&self, root: Object<'h>) -> bool {
        let parts = |object: Object<'h>| {
            if object.header().is(Kind::Wrapped) { &object.values()[..1] } else { object.values() }
        };
        let (mut object, mut rest, mut holders) = (root, parts(root), SmallVec::<[_; 16]>::new());
        let allowed = self.module.thresholds.most_inspected;
        let (debt, mut steps) = (self.tables.search_debt.get().saturating_sub(allowed), 0);
        self.tables.search_debt.set(debt);
        while debt == 0 || steps < allowed {
            steps += 1;
            match rest.split_off_first().map(|&part| self.glance(part)) {
                Some(Ok(false)) => {}
                Some(Ok(true)) => break,
                Some(Err(part)) => holders.push((replace(&mut object, part), replace(&mut rest, parts(part)))),
                None => {
                    object.relabel(object.header().with_no_code());
                    // This is never done again.
                    steps = steps.saturating_sub(object.len() + 1);
                    let Some(holder) = holders.pop() else { return false };
                    (object, rest) = holder;
                }
            }
        }
        self.tables.search_debt.set(debt + steps.saturating_sub(allowed));
        true
    }

    /// Saves a search of data whose type says that it holds no code.
    #[inline]
    pub fn note_plain(&self, value: Live<'h>) {
        if let Err(object) = self.glance(value) {
            object.relabel(object.header().with_no_code());
        }
    }

    /// Whether `value` behaves the same without these frames round it.
    pub(super) fn can_drop(&self, outer: Outer<'_, 'h>, value: Live<'h>) -> bool {
        !self.holds_code(value) || value.of_kind(Kind::Closure).is_none() && self.is_hidden(outer, value, &|_| false)
    }

    /// What is inside `value`, if that is under frames that it has no need of.
    #[inline]
    pub(super) fn past_hidden(&self, value: Live<'h>, is_fixed: impl Fn(Cell<'h>) -> bool) -> Option<Live<'h>> {
        let wrapped = value.of_kind(Kind::Wrapped)?;
        let (inside, outer) = (wrapped.field(0), Outer::of(wrapped.field(1).object()));
        (outer.entries.len() <= self.module.thresholds.most_hiding_frames && self.is_hidden(outer, inside, &is_fixed))
            .then_some(inside)
    }

    /// `is_fixed` tells the live cells that nothing can change, as long as `value` is not taken apart.
    fn is_hidden(&self, outer: Outer<'_, 'h>, value: Live<'h>, is_fixed: &dyn Fn(Cell<'h>) -> bool) -> bool {
        let way = &mut Way { entries: SmallVec::new(), steps_left: self.module.thresholds.most_inspected };
        self.is_hidden_past(outer, way, value, is_fixed)
    }

    fn is_hidden_past(
        &self,
        outer: Outer<'_, 'h>,
        way: &mut Way<'h>,
        mut value: Live<'h>,
        is_fixed: &dyn Fn(Cell<'h>) -> bool,
    ) -> bool {
        let height = way.entries.len();
        let is_hidden = loop {
            let Some(object) = value.as_object().filter(|_| self.holds_code(value)) else { break true };
            way.steps_left = way.steps_left.saturating_sub(1);
            // What was made before the frames cannot mention them.
            let is_older = |inner: Outer<'_, '_>| inner.id < outer.id || !way.entries.is_empty();
            let is_past = |cell| !self.context.is_live(cell) || cell.home() == outer.id || is_fixed(cell);
            match object.header().kind() {
                _ if way.steps_left == 0 => break self.hides(&way.entries, outer),
                Kind::Cell if is_past(Cell(object)) => {}
                Kind::Wrapped
                    if let inner = Outer::of(object.field(1).object())
                        && is_older(inner)
                        && way.entries.len() + inner.entries.len() <= self.module.thresholds.most_hiding_frames =>
                {
                    way.entries.extend_from_slice(inner.entries);
                    if self.repeats(&way.entries, outer) {
                        break true;
                    }
                }
                Kind::Tuple | Kind::Ctor => {
                    break self.hides(&way.entries, outer)
                        || object.fields().all(|part| self.is_hidden_past(outer, way, part, &|_| false));
                }
                _ => break self.hides(&way.entries, outer),
            }
            value = object.field(0);
        };
        way.entries.truncate(height);
        is_hidden
    }

    /// The usual way to hide frames, and a quick one to see. A patch also sees what is outside the nearest.
    fn repeats(&self, inner: &[Live<'h>], outer: Outer<'_, 'h>) -> bool {
        let frame = |&entry| Cell::of(entry).map(|cell| (cell.binder(), cell.ty()));
        inner.len() == outer.entries.len() * (1 + usize::from(self.module.mode.patchable))
            && inner.iter().zip(outer.entries.iter().cycle()).all(|(a, b)| frame(a).is_some() && frame(a) == frame(b))
    }

    /// Whether compaction would keep nothing of `outer`, with `inner` after it.
    fn hides(&self, inner: &[Live<'h>], outer: Outer<'_, 'h>) -> bool {
        !inner.is_empty() && self.keeps_none(outer.entries, inner)
    }
}
