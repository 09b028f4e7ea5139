//! Sockets with more silent connections than there are descriptors.

use super::{collector, counter, place, start};
use crate::packets::sent_with;
use crate::process::{Running, cleat_after, run};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use std::io::Write;
use std::os::unix::net::UnixStream;
use std::path::Path;

/// Up to 3,000 connections. Every third has sent a few bytes of a header, if `some_stall`.
fn crowd(path: &Path, some_stall: bool) -> Vec<UnixStream> {
    let limit = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
    // The other tests of this process need descriptors too.
    let size = getrlimit(Resource::Nofile).current.map_or(3000, |limit| (limit / 5).min(3000));
    let connect = |number| {
        let mut stream = UnixStream::connect(path).unwrap();
        if some_stall && number % 3 == 0 {
            // It fails if the connection has been dismissed already.
            let _ = stream.write_all(b"\x89CLE");
        }
        stream
    };
    (0..size).map(connect).collect()
}

fn listening_after(preparation: &str, path: &Path, count: u32) -> Running {
    let binding = format!("c=unix:{}", path.display());
    let mut receiver =
        Running::start(&mut cleat_after(preparation, ["run", "--recv", &binding, "-e", &collector(count)]));
    assert_eq!(receiver.line(), "ready");
    receiver
}

#[test]
fn silent_senders_shut_nobody_out_and_are_heard_when_they_speak() {
    let (_folder, path) = place();
    let mut receiver = listening_after("ulimit -Sn 64", &path, 3);
    let mut silent = crowd(&path, true);
    start("auto", "--send", "unix", &path, &counter(2)).end().success();
    assert_eq!((receiver.line(), receiver.line()), ("1".into(), "2".into()));
    silent[1].write_all(&sent_with(&[], &counter(1))).unwrap();
    assert_eq!(receiver.end().success(), "1\n");
}

#[test]
fn a_sender_that_is_dismissed_for_want_of_descriptors_calls_again() {
    let pausing = "channel c : int mark M in send c (marshal M 0); let _ = read_line () in send c (marshal M 9)";
    let packet = sent_with(&[], &counter(1));
    let (_folder, path) = place();
    let mut receiver = listening_after("ulimit -n 32", &path, 103);
    let early = start("auto", "--send", "unix", &path, pausing);
    assert_eq!(receiver.line(), "0");
    let mut speak = |_| {
        let mut stream = UnixStream::connect(&path).unwrap();
        stream.write_all(&packet).unwrap();
        assert_eq!(receiver.line(), "1");
        stream
    };
    let mut spoken: Vec<_> = (0..100).map(&mut speak).collect();
    assert!(spoken[0].write_all(&packet).is_err());
    let _silent = crowd(&path, false);
    start("auto", "--send", "unix", &path, &counter(1)).end().success();
    assert_eq!(receiver.line(), "1");
    early.end().success();
    assert_eq!(receiver.end().success(), "9\n");
}

#[test]
fn silent_clients_shut_out_no_patch() {
    let program = r#"let done () = false
        let rec spin () : string = update; if done () then "stopped" else spin () in print "up\n"; spin ()"#;
    for preparation in ["true", "ulimit -n 32"] {
        let (_folder, path) = place();
        let socket = path.to_str().unwrap();
        let mut spinner =
            Running::start(&mut cleat_after(preparation, ["run", "--update-socket", socket, "-e", program]));
        assert_eq!(spinner.line(), "up");
        let _silent = crowd(&path, true);
        run(["patch", "--connect-timeout", "60", socket, "done := fun () => true"]).success();
        assert_eq!(spinner.end().success(), "\"stopped\"\n");
    }
}
