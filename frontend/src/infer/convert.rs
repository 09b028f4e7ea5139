//! Between the graph and the store's finished types.

use super::{Demand, Graph, Head, Ty};
use crate::id::Table;
use crate::{Name, NameContext, Type, TypeId, Types, stack};
use std::rc::Rc;

impl Graph {
    /// The checker's view of a type, in which a `new` name is its representation.
    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn import(&mut self, types: &Types, id: TypeId) -> Ty {
        match types[id] {
            Type::Int => Ty::INT,
            Type::Bool => Ty::BOOL,
            Type::String => Ty::STRING,
            Type::Unit => Ty::UNIT,
            #[rustfmt::skip]
            Type::Tuple(_) | Type::Arrow(..) | Type::Data(..) | Type::Marsh(_) | Type::Chan(_) | Type::Forall(_)
            | Type::Exists(_) | Type::ForallName(..) | Type::Code(..) | Type::Rebinding { .. } | Type::Bound(_)
            | Type::Var(_) | Type::Fresh { .. } | Type::Untyped
            | Type::Level(_) => self.imported.get(&id).copied().unwrap_or_else(|| {
                let ty = stack::guard(|| self.import_compound(types, id));
                self.imported.insert(id, ty);
                ty
            }),
        }
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn import_compound(&mut self, types: &Types, id: TypeId) -> Ty {
        let all = |graph: &mut Self, ids: &[TypeId]| ids.iter().map(|&id| graph.import(types, id)).collect::<Vec<_>>();
        let (head, parts) = match types[id] {
            Type::Tuple(ref parts) => (Head::Tuple, all(self, parts)),
            Type::Arrow(from, to) => (Head::Arrow, all(self, &[from, to])),
            Type::Data(data, ref arguments) => (Head::Data(data), all(self, arguments)),
            Type::Marsh(inner) => (Head::Marsh, all(self, &[inner])),
            Type::Chan(inner) => (Head::Chan, all(self, &[inner])),
            Type::Forall(body) => (Head::Forall, all(self, &[body])),
            Type::Exists(body) => (Head::Exists, all(self, &[body])),
            Type::ForallName(ref names, body) => {
                let mut parts: Vec<_> = names.iter().map(|&name| self.import_name(name)).collect();
                parts.push(self.import(types, body));
                (Head::ForallName, parts)
            }
            Type::Code(ref needs, result) => {
                (Head::Code, vec![self.import_context(types, needs), self.import(types, result)])
            }
            Type::Rebinding { ref needs, ref gives, open } => {
                (Head::Rebinding { open }, vec![self.import_context(types, needs), self.import_context(types, gives)])
            }
            Type::Bound(index) => return self.leaf(Head::Bound(index)),
            Type::Var(var) => {
                return match self.representation(var) {
                    Some(representation) => self.import(types, representation),
                    None => self.leaf(Head::TypeVar(var)),
                };
            }
            Type::Fresh { representation, .. } => return self.import(types, representation),
            Type::Int | Type::Bool | Type::String | Type::Unit | Type::Untyped | Type::Level(_) => return Ty::ANY,
        };
        self.make(head, &parts)
    }

    pub fn import_name(&mut self, name: Name) -> Ty {
        self.leaf(match name {
            Name::Constant(symbol) => Head::Constant(symbol),
            Name::Var(var) => Head::NameVar(var),
            Name::Bound(index) => Head::Bound(index),
        })
    }

    fn import_context(&mut self, types: &Types, entries: &NameContext) -> Ty {
        let entries: Vec<_> =
            entries.iter().map(|&(name, ty)| (self.import_name(name), self.import(types, ty))).collect();
        self.make_context(&entries)
    }

    /// None for the variable of a binder that a comparison has opened.
    pub fn export_name(&self, name: Ty) -> Option<Name> {
        match self.nodes[name].head {
            Head::Constant(symbol) => Some(Name::Constant(symbol)),
            Head::NameVar(var) => Some(Name::Var(var)),
            Head::Bound(index) => Some(Name::Bound(index)),
            _ => None,
        }
    }

    /// Finishes types, with `leftover` for each unknown that is still unsolved and is no operator's.
    pub fn exporter<'g>(&'g mut self, types: &'g mut Types, leftover: TypeId) -> Exporter<'g> {
        Exporter { graph: self, types, leftover, done: Table::default() }
    }
}

pub struct Exporter<'g> {
    graph: &'g mut Graph,
    types: &'g mut Types,
    leftover: TypeId,
    done: Table<Ty, Option<TypeId>>,
}

impl Exporter<'_> {
    pub fn export(&mut self, ty: Ty) -> TypeId {
        let ty = self.graph.resolve(ty);
        if let Some(&Some(done)) = self.done.get(ty) {
            return done;
        }
        let exported = stack::guard(|| self.build(ty)).map_or(self.leftover, |built| self.types.intern(built));
        *self.done.cover(ty, None) = Some(exported);
        exported
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn build(&mut self, ty: Ty) -> Option<Type> {
        Some(match self.graph.head(ty) {
            Head::Int => Type::Int,
            Head::Unknown if self.graph.demand(ty) != Demand::Nothing => Type::Int,
            Head::Bool => Type::Bool,
            Head::String => Type::String,
            Head::Unit => Type::Unit,
            Head::Any => Type::Untyped,
            Head::Tuple => Type::Tuple(self.parts(ty)),
            Head::Arrow => Type::Arrow(self.part(ty, 0), self.part(ty, 1)),
            Head::Data(data) => Type::Data(data, self.parts(ty)),
            Head::Marsh => Type::Marsh(self.part(ty, 0)),
            Head::Chan => Type::Chan(self.part(ty, 0)),
            Head::Forall => Type::Forall(self.part(ty, 0)),
            Head::Exists => Type::Exists(self.part(ty, 0)),
            Head::ForallName => {
                let avoided = self.graph.avoided(ty);
                let names = avoided.iter().filter_map(|&name| self.graph.export_name(name)).collect();
                Type::ForallName(names, self.part(ty, avoided.len()))
            }
            Head::Code => Type::Code(self.context(ty, 0), self.part(ty, 1)),
            Head::Rebinding { open } => {
                Type::Rebinding { needs: self.context(ty, 0), gives: self.context(ty, 1), open }
            }
            Head::Bound(index) => Type::Bound(index),
            Head::TypeVar(var) => Type::Var(var),
            #[rustfmt::skip]
            Head::Context | Head::Constant(_) | Head::NameVar(_) | Head::Skolem | Head::Unknown
            | Head::SameAs(_) => return None,
        })
    }

    fn part(&mut self, ty: Ty, index: usize) -> TypeId {
        let part = self.graph.part(ty, index);
        self.export(part)
    }

    fn parts(&mut self, ty: Ty) -> Rc<[TypeId]> {
        (0..self.graph.parts(ty).len()).map(|index| self.part(ty, index)).collect()
    }

    fn context(&mut self, ty: Ty, index: usize) -> NameContext {
        let entries = self.graph.context(ty, index).into_iter();
        entries.filter_map(|(name, ty)| Some((self.graph.export_name(name)?, self.export(ty)))).collect()
    }
}
