//! What the compiler and the fuzzer make of the sound level systems.

use crate::process::run;

const KINDS: &str = "sound-mixed,sound-static,sound-intersection";

fn ir(strategy: &str, program: &str) -> String {
    run(["dump", "ir", "--strategy", strategy, "-e", program]).success().into()
}

#[test]
fn a_static_program_compiles_to_the_code_of_its_twin() {
    let program = "pragma types sound static
        let scale (k : int) = k * unbind {rate : int | rate}
        let rec walk (depth : int) : int^{rate : int} =
          if depth == 0 then unbind {rate : int | rate} else scale depth + (walk (depth - 1)).[rate : int := depth]
        in (walk (parse_int (arg 0))).[rate : int := 7]";
    let twin = "let scale k rate = k * rate
        let rec walk depth rate = if depth == 0 then rate else scale depth rate + walk (depth - 1) depth
        in walk (parse_int (arg 0)) 7";
    for strategy in ["value", "name"] {
        assert_eq!(ir(strategy, program), ir(strategy, twin));
    }
}

#[test]
fn checks_remain_only_where_they_can_fail() {
    let faults = |system: &str, strategy: &str, argument: &str| {
        let level = if system.ends_with("static") { "{x : int}" } else { "1" };
        let program = format!(
            "pragma types {system} let f (c : int^{level}) = 1 + c.[x : int := 2] in f ({argument} unbind {{x : int | x}})"
        );
        let ended = run(["dump", "lowered", "-O0", "--strategy", strategy, "-e", &program]);
        ["stuck", "rebind"].map(|fault| ended.success().contains(&format!("raise {fault}")))
    };
    assert_eq!(faults("mixed", "name", ""), [true, true]);
    assert_eq!(faults("sound mixed", "name", "1 +"), [false, true]);
    assert_eq!(faults("sound mixed", "value", ""), [false, true]);
    assert_eq!(faults("sound mixed", "value", "1 +"), [true, true]);
    assert_eq!(faults("sound static", "name", "1 +"), [false, false]);
}

#[test]
fn implicit_parameters_take_no_fuel() {
    let program = "pragma types sound static
        let rec f (n : int) : int^{a : int, b : int} = if n == 0 then unbind {a : int, b : int | a + b} else f (n - 1)
        in (f 1000).[a : int := 1, b : int := 2]";
    assert_eq!(run(["run", "--fuel", "1001", "-e", program]).success(), "3\n");
}

#[test]
fn generated_programs_keep_their_types_and_agree() {
    let out = tempfile::tempdir().unwrap();
    for test in ["--property", "--small-limits"] {
        run([
            "fuzz",
            "--only",
            KINDS,
            "--count",
            "400",
            "--timeout",
            "100",
            "--out",
            out.path().to_str().unwrap(),
            test,
        ])
        .success();
    }
}
