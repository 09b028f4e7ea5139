//! Guesses about text that is still being typed, from its tokens alone.

use super::{Lexer, Token};
use crate::FileId;

/// The tokens of `text` with their spellings, as far as it has any.
pub(crate) fn tokens(text: &str) -> impl Iterator<Item = (Token, &str)> {
    let mut lexer = Lexer::new(text, FileId(0));
    std::iter::from_fn(move || {
        let (token, span) = lexer.next_token().ok().filter(|&(token, _)| token != Token::Eof)?;
        Some((token, lexer.text(span)))
    })
}

/// Whether a line begins with something that can only go on from an earlier line.
pub fn continues(line: &str) -> bool {
    use Token::*;
    #[rustfmt::skip]
    return tokens(line).next().is_some_and(|(token, _)| matches!(token,
        And | Bar | Catch | Else | End | Orelse | Then | With | RightParen | RightBracket | RightArray | RightBrace
        | Comma | Semicolon | Equals | FatArrow | Arrow | DotBracket | Supply | Override | OrOr | AndAnd | EqualEqual
        | NotEqual | LessEqual | Greater | GreaterEqual | Cons | Concat | Plus | Star | Slash | Percent
    ));
}

/// Whether a line begins a declaration or a thread.
pub fn begins_declaration(line: &str) -> bool {
    use Token::*;
    tokens(line)
        .next()
        .is_some_and(|(token, _)| matches!(token, Let | Lazy | Type | Import | Channel | New | Mark | Unpack | Thread))
}

/// Text that closes what the beginning of a declaration or expression has left open, after a name.
pub fn closing_text(beginning: &str) -> String {
    use Token::*;
    // Each form that is open, as the token that it waits for next.
    let mut awaited: Vec<Token> = Vec::new();
    for (index, (token, word)) in tokens(beginning).enumerate() {
        match token {
            LeftParen => awaited.push(RightParen),
            LeftBracket | DotBracket => awaited.push(RightBracket),
            LeftArray => awaited.push(RightArray),
            LeftBrace => awaited.push(RightBrace),
            If => awaited.push(Then),
            Match => awaited.push(With),
            Try => awaited.push(Catch),
            Var if word == "do" => awaited.push(End),
            Fun => awaited.push(FatArrow),
            Let | Lazy => {
                let begins_chain = index > 0 && awaited.last() != Some(&In);
                awaited.extend(begins_chain.then_some(In).into_iter().chain([Equals]));
            }
            Equals | FatArrow => _ = awaited.pop_if(|wanted| *wanted == token),
            With if matches!(awaited.last(), Some(With | Catch)) => {
                awaited.pop();
                awaited.push(End);
            }
            _ => {
                if let Some(open) = awaited.iter().rposition(|&wanted| wanted == token).filter(|_| token != With) {
                    awaited.truncate(open);
                    awaited.extend((token == Then).then_some(Else));
                }
            }
        }
    }
    let closer = |token: &Token| match token {
        Then => " then error else error",
        Else => " else error",
        With => " with _ => error end",
        Catch => " catch error",
        In => " in error",
        End => " end",
        Equals => " = error",
        FatArrow => " => error",
        bracket => bracket.description().trim_matches('`'),
    };
    awaited.iter().rev().map(closer).collect()
}
