//! What frames, marks and lazy values cost, counted in bytes and read from the code.

use crate::process::run;
use std::fs;

/// The output, and the bytes allocated.
fn measured(words: &[&str]) -> (String, u64) {
    let ended = run([&["run", "--stats"], words].concat());
    (ended.success().to_owned(), ended.last_json()["allocated_bytes"].as_u64().unwrap())
}

fn assert_linear(options: &[&str], program: &str, answer: impl Fn(u64) -> u64) {
    for engine in ["interp", "jit"] {
        let [small, large] = [2_000, 20_000].map(|size: u64| {
            let (output, bytes) =
                measured(&[&["--engine", engine], options, &["-e", program, &size.to_string()]].concat());
            assert_eq!(output, format!("{}\n", answer(size)));
            bytes
        });
        assert!(large < 12 * small, "{engine}: {small} bytes, then {large}");
    }
}

#[test]
fn a_list_of_closures_that_reach_an_update_is_linear() {
    let program = "import \"std/list\"
        let make n = map (fun x => fun () => update; x + 1) (range 0 n)
        in fold_left (fun total job => total + job ()) 0 (make (parse_int (arg 0)))";
    assert_linear(&["--live-code"], program, |n| n * (n + 1) / 2);
}

#[test]
fn a_closure_from_under_many_calls_opens_in_linear_space() {
    let program = "let rec make n (a : int) : unit -> int = if n == 0 then (fun () => update; a) else (let g = make (n - 1) a in g)
        in make (parse_int (arg 0)) 7 ()";
    assert_linear(&["--live-code"], program, |_| 7);
}

const WORK: &str = "import \"std/list\" let work n = sum (map (fun i => i % 7) (range 0 n))";

#[test]
fn a_feature_costs_no_memory_in_calls_on_plain_data() {
    let (output, plain) = measured(&["-e", &format!("{WORK} in work 100000")]);
    let observed = "let _ = map (fun f => f ()) [fun () => update; mark Inner in 1]";
    for (option, uses) in [
        ("--live-code", observed),
        ("--portable-code", "channel jobs : unit -> int mark Top let job = marshal Top (fun () => work 3)"),
    ] {
        let (taxed_output, taxed) = measured(&[option, "-e", &format!("{WORK} {uses} in work 100000")]);
        assert_eq!(taxed_output, output);
        assert!(taxed < plain + plain / 20, "{option}: {taxed} bytes against {plain}");
    }
}

/// The program may use `job ()`, which is 0 but could have come from outside.
fn worker(imports: &str, declarations: &str, rest: &str) -> String {
    format!(
        "{imports} channel jobs : unit -> int {declarations} mark Worker
        let job () = if arg_count () < 0 then recv jobs (fun job => unmarshal Worker job ()) else 0 {rest}"
    )
}

#[test]
fn a_worker_that_keeps_a_map_stays_flat() {
    let handle = "let handle (m, name) n = if n % 3 == 0 then (map_insert (n % 100) n m, name ++ \"\") else (m, name)";
    let serve = "let rec serve n (state : map int int * string) =
          if n == 0 then option_or 0 (map_find 3 state.1) else (update; serve (n - 1) (handle state (n + job ())))
        in serve (parse_int (arg 0)) (map_empty compare_int, \"w\")";
    let program = worker("import \"std/list\" import \"std/map\"", handle, serve);
    assert_linear(&["--portable-code", "--max-heap", "2M"], &program, |_| 3);
    assert_linear(&["--portable-code", "--live-code", "--max-heap", "2M"], &program, |_| 3);
}

#[test]
fn a_worker_that_only_receives_lets_go_of_the_frames_round_inert_closures() {
    let serve = "let rec serve n (undo : list (int -> int)) =
          if n == 0 then fold_left (fun t f => f t) 0 undo else serve (n - 1 + job ()) ((fun t => t + n) :: take 3 undo)
        in serve (parse_int (arg 0)) []";
    let file = tempfile::NamedTempFile::new().unwrap();
    let options = ["--recv", &format!("jobs=file:{}", file.path().display()), "--max-heap", "2M"];
    assert_linear(&options, &worker("import \"std/list\"", "", serve), |_| 10);
}

#[test]
fn a_worker_makes_no_frames_in_calls_on_inert_code() {
    let declarations = "let twice f = fun n => f (f n) let often = twice (twice (twice (twice (fun n => n % 7 + 1))))
        let rec spin n total = if n == 0 then total else spin (n - 1) (often total)
        let table = map_of_list compare_int (map (fun i => (i, i)) (range 0 1000))";
    let uses = "let rec serve n m total =
          if n == 0 then total
          else serve (n - 1) m (job () + spin 500 (string_length (show_int n)) + map_fold (fun t k v => t + v) 0 m)
        in serve 1000 table 0";
    let program = worker("import \"std/list\" import \"std/map\"", declarations, uses);
    let ((output, plain), (answer, bytes)) =
        (measured(&["-e", &program]), measured(&["--portable-code", "-e", &program]));
    // A frame for each call would take hundreds of megabytes.
    assert!(answer == output && bytes < plain + 20_000_000, "{answer}: {bytes} bytes against {plain}");
}

#[test]
fn unrelated_code_has_no_test_for_an_indirection() {
    let fib = "let rec fib n = if n < 2 then n else fib (n - 1) + fib (n - 2) in fib (parse_int (arg 0))";
    for (option, uses) in [
        ("-O1", "lazy once = arg_count () let _ = once + 1"),
        ("-O1", "mark M let _ = unmarshal M (marshal M (fun () => arg_count ())) ()"),
        ("--live-code", "let _ = update"),
        ("--portable-code", "channel c : unit -> int mark M let _ = recv c (fun job => unmarshal M job ())"),
    ] {
        let ended = run(["dump", "lowered", option, "-e", &format!("{uses} {fib}")]);
        let code = ended.success().split("function ").find(|function| function.starts_with("fib")).unwrap();
        assert!(!code.contains("force") && !code.contains("cell"), "{uses}: {code}");
    }
}

#[test]
fn a_recursive_function_without_a_name_is_sent() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).display().to_string();
    fs::write(path("inner.cleat"), "let rec down n = if n == 0 then 7 else down (n - 1)").unwrap();
    fs::write(path("outer.cleat"), "import \"inner.cleat\" as Inner let go n = Inner.down n").unwrap();
    let sender =
        "channel c : unit -> int mark M import \"outer.cleat\" as Outer in send c (marshal M (fun () => Outer.go 3))";
    fs::write(path("sender.cleat"), sender).unwrap();
    let packets = ["reference", "interp", "jit"].map(|engine| {
        let address = format!("c=file:{}", path(engine));
        run(["run", "--engine", engine, "--max-heap", "16M", "--send", &address, &path("sender.cleat")]).success();
        let receiver = "channel c : unit -> int mark M in recv c (fun job => unmarshal M job ())";
        assert_eq!(run(["run", "--recv", &address, "-e", receiver]).success(), "7\n");
        fs::read(path(engine)).unwrap()
    });
    assert!(packets.iter().all(|packet| *packet == packets[0]));
}

