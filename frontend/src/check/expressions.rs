//! The rules for expressions.

use super::{Checker, Expected, Hole, Reason, Typed};
use crate::infer::{Bound, Head, Ty};
use crate::syntax::ast::{self, Expr, ExprKind, MatchOrigin, Operator};
use crate::{
    Arm, Ctor, CtorId, DataId, Diagnostic, ErrorKind, Fallible, Literal, Span, Symbol, Term, TermId, Type, stack,
};
use std::rc::Rc;

/// The branches of a form so far: each is checked against the expected type, or else they are joined.
pub(super) struct Branches {
    expected: Option<Expected>,
    joined: Option<Typed>,
}

impl Branches {
    pub fn new(expected: Option<Expected>) -> Self {
        Self { expected, joined: None }
    }

    pub fn ty(&self) -> Ty {
        self.joined.map_or(Ty::ANY, |joined| joined.ty)
    }
}

pub(super) fn operand(ty: Ty, role: &'static str) -> Expected {
    Expected { ty, reason: Reason::Operand(role) }
}

impl<'a> Checker<'a, '_> {
    /// Elaborates `expr`. A known `expected` type passes inward, but the caller must still compare
    /// it with the result.
    pub(super) fn visit(&mut self, expr: Expr<'a>, expected: Option<Expected>) -> Fallible<Typed> {
        let expected = if self.untyped() { None } else { expected };
        let typed = stack::guard(|| {
            if self.store.index.is_some() { self.explore(expr, expected) } else { self.dispatch(expr, expected) }
        })?;
        self.require_room_for_types(expr.span)?;
        Ok(if self.untyped() { Typed { ty: Ty::ANY, ..typed } } else { typed })
    }

    /// An editor wants to know about the rest of a declaration that has an error.
    #[inline(never)]
    fn explore(&mut self, expr: Expr<'a>, expected: Option<Expected>) -> Fallible<Typed> {
        let start = self.checkpoint();
        self.dispatch(expr, expected).or_else(|error| self.recover(error, start).map(|()| self.failed(expr.span)))
    }

    fn dispatch(&mut self, expr: Expr<'a>, expected: Option<Expected>) -> Fallible<Typed> {
        let span = expr.span;
        match expr.kind {
            ExprKind::Var(_) | ExprKind::ApplyType(..) => self.named_value(expr, expected),
            ExprKind::Float(value) => Ok(self.literal(Literal::Float(value), span)),
            ExprKind::Int(value) => Ok(self.literal(Literal::Int(value), span)),
            ExprKind::Bool(value) => Ok(self.literal(Literal::Bool(value), span)),
            ExprKind::String(bytes) => Ok(self.literal(Literal::String(bytes.into()), span)),
            ExprKind::Unit => Ok(self.literal(Literal::Unit, span)),
            ExprKind::Update => Ok(self.add(Term::Update, span, Ty::UNIT)),
            ExprKind::Error => Ok(self.never(Term::Error, expected, span)),
            ExprKind::Ascribe(inner, ty) => self.ascription(inner, ty),
            ExprKind::Fun(param, body) => self.abstraction(param, body, expected, span).map(|it| self.suspended(it)),
            ExprKind::Apply(function, argument) => {
                self.intrinsic_call(expr, expected).unwrap_or_else(|| self.application(function, argument, span))
            }

            ExprKind::ApplyName(function, name) => self.name_application(function, name, span),
            ExprKind::Block(block) | ExprKind::TakeApart(block) => {
                self.scoped(|checker| checker.block(block.decls, block.body, expected, span))
            }
            ExprKind::If(parts) => self.conditional(parts, expected, span),
            ExprKind::Try(body, handler) => self.handling(body, handler, expected, span),
            ExprKind::Catch(body, &raised, handler) => self.catching(body, raised, handler, expected, span),
            ExprKind::Caught(raised, pattern) => self.caught(raised, pattern, span),
            ExprKind::For(it) => self.for_loop(it, span),
            ExprKind::Intrinsic(operation, operands) => self.intrinsic(operation, None, operands, expected, span),
            ExprKind::Record(None, fields) => self.record(fields, expected, span),
            ExprKind::Record(Some(base), fields) => self.record_copy(base, fields, expected, span),
            ExprKind::Field(record, &label) => self.field(record, label, span),
            ExprKind::Match(matching) => self.matching(matching, expected, span),
            ExprKind::Unary(operator, inner) => self.unary(operator, inner, span),
            ExprKind::Binary(Operator::Primitive(operator), left, right) => self.binary(operator, left, right, span),
            ExprKind::Binary(Operator::And, left, right) => self.logical(true, left, right, span),
            ExprKind::Binary(Operator::Or, left, right) => self.logical(false, left, right, span),
            ExprKind::Binary(Operator::Cons, head, tail) => self.construct(CtorId::CONS, &[head, tail], expected, span),
            ExprKind::Binary(Operator::Supply, left, right) => self.supply(left, right, span),
            ExprKind::Binary(Operator::Override, left, right) => self.overriding(left, right, span),
            ExprKind::Tuple(parts) => self.tuple(parts, expected, span),
            ExprKind::Project(tuple, part) => self.projection(tuple, part, span),
            ExprKind::Construct(name, arguments) => {
                let ctor = self.constructor(name, arguments.len(), span)?;
                self.construct(ctor, arguments, expected, span)
            }
            ExprKind::List([]) => self.construct(CtorId::NIL, &[], expected, span),
            ExprKind::List(elements) => self.list(elements, expected, span),
            ExprKind::Typecase(typecase) => self.typecase(typecase, expected, span),
            ExprKind::Pack(pack) => self.pack(pack, span),
            ExprKind::Link(path, ty) => self.link(path, ty, span),
            ExprKind::Code(code) => self.scoped(|checker| checker.code(code, expected, span)),
            ExprKind::Rebinding(rebinding) => self.scoped(|checker| checker.rebinding(rebinding, span)),
            ExprKind::Run(code) => self.bang(code, span),
            ExprKind::Rename(rename) => self.rename(rename, span),
            ExprKind::Marshal(mark, value) => self.marshal(mark, value, expected, span),
            ExprKind::Unmarshal(mark, packet) => self.unmarshal(mark, packet, span),
            ExprKind::Send(channel, packet) => self.send(channel, packet, span),
            ExprKind::Recv(channel, receiver) => self.recv(channel, receiver, span),
            ExprKind::Unbind(unbind) => self.scoped(|checker| checker.unbind(unbind, span)),
            ExprKind::Rebind(rebind) => self.rebind(rebind, span),
        }
    }

    pub(super) fn type_of_literal(literal: &Literal) -> Ty {
        match literal {
            Literal::Int(_) => Ty::INT,
            Literal::Float(_) => Ty::FLOAT,
            Literal::Bool(_) => Ty::BOOL,
            Literal::String(_) => Ty::STRING,
            Literal::Unit => Ty::UNIT,
        }
    }

    pub(super) fn literal(&mut self, literal: Literal, span: Span) -> Typed {
        let ty = Self::type_of_literal(&literal);
        self.add(Term::Literal(literal), span, ty)
    }

    /// A term that does not return, and so has any type.
    pub(super) fn never(&mut self, term: Term, expected: Option<Expected>, span: Span) -> Typed {
        let ty = expected.map_or_else(|| self.unknown(), |expected| expected.ty);
        let typed = self.add(term, span, ty);
        if expected.is_none() {
            self.fill_later(Hole::Ascription(typed.term), ty);
        }
        typed
    }

    #[inline(never)]
    fn ascription(&mut self, inner: Expr<'a>, ty: &'a ast::Type<'a>) -> Fallible<Typed> {
        let (_, expected) = self.annotation(ty)?;
        let term = self.check(inner, expected)?;
        self.fill_later(Hole::Ascription(term), expected.ty);
        Ok(Typed { term, ty: expected.ty })
    }

    pub(super) fn branch(&mut self, body: Expr<'a>, branches: &mut Branches) -> Fallible<TermId> {
        let typed = self.check_or_infer(body, branches.expected)?;
        let ty = match branches.joined {
            None => typed.ty,
            Some(earlier) => self
                .graph
                .bound(earlier.ty, typed.ty, Bound::Upper)
                .map_err(|cause| self.unjoinable(earlier, typed, cause))?,
        };
        branches.joined = Some(Typed { ty, ..typed });
        Ok(typed.term)
    }

    #[inline(never)]
    fn conditional(&mut self, parts: &[Expr<'a>; 3], expected: Option<Expected>, span: Span) -> Fallible<Typed> {
        let condition = self.check(parts[0], operand(Ty::BOOL, "a condition"))?;
        let branches = &mut Branches::new(expected);
        let term = Term::If(condition, self.branch(parts[1], branches)?, self.branch(parts[2], branches)?);
        Ok(self.add(term, span, branches.ty()))
    }

    #[inline(never)]
    fn handling(
        &mut self,
        body: Expr<'a>,
        handler: Expr<'a>,
        expected: Option<Expected>,
        span: Span,
    ) -> Fallible<Typed> {
        let branches = &mut Branches::new(expected);
        let term = Term::Try(self.branch(body, branches)?, self.branch(handler, branches)?);
        Ok(self.add(term, span, branches.ty()))
    }

    #[inline(never)]
    fn matching(&mut self, matching: &'a ast::Match<'a>, expected: Option<Expected>, span: Span) -> Fallible<Typed> {
        let typed = match matching.origin.0 {
            MatchOrigin::Sugared(translation) | MatchOrigin::SugaredHandling(translation) => {
                self.visit(translation, expected)?
            }
            _ => {
                let (subject, branches) = (self.infer(matching.subject)?, &mut Branches::new(expected));
                let mut arms = Vec::with_capacity(matching.arms.len());
                for arm in matching.arms {
                    let start = self.checkpoint();
                    let pattern = self.whole_pattern(&arm.pattern, subject)?;
                    arms.push(Arm { pattern, body: self.branch(arm.body, branches)? });
                    self.restore(start);
                }
                self.add(Term::Match(subject.term, arms.into()), span, branches.ty())
            }
        };
        if self.untyped() && matches!(matching.origin.0, MatchOrigin::Handling) {
            self.store.lenient_matches.insert(typed.term);
        }
        if matches!(matching.origin.0, MatchOrigin::Plain | MatchOrigin::Sugared(_)) {
            self.warn_of_coverage(matching.arms.iter().map(|arm| (&arm.pattern, arm.guard.is_some())), span);
        }
        Ok(typed)
    }

    #[inline(never)]
    fn typecase(&mut self, typecase: &'a ast::Typecase<'a>, expected: Option<Expected>, span: Span) -> Fallible<Typed> {
        let (actual, declared) = self.annotation(typecase.actual)?;
        let subject = self.check(typecase.subject, declared)?;
        let (wanted, refined) = self.annotation(typecase.wanted)?;
        let (start, branches) = (self.checkpoint(), &mut Branches::new(expected));
        let binder = self.bind(typecase.binder, refined.ty, Some(wanted));
        let matched = self.branch(typecase.matched, branches)?;
        self.restore(start);
        let otherwise = self.branch(typecase.otherwise, branches)?;
        Ok(self.add(Term::Typecase { subject, actual, binder, matched, otherwise }, span, branches.ty()))
    }

    #[inline(never)]
    fn tuple(&mut self, parts: &[Expr<'a>], expected: Option<Expected>, span: Span) -> Fallible<Typed> {
        let expected = self.expecting(expected, Head::Tuple).filter(|it| self.graph.parts(it.ty).len() == parts.len());
        let (mut terms, mut types) = (Vec::with_capacity(parts.len()), Vec::with_capacity(parts.len()));
        for (index, part) in parts.iter().enumerate() {
            let expected = self.expected_part(expected, index);
            let part = self.check_or_infer(part, expected)?;
            terms.push(part.term);
            types.push(part.ty);
        }
        let ty = expected.map_or_else(|| self.graph.make(Head::Tuple, &types), |expected| expected.ty);
        Ok(self.add(Term::Tuple(terms.into()), span, ty))
    }

    #[inline(never)]
    fn projection(&mut self, tuple: Expr<'a>, part: i64, span: Span) -> Fallible<Typed> {
        let tuple = self.infer(tuple)?;
        // Untyped, a part that no tuple has is stuck like any other that is missing.
        let index = u32::try_from(part - 1).unwrap_or(u32::MAX - 1);
        let ty = match self.graph.head(tuple.ty) {
            Head::Any => Ty::ANY,
            Head::Tuple => self.graph.parts(tuple.ty).get(index as usize).copied().ok_or_else(|| {
                let message = format!("a tuple of type {} has no part {part}", self.show(tuple.ty));
                Diagnostic::new(ErrorKind::Type, message).at(span).hint("the first part is `.1`")
            })?,
            _ => return Err(self.wrong_shape(tuple, "a tuple")),
        };
        Ok(self.add(Term::Project(tuple.term, index), span, ty))
    }

    fn construct(
        &mut self,
        ctor: CtorId,
        arguments: &[Expr<'a>],
        expected: Option<Expected>,
        span: Span,
    ) -> Fallible<Typed> {
        self.construct_from(ctor, arguments.iter().copied().enumerate(), expected, span)
    }

    /// Each argument comes with the position of its field. The term has them in the order given.
    #[inline(never)]
    pub(super) fn construct_from(
        &mut self,
        ctor: CtorId,
        arguments: impl Iterator<Item = (usize, Expr<'a>)>,
        expected: Option<Expected>,
        span: Span,
    ) -> Fallible<Typed> {
        let Ctor { data, fields, .. } = self.store.ctors[ctor].clone();
        let expected = self.expecting(expected, Head::Data(data));
        let mut known: Vec<Option<Ty>> = match expected {
            Some(expected) => self.graph.parts(expected.ty).iter().copied().map(Some).collect(),
            None => vec![None; self.store.data_types[data].parameters as usize],
        };
        let (mut terms, mut guessed) = (Vec::with_capacity(fields.len()), false);
        let mut instance = |checker: &mut Self, known: &mut [Option<Ty>]| -> Vec<Ty> {
            guessed |= known.contains(&None);
            known.iter_mut().map(|ty| *ty.get_or_insert_with(|| checker.unknown())).collect()
        };
        for (position, argument) in arguments {
            let field = fields[position];
            terms.push(match self.store.types[field] {
                // An unknown would become the argument's type anyway, at the price of an occurs check.
                Type::Bound(index) if known[index as usize].is_none() => {
                    let argument = self.infer(argument)?;
                    known[index as usize] = Some(argument.ty);
                    argument.term
                }
                _ => {
                    let (field, instance) = (self.import(field), instance(self, &mut known));
                    let ty = self.graph.open(field, &instance);
                    self.check(argument, expected.map_or(ty.into(), |expected| expected.with(ty)))?
                }
            });
        }
        let instance = instance(self, &mut known);
        let ty = expected.map_or_else(|| self.graph.make(Head::Data(data), &instance), |expected| expected.ty);
        let typed = self.add(Term::Construct(ctor, terms.into()), span, ty);
        if guessed {
            self.fill_later(Hole::Ascription(typed.term), ty);
        }
        Ok(typed)
    }

    #[inline(never)]
    fn list(&mut self, elements: &[Expr<'a>], expected: Option<Expected>, span: Span) -> Fallible<Typed> {
        let expected = self.expecting(expected, Head::Data(DataId::LIST));
        let mut element = self.expected_part(expected, 0);
        let terms = elements.iter().map(|expr| {
            let typed = self.check_or_infer(expr, element)?;
            element.get_or_insert(Expected { ty: typed.ty, reason: Reason::Sibling(typed.term) });
            Ok(typed.term)
        });
        let terms = terms.collect::<Fallible<Rc<[_]>>>()?;
        let ty = self.graph.make(Head::Data(DataId::LIST), &[element.map_or(Ty::ANY, |element| element.ty)]);
        Ok(self.add(Term::List(terms), span, ty))
    }

    #[inline(never)]
    fn pack(&mut self, pack: &'a ast::Pack<'a>, span: Span) -> Fallible<Typed> {
        let ((hidden, witness), (ty, package)) = (self.annotation(pack.hidden)?, self.annotation(pack.ty)?);
        if self.graph.head(package.ty) != Head::Exists {
            let message = format!("a package has an `exists` type, not {}", self.show(package.ty));
            return Err(Diagnostic::new(ErrorKind::Type, message).at(pack.ty.span).into());
        }
        let signature = self.graph.instantiate(package.ty, witness.ty);
        let part = self.check(pack.part, package.with(signature))?;
        Ok(self.add(Term::Pack { hidden, part, ty }, span, package.ty))
    }

    #[inline(never)]
    fn link(&mut self, path: Symbol, ty: &'a ast::Type<'a>, span: Span) -> Fallible<Typed> {
        let (written, trusted) = self.annotation(ty)?;
        Ok(self.add(Term::Link(self.store.text(path).clone(), written), span, trusted.ty))
    }

    #[inline(never)]
    fn marshal(&mut self, mark: Symbol, value: Expr<'a>, expected: Option<Expected>, span: Span) -> Fallible<Typed> {
        let expected = self.expecting(expected, Head::Marsh);
        let expected = self.expected_part(expected, 0);
        let value = self.check_or_infer(value, expected)?;
        self.shadowing.note_marshal(mark, span);
        let ty = self.graph.make(Head::Marsh, &[value.ty]);
        Ok(self.add(Term::Marshal(mark, value.term), span, ty))
    }

    /// Checks a `marsh T` or a `chan T`, and gives `T`.
    fn carrier(&mut self, expr: Expr<'a>, head: Head, role: &'static str) -> Fallible<(TermId, Ty)> {
        let carrier = self.fresh_shape(head, 1);
        let carried = self.graph.part(carrier, 0);
        Ok((self.check(expr, operand(carrier, role))?, carried))
    }

    #[inline(never)]
    fn unmarshal(&mut self, mark: Symbol, packet: Expr<'a>, span: Span) -> Fallible<Typed> {
        let (packet, ty) = self.carrier(packet, Head::Marsh, "the operand of `unmarshal`")?;
        let typed = self.add(Term::Unmarshal(mark, packet), span, ty);
        self.fill_later(Hole::Ascription(typed.term), ty);
        Ok(typed)
    }

    /// Checks a channel, and gives the type of its packets.
    fn channel(&mut self, channel: Expr<'a>) -> Fallible<(TermId, Ty)> {
        let (term, carried) = self.carrier(channel, Head::Chan, "the first operand of `send` or `recv`")?;
        if !matches!(self.store.terms[term], Term::Var(_) | Term::Channel(_)) {
            let ty = self.graph.make(Head::Chan, &[carried]);
            self.fill_later(Hole::Ascription(term), ty);
        }
        Ok((term, self.graph.make(Head::Marsh, &[carried])))
    }

    #[inline(never)]
    fn send(&mut self, channel: Expr<'a>, packet: Expr<'a>, span: Span) -> Fallible<Typed> {
        let (channel, packets) = self.channel(channel)?;
        let packet = self.check(packet, operand(packets, "what this channel carries"))?;
        Ok(self.add(Term::Send(channel, packet), span, Ty::UNIT))
    }

    #[inline(never)]
    fn recv(&mut self, channel: Expr<'a>, receiver: Expr<'a>, span: Span) -> Fallible<Typed> {
        let ((channel, packets), result) = (self.channel(channel)?, self.unknown());
        let function = self.graph.make(Head::Arrow, &[packets, result]);
        let receiver = self.check(receiver, operand(function, "a receiver on this channel"))?;
        let typed = self.add(Term::Recv(channel, receiver), span, result);
        self.fill_later(Hole::Ascription(receiver), function);
        Ok(typed)
    }
}
