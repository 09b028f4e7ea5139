//! Files to terms. No reader recurses, so only a file's size is limited.

mod blc;
mod lam;

use crate::term::{BinderId, NameId, Names, Node, NodeId, Tree};
use cleat_frontend::{Diagnostic, ErrorKind, Span, Store, add_source};
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::path::Path;

/// How a file holds its terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Text such as `let 2 = \f x. f (f x) in 2 2`.
    Lam,
    /// Binary lambda calculus, as the characters `0` and `1`.
    Blc,
    /// Binary lambda calculus, eight bits to a byte.
    Blc8,
}

impl Format {
    /// Every format.
    pub const ALL: &[Self] = &[Self::Lam, Self::Blc, Self::Blc8];

    /// Also the suffix of its files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Lam => "lam",
            Self::Blc => "blc",
            Self::Blc8 => "blc8",
        }
    }

    /// The format that a file's suffix names, in either case.
    pub fn of_path(path: impl AsRef<Path>) -> Option<Self> {
        let suffix = path.as_ref().extension()?;
        Self::ALL.iter().copied().find(|format| suffix.eq_ignore_ascii_case(format.name()))
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct FreeVariable {
    /// Its de Bruijn index outside all abstractions.
    pub index: u64,
    /// Its first use, if that is in text.
    span: Option<Span>,
}

/// The terms of one or more files, whose free variables are the same if their names are.
#[derive(Clone, Debug, Default)]
pub struct Document {
    pub(crate) tree: Tree,
    pub(crate) names: Names,
    pub(crate) roots: Vec<NodeId>,
    pub(crate) free: FxHashMap<NameId, FreeVariable>,
    /// What followed the term of a binary file.
    pub(crate) input: Vec<u8>,
    /// Whether that file was text.
    pub(crate) input_is_text: bool,
}

impl Document {
    /// Adds the term of a file or, with `by_lines`, that of each line which has one. Errors point into `store`.
    pub fn read(
        &mut self,
        store: &mut Store,
        (name, bytes): (&str, Vec<u8>),
        format: Format,
        by_lines: bool,
    ) -> Result<(), Diagnostic> {
        match format {
            Format::Lam => {
                let file = add_source(store, name, Path::new(""), bytes)?;
                lam::read(self, &store.files[file].text, file, by_lines)
            }
            Format::Blc => blc::read_characters(self, store, name, bytes, by_lines),
            Format::Blc8 if by_lines => Err(Diagnostic::new(ErrorKind::Usage, "a blc8 file has no lines")),
            Format::Blc8 => blc::read_bits(self, name, &bytes),
        }
    }

    pub fn term_count(&self) -> usize {
        self.roots.len()
    }

    /// Adds the terms of `other` after its own.
    pub fn append(&mut self, other: &Self) {
        let (nodes, binders) = (self.tree.nodes.len() as u32, self.tree.binders.len() as u32);
        let node = |id: NodeId| NodeId(id.0 + nodes);
        let binder = |id: BinderId| BinderId(id.0 + binders);
        for &name in other.tree.binders.values() {
            self.tree.binders.push(self.names.intern(other.names.text(name)));
        }
        for &copied in other.tree.nodes.values() {
            let moved = match copied {
                Node::Var(bound) => Node::Var(binder(bound)),
                Node::Free(name) => {
                    let name = self.names.intern(other.names.text(name));
                    self.free_variable(name, None, None)
                }
                Node::Lambda(bound, body) => Node::Lambda(binder(bound), node(body)),
                Node::Apply(function, argument) => Node::Apply(node(function), node(argument)),
                Node::Let(bound, definition, body) => Node::Let(binder(bound), node(definition), node(body)),
                Node::Fix(generator) => Node::Fix(node(generator)),
            };
            self.tree.nodes.push(moved);
        }
        self.roots.extend(other.roots.iter().copied().map(node));
    }

    /// A variable with no `index` of its own is numbered in the order met.
    fn free_variable(&mut self, name: NameId, index: Option<u64>, span: Option<Span>) -> Node {
        let index = index.unwrap_or(self.free.len() as u64 + 1);
        self.free.entry(name).or_insert(FreeVariable { index, span });
        Node::Free(name)
    }

    /// Only a closed term is a program.
    pub(crate) fn require_closed(&self) -> Result<(), Diagnostic> {
        let Some((&name, first)) = self.free.iter().min_by_key(|(_, free)| free.index) else { return Ok(()) };
        let error = |message| Diagnostic::new(ErrorKind::Scope, message);
        let error = match first.span {
            Some(span) => error(format!("`{}` is not bound", self.names.text(name))).at(span),
            None => error(format!("a variable's index is {} more than the abstractions round it", first.index)),
        };
        Err(error.hint("only a closed term can be run; `cleat normalise` allows free variables"))
    }
}

/// Where each line is, without its end.
fn lines(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    text.split(|&byte| byte == b'\n' || byte == b'\r').scan(0, |start, line| {
        let range = *start..*start + line.len();
        *start = range.end + 1;
        Some(range)
    })
}
