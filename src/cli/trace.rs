//! `cleat trace`

use super::options::{Input, RunOptions};
use super::{Exit, Terminal};
use cleat::Report;
use cleat_study::trace::{Annotations, Trace};
use std::process::ExitCode;

const EXAMPLES: &str = "\
Examples:
  cleat trace -e 'let x = 5 in (x, x).1'
  cleat trace --strategy destruct --steps 50 primes.cleat 3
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

pub fn main(arguments: Arguments, terminal: &mut Terminal) -> Exit {
    let program = arguments.input.check(arguments.options.strategy)?;
    let options = arguments.options.options(arguments.input.arguments())?;
    let annotations = if arguments.types { Annotations::All } else { Annotations::Few };
    let trace = program.with_host(&options, &cleat::Extras::default(), terminal, |program, host| {
        Trace::record(program, host, arguments.steps, annotations)
    })?;
    terminal.write(match (arguments.json, arguments.html) {
        (true, _) => trace.to_json() + "\n",
        (_, true) => trace.to_html(),
        _ => trace.to_string(),
    })?;
    trace.error.map_or(Ok(ExitCode::SUCCESS), |error| Err(Report::error(program.store(), &error)))
}
