//! Maps a static program to a mixed one (DGZ section 3.2): each stack becomes its length.

use crate::imports::read_beside;
use crate::syntax::{Lexer, Token};
use crate::{Diagnostic, Discipline, ErrorKind, Fallible, FileId, Loader, Span, Store, check_program, stack, unboxed};

/// Checks a program with `pragma types static`, and gives its text as a mixed program. Layout and
/// comments are kept, and each import is replaced by its library.
pub fn erase(store: &mut Store, loader: &dyn Loader, file: FileId) -> Result<String, Diagnostic> {
    if check_program(store, loader, file, None)?.discipline != Discipline::Static {
        return Err(Diagnostic::new(ErrorKind::Feature, "only a program with `pragma types static` can be erased"));
    }
    let mut erased = String::new();
    unboxed(|| erase_file(store, loader, file, &mut erased))?;
    Ok(erased)
}

fn erase_file(store: &mut Store, loader: &dyn Loader, file: FileId, erased: &mut String) -> Fallible<()> {
    let text = store.files[file].text.clone();
    let (mut lexer, mut copied) = (Lexer::new(&text, file), 0);
    if text.starts_with("#!") && !erased.is_empty() {
        erased.push_str("--");
    }
    loop {
        let (token, start) = lexer.next_token()?;
        let (replacement, end) = match token {
            Token::Eof => break,
            Token::Pragma => match (lexer.next_token()?.1, lexer.next_token()?.1) {
                (_, word) if lexer.text(word) == "sound" => ("pragma types sound mixed".into(), lexer.next_token()?.1),
                (kind, end) if lexer.text(kind) == "types" => ("pragma types mixed".into(), end),
                _ => continue,
            },
            Token::Caret => {
                let (length, end) = skip_stack(&mut lexer, start)?;
                (format!("^{length}"), end)
            }
            Token::Import => {
                let (_, end) = lexer.next_token()?;
                let library = read_beside(store, loader, start, &String::from_utf8_lossy(&lexer.string_value(end)?))?;
                let mut declarations = String::from("\n");
                stack::guard(|| erase_file(store, loader, library, &mut declarations))?;
                (declarations + "\n", end)
            }
            _ => continue,
        };
        erased.push_str(&text[copied..start.start as usize]);
        erased.push_str(&replacement);
        copied = end.end as usize;
    }
    erased.push_str(&text[copied..]);
    Ok(())
}

/// Passes the contexts after a `^`, and gives their number and the last token.
fn skip_stack(lexer: &mut Lexer, mut last: Span) -> Fallible<(usize, Span)> {
    let (mut length, mut depth) = (0, 0);
    while depth > 0 || lexer.clone().next_token()?.0 == Token::LeftBrace {
        let (token, span) = lexer.next_token()?;
        match token {
            Token::LeftBrace => (length, depth) = (length + usize::from(depth == 0), depth + 1),
            Token::RightBrace | Token::Eof => depth -= 1,
            _ => {}
        }
        last = span;
    }
    Ok((length, last))
}
