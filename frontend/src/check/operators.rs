//! The rules for operators. Each is first written as on integers, until its operands' type is known.

use super::expressions::operand;
use super::{Checker, Expected, Hole, Reason, Typed};
use crate::infer::{Demand, Head, Ty};
use crate::syntax::ast::{Expr, ExprKind};
use crate::{BinaryOp, Compared, Fallible, Float, Intrinsic, Literal, Span, Term, TermId, TypeId, UnaryOp};

impl<'a> Checker<'a, '_> {
    fn operands(&mut self, demand: Demand) -> Ty {
        if self.untyped() { Ty::ANY } else { self.graph.operand(demand) }
    }

    fn operator(&mut self, term: Term, span: Span, operands: Ty, result: Ty) -> Typed {
        let typed = self.add(term, span, result);
        match self.graph.head(operands) {
            Head::Int => self.choose_operation(typed.term, TypeId::INT),
            _ if self.untyped() => self.choose_operation(typed.term, TypeId::UNTYPED),
            _ => self.fill_later(Hole::Operands(typed.term), operands),
        }
        typed
    }

    #[inline(never)]
    pub(super) fn unary(&mut self, operator: UnaryOp, inner: Expr<'a>, span: Span) -> Fallible<Typed> {
        let expected = match (operator, inner.kind) {
            (UnaryOp::Negate, ExprKind::Float(value)) => {
                return Ok(self.literal(Literal::Float(Float::new(-value.value())), span));
            }
            (UnaryOp::Negate, _) => operand(self.operands(Demand::Numeric), "the operand of `-`"),
            (UnaryOp::Not, _) => operand(Ty::BOOL, "the operand of `not`"),
        };
        let inner = self.check(inner, expected)?;
        Ok(self.operator(Term::Unary(operator, inner), span, expected.ty, expected.ty))
    }

    #[inline(never)]
    pub(super) fn binary(
        &mut self,
        operator: BinaryOp,
        left: Expr<'a>,
        right: Expr<'a>,
        span: Span,
    ) -> Fallible<Typed> {
        use BinaryOp::*;
        let operands = match operator {
            Equal(_) | NotEqual(_) | Less | LessEqual | Greater | GreaterEqual => {
                let ty = self.operands(Demand::Compared);
                let left = self.check(left, ty.into())?;
                let right = self.check(right, Expected { ty, reason: Reason::Sibling(left) })?;
                return Ok(self.operator(Term::Binary(operator, left, right), span, ty, Ty::BOOL));
            }
            Concat => operand(Ty::STRING, "an operand of `++`"),
            Remainder => operand(Ty::INT, "an operand of arithmetic"),
            Add | Subtract | Multiply | Divide => operand(self.operands(Demand::Numeric), "an operand of arithmetic"),
        };
        let term = Term::Binary(operator, self.check(left, operands)?, self.check(right, operands)?);
        Ok(if operator == Concat {
            self.add(term, span, Ty::STRING)
        } else {
            self.operator(term, span, operands.ty, operands.ty)
        })
    }

    /// Makes an operator into what it is on operands of the type `ty`.
    pub(super) fn choose_operation(&mut self, term: TermId, ty: TypeId) {
        use BinaryOp::*;
        let compared = match ty {
            TypeId::INT => Some(Compared::Int),
            TypeId::BOOL => Some(Compared::Bool),
            TypeId::STRING => Some(Compared::String),
            _ => (!self.rules.is_extended).then_some(Compared::Dynamic),
        };
        self.store.terms[term] = match (&self.store.terms[term], compared) {
            (&Term::Unary(UnaryOp::Negate, inner), _) if ty == TypeId::FLOAT => {
                Term::Intrinsic(Intrinsic::FloatNegate, TypeId::UNIT, [inner].into())
            }
            (&Term::Binary(Equal(_), left, right), Some(kind)) => Term::Binary(Equal(kind), left, right),
            (&Term::Binary(NotEqual(_), left, right), Some(kind)) => Term::Binary(NotEqual(kind), left, right),
            (_, Some(Compared::Int | Compared::Dynamic)) => return,
            (&Term::Binary(operator, left, right), _) => match Intrinsic::of_operator(operator) {
                Some(comparison) if comparison.is_generic() => Term::Intrinsic(comparison, ty, [left, right].into()),
                Some(arithmetic) if ty == TypeId::FLOAT => {
                    Term::Intrinsic(arithmetic, TypeId::UNIT, [left, right].into())
                }
                _ => return,
            },
            _ => return,
        };
    }

    /// `a && b` is `if a then b else false`, and `a || b` is `if a then true else b`.
    #[inline(never)]
    pub(super) fn logical(
        &mut self,
        conjunction: bool,
        left: Expr<'a>,
        right: Expr<'a>,
        span: Span,
    ) -> Fallible<Typed> {
        let expected = operand(Ty::BOOL, "an operand of `&&` or `||`");
        let (left, right) = (self.check(left, expected)?, self.check(right, expected)?);
        let decided = self.literal(Literal::Bool(!conjunction), span).term;
        let term = if conjunction { Term::If(left, right, decided) } else { Term::If(left, decided, right) };
        Ok(self.add(term, span, Ty::BOOL))
    }
}
