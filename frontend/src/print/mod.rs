//! Core terms and types as source text.

mod free;
mod printer;
mod terms;
mod types;

pub use free::{FreeVariables, free_variables};
pub(crate) use printer::{GENERATED_PREFIX, QUALIFIER_PREFIX};
pub use printer::{Printer, print_program};
pub use types::{Qualifiers, quote_type, show_type};
pub(crate) use types::{show_data_type, show_definition, show_field};

/// A string literal, in ASCII, for any bytes.
pub(crate) fn string_literal(bytes: &[u8]) -> String {
    let mut text = String::from('"');
    for &byte in bytes {
        match byte {
            b'\'' => text.push('\''),
            _ => text.extend(byte.escape_ascii().map(char::from)),
        }
    }
    text + "\""
}
