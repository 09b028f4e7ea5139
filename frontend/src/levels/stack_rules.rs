//! The rules of the mixed system (DGZ Figure 5) and the static one (Figure 6).
//!
//! Each term is given all of its types at once, closed under the two rules of subsumption. The sound
//! systems add a third, by which results are covariant.

use super::explicit::{Derivation, Place};
use super::stack_types::{Context, Shape, StackTypeId, StackTypes};
use super::stacks::Family;
use super::{
    Base, Diagnostic, ErrorKind, Expr, ExprKind, Fallible, Findings, FxHashMap, Operation, Param, Span, Store,
    Strategy, Symbol, System, annotation, ast, excerpt, is_value, outside_the_system, quoted, rebinds, result_of,
    signature, stack, too_early, type_error,
};
use crate::scoped::Scoped;
use crate::syntax::ast::DeclKind;

/// All the types of a term. Never empty: a term without a type is an error.
type Typing = Vec<Family>;

/// A nest of n `unbind`s and `fun`s in turn has n families of up to n parts, which must not exhaust memory.
const LARGEST_TYPING: usize = 1 << 22;

/// Gives the program's type and, in the sound static system, what [`explicit`](super::explicit) needs.
pub(super) fn check(
    store: &Store,
    system: System,
    program: Expr,
    findings: &mut Findings,
) -> Fallible<(String, Option<Derivation>)> {
    let (types, variables) = (StackTypes::new(store, system.discipline), Scoped::default());
    let places = (system.is_sound && types.is_static).then(FxHashMap::default);
    let mut rules = Rules { system, types, variables, findings, places };
    let typing = rules.typing(program)?;
    if let Some(family) = typing.iter().find(|family| family.level() == 0) {
        let ty = family.example(&mut rules.types);
        let (text, types) = (rules.types.show(ty), rules.types.into_table());
        return Ok((text, rules.places.map(|places| Derivation { types, places, ty })));
    }
    let (missing, span) = (typing.iter().map(Family::level).min().unwrap_or(0), result_of(program).span);
    let mut error = too_early("the program", missing, span);
    error.labels[0].text = format!("this has type {}", rules.describe(&typing));
    Err(error.into())
}

struct Rules<'s> {
    system: System,
    types: StackTypes<'s>,
    variables: Scoped<Typing>,
    findings: &'s mut Findings,
    /// For a [`Derivation`], if one is wanted.
    places: Option<FxHashMap<usize, Place>>,
}

fn meet(left: &Typing, right: &Typing) -> Typing {
    let mut common: Typing = left.iter().flat_map(|a| right.iter().filter_map(|b| a.clone().meet(b))).collect();
    common.dedup();
    common
}

fn stacks_as(typing: &Typing, base: Base) -> Typing {
    typing.iter().filter_map(|family| family.stacks_as(base)).collect()
}

