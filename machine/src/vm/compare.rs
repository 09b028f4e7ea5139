//! Comparison, hashing and `show` of any value. They evaluate what they reach, so all are safepoints.

use super::{Recorded, Vm};
use crate::failure::{Failure, Fallible};
use crate::heap::{Live, Object};
use crate::layout::Word;
use crate::prims::structural::Form;
use crate::types::type_id;
use cleat_frontend::{Diagnostic, Intrinsic, Store, Type, TypeId};
use cleat_host::{Value, messages};
use cleat_ir::{Counter, Site};
use std::cmp::Ordering;

/// What has yet to be visited: its values wait among the thread's roots, and its types here.
struct Walk {
    /// `UNTYPED` where no name can be met.
    types: Vec<TypeId>,
    site: Site,
    steps: u32,
}

impl Vm<'_> {
    fn seen_type(&mut self, ty: Word) -> TypeId {
        if ty == Word::UNIT { TypeId::UNTYPED } else { type_id(self.host.store, ty.as_int()) }
    }

    /// Visits `N` values side by side, until `step` has an answer. It gets their forms, which are opaque at a name.
    fn walk<const N: usize>(
        &mut self,
        values: [Live<'_>; N],
        ty: Word,
        site: Site,
        mut step: impl FnMut([Form<'_>; N], &Store) -> Result<Option<i64>, Diagnostic>,
    ) -> Recorded<Option<i64>> {
        let (height, mut walk) =
            (self.threads.current.roots.len(), Walk { types: vec![self.seen_type(ty)], site, steps: 0 });
        values.into_iter().rev().for_each(|value| self.threads.current.roots.push(value));
        let mut answer = Ok(None);
        while let (Ok(None), Some(ty)) = (&answer, walk.types.pop()) {
            answer = self.force_last_roots(N).and_then(|()| {
                let outcome = self.visit(&mut walk, ty, &mut step);
                self.record(outcome)
            });
        }
        self.threads.current.roots.truncate(height);
        answer
    }

    /// The last is forced first. Afterwards it is below the others.
    fn force_last_roots(&mut self, count: usize) -> Recorded<()> {
        self.force_last_root()?;
        if count == 2 {
            let roots = &mut self.threads.current.roots;
            [roots.pop(&self.heap), roots.pop(&self.heap)].into_iter().for_each(|value| roots.push(value));
            self.force_last_root()?;
        }
        Ok(())
    }

    fn visit<const N: usize>(
        &mut self,
        walk: &mut Walk,
        ty: TypeId,
        step: &mut impl FnMut([Form<'_>; N], &Store) -> Result<Option<i64>, Diagnostic>,
    ) -> Fallible<Option<i64>> {
        let (roots, store) = (&mut self.threads.current.roots, &mut *self.host.store);
        let is_named = matches!(store.types[ty], Type::Var(_) | Type::Fresh { .. });
        let mut forms =
            [(); N].map(|()| roots.pop(&self.heap)).map(|value| if is_named { Form::Opaque } else { Form::of(value) });
        forms.reverse();
        let answer = step(forms, store).map_err(|error| Failure::at(store, error, walk.site))?;
        let (None, Some(first)) = (answer, forms[0].parts()) else { return Ok(answer) };
        let types = match (forms[0], &store.types[ty]) {
            (_, Type::Untyped) => Vec::new(),
            (Form::Ctor(ctor, _), _) => store.field_types(ctor, ty),
            (_, Type::Tuple(types) | Type::Data(_, types)) => types.to_vec(),
            _ => Vec::new(),
        };
        let objects: [Object<'_>; N] = forms.map(|form| form.parts().unwrap_or(first));
        for index in (0..first.len()).rev() {
            walk.types.push(types.get(index).or(types.first()).copied().unwrap_or(TypeId::UNTYPED));
            objects.iter().rev().for_each(|object| roots.push(object.field(index)));
        }
        // Only a store can make a cycle, which the limits must end.
        if matches!(forms[0], Form::Store(_)) && self.meters.add(Counter::Idle, N as u64) {
            return Err(Failure::OutOfFuel);
        }
        if 8 * roots.len() as u64 > self.host.limits.max_heap {
            return Err(Failure::OutOfHeap);
        }
        walk.steps = walk.steps.wrapping_add(1);
        if walk.steps.is_multiple_of(1 << 12) {
            self.host.deadline.check()?;
            if self.meters.add(Counter::Idle, 0) {
                return Err(Failure::OutOfFuel);
            }
        }
        Ok(None)
    }

    /// `is_total` says that a `nan` comes first, rather than leaving the values unordered.
    #[inline(never)]
    pub(super) fn compare(&mut self, is_total: bool, [a, b, ty]: [Live<'_>; 3], site: Site) -> Recorded<Word> {
        let order = self.walk([a, b], ty.word(), site, |[a, b], store| {
            let order = match (a.order(b, store), a, b) {
                (Some(order), ..) => order,
                (None, Form::Float(a), Form::Float(b)) if is_total => b.is_nan().cmp(&a.is_nan()),
                (None, Form::Float(_), Form::Float(_)) => return Ok(Some(Intrinsic::UNORDERED)),
                (None, Form::Opaque, Form::Opaque) => return Err(messages::bad_operand(Intrinsic::Compare)),
                (None, ..) => return Err(messages::wrong_kind("a value like the other operand", "something else")),
            };
            Ok((order != Ordering::Equal).then_some(order as i64))
        })?;
        Ok(Word::int(order.unwrap_or(0)))
    }

    #[inline(never)]
    pub(super) fn hash(&mut self, [state, value, ty]: [Live<'_>; 3], site: Site) -> Recorded<Word> {
        let mut state = state.as_int();
        self.walk([value], ty.word(), site, |[form], store| {
            state = form.mix(state, store).ok_or_else(|| messages::bad_operand(Intrinsic::Hash))?;
            Ok(None)
        })?;
        Ok(Word::int(state))
    }

    #[inline(never)]
    pub(super) fn show(&mut self, [value, ty, keeps_string]: [Live<'_>; 3]) -> Recorded<Vec<u8>> {
        let ty = self.seen_type(ty.word());
        self.threads.current.roots.push(value);
        let mut value = self.evaluate_in_full()?;
        value.hide_abstract_parts(self.host.store, ty);
        Ok(match &mut value {
            Value::String(text) if keeps_string.word() == Word::TRUE => std::mem::take(text),
            _ => value.to_bytes(),
        })
    }
}
