//! The library's functions, and its frames where `unmarshal` can rebind them.

use super::Lowerer;
use super::operator::Wanted;
use super::scope::Access;
use crate::{Atom, BlockId, Capturable, Case, Fault, Kind, Op, Origin, Prim, Role, Site, Tag};
use cleat_frontend::{Binder, Builtin, Span, Store, Strategy, TermId, VarId};

pub(super) fn declare_binders(store: &mut Store, span: Span) -> [VarId; Builtin::ALL.len()] {
    Builtin::ALL.map(|builtin| {
        let (name, ty) = (store.symbol(builtin.name()), builtin.ty(&mut store.types));
        store.binders.push(Binder { name: Some(name), ty, span })
    })
}

impl Lowerer<'_> {
    /// Adds the frames that lie outside all others of a thread.
    pub(super) fn bind_library(&mut self) {
        for (builtin, var) in Builtin::ALL.into_iter().zip(self.run.library.into_iter().flatten()) {
            let mut value = self.library_closure(builtin, Site::NONE);
            if self.mode.strategy == Strategy::Redex {
                value = self.emit(Op::Alloc(Tag { kind: Kind::LibraryName, index: var.0 }), &[value]);
            }
            let cell = self.new_cell(var, value);
            self.bind(Capturable::Library(builtin), cell).access = Access::Cell;
        }
    }

    pub(super) fn library_name(&mut self, builtin: Builtin, term: TermId) -> Atom {
        match self.is_rebindable_library(term) {
            true => self.variable(Capturable::Library(builtin)),
            false => self.library_closure(builtin, term.into()),
        }
    }

    fn library_closure(&mut self, builtin: Builtin, site: Site) -> Atom {
        let id = self.module.declare(Role::Function, Origin::Library(builtin), 1 + usize::from(self.mode.rebinds));
        self.module.functions[id].reaches_update = false;
        self.write_function(id, |this, arguments| {
            let argument = if this.mode.strategy.delays() { this.force(arguments[0]) } else { arguments[0] };
            this.call_library(builtin, argument, site)
        });
        self.close(Kind::Closure, id, &[])
    }

    /// `argument` is as [`eval`](Self::eval) gives it.
    pub(super) fn call_library(&mut self, builtin: Builtin, argument: Atom, site: Site) -> Atom {
        let (types, _) = builtin.signature();
        let argument = self.ready(argument);
        let mut parts = vec![argument];
        if types.len() > 1 {
            if self.mode.checks_kinds {
                let tuple = Case::Object(Tag::tuple(types.len()));
                let targets = self.scope.code.switch(argument, vec![(tuple, 0)], Some(1), 2);
                self.scope.code.current = targets[0];
                self.refuse_argument((targets[1], "a tuple of the right length"), &parts, site);
            }
            parts = (0..types.len()).map(|index| self.part(argument, index)).collect();
        }
        for (index, &ty) in types.iter().enumerate() {
            if types.len() > 1 {
                parts[index] = self.force(parts[index]);
            }
            if self.mode.checks_kinds {
                let wrong = self.when_kind(parts[index], Wanted::Type(ty));
                self.refuse_argument(wrong, &parts[index..], site);
            }
        }
        match builtin {
            Builtin::StringLength => self.emit(Op::Length, &parts),
            Builtin::StringByte => {
                self.require_index(parts[0], parts[1], Fault::Argument(builtin), site);
                self.emit(Op::LoadByte, &parts)
            }
            _ => self.emit(Op::Prim(Prim::Library(builtin), site), &parts),
        }
    }

    /// Fills the block for a wrong argument, which is evaluated in full before it is found stuck.
    fn refuse_argument(&mut self, (wrong, wanted): (BlockId, &'static str), unseen: &[Atom], site: Site) {
        let right = std::mem::replace(&mut self.scope.code.current, wrong);
        if self.mode.thunks {
            for &part in unseen {
                self.scope.code.prim(Prim::Exhaust, &[part]);
            }
        }
        self.raise(Fault::Stuck(wanted), site);
        self.scope.code.current = right;
    }
}
