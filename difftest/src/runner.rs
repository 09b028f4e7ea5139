//! Runs engines in a worker process, which is replaced when it dies or hangs.
//!
//! A job and its observation are each one line of JSON, on the worker's standard input and output.

use crate::{Case, End, Observation, Setup, Subject};
use std::io::{self, BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

/// How to start a process that calls [`serve`].
#[derive(Clone, Debug)]
pub struct WorkerCommand {
    pub program: PathBuf,
    pub arguments: Vec<String>,
    pub environment: Vec<(String, String)>,
}

struct Worker {
    process: Child,
    replies: Receiver<String>,
}

impl Worker {
    fn start(command: &WorkerCommand) -> io::Result<Self> {
        let mut process = Command::new(&command.program)
            .args(&command.arguments)
            .envs(command.environment.iter().cloned())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()?;
        let (sender, replies) = mpsc::channel();
        let output = BufReader::new(process.stdout.take().expect("it was piped"));
        std::thread::spawn(move || output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
        Ok(Self { process, replies })
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // Both fail only if it has ended already.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

pub struct Runner {
    command: WorkerCommand,
    worker: Option<Worker>,
    /// For each run.
    pub timeout: Duration,
}

impl Runner {
    pub fn new(command: WorkerCommand, timeout: Duration) -> Self {
        Self { command, worker: None, timeout }
    }

    pub(crate) fn command(&self) -> &WorkerCommand {
        &self.command
    }

    /// An error means that the subject could not be started.
    pub fn run(&mut self, case: &Case, subject: &Subject) -> io::Result<Observation> {
        match subject {
            Subject::Own(setup) => self.run_in_worker(case, setup),
            Subject::External(external) => external.run(case, self.timeout),
        }
    }

    fn run_in_worker(&mut self, case: &Case, setup: &Setup) -> io::Result<Observation> {
        let mut worker = self.worker.take().map_or_else(|| Worker::start(&self.command), Ok)?;
        let job = serde_json::to_string(&(case, setup))? + "\n";
        // If the worker is dead, the missing reply says so.
        let _ = worker.process.stdin.as_mut().expect("it was piped").write_all(job.as_bytes());
        let observation = match worker.replies.recv_timeout(self.timeout) {
            Ok(reply) => {
                serde_json::from_str(&reply).unwrap_or_else(|_| Observation::only(End::Crash("a garbled reply".into())))
            }
            Err(RecvTimeoutError::Timeout) => return Ok(Observation::only(End::timeout())),
            Err(RecvTimeoutError::Disconnected) => Observation::only(End::Crash(worker.process.wait()?.to_string())),
        };
        self.worker = Some(worker).filter(|_| !matches!(observation.end, End::Crash(_)));
        Ok(observation)
    }
}

/// The whole life of a worker. It ends the process when its standard input closes, even in mid-run.
pub fn serve() -> io::Result<()> {
    fn reply(observation: &Observation) -> io::Result<()> {
        io::stdout().write_all((serde_json::to_string(observation)? + "\n").as_bytes())
    }
    std::panic::set_hook(Box::new(|panic| {
        let _ = reply(&Observation::only(End::Crash(panic.to_string().replace('\n', " "))));
        std::process::exit(101);
    }));
    let (sender, jobs) = mpsc::channel();
    std::thread::spawn(move || {
        let _ = io::stdin().lines().map_while(Result::ok).try_for_each(|line| sender.send(line));
        std::process::exit(0);
    });
    jobs.into_iter().try_for_each(|job: String| {
        let (case, setup): (Case, Setup) = serde_json::from_str(&job)?;
        reply(&setup.run(&case))
    })
}
