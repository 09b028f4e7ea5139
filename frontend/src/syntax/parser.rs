//! The parser's state: the current token, the nesting limit, and how it reports what it expected.
//! The grammar itself is in the sibling modules.

use super::ast::{Allocated, Arenas, Expr, ExprKind, Ident, Name, NameKind, Spanned};
use super::lexer::Lexer;
use super::token::Token;
use crate::features::{Form, Uses};
use crate::{Diagnostic, ErrorKind, Fallible, FileId, MAX_NESTING, Span, Store, Symbol, excerpt, stack};

pub struct Parser<'a, 's> {
    pub(super) arenas: &'a Arenas<'a>,
    pub(super) store: &'s mut Store,
    pub(super) lexer: Lexer<'s>,
    pub(super) token: Token,
    pub(super) span: Span,
    /// Where the last token ended.
    pub(super) previous_end: u32,
    pub(super) uses: Uses,
    /// How deep in the tree the parser stands, and how deep the current subtree reaches.
    depth: u32,
    deepest: u32,
    /// Brackets are counted apart, so that `1 + (…)` is one level and not two.
    brackets: u32,
    /// How many brackets of any sort are open, and that count where a bound of a `for` is being read.
    pub(super) open: i32,
    pub(super) bound_at: Option<i32>,
    /// The errors that have been skipped, if the parser goes on after one.
    pub(super) errors: Option<Vec<Diagnostic>>,
}

