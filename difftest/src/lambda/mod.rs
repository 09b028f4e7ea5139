//! Cases whose source is a lambda term.

mod generate;

pub(crate) use generate::generate;

use crate::draft::Draft;
use crate::observation::Recorder;
use crate::{Case, End, Observation, Setup};
use cleat_frontend::{Diagnostic, ErrorKind, Store, Strategy};
use cleat_host::{Host, Limits, Outcome};
use cleat_lambda::{Document, Format, Goal, Io, Notation, Order, Task};
use serde::{Deserialize, Serialize};
use std::time::Instant;

/// What a generated term is run on.
const INPUT: &[u8] = b"a0\n1";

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

    pub(crate) fn generated_case(&self, source: String, strategy: Strategy) -> Case {
        let (term, strategy, input) = (Some(self.clone()), Some(strategy), INPUT.into());
        Case { term, strategy, input, ..Case::new("case.lam", source) }
    }

    /// Runs the case in this process.
    pub(crate) fn run(&self, case: &Case, setup: Setup) -> Observation {
        self.observe(case, setup, |task, host| task.perform(host, setup.engine, setup.tuning))
    }

    /// On the reducer, which gives up after about so many steps.
    pub(crate) fn reduce(&self, case: &Case, most_steps: u64) -> Observation {
        let mut run = self.observe(case, Setup::reference(), |task, host| task.reduce_within(host, most_steps));
        if run.end == End::of(ErrorKind::Size) {
            run.end = End::Limit("steps".into());
        }
        run
    }

    fn observe(&self, case: &Case, setup: Setup, perform: impl FnOnce(Task<'_>, Host<'_>) -> Outcome) -> Observation {
        let (document, order) = match self.read(case).and_then(|document| Ok((document, Order::new(case.strategy)?))) {
            Ok(accepted) => accepted,
            Err(error) => return Observation::refused(error),
        };
        let (mut store, mut console) = (Store::default(), Recorder::new(&case.input));
        let limits = Limits { fuel: setup.fuel.or(case.limits.fuel), ..case.limits };
        let (task, start) = (Task { document: &document, goal: self.question.goal(), order }, Instant::now());
        let outcome = perform(task, Host { limits, ..Host::new(&mut store, case, &mut console) });
        Observation::new(console.output, outcome, setup.is_exact(), start.elapsed())
    }

    /// Rewrites another normaliser's answer, in any notation that Cleat reads, with de Bruijn indices.
    /// What is no term is left as it is, and so differs from the reducer's answer.
    pub(crate) fn canonical(&self, case: &Case, found: Observation) -> Observation {
        if found.end.is_limit() {
            // The start of a term cannot be read.
            return Observation { output: Vec::new(), ..found };
        }
        let is_binary = found.output.trim_ascii().len() > 1 && found.output.iter().all(|byte| b"01\r\n".contains(byte));
        let format = if is_binary { Format::Blc } else { Format::Lam };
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

pub(crate) fn is_refusal(end: &End) -> bool {
    [ErrorKind::Syntax, ErrorKind::Scope].into_iter().any(|kind| *end == End::of(kind))
}

/// Makes a generated term, if it is one, fit for another normaliser.
pub(crate) fn ask_only_for_normal_form(draft: &mut Draft, keeps_strategy: bool) {
    if let Some((term, strategy)) = &mut draft.term {
        *term = TermCase::new(Format::Lam, false, Question::NormalForm);
        draft.source.truncate(draft.source.find('\n').map_or(draft.source.len(), |end| end + 1));
        if !keeps_strategy {
            *strategy = Strategy::Need;
        }
    }
}
