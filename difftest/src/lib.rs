//! Cleat as a testing tool: engines against the reducer, on given or generated programs.
//!
//! Engines run in worker processes ([`Runner`]), so one that crashes or hangs is a finding and not the end.

#![forbid(unsafe_code)]

mod case;
mod draft;
mod external;
pub mod fuzz;
mod generate;
pub mod lambda;
mod observation;
mod property;
mod runner;
mod shrink;
mod subject;
mod wire;

pub use case::Case;
pub use external::External;
pub use generate::{Profile, Recipe, Shape};
pub use observation::{End, Observation, Verdict};
pub use property::Property;
pub use runner::{Runner, WorkerCommand, serve};
pub use subject::{Setup, Subject};
