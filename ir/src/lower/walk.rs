//! A search of the terms inside a term.

use cleat_frontend::{Store, TermId};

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
