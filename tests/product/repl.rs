//! `cleat repl`, through a pipe and on a pseudo-terminal.

use crate::process::{Ended, Running, cleat, in_repository};
use rustix::fs::{Mode, OFlags};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use std::fs::{self, File};
use std::io::{Read, Write};
use std::process::Command;

fn session(input: &str) -> Ended {
    let mut repl = Running::start(&mut cleat(["repl"]));
    repl.feed(input);
    repl.end()
}

#[test]
fn definitions_persist_and_entries_span_lines() {
    let ended = session(
        "type shape = Dot | Line(int)\nlet size shape =\n  match shape with\n  | Dot => 0\n  | Line(n) => n\n  end\n\
         import \"std/list\"\n-- a comment\n\nmap size [Dot, Line(3)]\nlet size = 1 in size\n:type size\n",
    );
    assert_eq!(ended.success(), "size : shape -> int\n[0, 3] : list int\n1 : int\nshape -> int\n");
}

#[test]
fn a_failed_entry_changes_nothing() {
    let ended =
        session("let x = 1\nlet x = 1 / 0\nlet x = true + 1\nlet x = (\n\n:nonsense\nprint \"no line end\"\nx\n");
    assert_eq!(ended.success(), "x : int\nno line end\n1 : int\n");
    let kinds: Vec<_> =
        ended.errors.lines().filter_map(|line| Some(line.strip_prefix("error[")?.split_once(']')?.0)).collect();
    assert_eq!(kinds, ["divide", "type", "syntax", "usage"]);
}

#[test]
fn definitions_survive_a_change_of_strategy() {
    let ended = session(
        "let first a (b : int) = a + 0\nlet noisy = print \"once\\n\"\nlazy late = 5\nfirst 1 error\n:strategy need\nfirst 1 error\n\
         :strategy destruct\nmark M\nunmarshal M (marshal M (first 2 3))\n:strategy value\n:strategy\nlate\n",
    );
    assert_eq!(
        ended.success(),
        "first : int -> int -> int\nonce\nnoisy : unit\nlate : int\n1 : int\n2 : int\nvalue\n5 : int\n"
    );
    assert!(ended.errors.contains("`lazy late = 5` is left out under destruct"), "{}", ended.errors);
}

#[test]
fn load_keeps_declarations_and_trace_sees_them() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "let unrelated = 0\nlet double n = n * 2\nin double 4").unwrap();
    let ended = session(&format!(":load {}\ndouble 5\n:trace double 21\n", file.path().display()));
    let trace = ended.success().strip_prefix("unrelated : int\ndouble : int -> int\n8 : int\n10 : int\n").unwrap();
    assert!(trace.contains("21 * 2") && trace.contains("42") && !trace.contains("unrelated"), "{trace}");
}

#[test]
fn a_program_reads_the_next_line() {
    assert_eq!(session("read_line ()\nhello\n1\n").success(), "\"hello\\n\" : string\n1 : int\n");
}

#[test]
fn pragmas_hold_until_a_reset() {
    let ended = session(
        "pragma types untyped\nlet self x = x x\nself (fun y => y)\nlet open = unbind {x | x + 1}\nopen.[x := 41]\n\
         pragma types mixed\n(unbind {y : int | y}).[y : int := 7]\n:reset\nself\npragma strategy need\n(fun _ => 1) error\n",
    );
    assert_eq!(ended.success(), "self\n<fun>\n42\n7 : int\n1 : int\n");
    assert!(ended.errors.contains("unknown variable `self`"), "{}", ended.errors);
}

#[test]
fn the_programs_of_the_readme_and_the_examples_can_be_pasted() {
    let readme = fs::read_to_string(in_repository("README.md")).unwrap();
    let program = readme.split("```cleat\n").nth(1).unwrap().split("```").next().unwrap();
    assert_eq!(session(program).success(), "from Oslo, opened in Lima\n");
    for (name, last) in [("queens", "92 : int\n"), ("streams", "23, 29] : list int\n")] {
        let ended = session(&fs::read_to_string(in_repository(&format!("examples/{name}.cleat"))).unwrap());
        assert!(ended.success().ends_with(last) && ended.errors.is_empty(), "{ended:?}");
    }
    assert_eq!(session("let x = 1\nmark M\nunmarshal M (marshal M x)\n").success(), "x : int\n1 : int\n");
}

#[test]
fn a_line_that_can_go_on_does_even_if_it_comes_late() {
    let mut repl = Running::start(&mut cleat(["repl"]));
    repl.feed("type t =\n| A\n| B\nlet rec f n = if n == 0 then A else B\n");
    assert_eq!(repl.line(), "f : int -> t");
    repl.feed("and g n = f n\ng 1\ntype t = A | B | C\nC\n");
    assert_eq!(repl.end().success(), "f : int -> t\ng : int -> t\nB : t\nC : t\n");
}

