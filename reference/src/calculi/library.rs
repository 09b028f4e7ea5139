//! Calls of the library: BHSSW's (lib-app) and (lib-ret), on an argument that has been evaluated in full.

use super::operators::in_range;
use crate::Rule;
use crate::context::Focus;
use crate::reducer::{Failure, Reducer, Step};
use crate::term::{Op, Term};
use cleat_frontend::{Builtin, Diagnostic, ErrorKind, Literal, Span};
use cleat_host::messages;

fn string(bytes: &[u8]) -> Literal {
    Literal::String(bytes.into())
}

/// None if the text is not a number.
fn parse_int(text: &[u8]) -> Option<Result<Literal, Diagnostic>> {
    let (sign, digits) = text.strip_prefix(b"-").map_or((1, text), |digits| (-1, digits));
    if digits.is_empty() {
        return None;
    }
    let magnitude = digits.iter().try_fold(0_i128, |n, digit| {
        digit.is_ascii_digit().then(|| n.saturating_mul(10).saturating_add((digit - b'0').into()))
    });
    magnitude.map(|magnitude| in_range(sign * magnitude))
}

impl Reducer<'_> {
    pub(crate) fn call_library(&mut self, function: Builtin, argument: &Term, span: Span) -> Step {
        let argument = argument.bare();
        let parts = if let Op::Tuple = argument.op { &argument.parts[..] } else { std::slice::from_ref(argument) };
        let literal =
            |part: &'_ Term| if let Op::Literal(literal) = &part.bare().op { Some(literal.clone()) } else { None };
        let literals: Option<Vec<Literal>> = parts.iter().map(literal).collect();
        match self.library_result(function, &literals.unwrap_or_default(), argument) {
            Ok(result) => Ok((Rule::LibApp, Focus::Value(Term::literal(result, span)))),
            Err(error) => {
                Err(Failure::by(if error.kind == ErrorKind::Stuck { Rule::Stuck } else { Rule::LibErr }, error, span))
            }
        }
    }

    fn library_result(&mut self, function: Builtin, parts: &[Literal], argument: &Term) -> Result<Literal, Diagnostic> {
        use Literal::{Int, String, Unit};
        let index = |n: &i64| usize::try_from(*n).ok();
        let result = match (function, parts) {
            (Builtin::Print, [String(text)]) => return self.host.console.print(text).map(|()| Unit),
            (Builtin::ReadLine, [Unit]) => return self.host.console.read_line().map(|line| string(&line)),
            (Builtin::ShowInt, [Int(n)]) => Some(string(n.to_string().as_bytes())),
            (Builtin::ParseInt, [String(text)]) => parse_int(text).transpose()?,
            (Builtin::Arg, [Int(n)]) => index(n).and_then(|n| self.host.arguments.get(n)).map(|word| string(word)),
            (Builtin::ArgCount, [Unit]) => Some(Int(self.host.arguments.len() as i64)),
            (Builtin::StringLength, [String(text)]) => Some(Int(text.len() as i64)),
            (Builtin::StringByte, [String(text), Int(at)]) => {
                index(at).and_then(|at| text.get(at)).map(|&byte| Int(byte.into()))
            }
            (Builtin::StringOfByte, [Int(n)]) => u8::try_from(*n).ok().map(|byte| string(&[byte])),
            (Builtin::StringSlice, [String(text), Int(from), Int(to)]) => {
                index(from).zip(index(to)).and_then(|(from, to)| text.get(from..to)).map(string)
            }
            _ => {
                return Err(messages::wrong_kind(
                    &format!("an argument for `{}`", function.name()),
                    argument.op.kind(),
                ));
            }
        };
        result.ok_or_else(|| messages::bad_argument(function))
    }
}
