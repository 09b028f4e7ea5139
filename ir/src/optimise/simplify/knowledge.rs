//! What the simplifier knows of a value: from its definition, and from the path that led here.

use super::Simplifier;
use crate::{Atom, Case, FuncId, Kind, Op, Operands, Shape, Static, Tag, Test, Var};
use cleat_frontend::define_id;

define_id!(pub(super) FactId);

#[derive(Clone, Default)]
pub(super) struct Known {
    pub shape: Shape,
    pub made: Made,
    /// Whether any path has a fact on it; most variables need no search.
    has_facts: bool,
}

#[derive(Clone, Default)]
pub(super) enum Made {
    #[default]
    Somehow,
    Object(Operands),
    Test(Test, Operands),
    /// From this raw float.
    Boxed(Atom),
}

pub(super) enum Fact {
    Has(Var, Shape),
    IsNot(Var, Case),
    /// The variable was forced, and this may stand in for it.
    ForcedTo(Var, Atom),
    Computed(Op, Operands, Atom),
    Tested(Test, Operands, bool),
}

impl Simplifier<'_> {
    pub(super) fn define(&mut self, atom: Atom, shape: Shape, made: Made) -> Atom {
        if let Atom::Var(var) = atom {
            *self.known.cover(var, Known::default()) = Known { shape, made, has_facts: false };
        }
        atom
    }

    pub(super) fn learn(&mut self, fact: Fact) {
        let subject = match &fact {
            Fact::Has(var, _) | Fact::IsNot(var, _) | Fact::ForcedTo(var, _) => Some(*var),
            Fact::Computed(_, operands, _) | Fact::Tested(_, operands, _) => {
                operands.iter().find_map(|atom| atom.var())
            }
        };
        if let Some(var) = subject {
            self.known[var].has_facts = true;
        }
        self.facts = Some(self.history.push((fact, self.facts)));
    }

    /// The newest fact that `answer` has a use for, among those that may be about `operands`.
    pub(super) fn recall<T>(&self, operands: &[Atom], answer: impl FnMut(&Fact) -> Option<T>) -> Option<T> {
        let subject = operands.iter().find_map(|atom| atom.var())?;
        if !self.known[subject].has_facts {
            return None;
        }
        let path = std::iter::successors(self.facts, |&id| self.history[id].1);
        path.take(self.module.thresholds.most_facts).map(|id| &self.history[id].0).find_map(answer)
    }

    /// The facts that two paths share. A fact's id is larger than those before it.
    pub(super) fn common_facts(&self, mut a: Option<FactId>, mut b: Option<FactId>) -> Option<FactId> {
        while a != b {
            let newer = if a > b { &mut a } else { &mut b };
            *newer = newer.and_then(|id| self.history[id].1);
        }
        a
    }

    /// What a value was forced to on this path, or else itself.
    pub(super) fn forced(&self, atom: Atom) -> Atom {
        let found = self.recall(&[atom], |fact| match fact {
            Fact::ForcedTo(var, value) if atom == Atom::Var(*var) => Some(*value),
            _ => None,
        });
        found.unwrap_or(atom)
    }

    /// The most informative way to write a value.
    pub(super) fn best(&self, atom: Atom) -> Atom {
        let atom = self.forced(atom);
        if let Shape::Constant(constant) = self.shape(atom) { constant } else { atom }
    }

    pub(super) fn shape(&self, atom: Atom) -> Shape {
        let Atom::Var(var) = atom else { return Shape::constant(atom) };
        let on_path = self.recall(&[atom], |fact| match fact {
            Fact::Has(subject, shape) if *subject == var => Some(shape.clone()),
            _ => None,
        });
        on_path.unwrap_or_else(|| self.known[var].shape.clone())
    }

    /// None for a thunk, whose tag changes.
    pub(super) fn tag_of(&self, shape: &Shape) -> Option<Tag> {
        match shape {
            Shape::Closure(function) => Some(Tag::closure(*function)),
            Shape::Object(tag, _) => Some(*tag).filter(|tag| !matches!(tag.kind, Kind::Thunk | Kind::Running)),
            Shape::Constant(Atom::Static(id)) => Some(match self.module.statics[*id] {
                Static::Object(tag, _) => tag,
                Static::String(_) => Tag::plain(Kind::String),
                Static::Float(_) => Tag::plain(Kind::Float),
            }),
            _ => None,
        }
    }

    pub(super) fn tag(&self, atom: Atom) -> Option<Tag> {
        self.tag_of(&self.shape(atom))
    }

    pub(super) fn is_ready(&self, shape: &Shape) -> bool {
        match shape {
            Shape::Any | Shape::Cell { .. } => false,
            Shape::Object(tag, _) => !tag.kind.is_indirection(),
            _ => self.tag_of(shape).is_none_or(|tag| !tag.kind.is_indirection()),
        }
    }

    /// The fields of an object that is a static, or was made here.
    pub(super) fn fields(&self, object: Atom) -> Option<&[Atom]> {
        match object {
            Atom::Var(var) if let Made::Object(fields) = &self.known[var].made => Some(fields),
            Atom::Static(id) if let Static::Object(_, fields) = &self.module.statics[id] => Some(fields),
            _ => None,
        }
    }

    pub(super) fn field_shapes(&self, object: Atom) -> Vec<Shape> {
        match (self.fields(object), self.shape(object)) {
            (Some(fields), _) => fields.iter().map(|&field| self.shape(self.forced(field))).collect(),
            (_, Shape::Closure(function)) => self.module.captures(function).to_vec(),
            (_, Shape::Object(_, fields)) => fields.to_vec(),
            _ => Vec::new(),
        }
    }

    pub(super) fn field_shape(&self, object: Atom, index: usize) -> Shape {
        match self.shape(object) {
            Shape::Closure(function) => self.module.captures(function).get(index).cloned(),
            Shape::Object(_, fields) => fields.get(index).cloned(),
            _ => None,
        }
        .unwrap_or_default()
    }

    /// What holds of a value that has one shape or the other.
    pub(super) fn join(&self, a: Shape, b: Shape) -> Shape {
        let is_int = |shape: &Shape| matches!(shape, Shape::Int | Shape::Constant(Atom::Int(_)));
        let base = |tag: Tag| tag.function().map_or(tag, |f| Tag { index: self.module.functions[f].base.0, ..tag });
        match (self.tag_of(&a).map(base), self.tag_of(&b).map(base)) {
            _ if a == b => a,
            _ if is_int(&a) && is_int(&b) => Shape::Int,
            (Some(first), Some(second)) if first == second && !first.kind.is_sized_by_index() => shape_of_tag(first),
            _ if self.is_ready(&a) && self.is_ready(&b) => Shape::Ready,
            _ => Shape::Any,
        }
    }

    /// Whether no cell can change while the function being simplified runs.
    pub(super) fn cells_are_fixed(&self) -> bool {
        !self.module.mode.patchable || !self.module.functions[self.root].reaches_update
    }
}

pub(super) fn shape_of_tag(tag: Tag) -> Shape {
    if tag.kind == Kind::Closure { Shape::Closure(FuncId(tag.index)) } else { Shape::object(tag) }
}
