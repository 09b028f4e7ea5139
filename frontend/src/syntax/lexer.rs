//! Splits source text into tokens, one at a time.

use super::token::Token;
use crate::{Diagnostic, ErrorKind, Fallible, FileId, MAX_INT, Span};

#[derive(Clone)]
pub struct Lexer<'t> {
    text: &'t str,
    file: FileId,
    position: usize,
    /// Digits after a dot are a projection, so they begin no float.
    is_after_dot: bool,
}

fn continues_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'\''
}

impl<'t> Lexer<'t> {
    pub fn new(text: &'t str, file: FileId) -> Self {
        let mut lexer = Self { text, file, position: 0, is_after_dot: false };
        if text.starts_with("#!") {
            lexer.skip_line();
        }
        lexer
    }

    pub fn text(&self, span: Span) -> &'t str {
        &self.text[span.start as usize..span.end as usize]
    }

    pub fn seek(&mut self, position: usize) {
        (self.position, self.is_after_dot) = (position, false);
    }

    pub fn source(&self) -> &'t str {
        self.text
    }

    fn byte(&self, offset: usize) -> Option<u8> {
        self.text.as_bytes().get(self.position + offset).copied()
    }

    fn span(&self, start: usize, end: usize) -> Span {
        Span { file: self.file, start: start as u32, end: end as u32 }
    }

    fn error(&self, start: usize, end: usize, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(ErrorKind::Syntax, message).at(self.span(start, end))
    }

    fn skip_while(&mut self, wanted: impl Fn(u8) -> bool) {
        while self.byte(0).is_some_and(&wanted) {
            self.position += 1;
        }
    }

    fn skip_line(&mut self) {
        self.skip_while(|byte| byte != b'\n' && byte != b'\r');
    }

    fn character(&self) -> char {
        self.text[self.position..].chars().next().unwrap_or_default()
    }

    fn skip_blanks(&mut self) {
        loop {
            match self.byte(0) {
                Some(b' ' | b'\t'..=b'\r') => self.position += 1,
                Some(b'-') if self.byte(1) == Some(b'-') => self.skip_line(),
                // Joining files can leave a byte-order mark in the middle.
                Some(0x80..) if self.character().is_whitespace() || self.character() == '\u{feff}' => {
                    self.position += self.character().len_utf8();
                }
                _ => return,
            }
        }
    }

    pub fn next_token(&mut self) -> Fallible<(Token, Span)> {
        self.skip_blanks();
        let start = self.position;
        let token = match self.byte(0) {
            None => Token::Eof,
            Some(b'a'..=b'z' | b'_') => {
                self.skip_while(continues_word);
                Token::keyword(&self.text[start..self.position]).unwrap_or(Token::Var)
            }
            Some(b'A'..=b'Z') => self.path(),
            Some(b'#') if self.byte(1).is_some_and(|byte| byte.is_ascii_alphabetic() || byte == b'_') => {
                self.position += 1;
                self.skip_while(continues_word);
                Token::Name
            }
            Some(b'0'..=b'9') => self.number(),
            Some(b'\'') if let Some(length) = self.character_length() => {
                self.position += length;
                Token::Character
            }
            Some(b'"') => self.skip_string()?,
            Some(first) => self.sign(first)?,
        };
        self.is_after_dot = token == Token::Dot;
        Ok((token, self.span(start, self.position)))
    }

    /// `Upper`, `P.Upper` or `P.var`. After a module's name a keyword is a name.
    fn path(&mut self) -> Token {
        loop {
            self.skip_while(continues_word);
            match (self.byte(0), self.byte(1)) {
                (Some(b'.'), Some(b'A'..=b'Z')) => self.position += 1,
                (Some(b'.'), Some(b'a'..=b'z' | b'_')) => {
                    self.position += 1;
                    self.skip_while(continues_word);
                    return Token::QualifiedVar;
                }
                _ => return Token::Upper,
            }
        }
    }

    fn number(&mut self) -> Token {
        let is_digit_at = |lexer: &Self, offset| lexer.byte(offset).is_some_and(|byte| byte.is_ascii_digit());
        let continues = |byte: u8| byte.is_ascii_digit() || byte == b'_';
        self.skip_while(continues);
        if self.is_after_dot || self.byte(0) != Some(b'.') || !is_digit_at(self, 1) {
            return Token::Integer;
        }
        self.position += 1;
        self.skip_while(continues);
        let before_exponent = 1 + usize::from(matches!(self.byte(1), Some(b'+' | b'-')));
        if matches!(self.byte(0), Some(b'e' | b'E')) && is_digit_at(self, before_exponent) {
            self.position += before_exponent;
            self.skip_while(continues);
        }
        Token::Float
    }

    fn character_length(&self) -> Option<usize> {
        match self.text.as_bytes()[self.position + 1..] {
            [b'\\', b'x', high, low, b'\'', ..] if high.is_ascii() && low.is_ascii() => Some(6),
            [b'\\', _, b'\'', ..] => Some(4),
            [byte, b'\'', ..] if !matches!(byte, b'\\' | b'\'' | b'\n' | b'\r') => Some(3),
            _ => None,
        }
    }

    /// The next piece of a string, when the last token was the `)` that ends an interpolation.
    pub fn resume_string(&mut self) -> Fallible<(Token, Span)> {
        self.position -= 1;
        let start = self.position;
        Ok((self.skip_string()?, self.span(start, self.position)))
    }

    fn sign(&mut self, first: u8) -> Fallible<Token> {
        let (token, length) = match (first, self.byte(1).unwrap_or(0)) {
            (b':', b'=') => (Token::Assign, 2),
            (b':', b':') => (Token::Cons, 2),
            (b'=', b'>') => (Token::FatArrow, 2),
            (b'=', b'=') => (Token::EqualEqual, 2),
            (b'-', b'>') => (Token::Arrow, 2),
            (b'|', b'>') => (Token::Supply, 2),
            (b'|', b'|') => (Token::OrOr, 2),
            (b'<', b'|') => (Token::Override, 2),
            (b'<', b'=') => (Token::LessEqual, 2),
            (b'>', b'=') => (Token::GreaterEqual, 2),
            (b'!', b'=') => (Token::NotEqual, 2),
            (b'&', b'&') => (Token::AndAnd, 2),
            (b'+', b'+') => (Token::Concat, 2),
            (b'.', b'.') => (Token::DotDot, 2),
            (b'.', b'[') => (Token::DotBracket, 2),
            (b'[', b'|') => (Token::LeftArray, 2),
            (b'|', b']') => (Token::RightArray, 2),
            (b'(', _) => (Token::LeftParen, 1),
            (b')', _) => (Token::RightParen, 1),
            (b'[', _) => (Token::LeftBracket, 1),
            (b']', _) => (Token::RightBracket, 1),
            (b'{', _) => (Token::LeftBrace, 1),
            (b'}', _) => (Token::RightBrace, 1),
            (b',', _) => (Token::Comma, 1),
            (b';', _) => (Token::Semicolon, 1),
            (b':', _) => (Token::Colon, 1),
            (b'=', _) => (Token::Equals, 1),
            (b'|', _) => (Token::Bar, 1),
            (b'@', _) => (Token::At, 1),
            (b'!', _) => (Token::Bang, 1),
            (b'.', _) => (Token::Dot, 1),
            (b'^', _) => (Token::Caret, 1),
            (b'&', _) => (Token::Ampersand, 1),
            (b'<', _) => (Token::Less, 1),
            (b'>', _) => (Token::Greater, 1),
            (b'+', _) => (Token::Plus, 1),
            (b'-', _) => (Token::Minus, 1),
            (b'*', _) => (Token::Star, 1),
            (b'/', _) => (Token::Slash, 1),
            (b'%', _) => (Token::Percent, 1),
            _ if self.character() == 'λ' => (Token::Fun, 'λ'.len_utf8()),
            _ => return Err(self.stray_character().into()),
        };
        self.position += length;
        Ok(token)
    }

    fn stray_character(&self) -> Diagnostic {
        let stray = self.character();
        let error = |message: String| self.error(self.position, self.position + stray.len_utf8(), message);
        let unexpected = error(match stray {
            '!'..='~' => format!("unexpected character `{stray}`"),
            _ if stray.is_alphanumeric() => format!("unexpected character `{stray}` (U+{:04X})", stray as u32),
            _ => format!("unexpected character U+{:04X}", stray as u32),
        });
        match stray {
            '“' | '”' | '„' | '‘' | '’' | '«' | '»' => error(format!("`{stray}` is a curly quote"))
                .hint("write strings between straight quotes (\"); a word processor may have replaced them"),
            '–' | '—' | '−' => error(format!("`{stray}` is a typographic dash"))
                .hint("write `-` for minus and `--` for a comment; a word processor may have replaced them"),
            '\0' => unexpected.hint("if the file is UTF-16, save it with a byte-order mark, or as UTF-8"),
            '\\' => unexpected.hint("a function is written `fun x => body`"),
            '\'' => unexpected.hint(
                "a character is one byte, as in `'a'`; strings take double quotes, and a type variable is a plain `a`",
            ),
            '#' => unexpected.hint("a name is written `#X` or `#x`, and a comment starts with `--`"),
            _ if stray.is_alphabetic() => unexpected.hint("identifiers are made of ASCII letters, digits, `_` and `'`"),
            _ => unexpected,
        }
    }

    fn skip_string(&mut self) -> Fallible<Token> {
        let start = self.position;
        self.position += 1;
        loop {
            match self.byte(0) {
                Some(b'"') => break,
                Some(b'\\') if self.byte(1) == Some(b'(') => {
                    self.position += 2;
                    return Ok(Token::Interpolated);
                }
                Some(b'\\') if !matches!(self.byte(1), None | Some(b'\n' | b'\r')) => self.position += 2,
                None | Some(b'\n' | b'\r') => return Err(self.unclosed_string(start).into()),
                Some(_) => self.position += 1,
            }
        }
        self.position += 1;
        Ok(Token::String)
    }

    fn unclosed_string(&self, start: usize) -> Diagnostic {
        let error = self.error(start, self.position, "this string is not closed on its line");
        if self.text[start..self.position].contains(['“', '”']) {
            error.hint("it holds a curly quote, but only a straight quote (\") closes a string")
        } else {
            error.hint("close it with `\"`; a line break inside a string is written `\\n`")
        }
    }

    /// The bytes that a character, a string or a piece of one stands for.
    pub fn string_value(&self, span: Span) -> Fallible<Vec<u8>> {
        let closing = if self.text(span).ends_with('(') { 2 } else { 1 };
        let (mut at, end) = (span.start as usize + 1, span.end as usize - closing);
        let bytes = &self.text.as_bytes()[..end];
        let digit = |at: usize| char::from(*bytes.get(at)?).to_digit(16);
        let mut value = Vec::with_capacity(end - at);
        while at < end {
            let escape = match bytes[at..] {
                [b'\\', b'n', ..] => Some((b'\n', 2)),
                [b'\\', b't', ..] => Some((b'\t', 2)),
                [b'\\', b'r', ..] => Some((b'\r', 2)),
                [b'\\', itself @ (b'\\' | b'"'), ..] => Some((itself, 2)),
                [b'\\', b'\'', ..] if self.text(span).starts_with('\'') => Some((b'\'', 2)),
                [b'\\', b'x', ..] => digit(at + 2).zip(digit(at + 3)).map(|(high, low)| ((high * 16 + low) as u8, 4)),
                [b'\\', ..] => None,
                _ => Some((bytes[at], 1)),
            };
            let (byte, length) = escape.ok_or_else(|| {
                self.error(at, self.text.ceil_char_boundary(at + 2), "unknown escape in a string")
                    .hint(r#"the escapes are \n \t \r \\ \" \(…) and \x with two hexadecimal digits"#)
            })?;
            value.push(byte);
            at += length;
        }
        Ok(value)
    }

    pub fn float_value(&self, span: Span) -> Fallible<crate::Float> {
        match self.text(span).replace('_', "").parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(crate::Float::new(value)),
            _ => Err(Diagnostic::new(ErrorKind::Syntax, "this float is too large")
                .at(span)
                .hint("write `Float.infinity`")
                .into()),
        }
    }

    pub fn integer_value(&self, span: Span) -> Fallible<i64> {
        let mut digits = self.text(span).bytes().filter(u8::is_ascii_digit);
        let value = digits.try_fold(0_i64, |value, digit| value.checked_mul(10)?.checked_add((digit - b'0').into()));
        value.filter(|&value| value <= MAX_INT).ok_or_else(|| {
            let error = Diagnostic::new(ErrorKind::Syntax, "this integer is too large").at(span);
            error.hint(format!("the largest literal is {MAX_INT}")).into()
        })
    }
}
