//! The library's functions.

use crate::failure::{Failure, Fallible};
use crate::heap::{Heap, Live};
use cleat_frontend::{Builtin, MAX_INT, MIN_INT};
use cleat_host::{Host, messages};
use cleat_ir::Site;

/// The parts of a tuple come as separate operands.
#[inline]
pub(crate) fn call<'h>(
    heap: &'h Heap,
    host: &mut Host<'_>,
    function: Builtin,
    site: Site,
    [a, b, c]: [Live<'h>; 3],
) -> Fallible<Live<'h>> {
    let (index, text) = (|value: Live<'_>| usize::try_from(value.as_int()).ok(), || a.object().bytes());
    let string = |bytes: &[u8]| heap.string(&[bytes]);
    let result = match function {
        Builtin::Print => Some(Ok(host.console.print(text()).map(|()| Live::UNIT)?)),
        Builtin::ReadLine => Some(string(&host.console.read_line()?)),
        Builtin::ShowInt => Some(string(itoa::Buffer::new().format(a.as_int()).as_bytes())),
        Builtin::ParseInt => parse_int(text(), site),
        Builtin::Arg => index(a).and_then(|index| host.arguments.get(index)).map(|argument| string(argument)),
        Builtin::ArgCount => Some(Ok(Live::int(host.arguments.len() as i64))),
        Builtin::StringLength | Builtin::StringByte => unreachable!("lowering has code for it"),
        Builtin::StringOfByte => u8::try_from(a.as_int()).ok().map(|byte| string(&[byte])),
        Builtin::StringSlice => index(b).zip(index(c)).and_then(|(from, to)| text().get(from..to)).map(string),
    };
    result.unwrap_or_else(|| Err(Failure::at(host.store, messages::bad_argument(function), site)))
}

/// None if the text is not a number.
fn parse_int<'h>(text: &[u8], site: Site) -> Option<Fallible<Live<'h>>> {
    let (sign, digits) = text.strip_prefix(b"-").map_or((1, text), |digits| (-1, digits));
    if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) {
        return None;
    }
    let value = digits.iter().try_fold(0i64, |n, digit| n.checked_mul(10)?.checked_add(sign * i64::from(digit - b'0')));
    Some(value.filter(|n| (MIN_INT..=MAX_INT).contains(n)).map(Live::int).ok_or(Failure::Overflow(site)))
}
