//! `cleat repl`

mod completion;
mod evaluator;
mod interrupts;
mod lines;
mod reader;
mod screen;

use super::options::{LimitOptions, strategies};
use super::{Exit, Terminal};
use cleat::{ErrorKind, Report, Source, Store, Strategy, Tuning};
use cleat_host::{Files, Host};
use evaluator::{Action, Evaluator, Settings};
use reader::{Input, Reader};
use screen::Screen;
use std::process::ExitCode;

const HELP: &str = "\
Type an expression to run it, or declarations to keep them. Pragmas hold until :reset.
An unfinished entry goes on in the next line; an empty line ends it.

  :type EXPR        print its type, without running it
  :strategy [NAME]  show or change the strategy: value, name, need, redex or destruct
  :trace EXPR       show the reducer's steps
  :load FILE        run a file, and keep its declarations
  :reset            forget all declarations and pragmas
  :help, :quit

Tab completes, Ctrl-C stops an evaluation, and Ctrl-D leaves.";

#[derive(clap::Args)]
#[command(after_help = HELP)]
pub struct Arguments {
    /// The strategy to start with [default: value, until an entry needs another]
    #[arg(long, value_name = "NAME", value_parser = strategies())]
    strategy: Option<Strategy>,
    #[command(flatten)]
    limits: LimitOptions,
    /// On leaving, print the counters since the last change of strategy, as `run --stats` does
    #[arg(long)]
    stats: bool,
}

/// What a line asks of the loop.
enum Request {
    Nothing,
    Take(Source, Action),
    Change(Settings),
    Reset,
    Quit(ExitCode),
}

pub fn main(arguments: &Arguments, terminal: &mut Terminal) -> Exit {
    let screen = Screen::new(terminal)?;
    if screen.lines.borrow().is_interactive() {
        screen.say(concat!("Cleat ", env!("CARGO_PKG_VERSION"), ". Type :help for help."))?;
    }
    let first = Settings { chosen: arguments.strategy, ..Settings::default() };
    let (mut settings, mut definitions, mut reader) = (first, Vec::new(), Reader::default());
    // An entry that has asked for other settings waits here for them.
    let mut postponed = None;
    // Values of one strategy mean nothing to another, so each gets a machine of its own.
    loop {
        let (store, console, limits) = (&mut Store::default(), &mut &screen, arguments.limits.limits());
        let host = Host { limits, allows_io: true, ..Host::new(store, &Files, console) };
        let session = cleat_driver::session(host, &settings.program(), Tuning::default());
        let session = session.map_err(|error| Report::new(error.kind, error.message))?;
        let mut evaluator = Evaluator::new(session, settings, &screen, definitions);
        (settings, definitions) = loop {
            let request = postponed.take().map_or_else(|| read_request(&mut reader, settings, &screen), Ok);
            let request = request.and_then(|request| match request {
                Request::Take(source, action) => {
                    Ok(evaluator.take(&source, action)?.map_or(Request::Nothing, |wanted| {
                        postponed = Some(Request::Take(source, action));
                        Request::Change(wanted)
                    }))
                }
                other => Ok(other),
            });
            screen.end_line()?;
            match request.or_else(|error| error.exit_status().map(|code| Request::Quit(code.into())).ok_or(error)) {
                Ok(Request::Nothing | Request::Take(..)) => {}
                Ok(Request::Change(wanted)) => break (wanted, evaluator.into_definitions()),
                Ok(Request::Reset) => break (first, Vec::new()),
                Ok(Request::Quit(code)) => {
                    if arguments.stats {
                        screen.note(&super::run::stats(&evaluator.counters()));
                    }
                    return Ok(code);
                }
                Err(error) if screen.is_closed() => return Err(error),
                Err(error) => screen.report(&error),
            }
        };
        screen.lines.borrow_mut().completion().names.clear();
    }
}

fn read_request(reader: &mut Reader, settings: Settings, screen: &Screen<'_>) -> Result<Request, Report> {
    let command = match reader.read(&mut screen.lines.borrow_mut())? {
        Input::End => return Ok(Request::Quit(ExitCode::SUCCESS)),
        Input::Entry(source) => return Ok(Request::Take(source, Action::Run)),
        Input::Command(command) => command,
    };
    let (name, rest) = command.split_once(char::is_whitespace).unwrap_or((&command, ""));
    let usage = |message: String| Report::new(ErrorKind::Usage, message);
    Ok(match (name, rest.trim()) {
        ("q" | "quit", "") => Request::Quit(ExitCode::SUCCESS),
        ("reset", "") => Request::Reset,
        ("h" | "help" | "?", _) => screen.say(HELP).map(|()| Request::Nothing)?,
        ("s" | "strategy", "") => screen.say(settings.strategy().name()).map(|()| Request::Nothing)?,
        ("s" | "strategy", wanted) => {
            let found = Strategy::ALL.into_iter().find(|strategy| strategy.name() == wanted);
            let names = Strategy::ALL.map(Strategy::name).join(", ");
            Request::Change(Settings {
                chosen: Some(found.ok_or_else(|| usage(format!("the strategies are {names}")))?),
                ..settings
            })
        }
        ("t" | "type" | "trace" | "l" | "load", "") => return Err(usage(format!("`:{name}` needs an operand"))),
        ("l" | "load", path) => Request::Take(Source::file(path.trim_matches('"'))?, Action::Load),
        ("t" | "type", text) => Request::Take(Source::text("<repl>", text), Action::ShowType),
        ("trace", text) => Request::Take(Source::text("<repl>", text), Action::Trace),
        _ => return Err(usage(format!("`:{command}` is not a command; `:help` lists them"))),
    })
}
