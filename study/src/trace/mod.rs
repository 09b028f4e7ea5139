//! The reducer's steps, as text, as JSON, or as a page to step through.

mod changes;
mod lambda;
mod lines;
mod text;

use changes::Stretch;
use cleat_frontend::{Diagnostic, Program, Store};
use cleat_host::{Console, Host};
pub use cleat_reference::Annotations;
use cleat_reference::Reducer;
use serde::Serialize;
use std::cell::RefCell;
use std::ops::Range;

/// A long trace of a large term ends here, as if at the step limit.
const MOST_BYTES: usize = 256 << 20;

/// A configuration, and the step that is taken from it.
#[derive(Debug, Serialize)]
pub struct Step {
    /// After the trace's `header`, a program that goes on as the configuration does.
    pub term: String,
    /// False if the term holds a packet, which has no source form, or is too large to show in full.
    pub is_source: bool,
    /// Each is a start and an end, in characters of `term`. (comm) has two, and so has a shared lambda term.
    pub redexes: Vec<Stretch>,
    /// Likewise, what the step before this one produced.
    pub produced: Vec<Stretch>,
    /// None for the last configuration.
    pub rule: Option<&'static str>,
    pub calculus: Option<&'static str>,
    /// What the step prints.
    pub output: String,
    pub warnings: Vec<String>,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    Value(String),
    Error {
        kind: &'static str,
        message: String,
    },
    StepLimit,
    /// The last term is that of this step, counted from 1, so the reduction never ends.
    Repeats {
        step: usize,
    },
}

impl Ending {
    fn of_error(error: &Diagnostic) -> Self {
        Self::Error { kind: error.kind.name(), message: error.message.clone() }
    }
}

#[derive(Debug, Serialize)]
pub struct Trace {
    pub name: String,
    pub strategy: &'static str,
    /// The pragmas, data types and channels that every term needs.
    pub header: String,
    pub steps: Vec<Step>,
    pub betas: u64,
    pub end: Ending,
    /// The same as in `end`, with its places.
    #[serde(skip)]
    pub error: Option<Diagnostic>,
}

/// Keeps what the current step prints, and leaves input to the real console.
struct Tap<'a> {
    console: &'a mut dyn Console,
    heard: &'a RefCell<(Vec<u8>, Vec<String>)>,
}

impl Console for Tap<'_> {
    fn print(&mut self, bytes: &[u8]) -> Result<(), Diagnostic> {
        self.heard.borrow_mut().0.extend(bytes);
        Ok(())
    }

    fn read_line(&mut self) -> Result<Vec<u8>, Diagnostic> {
        self.console.read_line()
    }

    fn warn(&mut self, _: &Store, warning: &Diagnostic) {
        self.heard.borrow_mut().1.push(warning.message.clone());
    }
}

impl Step {
    /// `redexes` are in bytes.
    fn new(term: String, redexes: &[Range<usize>], is_source: bool, previous: Option<&Self>) -> Self {
        let characters = |bytes: usize| term[..bytes].chars().count();
        let redexes = redexes.iter().map(|range| [characters(range.start), characters(range.end)]).collect();
        let produced = previous.map_or(Vec::new(), |previous| {
            changes::produced(&Vec::from_iter(previous.term.chars()), &previous.redexes, &Vec::from_iter(term.chars()))
        });
        let (output, warnings) = Default::default();
        Self { term, is_source, redexes, produced, rule: None, calculus: None, output, warnings }
    }
}

impl Trace {
    pub fn record(program: &Program, host: Host<'_>, most_steps: u64, annotations: Annotations) -> Self {
        let name = host.store.files[host.store.spans[program.threads[0].body].file].name.clone();
        let heard = RefCell::default();
        let mut tap = Tap { console: host.console, heard: &heard };
        let mut reducer = Reducer::new(program, Host { console: &mut tap, ..host }).observed();
        let (mut header, mut steps, mut bytes) = (String::new(), Vec::new(), 0);
        while let Some(mut snapshot) = reducer.snapshot(annotations) {
            // A linked file can add data types, so the last header serves every step.
            header = std::mem::take(&mut snapshot.header);
            bytes += snapshot.text.len();
            let rule = if (steps.len() as u64) < most_steps && bytes < MOST_BYTES { reducer.step() } else { None };
            let (output, warnings) = heard.take();
            let output = String::from_utf8_lossy(&output).into_owned();
            let (name, calculus) = rule.map(|rule| (rule.name(), rule.calculus().name())).unzip();
            let step = Step::new(snapshot.text, &snapshot.redexes, snapshot.is_source, steps.last());
            steps.push(Step { rule: name, calculus, output, warnings, ..step });
            if rule.is_none() {
                break;
            }
        }
        let betas = reducer.counters().beta;
        let (end, error) = match (!reducer.is_running()).then(|| reducer.finish().result) {
            None => (Ending::StepLimit, None),
            Some(Ok(value)) => (Ending::Value(value.to_string()), None),
            Some(Err(error)) => (Ending::of_error(&error), Some(error)),
        };
        Self { name, strategy: program.strategy.name(), header, steps, betas, end, error }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a trace has no map")
    }

    /// One page that needs no other file.
    pub fn to_html(&self) -> String {
        // Inside a script element, `<` could start a closing tag or a comment.
        include_str!("page.html").replace("TRACE_AS_JSON", &self.to_json().replace('<', "\\u003c"))
    }
}
