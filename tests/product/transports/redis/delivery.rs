//! Who gets a packet, and when it is acknowledged.

use super::{Server, send_jobs, start};
use crate::packets::sent_with;
use crate::process::{ENGINES, Running, cleat, eventually, in_repository, run};
use crate::transports::{counter, with_header};
use cleat::{Broker, Captured, Engine, Extras, Options, Program, Source, Value};
use std::process::{Command, Stdio};

#[test]
#[ignore = "needs redis-server"]
fn packets_wait_for_a_receiver_and_leave_nothing_behind() {
    let server = Server::start();
    for engine in ENGINES {
        start(&server, &["--engine", engine], &super::boss(3)).end().success();
        assert_eq!(server.length("jobs"), 3);
        let receiver = start(&server, &["--engine", engine], "in times 3 (fun () => show (take ()))");
        assert_eq!(receiver.end().success(), "1\n2\n3\n");
        assert_eq!((server.length("jobs"), server.pending()), (0, 0));
        assert_eq!(server.ask("XINFO CONSUMERS jobs cleat"), "");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn receivers_share_a_stream_and_each_acknowledges_when_it_comes_back() {
    let server = Server::start();
    send_jobs(&server, 3);
    let mut first = start(&server, &[], "in times 2 (fun () => show (take ()); pause ())");
    assert_eq!(first.line(), "1");
    let mut second = start(&server, &[], "in show (take ()); pause ()");
    assert_eq!(second.line(), "2");
    assert_eq!((server.length("jobs"), server.pending()), (3, 2));
    first.feed("\n");
    assert_eq!(first.line(), "3");
    assert_eq!((server.length("jobs"), server.pending()), (2, 2));
    first.end().success();
    second.end().success();
    assert_eq!(server.length("jobs"), 0);
}

#[test]
#[ignore = "needs redis-server"]
fn a_thread_acknowledges_only_its_own_packet() {
    let program = r#"channel jobs : int
        thread once = mark M in recv jobs (fun p => ())
        thread twice = mark M in recv jobs (fun p => ()); recv jobs (fun p => ()); print "taken\n"; read_line ()"#;
    for engine in ENGINES {
        let server = Server::start();
        send_jobs(&server, 3);
        let binding = format!("jobs={}/jobs", server.url());
        let mut receiver = Running::start(&mut cleat(["run", "--engine", engine, "--recv", &binding, "-e", program]));
        assert_eq!(receiver.line(), "taken");
        assert_eq!((server.length("jobs"), server.pending()), (2, 2));
        receiver.end().success();
        assert_eq!(server.length("jobs"), 0);
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_packet_whose_answer_was_not_stored_is_not_acknowledged() {
    let server = Server::start();
    send_jobs(&server, 1);
    server.ask("SET results no-stream");
    let worker = r#"in times 2 (fun () => let n = take () in print (try send results (marshal M n); "sent\n" catch "lost\n"); pause ())"#;
    let mut worker = start(&server, &[], worker);
    assert_eq!(worker.line(), "lost");
    server.ask("DEL results");
    worker.feed("\n");
    assert_eq!(worker.end().success(), "sent\n");
    assert_eq!((server.length("jobs"), server.length("results")), (0, 1));
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs redis-server"]
fn a_packet_whose_output_was_lost_is_not_acknowledged() {
    let server = Server::start();
    send_jobs(&server, 2);
    for body in ["in show (take ()); take ()", "in take ()"] {
        let full = std::fs::File::create("/dev/full").unwrap();
        Running::start(super::command(&server.url(), &[], body).stdout(full)).end().failure("io");
    }
    assert_eq!(start(&server, &[], "in (take (), take ())").end().success(), "(1, 2)\n");
}

#[test]
#[ignore = "needs redis-server"]
fn a_dead_workers_packet_goes_to_another_and_a_busy_worker_keeps_its_own() {
    let server = Server::start();
    send_jobs(&server, 3);
    let mut busy = start(&server, &[], "in show (take ()); pause ()");
    assert_eq!(busy.line(), "1");
    let mut doomed = start(&server, &[], "in show (take ()); pause ()");
    assert_eq!(doomed.line(), "2");
    drop(doomed);
    // The older packet would come first if its lease had not been renewed.
    let heir = start(&server, &["--timeout", "30"], "in (take (), take ())");
    assert_eq!(heir.end().success(), "(3, 2)\n");
    assert_eq!((server.length("jobs"), server.pending()), (1, 1));
    busy.end().success();
    assert_eq!(server.ask("XINFO CONSUMERS jobs cleat"), "");
}

#[test]
#[ignore = "needs redis-server"]
fn a_packet_that_ends_three_workers_is_moved_away() {
    let server = Server::start();
    send_jobs(&server, 2);
    start(&server, &[], "in 1 / (take () - 1)").end().failure("divide");
    start(&server, &["--fuel", "999"], "let rec spin n : int = spin n in spin (take ())").end().failure("fuel");
    let mut killed = start(&server, &[], "in show (take ()); pause ()");
    assert_eq!(killed.line(), "1");
    drop(killed);
    let mut survivor = start(&server, &[], "in show (take ()); take ()");
    assert_eq!(survivor.line(), "2");
    server.await_length("jobs:refused", 1);
    assert!(server.ask("XRANGE jobs:refused - +").contains("reason\n3 workers took the packet"));
    assert_eq!((server.length("jobs"), server.pending()), (0, 0));
}

#[test]
#[ignore = "needs redis-server"]
fn a_refused_packet_is_moved_away_whole_with_the_reason() {
    let (server, good) = (Server::start(), sent_with(&[], &counter(1)));
    let mut flipped = good.clone();
    *flipped.last_mut().unwrap() ^= 1;
    let bad = [
        ("packet", flipped, "checksum"),
        ("packet", good[..good.len() - 1].into(), "truncated"),
        ("packet", Vec::new(), "truncated"),
        ("packet", good.repeat(2), "more bytes follow"),
        ("packet", b"some text".into(), "not a Cleat packet"),
        ("packet", with_header(&good, 6, &[3, 0]), "newer format"),
        ("packet", cleat_transport::seal(&[0, 0, 0, 0, 1, 99, 0]), "malformed"),
        ("packet", sent_with(&[], "channel c : bool mark M in send c (marshal M true)"), "bool"),
        ("other", b"precious".into(), "no field `packet`"),
    ];
    for ((field, bytes, reason), engine) in bad.iter().zip(ENGINES.iter().cycle()) {
        server.add("jobs", field, bytes);
        server.add("jobs", "packet", &good);
        let ended = start(&server, &["--engine", engine], "in (try take () catch 0, take ())").end();
        assert_eq!(ended.success(), "(0, 1)\n");
        let moved = server.ask("XREVRANGE jobs:refused + - COUNT 1");
        assert!(moved.lines().nth(2).unwrap().contains(reason), "{moved}");
        assert!(moved.ends_with(format!("{field}\n{}", String::from_utf8_lossy(bytes)).trim()), "{moved}");
    }
    server.add("jobs", "packet", b"?");
    assert!(start(&server, &[], "in take ()").end().failure("channel").contains("moved to the stream `jobs:refused`"));
    assert_eq!((server.length("jobs"), server.pending(), server.length("jobs:refused")), (0, 0, bad.len() + 1));
}

#[test]
#[ignore = "needs redis-server"]
fn a_refused_packet_that_cannot_be_moved_is_kept_and_holds_up_no_other() {
    let server = Server::start();
    server.ask("SET jobs:refused no-stream");
    server.add("jobs", "packet", b"?");
    send_jobs(&server, 1);
    let mut worker =
        start(&server, &[], "let rec next () : int = try take () catch next () in show (next ()); next ()");
    assert_eq!(worker.line(), "1");
    server.await_length("jobs", 1);
    server.ask("DEL jobs:refused");
    eventually("it is moved", || (server.length("jobs:refused") == 1 && server.length("jobs") == 0).then_some(()));
}

#[test]
#[ignore = "needs redis-server"]
fn code_from_a_broker_is_always_confined() {
    let (server, sandbox) = (Server::start(), in_repository("examples/sandbox.cleat"));
    let (binding, sandbox) = (format!("door={}/door", server.url()), sandbox.to_str().unwrap());
    for engine in ENGINES {
        run(["run", "--send", &binding, sandbox, "visit"]).success();
        let host = run(["run", "--engine", engine, "--recv", &binding, sandbox, "host"]);
        assert_eq!(host.success(), "[visitor] the password is not for you\n[visitor] was thrown out\n");
    }
}

/// Sends a string of 2^`arg 0` bytes to itself, and gives whether it came back the same.
pub const LARGE: &str = r#"channel c : string mark M
    let rec double n s = if n == 0 then s else double (n - 1) (s ++ s)
    let text = double (parse_int (arg 0) - 3) "\r\n$-1\r\n*"
    in send c (marshal M text); recv c (fun p => unmarshal M p == text)"#;

#[test]
#[ignore = "needs redis-server"]
fn a_large_packet_travels_unless_the_server_refuses_it() {
    let server = Server::start();
    let binding = format!("c={}/large", server.url());
    let send = || run(["run", "--connect-timeout", "40", "--send", &binding, "--recv", &binding, "-e", LARGE, "25"]);
    assert_eq!(send().success(), "true\n");
    server.ask("CONFIG SET proto-max-bulk-len 1mb");
    assert!(send().failure("channel").contains("invalid bulk length"));
}

#[test]
#[ignore = "needs redis-server"]
fn a_full_server_refuses_senders_and_lets_receivers_empty_it() {
    let server = Server::start();
    server.add("jobs", "packet", b"?");
    send_jobs(&server, 1);
    server.ask("CONFIG SET maxmemory 1");
    assert!(start(&server, &[], &super::boss(1)).end().failure("channel").contains("OOM"));
    assert_eq!(start(&server, &[], "in try take () catch take ()").end().success(), "1\n");
    assert_eq!((server.length("jobs"), server.length("jobs:refused")), (0, 1));
}

#[test]
#[ignore = "needs redis-server"]
fn the_library_reaches_a_broker() {
    let server = Server::with(&["--requirepass", "open sesame"]);
    let broker: Broker = format!("{}/loop", server.url()).parse().unwrap();
    let mut extras = Extras::default();
    extras.brokers.send.push(("c".into(), broker.with_password("open sesame")));
    extras.brokers.recv = extras.brokers.send.clone();
    assert!(!format!("{extras:?}").contains("sesame"));
    let text = "channel c : int -> int mark M let n = 40 in send c (marshal M (fun x => x + n)); recv c (fun p => unmarshal M p 2)";
    let mut program = Program::check(Source::text("test", text), None).unwrap();
    for engine in Engine::ALL {
        let run = program.run_with(&Options { engine, ..Options::default() }, &extras, &mut Captured::default());
        assert_eq!(run.result, Ok(Value::Int(42)));
    }
}

#[test]
#[ignore = "needs redis-server"]
fn the_example_pool_counts_the_primes_below_100_000() {
    let mut script = Command::new(in_repository("examples/pool/run"));
    let ended = Running::start(script.env("CLEAT", env!("CARGO_BIN_EXE_cleat")).stdout(Stdio::piped())).end();
    assert!(ended.success().ends_with("\n9592 primes in all\n"), "{ended:?}");
    assert_eq!(ended.output.matches(", by worker ").count(), 20);
}
