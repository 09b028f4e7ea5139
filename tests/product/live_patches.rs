//! `--update-socket` and `cleat patch`, with real processes.

use crate::process::{ENGINES, Ended, Running, cleat, in_repository, run};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::thread;

fn patch(socket: &Path, text: &str) -> Ended {
    run(["patch", "--connect-timeout", "60", socket.to_str().unwrap(), text])
}

/// Sends a patch to `examples/live-service.cleat`, and feeds it zeros until there is a verdict.
fn patch_till(till: &mut Running, socket: &Path, text: &str) -> Ended {
    thread::scope(|scope| {
        let client = scope.spawn(|| patch(socket, text));
        while !client.is_finished() {
            till.feed("0\n");
            till.line();
            thread::sleep(std::time::Duration::from_millis(2));
        }
        client.join().unwrap()
    })
}

#[test]
fn the_example_service_is_fixed_without_losing_its_state() {
    for engine in ENGINES {
        let folder = tempfile::tempdir().unwrap();
        let (socket, program) = (folder.path().join("till.sock"), in_repository("examples/live-service.cleat"));
        let till = &mut Running::start(cleat(["run", "--engine", engine, "--update-socket"]).args([&socket, &program]));
        till.feed("100\n");
        assert_eq!(till.line(), "total 300");
        assert_eq!(socket.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        let _silent = UnixStream::connect(&socket).unwrap();

        assert!(patch_till(till, &socket, "with_tax := \"none\"").failure("type").contains("int -> int"));
        patch_till(till, &socket, "without_tax := 1").failure("scope");
        patch_till(till, &socket, "with_tax := 1 +").failure("syntax");
        patch_till(till, &socket, "total := 1 / 0").failure("divide");
        till.feed("100\n");
        assert_eq!(till.line(), "total 600");

        let verdict = patch_till(till, &socket, "with_tax := fun net => net + net * 20 / 100");
        assert!(verdict.success().starts_with("applied"));
        till.feed("100\n");
        assert_eq!(till.line(), "total 720");
    }
}

#[test]
fn a_hot_loop_takes_a_patch_without_ever_waiting() {
    let program = r#"let done () = false
        let rec spin (turns : int) : string = update; if done () then "stopped" else spin (turns + 1) in spin 0"#;
    for engine in ENGINES {
        let folder = tempfile::tempdir().unwrap();
        let socket = folder.path().join("spin.sock");
        let spinner = Running::start(cleat(["run", "--engine", engine, "-e", program, "--update-socket"]).arg(&socket));
        patch(&socket, "done := fun () => true").success();
        assert_eq!(spinner.end().success(), "\"stopped\"\n");
        assert!(!socket.exists());
    }
}

#[test]
fn nobody_listening_is_an_io_error() {
    let folder = tempfile::tempdir().unwrap();
    run(["patch", "--connect-timeout", "0", folder.path().join("none").to_str().unwrap(), "x := 1"]).failure("io");
}

#[test]
fn a_socket_whose_thread_cannot_start_is_an_io_error() {
    let folder = tempfile::tempdir().unwrap();
    let socket = folder.path().join("end");
    let mut command = cleat(["run", "-e", "1", "--update-socket"]);
    // No address space holds a stack of this size.
    let ended = Running::start(command.arg(&socket).env("RUST_MIN_STACK", (1u64 << 60).to_string())).end();
    assert!(ended.failure("io").contains("no thread can be started"));
    assert!(!socket.exists());
}

#[test]
fn the_example_service_reads_any_line_end_or_none() {
    let mut till = Running::start(cleat(["run"]).arg(in_repository("examples/live-service.cleat")));
    till.feed("100\r\n10");
    assert_eq!(till.end().success(), "total 300\ntotal 330\n330\n");
}
