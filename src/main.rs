//! The `cleat` binary.

#![deny(unsafe_code)]

#[allow(unsafe_code)]
mod allocator;
mod cli;

use cleat::{Report, Store};
use std::process::ExitCode;
use std::sync::OnceLock;

#[global_allocator]
static ALLOCATOR: allocator::BySize = allocator::BySize;

/// Where the first panic was, on any thread.
static PANIC_PLACE: OnceLock<String> = OnceLock::new();

/// A panic is a fault in Cleat. It is reported like any error, by whoever catches it, unless a backtrace is asked for.
fn main() -> ExitCode {
    if std::env::var_os("RUST_BACKTRACE").is_none() {
        std::panic::set_hook(Box::new(|panic| _ = panic.location().map(|place| PANIC_PLACE.set(place.to_string()))));
    }
    std::panic::catch_unwind(cli::main).unwrap_or_else(|payload| {
        let part = PANIC_PLACE.get().map_or("Cleat".into(), |place| format!("the code at {place}"));
        let report = Report::error(&Store::default(), &cleat_host::messages::internal(&part, &*payload));
        eprintln!("{report}");
        report.cause().exit_code().into()
    })
}
