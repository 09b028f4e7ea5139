//! Unbind and rebind (DGZ, ITRS), without rewriting terms.
//!
//! A term is evaluated under a chain of pending rebinds, innermost first, as if it were
//! `t[r₁][r₂]…`. An `unbind` consumes the first; a function or delayed term keeps the chain; and a
//! variable pushes it into its value. The chain is an argument, so the optimiser sees through it.
//!
//! In a `sound` program the chain does not enter arguments or the terms of `let`s.

use super::Lowerer;
use crate::{Atom, BlockId, Callee, Capturable, Counter, Fault, Kind, Op, Origin, Prim, Role, Tag, Test};
use cleat_frontend::{Discipline, Program, Rebinder, Symbol, Term, TermId, TypeId, VarId};

/// Where a program's rules differ from the published ones.
#[derive(Clone, Copy)]
pub(super) struct RebindRules {
    enters_arguments: bool,
    may_apply_code: bool,
    /// Whether a rebind may lack a variable that its code needs.
    may_fail: bool,
}

impl RebindRules {
    pub const PUBLISHED: Self = Self { enters_arguments: true, may_apply_code: false, may_fail: true };

    pub fn of(program: &Program) -> Self {
        program.repairs.as_ref().map_or(Self::PUBLISHED, |repairs| Self {
            enters_arguments: false,
            may_apply_code: repairs.may_apply_code,
            may_fail: program.discipline != Discipline::Static,
        })
    }
}

/// What an unbinder and its rebinder agree on.
fn key(name: Symbol, ty: TypeId) -> Atom {
    Atom::Int(i64::from(name.0) << 32 | i64::from(ty.0))
}

impl Lowerer<'_> {
    pub(super) fn pending_rebinds(&mut self) -> Atom {
        self.rebinds.map_or(Atom::NOTHING, |key| self.lookup(key))
    }

    pub(super) fn push_rebinds(&mut self, value: Atom) -> Atom {
        let rebinds = self.pending_rebinds();
        self.module.push(&mut self.scope.code, value, rebinds)
    }

    pub(super) fn defer_rebinds(&mut self, value: Atom) -> Atom {
        let rebinds = self.pending_rebinds();
        self.module.defer(&mut self.scope.code, value, rebinds)
    }

    fn under<R>(&mut self, rebinds: Option<Atom>, lower: impl FnOnce(&mut Self) -> R) -> R {
        let inner = rebinds.map(|chain| self.temporary(chain));
        let outer = std::mem::replace(&mut self.rebinds, inner);
        let result = lower(self);
        self.rebinds = outer;
        result
    }

    /// Lowers an argument, or the term of a `let`.
    pub(super) fn as_argument<R>(&mut self, lower: impl FnOnce(&mut Self) -> R) -> R {
        if self.run.rebind_rules.enters_arguments { lower(self) } else { self.under(None, lower) }
    }

    /// `function[rebinds] argument`. Only a known function is given rebinds here.
    pub(super) fn call_or_wait(&mut self, function: Atom, argument: Atom, rebinds: Atom) -> Atom {
        let call = |this: &mut Self| this.emit(Op::Call(Callee::Closure), &[argument, rebinds, function]);
        if !self.run.rebind_rules.may_apply_code || rebinds != Atom::NOTHING {
            return call(self);
        }
        let wait = |this: &mut Self| this.module.applied_code(&mut this.scope.code, function, argument);
        self.choose(Test::Is(Kind::Unbound), &[function], wait, call)
    }

    /// A delayed term, to which more rebinds may yet be added.
    pub(super) fn suspend_under_rebinds(&mut self, term: TermId) -> Atom {
        let id = self.module.declare(Role::Function, Origin::Piece, 1);
        let captures = self.write_function(id, |this, rebinds| this.under(Some(rebinds[0]), |this| this.term(term)));
        let (worker, rebinds) = (self.close(Kind::Closure, id, &captures), self.pending_rebinds());
        self.module.suspend(&mut self.scope.code, worker, rebinds)
    }

    fn unbinder_keys(&mut self, unbinders: &[(Symbol, VarId)]) -> Atom {
        self.key_set(unbinders.iter().map(|&(name, var)| key(name, self.store.binders[var].ty)).collect())
    }

    /// The `unbind` itself, before any pending rebind reaches it.
    pub(super) fn unbind(&mut self, term: TermId, unbinders: &[(Symbol, VarId)], body: TermId) -> Atom {
        let id = self.module.declare(Role::Function, Origin::Piece, 2);
        let captures = self.write_function(id, |this, arguments| {
            for &(name, var) in unbinders {
                let value = this.prim(Prim::Lookup, term, &[arguments[0], key(name, this.store.binders[var].ty)]);
                if this.run.rebind_rules.may_fail {
                    let missing = this.module.raise(Fault::Rebind(var), term.into());
                    this.scope.code.leave_if(Test::Same, &[value, Atom::NOTHING], true, |code| code.exit(missing, &[]));
                }
                this.bind(Capturable::Var(var), value);
            }
            this.tick(Counter::Idle, 1);
            this.under(Some(arguments[1]), |this| this.term(body))
        });
        let fields = [self.close(Kind::Closure, id, &captures), self.unbinder_keys(unbinders)];
        self.alloc(Tag::plain(Kind::Unbound), &fields)
    }

    pub(super) fn rebind(&mut self, subject: TermId, rebinders: &[Rebinder], orelse: Option<TermId>) -> Atom {
        // No outer rebind enters the rebinders' terms.
        let entries: Vec<_> = self.under(None, |this| {
            rebinders.iter().map(|rebinder| (key(rebinder.name, rebinder.ty), this.argument(rebinder.term))).collect()
        });
        let record = self.record(entries);
        let (join, result) = self.scope.code.join();
        if let Some((alternative, unsatisfied)) = orelse.and_then(|h| Some((h, self.when_satisfied(subject, record)?)))
        {
            let satisfied = std::mem::replace(&mut self.scope.code.current, unsatisfied);
            let value = self.term(alternative);
            self.scope.code.jump(join, &[value]);
            self.scope.code.current = satisfied;
        }
        let outer = self.pending_rebinds();
        let chain = self.alloc(Tag::plain(Kind::Chain), &[record, outer]);
        let value = self.under(Some(chain), |this| this.term(subject));
        self.scope.code.jump(join, &[value]);
        self.scope.code.current = join;
        result
    }

    /// Gives the block for when `subject` is itself an `unbind` that `record` does not satisfy, if it can be.
    fn when_satisfied(&mut self, subject: TermId, record: Atom) -> Option<BlockId> {
        match &self.store.terms[subject] {
            Term::Unbind(unbinders, _) => {
                let keys = self.unbinder_keys(unbinders);
                Some(self.when_covers(record, keys))
            }
            Term::Var(var) => {
                let (value, satisfied) = (self.lookup(Capturable::Var(*var)), self.scope.code.block());
                self.scope.code.leave_if(Test::Is(Kind::Unbound), &[value], false, |code| code.jump(satisfied, &[]));
                let keys = self.scope.code.field(value, 1);
                let unsatisfied = self.when_covers(record, keys);
                self.scope.code.jump(satisfied, &[]);
                self.scope.code.current = satisfied;
                Some(unsatisfied)
            }
            _ => None,
        }
    }
}
