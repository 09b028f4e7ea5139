//! The intrinsic operations. This file has those on numbers and text, and sends the others to their calculi.

use crate::Rule;
use crate::context::Focus;
use crate::reducer::{Failure, Reducer, Step};
use crate::term::{Form, Op, Term};
use cleat_frontend::{CtorId, Diagnostic, ErrorKind, Float, Intrinsic, Literal, Slot, TypeId};
use cleat_host::{Value, messages, primitives};
use cleat_packet::Shape;

/// What an operand must be, if it is something else.
fn unmet(slot: Slot, operand: &Op) -> Option<&'static str> {
    let shape = if let Op::Mutable(store) = operand { Some(store.shape) } else { None };
    let (is_met, needed) = match slot {
        Slot::Int => (matches!(operand, Op::Literal(Literal::Int(_))), "an integer"),
        Slot::Float => (matches!(operand, Op::Literal(Literal::Float(_))), "a float"),
        Slot::Text => (matches!(operand, Op::Literal(Literal::String(_))), "a string"),
        Slot::Unit => (matches!(operand, Op::Literal(Literal::Unit)), "`()`"),
        Slot::Raised => (matches!(operand, Op::Pack { .. }), "an exception"),
        Slot::RefA => (shape == Some(Shape::Ref), "a reference"),
        Slot::ArrayA => (shape == Some(Shape::Array), "an array"),
        Slot::Bytes => (shape == Some(Shape::Bytes), "a buffer's bytes"),
        Slot::Bool | Slot::MaybeFloat | Slot::A | Slot::Stored | Slot::ListA | Slot::Never => return None,
    };
    (!is_met).then_some(needed)
}

fn range(start: i64, count: i64) -> Option<std::ops::Range<usize>> {
    let start = usize::try_from(start).ok()?;
    Some(start..start + usize::try_from(count).ok()?)
}

fn wrapped(n: i64) -> Literal {
    Literal::Int(n << 1 >> 1)
}

fn string(bytes: &[u8]) -> Literal {
    Literal::String(bytes.into())
}

