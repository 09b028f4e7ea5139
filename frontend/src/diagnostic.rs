//! Errors and warnings, from the lexer to the running machine.

use crate::Span;

/// The `KIND` of `error[KIND]`. Later releases may add kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[repr(u8)]
#[non_exhaustive]
pub enum ErrorKind {
    Error,
    Match,
    Divide,
    Overflow,
    Argument,
    Rebind,
    Mark,
    Unmarshal,
    Link,
    Channel,
    Deadlock,
    Stuck,
    Usage,
    Io,
    Syntax,
    Scope,
    Type,
    Feature,
    Fuel,
    Stack,
    Heap,
    Size,
    Time,
    /// A fault in Cleat itself.
    Internal,
    /// A value that nobody caught.
    Raise,
    /// A failure of "std/io".
    File,
    /// The program has ended itself, with `Io.exit`. The message is its exit code.
    Exit,
}

impl ErrorKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Match => "match",
            Self::Divide => "divide",
            Self::Overflow => "overflow",
            Self::Argument => "argument",
            Self::Rebind => "rebind",
            Self::Mark => "mark",
            Self::Unmarshal => "unmarshal",
            Self::Link => "link",
            Self::Channel => "channel",
            Self::Deadlock => "deadlock",
            Self::Stuck => "stuck",
            Self::Usage => "usage",
            Self::Io => "io",
            Self::Syntax => "syntax",
            Self::Scope => "scope",
            Self::Type => "type",
            Self::Feature => "feature",
            Self::Fuel => "fuel",
            Self::Stack => "stack",
            Self::Heap => "heap",
            Self::Size => "size",
            Self::Time => "time",
            Self::Internal => "internal",
            Self::Raise => "raise",
            Self::File => "file",
            Self::Exit => "exit",
        }
    }

    pub fn exit_code(self) -> u8 {
        match self {
            Self::Usage | Self::Io => 2,
            Self::Syntax | Self::Scope | Self::Type | Self::Feature => 3,
            Self::Fuel | Self::Stack | Self::Heap | Self::Size | Self::Time => 4,
            Self::Internal => 70,
            Self::Error
            | Self::Match
            | Self::Divide
            | Self::Overflow
            | Self::Argument
            | Self::Rebind
            | Self::Mark
            | Self::Unmarshal
            | Self::Link
            | Self::Channel
            | Self::Deadlock
            | Self::Stuck
            | Self::Raise
            | Self::File
            | Self::Exit => 1,
        }
    }

    pub fn is_limit(self) -> bool {
        self.exit_code() == 4
    }

    /// Whether `try` handles it.
    pub fn is_catchable(self) -> bool {
        self.exit_code() == 1 && !matches!(self, Self::Stuck | Self::Deadlock | Self::Exit)
    }

    /// The kind that `try` can catch, and that has this name.
    pub fn catchable_named(name: &[u8]) -> Option<Self> {
        use ErrorKind::*;
        let all = [Error, Match, Divide, Overflow, Argument, Rebind, Mark, Unmarshal, Link, Channel, Raise, File];
        all.into_iter().find(|kind| kind.name().as_bytes() == name)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub span: Span,
    pub text: String,
}

/// An error, or a warning that an error of its kind may follow.
///
/// The `cleat` crate exports it, with its own closed set of kinds, so it can gain no field.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic<Kind = ErrorKind> {
    pub kind: Kind,
    pub message: String,
    /// The places that matter, the main one first.
    pub labels: Vec<Label>,
    pub hints: Vec<String>,
}

/// The first line of the hint that lists the pending calls, one to a line.
pub const BACKTRACE_HEADING: &str = "pending calls, innermost first:";

/// After so many errors in one text, the rest is not looked at.
pub const MOST_ERRORS: usize = 50;

/// Boxed, so that the recursive passes return little.
pub(crate) type Fallible<T> = Result<T, Box<Diagnostic>>;

pub(crate) fn unboxed<T>(work: impl FnOnce() -> Fallible<T>) -> Result<T, Diagnostic> {
    work().map_err(|error| *error)
}

/// "1 rebind" or "2 rebinds".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// "a, b and c", with a count in place of the later ones if there are many.
pub(crate) fn enumerate(items: impl ExactSizeIterator<Item = String>) -> String {
    const MOST: usize = 6;
    let more = items.len().saturating_sub(MOST);
    let mut items: Vec<_> = items.take(MOST).chain((more > 0).then(|| format!("{more} more"))).collect();
    let last = items.pop().unwrap_or_default();
    if items.is_empty() { last } else { format!("{} and {last}", items.join(", ")) }
}

/// A piece of a program, cut short enough to quote in a message.
pub(crate) fn excerpt(text: &str) -> String {
    const LONGEST: usize = 80;
    if text.len() <= LONGEST { text.into() } else { format!("{}…", &text[..text.floor_char_boundary(LONGEST)]) }
}

impl<Kind: Copy + Into<ErrorKind>> Diagnostic<Kind> {
    /// Whether the parser ran out of input, so that more text could mend the error.
    pub fn ended_early(&self) -> bool {
        Into::<ErrorKind>::into(self.kind) == ErrorKind::Syntax
            && matches!(&self.labels[..], [first, ..] if first.span.start == first.span.end)
    }

    /// The same diagnostic, with another type of kind.
    pub fn convert<Other>(self) -> Diagnostic<Other>
    where
        Kind: Into<Other>,
    {
        Diagnostic { kind: self.kind.into(), message: self.message, labels: self.labels, hints: self.hints }
    }

    pub fn new(kind: Kind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), labels: Vec::new(), hints: Vec::new() }
    }

    pub fn at(self, span: Span) -> Self {
        self.label(span, "")
    }

    pub fn label(mut self, span: Span, text: impl Into<String>) -> Self {
        self.labels.push(Label { span, text: text.into() });
        self
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hints.push(hint.into());
        self
    }
}
