//! Shows that the fuzzer bites, on a build with deliberate faults that are switched on one at a time.

use super::Campaign;
use super::trial::Trial;
use crate::Runner;
use cleat_ir::Bug;
use std::io;

/// The variable that names the fault for a worker to switch on.
const CHOICE: &str = "CLEAT_PLANTED_BUG";

/// The names of this build's planted bugs.
pub fn planted_bugs() -> Vec<&'static str> {
    if cfg!(feature = "planted-bugs") { Bug::ALL.iter().map(|bug| bug.name()).collect() } else { Vec::new() }
}

/// The search for one planted bug.
pub struct Hunt {
    pub bug: &'static str,
    /// How many programs it took, and what the last one showed.
    pub caught: Option<(u64, String)>,
}

/// Runs the campaign's programs against each bug, up to the first that fails with it and passes without it.
pub fn hunt(
    campaign: &Campaign,
    bugs: &[&'static str],
    mut report: impl FnMut(Hunt) -> io::Result<()>,
) -> io::Result<()> {
    let search = |sound: &mut Runner, bug: &'static str| {
        let mut worker = campaign.worker.clone();
        worker.environment.push((CHOICE.into(), bug.into()));
        let mut faulty = Runner::new(worker, campaign.timeout);
        for (programs, seed) in (1..).zip(campaign.seeds.clone()) {
            if let Some(failure) = Trial::run(campaign, seed, &mut faulty)?.failure
                && Trial::run(campaign, seed, sound)?.failure.is_none()
            {
                return Ok(Hunt { bug, caught: Some((programs, failure.description)) });
            }
        }
        Ok(Hunt { bug, caught: None })
    };
    campaign.in_parallel(bugs.iter().copied(), search, |hunt| report(hunt).map(|()| true))
}
