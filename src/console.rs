//! A program's input and output, as an embedding host provides them.

use crate::{Diagnostic, Store};
use std::collections::VecDeque;

/// An `Err` is an `io` error or a limit, which ends the program. A panic ends it too, and then
/// goes on unwinding from [`Program::run`](crate::Program::run).
pub trait Console {
    /// Takes what the program prints.
    fn print(&mut self, bytes: &[u8]) -> Result<(), Diagnostic>;

    /// The next line with its line end, or nothing at the end of the input.
    fn read_line(&mut self) -> Result<Vec<u8>, Diagnostic>;

    /// Shows what has been printed so far, before the program waits for the outside, and at its end.
    fn flush(&mut self) {}

    /// Reports something that does not stop the program, such as a refused patch.
    fn warn(&mut self, store: &Store, warning: &Diagnostic);
}

/// A console in memory.
#[derive(Clone, Debug, Default)]
pub struct Captured {
    /// What has not been read yet.
    pub input: VecDeque<u8>,
    /// All that was printed.
    pub output: Vec<u8>,
    /// In the order given.
    pub warnings: Vec<Diagnostic>,
}

impl Console for Captured {
    fn print(&mut self, bytes: &[u8]) -> Result<(), Diagnostic> {
        self.output.extend_from_slice(bytes);
        Ok(())
    }

    fn read_line(&mut self) -> Result<Vec<u8>, Diagnostic> {
        let end = self.input.iter().position(|&byte| byte == b'\n').map_or(self.input.len(), |at| at + 1);
        Ok(self.input.drain(..end).collect())
    }

    fn warn(&mut self, _: &Store, warning: &Diagnostic) {
        self.warnings.push(warning.clone());
    }
}

/// An embedder's console, as the engines call it.
pub(crate) struct Embedded<'a>(pub &'a mut dyn Console);

impl cleat_host::Console for Embedded<'_> {
    fn print(&mut self, bytes: &[u8]) -> Result<(), cleat_frontend::Diagnostic> {
        self.0.print(bytes).map_err(Diagnostic::convert)
    }

    fn read_line(&mut self) -> Result<Vec<u8>, cleat_frontend::Diagnostic> {
        self.0.read_line().map_err(Diagnostic::convert)
    }

    fn flush(&mut self) -> Result<(), cleat_frontend::Diagnostic> {
        self.0.flush();
        Ok(())
    }

    fn warn(&mut self, store: &Store, warning: &cleat_frontend::Diagnostic) {
        self.0.warn(store, &warning.clone().convert());
    }
}
