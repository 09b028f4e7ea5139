//! `cleat run --profile`, and the peak heap of `cleat compare`.

use crate::process::run;
use std::fs;

const PROGRAM: &str = "let rec build n = if n == 0 then [] else n :: build (n - 1)
    let rec idle n = if n == 0 then 0 else idle (n - 1)
    let rec churn n total = if n == 0 then total else churn (n - 1) (total + List.length (build 1000) + idle 1000)
    in churn (parse_int (arg 0)) 0";

#[test]
fn a_profile_names_the_function_that_allocates_and_its_graph_keeps_text_as_text() {
    let folder = tempfile::tempdir().unwrap();
    let (program, graph) = (folder.path().join("<b>&.cleat"), folder.path().join("flames.svg"));
    fs::write(&program, PROGRAM).unwrap();
    for engine in ["auto", "jit", "interp"] {
        let files = [&graph, &program].map(|path| path.to_str().unwrap());
        let ended = run(["run", "--engine", engine, "--profile", "--flame-graph", files[0], files[1], "20000"]);
        assert_eq!(ended.success(), "20000000\n");
        assert!(ended.errors.lines().any(|row| row.contains("build") && row.contains(" MB")), "{}", ended.errors);
        assert!(ended.errors.lines().any(|row| row.contains("idle") && row.contains(" 0   0.0%")), "{}", ended.errors);
        let svg = fs::read_to_string(&graph).unwrap();
        assert!(svg.contains("<svg") && svg.contains("build") && !svg.contains("<b>"), "{svg}");
    }
    run(["run", "--engine", "reference", "--profile", "-e", "1"]).failure("usage");
}

#[test]
fn the_peak_heap_is_live_data() {
    let counters = run(["run", "--stats", "-e", PROGRAM, "2000"]).last_json();
    let [allocated, peak] = ["allocated_bytes", "peak_heap_bytes"].map(|name| counters[name].as_u64().unwrap());
    assert!(allocated > 40_000_000 && (1..100_000).contains(&peak), "{counters}");
}

#[test]
fn the_peak_of_a_short_run_is_close_at_every_size() {
    let program = "let rec up n = if n == 0 then [] else n :: up (n - 1)
        let rec count n xs = match xs with [] => n | _ :: rest => count (n + 1) rest end
        in count 0 (up (parse_int (arg 0)))";
    for length in (1_000..12_000).step_by(1_300) {
        let counters = run(["run", "--stats", "-e", program, &length.to_string()]).last_json();
        let [allocated, peak] = ["allocated_bytes", "peak_heap_bytes"].map(|name| counters[name].as_u64().unwrap());
        assert!(peak > allocated * 4 / 5, "{counters}");
    }
}
