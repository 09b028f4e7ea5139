//! How a run ended.

use crate::Value;
use cleat_frontend::Diagnostic;
use std::time::Duration;

#[derive(Debug)]
pub struct Outcome {
    pub result: Result<Value, Diagnostic>,
    pub counters: Counters,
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