#[test]
fn a_long_chain_of_overrides_keeps_its_meaning() {
    let chain: String = (0..3000).map(|n| format!(" <| rebinding {{| #N{} : int := {n}}}", n % 2500)).collect();
    let program = format!(
        "!((rebinding {{| #First : int := 1}}{chain}) |> code {{a : int as #First, b : int as #N7, c : int as #N900 | (a, b, c)}})"
    );
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, program).unwrap();
    assert_eq!(run(["run", "--max-heap", "16M", file.path().to_str().unwrap()]).success(), "(1, 2507, 900)\n");
}

#[test]
fn received_code_runs_plain_copies_of_the_receivers_library() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let address = format!("jobs=file:{}", file.path().display());
    let start = "import \"std/list\" channel jobs : int -> int";
    let job = "fun k => sum (map (fun i => i * k % 7) (range 0 100000))";
    run(["run", "--send", &address, "-e", &format!("{start} mark Wire in send jobs (marshal Wire ({job}))")]).success();
    let received = |own| {
        measured(&[
            "--recv",
            &address,
            "-e",
            &format!("{start} {own} mark Wire in recv jobs (fun job => unmarshal Wire job 3)"),
        ])
    };
    let ((output, plain), (answer, bytes)) = (measured(&["-e", &format!("{start} in ({job}) 3")]), received(""));
    assert!(answer == output && bytes < plain + plain / 10, "{answer}: {bytes} bytes against {plain}");
    assert_eq!(received("let sum (xs : list int) : int = mark Own in length xs").0, "100000\n");
}

#[test]
fn a_message_that_is_opened_once_is_copied_once() {
    let program = |open: &str| {
        format!(
            "channel c : array int * list (unit -> int)
            thread receiver = let base = 1 mark M in recv c (fun p => {open})
            thread sender = let base = 2 mark M
              in send c (marshal M (Array.make 100000 5, List.init 10000 (fun _ => fun () => base)))"
        )
    };
    let sum = "(fun (cells, jobs) => cells.(0) + List.fold_left (fun total job => total + job ()) 0 jobs)";
    for engine in ["interp", "jit"] {
        let [unopened, opened, kept] =
            ["10005".into(), format!("{sum} (unmarshal M p)"), format!("let q = p in {sum} (unmarshal M q)")]
                .map(|open| measured(&["--engine", engine, "-e", &program(&open)]));
        assert_eq!([opened.0, kept.0], ["10005\n"; 2]);
        assert!(opened.1 < unopened.1 + 10_000 && kept.1 > unopened.1 + 800_000, "{engine}");
    }
}

#[test]
fn a_chain_of_open_code_that_is_specialised_in_stages_gives_its_value() {
    let program = "type open = code {#X : int | int}
        let run (c : open) (x : int) : int = !(rebinding { | #X : int := x} |> c)
        let rec chain n : open =
          if n == 0 then code {x : int as #X | x}
          else let inner = chain (n - 1) in code {x : int as #X | (run inner x * 3 + n) % 1009}
        let c = chain 1200
        let rec loop n total = if n == 0 then total else loop (n - 1) (total + run c n)
        in loop 5000 0";
    let total: u64 = (1..=5000).map(|x| (1..=1200).fold(x, |inner, n| (inner * 3 + n) % 1009)).sum();
    for engine in ["interp", "auto"] {
        assert_eq!(run(["run", "--engine", engine, "-e", program]).success(), format!("{total}\n"));
    }
}
