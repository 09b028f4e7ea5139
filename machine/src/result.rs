//! Evaluates a value in full, into the form that the host prints.

use crate::vm::{Fallible, Vm};
use crate::word::Word;
use cleat_frontend::CtorId;
use cleat_host::{Value, messages};
use cleat_ir::{Immediate, Kind};

/// A tuple, constructor or list whose parts are being evaluated. Those still to come are on the root stack.
struct Open {
    form: Form,
    parts: Vec<Value>,
    /// For a list, 2 before an element and 1 before the rest.
    remaining: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Tuple,
    List,
    Ctor(CtorId),
}

impl Vm<'_> {
    /// Resolves any indirection. This is a safepoint.
    pub fn force(&mut self, word: Word) -> Fallible<Word> {
        let word = word.peek();
        if word.is_indirection() { self.apply(word, &[]) } else { Ok(word) }
    }

    /// This is a safepoint.
    pub fn evaluate_in_full(&mut self, word: Word) -> Fallible<Value> {
        let height = self.thread.roots.len();
        self.thread.roots.push(word);
        let result = self.evaluate_parts();
        self.thread.roots.truncate(height);
        result
    }

    fn evaluate_parts(&mut self) -> Fallible<Value> {
        let (mut open, mut bytes, mut is_improper) = (Vec::<Open>::new(), 0, false);
        loop {
            let next = self.thread.roots.pop();
            let word = self.force(next)?;
            let object = word.as_object().filter(|object| matches!(object.header().kind(), Kind::Tuple | Kind::Ctor));
            let form = object.map(|object| match object.header().tag() {
                tag if tag.kind == Kind::Tuple => Form::Tuple,
                tag if tag.index == CtorId::CONS.0 => Form::List,
                tag => Form::Ctor(CtorId(tag.index)),
            });
            bytes += size_of::<Value>() + word.of_kind(Kind::String).map_or(0, |string| string.bytes().len());
            if bytes as u64 > self.host.limits.max_heap {
                return Err(self.fail(messages::out_of_heap(&self.host.limits)));
            }
            let list = open.last_mut().filter(|last| last.form == Form::List && last.remaining == 1);
            is_improper |=
                list.is_some() && form != Some(Form::List) && word.as_immediate() != Some(Immediate::ctor(CtorId::NIL));
            if let (Some(object), Some(form)) = (object, form) {
                object.fields().rev().for_each(|part| self.thread.roots.push(part));
                match list {
                    Some(list) if form == Form::List => list.remaining = 2,
                    _ => open.push(Open {
                        form,
                        parts: Vec::with_capacity(object.fields().len()),
                        remaining: object.fields().len(),
                    }),
                }
                continue;
            }
            let mut value = self.leaf(word);
            loop {
                let Some(last) = open.last_mut() else {
                    return if is_improper { Err(self.fail(messages::improper_list())) } else { Ok(value) };
                };
                last.remaining -= 1;
                if last.form != Form::List || last.remaining > 0 {
                    last.parts.push(value);
                }
                let Some(Open { form, parts, .. }) = open.pop_if(|last| last.remaining == 0) else { break };
                value = match form {
                    Form::Tuple => Value::Tuple(parts),
                    Form::List => Value::List(parts),
                    Form::Ctor(ctor) => self.constructor(ctor, parts),
                };
            }
        }
    }

    fn constructor(&self, ctor: CtorId, parts: Vec<Value>) -> Value {
        Value::Constructor(self.host.store.text(self.host.store.ctors[ctor].name)[..].into(), parts)
    }

    fn leaf(&self, word: Word) -> Value {
        if let Some(object) = word.as_object() {
            return match object.header().kind() {
                Kind::String => Value::String(object.bytes().to_vec()),
                Kind::Closure => Value::Function,
                Kind::Code | Kind::Unbound => Value::Code,
                Kind::Record => Value::Rebinding,
                Kind::Package => Value::Package,
                Kind::Packet => Value::Marshalled,
                kind => unreachable!("no program's value is of kind {kind:?}"),
            };
        }
        match word.as_immediate().map(|immediate| (immediate, immediate.as_ctor())) {
            None => Value::Int(word.as_int()),
            Some((_, Some(CtorId::NIL))) => Value::List(Vec::new()),
            Some((_, Some(ctor))) => self.constructor(ctor, Vec::new()),
            Some((Immediate::UNIT, _)) => Value::Unit,
            Some((Immediate::TRUE | Immediate::FALSE, _)) => Value::Bool(word == Word::TRUE),
            Some(_) => Value::Channel,
        }
    }
}
