//! Open code and rebindings (AGZ), without rewriting terms.
//!
//! Code, and each entry of a rebinding, is a closure that takes a chain: the rebindings
//! that were supplied round it, nearest first. An unbinder runs the nearest entry for its name.
//! Untyped code also tracks the names that it needs, as the keys of a record.

use super::Lowerer;
use super::operator::Wanted;
use super::scope::Access;
use crate::{
    Atom, BlockId, Callee, Capturable, Case, Counter, Fault, FuncId, Helper, Kind, LayoutId, Op, Operands, Origin,
    Prim, Role, Tag, Test,
};
use cleat_frontend::{Name, RebindingEntry, TermId, Unbinder};
use std::collections::BTreeMap;

/// The key under which an untyped rebinding holds the names that it needs.
const NEEDS: Atom = Atom::Int(-1);
const CODE: Wanted = Wanted::Object(Kind::Code, "code");
const REBINDING: Wanted = Wanted::Object(Kind::Record, "a rebinding");

impl Lowerer<'_> {
    /// Entries with equal keys must be interchangeable.
    pub(super) fn record(&mut self, entries: impl IntoIterator<Item = (Atom, Atom)>) -> Atom {
        let (mut fixed, mut variable) = (BTreeMap::new(), Vec::new());
        for (key, value) in entries {
            match key {
                Atom::Int(key) => _ = fixed.insert(key, value),
                _ => variable.push([key, value]),
            }
        }
        let layout = self.module.layouts.intern(fixed.keys().copied().collect());
        let record = self.alloc(Tag::record(layout), &fixed.into_values().collect::<Vec<_>>());
        variable.iter().fold(record, |record, entry| {
            let single = self.scope.code.prim(Prim::Single, entry);
            self.scope.code.prim(Prim::Override, &[record, single])
        })
    }

    pub(super) fn key_set(&mut self, keys: Vec<Atom>) -> Atom {
        self.record(keys.into_iter().map(|key| (key, Atom::UNIT)))
    }

    /// Goes on if `record` has every key of `keys`, and gives the block for when it does not.
    pub(super) fn when_covers(&mut self, record: Atom, keys: Atom) -> BlockId {
        let missing = self.scope.code.prim(Prim::Without, &[keys, record]);
        let targets =
            self.scope.code.switch(missing, vec![(Case::Object(Tag::record(LayoutId::EMPTY)), 0)], Some(1), 2);
        self.scope.code.current = targets[0];
        targets[1]
    }

    fn require_covers(&mut self, record: Atom, keys: Atom, wanted: &'static str, site: TermId) {
        let wrong = self.when_covers(record, keys);
        let right = std::mem::replace(&mut self.scope.code.current, wrong);
        self.raise(Fault::Stuck(wanted), site);
        self.scope.code.current = right;
    }

    /// Stuck if two keys are equal whose entries differ in the source.
    fn require_no_clash<Source: PartialEq>(&mut self, entries: &[(Atom, Source)], site: TermId) {
        let stuck = self.module.raise(Fault::Stuck("one entry for each name"), site.into());
        for (index, (key, source)) in entries.iter().enumerate() {
            for (other, _) in entries[..index].iter().filter(|(_, other)| other != source) {
                if key == other || !key.is_constant() || !other.is_constant() {
                    self.scope.code.leave_if(Test::Same, &[*key, *other], true, |code| code.exit(stuck.clone(), &[]));
                }
            }
        }
    }

    fn needs_of(&mut self, unbinders: &[Unbinder]) -> Option<Atom> {
        self.mode.checks_kinds.then(|| {
            let names = unbinders.iter().map(|unbinder| self.name(unbinder.name)).collect();
            self.key_set(names)
        })
    }

    pub(super) fn code_function(
        &mut self,
        origin: Origin,
        unbinders: &[Unbinder],
        body: TermId,
    ) -> (FuncId, Vec<Capturable>) {
        let is_code = matches!(origin, Origin::Term(..));
        let id = self.module.declare(Role::Function, origin, 1);
        self.module.functions[id].reaches_update =
            self.exposure.is_some_and(|exposure| exposure.open_code_is_observant());
        let captures = self.write_function(id, |this, chain| {
            this.tick(Counter::Idle, usize::from(is_code));
            for unbinder in unbinders {
                let name = this.name(unbinder.name);
                let entry = this.module.helper_closure(&mut this.scope.code, Helper::Unbinder, &[chain[0], name]);
                this.bind(Capturable::Var(unbinder.var), entry).access = Access::Entry;
            }
            this.term(body)
        });
        (id, captures)
    }

    fn code_closure(&mut self, origin: Origin, unbinders: &[Unbinder], body: TermId) -> Atom {
        let (id, captures) = self.code_function(origin, unbinders, body);
        self.close(Kind::Closure, id, &captures)
    }

    fn code_value(&mut self, closure: Atom, needs: Option<Atom>) -> Atom {
        self.alloc(Tag::plain(Kind::Code), &[closure].into_iter().chain(needs).collect::<Operands>())
    }

    pub(super) fn code(&mut self, term: TermId, unbinders: &[Unbinder], body: TermId) -> Atom {
        let (closure, needs) =
            (self.code_closure(Origin::Term(term, [].into()), unbinders, body), self.needs_of(unbinders));
        self.code_value(closure, needs)
    }

    pub(super) fn rebinding(&mut self, term: TermId, unbinders: &[Unbinder], entries: &[RebindingEntry]) -> Atom {
        let keys: Vec<_> = entries.iter().map(|entry| (self.name(entry.name), entry.same_as)).collect();
        if self.mode.checks_kinds {
            self.require_no_clash(&keys, term);
        }
        let mut fields = Vec::from_iter(self.needs_of(unbinders).map(|needs| (NEEDS, needs)));
        for (index, entry) in entries.iter().enumerate() {
            fields
                .push((keys[index].0, self.code_closure(Origin::Entry(term, index, [].into()), unbinders, entry.term)));
        }
        self.record(fields)
    }

    /// Evaluates a rebinding and another operand; the result stands under the frames of both.
    fn rebinding_and(&mut self, left: TermId, right: TermId, wanted: Wanted) -> (Atom, Atom) {
        let [rebinding, other] = self.operands(left, REBINDING, right);
        let rebinding = self.destruct(rebinding, left);
        self.check_forced_left(rebinding, REBINDING, left);
        let other = self.destruct(other, right);
        self.check_kind(other, wanted, right);
        (rebinding, other)
    }

    pub(super) fn supply(&mut self, rebinding: TermId, code: TermId) -> Atom {
        let (rebinding, operand) = self.rebinding_and(rebinding, code, CODE);
        let code = &mut self.scope.code;
        let inner = code.field(operand, 0);
        let closure = self.module.helper_closure(code, Helper::Supplied, &[rebinding, inner]);
        let needs = self.mode.checks_kinds.then(|| {
            let (needed, own) = (code.field(operand, 1), code.prim(Prim::Lookup, &[rebinding, NEEDS]));
            let unmet = code.prim(Prim::Without, &[needed, rebinding]);
            code.prim(Prim::Override, &[unmet, own])
        });
        self.code_value(closure, needs)
    }

    pub(super) fn override_with(&mut self, left: TermId, right: TermId) -> Atom {
        let (left, right) = self.rebinding_and(left, right, REBINDING);
        let code = &mut self.scope.code;
        let merged = code.prim(Prim::Override, &[left, right]);
        if !self.mode.checks_kinds {
            return merged;
        }
        let needs = [left, right].map(|operand| code.prim(Prim::Lookup, &[operand, NEEDS]));
        let needs = code.prim(Prim::Override, &needs);
        let needs = code.prim(Prim::Single, &[NEEDS, needs]);
        code.prim(Prim::Override, &[merged, needs])
    }

    pub(super) fn run_code(&mut self, operand: TermId) -> Atom {
        let code = self.eval(operand);
        let code = self.destruct(code, operand);
        if !self.mode.checks_kinds {
            return self.run_value(code, operand);
        }
        self.choose(
            Test::Is(Kind::Ref),
            &[code],
            |this| this.emit(Op::Load, &[code, Atom::Int(0)]),
            |this| this.run_value(code, operand),
        )
    }

    fn run_value(&mut self, code: Atom, operand: TermId) -> Atom {
        self.check_kind(code, CODE, operand);
        if self.mode.checks_kinds {
            let (nothing, needs) = (self.key_set(Vec::new()), self.scope.code.field(code, 1));
            self.require_covers(nothing, needs, "code that needs no name", operand);
        }
        let closure = self.scope.code.field(code, 0);
        self.emit(Op::Call(Callee::Closure), &[Atom::NOTHING, closure])
    }

    pub(super) fn rename(
        &mut self,
        term: TermId,
        needs: &[(Name, Name)],
        operand: TermId,
        gives: &[(Name, Name)],
    ) -> Atom {
        let rebinding = self.eval(operand);
        let rebinding = self.destruct(rebinding, operand);
        self.check_kind(rebinding, REBINDING, operand);
        let [needs, gives] = [needs, gives].map(|pairs| {
            let keys: Vec<_> = pairs.iter().map(|&(from, to)| (self.name(from), to)).collect();
            if self.mode.checks_kinds {
                self.require_no_clash(&keys, term);
            }
            keys.into_iter().map(|(from, to)| (from, self.name(to))).collect::<Vec<_>>()
        });
        let mut fields = Vec::new();
        if self.mode.checks_kinds {
            let given = self.key_set(gives.iter().map(|&(_, to)| to).collect());
            self.require_covers(rebinding, given, "a rebinding that gives each renamed name", term);
            fields.push((NEEDS, self.renamed_needs(rebinding, &needs, term)));
        }
        let forward = |(from, to)| (from, self.module.helper_closure(&mut self.scope.code, Helper::Forward, &[to]));
        let forwards: Vec<_> = needs.iter().copied().map(forward).collect();
        let adapter = self.record(forwards);
        for (new, old) in gives {
            let mut entry = self.scope.code.prim(Prim::Lookup, &[rebinding, old]);
            if !needs.is_empty() {
                entry = self.module.helper_closure(&mut self.scope.code, Helper::Supplied, &[adapter, entry]);
            }
            fields.push((new, entry));
        }
        self.record(fields)
    }

    fn renamed_needs(&mut self, rebinding: Atom, renaming: &[(Atom, Atom)], site: TermId) -> Atom {
        let old = self.scope.code.prim(Prim::Lookup, &[rebinding, NEEDS]);
        let renamed = self.key_set(renaming.iter().map(|&(from, _)| from).collect());
        self.require_covers(renamed, old, "a renaming of each name that the rebinding needs", site);
        let none = self.key_set(Vec::new());
        renaming.iter().fold(none, |new, &(from, to)| {
            let found = self.scope.code.prim(Prim::Lookup, &[old, from]);
            let add = |this: &mut Self| {
                let single = this.scope.code.prim(Prim::Single, &[to, Atom::UNIT]);
                this.scope.code.prim(Prim::Override, &[new, single])
            };
            self.choose(Test::Same, &[found, Atom::NOTHING], |_| new, add)
        })
    }
}
