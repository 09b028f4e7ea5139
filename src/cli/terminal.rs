//! The standard streams: buffered output, lines of input, and reports.

mod output;

use super::Exit;
use clap::ValueEnum;
use cleat::{Limits, Program, Report, Store, Value};
use cleat_frontend::{Diagnostic, ErrorKind};
use cleat_host::{Console, Deadline, messages};
use cleat_transport::Patient;
use output::Output;
use serde_json::json;
use std::io::{self, BufRead, BufReader, IsTerminal, Read, Stderr, Stdin, Stdout};
use std::process::ExitCode;

const BUFFER_SIZE: usize = 64 << 10;
const WARNINGS_SHOWN: usize = 20;

// How reports look.
#[derive(Clone, Copy, Default, clap::Args)]
pub struct Style {
    /// How to print errors and warnings
    #[arg(long, global = true, value_enum, value_name = "FORMAT", default_value_t, display_order = 900)]
    error_format: Format,
    /// When to colour them; auto means on a terminal, unless NO_COLOR is set
    #[arg(long, global = true, value_enum, value_name = "WHEN", default_value_t, display_order = 901)]
    color: When,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum Format {
    #[default]
    Human,
    Json,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum When {
    #[default]
    Auto,
    Always,
    Never,
}

impl Style {
    /// The style that a command line asks for, although it does not parse.
    pub fn guess() -> Self {
        let words: Vec<_> = std::env::args_os().collect();
        let json = words.iter().any(|word| word == "--error-format=json")
            || words.windows(2).any(|pair| pair == ["--error-format", "json"]);
        Self { error_format: if json { Format::Json } else { Format::Human }, ..Self::default() }
    }

    fn coloured(self) -> bool {
        match self.color {
            When::Always => true,
            When::Never => false,
            When::Auto => {
                io::stderr().is_terminal()
                    && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
                    && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
            }
        }
    }
}

pub struct Terminal {
    style: Style,
    pending: Vec<u8>,
    /// Whether someone may be watching, so that output should not wait for a full buffer.
    watched: bool,
    /// The reader of standard output has gone, which ends the command quietly.
    pipe_closed: bool,
    /// Why output was lost. Every later write fails with it, so it cannot be overlooked.
    failure: Option<Diagnostic>,
    /// Whether that failure has been reported.
    failure_is_shown: bool,
    result_is_shown: bool,
    /// That of the first of several errors.
    exit_code: Option<u8>,
    output: Output<Stdout>,
    errors: Output<Stderr>,
    input: Option<BufReader<Patient<Stdin>>>,
    /// A line of input must fit the heap.
    pub limits: Limits,
    /// Waiting for a stream ends here. It is set before any input is read.
    pub deadline: Deadline,
}

impl Terminal {
    pub fn new(style: Style) -> Self {
        Self {
            style,
            pending: Vec::new(),
            watched: io::stdout().is_terminal(),
            pipe_closed: false,
            failure: None,
            failure_is_shown: false,
            result_is_shown: false,
            exit_code: None,
            output: Output::new(io::stdout),
            errors: Output::new(io::stderr),
            input: None,
            limits: Limits::default(),
            deadline: Deadline::default(),
        }
    }

    /// For a program that runs until it is killed, or whose output someone waits for.
    pub fn stop_buffering(&mut self) {
        self.watched = true;
    }

    pub fn pipe_is_closed(&self) -> bool {
        self.pipe_closed
    }

    /// Writes to standard output.
    pub fn write(&mut self, text: impl AsRef<[u8]>) -> Result<(), Report> {
        self.print(text.as_ref()).map_err(placeless)
    }

    pub fn write_line(&mut self, text: impl AsRef<[u8]>) -> Result<(), Report> {
        self.write(text)?;
        self.write("\n")
    }

    /// Prints a run's value, unless it is `()` or has been printed.
    pub fn show_result(&mut self, value: &Value) -> Result<(), Report> {
        self.take_result(value).map_err(placeless)
    }

    /// Writes a line to standard error, after all the output so far.
    pub fn note(&mut self, line: &str) {
        // The failure is kept for the next `print`, or the end.
        let _ = self.drain();
        // There is nowhere left to say that standard error is broken.
        let _ = self.errors.write(format!("{line}\n").as_bytes(), self.deadline);
    }

    pub fn report(&mut self, report: &Report) {
        match self.style.error_format {
            Format::Human => self.note(report.render(self.style.coloured())),
            Format::Json => self.note(&to_json(report)),
        }
    }

    /// The command is to end with the last of `errors`, and with the exit code of the first.
    pub fn report_all_but_last(&mut self, mut errors: Vec<Report>) -> Report {
        self.exit_code = errors.first().map(|first| first.cause().exit_code());
        let last = errors.pop().expect("a refusal has an error");
        errors.iter().for_each(|error| self.report(error));
        last
    }

    pub fn report_warnings(&mut self, program: &Program) {
        let warnings = program.warnings();
        let hidden = warnings.len().saturating_sub(WARNINGS_SHOWN);
        warnings.take(WARNINGS_SHOWN).for_each(|warning| self.report(&warning));
        if hidden > 0 && self.style.error_format == Format::Human {
            self.note(&format!("warning: {hidden} more warnings are not shown"));
        }
    }

    /// Writes out what is pending, shows the error if there is one, and gives the exit code.
    pub fn finish(&mut self, exit: Exit) -> ExitCode {
        let exit = exit.or_else(|error| error.exit_status().map(ExitCode::from).ok_or(error));
        let lost = self.drain().err().map(placeless);
        let is_news = lost.is_some() && !std::mem::replace(&mut self.failure_is_shown, true);
        let (error, also_lost) = match (exit, if is_news { lost } else { None }) {
            (Ok(code), None) => return code,
            (Ok(_), Some(lost)) => (lost, None),
            (Err(error), lost) => (error, lost),
        };
        if self.pipe_closed && error.cause() == ErrorKind::Io {
            return ExitCode::SUCCESS;
        }
        self.report(&error);
        if let Some(lost) = also_lost
            && lost.cause() != error.cause()
            && !self.pipe_closed
        {
            self.report(&lost);
        }
        self.exit_code.unwrap_or(error.cause().exit_code()).into()
    }

    fn drain(&mut self) -> Result<(), Diagnostic> {
        if self.failure.is_none()
            && !self.pending.is_empty()
            && let Err(error) = self.output.write(&self.pending, self.deadline)
        {
            self.pipe_closed = error.kind() == io::ErrorKind::BrokenPipe;
            self.failure = Some(self.stream_error("write to standard output", &error));
            self.watched = true;
        }
        self.pending.clear();
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn stream_error(&self, action: &str, error: &io::Error) -> Diagnostic {
        match self.deadline.check() {
            Err(out_of_time) if error.kind() == io::ErrorKind::TimedOut => out_of_time,
            _ => Diagnostic::new(ErrorKind::Io, format!("cannot {action}: {error}")),
        }
    }
}

fn placeless(error: Diagnostic) -> Report {
    Report::error(&Store::default(), &error)
}

impl Console for Terminal {
    fn print(&mut self, bytes: &[u8]) -> Result<(), Diagnostic> {
        self.pending.extend_from_slice(bytes);
        if self.watched || self.pending.len() >= BUFFER_SIZE { self.drain() } else { Ok(()) }
    }

    fn read_line(&mut self) -> Result<Vec<u8>, Diagnostic> {
        // A line that has already arrived cannot be the answer to a pending prompt.
        if !self.input.as_ref().is_some_and(|input| input.buffer().contains(&b'\n')) {
            self.drain()?;
        }
        let open = || BufReader::with_capacity(BUFFER_SIZE, Patient::within(self.deadline.remaining(), io::stdin()));
        let input = self.input.get_or_insert_with(open);
        let mut line = Vec::new();
        match input.take(self.limits.max_heap.saturating_add(1)).read_until(b'\n', &mut line) {
            Ok(length) if length as u64 > self.limits.max_heap => Err(messages::out_of_heap(&self.limits)),
            Ok(_) => Ok(line),
            Err(error) => Err(self.stream_error("read standard input", &error)),
        }
    }

    fn flush(&mut self) -> Result<(), Diagnostic> {
        self.drain()
    }

    fn print_error(&mut self, bytes: &[u8]) -> Result<(), Diagnostic> {
        self.drain()?;
        self.errors.write(bytes, self.deadline).map_err(|error| self.stream_error("write to standard error", &error))
    }

    fn take_result(&mut self, value: &Value) -> Result<(), Diagnostic> {
        if std::mem::replace(&mut self.result_is_shown, true) || matches!(value, Value::Unit) {
            return Ok(());
        }
        self.print(&value.to_bytes())?;
        self.print(b"\n")
    }

    fn warn(&mut self, store: &Store, warning: &Diagnostic) {
        self.report(&Report::warning(store, warning));
    }
}

fn to_json(report: &Report) -> String {
    let places: Vec<_> = (report.places().iter())
        .map(|place| json!({ "file": place.file, "line": place.line, "column": place.column, "label": place.label }))
        .collect();
    let main = report.places().first();
    json!({
        "severity": if report.is_warning() { "warning" } else { "error" },
        "kind": report.cause().name(),
        "message": report.message(),
        "file": main.map(|place| &place.file),
        "line": main.map(|place| place.line),
        "column": main.map(|place| place.column),
        "places": places,
        "hints": report.hints(),
        "rendered": report.render(false),
    })
    .to_string()
}
