//! Lowers [islands](super::exposure::Islands), and the plain copies of the functions that they call.
//!
//! A function's cell says whether its copy still stands for it. A patch takes that away, and so does copying the cell,
//! so an island that has been patched or rebound runs the general code.

use super::Lowerer;
use super::erasure::{Erasure, View};
use super::exposure::{Conditions, Island, Islands, Values};
use crate::{Atom, BlockId, Capturable, CellField, Kind, Op, Prim, Tag, Test, plant};
use cleat_frontend::{Decl, Parameter, Term, TermId, VarId};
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
        let copy = |this: &mut Self| this.plainly(islands.values(None), &declare);
        match *decl {
            _ if !is_copied => {}
            // The copies that a patch has spoiled might fail, or never end.
            Decl::Let(var, term)
                if self.mode.patchable && !matches!(self.store.terms[term], Term::Fun(..) | Term::TypeFun(..)) =>
            {
                let is_unpatched = self.scope.code.prim(Prim::IsUnpatched, &[Atom::id(var.0)]);
                let evaluated = |this: &mut Self| {
                    copy(this);
                    this.lookup(Capturable::Plain(var))
                };
                let value = self.choose(Test::Same, &[is_unpatched, Atom::TRUE], evaluated, |_| Atom::HOLE);
                self.bind(Capturable::Plain(var), value);
            }
            _ => copy(self),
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
        let guarded = island.functions.iter().filter(|&&var| self.is_guarded(var)).map(|&var| Capturable::Plain(var));
        let outside: Vec<_> = guarded.filter_map(|key| Some((key, self.bindings.get(&key)?.clone()))).collect();
        let (start, otherwise) = (self.scope.code.current, self.scope.code.block());
        self.guard(island, otherwise);
        let is_guarded = self.scope.code.current != start;
        let value = self.island(islands, island, term, is_operand);
        if !is_guarded {
            return value;
        }
        let (join, result) = self.scope.code.join();
        self.scope.code.jump(join, &[value]);
        self.bindings.extend(outside);
        self.scope.code.current = otherwise;
        let value = general(self);
        self.scope.code.jump(join, &[value]);
        self.scope.code.current = join;
        result
    }

    fn island(&mut self, islands: &'a Islands, island: &'a Island, call: TermId, is_operand: bool) -> Atom {
        let Conditions { code, locals, .. } = &island.conditions;
        let has_segment = is_operand && !code.is_empty();
        if has_segment {
            self.prim(Prim::Enter, call, &[]);
        }
        self.copies.as_mut().expect("the program has islands").locals = [binders(locals), code.clone()].concat();
        let value =
            self.plainly(islands.values(Some(island)), |this| this.chain(locals, call, &|this| this.term(call)));
        self.copies.as_mut().expect("the program has islands").locals.clear();
        if has_segment {
            self.prim(Prim::Leave, call, &[]);
        }
        if is_operand && self.is_observant(call) {
            self.prim(Prim::NotePlain, call, &[value]);
        }
        value
    }

    /// Writes the tests that must hold for the island to run.
    fn guard(&mut self, island: &Island, otherwise: BlockId) {
        let Conditions { code, plain_types, locals, library, .. } = &island.conditions;
        let require = |this: &mut Self, prim, operands: &[Atom]| {
            let holds = this.scope.code.prim(prim, operands);
            this.scope.code.leave_if(Test::Same, &[holds, Atom::TRUE], false, |code| code.jump(otherwise, &[]));
        };
        for &var in plain_types {
            let ty = self.lookup(Capturable::Type(var));
            require(self, Prim::IsPlainType, &[ty]);
        }
        code.iter().for_each(|&var| self.require_inert(var, otherwise));
        plant!(PlainCopyUnguarded, return);
        for var in binders(locals) {
            if self.mode.patchable && self.is_rebindable(var) {
                require(self, Prim::IsUnpatched, &[Atom::id(var.0)]);
            }
        }
        for (&builtin, frames) in library.iter().filter_map(|builtin| Some((builtin, self.run.library?))) {
            let cell = self.lookup(Capturable::Library(builtin));
            require(self, Prim::IsCellOf, &[cell, Atom::id(frames[builtin as usize].0)]);
        }
        for &var in &island.functions {
            if self.is_guarded(var) {
                self.require_copy(var, otherwise);
            }
        }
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

fn binders(decls: &[Decl]) -> Vec<VarId> {
    let mut all = Vec::new();
    decls.iter().for_each(|decl| decl.for_each_binder(|var| all.push(var)));
    all
}
