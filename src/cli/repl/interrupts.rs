//! Turns Ctrl-C into the end of the running entry.

use cleat::{Cause, Report};
use cleat_driver::Interrupter;
use signal_hook::consts::SIGINT;
use signal_hook::iterator::Signals;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

#[derive(Default)]
pub struct Interrupts {
    target: Mutex<Option<Interrupter>>,
    happened: AtomicBool,
}

impl Interrupts {
    pub fn catch() -> Result<Arc<Self>, Report> {
        let interrupts = Arc::new(Self::default());
        let shared = Arc::clone(&interrupts);
        let failure = |error| Report::new(Cause::Io, format!("cannot catch Ctrl-C: {error}"));
        let mut signals = Signals::new([SIGINT]).map_err(failure)?;
        let watcher = std::thread::Builder::new().spawn(move || signals.forever().for_each(|_| shared.raise()));
        watcher.map(|_| interrupts).map_err(failure)
    }

    pub fn raise(&self) {
        self.happened.store(true, Ordering::SeqCst);
        self.target.lock().unwrap_or_else(PoisonError::into_inner).iter().for_each(Interrupter::interrupt);
    }

    /// Says what the next Ctrl-C is to stop, and forgets the earlier ones.
    pub fn aim_at(&self, target: Interrupter) {
        *self.target.lock().unwrap_or_else(PoisonError::into_inner) = Some(target);
        self.happened.store(false, Ordering::SeqCst);
    }

    pub fn happened(&self) -> bool {
        self.happened.load(Ordering::SeqCst)
    }
}
