//! Comparison and hashing, one level a step, so that each evaluates only what it reaches.
//!
//! ```text
//! (compare)  compare C(a1, a2) C(b1, b2)  →  match compare a1 b1 with 0 => compare a2 b2 | o => o end
//! (compare)  u < v                        →  match order u v with -1 => true | _ => false end
//! (hash)     hash_into s C(a1, a2)        →  hash_into (hash_into s' a1) a2       s' is s with C's position
//! ```

use super::exceptions::closed;
use crate::Rule;
use crate::context::Focus;
use crate::reducer::{Failure, Reducer, Step};
use crate::term::{Binder, Form, Level, Op, Pattern, Term, Test};
use cleat_frontend::{Intrinsic, Literal, Span, Type, TypeId};
use cleat_host::{messages, primitives};
use cleat_packet::Shape;
use std::cmp::Ordering;
use std::mem::discriminant;
use std::rc::Rc;

fn int(n: i64, span: Span) -> Term {
    Term::literal(Literal::Int(n), span)
}

fn arm(test: Test, body: Term) -> Term {
    let order = Binder { name: None, level: Level::FIRST, ty: closed(TypeId::UNTYPED), is_strict: false };
    let (binders, span) = (if let Test::Variable = test { vec![order] } else { Vec::new() }, body.span);
    Term::new(Op::Arm(Rc::new(Pattern { tests: [test].into(), binders, is_lenient: false })), [body], span)
}

