//! The rules for chains of declarations.

#![deny(clippy::wildcard_enum_match_arm)]

use super::completion::Sort;
use super::generalise::Member;
use super::{Checker, Expected, Reason, Typed};
use crate::infer::{Head, Ty};
use crate::syntax::ast::{self, Aside, DeclKind, Expr, Ident};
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
        self.open_chains += 1;
        let checked = self.declarations(decls).and_then(|decls| Ok((decls, self.body(body, expected)?)));
        self.open_chains -= 1;
        let (decls, body) = checked?;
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

    fn body(&mut self, body: Expr<'a>, expected: Option<Expected>) -> Fallible<Typed> {
        let start = self.checkpoint();
        match self.check_or_infer(body, expected) {
            Err(error) if self.open_chains == 1 => self.recover(error, start).map(|()| self.failed(body.span)),
            checked => checked,
        }
    }

    /// Threads share no module.
    pub fn thread(&mut self, body: Expr<'a>) -> Fallible<Typed> {
        self.evaluated = super::Modules::default();
        self.imports.begin_thread();
        let start = self.checkpoint();
        self.infer(body).or_else(|error| self.recover(error, start).map(|()| self.failed(body.span)))
    }

    pub fn declarations(&mut self, decls: &'a [ast::Decl<'a>]) -> Fallible<Vec<Decl>> {
        let mut checked = Vec::with_capacity(decls.len());
        self.add_declarations(decls, &mut checked)?;
        Ok(checked)
    }

    pub(super) fn add_declarations(&mut self, decls: &'a [ast::Decl<'a>], out: &mut Vec<Decl>) -> Fallible<()> {
        for decl in decls {
            let (start, defining) = (self.checkpoint(), self.defining.len());
            match self.declaration(decl, out) {
                Ok(checked) => out.extend(checked),
                Err(error) => {
                    self.recover(error, start)?;
                    self.defining.truncate(defining);
                    self.skip(decl);
                }
            }
            if self.open_chains <= 1 {
                self.imports.type_scope += u32::from(matches!(decl.value, DeclKind::New(..) | DeclKind::Unpack { .. }));
                if let Some(index) = &mut self.store.index {
                    index.outline.extend(decl.names().into_iter().map(|name| (name.span, decl.span)));
                }
            }
        }
        Ok(())
    }

    /// None for a declaration that does nothing at run time, and for an import, which adds its own to `out`.
    fn declaration(&mut self, decl: &'a ast::Decl<'a>, out: &mut Vec<Decl>) -> Fallible<Option<Decl>> {
        Ok(Some(match decl.value {
            DeclKind::Let(ref binding) => self.binding(binding, true).map(|(var, term)| Decl::Let(var, term))?,
            DeclKind::Lazy(ref binding) => self.binding(binding, false).map(|(var, term)| Decl::Lazy(var, term))?,
            DeclKind::Strict(ref binding) => {
                let (var, term) = self.binding(binding, false)?;
                self.store.strict_binders.insert(var);
                Decl::Let(var, term)
            }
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
            DeclKind::Imported(import, Aside(library)) if import.is_module() => {
                return self.import_module(import, library, decl.span, out).map(|()| None);
            }
            DeclKind::Imported(_, Aside(library)) => {
                self.store.note_mention(decl.span, crate::Referent::Module(Some(library.file)));
                return self.plain_import(library, decl.span, out).map(|()| None);
            }
            // Its error has been reported.
            DeclKind::Import(_) | DeclKind::Broken(_) => {
                self.skip(decl);
                if self.is_at_cursor(decl.span) {
                    self.offer_names(Sort::Expression, self.underscore);
                    self.store.index.iter_mut().for_each(|index| index.broken = Some(decl.span));
                }
                return Ok(None);
            }
        }))
    }

    fn binding(&mut self, binding: &'a ast::Binding<'a>, may_generalise: bool) -> Fallible<(VarId, TermId)> {
        let (written, expected) = self.optional_annotation(binding.binder.ty)?.unzip();
        let enclosing = self.defining.len();
        self.defining.extend(binding.value.is_function().then_some(binding.binder.name.value));
        let age = if may_generalise { self.begin_bindings(std::slice::from_ref(binding)) } else { None };
        let value = self.check_or_infer(binding.value, expected)?;
        self.defining.truncate(enclosing);
        let general = age.and_then(|age| self.generalise(value, age));
        let value = general.unwrap_or(value);
        let var = self.bind(binding.binder.name, value.ty, written);
        if general.is_some() {
            self.store.general_binders.insert(var);
        }
        self.note_if_unconstrained(var, value.ty);
        Ok((var, value.term))
    }

    #[inline(never)]
    fn recursive_group(&mut self, bindings: &'a [ast::Binding<'a>]) -> Fallible<Decl> {
        let age = self.begin_bindings(bindings);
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
            let (first_term, first_hole) = (self.store.terms.len(), self.holes.len());
            let function = self.check(binding.value, expected)?;
            if !matches!(self.store.terms[function], Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..)) {
                let message = "this function has a type parameter that its declared type lacks";
                return Err(Diagnostic::new(ErrorKind::Type, message).at(binding.value.span).into());
            }
            let (terms, holes) = (first_term..self.store.terms.len(), first_hole..self.holes.len());
            checked.push(Member { var, function: Typed { term: function, ty: expected.ty }, terms, holes });
        }
        if let Some(age) = age {
            self.generalise_group(bindings, &mut checked, age);
        }
        checked.iter().for_each(|member| self.note_if_unconstrained(member.var, member.function.ty));
        Ok(Decl::Rec(checked.iter().map(|member| (member.var, member.function.term)).collect()))
    }

    #[inline(never)]
    fn unpack(&mut self, lazy: bool, hidden: Symbol, part: Ident, package: Expr<'a>) -> Fallible<Decl> {
        let package = self.infer(package)?;
        if !matches!(self.graph.head(package.ty), Head::Exists | Head::Any) {
            return Err(self.wrong_shape(package, "a package"));
        }
        let (hidden, variable) = self.bind_type_variable(hidden);
        let ty = self.graph.instantiate(package.ty, variable);
        Ok(Decl::Unpack { lazy, hidden, part: self.bind(part, ty, None), package: package.term })
    }
}
