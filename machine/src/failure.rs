//! Why a run cannot go on as it is.

use crate::abi::Trap;
use cleat_frontend::{Diagnostic, Store};
use cleat_host::{Host, messages};
use cleat_ir::{Fault, FaultId, Module, Site};
use std::any::Any;

/// The common errors are described only if nothing catches them.
pub(crate) enum Failure {
    Fault(FaultId),
    Overflow(Site),
    Divide(Site),
    OutOfFuel,
    OutOfStack,
    OutOfHeap,
    Described(Box<Diagnostic>),
    /// It cannot unwind through native frames or out of a coroutine, so it is carried past them.
    Panic(Box<Box<dyn Any + Send>>),
}

pub(crate) type Fallible<T> = Result<T, Failure>;

impl From<Diagnostic> for Failure {
    #[cold]
    fn from(error: Diagnostic) -> Self {
        Self::Described(Box::new(error))
    }
}

impl From<Trap> for Failure {
    fn from(trap: Trap) -> Self {
        match trap {
            Trap::Fault(fault) => Self::Fault(fault),
            Trap::Overflow(site) => Self::Overflow(site),
            Trap::Divide(site) => Self::Divide(site),
            Trap::Fuel => Self::OutOfFuel,
            Trap::Stack => Self::OutOfStack,
        }
    }
}

pub(crate) fn placed(store: &Store, error: Diagnostic, site: Site) -> Diagnostic {
    match site.term() {
        Some(term) => error.at(store.spans[term]),
        None => error,
    }
}

impl Failure {
    #[cold]
    pub fn at(store: &Store, error: Diagnostic, site: Site) -> Self {
        placed(store, error, site).into()
    }

    #[inline]
    pub fn is_catchable(&self, module: &Module) -> bool {
        match self {
            Self::Fault(fault) => module.faults[*fault].0.is_catchable(),
            Self::Overflow(_) | Self::Divide(_) => true,
            Self::Described(error) => error.kind.is_catchable(),
            Self::OutOfFuel | Self::OutOfStack | Self::OutOfHeap | Self::Panic(_) => false,
        }
    }

    /// A panic goes on unwinding instead.
    pub fn describe(self, host: &Host<'_>, module: &Module) -> Diagnostic {
        let (error, site) = match self {
            Self::Panic(payload) => std::panic::resume_unwind(*payload),
            Self::Described(error) => return *error,
            Self::OutOfFuel => return messages::out_of_fuel(&host.limits),
            Self::OutOfStack => return messages::out_of_stack(&host.limits),
            Self::OutOfHeap => return messages::out_of_heap(&host.limits),
            Self::Overflow(site) => (messages::overflow(), site),
            Self::Divide(site) => (messages::division_by_zero(), site),
            Self::Fault(fault) => {
                let (fault, site) = module.faults[fault];
                let error = match fault {
                    Fault::Error => messages::raised(),
                    Fault::Argument(function) => messages::bad_argument(function),
                    Fault::Operand(operation) => messages::bad_operand(operation),
                    Fault::Overflow => messages::overflow(),
                    Fault::Divide => messages::division_by_zero(),
                    Fault::Cycle => messages::thunk_needs_itself(),
                    Fault::Thrown => messages::raised_value(),
                    Fault::Match => messages::no_arm_matches(),
                    Fault::Stuck(wanted) => messages::wrong_kind(wanted, "something else"),
                    Fault::Rebind(var) => messages::unbinder_not_supplied(host.store, host.store.binders[var]),
                    Fault::Time => host.deadline.check().expect_err("the clock does not go back"),
                };
                (error, site)
            }
        };
        placed(host.store, error, site)
    }
}
