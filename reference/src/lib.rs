//! Cleat's small-step reference reducer.

#![forbid(unsafe_code)]

use cleat_frontend::Program;
use cleat_host::{Host, Outcome};

/// Reduces a program to its end.
pub fn run(_program: &Program, _host: Host<'_>) -> Outcome {
    todo!()
}
