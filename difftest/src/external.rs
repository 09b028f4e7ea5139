//! Somebody else's implementation of Cleat, run as a shell command.
//!
//! It is to behave as `cleat run` does: output and result on standard output, and for an error a line
//! `error[KIND]` on standard error and a non-zero exit code.

use crate::case::quoted;
use crate::observation::MAX_OUTPUT;
use crate::{Case, End, Observation};
use rustix::process::{Pid, Signal, kill_process_group};
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::Read;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};
use std::{fmt, io};
use tempfile::NamedTempFile;

const FILE: &str = "{}";
const OPTIONS: &str = "{options}";
/// Of standard error, at each end.
const LINES_KEPT: usize = 15;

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
        let scratch = tempfile::tempdir()?;
        let [input, output, errors] = ["input", "output", "errors"].map(|name| scratch.path().join(name));
        fs::write(&input, &case.input)?;
        let (file, _copy) = program_file(case, scratch.path())?;
        let mut shell = Command::new("sh");
        shell.arg("-c").arg(self.command_line(case, &file));
        shell.stdin(File::open(input)?).stdout(File::create(&output)?).stderr(File::create(&errors)?);
        let is_flooding = || [&output, &errors].into_iter().any(|path| length(path) > MAX_OUTPUT as u64);
        let status = wait(&mut shell, timeout, is_flooding)?;
        let errors_text = String::from_utf8_lossy(&start_of(&errors)?).into_owned();
        let end = match status {
            Some(status) if matches!(status.code(), Some(126 | 127)) => {
                return Err(io::Error::other(format!("cannot run `{self}`: {}", errors_text.trim_end())));
            }
            Some(status) => end(status, &errors_text),
            None if is_flooding() => End::Crash(format!("stopped after writing {MAX_OUTPUT} bytes")),
            None => End::timeout(),
        };
        let found =
            Observation { output: start_of(&output)?, message: excerpt(&errors_text), ..Observation::only(end) };
        Ok(if let Some(term) = &case.term { term.canonical(case, found) } else { found })
    }

    /// What is put for one placeholder is not searched for another.
    fn command_line(&self, case: &Case, file: &Path) -> OsString {
        let file = [quoted([file.as_os_str().as_bytes()]), quoted(&case.arguments)].concat();
        let with_file = |piece: &str| piece.split(FILE).map(str::as_bytes).collect::<Vec<_>>().join(&file[1..]);
        let pieces: Vec<_> = self.command.split(OPTIONS).map(with_file).collect();
        OsString::from_vec(pieces.join(&case.quoted_options()[..]))
    }
}

/// The absolute path of a file that holds the program, and that finds the same imports and links.
/// If it had to be made among the user's files, it lasts as long as the second part.
fn program_file(case: &Case, scratch: &Path) -> io::Result<(PathBuf, Option<NamedTempFile>)> {
    let name = Path::new(&case.name);
    let suffix = format!(".{}", case.suffix());
    if let Some(directory) = &case.directory {
        // A pipe cannot be read again, and a link such as /dev/stdin would lead the command elsewhere.
        let is_plain_file = fs::symlink_metadata(name).is_ok_and(|found| found.is_file());
        if is_plain_file && !name.starts_with("/dev") && fs::read(name).is_ok_and(|bytes| bytes == case.source) {
            return Ok((std::path::absolute(name)?, None));
        } else if case.may_read_files() {
            let directory = std::path::absolute(Path::new(".").join(directory))?;
            match tempfile::Builder::new().prefix(".case-").suffix(&suffix).tempfile_in(&directory) {
                Ok(copy) => return fs::write(&copy, &case.source).map(|()| (copy.path().into(), Some(copy))),
                // All that it imports is built in.
                Err(_)
                    if (Case { directory: None, ..case.clone() })
                        .check()
                        .is_ok_and(|alone| !alone.program.features.link) => {}
                Err(error) => {
                    let place = directory.display();
                    return Err(io::Error::other(format!(
                        "cannot write the program beside its imports in {place}: {error}"
                    )));
                }
            }
        }
    }
    let copy = std::path::absolute(scratch.join(format!("case{suffix}")))?;
    case.write(&copy, &case.source).map(|()| (copy, None))
}

fn length(path: &Path) -> u64 {
    fs::metadata(path).map_or(0, |found| found.len())
}

fn start_of(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_OUTPUT as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The first and last lines, since a cause may stand before a backtrace or after a log.
fn excerpt(errors: &str) -> String {
    let mut lines: Vec<_> = errors.lines().collect();
    if lines.len() > 2 * LINES_KEPT {
        lines.splice(LINES_KEPT..lines.len() - LINES_KEPT, ["…"]);
    }
    let printable = |character: char| if character.is_control() { ' ' } else { character };
    let lines: Vec<String> = lines.iter().map(|line| line.chars().take(500).map(printable).collect()).collect();
    lines.join("\n")
}

/// None if the command had to be stopped, and with it all that it started.
fn wait(command: &mut Command, timeout: Duration, must_stop: impl Fn() -> bool) -> io::Result<Option<ExitStatus>> {
    // Ctrl-C does not reach another process group. So the group's leader ends it if this process lets go of a pipe.
    let mut leader = Command::new("sh")
        .args(["-c", "read line; kill -s KILL 0"])
        .process_group(0)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()?;
    let group = Pid::from_child(&leader);
    let status = command.process_group(group.as_raw_nonzero().get()).spawn().and_then(|mut child| {
        let start = Instant::now();
        while start.elapsed() < timeout && !must_stop() {
            if let Some(status) = child.try_wait()? {
                return Ok(Some(status));
            }
            std::thread::sleep((start.elapsed() / 8).clamp(Duration::from_micros(200), Duration::from_millis(50)));
        }
        // The group may be empty, if the command has left it and ended its leader.
        let _ = kill_process_group(group, Signal::KILL);
        child.kill()?;
        child.wait().map(|_| None)
    });
    leader.kill()?;
    leader.wait()?;
    status
}

fn end(status: ExitStatus, errors: &str) -> End {
    let kind = errors.lines().find_map(|line| line.strip_prefix("error[")?.split_once(']')).map(|(kind, _)| kind);
    match kind {
        _ if status.success() => End::Value,
        Some(kind @ ("fuel" | "stack" | "heap" | "size" | "time")) => End::Limit(kind.into()),
        Some(kind) => End::Error(kind.into()),
        None => End::Crash(format!("{status}, and no line `error[KIND]`")),
    }
}
