//! `cleat dump`

use super::options::{Input, RunOptions, one_of};
use super::{Exit, Terminal, lambda};
use cleat::{Extras, Report};
use cleat_driver::{Stage, Subject};
use cleat_lambda::{Goal, Notation};
use std::process::ExitCode;

const STAGES: [Stage; 6] = [Stage::Exposure, Stage::Lowered, Stage::Ir, Stage::Bytecode, Stage::Clif, Stage::Asm];

const DETAILS: &str = "\
Stages:
  exposure  the binders that a mark or patch can observe, and why
  lowered   the IR before the optimiser
  ir        the IR after it
  bytecode  what the interpreter runs
  clif      Cranelift's IR
  asm       machine code

Examples:
  cleat dump ir primes.cleat
  cleat dump asm -O0 -e 'fun x => x + 1'
  cleat dump exposure --patch '1: rate := 2' server.cleat";

fn name(stage: Stage) -> &'static str {
    match stage {
        Stage::Exposure => "exposure",
        Stage::Lowered => "lowered",
        Stage::Ir => "ir",
        Stage::Bytecode => "bytecode",
        Stage::Clif => "clif",
        Stage::Asm => "asm",
    }
}

#[derive(clap::Args)]
#[command(override_usage = "cleat dump STAGE [OPTIONS] FILE", after_help = DETAILS, args_override_self = true)]
#[command(mut_arg("engine", |engine| engine.hide(true)))]
pub struct Arguments {
    #[arg(value_parser = one_of(&STAGES, name))]
    stage: Stage,
    #[command(flatten)]
    options: RunOptions,
    #[command(flatten)]
    input: Input,
}

pub fn main(arguments: &Arguments, terminal: &mut Terminal) -> Exit {
    let options = arguments.options.options(Vec::new())?;
    if let Some(term) = lambda::term(&arguments.input, arguments.options.strategy)? {
        let listing =
            term.with_host(Goal::Normalise(Notation::Size), &options, &Extras::default(), terminal, |task, host| {
                task.dump(host, arguments.stage, options.tuning)
            })?;
        return terminal.write(listing.map_err(|error| term.report(&error))?).map(|()| ExitCode::SUCCESS);
    }
    let program = arguments.input.check(arguments.options.strategy, terminal)?;
    let listing = program.with_host(&options, &Extras::default(), terminal, |program, host| {
        cleat_driver::dump(Subject::Program(program), host, arguments.stage, options.tuning)
    })?;
    terminal.write(listing.map_err(|error| Report::error(program.store(), &error))?)?;
    Ok(ExitCode::SUCCESS)
}
