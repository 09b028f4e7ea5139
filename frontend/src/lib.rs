//! Cleat's front end: source to typed terms.

#![forbid(unsafe_code)]

mod core;
mod diagnostic;
pub mod id;
mod pipeline;
mod program;
mod source;
pub mod stack;

pub use self::core::*;
pub use diagnostic::*;
pub use pipeline::*;
pub use program::*;
pub use source::*;
