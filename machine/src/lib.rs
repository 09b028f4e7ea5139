//! Cleat's run-time system: values, the heap, frames, threads, and the bytecode interpreter.
//!
//! Interpreted and native functions share one value layout, one heap and one table of entry points,
//! and call each other freely. The machine knows native code only through [`abi::Compiler`].
//!
//! Each module below uses only those before it, and has its own state; `vm` alone joins them. The
//! ones that may use `unsafe` say so here, and `heap` states the rules that the others are held to.

#![deny(unsafe_code)]

#[cfg(not(all(unix, target_pointer_width = "64")))]
compile_error!("Cleat's machine needs a 64-bit Unix");

pub mod layout;

pub mod abi;

mod failure;

#[allow(unsafe_code)]
mod platform;

#[allow(unsafe_code)]
mod heap;

mod types;

mod prims;

mod frames;

mod packets;

mod bytecode;

#[allow(unsafe_code)]
mod stacks;

mod code;

mod threads;

#[allow(unsafe_code)]
mod vm;

mod dump;

mod session;

pub use code::Tiers;
pub use dump::{Listing, dump};
pub use platform::native_code_refusal;
pub use session::{Interrupter, Session};
pub use vm::Subject;

use cleat_host::{Counters, Host, Outcome, Tuning};
use vm::Vm;

/// Runs a program to its end. A panic of the host's console unwinds from here.
pub fn run(subject: Subject<'_>, host: Host<'_>, tiers: Tiers, tuning: Tuning) -> Outcome {
    run_watched(subject, host, tiers, tuning, &|_| {})
}

/// As [`run`], and gives `watcher` the means to stop a run that has a limit on its fuel.
pub fn run_watched(
    subject: Subject<'_>,
    host: Host<'_>,
    tiers: Tiers,
    tuning: Tuning,
    watcher: &dyn Fn(Interrupter),
) -> Outcome {
    match Vm::load(subject, host, tiers, tuning) {
        Ok((mut vm, threads)) => {
            watcher(Interrupter(vm.meters.clone()));
            vm.start_profile();
            let result = vm.run_threads(&threads);
            vm.finish_profile();
            Outcome { result: vm.host.finish(result), counters: vm.counters() }
        }
        Err(error) => Outcome { result: Err(error), counters: Counters::default() },
    }
}
