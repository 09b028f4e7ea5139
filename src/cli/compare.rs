//! `cleat compare`

use super::options::{Input, RunOptions};
use super::workers::{self, trouble};
use super::{Exit, Terminal};
use cleat::{ErrorKind, Report};
use cleat_difftest::lambda::Question;
use cleat_difftest::{Runner, Setup};
use cleat_study::compare::{Comparison, DEFAULT_FUEL};
use std::process::ExitCode;
use std::time::Duration;

const EXAMPLES: &str = "\
Examples:
  cleat compare primes.cleat 100
  cleat compare --sizes 10,20,40,80 --csv primes.cleat
  cleat compare --sizes 10,20,40,80 --svg primes.cleat > growth.svg";

#[derive(clap::Args)]
#[command(override_usage = "cleat compare [OPTIONS] FILE [ARG]...", after_help = EXAMPLES, args_override_self = true)]
#[command(mut_arg("strategy", |strategy| strategy.help("The strategy to show first, and to compare the others with")))]
#[command(mut_arg("fuel", |fuel| fuel.help(format!("Take a strategy as diverging after N betas [default: {DEFAULT_FUEL}]"))))]
pub struct Arguments {
    #[command(flatten)]
    options: RunOptions,
    /// Run once for each of these, put before the program's arguments
    #[arg(long, value_name = "N,N,...", value_delimiter = ',', allow_negative_numbers = true)]
    sizes: Vec<i64>,
    /// Stop each run after this long
    #[arg(long, value_name = "SECONDS", value_parser = workers::parse_seconds, default_value = "5")]
    timeout: Duration,
    /// Print one JSON object
    #[arg(long, group = "output")]
    json: bool,
    /// Print CSV, a row for each run
    #[arg(long, group = "output")]
    csv: bool,
    /// Print a chart
    #[arg(long, group = "output")]
    svg: bool,
    #[command(flatten)]
    input: Input,
}

pub fn main(arguments: Arguments, terminal: &mut Terminal) -> Exit {
    let (mut case, options) = workers::case(&arguments.input, &arguments.options)?;
    if let Some(term) = &mut case.term {
        if !arguments.sizes.is_empty() {
            return Err(Report::new(ErrorKind::Usage, "a lambda term takes no arguments, and so no `--sizes`"));
        }
        // Printing a large normal form would take longer than making it.
        term.question = Question::Size;
    }
    let timed = Setup { engine: options.engine, tuning: options.tuning, fuel: None };
    let mut runner = Runner::new(workers::command()?, arguments.timeout);
    let comparison = Comparison::measure(&case, &arguments.sizes, timed, &mut runner).map_err(trouble)?;
    terminal.write(match arguments {
        Arguments { json: true, .. } => comparison.to_json(),
        Arguments { csv: true, .. } => comparison.to_csv(),
        Arguments { svg: true, .. } => comparison.to_svg(),
        _ => comparison.to_table(),
    })?;
    Ok(ExitCode::SUCCESS)
}
