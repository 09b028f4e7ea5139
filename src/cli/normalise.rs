//! `cleat normalise`

use super::options::{Input, RunOptions, one_of};
use super::run::Metering;
use super::{Exit, Terminal, lambda};
use cleat::lambda::{Format, Notation};
use cleat::{ErrorKind, Report};
use cleat_lambda::Goal;

const EXAMPLES: &str = r"Examples:
  cleat normalise -e '(\f x. f (f x)) (\f x. f (f x))'
  cleat normalise --print size --stats church.lam
  cleat normalise --lines --strategy name -O0 --fuel 1000 terms.lam";

#[derive(clap::Args)]
#[command(override_usage = "cleat normalise [OPTIONS] FILE\n       cleat normalise [OPTIONS] -e TERM")]
#[command(after_help = EXAMPLES, args_override_self = true)]
#[command(mut_arg("words", |file| file.trailing_var_arg(false).help("A .lam, .blc or .blc8 file, or - for standard input")))]
#[command(mut_arg("eval", |term| term.value_name("TERM").help("The term itself, in place of FILE")))]
#[command(mut_arg("strategy", |strategy| strategy.help("The order of reduction: need (the default), name or value")))]
pub struct Arguments {
    /// How to write the normal form
    #[arg(long, value_name = "NOTATION", value_parser = one_of(Notation::ALL, Notation::name), default_value = "named")]
    print: Notation,
    #[command(flatten)]
    options: RunOptions,
    #[command(flatten)]
    metering: Metering,
    #[command(flatten)]
    input: Input,
}

pub fn main(Arguments { print, options, metering, input }: Arguments, terminal: &mut Terminal) -> Exit {
    if !input.arguments().is_empty() {
        return Err(Report::new(ErrorKind::Usage, "`cleat normalise` takes one file"));
    }
    let term = lambda::read(input.source()?, input.format().unwrap_or(Format::Lam), input.lines, options.strategy)?;
    let (options, extras) = metering.begin(options.options(Vec::new())?, terminal);
    let run = lambda::perform(&term, Goal::Normalise(print), &options, &extras, terminal);
    metering.end(run, terminal)
}
