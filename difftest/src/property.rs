//! Properties of the calculi themselves, which are checked on the reducer alone.

use crate::fuzz::Reduction;
use crate::generate::Random;
use crate::observation::Recorder;
use crate::{Case, End, Verdict};
use cleat_frontend::{Discipline, ErrorKind, Strategy, show_type};
use cleat_reference::Annotations;
use std::collections::BTreeSet;

/// Preservation is checked after each of this many steps, and then after ever fewer of them.
const STEPS_CHECKED_IN_FULL: u64 = 64;
const LAST_STEP_CHECKED: u64 = 4096;
/// How many steps of a program are checked where that is only sampled.
const STEPS_SAMPLED: u64 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Property {
    /// A typed program is never stuck, and in the static system no rebind fails.
    Progress,
    /// After a step, the program still has its type.
    Preservation,
    /// Without marks and updates, value, redex and destruct give one outcome and one count of betas.
    Agreement,
    /// Preservation at a few steps of each program, which is fast enough for a great many.
    SampledPreservation,
}

impl Property {
    pub const ALL: [Self; 4] = [Self::Progress, Self::Preservation, Self::Agreement, Self::SampledPreservation];
    pub const DEFAULT: [Self; 3] = [Self::Progress, Self::Preservation, Self::Agreement];

    pub fn name(self) -> &'static str {
        match self {
            Self::Progress => "progress",
            Self::Preservation => "preservation",
            Self::Agreement => "agreement",
            Self::SampledPreservation => "sampled-preservation",
        }
    }

    /// None if the property says nothing of this program.
    pub(crate) fn check(self, case: &Case, reduction: &Reduction) -> Option<Verdict> {
        let program = reduction.program.as_ref().filter(|program| program.discipline != Discipline::Untyped)?;
        let (run, features) = (&reduction.observation, program.features);
        match self {
            // By value, the sound mixed and static systems promise progress only if no argument waits for a rebind.
            Self::Progress
                if run.end == End::of(ErrorKind::Stuck) && program.repairs.is_some() && !program.is_never_stuck() =>
            {
                None
            }
            Self::Progress if run.end == End::of(ErrorKind::Stuck) => {
                Some(Verdict::Disagree(format!("an accepted program is stuck: {}", run.message)))
            }
            Self::Progress if program.discipline == Discipline::Static && run.end == End::of(ErrorKind::Rebind) => {
                Some(Verdict::Disagree(format!("a rebind that the static system accepted fails: {}", run.message)))
            }
            Self::Progress => Some(if run.end.is_limit() { Verdict::Inconclusive } else { Verdict::Agree }),
            Self::Preservation => {
                let is_checked = |&step: &u64| {
                    step <= STEPS_CHECKED_IN_FULL
                        || step % (step.next_power_of_two() / 8 + 1) == 0
                        || step == run.counters.steps
                };
                preservation(case, (1..=run.counters.steps.min(LAST_STEP_CHECKED)).filter(is_checked).collect())
            }
            Self::SampledPreservation => {
                let (mut random, last) =
                    (Random::new(case.source.len() as u64), run.counters.steps.clamp(1, LAST_STEP_CHECKED));
                preservation(case, (0..STEPS_SAMPLED).map(|_| 1 + random.below(last as usize) as u64).collect())
            }
            Self::Agreement if features.marks || features.update || features.lazy || features.link => None,
            Self::Agreement => (program.discipline == Discipline::Core).then(|| agreement(case)),
        }
    }
}

fn agreement(case: &Case) -> Verdict {
    let under = |strategy| Reduction::of(&Case { strategy: Some(strategy), ..case.clone() }).observation;
    let by_value = under(Strategy::Value);
    let verdicts = [Strategy::Redex, Strategy::Destruct].map(|strategy| match by_value.judge(&under(strategy)) {
        Verdict::Disagree(difference) => Verdict::Disagree(format!("{} against value: {difference}", strategy.name())),
        verdict => verdict,
    });
    let worst = verdicts
        .into_iter()
        .max_by_key(|verdict| (matches!(verdict, Verdict::Disagree(_)), *verdict != Verdict::Agree));
    worst.expect("there are two")
}

/// Prints configurations as source, and has the checker look at them again.
fn preservation(case: &Case, steps: BTreeSet<u64>) -> Option<Verdict> {
    let (mut checked, mut console) = (case.check().ok()?, Recorder::new(&case.input));
    let ty = show_type(&checked.store, checked.program.ty);
    let (program, host) = checked.host(case, &mut console);
    let mut reducer = Reduction::bounded_reducer(program, host).observed();
    for step in 1..=steps.last().copied().unwrap_or(0) {
        let rule = reducer.step()?;
        if !steps.contains(&step) {
            continue;
        }
        let Some(snapshot) = reducer.snapshot(Annotations::All).filter(|snapshot| snapshot.is_source) else { continue };
        let text =
            if program.threads[0].name.is_some() { snapshot.text } else { format!("({} : {ty})", snapshot.text) };
        let after = Case { source: (snapshot.header + &text).into(), patches: Vec::new(), ..case.clone() };
        if let Err(error) = after.check() {
            let rule = rule.name();
            return Some(Verdict::Disagree(format!(
                "step {step}, by ({rule}), gives a term that is refused: {}\n{text}",
                error.message
            )));
        }
    }
    Some(Verdict::Agree)
}
