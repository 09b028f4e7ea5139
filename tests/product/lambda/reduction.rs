//! The three orders, their betas, equality, and the limits.

use super::{OMEGA, STRATEGIES, engine_options, normal_form, run_among, run_on};

const DOUBLE: &str = r"
let zero = \z s. z; succ = \n z s. s n;
    double = \n. n zero (\p. succ (succ (double p)))
in double (succ zero)";

fn betas(term: &str, strategy: &str) -> u64 {
    let counts = ["reference", "interp", "jit"].map(|engine| {
        let ended = run_on(term, &format!("normalise -O0 --stats --engine {engine} --strategy {strategy}"));
        ended.success();
        ended.last_json()["beta"].as_u64().unwrap()
    });
    assert_eq!(counts, [counts[0]; 3]);
    counts[0]
}

#[test]
fn each_order_takes_its_own_betas() {
    let counts = |term| STRATEGIES.map(|strategy| betas(term, strategy));
    assert_eq!(counts(r"let id = \x. x in (\x. x x) (id id)"), [4, 5, 4]);
    assert_eq!(counts(r"(\x y. y) ((\x. x) a)"), [1, 1, 2]);
    // Only the weak head form is shared, so the redex under the abstraction is contracted in each copy.
    assert_eq!(counts(r"(\f. a f f) (\x. (\y. y) x)"), [3, 3, 3]);
    assert_eq!(counts(r"\f x. f (a x) (\y. y)"), [0, 0, 0]);
}

#[test]
fn a_recursive_definition_works_under_every_order() {
    for strategy in STRATEGIES {
        assert_eq!(normal_form(DOUBLE, &format!("--strategy {strategy}")), r"\z s. s (\z s. s (\z s. z))");
    }
}

#[test]
fn only_value_evaluates_an_unused_argument() {
    let unused = [format!(r"(\x y. y) {OMEGA}"), format!(r"let x = {OMEGA} in \y. y")];
    for term in unused.iter().map(String::as_str).chain([r"(\f. (\x. f (x x)) (\x. f (x x))) (\again y. y)"]) {
        assert_eq!(normal_form(term, "--strategy need"), r"\y. y");
        assert_eq!(normal_form(term, "--strategy name"), r"\y. y");
        for engine in engine_options() {
            run_on(term, &format!("normalise {engine} --strategy value --fuel 1000")).failure("fuel");
        }
    }
}

#[test]
fn every_limit_ends_an_endless_normalisation() {
    for engine in engine_options() {
        let run = |term: &str, limit: &str| run_on(term, &format!("normalise {engine} {limit}"));
        let stopped = run(&format!(r"\x. x {OMEGA}"), "--fuel 100");
        assert_eq!((stopped.failed_with("fuel"), &stopped.output[..]), (true, "\\x. x\n"));
        run(r"let ones = \z. z one ones in ones", "--print size --fuel 100").failure("fuel");
        run(r"(\x. x x x) (\x. x x x)", "--max-stack 64K").failure("stack");
        run(r"let go = \k _. k go; grow = \a n. n (grow (b a)) a in grow b go", "--max-heap 1M").failure("heap");
    }
}

#[test]
fn equality_is_by_beta_and_stops_at_the_first_difference() {
    let (first, second) = (format!(r"\x y. x {OMEGA}"), format!(r"\x y. y {OMEGA}"));
    for (first, second, expected) in [
        (r"let 2 = \f x. f (f x) in 2 2 a", r"\z. a (a (a (a z)))", true),
        (r"\f. f", r"\f x. f x", false),
        (r"\x. a", r"\x. b", false),
        (r"(\x. b x) a", "b a", true),
        ("f a b", "f a", false),
        (&first, &second, false),
    ] {
        for engine in engine_options() {
            let files = [("a.lam", first.as_bytes()), ("b.lam", second.as_bytes())];
            assert_eq!(
                run_among(&files, &format!("equal {engine} a.lam b.lam"), b"").success(),
                format!("{expected}\n")
            );
        }
    }
}

#[test]
fn a_loop_over_encoded_data_allocates_nothing() {
    let term = r"let 2 = \f x. f (f x); fix = \f. (\x. f (x x)) (\x. f (x x)); zero = \z s. z; succ = \n z s. s n;
                     double = \n. n zero (\p. succ (succ (double p)));
                     power = \n. n (succ zero) (\p. double (power p));
                     long = power (2 2 2 succ zero);
                     skip = fix (\skip n then. n then (\p. skip p then));
                     repeat = fix (\repeat count. count zero (\p. skip long (repeat p)))
                 in repeat (2 2 2 succ zero)";
    let counters = run_on(term, "normalise --stats --engine interp").last_json();
    // 16 times 65,536 turns of `skip`, none of which makes a closure for either arm.
    assert!(counters["beta"].as_u64().unwrap() > 1 << 22, "{counters}");
    assert!(counters["allocated_bytes"].as_u64().unwrap() < 1 << 23, "{counters}");
}
