//! Translates or-patterns, `as` patterns and guards into plain matches.
//!
//! With the subject in a hidden variable `s`, the arm `p if g => e` becomes
//!
//! ```text
//! if test(p, s) && (bind(p, s) in g) then (bind(p, s) in e) else the later arms
//! ```
//!
//! No guard, body or later arm is copied, no function is made, and the bodies stay in tail position.

use super::Parser;
use super::ast::{
    Arenas, Arm, Aside, Binder, Binding, Decl, DeclKind, Expr, ExprKind, Ident, Match, MatchOrigin, Operator, Pattern,
    PatternKind,
};
use crate::{Diagnostic, ErrorKind, Fallible, HIDDEN_PREFIX, Span, Symbol, excerpt, stack};
use rustc_hash::FxHashSet;

fn has_sugar(pattern: &Pattern) -> bool {
    matches!(pattern.value, PatternKind::Or(_) | PatternKind::As(..))
        || pattern.value.parts().iter().any(|part| stack::guard(|| has_sugar(part)))
}

impl<'a> Parser<'a, '_> {
    pub(super) fn hidden_variable(&mut self, number: u32) -> Symbol {
        self.store.symbol(&format!("{HIDDEN_PREFIX}{number}"))
    }

    /// None if the arms have no sugar. The matches that it makes have the given origin.
    #[inline(never)]
    pub(super) fn translate_match(
        &mut self,
        subject: Expr<'a>,
        arms: &[Arm<'a>],
        span: Span,
        origin: MatchOrigin<'a>,
    ) -> Fallible<Option<Expr<'a>>> {
        let is_plain = |arm: &Arm| arm.guard.is_none() && !has_sugar(&arm.pattern);
        if arms.iter().all(is_plain) {
            return Ok(None);
        }
        let mut sugar = Sugar { origin, ..Sugar::new(self, span) };
        let (naming, subject) = sugar.name_subject(subject);
        let mut later = None;
        for run in arms.chunk_by(|a, b| is_plain(a) && is_plain(b)).rev() {
            later = Some(if is_plain(&run[0]) {
                let fall_through = later.map(|later| sugar.default_arm(later));
                sugar.matching(subject, run.iter().copied().chain(fall_through).collect())
            } else {
                let later = later.unwrap_or_else(|| sugar.failure());
                sugar.arm(&run[0], subject, later)?
            });
        }
        let body = later.unwrap_or_else(|| sugar.failure());
        Ok(Some(self.arenas.block(vec![naming], body)))
    }

    /// Adds `let (pattern) = value`.
    pub(super) fn destructure(
        &mut self,
        pattern: Pattern<'a>,
        value: Expr<'a>,
        span: Span,
        decls: &mut Vec<Decl<'a>>,
    ) -> Fallible<()> {
        if !has_sugar(&pattern) {
            let pattern = self.arenas.one(pattern);
            decls.push(Decl { value: DeclKind::Destructure { pattern, value, written: true }, span });
            return Ok(());
        }
        let mut sugar = Sugar::new(self, span);
        sugar.variables(&pattern)?;
        let (naming, subject) = sugar.name_subject(value);
        let test = sugar.test(&pattern, subject);
        decls.extend([naming, sugar.destructuring(sugar.pattern(PatternKind::Bool(true)), test)]);
        sugar.bind(&pattern, subject, decls)
    }
}

/// The or-patterns and `as` patterns cut out of a pattern, each with the variable put in its place.
type Holes<'a> = Vec<(Pattern<'a>, Expr<'a>)>;

struct Sugar<'p, 'a, 's> {
    parser: &'p mut Parser<'a, 's>,
    arenas: &'a Arenas<'a>,
    span: Span,
    hidden_count: u32,
    origin: MatchOrigin<'a>,
}

impl<'p, 'a, 's> Sugar<'p, 'a, 's> {
    fn new(parser: &'p mut Parser<'a, 's>, span: Span) -> Self {
        Self { arenas: parser.arenas, parser, span, hidden_count: 0, origin: MatchOrigin::Generated }
    }

