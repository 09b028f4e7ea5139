//! The programs in `examples/`.

use crate::cases::run_folder;
use crate::process::{Running, in_repository, run};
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

#[test]
fn only_a_confined_sandbox_keeps_the_password() {
    let (visits, example) = (tempfile::NamedTempFile::new().unwrap(), in_repository("examples/sandbox.cleat"));
    let (door, example) = (format!("door=file:{}", visits.path().display()), example.to_str().unwrap());
    run(["run", "--send", &door, example, "visit"]).success();
    let guest = "[visitor] the password is not for you\n";
    let open = run(["run", "--recv", &door, example, "host"]);
    assert_eq!(open.success(), format!("{guest}[visitor] the real password is swordfish\n"));
    let confined = run(["run", "--confine", "--recv", &door, example, "host"]);
    assert_eq!(confined.success(), format!("{guest}[visitor] was thrown out\n"));
}
