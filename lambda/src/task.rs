//! What can be asked of a document's terms, and which engine answers.

use crate::{Document, Io, Notation, compile, reduce};
use cleat_driver::Stage;
use cleat_frontend::{Diagnostic, ErrorKind, Strategy};
use cleat_host::{Counters, Engine, Host, Outcome, Tuning};

/// The strategies that a lambda term can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Normal order, with each argument's weak head form shared.
    Need,
    /// Normal order.
    Name,
    /// Arguments to weak head form first.
    Value,
}

impl Order {
    /// The default first.
    pub const ALL: [Self; 3] = [Self::Need, Self::Name, Self::Value];

    pub fn new(strategy: Option<Strategy>) -> Result<Self, Diagnostic> {
        let Some(strategy) = strategy else { return Ok(Self::Need) };
        Self::ALL.into_iter().find(|order| order.strategy() == strategy).ok_or_else(|| {
            let message = format!("a lambda term cannot run under the strategy `{}`", strategy.name());
            Diagnostic::new(ErrorKind::Feature, message).hint("its strategies are need, name and value")
        })
    }

    pub fn strategy(self) -> Strategy {
        match self {
            Self::Need => Strategy::Need,
            Self::Name => Strategy::Name,
            Self::Value => Strategy::Value,
        }
    }
}

/// Each prints its answer on the console.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// The normal form of each term, a line each.
    Normalise(Notation),
    /// For each term of the first half, a line that says whether it equals its partner in the second.
    Equal,
    /// The list that the one term makes of its input.
    Run(Io),
}

#[derive(Clone, Copy)]
pub struct Task<'d> {
    pub document: &'d Document,
    pub goal: Goal,
    pub order: Order,
}

impl Task<'_> {
    fn check(&self) -> Result<(), Diagnostic> {
        match (self.goal, self.document.term_count()) {
            (Goal::Run(_), 1) => self.document.require_closed(),
            (Goal::Run(_), count) => {
                Err(Diagnostic::new(ErrorKind::Usage, format!("a program is one term, but this has {count}")))
            }
            (Goal::Normalise(_) | Goal::Equal, _) => Ok(()),
        }
    }

    /// The value is `()`.
    pub fn perform(self, host: Host<'_>, engine: Engine, tuning: Tuning) -> Outcome {
        match engine {
            Engine::Reference => self.reduce_within(host, u64::MAX),
            Engine::Auto | Engine::Jit | Engine::Interp => {
                self.checked(|| compile::perform(self, host, engine, tuning))
            }
        }
    }

    /// On the reducer, which gives up with `size` after so many steps and parts of the result.
    pub fn reduce_within(self, host: Host<'_>, patience: u64) -> Outcome {
        self.checked(|| reduce::perform(self, host, patience))
    }

    fn checked(self, work: impl FnOnce() -> Outcome) -> Outcome {
        self.check().map_or_else(|error| Outcome { result: Err(error), counters: Counters::default() }, |()| work())
    }

    /// The compiled code at one stage, as text.
    pub fn dump(self, host: Host<'_>, stage: Stage, tuning: Tuning) -> Result<String, Diagnostic> {
        self.check()?;
        compile::dump(self, host, stage, tuning)
    }
}
