//! References, arrays and `for`.
//!
//! ```text
//! (alloc)     ref E2.w       →  l                    with l ↦ w, and l fresh
//! (read)      !l             →  w                    where l ↦ w
//! (write)     l := E2.w      →  ()                   with l ↦ w
//! (for-turn)  for i = m to n do e end  →  (let i = m in e); for i = m+1 to n do e end     m ≤ n
//! (for-end)   for i = m to n do e end  →  ()                                              m > n
//! ```
//!
//! A stored value loses its frames `E2`. Its variables still point at their cells, so a patch reaches it.

use crate::context::Focus;
use crate::reducer::{Failure, Reducer, Step};
use crate::term::{Binder, Form, Op, Term};
use crate::{Rule, heap};
use cleat_frontend::{Intrinsic, Literal, TypeId};
use cleat_host::messages;
use cleat_packet::Shape;
use std::cell::RefCell;
use std::rc::{Rc, Weak};

pub struct Mutable {
    pub shape: Shape,
    /// That of its values.
    pub ty: TypeId,
    pub slots: RefCell<Vec<Term>>,
    pub bytes: RefCell<Vec<u8>>,
    size: u64,
}

impl Mutable {
    pub fn kind(&self) -> &'static str {
        match self.shape {
            Shape::Ref => "a reference",
            Shape::Array => "an array",
            Shape::Bytes => "a buffer's bytes",
        }
    }

    pub fn values(&self) -> Vec<Term> {
        self.slots.borrow().clone()
    }
}

impl Drop for Mutable {
    fn drop(&mut self) {
        heap::refund(self.size);
        heap::release(self.slots.take());
    }
}

/// Makes the stores of one run. They may be cyclic, so they are emptied when it ends.
#[derive(Default)]
pub struct Stores(Vec<Weak<Mutable>>);

impl Stores {
    pub fn make(&mut self, shape: Shape, ty: TypeId, slots: Vec<Term>, bytes: Vec<u8>) -> Rc<Mutable> {
        let size = heap::OBJECT_BYTES + heap::WORD_BYTES * slots.len() as u64 + bytes.len() as u64;
        heap::charge(size);
        if self.0.len() == self.0.capacity() {
            self.0.retain(|store| store.strong_count() > 0);
            self.0.reserve(self.0.len());
        }
        let store = Rc::new(Mutable { shape, ty, slots: slots.into(), bytes: bytes.into(), size });
        self.0.push(Rc::downgrade(&store));
        store
    }
}

impl Drop for Stores {
    fn drop(&mut self) {
        self.0.iter().filter_map(Weak::upgrade).for_each(|store| heap::release(store.slots.take()));
    }
}

impl Reducer<'_> {
    /// The operands are of the kinds that the operation takes.
    pub(crate) fn state(&mut self, operation: Intrinsic, ty: TypeId, form: &Form) -> Step {
        use Intrinsic::*;
        self.cells.has_strays = true;
        let stored = |at: usize| form.parts[at].bare().clone();
        let int = |at: usize| {
            if let Some(Op::Literal(Literal::Int(n))) = form.parts.get(at).map(|it| &it.bare().op) { *n } else { 0 }
        };
        let refused = || Failure::by(Rule::PrimitiveErr, messages::bad_operand(operation), form.span);
        let literal = |rule, literal| Ok((rule, Focus::Value(Term::literal(literal, form.span))));
        let (shape, slots) = match (operation, form.parts.first().map(|part| &part.bare().op)) {
            (Ref, _) => (Shape::Ref, vec![stored(0)]),
            (ArrayOf, _) => (Shape::Array, (0..form.parts.len()).map(stored).collect()),
            (ArrayMake, _) => {
                let count = u64::try_from(int(0)).map_err(|_| refused())?;
                self.check_space(count.saturating_mul(heap::WORD_BYTES).min(1 << 62))
                    .map_err(|error| Failure::limit(*error))?;
                (Shape::Array, vec![stored(1); count as usize])
            }
            (ArrayLength, Some(Op::Mutable(array))) => {
                return literal(Rule::Read, Literal::Int(array.slots.borrow().len() as i64));
            }
            (_, Some(Op::Mutable(store))) => {
                let (mut slots, index) = (store.slots.borrow_mut(), if store.shape == Shape::Ref { 0 } else { int(1) });
                let slot = usize::try_from(index).ok().and_then(|index| slots.get_mut(index)).ok_or_else(refused)?;
                if let Get | ArrayGet = operation {
                    return Ok((Rule::Read, Focus::Term(slot.clone())));
                }
                *slot = stored(form.parts.len() - 1);
                return literal(Rule::Write, Literal::Unit);
            }
            _ => unreachable!("the operands have been checked"),
        };
        Ok((
            Rule::Allocate,
            Focus::Value(Term::leaf(Op::Mutable(self.stores.make(shape, ty, slots, Vec::new())), form.span)),
        ))
    }

    pub(crate) fn for_loop(&mut self, binder: &Binder, is_downward: bool, form: &Form) -> Step {
        let span = form.span;
        let bound = |at: usize| match form.parts[at].bare().op {
            Op::Literal(Literal::Int(n)) => Ok(n),
            _ => Err(Failure::stuck("an integer", &form.parts[at], span)),
        };
        let (from, to, step) = (bound(0)?, bound(1)?, if is_downward { -1 } else { 1 });
        if from * step > to * step {
            return Ok((Rule::ForEnd, Focus::Value(Term::literal(Literal::Unit, span))));
        }
        if self.host.limits.fuel == Some(self.turns) {
            return Err(Failure::limit(messages::out_of_fuel(&self.host.limits).at(span)));
        }
        self.turns += 1;
        let (int, body) = (|n| Term::literal(Literal::Int(n), span), form.parts[2].clone());
        let turn =
            Term::new(Op::Block(binder.level), [Term::new(Op::Let(*binder), [int(from)], span), body.clone()], span);
        let later = if from == to {
            Term::literal(Literal::Unit, span)
        } else {
            Term::new(form.op.clone(), [int(from + step), int(to), body], span)
        };
        Ok((
            Rule::ForTurn,
            Focus::Term(Term::new(Op::Block(binder.level), [Term::new(Op::Do, [turn], span), later], span)),
        ))
    }
}