impl Reducer<'_> {
    /// The parts of data, or what a reference or array holds, each with its type.
    fn typed_parts(&mut self, value: &Term, ty: TypeId, span: Span) -> Result<Vec<(Term, TypeId)>, Failure> {
        let store = &mut *self.host.store;
        let types = match (&value.bare().op, &store.types[ty]) {
            (&Op::Construct(ctor), _) => store.field_types(ctor, ty),
            (_, Type::Tuple(types) | Type::Data(_, types)) => types.to_vec(),
            _ => vec![TypeId::UNTYPED],
        };
        let parts = match &value.bare().op {
            // Only these can make a cycle, which the fuel must end.
            Op::Mutable(store) => self.count_idle_step(span).map(|()| store.values())?,
            _ => (0..value.bare().parts.len()).map(|at| value.project(at)).collect(),
        };
        Ok(parts.into_iter().zip(types.into_iter().cycle()).collect())
    }

    fn require_comparable(&self, value: &Term, ty: TypeId, span: Span) -> Result<(), Failure> {
        let is_named = matches!(self.host.store.types[ty], Type::Var(_) | Type::Fresh { .. });
        match value.bare().op {
            Op::Literal(_) | Op::Tuple | Op::Construct(_) | Op::Mutable(_) if !is_named => Ok(()),
            _ => Err(Failure::by(Rule::CompareErr, messages::bad_operand(Intrinsic::Compare), span)),
        }
    }

    /// The order of two values by their outermost parts. None if a `nan` leaves them unordered.
    fn outer_order(
        &self,
        operation: Intrinsic,
        left: &Term,
        right: &Term,
        span: Span,
    ) -> Result<Option<Ordering>, Failure> {
        use Literal::{Bool, Float, Int, String};
        let ctors = &self.host.store.ctors;
        Ok(Some(match (&left.op, &right.op) {
            (Op::Literal(Int(a)), Op::Literal(Int(b))) => a.cmp(b),
            (Op::Literal(Bool(a)), Op::Literal(Bool(b))) => a.cmp(b),
            (Op::Literal(String(a)), Op::Literal(String(b))) => a.cmp(b),
            (Op::Literal(Float(a)), Op::Literal(Float(b))) => {
                let nan_first =
                    || (operation == Intrinsic::Compare).then(|| b.value().is_nan().cmp(&a.value().is_nan()));
                return Ok(a.value().partial_cmp(&b.value()).or_else(nan_first));
            }
            (Op::Literal(a), Op::Literal(b)) if discriminant(a) == discriminant(b) => Ordering::Equal,
            (Op::Tuple, Op::Tuple) if left.parts.len() == right.parts.len() => Ordering::Equal,
            (&Op::Construct(a), &Op::Construct(b)) if ctors[a].data == ctors[b].data => a.cmp(&b),
            (Op::Mutable(a), Op::Mutable(b)) if a.shape == b.shape => {
                a.slots.borrow().len().cmp(&b.slots.borrow().len()).then_with(|| a.bytes.cmp(&b.bytes))
            }
            _ => return Err(Failure::stuck(left.op.kind(), right, span)),
        }))
    }

    pub(crate) fn compare(&mut self, operation: Intrinsic, ty: TypeId, form: &Form) -> Step {
        let (left, right, span) = (&form.parts[0], &form.parts[1], form.span);
        // Two kinds are stuck, whatever they are.
        if self.require_comparable(right, ty, span).is_err() {
            self.require_comparable(left, ty, span)?;
        }
        let order = self.outer_order(operation, left.bare(), right.bare(), span)?;
        let has_parts = !left.bare().parts.is_empty()
            || matches!(&left.bare().op, Op::Mutable(store) if !store.slots.borrow().is_empty());
        let truth = |truth| Term::literal(Literal::Bool(truth), span);
        let contractum = match (operation.true_orders(), order.map_or(Intrinsic::UNORDERED, |order| order as i64)) {
            (Some(wanted), 0) if has_parts => {
                let order = Term::new(Op::Intrinsic(Intrinsic::Order, closed(ty)), form.parts.iter().cloned(), span);
                let arms = wanted.iter().map(|&order| arm(Test::Literal(Literal::Int(order)), truth(true)));
                Term::new(Op::Match, [order].into_iter().chain(arms).chain([arm(Test::Any, truth(false))]), span)
            }
            (None, 0) if has_parts => {
                let pairs = self.typed_parts(left, ty, span)?.into_iter().zip(self.typed_parts(right, ty, span)?);
                let each = pairs.map(|((a, ty), (b, _))| Term::new(Op::Intrinsic(operation, closed(ty)), [a, b], span));
                let unless_equal = |later, first| {
                    let arms = [
                        arm(Test::Literal(Literal::Int(0)), later),
                        arm(Test::Variable, Term::leaf(Op::Bound(Level::FIRST), span)),
                    ];
                    Term::new(Op::Match, [first].into_iter().chain(arms), span)
                };
                each.rev().reduce(unless_equal).expect("it has parts")
            }
            (Some(wanted), order) => truth(wanted.contains(&order)),
            (None, order) => int(order, span),
        };
        Ok((Rule::Compare, Focus::Term(contractum)))
    }

    pub(crate) fn hash(&mut self, ty: TypeId, form: &Form) -> Step {
        let (value, span) = (&form.parts[form.parts.len() - 1], form.span);
        let state = if let (2, &Op::Literal(Literal::Int(state))) = (form.parts.len(), &form.parts[0].bare().op) {
            state
        } else {
            0
        };
        self.require_comparable(value, ty, span)?;
        let store = &*self.host.store;
        let state = match &value.bare().op {
            Op::Literal(Literal::Int(n)) => primitives::mix(state, *n),
            Op::Literal(Literal::Bool(truth)) => primitives::mix(state, (*truth).into()),
            Op::Literal(Literal::Float(x)) => primitives::mix_float(state, x.value()),
            Op::Literal(Literal::String(bytes)) => primitives::mix_bytes(state, bytes),
            Op::Literal(Literal::Unit) => primitives::mix(state, 0),
            &Op::Construct(ctor) => {
                primitives::mix(state, (ctor.0 - store.data_types[store.ctors[ctor].data].first_ctor.0).into())
            }
            Op::Mutable(bytes) if bytes.shape == Shape::Bytes => primitives::mix_bytes(state, &bytes.bytes.borrow()),
            Op::Mutable(store) => primitives::mix(state, store.slots.borrow().len() as i64),
            _ => state,
        };
        let into = |state, (part, ty)| Term::new(Op::Intrinsic(Intrinsic::HashInto, closed(ty)), [state, part], span);
        Ok((Rule::Hash, Focus::Term(self.typed_parts(value, ty, span)?.into_iter().fold(int(state, span), into))))
    }
}
