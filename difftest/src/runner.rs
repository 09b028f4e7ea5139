//! Runs engines in a worker process, which is replaced when it dies or hangs.
//!
//! A job and its observation are each one line of JSON, on the worker's standard input and output.

use crate::subject::cpu_time;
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

impl WorkerCommand {
    /// `words` is split as a shell would, and stands for a program that serves when it is given `argument`.
    pub fn parse(words: &str, argument: &str) -> Option<Self> {
        let mut words = shlex::split(words)?.into_iter();
        let program = words.next()?.into();
        Some(Self { program, arguments: words.chain([argument.into()]).collect(), environment: Vec::new() })
    }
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
            .spawn()
            .map_err(|error| {
                io::Error::other(format!("cannot start {} as a worker: {error}", command.program.display()))
            })?;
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
    /// For each run of Cleat's own engines.
    cpu_limit: Option<Duration>,
}

impl Runner {
    pub fn new(command: WorkerCommand, timeout: Duration) -> Self {
        Self { command, worker: None, timeout, cpu_limit: None }
    }

    /// For a second try at a run that timed out. A busy machine cannot make it time out again.
    pub(crate) fn more_patient(&self) -> Self {
        let (timeout, cpu_limit) = (self.timeout.saturating_mul(40), Some(self.timeout.saturating_mul(4)));
        Self { command: self.command.clone(), worker: None, timeout, cpu_limit }
    }

    /// An error means that the subject could not be started.
    pub fn run(&mut self, case: &Case, subject: &Subject) -> io::Result<Observation> {
        match subject {
            Subject::Own(setup) => self.run_within(case, setup, self.cpu_limit),
            Subject::External(external) => external.run(case, self.timeout),
        }
    }

    /// The run also ends as if at the time-out once it has had `cpu_limit`, which a busy machine does not use up.
    pub(crate) fn run_within(
        &mut self,
        case: &Case,
        setup: &Setup,
        cpu_limit: Option<Duration>,
    ) -> io::Result<Observation> {
        let mut worker = self.worker.take().map_or_else(|| Worker::start(&self.command), Ok)?;
        let job = serde_json::to_string(&(case, setup, cpu_limit))? + "\n";
        // If the worker is dead, the missing reply says so.
        let _ = worker.process.stdin.as_mut().expect("it was piped").write_all(job.as_bytes());
        let observation = match worker.replies.recv_timeout(self.timeout) {
            Ok(reply) => {
                serde_json::from_str(&reply).unwrap_or_else(|_| Observation::only(End::Crash("a garbled reply".into())))
            }
            Err(RecvTimeoutError::Timeout) => return Ok(Observation::only(End::timeout())),
            Err(RecvTimeoutError::Disconnected) => Observation::only(End::Crash(worker.process.wait()?.to_string())),
        };
        if !matches!(observation.end, End::Crash(_)) && observation.end != End::timeout() {
            self.worker = Some(worker);
        }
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
        let (case, setup, cpu_limit): (Case, Setup, Option<Duration>) = serde_json::from_str(&job)?;
        let Some(cpu_limit) = cpu_limit else { return reply(&setup.run(&case)) };
        let ((running, ended), last_moment) = (mpsc::channel::<()>(), cpu_time().saturating_add(cpu_limit));
        let watchdog = std::thread::spawn(move || {
            while ended.recv_timeout(last_moment.saturating_sub(cpu_time())) == Err(RecvTimeoutError::Timeout) {
                if cpu_time() >= last_moment {
                    let _ = reply(&Observation::only(End::timeout()));
                    std::process::exit(0);
                }
            }
        });
        let observation = setup.run(&case);
        drop(running);
        // Only one of the two may reply.
        let _ = watchdog.join();
        reply(&observation)
    })
}
