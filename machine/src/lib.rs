//! Cleat's run-time system: values, the heap, frames, threads, and the bytecode interpreter.
//!
//! Interpreted and native functions share one value layout, one heap and one table of entry points,
//! and call each other freely. The machine knows native code only through [`native::Compiler`].
//!
//! Garbage is collected only at a *safepoint*, where every live value is in a frame that says so or
//! on a [`RootStack`](heap::RootStack). Run-time helpers allocate without collecting, so they can
//! hold values in Rust variables until they call back into Cleat code.

#[cfg(not(all(target_arch = "x86_64", target_os = "linux")))]
compile_error!("Cleat's machine runs on x86-64 Linux only");

mod bytecode;
mod code;
mod dump;
mod frames;
mod heap;
mod interpreter;
pub mod native;
mod prims;
mod result;
mod threads;
mod vm;
pub mod word;

pub use code::Tiers;
pub use dump::{Listing, dump};
pub use threads::{Interrupter, Session};

use cleat_frontend::{Program, Strategy};
use cleat_host::{Counters, Host, Outcome, Tuning};
use cleat_ir::lower::Options;
use cleat_ir::{FuncId, Module};
use vm::Vm;

/// What the machine is to run.
pub enum Subject<'a> {
    Program(&'a Program),
    /// Code of another language: the callback writes its functions, and gives the one to call on `()`.
    Lowered(Strategy, &'a mut dyn FnMut(&mut Module, Options) -> FuncId),
}

/// Runs a program to its end.
pub fn run(subject: Subject<'_>, host: Host<'_>, tiers: Tiers, tuning: Tuning) -> Outcome {
    match Vm::load(subject, host, tiers, tuning) {
        Ok((mut vm, threads)) => {
            let result = threads::run(&mut vm, &threads);
            Outcome { result: vm.host.finish(result), counters: vm.counters() }
        }
        Err(error) => Outcome { result: Err(error), counters: Counters::default() },
    }
}
