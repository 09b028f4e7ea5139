//! Elaborates `unbind` and rebinds, which only programs with a `pragma types` have.

use super::{Checker, Typed};
use crate::infer::Ty;
use crate::syntax::ast;
use crate::{Fallible, Rebinder, Span, Term, TypeId, levels};
use rustc_hash::FxHashMap;

impl<'a> Checker<'a, '_> {
    /// The type that the run-time check of a rebind compares.
    fn checked_type(&mut self, binder: &ast::Binder<'a>) -> Fallible<TypeId> {
        match binder.ty.0 {
            Some(ty) if self.rules.discipline.has_levels() => levels::canonical(self.store, self.rules.discipline, ty),
            _ => Ok(TypeId::UNTYPED),
        }
    }

    #[inline(never)]
    pub(super) fn unbind(&mut self, unbind: &'a ast::Unbind<'a>, span: Span) -> Fallible<Typed> {
        let (start, mut unbinders) = (self.values.depth(), Vec::new());
        for binder in unbind.unbinders {
            let ty = self.checked_type(binder)?;
            let var = self.bind_once(binder.name, Ty::ANY, Some(ty), start, "list of unbinders")?;
            unbinders.push((binder.name.value, var));
        }
        let body = self.infer(unbind.body)?;
        Ok(self.add(Term::Unbind(unbinders.into(), body.term), span, Ty::ANY))
    }

    #[inline(never)]
    pub(super) fn rebind(&mut self, rebind: &'a ast::Rebind<'a>, span: Span) -> Fallible<Typed> {
        let subject = self.infer(rebind.subject)?.term;
        let (mut rebinders, mut seen) = (Vec::new(), FxHashMap::default());
        for ast::Binding { binder, value } in rebind.rebinders {
            let name = binder.name.value;
            if let Some(first) = seen.insert(name, binder.name.span)
                && name != self.underscore
            {
                return Err(self.bound_twice(binder.name, first, "list of rebinders"));
            }
            rebinders.push(Rebinder { name, ty: self.checked_type(binder)?, term: self.infer(value)?.term });
        }
        let orelse = rebind.orelse.map(|handler| self.infer(handler)).transpose()?.map(|handler| handler.term);
        Ok(self.add(Term::Rebind { subject, rebinders: rebinders.into(), orelse }, span, Ty::ANY))
    }
}
