//! Compares what an optimised run costs with what `-O0` and the reducer need.

use crate::draft::Draft;
use crate::{Case, End, Observation, Runner, Setup, Subject};
use cleat_host::Tuning;
use std::io;

/// How many times a peer's cost is far more.
const FAR_MORE: f64 = 8.0;
/// Growth is measured over sizes this far apart, where a higher degree shows as the same factor.
const SIZE_RATIO: u64 = 4;
const FASTER_GROWTH: f64 = 2.5;
/// A time counts only if it is seen this often.
const MEASUREMENTS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resource {
    Time,
    Allocation,
    PeakHeap,
}

impl Resource {
    const ALL: [Self; 3] = [Self::PeakHeap, Self::Allocation, Self::Time];

    /// In milliseconds or megabytes.
    fn spent(self, run: &Observation) -> f64 {
        match self {
            Self::Time => run.cpu_time.as_secs_f64() * 1e3,
            Self::Allocation => run.counters.allocated_bytes as f64 / 1e6,
            Self::PeakHeap => run.counters.peak_heap_bytes as f64 / 1e6,
        }
    }

    /// Less is nobody's problem, and may be a fixed cost such as compiling or the nursery.
    fn negligible(self) -> f64 {
        match self {
            Self::Time => 100.0,
            Self::Allocation => 16.0,
            Self::PeakHeap => 4.0,
        }
    }

    fn show(self, run: &Observation) -> String {
        let unit = match self {
            Self::Time => "ms",
            Self::Allocation => "MB of allocation",
            Self::PeakHeap => "MB of heap",
        };
        format!("{:.1} {unit}", self.spent(run))
    }
}

/// One setup's runs.
struct Runs {
    full: Observation,
    /// At a fraction of the size, if the program has one.
    part: Option<Observation>,
}

impl Runs {
    fn measure(setup: Setup, full: &Case, part: Option<&Case>, runner: &mut Runner) -> io::Result<Self> {
        let mut run = |case| runner.run(case, &Subject::Own(setup));
        Ok(Self { full: run(full)?, part: part.map(run).transpose()? })
    }

    fn have_ended(&self) -> bool {
        self.part.iter().chain([&self.full]).all(|run| matches!(run.end, End::Value | End::Error(_)))
    }

    /// How these runs cost too much, next to those of `peer`.
    fn excess(&self, resource: Resource, peer: &Self, name: &str) -> Option<String> {
        let (spent, peer_spent) = (resource.spent(&self.full), resource.spent(&peer.full));
        let (shown, peer_shown) = (resource.show(&self.full), resource.show(&peer.full));
        if spent < resource.negligible() {
            return None;
        } else if spent > FAR_MORE * peer_spent {
            return Some(format!("it needs {shown}, and {name} {peer_shown}"));
        }
        // A cost that only begins after the smaller size would look like growth without bound.
        let growth = spent / resource.spent(self.part.as_ref()?).max(resource.negligible() / 8.0);
        let peer_growth = (peer_spent / resource.spent(peer.part.as_ref()?)).max(1.0);
        // Fixed costs hide a peer's linear growth in time, but not in memory.
        let allowed = if resource == Resource::PeakHeap { peer_growth } else { peer_growth.max(SIZE_RATIO as f64) };
        (growth > FASTER_GROWTH * allowed).then(|| {
            format!(
                "at {SIZE_RATIO} times the size it needs {growth:.1} times as much ({shown}), \
                 and {name} {peer_growth:.1} times ({peer_shown})"
            )
        })
    }
}

/// How the optimised `setup` costs too much, if it does.
pub fn excess(draft: &Draft, setup: Setup, runner: &mut Runner) -> io::Result<Option<(Resource, String)>> {
    let (full, part) = (draft.case(), draft.size.map(|size| draft.resized(size.get() / SIZE_RATIO).case()));
    let unoptimised = Setup { tuning: Tuning { optimise: false, ..setup.tuning }, ..setup };
    let mut finding = None;
    for _ in 0..MEASUREMENTS {
        let runs = Runs::measure(setup, &full, part.as_ref(), runner)?;
        let is_cheap = Resource::ALL.iter().all(|resource| resource.spent(&runs.full) < resource.negligible());
        if runs.have_ended() && is_cheap {
            return Ok(None);
        }
        finding = None;
        for (name, peer) in [("-O0", unoptimised), ("the reducer", Setup::reference())] {
            let peer = Runs::measure(peer, &full, part.as_ref(), runner)?;
            if !peer.have_ended() {
                continue;
            }
            finding = match &runs.full.end {
                End::Limit(limit) => {
                    let resource = if limit == "time" { Resource::Time } else { Resource::PeakHeap };
                    Some((resource, format!("it reaches the {limit} limit, and {name} does not")))
                }
                _ => {
                    Resource::ALL.into_iter().find_map(|resource| Some((resource, runs.excess(resource, &peer, name)?)))
                }
            };
            if finding.is_some() {
                break;
            }
        }
        // Without counting, the heap is measured only at major collections, and the smaller size may have none.
        if matches!(finding, Some((Resource::PeakHeap, _))) && runs.have_ended() && !setup.tuning.count {
            return excess(draft, Setup { tuning: Tuning { count: true, ..setup.tuning }, ..setup }, runner);
        }
        if !matches!(finding, Some((Resource::Time, _))) {
            break;
        }
    }
    Ok(finding)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allocating(part_megabytes: u64, full_megabytes: u64) -> Runs {
        let run = |megabytes: u64| {
            let mut run = Observation::only(End::Value);
            run.counters.allocated_bytes = megabytes * 1_000_000;
            run
        };
        Runs { full: run(full_megabytes), part: Some(run(part_megabytes)) }
    }

    #[test]
    fn a_large_ratio_or_a_higher_degree_is_a_finding() {
        let excess = |runs: Runs| runs.excess(Resource::Allocation, &allocating(10, 40), "-O0");
        assert_eq!(excess(allocating(50, 200)), None);
        assert_eq!(excess(allocating(0, 15)), None);
        assert!(excess(allocating(100, 400)).unwrap().starts_with("it needs 400.0 MB of allocation, and -O0 40.0"));
        assert!(excess(allocating(3, 48)).unwrap().starts_with("at 4 times the size it needs 16.0 times"));
    }
}
