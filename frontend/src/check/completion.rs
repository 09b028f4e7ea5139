//! Tells an editor which names could stand where its cursor is.

use super::modules::Module;
use super::{Checker, TypeName, Value};
use crate::syntax::ast::Ident;
use crate::{Builtin, CtorId, Referent, Span, Symbol, predeclared};
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sort {
    Expression,
    Type,
}

impl Checker<'_, '_> {
    pub(super) fn is_at_cursor(&self, span: Span) -> bool {
        self.store.index.as_ref().is_some_and(|index| index.is_at_cursor(span))
    }

    fn set_candidates(&mut self, mut candidates: Vec<(Symbol, Referent)>) {
        let mut seen = FxHashSet::default();
        candidates.retain(|&(name, _)| !self.store.is_hidden(name) && seen.insert(name));
        self.store.index.iter_mut().for_each(|index| index.candidates.clone_from(&candidates));
    }

    /// `name` stands at `span`. If it is `P.x`, the candidates are the members of `P`.
    #[inline]
    pub(super) fn offer(&mut self, sort: Sort, name: Symbol, span: Span) {
        if self.is_at_cursor(span) && !self.store.is_hidden(name) {
            self.offer_names(sort, name);
        }
    }

    #[cold]
    pub(super) fn offer_names(&mut self, sort: Sort, name: Symbol) {
        let module = self.store.split_path(name).0.map(String::from);
        let mut found: Vec<(Symbol, Referent)> = Vec::new();
        if sort == Sort::Expression {
            found.extend(self.values.since(Default::default()).rev().map(|(name, &value)| match value {
                Value::Var(var, _) => (name, Referent::Variable(var)),
                Value::Channel(channel) => (name, Referent::Channel(channel)),
            }));
            found.extend(self.ctors.since(Default::default()).rev().map(|(name, &ctor)| (name, Referent::Ctor(ctor))));
            found.extend(Builtin::ALL.map(|builtin| (self.store.symbol(builtin.name()), Referent::Builtin(builtin))));
        } else {
            found.extend(self.types.since(Default::default()).rev().filter_map(|(name, meaning)| match *meaning {
                TypeName::Declared(definition) => Some((name, Referent::Type(name, definition))),
                TypeName::Variable(_) | TypeName::Alias(..) => None,
            }));
        }
        found.retain(|&(name, _)| self.store.split_path(name).0 == module.as_deref());
        found.iter_mut().for_each(|(name, _)| *name = self.store.unqualified(*name));
        if let Some(context) = self.predeclared(name) {
            let members = context.members(self.store, module.as_deref());
            found
                .extend(members.into_iter().filter(|(_, it)| matches!(it, Referent::Type(..)) == (sort == Sort::Type)));
        }
        if module.is_none() {
            let predeclared: Vec<_> = predeclared::module_names().map(|name| self.store.symbol(name)).collect();
            found.extend(self.modules.names().chain(predeclared).map(|name| (name, Referent::Module(None))));
        }
        self.set_candidates(found);
    }

    /// The fields of the `known` record type, or else all in scope.
    pub(super) fn offer_fields(&mut self, label: Ident, known: Option<CtorId>) {
        if self.is_at_cursor(label.span) {
            let in_scope = self.fields.since(Default::default()).rev().map(|(_, &ctor)| ctor);
            let records: Vec<_> = known.map_or_else(|| in_scope.collect(), |ctor| vec![ctor]);
            let fields = |ctor: CtorId| {
                self.store.ctors[ctor]
                    .labels
                    .iter()
                    .zip(0..)
                    .map(move |(&label, at)| (label, Referent::Field(ctor, at)))
            };
            self.set_candidates(records.into_iter().flat_map(fields).collect());
        }
    }

    pub(super) fn offer_exports(&mut self, span: Span, module: &Module) {
        if self.is_at_cursor(span) {
            let public = module.exports.iter().filter(|&&(name, _)| !self.is_private(name));
            self.set_candidates(
                public.filter_map(|&(name, export)| Some((name, self.referent_of(name, export)?))).collect(),
            );
        }
    }
}
