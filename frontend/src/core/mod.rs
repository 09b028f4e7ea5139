//! The typed core language that the checkers produce and every engine consumes.

mod builtin;
mod store;
mod term;
mod types;
mod walk;

pub use builtin::*;
pub use store::*;
pub use term::*;
pub use types::*;
