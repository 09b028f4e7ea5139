//! Decides where an entry ends.

use super::lines::{Line, Lines};
use cleat::{Report, Source, Store};
use cleat_frontend::unfinished::{begins_declaration, continues};
use cleat_frontend::{Diagnostic, Outline};

pub enum Input {
    /// Without its colon.
    Command(String),
    Entry(Source),
    End,
}

#[derive(Default)]
pub struct Reader {
    /// The last entry, which a line such as `| B` or `and …` takes up again.
    last: Vec<u8>,
}

fn text(line: &[u8]) -> std::borrow::Cow<'_, str> {
    String::from_utf8_lossy(line)
}

fn is_blank(line: &[u8]) -> bool {
    line.split(|&byte| byte == b'\r').map(<[u8]>::trim_ascii).all(|part| part.is_empty() || part.starts_with(b"--"))
}

fn indentation(line: &[u8]) -> usize {
    line.len() - line.trim_ascii_start().len()
}

/// An `Err` says whether more lines could mend the text.
fn outline(entry: &[u8]) -> Result<Outline, bool> {
    let store = &mut Store::default();
    let file = Source::text("", entry).add_to(store).map_err(|_| false)?;
    Outline::of(store, file).map_err(|error| Diagnostic::ended_early(&error))
}

impl Reader {
    pub fn read(&mut self, lines: &mut Lines) -> Result<Input, Report> {
        loop {
            let line = match lines.next("> ", &|| false)? {
                Line::End => return Ok(Input::End),
                Line::Text(line) if !is_blank(&line) && !line.starts_with(b"#!") => line,
                _ => continue,
            };
            if let Some(command) = line.trim_ascii().strip_prefix(b":") {
                lines.remember(&line);
                self.last.clear();
                return Ok(Input::Command(text(command).into()));
            }
            // The declarations of a program that comes line by line have been kept before its `in` comes.
            let rest = line
                .trim_ascii_start()
                .strip_prefix(b"in")
                .filter(|rest| rest.first().is_none_or(u8::is_ascii_whitespace));
            let mut entry = std::mem::take(&mut self.last);
            if !continues(&text(&line)) || outline(&entry).is_ok_and(|outline| outline.has_result) {
                entry.clear();
            }
            entry.extend(rest.unwrap_or(&line));
            if !is_blank(&entry) && read_rest(&mut entry, indentation(&line), lines)? {
                lines.remember(&entry);
                self.last.clone_from(&entry);
                return Ok(Input::Entry(Source::text("<repl>", entry.trim_ascii_end())));
            }
        }
    }
}

/// Adds lines for as long as they belong to an entry that is indented by `margin`. False if the user gives up.
fn read_rest(entry: &mut Vec<u8>, margin: usize, lines: &mut Lines) -> Result<bool, Report> {
    loop {
        // A long entry is not parsed again at each line that plainly belongs to it.
        let is_multiline = entry.trim_ascii().contains(&b'\n');
        let may_indent = is_multiline || begins_declaration(&text(entry));
        let belongs = |line: &[u8]| continues(&text(line)) || may_indent && indentation(line) > margin;
        if take_waiting(entry, lines, belongs)? {
            continue;
        }
        let is_whole = match outline(entry) {
            Err(true) => false,
            // Another thread may follow.
            Ok(outline) if outline.has_threads => true,
            _ => return Ok(true),
        };
        if take_waiting(entry, lines, |line| line.trim_ascii_start().starts_with(b"thread "))? {
            continue;
        }
        if lines.peek(0).is_some_and(|line| !is_blank(line)) && is_whole {
            return Ok(true);
        }
        match lines.next(". ", &|| false)? {
            Line::Interrupted => return Ok(false),
            Line::Text(line) if !line.trim_ascii().is_empty() => entry.extend(line),
            _ => return Ok(true),
        }
    }
}

/// Adds the next line that is not blank, and those before it, if it has arrived and `belongs`.
fn take_waiting(entry: &mut Vec<u8>, lines: &mut Lines, belongs: impl Fn(&[u8]) -> bool) -> Result<bool, Report> {
    let blanks = (0..).take_while(|&distance| lines.peek(distance).is_some_and(is_blank)).count();
    if !lines.peek(blanks).is_some_and(|line| {
        !line.trim_ascii().starts_with(b":") && belongs(line) || line.trim_ascii().starts_with(b"::")
    }) {
        return Ok(false);
    }
    for _ in 0..=blanks {
        if let Line::Text(line) = lines.next("", &|| false)? {
            entry.extend(line);
        }
    }
    Ok(true)
}
