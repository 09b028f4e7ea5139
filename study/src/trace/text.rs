//! A trace as text. All but the terms is in comments, so the header and any one step parse as a program.

use super::{Ending, Step, Trace};
use std::fmt;

const WIDTH: usize = 100;

/// Cuts a term at its line ends, and at spaces outside strings where a line grows too long.
/// Gives each line as a range of characters.
fn lines(term: &[char]) -> Vec<std::ops::Range<usize>> {
    let (mut lines, mut start, mut last_space) = (Vec::new(), 0, None);
    let (mut in_string, mut escaped) = (false, false);
    for (at, &character) in term.iter().enumerate() {
        in_string ^= character == '"' && !escaped;
        escaped = in_string && character == '\\' && !escaped;
        if character.is_ascii_whitespace() && !in_string {
            last_space = Some(at);
        }
        if let Some(end) = last_space.take_if(|_| character == '\n' || at - start >= WIDTH) {
            lines.push(start..end);
            start = end + 1;
        }
    }
    lines.push(start..term.len());
    lines
}

impl fmt::Display for Step {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let term: Vec<char> = self.term.chars().collect();
        for line in lines(&term) {
            writeln!(out, "   {}", term[line.clone()].iter().collect::<String>())?;
            let in_redex = |at| self.redexes.iter().any(|&[start, end]| (start..end).contains(&at));
            let marks: String = line.map(|at| if in_redex(at) { '^' } else { ' ' }).collect();
            if marks.contains('^') {
                writeln!(out, "-- {}", marks.trim_end())?;
            }
        }
        if !self.output.is_empty() {
            writeln!(out, "-- prints {:?}", self.output)?;
        }
        self.warnings.iter().try_for_each(|warning| writeln!(out, "-- warning: {}", warning.replace(['\n', '\r'], " ")))
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.header)?;
        for (index, step) in self.steps.iter().enumerate() {
            match step.rule.zip(step.calculus) {
                Some((rule, calculus)) => writeln!(out, "\n-- {}: ({rule}) {calculus}", index + 1)?,
                None => writeln!(out, "\n-- end")?,
            }
            step.fmt(out)?;
        }
        let steps = self.steps.iter().filter(|step| step.rule.is_some()).count();
        write!(out, "\n-- steps: {steps}, betas: {}, ", self.betas)?;
        match &self.end {
            Ending::Value(value) => writeln!(out, "result: {value}"),
            Ending::Error { kind, .. } => writeln!(out, "error: {kind}"),
            Ending::StepLimit => writeln!(out, "stopped at the step limit"),
        }
    }
}