impl Rules<'_> {
    fn typing(&mut self, expr: Expr) -> Fallible<Typing> {
        let start = self.variables.depth();
        let typing = stack::guard(|| self.rule(expr));
        self.variables.restore(start);
        typing
    }

    fn rule(&mut self, expr: Expr) -> Fallible<Typing> {
        if let Some(base) = Base::of_literal(expr.kind) {
            return Ok(vec![Family::base(base)]);
        }
        if let Some(operation) = Operation::of(expr.kind) {
            return self.t_sum(&operation, expr.span);
        }
        match expr.kind {
            ExprKind::Error => Ok(vec![Family::any()]),
            ExprKind::Var(name) => self.t_var(name, expr.span),
            ExprKind::Ascribe(inner, ty) => {
                let ty = self.types.read(ty)?;
                self.check(inner, ty)?;
                Ok(self.declared(ty))
            }
            ExprKind::Fun(Param::Value(binder), body) => self.t_abs(binder, body),
            ExprKind::Apply(function, argument) => self.t_app(function, argument),
            ExprKind::Unbind(unbind) => self.t_unbind(unbind, expr.span),
            ExprKind::Rebind(rebind) => {
                let typing = self.t_rebind(rebind)?;
                let Some(handler) = rebind.orelse else { return Ok(typing) };
                self.alternatives(typing, rebind.subject, handler)
            }
            ExprKind::Try(body, handler) => {
                let typing = self.typing(body)?;
                self.alternatives(typing, body, handler)
            }
            ExprKind::If(&[condition, then, otherwise]) => {
                let (stacks, typing) = (self.stacks(condition, Base::Bool)?, self.typing(then)?);
                let typing = self.alternatives(typing, then, otherwise)?;
                self.after(&stacks, condition, &typing, expr.span)
            }
            ExprKind::Block(block) => self.block(block),
            _ => Err(outside_the_system(expr.span)),
        }
    }

    /// The types of something that is declared to have `ty`.
    fn declared(&self, ty: StackTypeId) -> Typing {
        let family = Family::only(&self.types, ty).subsumed();
        vec![if self.system.is_sound { family.covariant() } else { family }]
    }

    /// Notes a term that is put for a variable, whose type is `declared` or else the term's own.
    fn substituted(&mut self, expr: Expr, typing: &Typing, declared: Option<StackTypeId>) {
        let needs_rebind = !is_value(expr) && typing.iter().all(|family| family.level() > 0);
        self.findings.may_be_stuck |= needs_rebind && self.system.strategy == Strategy::Value;
        if let (Some(places), Some(deepest)) = (&mut self.places, typing.iter().max_by_key(|family| family.depth())) {
            let own = deepest.example(&mut self.types);
            places.insert(Place::key(expr), Place { own, variable: declared.unwrap_or(own) });
        }
    }

    fn has(&self, typing: &Typing, ty: StackTypeId) -> bool {
        !meet(&vec![Family::only(&self.types, ty)], typing).is_empty()
    }

    /// Gives all the term's types.
    fn check(&mut self, expr: Expr, ty: StackTypeId) -> Fallible<Typing> {
        let typing = self.typing(expr)?;
        if self.has(&typing, ty) { Ok(typing) } else { Err(self.mismatch(&typing, ty, expr.span)) }
    }

    /// Checks the term of a variable that is declared to have `ty`.
    fn check_substituted(&mut self, expr: Expr, ty: StackTypeId) -> Fallible<()> {
        self.check(expr, ty).map(|typing| self.substituted(expr, &typing, Some(ty)))
    }

    /// Binds a variable at its written type.
    fn bind(&mut self, binder: &ast::Binder, what: &str) -> Fallible<StackTypeId> {
        let ty = self.types.read(annotation(binder, what)?)?;
        self.variables.bind(binder.name.value, self.declared(ty));
        if let Some(places) = &mut self.places {
            places.insert(Place::key(binder), Place { own: ty, variable: ty });
        }
        Ok(ty)
    }

    /// The mixed system keeps no contexts.
    fn context(&self, mut variables: Vec<(Symbol, StackTypeId)>) -> Context {
        variables.sort();
        if self.types.is_static { variables.into() } else { Context::default() }
    }

    fn t_var(&mut self, name: Symbol, span: Span) -> Fallible<Typing> {
        if let Some(typing) = self.variables.get(name) {
            return Ok(typing.clone());
        }
        let (from, to) = Base::of_library(self.types.store, name).ok_or_else(|| outside_the_system(span))?;
        let shape = Shape::Arrow(self.types.at_level_0(Shape::Base(from)), self.types.at_level_0(Shape::Base(to)));
        let ty = self.types.at_level_0(shape);
        Ok(self.declared(ty))
    }

    /// The operands and the result share one stack.
    fn t_sum(&mut self, operation: &Operation, span: Span) -> Fallible<Typing> {
        let operands = operation.operands.iter().map(|operand| self.typing(operand)).collect::<Fallible<Vec<_>>>()?;
        let mut result = Typing::new();
        for &base in operation.accepts {
            let start = vec![Family::base(operation.result)];
            let typing = operands.iter().fold(start, |so_far, operand| meet(&so_far, &stacks_as(operand, base)));
            if !typing.is_empty() {
                self.findings.note_operands(operation, span, base);
            }
            result.extend(typing);
        }
        result.dedup();
        if !result.is_empty() {
            return Ok(result);
        }
        let mut error = type_error(format!("expected {} for this operator", operation.wanted()), span);
        if let [left, right] = &operands[..] {
            error = self.explain_clash(left, right, span).unwrap_or(error);
        }
        for (operand, typing) in operation.operands.iter().zip(&operands) {
            error = error.label(operand.span, format!("this has type {}", self.describe(typing)));
        }
        Err(error.into())
    }

    fn t_abs(&mut self, binder: &ast::Binder, body: Expr) -> Fallible<Typing> {
        let parameter = self.bind(binder, "a parameter")?;
        Ok(self.typing(body)?.into_iter().map(|family| family.abstracted(parameter)).collect())
    }

    fn t_app(&mut self, function: Expr, argument: Expr) -> Fallible<Typing> {
        let (functions, arguments) = (self.typing(function)?, self.typing(argument)?);
        let Some(parameter) = functions.iter().find_map(Family::parameter) else {
            let message = format!("expected a function, found {}", self.describe(&functions));
            return Err(type_error(message, function.span).label(argument.span, "it is applied to this").into());
        };
        let accepts =
            |family: &Family| family.parameter().is_some_and(|it| it.is_none_or(|ty| self.has(&arguments, ty)));
        let results: Typing = functions.into_iter().filter(accepts).map(Family::applied).collect();
        match parameter {
            Some(ty) if results.is_empty() => Err(self.mismatch(&arguments, ty, argument.span)),
            _ => {
                self.substituted(argument, &arguments, parameter);
                Ok(results)
            }
        }
    }

    /// (T-Unbind) and (T-Unbind-0)
    fn t_unbind(&mut self, unbind: &ast::Unbind, span: Span) -> Fallible<Typing> {
        let unbinders =
            unbind.unbinders.iter().map(|binder| Ok((binder.name.value, self.bind(binder, "an unbinder")?)));
        let unbinders = unbinders.collect::<Fallible<_>>()?;
        let unbinders = self.context(unbinders);
        let mut typing: Typing =
            self.typing(unbind.body)?.into_iter().map(|family| family.unbound(&unbinders)).collect();
        if !typing.iter_mut().any(Family::absorb_code) {
            typing.push(Family::base(Base::Code));
        }
        if typing.iter().map(Family::size).sum::<usize>() > LARGEST_TYPING {
            return Err(Diagnostic::new(ErrorKind::Size, "this `unbind` has too many types to check").at(span).into());
        }
        Ok(typing)
    }

    /// (T-Rebind) and (T-Rebinding)
    fn t_rebind(&mut self, rebind: &ast::Rebind) -> Fallible<Typing> {
        let (subject, mut rebinders) = (self.typing(rebind.subject)?, Vec::new());
        for ast::Binding { binder, value } in rebind.rebinders {
            let ty = self.types.read(annotation(binder, "a rebinder")?)?;
            self.check_substituted(value, ty)?;
            rebinders.push((binder.name.value, ty));
        }
        let rebinders = self.context(rebinders);
        let (typing, refused): (Typing, Typing) = subject.into_iter().partition(|family| family.takes(&rebinders));
        if typing.is_empty() {
            let missing = refused.iter().find_map(|family| family.lacks(&rebinders));
            return Err(self.cannot_rebind(rebind, &refused, missing));
        }
        Ok(typing.into_iter().map(Family::rebound).collect())
    }

    /// Both `first`, whose types are given, and `second` have the result's type.
    fn alternatives(&mut self, typing: Typing, first: Expr, second: Expr) -> Fallible<Typing> {
        let other = self.typing(second)?;
        let common = meet(&typing, &other);
        if !common.is_empty() {
            return Ok(common);
        }
        let (one, two) = (self.describe(&typing), self.describe(&other));
        let error = self.explain_clash(&typing, &other, second.span).unwrap_or_else(|| {
            type_error(format!("the branches have no type in common: {one} and {two}"), second.span)
        });
        Err(error.label(first.span, format!("this has type {one}")).into())
    }

    fn stacks(&mut self, expr: Expr, base: Base) -> Fallible<Typing> {
        let typing = self.typing(expr)?;
        let stacks = stacks_as(&typing, base);
        if stacks.is_empty() {
            let ty = self.types.at_level_0(Shape::Base(base));
            return Err(self.mismatch(&typing, ty, expr.span));
        }
        Ok(stacks)
    }

    /// A condition, or the left of `;`, has the stack of the result.
    fn after(&mut self, stacks: &Typing, first: Expr, result: &Typing, span: Span) -> Fallible<Typing> {
        let typing = meet(result, stacks);
        if !typing.is_empty() {
            return Ok(typing);
        }
        let needed = rebinds(stacks.iter().map(Family::level).min().unwrap_or(0));
        let message = format!("this needs {needed}, which a result of type {} cannot take", self.describe(result));
        let error = self.explain_clash(stacks, result, first.span).unwrap_or_else(|| type_error(message, first.span));
        Err(error.label(span, "it must have the level of this").into())
    }

    fn block(&mut self, block: &ast::Block) -> Fallible<Typing> {
        let mut statements = Vec::new();
        for decl in block.decls {
            match decl.value {
                DeclKind::Do(statement) => statements.push((self.stacks(statement, Base::Unit)?, statement)),
                DeclKind::Let(ast::Binding { binder, value }) => {
                    let typing = match binder.ty.0 {
                        None => self.typing(value).inspect(|typing| self.substituted(value, typing, None))?,
                        Some(ty) => {
                            let ty = self.types.read(ty)?;
                            self.check_substituted(value, ty)?;
                            self.declared(ty)
                        }
                    };
                    self.variables.bind(binder.name.value, typing);
                }
                DeclKind::Rec(bindings) => self.recursive_group(bindings)?,
                _ => return Err(outside_the_system(decl.span)),
            }
        }
        let result = self.typing(block.body)?;
        statements
            .iter()
            .rev()
            .try_fold(result, |result, (stacks, it)| self.after(stacks, it, &result, block.body.span))
    }

    fn recursive_group(&mut self, bindings: &[ast::Binding]) -> Fallible<()> {
        let mut declared = Vec::new();
        for binding in bindings {
            let (parameters, result) = signature(binding)?;
            let mut ty = self.types.read(result)?;
            for parameter in parameters.into_iter().rev() {
                let parameter = self.types.read(parameter)?;
                ty = self.types.at_level_0(Shape::Arrow(parameter, ty));
            }
            self.variables.bind(binding.binder.name.value, self.declared(ty));
            declared.push(ty);
        }
        bindings.iter().zip(declared).try_for_each(|(binding, ty)| self.check_substituted(binding.value, ty))
    }

    /// The most telling of a term's types: what it is in the end, rather than that it is code.
    fn describe(&mut self, typing: &Typing) -> String {
        let family = typing.iter().find(|family| !family.is_code()).unwrap_or(&typing[0]);
        let ty = family.example(&mut self.types);
        quoted(&self.types.show(ty))
    }

    #[cold]
    fn mismatch(&mut self, typing: &Typing, wanted: StackTypeId, span: Span) -> Box<Diagnostic> {
        let message = format!("expected {}, found {}", quoted(&self.types.show(wanted)), self.describe(typing));
        let (shape, level) = (self.types[wanted].shape, self.types[wanted].level);
        let late = typing.iter().find_map(|family| {
            let example = family.example(&mut self.types);
            (self.types[example].shape == shape && family.level() > level).then(|| family.level() - level)
        });
        let mut error = type_error(message, span);
        error.hints.extend(late.map(|missing| format!("it still needs {}", rebinds(missing))));
        error.into()
    }

    #[cold]
    fn explain_clash(&self, left: &Typing, right: &Typing, span: Span) -> Option<Diagnostic> {
        let (name, one, other) = left[0].clash(&right[0])?;
        let (one, other) = (quoted(&self.types.show(one)), quoted(&self.types.show(other)));
        let name = excerpt(self.types.store.text(name));
        Some(type_error(format!("one rebind would have to supply `{name}` as both {one} and {other}"), span))
    }

    #[cold]
    fn cannot_rebind(
        &mut self,
        rebind: &ast::Rebind,
        subject: &Typing,
        missing: Option<(Symbol, StackTypeId)>,
    ) -> Box<Diagnostic> {
        let (span, found) = (rebind.subject.span, self.describe(subject));
        let Some((name, ty)) = missing else {
            let hint = "its type has level 0, and no rule raises it; declare a level, as in `code^1` or `int -> int^1`";
            return type_error(format!("a term of type {found} cannot be rebound"), span).hint(hint).into();
        };
        let needed = format!("{} : {}", self.types.store.text(name), self.types.show(ty));
        let mut error = type_error(format!("this rebind does not supply {}", quoted(&needed)), span);
        error.labels[0].text = format!("this has type {found}");
        match rebind.rebinders.iter().find(|rebinder| rebinder.binder.name.value == name) {
            Some(other) => error.label(other.binder.name.span, "this has another type"),
            None => error.hint(format!("add the rebinder {}", quoted(&format!("{needed} := …")))),
        }
        .into()
    }
}
