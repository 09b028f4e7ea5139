//! What every engine shares with the outside: settings, the console, results, packets and patches.
//!
//! Nothing here evaluates a term, so engines that agree have not merely shared a mistake.

mod bytes;
mod console;
mod files;
pub mod messages;
mod outcome;
mod outside;
pub mod packet;
mod settings;
mod value;

pub use console::*;
pub use files::*;
pub use outcome::*;
pub use outside::*;
pub use settings::*;
pub use value::*;

use cleat_frontend::{Diagnostic, Loader, Patch, Store, Symbol};

/// All that a run needs besides the program.
pub struct Host<'a> {
    pub store: &'a mut Store,
    pub loader: &'a dyn Loader,
    pub console: &'a mut dyn Console,
    pub arguments: &'a [Vec<u8>],
    pub limits: Limits,
    /// Each with the number of its update point, in the order given.
    pub patches: Vec<(u64, Patch)>,
    pub outside: Outside,
}

impl Host<'_> {
    /// Warns of a patch that was not applied, and gives the verdict to its client if it has one.
    pub fn patch_ended(&mut self, target: Symbol, client: Option<Client>, verdict: Result<(), Diagnostic>) {
        let refusal = verdict.err().map(|cause| messages::patch_dropped(self.store, target, cause));
        if let Some(refusal) = &refusal {
            self.console.warn(self.store, refusal);
        }
        if let Some(client) = client {
            client.answer(refusal.as_ref());
        }
    }
}
