//! What the subcommands that take lambda-calculus files share.

use super::Terminal;
use super::options::Input;
use cleat::lambda::{Format, Term};
use cleat::{Extras, Options, Report, Run, Source, Store, Strategy};
use cleat_frontend::{Diagnostic, ErrorKind};
use cleat_host::{Console, Deadline};
use cleat_lambda::Goal;
use cleat_transport::Patient;
use std::io::{self, Read};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// The longest that output waits in the buffer.
const FLUSH_INTERVAL: Duration = Duration::from_millis(10);
const INPUT_CHUNK: usize = 16 << 10;

pub fn read(source: Source, format: Format, by_lines: bool, strategy: Option<Strategy>) -> Result<Term, Report> {
    let term = if by_lines { Term::read_lines(source, format) } else { Term::read(source, format) };
    term?.with_strategy(strategy.unwrap_or(Strategy::Need))
}

/// None for a Cleat program.
pub fn term(input: &Input, strategy: Option<Strategy>) -> Result<Option<Term>, Report> {
    input.format().map(|format| read(input.source()?, format, input.lines, strategy)).transpose()
}

/// Output appears as it is made, however long the term then computes, and is still written in large pieces.
pub fn perform(term: &Term, goal: Goal, options: &Options, extras: &Extras, terminal: &mut Terminal) -> Run {
    let (deadline, shared) = (terminal.deadline, &Mutex::new(terminal));
    let mut streams = Streams { terminal: shared, deadline, is_mid_line: false };
    let (running, ended) = mpsc::channel::<()>();
    let flush_often = move || {
        while ended.recv_timeout(FLUSH_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            // The terminal keeps a failure for the next write.
            let _ = locked(shared).flush();
        }
    };
    let run = std::thread::scope(|scope| {
        if std::thread::Builder::new().name("flush".into()).spawn_scoped(scope, flush_often).is_err() {
            locked(shared).stop_buffering();
        }
        let _running = running;
        term.perform(goal, options, extras, &mut streams)
    });
    if streams.is_mid_line && !matches!(goal, Goal::Run(_)) {
        // A normal form was broken off, and the error that says why should start a line.
        let _ = streams.print(b"\n");
    }
    run
}

fn locked<'m, 't>(terminal: &'m Mutex<&'t mut Terminal>) -> MutexGuard<'m, &'t mut Terminal> {
    terminal.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Streams<'m, 't> {
    terminal: &'m Mutex<&'t mut Terminal>,
    deadline: Deadline,
    is_mid_line: bool,
}

impl Console for Streams<'_, '_> {
    fn print(&mut self, bytes: &[u8]) -> Result<(), Diagnostic> {
        self.is_mid_line = !bytes.ends_with(b"\n");
        locked(self.terminal).print(bytes)
    }

    /// Gives whatever has arrived, since a term does not wait for the end of a line.
    fn read_line(&mut self) -> Result<Vec<u8>, Diagnostic> {
        self.flush()?;
        let mut chunk = vec![0; INPUT_CHUNK];
        loop {
            match Patient::within(self.deadline.remaining(), io::stdin()).read(&mut chunk) {
                Ok(length) => {
                    chunk.truncate(length);
                    return Ok(chunk);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => {
                    self.deadline.check()?;
                    return Err(Diagnostic::new(ErrorKind::Io, format!("cannot read standard input: {error}")));
                }
            }
        }
    }

    fn flush(&mut self) -> Result<(), Diagnostic> {
        locked(self.terminal).flush()
    }

    fn warn(&mut self, store: &Store, warning: &Diagnostic) {
        locked(self.terminal).warn(store, warning);
    }
}
