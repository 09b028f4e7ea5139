//! Files and sockets between real processes, and what happens when they fail.

mod crowds;
mod files;
mod redis;
mod standard_streams;

use crate::packets::{receive_with, sent_with};
use crate::process::{ENGINES, Running, cleat, run};
use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::process::Command;

/// Sends 1, 2, … up to `count`.
fn counter(count: u32) -> String {
    format!(
        "channel c : int mark M let rec go n = if n <= {count} then send c (marshal M n); go (n + 1) else () in go 1"
    )
}

/// Prints the outcomes of `count` receptions, a line each.
fn collector(count: u32) -> String {
    format!(
        r#"channel c : int mark M
           let rec go n = if n == 0 then () else
             (print (try recv c (fun p => show_int (unmarshal M p)) catch "error"); print "\n"; go (n - 1))
           in print "ready\n"; go {count}"#
    )
}

const ONCE: &str = "channel c : int mark M in recv c (fun p => unmarshal M p)";

/// A folder of the test's own, and a path in it.
fn place() -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("end");
    (folder, path)
}

fn named_pipe() -> (tempfile::TempDir, PathBuf) {
    let (folder, path) = place();
    assert!(Command::new("mkfifo").arg(&path).status().unwrap().success());
    (folder, path)
}

fn start(engine: &str, option: &str, scheme: &str, path: &Path, program: &str) -> Running {
    let binding = format!("c={scheme}:{}", path.display());
    Running::start(&mut cleat(["run", "--engine", engine, option, &binding, "-e", program]))
}

fn listening(engine: &str, path: &Path, count: u32) -> Running {
    let mut receiver = start(engine, "--recv", "unix", path, &collector(count));
    assert_eq!(receiver.line(), "ready");
    receiver
}

/// Changes a field of the header, and puts its checksum right.
fn with_header(packet: &[u8], at: usize, field: &[u8]) -> Vec<u8> {
    let mut packet = packet.to_vec();
    packet[at..at + field.len()].copy_from_slice(field);
    let checksum = crc32fast::hash(&packet[..16]);
    packet[16..20].copy_from_slice(&checksum.to_le_bytes());
    packet
}

#[test]
fn each_fault_of_a_file_is_named() {
    let packet = sent_with(&[], &counter(1));
    let flipped = |at: usize| [&packet[..at], &[!packet[at]], &packet[at + 1..]].concat();
    let faults = [
        (Vec::new(), "end of the file"),
        (packet[..7].to_vec(), "truncated"),
        (packet[..packet.len() - 1].to_vec(), "truncated"),
        (flipped(9), "damaged"),
        (flipped(packet.len() - 1), "damaged"),
        (b"just some text".to_vec(), "not a Cleat packet"),
        (with_header(&packet, 6, &[3, 0]), "newer format"),
        (with_header(&packet, 8, &[0xff; 4]), "oversized"),
        (cleat_transport::seal(&[0, 0, 0, 0, 1, 99, 0]), "malformed"),
    ];
    for (bytes, cause) in faults {
        for engine in ENGINES {
            assert!(receive_with(&["--engine", engine], &bytes, ONCE).failure("channel").contains(cause), "{cause}");
        }
    }
    let (_folder, path) = place();
    assert!(start("auto", "--recv", "file", &path, ONCE).end().failure("channel").contains("No such file"));
    start("auto", "--send", "file", &path.join("below"), &counter(1)).end().failure("channel");
}

#[test]
fn a_damaged_body_costs_only_its_own_packet() {
    let mut packets = sent_with(&[], &counter(3));
    let middle = packets.len() * 2 / 3 - 1;
    packets[middle] ^= 1;
    for engine in ENGINES {
        assert_eq!(
            receive_with(&["--engine", engine], &packets, &collector(4)).success(),
            "ready\n1\nerror\n3\nerror\n"
        );
    }
}

#[test]
fn senders_append_whole_packets_after_a_killed_one() {
    let (_folder, path) = place();
    let packets = sent_with(&[], &counter(2));
    fs::write(&path, &packets[..packets.len() - 3]).unwrap();
    assert_eq!(start("auto", "--recv", "file", &path, &collector(2)).end().success(), "ready\n1\nerror\n");

    for sender in ENGINES.map(|engine| start(engine, "--send", "file", &path, &counter(200))) {
        sender.end().success();
    }
    let ended = start("auto", "--recv", "file", &path, &collector(801)).end();
    let sum: u32 = ended.success().lines().skip(1).map(|line| line.parse::<u32>().unwrap()).sum();
    assert_eq!(sum, 1 + 4 * 20_100);
}

