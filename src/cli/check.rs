//! `cleat check`

use super::options::{Input, strategies};
use super::{Exit, Terminal, lambda};
use cleat::{ErrorKind, Report, Store, Strategy};
use std::process::ExitCode;

#[derive(clap::Args)]
#[command(override_usage = "cleat check [OPTIONS] FILE\n       cleat check [OPTIONS] -e EXPR")]
#[command(mut_arg("words", |file| file.trailing_var_arg(false).help("The program, or - for standard input")))]
pub struct Arguments {
    /// Check that the program may run under this strategy
    #[arg(long, value_name = "NAME", value_parser = strategies())]
    strategy: Option<Strategy>,
    /// Print a program with `pragma types static` as the mixed one that it maps to
    #[arg(long)]
    erase: bool,
    #[command(flatten)]
    input: Input,
}

pub fn main(arguments: Arguments, terminal: &mut Terminal) -> Exit {
    if !arguments.input.arguments().is_empty() {
        return Err(Report::new(ErrorKind::Usage, "`cleat check` takes one program"));
    }
    // A lambda term has no type, so it need only be readable.
    if lambda::term(&arguments.input, arguments.strategy)?.is_some() {
        return Ok(ExitCode::SUCCESS);
    }
    if arguments.erase {
        let mut store = Store::default();
        let file = arguments.input.source()?.add_to(&mut store)?;
        let erased = cleat_frontend::erase(&mut store, &cleat_host::Files, file);
        terminal.write_line(erased.map_err(|error| Report::error(&store, &error))?.trim_end())?;
        return Ok(ExitCode::SUCCESS);
    }
    let program = arguments.input.check(arguments.strategy)?;
    terminal.report_warnings(program);
    if let Some(ty) = program.ty() {
        terminal.write_line(ty)?;
    }
    Ok(ExitCode::SUCCESS)
}
