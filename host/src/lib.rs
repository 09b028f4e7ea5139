//! What every engine shares with the outside: settings, the console, results, packets and patches.
//!
//! Nothing here evaluates a term, so engines that agree have not merely shared a mistake.

mod console;
mod files;
pub mod messages;
mod outcome;
mod settings;
mod value;

pub use console::*;
pub use files::*;
pub use outcome::*;
pub use settings::*;
pub use value::*;

use cleat_frontend::{Loader, Patch, Store};

/// All that a run needs besides the program.
pub struct Host<'a> {
    pub store: &'a mut Store,
    pub loader: &'a dyn Loader,
    pub console: &'a mut dyn Console,
    pub arguments: &'a [Vec<u8>],
    pub limits: Limits,
    /// Each with the number of its update point, in the order given.
    pub patches: Vec<(u64, Patch)>,
}
