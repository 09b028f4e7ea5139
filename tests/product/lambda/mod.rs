//! Lambda-calculus files: `normalise`, `equal` and `run`, and the tools on them.

mod formats;
mod large;
mod reduction;
mod streams;
mod tools;

use crate::process::{ENGINES, Ended, Running, cleat};
use std::fs;

const OMEGA: &str = r"((\x. x x) (\x. x x))";
const STRATEGIES: [&str; 3] = ["need", "name", "value"];

/// Runs a command, whose words have no spaces, in a folder that has these files.
fn run_among(files: &[(&str, &[u8])], command: &str, input: &[u8]) -> Ended {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes).unwrap());
    fs::write(folder.path().join("input"), input).unwrap();
    let mut command = cleat(command.split_whitespace());
    Running::start(command.current_dir(folder.path()).stdin(fs::File::open(folder.path().join("input")).unwrap())).end()
}

/// Runs a command on a `.lam` file.
fn run_on(term: &str, command: &str) -> Ended {
    run_among(&[("term.lam", term.as_bytes())], &format!("{command} term.lam"), b"")
}

/// Every engine, and the compiled ones without optimisation too.
fn engine_options() -> impl Iterator<Item = String> {
    let unoptimised = ["--engine jit -O0", "--engine interp -O0"].map(String::from);
    ENGINES.into_iter().map(|engine| format!("--engine {engine}")).chain(unoptimised)
}

/// The one line that every engine prints.
#[track_caller]
fn normal_form(term: &str, options: &str) -> String {
    let answers: Vec<_> = engine_options()
        .map(|engine| run_on(term, &format!("normalise {engine} {options}")).success().to_string())
        .collect();
    assert!(answers.iter().all(|answer| *answer == answers[0]), "the engines differ on {term}: {answers:#?}");
    answers[0].strip_suffix('\n').unwrap().into()
}
