//! Scope checking, type inference for the core, and elaboration to core terms, in one pass from
//! left to right.
//!
//! A program with a `pragma types` takes the same pass with every type `Ty::ANY`. The three level
//! systems then check it again, in [`crate::levels`].

mod coverage;
mod data;
mod declarations;
mod errors;
mod expressions;
mod functions;
mod open_code;
mod patterns;
mod shadowing;
mod unbind;
mod written;

use crate::infer::{Graph, Head, Ty};
use crate::scoped::{Depth, Scoped};
use crate::syntax::ast::{self, Expr, Ident};
use crate::{
    BinaryOp, Binder, ChannelId, CtorId, Declarations, Diagnostic, Discipline, ErrorKind, Fallible, GENERATED_PREFIX,
    NameVar, Parameter, Scope, ScopeEntry, Span, Store, Symbol, Term, TermId, TypeDefinition, TypeId, TypeVar, VarId,
};
use std::rc::Rc;

/// Sharing keeps a type small when it doubles in width, but not when it doubles in depth, as that of
/// `f (f x)` may at each `let`. Such a program is stopped before it takes all memory.
const MOST_TYPE_PARTS: usize = 1 << 22;
const TYPE_PARTS_PER_TERM: usize = 16;

/// More would not be read, and finding the line of each takes time.
pub(crate) const MOST_WARNINGS: usize = 50;

#[derive(Clone, Copy)]
enum Value {
    Var(VarId, Ty),
    Channel(ChannelId),
}

#[derive(Clone, Copy)]
enum TypeName<'a> {
    /// Bound by `@a`, `unpack` or `new`.
    Variable(TypeVar),
    Declared(TypeDefinition),
    /// An alias of the group being declared, which has not been expanded yet.
    Alias(&'a ast::TypeDef<'a>, &'a ast::Type<'a>),
}

#[derive(Clone, Copy)]
pub struct Typed {
    pub term: TermId,
    pub ty: Ty,
}

/// A type that an expression must have, and why.
#[derive(Clone, Copy)]
pub struct Expected {
    ty: Ty,
    reason: Reason,
}

#[derive(Clone, Copy)]
enum Reason {
    None,
    Annotation(Span),
    /// The expression is an argument of this function.
    Argument(TermId),
    /// It must agree with this earlier term.
    Sibling(TermId),
    Operand(&'static str),
}

impl Expected {
    fn with(self, ty: Ty) -> Self {
        Self { ty, ..self }
    }
}

impl From<Ty> for Expected {
    fn from(ty: Ty) -> Self {
        Self { ty, reason: Reason::None }
    }
}

/// A place in the store that waits for a type until inference has ended.
#[derive(Clone, Copy)]
enum Hole {
    Binder(VarId),
    TypeArgument(TermId),
    Ascription(TermId),
    Suspended(TermId),
}

#[derive(Clone, Copy)]
pub struct Checkpoint {
    values: Depth,
    types: Depth,
    names: Depth,
    ctors: Depth,
    marks: shadowing::Checkpoint,
}

pub struct Checker<'a, 's> {
    store: &'s mut Store,
    graph: Graph,
    discipline: Discipline,
    values: Scoped<Value>,
    types: Scoped<TypeName<'a>>,
    names: Scoped<NameVar>,
    ctors: Scoped<CtorId>,
    declared: Rc<Declarations>,
    written: written::State,
    shadowing: shadowing::Shadowing,
    holes: Vec<(Hole, Ty)>,
    /// Each `==` or `!=` whose operands' type was unknown when it was reached.
    comparisons: Vec<(TermId, Ty)>,
    /// Functions that look polymorphic, since a parameter's type was left open by their definition.
    unconstrained: Vec<VarId>,
    /// The functions, declared without `rec`, that enclose the expression being checked.
    defining: Vec<Symbol>,
    warnings: Vec<Diagnostic>,
    underscore: Symbol,
    /// How many types the store held before this check.
    earlier_types: usize,
    /// Whether the code can meet a channel.
    pub may_travel: bool,
    /// Whether the text comes from the printer; see [`check_printed`].
    pub printed: bool,
}

/// What is left when a check has ended.
pub struct Finished {
    pub ty: TypeId,
    pub warnings: Vec<Diagnostic>,
    pub declarations: Rc<Declarations>,
}

impl<'a, 's> Checker<'a, 's> {
    pub fn new(store: &'s mut Store, discipline: Discipline) -> Self {
        let mut checker = Self {
            underscore: store.symbol("_"),
            earlier_types: store.types.count(),
            store,
            graph: Graph::default(),
            discipline,
            values: Scoped::default(),
            types: Scoped::default(),
            names: Scoped::default(),
            ctors: Scoped::default(),
            declared: Rc::default(),
            written: written::State::default(),
            shadowing: shadowing::Shadowing::default(),
            holes: Vec::new(),
            comparisons: Vec::new(),
            unconstrained: Vec::new(),
            defining: Vec::new(),
            warnings: Vec::new(),
            may_travel: false,
            printed: false,
        };
        checker.bind_primitive_types();
        checker
    }

