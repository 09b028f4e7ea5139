//! Generalises `let` and `let rec`, by writing the `@a` that they leave out.

use super::finish::Renaming;
use super::{Checker, Hole, Typed, Value};
use crate::infer::{Age, Demand, Head, Ty};
use crate::syntax::ast::{Binding, Expr, ExprKind, Operator, Param};
use crate::{Fallible, Term, TermId, Type, TypeId, TypeVar, UnaryOp, VarId, stack};
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;
use std::rc::Rc;

/// Whether evaluating it does nothing, so that it may be evaluated at each use.
fn is_value(expr: Expr) -> bool {
    use ExprKind::*;
    stack::guard(|| match expr.kind {
        Fun(..) | Var(_) | Int(_) | Float(_) | Bool(_) | String(_) | Unit => true,
        Unary(UnaryOp::Negate, number) => matches!(number.kind, Int(_) | Float(_)),
        Ascribe(inner, _) => is_value(inner),
        Binary(Operator::Cons, head, tail) => is_value(head) && is_value(tail),
        Tuple(parts) | List(parts) | Construct(_, parts) => parts.iter().all(|part| is_value(part)),
        Record(None, fields) => fields.iter().all(|field| is_value(field.1)),
        _ => false,
    })
}

fn is_generalisable(value: Expr) -> bool {
    let mut inner = value;
    while let ExprKind::Fun(param, body) = inner.kind {
        if let Param::Type(_) = param {
            return false;
        }
        inner = body.without_parameter_patterns();
    }
    is_value(value)
}

/// A function of a `let rec`, which has been checked at one type.
pub(super) struct Member {
    pub var: VarId,
    pub function: Typed,
    /// What its check has added.
    pub terms: Range<usize>,
    pub holes: Range<usize>,
}

impl<'a> Checker<'a, '_> {
    /// Some if what these bindings leave unknown is to be generalised.
    pub(super) fn begin_bindings(&mut self, bindings: &[Binding<'a>]) -> Option<Age> {
        let qualifies = |binding: &Binding| {
            binding.binder.ty.0.is_none()
                && !self.store.is_hidden(binding.binder.name.value)
                && is_generalisable(binding.value)
        };
        (self.rules.generalises && bindings.iter().any(qualifies)).then(|| self.graph.begin_binding())
    }

    /// The variables that `ty` is general in, in the order that it mentions them. `made` are those of its group.
    fn variables_of(&mut self, ty: Ty, age: Age, made: &mut FxHashSet<TypeVar>) -> Vec<(TypeVar, Ty)> {
        let leaves = self.graph.younger_leaves(ty, age);
        let variables = leaves.into_iter().enumerate().filter_map(|(position, leaf)| match self.graph.head(leaf) {
            Head::Unknown if self.graph.demand(leaf) != Demand::Numeric => {
                let name = self.store.symbol(&char::from(b'a' + (position % 26) as u8).to_string());
                let var = self.store.type_vars.push(name);
                self.graph.turn_into(leaf, var);
                made.insert(var);
                Some((var, leaf))
            }
            Head::TypeVar(var) if made.contains(&var) => Some((var, leaf)),
            _ => None,
        });
        variables.collect()
    }

    /// Puts a `fun @` round a term for each variable, which the term binds under the name beside it.
    fn abstract_over(&mut self, mut typed: Typed, variables: &[(TypeVar, Ty)]) -> Typed {
        for &(var, variable) in variables.iter().rev() {
            let ty = self.graph.quantify(Head::Forall, variable, &[], typed.ty);
            let abstraction = self.add(Term::TypeFun(var, typed.term), self.store.spans[typed.term], ty);
            typed = self.suspended(abstraction);
        }
        typed
    }

    /// None if its type is general in nothing.
    pub(super) fn generalise(&mut self, value: Typed, age: Age) -> Option<Typed> {
        let variables = self.variables_of(value.ty, age, &mut FxHashSet::default());
        (!variables.is_empty()).then(|| self.abstract_over(value, &variables))
    }

    /// The functions' uses of each other get type arguments too.
    pub(super) fn generalise_group(&mut self, bindings: &[Binding<'a>], members: &mut [Member], age: Age) {
        let mut shared = FxHashSet::default();
        let variables: FxHashMap<_, _> =
            members.iter().map(|it| (it.var, self.variables_of(it.function.ty, age, &mut shared))).collect();
        if shared.is_empty() {
            return;
        }
        let (shared, is_alone) = (Rc::new(shared), members.len() == 1);
        for (member, binding) in members.iter_mut().zip(bindings) {
            let (mut bound, mut own) = (variables[&member.var].clone(), FxHashMap::default());
            for (var, _) in &mut bound {
                let renamed = if is_alone { *var } else { self.store.type_vars.push(self.store.type_vars[*var]) };
                own.insert(std::mem::replace(var, renamed), self.store.types.intern(Type::Var(renamed)));
            }
            for id in member.terms.clone().map(|id| TermId(id as u32)) {
                let Term::Var(callee) = self.store.terms[id] else { continue };
                for (var, _) in variables.get(&callee).into_iter().flatten() {
                    let inner = self.store.add_term(self.store.terms[id].clone(), self.store.spans[id]);
                    self.store.terms[id] = Term::ApplyType(inner, own.get(var).copied().unwrap_or(TypeId::UNIT));
                }
            }
            let first_added = self.holes.len();
            member.function = self.abstract_over(member.function, &bound);
            if !is_alone {
                let (own, added) = (Rc::new(own), first_added..self.holes.len());
                let renaming = |holes| Renaming { holes, shared: shared.clone(), own: own.clone() };
                self.renamings.extend([member.holes.clone(), added].map(renaming));
            }
            if !bound.is_empty() {
                self.store.general_binders.insert(member.var);
                self.fill_later(Hole::Binder(member.var), member.function.ty);
                if let Some(Value::Var(_, ty)) = self.values.get_mut(binding.binder.name.value) {
                    *ty = member.function.ty;
                }
            }
        }
    }

    /// Checks what is to replace a generalised value. It may leave its `@` out, as the original did.
    pub fn check_general(&mut self, value: Expr<'a>, ty: Ty) -> Fallible<TermId> {
        if !is_generalisable(value) {
            return self.check(value, ty.into());
        }
        let (mut instance, mut variables) = (ty, Vec::new());
        while self.graph.head(instance) == Head::Forall {
            let name = self.store.symbol(&char::from(b'a' + (variables.len() % 26) as u8).to_string());
            let var = self.store.type_vars.push(name);
            variables.push((var, self.graph.variable(crate::Parameter::Type(var))));
            instance = self.graph.instantiate(instance, variables[variables.len() - 1].1);
        }
        let term = self.check(value, instance.into())?;
        Ok(self.abstract_over(Typed { term, ty: instance }, &variables).term)
    }
}
