//! What a run showed, and whether two runs agree.

use cleat_frontend::{Diagnostic, ErrorKind, Store};
use cleat_host::{Console, Counters, Outcome, Value};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::time::Duration;

/// A run that prints more than this ends as if at a limit.
pub(crate) const MAX_OUTPUT: usize = 16 << 20;
const EXCERPT_CHARACTERS: usize = 70;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum End {
    Value,
    /// The `KIND` of `error[KIND]`.
    Error(String),
    /// `fuel`, `stack`, `heap` or `size`; or else `steps` or `time`, which are the tester's limits.
    Limit(String),
    /// The engine died, for this reason.
    Crash(String),
}

impl End {
    pub(crate) fn of(kind: ErrorKind) -> Self {
        if kind.is_limit() { Self::Limit(kind.name().into()) } else { Self::Error(kind.name().into()) }
    }

    pub fn timeout() -> Self {
        Self::Limit("time".into())
    }

    /// Whether the engine itself stopped at a limit of `cleat run`.
    pub(crate) fn is_clean_limit(&self) -> bool {
        matches!(self, Self::Limit(kind) if kind != "steps" && kind != "time")
    }

    pub fn is_limit(&self) -> bool {
        matches!(self, Self::Limit(_))
    }
}

impl fmt::Display for End {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Value => write!(out, "a value"),
            Self::Error(kind) => write!(out, "error[{kind}]"),
            Self::Limit(kind) => write!(out, "the {kind} limit"),
            Self::Crash(cause) => write!(out, "a crash ({cause})"),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Observation {
    /// What `cleat run` would write to standard output: the program's output, and then its result.
    pub output: Vec<u8>,
    pub end: End,
    /// An error's message, or the end of another implementation's standard error. It is not compared.
    pub message: String,
    #[serde(with = "crate::wire::WireCounters")]
    pub counters: Counters,
    /// Whether the count of betas is the reducer's, or must equal it.
    pub exact: bool,
    /// Compilation included.
    pub elapsed: Duration,
    /// The same on the processors, where a busy machine matters less. Only Cleat's own engines have it.
    pub cpu_time: Duration,
}

/// How a run compares with the reducer's.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    Agree,
    /// One of them reached a limit, and they did not differ before it.
    Inconclusive,
    /// With the first difference.
    Disagree(String),
}

impl Observation {
    pub(crate) fn only(end: End) -> Self {
        let (counters, elapsed) = (Counters::default(), Duration::ZERO);
        Self { output: Vec::new(), end, message: String::new(), counters, exact: false, elapsed, cpu_time: elapsed }
    }

    pub(crate) fn refused(error: Diagnostic) -> Self {
        Self { message: error.message, ..Self::only(End::of(error.kind)) }
    }

    pub(crate) fn new(mut output: Vec<u8>, outcome: Outcome, exact: bool, elapsed: Duration) -> Self {
        let (end, message) = match outcome.result {
            Ok(Value::Unit) => (End::Value, String::new()),
            Ok(value) => {
                output.extend(value.to_bytes().into_iter().chain(*b"\n"));
                (End::Value, String::new())
            }
            Err(error) => (End::of(error.kind), error.message),
        };
        Self { output, end, message, counters: outcome.counters, exact, elapsed, cpu_time: Duration::ZERO }
    }

    pub fn betas(&self) -> Option<u64> {
        self.exact.then_some(self.counters.beta)
    }

    /// The last line of output if the run gave a value, or else how it ended.
    pub fn summary(&self) -> String {
        match String::from_utf8_lossy(&self.output).lines().next_back() {
            Some(line) if self.end == End::Value => excerpt(line, 40),
            None if self.end == End::Value => "()".into(),
            _ => self.end.to_string(),
        }
    }

