//! Evaluates a value in full, into the form that the host prints.

use super::{Recorded, Vm};
use crate::heap::Live;
use crate::layout::Word;
use cleat_frontend::{CtorId, Store};
use cleat_host::{ResultMeter, Value, messages};
use cleat_ir::{Immediate, Kind};

/// A tuple, constructor, list or store whose parts are being evaluated. Those still to come are on the root stack.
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
    /// It is flagged while it is open, and waits on the root stack at this place.
    Store(Kind, usize),
}

impl Vm<'_> {
    /// Takes the last of the thread's roots. This is a safepoint.
    #[inline(never)]
    pub(super) fn evaluate_in_full(&mut self) -> Recorded<Value> {
        let height = self.threads.current.roots.len() - 1;
        let mut open = Vec::new();
        let result = self.evaluate_parts(&mut open);
        for unfinished in open {
            self.close(unfinished.form);
        }
        self.threads.current.roots.truncate(height);
        result
    }

    fn close(&mut self, form: Form) {
        if let Form::Store(_, at) = form {
            let store = self.threads.current.roots.values(&self.heap)[at].object();
            store.relabel(store.header().flagged(false));
        }
    }

    fn evaluate_parts(&mut self, open: &mut Vec<Open>) -> Recorded<Value> {
        let (mut meter, mut is_improper) = (ResultMeter::default(), false);
        loop {
            self.force_last_root()?;
            let word = self.threads.current.roots.pop(&self.heap);
            let object = word.as_object().filter(|object| match object.header().kind() {
                Kind::Tuple | Kind::Ctor => true,
                Kind::Ref | Kind::Array => object.len() > 0 && !object.header().is_flagged(),
                _ => false,
            });
            let form = object.map(|object| match object.header().tag() {
                tag if tag.kind == Kind::Tuple => Form::Tuple,
                tag if tag.kind.is_mutable() => Form::Store(tag.kind, self.threads.current.roots.len()),
                tag if tag.index == CtorId::CONS.0 => Form::List,
                tag => Form::Ctor(CtorId(tag.index)),
            });
            if let Err(limit) =
                meter.add(&self.host, word.of_kind(Kind::String).map_or(0, |string| string.bytes().len()))
            {
                return Err(self.raise(limit));
            }
            let list = open.last_mut().filter(|last| last.form == Form::List && last.remaining == 1);
            is_improper |= list.is_some()
                && form != Some(Form::List)
                && word.word().as_immediate() != Some(Immediate::ctor(CtorId::NIL));
            if let (Some(object), Some(form)) = (object, form) {
                if let Form::Store(..) = form {
                    object.relabel(object.header().flagged(true));
                    self.threads.current.roots.push(word);
                }
                object.fields().rev().for_each(|part| self.threads.current.roots.push(part));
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
            let mut value = leaf(self.host.store, word);
            loop {
                let Some(last) = open.last_mut() else {
                    return if is_improper { Err(self.raise(messages::improper_list())) } else { Ok(value) };
                };
                last.remaining -= 1;
                if last.form != Form::List || last.remaining > 0 {
                    last.parts.push(value);
                }
                let Some(Open { form, parts, .. }) = open.pop_if(|last| last.remaining == 0) else { break };
                value = match form {
                    Form::Tuple => Value::Tuple(parts),
                    Form::List => Value::List(parts),
                    Form::Ctor(ctor) => Value::constructed(self.host.store, ctor, parts),
                    Form::Store(kind, at) => {
                        self.close(form);
                        self.threads.current.roots.truncate(at);
                        if kind == Kind::Ref { Value::Ref(parts) } else { Value::Array(parts) }
                    }
                };
            }
        }
    }
}

#[deny(clippy::wildcard_enum_match_arm)]
fn leaf(store: &Store, value: Live<'_>) -> Value {
    if let Some(float) = value.as_float() {
        return Value::Float(float);
    }
    if let Some(object) = value.as_object() {
        return match object.header().kind() {
            Kind::String => Value::String(object.bytes().to_vec()),
            Kind::Closure => Value::Function,
            Kind::Bytes => Value::Abstract,
            Kind::Array if object.len() == 0 => Value::Array(Vec::new()),
            Kind::Ref | Kind::Array => Value::Cycle,
            Kind::Code | Kind::Unbound => Value::Code,
            Kind::Record => Value::Rebinding,
            Kind::Package => Value::Package,
            Kind::Packet => Value::Marshalled,
            kind @ (Kind::Tuple
            | Kind::Float
            | Kind::Ctor
            | Kind::Chain
            | Kind::Segment
            | Kind::Mark
            | Kind::Thunk
            | Kind::Delay
            | Kind::Running
            | Kind::Forwarded
            | Kind::Evaluated
            | Kind::Cell
            | Kind::Wrapped
            | Kind::LibraryName) => unreachable!("no leaf of a value is of kind {kind:?}"),
        };
    }
    match value.word().as_immediate().map(|immediate| (immediate, immediate.as_ctor())) {
        None => Value::Int(value.as_int()),
        Some((_, Some(CtorId::NIL))) => Value::List(Vec::new()),
        Some((_, Some(ctor))) => Value::constructed(store, ctor, Vec::new()),
        Some((Immediate::UNIT, _)) => Value::Unit,
        Some((Immediate::TRUE | Immediate::FALSE, _)) => Value::Bool(value.word() == Word::TRUE),
        Some(_) => Value::Channel,
    }
}
