//! Under need, the thunk of `v.i` lets go of the other parts of `v` once that has been evaluated: the collector
//! does the selection.

use super::Lowerer;
use crate::{Atom, Capturable, Helper, Kind, Op, Tag};
use cleat_frontend::{Store, Strategy, Term, TermId, Type, TypeId, VarId};
use rustc_hash::{FxHashMap, FxHashSet};

/// The variables that are only ever projected. Each gets its selectors where it is bound, so that a part which is
/// wanted late does not keep an earlier one alive.
#[derive(Default)]
pub(super) struct Projections {
    /// A bit for each part that is used.
    used: FxHashMap<VarId, u32>,
    selectors: FxHashMap<(VarId, u32), Capturable>,
}

fn projection(term: &Term) -> Option<(TermId, u32)> {
    let (Term::Project(whole, index) | Term::Field(whole, _, index)) = *term else { return None };
    (index < Helper::SELECTORS).then_some((whole, index))
}

impl Projections {
    pub fn find(store: &Store, roots: &[TermId]) -> Self {
        let (mut used, mut projected, mut mentions) =
            (FxHashMap::<_, u32>::default(), FxHashSet::default(), Vec::new());
        for &root in roots {
            store.for_each_subterm(root, |id, term| {
                if let Term::Var(var) = *term {
                    mentions.push((id, var));
                } else if let Some((whole, index)) = projection(term)
                    && let Term::Var(var) = store.terms[whole]
                {
                    projected.insert(whole);
                    *used.entry(var).or_default() |= 1 << index;
                }
            });
        }
        mentions.iter().filter(|(id, _)| !projected.contains(id)).for_each(|(_, var)| _ = used.remove(var));
        let is_scalar = |ty: &TypeId| matches!(*ty, TypeId::INT | TypeId::BOOL | TypeId::FLOAT | TypeId::UNIT);
        let holds_little = |var: VarId| matches!(&store.types[store.binders[var].ty], Type::Tuple(parts) if parts.iter().all(is_scalar));
        used.retain(|&var, parts| parts.count_ones() > 1 && !holds_little(var));
        Self { used, selectors: FxHashMap::default() }
    }
}

impl Lowerer<'_> {
    pub(super) fn has_selectors(&self) -> bool {
        self.mode.strategy == Strategy::Need && !self.mode.checks_kinds && !self.run.options.count_thunks
    }

    fn selector_of(&mut self, whole: Atom, index: u32) -> Atom {
        let code = self.module.helper(Helper::Select(index));
        self.emit(Op::Alloc(Tag { kind: Kind::Thunk, index: code.0 }), &[whole])
    }

    /// Makes the selectors of a variable that a `let` has just bound, if it is only projected.
    pub(super) fn split(&mut self, var: VarId, value: Atom) {
        let used = self.projections.used.get(&var).copied().filter(|_| !value.is_constant()).unwrap_or(0);
        for index in (0..Helper::SELECTORS).filter(|index| used >> index & 1 != 0) {
            let selector = self.selector_of(value, index);
            let key = self.temporary(selector);
            self.projections.selectors.insert((var, index), key);
        }
    }

    /// The selector that `split` has made for a projection.
    pub(super) fn selected_part(&mut self, term: TermId) -> Option<Atom> {
        let (whole, index) = projection(&self.store.terms[term])?;
        let Term::Var(var) = self.store.terms[whole] else { return None };
        let key = *self.projections.selectors.get(&(var, index))?;
        Some(self.lookup(key))
    }

    /// The thunk of a term, if it is a projection of a variable or of another such.
    pub(super) fn selector(&mut self, term: TermId) -> Option<Atom> {
        let (whole, index) = projection(&self.store.terms[term]).filter(|_| self.has_selectors())?;
        self.selected_part(term).or_else(|| {
            let is_cheap = matches!(self.store.terms[whole], Term::Var(_) | Term::Project(..) | Term::Field(..));
            let whole = is_cheap.then(|| self.argument(whole))?;
            Some(self.selector_of(whole, index))
        })
    }
}
