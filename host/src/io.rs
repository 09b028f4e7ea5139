//! What "std/io" does.

use crate::{Host, messages};
use cleat_frontend::{Diagnostic, ErrorKind, Float, Intrinsic, Literal};
use std::ffi::OsStr;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::time::{SystemTime, UNIX_EPOCH};

fn failure(what: &str, name: &[u8], cause: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::new(ErrorKind::File, format!("cannot {what} {}: {cause}", String::from_utf8_lossy(name)))
}

impl Host<'_> {
    /// Carries out an intrinsic that reaches the outside. Its operands have the right types.
    pub fn input_or_output(&mut self, operation: Intrinsic, operands: &[Literal]) -> Result<Literal, Diagnostic> {
        use Literal::{Int, String, Unit};
        if !self.allows_io {
            return Err(Diagnostic::new(
                ErrorKind::File,
                "the program that runs this one has not turned \"std/io\" on",
            ));
        }
        let mut bytes = Vec::new();
        match (operation, operands) {
            (Intrinsic::ReadAll, [Unit]) => {
                while let line @ [_, ..] = &self.console.read_line()?[..]
                    && bytes.len() as u64 <= self.limits.max_heap
                {
                    bytes.extend(line);
                    self.deadline.check()?;
                }
            }
            (Intrinsic::ReadFile, [String(path)]) => {
                let read =
                    |file: std::fs::File| file.take(self.limits.max_heap.saturating_add(1)).read_to_end(&mut bytes);
                std::fs::File::open(OsStr::from_bytes(path))
                    .and_then(read)
                    .map_err(|cause| failure("read", path, cause))?;
            }
            (Intrinsic::WriteFile, [String(path), String(text)]) => {
                // The path may be that of the standard output.
                self.console.flush()?;
                return std::fs::write(OsStr::from_bytes(path), text)
                    .map(|()| Unit)
                    .map_err(|cause| failure("write", path, cause));
            }
            (Intrinsic::PrintError, [String(text)]) => return self.console.print_error(text).map(|()| Unit),
            (Intrinsic::Flush, [Unit]) => return self.console.flush().map(|()| Unit),
            (Intrinsic::Getenv, [String(name)]) => {
                let value = std::env::var_os(OsStr::from_bytes(name))
                    .ok_or_else(|| failure("read the variable", name, "it is not set"))?;
                bytes.extend(value.as_bytes());
            }
            (Intrinsic::Seconds, [Unit]) => {
                let since = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
                return Ok(Literal::Float(Float::new(since.as_secs_f64())));
            }
            (Intrinsic::Exit, [Int(code @ 0..=255)]) => return Err(Diagnostic::new(ErrorKind::Exit, code.to_string())),
            (Intrinsic::Exit, [Int(_)]) => return Err(messages::bad_operand(operation)),
            _ => {
                return Err(messages::wrong_kind(
                    &format!("an argument for `{}`", operation.name()),
                    "another kind of value",
                ));
            }
        }
        if bytes.len() as u64 > self.limits.max_heap {
            Err(messages::out_of_heap(&self.limits))
        } else {
            Ok(String(bytes.into()))
        }
    }
}
