//! The types of the mixed and static systems, as written.

use super::{Base, Level};
use crate::id::Interner;
use crate::syntax::ast::{self, TypeKind};
use crate::{Diagnostic, Discipline, ErrorKind, Fallible, Store, Symbol, define_id, excerpt, stack};
use std::rc::Rc;

define_id!(pub(super) StackTypeId);

/// Variables with their types, sorted.
pub(super) type Context = Rc<[(Symbol, StackTypeId)]>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Shape {
    Base(Base),
    Arrow(StackTypeId, StackTypeId),
}

/// τ with its level.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct StackType {
    pub shape: Shape,
    pub level: Level,
    /// In the static system, a context for each level; the last is needed first. Else empty.
    pub stack: Vec<Context>,
}

pub(super) struct StackTypes<'s> {
    pub store: &'s Store,
    pub is_static: bool,
    types: Interner<StackTypeId, StackType>,
}

impl std::ops::Index<StackTypeId> for StackTypes<'_> {
    type Output = StackType;

    fn index(&self, id: StackTypeId) -> &StackType {
        &self.types[id]
    }
}

impl<'s> StackTypes<'s> {
    pub fn new(store: &'s Store, discipline: Discipline) -> Self {
        Self { store, is_static: discipline == Discipline::Static, types: Interner::default() }
    }

    pub fn into_table(self) -> Interner<StackTypeId, StackType> {
        self.types
    }

    pub fn intern(&mut self, ty: StackType) -> StackTypeId {
        self.types.intern(ty)
    }

    pub fn at_level_0(&mut self, shape: Shape) -> StackTypeId {
        self.intern(StackType { shape, level: 0, stack: Vec::new() })
    }

    pub fn read(&mut self, mut ty: &ast::Type) -> Fallible<StackTypeId> {
        let (mut level, mut stack) = (0, Vec::new());
        let shape = loop {
            match ty.value {
                TypeKind::Level(inner, more) => (ty, level) = (inner, level + Level::from(more)),
                TypeKind::Stack(inner, context) => {
                    stack.push(stack::guard(|| self.read_context(context))?);
                    (ty, level) = (inner, level + 1);
                }
                TypeKind::Arrow(from, to) => {
                    break Shape::Arrow(stack::guard(|| self.read(from))?, stack::guard(|| self.read(to))?);
                }
                _ => break Shape::Base(Base::read(self.store, ty)?),
            }
        };
        stack.reverse();
        Ok(self.intern(StackType { shape, level, stack }))
    }

    fn read_context(&mut self, entries: &[(ast::Ident, ast::Type)]) -> Fallible<Context> {
        let mut sorted: Vec<_> = entries.iter().collect();
        sorted.sort_by_key(|(name, _)| name.value);
        if let Some(pair) = sorted.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            let message = format!("`{}` stands twice in this context", excerpt(self.store.text(pair[0].0.value)));
            return Err(Diagnostic::new(ErrorKind::Scope, message).at(pair[1].0.span).into());
        }
        sorted.into_iter().map(|(name, ty)| Ok((name.value, self.read(ty)?))).collect()
    }

    pub fn show(&self, ty: StackTypeId) -> String {
        let mut text = String::new();
        self.write(ty, false, &mut text);
        text
    }

    fn write(&self, ty: StackTypeId, left_of_arrow: bool, text: &mut String) {
        let StackType { shape, level, ref stack } = self[ty];
        match shape {
            Shape::Base(base) => text.push_str(base.name()),
            Shape::Arrow(from, to) => {
                let bracketed = left_of_arrow || level > 0;
                text.push_str(if bracketed { "(" } else { "" });
                stack::guard(|| self.write(from, true, text));
                text.push_str(" -> ");
                stack::guard(|| self.write(to, false, text));
                text.push_str(if bracketed { ")" } else { "" });
            }
        }
        match level {
            0 => {}
            _ if !self.is_static => text.push_str(&format!("^{level}")),
            _ => {
                text.push('^');
                stack.iter().for_each(|context| self.write_context(context, text));
            }
        }
    }

    fn write_context(&self, context: &Context, text: &mut String) {
        let mut entries = context.to_vec();
        entries.sort_by_key(|&(name, _)| self.store.text(name));
        text.push('{');
        for (index, (name, ty)) in entries.into_iter().enumerate() {
            text.push_str(&format!("{}{} : ", if index == 0 { "" } else { ", " }, self.store.text(name)));
            stack::guard(|| self.write(ty, false, text));
        }
        text.push('}');
    }
}
