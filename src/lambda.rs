//! Terms of the plain lambda calculus: their normal forms, their equality, and running them on streams.
//!
//! ```
//! use cleat::Options;
//! use cleat::lambda::{Notation, Term};
//!
//! let eight = Term::parse(r"let 2 = \f x. f (f x); 3 = \f x. f (f (f x)) in 3 2")?;
//! assert_eq!(eight.normal_form(Notation::Size, &Options::default())?, "19");
//!
//! let cube = Term::parse(r"(\two f. two (two (two f))) (\g y. g (g y))")?;
//! assert!(eight.equals(&cube, &Options::default())?);
//! # Ok::<(), cleat::Report>(())
//! ```

use crate::console::Embedded;
use crate::{Captured, Console, Counters, ErrorKind, Extras, Options, Report, Run, Source, Store, Strategy};
use cleat_frontend::Diagnostic;
use cleat_host::{Deadline, Files, Host};
use cleat_lambda::{Document, Goal, Order, Task};

pub use cleat_lambda::{Format, Io, Notation};

/// A term that has been read, or several if they were read by lines. It can be used any number of times.
#[derive(Clone, Debug)]
pub struct Term {
    /// The text that errors point into.
    store: Store,
    document: Document,
    order: Order,
}

impl Term {
    /// Reads a text in the format [`Format::Lam`].
    pub fn parse(text: &str) -> Result<Self, Report> {
        Self::read(Source::text("<text>", text), Format::Lam)
    }

    /// Reads one term.
    pub fn read(source: Source, format: Format) -> Result<Self, Report> {
        Self::load(source, format, false)
    }

    /// Reads a term from each line that has one. Every answer then has a line for each.
    pub fn read_lines(source: Source, format: Format) -> Result<Self, Report> {
        Self::load(source, format, true)
    }

    fn load(source: Source, format: Format, by_lines: bool) -> Result<Self, Report> {
        let (mut store, mut document) = Default::default();
        match Document::read(&mut document, &mut store, (&source.name, source.bytes), format, by_lines) {
            Ok(()) => Ok(Self { store, document, order: Order::Need }),
            Err(error) => Err(Report::error(&store, &error)),
        }
    }

    /// How many terms were read.
    pub fn count(&self) -> usize {
        self.document.term_count()
    }

    /// Chooses the order of reduction: need, which is the default, name or value. Any other fails with `feature`.
    pub fn with_strategy(self, strategy: Strategy) -> Result<Self, Report> {
        let order = Order::new(Some(strategy)).map_err(|error| self.report(&error))?;
        Ok(Self { order, ..self })
    }

    /// The β-normal form, without a final line end. Set [`Limits::fuel`](crate::Limits::fuel) if it may have none.
    pub fn normal_form(&self, notation: Notation, options: &Options) -> Result<String, Report> {
        self.answer(Goal::Normalise(notation), options)
    }

    /// Whether the two are β-equal, with free variables matched by name. It stops at the first difference.
    pub fn equals(&self, other: &Self, options: &Options) -> Result<bool, Report> {
        Ok(self.clone().paired_with(other)?.answer(Goal::Equal, options)?.lines().all(|line| line == "true"))
    }

    /// Prints the β-normal form and a line end on `console`, as it is made.
    pub fn normalise(&self, notation: Notation, options: &Options, extras: &Extras, console: &mut dyn Console) -> Run {
        self.perform(Goal::Normalise(notation), options, extras, &mut Embedded(console))
    }

    /// Applies a closed term to the list of `console`'s input, and prints the list that results.
    pub fn run(&self, io: Io, options: &Options, extras: &Extras, console: &mut dyn Console) -> Run {
        self.perform(Goal::Run(io), options, extras, &mut Embedded(console))
    }

    fn answer(&self, goal: Goal, options: &Options) -> Result<String, Report> {
        let mut console = Captured::default();
        self.perform(goal, options, &Extras::default(), &mut Embedded(&mut console)).result?;
        Ok(String::from_utf8_lossy(&console.output).trim_end().into())
    }

    /// The terms of both, for [`Goal::Equal`].
    #[doc(hidden)]
    pub fn paired_with(mut self, other: &Self) -> Result<Self, Report> {
        let (first, second) = (self.document.term_count(), other.document.term_count());
        if first != second {
            return Err(Report::new(ErrorKind::Usage, format!("cannot compare {first} terms with {second}")));
        }
        self.document.append(&other.document);
        Ok(self)
    }

    /// Does any of the above, on a console of the inner crates' own kind.
    #[doc(hidden)]
    pub fn perform(
        &self,
        goal: Goal,
        options: &Options,
        extras: &Extras,
        console: &mut dyn cleat_host::Console,
    ) -> Run {
        match self
            .with_host(goal, options, extras, console, |task, host| task.perform(host, options.engine, options.tuning))
        {
            Ok(outcome) => {
                Run { result: outcome.result.map_err(|error| self.report(&error)), counters: outcome.counters }
            }
            Err(error) => Run { result: Err(error), counters: Counters::default() },
        }
    }

    /// Hands the terms to one of the inner crates, whose interfaces are not stable.
    #[doc(hidden)]
    pub fn with_host<R>(
        &self,
        goal: Goal,
        options: &Options,
        extras: &Extras,
        console: &mut dyn cleat_host::Console,
        work: impl FnOnce(Task<'_>, Host<'_>) -> R,
    ) -> Result<R, Report> {
        let connections = &options.connections;
        let has_connections =
            !connections.send.is_empty() || !connections.recv.is_empty() || connections.update_socket.is_some();
        if has_connections || !options.patches.is_empty() {
            return Err(Report::new(ErrorKind::Usage, "a lambda term has no channels, and takes no patches"));
        } else if !options.arguments.is_empty() {
            let error = Diagnostic::new(ErrorKind::Usage, "a lambda term takes no arguments");
            return Err(Report::error(
                &self.store,
                &error.hint("options go before the file, and input on standard input"),
            ));
        }
        let mut store = Store::default();
        let (limits, deadline) = (options.limits, Deadline::after(extras.timeout));
        let host = Host { limits, deadline, ..Host::new(&mut store, &Files, console) };
        Ok(work(Task { document: &self.document, goal, order: self.order }, host))
    }

    /// An error of one of the inner crates.
    #[doc(hidden)]
    pub fn report(&self, error: &Diagnostic) -> Report {
        Report::error(&self.store, error)
    }
}
