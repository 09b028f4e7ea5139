//! The lambda calculus under all five strategies. They differ in what has been evaluated before a
//! rule fires, and in how a variable is then bound.
//!
//! ```text
//!            value, name                 need                     redex, destruct
//! (app)      (λz.e) t → {t/z}e           {x/z}e, with x = t       (E2.(λz.e)) u → E2.let z = u in e
//! (let)      let z = t in e → {t/z}e     in the store             a frame, not a redex
//! (proj)     π(t1, t2) → t               the same                 π(E2.(u1, u2)) → E2.u
//! ```

use crate::Rule;
use crate::context::Focus;
use crate::reducer::{Failure, Reducer, Step};
use crate::substitute::Argument;
use crate::term::{Binder, Form, Op, Progress, Term};
use crate::translate::translate;
use cleat_frontend::{CtorId, Literal, Strategy, VarId};

impl Reducer<'_> {
    /// Binds a variable by the strategy, and gives what to substitute for it.
    pub(crate) fn bind(&mut self, binder: &Binder, term: Term) -> Argument {
        Argument::Term(match binder.name {
            Some(name) if self.strategy.keeps_frames() => self.let_frame(name, binder.ty.id, term),
            name => self.shared(name, term),
        })
    }

    /// Binds the variable of the declaration in the hole, and goes on with the rest of its block.
    pub(crate) fn declare(&mut self, binder: &Binder, term: Term) -> Focus {
        let mut rest = self.context.pop_rest();
        rest.arguments.push(self.bind(binder, term));
        Focus::Rest(rest)
    }

    /// Binds `binder`'s variable, and goes on with `body`, where it is the only free one.
    pub(crate) fn bind_in(&mut self, binder: &Binder, term: Term, body: &Term) -> Focus {
        let argument = self.bind(binder, term);
        Focus::Term(self.substitute(body, binder.level, &[argument]))
    }

    /// Under need, a variable of the store for a term that has work left in it.
    pub(crate) fn shared(&mut self, name: Option<cleat_frontend::Symbol>, term: Term) -> Term {
        if self.strategy == Strategy::Need && term.progress != Progress::Value {
            let span = term.span;
            Term::leaf(Op::Lazy(self.allocate(name, term)), span)
        } else {
            term
        }
    }

    /// Goes on under the frames of a value that is applied, and gives the abstraction inside them.
    pub(crate) fn enter_abstraction(&mut self, value: &Term) -> Term {
        let inside = self.enter_frames(value);
        self.unfolded(inside)
    }

    /// Replaces a function of a `let rec` by its definition.
    pub(crate) fn unfolded(&mut self, term: Term) -> Term {
        let Op::Recursive(index) = term.op else { return term };
        let group = &term.parts[0];
        let first = group.op.first_bound().expect("a group binds its functions");
        self.substitute_with(&group.parts[index], first, group.parts.len(), &|other| {
            Argument::Term(if other == index { term.clone() } else { recursive(group, other) })
        })
    }

    pub(crate) fn app(&mut self, form: &Form) -> Step {
        let function = self.enter_abstraction(&form.parts[0]);
        let Op::Fun(binder) = &function.op else {
            let code =
                self.applied_code(&function, form).ok_or_else(|| Failure::stuck("a function", &function, form.span))?;
            return Ok((Rule::AppUnbind, Focus::Term(code)));
        };
        self.count_beta(form.span)?;
        self.context.note_call(form.span, self.host.store.is_library(form.span.file));
        Ok((Rule::App, self.bind_in(binder, form.parts[1].clone(), &function.parts[0])))
    }

    pub(crate) fn let_in(&mut self, binder: &Binder, term: &Term) -> Step {
        Ok((Rule::Let, self.declare(binder, term.clone())))
    }

    /// `letrec z = λx.e in e' → {λx.letrec z = λx.e in e / z}e'`
    pub(crate) fn letrec(&mut self, group: Form) -> Step {
        let (group, mut rest) = (group.close(), self.context.pop_rest());
        rest.arguments.extend((0..group.parts.len()).map(|index| Argument::Term(recursive(&group, index))));
        Ok((Rule::Letrec, Focus::Rest(rest)))
    }

    pub(crate) fn proj(index: u32, form: &Form) -> Step {
        let tuple = &form.parts[0];
        if !matches!(tuple.bare().op, Op::Tuple) || tuple.bare().parts.len() <= index as usize {
            return Err(Failure::stuck(
                &format!("a tuple of at least {} parts", u64::from(index) + 1),
                tuple,
                form.span,
            ));
        }
        Ok((Rule::Proj, Focus::Term(tuple.project(index as usize))))
    }

    pub(crate) fn field(&self, ctor: CtorId, position: u32, form: &Form) -> Step {
        let (record, store) = (&form.parts[0], &*self.host.store);
        if !matches!(record.bare().op, Op::Construct(found) if found == ctor) {
            return Err(Failure::stuck(
                &format!("a record with the field `{}`", store.text(store.ctors[ctor].labels[position as usize])),
                record,
                form.span,
            ));
        }
        Ok((Rule::Field, Focus::Term(record.project(position as usize))))
    }

    pub(crate) fn constant(&mut self, var: VarId) -> Step {
        let definition = self.host.store.constants[&var].definition;
        let term =
            self.constants.entry(var).or_insert_with(|| translate(&mut self.host, &mut self.levels, &[], definition));
        Ok((Rule::Constant, Focus::Term(term.clone())))
    }

    pub(crate) fn branch(form: &Form) -> Step {
        match form.parts[0].bare().op {
            Op::Literal(Literal::Bool(true)) => Ok((Rule::IfTrue, Focus::Term(form.parts[1].clone()))),
            Op::Literal(Literal::Bool(false)) => Ok((Rule::IfFalse, Focus::Term(form.parts[2].clone()))),
            _ => Err(Failure::stuck("a boolean", &form.parts[0], form.span)),
        }
    }

    pub(crate) fn share(&mut self, data: Form) -> Step {
        let parts = data.parts.into_iter().map(|part| self.shared(None, part));
        Ok((Rule::Share, Focus::Value(Term::new(data.op, parts, data.span))))
    }

    /// `unpack a, x = E2.(pack T, u) in e → let x = E2.u in {T/a}e`
    pub(crate) fn unpack(&mut self, part: &Binder, form: &Form) -> Step {
        let package = &form.parts[0];
        let Op::Pack { hidden, .. } = package.bare().op else {
            return Err(Failure::stuck("a package", package, form.span));
        };
        let mut rest = self.context.pop_rest();
        rest.arguments.push(Argument::Type(hidden.id));
        let part = self.with_hidden_type(part, hidden.id);
        rest.arguments.push(self.bind(&part, package.project(0)));
        Ok((Rule::Unpack, Focus::Rest(rest)))
    }
}

fn recursive(group: &Term, index: usize) -> Term {
    Term::new(Op::Recursive(index), [group.clone()], group.parts[index].span)
}
