//! Binary lambda calculus: `00` abstraction, `01` application, and n ones and a zero for the index n.

use super::{Document, lines};
use crate::term::{BinderId, NameId, Node, NodeId};
use cleat_frontend::{Diagnostic, ErrorKind, Span, Store, add_source};
use std::path::Path;

const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";

enum Waiting {
    Body,
    Function,
    ArgumentOf(NodeId),
}

/// None if the bits end before the term does.
fn term(document: &mut Document, bits: &mut impl Iterator<Item = bool>) -> Option<NodeId> {
    let letters: Vec<NameId> = ('a'..='z').map(|letter| document.names.intern(letter.encode_utf8(&mut [0]))).collect();
    let (mut waiting, mut scope) = (Vec::new(), Vec::<BinderId>::new());
    loop {
        if !bits.next()? {
            if bits.next()? {
                waiting.push(Waiting::Function);
            } else {
                scope.push(document.tree.binders.push(letters[scope.len() % letters.len()]));
                waiting.push(Waiting::Body);
            }
            continue;
        }
        let mut index = 1;
        while bits.next()? {
            index += 1;
        }
        let mut node = match scope.len().checked_sub(index) {
            Some(level) => Node::Var(scope[level]),
            None => {
                let outer = (index - scope.len()) as u64;
                let name = document.names.intern(&format!("free{outer}"));
                document.free_variable(name, Some(outer), None)
            }
        };
        loop {
            let done = document.tree.nodes.push(node);
            node = match waiting.pop() {
                None => return Some(done),
                Some(Waiting::Body) => Node::Lambda(scope.pop().expect("each body has a binder"), done),
                Some(Waiting::ArgumentOf(function)) => Node::Apply(function, done),
                Some(Waiting::Function) => {
                    waiting.push(Waiting::ArgumentOf(done));
                    break;
                }
            };
        }
    }
}

pub(super) fn read_bits(document: &mut Document, name: &str, bytes: &[u8]) -> Result<(), Diagnostic> {
    let mut positions = 0..8 * bytes.len();
    let mut bits = positions.by_ref().map(|position| bytes[position / 8] & (0x80 >> (position % 8)) != 0);
    let Some(root) = term(document, &mut bits) else {
        let message = format!("{name} ends in the middle of its term, after {} bits", 8 * bytes.len());
        return Err(Diagnostic::new(ErrorKind::Syntax, message));
    };
    document.roots.push(root);
    document.input = bytes[positions.start.div_ceil(8)..].to_vec();
    Ok(())
}

/// The bits of a text, up to the first character that is neither one nor white space.
struct Digits<'t> {
    text: &'t [u8],
    position: usize,
}

impl Digits<'_> {
    fn skip_blanks(&mut self) {
        self.position = self.text.len() - self.text[self.position..].trim_ascii_start().len();
    }

    fn is_at_end(&mut self) -> bool {
        self.skip_blanks();
        self.position == self.text.len()
    }
}

impl Iterator for Digits<'_> {
    type Item = bool;

    fn next(&mut self) -> Option<bool> {
        self.skip_blanks();
        let digit = self.text.get(self.position).filter(|digit| matches!(digit, b'0' | b'1'))?;
        self.position += 1;
        Some(*digit == b'1')
    }
}

pub(super) fn read_characters(
    document: &mut Document,
    store: &mut Store,
    name: &str,
    mut bytes: Vec<u8>,
    by_lines: bool,
) -> Result<(), Diagnostic> {
    // Other files are not decoded, since the input after the term may be any bytes.
    if matches!(bytes[..], [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [0, 0, 0xFE, 0xFF, ..]) {
        let file = add_source(store, name, Path::new(""), bytes)?;
        bytes = store.files[file].text.as_bytes().to_vec();
    }
    let text = bytes.strip_prefix(UTF8_MARK).unwrap_or(&bytes);
    let ranges = if by_lines { lines(text).collect() } else { Vec::from_iter(std::iter::once(0..text.len())) };
    for range in ranges {
        let mut digits = Digits { text: &text[..range.end], position: range.start };
        if by_lines && digits.is_at_end() {
            continue;
        }
        let Some(root) = term(document, &mut digits) else { return Err(expected("`0` or `1`", &digits, store, name)) };
        document.roots.push(root);
        if !by_lines {
            (document.input, document.input_is_text) = (text[digits.position..].to_vec(), true);
        } else if !digits.is_at_end() {
            return Err(expected("the end of the line", &digits, store, name));
        }
    }
    Ok(())
}

fn expected(wanted: &str, digits: &Digits<'_>, store: &mut Store, name: &str) -> Diagnostic {
    const SHOWN_AFTER: usize = 200;
    let shown = String::from_utf8_lossy(&digits.text[..digits.text.len().min(digits.position + SHOWN_AFTER)]);
    let (message, start, length) = match shown.get(digits.position..).and_then(|rest| rest.chars().next()) {
        Some(found) => (format!("expected {wanted}, found {found:?}"), digits.position, found.len_utf8()),
        None => ("the bits end in the middle of the term".into(), shown.trim_end().len(), 0),
    };
    let error = Diagnostic::new(ErrorKind::Syntax, message);
    match add_source(store, name, Path::new(""), shown.as_bytes().to_vec()) {
        Ok(file) => error.at(Span { file, start: start as u32, end: (start + length) as u32 }),
        Err(_) => error,
    }
}
