//! `try`, and exceptions with values. One travels as a package of its run-time type and its value.

use super::Lowerer;
use crate::{Atom, Fault, Kind, Op, Origin, Prim, Role, Site, Tag, Test};
use cleat_frontend::{TermId, TypeId, VarId};

impl Lowerer<'_> {
    /// `raised` is the handler's variable, if it has one.
    pub(super) fn try_catch(&mut self, body: TermId, raised: Option<VarId>, handler: TermId) -> Atom {
        let id = self.module.declare(Role::Attempt, Origin::Piece, 1);
        self.module.functions[id].reaches_update = self.is_active(body);
        let captures = self.write_function(id, |this, _| this.eval(body));
        let closure = self.close(Kind::Closure, id, &captures);
        let depth = (self.adds_frames(body) || self.may_call_general_code()).then(|| self.prim(Prim::Depth, body, &[]));
        let result = self.emit(Op::Try, &[closure]);
        let handle = |this: &mut Self| {
            if let Some(depth) = depth {
                this.prim(Prim::Unwind, body, &[depth]);
            }
            if let Some(var) = raised {
                let ty = Atom::id(if this.mode.checks_kinds { TypeId::UNTYPED } else { TypeId::FAILURE }.0);
                let package = this.emit(Op::Raised, &[]);
                let package = this.choose(
                    Test::Same,
                    &[package, Atom::NOTHING],
                    |this| this.prim(Prim::Failure, body, &[ty]),
                    |_| package,
                );
                this.bind_variable(var, package);
            }
            this.term(handler)
        };
        self.choose(Test::Same, &[result, Atom::NOTHING], handle, |_| result)
    }

    pub(super) fn raise_value(&mut self, term: TermId, ty: TypeId, value: Atom) -> Atom {
        let ty = self.type_now(ty);
        let package = self.alloc(Tag::plain(Kind::Package), &[ty, value, Atom::id(term.0)]);
        self.throw(package)
    }

    /// What is written after this is unreachable.
    pub(super) fn throw(&mut self, package: Atom) -> Atom {
        let exit = self.module.raise(Fault::Thrown, Site::NONE);
        self.scope.code.exit(exit, &[package]);
        self.scope.code.current = self.scope.code.block();
        Atom::UNIT
    }

    pub(super) fn caught(&mut self, ty: TypeId, package: Atom) -> Atom {
        let types = [self.scope.code.field(package, 0), self.type_now(ty)];
        let one = |this: &mut Self| {
            let value = this.scope.code.field(package, 1);
            this.alloc(Tag::CONS, &[value, Atom::NIL])
        };
        self.choose(Test::Same, &types, one, |_| Atom::NIL)
    }
}
