//! A diagnostic as text for a person.

use crate::{BACKTRACE_HEADING, Diagnostic, FileId, Label, Span, Store};
use annotate_snippets::renderer::{AnsiColor, Style};
use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Renderer, Snippet};
use std::ops::Range;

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
/// Wider than any excerpt, even one of tabs, so that the renderer does not cut it again.
const NEVER_CUT: usize = 8 * (SHOWN_BEFORE + SHOWN_AFTER);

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
    let (level, accent) = match severity {
        Severity::Error => (Level::ERROR, "1;31"),
        Severity::Warning => (Level::WARNING, "1;33"),
    };
    // The heading is painted as one piece, so that a search for `error[KIND]: ` finds it.
    let paint = |style: &str, text: &str| if colour { format!("\x1b[{style}m{text}\x1b[0m") } else { text.into() };
    let heading = format!("{}[{}]: ", severity.name(), diagnostic.kind.name());
    let mut lines = vec![paint(accent, &heading) + &paint("1", &printable(&diagnostic.message))];

    let yellow = Style::new().bold().fg_color(Some(AnsiColor::Yellow.into()));
    let renderer = if colour { Renderer::styled().warning(yellow) } else { Renderer::plain() }.term_width(NEVER_CUT);
    let mut margin = String::new();
    for excerpt in excerpts(store, &diagnostic.labels) {
        // The renderer would count the column from the start of the excerpt.
        let Position { line, column } = position(store, excerpt.labels[0].1.span);
        let file = printable(&store.files[excerpt.file].name);
        margin = " ".repeat(line.to_string().len());
        lines.push(format!("{margin}{} {file}:{line}:{column}", paint("1;94", "-->")));
        lines.push(
            renderer.render(&[Group::with_level(level.clone()).element(excerpt.snippet(store).line_start(line))]),
        );
    }
    for hint in &diagnostic.hints {
        match hint.strip_prefix(BACKTRACE_HEADING) {
            Some(calls) => {
                lines.push(format!("{margin} {}", paint("1", BACKTRACE_HEADING)));
                lines.extend(calls.lines().skip(1).map(|call| format!("{margin}   {}", printable(call))));
            }
            None => lines.push(format!("{margin} {} {}", paint("1", "hint:"), printable(hint))),
        }
    }
    lines.join("\n") + "\n"
}

/// The part of a line that is shown. The renderer is given no more, since its work grows with the line.
struct Excerpt<'a> {
    file: FileId,
    bytes: Range<usize>,
    /// Those that start in it.
    labels: Vec<(AnnotationKind, &'a Label)>,
}

/// Labels that follow each other share an excerpt where they can.
fn excerpts<'a>(store: &Store, labels: &'a [Label]) -> Vec<Excerpt<'a>> {
    let mut excerpts: Vec<Excerpt<'_>> = Vec::new();
    for label in labels {
        let (file, text) = (label.span.file, &*store.files[label.span.file].text);
        let start = text.floor_char_boundary(label.span.start as usize);
        let kind = if excerpts.is_empty() { AnnotationKind::Primary } else { AnnotationKind::Context };
        match excerpts.last_mut() {
            Some(last) if last.file == file && last.bytes.contains(&start) => last.labels.push((kind, label)),
            _ => {
                let before = bytes_in_line(text[..start].chars().rev(), SHOWN_BEFORE);
                let after = bytes_in_line(text[start..].chars(), SHOWN_AFTER);
                excerpts.push(Excerpt { file, bytes: start - before..start + after, labels: vec![(kind, label)] });
            }
        }
    }
    excerpts
}

/// The length of the first `most` characters, or of all before the line ends.
fn bytes_in_line(characters: impl Iterator<Item = char>, most: usize) -> usize {
    characters.take_while(|character| !LINE_ENDS.contains(character)).take(most).map(char::len_utf8).sum()
}

impl Excerpt<'_> {
    fn snippet(&self, store: &Store) -> Snippet<'static, Annotation<'static>> {
        let (text, Range { start, end }) = (&*store.files[self.file].text, self.bytes.clone());
        let cut = |beyond: Option<char>| if beyond.is_some_and(|it| !LINE_ENDS.contains(&it)) { "…" } else { "" };
        let (opening, closing) = (cut(text[..start].chars().next_back()), cut(text[end..].chars().next()));
        let shown_at = |offset: u32| {
            let offset = text.floor_char_boundary(offset as usize).clamp(start, end);
            opening.len() + printable(&text[start..offset]).len()
        };
        let annotations = self.labels.iter().map(|&(kind, Label { span, text })| {
            let text = (!text.is_empty()).then(|| printable(text));
            kind.span(shown_at(span.start)..shown_at(span.end.max(span.start))).label(text)
        });
        Snippet::source(format!("{opening}{}{closing}", printable(&text[start..end]))).annotations(annotations)
    }
}

/// Keeps a program's text from moving the cursor, changing the terminal or turning the line round.
fn printable(text: &str) -> String {
    let turns_text = |character| matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.replace('\t', "    ").replace(|character: char| character.is_control() || turns_text(character), "\u{fffd}")
}
