//! The predeclared values. Their definitions are closed, so each function among them is a static closure.

use super::Lowerer;
use crate::{Atom, Capturable, Tag};
use cleat_frontend::{Decl, Term, TermId, VarId};

impl Lowerer<'_> {
    /// Comes before anything is in scope.
    pub(super) fn define_constants(&mut self, constants: &[(VarId, TermId)]) {
        let mut functions = Vec::new();
        for &(var, definition) in constants {
            if let Term::Fun(..) | Term::TypeFun(..) = self.store.terms[definition] {
                let function = self.declare_abstraction(definition, Some(var));
                let closure = self.alloc(Tag::closure(function.id), &[]);
                self.constants.insert(var, (closure, self.known(&function).arity));
                functions.push(function);
            }
        }
        for function in &functions {
            self.define_abstraction(function, None);
        }
    }

    /// None unless the declaration is of a function that a predeclared one can stand for.
    pub(super) fn bind_equivalent(&mut self, decl: &Decl) -> Option<()> {
        let (var, _) = decl.lone_binding().filter(|&(var, term)| {
            self.uses_equivalents && !self.is_plain() && self.meets_only_plain_values(var, term)
        })?;
        let Term::Constant(constant) = self.store.terms[*self.store.equivalents.get(&var)?] else { return None };
        let (closure, arity) = *self.constants.get(&constant)?;
        self.library_calls.note(self.store, var, self.store.constants[&constant].definition);
        self.bind(Capturable::Var(var), closure).arity = Some(arity);
        Some(())
    }

    fn meets_only_plain_values(&self, var: VarId, definition: TermId) -> bool {
        let is_indirect = |term| !self.is_direct(self.class_of(term));
        !self.mode.has_indirections()
            || !self.is_exposed(var)
                && !self.can_travel(definition)
                && !super::walk::any_term(self.store, definition, is_indirect)
    }

    pub(super) fn constant(&mut self, var: VarId) -> Atom {
        match self.constants.get(&var) {
            Some(&(closure, _)) => closure,
            None => self.term(self.store.constants[&var].definition),
        }
    }
}
