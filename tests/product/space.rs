//! Programs that fit a small heap only if what they can no longer use is freed.

use crate::process::run;

const COUNT: &str = "let rec upto a b = if a > b then [] else a :: upto (a + 1) b
    let rec count !n xs = match xs with [] => n | _ :: rest => count (n + 1) rest end
    let size = parse_int (arg 0)";

fn assert_fits(strategy: &str, program: &str) {
    for engine in ["auto", "jit", "interp"] {
        for level in ["-O0", "-O1"] {
            let limits = ["--max-heap", "4M", "--max-stack", "1M"];
            let ended = run([
                &["run", "--engine", engine, level, "--strategy", strategy],
                &limits[..],
                &["-e", program, "400000"],
            ]
            .concat());
            assert_eq!(ended.success(), "400000\n", "{engine} {level}");
        }
    }
}

#[test]
fn a_pending_projection_lets_go_of_the_other_part() {
    let split = "let rec split xs : list int * list int = match xs with [] => ([], [0]) | x :: rest => let p = split rest in (x :: p.1, p.2) end";
    assert_fits(
        "need",
        &format!("{COUNT} {split} let halves = split (upto 2 size) in count 0 halves.1 + count 0 halves.2"),
    );
}

#[test]
fn a_running_thunk_under_try_lets_go_of_its_list() {
    assert_fits("need", &format!("{COUNT} let xs = upto 1 size let n = count 0 xs in try n + 0 catch 0"));
}

#[test]
fn a_partial_application_drops_an_unused_argument() {
    let program = "let second (_ : int -> int) (n : int) = n
        let rec wrap n f = if n == 0 then f else wrap (n - 1) (second f)
        in wrap (parse_int (arg 0)) (fun n => n) (parse_int (arg 0))";
    assert_fits("value", program);
}

#[test]
fn a_long_function_lets_go_of_a_stream() {
    let numbers: String = (1..=800).map(|n| format!("let a{n} = (a{} + {n}) % 7\n", n - 1)).collect();
    let uses: String = (0..=800).map(|n| format!(" + a{n} * 0")).collect();
    let start = "let s = Stream.take (parse_int (arg 0)) (Stream.memoize (Stream.ints 1)) let a0 = arg_count ()";
    assert_fits("value", &format!("{start} {numbers} let z = 0 {uses} in Stream.length s + z {uses}"));
}
