//! The rules for abstraction over, and application to, values, types and names.

use super::{Checker, Expected, Reason, Typed};
use crate::infer::{Head, Ty};
use crate::syntax::ast::{self, Expr, ExprKind, Ident, Operator, Param};
use crate::{BinaryOp, Diagnostic, ErrorKind, Fallible, Name, Parameter, Span, Term};
use std::rc::Rc;

impl<'a> Checker<'a, '_> {
    #[inline(never)]
    pub(super) fn abstraction(
        &mut self,
        param: &'a Param<'a>,
        body: Expr<'a>,
        expected: Option<Expected>,
        span: Span,
    ) -> Fallible<Typed> {
        self.scoped(|checker| match *param {
            Param::Value(ref binder) => checker.function(binder, body, expected, span),
            // Only the standard library gets here: other untyped code may not use `@`.
            Param::Type(_) if checker.untyped() => checker.infer(body),
            Param::Type(name) => checker.type_function(name, body, expected, span),
            Param::Name(name, avoided) => checker.name_function(name, avoided, body, expected, span),
        })
    }

    fn function(
        &mut self,
        binder: &'a ast::Binder<'a>,
        body: Expr<'a>,
        expected: Option<Expected>,
        span: Span,
    ) -> Fallible<Typed> {
        let expected = self.expecting(expected, Head::Arrow);
        let given = self.expected_part(expected, 0);
        let (written, parameter) = match (self.optional_annotation(binder.ty)?, given) {
            (Some((written, declared)), _) => (Some(written), declared.ty),
            (None, Some(given)) => (None, given.ty),
            (None, None) => (None, self.unknown()),
        };
        if let Some(given) = given {
            let fits = self.graph.subtype(given.ty, parameter);
            fits.map_err(|cause| self.wrong_parameter(parameter, given, cause, binder))?;
        }
        let var = self.bind(binder.name, parameter, written);
        let result = self.expected_part(expected, 1);
        let body = self.check_or_infer(body, result)?;
        let ty = expected.map_or_else(|| self.graph.make(Head::Arrow, &[parameter, body.ty]), |expected| expected.ty);
        Ok(self.add(Term::Fun(var, body.term), span, ty))
    }

    fn type_function(
        &mut self,
        name: Ident,
        body: Expr<'a>,
        expected: Option<Expected>,
        span: Span,
    ) -> Fallible<Typed> {
        let expected = self.expecting(expected, Head::Forall);
        let (var, variable) = self.bind_type_variable(name.value);
        let result = expected.map(|expected| expected.with(self.graph.instantiate(expected.ty, variable)));
        let body = self.check_or_infer(body, result)?;
        let ty = expected.map_or_else(|| self.graph.quantify(Head::Forall, variable, &[], body.ty), |it| it.ty);
        Ok(self.add(Term::TypeFun(var, body.term), span, ty))
    }

    /// (T-Name-Abs). The body may rely only on the abstraction's own constraints.
    fn name_function(
        &mut self,
        name: Ident,
        avoided: &[ast::Name],
        body: Expr<'a>,
        expected: Option<Expected>,
        span: Span,
    ) -> Fallible<Typed> {
        let expected = self.expecting(expected, Head::ForallName);
        let (var, avoided) = self.bind_name_variable(name, avoided)?;
        let variable = self.graph.variable(Parameter::Name(var));
        let result = expected.map(|expected| expected.with(self.graph.instantiate(expected.ty, variable)));
        let body = self.check_or_infer(body, result)?;
        let constraints: Vec<_> = avoided.iter().map(|&name| self.graph.import_name(name)).collect();
        let ty = self.graph.quantify(Head::ForallName, variable, &constraints, body.ty);
        let avoided = Rc::<[Name]>::from(avoided);
        self.store.name_constraints.insert(var, avoided.clone());
        Ok(self.add(Term::NameFun(var, avoided, body.term), span, ty))
    }

    /// The type of a `let rec` function, as far as its annotations give it.
    pub(super) fn signature(&mut self, binding: &'a ast::Binding<'a>) -> Fallible<Ty> {
        let (mut params, mut body) = (Vec::new(), binding.value);
        while let ExprKind::Fun(param, inner) = body.kind {
            params.push(param);
            body = inner.without_parameter_patterns();
        }
        let polymorphic = params.iter().any(|param| !matches!(param, Param::Value(_)));
        let annotated = |checker: &mut Self, ty: Option<&'a ast::Type<'a>>, place: Span| match ty {
            Some(ty) => Ok(checker.annotation(ty)?.1.ty),
            None if !polymorphic => Ok(checker.unknown()),
            None => Err(checker.not_fully_annotated(binding.binder.name, place)),
        };
        self.scoped(|checker| {
            // Each parameter as the head of a type, with its type or variable, and the names it avoids.
            let mut layers = Vec::with_capacity(params.len());
            for param in params {
                layers.push(match *param {
                    Param::Value(binder) => {
                        (Head::Arrow, annotated(checker, binder.ty.0, binder.name.span)?, Vec::new())
                    }
                    Param::Type(name) => (Head::Forall, checker.bind_type_variable(name.value).1, Vec::new()),
                    Param::Name(name, avoided) => {
                        let (var, avoided) = checker.bind_name_variable(name, avoided)?;
                        let avoided = avoided.into_iter().map(|name| checker.graph.import_name(name)).collect();
                        (Head::ForallName, checker.graph.variable(Parameter::Name(var)), avoided)
                    }
                });
            }
            let result = if let ExprKind::Ascribe(_, ty) = body.kind { Some(ty) } else { None };
            let result = annotated(checker, result, body.span)?;
            Ok(layers.into_iter().rev().fold(result, |inner, (head, parameter, avoided)| match head {
                Head::Arrow => checker.graph.make(head, &[parameter, inner]),
                _ => checker.graph.quantify(head, parameter, &avoided, inner),
            }))
        })
    }

    /// (NT-App)
    #[inline(never)]
    pub(super) fn application(&mut self, function: Expr<'a>, argument: Expr<'a>, span: Span) -> Fallible<Typed> {
        if function.kind == ExprKind::Error
            && self.rules.is_extended
            && matches!(
                argument.kind,
                ExprKind::String(_) | ExprKind::Binary(Operator::Primitive(BinaryOp::Concat), ..)
            )
        {
            let warning = Diagnostic::new(ErrorKind::Error, "`error` takes no message, so this one is dropped");
            self.warnings.push(warning.at(argument.span).hint("`fail \"why\"` raises an error with a message"));
        }
        let function = self.infer(function).map_err(|error| Self::explain_spaced_constructor(error, function))?;
        let function = self.instantiate(function);
        let arrow = self.shaped(function.ty, Head::Arrow, 2).ok_or_else(|| self.not_a_function(function, argument))?;
        let (parameter, result) = (self.graph.part(arrow, 0), self.graph.part(arrow, 1));
        let argument = self.check(argument, Expected { ty: parameter, reason: Reason::Argument(function.term) })?;
        Ok(self.add(Term::Apply(function.term, argument), span, result))
    }

    #[inline(never)]
    pub(super) fn type_application(&mut self, function: Typed, ty: &'a ast::Type<'a>, span: Span) -> Fallible<Typed> {
        match self.graph.head(function.ty) {
            Head::Any => return Ok(function),
            Head::Forall => {}
            _ => return Err(self.wrong_shape(function, "a value with a type parameter")),
        }
        let (written, argument) = self.annotation(ty)?;
        let result = self.graph.instantiate(function.ty, argument.ty);
        Ok(self.add(Term::ApplyType(function.term, written), span, result))
    }

    /// (T-Name-App), with the instantiated constraints entailed and not merely consistent.
    #[inline(never)]
    pub(super) fn name_application(&mut self, function: Expr<'a>, name: &ast::Name, span: Span) -> Fallible<Typed> {
        let function = self.infer(function)?;
        let function = self.instantiate(function);
        let (resolved, argument) = self.name(name)?;
        let ty = match self.graph.head(function.ty) {
            Head::Any => Ty::ANY,
            Head::ForallName => {
                let avoided = self.graph.avoided(function.ty);
                if let Some(&other) = avoided.iter().find(|&&other| self.graph.could_be_equal(argument, other)) {
                    let (argument_text, other_text) = (self.show_name(argument), self.show_name(other));
                    let message = match argument == other {
                        true => format!("this name parameter may be anything but {other_text}"),
                        false => {
                            format!("this name parameter must differ from {other_text}, and {argument_text} might not")
                        }
                    };
                    let error = Diagnostic::new(ErrorKind::Type, message).at(name.span);
                    return Err(self.suggest_constraint(error, argument, other));
                }
                self.graph.instantiate(function.ty, argument)
            }
            _ => return Err(self.wrong_shape(function, "a value with a name parameter")),
        };
        Ok(self.add(Term::ApplyName(function.term, resolved), span, ty))
    }
}
