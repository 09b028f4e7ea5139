//! Options, streams and exit codes.

use crate::process::{ENGINES, Running, cleat, run};
use std::fs::{self, File};

#[test]
fn an_expression_takes_arguments_and_may_start_with_a_minus() {
    assert_eq!(run(["run", "-e", "-1 + 3"]).success(), "2\n");
    assert_eq!(run(["run", "-e", "(arg 0, arg 1)", "a", "--stats"]).success(), "(\"a\", \"--stats\")\n");
}

#[test]
fn every_word_after_the_file_is_an_argument() {
    let mut process = Running::start(&mut cleat(["run", "-", "--", "--help", "--color", ""]));
    process.feed("[arg 0, arg 1, arg 2, arg 3]");
    assert_eq!(process.end().success(), "[\"--\", \"--help\", \"--color\", \"\"]\n");
}

#[test]
fn check_prints_a_type_unless_untyped() {
    assert_eq!(run(["check", "-e", "(show_int, [true])"]).success(), "(int -> string) * list bool\n");
    assert_eq!(run(["check", "-e", "pragma types untyped 1"]).success(), "");
}

#[test]
fn wrong_calls_are_usage_errors() {
    let calls: [&[&str]; 9] = [
        &[],
        &["walk"],
        &["run"],
        &["run", "--engine", "steam", "-e", "1"],
        &["run", "--fuel", "-1", "-e", "1"],
        &["run", "--max-heap", "1T", "-e", "1"],
        &["run", "--max-stack", "99999999999G", "-e", "1"],
        &["run", "-O7", "-e", "1"],
        &["check", "a.cleat", "b.cleat"],
    ];
    for call in calls {
        let ended = run(call);
        assert!(ended.failure("usage").starts_with("error[usage]") && ended.errors.is_ascii(), "{}", ended.errors);
    }
    assert!(run(["run", "--engin", "jit"]).errors.contains("hint: a similar argument exists: '--engine'"));
}

#[test]
fn help_version_and_completions() {
    assert!(run(["--help"]).success().contains("cleat run -e '1 + 1'"));
    assert!(run(["run", "--help"]).success().contains("--max-heap"));
    assert_eq!(run(["--version"]).success(), concat!("cleat ", env!("CARGO_PKG_VERSION"), "\n"));
    for shell in ["bash", "zsh", "fish"] {
        assert!(run(["completions", shell]).success().contains("destruct"));
    }
}

#[test]
fn stats_are_the_last_line_even_after_an_error() {
    let ended = run(["run", "-O0", "--stats", "-e", "(fun x => x) 1 / (fun x => x) 0"]);
    ended.failure("divide");
    assert_eq!(ended.last_json()["beta"], 2);
}

#[test]
fn json_errors_give_kind_and_place_on_every_engine() {
    for engine in ENGINES {
        let ended =
            run(["run", "--engine", engine, "--error-format", "json", "-e", "let zero = arg_count ()\nin 1 / zero"]);
        let error = ended.last_json();
        assert_eq!((ended.code, error["kind"].as_str(), error["line"].as_u64()), (Some(1), Some("divide"), Some(2)));
    }
    assert_eq!(run(["run", "--error-format", "json", "--what"]).last_json()["kind"], "usage");
}

#[test]
fn colour_is_off_in_a_pipe() {
    assert!(!run(["run", "-e", "x"]).failure("scope").contains('\x1b'));
    assert!(run(["run", "--color", "always", "-e", "x"]).errors.contains('\x1b'));
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    for engine in ENGINES {
        let program = r#"let rec yes () : unit = try print "yes yes yes yes\n" catch (); yes () in yes ()"#;
        let mut process = Running::start(&mut cleat(["run", "--engine", engine, "-e", program]));
        assert_eq!(process.line(), "yes yes yes yes");
        process.close_output();
        let ended = process.end();
        assert_eq!((ended.code, ended.errors.as_str()), (Some(0), ""));
    }
}

