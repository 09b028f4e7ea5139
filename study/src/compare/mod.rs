//! One program under every strategy that it allows.

mod tables;

use cleat_difftest::{Case, End, Observation, Runner, Setup, Subject, Verdict};
use cleat_frontend::Strategy;
use cleat_host::{Engine, Tuning};
use cleat_lambda::Order;
use std::io;
use std::time::Duration;

/// Without `--fuel`, this is what stops a strategy that diverges.
pub const DEFAULT_FUEL: u64 = 100_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Metric {
    Betas,
    Instantiations,
    ThunksMade,
    ThunksForced,
    Allocated,
    PeakHeap,
    CompileTime,
    RunTime,
}

impl Metric {
    pub const ALL: [Self; 8] = [
        Self::Betas,
        Self::Instantiations,
        Self::ThunksMade,
        Self::ThunksForced,
        Self::Allocated,
        Self::PeakHeap,
        Self::CompileTime,
        Self::RunTime,
    ];

    /// For a reader, and for a program.
    pub(crate) fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Betas => ("betas", "beta"),
            Self::Instantiations => ("instantiations", "instantiations"),
            Self::ThunksMade => ("thunks made", "thunks_made"),
            Self::ThunksForced => ("thunks forced", "thunks_forced"),
            Self::Allocated => ("allocated", "allocated_bytes"),
            Self::PeakHeap => ("peak heap", "peak_heap_bytes"),
            Self::CompileTime => ("compile time", "compile_seconds"),
            Self::RunTime => ("run time", "run_seconds"),
        }
    }

    /// Whether it comes from a run without optimisation. The others are costs of the timed run.
    pub(crate) fn is_count(self) -> bool {
        matches!(self, Self::Betas | Self::Instantiations | Self::ThunksMade | Self::ThunksForced)
    }

    fn is_time(self) -> bool {
        matches!(self, Self::CompileTime | Self::RunTime)
    }

    /// A figure in three digits or so, with its unit.
    pub(crate) fn brief(self, value: f64) -> String {
        let (scaled, units): (f64, &[&str]) = match self {
            _ if value == 0.0 => return "0".into(),
            Self::Allocated | Self::PeakHeap => (value, &[" B", " kB", " MB", " GB", " TB"]),
            Self::CompileTime | Self::RunTime => (value * 1e6, &[" µs", " ms", " s"]),
            _ => (value, &["", "k", "M", "G"]),
        };
        let unit = ((scaled.max(1.0).log10() / 3.0) as usize).min(units.len() - 1);
        let scaled = scaled / 1000_f64.powi(unit as i32);
        let digits = format!("{scaled:.*}", 2_usize.saturating_sub(scaled.max(1.0).log10() as usize));
        let digits = if digits.contains('.') { digits.trim_end_matches('0').trim_end_matches('.') } else { &digits };
        format!("{digits}{}", units[unit])
    }
}

/// One strategy at one size.
pub struct Row {
    pub strategy: Strategy,
    pub size: Option<i64>,
    /// Of the run with `-O0`.
    pub outcome: Observation,
    /// None if it was not tried, since the other run did not end.
    pub timed_end: Option<End>,
    /// Of the reducer's run, if there was one besides.
    pub reducer_end: Option<End>,
    /// Whether the output or the ending is not that of the first strategy that ended.
    pub differs: bool,
    /// By [`Metric`]. None where the run that measures it reached a limit.
    figures: [Option<f64>; Metric::ALL.len()],
}

impl Row {
    pub fn figure(&self, metric: Metric) -> Option<f64> {
        self.figures[metric as usize]
    }

