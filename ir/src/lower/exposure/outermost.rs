//! The outermost chain of declarations of each thread. Its frames lie at the bottom of the log, and never move.

use cleat_frontend::{Decl, Store, Symbol, Term, TermId, VarId};
use rustc_hash::FxHashSet;

pub(super) fn declarations(store: &Store, root: TermId) -> impl Iterator<Item = &Decl> {
    let block =
        |term: TermId| if let Term::Block(decls, body) = &store.terms[term] { Some((decls, *body)) } else { None };
    std::iter::successors(block(root), move |&(_, body)| block(body)).flat_map(|(decls, _)| decls.iter())
}

#[derive(Clone, Default)]
pub(super) struct Outermost {
    pub binders: FxHashSet<VarId>,
    /// Those before every mark that a `marshal` names.
    pub outside: FxHashSet<VarId>,
    /// Those before some mark.
    pub before_a_mark: FxHashSet<VarId>,
    pub marks: usize,
}

impl Outermost {
    pub fn of(store: &Store, roots: &[TermId], marshalled: &FxHashSet<Symbol>) -> Self {
        let mut outermost = Self::default();
        for &root in roots {
            let (mut is_inside, mut since_mark) = (false, Vec::new());
            for decl in declarations(store, root) {
                if let Decl::Mark(mark) = decl {
                    is_inside |= marshalled.contains(mark);
                    outermost.before_a_mark.extend(since_mark.drain(..));
                    outermost.marks += 1;
                }
                decl.for_each_binder(|var| {
                    since_mark.push(var);
                    outermost.binders.insert(var);
                    outermost.outside.extend((!is_inside).then_some(var));
                });
            }
        }
        outermost
    }
}
