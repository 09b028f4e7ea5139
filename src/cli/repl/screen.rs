//! The terminal, shared by the loop and the programs that it runs.

use crate::cli::Terminal;
use cleat::{Report, Store};
use cleat_frontend::{Diagnostic, ErrorKind};
use cleat_host::Console;
use std::cell::{Cell, RefCell};
use std::io::BufRead;

pub struct Screen<'t> {
    terminal: RefCell<&'t mut Terminal>,
    /// The line editor would paint its prompt over an unfinished line.
    is_mid_line: Cell<bool>,
    /// Set while definitions run again: they print nothing and read nothing.
    pub is_muted: Cell<bool>,
}

impl<'t> Screen<'t> {
    pub fn new(terminal: &'t mut Terminal) -> Self {
        terminal.stop_buffering();
        Self { terminal: RefCell::new(terminal), is_mid_line: Cell::new(false), is_muted: Cell::new(false) }
    }

    pub fn end_line(&self) -> Result<(), Report> {
        if self.is_mid_line.take() { self.terminal.borrow_mut().write("\n") } else { Ok(()) }
    }

    /// Prints a line of the loop's own.
    pub fn say(&self, line: impl AsRef<[u8]>) -> Result<(), Report> {
        self.end_line()?;
        self.terminal.borrow_mut().write([line.as_ref(), b"\n"].concat())
    }

    /// The terminal has echoed `^C`, so the report needs a line of its own.
    pub fn interrupted(&self) -> Report {
        self.is_mid_line.set(true);
        Report::new(ErrorKind::Error, "interrupted; the definitions are kept")
    }

    pub fn report(&self, report: &Report) {
        self.terminal.borrow_mut().report(report);
    }

    pub fn note(&self, line: &str) {
        self.terminal.borrow_mut().note(line);
    }

    pub fn is_closed(&self) -> bool {
        self.terminal.borrow().pipe_is_closed()
    }
}

impl Console for &Screen<'_> {
    fn print(&mut self, bytes: &[u8]) -> Result<(), Diagnostic> {
        if self.is_muted.get() {
            return Ok(());
        }
        let Some(&last) = bytes.last() else { return Ok(()) };
        self.is_mid_line.set(last != b'\n');
        self.terminal.borrow_mut().print(bytes)
    }

    /// It reads no further ahead than the line editor does, since later lines are entries again.
    fn read_line(&mut self) -> Result<Vec<u8>, Diagnostic> {
        let mut line = Vec::new();
        if !self.is_muted.get() {
            let read = super::lines::input().read_until(b'\n', &mut line);
            read.map_err(|error| Diagnostic::new(ErrorKind::Io, format!("cannot read standard input: {error}")))?;
        }
        Ok(line)
    }

    fn warn(&mut self, store: &Store, warning: &Diagnostic) {
        self.terminal.borrow_mut().warn(store, warning);
    }
}
