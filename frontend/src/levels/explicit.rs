//! Translates a sound static program into the core, where each variable of a context is a parameter.
//!
//! A term of type `τ^{Γ₂}{Γ₁}` becomes a function of the variables of `Γ₁` and then of `Γ₂`, or of `()` if they have
//! none. Every term is translated under the rebinds that will reach it, which the types make known here. So a rebind
//! becomes `let`s, an `unbind` takes its variables from the nearest rebind, and a variable is applied to as many as
//! its type asks for. Code of level 0 can never be opened, and becomes a constant.
//!
//! The core's checker then checks the result. There are two kinds of program that this gives up on: one that uses an
//! unannotated `let` variable at fewer rebinds than open it fully, unless it is a plain `unbind` that is not opened at
//! all; and one that, by value, computes an argument that waits for a rebind.

use super::stack_types::{Shape, StackType, StackTypeId};
use super::{Base, is_value};
use crate::check::{Checker, Rules};
use crate::id::Interner;
use crate::scoped::Scoped;
use crate::syntax::ast::{self, Arenas, Aside, DeclKind, Expr, ExprKind, Param, Spanned};
use crate::{ErrorKind, Features, Program, Span, Store, Strategy, Symbol, Thread, stack};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// Starts the name of each variable that the translation adds. No program can write one.
pub const IMPLICIT_PREFIX: char = '?';

/// The types that the checker chose.
pub(super) struct Derivation {
    pub types: Interner<StackTypeId, StackType>,
    /// For each parameter and unbinder, and for each term that is put for a variable.
    pub places: FxHashMap<usize, Place>,
    /// The program's.
    pub ty: StackTypeId,
}

#[derive(Clone, Copy)]
pub(super) struct Place {
    /// The term's type that says most about it.
    pub own: StackTypeId,
    pub variable: StackTypeId,
}

impl Place {
    /// The tree stays where it is in its arenas.
    pub fn key<Node>(node: &Node) -> usize {
        std::ptr::from_ref(node).addr()
    }
}

/// For each rebinder's name, the variable that holds its term.
type Rebind = FxHashMap<Symbol, Symbol>;
/// The rebinds that will reach a term, nearest first.
type Pending = VecDeque<Rebind>;

#[derive(Clone, Copy)]
struct Variable {
    ty: StackTypeId,
    /// Whether it stands for an `unbind`, and so may also have the type `code`.
    is_unbind: bool,
}

/// A translated argument, and its parameter's type.
type Argument<'a> = (Expr<'a>, StackTypeId);

/// Where only the value of a term matters, and not which base type it has.
const GROUND: Shape = Shape::Base(Base::Unit);

pub(super) fn translate<'a>(
    arenas: &'a Arenas<'a>,
    store: &mut Store,
    strategy: Strategy,
    derivation: Derivation,
    program: Expr<'a>,
) -> Option<Program> {
    let mut translator = Translator {
        underscore: store.symbol("_"),
        arenas,
        store,
        types: derivation.types,
        places: derivation.places,
        is_by_value: strategy == Strategy::Value,
        variables: Scoped::default(),
        names_made: 0,
        has_code: false,
    };
    let body = translator.term(program, &mut Pending::new(), translator.types[derivation.ty].shape)?;
    let features = Features { open_code: translator.has_code, ..Features::default() };
    let core = Program::empty(strategy);
    let mut checker = Checker::new(store, Rules::of(core.discipline, &Default::default()));
    let checked = checker.infer(body).map(|typed| (typed.term, checker.finish(typed.ty).ty));
    debug_assert!(checked.as_ref().err().is_none_or(|error| error.kind == ErrorKind::Size), "{checked:?}");
    let (body, ty) = checked.ok()?;
    Some(Program { threads: vec![Thread { name: None, body }], features, ty, ..core })
}

struct Translator<'a, 's> {
    arenas: &'a Arenas<'a>,
    store: &'s mut Store,
    types: Interner<StackTypeId, StackType>,
    places: FxHashMap<usize, Place>,
    is_by_value: bool,
    underscore: Symbol,
    variables: Scoped<Variable>,
    names_made: u32,
    has_code: bool,
}

