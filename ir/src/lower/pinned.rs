//! Chooses the calls that must stay in backtraces: those from a user's file into a library.
//!
//! Such a call is no tail call. That costs one frame at most, provided that the library's function does not itself end
//! by calling code that it was given.

use super::steps::ends_in;
use cleat_frontend::{Store, Term, TermId, VarId};
use rustc_hash::FxHashMap;
use std::cell::RefCell;

#[derive(Default)]
pub(super) struct LibraryCalls {
    /// The functions that the "std/" files declare.
    definitions: FxHashMap<VarId, TermId>,
    verdicts: FxHashMap<(VarId, usize), bool>,
}

/// The head of an application, and how many values it is given.
fn applied(store: &Store, outermost: &Term) -> Option<(TermId, usize)> {
    let (mut found, mut term, mut count) = (None, outermost, 0);
    while let Term::Apply(head, _) | Term::ApplyType(head, _) = *term {
        count += usize::from(matches!(term, Term::Apply(..)));
        (found, term) = (Some((head, count)), &store.terms[head]);
    }
    found
}

impl LibraryCalls {
    pub fn note(&mut self, store: &Store, var: VarId, definition: TermId) {
        if store.is_library(store.spans[definition].file) {
            self.definitions.insert(var, definition);
        }
    }

    pub fn must_stay(&mut self, store: &Store, head: TermId, spine: &[TermId]) -> bool {
        let (Term::Var(var) | Term::Constant(var)) = store.terms[head] else { return false };
        if self.definition(store, var).is_none() || store.is_library(store.spans[head].file) {
            return false;
        }
        let call = (var, spine.iter().filter(|&&term| matches!(store.terms[term], Term::Apply(..))).count());
        let verdict = self.verdicts.get(&call).copied().unwrap_or_else(|| self.returns_itself(store, call));
        *self.verdicts.entry(call).or_insert(verdict)
    }

    fn definition(&self, store: &Store, var: VarId) -> Option<TermId> {
        self.definitions.get(&var).copied().or_else(|| Some(store.constants.get(&var)?.definition))
    }

    /// Whether every tail call that follows from this one is of a library's own function.
    fn returns_itself(&self, store: &Store, call: (VarId, usize)) -> bool {
        let (calls, mut done) = (RefCell::new(vec![call]), 0);
        while let Some((var, mut count)) = { calls.borrow().get(done).copied() } {
            let Some(mut body) = self.definition(store, var) else { return false };
            while let Term::Fun(_, inner) | Term::TypeFun(_, inner) = store.terms[body] {
                count = count.saturating_sub(usize::from(matches!(store.terms[body], Term::Fun(..))));
                body = inner;
            }
            let calls_unknown =
                |last: &Term| match applied(store, last).map(|(head, count)| (&store.terms[head], count)) {
                    Some((&Term::Var(var) | &Term::Constant(var), count)) => {
                        if !calls.borrow().contains(&(var, count)) {
                            calls.borrow_mut().push((var, count));
                        }
                        false
                    }
                    Some((head, _)) => !matches!(head, Term::Library(_)),
                    None => matches!(last, Term::Run(_) | Term::Recv(..)),
                };
            if count > 0 || ends_in(store, body, calls_unknown) {
                return false;
            }
            done += 1;
        }
        true
    }
}
