//! The rules of the intersection system (ITRS, as the language manual restates them).
//!
//! Each term is given its least type, the intersection of all that it has. An expected type is only
//! a *guide*: it tells a `fun` without an annotation which parameter types to try.

use super::intersections::{Intersections, Part, PartsId, Spine, raised};
use super::{
    Base, Diagnostic, ErrorKind, Expr, ExprKind, Fallible, Findings, Level, Operation, Param, Span, Store, Symbol,
    System, annotation, ast, outside_the_system, quoted, rebinds, result_of, signature, stack, too_early, type_error,
};
use crate::check::MOST_WARNINGS;
use crate::scoped::Scoped;
use crate::syntax::ast::DeclKind;

type Parts = Vec<Part>;

/// Nested `fun`s that are each checked for several parts take exponential time, which this bounds.
const LEAST_STEPS: usize = 1 << 22;
const STEPS_PER_BYTE: usize = 16;

pub(super) fn check(store: &Store, system: System, program: Expr, findings: &mut Findings) -> Fallible<String> {
    let steps_left = LEAST_STEPS + STEPS_PER_BYTE * store.files.values().map(|file| file.text.len()).sum::<usize>();
    let (types, variables) = (Intersections::default(), Scoped::default());
    let mut rules = Rules { store, is_sound: system.is_sound, types, variables, findings, steps_left };
    let parts = rules.least_type(program, &[])?;
    rules.require_value_type(&parts, "the program", result_of(program).span)?;
    Ok(rules.types.show(&parts))
}

struct Rules<'s> {
    store: &'s Store,
    is_sound: bool,
    types: Intersections,
    findings: &'s mut Findings,
    variables: Scoped<Parts>,
    steps_left: usize,
}

/// Whether a guide would reach a `fun` without an annotation.
fn needs_guide(expr: Expr) -> bool {
    stack::guard(|| match expr.kind {
        ExprKind::Fun(Param::Value(binder), body) => binder.ty.0.is_none() || needs_guide(body),
        ExprKind::Unbind(&ast::Unbind { body, .. }) | ExprKind::Block(&ast::Block { body, .. }) => needs_guide(body),
        ExprKind::Rebind(rebind) => needs_guide(rebind.subject) || rebind.orelse.is_some_and(needs_guide),
        ExprKind::If(&[_, first, second]) | ExprKind::Try(first, second) => needs_guide(first) || needs_guide(second),
        _ => false,
    })
}

