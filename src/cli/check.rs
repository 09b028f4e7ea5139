//! `cleat check`

use super::options::{Input, strategies};
use super::{Exit, Terminal, lambda};
use cleat::{ErrorKind, Program, Report, Source, Store, Strategy};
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
    let source = arguments.input.source()?;
    let program = match Program::check_all(source.clone(), arguments.strategy) {
        Ok(program) => Box::leak(Box::new(program)),
        Err(errors) => return library(source, terminal).unwrap_or_else(|| Err(terminal.report_all_but_last(errors))),
    };
    terminal.report_warnings(program);
    if let Some(ty) = program.ty() {
        terminal.write_line(ty)?;
    }
    Ok(ExitCode::SUCCESS)
}

/// None unless the file is declarations alone.
fn library(source: Source, terminal: &mut Terminal) -> Option<Exit> {
    let mut store = Store::default();
    let file = source.add_to(&mut store).ok()?;
    Some(match cleat_frontend::check_library(&mut store, &cleat_host::Files, file)? {
        Err(errors) => {
            Err(terminal.report_all_but_last(errors.iter().map(|error| Report::error(&store, error)).collect()))
        }
        Ok(library) => {
            library.warnings.iter().for_each(|warning| terminal.report(&Report::warning(&store, warning)));
            let mut lines = library.exports.into_iter().map(|(name, referent)| {
                let name = store.text(name).clone();
                store.describe(&name, referent)
            });
            lines.try_for_each(|line| terminal.write_line(line)).map(|()| ExitCode::SUCCESS)
        }
    })
}
