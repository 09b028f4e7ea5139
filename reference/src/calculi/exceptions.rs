//! Exceptions with values. One travels as a package of its type and its value, without frames.
//!
//! ```text
//! (raise)   try E.raise @T E2.w with r => e  →  try reraise (pack T, w) with r => e      E has no `try`
//! (catch)   try reraise p with r => e        →  {p/r}e
//! (caught)  caught @T (pack T, w)  →  [w]            caught @T (pack U, w)  →  []
//! ```
//!
//! An error of the run-time system is caught as `pack failure, Failure(kind, message)`.

use crate::context::Focus;
use crate::reducer::{Failure, Reducer, Step};
use crate::term::{Form, Level, Op, Term, Ty};
use crate::{Rule, result};
use cleat_frontend::{CtorId, Diagnostic, Discipline, Intrinsic, Label, Literal, Span, TypeId};
use cleat_host::messages;

#[derive(Default)]
pub struct Exceptions {
    /// The package of the `raise` whose step is being taken.
    pub in_flight: Option<Term>,
    /// Where the last one that was caught began, which is where it comes from if it goes on.
    origin: Vec<Label>,
}

pub fn closed(id: TypeId) -> Ty {
    Ty { id, oldest: Level::CLOSED }
}

impl Reducer<'_> {
    fn package(&mut self, ty: TypeId, value: Term) -> Term {
        let span = value.span;
        Term::new(Op::Pack { hidden: closed(ty), ty: closed(self.host.store.types.raised()) }, [value], span)
    }

    fn failure_type(&self) -> TypeId {
        if self.program.discipline == Discipline::Core { TypeId::FAILURE } else { TypeId::UNTYPED }
    }

    pub(crate) fn raise(&mut self, operation: Intrinsic, ty: TypeId, form: &Form) -> Step {
        self.cells.has_strays = true;
        let (operand, error) = (form.parts[0].bare().clone(), messages::raised_value());
        let (package, error) = match operation {
            Intrinsic::Raise => (self.package(ty, operand), error.at(form.span)),
            _ => (operand, Diagnostic { labels: self.exceptions.origin.clone(), ..error }),
        };
        self.exceptions.in_flight = Some(package);
        Err(Failure { rule: Some(Rule::Raise), error: Box::new(error) })
    }

    /// What the body of a `try … with` has become, when it has raised.
    pub(crate) fn reraising(&mut self, raised: Option<Term>, error: Diagnostic, span: Span) -> Term {
        let package = raised.unwrap_or_else(|| {
            let parts = [error.kind.name(), &error.message]
                .map(|text| Term::literal(Literal::String(text.as_bytes().into()), span));
            self.package(self.failure_type(), Term::new(Op::Construct(CtorId::FAILURE), parts, span))
        });
        self.exceptions.origin = error.labels;
        Term::new(Op::Intrinsic(Intrinsic::Reraise, closed(TypeId::UNIT)), [package], span)
    }

    pub(crate) fn caught(&mut self, ty: TypeId, form: &Form) -> Step {
        let (package, none) = (&form.parts[0], Term::leaf(Op::Construct(CtorId::NIL), form.span));
        let found = match package.bare().op {
            Op::Pack { hidden, .. } if hidden.id == ty => {
                Term::new(Op::Construct(CtorId::CONS), [package.project(0), none], form.span)
            }
            _ => none,
        };
        Ok((Rule::Caught, Focus::Term(found)))
    }

    /// Ends the program with a raised value that has been evaluated in full.
    pub(crate) fn uncaught(&mut self, value: &Term, ty: TypeId, error: Diagnostic) -> Box<Diagnostic> {
        let is_failure = ty == self.failure_type() && matches!(value.bare().op, Op::Construct(CtorId::FAILURE));
        let error = match self.shown(value, ty) {
            Ok(value) => Diagnostic { labels: error.labels, ..messages::uncaught(&value, is_failure) },
            Err(limit) => limit,
        };
        Box::new(error)
    }

    pub(crate) fn shown(&mut self, value: &Term, ty: TypeId) -> Result<cleat_host::Value, Diagnostic> {
        let mut value = result::read_back(&self.host, &mut Default::default(), value)?;
        value.hide_abstract_parts(self.host.store, ty);
        Ok(value)
    }
}
