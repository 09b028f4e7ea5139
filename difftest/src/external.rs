//! Somebody else's implementation of Cleat, run as a shell command.
//!
//! It is to behave as `cleat run` does: output and result on standard output, and for an error a line
//! `error[KIND]` on standard error and a non-zero exit code.

use crate::case::quote;
use crate::{Case, End, Observation};
use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};
use std::{fmt, io};

const FILE: &str = "{}";
const OPTIONS: &str = "{options}";

#[derive(Clone, Debug)]
pub struct External {
    command: String,
}

impl std::str::FromStr for External {
    type Err = &'static str;

    fn from_str(command: &str) -> Result<Self, Self::Err> {
        let external = Self { command: command.into() };
        if command.contains(FILE) { Ok(external) } else { Err("write {} where the command takes the program's file") }
    }
}

impl fmt::Display for External {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.command)
    }
}

impl External {
    /// Whether the command can be given `--strategy` and `--patch`.
    pub fn takes_options(&self) -> bool {
        self.command.contains(OPTIONS)
    }

    pub(crate) fn run(&self, case: &Case, timeout: Duration) -> io::Result<Observation> {
        let directory = tempfile::tempdir()?;
        let [copy, input, output, errors] =
            ["case.cleat", "input", "output", "errors"].map(|name| directory.path().join(name));
        // A file that is on disk stays there, beside those that it imports.
        let on_disk = case.directory.is_some() && fs::read(&case.name).is_ok_and(|bytes| bytes == case.source);
        case.write(&copy, &case.source)?;
        fs::write(&input, &case.input)?;
        let file =
            quote(&if on_disk { Path::new(&case.name) } else { &copy }.to_string_lossy()) + &case.quoted_arguments();
        let pieces: Vec<_> = self.command.split(OPTIONS).map(|piece| piece.replace(FILE, &file)).collect();
        let mut shell = Command::new("sh");
        shell.arg("-c").arg(pieces.join(&case.quoted_options()));
        shell.stdin(File::open(input)?).stdout(File::create(&output)?).stderr(File::create(&errors)?);
        let Some(status) = wait(&mut shell, timeout)? else { return Ok(Observation::only(End::timeout())) };
        let errors = String::from_utf8_lossy(&fs::read(errors)?).into_owned();
        if matches!(status.code(), Some(126 | 127)) {
            return Err(io::Error::other(format!("cannot run `{self}`: {}", errors.trim_end())));
        }
        Ok(Observation { output: fs::read(output)?, ..Observation::only(end(status, &errors)) })
    }
}

/// None if the command had to be stopped.
fn wait(command: &mut Command, timeout: Duration) -> io::Result<Option<ExitStatus>> {
    let (mut child, start) = (command.spawn()?, Instant::now());
    while start.elapsed() < timeout {
        if let Some(status) = child.try_wait()? {
            return Ok(Some(status));
        }
        std::thread::sleep((start.elapsed() / 8).clamp(Duration::from_micros(200), Duration::from_millis(50)));
    }
    child.kill()?;
    child.wait().map(|_| None)
}

fn end(status: ExitStatus, errors: &str) -> End {
    let kind = errors.lines().find_map(|line| line.strip_prefix("error[")?.split_once(']')).map(|(kind, _)| kind);
    match kind {
        _ if status.success() => End::Value,
        Some(kind @ ("fuel" | "stack" | "heap" | "size")) => End::Limit(kind.into()),
        Some(kind) => End::Error(kind.into()),
        None => End::Crash(format!("{status}, and no line `error[KIND]`")),
    }
}