impl<'a> Translator<'a, '_> {
    /// `expr[pending]`, which is a `wanted` of level 0.
    fn term(&mut self, expr: Expr<'a>, pending: &mut Pending, wanted: Shape) -> Option<Expr<'a>> {
        self.applied(expr, pending, Vec::new(), wanted)
    }

    /// `expr[pending] arguments`, with the first argument last. A rebind does not enter the arguments.
    fn applied(
        &mut self,
        expr: Expr<'a>,
        pending: &mut Pending,
        mut arguments: Vec<Argument<'a>>,
        wanted: Shape,
    ) -> Option<Expr<'a>> {
        let (start, expr) = (self.variables.depth(), expr.without_ascriptions());
        let translated = stack::guard(|| {
            if let ExprKind::Apply(function, argument) = expr.kind {
                arguments.push((self.substituted(argument)?, self.place(argument).variable));
                self.applied(function, pending, arguments, wanted)
            } else if let ExprKind::Rebind(rebind) = expr.kind {
                let (mut decls, mut nearest) = (Vec::new(), Rebind::default());
                for ast::Binding { binder, value } in rebind.rebinders {
                    let (name, term) = (self.fresh_name(binder.name.value), self.substituted(value)?);
                    nearest.insert(binder.name.value, name);
                    decls.push(let_declaration(name, term, value.span));
                }
                pending.push_front(nearest);
                let subject = self.applied(rebind.subject, pending, arguments, wanted)?;
                pending.pop_front();
                Some(self.arenas.block(decls, subject))
            } else if let ExprKind::Var(name) = expr.kind {
                let Variable { ty, is_unbind } = self.variable(name)?;
                if is_unbind && pending.is_empty() {
                    return Some(self.code(expr.span));
                }
                self.used(expr, ty, pending, 0, arguments, wanted)
            } else {
                let arrow = |result, &(_, parameter): &Argument| Shape::Arrow(parameter, self.at_level_0(result));
                let function_shape = arguments.iter().fold(wanted, arrow);
                let function = self.form(expr, pending, function_shape)?;
                Some(arguments.iter().rfold(function, |function, &(argument, _)| self.apply(function, argument)))
            }
        });
        self.variables.restore(start);
        translated
    }

    /// The forms that a rebind enters, or opens.
    fn form(&mut self, expr: Expr<'a>, pending: &mut Pending, wanted: Shape) -> Option<Expr<'a>> {
        let (arenas, span) = (self.arenas, expr.span);
        let kind = if let ExprKind::Unbind(unbind) = expr.kind {
            return self.unbind(unbind, span, pending, wanted);
        } else if let ExprKind::Block(block) = expr.kind {
            let decls = block.decls.iter().map(|decl| self.declaration(decl, pending)).collect::<Option<_>>()?;
            return Some(arenas.block(decls, self.term(block.body, pending, wanted)?));
        } else if let (ExprKind::Fun(Param::Value(binder), body), Shape::Arrow(_, result)) = (expr.kind, wanted) {
            self.bind(binder.name.value, self.place(binder).variable, None);
            let body =
                self.abstracted(result, span, pending, |this, pending, shape| this.term(body, pending, shape))?;
            return Some(self.function(binder.name.value, body, span));
        } else if let ExprKind::If(&[condition, then, otherwise]) = expr.kind {
            let (condition, then) = (self.term(condition, pending, GROUND)?, self.term(then, pending, wanted)?);
            ExprKind::If(arenas.one([condition, then, self.term(otherwise, pending, wanted)?]))
        } else if let ExprKind::Unary(operator, operand) = expr.kind {
            ExprKind::Unary(operator, self.term(operand, pending, GROUND)?)
        } else if let ExprKind::Binary(operator, left, right) = expr.kind {
            ExprKind::Binary(operator, self.term(left, pending, GROUND)?, self.term(right, pending, GROUND)?)
        } else {
            return Base::of_literal(expr.kind).and(Some(expr));
        };
        Some(arenas.expr(kind, span))
    }

    fn unbind(
        &mut self,
        unbind: &ast::Unbind<'a>,
        span: Span,
        pending: &mut Pending,
        wanted: Shape,
    ) -> Option<Expr<'a>> {
        let Some(nearest) = pending.pop_front() else { return Some(self.code(span)) };
        let mut decls = Vec::new();
        for binder in unbind.unbinders {
            let (name, span) = (binder.name.value, binder.name.span);
            self.bind(name, self.place(binder).variable, None);
            if name != self.underscore {
                decls.push(let_declaration(name, self.mention(*nearest.get(&name)?, span), span));
            }
        }
        let body = self.term(unbind.body, pending, wanted)?;
        pending.push_front(nearest);
        Some(self.arenas.block(decls, body))
    }

    fn declaration(&mut self, decl: &ast::Decl<'a>, pending: &mut Pending) -> Option<ast::Decl<'a>> {
        let value = if let DeclKind::Let(ast::Binding { binder, value }) = decl.value {
            let term = self.substituted(value)?;
            self.bind(binder.name.value, self.place(value).variable, Some(value));
            DeclKind::Let(binding(binder.name.value, term, binder.name.span))
        } else if let DeclKind::Rec(group) = decl.value {
            for ast::Binding { binder, value } in group {
                self.bind(binder.name.value, self.place(*value).variable, None);
            }
            let arenas = self.arenas;
            let member = |it: &ast::Binding<'a>| {
                Some(binding(it.binder.name.value, self.substituted(it.value)?, it.binder.name.span))
            };
            DeclKind::Rec(arenas.many(group.iter().map(member).collect::<Option<_>>()?))
        } else if let DeclKind::Do(statement) = decl.value {
            DeclKind::Do(self.term(statement, pending, GROUND)?)
        } else {
            return None;
        };
        Some(Spanned { value, span: decl.span })
    }

    /// A term that is put for a variable, in the form of that variable's type. No outer rebind reaches it.
    fn substituted(&mut self, expr: Expr<'a>) -> Option<Expr<'a>> {
        let (Place { own, variable: ty }, span, pending) = (self.place(expr), expr.span, &mut Pending::new());
        // Wrapping a variable that a loop passes on would cost more at each turn.
        if let ExprKind::Var(name) = expr.without_ascriptions().kind
            && self.variable(name)?.ty == ty
        {
            return Some(expr.without_ascriptions());
        } else if !self.is_by_value || is_value(expr) || self.types[ty].level == 0 {
            return self.abstracted(ty, span, pending, |this, pending, shape| this.term(expr, pending, shape));
        } else if self.types[own].level > 0 {
            return None;
        }
        // It must be evaluated now, and not at each rebind.
        let (name, term) = (self.fresh_name(self.underscore), self.term(expr, pending, self.types[own].shape)?);
        let value = self.mention(name, span);
        let raised = self.abstracted(ty, span, pending, |this, pending, shape| {
            this.used(value, own, pending, 0, Vec::new(), shape)
        })?;
        Some(self.arenas.block(vec![let_declaration(name, term, span)], raised))
    }

    /// A function of the variables in the stack of `ty`. They reach `body` as rebinds, after those that are pending.
    fn abstracted(
        &mut self,
        ty: StackTypeId,
        span: Span,
        pending: &mut Pending,
        body: impl FnOnce(&mut Self, &mut Pending, Shape) -> Option<Expr<'a>>,
    ) -> Option<Expr<'a>> {
        let (StackType { shape, level, stack }, earlier) = (self.types[ty].clone(), pending.len());
        let (mut parameters, underscore) = (Vec::new(), self.underscore);
        for context in stack.iter().rev() {
            let names = context.iter().map(|&(name, _)| name).filter(|&name| name != underscore);
            let variables: Vec<_> = names.map(|name| (name, self.fresh_name(name))).collect();
            parameters.extend(variables.iter().map(|&(_, parameter)| parameter));
            pending.push_back(variables.into_iter().collect());
        }
        if level > 0 && parameters.is_empty() {
            parameters.push(self.fresh_name(underscore));
        }
        let body = body(self, pending, shape)?;
        pending.truncate(earlier);
        Some(parameters.into_iter().rfold(body, |body, parameter| self.function(parameter, body, span)))
    }

    /// Gives `value`, which has the form of `ty`, the rebinds that follow the first `taken`, and then the arguments.
    fn used(
        &mut self,
        mut value: Expr<'a>,
        mut ty: StackTypeId,
        pending: &mut Pending,
        mut taken: usize,
        mut arguments: Vec<Argument<'a>>,
        wanted: Shape,
    ) -> Option<Expr<'a>> {
        let span = value.span;
        let result = loop {
            let (StackType { shape, level, stack }, bare) = (&self.types[ty], value);
            for context in stack.iter().rev() {
                let rebind = pending.get(taken)?;
                for (name, _) in context.iter().filter(|(name, _)| *name != self.underscore) {
                    value = self.apply(value, self.mention(*rebind.get(name)?, span));
                }
                taken += 1;
            }
            if *level > 0 && std::ptr::eq(value, bare) {
                value = self.apply(value, self.arenas.expr(ExprKind::Unit, span));
            }
            match (*shape, arguments.pop()) {
                (Shape::Arrow(_, result), Some((argument, _))) => (value, ty) = (self.apply(value, argument), result),
                (Shape::Arrow(_, result), None) => break result,
                // Further rebinds leave any other value alone.
                (Shape::Base(base), _) => return (base.rises() || taken == pending.len()).then_some(value),
            }
        };
        let Shape::Arrow(_, wanted_result) = wanted else { return None };
        if taken == pending.len() && result == wanted_result {
            return Some(value);
        }
        // The function keeps the other rebinds for its result.
        let (function, argument) = (self.fresh_name(self.underscore), self.fresh_name(self.underscore));
        let call = self.apply(self.mention(function, span), self.mention(argument, span));
        let body = stack::guard(|| {
            self.abstracted(wanted_result, span, pending, |this, pending, shape| {
                this.used(call, result, pending, taken, Vec::new(), shape)
            })
        })?;
        Some(self.arenas.block(vec![let_declaration(function, value, span)], self.function(argument, body, span)))
    }

    fn place<Node>(&self, node: &Node) -> Place {
        self.places[&Place::key(node)]
    }

    fn at_level_0(&mut self, shape: Shape) -> StackTypeId {
        self.types.intern(StackType { shape, level: 0, stack: Vec::new() })
    }

    fn bind(&mut self, name: Symbol, ty: StackTypeId, term: Option<Expr>) {
        let is_unbind = term.is_some_and(|term| matches!(term.without_ascriptions().kind, ExprKind::Unbind(_)));
        self.variables.bind(name, Variable { ty, is_unbind });
    }

    fn variable(&mut self, name: Symbol) -> Option<Variable> {
        self.variables.get(name).copied().or_else(|| {
            let (from, to) = Base::of_library(self.store, name)?;
            let shape = Shape::Arrow(self.at_level_0(Shape::Base(from)), self.at_level_0(Shape::Base(to)));
            Some(Variable { ty: self.at_level_0(shape), is_unbind: false })
        })
    }

    fn fresh_name(&mut self, like: Symbol) -> Symbol {
        self.names_made += 1;
        self.store.symbol(&format!("{IMPLICIT_PREFIX}{}.{}", self.store.text(like), self.names_made))
    }

    fn mention(&self, name: Symbol, span: Span) -> Expr<'a> {
        self.arenas.expr(ExprKind::Var(name), span)
    }

    fn apply(&self, function: Expr<'a>, argument: Expr<'a>) -> Expr<'a> {
        // Lowering judges a term's length by its place in the source.
        let is_together = function.span.file == argument.span.file && function.span.start <= argument.span.end;
        let span = if is_together { function.span.to(argument.span) } else { function.span };
        self.arenas.expr(ExprKind::Apply(function, argument), span)
    }

    fn function(&self, parameter: Symbol, body: Expr<'a>, span: Span) -> Expr<'a> {
        self.arenas.expr(ExprKind::Fun(self.arenas.one(Param::Value(binder(parameter, span))), body), span)
    }

    fn code(&mut self, span: Span) -> Expr<'a> {
        self.has_code = true;
        let code = ast::Code { unbinders: &[], body: self.arenas.expr(ExprKind::Unit, span) };
        self.arenas.expr(ExprKind::Code(self.arenas.one(code)), span)
    }
}

fn binder<'a>(name: Symbol, span: Span) -> ast::Binder<'a> {
    ast::Binder { name: Spanned { value: name, span }, ty: Aside(None) }
}

fn binding<'a>(name: Symbol, value: Expr<'a>, span: Span) -> ast::Binding<'a> {
    ast::Binding { binder: binder(name, span), value }
}

fn let_declaration<'a>(name: Symbol, value: Expr<'a>, span: Span) -> ast::Decl<'a> {
    Spanned { value: DeclKind::Let(binding(name, value, span)), span }
}
