//! Plain lambda-calculus files: reading them, and running, normalising and comparing their terms.
//!
//! A [`Task`] is carried out by [`reduce`], which substitutes, or by `compile`, which lowers the term to
//! the IR. The two share the term that was read and the printer of results, and no code that evaluates.

#![forbid(unsafe_code)]
#![deny(clippy::wildcard_enum_match_arm)]

mod compile;
mod print;
mod read;
pub mod reduce;
mod streams;
mod task;
mod term;

pub use print::Notation;
pub use read::{Document, Format};
pub use streams::Io;
pub use task::{Goal, Order, Task};
