//! Source files and places in them.

use crate::define_id;
use std::path::PathBuf;
use std::rc::Rc;

define_id!(pub FileId);

/// The most that a source file may hold.
pub const MAX_SOURCE_BYTES: usize = 256 << 20;

/// How deep expressions, patterns and types may nest.
pub const MAX_NESTING: u32 = 100_000;

/// A range of bytes in a decoded source file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// From the start of this span to the end of `last`, if that is in the same file.
    pub fn to(self, last: Self) -> Self {
        if self.file == last.file { Self { end: last.end.max(self.end), ..self } } else { last }
    }
}

#[derive(Clone, Debug)]
pub struct SourceFile {
    /// What diagnostics call the file.
    pub name: String,
    /// Where its imports and links are looked for.
    pub directory: PathBuf,
    pub text: Rc<str>,
}
