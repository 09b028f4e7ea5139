//! Workers, servers and connections that fail.

use super::{Server, boss, command, send_jobs, start};
use crate::process::{ENGINES, Running, cleat};
use std::collections::BTreeSet;
use std::io::{self, Read};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

const DURABLE: [&str; 4] = ["--appendonly", "yes", "--appendfsync", "always"];
const PATIENT: [&str; 2] = ["--connect-timeout", "50"];
const WORKER: &str = "in times (0 - 1) (fun () => let n = take () in send results (marshal M n))";

/// Waits until no job is left, and gives those that were answered.
fn answered(server: &Server) -> BTreeSet<u32> {
    server.await_length("jobs", 0);
    let gather =
        format!("in times {} (fun () => show (recv results (fun p => unmarshal M p)))", server.length("results"));
    start(server, &[], &gather).end().success().lines().map(|line| line.parse().unwrap()).collect()
}

#[test]
#[ignore = "needs redis-server"]
fn no_job_is_lost_when_workers_and_the_server_are_killed_at_random() {
    const JOBS: u32 = 1000;
    let (mut server, mut random) = (Server::with(&DURABLE), fastrand::Rng::with_seed(23));
    // Each takes a job for each line of input, so that the work lasts as long as the killing.
    let paced = WORKER.replace("in send", "in pause (); send");
    let hire =
        |server: &Server, turn: usize| start(server, &[PATIENT, ["--engine", ENGINES[turn % 3]]].concat(), &paced);
    let mut workers: Vec<_> = (0..4).map(|turn| hire(&server, turn)).collect();
    let boss = start(&server, &PATIENT, &boss(JOBS));
    for turn in 1..=40 {
        workers.iter_mut().for_each(|worker| worker.feed("\n".repeat(5)));
        thread::sleep(Duration::from_millis(random.u64(0..40)));
        workers[random.usize(0..4)] = hire(&server, turn);
        if turn % 12 == 3 {
            server.restart();
        }
    }
    boss.end().success();
    workers.iter_mut().for_each(|worker| worker.feed("\n".repeat(2 * JOBS as usize)));
    assert_eq!(answered(&server), (1..=JOBS).collect());
    assert_eq!((server.pending(), server.length("jobs:refused")), (0, 0));
}

/// A server of the test's own that has `serve` deal with each connection. It gives the URL.
pub fn mock(serve: impl Fn(TcpStream, u64) + Copy + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("redis://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        for (client, number) in listener.incoming().map_while(Result::ok).zip(0..) {
            thread::spawn(move || serve(client, number));
        }
    });
    url
}

#[test]
#[ignore = "needs redis-server"]
fn no_job_is_lost_when_replies_are_cut_off() {
    let server = Server::start();
    let port = server.port;
    let flaky = mock(move |client, number| {
        let Ok(redis) = TcpStream::connect(("127.0.0.1", port)) else { return };
        thread::scope(|scope| {
            scope.spawn(|| {
                let _ = io::copy(&mut &client, &mut &redis);
                redis.shutdown(Shutdown::Both)
            });
            let _ = client.set_nodelay(true);
            let _ = io::copy(&mut (&redis).take(fastrand::Rng::with_seed(number).u64(0..1000)), &mut &client);
            let _ = client.shutdown(Shutdown::Both);
        });
    });
    let _worker = Running::start(&mut command(&flaky, &PATIENT, WORKER));
    Running::start(&mut command(&flaky, &PATIENT, &boss(200))).end().success();
    assert_eq!(answered(&server), (1..=200).collect());
    assert_eq!(server.length("jobs:refused"), 0);
}

#[test]
#[ignore = "needs redis-server"]
fn a_live_worker_keeps_its_packet_through_an_outage_longer_than_a_lease() {
    let mut server = Server::with(&DURABLE);
    send_jobs(&server, 2);
    let mut busy = start(&server, &PATIENT, "in show (take ()); pause ()");
    assert_eq!(busy.line(), "1");
    let mut idle = start(&server, &PATIENT, "in show (take ()); take ()");
    assert_eq!(idle.line(), "2");
    server.await_length("jobs", 1);
    server.kill();
    thread::sleep(Duration::from_secs(11));
    // The idle worker is the first to see the server again.
    busy.signal("STOP");
    server.restart();
    thread::sleep(Duration::from_millis(500));
    busy.signal("CONT");
    thread::sleep(Duration::from_secs(6));
    start(&server, &[], "in send jobs (marshal M 3)").end().success();
    assert_eq!(idle.end().success(), "3\n");
    busy.end().success();
    assert_eq!(server.length("jobs"), 0);
}

#[test]
#[ignore = "needs redis-server"]
fn a_receiver_outlives_its_stream_and_its_idle_connection() {
    let mut server = Server::start();
    let mut receiver = start(&server, &PATIENT, "in times 3 (fun () => show (take ()))");
    let mut sender =
        start(&server, &["--connect-timeout", "0"], "in times 3 (fun () => send jobs (marshal M 7); pause ())");
    assert_eq!(receiver.line(), "7");
    server.ask("DEL jobs");
    server.ask("CLIENT KILL TYPE normal");
    sender.feed("\n");
    assert_eq!(receiver.line(), "7");
    server.await_length("jobs", 0);
    server.restart();
    sender.end().success();
    assert_eq!(receiver.end().success(), "7\n");
}

#[test]
#[ignore = "needs redis-server"]
fn a_server_that_stays_away_is_a_channel_error() {
    for signal in ["KILL", "STOP"] {
        let server = Server::start();
        send_jobs(&server, 3);
        let mut clients = ["send results (marshal M 1)", "take ()", "()"].map(|last| {
            let mut client =
                start(&server, &["--connect-timeout", "3"], &format!("in show (take ()); pause (); {last}"));
            client.line();
            client
        });
        server.signal(signal);
        clients.iter_mut().for_each(|client| client.feed("\n"));
        for (client, action) in clients.into_iter().zip(["send", "receive", "acknowledge"]) {
            let ended = client.end();
            assert!(ended.failure("channel").contains(&format!("cannot {action}")), "{ended:?}");
            assert!(ended.errors.contains("not reached within 3 s"), "{ended:?}");
        }
    }
}

#[test]
fn other_threads_run_and_the_time_limit_holds_while_a_server_is_silent_or_hangs_up() {
    let program = r#"channel c : int
        thread sender = mark M in send c (marshal M 1)
        thread receiver = recv c (fun p => ())
        thread other = print "busy\n""#;
    let urls = [mock(|client, _| drop(io::copy(&mut &client, &mut io::sink()))), mock(|_, _| {})];
    let runs = urls.iter().cycle().zip(ENGINES).map(|(url, engine)| {
        let binding = format!("c={url}/jobs");
        let limits = ["run", "--connect-timeout", "1e18", "--timeout", "1", "--engine", engine];
        Running::start(cleat(limits).args(["--send", &binding, "--recv", &binding, "-e", program]))
    });
    for running in runs.collect::<Vec<_>>() {
        let ended = running.end();
        ended.failure("time");
        assert_eq!(ended.output, "busy\n");
    }
}

#[test]
fn a_broker_without_threads_is_a_channel_error() {
    let url = mock(|_, _| {});
    for body in ["in take ()", &boss(1)] {
        let ended = Running::start(command(&url, &[], body).env("RUST_MIN_STACK", (1u64 << 60).to_string())).end();
        assert!(ended.failure("channel").contains("no thread can be started"));
    }
}
