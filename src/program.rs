//! Checking a source and running it.

use crate::console::Embedded;
use crate::{Connections, Console, Counters, Engine, Limits, Report, Source, Store, Strategy, Tuning, Value};
use cleat_frontend::{Discipline, check_whole_program, parse_numbered_patch, show_type};
use cleat_host::{Deadline, Files, Host};
use cleat_transport::{Brokers, Outside};
use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

/// How to run a program. The default is what `cleat run` does without options.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// What executes the program. Every engine gives the same answer.
    pub engine: Engine,
    /// Fuel, stack and heap.
    pub limits: Limits,
    /// Optimisation and counting.
    pub tuning: Tuning,
    /// What `arg` gives.
    pub arguments: Vec<Vec<u8>>,
    /// Each is `N: x := e`, to be applied at update point `N`.
    pub patches: Vec<String>,
    /// Channels that lead to other processes, and the socket for live patches.
    pub connections: Connections,
}

/// Settings beside [`Options`]. Later releases may add fields, so start from the default, which sets nothing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Extras {
    /// How long the run may take, waits included. It then ends with [`Cause::Time`](crate::Cause::Time).
    pub timeout: Option<Duration>,
    /// Whether code from outside may use only the bindings that the program's own `unmarshal` gives it.
    pub confine: bool,
    /// Channels that lead through Redis. They wait for it as long as [`Connections::connect_timeout`] says.
    pub brokers: Brokers,
    /// Whether "std/io" reaches files, the environment, the clock and standard error. If not, its functions raise `file`.
    pub io: bool,
}

/// How a run ended.
#[derive(Debug)]
pub struct Run {
    /// The value, evaluated in full, or the error that ended the program.
    pub result: Result<Value, Report>,
    /// Betas and thunks are counted only if [`Tuning::count`] is set.
    pub counters: Counters,
}

/// A program that has passed the type checker. It can be run any number of times.
#[derive(Clone, Debug)]
pub struct Program {
    store: Store,
    checked: cleat_frontend::Program,
}

impl Program {
    /// Parses and checks `source` and what it imports. `strategy` overrides its pragma.
    pub fn check(source: Source, strategy: Option<Strategy>) -> Result<Self, Report> {
        Self::check_all(source, strategy).map_err(|mut errors| errors.swap_remove(0))
    }

    /// As [`check`](Self::check), but with every error that it finds: at least one, and that of `check` first.
    pub fn check_all(source: Source, strategy: Option<Strategy>) -> Result<Self, Vec<Report>> {
        let mut store = Store::default();
        let file = source.add_to(&mut store).map_err(|error| vec![error])?;
        match check_whole_program(&mut store, &Files, file, strategy) {
            Ok(checked) => Ok(Self { store, checked }),
            Err(errors) => Err(errors.iter().map(|error| Report::error(&store, error)).collect()),
        }
    }

    /// The program's type in source syntax, unless it is untyped.
    pub fn ty(&self) -> Option<String> {
        (self.checked.discipline != Discipline::Untyped).then(|| show_type(&self.store, self.checked.ty))
    }

    /// The strategy that it runs under.
    pub fn strategy(&self) -> Strategy {
        self.checked.strategy
    }

    /// What the checker accepted but doubts, such as a `match` that misses a case.
    pub fn warnings(&self) -> impl ExactSizeIterator<Item = Report> {
        self.checked.warnings.iter().map(|warning| Report::warning(&self.store, warning))
    }

    /// Runs the program to its end, with `console` as its input and output.
    pub fn run(&mut self, options: &Options, console: &mut dyn Console) -> Run {
        self.run_with(options, &Extras::default(), console)
    }

    /// As [`run`](Self::run), with further settings.
    pub fn run_with(&mut self, options: &Options, extras: &Extras, console: &mut dyn Console) -> Run {
        self.run_on(options, extras, &mut Embedded(console), None)
    }

    /// As [`run_with`](Self::run_with), on a console of the inner crates' own kind.
    #[doc(hidden)]
    pub fn run_on(
        &mut self,
        options: &Options,
        extras: &Extras,
        console: &mut dyn cleat_host::Console,
        profile: Option<Rc<RefCell<cleat_host::Profile>>>,
    ) -> Run {
        let outcome = self.with_host(options, extras, console, |program, host| {
            let host = Host { profile, ..host };
            cleat_driver::run(program, host, options.engine, options.tuning)
        });
        match outcome {
            Ok(outcome) => Run {
                result: outcome.result.map_err(|error| Report::error(&self.store, &error)),
                counters: outcome.counters,
            },
            Err(error) => Run { result: Err(error), counters: Counters::default() },
        }
    }

    /// Hands the checked terms to one of the inner crates, whose interfaces are not stable.
    #[doc(hidden)]
    pub fn with_host<R>(
        &mut self,
        options: &Options,
        extras: &Extras,
        console: &mut dyn cleat_host::Console,
        work: impl FnOnce(&cleat_frontend::Program, Host<'_>) -> R,
    ) -> Result<R, Report> {
        let store = &mut self.store;
        let patches: Result<_, _> = options.patches.iter().map(|text| parse_numbered_patch(store, text)).collect();
        let patches = patches.map_err(|error| Report::error(store, &error))?;
        let outside = Outside::open(store, &self.checked, &options.connections, &extras.brokers);
        let mut outside = outside.map_err(|error| Report::error(store, &error))?;
        let (arguments, limits) = (&options.arguments, options.limits);
        let deadline = Deadline::after(extras.timeout);
        // Whoever can reach a broker can send code, and a packet must not find "std/io" by itself.
        if extras.confine || !extras.brokers.recv.is_empty() || self.checked.features.io {
            outside.confine();
        }
        let host = Host {
            arguments,
            limits,
            deadline,
            patches,
            outside,
            allows_io: extras.io,
            ..Host::new(store, &Files, console)
        };
        Ok(work(&self.checked, host))
    }

    /// The tables that the spans of a [`Diagnostic`](crate::Diagnostic) point into.
    #[doc(hidden)]
    pub fn store(&self) -> &Store {
        &self.store
    }
}
