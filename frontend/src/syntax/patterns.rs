//! The grammar of patterns. `as` binds loosest, then `|`, then `::`.

use super::Parser;
use super::ast::{Aside, Pattern, PatternKind};
use super::token::Token;
use crate::{Fallible, Float};

impl<'a> Parser<'a, '_> {
    pub(super) fn pattern(&mut self) -> Fallible<Pattern<'a>> {
        self.nested(|parser| {
            let start = parser.span;
            let mut pattern = parser.cons_pattern()?;
            if parser.eat(Token::Bar)? {
                let mut alternatives = parser.separated(Token::Bar, Self::cons_pattern)?;
                alternatives.insert(0, pattern);
                pattern = parser.spanned(PatternKind::Or(parser.arenas.many(alternatives)), start);
            }
            while parser.eat(Token::As)? {
                parser.wrap()?;
                let kind = PatternKind::As(parser.arenas.one(pattern), parser.arenas.one(parser.var()?));
                pattern = parser.spanned(kind, start);
            }
            Ok(pattern)
        })
    }

    /// `pattern (":" type)?`
    pub(super) fn annotated_pattern(&mut self) -> Fallible<Pattern<'a>> {
        let pattern = self.pattern()?;
        let Aside(Some(ty)) = self.annotation()? else { return Ok(pattern) };
        Ok(self.spanned(PatternKind::Annotated(self.arenas.one(pattern), Aside(ty)), pattern.span))
    }

    fn cons_pattern(&mut self) -> Fallible<Pattern<'a>> {
        let head = self.pattern_atom()?;
        if !self.eat(Token::Cons)? {
            return Ok(head);
        }
        let tail = self.nested(Self::cons_pattern)?;
        Ok(self.spanned(PatternKind::Cons(self.arenas.many(vec![head, tail])), head.span))
    }

    /// `"(" list(part) ")"`
    pub(super) fn bracketed_pattern(&mut self, part: fn(&mut Self) -> Fallible<Pattern<'a>>) -> Fallible<Pattern<'a>> {
        let start = self.advance()?;
        Ok(match self.list(start, Token::RightParen, part)? {
            [] => self.spanned(PatternKind::Unit, start),
            [only] => *only,
            parts => self.spanned(PatternKind::Tuple(parts), start),
        })
    }

    fn pattern_atom(&mut self) -> Fallible<Pattern<'a>> {
        let start = self.span;
        let kind = match self.token {
            Token::Var if self.lexer.text(start) == "_" => self.advance().map(|_| PatternKind::Wildcard)?,
            Token::Var => PatternKind::Var(self.var()?.value),
            Token::Integer => PatternKind::Int(self.integer()?),
            Token::Character => PatternKind::Int(self.character()?),
            Token::Float => PatternKind::Float(self.float()?),
            Token::Minus => {
                self.advance()?;
                match self.token {
                    Token::Float => PatternKind::Float(Float::new(-self.float()?.value())),
                    _ => PatternKind::Int(-self.integer()?),
                }
            }
            Token::LeftBrace => self.record_pattern()?,
            Token::String => PatternKind::String(self.string()?),
            Token::True => self.advance().map(|_| PatternKind::Bool(true))?,
            Token::False => self.advance().map(|_| PatternKind::Bool(false))?,
            Token::LeftParen => return self.bracketed_pattern(Self::annotated_pattern),
            Token::LeftBracket => {
                self.advance()?;
                PatternKind::List(self.list(start, Token::RightBracket, Self::pattern)?)
            }
            Token::Upper => PatternKind::Construct(self.word(Token::Upper)?.value, self.arguments(Self::pattern)?),
            _ => return Err(self.unexpected("a pattern")),
        };
        Ok(self.spanned(kind, start))
    }
}
