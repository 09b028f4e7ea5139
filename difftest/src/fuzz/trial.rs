//! One generated program, put to the test.

use super::Campaign;
use crate::draft::Draft;
use crate::generate::{Random, generate};
use crate::observation::Recorder;
use crate::shrink::shrink;
use crate::{Case, End, External, Observation, Profile, Property, Runner, Setup, Subject, Verdict};
use cleat_frontend::Program;
use cleat_host::{Counters, Engine, Host, Tuning};
use cleat_reference::{Reducer, Rule};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// A program that takes more steps is inconclusive, and no engine runs it. One step can copy many frames,
/// so the terms that the reducer builds count too.
const MOST_STEPS: u64 = 60_000;
const MOST_BYTES: u64 = 24 << 20;

/// How many smaller programs the shrinker may try, and how many a hanging one counts as.
const SHRINK_ATTEMPTS: u32 = 20_000;
const ATTEMPTS_PER_HANG: u32 = 400;
const SHRINK_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone, Debug)]
pub enum Test {
    /// Cleat's engines against the reducer: two setups that the seed picks, or else all of them.
    Engines {
        all: bool,
    },
    Against(External),
    Properties(Vec<Property>),
}

/// One part of a test.
#[derive(Clone, Debug)]
enum Check {
    /// The checker accepts the program, and the reducer does not crash.
    Generator,
    Subject(Subject),
    Property(Property),
}

/// A run of the reducer in this process, which it cannot hang.
pub(crate) struct Reduction {
    /// None if the program was refused.
    pub program: Option<Program>,
    pub observation: Observation,
    /// How often each of [`Rule::ALL`] fired.
    pub rules: Vec<u64>,
}

impl Reduction {
    /// Its heap limit stops a single step that runs away, since the other bounds are checked only between steps.
    pub fn bounded_reducer<'a>(program: &'a Program, mut host: Host<'a>) -> Reducer<'a> {
        host.limits.max_heap = host.limits.max_heap.min(2 * MOST_BYTES);
        Reducer::new(program, host)
    }

    pub fn of(case: &Case) -> Self {
        let mut reduction =
            Self { program: None, observation: Observation::only(End::Value), rules: vec![0; Rule::ALL.len()] };
        let observation = catch_unwind(AssertUnwindSafe(|| reduction.reduce(case)));
        reduction.observation =
            observation.unwrap_or_else(|_| Observation::only(End::Crash("the checker or the reducer panicked".into())));
        reduction
    }

    fn reduce(&mut self, case: &Case) -> Observation {
        let mut checked = match case.check() {
            Ok(checked) => checked,
            Err(error) => return Observation::refused(error),
        };
        let mut console = Recorder::new(&case.input);
        let (program, host) = checked.host(case, &mut console);
        self.program = Some(program.clone());
        let mut reducer = Self::bounded_reducer(program, host);
        let within_bounds = |counters: Counters| counters.steps < MOST_STEPS && counters.allocated_bytes < MOST_BYTES;
        while within_bounds(reducer.counters())
            && let Some(rule) = reducer.step()
        {
            self.rules[rule as usize] += 1;
        }
        if reducer.is_running() {
            let mut stopped = Observation::only(End::Limit("steps".into()));
            stopped.counters.steps = reducer.counters().steps;
            return stopped;
        }
        let outcome = reducer.finish();
        Observation::new(console.output, outcome, true, Duration::ZERO)
    }
}