    fn arm(&mut self, arm: &Arm<'a>, subject: Expr<'a>, later: Expr<'a>) -> Fallible<Expr<'a>> {
        self.variables(&arm.pattern)?;
        // Only the subject is live across arms, so the other hidden variables can be used again.
        self.hidden_count = 1;
        let condition = match arm.guard {
            None => self.test(&arm.pattern, subject),
            Some(guard) => {
                if has_sugar(&arm.pattern) {
                    let (test, guard) = (self.test(&arm.pattern, subject), self.bound(&arm.pattern, subject, guard)?);
                    self.both(test, guard)
                } else {
                    self.test_arms(subject, vec![Arm { pattern: arm.pattern, guard: None, body: guard }])
                }
            }
        };
        let body = self.bound(&arm.pattern, subject, arm.body)?;
        Ok(self.expr(ExprKind::If(self.arenas.one([condition, body, later]))))
    }

    /// An expression that tells whether `subject` matches, and binds no variable of the pattern.
    fn test(&mut self, pattern: &Pattern<'a>, subject: Expr<'a>) -> Expr<'a> {
        stack::guard(|| match pattern.value {
            PatternKind::As(inner, _) => self.test(inner, subject),
            PatternKind::Or(alternatives) => {
                let mut tests = Vec::new();
                for run in alternatives.chunk_by(|a, b| !has_sugar(a) && !has_sugar(b)) {
                    tests.push(match run {
                        [only] => self.test(only, subject),
                        _ => {
                            let arms = run.iter().map(|plain| self.test_arm(plain)).collect();
                            self.test_arms(subject, arms)
                        }
                    });
                }
                self.joined(Operator::Or, tests)
            }
            _ => {
                let arm = self.test_arm(pattern);
                self.test_arms(subject, vec![arm])
            }
        })
    }

    fn test_arm(&mut self, pattern: &Pattern<'a>) -> Arm<'a> {
        let mut holes = Vec::new();
        let pattern = self.skeleton(pattern, false, &mut holes);
        let tests = holes.iter().map(|(inner, part)| self.test(inner, part)).collect();
        Arm { pattern, guard: None, body: self.joined(Operator::And, tests) }
    }

    fn test_arms(&self, subject: Expr<'a>, mut arms: Vec<Arm<'a>>) -> Expr<'a> {
        arms.push(self.default_arm(self.expr(ExprKind::Bool(false))));
        self.matching(subject, arms)
    }

