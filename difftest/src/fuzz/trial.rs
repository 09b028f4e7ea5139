//! One generated program, put to the test.

use super::check::{Check, Finding, Judge, Judged, Symptom};
use super::scale::Growth;
use super::setups::{Limited, all_setups, large_setup, some_setups};
use super::{Campaign, Failure, scale};
use crate::generate::{Generated, Random, generate};
use crate::{End, External, Observation, Profile, Property, Runner, Setup, Shape, Subject, Verdict};
use cleat_frontend::ErrorKind;
use cleat_host::Tuning;
use std::io;

/// How many of the reducer's steps a large run is worth, with the weights. The rare long ones fill real heaps.
const LARGE_RUNS: [(usize, u64); 3] = [(76, 40_000), (20, 250_000), (4, 2_500_000)];
/// The same where costs are compared, so that the reducer can still run it.
const MEASURED_RUN: u64 = 1_000_000;

#[derive(Clone, Debug)]
pub enum Test {
    /// Cleat's engines against the reducer: two setups that the seed picks, or else all of them.
    Engines {
        all: bool,
        /// Adds a run under small limits.
        small_limits: bool,
    },
    /// The time and memory of an optimised engine that the seed picks.
    Cost,
    Against(External),
    Properties(Vec<Property>),
}

fn own(setup: Setup) -> Check {
    Check::Subject(Subject::Own(setup))
}

impl Test {
    /// Only a test that sets the limits can judge an endless program.
    pub fn takes(&self, shape: Shape) -> bool {
        shape != Shape::Endless || matches!(self, Self::Engines { .. })
    }

    /// `is_last` says that the program is not going to be run at a larger size.
    fn checks(&self, seed: u64, judged: &Judged, is_last: bool, random: &mut Random) -> Vec<Check> {
        match self {
            Self::Engines { all, small_limits } => {
                let mut setups = match judged.judge {
                    Judge::Nobody => return vec![Check::Limited(Limited::overloaded(random, &judged.case))],
                    Judge::Reducer if judged.draft.is_endless() => Vec::new(),
                    Judge::Reducer if *all => all_setups().collect(),
                    // This vouches for the judge of the larger size.
                    Judge::Reducer if !is_last => vec![Judge::baseline()],
                    Judge::Reducer => some_setups(seed, judged.expected.observation.counters.beta).into(),
                    Judge::Baseline(_) if *all => Setup::all_but_reference().collect(),
                    Judge::Baseline(_) => vec![large_setup(random, &judged.case, true)],
                };
                // Collecting at every allocation takes time quadratic in what is live.
                if judged.expected.observation.counters.peak_heap_bytes > 1 << 20 && !*all && *small_limits {
                    setups.iter_mut().for_each(|setup| setup.tuning.collect_always = false);
                }
                let check = |setup| {
                    if judged.draft.is_endless() {
                        Check::Limited(Limited::within(setup, judged.case.limits))
                    } else {
                        own(setup)
                    }
                };
                let mut checks: Vec<_> = setups.into_iter().map(check).collect();
                if *small_limits && is_last {
                    checks.push(Check::Limited(Limited::cramped(random, &judged.case)));
                }
                checks
            }
            Self::Cost if is_last => {
                let setup = large_setup(random, &judged.case, true);
                let setup = Setup { tuning: Tuning { low_thresholds: false, ..setup.tuning }, ..setup };
                vec![Check::Cost(setup), own(setup)]
            }
            Self::Cost => Vec::new(),
            Self::Against(external) => vec![Check::Subject(Subject::External(external.clone()))],
            Self::Properties(properties) => {
                let applies = |&property: &Property| {
                    !matches!(property, Property::Preservation | Property::SampledPreservation)
                        || !judged.draft.needs_ascriptions
                };
                properties.iter().copied().filter(applies).map(Check::Property).collect()
            }
        }
    }
}

