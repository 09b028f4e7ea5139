//! Lowers [islands](super::exposure::Islands), and the plain copies of the functions that they call.
//!
//! A function's cell says whether its copy still stands for it. A patch takes that away, and so does copying the cell,
//! so an island that has been patched or rebound runs the general code.

use super::Lowerer;
use super::erasure::{Erasure, View};
use super::exposure::{Conditions, Island, Islands, Values};
use crate::{Atom, BlockId, Capturable, CellField, Kind, Op, Prim, Tag, Test, plant};
use cleat_frontend::{Decl, Parameter, TermId, VarId};
use rustc_hash::FxHashMap;
use std::mem::{swap, take};

/// With the state of whichever version of the code is not being written.
pub(super) struct Copies<'a> {
    islands: &'a Islands,
    is_entered: bool,
    /// The variables of which the island that is being written has its own versions.
    locals: Vec<VarId>,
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
        self.copies =
            Some(Copies { islands, is_entered: false, locals: Vec::new(), erasure, constants: FxHashMap::default() });
        self.plainly(islands.values(None), |this| {
            this.define_constants(&islands.constants);
            islands.borrowed().iter().for_each(|decl| this.declaration(decl, roots[0]));
        });
    }

    pub(super) fn is_plain(&self) -> bool {
        self.copies.as_ref().is_some_and(|copies| copies.is_entered)
    }

    /// Whether this is plain code that may call general code, and so leave frames behind.
    pub(super) fn may_call_general_code(&self) -> bool {
        self.copies.as_ref().is_some_and(|copies| copies.is_entered && copies.islands.takes_code)
    }

    pub(super) fn key(&self, var: VarId) -> Capturable {
        let has_copy = |copies: &Copies<'_>| copies.islands.copied.contains(&var) || copies.locals.contains(&var);
        if self.copies.as_ref().is_some_and(|copies| copies.is_entered && has_copy(copies)) {
            Capturable::Plain(self.original(var).unwrap_or(var))
        } else {
            Capturable::Var(var)
        }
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

    /// `is_operand` says that frames must end with the term.
    pub(super) fn unless_island(
        &mut self,
        term: TermId,
        is_operand: bool,
        general: impl FnOnce(&mut Self) -> Atom,
    ) -> Atom {
        let found = self.islands().and_then(|islands| Some((islands, islands.calls.get(&term)?)));
        let Some((islands, island)) = found.filter(|(_, island)| self.can_guard(island)) else {
            return general(self);
        };
        let (Conditions { code, plain_types, locals, .. }, mut members) = (&island.conditions, Vec::new());
        locals.iter().for_each(|decl| decl.for_each_binder(|var| members.push(var)));
        let may_be_patched = members.iter().filter(|&&var| self.mode.patchable && self.is_rebindable(var));
        let patchable: Vec<_> = may_be_patched.copied().collect();
        members.extend(code);
        let guarded: Vec<_> = island.functions.iter().copied().filter(|&var| self.is_guarded(var)).collect();
        let plain = |this: &mut Self| {
            let has_segment = is_operand && !code.is_empty();
            has_segment.then(|| this.prim(Prim::Enter, term, &[]));
            this.copies.as_mut().expect("the program has islands").locals = members;
            let value =
                this.plainly(islands.values(Some(island)), |this| this.chain(locals, term, &|this| this.term(term)));
            this.copies.as_mut().expect("the program has islands").locals.clear();
            has_segment.then(|| this.prim(Prim::Leave, term, &[]));
            (is_operand && this.is_observant(term)).then(|| this.prim(Prim::NotePlain, term, &[value]));
            value
        };
        plant!(PlainCopyUnguarded, return plain(self));
        if guarded.is_empty() && code.is_empty() && plain_types.is_empty() && patchable.is_empty() {
            return plain(self);
        }
        let ((join, result), otherwise) = (self.scope.code.join(), self.scope.code.block());
        let outside: Vec<_> = guarded
            .iter()
            .map(|&var| Capturable::Plain(var))
            .filter_map(|key| Some((key, self.bindings.get(&key)?.clone())))
            .collect();
        let require = |this: &mut Self, prim, operand| {
            let holds = this.scope.code.prim(prim, &[operand]);
            this.scope.code.leave_if(Test::Same, &[holds, Atom::TRUE], false, |code| code.jump(otherwise, &[]));
        };
        for &var in plain_types {
            let ty = self.lookup(Capturable::Type(var));
            require(self, Prim::IsPlainType, ty);
        }
        code.iter().for_each(|&var| self.require_inert(var, otherwise));
        patchable.into_iter().for_each(|var| require(self, Prim::IsUnpatched, Atom::id(var.0)));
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

    fn can_guard(&self, island: &Island) -> bool {
        let exists = |parameter: &Parameter| match *parameter {
            Parameter::Type(var) => self.parameters.contains(&Capturable::Type(var)) && !self.run.lazy_types,
            Parameter::Name(var) => self.parameters.contains(&Capturable::Name(var)),
        };
        island.functions.iter().all(|&var| self.travelling == 0 || self.is_guarded(var))
            && island.conditions.parameters.iter().all(exists)
    }

    fn require_inert(&mut self, var: VarId, otherwise: BlockId) {
        let value = self.lookup(Capturable::Var(var));
        let inert = self.scope.code.prim(Prim::Inert, &[value]);
        self.scope.code.leave_if(Test::Same, &[inert, Atom::NOTHING], true, |code| code.jump(otherwise, &[]));
        self.bind(Capturable::Plain(var), inert);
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
