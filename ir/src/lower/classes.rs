//! Keeps track of what the flow analysis knows of each value at hand, so that most need no test for an indirection.

use super::Lowerer;
use super::exposure::Node;
use crate::Atom;
use cleat_frontend::{TermId, VarId};

impl Lowerer<'_> {
    pub(super) fn class_of(&self, term: TermId) -> Option<Node> {
        self.values?.of_term(term)
    }

    pub(super) fn is_direct(&self, class: Option<Node>) -> bool {
        !self.mode.has_indirections() || self.values.zip(class).is_some_and(|(values, class)| values.is_direct(class))
    }

    pub(super) fn is_direct_variable(&self, var: VarId) -> bool {
        self.is_direct(self.values.and_then(|values| values.of_variable(var)))
    }

    pub(super) fn may_be_indirect(&self, atom: Atom) -> bool {
        self.mode.has_indirections()
            && matches!(atom, Atom::Var(_) | Atom::Static(_))
            && !self.scope.direct.contains(&atom)
    }

    pub(super) fn note_class(&mut self, value: Atom, class: Option<Node>) {
        if self.mode.has_indirections() {
            self.scope.classes.extend(class.map(|class| (value, class)));
            if self.is_direct(class) {
                _ = self.scope.direct.insert(value)
            } else {
                self.scope.meets_indirections = true
            }
        }
    }

    pub(super) fn note_part(&mut self, part: Atom, whole: Atom, index: usize) {
        let class =
            self.values.zip(self.scope.classes.get(&whole)).and_then(|(values, &whole)| values.part(whole, index));
        self.note_class(part, class);
    }

    /// Reads a part of a value that has been forced.
    pub(super) fn part(&mut self, whole: Atom, index: usize) -> Atom {
        let part = self.scope.code.field(whole, index);
        self.note_part(part, whole, index);
        part
    }
}
