//! The rules for chains of declarations.

#![deny(clippy::wildcard_enum_match_arm)]

use super::{Checker, Expected, Reason, Typed};
use crate::infer::{Head, Ty};
use crate::syntax::ast::{self, DeclKind, Expr, Ident};
use crate::{Decl, Diagnostic, ErrorKind, Fallible, Parameter, Span, Symbol, Term, TermId, VarId};

impl<'a> Checker<'a, '_> {
    /// Checks `decls in body`, and leaves the declarations in scope.
    #[inline(never)]
    pub fn block(
        &mut self,
        decls: &'a [ast::Decl<'a>],
        body: Expr<'a>,
        expected: Option<Expected>,
        span: Span,
    ) -> Fallible<Typed> {
        let decls = self.declarations(decls)?;
        let body = self.check_or_infer(body, expected)?;
        if decls.is_empty() {
            return Ok(body);
        }
        self.forbid_escape(&decls, body)?;
        Ok(self.add(Term::Block(decls.into(), body.term), span, body.ty))
    }

    fn forbid_escape(&mut self, decls: &[Decl], body: Typed) -> Fallible<()> {
        let mut unpacked = decls.iter().filter_map(|decl| match *decl {
            Decl::Unpack { hidden, part, .. } => Some((hidden, part)),
            #[rustfmt::skip]
            Decl::Let(..) | Decl::Rec(_) | Decl::Destructure(..) | Decl::Do(_) | Decl::Lazy(..) | Decl::New(..)
            | Decl::Mark(_) => None,
        });
        let Some((first, _)) = unpacked.clone().next() else { return Ok(()) };
        let first = self.graph.variable(Parameter::Type(first));
        let Some(escaped) = self.graph.confine(body.ty, first) else { return Ok(()) };
        let message = format!("the unpacked type {} would escape its scope", self.show(escaped));
        let note = format!("this has type {}", self.show(body.ty));
        let mut error = Diagnostic::new(ErrorKind::Type, message).label(self.store.spans[body.term], note);
        if let Some((_, part)) = unpacked.find(|&(hidden, _)| self.graph.head(escaped) == Head::TypeVar(hidden)) {
            error = error.label(self.store.binders[part].span, "unpacked here");
        }
        Err(error.hint("return something whose type does not mention it, or `pack` the result again").into())
    }

    pub fn declarations(&mut self, decls: &'a [ast::Decl<'a>]) -> Fallible<Vec<Decl>> {
        let mut checked = Vec::with_capacity(decls.len());
        for decl in decls {
            checked.extend(self.declaration(decl)?);
        }
        Ok(checked)
    }

    /// None for a declaration that does nothing at run time.
    fn declaration(&mut self, decl: &'a ast::Decl<'a>) -> Fallible<Option<Decl>> {
        Ok(Some(match decl.value {
            DeclKind::Let(ref binding) => self.binding(binding, Decl::Let)?,
            DeclKind::Lazy(ref binding) => self.binding(binding, Decl::Lazy)?,
            DeclKind::Rec(bindings) => self.recursive_group(bindings)?,
            DeclKind::Destructure { pattern, value, written } => {
                let value = self.infer(value)?;
                let checked = self.whole_pattern(pattern, value)?;
                if written {
                    self.warn_of_coverage([(pattern, false)].into_iter(), pattern.span);
                }
                Decl::Destructure(checked, value.term)
            }
            DeclKind::Do(expr) => {
                Decl::Do(self.check(expr, Expected { ty: Ty::UNIT, reason: Reason::Operand("the left of `;`") })?)
            }
            DeclKind::Unpack { lazy, hidden, part, package } => self.unpack(lazy, hidden, part, package)?,
            DeclKind::New(name, ty) => {
                let (representation, _) = self.annotation(ty)?;
                let (var, _) = self.bind_type_variable(name);
                self.graph.represent(var, representation);
                Decl::New(var, representation)
            }
            DeclKind::Mark(mark) => {
                self.shadowing.note_mark(mark);
                Decl::Mark(mark)
            }
            DeclKind::Types(group) => return self.declare_types(group).map(|()| None),
            DeclKind::Channel(name, ty) => return self.declare_channel(name, ty).map(|()| None),
            // Imports have been replaced by their declarations.
            DeclKind::Import(_) => return Ok(None),
        }))
    }

    fn binding(&mut self, binding: &'a ast::Binding<'a>, form: fn(VarId, TermId) -> Decl) -> Fallible<Decl> {
        let (written, expected) = self.optional_annotation(binding.binder.ty)?.unzip();
        let enclosing = self.defining.len();
        self.defining.extend(binding.value.is_function().then_some(binding.binder.name.value));
        let value = self.check_or_infer(binding.value, expected)?;
        self.defining.truncate(enclosing);
        let var = self.bind(binding.binder.name, value.ty, written);
        self.note_if_unconstrained(var, value.ty);
        Ok(form(var, value.term))
    }

    #[inline(never)]
    fn recursive_group(&mut self, bindings: &'a [ast::Binding<'a>]) -> Fallible<Decl> {
        let (start, mut group) = (self.values.depth(), Vec::with_capacity(bindings.len()));
        for binding in bindings {
            let (written, expected) = match self.optional_annotation(binding.binder.ty)? {
                Some((written, expected)) => (Some(written), expected),
                None if self.untyped() => (None, Ty::ANY.into()),
                None => (None, self.signature(binding)?.into()),
            };
            group.push((self.bind_once(binding.binder.name, expected.ty, written, start, "`let rec`")?, expected));
        }
        let mut checked = Vec::with_capacity(bindings.len());
        for (binding, &(var, expected)) in bindings.iter().zip(&group) {
            let function = self.check(binding.value, expected)?;
            if !matches!(self.store.terms[function], Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..)) {
                let message = "this function has a type parameter that its declared type lacks";
                return Err(Diagnostic::new(ErrorKind::Type, message).at(binding.value.span).into());
            }
            checked.push((var, function));
        }
        group.into_iter().for_each(|(var, expected)| self.note_if_unconstrained(var, expected.ty));
        Ok(Decl::Rec(checked.into()))
    }

    #[inline(never)]
    fn unpack(&mut self, lazy: bool, hidden: Symbol, part: Ident, package: Expr<'a>) -> Fallible<Decl> {
        let package = self.infer(package)?;
        if self.graph.head(package.ty) != Head::Exists {
            return Err(self.wrong_shape(package, "a package"));
        }
        let (hidden, variable) = self.bind_type_variable(hidden);
        let ty = self.graph.instantiate(package.ty, variable);
        Ok(Decl::Unpack { lazy, hidden, part: self.bind(part, ty, None), package: package.term })
    }
}
