//! `--patch` and `--patches`, kept in the order given.

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};
use cleat::{Report, Source, Store};
use std::path::PathBuf;

enum Given {
    Text(String),
    File(PathBuf),
}

/// Clap's derive cannot tell how two options interleave, so this reads their positions itself.
pub struct PatchList(Vec<Given>);

impl clap::Args for PatchList {
    fn augment_args(command: Command) -> Command {
        let repeated = |name| Arg::new(name).long(name).action(ArgAction::Append);
        let text = repeated("patch").value_name("N: x := e").allow_hyphen_values(true);
        let file = repeated("patches").value_name("FILE").value_parser(value_parser!(PathBuf));
        command
            .arg(text.help("Replace x at update point N; may be repeated"))
            .arg(file.help("Read patches from a file, in which each starts a line with 'N: x :='"))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for PatchList {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let positions = |name| matches.indices_of(name).into_iter().flatten();
        let texts = matches.get_many("patch").into_iter().flatten().cloned().map(Given::Text);
        let files = matches.get_many("patches").into_iter().flatten().cloned().map(Given::File);
        let mut all: Vec<_> = positions("patch").zip(texts).chain(positions("patches").zip(files)).collect();
        all.sort_by_key(|&(position, _)| position);
        Ok(Self(all.into_iter().map(|(_, given)| given).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|list| *self = list)
    }
}

impl PatchList {
    /// The text of each patch.
    pub fn read(&self) -> Result<Vec<String>, Report> {
        let mut patches = Vec::new();
        for given in &self.0 {
            match given {
                Given::Text(text) => patches.push(text.clone()),
                Given::File(path) => {
                    let mut store = Store::default();
                    let file = Source::file(path)?.add_to(&mut store)?;
                    patches.extend(split(&store.files[file].text));
                }
            }
        }
        Ok(patches)
    }
}

/// Cuts a file before each line that starts a patch. Stray text before the first is kept as a
/// patch, so that the parser says what is wrong with it.
fn split(text: &str) -> Vec<String> {
    let mut patches: Vec<String> = Vec::new();
    for line in text.split_inclusive(['\n', '\r']) {
        match patches.last_mut() {
            Some(patch) if !starts_patch(line) => patch.push_str(line),
            None if line.trim().is_empty() || line.trim_start().starts_with("--") => {}
            _ => patches.push(line.into()),
        }
    }
    patches
}

/// Whether the line starts with `N: x :=`, which no line inside an expression can.
fn starts_patch(line: &str) -> bool {
    let made_of = |text: &str, allowed: fn(char) -> bool| {
        !text.trim().is_empty() && text.trim().chars().all(|letter| allowed(letter) || letter == '_')
    };
    line.split_once(":=").and_then(|(head, _)| head.split_once(':')).is_some_and(|(point, target)| {
        made_of(point, |letter| letter.is_ascii_digit())
            && made_of(target, |letter| letter.is_ascii_alphanumeric() || letter == '\'')
    })
}
