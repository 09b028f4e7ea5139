//! The reducer: substitution, one named [`Rule`] a step. It is the judge of the compiled engines.
//!
//! A term is reduced to weak head form (`weak`). Reduction then goes on in the body of an abstraction, or in
//! the arguments of a variable from left to right.

mod programs;
mod show;
mod term;
mod weak;

pub use show::{Picture, Stepper};
pub use weak::Rule;

use crate::print::Printer;
use crate::term::Token;
use crate::{Goal, Order, Task};
use cleat_frontend::{Diagnostic, ErrorKind};
use cleat_host::{Counters, Host, Outcome, Value, messages};
use term::{Form, Term, live_bytes, load};
use weak::{Frame, Weak};

/// How many steps pass between two looks at the clock.
const CLOCK_INTERVAL: u64 = 256;

/// Counts steps, and holds them to the limits.
struct Meter<'h> {
    host: Host<'h>,
    counters: Counters,
    /// What was live before any step.
    baseline: u64,
    checks: u64,
    patience: u64,
}

impl<'h> Meter<'h> {
    fn new(host: Host<'h>) -> Self {
        Self { host, counters: Counters::default(), baseline: live_bytes(), checks: 0, patience: u64::MAX }
    }

    /// To be called before the step is taken.
    fn count(&mut self, rule: Rule, weak: &Weak) -> Result<(), Diagnostic> {
        let limits = self.host.limits;
        if (weak.context.len() * size_of::<Frame>()) as u64 > limits.max_stack {
            return Err(messages::out_of_stack(&limits));
        }
        if rule.is_beta() && limits.fuel == Some(self.counters.beta) {
            return Err(messages::out_of_fuel(&limits));
        }
        self.counters.beta += u64::from(rule.is_beta());
        self.counters.steps += 1;
        self.check()
    }

    fn check(&mut self) -> Result<(), Diagnostic> {
        let bytes = live_bytes().saturating_sub(self.baseline);
        self.counters.peak_heap_bytes = self.counters.peak_heap_bytes.max(bytes);
        self.checks += 1;
        if bytes > self.host.limits.max_heap {
            Err(messages::out_of_heap(&self.host.limits))
        } else if self.checks > self.patience {
            Err(Diagnostic::new(ErrorKind::Size, "the reduction is too long"))
        } else if self.checks.is_multiple_of(CLOCK_INTERVAL) {
            self.host.deadline.check()
        } else {
            Ok(())
        }
    }
}

/// A term on its way to normal form: the tokens that have been given out, then `weak`, then `later`.
struct Strong {
    weak: Weak,
    /// How many abstractions have been entered.
    depth: u32,
    /// The arguments that are still to be reduced, the next one last, each with its depth.
    later: Vec<(Term, u32)>,
}

impl Strong {
    fn new(order: Order, term: Term) -> Self {
        Self { weak: Weak::new(order, term), depth: 0, later: Vec::new() }
    }

    /// Moves to the next redex, and gives out what is normal before it. None once the term is normal.
    fn find_redex<E>(&mut self, mut give: impl FnMut(Token) -> Result<(), E>) -> Result<Option<Rule>, E> {
        loop {
            if let Some(rule) = self.weak.find_redex() {
                return Ok(Some(rule));
            }
            let value = self.weak.focus.clone();
            if let Form::Neutral(function, argument) = value.form() {
                give(Token::Apply)?;
                self.later.push((argument.clone(), self.depth));
                self.weak.focus = function.clone();
            } else if let Form::Variable(variable) = value.form() {
                give(Token::Variable(*variable))?;
                let Some(next) = self.later.pop() else { return Ok(None) };
                (self.weak.focus, self.depth) = next;
            } else {
                value.lambdas().try_for_each(|(name, _)| give(Token::Lambda(name)))?;
                let count = value.lambdas().count();
                self.weak.focus = enter(&value, count, self.depth);
                self.depth += count as u32;
            }
        }
    }
}

/// The body inside the first `count` abstractions of a term at `depth`.
fn enter(term: &Term, count: usize, depth: u32) -> Term {
    let variables: Vec<_> = (depth..).take(count).map(Term::level).collect();
    term.lambdas().take(count).last().map_or(term, |(_, body)| body).substitute(&variables)
}

/// The run ends with `size` after `patience` steps and tokens: a small term can have a vast normal form.
pub(crate) fn perform(task: Task<'_>, host: Host<'_>, patience: u64) -> Outcome {
    let (terms, mut meter) = (load(task.document, task.order, None).terms, Meter { patience, ..Meter::new(host) });
    let result = match task.goal {
        Goal::Normalise(notation) => {
            let mut printer = Printer::new(task.document, notation);
            terms.into_iter().try_for_each(|term| normalise(task.order, term, &mut printer, &mut meter))
        }
        Goal::Equal => {
            let (first, second) = terms.split_at(terms.len() / 2);
            first.iter().zip(second).try_for_each(|(first, second)| {
                let answer = equal(task.order, [first.clone(), second.clone()], &mut meter)?;
                meter.host.console.print(format!("{answer}\n").as_bytes())
            })
        }
        Goal::Run(io) => terms.into_iter().try_for_each(|term| programs::run(task, io, term, &mut meter)),
    };
    let flushed = meter.host.console.flush();
    Outcome { result: result.and(flushed).map(|()| Value::Unit), counters: meter.counters }
}

fn normalise(order: Order, term: Term, printer: &mut Printer<'_>, meter: &mut Meter<'_>) -> Result<(), Diagnostic> {
    let mut strong = Strong::new(order, term);
    while let Some(rule) =
        strong.find_redex(|token| meter.check().and_then(|()| printer.push(token, meter.host.console)))?
    {
        meter.count(rule, &strong.weak)?;
        strong.weak.contract(rule);
    }
    Ok(())
}

fn weak_head_form(order: Order, term: Term, meter: &mut Meter<'_>) -> Result<Term, Diagnostic> {
    let mut weak = Weak::new(order, term);
    while let Some(rule) = weak.find_redex() {
        meter.count(rule, &weak)?;
        weak.contract(rule);
    }
    meter.check().map(|()| weak.focus)
}

/// Reduces the two side by side, as far as their first difference.
fn equal(order: Order, terms: [Term; 2], meter: &mut Meter<'_>) -> Result<bool, Diagnostic> {
    let mut pairs = vec![(terms, 0)];
    while let Some(([first, second], depth)) = pairs.pop() {
        let (first, second) = (weak_head_form(order, first, meter)?, weak_head_form(order, second, meter)?);
        match (first.form(), second.form()) {
            (Form::Lambda(..), Form::Lambda(..)) => {
                let count = first.lambdas().zip(second.lambdas()).count();
                pairs.push(([&first, &second].map(|term| enter(term, count, depth)), depth + count as u32));
            }
            (Form::Neutral(f, a), Form::Neutral(g, b)) => {
                pairs.extend([([a.clone(), b.clone()], depth), ([f.clone(), g.clone()], depth)]);
            }
            (Form::Variable(x), Form::Variable(y)) if x == y => {}
            _ => return Ok(false),
        }
    }
    Ok(true)
}