    /// Counts come from an unoptimised run, as they are then the calculus's; costs come from `timed`.
    fn measure(
        case: &Case,
        strategy: Strategy,
        size: Option<i64>,
        timed: Setup,
        runner: &mut Runner,
    ) -> io::Result<Self> {
        let mut case = Case { strategy: Some(strategy), ..case.clone() };
        case.arguments.splice(..0, size.map(|size| size.to_string().into_bytes()));
        let fuel = case.limits.fuel.take().or(Some(DEFAULT_FUEL));
        let outcome = runner.run(&case, &Subject::Own(Setup { fuel, ..Setup::new(timed.engine, false) }))?;
        let ended = |run: &Observation| matches!(run.end, End::Value | End::Error(_)).then_some(run.counters);
        let (counts, mut costs, mut reduced, mut elapsed) = (ended(&outcome), None, None, Duration::ZERO);
        let (mut timed_end, mut reducer_end, mut sized) = (None, None, None);
        if counts.is_some() {
            let timed_run = runner.run(&case, &Subject::Own(timed))?;
            (costs, elapsed, timed_end) = (ended(&timed_run), timed_run.elapsed, Some(timed_run.end));
            reduced = counts;
            // Finding what is live takes extra collections, which must not be timed.
            if costs.is_some() {
                sized = ended(
                    &runner
                        .run(&case, &Subject::Own(Setup { tuning: Tuning { count: true, ..timed.tuning }, ..timed }))?,
                );
            }
            // Only the reducer has instantiations to count, and only under the strategies with frames.
            if strategy.keeps_frames() && timed.engine != Engine::Reference {
                let reducer_run = runner.run(&case, &Subject::Own(Setup::reference()))?;
                (reduced, reducer_end) = (ended(&reducer_run), Some(reducer_run.end));
            }
        }
        let figures = Metric::ALL.map(|metric| {
            Some(match metric {
                Metric::Betas => counts?.beta as f64,
                Metric::Instantiations => reduced?.instantiations as f64,
                Metric::ThunksMade => counts?.thunks_made as f64,
                Metric::ThunksForced => counts?.thunks_forced as f64,
                Metric::Allocated => costs?.allocated_bytes as f64,
                Metric::PeakHeap => sized?.peak_heap_bytes as f64,
                Metric::CompileTime => costs?.compile_time.as_secs_f64(),
                Metric::RunTime => elapsed.saturating_sub(costs?.compile_time).as_secs_f64(),
            })
        });
        Ok(Self { strategy, size, outcome, timed_end, reducer_end, differs: false, figures })
    }
}

pub struct Comparison {
    pub name: String,
    /// The program's default first.
    pub strategies: Vec<Strategy>,
    /// Those that mean something for this kind of program.
    pub metrics: Vec<Metric>,
    pub timed: Setup,
    /// Whether it is a lambda term, whose outcome is the size of its normal form.
    pub is_term: bool,
    /// For each size, a row for each strategy.
    pub rows: Vec<Row>,
}

impl Comparison {
    /// Each of `sizes` is put before the program's arguments in turn. The program must be one that is accepted.
    pub fn measure(case: &Case, sizes: &[i64], timed: Setup, runner: &mut Runner) -> io::Result<Self> {
        let is_term = case.term.is_some();
        let (mut strategies, first) = if is_term {
            (Order::ALL.map(Order::strategy).to_vec(), case.strategy)
        } else {
            let program = case.check().map_err(|error| io::Error::other(error.message))?.program;
            (program.allowed_strategies().to_vec(), Some(program.strategy))
        };
        strategies.sort_by_key(|&strategy| Some(strategy) != first);
        let metrics = Metric::ALL.into_iter().filter(|&metric| !is_term || metric != Metric::Instantiations).collect();
        let sizes: Vec<_> = if sizes.is_empty() { vec![None] } else { sizes.iter().copied().map(Some).collect() };
        let mut rows = Vec::new();
        for size in sizes {
            let measured = strategies.iter().map(|&strategy| Row::measure(case, strategy, size, timed, runner));
            let mut group = measured.collect::<io::Result<Vec<_>>>()?;
            if let Some(first) = group.iter().find(|row| !row.outcome.end.is_limit()) {
                let mut first = first.outcome.clone();
                first.exact = false;
                group.iter_mut().for_each(|row| row.differs = first.judge(&row.outcome) != Verdict::Agree);
            }
            rows.extend(group);
        }
        Ok(Self { name: case.name.clone(), strategies, metrics, timed, is_term, rows })
    }

    pub(crate) fn is_sweep(&self) -> bool {
        self.rows.iter().any(|row| row.size.is_some())
    }
}

#[cfg(test)]
mod tests {
    use super::Metric;

    #[test]
    fn figures_are_brief() {
        assert_eq!(
            [0.0, 7.0, 100.0, 1234.0, 2e7].map(|count| Metric::Betas.brief(count)),
            ["0", "7", "100", "1.23k", "20M"]
        );
        assert_eq!([4e-7, 0.0125, 1500.0].map(|time| Metric::RunTime.brief(time)), ["0.4 µs", "12.5 ms", "1500 s"]);
    }
}
