//! Reduction to weak head form: finds the next redex outside all abstractions, and contracts it.

use super::term::{Binder, Form, Term};
use crate::Order;

/// A step of the reducer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// `(λx. b) a → b[x := a]`
    Beta,
    /// `let x = a in b → b[x := a]`, which counts as a beta.
    Let,
    /// A defined name becomes its definition.
    Unfold,
    /// The input becomes its first element before the rest, or the empty list.
    Read,
}

impl Rule {
    pub fn name(self) -> &'static str {
        match self {
            Self::Beta => "beta",
            Self::Let => "let",
            Self::Unfold => "unfold",
            Self::Read => "read",
        }
    }

    pub fn is_beta(self) -> bool {
        matches!(self, Self::Beta | Self::Let)
    }
}

/// One layer of the term round the focus.
pub(super) enum Frame {
    /// `□ a`
    Function(Term),
    /// `f □`, by value.
    Argument(Term),
    /// `let x = □ in b`, by value.
    Definition(Binder, Term),
    /// The focus is what this [`Form::Shared`] holds.
    Shared(Term),
}

/// A term, taken apart at the place where it is being reduced.
pub(super) struct Weak {
    order: Order,
    pub focus: Term,
    /// The innermost last.
    pub context: Vec<Frame>,
}

impl Weak {
    pub fn new(order: Order, focus: Term) -> Self {
        Self { order, focus, context: Vec::new() }
    }

    /// Moves to the next redex, and gives its rule. None if the focus is the whole term, in weak head form.
    pub fn find_redex(&mut self) -> Option<Rule> {
        let is_strict = self.order == Order::Value;
        loop {
            let is_operand = matches!(self.context.last(), Some(Frame::Argument(_) | Frame::Definition(..)));
            let (frame, inner) = match self.focus.form() {
                Form::Apply(function, argument) => (Frame::Function(argument.clone()), function.clone()),
                Form::Let(binder, definition, body) if is_strict => {
                    (Frame::Definition(binder.clone(), body.clone()), definition.clone())
                }
                Form::Let(..) => return Some(Rule::Let),
                Form::Shared(contents) if !is_operand => (Frame::Shared(self.focus.clone()), contents.borrow().clone()),
                Form::Defined(..) if !is_operand => return Some(Rule::Unfold),
                Form::Input => return Some(Rule::Read),
                Form::Index(_) => unreachable!("no abstraction is entered before its variable is replaced"),
                // By value, a name or the input is as good an operand as what it stands for.
                Form::Lambda(..) | Form::Variable(_) | Form::Neutral(..) | Form::Shared(_) | Form::Defined(..) => {
                    match (self.context.last()?, self.focus.form()) {
                        (Frame::Function(_), Form::Lambda(..)) if !is_strict => return Some(Rule::Beta),
                        (Frame::Argument(function), _) if function.lambdas().next().is_some() => {
                            return Some(Rule::Beta);
                        }
                        (Frame::Definition(..), _) => return Some(Rule::Let),
                        _ => self.leave(),
                    }
                    continue;
                }
            };
            self.context.push(frame);
            self.focus = inner;
        }
    }

    /// Moves on from a value that makes no redex with the frame round it.
    fn leave(&mut self) {
        let value = self.focus.clone();
        match self.context.pop() {
            Some(Frame::Function(argument)) if self.order == Order::Value => {
                self.context.push(Frame::Argument(value));
                self.focus = argument;
            }
            Some(Frame::Function(argument)) => self.focus = Term::new(Form::Neutral(value, self.share(argument))),
            Some(Frame::Argument(function)) => self.focus = Term::new(Form::Neutral(function, value)),
            Some(Frame::Shared(shared)) => store(&shared, value),
            Some(Frame::Definition(..)) | None => unreachable!("that is a redex, or the end"),
        }
    }

    fn share(&self, argument: Term) -> Term {
        let has_work = matches!(argument.form(), Form::Apply(..) | Form::Let(..));
        if self.order == Order::Need && has_work { argument.shared() } else { argument }
    }

    /// Contracts the redex that has been found, unless it is the input.
    pub fn contract(&mut self, rule: Rule) {
        let focus = self.focus.clone();
        let is_in_frame = rule == Rule::Beta || rule == Rule::Let && self.order == Order::Value;
        self.focus = match (self.context.pop_if(|_| is_in_frame), focus.form()) {
            (Some(Frame::Function(argument)), Form::Lambda(_, body)) => body.substitute(&[self.share(argument)]),
            (Some(Frame::Argument(ref function)), _) if let Form::Lambda(_, body) = function.form() => {
                body.substitute(&[focus])
            }
            (Some(Frame::Definition(binder, body)), _) => define(&binder, focus, &body),
            (None, Form::Let(binder, definition, body)) => define(binder, self.share(definition.clone()), body),
            (None, Form::Defined(_, definition)) => definition.clone(),
            _ => unreachable!("{rule:?} has no redex here"),
        };
    }
}

fn define(binder: &Binder, definition: Term, body: &Term) -> Term {
    body.substitute(&[match binder {
        Binder::Local(_) => definition,
        Binder::Definition(name) => Term::new(Form::Defined(name.clone(), definition)),
    }])
}

/// Changes what all copies of a shared argument are.
pub(super) fn store(shared: &Term, term: Term) {
    if let Form::Shared(contents) = shared.form() {
        contents.replace(term);
    }
}
