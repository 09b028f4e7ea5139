//! `cleat repl`

mod evaluator;
mod lines;
mod screen;

use super::options::{LimitOptions, strategies};
use super::{Exit, Terminal};
use cleat::{ErrorKind, Report, Source, Store, Strategy, Tuning};
use cleat_host::{Files, Host};
use evaluator::{CheckedEntry, Evaluator, Interrupts};
use lines::Lines;
use screen::Screen;
use std::process::ExitCode;

const HELP: &str = "\
Type an expression to run it, or declarations to keep them.
An unfinished entry goes on in the next line; an empty line ends it.

  :type EXPR        print its type, without running it
  :strategy [NAME]  show or change the strategy: value, name, need, redex or destruct
  :trace EXPR       show the reducer's steps
  :load FILE        run a file, and keep its declarations
  :help, :quit

Ctrl-C stops an evaluation, and Ctrl-D leaves.";

#[derive(clap::Args)]
#[command(after_help = HELP)]
pub struct Arguments {
    /// The strategy to start with
    #[arg(long, value_name = "NAME", value_parser = strategies(), default_value = "value")]
    strategy: Strategy,
    #[command(flatten)]
    limits: LimitOptions,
    /// On leaving, print the counters since the last change of strategy, as `run --stats` does
    #[arg(long)]
    stats: bool,
}

/// What a line asks of the loop.
enum Next {
    Entry,
    Strategy(Strategy),
    Quit,
}

pub fn main(arguments: &Arguments, terminal: &mut Terminal) -> Exit {
    let (mut lines, interrupts) = (Lines::new()?, Interrupts::catch()?);
    if lines.is_interactive() {
        terminal.write_line(concat!("Cleat ", env!("CARGO_PKG_VERSION"), ". Type :help for help."))?;
    }
    let screen = Screen::new(terminal);
    let (mut strategy, mut definitions) = (arguments.strategy, Vec::new());
    // Values of one strategy mean nothing to another, so each gets a machine of its own.
    loop {
        let (store, console, limits) = (&mut Store::default(), &mut &screen, arguments.limits.limits());
        let host = Host { limits, ..Host::new(store, &Files, console) };
        let session = cleat_driver::session(host, strategy, Tuning::default());
        let session = session.map_err(|error| Report::new(error.kind, error.message))?;
        let mut evaluator = Evaluator::new(session, strategy, &screen, &interrupts, definitions);
        strategy = loop {
            let next = lines.first()?.map_or(Ok(Next::Quit), |line| obey(line, &mut lines, &mut evaluator, &screen));
            screen.end_line()?;
            match next {
                Ok(Next::Entry) => {}
                Ok(Next::Strategy(other)) => break other,
                Ok(Next::Quit) => {
                    if arguments.stats {
                        screen.note(&super::run::stats(&evaluator.counters()));
                    }
                    return Ok(ExitCode::SUCCESS);
                }
                Err(error) if screen.is_closed() => return Err(error),
                Err(error) => screen.report(&error),
            }
        };
        definitions = evaluator.into_definitions();
    }
}

fn obey(
    line: String,
    lines: &mut Lines,
    evaluator: &mut Evaluator<'_, '_>,
    screen: &Screen<'_>,
) -> Result<Next, Report> {
    let Some(command) = line.trim_start().strip_prefix(':') else {
        // The declarations of a program that is typed line by line have been kept before its `in` comes.
        let text = line.trim_start().strip_prefix("in ").map_or(line.as_str(), str::trim_start);
        if !text.trim().is_empty() && !is_comment(text) {
            read_entry(text, lines, evaluator)?.map(|entry| evaluator.run(entry)).transpose()?;
        }
        return Ok(Next::Entry);
    };
    lines.remember(&line);
    let (name, rest) = command.split_once(char::is_whitespace).unwrap_or((command, ""));
    let usage = |message: String| Report::new(ErrorKind::Usage, message);
    match (name, rest.trim()) {
        ("q" | "quit", "") => return Ok(Next::Quit),
        ("h" | "help" | "?", _) => screen.say(HELP)?,
        ("s" | "strategy", "") => screen.say(evaluator.strategy().name())?,
        ("s" | "strategy", wanted) => {
            let found = Strategy::ALL.into_iter().find(|strategy| strategy.name() == wanted);
            let names = Strategy::ALL.map(Strategy::name).join(", ");
            return found.map(Next::Strategy).ok_or_else(|| usage(format!("the strategies are {names}")));
        }
        ("t" | "type" | "trace" | "l" | "load", "") => return Err(usage(format!("`:{name}` needs an operand"))),
        ("l" | "load", path) => evaluator.load(Source::file(path.trim_matches('"'))?)?,
        ("t" | "type", text) => {
            let entry = evaluator.check(Source::text("<repl>", text)).map_err(|failure| failure.report)?;
            evaluator.show_type(&entry)?;
        }
        ("trace", text) => {
            let entry = evaluator.check(Source::text("<repl>", text)).map_err(|failure| failure.report)?;
            evaluator.trace(&entry)?;
        }
        _ => return Err(usage(format!("`:{}` is not a command; `:help` lists them", command.trim_end()))),
    }
    Ok(Next::Entry)
}

fn is_comment(text: &str) -> bool {
    text.lines().all(|line| line.trim_start().starts_with("--"))
}

/// Reads lines for as long as the text is only unfinished. None if the user gives up.
fn read_entry(
    first: &str,
    lines: &mut Lines,
    evaluator: &mut Evaluator<'_, '_>,
) -> Result<Option<CheckedEntry>, Report> {
    let mut text = first.to_owned();
    let checked = loop {
        match evaluator.check(Source::text("<repl>", text.as_str())) {
            Err(failure) if failure.is_unfinished => match lines.further()? {
                None => break Ok(None),
                Some(line) if line.trim().is_empty() => break Err(failure.report),
                Some(line) => text = format!("{text}\n{line}"),
            },
            checked => break checked.map(Some).map_err(|failure| failure.report),
        }
    };
    lines.remember(&text);
    checked
}
