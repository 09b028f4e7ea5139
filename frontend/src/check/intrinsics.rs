//! The rules for intrinsic operations, `for`, and `try … with`.

use super::expressions::{Branches, operand};
use super::{Checker, Expected, Hole, Typed};
use crate::infer::{Head, Ty};
use crate::syntax::ast::{self, Aside, Expr, ExprKind, Ident, PatternKind};
use crate::{DataId, Diagnostic, ErrorKind, Fallible, Intrinsic, Referent, Slot, Span, Term, TypeId};

const MOST_OPERANDS: usize = 3;

impl<'a> Checker<'a, '_> {
    /// None unless `call` applies an intrinsic to all its operands.
    #[inline(never)]
    pub(super) fn intrinsic_call(&mut self, call: Expr<'a>, expected: Option<Expected>) -> Option<Fallible<Typed>> {
        let (mut operands, mut first, mut head) = ([call; MOST_OPERANDS], MOST_OPERANDS, call);
        while let ExprKind::Apply(function, argument) = head.kind {
            first = first.checked_sub(1)?;
            (operands[first], head) = (argument, function);
        }
        let (head, ty) = if let ExprKind::ApplyType(inner, ty) = head.kind { (inner, Some(ty)) } else { (head, None) };
        let ExprKind::Var(name) = head.kind else { return None };
        let (operation, operands) = (self.find_intrinsic(name)?, &operands[first..]);
        if operation.operands().len() != operands.len() || ty.is_some() && !operation.is_generic() {
            return None;
        }
        if self.store.index.is_some() && self.rules.home.is_none() {
            self.offer(super::completion::Sort::Expression, name, head.span);
            let constant = self.predeclared(name)?.constant(self.store, name);
            constant.into_iter().for_each(|var| self.store.note_mention(head.span, Referent::Variable(var)));
        }
        // A name that `new` made is seen only where it is written.
        let ty = match operands[0].kind {
            ExprKind::Ascribe(_, ascribed) if operation == Intrinsic::Raise => ty.or(Some(ascribed)),
            _ => ty,
        };
        Some(self.intrinsic(operation, ty, operands, expected, call.span))
    }

    #[inline(never)]
    pub(super) fn intrinsic(
        &mut self,
        operation: Intrinsic,
        written: Option<&'a ast::Type<'a>>,
        operands: &[Expr<'a>],
        expected: Option<Expected>,
        span: Span,
    ) -> Fallible<Typed> {
        let (written, argument) = match (self.optional_annotation(Aside(written))?, operation.result()) {
            (Some((written, annotation)), _) => (Some(written), annotation.ty),
            (None, _) if !operation.is_generic() => (Some(TypeId::UNIT), Ty::UNIT),
            (None, Slot::RefA) if let Some(it) = self.expecting(expected, Head::Data(DataId::REF)) => {
                (None, self.graph.part(it.ty, 0))
            }
            (None, Slot::ArrayA) if let Some(it) = self.expecting(expected, Head::Data(DataId::ARRAY)) => {
                (None, self.graph.part(it.ty, 0))
            }
            (None, _) => (None, self.unknown()),
        };
        let checked = operands.iter().enumerate().map(|(position, expr)| {
            let ty = self.type_of_slot(operation.operand(position), argument);
            self.check(
                expr,
                match (operation, position) {
                    (Intrinsic::Set, 0) => operand(ty, "the left of `:=`"),
                    (Intrinsic::Set, _) => operand(ty, "what this reference holds"),
                    (Intrinsic::ArrayGet | Intrinsic::ArraySet, 1) => operand(ty, "an index"),
                    (Intrinsic::ArrayOf | Intrinsic::ArraySet, 1..) => operand(ty, "an element of this array"),
                    _ => ty.into(),
                },
            )
        });
        let operands = checked.collect::<Fallible<_>>()?;
        let term = Term::Intrinsic(operation, written.unwrap_or(TypeId::UNTYPED), operands);
        let typed = match operation.result() {
            Slot::Never => self.never(term, expected, span),
            result => {
                let ty = self.type_of_slot(result, argument);
                self.add(term, span, ty)
            }
        };
        if written.is_none() {
            self.fill_later(Hole::TypeArgument(typed.term), argument);
        }
        self.features.exceptions |= operation.needs_type();
        self.features.io |= operation.reaches_outside();
        Ok(typed)
    }

    fn type_of_slot(&mut self, slot: Slot, argument: Ty) -> Ty {
        let (data, argument) = match slot {
            Slot::Int => return Ty::INT,
            Slot::Bool => return Ty::BOOL,
            Slot::Text => return Ty::STRING,
            Slot::Unit | Slot::Never => return Ty::UNIT,
            Slot::Float => return Ty::FLOAT,
            Slot::A | Slot::Stored => return argument,
            Slot::Bytes => return self.import(TypeId::BYTES),
            Slot::Raised => {
                let raised = self.store.types.raised();
                return self.import(raised);
            }
            Slot::MaybeFloat => (DataId::LIST, Ty::FLOAT),
            Slot::RefA => (DataId::REF, argument),
            Slot::ArrayA => (DataId::ARRAY, argument),
            Slot::ListA => (DataId::LIST, argument),
        };
        self.graph.make(Head::Data(data), &[argument])
    }

    /// `!e` runs what is known to be code. Without types, that is known only at run time.
    #[inline(never)]
    pub(super) fn bang(&mut self, inner: Expr<'a>, span: Span) -> Fallible<Typed> {
        let inner = self.infer(inner)?;
        if self.graph.head(inner.ty) == Head::Code || self.untyped() && self.rules.has_code {
            self.features.open_code = true;
            return self.run(inner, span);
        }
        let reference = self.shaped(inner.ty, Head::Data(DataId::REF), 1);
        let reference = reference.ok_or_else(|| self.wrong_shape(inner, "a reference or code"))?;
        let held = self.graph.part(reference, 0);
        let typed = self.add(Term::Intrinsic(Intrinsic::Get, TypeId::UNTYPED, [inner.term].into()), span, held);
        self.fill_later(Hole::TypeArgument(typed.term), held);
        Ok(typed)
    }

    #[inline(never)]
    pub(super) fn for_loop(&mut self, it: &'a ast::For<'a>, span: Span) -> Fallible<Typed> {
        let bound = operand(Ty::INT, "a bound of `for`");
        let (from, to) = (self.check(it.from, bound)?, self.check(it.to, bound)?);
        self.scoped(|checker| {
            let var = checker.bind(it.var, Ty::INT, None);
            let body = checker.check(it.body, operand(Ty::UNIT, "the body of `for`"))?;
            Ok(checker.add(Term::For { var, from, to, is_downward: it.is_downward, body }, span, Ty::UNIT))
        })
    }

    #[inline(never)]
    pub(super) fn catching(
        &mut self,
        body: Expr<'a>,
        raised: Ident,
        handler: Expr<'a>,
        expected: Option<Expected>,
        span: Span,
    ) -> Fallible<Typed> {
        let branches = &mut Branches::new(expected);
        let body = self.branch(body, branches)?;
        self.scoped(|checker| {
            let ty = checker.type_of_slot(Slot::Raised, Ty::UNIT);
            let var = checker.bind(raised, ty, None);
            let handler = checker.branch(handler, branches)?;
            Ok(checker.add(Term::Catch(body, var, handler), span, branches.ty()))
        })
    }

    /// The exception in `raised`, if it has the type that `pattern` spells out.
    #[inline(never)]
    pub(super) fn caught(&mut self, raised: Expr<'a>, pattern: &'a ast::Pattern<'a>, span: Span) -> Fallible<Typed> {
        let (raised, ty) = (self.infer(raised)?.term, self.unknown());
        let mut inner = pattern;
        while let PatternKind::As(aliased, _) = inner.value {
            inner = aliased;
        }
        let ascribed = if let PatternKind::Annotated(_, Aside(ty)) = inner.value { Some(ty) } else { None };
        let written = self.optional_annotation(Aside(ascribed))?;
        let ty = written.map_or(ty, |(_, annotation)| annotation.ty);
        self.probe_pattern(pattern, Typed { term: raised, ty })?;
        if written.is_none() && self.graph.has_unknowns(ty) {
            let message = format!("this arm does not say which type it takes: so far it is {}", self.show(ty));
            let hint = "write the type, as in `(n : int) => …`; only `_` takes every exception";
            return Err(Diagnostic::new(ErrorKind::Type, message).at(pattern.span).hint(hint).into());
        }
        let list = self.type_of_slot(Slot::ListA, ty);
        let term = Term::Intrinsic(Intrinsic::Caught, written.map_or(TypeId::UNTYPED, |(ty, _)| ty), [raised].into());
        let typed = self.add(term, span, list);
        if written.is_none() {
            self.fill_later(Hole::TypeArgument(typed.term), ty);
        }
        Ok(typed)
    }
}
