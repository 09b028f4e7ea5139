//! Decides which type abstractions exist at run time.
//!
//! `fun @a => fun x => e` is *erased* to the inner function unless something can look at `a`.
//! An application to a type asks the closure which sort it is, unless that is known here.

#![deny(clippy::wildcard_enum_match_arm)]

use super::{Exposure, Islands, Lowering};
use crate::Thresholds;
use cleat_frontend::{Decl, Parameter, Store, Term, TermId, TypeId, TypeVar, VarId, free_variables};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub(super) struct Erasure {
    kept: FxHashSet<TypeVar>,
    /// The abstraction that each of these applications certainly meets.
    known_callees: FxHashMap<TermId, TypeVar>,
}

/// How much of a run's code can look at types.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Observation {
    Never,
    WhereWritten,
}

/// Which version of the code is being lowered.
#[derive(Clone, Copy)]
pub(super) enum View<'a> {
    General(Option<&'a Exposure>),
    /// Islands and plain copies, which no closure enters from outside.
    Plain(&'a Exposure, &'a Islands),
}

impl Erasure {
    pub fn analyse(store: &Store, roots: &[TermId], run: &Lowering, thresholds: &Thresholds, view: View<'_>) -> Self {
        let exposure = if let View::General(exposure) = view { exposure } else { None };
        let is_cell = |var| exposure.is_some_and(|exposure| exposure.is_cell(var));
        let has_cell = |var| is_cell(var) || exposure.is_some_and(|exposure| exposure.cause(store, var).is_some());
        let is_portable = |term| run.options.sends && exposure.is_some_and(|exposure| exposure.can_travel(term));
        let may_be_named =
            |&term: &TermId| if let View::Plain(..) = view { run.has_names } else { run.may_be_named(exposure, term) };
        let (mut erasure, observation) = (Self::default(), run.observation);
        let mut definitions = FxHashMap::default();
        if let View::Plain(_, islands) = view {
            for decl in islands.borrowed() {
                let mut members = Vec::new();
                decl.for_each_binder(|var| members.push(var));
                let mut members = members.into_iter();
                decl.for_each_term(|term| definitions.extend(members.next().map(|var| (var, term))));
            }
            let aliases: Vec<_> = islands
                .originals
                .iter()
                .filter_map(|(&var, original)| Some((var, *definitions.get(original)?)))
                .collect();
            definitions.extend(aliases);
        }
        // The abstractions that flow together are kept or erased together, unless one from outside may join them.
        let class_of = |term| match view {
            View::General(exposure) => exposure.filter(|it| !it.is_reached(term))?.class_of(term),
            View::Plain(_, islands) if !islands.originals.is_empty() => None,
            View::Plain(exposure, _) => exposure.class_of(term),
        };
        let mut classes: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for &root in roots.iter().filter(|_| !matches!(view, View::General(None))) {
            store.for_each_subterm(root, |id, term| {
                if let Term::TypeFun(var, _) = *term
                    && let Some(class) = class_of(id)
                {
                    classes.entry(class).or_default().push(var);
                }
            });
        }
        let fellows: FxHashMap<_, _> =
            classes.values().flat_map(|vars| vars.iter().copied().zip(vars.iter().copied().cycle().skip(1))).collect();
        // What must be at hand if a variable is kept; `None` stands for "in any case".
        let mut needs: FxHashMap<Option<TypeVar>, Vec<TypeId>> = FxHashMap::default();
        let (mut outer, mut pending) = (FxHashMap::default(), Vec::new());
        for &root in roots {
            store.for_each_subterm(root, |id, term| {
                let mut need = |condition, ty| {
                    if observation != Observation::Never && store.types.has_parameters(ty) {
                        needs.entry(condition).or_default().push(ty);
                    }
                };
                if observation != Observation::Never {
                    term.for_each_binder(|var| {
                        if has_cell(var) {
                            need(None, store.binders[var].ty);
                        }
                    });
                }
                // A packet has the types that its code mentions.
                if matches!(
                    term,
                    Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..) | Term::Code(..) | Term::Rebinding(..)
                ) && is_portable(id)
                {
                    pending.extend(free_variables(store, id).parameters.into_iter().filter_map(type_variable));
                }
                match term {
                    Term::TypeFun(var, _) if is_portable(id) => pending.push(*var),
                    Term::TypeFun(var, body) => {
                        if let Term::TypeFun(inner, _) = store.terms[*body] {
                            outer.insert(inner, *var);
                        } else if !matches!(store.terms[*body], Term::Fun(..) | Term::NameFun(..)) {
                            pending.push(*var);
                        }
                    }
                    Term::ApplyType(operator, ty) => {
                        let callee = known_callee(store, &definitions, id, thresholds.longest_type_spine)
                            .or_else(|| Some(classes.get(&class_of(*operator)?)?[0]));
                        erasure.known_callees.extend(callee.map(|var| (id, var)));
                        need(callee, *ty);
                    }
                    Term::Typecase { actual, binder, .. } => {
                        [*actual, store.binders[*binder].ty].into_iter().for_each(|ty| need(None, ty));
                    }
                    Term::Intrinsic(operation, ty, operands)
                        if operation.needs_type() || operation.sees_names() && operands.iter().any(may_be_named) =>
                    {
                        need(None, *ty)
                    }
                    Term::Pack { hidden: ty, .. } | Term::Link(_, ty) => need(None, *ty),
                    Term::Block(decls, _) => {
                        for decl in decls.iter() {
                            let functions = match decl {
                                Decl::Let(var, term) => &[(*var, *term)][..],
                                Decl::Rec(group) => group,
                                Decl::New(_, ty) => {
                                    need(None, *ty);
                                    &[]
                                }
                                Decl::Destructure(..)
                                | Decl::Do(_)
                                | Decl::Lazy(..)
                                | Decl::Unpack { .. }
                                | Decl::Mark(_) => &[],
                            };
                            let is_polymorphic = |term: TermId| matches!(store.terms[term], Term::TypeFun(..));
                            let fixed = functions.iter().filter(|&&(var, term)| is_polymorphic(term) && !is_cell(var));
                            definitions.extend(fixed.copied());
                        }
                    }
                    Term::Constant(_)
                    | Term::Catch(..)
                    | Term::For { .. }
                    | Term::Intrinsic(..)
                    | Term::Field(..)
                    | Term::Var(_)
                    | Term::Library(_)
                    | Term::Channel(_)
                    | Term::Literal(_)
                    | Term::Error
                    | Term::Update
                    | Term::Fun(..)
                    | Term::NameFun(..)
                    | Term::Apply(..)
                    | Term::ApplyName(..)
                    | Term::If(..)
                    | Term::Try(..)
                    | Term::Match(..)
                    | Term::Unary(..)
                    | Term::Binary(..)
                    | Term::Tuple(_)
                    | Term::Project(..)
                    | Term::Construct(..)
                    | Term::List(_)
                    | Term::Code(..)
                    | Term::Rebinding(..)
                    | Term::Supply(..)
                    | Term::Override(..)
                    | Term::Run(_)
                    | Term::Rename { .. }
                    | Term::Marshal(..)
                    | Term::Unmarshal(..)
                    | Term::Send(..)
                    | Term::Recv(..)
                    | Term::Unbind(..)
                    | Term::Rebind { .. } => {}
                }
            });
        }

