//! The search for the next redex: each strategy's values, evaluation contexts and destruct contexts.
//!
//! The moves here only shift the border between context and focus. They are not steps.

use crate::calculi::frames::{Frame, Frames};
use crate::calculi::{berg, operators};
use crate::context::{Focus, Layer, Redex, Rest};
use crate::reducer::Reducer;
use crate::term::{Binder, Form, Op, Progress, Term};
use cleat_frontend::{Diagnostic, ErrorKind, Intrinsic, Slot, Strategy};
use std::ops::Range;

impl Reducer<'_> {
    /// Moves until the focus is a redex or the thread has finished. An error ends the program.
    pub(crate) fn decompose(&mut self, mut focus: Focus) -> Result<Focus, Box<Diagnostic>> {
        loop {
            focus = match focus {
                Focus::Term(term) => self.descend(term),
                Focus::Value(value) => self.ascend(value),
                Focus::InFull(term) => {
                    self.check_space(0)?;
                    self.in_full(term)
                }
                Focus::Rest(rest) => self.next_declaration(rest),
                Focus::Raised(error) => self.unwind(error)?,
                Focus::Redex(_) | Focus::Away(_) | Focus::Finished(_) => return self.check_space(0).map(|()| focus),
            }
        }
    }

    pub(crate) fn is_value(&self, term: &Term) -> bool {
        match (self.strategy, &term.op) {
            (Strategy::Value | Strategy::Destruct, _) => term.progress != Progress::Expression,
            (Strategy::Name | Strategy::Need, Op::Lazy(_) | Op::LazyPart(_)) => false,
            (Strategy::Name, op) if op.is_data() => true,
            _ => term.progress == Progress::Value,
        }
    }

    /// The subterms that become values, left to right, before the form's rule can fire.
    #[deny(clippy::wildcard_enum_match_arm)]
    fn evaluated(&self, form: &Form) -> Range<usize> {
        let by_value = !self.strategy.delays();
        match &form.op {
            Op::Apply => 0..1 + usize::from(by_value),
            Op::Let(Binder { is_strict: true, .. }) | Op::Catch(_) => 0..1,
            Op::For(..) => 0..2,
            Op::Let(_) | Op::Typecase(..) | Op::Match | Op::Destructure(_) => 0..usize::from(by_value),
            Op::Tuple | Op::Construct(_) | Op::Pack { .. } if !by_value => 0..0,
            Op::Rebind(rebinders) if by_value => 1..1 + rebinders.len(),
            Op::If | Op::Try => 0..1,
            Op::Rebind(_) | Op::Group(_) | Op::LazyLet(_) | Op::Unpack { lazy: true, .. } => 0..0,
            #[rustfmt::skip]
            Op::Bound(_) | Op::Needed(_) | Op::Variable(_) | Op::Lazy(_) | Op::LazyPart(_) | Op::Library(_)
            | Op::Channel(_) | Op::Literal(_) | Op::Error | Op::Update | Op::Fun(_) | Op::TypeFun(..) | Op::NameFun(_)
            | Op::Recursive(_) | Op::ApplyType(_) | Op::ApplyName(_) | Op::Block(_) | Op::Do | Op::Unpack { .. }
            | Op::New(..) | Op::Mark(_) | Op::Arm(_) | Op::Unary(_) | Op::Binary(_) | Op::Tuple | Op::Project(_)
            | Op::Construct(_) | Op::Pack { .. } | Op::Link(..) | Op::WrittenCode(_) | Op::WrittenRebinding(_)
            | Op::Code(_) | Op::Rebinding(_) | Op::Supply | Op::Override | Op::Run | Op::Rename(_) | Op::Under(_)
            | Op::Marshal(_) | Op::Unmarshal(_) | Op::Packet(_) | Op::Send | Op::Recv | Op::Unbind(_) | Op::Source(_)
            | Op::Highlight
            | Op::Constant(_) | Op::Intrinsic(..) | Op::Field(..) | Op::Mutable(_) | Op::Contents(_) => 0..form.parts.len(),
        }
    }

    /// How many of the first subterms are destructed: BHSSW's `R`.
    #[deny(clippy::wildcard_enum_match_arm)]
    fn destructed(op: &Op) -> usize {
        match op {
            Op::Binary(_) | Op::Supply | Op::Override | Op::Send | Op::Recv => 2,
            Op::Apply | Op::ApplyType(_) | Op::ApplyName(_) | Op::If | Op::Unary(_) | Op::Project(_) => 1,
            Op::For(..) => 2,
            Op::Intrinsic(operation, _) => {
                operation.operands().iter().take_while(|&&slot| slot != Slot::Stored).count()
            }
            Op::Field(..) | Op::Unpack { lazy: false, .. } | Op::Run | Op::Rename(_) | Op::Unmarshal(_) => 1,
            #[rustfmt::skip]
            Op::Bound(_) | Op::Needed(_) | Op::Variable(_) | Op::Lazy(_) | Op::LazyPart(_) | Op::Library(_)
            | Op::Channel(_) | Op::Literal(_) | Op::Error | Op::Update | Op::Fun(_) | Op::TypeFun(..) | Op::NameFun(_)
            | Op::Recursive(_) | Op::Block(_) | Op::Let(_) | Op::Group(_) | Op::Destructure(_) | Op::Do | Op::LazyLet(_)
            | Op::Unpack { .. } | Op::New(..) | Op::Mark(_) | Op::Try | Op::Match | Op::Arm(_) | Op::Tuple
            | Op::Construct(_) | Op::Typecase(..) | Op::Pack { .. } | Op::Link(..) | Op::WrittenCode(_)
            | Op::WrittenRebinding(_) | Op::Code(_) | Op::Rebinding(_) | Op::Under(_) | Op::Marshal(_) | Op::Packet(_)
            | Op::Unbind(_) | Op::Rebind(_) | Op::Source(_) | Op::Highlight
            | Op::Constant(_) | Op::Catch(_) | Op::Mutable(_) | Op::Contents(_) => 0,
        }
    }

    /// The term with its outermost structure manifest, or else the work that comes first.
    pub(crate) fn manifest(&self, term: &Term) -> Result<Term, Focus> {
        match &term.bare().op {
            Op::Variable(_) => Err(Focus::Redex(Redex::Instantiate(term.clone()))),
            Op::Lazy(_) | Op::LazyPart(_) => match berg::look_up(term) {
                (variable, Some(thunk)) => Err(Focus::Redex(Redex::Force(thunk, variable))),
                (found, None) => self.manifest(&found),
            },
            _ if self.is_value(term) => Ok(term.clone()),
            _ => Err(Focus::Term(term.clone())),
        }
    }

    fn descend(&mut self, term: Term) -> Focus {
        if self.is_value(&term) {
            return Focus::Value(term);
        }
        match &term.op {
            Op::Variable(_) | Op::Lazy(_) | Op::LazyPart(_) => {
                self.manifest(&term).map_or_else(|work| work, Focus::Value)
            }
            Op::Block(_) => Focus::Rest(Box::new(Rest { block: term, next: 0, arguments: Vec::new() })),
            Op::Source(_) => Focus::Term(term.parts[0].clone()),
            Op::WrittenCode(written) | Op::WrittenRebinding(written) => self.open_value(written, &term),
            _ => self.advance(term.open(), 0),
        }
    }

    /// Goes on with a form whose subterms before `from` have been evaluated.
    pub(crate) fn advance(&mut self, mut form: Form, from: usize) -> Focus {
        let evaluated = self.evaluated(&form);
        for index in from.max(evaluated.start)..evaluated.end {
            if !self.is_value(&form.parts[index]) {
                let operand = form.parts[index].clone();
                return self.enter_operand(form, index, Focus::Term(operand));
            }
            if let Some(error) = operators::wrong_left_operand(&form, index) {
                return Focus::Redex(Redex::Stuck(form, Box::new(error)));
            }
        }
        for index in 0..Self::destructed(&form.op) {
            match self.manifest(&form.parts[index]) {
                Ok(operand) => form.parts[index] = operand,
                Err(work) => return self.enter_operand(form, index, work),
            }
            if let Some(error) = operators::wrong_left_operand(&form, index) {
                return Focus::Redex(Redex::Stuck(form, Box::new(error)));
            }
        }
        self.with_operands_ready(form)
    }

    pub(crate) fn enter_operand(&mut self, mut form: Form, index: usize, focus: Focus) -> Focus {
        // The context must not keep alive the term that the hole has since been reduced from.
        form.parts[index] = self.hole.clone();
        self.context.push(Layer::Operand(form, index));
        focus
    }

    fn with_operands_ready(&mut self, form: Form) -> Focus {
        let keeps_frames = self.strategy.keeps_frames();
        match &form.op {
            op if op.is_data() && self.strategy != Strategy::Need => Focus::Value(form.close()),
            Op::Apply => match form.parts[0].bare().op {
                Op::Library(function) => {
                    self.context.push(Layer::Library(function, form.span));
                    Focus::InFull(form.parts[1].clone())
                }
                _ => Focus::Redex(Redex::Form(form)),
            },
            Op::Let(binder) if keeps_frames && binder.name.is_some() => self.declare(binder, form.parts[0].clone()),
            Op::Group(binders) if keeps_frames => self.letrec_frame(binders, &form.parts),
            Op::Mark(mark) => {
                let rest = self.context.pop_rest();
                self.context.push(Layer::Mark(*mark));
                Focus::Rest(rest)
            }
            Op::Match | Op::Destructure(_) => self.begin_match(form),
            Op::Typecase(..) | Op::Link(..) => self.resolve_lazy_types(form),
            Op::Intrinsic(Intrinsic::Show | Intrinsic::Display, _) => match self.resolve_lazy_types(form) {
                Focus::Redex(Redex::Form(form)) => {
                    let operand = form.parts[0].clone();
                    self.context.push(Layer::Showing(form));
                    Focus::InFull(operand)
                }
                work => work,
            },
            Op::Intrinsic(operation, _) if operation.needs_type() || operation.sees_names() => {
                self.resolve_lazy_types(form)
            }
            Op::Rebind(_) => self.innermost_rebind(form),
            _ => Focus::Redex(Redex::Form(form)),
        }
    }

    fn ascend(&mut self, value: Term) -> Focus {
        let Some(layer) = self.context.pop() else { return Focus::Finished(value) };
        match layer {
            Layer::Operand(mut form, index) => {
                form.parts[index] = value;
                self.advance(form, index)
            }
            Layer::Frames(frames) => Focus::Value(frames.around(value)),
            Layer::Mark(mark) => Focus::Value(Frames::one(Frame::Mark(mark)).around(value)),
            Layer::Forcing(thunk, waiting) => Focus::Redex(Redex::Forced { thunk, value, waiting }),
            Layer::Matching(matching) => self.resume_match(matching, value),
            Layer::InFull => Focus::InFull(value),
            Layer::PartInFull(mut form, index) => {
                form.parts[index] = value;
                self.parts_in_full(form, index + 1)
            }
            Layer::Library(function, span) => Focus::Redex(Redex::Library(function, value, span)),
            Layer::Linked => Focus::Value(value),
            Layer::Showing(mut form) => {
                form.parts[0] = value;
                Focus::Redex(Redex::Form(form))
            }
            Layer::Uncaught(ty, error) => Focus::Raised(self.uncaught(&value, ty, *error)),
            Layer::Patching(patching) => Focus::Redex(Redex::Patched(patching, Ok(value))),
            Layer::Rest(_) => unreachable!("a declaration has no value"),
        }
    }

    fn next_declaration(&mut self, mut rest: Box<Rest>) -> Focus {
        let Op::Block(first) = rest.block.op else { unreachable!("only a block has a rest") };
        let next = self.substitute(&rest.block.parts[rest.next], first, &rest.arguments);
        rest.next += 1;
        if rest.next < rest.block.parts.len() {
            self.context.push(Layer::Rest(rest));
        }
        Focus::Term(next)
    }

    fn in_full(&mut self, term: Term) -> Focus {
        match self.manifest(&term) {
            Ok(value) if matches!(value.bare().op, Op::Tuple | Op::Construct(_)) => {
                // Nothing runs under these frames, so they need no fresh tags.
                if let Some(frames) = value.frames() {
                    self.context.push(Layer::Frames(frames.clone()));
                }
                self.parts_in_full(value.bare().open(), 0)
            }
            Ok(ref value) if let Op::Mutable(store) = &value.bare().op => match self.context.is_inside(store) {
                true => Focus::Value(Term::leaf(Op::Contents(None), value.span)),
                false => self.parts_in_full(
                    Form { op: Op::Contents(Some(store.clone())), parts: store.values().into(), span: value.span },
                    0,
                ),
            },
            Ok(value) => Focus::Value(value),
            Err(work) => {
                self.context.push(Layer::InFull);
                work
            }
        }
    }

    fn parts_in_full(&mut self, mut form: Form, index: usize) -> Focus {
        let Some(part) = form.parts.get_mut(index) else { return Focus::Value(form.close()) };
        let part = std::mem::replace(part, self.hole.clone());
        self.context.push(Layer::PartInFull(form, index));
        Focus::InFull(part)
    }

    /// Drops the context up to the `try` or patch that handles an error.
    fn unwind(&mut self, error: Box<Diagnostic>) -> Result<Focus, Box<Diagnostic>> {
        if !error.kind.is_catchable() && error.kind != ErrorKind::Stuck {
            return Err(error);
        }
        let raised = self.exceptions.in_flight.take();
        let is_handler = |layer: &Layer| match layer {
            Layer::Operand(form, _) => matches!(form.op, Op::Try | Op::Catch(_)) && error.kind.is_catchable(),
            other => matches!(other, Layer::Patching(_)),
        };
        if !self.context.layers().iter().rev().any(is_handler) {
            self.backtrace.get_or_insert_with(|| self.context.backtrace());
        }
        while let Some(layer) = self.context.pop() {
            match layer {
                Layer::Operand(mut form @ Form { op: Op::Catch(_), .. }, _) if error.kind.is_catchable() => {
                    form.parts[0] = self.reraising(raised, *error, form.span);
                    return Ok(Focus::Redex(Redex::Catch(form)));
                }
                Layer::Operand(form @ Form { op: Op::Try, .. }, _) if error.kind.is_catchable() => {
                    return Ok(Focus::Redex(Redex::Catch(form)));
                }
                Layer::Patching(patching) => return Ok(Focus::Redex(Redex::Patched(patching, Err(error)))),
                _ => {}
            }
        }
        let Some(package) = raised else { return Err(error) };
        let Op::Pack { hidden, .. } = package.op else { unreachable!("a raised value has its type") };
        self.context.push(Layer::Uncaught(hidden.id, error));
        Ok(Focus::InFull(package.parts[0].clone()))
    }
}
