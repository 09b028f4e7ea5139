//! Runs a checked program on the chosen engine.

#![forbid(unsafe_code)]

use cleat_frontend::{Diagnostic, Program};
use cleat_host::{Engine, Host, Outcome, Tuning};
use cleat_machine::abi::Backend;
use cleat_machine::{Listing, Tiers};

pub use cleat_machine::{Interrupter, Session, Subject, native_code_refusal};

const BACKEND: Option<Backend> = cfg_select! {
    all(
        any(target_arch = "x86_64", target_arch = "aarch64"),
        any(target_os = "linux", target_os = "macos"),
        not(feature = "interpreter-only")
    ) => { Some(cleat_backend::start) }
    _ => { None }
};

/// None for the reducer, which does not use the machine.
fn tiers(engine: Engine) -> Option<Tiers> {
    match engine {
        Engine::Auto => Some(BACKEND.map_or(Tiers::Bytecode, Tiers::Both)),
        Engine::Jit => Some(Tiers::Native(BACKEND)),
        Engine::Interp => Some(Tiers::Bytecode),
        Engine::Reference => None,
    }
}

pub fn run(program: &Program, host: Host<'_>, engine: Engine, tuning: Tuning) -> Outcome {
    match tiers(engine) {
        Some(tiers) => cleat_machine::run(Subject::Program(program), host, tiers, tuning),
        None => cleat_reference::run(program, host),
    }
}

/// Runs code that lowers itself. None for the reducer, which runs no IR.
pub fn run_compiled(subject: Subject<'_>, host: Host<'_>, engine: Engine, tuning: Tuning) -> Option<Outcome> {
    tiers(engine).map(|tiers| cleat_machine::run(subject, host, tiers, tuning))
}

/// The JIT, or bytecode where there can be no native code.
fn interactive_tiers() -> Tiers {
    if native_code_refusal().is_none() { Tiers::Native(BACKEND) } else { Tiers::Bytecode }
}

/// Starts an interactive session, for entries of the strategy and discipline of a `program` without threads.
pub fn session<'a>(host: Host<'a>, program: &Program, tuning: Tuning) -> Result<Session<'a>, Diagnostic> {
    Session::new(host, program, interactive_tiers(), tuning)
}

/// Runs a program that its user may want to stop.
pub fn run_interactively(program: &Program, mut host: Host<'_>, watcher: &dyn Fn(Interrupter)) -> Outcome {
    // Only code that counts its fuel can be stopped.
    host.limits.fuel.get_or_insert(1 << 60);
    cleat_machine::run_watched(Subject::Program(program), host, interactive_tiers(), Tuning::default(), watcher)
}

/// A point on the way from typed terms to native code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// The binders that get cells, and why.
    Exposure,
    /// The IR before the optimiser.
    Lowered,
    Ir,
    Bytecode,
    /// Cranelift's IR.
    Clif,
    Asm,
}

/// The program at one stage, as text.
pub fn dump(subject: Subject<'_>, host: Host<'_>, stage: Stage, tuning: Tuning) -> Result<String, Diagnostic> {
    let listing = match stage {
        Stage::Exposure => Listing::Exposure,
        Stage::Lowered => Listing::Lowered,
        Stage::Ir => Listing::Optimised,
        Stage::Bytecode => Listing::Bytecode,
        Stage::Clif => Listing::BackendIr(BACKEND),
        Stage::Asm => Listing::MachineCode(BACKEND),
    };
    cleat_machine::dump(subject, host, listing, tuning)
}
