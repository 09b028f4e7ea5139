//! A program's input and output.

use cleat_frontend::{Diagnostic, Store};

/// An `Err` is an `io` error or a limit, which ends the program.
pub trait Console {
    fn print(&mut self, bytes: &[u8]) -> Result<(), Diagnostic>;

    /// The next line with its line end, or nothing at the end of the input.
    fn read_line(&mut self) -> Result<Vec<u8>, Diagnostic>;

    /// Shows what has been printed so far, before the program waits for the outside.
    fn flush(&mut self) {}

    /// Reports something that does not stop the program, such as a refused patch.
    fn warn(&mut self, store: &Store, warning: &Diagnostic);
}

/// A console in memory.
#[derive(Clone, Debug, Default)]
pub struct Captured {
    pub input: std::collections::VecDeque<u8>,
    pub output: Vec<u8>,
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
