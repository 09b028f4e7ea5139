//! Cases whose source is a lambda term.

mod generate;

pub(crate) use generate::generate;

use crate::observation::Recorder;
use crate::{Case, End, Observation};
use cleat_frontend::{Diagnostic, Store};
use cleat_host::{Host, Outcome};
use cleat_lambda::{Document, Format, Goal, Io, Notation, Order, Task};
use serde::{Deserialize, Serialize};

/// What is asked of a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Question {
    /// With de Bruijn indices, so that any normaliser's answer can be compared.
    NormalForm,
    /// With names.
    NamedForm,
    Size,
    /// Of the terms on the two lines.
    Equal,
    RunOnBits,
    RunOnBytes,
}

impl Question {
    fn goal(self) -> Goal {
        match self {
            Self::NormalForm => Goal::Normalise(Notation::DeBruijn),
            Self::NamedForm => Goal::Normalise(Notation::Named),
            Self::Size => Goal::Normalise(Notation::Size),
            Self::Equal => Goal::Equal,
            Self::RunOnBits => Goal::Run(Io::Bits),
            Self::RunOnBytes => Goal::Run(Io::Bytes),
        }
    }
}

/// How a [`Case`] is read and run, if it is a lambda term.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TermCase {
    /// The format's name.
    format: String,
    by_lines: bool,
    pub question: Question,
}

impl TermCase {
    pub fn new(format: Format, by_lines: bool, question: Question) -> Self {
        Self { format: format.name().into(), by_lines, question }
    }

    pub(crate) fn suffix(&self) -> &str {
        &self.format
    }

    /// The subcommand, with its options, that asks the question.
    pub(crate) fn command(&self) -> String {
        let lines = if self.by_lines { " --lines" } else { "" };
        match self.question.goal() {
            Goal::Normalise(notation) => format!("normalise{lines} --print {}", notation.name()),
            Goal::Equal => format!("equal{lines}"),
            Goal::Run(io) => format!("run --io {}", io.name()),
        }
    }

    fn read(&self, case: &Case) -> Result<Document, Diagnostic> {
        let (mut document, format) = (Document::default(), Format::of_path(format!("case.{}", self.format)));
        let source = (case.name.as_str(), case.source.clone());
        document.read(&mut Store::default(), source, format.unwrap_or(Format::Lam), self.by_lines).map(|()| document)
    }

    /// Gives what `perform` printed, and how it ended. An `Err` is a refusal of the source.
    pub(crate) fn run(
        &self,
        case: &Case,
        perform: impl FnOnce(Task<'_>, Host<'_>) -> Outcome,
    ) -> Result<(Vec<u8>, Outcome), Diagnostic> {
        let (document, mut store, mut console) = (self.read(case)?, Store::default(), Recorder::new(&case.input));
        let task = Task { document: &document, goal: self.question.goal(), order: Order::new(case.strategy)? };
        let outcome = perform(task, Host { limits: case.limits, ..Host::new(&mut store, case, &mut console) });
        Ok((console.output, outcome))
    }

    /// Rewrites another normaliser's answer, in any notation that Cleat reads, with de Bruijn indices.
    /// What is no term is left as it is, and so differs from the reducer's answer.
    pub(crate) fn canonical(&self, case: &Case, found: Observation) -> Observation {
        if found.end.is_limit() {
            // The start of a term cannot be read.
            return Observation { output: Vec::new(), ..found };
        }
        let is_binary = found.output.iter().all(|byte| b"01".contains(byte) || byte.is_ascii_whitespace());
        let format = if is_binary && found.output.trim_ascii().len() > 1 { Format::Blc } else { Format::Lam };
        let rewritten = |mut document: Document| {
            let (first, mut console) = (document.term_count(), Recorder::new(&[]));
            document.read(&mut Store::default(), ("output", found.output.clone()), format, self.by_lines).ok()?;
            document.print(first, Notation::DeBruijn, &mut console).ok()?.then_some(console.output)
        };
        match self.read(case).ok().and_then(rewritten) {
            Some(output) if found.end == End::Value => Observation { output, ..found },
            Some(_) | None => found,
        }
    }
}
