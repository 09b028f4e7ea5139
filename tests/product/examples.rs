//! The programs in `examples/`.

use crate::cases::run_folder;
use crate::process::{Running, in_repository};
use std::process::{Command, Stdio};

#[test]
fn every_example_gives_what_its_header_says() {
    run_folder(&in_repository("examples"));
}

#[test]
fn the_agent_visits_three_sites() {
    let mut script = Command::new(in_repository("examples/agent/run"));
    let ended = Running::start(script.env("CLEAT", env!("CARGO_BIN_EXE_cleat")).stdout(Stdio::piped())).end();
    assert_eq!(ended.success(), "home > Oslo > Lima > Pune > home: 543 crates\n");
}
