//! `cleat fuzz`

use super::options::{one_of, strategies};
use super::workers::{self, DISAGREEMENT, trouble};
use super::{Exit, Terminal};
use cleat::{ErrorKind, Report, Strategy};
use cleat_difftest::fuzz::{self, Campaign, Summary, Test};
use cleat_difftest::{External, Profile, Property, Recipe, Shape};
use cleat_host::Console;
use std::io::{self, IsTerminal};
use std::num::NonZero;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

const EXAMPLES: &str = "\
Examples:
  cleat fuzz --seed 0 --count 10000
  cleat fuzz --only marks,update --all-setups
  cleat fuzz --extensions
  cleat fuzz --large
  cleat fuzz --large deep,hot --cost
  cleat fuzz --against 'my-cleat {}' --only core --strategy need
  cleat fuzz --property progress --only mixed
  cleat fuzz --seed 42 --count 1 --print

Exit codes: 0 nothing failed, 5 something did.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, args_override_self = true, group = clap::ArgGroup::new("test").multiple(false))]
pub struct Arguments {
    /// The first program's seed; each later program takes the next
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// How many programs
    #[arg(long, value_name = "N", default_value_t = 1000)]
    count: u64,
    /// Generate only these kinds of program
    #[arg(long, value_name = "KINDS", value_delimiter = ',', value_parser = one_of(&Profile::ALL, Profile::name))]
    only: Vec<Profile>,
    /// Generate only programs of this strategy
    #[arg(long, value_name = "NAME", value_parser = strategies())]
    strategy: Option<Strategy>,
    /// Also use floats, records, mutable state, exceptions, modules, inferred polymorphism and the predeclared library
    #[arg(long)]
    extensions: bool,
    /// Generate large programs of these shapes, or of all; implies --small-limits
    #[arg(long, value_name = "SHAPES", num_args = 0..=1, value_delimiter = ',')]
    #[arg(value_parser = one_of(&Shape::ALL, Shape::name))]
    large: Option<Vec<Shape>>,
    /// Also run each program under small limits on the heap and the stack
    #[arg(long, conflicts_with_all = ["against", "property", "cost", "print"])]
    small_limits: bool,
    /// Report optimised runs that need far more time or memory than -O0 or the reducer, or whose cost grows faster
    #[arg(long, group = "test")]
    cost: bool,
    /// Run each program on every engine at every setting, and not on two that its seed picks
    #[arg(long, group = "test")]
    all_setups: bool,
    /// Test this shell command and not Cleat's engines; {} is the file and its arguments, {options} the patches
    #[arg(long, value_name = "COMMAND", group = "test")]
    against: Option<External>,
    /// Test these properties of the calculi, or the first three
    #[arg(long, value_name = "NAMES", group = "test", num_args = 0..=1, value_delimiter = ',')]
    #[arg(value_parser = one_of(&Property::ALL, Property::name))]
    property: Option<Vec<Property>>,
    /// Report how soon each planted bug, or each of those named, is caught; needs a build with the feature planted-bugs
    #[arg(long, value_name = "NAMES", group = "test", num_args = 0..=1, value_delimiter = ',', require_equals = true)]
    planted: Option<Vec<String>>,
    /// Print the programs, and test nothing
    #[arg(long, group = "test")]
    print: bool,
    /// Where to save failing programs, as conformance cases
    #[arg(long, value_name = "DIRECTORY", default_value = "fuzz-failures")]
    out: PathBuf,
    /// Stop after this many failures
    #[arg(long, value_name = "N", default_value = "10")]
    max_failures: NonZero<usize>,
    /// How many programs to test at once [default: the number of cores]
    #[arg(long, short, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,
    /// Take a run that lasts longer as hanging
    #[arg(long, value_name = "SECONDS", value_parser = workers::parse_seconds, default_value = "10")]
    timeout: Duration,
    /// Print the totals as one JSON object
    #[arg(long)]
    json: bool,
}

impl Arguments {
    fn campaign(&self) -> Result<Campaign, Report> {
        let end = self
            .seed
            .checked_add(self.count)
            .ok_or_else(|| Report::new(ErrorKind::Usage, "the last seed does not fit in 64 bits"))?;
        let test = match (&self.against, &self.property) {
            (Some(external), _) => Test::Against(external.clone()),
            (_, Some(named)) => {
                Test::Properties(if named.is_empty() { Property::DEFAULT.into() } else { named.clone() })
            }
            _ if self.cost => Test::Cost,
            _ => Test::Engines { all: self.all_setups, small_limits: self.small_limits || self.large.is_some() },
        };
        let usage = |message: String| Report::new(ErrorKind::Usage, message);
        let shapes = match &self.large {
            None => Vec::new(),
            Some(named) if named.is_empty() => Shape::ALL.into_iter().filter(|&shape| test.takes(shape)).collect(),
            Some(named) => match named.iter().find(|&&shape| !test.takes(shape)) {
                Some(shape) => return Err(usage(format!("this test cannot judge {} programs", shape.name()))),
                None => named.clone(),
            },
        };
        let mut recipe = Recipe::new(&self.only, self.strategy, &shapes).map_err(usage)?;
        recipe.extensions = self.extensions;
        Ok(Campaign {
            seeds: self.seed..end,
            recipe,
            test,
            worker: workers::command()?,
            timeout: self.timeout,
            threads: self
                .jobs
                .map_or_else(|| std::thread::available_parallelism().map_or(1, NonZero::get), usize::from),
            most_failures: self.max_failures.get(),
        })
    }
}

