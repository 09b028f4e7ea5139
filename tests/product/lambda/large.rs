//! Terms and results that are deep, long or wide.

use super::{run_among, run_on};

const DEEP: usize = 101_000;

fn numbered(count: usize, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect()
}

/// Each shape at a size, with the size of its normal form.
fn shapes(n: usize) -> [(&'static str, String, usize); 8] {
    let (binders, uses) = (numbered(n, |i| format!("x{i} ")), numbered(n, |i| format!("x{i} (")));
    [
        ("numeral", format!(r"\f x. {}x{}", "f (".repeat(n), ")".repeat(n)), 2 * n + 3),
        ("spine", format!(r"\f. f{}", " f".repeat(n)), 2 * n + 2),
        ("brackets", format!("{}x{}", "(".repeat(n), ")".repeat(n)), 1),
        ("redexes", format!("{}y{}", r"(\x. x) (".repeat(n), ")".repeat(n)), 1),
        ("list", format!("{}nil{}", r"\z. z a (".repeat(n), ")".repeat(n)), 5 * n + 1),
        ("binders", format!(r"\{binders}. {uses}end{}", ")".repeat(n)), 3 * n + 1),
        (
            "definitions",
            format!("let x0 = a; {} in x{n}", numbered(n, |i| format!("x{} = f x{i} x0;", i + 1))),
            4 * n + 1,
        ),
        (
            "live definitions",
            format!(r"let {} in \y. {uses}y{}", numbered(n, |i| format!("x{i} = f a;")), ")".repeat(n)),
            4 * n + 2,
        ),
    ]
}

#[test]
fn a_term_may_nest_to_any_depth() {
    for (name, term, size) in shapes(DEEP) {
        assert_eq!(run_on(&term, "normalise --print size").success(), format!("{size}\n"), "{name}");
    }
    let binary = format!("0000{}10", "01110".repeat(DEEP));
    for engine in ["auto", "reference"] {
        let ended =
            run_among(&[("t.blc", binary.as_bytes())], &format!("normalise --engine {engine} --print blc t.blc"), b"");
        assert!(ended.success().trim_end() == binary);
    }
}

#[test]
fn far_variables_are_found_on_every_engine() {
    for (name, term, _) in shapes(300) {
        let expected = run_on(&term, "normalise --engine reference");
        for options in ["--engine jit", "--engine interp -O0 --strategy value", "--low-thresholds --strategy name"] {
            assert!(run_on(&term, &format!("normalise {options}")).success() == expected.success(), "{name} {options}");
        }
    }
}

#[test]
fn code_is_linear_in_the_term() {
    let lines = |term: &str, level| run_on(term, &format!("dump lowered {level}")).success().split_whitespace().count();
    for ((name, small, _), (_, large, _)) in shapes(1000).into_iter().zip(shapes(4000)) {
        for level in ["-O0", "-O1"] {
            let (small, large) = (lines(&small, level), lines(&large, level));
            assert!(large < 5 * small, "{name} {level}: {small} words of IR, then {large}");
        }
    }
}

#[test]
fn a_result_a_million_deep_takes_no_stack() {
    let million = r"let 2 = \f x. f (f x); mul = \m n f. m (n f); million = mul (2 2 2 2) (2 2 2) in";
    let limits = "--max-stack 64K --max-heap 8M";
    let numeral = format!("{million} million");
    assert_eq!(run_on(&numeral, &format!("normalise --print size {limits}")).success(), "2097155\n");
    assert_eq!(run_on(&numeral, &format!("normalise --print blc {limits}")).success().len(), 5 * (1 << 20) + 7);
    let files = [("t.lam", numeral.as_bytes())];
    assert_eq!(run_among(&files, &format!("equal {limits} t.lam t.lam"), b"").success(), "true\n");
    // Here it is the first argument that nests, so the second ones wait in the heap.
    let left = format!(r"{million} million (\inner. pair inner a) a");
    assert_eq!(run_on(&left, "normalise --print size --max-stack 64K").success(), "4194305\n");
}
