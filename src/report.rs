//! Errors and warnings that stand on their own, without the store that they came from.

use crate::{Cause, ErrorKind, Store};
use cleat_frontend::{Diagnostic, Label, Position, Severity, position, render};
use std::fmt;

/// An error or warning. It displays as the command line shows it, source lines included.
#[derive(Clone, PartialEq, Eq)]
pub struct Report(Box<Details>);

#[derive(Clone, PartialEq, Eq)]
struct Details {
    cause: Cause,
    is_warning: bool,
    message: String,
    places: Vec<Place>,
    hints: Vec<String>,
    plain: String,
    coloured: String,
}

/// A stretch of source that a [`Report`] points at. Lines and columns count from 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    /// The name of the [`Source`](crate::Source), or the path of an import.
    pub file: String,
    /// Where it starts.
    pub line: usize,
    /// In characters.
    pub column: usize,
    /// What is said about it; may be empty.
    pub label: String,
}

impl Place {
    fn new(store: &Store, label: &Label) -> Self {
        let Position { line, column } = position(store, label.span);
        Self { file: store.files[label.span.file].name.clone(), line, column, label: label.text.clone() }
    }
}

impl Report {
    /// An error that has no place in a source.
    pub fn new(kind: impl Into<Cause>, message: impl Into<String>) -> Self {
        Self::error(&Store::default(), &Diagnostic::<Cause>::new(kind.into(), message))
    }

    /// An error whose spans point into `store`.
    pub fn error<Kind: Copy + Into<Cause>>(store: &Store, diagnostic: &Diagnostic<Kind>) -> Self {
        Self::resolve(store, diagnostic, Severity::Error)
    }

    /// A warning, as [`Console::warn`](crate::Console::warn) receives it.
    pub fn warning<Kind: Copy + Into<Cause>>(store: &Store, diagnostic: &Diagnostic<Kind>) -> Self {
        Self::resolve(store, diagnostic, Severity::Warning)
    }

    fn resolve<Kind: Copy + Into<Cause>>(store: &Store, diagnostic: &Diagnostic<Kind>, severity: Severity) -> Self {
        let diagnostic = &diagnostic.clone().convert();
        Self(Box::new(Details {
            cause: diagnostic.kind,
            is_warning: severity == Severity::Warning,
            message: diagnostic.message.clone(),
            places: diagnostic.labels.iter().map(|label| Place::new(store, label)).collect(),
            hints: diagnostic.hints.clone(),
            plain: render(store, diagnostic, severity, false),
            coloured: render(store, diagnostic, severity, true),
        }))
    }

    /// The `KIND` of `error[KIND]`.
    pub fn cause(&self) -> Cause {
        self.0.cause
    }

    /// The same, or the nearest to it in a set that never grows.
    pub fn kind(&self) -> ErrorKind {
        self.0.cause.into()
    }

    /// The code that the program has ended itself with, if the cause is [`Cause::Exit`].
    pub fn exit_status(&self) -> Option<u8> {
        self.0.message.parse().ok().filter(|_| self.0.cause == Cause::Exit)
    }

    /// Whether the program goes on.
    pub fn is_warning(&self) -> bool {
        self.0.is_warning
    }

    /// What is wrong, without the places and hints.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The places that matter, the main one first.
    pub fn places(&self) -> &[Place] {
        &self.0.places
    }

    /// Advice on mending it.
    pub fn hints(&self) -> &[String] {
        &self.0.hints
    }

    /// The whole report, with or without terminal colours, and without a final line end.
    pub fn render(&self, colour: bool) -> &str {
        if colour { &self.0.coloured } else { &self.0.plain }.trim_end()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.render(false))
    }
}

impl fmt::Debug for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl std::error::Error for Report {}
