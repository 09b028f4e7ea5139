//! Visits the terms inside a term.

use cleat_frontend::{Decl, Pattern, Store, Term, TermId, VarId, stack};

/// Visits `root` and every term in it, parents first, until `visit` gives true; gives whether it did.
pub(super) fn any_term(store: &Store, root: TermId, mut visit: impl FnMut(TermId) -> bool) -> bool {
    let mut pending = vec![root];
    while let Some(term) = pending.pop() {
        if visit(term) {
            return true;
        }
        let first = pending.len();
        push_children(&store.terms[term], &mut pending);
        pending[first..].reverse();
    }
    false
}

pub(super) fn push_children(term: &Term, children: &mut Vec<TermId>) {
    use Term::*;
    match term {
        Var(_) | Library(_) | Channel(_) | Literal(_) | Error | Update | Link(..) => {}
        Fun(_, only) | TypeFun(_, only) | NameFun(_, _, only) | ApplyType(only, _) | ApplyName(only, _) => {
            children.push(*only);
        }
        Unary(_, only) | Project(only, _) | Code(_, only) | Run(only) | Unbind(_, only) => children.push(*only),
        Marshal(_, only) | Unmarshal(_, only) | Pack { part: only, .. } | Rename { operand: only, .. } => {
            children.push(*only);
        }
        Apply(a, b) | Try(a, b) | Binary(_, a, b) | Supply(a, b) | Override(a, b) | Send(a, b) | Recv(a, b) => {
            children.extend([a, b]);
        }
        If(a, b, c) | Typecase { subject: a, matched: b, otherwise: c, .. } => children.extend([a, b, c]),
        Tuple(parts) | Construct(_, parts) | List(parts) => children.extend(parts.iter()),
        Match(subject, arms) => children.extend([*subject].into_iter().chain(arms.iter().map(|arm| arm.body))),
        Rebinding(_, entries) => children.extend(entries.iter().map(|entry| entry.term)),
        Rebind { subject, rebinders, orelse } => {
            children.extend(rebinders.iter().map(|rebinder| rebinder.term).chain([*subject]).chain(*orelse));
        }
        Block(decls, body) => {
            for decl in decls.iter() {
                match decl {
                    Decl::Let(_, term) | Decl::Destructure(_, term) | Decl::Do(term) | Decl::Lazy(_, term) => {
                        children.push(*term);
                    }
                    Decl::Unpack { package, .. } => children.push(*package),
                    Decl::Rec(group) => children.extend(group.iter().map(|&(_, term)| term)),
                    Decl::New(..) | Decl::Mark(_) => {}
                }
            }
            children.push(*body);
        }
    }
}

/// Visits the variables that `term` itself binds by frames.
pub(super) fn frame_binders(term: &Term, visit: &mut impl FnMut(VarId)) {
    match term {
        Term::Fun(var, _) | Term::Typecase { binder: var, .. } => visit(*var),
        Term::Match(_, arms) => arms.iter().for_each(|arm| pattern_binders(&arm.pattern, visit)),
        Term::Block(decls, _) => decls.iter().for_each(|decl| decl_binders(decl, visit)),
        _ => {}
    }
}

pub(super) fn decl_binders(decl: &Decl, visit: &mut impl FnMut(VarId)) {
    match decl {
        Decl::Let(var, _) | Decl::Lazy(var, _) | Decl::Unpack { part: var, .. } => visit(*var),
        Decl::Rec(group) => group.iter().for_each(|&(var, _)| visit(var)),
        Decl::Destructure(pattern, _) => pattern_binders(pattern, visit),
        Decl::Do(_) | Decl::New(..) | Decl::Mark(_) => {}
    }
}

pub(super) fn pattern_binders(pattern: &Pattern, visit: &mut impl FnMut(VarId)) {
    match pattern {
        Pattern::Var(var) => visit(*var),
        Pattern::Tuple(parts) | Pattern::Construct(_, parts) | Pattern::List(parts) => {
            parts.iter().for_each(|part| stack::guard(|| pattern_binders(part, visit)));
        }
        Pattern::Wildcard | Pattern::Literal(_) => {}
    }
}
