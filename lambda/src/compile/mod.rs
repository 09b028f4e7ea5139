//! Strong reduction by compiled code.
//!
//! A term is lowered to the IR as a weak, lazy or strict, program. A free variable is a *neutral*: a closure
//! that collects its arguments, so that a call needs no test. `drivers` then reads a value back: it applies an
//! abstraction to a fresh neutral, and goes on in a neutral's arguments. The method is that of Boespflug, Dénès
//! and Grégoire, "Full reduction at full throttle" (2011).
//!
//! | file | its job |
//! | --- | --- |
//! | `simplify`, `occurrences` | Contracts the redexes that can be seen before the run |
//! | `captures` | What each closure holds |
//! | `functions`, `calls`, `far` | Terms to IR |
//! | `constructors` | Encoded data, and calls that take it apart |
//! | `drivers`, `port` | Reading back, comparing and streams: their IR, and their side in Rust |

mod calls;
mod captures;
mod constructors;
mod drivers;
mod far;
mod functions;
mod occurrences;
mod port;
mod simplify;

use crate::term::{NodeId, Tree};
use crate::{Goal, Notation, Order, Task};
use cleat_driver::{Stage, Subject};
use cleat_frontend::{Diagnostic, Strategy};
use cleat_host::{Engine, Host, Outcome, Tuning};
use cleat_ir::lower::Options;
use cleat_ir::{FuncId, Module, Thresholds};
use functions::{Lowerer, Settings};
use port::{ParameterNames, Port};
use std::cell::RefCell;

/// By value the machine's only thunks are the input, and they behave as by need.
fn machine_strategy(order: Order) -> Strategy {
    if order == Order::Name { Strategy::Name } else { Strategy::Need }
}

/// Gives the function that carries out the task.
fn lower(task: Task<'_>, tuning: Tuning, module: &mut Module, options: Options) -> (FuncId, ParameterNames) {
    if !tuning.low_thresholds {
        module.thresholds = Thresholds::LAMBDA;
    }
    let (document, thresholds) = (task.document, module.thresholds);
    let simplified = tuning.optimise.then(|| simplify::simplify(&document.tree, &document.roots, task.order)).flatten();
    let (tree, roots): (&Tree, &[NodeId]) = match &simplified {
        Some((tree, roots)) => (tree, roots),
        None => (&document.tree, &document.roots),
    };
    let settings = Settings {
        order: task.order,
        optimise: tuning.optimise,
        counts_betas: options.count_betas,
        keeps_names: task.goal == Goal::Normalise(Notation::Named),
        most_work: thresholds.most_term_work,
        most_captures: thresholds.most_flat_captures,
        smallest_data: thresholds.smallest_data,
        deepest_constant: thresholds.deepest_constant,
    };
    let mut lowerer = Lowerer::new(module, tree, settings);
    let main = drivers::write(&mut lowerer, task.goal, roots);
    (main, lowerer.finish())
}

pub(crate) fn perform(task: Task<'_>, host: Host<'_>, engine: Engine, tuning: Tuning) -> Outcome {
    let names = RefCell::default();
    let mut port = Port::new(task, host.console, &names);
    let mut write = |module: &mut Module, options| {
        let main;
        (main, *names.borrow_mut()) = lower(task, tuning, module, options);
        main
    };
    let subject = Subject::Lowered(machine_strategy(task.order), &mut write);
    let outcome = cleat_driver::run_compiled(subject, Host { console: &mut port, ..host }, engine, tuning);
    outcome.expect("the reducer does not come here")
}

pub(crate) fn dump(task: Task<'_>, host: Host<'_>, stage: Stage, tuning: Tuning) -> Result<String, Diagnostic> {
    let mut write = |module: &mut Module, options| lower(task, tuning, module, options).0;
    cleat_driver::dump(Subject::Lowered(machine_strategy(task.order), &mut write), host, stage, tuning)
}