    /// Brings into scope what earlier code has declared and bound.
    pub fn enter(&mut self, scope: &Scope) {
        self.declared = scope.declarations.clone();
        self.may_travel = !scope.declarations.channels.is_empty();
        scope.declarations.types.iter().for_each(|(&name, &it)| self.types.bind(name, TypeName::Declared(it)));
        scope.declarations.ctors.iter().for_each(|(&name, &it)| self.ctors.bind(name, it));
        scope.declarations.channels.iter().for_each(|(&name, &it)| self.values.bind(name, Value::Channel(it)));
        // A variable's type may mention a `new` name that is listed after it.
        for entry in &scope.entries {
            if let ScopeEntry::New(var, representation) = *entry {
                self.graph.represent(var, representation);
            }
        }
        scope.entries.iter().for_each(|entry| self.enter_entry(entry));
    }

    fn enter_entry(&mut self, entry: &ScopeEntry) {
        match *entry {
            ScopeEntry::Variable(var) => {
                let Binder { name, ty, .. } = self.store.binders[var];
                let ty = self.import(ty);
                name.into_iter().for_each(|name| self.values.bind(name, Value::Var(var, ty)));
            }
            ScopeEntry::Channel(channel) => {
                self.values.bind(self.store.channels[channel].name, Value::Channel(channel))
            }
            ScopeEntry::Type(var) | ScopeEntry::New(var, _) => {
                self.graph.variable(Parameter::Type(var));
                self.types.bind(self.store.type_vars[var], TypeName::Variable(var));
            }
            ScopeEntry::Name(var, ref avoided) => {
                let avoided: Vec<_> = avoided.iter().map(|&name| self.graph.import_name(name)).collect();
                let name = self.graph.variable(Parameter::Name(var));
                self.graph.assume_distinct(name, &avoided);
                self.names.bind(self.store.name_vars[var], var);
            }
            ScopeEntry::DeclaredType(name) => {
                if let Some(&definition) = self.declared.types.get(&name) {
                    self.types.bind(name, TypeName::Declared(definition));
                }
            }
        }
    }

    /// What has been bound since `start`, and is still in scope.
    pub fn entries_since(&self, start: Checkpoint) -> Vec<ScopeEntry> {
        let types = self.types.since(start.types).map(|(name, meaning)| match *meaning {
            TypeName::Variable(var) => match self.graph.representation(var) {
                Some(representation) => ScopeEntry::New(var, representation),
                None => ScopeEntry::Type(var),
            },
            _ => ScopeEntry::DeclaredType(name),
        });
        let values = self.values.since(start.values).map(|(_, value)| match *value {
            Value::Var(var, _) => ScopeEntry::Variable(var),
            Value::Channel(channel) => ScopeEntry::Channel(channel),
        });
        types.chain(values).collect()
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            values: self.values.depth(),
            types: self.types.depth(),
            names: self.names.depth(),
            ctors: self.ctors.depth(),
            marks: self.shadowing.checkpoint(),
        }
    }

    pub fn restore(&mut self, checkpoint: Checkpoint) {
        self.values.restore(checkpoint.values);
        self.types.restore(checkpoint.types);
        self.names.restore(checkpoint.names);
        self.ctors.restore(checkpoint.ctors);
        self.shadowing.restore(checkpoint.marks);
    }

