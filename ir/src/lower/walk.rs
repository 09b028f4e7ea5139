//! A search of the terms inside a term.

use cleat_frontend::{Store, Term, TermId};

/// Visits `root` and the terms in it until `test` gives true, and gives whether it did.
pub(super) fn any_term(store: &Store, root: TermId, mut test: impl FnMut(TermId) -> bool) -> bool {
    let mut pending = vec![root];
    while let Some(term) = pending.pop() {
        if test(term) {
            return true;
        }
        store.terms[term].for_each_child(|child| pending.push(child));
    }
    false
}

/// Whether `test` holds of a term in `roots`, or in a predeclared value that they reach.
pub(super) fn any_reached(store: &Store, roots: &[TermId], test: impl Fn(&Term) -> bool) -> bool {
    let definitions = store.constants_in(roots).into_iter().map(|(_, definition)| definition);
    roots.iter().copied().chain(definitions).any(|root| any_term(store, root, |term| test(&store.terms[term])))
}
