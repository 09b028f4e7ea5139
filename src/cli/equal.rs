//! `cleat equal`

use super::options::{RunOptions, one_of};
use super::run::Metering;
use super::{Exit, Terminal, lambda};
use cleat::Source;
use cleat::lambda::Format;
use cleat_lambda::Goal;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  cleat equal mine.lam expected.blc
  cleat equal --lines --fuel 100000 terms.lam normal-forms.lam

It prints true or false, and exits with 0 for either.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, args_override_self = true)]
#[command(mut_arg("strategy", |strategy| strategy.help("The order of reduction: need (the default), name or value")))]
pub struct Arguments {
    #[command(flatten)]
    options: RunOptions,
    #[command(flatten)]
    metering: Metering,
    /// Read both files in this format, whatever their suffixes
    #[arg(long, value_parser = one_of(Format::ALL, Format::name))]
    format: Option<Format>,
    /// Read a term from each line, and compare the files' terms in pairs
    #[arg(long)]
    lines: bool,
    /// A .lam, .blc or .blc8 file, or - for standard input
    #[arg(value_name = "A")]
    first: PathBuf,
    /// The other
    #[arg(value_name = "B")]
    second: PathBuf,
}

pub fn main(arguments: &Arguments, terminal: &mut Terminal) -> Exit {
    let read = |path: &PathBuf| {
        let source = if path.as_os_str() == "-" { Source::stdin() } else { Source::file(path) };
        let format = arguments.format.or(Format::of_path(path)).unwrap_or(Format::Lam);
        lambda::read(source?, format, arguments.lines, arguments.options.strategy)
    };
    let both = read(&arguments.first)?.paired_with(&read(&arguments.second)?)?;
    let (options, extras) = arguments.metering.begin(arguments.options.options(Vec::new())?, terminal);
    let run = lambda::perform(&both, Goal::Equal, &options, &extras, terminal);
    arguments.metering.end(run, terminal)
}
