//! `cleat run`

use super::connections::{ConnectionOptions, parse_seconds};
use super::options::{Input, RunOptions};
use super::{Exit, Terminal};
use cleat::{Counters, Extras, Value};
use serde_json::json;
use std::process::ExitCode;
use std::time::Duration;

const EXAMPLES: &str = "\
Examples:
  cleat run -e 'show_int (6 * 7)'
  cleat run --engine jit --stats primes.cleat 1000
  cleat run --strategy name --fuel 10000 loop.cleat
  cleat run --patch '3: greeting := \"hello\"' server.cleat
  cleat run --recv jobs=unix:jobs.sock --update-socket patches.sock worker.cleat";

#[derive(clap::Args)]
#[command(override_usage = "cleat run [OPTIONS] FILE [ARG]...\n       cleat run [OPTIONS] -e EXPR [ARG]...")]
#[command(after_help = EXAMPLES, args_override_self = true)]
pub struct Arguments {
    #[command(flatten)]
    options: RunOptions,
    #[command(flatten)]
    connections: ConnectionOptions,
    /// End the run with error[time] after this long
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    timeout: Option<Duration>,
    /// Print counters as one JSON object, on the last line of standard error
    #[arg(long)]
    stats: bool,
    #[command(flatten)]
    input: Input,
}

pub fn main(arguments: Arguments, terminal: &mut Terminal) -> Exit {
    let program = arguments.input.check(arguments.options.strategy)?;
    let mut options = arguments.options.options(arguments.input.arguments())?;
    options.tuning.count = arguments.stats;
    terminal.limits = options.limits;
    terminal.deadline = cleat_host::Deadline::after(arguments.timeout);
    let mut extras = Extras::default();
    extras.timeout = arguments.timeout;
    arguments.connections.apply(&mut options, &mut extras);
    if options.connections.update_socket.is_some() {
        terminal.stop_buffering();
    }
    terminal.report_warnings(program);
    let run = program.run_on(&options, &extras, terminal);
    let shown = run.result.and_then(|value| {
        if !matches!(value, Value::Unit) {
            terminal.write_line(value.to_bytes())?;
        }
        // Freeing a large result would only delay the exit.
        std::mem::forget(value);
        Ok(ExitCode::SUCCESS)
    });
    let code = terminal.finish(shown);
    if arguments.stats {
        terminal.note(&stats(&run.counters));
    }
    Ok(code)
}

fn stats(counters: &Counters) -> String {
    json!({
        "beta": counters.beta,
        "steps": counters.steps,
        "instantiations": counters.instantiations,
        "thunks_made": counters.thunks_made,
        "thunks_forced": counters.thunks_forced,
        "allocated_bytes": counters.allocated_bytes,
        "peak_heap_bytes": counters.peak_heap_bytes,
        "collections": counters.collections,
        "compiled_functions": counters.compiled_functions,
        "compile_seconds": counters.compile_time.as_secs_f64(),
    })
    .to_string()
}
