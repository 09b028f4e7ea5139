//! What the subcommands that run engines in worker processes share, and the hidden `cleat worker`.

use super::options::{Input, RunOptions};
use super::{Exit, Terminal};
use cleat::{ErrorKind, Options, Program, Report};
use cleat_difftest::lambda::{Question, TermCase};
use cleat_difftest::{Case, WorkerCommand};
use std::io::{self, IsTerminal, Read};
use std::process::ExitCode;
use std::time::Duration;

/// The exit code for engines that disagree.
pub const DISAGREEMENT: u8 = 5;

pub fn main() -> Exit {
    cleat_difftest::serve().map(|()| ExitCode::SUCCESS).map_err(trouble)
}

pub fn trouble(error: io::Error) -> Report {
    Report::new(ErrorKind::Io, error.to_string())
}

/// Under an emulator the binary may be unable to start itself, so `CLEAT_WORKER` can give a command that does.
pub fn command() -> Result<WorkerCommand, Report> {
    if let Some(words) = std::env::var_os("CLEAT_WORKER") {
        return words.to_str().and_then(|words| WorkerCommand::parse(words, "worker")).ok_or_else(|| {
            Report::new(ErrorKind::Usage, "CLEAT_WORKER must be a command, in UTF-8 and with its quotes closed")
        });
    }
    let program = std::env::current_exe().map_err(trouble)?;
    Ok(WorkerCommand { program, arguments: vec!["worker".into()], environment: Vec::new() })
}

/// Says so if the JIT is going to be left out.
pub fn note_missing_jit(terminal: &mut Terminal) {
    if let Some(reason) = cleat_driver::native_code_refusal() {
        terminal.note(&format!("note: the engine jit is left out: {reason}"));
    }
}

pub fn parse_seconds(word: &str) -> Result<Duration, &'static str> {
    let duration = word.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("a time is a positive number of seconds")
}

/// The program of a command line, refused as `cleat run` would refuse it. Every run is to get the same input,
/// so standard input is read here, if the program could read it.
pub fn case(input: &Input, run_options: &RunOptions) -> Result<(Case, Options), Report> {
    let (source, options) = (input.source()?, run_options.options(input.arguments())?);
    let (extras, console) = (cleat::Extras::default(), &mut cleat_host::Silent);
    if let Some(format) = input.format() {
        let term = super::lambda::read(source.clone(), format, input.lines, run_options.strategy)?;
        term.with_host(cleat_lambda::Goal::Equal, &options, &extras, console, |_, _| ())?;
    } else {
        Program::check(source.clone(), run_options.strategy)?.with_host(&options, &extras, console, |_, _| ())?;
    }
    let mut case = Case {
        directory: Some(source.directory.into()),
        strategy: run_options.strategy,
        patches: options.patches.clone(),
        arguments: options.arguments.clone(),
        limits: options.limits,
        term: input.format().map(|format| TermCase::new(format, input.lines, Question::NormalForm)),
        ..Case::new(source.name, source.bytes)
    };
    if case.term.is_none() && case.may_read_input() && !io::stdin().is_terminal() {
        cleat_transport::Patient::new(io::stdin()).read_to_end(&mut case.input).map_err(trouble)?;
    }
    Ok((case, options))
}
