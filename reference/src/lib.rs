//! Cleat's reference reducer: small steps by substitution, each a named [`Rule`].
//!
//! It is the judge of the other engines and shares no evaluation code with them. A thread's term is
//! kept as an evaluation context (a stack) and a focus, so the search for the next redex starts where
//! the last one was. `decompose` is that search, and says what each strategy evaluates. The rules are
//! in `calculi`, one calculus a file.

#![forbid(unsafe_code)]

mod calculi;
mod context;
mod decompose;
mod heap;
mod portable;
mod reducer;
mod result;
mod rule;
mod show;
mod substitute;
mod term;
mod translate;

pub use reducer::Reducer;
pub use rule::{Calculus, Rule};
pub use show::{Annotations, Snapshot};

use cleat_frontend::Program;
use cleat_host::{Host, Outcome};

/// Reduces a program to its end.
pub fn run(program: &Program, host: Host<'_>) -> Outcome {
    Reducer::new(program, host).finish()
}
