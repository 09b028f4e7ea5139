//! Lowers [islands](super::exposure::Islands), and the plain copies of the functions that they call.
//!
//! A function's cell says whether its copy still stands for it. A patch takes that away, and so does copying the cell,
//! so an island that has been patched or rebound runs the general code.

use super::Lowerer;
use super::erasure::{Erasure, View};
use super::exposure::{Islands, Values};
use crate::{Atom, BlockId, Capturable, CellField, Kind, Op, Prim, Tag, Test, plant};
use cleat_frontend::{Decl, TermId, VarId};
use rustc_hash::FxHashMap;
use std::mem::{swap, take};

/// With the state of whichever version of the code is not being written.
pub(super) struct Copies<'a> {
    islands: &'a Islands,
    is_entered: bool,
    erasure: Erasure,
    constants: FxHashMap<VarId, (Atom, usize)>,
}

impl<'a> Lowerer<'a> {
    pub(super) fn prepare_islands(&mut self, islands: Option<&'a Islands>, roots: &[TermId]) {
        let (Some(islands), Some(exposure)) = (islands, self.exposure) else { return };
        let mut roots: Vec<_> =
            roots.iter().copied().chain(islands.constants.iter().map(|&(_, definition)| definition)).collect();
        islands.borrowed().iter().for_each(|decl| decl.for_each_term(|term| roots.push(term)));
        let erasure =
            Erasure::analyse(self.store, &roots, self.run, self.module.thresholds, View::Plain(exposure, islands));
        self.copies = Some(Copies { islands, is_entered: false, erasure, constants: FxHashMap::default() });
        self.plainly(islands.values(None), |this| {
            this.define_constants(&islands.constants);
            islands.borrowed().iter().for_each(|decl| this.declaration(decl, roots[0]));
        });
    }

    pub(super) fn is_plain(&self) -> bool {
        self.copies.as_ref().is_some_and(|copies| copies.is_entered)
    }

    pub(super) fn key(&self, var: VarId) -> Capturable {
        let is_copy =
            self.copies.as_ref().is_some_and(|copies| copies.is_entered && copies.islands.copied.contains(&var));
        if is_copy { Capturable::Plain(self.original(var).unwrap_or(var)) } else { Capturable::Var(var) }
    }

    fn switch_versions(&mut self) {
        let copies = self.copies.as_mut().expect("the program has islands");
        copies.is_entered = !copies.is_entered;
        swap(&mut copies.erasure, &mut self.erasure);
        swap(&mut copies.constants, &mut self.constants);
    }

    fn plainly<R>(&mut self, values: Values<'a>, lower: impl FnOnce(&mut Self) -> R) -> R {
        let general = (self.exposure.take(), self.values.replace(values), take(&mut self.scope.classes));
        self.switch_versions();
        let result = lower(self);
        self.switch_versions();
        (self.exposure, self.values, self.scope.classes) = general;
        result
    }

    fn islands(&self) -> Option<&'a Islands> {
        self.copies.as_ref().filter(|copies| !copies.is_entered).map(|copies| copies.islands)
    }

    /// Lowers a declaration, after its plain copy if it has one.
    pub(super) fn declare_with_copy(&mut self, decl: &Decl, declare: impl Fn(&mut Self)) {
        let (Some(islands), mut labelled) = (self.islands(), Vec::new()) else { return declare(self) };
        decl.for_each_binder(|var| {
            labelled.extend((islands.copied.contains(&var) || islands.is_offered(var)).then_some(var))
        });
        let is_copied = labelled.iter().any(|var| islands.copied.contains(var));
        if is_copied {
            self.plainly(islands.values(None), &declare);
        }
        declare(self);
        for var in labelled {
            if self.is_guarded(var) {
                let cell = self.lookup(Capturable::Var(var));
                let copy = if is_copied { self.lookup(Capturable::Plain(var)) } else { Atom::UNIT };
                let label = self.label(var, copy);
                self.scope.code.prim(Prim::KeepCopy, &[cell, label]);
            }
        }
    }

    fn is_guarded(&self, var: VarId) -> bool {
        self.is_exposed(var) && self.is_rebindable(var) || self.original(var).is_some()
    }

    fn original(&self, var: VarId) -> Option<VarId> {
        self.copies.as_ref()?.islands.originals.get(&var).copied()
    }

    /// What the cell holds. `unmarshal` may put another function's cell in its place.
    fn label(&mut self, var: VarId, copy: Atom) -> Atom {
        self.alloc(Tag::tuple(2), &[Atom::id(var.0), copy])
    }

    pub(super) fn unless_island(&mut self, term: TermId, general: impl FnOnce(&mut Self) -> Atom) -> Atom {
        let found = self.islands().and_then(|islands| Some((islands, islands.calls.get(&term)?)));
        let can_tell = |&var: &VarId| self.travelling == 0 || self.is_guarded(var);
        let Some((islands, island)) = found.filter(|(_, island)| island.functions.iter().all(can_tell)) else {
            return general(self);
        };
        let guarded: Vec<_> = island.functions.iter().copied().filter(|&var| self.is_guarded(var)).collect();
        let plain = |this: &mut Self| this.plainly(islands.values(Some(island)), |this| this.term(term));
        plant!(PlainCopyUnguarded, return plain(self));
        if guarded.is_empty() {
            return plain(self);
        }
        let ((join, result), otherwise) = (self.scope.code.join(), self.scope.code.block());
        let outside: Vec<_> = guarded
            .iter()
            .map(|&var| Capturable::Plain(var))
            .filter_map(|key| Some((key, self.bindings.get(&key)?.clone())))
            .collect();
        guarded.into_iter().for_each(|var| self.require_copy(var, otherwise));

        let value = plain(self);
        self.scope.code.jump(join, &[value]);
        self.bindings.extend(outside);
        self.scope.code.current = otherwise;
        let value = general(self);
        self.scope.code.jump(join, &[value]);
        self.scope.code.current = join;
        result
    }

    fn require_copy(&mut self, var: VarId, otherwise: BlockId) {
        let (key, cell) = (Capturable::Plain(var), self.lookup(Capturable::Var(var)));
        let label = self.emit(Op::Postponed(CellField::PLAIN_COPY), &[cell]);
        let leave_if = |this: &mut Self, operands: [Atom; 2], outcome| {
            this.scope.code.leave_if(Test::Same, &operands, outcome, |code| code.jump(otherwise, &[]))
        };
        let original = self.original(var);
        if original.is_none() && !self.needs_capture(key) {
            let copy = self.lookup(key);
            let expected = self.label(var, copy);
            return leave_if(self, [label, expected], false);
        }
        self.scope.code.leave_if(Test::Is(Kind::Tuple), &[label], false, |code| code.jump(otherwise, &[]));
        let owner = self.scope.code.field(label, 0);
        leave_if(self, [owner, Atom::id(original.unwrap_or(var).0)], false);
        if original.is_none() && self.travelling > 0 {
            // A closure that travels must not capture the copy, whose variables would be rebound with its own.

            let (copy, known) = (self.scope.code.field(label, 1), self.bindings[&key].clone());
            let binding = self.bind(key, copy);
            (binding.shape, binding.arity) = (known.shape, known.arity);
        }
    }
}
