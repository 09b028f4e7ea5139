//! What Tab offers: commands, paths, strategies and names.

use cleat::Strategy;
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::{Context, Helper, highlight::Highlighter, hint::Hinter, validate::Validator};
use std::collections::BTreeSet;

const COMMANDS: [&str; 7] = [":help", ":load", ":quit", ":reset", ":strategy", ":trace", ":type"];

#[derive(Default)]
pub struct Completion {
    /// Those that entries have declared.
    pub names: BTreeSet<String>,
}

impl Completer for Completion {
    type Candidate = Pair;

    fn complete(&self, line: &str, cursor: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<Pair>)> {
        let before = &line[..cursor];
        let command = before.trim_start().split_once(' ').map(|(command, _)| command);
        if matches!(command, Some(":l" | ":load")) || before.matches('"').count() % 2 == 1 {
            return FilenameCompleter::new().complete_path(line, cursor);
        }
        let is_command = command.is_none() && before.trim_start().starts_with(':');
        let start = before
            .trim_end_matches(|c: char| c.is_ascii_alphanumeric() || "_'.".contains(c) || is_command && c == ':')
            .len();
        let word = &before[start..];
        let choices: BTreeSet<String> = match command {
            _ if is_command => COMMANDS.map(String::from).into(),
            Some(":s" | ":strategy") => Strategy::ALL.map(|strategy| strategy.name().into()).into(),
            _ => self
                .names
                .iter()
                .cloned()
                .chain(cleat_editor::predeclared_names(word.rsplit_once('.').map(|(module, _)| module)))
                .collect(),
        };
        let fitting = choices.into_iter().filter(|choice| choice.starts_with(word));
        Ok((start, fitting.map(|choice| Pair { display: choice.clone(), replacement: choice }).collect()))
    }
}

impl Hinter for Completion {
    type Hint = String;
}

impl Highlighter for Completion {}

impl Validator for Completion {}

impl Helper for Completion {}