#[test]
fn an_endless_line_reaches_the_heap_limit() {
    for engine in ENGINES {
        let mut reader = cleat(["run", "--engine", engine, "--max-heap", "1M", "-e", "string_length (read_line ())"]);
        Running::start(reader.stdin(File::open("/dev/zero").unwrap())).end().failure("heap");
    }
}

#[test]
fn a_full_disk_is_an_io_error() {
    Running::start(cleat(["run", "-e", "1"]).stdout(File::create("/dev/full").unwrap())).end().failure("io");
}

#[test]
fn output_comes_before_a_read_and_before_an_error() {
    let mut process = Running::start(&mut cleat(["run", "-e", r#"print "name?\n"; read_line ()"#]));
    assert_eq!(process.line(), "name?");
    process.feed("Ada\n");
    assert_eq!(process.end().success(), "\"Ada\\n\"\n");

    let log = tempfile::NamedTempFile::new().unwrap();
    let both = || log.as_file().try_clone().unwrap();
    Running::start(cleat(["run", "-e", r#"print "first\n"; error"#]).stdout(both()).stderr(both())).end();
    assert!(fs::read_to_string(log.path()).unwrap().starts_with("first\nerror[error]"));
}

#[test]
fn an_oversized_file_is_refused_as_a_program_and_as_an_import() {
    let folder = tempfile::tempdir().unwrap();
    File::create(folder.path().join("huge.cleat")).unwrap().set_len(1 << 40).unwrap();
    for call in [&["run", "huge.cleat"][..], &["run", "-e", "import \"huge.cleat\" in 1"]] {
        Running::start(cleat(call).current_dir(&folder)).end().failure("size");
    }
}

#[test]
fn imports_are_relative_to_a_path_with_spaces_and_accents() {
    let folder = tempfile::Builder::new().prefix("mes données ").tempdir().unwrap();
    fs::write(folder.path().join("bibliothèque.cleat"), "let answer = 42").unwrap();
    let program = folder.path().join("le programme.cleat");
    fs::write(&program, "import \"bibliothèque.cleat\" in answer").unwrap();
    assert_eq!(run(["run", program.to_str().unwrap()]).success(), "42\n");
}

#[test]
fn patch_files_and_options_apply_in_the_order_given() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "-- two patches\n1: x :=\n  1 :: [2]\n\n1: y := 3\n").unwrap();
    let (path, program) = (file.path().to_str().unwrap(), "let x = [0] let y = 0 in update; (x, y)");
    assert_eq!(run(["run", "--patch", "1: y := 4", "--patches", path, "-e", program]).success(), "([1, 2], 3)\n");
    assert_eq!(run(["run", "--patches", path, "--patch", "1: y := 4", "-e", program]).success(), "([1, 2], 4)\n");
    fs::write(&file, "x := [1]").unwrap();
    run(["run", "--patches", path, "-e", program]).failure("syntax");
}

#[test]
fn dump_shows_each_stage() {
    let program =
        "let rate = 7 let rec scale n = if n == 0 then 0 else rate + scale (n - 1) in mark M in scale (arg_count ())";
    for (stage, sign) in [
        ("exposure", "rate"),
        ("lowered", "scale"),
        ("ir", "scale"),
        ("bytecode", "scale"),
        ("clif", "block0"),
        ("asm", "ret"),
    ] {
        assert!(run(["dump", stage, "-e", program]).success().contains(sign), "{stage}");
    }
}

#[test]
fn erase_prints_a_static_program_as_a_mixed_one() {
    let program = "pragma types static let c : int^{x : int} = unbind {x : int | x} in c.[x : int := 1]";
    let erased = run(["check", "--erase", "-e", program]);
    assert!(erased.success().contains("int^1"));
    assert_eq!(run(["run", "-e", erased.success()]).success(), "1\n");
}
