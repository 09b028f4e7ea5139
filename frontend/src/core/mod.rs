//! The typed core language that the checkers produce and every engine consumes.

mod builtin;
mod float;
mod intrinsic;
mod store;
mod term;
mod types;
mod walk;

pub use builtin::*;
pub use float::Float;
pub use intrinsic::*;
pub use store::*;
pub use term::*;
pub use types::*;
