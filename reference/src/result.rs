//! From a term that has been evaluated in full to the value that is printed.

use crate::term::{Op, Term};
use cleat_frontend::{CtorId, Diagnostic, Literal, stack};
use cleat_host::{Host, ResultMeter, Value, messages};
use cleat_packet::Shape;

#[deny(clippy::wildcard_enum_match_arm)]
pub fn read_back(host: &Host<'_>, meter: &mut ResultMeter, term: &Term) -> Result<Value, Diagnostic> {
    let term = term.bare();
    meter.add(host, if let Op::Literal(Literal::String(bytes)) = &term.op { bytes.len() } else { 0 })?;
    let mut parts =
        || stack::guard(|| term.parts.iter().map(|part| read_back(host, meter, part)).collect::<Result<Vec<_>, _>>());
    Ok(match &term.op {
        Op::Literal(Literal::Int(n)) => Value::Int(*n),
        Op::Literal(Literal::Bool(truth)) => Value::Bool(*truth),
        Op::Literal(Literal::String(bytes)) => Value::String(bytes.to_vec()),
        Op::Literal(Literal::Float(x)) => Value::Float(x.value()),
        Op::Contents(None) => Value::Cycle,
        Op::Contents(Some(store)) => match store.shape {
            Shape::Ref => Value::Ref(parts()?),
            Shape::Array => Value::Array(parts()?),
            Shape::Bytes => Value::Abstract,
        },
        Op::Literal(Literal::Unit) => Value::Unit,
        Op::Tuple => Value::Tuple(parts()?),
        Op::Construct(CtorId::NIL | CtorId::CONS) => Value::List(stack::guard(|| elements(host, meter, term))?),
        Op::Construct(ctor) => Value::constructed(host.store, *ctor, parts()?),
        Op::Fun(_) | Op::TypeFun(..) | Op::NameFun(_) | Op::Recursive(_) | Op::Library(_) => Value::Function,
        Op::Code(_) | Op::Unbind(_) => Value::Code,
        Op::Rebinding(_) => Value::Rebinding,
        Op::Pack { .. } => Value::Package,
        Op::Packet(_) => Value::Marshalled,
        Op::Channel(_) => Value::Channel,
        #[rustfmt::skip]
        Op::Bound(_) | Op::Needed(_) | Op::Variable(_) | Op::Lazy(_) | Op::LazyPart(_) | Op::Error
        | Op::Update | Op::Apply | Op::ApplyType(_) | Op::ApplyName(_) | Op::Block(_) | Op::Let(_) | Op::Group(_)
        | Op::Destructure(_) | Op::Do | Op::LazyLet(_) | Op::Unpack { .. } | Op::New(..) | Op::Mark(_) | Op::If
        | Op::Try | Op::Match | Op::Arm(_) | Op::Unary(_) | Op::Binary(_) | Op::Project(_) | Op::Typecase(..)
        | Op::Link(..) | Op::WrittenCode(_) | Op::WrittenRebinding(_) | Op::Supply | Op::Override | Op::Run
        | Op::Rename(_) | Op::Under(_) | Op::Marshal(_) | Op::Unmarshal(_) | Op::Send | Op::Recv | Op::Rebind(_)
        | Op::Source(_) | Op::Highlight | Op::Mutable(_) | Op::Constant(_) | Op::Catch(_)
        | Op::For(..) | Op::Intrinsic(..) | Op::Field(..) => {
            unreachable!("the result has been evaluated in full")
        }
    })
}

fn elements(host: &Host<'_>, meter: &mut ResultMeter, mut list: &Term) -> Result<Vec<Value>, Diagnostic> {
    let mut elements = Vec::new();
    loop {
        match list.op {
            Op::Construct(CtorId::NIL) => return Ok(elements),
            Op::Construct(CtorId::CONS) => elements.push(read_back(host, meter, &list.parts[0])?),
            _ => return Err(messages::improper_list().at(list.span)),
        }
        list = list.parts[1].bare();
    }
}
