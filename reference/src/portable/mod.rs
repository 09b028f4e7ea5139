//! Values as packets that cross between processes.
//!
//! Substitution forgets which source a closure came from. So where closures may leave, each body is
//! wrapped in an [`Op::Source`](crate::term::Op::Source) that lists what was free in it. Substitution
//! fills in that list as it does the body, and the list then says what the closure has captured.

mod export;
mod import;

pub use export::{Exporter, Item};
pub use import::{Importer, Templates};
