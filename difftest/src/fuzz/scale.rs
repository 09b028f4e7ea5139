//! Chooses a program's size, so that its run is long but affordable whatever its cost's growth.

use super::check::{Judge, Judged};
use super::reduction::{MOST_STEPS, Reduction};
use crate::draft::Draft;
use crate::{End, Observation, Runner};
use std::io;
use std::time::Duration;

/// What a step of the reducer builds, roughly. A step that copies more counts as several.
const BYTES_PER_STEP: f64 = 200.0;
/// The work of a run that is meant to overflow a small heap.
const OVERLOAD: u64 = 8_000_000;

fn work(run: &Observation) -> f64 {
    run.counters.steps as f64 + run.counters.allocated_bytes as f64 / BYTES_PER_STEP
}

/// The reducer's runs of a program at a quarter, a half and all of its size.
pub struct Growth {
    size: u64,
    runs: [Observation; 3],
}

impl Growth {
    /// `run` is the last of them. None if the draft has no size, or the reducer cannot afford even that.
    pub fn of(draft: &Draft, run: &Observation) -> Option<Self> {
        let size = draft.size?.get();
        if matches!(run.end, End::Crash(_)) || run.end.is_limit() && !draft.is_endless() {
            return None;
        }
        let at = |size| Reduction::of(&draft.resized(size).case()).observation;
        Some(Self { size, runs: [at(size / 4), at(size / 2), run.clone()] })
    }

    /// The larger size at which the reducer would do the work of about `steps`.
    pub fn size_for(&self, steps: u64) -> Option<u64> {
        self.size_where(work, steps)
    }

    /// For a program whose steps copy more and more: a size that takes few steps, and far more space than `size_for`.
    pub fn overloading_size(&self, steps: u64) -> Option<u64> {
        let size = self.size_where(|run| run.counters.steps as f64, steps)?.min(self.size_for(OVERLOAD)?);
        (size > 3 * self.size_for(steps)?).then_some(size)
    }

    /// Puts a parabola through the three costs. None if the cost does not grow, or grows too fast for that.
    fn size_where(&self, cost: fn(&Observation) -> f64, wanted: u64) -> Option<u64> {
        let ([quarter, half, whole], size) = (self.runs.each_ref().map(cost), self.size as f64);
        let (first_rise, second_rise) = (half - quarter, whole - half);
        if second_rise <= 0.0 || second_rise > 4.5 * first_rise.max(size) {
            return None;
        }
        // In units of a quarter of the size.
        let square = ((second_rise - 2.0 * first_rise) / 6.0).max(0.0);
        let slope = (second_rise / 2.0 - 6.0 * square).max(size);
        let quarters = 2.0 * wanted as f64 / (slope + (slope * slope + 4.0 * square * wanted as f64).sqrt());
        Some((quarters * size / 4.0) as u64).filter(|&larger| larger > self.size)
    }
}

/// The baseline's run of a draft that was enlarged to `steps`. If that takes far too long, the size is lowered.
pub fn judged_by_baseline(mut draft: Draft, steps: u64, runner: &mut Runner) -> io::Result<Judged> {
    let judge = Judge::Baseline(Duration::from_millis(80) + Duration::from_nanos(steps * 150));
    loop {
        let judged = judge.run(&draft, runner)?;
        match draft.size.map(|size| size.get() / 4) {
            Some(size @ 1..) if judged.expected.observation.end == End::timeout() => draft = draft.resized(size),
            _ => return Ok(judged),
        }
    }
}

/// The draft at a size that the reducer can still judge.
pub fn for_reducer(draft: Draft) -> Draft {
    if draft.size.is_none() {
        return draft;
    }
    match Growth::of(&draft, &Reduction::of(&draft.case()).observation)
        .and_then(|growth| growth.size_for(MOST_STEPS / 2))
    {
        Some(size) => draft.resized(size),
        None => draft,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::draft::Size;

    fn sized(source: &str) -> Draft {
        for_reducer(Draft {
            source: format!("{source} in f (parse_int (arg 0))"),
            size: Some(Size::Turns(8)),
            ..Draft::default()
        })
    }

    #[test]
    fn linear_and_quadratic_programs_get_the_same_work() {
        let count = "let rec g (n : int) : int = if n == 0 then 0 else 1 + g (n - 1)";
        for step in ["1", "g n"] {
            let draft = sized(&format!("{count} let rec f (n : int) : int = if n == 0 then 0 else {step} + f (n - 1)"));
            let work = work(&Reduction::of(&draft.case()).observation);
            assert!((25_000.0..35_000.0).contains(&work), "{step}: {work}");
        }
    }

    #[test]
    fn an_exponential_program_keeps_its_size() {
        let draft = sized("let rec f (n : int) : int = if n == 0 then 0 else f (n - 1) + f (n - 1)");
        assert_eq!(draft.size, Some(Size::Turns(8)));
    }
}
