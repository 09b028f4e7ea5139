//! The command line. Each subcommand is a file with an `Arguments` type and a `main`.

mod check;
mod compare;
mod completions;
mod connections;
mod diff;
mod dump;
mod equal;
mod fuzz;
mod lambda;
mod lsp;
mod normalise;
mod options;
mod patch;
mod patch_list;
mod profile;
mod repl;
mod run;
mod terminal;
mod trace;
mod workers;

use clap::Parser;
use cleat::{Diagnostic, ErrorKind, Report, Store};
use std::process::ExitCode;
use terminal::{Style, Terminal};

const EXAMPLES: &str = "\
Examples:
  cleat run -e '1 + 1'                  run an expression
  cleat run primes.cleat 100            run a file, with an argument
  cleat run --strategy need sieve.cleat run it lazily
  cleat check primes.cleat              print its type
  cleat normalise church.lam            print a lambda term's normal form
  cleat repl                            try things out

Exit codes: 0 a value, 1 run-time error, 2 wrong call or unreadable file, 3 program refused,
4 limit reached, 5 engines disagree.";

#[derive(Parser)]
#[command(name = "cleat", version, about, after_help = EXAMPLES, arg_required_else_help = false)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    style: Style,
}

// Only the chosen subcommand's options are built. A doc comment on a struct of them would replace its description.
#[derive(clap::Subcommand)]
#[command(defer = true)]
enum Command {
    /// Run a program
    Run(run::Arguments),
    /// Check a program and print its type, or a library and print its declarations
    Check(check::Arguments),
    /// Print the normal form of a lambda term
    #[command(visible_alias = "normalize")]
    Normalise(normalise::Arguments),
    /// Say whether two lambda terms are beta-equal
    Equal(equal::Arguments),
    /// Run a program on every engine, and compare them with the reducer
    Diff(diff::Arguments),
    /// Do the same on generated programs
    Fuzz(fuzz::Arguments),
    /// Show the reducer's steps, each with its rule
    Trace(trace::Arguments),
    /// Run a program under every strategy that it allows, side by side
    Compare(compare::Arguments),
    /// Run engines on behalf of diff, fuzz and compare
    #[command(hide = true)]
    Worker,
    /// Evaluate one entry at a time
    Repl(repl::Arguments),
    /// Serve an editor, by the Language Server Protocol
    Lsp(lsp::Arguments),
    /// Show what the compiler makes of a program
    Dump(dump::Arguments),
    /// Send a patch to a running program, and wait for the verdict
    Patch(patch::Arguments),
    /// Print a completion script for a shell
    Completions(completions::Arguments),
}

/// What a subcommand ends with. An `Err` has not been shown yet.
type Exit = Result<ExitCode, Report>;

pub fn main() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => return refuse(&error),
    };
    let terminal = &mut Terminal::new(cli.style);
    let exit = match cli.command {
        Command::Run(arguments) => run::main(arguments, terminal),
        Command::Check(arguments) => check::main(arguments, terminal),
        Command::Normalise(arguments) => normalise::main(arguments, terminal),
        Command::Equal(arguments) => equal::main(&arguments, terminal),
        Command::Diff(arguments) => diff::main(arguments, terminal),
        Command::Fuzz(arguments) => fuzz::main(arguments, terminal),
        Command::Trace(arguments) => trace::main(arguments, terminal),
        Command::Compare(arguments) => compare::main(arguments, terminal),
        Command::Worker => workers::main(),
        Command::Repl(arguments) => repl::main(&arguments, terminal),
        Command::Lsp(arguments) => lsp::main(&arguments),
        Command::Dump(arguments) => dump::main(&arguments, terminal),
        Command::Patch(arguments) => patch::main(&arguments, terminal),
        Command::Completions(arguments) => completions::main(arguments, terminal),
    };
    terminal.finish(exit)
}

/// Shows what clap has to say instead of running: help, the version, or a usage error.
fn refuse(error: &clap::Error) -> ExitCode {
    let terminal = &mut Terminal::new(Style::guess());
    let text = error.render().to_string();
    let exit = if error.use_stderr() {
        Err(usage_error(error, &text))
    } else {
        terminal.write(text).map(|()| ExitCode::SUCCESS)
    };
    terminal.finish(exit)
}

/// Clap's first paragraph becomes the message, and each later line a hint.
fn usage_error(error: &clap::Error, text: &str) -> Report {
    let (first, rest) = match error.kind() {
        clap::error::ErrorKind::MissingSubcommand => {
            ("no command", "try `cleat run FILE`, `cleat repl` or `cleat --help`")
        }
        _ => text.trim_start_matches("error: ").split_once("\n\n").unwrap_or((text, "")),
    };
    let message = first.lines().map(str::trim).collect::<Vec<_>>().join(" ");
    let hints = rest.lines().map(|line| line.trim().trim_start_matches("tip: ")).filter(|line| !line.is_empty());
    Report::error(&Store::default(), &hints.fold(Diagnostic::new(ErrorKind::Usage, message), Diagnostic::hint))
}
