//! A program that failed a check: how it is made small, and saved.

use super::check::{Check, Finding, Judge, Judged, Symptom};
use crate::draft::Draft;
use crate::shrink::shrink;
use crate::{Case, End, Observation, Profile, Runner, Subject, Verdict};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// How many small programs the shrinker may try. A large one counts as several.
const SHRINK_ATTEMPTS: usize = 20_000;
/// While shrinking, a run of Cleat's is taken to hang after this long, and all such runs get the second time.
const OWN_TIMEOUT: Duration = Duration::from_secs(1);
const OWN_PATIENCE: Duration = Duration::from_secs(50);
/// How long a program is shrunk if each try is a long run.
const SLOW_PATIENCE: Duration = Duration::from_secs(15);

#[derive(Clone)]
pub struct Failure {
    pub seed: u64,
    pub profile: Profile,
    /// What failed, and how.
    pub description: String,
    /// Another implementation's, as lines to follow the description.
    pub standard_error: String,
    pub case: Case,
    /// The judge's run.
    pub expected: Observation,
    draft: Draft,
    judge: Judge,
    check: Check,
    symptom: Symptom,
}

impl Failure {
    /// None if the finding is no failure.
    pub(super) fn new(seed: u64, profile: Profile, judged: &Judged, check: &Check, finding: &Finding) -> Option<Self> {
        let Verdict::Disagree(difference) = &finding.verdict else { return None };
        let standard_error = match (check, &finding.found) {
            (Check::Subject(Subject::External(_)), Some(found)) => found.standard_error(),
            _ => String::new(),
        };
        Some(Self {
            seed,
            profile,
            description: check.describe(judged.judge, difference),
            standard_error,
            case: judged.case.clone(),
            expected: judged.expected.observation.clone(),
            draft: judged.draft.clone(),
            judge: judged.judge,
            check: check.clone(),
            symptom: finding.symptom,
        })
    }

    /// Saves a conformance case in `directory`, with a folder of its own if it has other files.
    pub fn save(&self, directory: &Path) -> io::Result<PathBuf> {
        let name = format!("{}-{}", self.profile.name(), self.seed);
        let directory = if self.case.files.is_empty() { directory.into() } else { directory.join(&name) };
        std::fs::create_dir_all(&directory)?;
        let mut flags = vec![String::new()];
        let mut comment = format!("Seed {}: {}{}", self.seed, self.description, self.standard_error);
        match &self.check {
            Check::Subject(Subject::Own(setup)) | Check::Cost(setup) => flags.push(format!(" {setup}")),
            Check::Limited(limited) if self.judge == Judge::Nobody => flags = vec![format!(" {limited}")],
            // A case can expect only one outcome.
            Check::Limited(limited) => comment += &format!("\nWith `{limited}`, the error of a limit is right too."),
            Check::Judge | Check::Subject(Subject::External(_)) | Check::Property(_) => {}
        }
        let path = directory.join(format!("{name}.{}", self.case.suffix()));
        self.case.write(&path, self.case.to_conformance(&comment, &flags, &self.expected).as_bytes())?;
        Ok(path)
    }

    /// The same failure of another program, if it has it, and whether a run had to be stopped.
    fn retry(&self, draft: &Draft, runner: &mut Runner) -> io::Result<(Option<Self>, bool)> {
        let judged = self.judge.run(draft, runner)?;
        let finding = self.check.apply(&judged, runner)?;
        let has_hung = judged.expected.observation.end == End::timeout()
            || finding.as_ref().is_some_and(|finding| finding.symptom == Symptom::Hang);
        let same = finding.filter(|finding| finding.symptom == self.symptom);
        Ok((same.and_then(|finding| Self::new(self.seed, self.profile, &judged, &self.check, &finding)), has_hung))
    }

    pub(super) fn shrunk(self, runner: &mut Runner) -> io::Result<Self> {
        // Any cut could make the checker refuse a program, so such a failure would shrink to nothing.
        if matches!(self.check, Check::Judge) && self.symptom != Symptom::Crash {
            return Ok(self);
        }
        let full_timeout = runner.timeout;
        let (timeout, mut patience) = if let Check::Subject(Subject::External(_)) = self.check {
            // The least program shows how long the implementation takes to start, if it does not fail as well.
            let start = Instant::now();
            if let (Some(least), _) =
                self.retry(&Draft { source: "0\n".into(), term: self.draft.term.clone(), ..Draft::default() }, runner)?
            {
                return Ok(least);
            }
            (start.elapsed() * 4 + Duration::from_millis(200), full_timeout.saturating_mul(2))
        } else {
            (OWN_TIMEOUT, OWN_PATIENCE)
        };
        runner.timeout = full_timeout.min(timeout);
        let (is_slow, start) = (self.judge != Judge::Reducer || matches!(self.check, Check::Cost(_)), Instant::now());
        let (mut attempts, mut trouble, mut best) = (SHRINK_ATTEMPTS, Ok(()), self.clone());
        shrink(self.draft.clone(), |draft| {
            attempts = attempts.checked_sub(1 + draft.source.len() / 2000)?;
            if is_slow && start.elapsed() > SLOW_PATIENCE {
                return None;
            }
            let (smaller, has_hung) = self.retry(draft, runner).map_err(|error| trouble = Err(error)).ok()?;
            if has_hung {
                patience = patience.checked_sub(runner.timeout)?;
            }
            Some(smaller.map(|smaller| best = smaller).is_some())
        });
        runner.timeout = full_timeout;
        trouble?;
        // With less time, a slow program may have passed for a hanging one.
        if self.symptom == Symptom::Hang && self.retry(&best.draft, runner)?.0.is_none() { Ok(self) } else { Ok(best) }
    }
}
