//! Cleat's intermediate representation: an environment machine with flat closures.
//!
//! [`lower`] turns typed terms into first-order functions in SSA form, and deals with every strategy
//! and calculus on the way. [`optimise`] improves one function at a time, when the machine asks.
//! Nothing here knows how values are laid out in memory or how code is run.

#![forbid(unsafe_code)]

pub mod analysis;
mod helper;
pub mod lower;
mod module;
pub mod optimise;
mod planted;
mod print;
mod syntax;
mod thresholds;
mod verify;

pub use helper::Helper;
pub use module::*;
pub use planted::Bug;
pub use syntax::*;
pub use thresholds::Thresholds;
pub use verify::verify;
