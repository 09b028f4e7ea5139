//! `trace`, `compare`, `diff` and `fuzz` on terms.

use super::{OMEGA, STRATEGIES, run_on};
use crate::process::run;
use serde_json::{Value, json};
use std::fs;

const CLEAT: &str = env!("CARGO_BIN_EXE_cleat");
const SHARED: &str = r"let id = \x. x in (\x. x x) (id id)";

fn parsed(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn a_trace_keeps_names_until_they_are_unfolded() {
    let trace = run_on(SHARED, "trace");
    let start = "let\n  id = λx. x;\nin\n\n-- 1: (beta) lambda calculus\n   (λx. x x) (id id)\n-- ^^^^^^^^^^^^^^^^^\n";
    assert!(trace.success().starts_with(start), "{}", trace.output);
    let terms = |strategy| {
        let trace = parsed(run_on(SHARED, &format!("trace --json --strategy {strategy}")).success());
        trace["steps"]
            .as_array()
            .unwrap()
            .iter()
            .map(|step| step["term"].as_str().unwrap().to_string())
            .collect::<Vec<_>>()
    };
    assert_eq!(terms("need")[1..4], ["id id (id id)", "(λx. x) id ((λx. x) id)", "id id"]);
    assert_eq!(terms("name")[1..4], ["id id (id id)", "(λx. x) id (id id)", "id (id id)"]);
}

#[test]
fn every_term_of_a_trace_has_the_same_normal_form() {
    let term = r"let 2 = \f x. f (f x); k = (\a. a) (\x y. x); down = \n. n y (\p. down p) in
                 \x. let y = 2 (k x) in y (down (\z s. s (\z s. z))) x";
    let expected = run_on(term, "normalise --print debruijn").success().to_string();
    for strategy in STRATEGIES {
        let trace = parsed(run_on(term, &format!("trace --json --strategy {strategy}")).success());
        let header = trace["header"].as_str().unwrap().replace('\n', " ");
        let steps = trace["steps"].as_array().unwrap();
        let lines: String = steps.iter().map(|step| format!("{header}{}\n", step["term"].as_str().unwrap())).collect();
        assert_eq!(run_on(&lines, "normalise --lines --print debruijn").success(), expected.repeat(steps.len()));
        let counted = run_on(term, &format!("normalise -O0 --stats --strategy {strategy}")).last_json();
        assert_eq!(trace["betas"], counted["beta"]);
    }
}

#[test]
fn a_trace_ends_when_a_term_repeats() {
    let term = r"let w = \x. x x in a (w w)";
    assert!(
        run_on(term, "trace").success().ends_with("this is the term of step 1 again, so the reduction never ends\n")
    );
    assert_eq!(parsed(run_on(OMEGA, "trace --json").success())["end"], json!({ "repeats": { "step": 1 } }));
    assert!(run_on(r"(\x. x x x) (\x. x x x)", "trace --steps 5").success().ends_with("stopped at the step limit\n"));
}

#[test]
fn compare_has_a_column_for_each_order() {
    let term = format!(r"(\x y. x x) ((\x. x) a) {OMEGA}");
    let comparison = parsed(run_on(&term, "compare --json --timeout 100 --fuel 1000").success());
    let row = |run: &Value| json!([run["strategy"], run["outcome"], run["beta"], run["run_seconds"].is_f64()]);
    let rows: Vec<_> = comparison["runs"].as_array().unwrap().iter().map(row).collect();
    assert_eq!(
        rows,
        [json!(["need", "value", 3, true]), json!(["name", "value", 4, true]), json!(["value", "fuel", null, false])]
    );
    let table = run_on(&term, "compare --timeout 100 --fuel 1000");
    let lines: Vec<_> =
        table.success().lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(lines[1], "-O0 run: size 3 3 the fuel limit *");
    assert_eq!(lines[5], "timed run: size the same the same not run");
}

#[test]
fn diff_holds_engines_and_other_normalisers_to_the_reducer() {
    assert!(run_on(SHARED, "diff").success().contains("λ 1, 4 betas"));
    let against = |command: &str| run(["diff", "--format", "lam", "--against", command, "-e", r"(\x y. x) free"]);
    for right in [r"printf '\\other. free\n' # {}", "echo 00110 # {}"] {
        against(right).success();
    }
    for wrong in [r"printf '\\free. free\n' # {}", "cat {}", "echo '(' # {}"] {
        assert_eq!(against(wrong).code, Some(5), "{wrong}");
    }
}

fn fuzz(words: &[&str]) -> (Value, Vec<String>) {
    let out = tempfile::tempdir().unwrap();
    let fixed = ["fuzz", "--only", "lambda", "--json", "--timeout", "100", "--out", out.path().to_str().unwrap()];
    let ended = run(fixed.iter().chain(words));
    let cases = fs::read_dir(out.path()).unwrap().map(|entry| fs::read_to_string(entry.unwrap().path()).unwrap());
    (parsed(&ended.output), cases.collect())
}

#[test]
fn generated_terms_agree_with_the_reducer() {
    let (summary, cases) = fuzz(&["--count", "150"]);
    assert_eq!(cases, [""; 0]);
    assert!(summary["passed"].as_u64().unwrap() > 100, "{summary}");
}

#[test]
fn fuzz_finds_and_shrinks_a_fault_of_another_normaliser() {
    let (summary, _) = fuzz(&["--count", "15", "--against", &format!("{CLEAT} normalise {{}}")]);
    assert!(summary["failures"] == 0 && summary["passed"].as_u64().unwrap() > 10, "{summary}");
    let capturing = format!("{CLEAT} normalise {{}} | sed 's/x1/x/g'");
    let (_, cases) = fuzz(&["--count", "200", "--max-failures", "1", "--jobs", "1", "--against", &capturing]);
    assert!(cases[0].lines().last().unwrap().len() < 120, "{}", cases[0]);
}
