//! What every engine shares with the outside: settings, the console, results and the wording of errors.
//!
//! Nothing here evaluates a term, so engines that agree have not merely shared a mistake.

#![forbid(unsafe_code)]

mod backtrace;
mod console;
mod deadline;
mod exchanges;
mod files;
mod io;
mod ledger;
pub mod messages;
mod outcome;
pub mod primitives;
mod profile;
mod settings;
pub mod system;
mod value;

pub use backtrace::Backtrace;
pub use console::*;
pub use deadline::Deadline;
pub use files::*;
pub use ledger::Ledger;
pub use outcome::*;
pub use profile::{Cost, Profile};
pub use settings::*;
pub use value::*;

use cleat_frontend::{Diagnostic, Loader, Patch, Store, Symbol};
use cleat_transport::{Client, Outside};
use std::cell::RefCell;
use std::rc::Rc;

/// All that a run needs besides the program.
pub struct Host<'a> {
    pub store: &'a mut Store,
    pub loader: &'a dyn Loader,
    pub console: &'a mut dyn Console,
    pub arguments: &'a [Vec<u8>],
    pub limits: Limits,
    pub deadline: Deadline,
    /// Each with the number of its update point, in the order given.
    pub patches: Vec<(u64, Patch)>,
    pub outside: Outside,
    /// Whether "std/io" works.
    pub allows_io: bool,
    /// Filled by the machine, if it is given.
    pub profile: Option<Rc<RefCell<Profile>>>,
}

impl<'a> Host<'a> {
    /// A host with the default limits, and no arguments, patches or connections.
    pub fn new(store: &'a mut Store, loader: &'a dyn Loader, console: &'a mut dyn Console) -> Self {
        Self {
            store,
            loader,
            console,
            arguments: &[],
            limits: Limits::default(),
            deadline: Deadline::default(),
            patches: Vec::new(),
            outside: Outside::default(),
            allows_io: false,
            profile: None,
        }
    }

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
