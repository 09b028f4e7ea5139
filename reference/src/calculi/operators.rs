//! Operators on integers, booleans and strings. They drop their operands' frames.

use super::berg;
use crate::Rule;
use crate::context::Focus;
use crate::reducer::{Failure, Reducer, Step};
use crate::term::{Form, Op, Term};
use cleat_frontend::{BinaryOp, Diagnostic, Float, Intrinsic, Literal, MAX_INT, MIN_INT, TypeId, UnaryOp};
use cleat_host::messages;

pub fn in_range(n: i128) -> Result<Literal, Diagnostic> {
    match i64::try_from(n) {
        Ok(n @ MIN_INT..=MAX_INT) => Ok(Literal::Int(n)),
        _ => Err(messages::overflow()),
    }
}

/// The error if the subterm that has just become a value is an operator's left operand, and of the wrong kind.
pub fn wrong_left_operand(form: &Form, index: usize) -> Option<Diagnostic> {
    if index > 0 || !matches!(form.op, Op::Binary(_) | Op::Supply | Op::Override) {
        return None;
    }
    let left = form.parts[0].bare();
    let looked_up = matches!(left.op, Op::Lazy(_) | Op::LazyPart(_)).then(|| berg::look_up(left).0);
    let left = looked_up.as_ref().unwrap_or(left);
    let needed = match (&form.op, &left.op) {
        (_, Op::Variable(_) | Op::Lazy(_) | Op::LazyPart(_)) => return None,
        (Op::Binary(BinaryOp::Equal(_) | BinaryOp::NotEqual(_)), found) => match found {
            Op::Literal(Literal::Int(_) | Literal::Bool(_) | Literal::String(_)) => return None,
            _ => "an integer, a boolean or a string",
        },
        (Op::Binary(BinaryOp::Concat), Op::Literal(Literal::String(_))) => return None,
        (Op::Binary(BinaryOp::Concat), _) => "a string",
        (Op::Binary(_), Op::Literal(Literal::Int(_))) => return None,
        (Op::Binary(op), Op::Literal(Literal::Float(_))) if *op != BinaryOp::Remainder => return None,
        (Op::Binary(_), _) => "an integer",
        (_, Op::Rebinding(_)) => return None,
        _ => "a rebinding",
    };
    Some(messages::wrong_kind(needed, left.op.kind()))
}

fn arithmetic(op: BinaryOp, left: i128, right: i128) -> Result<Literal, Diagnostic> {
    match op {
        BinaryOp::Add => in_range(left + right),
        BinaryOp::Subtract => in_range(left - right),
        BinaryOp::Multiply => in_range(left * right),
        BinaryOp::Divide | BinaryOp::Remainder if right == 0 => Err(messages::division_by_zero()),
        BinaryOp::Divide => in_range(left / right),
        BinaryOp::Remainder => in_range(left % right),
        BinaryOp::Less => Ok(Literal::Bool(left < right)),
        BinaryOp::LessEqual => Ok(Literal::Bool(left <= right)),
        BinaryOp::Greater => Ok(Literal::Bool(left > right)),
        BinaryOp::GreaterEqual => Ok(Literal::Bool(left >= right)),
        BinaryOp::Equal(_) | BinaryOp::NotEqual(_) | BinaryOp::Concat => {
            unreachable!("not an operator on integers alone")
        }
    }
}

impl Reducer<'_> {
    /// The left operand of a binary operator is of the right kind.
    pub(crate) fn operator(&mut self, form: &Form) -> Step {
        use Literal::{Bool, Int, String};
        let (first, last) = (form.parts[0].bare(), form.parts[form.parts.len() - 1].bare());
        let result = match (&form.op, &first.op, &last.op) {
            (Op::Unary(UnaryOp::Negate), Op::Literal(Int(n)), _) => in_range(-i128::from(*n)),
            (Op::Unary(UnaryOp::Negate), Op::Literal(Literal::Float(x)), _) => {
                Ok(Literal::Float(Float::new(-x.value())))
            }
            (Op::Binary(op), Op::Literal(Literal::Float(_)), Op::Literal(Literal::Float(_)))
                if let Some(operation) = Intrinsic::of_operator(*op) =>
            {
                return self.intrinsic(operation, TypeId::UNTYPED, form);
            }
            (Op::Unary(UnaryOp::Negate), ..) => return Err(Failure::stuck("an integer", first, form.span)),
            (Op::Unary(UnaryOp::Not), Op::Literal(Bool(truth)), _) => Ok(Bool(!truth)),
            (Op::Unary(UnaryOp::Not), ..) => return Err(Failure::stuck("a boolean", first, form.span)),
            (Op::Binary(op @ (BinaryOp::Equal(_) | BinaryOp::NotEqual(_))), Op::Literal(left), Op::Literal(right))
                if std::mem::discriminant(left) == std::mem::discriminant(right) =>
            {
                Ok(Bool((left == right) == matches!(op, BinaryOp::Equal(_))))
            }
            (Op::Binary(BinaryOp::Concat), Op::Literal(String(left)), Op::Literal(String(right))) => {
                self.check_space((left.len() + right.len()) as u64).map_err(|error| Failure::limit(*error))?;
                Ok(String([&left[..], right].concat().into()))
            }
            (Op::Binary(op), Op::Literal(Int(left)), Op::Literal(Int(right))) => {
                arithmetic(*op, (*left).into(), (*right).into())
            }
            _ => return Err(Failure::stuck(first.op.kind(), last, form.span)),
        };
        let literal = result.map_err(|error| Failure::by(Rule::OperatorErr, error, form.span))?;
        Ok((Rule::Operator, Focus::Value(Term::literal(literal, form.span))))
    }
}
