//! The limit on a run's time.

use crate::messages;
use cleat_frontend::Diagnostic;
use std::time::{Duration, Instant};

/// When a run must end, by the clock on the wall. The default is never.
#[derive(Clone, Copy, Debug, Default)]
pub struct Deadline(Option<(Instant, Duration)>);

impl Deadline {
    /// The clock starts now.
    pub fn after(allowed: Option<Duration>) -> Self {
        Self(allowed.map(|allowed| (Instant::now(), allowed)))
    }

    /// None if there is no limit.
    pub fn remaining(self) -> Option<Duration> {
        self.0.map(|(started, allowed)| allowed.saturating_sub(started.elapsed()))
    }

    /// Gives the `time` error once the time is up.
    #[inline]
    pub fn check(self) -> Result<(), Diagnostic> {
        match self.0 {
            Some((started, allowed)) if started.elapsed() >= allowed => Err(messages::out_of_time(allowed)),
            _ => Ok(()),
        }
    }
}
