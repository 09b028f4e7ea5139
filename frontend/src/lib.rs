//! Cleat's front end: source to typed terms.

#![forbid(unsafe_code)]

mod check;
mod core;
mod decode;
mod diagnostic;
mod entries;
mod features;
mod fragment;
mod functions;
pub mod id;
mod imports;
mod index;
mod infer;
mod levels;
mod patch;
mod pipeline;
pub mod predeclared;
mod print;
mod program;
mod render;
mod scoped;
mod source;
pub mod stack;
mod standard;
mod suggest;
mod syntax;

pub use self::core::*;
pub use decode::add_source;
pub use diagnostic::*;
pub use entries::{Dialect, Outline, SessionScope, check_as_program};
pub use features::allowed_strategies;
pub use fragment::*;
pub use functions::Functions;
pub use index::{Index, Referent};
pub use levels::erase;
pub use patch::*;
pub use pipeline::*;
pub use print::*;
pub use program::*;
pub use render::*;
pub use source::*;
pub use syntax::unfinished;
