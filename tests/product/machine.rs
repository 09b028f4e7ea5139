//! What the machine promises of space, depth and limits. A small limit shows that a program stays within it.

mod confinement;
mod limits;
mod safety;
#[cfg(target_os = "linux")]
mod systems;

use crate::process::{Ended, run};

const ENGINES: [&[&str]; 4] = [&["--engine", "auto"], &["--engine", "jit"], &["--engine", "interp"], &["-O0"]];
const TIGHT: [&str; 4] = ["--max-heap", "2M", "--max-stack", "256K"];

fn run_text(flags: &[&str], program: &str) -> Ended {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("program.cleat");
    std::fs::write(&path, program).unwrap();
    run([&["run"], flags, &[path.to_str().unwrap()]].concat())
}

fn assert_gives(flags: &[&str], program: &str, value: &str) {
    for engine in ENGINES {
        assert_eq!(run_text(&[engine, flags].concat(), program).success().trim_end(), value, "{engine:?}");
    }
}

#[test]
fn recursion_goes_ten_million_deep_while_garbage_is_collected() {
    let program =
        "let rec f n = if n == 0 then 0 else let p = [n] in f (n - 1) + match p with [m] => m % 2 end in f 10000000";
    assert_gives(&[], program, "5000000");
}

#[test]
fn an_error_unwinds_frames_that_the_collector_has_scanned() {
    let program = "let rec down n (xs : list int) = if n == 0 then error else 1 + down (n - 1) (n :: xs) + first xs
                   and first xs = match xs with x :: _ => x | [] => 0 end
                   let rec again k total = if k == 0 then total else again (k - 1) (total + (try down 100000 [] catch 1))
                   in again 20 0";
    assert_gives(&[], program, "20");
}

#[test]
fn a_chain_of_ten_million_thunks_is_forced() {
    let program =
        "let rec f n (a : int) = if n == 0 then a else lazy b = (print \"\"; a + 1) in f (n - 1) b in f 10000000 0";
    assert_gives(&[], program, "10000000");
}

#[test]
fn tail_calls_through_closures_and_across_tiers_take_no_space() {
    let program = "let rec even (k : int -> bool) n = if n == 0 then true else k (n - 1)
                   let rec odd n = if n == 0 then false else even odd (n - 1) in odd 2000001";
    assert_gives(&TIGHT, program, "true");
    assert_gives(&[&TIGHT[..], &["--strategy", "need"]].concat(), program, "true");
}

#[test]
fn thunks_that_end_by_forcing_another_take_no_space() {
    let search = "pragma strategy need
                  let rec from n = n :: from (n + 1)
                  let rec fold f xs = match xs with x :: rest => f x (fold f rest) | [] => false end
                  in fold (fun x later => x == 1000000 || later) (from 0)";
    assert_gives(&TIGHT, search, "true");
}