    /// `body` in the scope of the pattern's variables, given that `subject` matches.
    fn bound(&mut self, pattern: &Pattern<'a>, subject: Expr<'a>, body: Expr<'a>) -> Fallible<Expr<'a>> {
        let mut decls = Vec::new();
        self.bind(pattern, subject, &mut decls)?;
        Ok(self.arenas.expr(self.arenas.block(decls, body).kind, body.span))
    }

    fn bind(&mut self, pattern: &Pattern<'a>, subject: Expr<'a>, decls: &mut Vec<Decl<'a>>) -> Fallible<()> {
        stack::guard(|| match pattern.value {
            PatternKind::As(inner, &name) => {
                self.bind(inner, subject, decls)?;
                decls.push(self.naming(name, subject));
                Ok(())
            }
            PatternKind::Or(alternatives) => self.bind_alternatives(alternatives, subject, decls),
            _ => {
                let mut holes = Vec::new();
                let skeleton = self.skeleton(pattern, true, &mut holes);
                decls.push(self.destructuring(skeleton, subject));
                holes.iter().try_for_each(|(inner, part)| self.bind(inner, part, decls))
            }
        })
    }

    /// `let (x, y) = if test(p, s) then (bind(p, s) in (x, y)) else (bind(q, s) in (x, y))`
    fn bind_alternatives(
        &mut self,
        alternatives: &[Pattern<'a>],
        subject: Expr<'a>,
        decls: &mut Vec<Decl<'a>>,
    ) -> Fallible<()> {
        let Some((last, others)) = alternatives.split_last() else { return Ok(()) };
        let variables = self.variables(&alternatives[0])?;
        let read = |name: &Ident| self.arenas.expr(ExprKind::Var(name.value), name.span);
        let write = |name: &Ident| Pattern { value: PatternKind::Var(name.value), span: name.span };
        let (result, target) = match &variables[..] {
            [] => return Ok(()),
            [only] => (read(only), write(only)),
            all => (
                self.expr(ExprKind::Tuple(self.arenas.many(all.iter().map(read).collect()))),
                self.pattern(PatternKind::Tuple(self.arenas.many(all.iter().map(write).collect()))),
            ),
        };
        let mut value = self.bound(last, subject, self.arenas.expr(result.kind, last.span))?;
        for alternative in others.iter().rev() {
            let chosen = self.bound(alternative, subject, self.arenas.expr(result.kind, alternative.span))?;
            let test = self.test(alternative, subject);
            value = self.arenas.expr(ExprKind::If(self.arenas.one([test, chosen, value])), alternative.span);
        }
        decls.push(self.destructuring(target, value));
        Ok(())
    }

    /// The plain pattern that is left when each outermost sugared part is a hidden variable.
    #[deny(clippy::wildcard_enum_match_arm)]
    fn skeleton(&mut self, pattern: &Pattern<'a>, keep_variables: bool, holes: &mut Holes<'a>) -> Pattern<'a> {
        let mut parts = |sugar: &mut Self| {
            let parts = pattern.value.parts().iter();
            let parts = parts.map(|part| stack::guard(|| sugar.skeleton(part, keep_variables, holes))).collect();
            sugar.arenas.many(parts)
        };
        let value = match pattern.value {
            PatternKind::Var(_) if !keep_variables => PatternKind::Wildcard,
            PatternKind::Tuple(_) => PatternKind::Tuple(parts(self)),
            PatternKind::List(_) => PatternKind::List(parts(self)),
            PatternKind::Cons(_) => PatternKind::Cons(parts(self)),
            PatternKind::Record(labels, _) => PatternKind::Record(labels, parts(self)),
            PatternKind::Construct(name, _) => PatternKind::Construct(name, parts(self)),
            PatternKind::Annotated(_, ty) => PatternKind::Annotated(&parts(self)[0], ty),
            PatternKind::Or(_) if keep_variables && self.variables(pattern).is_ok_and(|all| all.is_empty()) => {
                PatternKind::Wildcard
            }
            PatternKind::Or(_) | PatternKind::As(..) => {
                let hidden = self.hidden();
                holes.push((*pattern, self.arenas.expr(ExprKind::Var(hidden), pattern.span)));
                PatternKind::Var(hidden)
            }
            #[rustfmt::skip]
            leaf @ (PatternKind::Wildcard | PatternKind::Var(_) | PatternKind::Int(_) | PatternKind::Bool(_)
            | PatternKind::String(_) | PatternKind::Float(_) | PatternKind::Unit) => leaf,
        };
        Pattern { value, span: pattern.span }
    }

    /// The variables of a pattern: each once, and the same in all alternatives.
    fn variables(&self, pattern: &Pattern<'a>) -> Fallible<Vec<Ident>> {
        let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
        self.collect_variables(pattern, &mut found)?;
        match found.iter().find(|name| !seen.insert(name.value)) {
            Some(name) => Err(self.scope_error(name, "is bound twice in this pattern").into()),
            None => Ok(found),
        }
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn collect_variables(&self, pattern: &Pattern<'a>, found: &mut Vec<Ident>) -> Fallible<()> {
        if let PatternKind::Or([first, others @ ..]) = pattern.value {
            let expected = stack::guard(|| self.variables(first))?;
            for other in others {
                let actual = stack::guard(|| self.variables(other))?;
                for (all, some, lacking) in [(&expected, &actual, other), (&actual, &expected, first)] {
                    let some: FxHashSet<_> = some.iter().collect();
                    if let Some(name) = all.iter().find(|name| !some.contains(name)) {
                        let error = self.scope_error(name, "must be bound by every alternative of this pattern");
                        return Err(error.label(lacking.span, "this one does not bind it").into());
                    }
                }
            }
            found.extend(expected);
            return Ok(());
        }
        pattern.value.parts().iter().try_for_each(|part| stack::guard(|| self.collect_variables(part, found)))?;
        match pattern.value {
            PatternKind::Var(value) => found.push(Ident { value, span: pattern.span }),
            PatternKind::As(_, &name) if &**self.parser.store.text(name.value) != "_" => found.push(name),
            #[rustfmt::skip]
            PatternKind::Wildcard | PatternKind::Int(_) | PatternKind::Bool(_) | PatternKind::String(_)
            | PatternKind::Unit | PatternKind::Tuple(_) | PatternKind::List(_) | PatternKind::Cons(_)
            | PatternKind::Construct(..) | PatternKind::Annotated(..) | PatternKind::Or(_) | PatternKind::As(..) | PatternKind::Float(_)
            | PatternKind::Record(..) => {}
        }
        Ok(())
    }

    fn scope_error(&self, name: &Ident, complaint: &str) -> Diagnostic {
        let text = excerpt(self.parser.store.text(name.value));
        Diagnostic::new(ErrorKind::Scope, format!("`{text}` {complaint}")).at(name.span)
    }

    fn hidden(&mut self) -> Symbol {
        self.hidden_count += 1;
        self.parser.hidden_variable(self.hidden_count - 1)
    }

    fn name_subject(&mut self, subject: Expr<'a>) -> (Decl<'a>, Expr<'a>) {
        let name = Ident { value: self.hidden(), span: subject.span };
        (self.naming(name, subject), self.arenas.expr(ExprKind::Var(name.value), subject.span))
    }

    fn naming(&self, name: Ident, value: Expr<'a>) -> Decl<'a> {
        Decl { value: DeclKind::Let(Binding { binder: Binder { name, ty: Aside(None) }, value }), span: self.span }
    }

    fn destructuring(&self, pattern: Pattern<'a>, value: Expr<'a>) -> Decl<'a> {
        let pattern = self.arenas.one(pattern);
        Decl { value: DeclKind::Destructure { pattern, value, written: false }, span: self.span }
    }

    /// Raises `match`, at any type.
    fn failure(&self) -> Expr<'a> {
        let arm = Arm { pattern: self.pattern(PatternKind::Bool(true)), guard: None, body: self.expr(ExprKind::Error) };
        self.matching(self.expr(ExprKind::Bool(false)), vec![arm])
    }

    fn default_arm(&self, body: Expr<'a>) -> Arm<'a> {
        Arm { pattern: self.pattern(PatternKind::Wildcard), guard: None, body }
    }

    fn matching(&self, subject: Expr<'a>, arms: Vec<Arm<'a>>) -> Expr<'a> {
        let matching = Match { subject, arms: self.arenas.many(arms), origin: Aside(self.origin) };
        self.expr(ExprKind::Match(self.arenas.one(matching)))
    }

    fn both(&self, left: Expr<'a>, right: Expr<'a>) -> Expr<'a> {
        self.joined(Operator::And, vec![left, right])
    }

    /// The tests with `operator` between them, or `true` if there are none.
    fn joined(&self, operator: Operator, tests: Vec<Expr<'a>>) -> Expr<'a> {
        let joined = tests.into_iter().rev().reduce(|right, left| self.expr(ExprKind::Binary(operator, left, right)));
        joined.unwrap_or_else(|| self.expr(ExprKind::Bool(true)))
    }

    fn expr(&self, kind: ExprKind<'a>) -> Expr<'a> {
        self.arenas.expr(kind, self.span)
    }

    fn pattern(&self, value: PatternKind<'a>) -> Pattern<'a> {
        Pattern { value, span: self.span }
    }
}
