//! How a run ended.

use crate::{Host, Value, messages};
use cleat_frontend::Diagnostic;
use std::time::Duration;

#[derive(Debug)]
pub struct Outcome {
    pub result: Result<Value, Diagnostic>,
    pub counters: Counters,
}

/// Holds the making of a result to the limits. A value that shares its parts unfolds to any size without a step.
#[derive(Default)]
pub struct ResultMeter {
    bytes: u64,
    next_clock_reading: u64,
}

impl ResultMeter {
    /// Counts one level of the result, which has so many bytes of text.
    #[inline]
    pub fn add(&mut self, host: &Host<'_>, text_bytes: usize) -> Result<(), Diagnostic> {
        const BYTES_PER_CLOCK_READING: u64 = 1 << 20;
        self.bytes += (size_of::<Value>() + text_bytes) as u64;
        if self.bytes > self.next_clock_reading {
            self.next_clock_reading = self.bytes + BYTES_PER_CLOCK_READING;
            host.deadline.check()?;
        }
        if self.bytes > host.limits.max_heap { Err(messages::out_of_heap(&host.limits)) } else { Ok(()) }
    }
}

/// A counter that an engine does not keep stays 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    pub beta: u64,
    /// The reducer's steps.
    pub steps: u64,
    /// Variables that the reducer replaced by their frames' values.
    pub instantiations: u64,
    pub thunks_made: u64,
    pub thunks_forced: u64,
    pub allocated_bytes: u64,
    pub peak_heap_bytes: u64,
    pub collections: u64,
    /// Functions turned into native code.
    pub compiled_functions: u64,
    /// Spent on lowering, optimising and generating code, before and during the run.
    pub compile_time: Duration,
}