impl Rules<'_> {
    fn least_type(&mut self, expr: Expr, guide: &[Part]) -> Fallible<Parts> {
        self.steps_left = self.steps_left.checked_sub(1).ok_or_else(|| {
            let error = Diagnostic::new(ErrorKind::Size, "this term would be checked too many times").at(expr.span);
            error.hint("a `fun` without an annotation is checked once for each part of its type; annotate some")
        })?;
        let start = self.variables.depth();
        let parts = stack::guard(|| self.rule(expr, guide));
        self.variables.restore(start);
        parts
    }

    fn rule(&mut self, expr: Expr, guide: &[Part]) -> Fallible<Parts> {
        if let Some(base) = Base::of_literal(expr.kind) {
            return Ok(vec![self.types.part(Spine::Base(base), 0)]);
        }
        if let Some(operation) = Operation::of(expr.kind) {
            return self.operation(&operation, expr.span);
        }
        match expr.kind {
            ExprKind::Error => Ok(vec![self.types.part(Spine::Any, 0)]),
            ExprKind::Var(name) => self.variable(name, expr.span),
            ExprKind::Ascribe(inner, ty) => self.ascription(inner, ty),
            ExprKind::Fun(Param::Value(binder), body) => self.abstraction(binder, body, guide),
            ExprKind::Apply(function, argument) => self.application(function, argument),
            ExprKind::Unbind(unbind) => self.unbind(unbind, guide),
            ExprKind::Rebind(rebind) => {
                let parts = self.rebind(rebind, guide)?;
                let Some(handler) = rebind.orelse else { return Ok(parts) };
                self.alternatives(&parts, rebind.subject, handler, guide)
            }
            ExprKind::Try(body, handler) => {
                let parts = self.least_type(body, guide)?;
                self.alternatives(&parts, body, handler, guide)
            }
            ExprKind::If(&[condition, then, otherwise]) => {
                let (level, parts) = (self.level_as(condition, Base::Bool)?, self.least_type(then, guide)?);
                let parts = self.alternatives(&parts, then, otherwise, guide)?;
                self.after(level, condition.span, &parts)
            }
            ExprKind::Block(block) => self.block(block, guide),
            _ => Err(outside_the_system(expr.span)),
        }
    }

    /// `t : A and A ≤ B give t : B`. Gives the least type.
    fn check(&mut self, expr: Expr, wanted: &[Part]) -> Fallible<Parts> {
        let parts = self.least_type(expr, wanted)?;
        self.require_subtype(&parts, wanted, expr.span)?;
        Ok(parts)
    }

    fn ascription(&mut self, expr: Expr, ty: &ast::Type) -> Fallible<Parts> {
        let wanted = self.types.read(self.store, ty)?;
        self.check(expr, &wanted)?;
        Ok(wanted)
    }

    fn variable(&mut self, name: Symbol, span: Span) -> Fallible<Parts> {
        if let Some(parts) = self.variables.get(name) {
            return Ok(parts.clone());
        }
        let (from, to) = Base::of_library(self.store, name).ok_or_else(|| outside_the_system(span))?;
        let (from, to) = (self.types.part(Spine::Base(from), 0), self.types.part(Spine::Base(to), 0));
        let from = self.types.intern(vec![from]);
        Ok(self.types.arrow(from, &[to]))
    }

    /// The least level at which a term of this type is `base`.
    fn level_of(&self, parts: &[Part], base: Base) -> Option<Level> {
        let fits = |part: &&Part| [Spine::Any, Spine::AnyBase, Spine::Base(base)].contains(&self.types.spine(**part));
        parts.iter().filter(fits).map(|part| part.level).min()
    }

    fn level_as(&mut self, expr: Expr, base: Base) -> Fallible<Level> {
        let parts = self.least_type(expr, &[])?;
        let message = || format!("expected `{}`, found {}", base.name(), self.describe(&parts));
        self.level_of(&parts, base).ok_or_else(|| type_error(message(), expr.span).into())
    }

    /// The operands and the result share one level.
    fn operation(&mut self, operation: &Operation, span: Span) -> Fallible<Parts> {
        let operands = operation.operands.iter().map(|it| self.least_type(it, &[])).collect::<Fallible<Vec<_>>>()?;
        let shared = |base| operands.iter().try_fold(0, |level, parts| Some(self.level_of(parts, base)?.max(level)));
        let Some((level, base)) = operation.accepts.iter().filter_map(|&base| Some((shared(base)?, base))).min() else {
            let mut error = type_error(format!("expected {} for this operator", operation.wanted()), span);
            for (operand, parts) in operation.operands.iter().zip(&operands) {
                error = error.label(operand.span, format!("this has type {}", self.describe(parts)));
            }
            return Err(error.into());
        };
        self.findings.note_operands(operation, span, base);
        Ok(vec![self.types.part(Spine::Base(operation.result), level)])
    }

    /// `x:V ⊢ t : T gives λx.t : (V→T)⁰`, for the written `V` or for each that the guide has.
    fn abstraction(&mut self, binder: &ast::Binder, body: Expr, guide: &[Part]) -> Fallible<Parts> {
        let mut cases: Vec<(PartsId, Parts)> = self.types.results(guide).into_iter().collect();
        if let Some(ty) = binder.ty.0 {
            let parameter = self.types.read(self.store, ty)?;
            cases = vec![(self.types.intern(parameter), cases.into_iter().flat_map(|(_, result)| result).collect())];
        } else if cases.is_empty() {
            let error = type_error("nothing gives this parameter a type", binder.name.span);
            return Err(error
                .hint("annotate it, or give the function an ascription: `(fun x => … : int -> int)`")
                .into());
        }
        let mut parts = Parts::new();
        for (parameter, guide) in cases {
            self.bind_value(binder.name, self.types.parts(parameter).to_vec())?;
            let result = self.least_type(body, &guide)?;
            parts.extend(self.types.arrow(parameter, &result));
        }
        Ok(parts)
    }

    /// `t₁ : (V→T)⁰ and t₂ : V give t₁ t₂ : T`, for each part of the function's type.
    fn application(&mut self, function: Expr, argument: Expr) -> Fallible<Parts> {
        let functions = self.least_type(function, &[])?;
        let mut cases: Vec<_> =
            self.types.results(&functions).into_iter().map(|(it, result)| (Some(it), result)).collect();
        let anything = functions.iter().filter(|&&part| self.types.spine(part) == Spine::Any);
        cases.extend(anything.map(|&part| (None, vec![part])));
        let unguided = if needs_guide(argument) { None } else { Some(self.least_type(argument, &[])?) };
        let (mut results, mut failure) = (Parts::new(), None);
        for (parameter, result) in cases {
            let wanted = parameter.map(|parameter| self.types.parts(parameter)).unwrap_or_default();
            let accepted = unguided.clone().map_or_else(|| self.least_type(argument, &wanted), Ok).and_then(|parts| {
                self.require_subtype(&parts, &wanted, argument.span)?;
                self.require_value_type(&parts, "an argument must be a value, but this", argument.span)
            });
            match accepted {
                Ok(()) => results.extend(result),
                Err(error) if error.kind != ErrorKind::Type => return Err(error),
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        if !results.is_empty() {
            return Ok(self.types.simplified(results));
        }
        Err(failure.unwrap_or_else(|| {
            type_error(format!("expected a function, found {}", self.describe(&functions)), function.span).into()
        }))
    }

    /// `Γ' ⊢ t : T gives ⟨Γ'|t⟩ : code⁰ ∧ T⁺`
    fn unbind(&mut self, unbind: &ast::Unbind, guide: &[Part]) -> Fallible<Parts> {
        for binder in unbind.unbinders {
            let parts = self.types.read(self.store, annotation(binder, "an unbinder")?)?;
            self.variables.bind(binder.name.value, parts);
        }
        let mut parts = raised(&self.least_type(unbind.body, &raised(guide, -1))?, 1);
        self.findings.may_apply_code |= parts.iter().any(|&part| self.types.may_be_function(part));
        parts.push(self.types.part(Spine::Base(Base::Code), 0));
        Ok(parts)
    }

    /// `t : T⁺ gives t[r] : T, if each x:U ↦ u in r has u : V with V ≤ U`
    fn rebind(&mut self, rebind: &ast::Rebind, guide: &[Part]) -> Fallible<Parts> {
        let subject = self.least_type(rebind.subject, &raised(guide, 1))?;
        for ast::Binding { binder, value } in rebind.rebinders {
            let wanted = self.types.read(self.store, annotation(binder, "a rebinder")?)?;
            let parts = self.check(value, &wanted)?;
            self.require_value_type(&parts, "a rebinder's term must be a value, but this", value.span)?;
        }
        let parts: Parts = subject.iter().filter_map(|&part| self.types.at_least(part, 1)).collect();
        if parts.is_empty() {
            let message = format!("a term of type {} cannot be rebound", self.describe(&subject));
            let hint = "say what it is after the rebind, as in `code & int^1`";
            return Err(type_error(message, rebind.subject.span).hint(hint).into());
        }
        Ok(raised(&parts, -1))
    }

    /// Both `first`, whose type is given, and `second` have the result's type.
    fn alternatives(&mut self, parts: &[Part], first: Expr, second: Expr, guide: &[Part]) -> Fallible<Parts> {
        let other = self.least_type(second, guide)?;
        let joined = self.types.join(parts, &other);
        if joined.is_empty() {
            let (one, two) = (self.describe(parts), self.describe(&other));
            let error = type_error(format!("the branches have no type in common: {one} and {two}"), second.span);
            return Err(error.label(first.span, format!("this has type {one}")).into());
        }
        Ok(joined)
    }

    /// A condition, or the left of `;`, has the level of the result.
    fn after(&mut self, level: Level, span: Span, result: &[Part]) -> Fallible<Parts> {
        let parts: Parts = result.iter().filter_map(|&part| self.types.at_least(part, level)).collect();
        if parts.is_empty() {
            let message =
                format!("this needs {}, which a result of type {} cannot take", rebinds(level), self.describe(result));
            return Err(type_error(message, span).into());
        } else if level == 0 {
            return Ok(parts);
        }
        // Every function type is a value type, but this term is no value until its rebinds have come.
        let safe_parts = self.types.without_functions(&parts);
        if safe_parts.is_empty() {
            let message = format!("this needs {}, so the result after it cannot be a function", rebinds(level));
            let mut error = type_error(message, span).hint("move it into the function's body");
            if self.is_sound {
                return Err(error.into());
            }
            error.kind = ErrorKind::Stuck;
            let warnings = &mut self.findings.warnings;
            let error = error.hint("it may be stuck or never run; `pragma types sound intersection` refuses it");
            if warnings.len() < MOST_WARNINGS && !warnings.contains(&error) {
                warnings.push(error);
            }
        }
        Ok(if self.is_sound { safe_parts } else { parts })
    }

    fn block(&mut self, block: &ast::Block, guide: &[Part]) -> Fallible<Parts> {
        let mut latest = (0, block.body.span);
        for decl in block.decls {
            match decl.value {
                DeclKind::Do(statement) => {
                    let level = self.level_as(statement, Base::Unit)?;
                    if level > latest.0 {
                        latest = (level, statement.span);
                    }
                }
                DeclKind::Let(ast::Binding { binder, value }) => {
                    let parts = match binder.ty.0 {
                        Some(ty) => self.ascription(value, ty)?,
                        None => self.least_type(value, &[])?,
                    };
                    self.bind_value(binder.name, parts)?;
                }
                DeclKind::Rec(bindings) => self.recursive_group(bindings)?,
                _ => return Err(outside_the_system(decl.span)),
            }
        }
        let result = self.least_type(block.body, guide)?;
        self.after(latest.0, latest.1, &result)
    }

    fn recursive_group(&mut self, bindings: &[ast::Binding]) -> Fallible<()> {
        let mut declared = Vec::new();
        for binding in bindings {
            let (parameters, result) = signature(binding)?;
            let mut parts = self.types.read(self.store, result)?;
            for parameter in parameters.into_iter().rev() {
                let parameter = self.types.read(self.store, parameter)?;
                let parameter = self.types.intern(parameter);
                parts = self.types.arrow(parameter, &parts);
            }
            self.bind_value(binding.binder.name, parts.clone())?;
            declared.push(parts);
        }
        bindings.iter().zip(declared).try_for_each(|(binding, parts)| self.check(binding.value, &parts).map(drop))
    }

    fn bind_value(&mut self, name: ast::Ident, parts: Parts) -> Fallible<()> {
        self.require_value_type(&parts, "a variable stands for a value, but this one", name.span)?;
        self.variables.bind(name.value, parts);
        Ok(())
    }

    fn describe(&self, parts: &[Part]) -> String {
        quoted(&self.types.show(parts))
    }

    fn require_value_type(&self, parts: &[Part], subject: &str, span: Span) -> Fallible<()> {
        if self.types.is_value_type(parts) {
            return Ok(());
        }
        let mut error = too_early(subject, parts.iter().map(|part| part.level).min().unwrap_or(0), span);
        error.labels[0].text = format!("this has type {}, with no part of level 0", self.describe(parts));
        Err(error.into())
    }

    fn require_subtype(&mut self, parts: &[Part], wanted: &[Part], span: Span) -> Fallible<()> {
        let Some(&lacking) = wanted.iter().find(|&&part| !self.types.is_subtype(parts, &[part])) else { return Ok(()) };
        let error = type_error(format!("expected {}, found {}", self.describe(wanted), self.describe(parts)), span);
        let later = parts.iter().filter(|part| part.spine == lacking.spine && part.level > lacking.level);
        let part = self.describe(&[lacking]);
        Err(Box::new(match later.map(|part| part.level - lacking.level).min() {
            Some(missing) => error.hint(format!("to be {part}, it still needs {}", rebinds(missing))),
            None if wanted.len() > 1 => error.hint(format!("it lacks the part {part}")),
            None => error,
        }))
    }
}
