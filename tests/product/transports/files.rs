//! Files that change under their receiver, locked files, and named pipes.

use super::{FLOOD, ONCE, collector, counter, named_pipe, place, start};
use crate::packets::sent_with;
use crate::process::{ENGINES, Running, eventually, run};
use rustix::fs::{Mode, OFlags};
use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

/// For each line of input, prints the first byte and the length of a string that it receives.
const STEPPER: &str = r#"channel c : string mark M
    let show s = string_slice (s, 0, 1) ++ show_int (string_length s)
    let rec go () : unit = if read_line () == "" then () else
      (print (try recv c (fun p => show (unmarshal M p)) catch "error"); print "\n"; go ())
    in go ()"#;

fn step(receiver: &mut Running) -> String {
    receiver.feed("\n");
    receiver.line()
}

/// Opens a named pipe for writing, once it has a reader.
fn open_pipe(path: &Path) -> File {
    let flags = OFlags::WRONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    eventually("the pipe has a reader", || rustix::fs::open(path, flags, Mode::empty()).ok()).into()
}

/// Sends `first` and then 2^`power` dots.
fn text_sender(first: char, power: u32) -> String {
    format!(
        r#"channel c : string mark M let rec double n s = if n == 0 then s else double (n - 1) (s ++ s)
           in send c (marshal M ("{first}" ++ double {power} "."))"#
    )
}

#[test]
fn a_running_receiver_takes_the_packet_that_replaces_a_cut_one() {
    let first = sent_with(&[], &text_sender('a', 0));
    for (cut_power, next_power) in [(0, 0), (0, 20), (20, 0), (20, 20)] {
        let cut = sent_with(&[], &text_sender('b', cut_power));
        for (kept, engine) in [3, 20, cut.len() / 2, cut.len() - 1].into_iter().zip(ENGINES) {
            let (_folder, path) = place();
            fs::write(&path, [&first, &cut[..kept]].concat()).unwrap();
            let mut receiver = start(engine, "--recv", "file", &path, STEPPER);
            assert_eq!(step(&mut receiver), "a2");
            if engine == "jit" {
                assert_eq!(step(&mut receiver), "error");
            }
            start("auto", "--send", "file", &path, &text_sender('c', next_power)).end().success();
            assert_eq!(step(&mut receiver), format!("c{}", 1 + (1 << next_power)));
            assert_eq!(step(&mut receiver), "error");
        }
    }
}

#[test]
fn a_packet_that_is_cut_after_it_was_read_hides_no_other() {
    for next_power in [0, 10] {
        let (_folder, path) = place();
        start("auto", "--send", "file", &path, &text_sender('a', 0)).end().success();
        let mut receiver = start("auto", "--recv", "file", &path, STEPPER);
        assert_eq!(step(&mut receiver), "a2");
        File::options().write(true).open(&path).unwrap().set_len(25).unwrap();
        start("auto", "--send", "file", &path, &text_sender('b', next_power)).end().success();
        assert_eq!(step(&mut receiver), format!("b{}", 1 + (1 << next_power)));
    }
}

#[test]
fn a_pipe_serves_its_next_writer_after_a_cut_packet_or_rubbish() {
    let packet = sent_with(&[], &text_sender('a', 0));
    for bad in [&packet[..packet.len() - 1], b"rubbish"] {
        let (_folder, path) = named_pipe();
        let mut receiver = start("auto", "--recv", "file", &path, STEPPER);
        receiver.feed("\n");
        open_pipe(&path).write_all(&[&packet, bad].concat()).unwrap();
        assert_eq!((receiver.line(), step(&mut receiver)), ("a2".into(), "error".into()));
        start("auto", "--send", "file", &path, &text_sender('b', 0)).end().success();
        assert_eq!(step(&mut receiver), "b2");
    }
}

const SEND_AND_PRINT: &str = r#"channel c : int
    thread sender = mark M in send c (marshal M 7); print "sent\n"
    thread other = print "busy\n""#;

#[test]
fn other_threads_run_until_a_pipe_has_a_reader() {
    for engine in ENGINES {
        let (_folder, path) = named_pipe();
        let mut sender = start(engine, "--send", "file", &path, SEND_AND_PRINT);
        assert_eq!(sender.line(), "busy");
        assert_eq!(start("auto", "--recv", "file", &path, ONCE).end().success(), "7\n");
        assert_eq!(sender.end().success(), "sent\n");
    }
    let (_folder, path) = named_pipe();
    let binding = format!("c=file:{}", path.display());
    let lonely = run(["run", "--connect-timeout", "0.05", "--send", &binding, "-e", &counter(1)]);
    assert!(lonely.failure("channel").contains("no receiver"));
}

#[test]
fn other_threads_run_while_a_pipe_is_full() {
    let (_folder, path) = named_pipe();
    let mut receiver = start("auto", "--recv", "file", &path, STEPPER);
    receiver.feed("\n");
    let mut sender = start("auto", "--send", "file", &path, FLOOD);
    assert_eq!((receiver.line(), sender.line()), ("f5".into(), "stuck".into()));
    assert_eq!(step(&mut receiver), format!("x{}", 1 << 24));
    sender.end().success();
}

#[test]
fn large_packets_of_several_senders_do_not_mix_in_a_pipe() {
    let (_folder, path) = named_pipe();
    let mut receiver = start("auto", "--recv", "file", &path, STEPPER);
    receiver.feed("\n\n\n\n");
    let _keeps_it_open = open_pipe(&path);
    let _senders = ['a', 'b', 'c', 'd'].map(|first| start("auto", "--send", "file", &path, &text_sender(first, 20)));
    let mut lines = [(); 4].map(|()| receiver.line());
    lines.sort();
    assert_eq!(lines, ["a1048577", "b1048577", "c1048577", "d1048577"]);
}

#[test]
fn other_threads_run_while_a_file_is_locked() {
    let receiving = r#"channel c : int
        thread receiver = mark M let next () = recv c (fun p => unmarshal M p) in print (show_int (next ())); next ()
        thread other = print " busy\n""#;
    let packets = sent_with(&[], &counter(2));
    let (written, rest) = packets.split_at(packets.len() - 3);
    for engine in ENGINES {
        let (_folder, path) = place();
        let mut file = File::create(&path).unwrap();
        file.lock().unwrap();
        file.write_all(written).unwrap();
        let mut sender = start(engine, "--send", "file", &path, SEND_AND_PRINT);
        let mut receiver = start(engine, "--recv", "file", &path, receiving);
        assert_eq!(sender.line(), "busy");
        assert_eq!(receiver.line(), "1 busy");
        file.write_all(rest).unwrap();
        file.unlock().unwrap();
        assert_eq!((sender.end().success(), receiver.end().success()), ("sent\n", "2\n"));
        assert_eq!(start("auto", "--recv", "file", &path, &collector(3)).end().success(), "ready\n1\n2\n7\n");
    }
}