impl Reducer<'_> {
    pub(crate) fn intrinsic(&mut self, operation: Intrinsic, ty: TypeId, form: &Form) -> Step {
        use Intrinsic::*;
        for (position, operand) in form.parts.iter().enumerate() {
            if let Some(needed) = unmet(operation.operand(position), &operand.bare().op) {
                return Err(Failure::stuck(needed, operand, form.span));
            }
        }
        let literal = |part: &'_ Term| if let Op::Literal(it) = &part.bare().op { Some(it.clone()) } else { None };
        let literals: Vec<_> = form.parts.iter().filter_map(literal).collect();
        let (rule, result) = match (operation, &literals[..]) {
            (Ref | Get | Set | ArrayOf | ArrayMake | ArrayLength | ArrayGet | ArraySet, _) => {
                return self.state(operation, ty, form);
            }
            (Raise | Reraise, _) => return self.raise(operation, ty, form),
            (Caught, _) => return self.caught(ty, form),
            (Hash | HashInto, _) => return self.hash(ty, form),
            (Show | Display, _) => (
                Rule::Show,
                self.shown(&form.parts[0], ty).map(|value| match &value {
                    Value::String(text) if operation == Display => string(text),
                    _ => string(&value.to_bytes()),
                }),
            ),
            _ if operation.sees_names() => return self.compare(operation, ty, form),
            _ if operation.reaches_outside() => (Rule::Io, self.host.input_or_output(operation, &literals)),
            (BytesMake | BytesExtend, &[Literal::Int(count)]) => return self.more_bytes(operation, count, form),
            (ParseFloat, [Literal::String(text)]) => {
                let none = Term::leaf(Op::Construct(CtorId::NIL), form.span);
                let one = |x| {
                    Term::new(
                        Op::Construct(CtorId::CONS),
                        [Term::literal(Literal::Float(Float::new(x)), form.span), none.clone()],
                        form.span,
                    )
                };
                return Ok((Rule::Primitive, Focus::Value(primitives::parse_float(text).map(one).unwrap_or(none))));
            }
            _ => (Rule::Primitive, self.primitive(operation, &form.parts[0].bare().op, &literals)),
        };
        let failing = if rule == Rule::Primitive { Rule::PrimitiveErr } else { rule };
        Ok((
            rule,
            Focus::Value(Term::literal(result.map_err(|error| Failure::by(failing, error, form.span))?, form.span)),
        ))
    }

    fn more_bytes(&mut self, operation: Intrinsic, count: i64, form: &Form) -> Step {
        let count = u64::try_from(count)
            .map_err(|_| Failure::by(Rule::PrimitiveErr, messages::bad_operand(operation), form.span))?;
        let mut bytes =
            if let Op::Mutable(old) = &form.parts[0].bare().op { old.bytes.borrow().clone() } else { Vec::new() };
        self.check_space(bytes.len() as u64 + count).map_err(|error| Failure::limit(*error))?;
        bytes.resize(bytes.len() + count as usize, 0);
        self.cells.has_strays = true;
        let store = self.stores.make(Shape::Bytes, TypeId::UNIT, Vec::new(), bytes);
        Ok((Rule::Allocate, Focus::Value(Term::leaf(Op::Mutable(store), form.span))))
    }

    /// `literals` are the operands that are no store.
    fn primitive(&mut self, operation: Intrinsic, first: &Op, literals: &[Literal]) -> Result<Literal, Diagnostic> {
        use Intrinsic::*;
        use Literal::{Int, String, Unit};
        let mut buffer = if let Op::Mutable(store) = first { Some(store.bytes.borrow_mut()) } else { None };
        let bytes = buffer.as_mut().map_or(&mut [][..], |bytes| &mut bytes[..]);
        let float = |x| Literal::Float(Float::new(x));
        let result = match (operation, literals) {
            (Ignore, _) => Some(Unit),
            (Fail, [String(message)]) => return Err(messages::failed(ErrorKind::Error, message)),
            (Invalid, [String(message)]) => return Err(messages::failed(ErrorKind::Argument, message)),
            (WrappingAdd, &[Int(a), Int(b)]) => Some(wrapped(a + b)),
            (WrappingSubtract, &[Int(a), Int(b)]) => Some(wrapped(a - b)),
            (WrappingMultiply, &[Int(a), Int(b)]) => Some(wrapped(a.wrapping_mul(b))),
            (And, &[Int(a), Int(b)]) => Some(Int(a & b)),
            (Or, &[Int(a), Int(b)]) => Some(Int(a | b)),
            (Xor, &[Int(a), Int(b)]) => Some(Int(a ^ b)),
            (ShiftLeft, &[Int(a), Int(b)]) => Some(wrapped(a << (b & 63))),
            (ShiftRight, &[Int(a), Int(b)]) => Some(Int(a >> (b & 63))),
            (ShiftRightLogical, &[Int(a), Int(b)]) => Some(wrapped((a & i64::MAX) >> (b & 63))),
            (Seed, _) => Some(Int(self.context.seed)),
            (SetSeed, &[Int(seed)]) => {
                self.context.seed = seed;
                Some(Unit)
            }
            (FloatOfInt, &[Int(n)]) => Some(float(n as f64)),
            (Truncate, [Literal::Float(x)]) => {
                return primitives::truncate(x.value()).map(Int).ok_or_else(messages::overflow);
            }
            (ToFixed, &[Int(digits), Literal::Float(x)]) => {
                primitives::to_fixed(digits, x.value()).map(|text| string(text.as_bytes()))
            }
            (_, [Literal::Float(x)]) => primitives::float_function(operation, x.value(), 0.0).map(float),
            (_, [Literal::Float(x), Literal::Float(y)]) => {
                primitives::float_function(operation, x.value(), y.value()).map(float)
            }
            (StringLength, [String(text)]) => Some(Int(text.len() as i64)),
            (StringGet, &[String(ref text), Int(at)]) => {
                range(at, 1).and_then(|at| text.get(at)).map(|byte| Int(byte[0].into()))
            }
            (StringSub, &[String(ref text), Int(start), Int(count)]) => {
                range(start, count).and_then(|part| text.get(part)).map(string)
            }
            (StringFind, &[String(ref text), String(ref part), Int(start)]) => {
                (0..=text.len() as i64).contains(&start).then(|| {
                    Int((start..=text.len() as i64).find(|&at| text[at as usize..].starts_with(part)).unwrap_or(-1))
                })
            }
            (DecodeText, [String(text)]) => Some(string(&primitives::decode_text(text))),
            (BytesLength, []) => Some(Int(bytes.len() as i64)),
            (BytesGet, &[Int(at)]) => range(at, 1).and_then(|at| bytes.get(at)).map(|byte| Int(byte[0].into())),
            (BytesSet, &[Int(at), Int(byte)]) => range(at, 1)
                .and_then(|at| bytes.get_mut(at))
                .zip(u8::try_from(byte).ok())
                .map(|(place, byte)| place.fill(byte))
                .map(|()| Unit),
            (BytesWrite, &[Int(at), String(ref text)]) => range(at, text.len() as i64)
                .and_then(|part| bytes.get_mut(part))
                .map(|place| place.copy_from_slice(text))
                .map(|()| Unit),
            (BytesSub, &[Int(start), Int(count)]) => range(start, count).and_then(|part| bytes.get(part)).map(string),
            _ => unreachable!("the operands have been checked"),
        };
        result.ok_or_else(|| messages::bad_operand(operation))
    }
}
