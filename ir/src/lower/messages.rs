//! Finds the messages that are opened once and then forgotten, which `unmarshal` need not copy.

use cleat_frontend::{Store, Term, TermId, VarId};
use rustc_hash::{FxHashMap, FxHashSet};

/// The `p` of each `recv c (fun p => …)` whose only use is an `unmarshal` that runs at most once.
pub(super) fn opened_once(store: &Store, roots: &[TermId]) -> FxHashSet<VarId> {
    let mut uses = FxHashMap::<VarId, Uses>::default();
    // Each term has the parameter of the receiver that evaluates it at most once, if there is one.
    let mut pending: Vec<(TermId, Option<VarId>)> = roots.iter().map(|&root| (root, None)).collect();
    while let Some((id, packet)) = pending.pop() {
        let term = &store.terms[id];
        if let Term::Recv(channel, receiver) = *term
            && let Term::Fun(parameter, body) = store.terms[receiver]
        {
            uses.insert(parameter, Uses::None);
            pending.extend([(channel, packet), (body, Some(parameter))]);
        } else if let Term::Unmarshal(_, operand) = *term
            && let Term::Var(var) = store.terms[operand]
            && packet == Some(var)
        {
            uses.entry(var).and_modify(|uses| *uses = if *uses == Uses::None { Uses::Opened } else { Uses::Other });
        } else if let Term::Var(var) = *term {
            uses.entry(var).and_modify(|uses| *uses = Uses::Other);
        } else {
            term.for_each_child(|child| pending.push((child, packet.filter(|_| runs_at_most_once(term, child)))));
        }
    }
    uses.into_iter().filter_map(|(var, uses)| (uses == Uses::Opened).then_some(var)).collect()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Uses {
    None,
    Opened,
    Other,
}

#[expect(clippy::wildcard_enum_match_arm, reason = "it is safe to say no")]
fn runs_at_most_once(term: &Term, child: TermId) -> bool {
    match *term {
        Term::Match(subject, _) => child == subject,
        Term::Apply(..)
        | Term::ApplyType(..)
        | Term::Block(..)
        | Term::If(..)
        | Term::Try(..)
        | Term::Catch(..)
        | Term::Intrinsic(..)
        | Term::Unary(..)
        | Term::Binary(..)
        | Term::Tuple(_)
        | Term::Project(..)
        | Term::Field(..)
        | Term::Construct(..)
        | Term::Marshal(..)
        | Term::Send(..) => true,
        _ => false,
    }
}