    /// Judges `found` against this run.
    pub fn judge(&self, found: &Self) -> Verdict {
        let ends = format!("expected {}, found {}", self.end, found.end);
        if matches!(self.end, End::Crash(_)) || matches!(found.end, End::Crash(_)) {
            return Verdict::Disagree(ends);
        }
        let common = self.output.iter().zip(&found.output).take_while(|(expected, found)| expected == found).count();
        let was_cut_short = |run: &Self| run.end.is_limit() && run.output.len() == common;
        if was_cut_short(self) || was_cut_short(found) {
            Verdict::Inconclusive
        } else if self.output != found.output {
            let start = self.output[..common].iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
            let line = self.output[..start].iter().filter(|&&byte| byte == b'\n').count() + 1;
            let from = start.max(common.saturating_sub(EXCERPT_CHARACTERS / 2));
            Verdict::Disagree(format!(
                "line {line} of the output: expected {}, found {}",
                self.line_at(from),
                found.line_at(from)
            ))
        } else if self.end != found.end {
            Verdict::Disagree(ends)
        } else {
            match self.betas().zip(found.betas()) {
                Some((expected, found)) if expected != found => {
                    Verdict::Disagree(format!("expected {expected} betas, found {found}"))
                }
                _ => Verdict::Agree,
            }
        }
    }

    /// The message, to stand under a line about another implementation.
    pub fn standard_error(&self) -> String {
        let lines: String = self.message.lines().map(|line| format!("\n  | {line}")).collect();
        if lines.is_empty() { lines } else { format!("\n  its standard error:{lines}") }
    }

    fn line_at(&self, from: usize) -> String {
        match self.output[from..].split_inclusive(|&byte| byte == b'\n').next() {
            Some(line) => format!("{:?}", excerpt(&String::from_utf8_lossy(line), EXCERPT_CHARACTERS)),
            None if self.end == End::Value => "no more output".into(),
            None => self.end.to_string(),
        }
    }
}

fn excerpt(text: &str, length: usize) -> String {
    text.char_indices().nth(length).map_or_else(|| text.into(), |(end, _)| format!("{}…", &text[..end]))
}

/// A console in memory that a runaway program cannot fill.
pub(crate) struct Recorder<'a> {
    input: &'a [u8],
    pub output: Vec<u8>,
}

impl<'a> Recorder<'a> {
    pub fn new(input: &'a [u8]) -> Self {
        Self { input, output: Vec::new() }
    }
}

impl Console for Recorder<'_> {
    fn print(&mut self, bytes: &[u8]) -> Result<(), Diagnostic> {
        if self.output.len() + bytes.len() > MAX_OUTPUT {
            return Err(Diagnostic::new(ErrorKind::Size, format!("the program printed more than {MAX_OUTPUT} bytes")));
        }
        self.output.extend_from_slice(bytes);
        Ok(())
    }

    fn read_line(&mut self) -> Result<Vec<u8>, Diagnostic> {
        let line = self.input.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        self.input = &self.input[line.len()..];
        Ok(line.to_vec())
    }

    fn warn(&mut self, _: &Store, _: &Diagnostic) {}
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(output: &str, end: End, betas: Option<u64>) -> Observation {
        let counters = Counters { beta: betas.unwrap_or(0), ..Counters::default() };
        Observation { output: output.into(), counters, exact: betas.is_some(), ..Observation::only(end) }
    }

    fn difference(text: &str) -> Verdict {
        Verdict::Disagree(text.into())
    }

    #[test]
    fn the_first_difference_is_named() {
        let expected = run("a\n1\n", End::Value, Some(3));
        assert_eq!(expected.judge(&run("a\n1\n", End::Value, None)), Verdict::Agree);
        assert_eq!(expected.judge(&run("a\n1\n", End::Value, Some(4))), difference("expected 3 betas, found 4"));
        assert_eq!(
            expected.judge(&run("a\n2\n", End::Value, Some(4))),
            difference(r#"line 2 of the output: expected "1\n", found "2\n""#)
        );
        assert_eq!(
            expected.judge(&run("a\n1\n", End::of(ErrorKind::Divide), None)),
            difference("expected a value, found error[divide]")
        );
    }

    #[test]
    fn a_limit_is_never_agreement() {
        let stopped = run("a\n", End::of(ErrorKind::Fuel), Some(9));
        assert_eq!(stopped.judge(&stopped), Verdict::Inconclusive);
        assert_eq!(stopped.judge(&run("a\nb\n", End::Value, None)), Verdict::Inconclusive);
        assert!(matches!(stopped.judge(&run("b\n", End::Value, None)), Verdict::Disagree(_)));
        assert!(matches!(stopped.judge(&run("", End::Crash("signal 11".into()), None)), Verdict::Disagree(_)));
    }
}