    fn scoped<T>(&mut self, check: impl FnOnce(&mut Self) -> Fallible<T>) -> Fallible<T> {
        let checkpoint = self.checkpoint();
        let checked = check(self);
        self.restore(checkpoint);
        checked
    }

    /// Gives the leftover unknowns their defaults, and writes every inferred type into the store.
    pub fn finish(mut self, ty: Ty) -> Fallible<Finished> {
        for (term, operands) in std::mem::take(&mut self.comparisons) {
            if self.graph.head(operands) == Head::Unknown {
                self.fit(operands, Ty::INT.into(), self.store.spans[term])?;
            }
            let compared = self.compared(operands, self.store.spans[term])?;
            if let Term::Binary(BinaryOp::Equal(kind) | BinaryOp::NotEqual(kind), ..) = &mut self.store.terms[term] {
                *kind = compared;
            }
        }
        let mut exporter = self.graph.exporter(&mut self.store.types, TypeId::UNIT);
        for &(hole, ty) in &self.holes {
            let ty = exporter.export(ty);
            match hole {
                Hole::Binder(var) => self.store.binders[var].ty = ty,
                Hole::Ascription(term) => drop(self.store.ascriptions.insert(term, ty)),
                Hole::Suspended(term) => drop(self.store.suspended_types.insert(term, ty)),
                Hole::TypeArgument(term) => {
                    if let Term::ApplyType(_, argument) = &mut self.store.terms[term] {
                        *argument = ty;
                    }
                }
            }
        }
        let ty = if self.discipline == Discipline::Core { exporter.export(ty) } else { TypeId::UNTYPED };
        self.warn_of_doomed_packets();
        self.warnings.sort_by_key(|warning| warning.labels.first().map(|label| (label.span.file, label.span.start)));
        self.warnings.dedup();
        self.warnings.truncate(MOST_WARNINGS);
        Ok(Finished { ty, warnings: self.warnings, declarations: self.declared })
    }

    fn require_room_for_types(&self, span: Span) -> Fallible<()> {
        // A finished type takes about four times the room of a node in the graph.
        let parts = self.graph.size().max(4 * (self.store.types.count() - self.earlier_types));
        if parts <= MOST_TYPE_PARTS + TYPE_PARTS_PER_TERM * self.store.terms.len() {
            return Ok(());
        }
        Err(Diagnostic::new(ErrorKind::Size, "the types of this program have grown too large to check").at(span).into())
    }

    fn untyped(&self) -> bool {
        self.discipline != Discipline::Core
    }

    pub fn import(&mut self, ty: TypeId) -> Ty {
        self.graph.import(&self.store.types, ty)
    }

    fn unknown(&mut self) -> Ty {
        if self.untyped() { Ty::ANY } else { self.graph.unknown() }
    }

    fn add(&mut self, term: Term, span: Span, ty: Ty) -> Typed {
        Typed { term: self.store.add_term(term, span), ty }
    }

    fn fill_later(&mut self, hole: Hole, ty: Ty) {
        if !self.untyped() {
            self.holes.push((hole, ty));
        }
    }

    /// Keeps the type of a term that a packet can carry alone.
    fn suspended(&mut self, typed: Typed) -> Typed {
        if self.may_travel {
            self.fill_later(Hole::Suspended(typed.term), typed.ty);
        }
        typed
    }

    /// Binds a variable. Its binder gets the type as `written`, or else the inferred one.
    fn bind(&mut self, name: Ident, ty: Ty, written: Option<TypeId>) -> VarId {
        let binds = name.value != self.underscore;
        let text = self.store.text(name.value);
        let visible =
            binds && !text.starts_with(ast::HIDDEN_PREFIX) && !(self.printed && text.starts_with(GENERATED_PREFIX));
        let binder =
            Binder { name: visible.then_some(name.value), ty: written.unwrap_or(TypeId::UNTYPED), span: name.span };
        let var = self.store.binders.push(binder);
        if written.is_none() {
            self.fill_later(Hole::Binder(var), ty);
        }
        if visible {
            self.note_shadowing(name.value, var);
        }
        if binds {
            self.values.bind(name.value, Value::Var(var, if self.untyped() { Ty::ANY } else { ty }));
        }
        var
    }