/// Compiling is most of a program's cost, so each gets one run without the optimiser and one with it.
fn some_setups(seed: u64, betas: u64) -> [Setup; 2] {
    let mut random = Random::new(!seed);
    let unoptimised = random.weighted(&[(8, Engine::Interp), (1, Engine::Jit), (1, Engine::Auto)]);
    let optimised = random.weighted(&[(3, Engine::Interp), (4, Engine::Jit), (3, Engine::Auto)]);
    [(unoptimised, false), (optimised, true)].map(|(engine, optimise)| {
        let plain = Setup::new(engine, optimise);
        // `auto` compiles none of a small program unless its thresholds are low.
        let low_thresholds = random.percent(if engine == Engine::Auto { 90 } else { 50 });
        let tuning = Tuning {
            low_thresholds,
            collect_always: random.percent(25),
            live_code: random.percent(20),
            portable_code: random.percent(20),
            ..plain.tuning
        };
        let fuel = if optimise { betas * 4 + 1000 } else { betas };
        Setup { tuning, fuel: random.percent(15).then_some(fuel), ..plain }
    })
}

fn all_setups() -> impl Iterator<Item = Setup> {
    Setup::all_but_reference().flat_map(|plain| {
        let low = Tuning { low_thresholds: true, ..plain.tuning };
        let stresses = [
            Tuning { collect_always: true, ..low },
            Tuning { live_code: true, ..low },
            Tuning { portable_code: true, ..low },
        ];
        [plain.tuning, low].into_iter().chain(stresses).map(move |tuning| Setup { tuning, ..plain })
    })
}

impl Test {
    fn checks(&self, seed: u64, reduction: &Reduction) -> Vec<Check> {
        let own = |setup| Check::Subject(Subject::Own(setup));
        match self {
            Self::Engines { all: true } => all_setups().map(own).collect(),
            Self::Engines { all: false } => some_setups(seed, reduction.observation.counters.beta).map(own).into(),
            Self::Against(external) => vec![Check::Subject(Subject::External(external.clone()))],
            Self::Properties(properties) => properties.iter().copied().map(Check::Property).collect(),
        }
    }
}

/// How a check failed. Shrinking keeps to one way, or it would drift to another fault.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Symptom {
    Difference,
    Crash,
    Hang,
}

impl Check {
    /// None if the check does not apply.
    fn apply(&self, case: &Case, reduction: &Reduction, runner: &mut Runner) -> io::Result<Option<(Verdict, Symptom)>> {
        let expected = &reduction.observation;
        let is_sound = reduction.program.is_some() && !matches!(expected.end, End::Crash(_));
        Ok(match self {
            Self::Generator if is_sound => None,
            Self::Generator => {
                let symptom = if let End::Crash(_) = expected.end { Symptom::Crash } else { Symptom::Difference };
                Some((Verdict::Disagree(format!("{} {}", expected.end, expected.message)), symptom))
            }
            _ if !is_sound => None,
            Self::Property(property) => property.check(case, reduction).map(|verdict| (verdict, Symptom::Difference)),
            Self::Subject(_) if expected.end.is_limit() => Some((Verdict::Inconclusive, Symptom::Difference)),
            Self::Subject(Subject::Own(Setup { fuel: Some(fuel), .. })) if *fuel < expected.counters.beta => None,
            Self::Subject(subject) => {
                let found = runner.run(case, subject)?;
                let verdict = match expected.judge(&found) {
                    // The reducer has ended in few steps and little space, so an engine of Cleat's has run away.
                    Verdict::Inconclusive if matches!(subject, Subject::Own(_)) => {
                        Verdict::Disagree(format!("expected {}, found {}", expected.end, found.end))
                    }
                    verdict => verdict,
                };
                let hang = if found.end == End::timeout() { Symptom::Hang } else { Symptom::Difference };
                Some((verdict, if let End::Crash(_) = found.end { Symptom::Crash } else { hang }))
            }
        })
    }
}

pub struct Failure {
    pub seed: u64,
    pub profile: Profile,
    /// What failed, and how.
    pub description: String,
    pub case: Case,
    /// The reducer's run.
    pub expected: Observation,
    draft: Draft,
    check: Check,
    symptom: Symptom,
}