        let mut condition = None;
        loop {
            for ty in needs.remove(&condition).unwrap_or_default() {
                pending.extend(store.types.parameters(ty).into_iter().filter_map(type_variable));
            }
            let Some(var) = pending.pop() else { return erasure };
            if erasure.kept.insert(var) {
                // An erased abstraction round a kept one would be mistaken for it.
                pending.extend(outer.get(&var));
                pending.extend(fellows.get(&var));
            }
            condition = Some(var);
        }
    }

    pub fn is_kept(&self, var: TypeVar) -> bool {
        self.kept.contains(&var)
    }

    pub fn keeps_any(&self) -> bool {
        !self.kept.is_empty()
    }

    /// Whether the abstraction that this application meets is kept, if that is known.
    pub fn meets_kept(&self, application: TermId) -> Option<bool> {
        self.known_callees.get(&application).map(|&var| self.is_kept(var))
    }
}

fn known_callee(
    store: &Store,
    definitions: &FxHashMap<VarId, TermId>,
    application: TermId,
    longest: usize,
) -> Option<TypeVar> {
    let mut head = application;
    for earlier in 0..longest {
        let Term::ApplyType(function, _) = store.terms[head] else { return None };
        if let Term::Var(var) | Term::Constant(var) = store.terms[function] {
            let mut abstraction = *definitions.get(&var).or_else(|| Some(&store.constants.get(&var)?.definition))?;
            for _ in 0..earlier {
                let Term::TypeFun(_, body) = store.terms[abstraction] else { return None };
                abstraction = body;
            }
            return if let Term::TypeFun(var, _) = store.terms[abstraction] { Some(var) } else { None };
        }
        head = function;
    }
    None
}

fn type_variable(parameter: Parameter) -> Option<TypeVar> {
    match parameter {
        Parameter::Type(var) => Some(var),
        Parameter::Name(_) => None,
    }
}
