//! What a name means: the nearest binding in scope, or else something predeclared.

use super::completion::Sort;
use super::{Checker, Checkpoint, Expected, TypeName, Typed, Value};
use crate::infer::Head;
use crate::predeclared::{self, Context};
use crate::scoped::{Depth, Scoped};
use crate::syntax::ast::{Expr, ExprKind};
use crate::{Builtin, CtorId, Diagnostic, ErrorKind, Fallible, Intrinsic, Referent, Span, Symbol, Term};

impl<'a> Checker<'a, '_> {
    /// The import that `P` means, if the name is `P.x`. It hides all of an earlier or predeclared `P`.
    fn import_of(&self, name: Symbol) -> Option<Option<Checkpoint>> {
        if self.modules.depth() == Depth::default() {
            return None;
        }
        self.modules.get(self.store.find_symbol(self.store.split_path(name).0?)?).copied()
    }

    fn in_scope<T: Copy>(&self, table: &Scoped<T>, name: Symbol, depth: fn(Checkpoint) -> Depth) -> Option<T> {
        table.get_since(self.import_of(name).flatten().map(depth).unwrap_or_default(), name).copied()
    }

    /// Where to look for a name that is not in scope, if anywhere.
    pub(super) fn predeclared(&self, name: Symbol) -> Option<Context> {
        let context = Context { discipline: self.rules.discipline, home: self.rules.home };
        (self.rules.is_extended && self.import_of(name).is_none()).then_some(context)
    }

    pub(super) fn find_type(&mut self, name: Symbol) -> Option<TypeName<'a>> {
        let own = self.in_scope(&self.types, name, |start| start.types);
        own.or_else(|| self.predeclared(name)?.ty(self.store, name).map(TypeName::Declared))
    }

    /// Looks up a constructor that is given `count` arguments.
    pub(super) fn constructor(&mut self, name: Symbol, count: usize, span: Span) -> Fallible<CtorId> {
        let word = Span { end: span.end.min(span.start + self.store.text(name).len() as u32), ..span };
        self.offer(Sort::Expression, name, word);
        let ctor = match self.in_scope(&self.ctors, name, |start| start.ctors) {
            Some(ctor) => ctor,
            None => {
                let found = self.predeclared(name).and_then(|context| context.ctor(self.store, name));
                let ctor = found.ok_or_else(|| self.unknown_constructor(name, span))?;
                *self.pattern_ctors.entry(span).insert_entry(ctor).get()
            }
        };
        self.store.note_mention(word, Referent::Ctor(ctor));
        let declared = self.store.ctors[ctor].fields.len();
        if declared == count { Ok(ctor) } else { Err(self.wrong_count(name, "argument", declared, count, span)) }
    }

    /// The operation that a name stands for, so that a call with all its operands needs no function.
    pub(super) fn find_intrinsic(&mut self, name: Symbol) -> Option<Intrinsic> {
        if self.values.get(name).is_some() {
            return None;
        }
        let operation = self.predeclared(name)?.intrinsic(self.store, name)?;
        self.note_outside_lookup(name);
        Some(operation).filter(|operation| self.rules.reaches_outside || !operation.reaches_outside())
    }

    /// A variable, perhaps with type arguments. One that is generalised or predeclared gets the rest at once.
    pub(super) fn named_value(&mut self, expr: Expr<'a>, expected: Option<Expected>) -> Fallible<Typed> {
        let (typed, is_general) = self.with_type_arguments(expr)?;
        let is_instantiated = is_general && !self.rules.is_printed && self.expecting(expected, Head::Forall).is_none();
        Ok(if is_instantiated { self.instantiate(typed) } else { typed })
    }

    fn with_type_arguments(&mut self, expr: Expr<'a>) -> Fallible<(Typed, bool)> {
        match expr.kind {
            ExprKind::Var(name) => self.variable(name, expr.span),
            ExprKind::ApplyType(function, ty) => {
                let (function, is_general) = crate::stack::guard(|| self.with_type_arguments(function))?;
                Ok((self.type_application(function, ty, expr.span)?, is_general))
            }
            _ => Ok((self.infer(expr)?, false)),
        }
    }

    fn variable(&mut self, name: Symbol, span: Span) -> Fallible<(Typed, bool)> {
        self.offer(Sort::Expression, name, span);
        self.note_outside_lookup(name);
        let (term, ty, referent) = match self.in_scope(&self.values, name, |start| start.values) {
            Some(Value::Var(var, ty)) => (Term::Var(var), ty, Referent::Variable(var)),
            Some(Value::Channel(channel)) => {
                let carried = self.import(self.store.channels[channel].carries);
                (Term::Channel(channel), self.graph.make(Head::Chan, &[carried]), Referent::Channel(channel))
            }
            // The predeclared library is closed, and these can be rebound.
            None if let Some(builtin) = Builtin::named(self.store.text(name)).filter(|_| self.rules.home.is_none()) => {
                if self.rules.discipline.has_levels() && builtin.signature().0.len() > 1 {
                    let system = self.rules.discipline.name();
                    let message = format!("`{}` takes a tuple, which `pragma types {system}` lacks", builtin.name());
                    return Err(Diagnostic::new(ErrorKind::Feature, message).at(span).into());
                }
                let ty = builtin.ty(&mut self.store.types);
                (Term::Library(builtin), self.import(ty), Referent::Builtin(builtin))
            }
            None => {
                let found = self.predeclared(name).and_then(|context| context.constant(self.store, name));
                let var = found.ok_or_else(|| self.unbound_variable(name, span))?;
                self.features.exceptions |= predeclared::needs_types(self.store, var);
                (Term::Constant(var), self.import(self.store.binders[var].ty), Referent::Variable(var))
            }
        };
        if !self.store.is_hidden(name) {
            self.store.note_mention(span, referent);
        }
        let is_general = self.graph.head(ty) == Head::Forall
            && match term {
                Term::Var(var) => self.store.general_binders.contains(&var),
                _ => true,
            };
        Ok((self.add(term, span, ty), is_general))
    }
}
