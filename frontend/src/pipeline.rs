//! The front end's entry points: for a program, and for the code that arrives while it runs.

use crate::{Diagnostic, Features, FileId, Program, Span, Store, Strategy, Symbol, TermId, TypeId, VarId};
use std::io;
use std::path::Path;

/// Reads the files that a program imports or links. The front end does no other I/O.
pub trait Loader {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;
}

/// Decodes a source file and adds it to the store.
pub fn add_source(_store: &mut Store, _name: &str, _directory: &Path, _bytes: Vec<u8>) -> Result<FileId, Diagnostic> {
    todo!()
}

/// Parses and checks a program. `strategy` overrides its pragma.
pub fn check_program(
    _store: &mut Store,
    _loader: &dyn Loader,
    _file: FileId,
    _strategy: Option<Strategy>,
) -> Result<Program, Diagnostic> {
    todo!()
}

/// Reads and checks the file of `link path : wanted`, written at `site`. Every failure is a `link`
/// error that names the file and the cause.
pub fn check_link(
    _store: &mut Store,
    _loader: &dyn Loader,
    _site: Span,
    _path: &str,
    _wanted: TypeId,
    _strategy: Strategy,
) -> Result<Program, Diagnostic> {
    todo!()
}

/// `x := e`, parsed but not yet checked.
#[derive(Clone, Debug)]
pub struct Patch {
    pub target: Symbol,
    /// Every variable that may be free in `e`, each once.
    pub mentions: Vec<Symbol>,
    pub features: Features,
    pub span: Span,
}

/// Parses `x := e`.
pub fn parse_patch(_store: &mut Store, _text: &str) -> Result<Patch, Diagnostic> {
    todo!()
}

/// Parses `N: x := e`.
pub fn parse_numbered_patch(_store: &mut Store, _text: &str) -> Result<(u64, Patch), Diagnostic> {
    todo!()
}

/// The frame that a patch replaces, and what lies outside it. Types are as at run time.
#[derive(Clone, Debug)]
pub struct PatchSite {
    pub ty: TypeId,
    /// Whether the frame is a `let rec`, so that the patch must be written as a `fun`.
    pub recursive: bool,
    /// The nearest visible frame for each of the patch's `mentions` that has one.
    pub scope: Vec<(Symbol, TypeId)>,
}

#[derive(Clone, Debug)]
pub struct CheckedPatch {
    /// A variable for each entry of the site's scope, in order. Only these are free in `body`.
    pub scope: Vec<VarId>,
    pub body: TermId,
}

/// Checks a patch at the frame that it has found. A refusal is `scope`, `type` or `feature`.
pub fn check_patch(
    _store: &mut Store,
    _program: &Program,
    _patch: &Patch,
    _site: &PatchSite,
) -> Result<CheckedPatch, Diagnostic> {
    todo!()
}

/// A type in source syntax.
pub fn show_type(_store: &Store, _ty: TypeId) -> String {
    todo!()
}
