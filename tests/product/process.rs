//! Starting the binary, and never waiting for it for ever.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

pub const ENGINES: [&str; 4] = ["auto", "jit", "interp", "reference"];

/// After this long a process counts as hung.
const PATIENCE: Duration = Duration::from_secs(60);

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Asks until there is an answer.
#[track_caller]
pub fn eventually<T>(awaited: &str, mut answer: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    while start.elapsed() < PATIENCE {
        if let Some(answer) = answer() {
            return answer;
        }
        thread::sleep(Duration::from_millis(10));
    }
    panic!("it never happened that {awaited}");
}

pub fn cleat(words: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cleat"));
    command.args(words).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// The binary, started by a shell after `preparation`.
pub fn cleat_after(preparation: &str, words: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", &format!(r#"{preparation} && exec "$0" "$@""#), env!("CARGO_BIN_EXE_cleat")]);
    command.args(words).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// Runs the binary with no input.
pub fn run(words: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Ended {
    Running::start(&mut cleat(words)).end()
}

/// Sends a signal, such as `STOP`, to a process that a test started.
pub fn signal(process: &Child, name: &str) {
    assert!(
        Command::new("sh").args(["-c", "kill -$0 $1", name, &process.id().to_string()]).status().unwrap().success()
    );
}

/// A process that is killed if it hangs, or if its test fails.
pub struct Running {
    child: Child,
    output: Option<BufReader<ChildStdout>>,
    _watchdog: Sender<()>,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.spawn().expect("the binary starts");
        let (watchdog, dismissed) = mpsc::channel();
        let id = child.id().to_string();
        thread::spawn(move || {
            if dismissed.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
                Command::new("sh").args(["-c", "kill -9 $0", &id]).status().expect("sh starts");
            }
        });
        Self { output: child.stdout.take().map(BufReader::new), child, _watchdog: watchdog }
    }

    pub fn feed(&mut self, input: impl AsRef<[u8]>) {
        self.child.stdin.as_mut().expect("input is piped").write_all(input.as_ref()).expect("the process reads");
    }

    /// The next line of output, without its line end.
    pub fn line(&mut self) -> String {
        let mut line = String::new();
        self.output.as_mut().expect("output is piped").read_line(&mut line).expect("output is UTF-8");
        line.trim_end_matches('\n').into()
    }

    pub fn signal(&self, name: &str) {
        signal(&self.child, name);
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Waits for the end, while the input stays open and nothing is read.
    pub fn wait(&mut self) {
        let _input = self.child.stdin.take();
        self.child.wait().expect("the process was started");
    }

    pub fn close_output(&mut self) {
        self.output = None;
    }

    /// Closes the input and waits for the end.
    pub fn end(mut self) -> Ended {
        fn text(stream: Option<impl Read>) -> String {
            let mut bytes = Vec::new();
            if let Some(mut stream) = stream {
                stream.read_to_end(&mut bytes).expect("a pipe can be read");
            }
            String::from_utf8_lossy(&bytes).into()
        }
        self.child.stdin = None;
        let errors = self.child.stderr.take();
        let errors = thread::spawn(|| text(errors));
        let output = text(self.output.take());
        let code = self.child.wait().expect("the process was started").code();
        Ended { code, output, errors: errors.join().expect("standard error was read") }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[derive(Debug)]
pub struct Ended {
    /// None if a signal ended it.
    pub code: Option<i32>,
    pub output: String,
    pub errors: String,
}

impl Ended {
    /// The output of a run that must have succeeded.
    #[track_caller]
    pub fn success(&self) -> &str {
        assert_eq!(self.code, Some(0), "{self:#?}");
        &self.output
    }

    /// The standard error of a run that must have failed with `kind`.
    #[track_caller]
    pub fn failure(&self, kind: &str) -> &str {
        assert!(self.failed_with(kind), "wanted error[{kind}]: {self:#?}");
        &self.errors
    }

    pub fn failed_with(&self, kind: &str) -> bool {
        let code = match kind {
            "usage" | "io" => 2,
            "syntax" | "scope" | "type" | "feature" => 3,
            "fuel" | "stack" | "heap" | "size" | "time" => 4,
            _ => 1,
        };
        self.code == Some(code) && self.errors.lines().any(|line| line.starts_with(&format!("error[{kind}]")))
    }

    /// The JSON object on the last line of standard error.
    pub fn last_json(&self) -> serde_json::Value {
        self.errors.lines().last().and_then(|line| serde_json::from_str(line).ok()).unwrap_or_default()
    }
}
