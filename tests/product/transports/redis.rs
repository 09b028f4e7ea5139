//! Channels through Redis.
//!
//! A test that needs `redis-server` starts one of its own, and is ignored unless asked for:
//! `cargo test --test product redis -- --ignored --test-threads 16`. Most of their time is spent waiting.

mod access;
mod delivery;
mod outages;
mod server;

use crate::process::{Running, cleat};
use server::Server;
use std::process::Command;

/// The channels of the programs here, and ways to use them.
const PRELUDE: &str = r#"channel jobs : int channel results : int mark M
    let take () = recv jobs (fun p => unmarshal M p)
    let show n = print (show_int n ++ "\n")
    let pause () = let _ = read_line () in ()
    let rec times (count : int) (work : unit -> unit) : unit = if count == 0 then () else (work (); times (count - 1) work)"#;

/// Runs `body` with `jobs` and `results` bound both ways to the streams of those names under `url`.
fn command(url: &str, flags: &[&str], body: &str) -> Command {
    let mut command = cleat(["run"]);
    for channel in ["jobs", "results"] {
        let binding = format!("{channel}={url}/{channel}");
        command.args(["--send", &binding, "--recv", &binding]);
    }
    command.args(flags).args(["-e", &format!("{PRELUDE} {body}")]).env_remove("CLEAT_REDIS_PASSWORD");
    command
}

fn start(server: &Server, flags: &[&str], body: &str) -> Running {
    Running::start(&mut command(&server.url(), flags, body))
}

/// Sends the jobs 1 to `count`.
fn boss(count: u32) -> String {
    format!("let rec go n : unit = if n > {count} then () else (send jobs (marshal M n); go (n + 1)) in go 1")
}

fn send_jobs(server: &Server, count: u32) {
    start(server, &[], &boss(count)).end().success();
}
