//! A trace as text. All but the terms is in comments, so the header and any one step parse as a program.

use super::changes::Stretch;
use super::lines::{Line, lines};
use super::{Ending, Step, Trace};
use std::fmt;

impl fmt::Display for Step {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let term: Vec<char> = self.term.chars().collect();
        for Line { indent, range } in lines(&term) {
            writeln!(out, "   {:indent$}{}", "", term[range.clone()].iter().collect::<String>())?;
            for (mark, stretches) in [('~', &self.produced), ('^', &self.redexes)] {
                let is_marked = |at| stretches.iter().any(|&[start, end]: &Stretch| (start..end).contains(&at));
                let marks: String = range.clone().map(|at| if is_marked(at) { mark } else { ' ' }).collect();
                if marks.contains(mark) {
                    writeln!(out, "-- {:indent$}{}", "", marks.trim_end())?;
                }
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
            Ending::Repeats { step } => {
                writeln!(out, "this is the term of step {step} again, so the reduction never ends")
            }
            Ending::StepLimit => writeln!(out, "stopped at the step limit"),
        }
    }
}