pub fn main(arguments: Arguments, terminal: &mut Terminal) -> Exit {
    let campaign = arguments.campaign()?;
    if arguments.print {
        let mut programs = campaign.seeds.clone().map(|seed| fuzz::conformance_case(seed, &campaign.recipe));
        return programs.try_for_each(|text| terminal.write_line(text)).map(|()| ExitCode::SUCCESS);
    } else if let Some(names) = &arguments.planted {
        return planted(&campaign, names, terminal);
    }
    if matches!(campaign.test, Test::Engines { .. } | Test::Cost) {
        workers::note_missing_jit(terminal);
    }
    let mut progress = Progress::new(arguments.count);
    let summary = campaign.run(|summary, failure| {
        if let Some(failure) = failure {
            progress.clear();
            let path = failure.save(&arguments.out).map_err(|error| {
                io::Error::other(format!("cannot save a case in {}: {error}", arguments.out.display()))
            })?;
            let headline = failure.description.lines().next().unwrap_or_default();
            let (seed, errors) = (failure.seed, &failure.standard_error);
            terminal.note(&format!("seed {seed}: {headline}{errors}\n  saved as {}", path.display()));
        }
        progress.show(summary);
        Ok(())
    });
    progress.clear();
    let summary = summary.map_err(trouble)?;
    if arguments.json {
        terminal.write_line(serde_json::json!(summary).to_string())?;
    } else {
        terminal.write_line(format!("{summary}, at {:.0} a second.", progress.rate(&summary)))?;
    }
    Ok(if summary.failures > 0 { DISAGREEMENT.into() } else { ExitCode::SUCCESS })
}

fn planted(campaign: &Campaign, names: &[String], terminal: &mut Terminal) -> Exit {
    let mut bugs = fuzz::planted_bugs();
    if bugs.is_empty() {
        return Err(Report::new(
            ErrorKind::Usage,
            "this build has no planted bugs: make one with `--features planted-bugs`",
        ));
    }
    if let Some(name) = names.iter().find(|name| !bugs.contains(&name.as_str())) {
        return Err(Report::new(
            ErrorKind::Usage,
            format!("no planted bug is named `{name}`: there are {}", bugs.join(", ")),
        ));
    }
    bugs.retain(|bug| names.is_empty() || names.iter().any(|name| name == bug));
    let (mut caught, mut most) = (0, 0);
    let hunted = fuzz::hunt(campaign, &bugs, |hunt| {
        let result = match hunt.caught {
            Some((programs, how)) => {
                (caught, most) = (caught + 1, most.max(programs));
                format!("{programs:>7}  {how}")
            }
            None => " missed".into(),
        };
        terminal
            .write_line(format!("{:<26}{result}", hunt.bug))
            .map_err(|report| io::Error::other(report.message().to_string()))?;
        terminal.flush().map_err(|error| io::Error::other(error.message))
    });
    hunted.map_err(trouble)?;
    terminal.write_line(format!("Caught {caught} of {} planted bugs, each within {most} programs.", bugs.len()))?;
    Ok(if caught == bugs.len() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// A line on standard error: rewritten in place on a terminal, and added now and then to a log.
struct Progress {
    total: u64,
    start: Instant,
    shown: Instant,
    on_terminal: bool,
}

impl Progress {
    fn new(total: u64) -> Self {
        Self { total, start: Instant::now(), shown: Instant::now(), on_terminal: io::stderr().is_terminal() }
    }

    fn rate(&self, summary: &Summary) -> f64 {
        summary.programs as f64 / self.start.elapsed().as_secs_f64()
    }

    fn show(&mut self, summary: &Summary) {
        if self.shown.elapsed() >= Duration::from_millis(if self.on_terminal { 200 } else { 10_000 }) {
            self.shown = Instant::now();
            self.clear();
            let (done, end) = (summary.programs, if self.on_terminal { "" } else { "\n" });
            Self::write(&format!(
                "{done} of {} programs, {} failed, {:.0} a second{end}",
                self.total,
                summary.failures,
                self.rate(summary)
            ));
        }
    }

    fn clear(&self) {
        if self.on_terminal {
            Self::write("\r\x1b[K");
        }
    }

    fn write(text: &str) {
        // A campaign should outlive the reader of its progress.
        let _ = io::Write::write_all(&mut io::stderr(), text.as_bytes());
    }
}
