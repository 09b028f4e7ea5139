//! A program's input and output.

use crate::Value;
use cleat_frontend::{Diagnostic, ErrorKind, Store};

/// An `Err` is an `io` error or a limit, which ends the program.
pub trait Console {
    fn print(&mut self, bytes: &[u8]) -> Result<(), Diagnostic>;

    /// The next line with its line end, or nothing at the end of the input.
    fn read_line(&mut self) -> Result<Vec<u8>, Diagnostic>;

    /// Takes what `Io.print_error` writes.
    fn print_error(&mut self, _bytes: &[u8]) -> Result<(), Diagnostic> {
        Ok(())
    }

    /// Shows what has been printed so far, before the program waits for the outside.
    fn flush(&mut self) -> Result<(), Diagnostic> {
        Ok(())
    }

    /// Answers a request of code that was not lowered from Cleat. Both numbers mean what that code's author says.
    fn port(&mut self, _request: i64, _operand: i64) -> Result<i64, Diagnostic> {
        Err(Diagnostic::new(ErrorKind::Internal, "this console has no port"))
    }

    /// Takes the program's value early, before packets from a broker are acknowledged. A console
    /// that is going to show the value does it now, so that the packets outlive a failure to.
    fn take_result(&mut self, _: &Value) -> Result<(), Diagnostic> {
        Ok(())
    }

    /// Reports something that does not stop the program, such as a refused patch.
    fn warn(&mut self, store: &Store, warning: &Diagnostic);
}

/// A console that has no input, and drops its output.
pub struct Silent;

impl Console for Silent {
    fn print(&mut self, _: &[u8]) -> Result<(), Diagnostic> {
        Ok(())
    }

    fn read_line(&mut self) -> Result<Vec<u8>, Diagnostic> {
        Ok(Vec::new())
    }

    fn warn(&mut self, _: &Store, _: &Diagnostic) {}
}
