//! Standard input and output that are full, non-blocking or stuck.

use super::place;
use crate::process::{ENGINES, Running, cleat};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::thread;
use std::time::Duration;

/// Long enough, most times, for the other side to find a stream not ready. The result does not depend on it.
const DAWDLE: Duration = Duration::from_millis(100);

const CHATTER: &str = r#"let rec go n : unit = if n == 0 then () else (print "a line of output\n"; go (n - 1))
    in go (parse_int (arg 0))"#;

#[cfg(target_os = "linux")]
#[test]
fn lost_output_is_reported_once_whatever_follows_it() {
    let (_folder, path) = place();
    let binding = format!("c=file:{}", path.display());
    let full = |words: &[&str]| {
        Running::start(cleat([&["run"], words].concat()).stdout(std::fs::File::create("/dev/full").unwrap())).end()
    };
    for engine in ENGINES {
        let before_send = r#"channel c : int mark M in print "x"; try send c (marshal M 1) catch ()"#;
        let cases: [&[&str]; 5] = [
            &["--send", &binding, "-e", before_send],
            &["--patch", "1: missing := 1", "-e", r#"print "x"; update"#],
            &["-e", r#"print "x"; let _ = try read_line () catch "" in ()"#],
            &["--stats", "-e", r#"print "x""#],
            &["--timeout", "60", "-e", CHATTER, "10000"],
        ];
        for words in cases {
            let ended = full(&[&["--engine", engine], words].concat());
            assert_eq!(ended.failure("io").matches("error[").count(), 1, "{ended:?}");
        }
        assert!(!path.exists());
        let ended = full(&["--engine", engine, "-e", r#"print "x"; 1 / 0"#]);
        assert!(ended.failure("divide").contains("error[io]"));
    }
}

/// The end for the binary, which does not block, and the end for the test.
fn non_blocking() -> (OwnedFd, UnixStream) {
    let (theirs, ours) = UnixStream::pair().unwrap();
    theirs.set_nonblocking(true).unwrap();
    (theirs.into(), ours)
}

#[test]
fn non_blocking_output_is_waited_for() {
    for limit in [&[][..], &["--timeout", "1e18"]] {
        let (theirs, mut ours) = non_blocking();
        let running = Running::start(cleat([&["run"], limit, &["-e", CHATTER, "200000"]].concat()).stdout(theirs));
        thread::sleep(DAWDLE);
        assert_eq!(io::copy(&mut ours, &mut io::sink()).unwrap(), 3_400_000);
        running.end().success();
    }
}

#[test]
fn an_error_waits_for_a_full_non_blocking_stream() {
    let (theirs, mut ours) = non_blocking();
    while rustix::io::write(&theirs, &[b' '; 1000]).is_ok() {}
    let running = Running::start(cleat(["run", "-e", "1 / 0"]).stderr(theirs));
    thread::sleep(DAWDLE);
    let mut errors = String::new();
    ours.read_to_string(&mut errors).unwrap();
    assert!(errors.trim_start().starts_with("error[divide]"));
    assert_eq!(running.end().code, Some(1));
}

#[test]
fn non_blocking_input_is_waited_for() {
    for engine in ENGINES {
        let (theirs, mut ours) = non_blocking();
        let program = r#"print "ready\n"; read_line () ++ read_line ()"#;
        let mut running = Running::start(cleat(["run", "--engine", engine, "-e", program]).stdin(theirs));
        assert_eq!(running.line(), "ready");
        for piece in ["on", "e\ntwo"] {
            thread::sleep(DAWDLE / 4);
            ours.write_all(piece.as_bytes()).unwrap();
        }
        drop(ours);
        assert_eq!(running.end().success(), "\"one\\ntwo\"\n");
    }
}

#[test]
fn a_program_is_waited_for_on_non_blocking_input() {
    for (words, output) in [(&["run", "-"][..], "42\n"), (&["repl"], "42 : int\n")] {
        let (theirs, mut ours) = non_blocking();
        let running = Running::start(cleat(words).stdin(theirs));
        for piece in ["6 *", " 7\n"] {
            thread::sleep(DAWDLE);
            ours.write_all(piece.as_bytes()).unwrap();
        }
        drop(ours);
        assert_eq!(running.end().success(), output);
    }
}

#[test]
fn the_time_limit_ends_a_wait_for_input() {
    for engine in ENGINES {
        let program = r#"print "ready\n"; try read_line () catch "caught""#;
        let mut running = Running::start(&mut cleat(["run", "--engine", engine, "--timeout", "0.2", "-e", program]));
        running.feed("no line end");
        running.wait();
        running.end().failure("time");
    }
}

#[test]
fn the_time_limit_ends_a_wait_for_a_reader() {
    let start = |engine, output: OwnedFd, errors: OwnedFd| {
        let mut command = cleat(["run", "--engine", engine, "--timeout", "0.3", "-e", CHATTER, "1000000000000"]);
        Running::start(command.stdout(output).stderr(errors))
    };
    let (_unread, full) = io::pipe().unwrap();
    let (not_blocking, _also_unread) = non_blocking();
    let (errors, errors_end) = io::pipe().unwrap();
    let copy = |end: &io::PipeWriter| OwnedFd::from(end.try_clone().unwrap());
    let runs = [
        start("auto", copy(&full), copy(&errors_end)),
        start("reference", copy(&full), copy(&errors_end)),
        start("interp", not_blocking, copy(&errors_end)),
        start("jit", copy(&full), copy(&full)),
    ];
    drop(errors_end);
    assert_eq!(runs.map(|running| running.end().code), [Some(4); 4]);
    assert_eq!(
        BufReader::new(errors).lines().filter(|line| line.as_ref().unwrap().starts_with("error[time]")).count(),
        3
    );
}