#[test]
fn a_receiver_hears_any_number_of_senders_on_a_private_socket() {
    for engine in ENGINES {
        let (_folder, path) = place();
        let receiver = listening(engine, &path, 8);
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
        let _silent = UnixStream::connect(&path).unwrap();
        for sender in ENGINES {
            start(sender, "--send", "unix", &path, &counter(2)).end().success();
        }
        assert_eq!(receiver.end().success(), "1\n2\n".repeat(4));
        assert!(!path.exists());
    }
}

#[test]
fn a_sender_waits_for_its_receiver_but_not_for_ever() {
    let (_folder, path) = place();
    let mut sender = start("auto", "--send", "unix", &path, &counter(1).replace("in go", r#"in print "up\n"; go"#));
    assert_eq!(sender.line(), "up");
    assert_eq!(start("auto", "--recv", "unix", &path, ONCE).end().success(), "1\n");
    sender.end().success();

    let binding = format!("c=unix:{}", path.display());
    let lonely = run(["run", "--connect-timeout", "0.05", "--send", &binding, "-e", &counter(1)]);
    assert!(lonely.failure("channel").contains("no receiver listened within 0.05 s"));
}

#[test]
fn other_threads_run_while_one_waits() {
    let program = r#"channel c : int channel inner : int
        thread first = mark M in recv c (fun p => unmarshal M p)
        thread second = mark M in send inner (marshal M 1); print "busy\n"
        thread third = mark M in recv inner (fun p => ())"#;
    for engine in ENGINES {
        let (_folder, path) = place();
        let mut receiver = start(engine, "--recv", "unix", &path, program);
        assert_eq!(receiver.line(), "busy");
        start("auto", "--send", "unix", &path, &counter(1)).end().success();
        assert_eq!(receiver.end().success(), "1\n");
    }
}

#[test]
fn a_packet_larger_than_the_socket_does_not_block_the_thread_that_must_read_it() {
    let program = r#"channel c : string
        thread reader = mark M in recv c (fun p => string_length (unmarshal M p))
        thread writer = mark M let rec double n s = if n == 0 then s else double (n - 1) (s ++ s)
          in send c (marshal M (double 22 "x"))"#;
    for engine in ENGINES {
        let (_folder, path) = place();
        let binding = format!("c=unix:{}", path.display());
        let ended = run(["run", "--engine", engine, "--send", &binding, "--recv", &binding, "-e", program]);
        assert_eq!(ended.success(), "4194304\n");
    }
}

/// Sends a small string, and then one that no socket holds. `watch` runs once the socket is full.
const FLOOD: &str = r#"channel c : string channel go : unit
    thread flood = mark M let rec double n s = if n == 0 then s else double (n - 1) (s ++ s)
      in send c (marshal M "first"); send go (marshal M ()); send c (marshal M (double 24 "x"))
    thread watch = recv go (fun p => print "stuck\n")"#;

#[test]
fn a_sender_killed_mid_packet_leaves_earlier_packets_intact() {
    let receiver = r#"channel c : string mark M let next () = recv c (fun p => unmarshal M p)
        in print (next () ++ "\n"); let _ = read_line () in print (try next () catch "vanished\n"); next ()"#;
    for engine in ENGINES {
        let (_folder, path) = place();
        let mut receiver = start(engine, "--recv", "unix", &path, receiver);
        let mut sender = start("interp", "--send", "unix", &path, FLOOD);
        assert_eq!((receiver.line(), sender.line()), ("first".into(), "stuck".into()));
        drop(sender);
        receiver.feed("\n");
        assert_eq!(receiver.line(), "vanished");
        start("jit", "--send", "unix", &path, r#"channel c : string mark M in send c (marshal M "later")"#)
            .end()
            .success();
        assert_eq!(receiver.end().success(), "\"later\"\n");
    }
}

#[test]
fn a_receiver_that_vanishes_mid_packet_is_a_clean_error() {
    for engine in ENGINES {
        let (_folder, path) = place();
        let listener = UnixListener::bind(&path).unwrap();
        let sender = start(engine, "--send", "unix", &path, FLOOD);
        listener.accept().unwrap().0.read_exact(&mut [0; 1000]).unwrap();
        assert!(sender.end().failure("channel").contains("vanished"));
    }
}

#[test]
fn rubbish_on_a_socket_costs_only_that_sender() {
    let (_folder, path) = place();
    let mut receiver = listening("auto", &path, 2);
    UnixStream::connect(&path).unwrap().write_all(b"hello?\n").unwrap();
    assert_eq!(receiver.line(), "error");
    start("auto", "--send", "unix", &path, &counter(1)).end().success();
    assert_eq!(receiver.end().success(), "1\n");
}

#[test]
fn only_an_abandoned_socket_is_replaced() {
    let (_folder, path) = place();
    let first = listening("auto", &path, 1);
    assert!(start("auto", "--recv", "unix", &path, ONCE).end().failure("channel").contains("another process"));
    drop(first);
    let second = listening("auto", &path, 1);
    start("auto", "--send", "unix", &path, &counter(1)).end().success();
    assert_eq!(second.end().success(), "1\n");

    fs::write(&path, "precious").unwrap();
    start("auto", "--recv", "unix", &path, ONCE).end().failure("channel");
    assert_eq!(fs::read(&path).unwrap(), b"precious");
}

#[test]
fn wrong_bindings_are_usage_errors() {
    for binding in ["c", "c=", "c=file:", "c=somewhere", "unknown=file:x"] {
        run(["run", "--recv", binding, "-e", ONCE]).failure("usage");
    }
    run(["run", "--recv", "c=file:x", "--recv", "c=file:y", "-e", ONCE]).failure("usage");
}

#[cfg(target_os = "linux")]
#[test]
fn a_child_process_inherits_no_socket_or_file() {
    let ((folder, pipe), (_other, socket)) = (named_pipe(), place());
    let program = r#"channel a : unit channel b : unit channel c : unit
        thread first = recv a (fun p => ()); recv b (fun p => ()); print "open\n"; let _ = read_line () in ()
        thread second = mark M in send a (marshal M ()); send b (marshal M ()); send c (marshal M ())"#;
    let (a, b) = (format!("a=unix:{}", socket.display()), format!("b=file:{}", pipe.display()));
    let mut command = cleat(["run", "--send", &a, "--recv", &a, "--send", &b, "--recv", &b, "-e", program]);
    let mut running = Running::start(command.args(["--send", "c=file:c", "--update-socket", "u"]).current_dir(&folder));
    assert_eq!(running.line(), "open");

    let mut opened = 0;
    for descriptor in fs::read_dir(format!("/proc/{}/fd", running.id())).unwrap().map(Result::unwrap) {
        let target = fs::read_link(descriptor.path()).unwrap();
        if target.starts_with(folder.path()) || target.to_string_lossy().starts_with("socket:") {
            let facts = format!("/proc/{}/fdinfo/{}", running.id(), descriptor.file_name().display());
            let facts = fs::read_to_string(facts).unwrap();
            let flags = facts.lines().find_map(|line| line.strip_prefix("flags:")).unwrap().trim();
            assert_ne!(u32::from_str_radix(flags, 8).unwrap() & rustix::fs::OFlags::CLOEXEC.bits(), 0, "{target:?}");
            opened += 1;
        }
    }
    assert!(opened >= 6, "{opened}");
}

#[test]
fn the_time_limit_ends_every_wait_on_a_channel() {
    let ((_first, pipe), (_second, socket), (_third, file)) = (named_pipe(), place(), place());
    let locked = fs::File::create(&file).unwrap();
    locked.lock().unwrap();
    let (_fourth, unread) = place();
    let _listener = UnixListener::bind(&unread).unwrap();
    let (sender, forgiving) = (counter(1), ONCE.replace("in recv", "in try recv") + " catch 0");
    let waits = [
        ("--recv", "unix", &socket, forgiving.as_str()),
        ("--recv", "file", &pipe, ONCE),
        ("--send", "unix", &socket, &sender),
        ("--send", "unix", &unread, FLOOD),
        ("--send", "file", &pipe, &sender),
        ("--send", "file", &file, &sender),
    ];
    for ((option, scheme, path, program), engine) in waits.into_iter().zip(ENGINES.iter().cycle()) {
        let binding = format!("c={scheme}:{}", path.display());
        let limits = ["run", "--timeout", "0.2", "--connect-timeout", "1000"];
        run([&limits[..], &["--engine", engine, option, &binding, "-e", program]].concat()).failure("time");
    }
}
