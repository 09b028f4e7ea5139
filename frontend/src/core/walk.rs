//! Visiting the parts of terms.

#![deny(clippy::wildcard_enum_match_arm)]

use crate::{Decl, Pattern, Store, Term, TermId, VarId};

impl Term {
    /// Visits the terms directly inside, in source order.
    pub fn for_each_child(&self, mut visit: impl FnMut(TermId)) {
        match *self {
            Self::Var(_) | Self::Constant(_) | Self::Library(_) | Self::Channel(_) | Self::Literal(_) => {}
            Self::Error | Self::Update | Self::Link(..) => {}
            Self::Fun(_, only)
            | Self::TypeFun(_, only)
            | Self::NameFun(_, _, only)
            | Self::ApplyType(only, _)
            | Self::ApplyName(only, _)
            | Self::Unary(_, only)
            | Self::Project(only, _)
            | Self::Field(only, ..)
            | Self::Pack { part: only, .. }
            | Self::Code(_, only)
            | Self::Run(only)
            | Self::Rename { operand: only, .. }
            | Self::Marshal(_, only)
            | Self::Unmarshal(_, only)
            | Self::Unbind(_, only) => visit(only),
            Self::Apply(a, b)
            | Self::Try(a, b)
            | Self::Catch(a, _, b)
            | Self::Binary(_, a, b)
            | Self::Supply(a, b)
            | Self::Override(a, b)
            | Self::Send(a, b)
            | Self::Recv(a, b) => [a, b].into_iter().for_each(visit),
            Self::If(a, b, c)
            | Self::For { from: a, to: b, body: c, .. }
            | Self::Typecase { subject: a, matched: b, otherwise: c, .. } => {
                [a, b, c].into_iter().for_each(visit);
            }
            Self::Tuple(ref parts)
            | Self::Construct(_, ref parts)
            | Self::List(ref parts)
            | Self::Intrinsic(_, _, ref parts) => {
                parts.iter().copied().for_each(visit);
            }
            Self::Block(ref decls, body) => {
                decls.iter().for_each(|decl| decl.for_each_term(&mut visit));
                visit(body);
            }
            Self::Match(subject, ref arms) => {
                [subject].into_iter().chain(arms.iter().map(|arm| arm.body)).for_each(visit)
            }
            Self::Rebinding(_, ref entries) => entries.iter().map(|entry| entry.term).for_each(visit),
            Self::Rebind { subject, ref rebinders, orelse } => {
                [subject].into_iter().chain(rebinders.iter().map(|it| it.term)).chain(orelse).for_each(visit);
            }
        }
    }

    /// Visits the variables that this term itself binds.
    pub fn for_each_binder(&self, mut visit: impl FnMut(VarId)) {
        match *self {
            Self::Fun(var, _) | Self::Catch(_, var, _) | Self::For { var, .. } | Self::Typecase { binder: var, .. } => {
                visit(var)
            }
            Self::Block(ref decls, _) => decls.iter().for_each(|decl| decl.for_each_binder(&mut visit)),
            Self::Match(_, ref arms) => arms.iter().for_each(|arm| arm.pattern.for_each_variable(&mut visit)),
            Self::Code(ref unbinders, _) | Self::Rebinding(ref unbinders, _) => {
                unbinders.iter().for_each(|it| visit(it.var))
            }
            Self::Unbind(ref unbinders, _) => unbinders.iter().for_each(|&(_, var)| visit(var)),
            #[rustfmt::skip]
            Self::Var(_) | Self::Library(_) | Self::Channel(_) | Self::Literal(_) | Self::Error | Self::Update
            | Self::TypeFun(..) | Self::NameFun(..) | Self::Apply(..) | Self::ApplyType(..) | Self::ApplyName(..)
            | Self::If(..) | Self::Try(..) | Self::Unary(..) | Self::Binary(..) | Self::Tuple(_) | Self::Project(..)
            | Self::Construct(..) | Self::List(_) | Self::Pack { .. } | Self::Link(..) | Self::Supply(..)
            | Self::Override(..) | Self::Run(_) | Self::Rename { .. } | Self::Marshal(..) | Self::Unmarshal(..)
            | Self::Send(..) | Self::Recv(..) | Self::Rebind { .. }
            | Self::Constant(_) | Self::Intrinsic(..) | Self::Field(..) => {}
        }
    }
}

impl Decl {
    /// That of a `let`, or of a `let rec` with one function.
    pub fn lone_binding(&self) -> Option<(VarId, TermId)> {
        if let Self::Rec(group) = self
            && let [only] = group[..]
        {
            return Some(only);
        }
        if let Self::Let(var, definition) = *self { Some((var, definition)) } else { None }
    }

    pub fn for_each_binder(&self, mut visit: impl FnMut(VarId)) {
        match *self {
            Self::Let(var, _) | Self::Lazy(var, _) | Self::Unpack { part: var, .. } => visit(var),
            Self::Rec(ref group) => group.iter().for_each(|&(var, _)| visit(var)),
            Self::Destructure(ref pattern, _) => pattern.for_each_variable(visit),
            Self::Do(_) | Self::New(..) | Self::Mark(_) => {}
        }
    }

    pub fn for_each_term(&self, mut visit: impl FnMut(TermId)) {
        match *self {
            Self::Let(_, term)
            | Self::Destructure(_, term)
            | Self::Do(term)
            | Self::Lazy(_, term)
            | Self::Unpack { package: term, .. } => visit(term),
            Self::Rec(ref group) => group.iter().for_each(|&(_, term)| visit(term)),
            Self::New(..) | Self::Mark(_) => {}
        }
    }
}

impl Pattern {
    /// Visits this pattern and all inside it, in source order.
    pub fn for_each_subpattern(&self, mut visit: impl FnMut(&Self)) {
        let mut pending = vec![self];
        while let Some(pattern) = pending.pop() {
            visit(pattern);
            if let Self::Tuple(parts) | Self::Construct(_, parts) | Self::List(parts) = pattern {
                pending.extend(parts.iter().rev());
            }
        }
    }

    /// Visits its variables from left to right.
    pub fn for_each_variable(&self, mut visit: impl FnMut(VarId)) {
        self.for_each_subpattern(|pattern| {
            if let Self::Var(var) = *pattern {
                visit(var);
            }
        });
    }
}

impl Store {
    /// The predeclared values that `roots` reach, each with its definition.
    pub fn constants_in(&self, roots: &[TermId]) -> Vec<(VarId, TermId)> {
        let (mut found, mut seen) = (Vec::new(), rustc_hash::FxHashSet::default());
        let mut pending = if self.constants.is_empty() { Vec::new() } else { roots.to_vec() };
        while let Some(root) = pending.pop() {
            self.for_each_subterm(root, |_, term| {
                if let Term::Constant(var) = *term
                    && seen.insert(var)
                {
                    found.push((var, self.constants[&var].definition));
                    pending.push(self.constants[&var].definition);
                }
            });
        }
        found
    }

    /// Visits `root` and every term inside it, each before its parts and in source order.
    pub fn for_each_subterm(&self, root: TermId, mut visit: impl FnMut(TermId, &Term)) {
        let mut pending = vec![root];
        while let Some(id) = pending.pop() {
            visit(id, &self.terms[id]);
            let first = pending.len();
            self.terms[id].for_each_child(|child| pending.push(child));
            pending[first..].reverse();
        }
    }
}
