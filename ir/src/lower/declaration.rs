//! Chains of declarations, and the frames that they add.

use super::Lowerer;
use super::erasure::Observation;
use super::scope::Access;
use crate::{Atom, Capturable, Kind, Op, Prim, Tag};
use cleat_frontend::{Decl, Strategy, Term, TermId, TypeVar, VarId};

impl Lowerer<'_> {
    pub(super) fn block(&mut self, decls: &[Decl], body: TermId) -> Atom {
        let parameters = self.parameters.len();
        let value = self.chain(decls, body, &|this| this.term(body));
        self.parameters.truncate(parameters);
        value
    }

    pub(super) fn chain(&mut self, decls: &[Decl], site: TermId, body: &dyn Fn(&mut Self) -> Atom) -> Atom {
        for (done, decl) in decls.iter().enumerate() {
            if done > 0 && self.is_full() {
                return self.continue_in_piece(Atom::UNIT, |this, _| this.chain(&decls[done..], site, body));
            }
            self.declare_with_copy(decl, |this| this.declaration(decl, site));
        }
        body(self)
    }

    pub(super) fn declaration(&mut self, decl: &Decl, site: TermId) {
        match decl {
            _ if self.bind_equivalent(decl).is_some() => {}
            Decl::Let(var, term) => match self.store.terms[*term] {
                Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..) if !self.stepping_operands.contains(term) => {
                    self.library_calls.note(self.store, *var, *term);
                    let (closure, known) = self.as_argument(|this| this.abstraction(*term, Some(*var)));
                    self.bind_variable(*var, closure);
                    if !self.is_rebindable(*var) {
                        self.bind_known(self.key(*var), closure, known);
                    }
                }
                _ => {
                    let is_strict = self.store.strict_binders.contains(var);
                    let value =
                        self.as_argument(|this| if is_strict { this.eval(*term) } else { this.argument(*term) });
                    self.bind_variable(*var, value);
                    self.split(*var, value);
                }
            },
            Decl::Rec(group) => self.recursive_group(group),
            Decl::Destructure(pattern, subject) => self.destructure(pattern, *subject),
            Decl::Do(term) => _ = self.eval(*term),
            Decl::Lazy(var, term) => {
                let thunk = self.postpone(true, |this| this.term(*term));
                self.bind_variable(*var, thunk);
            }
            Decl::Unpack { lazy: false, hidden, part, package } => self.unpack(*hidden, *part, *package),
            Decl::Unpack { lazy: true, hidden, part, package } => self.lazy_unpack(*hidden, *part, *package),
            Decl::New(var, representation) if self.run.observation != Observation::Never => {
                self.step();
                // Only patches and packets ask what a name stands for.
                let representation = if self.mode.cells { self.type_now(*representation) } else { Atom::UNIT };
                let name = self.prim(Prim::NewType, site, &[representation]);
                self.bind_parameter(Capturable::Type(*var), name);
            }
            Decl::New(..) => {}
            Decl::Mark(mark) if self.exposure.is_some() => _ = self.prim(Prim::Mark, site, &[Atom::id(mark.0)]),
            Decl::Mark(_) => unreachable!("code with marks has been analysed"),
        }
    }

    fn unpack(&mut self, hidden: TypeVar, part: VarId, package: TermId) {
        let value = self.eval(package);
        let opened = self.ready(value);
        let ty = self.scope.code.field(opened, 0);
        self.bind_parameter(Capturable::Type(hidden), ty);
        let value = match self.is_observant(package) {
            true => self.prim(Prim::Part, package, &[value, Atom::Int(1)]),
            false => self.scope.code.field(opened, 1),
        };
        self.bind_variable(part, value);
    }

    fn lazy_unpack(&mut self, hidden: TypeVar, part: VarId, package: TermId) {
        let thunk = self.postpone(true, |this| this.term(package));
        let thunk = self.temporary(thunk);
        let select = |index| {
            move |this: &mut Self| {
                let package = this.lookup(thunk);
                let package = this.force(package);
                let field = this.scope.code.field(package, index);
                this.force(field)
            }
        };
        let ty = self.postpone(true, select(0));
        self.bind_parameter(Capturable::Type(hidden), ty);
        let value = self.postpone(self.mode.strategy != Strategy::Name, select(1));
        self.bind_variable(part, value);
    }

    pub(super) fn bind_variable(&mut self, var: VarId, value: Atom) {
        if self.is_rebindable(var) {
            self.add_frame(var, value);
            return;
        }
        self.bind(self.key(var), value);
        if self.is_exposed(var) {
            self.new_cell(var, value);
        }
    }

    /// Binds a type or name variable.
    pub(super) fn bind_parameter(&mut self, key: Capturable, value: Atom) {
        self.bind(key, value);
        if matches!(key, Capturable::Name(_)) || self.run.observation != Observation::Never {
            self.parameters.push(key);
        }
    }

    /// Gives the variable's cell.
    pub(super) fn add_frame(&mut self, var: VarId, value: Atom) -> Atom {
        let cell = self.new_cell(var, value);
        self.bind(self.key(var), cell).access = Access::Cell;
        cell
    }

    pub(super) fn new_cell(&mut self, var: VarId, value: Atom) -> Atom {
        let ty = self.type_now(self.store.binders[var].ty);
        let fields = [value, ty, Atom::HOLE, Atom::HOLE, Atom::HOLE, Atom::HOLE];
        let cell = self.emit(Op::Alloc(Tag { kind: Kind::Cell, index: var.0 }), &fields);
        let continues_group = self.module.groups.get(&var).is_some_and(|member| member.position > 0);
        let bind = if self.store.binders[var].name.is_some() { Prim::Bind } else { Prim::BindUnlisted };
        self.scope.code.prim(bind, &[cell, Atom::bool(continues_group)]);
        cell
    }
}
