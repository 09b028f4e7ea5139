//! A diagnostic as text for a person.

use crate::{Diagnostic, Label, Span, Store};
use std::fmt::Write;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Warning => "warning",
        }
    }
}

/// A place in a file. Both are counted from 1, and the column is in characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

const LINE_ENDS: [char; 2] = ['\n', '\r'];

/// How many characters of a long line are shown before a label, and from its start on.
const SHOWN_BEFORE: usize = 80;
const SHOWN_AFTER: usize = 100;

/// Where `span` starts. A line ends in LF, CRLF or a lone CR.
pub fn position(store: &Store, span: Span) -> Position {
    let text = &*store.files[span.file].text;
    let before = &text[..text.floor_char_boundary(span.start as usize)];
    let lone_returns = before.match_indices('\r').filter(|&(at, _)| !text[at..].starts_with("\r\n")).count();
    let line = 1 + before.bytes().filter(|&byte| byte == b'\n').count() + lone_returns;
    Position { line, column: 1 + before.rsplit(LINE_ENDS).next().unwrap_or("").chars().count() }
}

/// The message, then each place with its line of source, then the hints. It ends with a line end.
pub fn render(store: &Store, diagnostic: &Diagnostic, severity: Severity, colour: bool) -> String {
    let paint = |style: &str, text: &str| if colour { format!("\x1b[{style}m{text}\x1b[0m") } else { text.into() };
    let (accent, frame) = (if severity == Severity::Error { "1;31" } else { "1;33" }, "1;34");
    // The heading is painted as one piece, so that a search for `error[KIND]: ` finds it.
    let heading = format!("{}[{}]: ", severity.name(), diagnostic.kind.name());
    let mut out = paint(accent, &heading) + &paint("1", &printable(&diagnostic.message)) + "\n";

    let positions: Vec<_> = diagnostic.labels.iter().map(|label| position(store, label.span)).collect();
    let width = positions.iter().map(|at| at.line.to_string().len()).max().unwrap_or(0);
    let (margin, mut shown) = (" ".repeat(width), None);
    for (index, (label, at)) in diagnostic.labels.iter().zip(&positions).enumerate() {
        let file = printable(&store.files[label.span.file].name);
        let (line, indent, length) = snippet(store, label);
        let (mark, style) = if index == 0 { ("^", accent) } else { ("-", frame) };
        let underline = format!("{} {}", mark.repeat(length), printable(&label.text));
        let bar = paint(frame, "|");
        // Labels on one line share it.
        let this = Some((label.span.file, at.line, line.clone()));
        if shown != this {
            let _ = writeln!(out, "{margin}{} {file}:{}:{}", paint(frame, "-->"), at.line, at.column);
            let _ = writeln!(out, "{} {bar} {line}", paint(frame, &format!("{:width$}", at.line)));
            shown = this;
        }
        let _ = writeln!(out, "{margin} {bar} {}{}", " ".repeat(indent), paint(style, underline.trim_end()));
    }
    for hint in &diagnostic.hints {
        let _ = writeln!(out, "{margin} {} {}", paint("1", "hint:"), printable(hint));
    }
    out
}

/// The part of the label's first line that is shown, and the start and length of its underline.
fn snippet(store: &Store, label: &Label) -> (String, usize, usize) {
    let text = &*store.files[label.span.file].text;
    let (before, after) = text.split_at(text.floor_char_boundary(label.span.start as usize));
    let in_line = |c: &char| !LINE_ENDS.contains(c);
    let cut = |mut part: Vec<char>, shown: usize| {
        if let Some(last) = part.get_mut(shown) {
            *last = '…';
        }
        part
    };
    let before = cut(before.chars().rev().take_while(in_line).take(SHOWN_BEFORE + 1).collect(), SHOWN_BEFORE);
    let after = cut(after.chars().take_while(in_line).take(SHOWN_AFTER + 1).collect(), SHOWN_AFTER);
    let (before, after): (String, String) = (before.into_iter().rev().collect(), after.into_iter().collect());
    let marked = &after[..after.floor_char_boundary(label.span.end.saturating_sub(label.span.start) as usize)];
    let columns = |part: &str| printable(part).chars().count();
    (printable(&format!("{before}{after}")), columns(&before), columns(marked).max(1))
}

/// Keeps a program's text from moving the cursor or changing the terminal.
fn printable(text: &str) -> String {
    text.replace('\t', "    ").replace(char::is_control, "\u{fffd}")
}
