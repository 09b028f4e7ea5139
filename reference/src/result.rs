//! From a term that has been evaluated in full to the value that is printed.

use crate::term::{Op, Term};
use cleat_frontend::{CtorId, Diagnostic, Literal, Store, stack};
use cleat_host::{Value, messages};

pub fn read_back(store: &Store, term: &Term) -> Result<Value, Diagnostic> {
    let term = term.bare();
    let parts = || stack::guard(|| term.parts.iter().map(|part| read_back(store, part)).collect::<Result<Vec<_>, _>>());
    Ok(match &term.op {
        Op::Literal(Literal::Int(n)) => Value::Int(*n),
        Op::Literal(Literal::Bool(truth)) => Value::Bool(*truth),
        Op::Literal(Literal::String(bytes)) => Value::String(bytes.to_vec()),
        Op::Literal(Literal::Unit) => Value::Unit,
        Op::Tuple => Value::Tuple(parts()?),
        Op::Construct(CtorId::NIL | CtorId::CONS) => Value::List(stack::guard(|| elements(store, term))?),
        Op::Construct(ctor) => Value::Constructor((**store.text(store.ctors[*ctor].name)).into(), parts()?),
        Op::Fun(_) | Op::TypeFun(..) | Op::NameFun(_) | Op::Recursive(_) | Op::Library(_) => Value::Function,
        Op::Code(_) | Op::Unbind(_) => Value::Code,
        Op::Rebinding(_) => Value::Rebinding,
        Op::Pack { .. } => Value::Package,
        Op::Packet(_) => Value::Marshalled,
        Op::Channel(_) => Value::Channel,
        _ => unreachable!("the result has been evaluated in full"),
    })
}

fn elements(store: &Store, mut list: &Term) -> Result<Vec<Value>, Diagnostic> {
    let mut elements = Vec::new();
    loop {
        match list.op {
            Op::Construct(CtorId::NIL) => return Ok(elements),
            Op::Construct(CtorId::CONS) => elements.push(read_back(store, &list.parts[0])?),
            _ => return Err(messages::improper_list().at(list.span)),
        }
        list = list.parts[1].bare();
    }
}
