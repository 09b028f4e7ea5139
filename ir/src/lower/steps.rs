//! Where a thread takes a step, for the rare programs whose schedule depends on that.
//!
//! Adding a frame is no step. So a thread can *stand at* a `recv` without having had its turn: from
//! its start, or when the `()` of its `send` goes straight into a frame or data. Such a thread runs
//! ahead until it waits, or reaches a [`Prim::Step`](crate::Prim::Step), where it gives way.

use super::walk;
use cleat_frontend::{Binder, Decl, Store, Term, TermId, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RunAhead {
    /// With two threads, one that runs early takes nobody's turn.
    Never,
    /// Only the code outside abstractions has steps marked.
    AtStart,
    AtStartAndAfterSend,
}

/// Whether the value of `term` may be that of a term which `is_wanted` picks.
#[deny(clippy::wildcard_enum_match_arm)]
pub(super) fn ends_in(store: &Store, term: TermId, is_wanted: impl Fn(&Term) -> bool) -> bool {
    let mut pending = vec![term];
    while let Some(term) = pending.pop() {
        match &store.terms[term] {
            Term::Block(_, last) | Term::Try(_, last) | Term::Catch(_, _, last) => pending.push(*last),
            Term::If(_, a, b) | Term::Typecase { matched: a, otherwise: b, .. } => pending.extend([a, b]),
            Term::Match(_, arms) => pending.extend(arms.iter().map(|arm| arm.body)),
            last @ (Term::Var(_)
            | Term::Constant(_)
            | Term::For { .. }
            | Term::Intrinsic(..)
            | Term::Field(..)
            | Term::Library(_)
            | Term::Channel(_)
            | Term::Literal(_)
            | Term::Error
            | Term::Update
            | Term::Fun(..)
            | Term::TypeFun(..)
            | Term::NameFun(..)
            | Term::Apply(..)
            | Term::ApplyType(..)
            | Term::ApplyName(..)
            | Term::Unary(..)
            | Term::Binary(..)
            | Term::Tuple(_)
            | Term::Project(..)
            | Term::Construct(..)
            | Term::List(_)
            | Term::Pack { .. }
            | Term::Link(..)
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
            | Term::Rebind { .. }) => {
                if is_wanted(last) {
                    return true;
                }
            }
        }
    }
    false
}

pub(super) fn needs_instantiating(store: &Store, operand: TermId) -> bool {
    ends_in(store, operand, |term| matches!(term, Term::Var(_) | Term::Library(_)))
}

pub(super) fn run_ahead(store: &Store, threads: &[TermId]) -> RunAhead {
    let any = |test: &dyn Fn(&Term) -> bool| {
        threads.iter().any(|&root| walk::any_term(store, root, |term| test(&store.terms[term])))
    };
    let is_ready_recv = |term: &Term| matches!(*term, Term::Recv(a, b) if !needs_instantiating(store, a) && !needs_instantiating(store, b));
    if threads.len() < 3 || !any(&is_ready_recv) {
        return RunAhead::Never;
    }
    let is_send = |term: &Term| matches!(term, Term::Send(..));
    let calls_may_send = any(&|term| match term {
        Term::Fun(_, body) | Term::TypeFun(_, body) | Term::NameFun(_, _, body) | Term::Code(_, body) => {
            ends_in(store, *body, is_send)
        }
        Term::Rebinding(_, entries) => entries.iter().any(|entry| ends_in(store, entry.term, is_send)),
        _ => false,
    });
    let is_call = |term: &Term| {
        matches!(term, Term::Apply(..) | Term::ApplyType(..) | Term::ApplyName(..) | Term::Run(_) | Term::Recv(..))
    };
    let may_be_send = |&term: &TermId| ends_in(store, term, |last| is_send(last) || calls_may_send && is_call(last));
    let may_hold_unit =
        |binder: Binder| binder.name.is_some() && matches!(store.types[binder.ty], Type::Unit | Type::Var(_));
    let absorbs_send = any(&|term| match term {
        Term::Block(decls, _) => decls.iter().any(
            |decl| matches!(decl, Decl::Let(var, term) if may_hold_unit(store.binders[*var]) && may_be_send(term)),
        ),
        Term::Tuple(parts) | Term::Construct(_, parts) | Term::List(parts) => parts.iter().any(may_be_send),
        Term::Pack { part, .. } => may_be_send(part),
        _ => false,
    });
    if absorbs_send { RunAhead::AtStartAndAfterSend } else { RunAhead::AtStart }
}

/// Adds the operands of `term` after whose evaluation it steps.
#[deny(clippy::wildcard_enum_match_arm)]
pub(super) fn add_stepping_operands(store: &Store, term: &Term, operands: &mut impl Extend<TermId>) {
    use Term::*;
    match *term {
        Apply(_, last) | ApplyType(last, _) | ApplyName(last, _) | Unary(_, last) | Binary(_, _, last) => {
            operands.extend([last])
        }
        If(last, ..) | Try(last, _) | Match(last, _) | Typecase { subject: last, .. } | Project(last, _) => {
            operands.extend([last])
        }
        Supply(_, last) | Override(_, last) | Run(last) | Rename { operand: last, .. } => operands.extend([last]),
        Catch(last, ..) | Field(last, ..) | For { to: last, .. } => operands.extend([last]),
        Intrinsic(_, _, ref parts) => operands.extend(parts.last().copied()),
        Marshal(_, last) | Unmarshal(_, last) | Send(_, last) => operands.extend([last]),
        Recv(channel, last) if needs_instantiating(store, channel) || needs_instantiating(store, last) => {
            operands.extend([last])
        }
        Block(ref decls, _) => operands.extend(decls.iter().filter_map(|decl| match *decl {
            Decl::Let(var, term) if store.binders[var].name.is_none() => Some(term),
            Decl::Do(term) | Decl::Destructure(_, term) | Decl::Unpack { package: term, .. } => Some(term),
            Decl::Let(..) | Decl::Rec(_) | Decl::Lazy(..) | Decl::New(..) | Decl::Mark(_) => None,
        })),
        Constant(_)
        | Var(_)
        | Library(_)
        | Channel(_)
        | Literal(_)
        | Error
        | Update
        | Fun(..)
        | TypeFun(..)
        | NameFun(..)
        | Tuple(_)
        | Construct(..)
        | List(_)
        | Pack { .. }
        | Link(..)
        | Code(..)
        | Rebinding(..)
        | Recv(..)
        | Unbind(..)
        | Rebind { .. } => {}
    }
}
