//! A configuration as source text, for traces and for checking that steps preserve types.

mod names;
mod plug;
mod print;

use crate::reducer::Reducer;
use cleat_frontend::{Argument, Discipline, Store, Type, TypeId, show_type};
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
        let header = header(self.host.store, &self.program, threads[0].0.is_some());
        let printer =
            Printer::new(self.host.store, &self.type_names, forcing, annotations, self.strategy.keeps_frames());
        Some(printer.program(header, &threads))
    }
}

fn header(store: &mut Store, program: &cleat_frontend::Program, has_threads: bool) -> String {
    let mut header = format!("pragma strategy {}\n", program.strategy.name());
    if program.discipline != Discipline::Core {
        let sound = if program.repairs.is_some() { "sound " } else { "" };
        header += &format!("pragma types {sound}{}\n", program.discipline.name());
    }
    let pragmas = header.len();
    for (index, data) in store.data_types.clone().values().skip(1).enumerate() {
        header += &format!("{} {}", if index == 0 { "type" } else { "and" }, store.text(data.name));
        let parameters = (0..data.parameters).map(|index| {
            let symbol = store.symbol(&format!("p'{index}"));
            header += &format!(" {}", store.text(symbol));
            Argument::Type(store.types.intern(Type::Var(store.type_vars.push(symbol))))
        });
        let parameters: Vec<_> = parameters.collect();
        header += " =";
        for ctor in data.ctors() {
            let ctor = store.ctors[ctor].clone();
            let field = |&field: &TypeId| match store.types.open_all(field, &parameters) {
                TypeId::UNTYPED => "unit".into(),
                field => show_type(store, field),
            };
            let fields = ctor.fields.iter().map(field).collect::<Vec<_>>().join(", ");
            let fields = if fields.is_empty() { fields } else { format!("({fields})") };
            header += &format!(" | {}{fields}", store.text(ctor.name));
        }
        header += "\n";
    }
    for channel in store.channels.values() {
        header += &format!("channel {} : {}\n", store.text(channel.name), show_type(store, channel.carries));
    }
    if header.len() > pragmas && !has_threads {
        header += "in\n";
    }
    header
}