impl<'a> Parser<'a, '_> {
    /// Parses all of `file` as one `unit` of the grammar, and tells which forms it uses.
    pub fn parse<T>(
        arenas: &'a Arenas<'a>,
        store: &mut Store,
        file: FileId,
        unit: impl FnOnce(&mut Parser<'a, '_>) -> Fallible<T>,
    ) -> Fallible<(T, Uses)> {
        let whole = Span { file, start: 0, end: store.files[file].text.len() as u32 };
        Self::parse_span(arenas, store, whole, None, unit)
    }

    /// The same, but declarations that do not parse are skipped, and add to `errors`.
    pub fn parse_all<T>(
        arenas: &'a Arenas<'a>,
        store: &mut Store,
        file: FileId,
        errors: &mut Vec<Diagnostic>,
        unit: impl FnOnce(&mut Parser<'a, '_>) -> Fallible<T>,
    ) -> Fallible<(T, Uses)> {
        let whole = Span { file, start: 0, end: store.files[file].text.len() as u32 };
        Self::parse_span(arenas, store, whole, Some(errors), unit)
    }

    /// The same for a part of a file. With a list for `errors`, declarations that do not parse are skipped.
    pub fn parse_span<T>(
        arenas: &'a Arenas<'a>,
        store: &mut Store,
        span: Span,
        mut errors: Option<&mut Vec<Diagnostic>>,
        unit: impl FnOnce(&mut Parser<'a, '_>) -> Fallible<T>,
    ) -> Fallible<(T, Uses)> {
        let text = store.files[span.file].text.clone();
        let mut parser = Parser {
            arenas,
            store,
            lexer: Lexer::new(&text[..span.end as usize], span.file),
            token: Token::Eof,
            span: Span { end: span.start, ..span },
            previous_end: 0,
            uses: Uses::default(),
            depth: 0,
            deepest: 0,
            brackets: 0,
            open: 0,
            bound_at: None,
            errors: errors.is_some().then(Vec::new),
        };
        if span.start > 0 {
            parser.lexer.seek(span.start as usize);
        }
        let parsed =
            parser.advance().and_then(|_| unit(&mut parser)).and_then(|parsed| parser.end_of_input().map(|()| parsed));
        errors.iter_mut().for_each(|errors| errors.extend(parser.errors.take().unwrap_or_default()));
        Ok((parsed?, parser.uses))
    }

    /// Where the parser stands in the tree, for [`return_to`](Self::return_to).
    pub(super) fn nesting(&self) -> [u32; 3] {
        [self.depth, self.deepest, self.brackets]
    }

    pub(super) fn return_to(&mut self, nesting: [u32; 3]) {
        [self.depth, self.deepest, self.brackets] = nesting;
        self.bound_at = None;
    }

    /// Moves to the next token, and gives the place of the one passed.
    pub(super) fn advance(&mut self) -> Fallible<Span> {
        let passed = self.span;
        self.previous_end = passed.end;
        use Token::*;
        self.open += match self.token {
            LeftParen | LeftBracket | LeftBrace | LeftArray | DotBracket | Interpolated => 1,
            RightParen | RightBracket | RightBrace | RightArray => -1,
            _ => 0,
        };
        (self.token, self.span) = self.lexer.next_token()?;
        Ok(passed)
    }

    /// Passes a token that shows the program to use `form`.
    pub(super) fn advance_using(&mut self, form: Form) -> Fallible<Span> {
        self.uses.record(form, self.span);
        self.advance()
    }

    pub(super) fn peek(&self) -> Fallible<Token> {
        Ok(self.lexer.clone().next_token()?.0)
    }

    pub(super) fn eat(&mut self, token: Token) -> Fallible<bool> {
        let found = self.token == token;
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    pub(super) fn expect(&mut self, token: Token) -> Fallible<Span> {
        if self.token == token { self.advance() } else { Err(self.unexpected(token.description())) }
    }

    /// Expects the token that ends or continues the form which began at `opening`.
    pub(super) fn close(&mut self, token: Token, opening: Span) -> Fallible<Span> {
        if self.token == token { self.advance() } else { Err(self.unclosed(token, opening)) }
    }

    #[cold]
    fn unclosed(&self, token: Token, opening: Span) -> Box<Diagnostic> {
        let note = format!("this `{}` needs its {}", self.lexer.text(opening), token.description());
        self.unexpected(token.description()).label(opening, note).into()
    }

    #[cold]
    pub(super) fn unexpected(&self, wanted: &str) -> Box<Diagnostic> {
        let (found, span) = match self.token {
            // Only this error has an empty span; see `Diagnostic::ended_early`.
            Token::Eof => (
                Token::Eof.description().into(),
                Span { start: self.previous_end, end: self.previous_end, ..self.span },
            ),
            _ => (format!("`{}`", excerpt(self.lexer.text(self.span))), self.span),
        };
        let mut error = Diagnostic::new(ErrorKind::Syntax, format!("expected {wanted}, found {found}")).at(span);
        error.hints.extend(self.habit(wanted).map(String::from));
        error.into()
    }

    /// Explains the mistakes that habits from other languages lead to.
    fn habit(&self, wanted: &str) -> Option<&'static str> {
        let before = self.lexer.text(Span { start: 0, end: self.previous_end, ..self.span });
        let last_word = before.rsplit(|c: char| !c.is_ascii_alphanumeric() && c != '_').next().unwrap_or("");
        let touching = self.previous_end == self.span.start;
        Some(match (wanted, self.token) {
            ("`=>`", Token::Arrow | Token::Dot | Token::Equals) => {
                "functions and match arms are written with `=>`; `->` is only for types"
            }
            ("`=>`", Token::Var) if self.lexer.text(self.span) == "when" => "a guard is written `pattern if test =>`",
            ("`=>`", Token::Colon) => "a parameter with a type stands in brackets: `(x : int)`",
            (_, Token::LeftParen) if !touching && last_word.starts_with(char::is_uppercase) => {
                "remove the space between the constructor and its `(`"
            }
            (_, Token::Var | Token::Of) if last_word.starts_with(char::is_uppercase) => {
                "a constructor's arguments stand in brackets, as in `Node(left, right)`"
            }
            (_, Token::Star) if touching && before.ends_with('(') => "a comment starts with `--`",
            ("an expression", Token::Slash) => "a comment starts with `--`",
            (_, Token::Equals) if touching && before.ends_with('/') => "inequality is written `!=`",
            (_, Token::Greater) if touching && before.ends_with('<') => "inequality is written `!=`",
            ("an expression", Token::Dot) if touching && before.ends_with(['+', '-', '*', '/']) => {
                "`+ - * /` work on floats too, with no dot"
            }
            ("an integer", _) if before.ends_with('.') => "a float has digits on both sides of its point, as in `2.0`",
            ("`in`" | "the end of the input", Token::End | Token::Assign)
                if before.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').any(|word| word == "while") =>
            {
                crate::suggest::NO_WHILE
            }
            ("`with`", Token::Equals) => "the fields of a record are separated by commas",
            ("`}`", Token::Equals | Token::Semicolon) => "the fields of a record are separated by commas",
            (_, Token::Semicolon) if before.ends_with(';') => "declarations need no `;;` between them",
            ("`end`", _) => "every `match`, `try … with` and `for` is closed by `end`",
            ("`else`", _) => "the `else` branch cannot be left out; write `else ()` if there is nothing to do",
            ("`then`", Token::Equals) => "equality is written `==`",
            ("`with`", Token::Of) => "a match is written `match e with | pattern => result end`",
            ("`catch`", _) => "a handler is written `try e catch handler`, or `try e with | pattern => result end`",
            ("`in`", Token::Eof) => "declarations are followed by `in` and the expression that uses them",
            (_, Token::Arrow) => "a function is written `fun x => body`, and an arm `| pattern => result`",
            ("the end of the input", Token::Equals) => "a definition begins with `let` or `type`, and equality is `==`",
            (_, Token::Caret) => "strings are joined by `++`",
            ("a variable" | "a pattern", token) if token.is_keyword() => "a keyword cannot be used as a variable",
            ("a variable" | "a type", Token::Upper) => "variables and types begin with a small letter",
            (_, Token::Fun | Token::If | Token::Try | Token::Typecase | Token::Pack | Token::Link)
            | ("an expression", Token::Let) => "as an operand or an argument, this form needs brackets round it",
            _ => return None,
        })
    }

    /// From `start` to the end of the last token.
    pub(super) fn since(&self, start: Span) -> Span {
        Span { end: self.previous_end, ..start }
    }

    pub(super) fn spanned<T>(&self, value: T, start: Span) -> Spanned<T> {
        Spanned { value, span: self.since(start) }
    }

    pub(super) fn node(&self, kind: ExprKind<'a>, start: Span) -> Expr<'a> {
        self.arenas.expr(kind, self.since(start))
    }

    pub(super) fn word(&mut self, token: Token) -> Fallible<Ident> {
        let span = self.expect(token)?;
        Ok(Ident { value: self.store.symbol(self.lexer.text(span)), span })
    }

    pub(super) fn var(&mut self) -> Fallible<Ident> {
        self.word(Token::Var)
    }

    /// A variable or type, perhaps of a module.
    pub(super) fn qualified_var(&mut self) -> Fallible<Ident> {
        if self.token != Token::QualifiedVar {
            return self.var();
        }
        self.uses.record(Form::Extension, self.span);
        self.word(Token::QualifiedVar)
    }

    pub(super) fn at_var(&self) -> bool {
        matches!(self.token, Token::Var | Token::QualifiedVar)
    }

    /// Whether the token is this word, which is not reserved.
    pub(super) fn at_word(&self, word: &str) -> bool {
        self.token == Token::Var && self.lexer.text(self.span) == word
    }

    pub(super) fn float(&mut self) -> Fallible<crate::Float> {
        let span = self.advance_using(Form::Extension)?;
        self.lexer.float_value(span)
    }

    pub(super) fn character(&mut self) -> Fallible<i64> {
        let span = self.advance_using(Form::Extension)?;
        Ok(self.lexer.string_value(span)?[0].into())
    }

    pub(super) fn name(&mut self) -> Fallible<Name> {
        let span = self.expect(Token::Name)?;
        let text = &self.lexer.text(span)[1..];
        let kind = if text.starts_with(char::is_uppercase) { NameKind::Constant } else { NameKind::Var };
        Ok(Name { value: kind(self.store.symbol(text)), span })
    }

    pub(super) fn integer(&mut self) -> Fallible<i64> {
        let span = self.expect(Token::Integer)?;
        self.lexer.integer_value(span)
    }

    pub(super) fn string(&mut self) -> Fallible<&'a [u8]> {
        let span = self.expect(Token::String)?;
        Ok(self.arenas.many(self.lexer.string_value(span)?))
    }

    pub(super) fn path(&mut self) -> Fallible<Symbol> {
        let bytes = self.string()?;
        Ok(self.store.symbol(&String::from_utf8_lossy(bytes)))
    }

    /// Whether a `(` follows the last token with no space between.
    pub(super) fn at_arguments(&self) -> bool {
        self.token == Token::LeftParen && self.span.start == self.previous_end
    }

    /// `item (separator item)*`
    pub(super) fn separated<T>(
        &mut self,
        separator: Token,
        mut item: impl FnMut(&mut Self) -> Fallible<T>,
    ) -> Fallible<Vec<T>> {
        let mut items = Vec::new();
        loop {
            items.push(item(self)?);
            if !self.eat(separator)? {
                return Ok(items);
            }
        }
    }

    /// `list(item) closing`
    pub(super) fn list<T: Allocated<'a>>(
        &mut self,
        opening: Span,
        closing: Token,
        item: impl FnMut(&mut Self) -> Fallible<T>,
    ) -> Fallible<&'a [T]> {
        let items = if self.token == closing { Vec::new() } else { self.separated(Token::Comma, item)? };
        self.close(closing, opening)?;
        Ok(self.arenas.many(items))
    }

    /// A constructor's `(item, …)`, if it has any.
    pub(super) fn arguments<T: Allocated<'a>>(&mut self, item: fn(&mut Self) -> Fallible<T>) -> Fallible<&'a [T]> {
        if !self.at_arguments() {
            return Ok(&[]);
        }
        let opening = self.advance()?;
        let items = self.separated(Token::Comma, item)?;
        self.close(Token::RightParen, opening)?;
        Ok(self.arenas.many(items))
    }

    /// Parses a child of the node being built.
    #[inline(always)]
    pub(super) fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Fallible<T>) -> Fallible<T> {
        self.depth += 1;
        self.within_limit(self.depth)?;
        let parsed = stack::guard(|| self.subtree(parse));
        self.depth -= 1;
        parsed
    }

    /// Parses what stands in brackets.
    #[inline(always)]
    pub(super) fn bracketed<T>(&mut self, parse: impl FnOnce(&mut Self) -> Fallible<T>) -> Fallible<T> {
        self.brackets += 1;
        self.within_limit(self.brackets)?;
        let parsed = stack::guard(|| self.subtree(parse));
        self.brackets -= 1;
        parsed
    }

    /// Parses a subtree, to which [`wrap`](Self::wrap) then refers.
    #[inline(always)]
    pub(super) fn subtree<T>(&mut self, parse: impl FnOnce(&mut Self) -> Fallible<T>) -> Fallible<T> {
        let outer = std::mem::replace(&mut self.deepest, self.depth);
        let parsed = parse(self);
        self.deepest = self.deepest.max(outer);
        parsed
    }

    /// Counts a new node round what the current subtree holds so far, as in `a + b + c`.
    pub(super) fn wrap(&mut self) -> Fallible<()> {
        self.deepest += 1;
        self.within_limit(self.deepest)
    }

    fn within_limit(&self, nesting: u32) -> Fallible<()> {
        if nesting <= MAX_NESTING { Ok(()) } else { Err(self.too_deep()) }
    }

    #[cold]
    fn too_deep(&self) -> Box<Diagnostic> {
        let error = Diagnostic::new(ErrorKind::Size, format!("the program nests deeper than {MAX_NESTING} levels"));
        error.at(self.span).hint("chains of declarations, of `;` and of list elements may be of any length").into()
    }
}

pub(super) fn syntax_error(message: impl Into<String>, span: Span) -> Diagnostic {
    Diagnostic::new(ErrorKind::Syntax, message).at(span)
}
