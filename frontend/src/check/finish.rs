//! Ends a check: gives the leftover unknowns their defaults, and writes every inferred type into the store.

use super::{Checker, MOST_WARNINGS, Modules};
use crate::infer::Ty;
use crate::{Argument, Declarations, Diagnostic, Features, Parameter, Term, TermId, TypeId, TypeVar, VarId};
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;
use std::rc::Rc;

/// A place in the store that waits for a type until inference has ended.
#[derive(Clone, Copy)]
pub(super) enum Hole {
    Binder(VarId),
    /// Of a type application or an intrinsic.
    TypeArgument(TermId),
    Ascription(TermId),
    Suspended(TermId),
    /// The type of an operator's operands.
    Operands(TermId),
}

/// The functions of a generalised `let rec` share their unknowns, but each binds type variables of its own.
pub(super) struct Renaming {
    /// Those of one function.
    pub holes: Range<usize>,
    pub shared: Rc<FxHashSet<TypeVar>>,
    /// The shared variables that are not listed here become `unit`.
    pub own: Rc<FxHashMap<TypeVar, TypeId>>,
}

/// What is left when a check has ended.
pub struct Finished {
    pub ty: TypeId,
    pub warnings: Vec<Diagnostic>,
    pub declarations: Rc<Declarations>,
    pub features: Features,
    pub modules: Modules,
}

impl Checker<'_, '_> {
    pub fn finish(&mut self, ty: Ty) -> Finished {
        let (holes, is_untyped) = (std::mem::take(&mut self.holes), self.untyped());
        let mut exporter = self.graph.exporter(&mut self.store.types, TypeId::UNIT);
        let mut types: Vec<_> = holes.iter().map(|&(_, ty)| exporter.export(ty)).collect();
        let ty = if is_untyped { TypeId::UNTYPED } else { exporter.export(ty) };
        for Renaming { holes, shared, own } in std::mem::take(&mut self.renamings) {
            let renamed = |parameter| match parameter {
                Parameter::Type(var) if shared.contains(&var) => {
                    Some(Argument::Type(own.get(&var).copied().unwrap_or(TypeId::UNIT)))
                }
                _ => None,
            };
            types[holes].iter_mut().for_each(|ty| *ty = self.store.types.substitute(*ty, renamed));
        }
        holes.into_iter().zip(types).for_each(|((hole, _), ty)| self.fill(hole, ty));
        self.warn_of_doomed_packets();
        self.drop_ambiguous_spellings();
        let mut warnings = std::mem::take(&mut self.warnings);
        warnings.sort_by_key(|warning| warning.labels.first().map(|label| (label.span.file, label.span.start)));
        warnings.dedup();
        warnings.truncate(MOST_WARNINGS);
        Finished {
            ty,
            warnings,
            declarations: self.declared.clone(),
            features: self.features,
            modules: std::mem::take(&mut self.evaluated),
        }
    }

    fn fill(&mut self, hole: Hole, ty: TypeId) {
        match hole {
            Hole::Binder(var) => self.store.binders[var].ty = ty,
            Hole::Ascription(term) => drop(self.store.ascriptions.insert(term, ty)),
            Hole::Suspended(term) => drop(self.store.suspended_types.insert(term, ty)),
            Hole::Operands(term) => self.choose_operation(term, ty),
            Hole::TypeArgument(term) => {
                if let Term::ApplyType(_, argument) | Term::Intrinsic(_, argument, _) = &mut self.store.terms[term] {
                    *argument = ty;
                }
            }
        }
    }
}
