//! The fuzzer's large programs, and `--against`.

use crate::process::{Ended, Running, cleat, run};
use serde_json::Value;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;

const CLEAT: &str = env!("CARGO_BIN_EXE_cleat");

/// How it ended, and the cases that it saved.
fn fuzz(words: &[&str]) -> (Ended, Vec<String>) {
    let out = tempfile::tempdir().unwrap();
    let ended = run(["fuzz", "--json", "--timeout", "100", "--out", out.path().to_str().unwrap()].iter().chain(words));
    let cases = fs::read_dir(out.path()).unwrap().filter_map(|entry| fs::read_to_string(entry.unwrap().path()).ok());
    (ended, cases.collect())
}

fn totals(words: &[&str]) -> Value {
    let (ended, cases) = fuzz(words);
    assert_eq!(cases, Vec::<String>::new());
    serde_json::from_str(ended.success()).unwrap()
}

#[test]
fn large_programs_agree_or_stop_at_their_limits() {
    let totals = totals(&["--large", "--count", "120"]);
    assert!(totals["passed"].as_u64() > Some(110), "{totals}");
    assert_eq!(totals["shapes"].as_object().unwrap().len(), 5);
    for limit in ["fuel", "heap", "stack"] {
        assert!(totals["limits_met"][limit].as_u64() > Some(0), "{totals}");
    }
}

#[test]
fn workers_can_be_started_by_another_command() {
    let diff = |worker: &str| Running::start(cleat(["diff", "-e", "1"]).env("CLEAT_WORKER", worker)).end();
    diff(&format!("env '{CLEAT}'")).success();
    assert!(diff("no-such-emulator cleat").failure("io").contains("cannot start no-such-emulator"));
    diff("'").failure("usage");
}

#[test]
fn a_strategy_can_be_chosen() {
    let printed = run(["fuzz", "--print", "--count", "30", "--strategy", "need"]);
    assert_eq!(printed.success().matches("\npragma strategy need\n").count(), 30);
    let refused = run(["fuzz", "--only", "marks", "--strategy", "need"]);
    assert!(refused.failure("usage").contains("only the strategies destruct, redex"));
}

#[test]
fn a_hanging_implementation_fails_with_its_seed_and_standard_error() {
    let (ended, cases) =
        fuzz(&["--seed", "5", "--count", "1", "--timeout", "0.5", "--against", "echo waiting >&2; sleep 100; : {}"]);
    assert!(ended.code == Some(5) && ended.errors.contains("seed 5: "), "{ended:?}");
    assert!(cases[0].contains("found the time limit") && cases[0].contains("| waiting"), "{}", cases[0]);
}

#[test]
fn a_time_out_ends_all_that_the_command_started() {
    // The background process holds the output open, so that ends only when the process has.
    let script = r#"exec "$0" diff --timeout 2 --against 'sleep 1000 >&3 & wait; : {}' -e 1 3>&1"#;
    let ended = std::process::Command::new("sh").args(["-c", script, CLEAT]).output().unwrap();
    assert!(ended.status.code() == Some(5) && ended.stdout.ends_with(b"found the time limit\n"), "{ended:?}");
}

#[test]
fn diff_shows_what_a_crashing_implementation_said() {
    let ended = run(["diff", "--against", "echo out of cheese >&2; exit 9; : {}", "-e", "1"]);
    assert!(ended.code == Some(5) && ended.output.contains("\n  | out of cheese\n"), "{ended:?}");
}

#[test]
fn another_implementation_gets_the_same_program_imports_and_arguments() {
    let (directory, program) = (tempfile::tempdir().unwrap(), "import \"one.cleat\" in string_byte (arg 0, 0) + one");
    let names = [&b"-x.cleat"[..], b"it's {} {options} $x.cleat", b"\xff.cleat"].map(OsStr::from_bytes);
    fs::write(directory.path().join("one.cleat"), "let one = 1").unwrap();
    let against = format!("cd / && '{CLEAT}' run {{options}} {{}}");
    let diff = |input: [&OsStr; 2]| {
        let mut command = cleat(["diff", "--against", &against]);
        command.current_dir(&directory).args(input).arg(OsStr::from_bytes(b"\xfe'"));
        assert_eq!(Running::start(&mut command).end().success().matches(" 255").count(), 2);
    };
    diff(["-e", program].map(OsStr::new));
    assert_eq!(fs::read_dir(&directory).unwrap().count(), 1);
    // Some file systems take only UTF-8 names.
    for name in names.into_iter().filter(|name| fs::write(directory.path().join(name), program).is_ok()) {
        diff([OsStr::new("--"), name]);
    }
}
