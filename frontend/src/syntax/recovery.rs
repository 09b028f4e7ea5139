//! Goes on after a syntax error, from the next line that begins a declaration.

use super::Parser;
use super::ast::{Decl, DeclKind, Expr, ExprKind, Ident};
use super::token::Token;
use crate::{Diagnostic, ErrorKind, Fallible, MOST_ERRORS, Span};

impl<'a> Parser<'a, '_> {
    /// Keeps an error for later, or gives it back if the parser must stop.
    fn keep(&mut self, error: Box<Diagnostic>) -> Fallible<()> {
        match &mut self.errors {
            Some(errors) if error.kind != ErrorKind::Size && errors.len() < MOST_ERRORS => {
                // A mistake that ends one form early may also be met by the form round it.
                let place = |error: &Diagnostic| error.labels.first().map(|label| label.span);
                if errors.last().is_none_or(|last| place(last) != place(&error)) {
                    errors.push(*error);
                }
                Ok(())
            }
            _ => Err(error),
        }
    }

    fn has_failed(&self) -> bool {
        self.errors.as_ref().is_some_and(|errors| !errors.is_empty())
    }

    /// Skips the outermost declaration that began at `start`, and gives what stands for it.
    pub(super) fn skip_declaration(
        &mut self,
        error: Box<Diagnostic>,
        start: Span,
        nesting: [u32; 3],
    ) -> Fallible<Decl<'a>> {
        self.keep(error)?;
        self.return_to(nesting);
        let text = self.lexer.source();
        let line_start = |at: usize| text[..at].rfind(['\n', '\r']).map_or(0, |end| end + 1);
        let indentation = start.start as usize - line_start(start.start as usize);
        let (mut names, mut declares, mut is_type) = (Vec::new(), true, false);
        self.lexer.seek(start.start as usize);
        loop {
            let (token, span) = self.lexer.next_token().unwrap_or_else(|error| {
                let span = error.labels[0].span;
                self.lexer
                    .seek(text.ceil_char_boundary((span.end as usize).max(span.start as usize + 1).min(text.len())));
                (Token::Invalid, span)
            });
            (self.previous_end, self.token, self.span) = (self.span.end, token, span);
            let at = span.start as usize;
            let starts_line = || at - line_start(at) <= indentation && text[line_start(at)..at].trim().is_empty();
            let resumes = self.at_declaration() || matches!(token, Token::In | Token::Thread);
            if token == Token::Eof || span != start && resumes && starts_line() {
                let span = Span { end: span.start, ..start };
                return Ok(Decl { value: DeclKind::Broken(self.arenas.many(names)), span });
            }
            is_type |= matches!(token, Token::Type | Token::Import);
            if matches!(token, Token::Var | Token::Upper) && (declares || is_type) {
                names.push(Ident { value: self.store.symbol(self.lexer.text(span)), span });
            }
            declares = token == Token::And || declares && token != Token::Equals;
        }
    }

    /// Takes the place of the expression that ends a program, and of all that follows.
    pub(super) fn skip_rest(&mut self, error: Box<Diagnostic>) -> Fallible<Expr<'a>> {
        // A skipped declaration may have taken the `in` with it.
        if !(self.has_failed() && error.ended_early()) {
            self.keep(error)?;
        }
        self.lexer.seek(self.lexer.source().len());
        self.advance()?;
        Ok(self.arenas.expr(ExprKind::Error, self.span))
    }

    pub(super) fn end_of_input(&mut self) -> Fallible<()> {
        self.expect(Token::Eof).map(drop).or_else(|error| self.keep(error))
    }
}
