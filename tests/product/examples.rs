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

fn mini(words: &[&str]) -> crate::process::Ended {
    run([&["run", in_repository("examples/mini/main.cleat").to_str().unwrap()], words].concat())
}

#[test]
fn mini_agrees_with_the_reducer_on_generated_programs() {
    let (out, main) = (tempfile::tempdir().unwrap(), in_repository("examples/mini/main.cleat"));
    let command = shlex::try_join([env!("CARGO_BIN_EXE_cleat"), "run", main.to_str().unwrap(), "run"]).unwrap() + " {}";
    let fuzz = ["fuzz", "--only", "core,dynamic", "--count", "40", "--timeout", "100", "--against", &command];
    run([&fuzz[..], &["--out", out.path().to_str().unwrap()]].concat()).success();
}

#[test]
fn mini_links_counts_warns_and_refuses() {
    let linked = mini(&["run", in_repository("examples/plugins/roman.cleat").to_str().unwrap()]);
    assert_eq!(linked.success(), "(loading the Roman numerals)\n<fun>\n");
    let missing = "lazy f = link \"missing.cleat\" : int -> int in try f 1 catch 2";
    assert_eq!(mini(&["run", "-e", missing]).success(), "2\n");
    let twice = "let id (n : int) = n let double n = n + n in double (id 1)";
    assert_eq!(mini(&["run", "--stats", "--strategy", "name", "-e", twice]).last_json()["beta"], 3);
    assert!(mini(&["run", "-e", "match [true] with [] => 0 end"]).failure("match").contains("misses `_ :: _`"));
    assert!(mini(&["check", "-e", "let length = 1 in lenght"]).failure("scope").contains("did you mean `length`"));
    assert!(mini(&["check", "-e", "fun f => f f"]).failure("type").contains("<eval>:1:12"));
    mini(&["check", "-e", "unpack a, x = pack int, 1 as exists a. a in x"]).failure("type");
    mini(&["check", "-e", "1 +"]).failure("syntax");
    mini(&["check", "-e", "mark M in 1"]).failure("feature");
}