pub(super) struct Trial {
    pub profile: Profile,
    pub shape: Option<Shape>,
    /// The reducer's run.
    pub expected: Observation,
    pub rules: Vec<u64>,
    /// None if no check applied.
    pub verdict: Option<Verdict>,
    pub failure: Option<Failure>,
    /// By runs under small limits.
    pub limits_met: Vec<String>,
}

impl Trial {
    pub fn run(campaign: &Campaign, seed: u64, runner: &mut Runner) -> io::Result<Self> {
        let Generated { profile, shape, mut draft } = generate(seed, &campaign.recipe);
        let (test, mut random) = (&campaign.test, Random::new(seed.rotate_left(32) ^ 1));
        if matches!(test, Test::Against(external) if !external.takes_options()) {
            draft.patches.clear();
        }
        if let Test::Against(external) = test {
            crate::lambda::ask_only_for_normal_form(&mut draft, external.takes_options());
        }
        let large_run = match test {
            Test::Engines { .. } => Some(random.weighted(&LARGE_RUNS)),
            Test::Cost => Some(MEASURED_RUN),
            Test::Against(_) | Test::Properties(_) => {
                draft = scale::for_reducer(draft);
                None
            }
        };
        let small = Judge::Reducer.run(&draft, runner)?;
        let (expected, rules) = (small.expected.observation.clone(), small.expected.rules.clone());
        let growth = large_run.and_then(|steps| Some((Growth::of(&draft, &expected)?, steps)));
        let larger = growth.as_ref().and_then(|(growth, steps)| Some((growth.size_for(*steps)?, *steps)));
        let mut trial = Self { profile, shape, expected, rules, verdict: None, failure: None, limits_met: Vec::new() };
        trial.apply(seed, &small, test.checks(seed, &small, larger.is_none(), &mut random), runner)?;
        let (Some((size, steps)), None) = (larger, &trial.failure) else { return Ok(trial) };

        let large = scale::judged_by_baseline(draft.resized(size), steps, runner)?;
        trial.apply(seed, &large, test.checks(seed, &large, true, &mut random), runner)?;
        let (Test::Engines { .. }, None) = (test, &trial.failure) else { return Ok(trial) };

        // A program that grows needs no fuel to end. Without it, it gets other code and can go far past a limit.
        let has_grown = [ErrorKind::Stack, ErrorKind::Heap].map(End::of).contains(&large.expected.observation.end);
        let overloading_size = match growth {
            _ if draft.is_endless() => has_grown.then_some(size),
            Some((growth, steps)) => growth.overloading_size(steps),
            None => None,
        };
        if let Some(size) = overloading_size {
            let overloaded = Judge::Nobody.run(&draft.resized(size), runner)?;
            trial.apply(seed, &overloaded, test.checks(seed, &overloaded, true, &mut random), runner)?;
        }
        Ok(trial)
    }

    /// Stops at the first check that fails.
    fn apply(&mut self, seed: u64, judged: &Judged, checks: Vec<Check>, runner: &mut Runner) -> io::Result<()> {
        for check in [Check::Judge].into_iter().chain(checks) {
            let mut finding = check.apply(judged, runner)?;
            // A busy machine can make any run slow once. For another implementation, the time given is final.
            if let Some(Finding { verdict: Verdict::Disagree(_), symptom: Symptom::Hang, .. }) = finding
                && !matches!(check, Check::Subject(Subject::External(_)))
            {
                finding = check.apply(judged, &mut runner.more_patient())?;
            }
            let Some(finding) = finding else { continue };
            if let (Check::Limited(_), Some(Observation { end: End::Limit(limit), .. })) = (&check, &finding.found) {
                self.limits_met.push(limit.clone());
            }
            self.failure = Failure::new(seed, self.profile, judged, &check, &finding);
            if finding.verdict != Verdict::Agree || self.verdict.is_none() {
                self.verdict = Some(finding.verdict);
            }
            if self.failure.is_some() {
                break;
            }
        }
        Ok(())
    }
}
