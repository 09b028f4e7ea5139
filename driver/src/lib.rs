//! Runs a checked program on the chosen engine.

#![forbid(unsafe_code)]

use cleat_frontend::Program;
use cleat_host::{Engine, Host, Outcome, Tuning};

pub fn run(program: &Program, host: Host<'_>, engine: Engine, _tuning: Tuning) -> Outcome {
    match engine {
        Engine::Reference => cleat_reference::run(program, host),
        Engine::Auto | Engine::Jit | Engine::Interp => todo!(),
    }
}
