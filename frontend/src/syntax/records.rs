//! The grammar of records: their types, literals and patterns.

use super::Parser;
use super::ast::{ExprKind, Ident, Pattern, PatternKind, TypeBody, Variant};
use super::token::Token;
use crate::Fallible;
use crate::features::Form;

impl<'a> Parser<'a, '_> {
    /// `field ("," field)* "}"`
    fn fields<T>(
        &mut self,
        opening: crate::Span,
        mut rest: impl FnMut(&mut Self, Ident) -> Fallible<T>,
    ) -> Fallible<Vec<T>> {
        let fields = self.separated(Token::Comma, |parser| {
            let label = parser.qualified_var()?;
            rest(parser, label)
        })?;
        self.close(Token::RightBrace, opening)?;
        Ok(fields)
    }

    pub(super) fn record_type(&mut self) -> Fallible<TypeBody<'a>> {
        let opening = self.advance_using(Form::Extension)?;
        let fields = self.fields(opening, |parser, name| {
            Ok(Variant { name, fields: std::slice::from_ref(parser.type_after(Token::Colon)?) })
        })?;
        Ok(TypeBody::Record(self.arenas.many(fields)))
    }

    #[inline(never)]
    pub(super) fn record(&mut self) -> Fallible<ExprKind<'a>> {
        let opening = self.advance_using(Form::Extension)?;
        let mut base = None;
        if !(self.at_var() && matches!(self.peek()?, Token::Equals | Token::Comma | Token::RightBrace)) {
            base = Some(self.expr()?);
            self.close(Token::With, opening)?;
        }
        let fields = self.fields(opening, |parser, label| match parser.eat(Token::Equals)? {
            true => Ok((label, parser.expr()?)),
            false => Ok((label, parser.arenas.expr(ExprKind::Var(parser.store.unqualified(label.value)), label.span))),
        })?;
        Ok(ExprKind::Record(base, self.arenas.many(fields)))
    }

    pub(super) fn record_pattern(&mut self) -> Fallible<PatternKind<'a>> {
        let opening = self.advance_using(Form::Extension)?;
        let fields = self.fields(opening, |parser, label| match parser.eat(Token::Equals)? {
            true => Ok((label, parser.pattern()?)),
            false => Ok((
                label,
                Pattern { value: PatternKind::Var(parser.store.unqualified(label.value)), span: label.span },
            )),
        })?;
        let (labels, parts) = fields.into_iter().unzip();
        Ok(PatternKind::Record(self.arenas.many::<Ident>(labels), self.arenas.many::<Pattern>(parts)))
    }
}
