//! The bytes of a source file to its text.

use crate::{Diagnostic, ErrorKind, FileId, MAX_SOURCE_BYTES, SourceFile, Span, Store};
use std::path::Path;

/// Decodes a source file and adds it to the store.
pub fn add_source(store: &mut Store, name: &str, directory: &Path, bytes: Vec<u8>) -> Result<FileId, Diagnostic> {
    if bytes.len() > MAX_SOURCE_BYTES {
        return Err(too_large(name));
    }
    let (text, fault) = decode(bytes);
    let file = store.files.push(SourceFile { name: name.into(), directory: directory.into(), text: text.into() });
    let Some(Fault { offset, cause }) = fault else { return Ok(file) };
    let span = Span { file, start: offset as u32, end: (offset + char::REPLACEMENT_CHARACTER.len_utf8()) as u32 };
    Err(Diagnostic::new(ErrorKind::Syntax, cause).at(span).hint("save the file as UTF-8"))
}

pub(crate) fn too_large(name: &str) -> Diagnostic {
    Diagnostic::new(ErrorKind::Size, format!("{name} is larger than {} MiB", MAX_SOURCE_BYTES >> 20))
}

/// Where decoding stopped. The text has a replacement character there.
struct Fault {
    offset: usize,
    cause: String,
}

fn decode(mut bytes: Vec<u8>) -> (String, Option<Fault>) {
    match bytes[..] {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            let cause = "the file is not UTF-8: it begins with the byte-order mark of UTF-32".into();
            return (char::REPLACEMENT_CHARACTER.into(), Some(Fault { offset: 0, cause }));
        }
        [0xFF, 0xFE, ..] => return decode_utf16(&bytes[2..], u16::from_le_bytes),
        [0xFE, 0xFF, ..] => return decode_utf16(&bytes[2..], u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, ..] => drop(bytes.drain(..3)),
        _ => {}
    }
    match String::from_utf8(bytes) {
        Ok(text) => (text, None),
        Err(error) => {
            // The rest of the line is enough to show the place.
            const SHOWN_AFTER: usize = 200;
            let (bytes, offset) = (error.as_bytes(), error.utf8_error().valid_up_to());
            let cause = format!("the file is not UTF-8: it holds the byte 0x{:02X}, as Latin-1 may", bytes[offset]);
            let text = String::from_utf8_lossy(&bytes[..bytes.len().min(offset + SHOWN_AFTER)]);
            (text.into_owned(), Some(Fault { offset, cause }))
        }
    }
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> (String, Option<Fault>) {
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    let all_paired = char::decode_utf16(pairs.iter().copied().map(unit)).all(|c| c.map(|c| text.push(c)).is_ok());
    let cause = match (all_paired, odd_byte) {
        (true, []) => return (text, None),
        (true, _) => "the file is not valid UTF-16: it ends in the middle of a character",
        (false, _) => "the file is not valid UTF-16: it holds half of a surrogate pair",
    };
    let offset = text.len();
    text.push(char::REPLACEMENT_CHARACTER);
    (text, Some(Fault { offset, cause: cause.into() }))
}
