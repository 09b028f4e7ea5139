//! The intrinsics that lowering has no code of its own for.

use crate::failure::{Failure, Fallible};
use crate::heap::{Heap, Live};
use cleat_frontend::{CtorId, ErrorKind, Intrinsic, Literal, Slot};
use cleat_host::{Host, messages, primitives};
use cleat_ir::{Immediate, Kind, Site, Tag};

#[inline]
pub(crate) fn call<'h>(
    heap: &'h Heap,
    host: &mut Host<'_>,
    operation: Intrinsic,
    site: Site,
    [a, b, c]: [Live<'h>; 3],
) -> Fallible<Live<'h>> {
    use Intrinsic::*;
    let (index, text) = (|value: Live<'_>| usize::try_from(value.as_int()).ok(), || a.object().bytes());
    let result = match operation {
        StringSub | BytesSub => index(b)
            .zip(index(c))
            .and_then(|(start, count)| text().get(start..start + count))
            .map(|part| heap.string(&[part])),
        StringFind => find(text(), b.object().bytes(), c.as_int()).map(|at| Ok(Live::int(at))),
        ArrayMake => index(a).map(|length| Ok(heap.array(length, b)?.live())),
        BytesMake => index(a).map(|length| heap.bytes(Kind::Bytes, &[], length)),
        BytesExtend => index(b).map(|more| heap.bytes(Kind::Bytes, &[text()], more)),
        _ => return rare(heap, host, operation, site, [a, b]),
    };
    result.unwrap_or_else(|| Err(Failure::at(host.store, messages::bad_operand(operation), site)))
}

/// -1 if `part` does not occur from `start` on, and None if that is out of range.
#[inline]
pub(super) fn find(text: &[u8], part: &[u8], start: i64) -> Option<i64> {
    let rest = text.get(usize::try_from(start).ok()?..)?;
    let found = if let &[byte] = part { memchr::memchr(byte, rest) } else { memchr::memmem::find(rest, part) };
    Some(found.map_or(-1, |at| start + at as i64))
}

#[inline(never)]
fn rare<'h>(
    heap: &'h Heap,
    host: &mut Host<'_>,
    operation: Intrinsic,
    site: Site,
    [a, b]: [Live<'h>; 2],
) -> Fallible<Live<'h>> {
    use Intrinsic::*;
    let (text, none) = (|| a.object().bytes(), Live::immediate(Immediate::ctor(CtorId::NIL)));
    let error = match operation {
        Fail => messages::failed(ErrorKind::Error, text()),
        Invalid => messages::failed(ErrorKind::Argument, text()),
        ToFixed => match b.as_float().and_then(|value| primitives::to_fixed(a.as_int(), value)) {
            Some(digits) => return heap.string(&[digits.as_bytes()]),
            None => messages::bad_operand(operation),
        },
        ParseFloat => {
            return primitives::parse_float(text())
                .map_or(Ok(none), |value| heap.make(Tag::CONS, &[heap.float(value)?, none]));
        }
        DecodeText => return heap.string(&[&primitives::decode_text(text())]),
        _ => {
            let literal = |(&slot, value): (&Slot, Live<'_>)| match slot {
                Slot::Text => Literal::String(value.object().bytes().into()),
                Slot::Int => Literal::Int(value.as_int()),
                _ => Literal::Unit,
            };
            match host
                .input_or_output(operation, &operation.operands().iter().zip([a, b]).map(literal).collect::<Vec<_>>())
            {
                Ok(result) => return value_of(heap, &result),
                Err(error) => error,
            }
        }
    };
    Err(Failure::at(host.store, error, site))
}

pub(crate) fn value_of<'h>(heap: &'h Heap, literal: &Literal) -> Fallible<Live<'h>> {
    match literal {
        Literal::Int(number) => Ok(Live::int(*number)),
        Literal::Float(number) => heap.float(number.value()),
        Literal::Bool(truth) => Ok(Live::bool(*truth)),
        Literal::Unit => Ok(Live::UNIT),
        Literal::String(bytes) => heap.string(&[bytes]),
    }
}
