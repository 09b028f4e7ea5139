//! `diff`, `fuzz`, `trace` and `compare`.

use crate::process::{Running, cleat, run};
use serde_json::{Value, json};
use std::fs;

const CLEAT: &str = env!("CARGO_BIN_EXE_cleat");
const UNUSED_LOOP: &str = "let rec spin (n : int) : int = spin n in (fun x => 1) (spin 0)";

fn parsed(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

fn fuzz(words: &[&str]) -> (Option<i32>, Value, Vec<String>) {
    let out = tempfile::tempdir().unwrap();
    let ended = run(["fuzz", "--json", "--timeout", "100", "--out", out.path().to_str().unwrap()].iter().chain(words));
    let cases = fs::read_dir(out.path()).unwrap().filter_map(|entry| fs::read_to_string(entry.unwrap().path()).ok());
    (ended.code, parsed(&ended.output), cases.collect())
}

#[test]
fn a_slice_of_generated_programs_agrees() {
    let (code, totals, cases) = fuzz(&["--seed", "0", "--count", "600"]);
    assert_eq!((code, cases), (Some(0), vec![]));
    assert!(totals["passed"].as_u64() > Some(570) && totals["values_after_50_steps"].as_u64() > Some(300), "{totals}");
}

#[test]
fn programs_with_the_extensions_agree_and_keep_their_types() {
    for campaign in [
        &["--count", "300"][..],
        &[
            "--count",
            "30",
            "--property",
            "progress,preservation",
            "--only",
            "core,dynamic,lazy,open-code,marks,update,threads",
        ],
    ] {
        let (code, _, cases) = fuzz(&[&["--extensions"], campaign].concat());
        assert_eq!((code, cases), (Some(0), vec![]));
    }
}

#[test]
fn the_core_system_is_sound_and_three_strategies_agree() {
    let (code, totals, cases) =
        fuzz(&["--property", "--count", "60", "--only", "core,dynamic,lazy,open-code,marks,update,threads"]);
    assert_eq!((code, cases), (Some(0), vec![]));
    assert!(totals["passed"].as_u64() > Some(50), "{totals}");
}

#[test]
fn each_level_system_is_found_unsound() {
    for system in ["mixed", "static", "intersection"] {
        let (code, _, cases) =
            fuzz(&["--property", "progress", "--count", "20000", "--max-failures", "1", "--only", system]);
        assert!(code == Some(5) && cases[0].contains("progress fails"), "{system}: {cases:?}");
    }
}

#[test]
fn a_seed_gives_one_program_wherever_its_range_starts() {
    let printed = |seed, count| run(["fuzz", "--print", "--seed", seed, "--count", count]).success().to_string();
    assert_eq!(printed("7", "3"), printed("7", "1") + &printed("8", "2"));
}

#[test]
fn another_implementation_is_tested_and_its_fault_shrunk() {
    let faithful = format!("'{CLEAT}' run --engine reference {{options}} {{}}");
    assert_eq!(fuzz(&["--count", "40", "--against", &faithful]).0, Some(0));
    let faulty = format!("{faithful} | sed s/true/false/");
    let (code, _, cases) = fuzz(&["--only", "core", "--max-failures", "1", "--jobs", "1", "--against", &faulty]);
    let program: String = cases[0].lines().filter(|line| !line.starts_with("--")).collect();
    assert!(code == Some(5) && program.len() < 200, "{}", cases[0]);
}

#[test]
fn diff_agrees_on_values_errors_and_input() {
    let mut process = Running::start(&mut cleat(["diff", "-e", "print (read_line ()); 1 / parse_int (arg 0)", "0"]));
    process.feed("line\n");
    assert_eq!(process.end().success().matches("agrees       error[divide]").count(), 6);
    run(["diff", "-e", "1 + true"]).failure("type");
}

#[test]
fn diff_names_the_first_difference_and_survives_a_crash() {
    let against = |command| run(["diff", "--against", command, "-e", "print \"a\\n\"; 2"]);
    against("printf 'a\\n2\\n' # {}").success();
    let wrong = against("printf 'a\\n3\\n' # {}");
    assert!(
        wrong.code == Some(5) && wrong.output.contains(r#"line 2 of the output: expected "2\n", found "3\n""#),
        "{wrong:?}"
    );
    assert_eq!(against("kill -SEGV $$ # {}").code, Some(5));
}

#[test]
fn a_limit_is_inconclusive() {
    assert!(run(["diff", "--fuel", "100", "-e", UNUSED_LOOP]).failure("fuel").contains("inconclusive"));
    let hung = run(["diff", "--timeout", "0.2", "--engine", "interp", "-O0", "-e", UNUSED_LOOP]);
    assert!(hung.code == Some(4) && hung.output.contains("reached the time limit"), "{hung:?}");
}

#[test]
fn one_step_of_the_reducer_cannot_outgrow_the_heap() {
    // Each level of the result shares the frames of the next, and the last application copies them all.
    let program = "pragma strategy redex
        let rec f n (g : int -> int) : int -> int = if n == 0 then g else let h = f (n - 1) (fun x => x) in h
        in update; f 1500 (fun x => x) 1";
    run(["run", "--engine", "reference", "--max-heap", "8M", "-e", program]).failure("heap");
    assert_eq!(run(["run", "-e", program]).success(), "1\n");
}

#[test]
fn every_term_of_a_trace_runs_to_the_same_result() {
    let source = "type t = A | B(int, t)
        let rec sum (v : t) : int = match v with A => 0 | B(x, rest) => x + sum rest end
        let x = 1 let f y = x - y let x = -2
        in (sum B(f x, B(x, A)), !(rebinding {| #X : int := x} |> code {x : int as #X | [x]}))";
    for strategy in ["value", "name", "need", "redex", "destruct"] {
        let trace = parsed(run(["trace", "--json", "--strategy", strategy, "-e", source]).success());
        assert_eq!(trace["end"], json!({ "value": "(1, [-2])" }));
        for step in trace["steps"].as_array().unwrap() {
            let program = format!("{}{}", trace["header"].as_str().unwrap(), step["term"].as_str().unwrap());
            assert_eq!(run(["run", "--engine", "reference", "-e", &program]).success(), "(1, [-2])\n", "{program}");
        }
    }
}

#[test]
fn a_trace_marks_the_redex_and_stops_at_its_limit() {
    let trace = run(["trace", "--steps", "1", "-e", "1 + 2 * 3"]);
    assert!(trace.success().contains("-- 1: (op) core\n   1 + 2 * 3\n--     ^^^^^\n\n-- end\n   1 + 6\n"), "{trace:?}");
    assert!(trace.output.ends_with("stopped at the step limit\n"));
    assert_eq!(run(["trace", "--html", "-e", "\"</script>\""]).success().matches("</script>").count(), 2);
}

#[test]
fn compare_goes_on_past_a_strategy_that_diverges() {
    let comparison =
        parsed(run(["compare", "--json", "--timeout", "100", "--fuel", "1000", "-e", UNUSED_LOOP]).success());
    let row = |run: &Value| json!([run["strategy"], run["outcome"], run["differs"], run["beta"]]);
    let rows: Vec<_> = comparison["runs"].as_array().unwrap().iter().map(row).collect();
    assert_eq!(
        rows[..3],
        [json!(["value", "fuel", true, null]), json!(["name", "value", false, 1]), json!(["need", "value", false, 1])]
    );
    assert_eq!(rows.len(), 5);
}

#[test]
fn compare_sweeps_sizes_and_keeps_user_text_as_text() {
    let source = "let rec down n = if n == 0 then print \"=1<2\" else down (n - 1) in update; down (parse_int (arg 0))";
    let csv = run(["compare", "--csv", "--timeout", "100", "--sizes", "1,5", "-e", source]);
    assert_eq!(csv.success().lines().count(), 7);
    assert!(csv.output.contains("\ndestruct,5,value,\"'=1<2\",false,6,"), "{csv:?}");
    assert!(run(["compare", "--svg", "--sizes", "1,5", "-e", source]).success().contains("&lt;eval&gt;, by strategy"));
}