impl Failure {
    /// Saves a conformance case in `directory`, with a folder of its own if it has other files.
    pub fn save(&self, directory: &Path) -> io::Result<PathBuf> {
        let name = format!("{}-{}", self.profile.name(), self.seed);
        let directory = if self.case.files.is_empty() { directory.into() } else { directory.join(&name) };
        std::fs::create_dir_all(&directory)?;
        let mut flags = vec![String::new()];
        if let Check::Subject(Subject::Own(setup)) = &self.check {
            flags.push(format!(" {setup}"));
        }
        let comment = format!("Seed {}: {}", self.seed, self.description);
        let path = directory.join(name + ".cleat");
        self.case.write(&path, self.case.to_conformance(&comment, &flags, &self.expected).as_bytes())?;
        Ok(path)
    }
}

pub(super) struct Trial {
    pub profile: Profile,
    pub expected: Observation,
    pub rules: Vec<u64>,
    /// None if no check applied.
    pub verdict: Option<Verdict>,
    pub failure: Option<Failure>,
}

impl Trial {
    pub fn run(campaign: &Campaign, seed: u64, runner: &mut Runner) -> io::Result<Self> {
        let (profile, mut draft) = generate(seed, &campaign.profiles);
        if matches!(&campaign.test, Test::Against(external) if !external.takes_options()) {
            draft.patches.clear();
        }
        let (case, mut overall, mut failure) = (draft.case(), None, None);
        let reduction = Reduction::of(&case);
        let mut checks = campaign.test.checks(seed, &reduction);
        checks.retain(|check| !(draft.needs_ascriptions && matches!(check, Check::Property(Property::Preservation))));
        for check in [Check::Generator].into_iter().chain(checks) {
            let mut found = check.apply(&case, &reduction, runner)?;
            if let Some((Verdict::Disagree(_), Symptom::Hang)) = found {
                // A busy machine can make any run slow once.
                found =
                    check.apply(&case, &reduction, &mut Runner::new(runner.command().clone(), campaign.timeout * 4))?;
            }
            let Some((verdict, symptom)) = found else { continue };
            if verdict != Verdict::Agree || overall.is_none() {
                overall = Some(verdict.clone());
            }
            if let Verdict::Disagree(difference) = verdict {
                let (description, expected) = (check.describe(&difference), reduction.observation.clone());
                failure = Some(Failure { seed, profile, description, case, expected, draft, check, symptom });
                break;
            }
        }
        Ok(Self { profile, expected: reduction.observation, rules: reduction.rules, verdict: overall, failure })
    }

    pub fn shrunk(mut self, campaign: &Campaign, runner: &mut Runner) -> io::Result<Self> {
        let Some(failure) = &mut self.failure else { return Ok(self) };
        // Any cut could make the checker refuse a program, so such a failure would shrink to nothing.
        if matches!(failure.check, Check::Generator) && failure.symptom != Symptom::Crash {
            return Ok(self);
        }
        let (mut attempts, mut trouble) = (SHRINK_ATTEMPTS, Ok(()));
        runner.timeout = campaign.timeout.min(SHRINK_TIMEOUT);
        shrink(failure.draft.clone(), |draft| {
            let case = draft.case();
            let reduction = Reduction::of(&case);
            let found = failure.check.apply(&case, &reduction, runner).map_err(|error| trouble = Err(error)).ok()?;
            attempts =
                attempts.checked_sub(if let Some((_, Symptom::Hang)) = found { ATTEMPTS_PER_HANG } else { 1 })?;
            let Some((Verdict::Disagree(difference), _)) = found.filter(|(_, symptom)| *symptom == failure.symptom)
            else {
                return Some(false);
            };
            (failure.description, failure.case, failure.expected) =
                (failure.check.describe(&difference), case, reduction.observation);
            Some(true)
        });
        runner.timeout = campaign.timeout;
        trouble.map(|()| self)
    }
}

impl Check {
    fn describe(&self, difference: &str) -> String {
        match self {
            Self::Generator => format!("the generated program ends in {difference}"),
            Self::Subject(subject) => format!("{subject}: {difference}"),
            Self::Property(property) => format!("{} fails: {difference}", property.name()),
        }
    }
}
