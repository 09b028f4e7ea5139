//! The reducer's run of a generated program.

use crate::observation::Recorder;
use crate::{Case, End, Observation};
use cleat_frontend::Program;
use cleat_host::{Counters, Host};
use cleat_reference::{Reducer, Rule};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

/// A program that takes more steps is inconclusive, and no engine runs it. One step can copy many frames,
/// so the terms that the reducer builds count too.
pub const MOST_STEPS: u64 = 60_000;
const MOST_BYTES: u64 = 24 << 20;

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
        if let Some(term) = &case.term {
            return term.reduce(case, MOST_STEPS);
        }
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
            stopped.counters = reducer.counters();
            return stopped;
        }
        let outcome = reducer.finish();
        Observation::new(console.output, outcome, true, Duration::ZERO)
    }
}
