//! A `redis-server` of a test's own, on loopback.

use crate::process::{Running, eventually, signal};
use std::fs;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use tempfile::TempDir;

pub struct Server {
    process: Child,
    folder: TempDir,
    pub port: u16,
    /// `PORT` stands for the port.
    settings: Vec<String>,
}

impl Server {
    pub fn start() -> Self {
        Self::with(&[])
    }

    pub fn with(settings: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let settings: Vec<_> = settings.iter().map(|&setting| setting.into()).collect();
        // These ports are not handed to outgoing connections, so one stays free during a restart.
        let (process, port) = eventually("a server starts", || {
            let port = fastrand::u16(20_000..32_000);
            Some((launch(folder.path(), port, &settings)?, port))
        });
        Self { process, folder, port, settings }
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub fn kill(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }

    pub fn restart(&mut self) {
        self.kill();
        self.process = launch(self.folder.path(), self.port, &self.settings).expect("the server starts again");
    }

    pub fn signal(&self, name: &str) {
        signal(&self.process, name);
    }

    fn client(&self) -> Command {
        let mut client = Command::new("redis-cli");
        client.args(["-h", "127.0.0.1", "-p", &self.port.to_string()]).stdin(Stdio::piped()).stdout(Stdio::piped());
        client
    }

    /// The reply, a line for each of its parts.
    pub fn ask(&self, command: &str) -> String {
        Running::start(self.client().args(command.split(' '))).end().success().trim().into()
    }

    pub fn add(&self, stream: &str, field: &str, value: &[u8]) {
        let mut client = Running::start(self.client().args(["-x", "XADD", stream, "*", field]));
        client.feed(value);
        client.end().success();
    }

    pub fn length(&self, stream: &str) -> usize {
        self.ask(&format!("XLEN {stream}")).parse().unwrap()
    }

    #[track_caller]
    pub fn await_length(&self, stream: &str, length: usize) {
        eventually(&format!("{stream} has {length} entries"), || (self.length(stream) == length).then_some(()));
    }

    /// How many packets of `jobs` have been taken and not acknowledged.
    pub fn pending(&self) -> usize {
        self.ask("XPENDING jobs cleat").lines().next().unwrap().parse().unwrap()
    }
}

/// None if it ends at once, as it does if the port is taken.
fn launch(folder: &Path, port: u16, settings: &[String]) -> Option<Child> {
    let (log, port) = (folder.join("log"), port.to_string());
    let mut command = Command::new("redis-server");
    command.args(["--bind", "127.0.0.1", "--port", &port, "--save", "", "--dir"]).arg(folder);
    command.args(settings.iter().map(|setting| if setting == "PORT" { &port } else { setting }));
    let mut process = command.stdout(fs::File::create(&log).unwrap()).spawn().expect("redis-server is installed");
    let is_up = eventually("the server is ready or ends", || {
        let is_ready = fs::read_to_string(&log).unwrap().contains("Ready to accept");
        (is_ready || process.try_wait().unwrap().is_some()).then_some(is_ready)
    });
    is_up.then_some(process)
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}
