//! `cleat trace`

use super::options::{Input, RunOptions};
use super::{Exit, Terminal, lambda};
use cleat::{ErrorKind, Extras, Report};
use cleat_lambda::{Format, Goal, Notation};
use cleat_study::trace::{Annotations, Trace};
use std::process::ExitCode;

const EXAMPLES: &str = "\
Examples:
  cleat trace -e 'let x = 5 in (x, x).1'
  cleat trace --strategy destruct --steps 50 primes.cleat 3
  cleat trace --strategy name church.lam
  cleat trace --html primes.cleat 3 > trace.html";

#[derive(clap::Args)]
#[command(override_usage = "cleat trace [OPTIONS] FILE [ARG]...", after_help = EXAMPLES, args_override_self = true)]
#[command(mut_arg("engine", |engine| engine.hide(true)), mut_arg("level", |level| level.hide(true)))]
pub struct Arguments {
    #[command(flatten)]
    options: RunOptions,
    /// Stop after this many steps
    #[arg(long, visible_alias = "max-steps", value_name = "N", default_value_t = 1000)]
    steps: u64,
    /// Write down the type of every variable
    #[arg(long)]
    types: bool,
    /// Print one JSON object
    #[arg(long, conflicts_with = "html")]
    json: bool,
    /// Print one self-contained page to step through
    #[arg(long)]
    html: bool,
    #[command(flatten)]
    input: Input,
}

impl Arguments {
    fn written(&self, trace: &Trace) -> String {
        match (self.json, self.html) {
            (true, _) => trace.to_json() + "\n",
            (_, true) => trace.to_html(),
            (false, false) => trace.to_string(),
        }
    }
}

pub fn main(arguments: Arguments, terminal: &mut Terminal) -> Exit {
    if let Some(format) = arguments.input.format() {
        return terms(&arguments, format, terminal);
    }
    let program = arguments.input.check(arguments.options.strategy, terminal)?;
    let options = arguments.options.options(arguments.input.arguments())?;
    let annotations = if arguments.types { Annotations::All } else { Annotations::Few };
    let trace = program.with_host(&options, &Extras::default(), terminal, |program, host| {
        Trace::record(program, host, arguments.steps, annotations)
    })?;
    terminal.write(arguments.written(&trace))?;
    trace.error.map_or(Ok(ExitCode::SUCCESS), |error| Err(Report::error(program.store(), &error)))
}

/// With `--lines`, one trace after another.
fn terms(arguments: &Arguments, format: Format, terminal: &mut Terminal) -> Exit {
    let (source, options) = (arguments.input.source()?, arguments.options.options(arguments.input.arguments())?);
    let name = source.name.clone();
    let terms = lambda::read(source, format, arguments.input.lines, arguments.options.strategy)?;
    if arguments.html && terms.count() != 1 {
        return Err(Report::new(ErrorKind::Usage, format!("a page shows one term, but {name} has {}", terms.count())));
    }
    for index in 0..terms.count() {
        let trace = terms.with_host(
            Goal::Normalise(Notation::Named),
            &options,
            &Extras::default(),
            terminal,
            |task, host| Trace::of_term(&name, (task.document, index), task.order, host, arguments.steps),
        )?;
        let trace = trace.map_err(|error| terms.report(&error))?;
        terminal.write(arguments.written(&trace))?;
        trace.error.map_or(Ok(()), |error| Err(terms.report(&error)))?;
    }
    Ok(ExitCode::SUCCESS)
}