#[test]
fn a_chain_of_forwarded_thunks_is_shortened_when_it_is_read() {
    // Walking the rest of the chain from each of its thunks would never end.
    let program = "pragma strategy need
                   let rec chain n last all = if n == 0 then all else let next = (print \"\"; last) in chain (n - 1) next (next :: all)
                   let rec sum xs total = match xs with x :: rest => if total < 0 then 0 else sum rest (total + x) | [] => total end
                   in sum (chain 500000 (arg_count () + 2) []) 0";
    assert_gives(&[], program, "1000000");
}

#[test]
fn a_thunk_that_fails_in_its_last_force_runs_again_from_its_start() {
    let program = "pragma strategy need
                   let pass (x : int) = (print \"p\"; x)
                   let inner = (print \"i\"; 1 / arg_count ())
                   let outer = (print \"o\"; pass inner)
                   in (try outer catch 1) + (try outer catch 2)";
    assert_gives(&[], program, "opiopi3");
}

#[test]
fn a_consumed_stream_is_freed_while_its_producer_runs() {
    let program = "pragma strategy need
                   let rec from n = n :: from (n + 1)
                   let rec find xs = match xs with x :: rest => if x == 1000000 then x else find rest | [] => 0 end
                   let all = from 0
                   let found = find all
                   in (try 0 catch 0) + found";
    assert_gives(&TIGHT, program, "1000000");
}

#[test]
fn a_loop_that_updates_stays_flat_and_takes_its_patches() {
    let program = "let step x = x + 1
                   let rec serve n a b = if n == 0 then (a, b) else (update; serve (n - 1) b (step a))
                   in serve 400000 0 0";
    let patches = ["--patch", "200001: step := fun x => x + 2", "--patch", "400000: b := a - b"];
    assert_gives(&[&TIGHT[..], &patches].concat(), program, "(0, 300000)");
}

#[test]
fn a_loop_that_marks_and_marshals_stays_flat() {
    let program = "let x = 1
                   let rec serve n total = if n == 0 then total else
                     mark M let p = marshal M (fun y => x + y) let x = 2 mark N in serve (n - 1) (unmarshal N p total)
                   in serve 200000 0";
    assert_gives(&TIGHT, program, "400000");
}

#[test]
fn a_loop_that_overrides_a_rebinding_stays_flat() {
    let program = "let rec f n (r : rebinding {| #A : int, #B : int}) =
                     if n == 0 then !(r |> code {a : int as #A, b : int as #B | (a, b)})
                     else f (n - 1) (r <| rebinding {| #A : int := n})
                   in f 1000000 rebinding {| #A : int := 0, #B : int := 7}";
    assert_gives(&TIGHT, program, "(1, 7)");
}

#[test]
fn ten_thousand_threads_wait_at_once() {
    let senders: String = (1..=10_000).map(|n| format!("thread t = mark M in send c (marshal M {n})\n")).collect();
    let sum = "let rec sum n total = if n == 0 then total else sum (n - 1) (total + recv c (fun p => unmarshal M p))";
    let program = format!("channel c : int\n{senders}thread last = mark M {sum} in print (show_int (sum 10000 0))");
    assert_eq!(run_text(&[], &program).success(), "50005000");
}

#[test]
fn a_thread_stands_at_a_recv_before_its_turn() {
    let from_start = "channel c : int
                      thread a = mark M in send c (marshal M 1); print \"a\"
                      thread b = print \"b\"
                      thread z = mark M in recv c (fun m => print \"z\")";
    let after_send = "channel c : int channel d : int
                      thread a = mark M in recv c (fun m => send d m; print \"a\")
                      thread b = mark M in recv d (fun m => ()); print \"b\"
                      thread y = mark M let post () = send c (marshal M 1) let u = post () in recv d (fun m => ())";
    for program in [from_start, after_send] {
        assert_gives(&[], program, run_text(&["--engine", "reference"], program).success());
    }
    assert_gives(&[], from_start, "abz");
}

#[test]
fn each_limit_ends_in_its_own_error() {
    let grows = "let rec grow n xs = if n < 0 then xs else grow (n + 1) (n :: xs) in try grow 0 [] catch []";
    let doubles = "let rec grow s = if s == \"\" then s else grow (s ++ s) in grow \"a\"";
    let deepens = "let rec down n = if n < 0 then 0 else try down (n + 1) * 2 catch 0 in down 0";
    let spins = "let rec spin @a : int = spin @a in spin @int";
    for engine in ENGINES {
        for (program, kind) in [(grows, "heap"), (doubles, "heap"), (deepens, "stack")] {
            run_text(&[engine, &TIGHT].concat(), program).failure(kind);
        }
        run_text(&[engine, &["--fuel", "10"]].concat(), spins).failure("fuel");
    }
}

#[test]
fn long_and_wide_programs_run() {
    const COUNT: usize = 20_000;
    let each = |form: &dyn Fn(usize) -> String, separator| (0..COUNT).map(form).collect::<Vec<_>>().join(separator);
    let sum = "let rec sum total xs = match xs with [] => total | x :: rest => sum (total + x) rest end";
    let (lets, names) = (each(&|n| format!("let x{n} = zero + {n}"), "\n"), each(&|n| format!("x{n}"), ", "));
    for (body, value) in [
        (format!("{sum} {lets} in sum 0 [{names}]"), COUNT * (COUNT - 1) / 2),
        (format!("in ({}).{COUNT}", each(&|n| format!("zero + {n}"), ", ")), COUNT - 1),
        (format!("in {}1{}", "(zero + ".repeat(COUNT), ")".repeat(COUNT)), 1),
        (format!("in match zero + 777 with {} end", each(&|n| format!("{n} => {n} + zero"), " | ")), 777),
    ] {
        let program = format!("let zero = arg_count () {body}");
        assert_eq!(run_text(&[], &program).success().trim_end(), value.to_string());
    }
}

#[test]
fn only_binders_that_can_be_observed_are_exposed() {
    let program = "let outside = 1 mark M let inside = 2 let helper x = x + inside in marshal M (helper outside)";
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("program.cleat");
    std::fs::write(&path, program).unwrap();
    let dumped = run(["dump", "exposure", path.to_str().unwrap()]);
    let lines: Vec<_> = dumped.success().lines().collect();
    assert!(matches!(lines[..], [only] if only.contains("`outside : int` is exposed: `mark M`")), "{lines:?}");
}

#[test]
fn operands_get_segments_only_if_a_frame_can_be_made_inside_one() {
    let program = "let rate = 2 let charge amount = (update; rate * amount) in charge 10 + charge 20";
    for (patch, has_segments, value) in [("2: rate := 3", false, "80\n"), ("2: amount := 3", true, "26\n")] {
        let lowered = run(["dump", "lowered", "--patch", patch, "-e", program]);
        assert_eq!(lowered.success().contains("enter"), has_segments, "{patch}");
        assert_eq!(run(["run", "--patch", patch, "-e", program]).success(), value);
    }
}