    /// Like [`bind`](Self::bind), for a `group` in which no variable may be bound twice since `start`.
    fn bind_once(
        &mut self,
        name: Ident,
        ty: Ty,
        written: Option<TypeId>,
        start: Depth,
        group: &str,
    ) -> Fallible<VarId> {
        match self.values.get_since(start, name.value) {
            Some(&Value::Var(first, _)) => Err(self.bound_twice(name, self.store.binders[first].span, group)),
            _ => Ok(self.bind(name, ty, written)),
        }
    }

    fn bind_type_variable(&mut self, name: Symbol) -> (TypeVar, Ty) {
        let var = self.store.type_vars.push(name);
        if name != self.underscore {
            self.types.bind(name, TypeName::Variable(var));
        }
        (var, self.graph.variable(Parameter::Type(var)))
    }

    pub fn infer(&mut self, expr: Expr<'a>) -> Fallible<Typed> {
        self.visit(expr, None)
    }

    pub fn check(&mut self, expr: Expr<'a>, expected: Expected) -> Fallible<TermId> {
        let known = !matches!(self.graph.head(expected.ty), Head::Unknown | Head::Any);
        let typed = self.visit(expr, known.then_some(expected))?;
        self.coerce(typed, expected, expr.span)
    }

    /// Checks `expr` if a type is expected, and else infers one.
    fn check_or_infer(&mut self, expr: Expr<'a>, expected: Option<Expected>) -> Fallible<Typed> {
        match expected {
            Some(expected) => Ok(Typed { term: self.check(expr, expected)?, ty: expected.ty }),
            None => self.infer(expr),
        }
    }

    /// Makes a term meet its expected type: by omitted type arguments, and then by subtyping.
    fn coerce(&mut self, mut typed: Typed, expected: Expected, span: Span) -> Fallible<TermId> {
        if typed.ty != expected.ty {
            if !matches!(self.graph.head(expected.ty), Head::Forall | Head::Unknown) {
                typed = self.instantiate(typed);
            }
            self.fit(typed.ty, expected, span)?;
        }
        Ok(typed.term)
    }

    fn fit(&mut self, found: Ty, expected: Expected, span: Span) -> Fallible<()> {
        self.graph.subtype(found, expected.ty).map_err(|cause| self.mismatch(found, expected, cause, span))
    }

    /// Applies a term to an unknown for each `forall a` that its type begins with.
    fn instantiate(&mut self, mut typed: Typed) -> Typed {
        while self.graph.head(typed.ty) == Head::Forall {
            let argument = self.graph.unknown();
            let ty = self.graph.instantiate(typed.ty, argument);
            typed = self.add(Term::ApplyType(typed.term, TypeId::UNIT), self.store.spans[typed.term], ty);
            self.fill_later(Hole::TypeArgument(typed.term), argument);
        }
        typed
    }

    /// `ty` as a type with this head and number of parts, which an unknown becomes.
    fn shaped(&mut self, ty: Ty, head: Head, count: usize) -> Option<Ty> {
        match self.graph.head(ty) {
            found if found == head => (self.graph.parts(ty).len() == count).then_some(ty),
            Head::Unknown | Head::Any => {
                let shape = self.fresh_shape(head, count);
                self.graph.unify(ty, shape).ok().map(|()| shape)
            }
            _ => None,
        }
    }

    fn fresh_shape(&mut self, head: Head, count: usize) -> Ty {
        let parts: Vec<_> = (0..count).map(|_| self.unknown()).collect();
        self.graph.make(head, &parts)
    }

    /// The expected type, if it has this head.
    fn expecting(&mut self, expected: Option<Expected>, head: Head) -> Option<Expected> {
        expected.filter(|expected| self.graph.head(expected.ty) == head)
    }

    fn expected_part(&mut self, expected: Option<Expected>, index: usize) -> Option<Expected> {
        expected.map(|expected| expected.with(self.graph.part(expected.ty, index)))
    }
}
