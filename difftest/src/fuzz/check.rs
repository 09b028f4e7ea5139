//! The parts of a test, and what they are judged by.

use super::Reduction;
use super::cost::{self, Resource};
use super::setups::Limited;
use crate::draft::Draft;
use crate::{Case, End, Observation, Property, Runner, Setup, Subject, Verdict};
use cleat_host::Engine;
use cleat_reference::Rule;
use std::io;
use std::time::Duration;

/// How much of a processor a run gets that has no judge.
const UNJUDGED_TIME: Duration = Duration::from_millis(800);

/// What says how a program must end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Judge {
    Reducer,
    /// The unoptimised interpreter, for a size that the reducer cannot afford. It gets this much time on a
    /// processor, since the program's cost may have been misjudged, and the shrinker can make it endless.
    Baseline(Duration),
    /// For a run that only its limits keep short. Anything but a crash is right.
    Nobody,
}

impl Judge {
    pub fn baseline() -> Setup {
        Setup::new(Engine::Interp, false)
    }

    pub fn run(self, draft: &Draft, runner: &mut Runner) -> io::Result<Judged> {
        let mut case = draft.case();
        let expected = match self {
            Self::Reducer => Reduction::of(&case),
            Self::Baseline(cpu_limit) => {
                let observation = runner.run_within(&case, &Self::baseline(), Some(cpu_limit))?;
                Reduction { program: None, observation, rules: Vec::new() }
            }
            Self::Nobody => {
                case.limits.fuel = None;
                Reduction {
                    program: None,
                    observation: Observation::only(End::Limit("limit".into())),
                    rules: Vec::new(),
                }
            }
        };
        Ok(Judged { draft: draft.clone(), case, judge: self, expected })
    }
}

/// A program, and its judge's run.
pub struct Judged {
    pub draft: Draft,
    pub case: Case,
    pub judge: Judge,
    pub expected: Reduction,
}

#[derive(Clone, Debug)]
pub enum Check {
    /// The checker accepts the program, and the judge does not crash.
    Judge,
    Subject(Subject),
    /// The run agrees with the judge's, or stops cleanly at a limit before it differs.
    Limited(Limited),
    Cost(Setup),
    Property(Property),
}

/// How a check failed. Shrinking keeps to one way, or it would drift to another fault.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Symptom {
    Difference,
    Crash,
    Hang,
    Cost(Resource),
}

pub struct Finding {
    pub verdict: Verdict,
    pub symptom: Symptom,
    /// The subject's run, if the check is of one.
    pub found: Option<Observation>,
}

impl Finding {
    fn plain(verdict: Verdict) -> Self {
        Self { verdict, symptom: Symptom::Difference, found: None }
    }

    fn of_run(verdict: Verdict, found: Observation) -> Self {
        let symptom = match &found.end {
            End::Crash(_) => Symptom::Crash,
            end if *end == End::timeout() => Symptom::Hang,
            End::Value | End::Error(_) | End::Limit(_) => Symptom::Difference,
        };
        Self { verdict, symptom, found: Some(found) }
    }
}

impl Check {
    /// None if the check does not apply.
    pub fn apply(&self, judged: &Judged, runner: &mut Runner) -> io::Result<Option<Finding>> {
        let (case, expected) = (&judged.case, &judged.expected.observation);
        let is_accepted = judged.expected.program.is_some()
            || judged.judge != Judge::Reducer
            || case.term.is_some() && !crate::lambda::is_refusal(&expected.end);
        let is_sound = is_accepted && !matches!(expected.end, End::Crash(_));
        let unexpected =
            |found: &Observation| Verdict::Disagree(format!("expected {}, found {}", expected.end, found.end));
        Ok(Some(match self {
            Self::Judge if is_sound => return Ok(None),
            Self::Judge => {
                Finding::of_run(Verdict::Disagree(format!("{} {}", expected.end, expected.message)), expected.clone())
            }
            _ if !is_sound => return Ok(None),
            Self::Property(_) if case.term.is_some() => return Ok(None),
            Self::Property(property) => return Ok(property.check(case, &judged.expected).map(Finding::plain)),
            Self::Limited(limited) if judged.judge == Judge::Nobody => {
                let found = runner.run_within(&limited.applied_to(case, None), &limited.setup, Some(UNJUDGED_TIME))?;
                let End::Crash(cause) = &found.end else { return Ok(Some(Finding::of_run(Verdict::Agree, found))) };
                Finding::of_run(
                    Verdict::Disagree(format!("expected an end or a limit, found a crash ({cause})")),
                    found,
                )
            }
            Self::Limited(limited) if !expected.end.is_limit() || expected.end.is_clean_limit() => {
                // With no more fuel than the judge used, a run cannot go on far past the judge's limit.
                let fuel = case.limits.fuel.or(expected.end.is_limit().then_some(expected.counters.beta));
                let found = runner.run(&limited.applied_to(case, fuel), &Subject::Own(limited.setup))?;
                match expected.judge(&found) {
                    Verdict::Inconclusive if found.end == End::timeout() => Finding::of_run(unexpected(&found), found),
                    Verdict::Inconclusive => Finding::of_run(Verdict::Agree, found),
                    verdict => Finding::of_run(verdict, found),
                }
            }
            Self::Limited(_) => Finding::plain(Verdict::Inconclusive),
            _ if expected.end.is_limit() => Finding::plain(Verdict::Inconclusive),
            Self::Cost(setup) => match cost::excess(&judged.draft, *setup, runner)? {
                Some((resource, how)) => {
                    Finding { symptom: Symptom::Cost(resource), ..Finding::plain(Verdict::Disagree(how)) }
                }
                None => Finding::plain(Verdict::Agree),
            },
            // The turns of a `for` are no betas, but need fuel too.
            Self::Subject(Subject::Own(Setup { fuel: Some(fuel), .. }))
                if *fuel
                    < expected
                        .counters
                        .beta
                        .max(judged.expected.rules.get(Rule::ForTurn as usize).copied().unwrap_or(0)) =>
            {
                return Ok(None);
            }
            Self::Subject(subject) => {
                let found = runner.run(case, subject)?;
                // Where the reducer has ended in few steps and little space, an engine of Cleat's has run away.
                let had_room = matches!(subject, Subject::Own(_)) && judged.judge == Judge::Reducer;
                match expected.judge(&found) {
                    Verdict::Inconclusive if had_room || found.end == End::timeout() => {
                        Finding::of_run(unexpected(&found), found)
                    }
                    verdict => Finding::of_run(verdict, found),
                }
            }
        }))
    }

    pub fn describe(&self, judge: Judge, difference: &str) -> String {
        match (self, judge) {
            (Self::Judge, Judge::Reducer | Judge::Nobody) => format!("the generated program ends in {difference}"),
            (Self::Judge, Judge::Baseline(_)) => format!("{} ends in {difference}", Judge::baseline()),
            (Self::Subject(subject), _) => format!("{subject}: {difference}"),
            (Self::Limited(limited), _) => format!("{limited}: {difference}"),
            (Self::Cost(setup), _) => format!("{setup} costs too much: {difference}"),
            (Self::Property(property), _) => format!("{} fails: {difference}", property.name()),
        }
    }
}