#[test]
fn modules_records_and_references_last_from_entry_to_entry() {
    let folder = tempfile::tempdir().unwrap();
    let module = folder.path().join("counter.cleat");
    fs::write(
        &module,
        "type reading = {turns : int}\nlet _n = print \"made\\n\"; ref 0\nlet next () = _n := !_n + 1; {turns = !_n}",
    )
    .unwrap();
    let ended = session(&format!(
        "import {module:?} as C\nC.next ()\nimport {module:?} (next)\n(next ()).turns\nlet id x = x\n(id 1.5, id 'a')\n"
    ));
    assert_eq!(
        ended.success(),
        "made\n{turns = 1} : reading\n2 : int\nid : forall a. a -> a\n(1.5, 97) : float * int\n"
    );
}

#[test]
fn a_hidden_value_is_freed_unless_something_holds_it() {
    let mut repl = Running::start(&mut cleat(["repl", "--max-heap", "32M"]));
    repl.feed(
        "let table = Array.make 1000000 7\nlet first () = table.(0)\n".to_owned()
            + &"let table = Array.make 1000000 0\n".repeat(12)
            + "first ()\n",
    );
    let ended = repl.end();
    assert!(ended.success().ends_with("7 : int\n") && ended.errors.is_empty(), "{ended:?}");
}

#[test]
fn a_byte_that_is_not_utf8_loses_only_its_entry() {
    let mut repl = Running::start(&mut cleat(["repl"]));
    repl.feed(b"\"\xff\"\n1 + 1\n");
    let ended = repl.end();
    assert!(ended.success() == "2 : int\n" && ended.errors.contains("not UTF-8"), "{ended:?}");
}

#[test]
fn ctrl_c_stops_a_read_and_a_long_result() {
    let mut repl = Running::start(&mut cleat(["repl"]));
    repl.feed("print \"reading\\n\"; read_line ()\n");
    assert_eq!(repl.line(), "reading");
    repl.signal("INT");
    assert_eq!(repl.line(), "");
    repl.feed("print \"showing\\n\"; List.init 2000000 (fun n => n)\n1 + 1\n");
    assert_eq!(repl.line(), "showing");
    repl.signal("INT");
    let ended = repl.end();
    assert!(ended.success().ends_with("\n2 : int\n") && !ended.output.contains("1999999"));
    assert_eq!(ended.errors.matches("interrupted").count(), 2);
}

/// Types `keys`, and reads until the terminal shows `wanted` and then a prompt.
fn converse(terminal: &mut File, keys: &str, wanted: &str) {
    terminal.write_all(keys.as_bytes()).unwrap();
    let mut seen = String::new();
    while !seen.split_once(wanted).is_some_and(|(_, after)| after.contains("> ") || wanted == "spinning\r") {
        let mut bytes = [0; 4096];
        let count = terminal.read(&mut bytes).unwrap_or_else(|_| panic!("wanted {wanted:?} in {seen:?}"));
        seen += &String::from_utf8_lossy(&bytes[..count]);
    }
}

#[test]
fn a_terminal_has_editing_history_and_ctrl_c() {
    let state = tempfile::tempdir().unwrap();
    let start = || {
        let ours = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        grantpt(&ours).and_then(|()| unlockpt(&ours)).unwrap();
        let theirs = rustix::fs::open(
            ptsname(&ours, []).unwrap(),
            OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC,
            Mode::empty(),
        )
        .unwrap();
        // In a session of its own, the terminal's Ctrl-C reaches the REPL and nothing else.
        let mut command = Command::new("setsid");
        command
            .args(["--ctty", env!("CARGO_BIN_EXE_cleat"), "repl"])
            .env("XDG_STATE_HOME", state.path())
            .env("TERM", "xterm");
        command.stdin(theirs.try_clone().unwrap()).stdout(theirs.try_clone().unwrap()).stderr(theirs);
        (Running::start(&mut command), File::from(ours))
    };

    let (repl, mut terminal) = start();
    converse(&mut terminal, "", ":help");
    converse(&mut terminal, "et x = 20\x01l\r", "x : int");
    converse(&mut terminal, "let rec spin n : int = spin n in print \"spinning\\n\"; spin 0\r", "spinning\r");
    converse(&mut terminal, "\x03", "interrupted");
    converse(&mut terminal, "x + 1\r", "21 : int");
    converse(&mut terminal, "let quantity = 3\rlet other = 4\rquantity * other\r", "12 : int");
    converse(&mut terminal, "quant\t + List.leng\t [0]\r", "4 : int");
    converse(&mut terminal, ":strat\t nee\t\r:strategy\r1 + 1\r", "2 : int");
    converse(&mut terminal, &format!(":load {}\t\r", in_repository("examples/strea").display()), "29] : list int");
    converse(&mut terminal, "6 * 7\r", "42 : int");
    terminal.write_all(b"\x04").unwrap();
    repl.end().success();

    let (_repl, mut terminal) = start();
    converse(&mut terminal, "", ":help");
    converse(&mut terminal, "\x1b[A\r", "42 : int");
}
