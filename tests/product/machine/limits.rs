//! The limit on time, and what the limit on the heap counts besides the heap.

use super::{ENGINES, run_text};
use crate::packets::receive_with;
use cleat::{Captured, Cause, Engine, ErrorKind, Extras, Options, Program, Source};
use std::time::Duration;

fn every_engine() -> impl Iterator<Item = &'static [&'static str]> {
    ENGINES.into_iter().chain([&["--engine", "reference"][..]])
}

/// Binds `a1` to `a70`, each to `step` of the one before.
fn doubling(step: &str) -> String {
    (0..70).map(|at| format!("let a{} = {}\n", at + 1, step.replace('a', &format!("a{at}")))).collect()
}

#[test]
fn the_time_limit_ends_every_kind_of_long_computation() {
    for program in [
        "let rec spin n : int = try spin_on n catch 0 and spin_on n : int = spin_on n in spin 0".into(),
        format!("pragma strategy name let a0 = arg_count () {} in a70", doubling("a + a")),
        format!("pragma types untyped let a0 = 0 {} in a70", doubling("(a, a)")),
        "let rec grow n s = if n == 0 then s else grow (n - 1) (s ++ s) let a = grow 22 \"x\" let b = grow 22 \"x\"
         let rec spin () : int = if a == b then spin () else 0 in spin ()"
            .into(),
    ] {
        for engine in every_engine() {
            let ended = run_text(&[engine, &["--timeout", "0.05"]].concat(), &program);
            assert!(ended.failure("time").contains("0.05 s") && ended.code == Some(4), "{ended:?}");
        }
    }
}

#[test]
fn a_time_limit_changes_no_result_and_is_absent_from_other_code() {
    let program = "pragma strategy need let rec f n = if n < 2 then n else f (n - 1) + f (n - 2) in f 20";
    super::assert_gives(&["--timeout", "600"], program, "6765");
    assert!(!crate::process::run(["dump", "ir", "-e", program]).success().contains("time_is_up"));
}

#[test]
fn the_library_tells_a_time_limit_by_its_cause() {
    let mut program = Program::check(Source::text("test", "let rec spin n : int = spin n in spin 0"), None).unwrap();
    let mut extras = Extras::default();
    extras.timeout = Some(Duration::from_millis(20));
    for engine in Engine::ALL {
        let error = program
            .run_with(&Options { engine, ..Options::default() }, &extras, &mut Captured::default())
            .result
            .unwrap_err();
        assert_eq!((error.cause(), error.kind()), (Cause::Time, ErrorKind::Fuel));
    }
}

#[test]
fn run_time_types_linked_files_and_the_result_count_against_the_heap() {
    let library = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&library, "1 + 1").unwrap();
    for program in [
        "let rec f @a (x : a) : int = typecase x : a of y : bool => 1 else f @(list a) [] in f @int 0".into(),
        "let rec f n : int = new t = int in typecase [n] : list t of y : bool => 1 else f n in f 0".into(),
        format!("pragma types untyped let a0 = 0 {} in a70", doubling("(a, a)")),
        format!("let rec f n : int = f (link \"{}\" : int) in f 0", library.path().display()),
        format!("let rec f n : int = f (try let _ = link \"{}\" : bool in 0 catch 0) in f 0", library.path().display()),
    ] {
        for engine in every_engine() {
            run_text(&[engine, &["--max-heap", "2M"]].concat(), &program).failure("heap");
        }
    }
}

#[test]
fn received_code_counts_against_the_heap() {
    let sends: String = (0..1500).map(|at| format!("send c (marshal M (fun x => x + {at}));\n")).collect();
    let packets = crate::packets::sent_with(&[], &format!("channel c : int -> int mark M in {sends} ()"));
    let receiver = "channel c : int -> int mark M
                    let rec serve n total = if n == 0 then total else serve (n - 1) (recv c (fun p => unmarshal M p total))
                    in serve 1500 0";
    assert_eq!(receive_with(&["--max-heap", "32M"], &packets, receiver).success(), "1124250\n");
    receive_with(&["--max-heap", "1M"], &packets, receiver).failure("heap");
}
