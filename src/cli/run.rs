//! `cleat run`

use super::connections::{ConnectionOptions, parse_seconds};
use super::options::{Input, RunOptions, one_of};
use super::profile::ProfileOptions;
use super::{Exit, Terminal, lambda};
use cleat::lambda::Io;
use cleat::{Counters, ErrorKind, Extras, Options, Report, Run};
use cleat_lambda::Goal;
use serde_json::json;
use std::process::ExitCode;
use std::time::Duration;

const EXAMPLES: &str = "\
Examples:
  cleat run -e 'show_int (6 * 7)'
  cleat run --engine jit --stats primes.cleat 1000
  cleat run --strategy name --fuel 10000 loop.cleat
  cleat run --patch '3: greeting := \"hello\"' server.cleat
  cleat run --recv jobs=unix:jobs.sock --update-socket patches.sock worker.cleat
  cleat run --io bits primes.blc";

#[derive(clap::Args)]
#[command(override_usage = "cleat run [OPTIONS] FILE [ARG]...\n       cleat run [OPTIONS] -e EXPR [ARG]...")]
#[command(after_help = EXAMPLES, args_override_self = true)]
pub struct Arguments {
    #[command(flatten)]
    options: RunOptions,
    #[command(flatten)]
    connections: ConnectionOptions,
    #[command(flatten)]
    metering: Metering,
    #[command(flatten)]
    profile: ProfileOptions,
    /// What the lists of a lambda term hold [default: bytes]
    #[arg(long, value_name = "KIND", value_parser = one_of(Io::ALL, Io::name))]
    io: Option<Io>,
    #[command(flatten)]
    input: Input,
}

// The options that time and count a run.
#[derive(clap::Args)]
pub struct Metering {
    /// End the run with error[time] after this long
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    timeout: Option<Duration>,
    /// Print counters as one JSON object, on the last line of standard error
    #[arg(long)]
    stats: bool,
}

impl Metering {
    pub fn begin(&self, mut options: Options, terminal: &mut Terminal) -> (Options, Extras) {
        options.tuning.count = self.stats;
        terminal.limits = options.limits;
        terminal.deadline = cleat_host::Deadline::after(self.timeout);
        let mut extras = Extras::default();
        (extras.timeout, extras.io) = (self.timeout, true);
        (options, extras)
    }

    /// Shows the value or error, and then the counters.
    pub fn end(&self, run: Run, terminal: &mut Terminal) -> Exit {
        let shown = run.result.and_then(|value| {
            terminal.show_result(&value)?;
            // Freeing a large result would only delay the exit.
            std::mem::forget(value);
            Ok(ExitCode::SUCCESS)
        });
        let code = terminal.finish(shown);
        if self.stats {
            terminal.note(&stats(&run.counters));
        }
        Ok(code)
    }
}

pub fn main(
    Arguments { options, connections, metering, profile, io, input }: Arguments,
    terminal: &mut Terminal,
) -> Exit {
    let begin = |terminal: &mut Terminal| {
        let (mut options, mut extras) = metering.begin(options.options(input.arguments())?, terminal);
        connections.apply(&mut options, &mut extras);
        Ok((options, extras))
    };
    profile.require_compiled(options.engine, input.format().is_some())?;
    let run = if let Some(term) = lambda::term(&input, options.strategy)? {
        let (options, extras) = begin(terminal)?;
        lambda::perform(&term, Goal::Run(io.unwrap_or_default()), &options, &extras, terminal)
    } else if io.is_some() {
        return Err(Report::new(ErrorKind::Usage, "`--io` is for lambda terms: give a file of one, or `--format`"));
    } else {
        let program = input.check(options.strategy, terminal)?;
        let (options, extras) = begin(terminal)?;
        if options.connections.update_socket.is_some() {
            terminal.stop_buffering();
        }
        terminal.report_warnings(program);
        let samples = profile.is_wanted().then(Default::default);
        let run = program.run_on(&options, &extras, terminal, samples.clone());
        return profile.end(samples, program.store(), metering.end(run, terminal), terminal);
    };
    metering.end(run, terminal)
}

pub(super) fn stats(counters: &Counters) -> String {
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
        "native_code_refused": cleat_driver::native_code_refusal(),
        "compile_seconds": counters.compile_time.as_secs_f64(),
    })
    .to_string()
}
