//! The terminal, shared by the loop and the programs that it runs.

use super::interrupts::Interrupts;
use super::lines::{Line, Lines};
use crate::cli::Terminal;
use cleat::{Report, Store};
use cleat_frontend::{Diagnostic, ErrorKind};
use cleat_host::Console;
use std::cell::{Cell, RefCell};
use std::sync::Arc;

const SHOWN_AT_ONCE: usize = 4096;

pub struct Screen<'t> {
    terminal: RefCell<&'t mut Terminal>,
    pub lines: RefCell<Lines>,
    pub interrupts: Arc<Interrupts>,
    /// The output since the last line end. The line editor would paint its prompt over it.
    open_line: RefCell<Vec<u8>>,
    /// Set while definitions run again: they print nothing and read nothing.
    pub is_muted: Cell<bool>,
}

impl<'t> Screen<'t> {
    pub fn new(terminal: &'t mut Terminal) -> Result<Self, Report> {
        terminal.stop_buffering();
        let (lines, interrupts) = (Lines::new()?.into(), Interrupts::catch()?);
        Ok(Self { terminal: terminal.into(), lines, interrupts, open_line: RefCell::default(), is_muted: false.into() })
    }

    pub fn end_line(&self) -> Result<(), Report> {
        if self.open_line.take().is_empty() { Ok(()) } else { self.terminal.borrow_mut().write("\n") }
    }

    /// Prints a line of the loop's own.
    pub fn say(&self, line: impl AsRef<[u8]>) -> Result<(), Report> {
        self.end_line()?;
        self.terminal.borrow_mut().write([line.as_ref(), b"\n"].concat())
    }

    /// Prints a result, which may be so long that its reader gives up.
    pub fn show(&self, line: &[u8]) -> Result<(), Report> {
        self.end_line()?;
        for (index, piece) in line.chunks(SHOWN_AT_ONCE).enumerate() {
            if index > 0 && self.interrupts.happened() {
                return Err(self.interrupted());
            }
            self.terminal.borrow_mut().write(piece)?;
        }
        self.terminal.borrow_mut().write("\n")
    }

    /// The terminal has echoed `^C`, so the report needs a line of its own.
    pub fn interrupted(&self) -> Report {
        self.open_line.replace(b"^C".into());
        self.lines.borrow_mut().abandon();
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
        let mut open_line = self.open_line.borrow_mut();
        let last_line = bytes.rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
        if last_line.len() < bytes.len() || open_line.len() > SHOWN_AT_ONCE {
            open_line.clear();
        }
        open_line.extend(last_line.iter().take(SHOWN_AT_ONCE));
        self.terminal.borrow_mut().print(bytes)
    }

    fn print_error(&mut self, bytes: &[u8]) -> Result<(), Diagnostic> {
        if self.is_muted.get() { Ok(()) } else { self.terminal.borrow_mut().print_error(bytes) }
    }

    fn read_line(&mut self) -> Result<Vec<u8>, Diagnostic> {
        if self.is_muted.get() {
            return Ok(Vec::new());
        }
        let mut lines = self.lines.borrow_mut();
        let prompt = if lines.is_interactive() && lines.peek(0).is_none() { self.open_line.take() } else { Vec::new() };
        match lines.next(&String::from_utf8_lossy(&prompt), &|| self.interrupts.happened()) {
            Ok(Line::Text(line)) => Ok(line),
            Ok(Line::End) => Ok(Vec::new()),
            Ok(Line::Interrupted) => {
                self.interrupts.raise();
                Err(Diagnostic::new(ErrorKind::Fuel, "interrupted"))
            }
            Err(error) => Err(Diagnostic::new(ErrorKind::Io, error.message())),
        }
    }

    fn warn(&mut self, store: &Store, warning: &Diagnostic) {
        self.terminal.borrow_mut().warn(store, warning);
    }
}
