//! A campaign: the programs of a range of seeds, each put to the same test, on every core.

mod check;
mod cost;
mod failure;
mod planted;
mod reduction;
mod scale;
mod setups;
mod summary;
mod trial;

pub use failure::Failure;
pub use planted::{Hunt, hunt, planted_bugs};
pub(crate) use reduction::Reduction;
pub use summary::Summary;
pub use trial::Test;

use crate::generate::{Generated, generate};
use crate::{Recipe, Runner, WorkerCommand};
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, mpsc};
use std::time::Duration;
use trial::Trial;

#[derive(Clone, Debug)]
pub struct Campaign {
    pub seeds: Range<u64>,
    pub recipe: Recipe,
    pub test: Test,
    pub worker: WorkerCommand,
    /// For each run of an engine.
    pub timeout: Duration,
    pub threads: usize,
    /// The campaign stops once it has found this many.
    pub most_failures: usize,
}

/// The program of a seed, and then each file that it links or imports, with what the reducer makes of it.
pub fn conformance_case(seed: u64, recipe: &Recipe) -> String {
    let Generated { profile, shape, draft } = generate(seed, recipe);
    let shape = shape.map(|shape| format!(", {}", shape.name())).unwrap_or_default();
    let (case, comment) = (scale::for_reducer(draft).case(), format!("Seed {seed}: {}{shape}", profile.name()));
    let files = case
        .files
        .iter()
        .map(|(name, text)| format!("-- The file {name}:\n-- {}\n", text.trim_end().replace('\n', "\n-- ")));
    case.to_conformance(&comment, &[String::new()], &Reduction::of(&case).observation) + &files.collect::<String>()
}

impl Campaign {
    /// After each program, `report` is told the totals so far and any failure, already shrunk.
    pub fn run(&self, mut report: impl FnMut(&Summary, Option<&Failure>) -> io::Result<()>) -> io::Result<Summary> {
        let mut summary = Summary::default();
        let work = |runner: &mut Runner, seed| {
            let mut trial = Trial::run(self, seed, runner)?;
            trial.failure = trial.failure.map(|failure| failure.shrunk(runner)).transpose()?;
            Ok(trial)
        };
        self.in_parallel(self.seeds.clone(), work, |trial| {
            summary.add(&trial);
            report(&summary, trial.failure.as_ref())?;
            Ok(summary.failures < self.most_failures as u64)
        })?;
        Ok(summary)
    }

    /// Shares `jobs` among threads that have a runner each, for as long as `gather` asks for more.
    fn in_parallel<J, R: Send>(
        &self,
        jobs: impl Iterator<Item = J> + Send,
        work: impl Fn(&mut Runner, J) -> io::Result<R> + Sync,
        mut gather: impl FnMut(R) -> io::Result<bool>,
    ) -> io::Result<()> {
        let (jobs, stop, (sender, results)) = (&Mutex::new(jobs), &AtomicBool::new(false), mpsc::channel());
        let work = &work;
        std::thread::scope(|scope| {
            for sender in std::iter::repeat_n(sender, self.threads) {
                scope.spawn(move || {
                    let mut runner = Runner::new(self.worker.clone(), self.timeout);
                    let next = || if stop.load(Ordering::Relaxed) { None } else { jobs.lock().ok()?.next() };
                    std::iter::from_fn(next).try_for_each(|job| sender.send(work(&mut runner, job)).ok())
                });
            }
            let last = results.into_iter().map(|result| gather(result?)).find(|more| !matches!(more, Ok(true)));
            stop.store(true, Ordering::Relaxed);
            last.transpose().map(drop)
        })
    }
}
