//! Comparison and hashing: one level of a value, and the whole of a small one that needs no evaluation.

use crate::heap::{Live, Object};
use crate::layout::Word;
use cleat_frontend::{CtorId, DataId, Store};
use cleat_host::primitives::{mix, mix_bytes, mix_float};
use cleat_ir::Kind;
use std::cmp::Ordering;

/// How deep the quick walks recurse. The last part of an object costs nothing.
const DEEPEST: u32 = 32;
/// How many objects they visit, so that a value which shares its parts cannot keep them from the clock.
const MOST_VISITS: u32 = 1 << 16;

/// The outermost form of a value that is no indirection.
#[derive(Clone, Copy)]
pub(crate) enum Form<'h> {
    Int(i64),
    Float(f64),
    Bool(bool),
    Unit,
    /// A string, or a buffer's bytes.
    Bytes(Object<'h>),
    Ctor(CtorId, Option<Object<'h>>),
    Tuple(Object<'h>),
    /// A reference or array.
    Store(Object<'h>),
    /// Nothing can compare it.
    Opaque,
}

impl<'h> Form<'h> {
    #[inline(always)]
    pub fn of(value: Live<'h>) -> Self {
        if value.word().is_int() {
            return Self::Int(value.as_int());
        }
        let Some(object) = value.as_object() else {
            return match value.word() {
                Word::UNIT => Self::Unit,
                word @ (Word::TRUE | Word::FALSE) => Self::Bool(word == Word::TRUE),
                word if let Some(float) = word.as_float() => Self::Float(float),
                word => {
                    word.as_immediate().and_then(|it| it.as_ctor()).map_or(Self::Opaque, |ctor| Self::Ctor(ctor, None))
                }
            };
        };
        match object.header().kind() {
            Kind::Ctor => Self::Ctor(CtorId(object.header().index()), Some(object)),
            Kind::Tuple => Self::Tuple(object),
            Kind::String | Kind::Bytes => Self::Bytes(object),
            Kind::Ref | Kind::Array => Self::Store(object),
            _ => value.as_float().map_or(Self::Opaque, Self::Float),
        }
    }

    /// The object whose fields come next.
    #[inline(always)]
    pub fn parts(self) -> Option<Object<'h>> {
        match self {
            Self::Ctor(_, parts) => parts,
            Self::Tuple(parts) | Self::Store(parts) => Some(parts),
            _ => None,
        }
    }

    /// None if they are of two kinds, or one is opaque or a `nan`.
    #[inline(always)]
    pub fn order(self, other: Self, store: &Store) -> Option<Ordering> {
        let data = |ctor| -> DataId { store.ctors[ctor].data };
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => Some(a.cmp(&b)),
            (Self::Float(a), Self::Float(b)) => a.partial_cmp(&b),
            (Self::Bool(a), Self::Bool(b)) => Some(a.cmp(&b)),
            (Self::Unit, Self::Unit) => Some(Ordering::Equal),
            (Self::Bytes(a), Self::Bytes(b)) if a.header().kind() == b.header().kind() => {
                Some(byte_order(a.bytes(), b.bytes()))
            }
            (Self::Ctor(a, _), Self::Ctor(b, _)) if a == b || data(a) == data(b) => Some(a.cmp(&b)),
            (Self::Tuple(a), Self::Tuple(b)) if a.len() == b.len() => Some(Ordering::Equal),
            (Self::Store(a), Self::Store(b)) if a.header().kind() == b.header().kind() => Some(a.len().cmp(&b.len())),
            _ => None,
        }
    }

    /// None if it is opaque.
    #[inline(always)]
    pub fn mix(self, state: i64, store: &Store) -> Option<i64> {
        Some(match self {
            Self::Int(n) => mix(state, n),
            Self::Float(float) => mix_float(state, float),
            Self::Bool(truth) => mix(state, truth.into()),
            Self::Unit => mix(state, 0),
            Self::Bytes(text) => mix_bytes(state, text.bytes()),
            Self::Ctor(ctor, _) => mix(state, (ctor.0 - store.data_types[store.ctors[ctor].data].first_ctor.0).into()),
            Self::Tuple(_) => state,
            Self::Store(values) => mix(state, values.len() as i64),
            Self::Opaque => return None,
        })
    }
}

/// Most strings that are compared differ early, where a call of `memcmp` costs more than the work.
#[inline(always)]
pub(crate) fn byte_order(a: &[u8], b: &[u8]) -> Ordering {
    if a.len().min(b.len()) > 12 {
        return a.cmp(b);
    }
    a.iter().zip(b).find(|(a, b)| a != b).map_or_else(|| a.len().cmp(&b.len()), |(a, b)| a.cmp(b))
}

/// A walk that gives up where it would have to run code, count fuel or fail.
pub(crate) struct Quick<'a> {
    store: &'a Store,
    visits: u32,
}

impl<'a> Quick<'a> {
    pub fn new(store: &'a Store) -> Self {
        Self { store, visits: 0 }
    }

    #[inline(always)]
    fn enter(&mut self, depth: u32) -> Option<()> {
        self.visits += 1;
        (depth < DEEPEST && self.visits < MOST_VISITS).then_some(())
    }

    #[inline(always)]
    fn visit<'h>(&mut self, form: Form<'h>, depth: u32) -> Option<Option<Object<'h>>> {
        self.enter(depth).filter(|()| !matches!(form, Form::Store(_))).map(|()| form.parts())
    }

    pub fn order<'h>(&mut self, mut a: Live<'h>, mut b: Live<'h>, depth: u32) -> Option<Ordering> {
        loop {
            if a.word().is_int() && b.word().is_int() {
                return Some(a.as_int().cmp(&b.as_int()));
            }
            let (left, right) = match (a.as_object(), b.as_object()) {
                // Most pairs of objects are of one tuple type or constructor.
                (Some(left), Some(right))
                    if left.header().0 == right.header().0
                        && matches!(left.header().kind(), Kind::Tuple | Kind::Ctor) =>
                {
                    self.enter(depth)?;
                    (left, right)
                }
                _ => {
                    let (left, right) = (Form::of(a.peek()), Form::of(b.peek()));
                    let order = left.order(right, self.store)?;
                    let (Ordering::Equal, Some(left), Some(right)) = (order, self.visit(left, depth)?, right.parts())
                    else {
                        return Some(order);
                    };
                    (left, right)
                }
            };
            let mut pairs = left.fields().zip(right.fields());
            (a, b) = pairs.next_back()?;
            for (a, b) in pairs {
                let order = if a.word().is_int() && b.word().is_int() {
                    a.as_int().cmp(&b.as_int())
                } else {
                    self.order(a, b, depth + 1)?
                };
                if order != Ordering::Equal {
                    return Some(order);
                }
            }
        }
    }

    pub fn hash(&mut self, mut state: i64, mut value: Live<'_>, depth: u32) -> Option<i64> {
        loop {
            if value.word().is_int() {
                return Some(mix(state, value.as_int()));
            }
            let form = Form::of(value.peek());
            state = form.mix(state, self.store)?;
            let Some(mut parts) = self.visit(form, depth)?.map(Object::fields) else { return Some(state) };
            value = parts.next_back()?;
            for part in parts {
                state =
                    if part.word().is_int() { mix(state, part.as_int()) } else { self.hash(state, part, depth + 1)? };
            }
        }
    }
}
