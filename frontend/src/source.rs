//! Source files and places in them.

use crate::define_id;
use std::path::PathBuf;
use std::rc::Rc;

define_id!(pub FileId);

/// A range of bytes in a decoded source file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

#[derive(Clone, Debug)]
pub struct SourceFile {
    /// What diagnostics call the file.
    pub name: String,
    /// Where its imports and links are looked for.
    pub directory: PathBuf,
    pub text: Rc<str>,
}
