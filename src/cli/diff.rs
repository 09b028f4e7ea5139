//! `cleat diff`

use super::options::{Input, RunOptions};
use super::workers::{self, DISAGREEMENT, trouble};
use super::{Exit, Terminal};
use cleat::{Engine, ErrorKind, Options, Report, Tuning};
use cleat_difftest::{End, External, Observation, Runner, Setup, Subject, Verdict};
use std::process::ExitCode;
use std::time::Duration;

const EXAMPLES: &str = "\
Examples:
  cleat diff primes.cleat 100
  cleat diff --fuel 100000 --patch '1: x := 2' server.cleat
  cleat diff --against 'my-cleat {}' primes.cleat 100

Exit codes: 0 all agree with the reducer, 4 a limit left that open, 5 one disagrees.";

#[derive(clap::Args)]
#[command(override_usage = "cleat diff [OPTIONS] FILE [ARG]...", after_help = EXAMPLES, args_override_self = true)]
#[command(mut_arg("engine", |engine| engine.help("Test only interp or jit; auto means every engine")))]
#[command(mut_arg("level", |level| level.help("-O0 leaves out the optimised runs")))]
pub struct Arguments {
    #[command(flatten)]
    options: RunOptions,
    /// Test this shell command and not Cleat's engines; {} is the file and its arguments, {options} the strategy and patches
    #[arg(long, value_name = "COMMAND")]
    against: Option<External>,
    /// Stop each run after this long
    #[arg(long, value_name = "SECONDS", value_parser = workers::parse_seconds, default_value = "60")]
    timeout: Duration,
    #[command(flatten)]
    input: Input,
}

fn own_subjects(options: &Options) -> Vec<Subject> {
    let is_chosen = |setup: &Setup| {
        [Engine::Auto, setup.engine].contains(&options.engine) && setup.tuning.optimise <= options.tuning.optimise
    };
    let stressed = |setup: Setup| {
        let Tuning { optimise, count, .. } = setup.tuning;
        Subject::Own(Setup { tuning: Tuning { optimise, count, ..options.tuning }, ..setup })
    };
    Setup::all_but_reference().filter(is_chosen).map(stressed).collect()
}

fn line(subject: &Subject, run: &Observation, verdict: &str) -> String {
    let betas = run.betas().map(|betas| format!(", {betas} betas")).unwrap_or_default();
    format!("{:<24} {verdict:<13}{}{betas}", subject.to_string().trim_start_matches("--engine "), run.summary())
}

pub fn main(arguments: Arguments, terminal: &mut Terminal) -> Exit {
    let (case, options) = workers::case(&arguments.input, &arguments.options)?;
    let subjects = match arguments.against {
        Some(external) if !external.takes_options() && (case.strategy.is_some() || !case.patches.is_empty()) => {
            return Err(Report::new(
                ErrorKind::Usage,
                "write {options} where the command takes --strategy and --patch",
            ));
        }
        Some(external) => vec![Subject::External(external)],
        None if options.engine == Engine::Reference => {
            return Err(Report::new(ErrorKind::Usage, "the reducer is the judge, so name another engine or none"));
        }
        None => {
            workers::note_missing_jit(terminal);
            own_subjects(&options)
        }
    };
    if subjects.is_empty() {
        return Err(Report::new(ErrorKind::Usage, "that engine cannot run here, so name another or none"));
    }
    let (mut runner, reducer) = (Runner::new(workers::command()?, arguments.timeout), Subject::Own(Setup::reference()));
    let expected = runner.run(&case, &reducer).map_err(trouble)?;
    terminal.write_line(line(&reducer, &expected, ""))?;
    let (mut difference, mut limit) = (None, None);
    for subject in &subjects {
        let found = runner.run(&case, subject).map_err(trouble)?;
        let is_external = matches!(subject, Subject::External(_));
        // If the reducer was slow too, another implementation may be only a little slower.
        let must_end = is_external && !expected.end.is_limit() && expected.elapsed < arguments.timeout / 4;
        let judged = match expected.judge(&found) {
            Verdict::Inconclusive if must_end && found.end == End::timeout() => {
                Verdict::Disagree(format!("expected {}, found {}", expected.end, found.end))
            }
            judged => judged,
        };
        let errors = if is_external && judged != Verdict::Agree { found.standard_error() } else { String::new() };
        let verdict = match judged {
            Verdict::Agree => "agrees",
            Verdict::Inconclusive => {
                limit.get_or_insert(if expected.end.is_limit() {
                    (&reducer, expected.end.clone())
                } else {
                    (subject, found.end.clone())
                });
                "inconclusive"
            }
            Verdict::Disagree(first) => {
                difference.get_or_insert(format!("{subject} disagrees with the reducer: {first}"));
                "DISAGREES"
            }
        };
        terminal.write_line(line(subject, &found, verdict) + &errors)?;
    }
    match (difference, limit) {
        (Some(difference), _) => terminal.write_line(difference).map(|()| DISAGREEMENT.into()),
        (None, Some((subject, end))) => inconclusive(subject, &end, terminal),
        (None, None) => terminal.write_line("All agree with the reducer.").map(|()| ExitCode::SUCCESS),
    }
}

fn inconclusive(subject: &Subject, end: &End, terminal: &mut Terminal) -> Exit {
    let message = format!("inconclusive: {subject} reached {end}");
    let limits = [ErrorKind::Fuel, ErrorKind::Stack, ErrorKind::Heap, ErrorKind::Size];
    terminal.write_line(&message)?;
    match limits.into_iter().find(|kind| *end == End::Limit(kind.name().into())) {
        Some(kind) => Err(Report::new(kind, message)),
        None => Ok(ErrorKind::Fuel.exit_code().into()),
    }
}
