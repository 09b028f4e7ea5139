//! A configuration as source text, for traces and for checking that steps preserve types.

mod names;
mod plug;
mod print;

use crate::reducer::Reducer;
use cleat_frontend::{CtorId, DataId, Discipline, Qualifiers, Store, Term};
use print::Printer;
use std::ops::Range;

/// Which types are written down.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Annotations {
    /// Those of parameters, and those that the syntax needs.
    Few,
    /// Every variable's, so that the checker has nothing left to guess.
    All,
}

/// `header` and `text` together are a program that goes on as the configuration does.
#[derive(Clone, Debug)]
pub struct Snapshot {
    /// The pragmas, data types and channels.
    pub header: String,
    pub text: String,
    /// Where in `text` the next step applies: one place, or two for (comm).
    pub redexes: Vec<Range<usize>>,
    /// False if the text shows a packet, which has no source form, or was cut short.
    pub is_source: bool,
}

impl Reducer<'_> {
    /// Keeps every copy of a frame apart from here on, as [`snapshot`](Self::snapshot) needs.
    pub fn observed(mut self) -> Self {
        self.cells.copies_matter = true;
        self
    }

    /// The configuration before the next step, or the result. None if the program has ended in an error.
    pub fn snapshot(&mut self, annotations: Annotations) -> Option<Snapshot> {
        if let Some(Err(_)) = self.end {
            return None;
        }
        let (threads, forcing) = self.plug_threads();
        let (header, qualifiers) = header(self.host.store, &self.program, threads[0].0.is_some());
        let printer = Printer::new(
            self.host.store,
            qualifiers,
            &self.type_names,
            forcing,
            annotations,
            self.strategy.keeps_frames(),
        );
        Some(printer.program(header, &threads))
    }
}

/// With what it has put before the names of data types that clash.
fn header(store: &Store, program: &cleat_frontend::Program, has_threads: bool) -> (String, Qualifiers) {
    let mut header = format!("pragma strategy {}\n", program.strategy.name());
    if program.discipline != Discipline::Core {
        let sound = if program.repairs.is_some() { "sound " } else { "" };
        header += &format!("pragma types {sound}{}\n", program.discipline.name());
    }
    let pragmas = header.len();
    let mut printer = cleat_frontend::Printer::new(store);
    let is_wanted = |&data: &DataId| {
        data != DataId::FAILURE
            || store.terms.values().any(|term| matches!(term, Term::Catch(..) | Term::Construct(CtorId::FAILURE, _)))
    };
    store.data_types.ids().filter(is_wanted).for_each(|data| printer.declare_data(data));
    store.channels.ids().for_each(|channel| printer.declare_channel(channel));
    header += printer.declarations();
    if header.len() > pragmas && !has_threads {
        header += "in\n";
    }
    (header, printer.qualifiers())
}
