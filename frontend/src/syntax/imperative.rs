//! The grammar of assignments, loops, interpolation and `try … with`.

use super::Parser;
use super::ast::{
    Arm, Aside, Expr, ExprKind, For, Ident, Match, MatchOrigin, Operator, Pattern, PatternKind, TypeKind,
};
use super::token::Token;
use crate::features::Form;
use crate::{BinaryOp, Fallible, Intrinsic, Span};

impl<'a> Parser<'a, '_> {
    pub(super) fn intrinsic(&self, operation: Intrinsic, operands: &[Expr<'a>]) -> ExprKind<'a> {
        ExprKind::Intrinsic(operation, self.arenas.many(operands.to_vec()))
    }

    #[inline(never)]
    pub(super) fn assignment(&mut self, target: Expr<'a>) -> Fallible<Expr<'a>> {
        // In brackets, an element is a reference like any other.
        let is_bare = target.span.end == self.previous_end;
        self.advance_using(Form::Extension)?;
        self.wrap()?;
        let value = self.nested(Self::statement)?;
        let kind = match target.kind {
            ExprKind::Intrinsic(Intrinsic::ArrayGet, &[array, index]) if is_bare => {
                self.intrinsic(Intrinsic::ArraySet, &[array, index, value])
            }
            _ => self.intrinsic(Intrinsic::Set, &[target, value]),
        };
        Ok(self.node(kind, target.span))
    }

    /// Only `for i =` begins a loop, so `for` can still be a variable.
    pub(super) fn at_loop(&self) -> bool {
        self.at_word("for") && {
            let mut ahead = self.lexer.clone();
            [Token::Var, Token::Equals]
                .into_iter()
                .all(|wanted| ahead.next_token().is_ok_and(|(token, _)| token == wanted))
        }
    }

    pub(super) fn at_end_of_bound(&self) -> bool {
        self.bound_at == Some(self.open) && ["to", "downto", "do"].into_iter().any(|word| self.at_word(word))
    }

    #[inline(never)]
    pub(super) fn for_loop(&mut self) -> Fallible<ExprKind<'a>> {
        let start = self.advance_using(Form::Extension)?;
        let var = self.var()?;
        self.advance()?;
        let outer = self.bound_at.replace(self.open);
        let from = self.expr()?;
        let is_downward = self.at_word("downto");
        self.expect_word(if is_downward { "downto" } else { "to" })?;
        let to = self.expr()?;
        self.expect_word("do")?;
        self.bound_at = None;
        let body = self.expr()?;
        self.close(Token::End, start)?;
        self.bound_at = outer;
        Ok(ExprKind::For(self.arenas.one(For { var, from, to, is_downward, body })))
    }

    fn expect_word(&mut self, word: &str) -> Fallible<Span> {
        if self.at_word(word) { self.advance() } else { Err(self.unexpected(&format!("`{word}`"))) }
    }

    /// `"a\(e)b"` is `"a" ++ Prim.display e ++ "b"`.
    #[inline(never)]
    pub(super) fn interpolation(&mut self) -> Fallible<ExprKind<'a>> {
        let (start, mut pieces) = (self.span, Vec::new());
        loop {
            let (token, text) = (self.token, self.lexer.string_value(self.span)?);
            let span = self.advance_using(Form::Extension)?;
            if !text.is_empty() {
                pieces.push(self.arenas.expr(ExprKind::String(self.arenas.many(text)), span));
            }
            if token == Token::String {
                break;
            }
            self.wrap()?;
            let value = self.expr()?;
            pieces.push(self.arenas.expr(self.intrinsic(Intrinsic::Display, &[value]), value.span));
            if self.token != Token::RightParen {
                return Err(self.unexpected("the `)` that ends `\\(`"));
            }
            self.open -= 1;
            (self.token, self.span) = self.lexer.resume_string()?;
        }
        let join = |right, left| self.node(ExprKind::Binary(Operator::Primitive(BinaryOp::Concat), left, right), start);
        Ok(pieces.into_iter().rev().reduce(join).expect("it has a value").kind)
    }

    /// With what was raised in `r`, each arm `p if g => e` is `match caught r with [p] if g => e | _ => the later arms end`.
    #[inline(never)]
    pub(super) fn handlers(&mut self, body: Expr<'a>, start: Span) -> Fallible<ExprKind<'a>> {
        self.uses.record(Form::Raise, start);
        self.uses.record(Form::Extension, self.span);
        let arms = self.arms(start)?;
        if let [Arm { pattern, guard: None, body: handler }] = *arms
            && let PatternKind::Annotated(&Pattern { value: PatternKind::Var(value), span }, Aside(ty)) = pattern.value
            && matches!(ty.value, TypeKind::Named(name, []) if &**self.store.text(name) == "Prim.raised")
        {
            return Ok(ExprKind::Catch(body, self.arenas.one(Ident { value, span }), handler));
        }
        let raised = Ident { value: self.store.symbol("%raised"), span: start };
        let read = self.arenas.expr(ExprKind::Var(raised.value), start);
        let mut later = self.node(self.intrinsic(Intrinsic::Reraise, &[read]), start);
        for arm in arms.iter().rev() {
            self.wrap()?;
            let span = arm.pattern.span.to(arm.body.span);
            let kind = match (arm.pattern.value, arm.guard) {
                (PatternKind::Wildcard, Some(guard)) => ExprKind::If(self.arenas.one([guard, arm.body, later])),
                (PatternKind::Wildcard, None) => {
                    ExprKind::If(self.arenas.one([self.arenas.expr(ExprKind::Bool(true), span), arm.body, later]))
                }
                _ => {
                    let pattern = |value| Pattern { value, span: arm.pattern.span };
                    let only = self.arenas.one(arm.pattern);
                    let subject = self.arenas.expr(ExprKind::Caught(read, only), only.span);
                    let arms = self.arenas.many(vec![
                        Arm { pattern: pattern(PatternKind::List(std::slice::from_ref(only))), ..*arm },
                        Arm { pattern: pattern(PatternKind::Wildcard), guard: None, body: later },
                    ]);
                    let translation = self.translate_match(subject, arms, span, MatchOrigin::Handling)?;
                    let origin = Aside(translation.map_or(MatchOrigin::Handling, MatchOrigin::SugaredHandling));
                    ExprKind::Match(self.arenas.one(Match { subject, arms, origin }))
                }
            };
            later = self.arenas.expr(kind, span);
        }
        Ok(ExprKind::Catch(body, self.arenas.one(raised), later))
    }
}
