//! Scope checking, type inference for the core, and elaboration to core terms, in one pass from
//! left to right.
//!
//! A program with a `pragma types` takes the same pass with every type `Ty::ANY`. The three level
//! systems then check it again, in [`crate::levels`].

mod completion;
mod coverage;
mod data;
mod declarations;
mod errors;
mod expressions;
mod finish;
mod functions;
mod generalise;
mod intrinsics;
mod lookup;
mod modules;
mod open_code;
mod operators;
mod patterns;
mod plain_imports;
mod records;
mod recovery;
mod scopes;
mod shadowing;
mod unbind;
mod unknown_names;
mod written;

pub use finish::Finished;
pub use modules::Modules;

use crate::features::{Form, Uses};
use crate::infer::{Demand, Graph, Head, Ty};
use crate::predeclared;
use crate::scoped::{Depth, Scoped};
use crate::syntax::ast::{self, Expr, Ident};
use crate::{
    Binder, ChannelId, CtorId, Declarations, Diagnostic, Discipline, ErrorKind, Fallible, Features, GENERATED_PREFIX,
    HIDDEN_PREFIX, NameVar, Parameter, Referent, Span, Store, Symbol, Term, TermId, TypeDefinition, TypeId, TypeVar,
    VarId,
};
use finish::Hole;
use rustc_hash::FxHashMap;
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

/// What a text may use, and how it is checked.
#[derive(Clone, Copy)]
pub struct Rules {
    pub discipline: Discipline,
    /// Whether it has the predeclared names. Programs that count rebinds, or have any, do not.
    pub is_extended: bool,
    pub generalises: bool,
    /// Whether it has marks, so that its code can meet a channel.
    pub may_travel: bool,
    /// Whether it makes open code, which an untyped `!` may then meet.
    pub has_code: bool,
    /// Whether a packet or a patch can see its frames.
    pub shows_frames: bool,
    /// Whether it comes from the printer; see [`check_printed`](crate::check_printed).
    pub is_printed: bool,
    pub is_module: bool,
    /// Whether it is "std/io".
    pub reaches_outside: bool,
    /// The predeclared module that it is a part of.
    pub home: Option<predeclared::ModuleId>,
}

impl Rules {
    pub fn of(discipline: Discipline, uses: &Uses) -> Self {
        let Features { marks, update, unbind, .. } = uses.features();
        Self {
            discipline,
            is_extended: !discipline.has_levels() && !unbind,
            generalises: false,
            may_travel: marks,
            has_code: uses.first(Form::OpenCode).is_some(),
            shows_frames: marks || update,
            is_printed: false,
            is_module: false,
            reaches_outside: false,
            home: None,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Checkpoint {
    values: Depth,
    types: Depth,
    names: Depth,
    ctors: Depth,
    fields: Depth,
    modules: Depth,
    marks: shadowing::Checkpoint,
}

pub struct Checker<'a, 's> {
    store: &'s mut Store,
    graph: Graph,
    rules: Rules,
    values: Scoped<Value>,
    types: Scoped<TypeName<'a>>,
    names: Scoped<NameVar>,
    ctors: Scoped<CtorId>,
    /// Each with the constructor of its record type.
    fields: Scoped<CtorId>,
    /// Each with where it was imported, unless that was in earlier code.
    modules: Scoped<Option<Checkpoint>>,
    declared: Rc<Declarations>,
    evaluated: Modules,
    imports: plain_imports::State,
    recovery: recovery::State,
    /// What the text uses that its syntax does not show.
    features: Features,
    /// The constructors of those patterns that name none in scope, by their places.
    pattern_ctors: FxHashMap<Span, CtorId>,
    /// How many chains of declarations enclose what is being checked.
    open_chains: u32,
    written: written::State,
    shadowing: shadowing::Shadowing,
    holes: Vec<(Hole, Ty)>,
    renamings: Vec<finish::Renaming>,
    /// Functions that look polymorphic, since a parameter's type was left open by their definition.
    unconstrained: Vec<VarId>,
    /// The functions, declared without `rec`, that enclose the expression being checked.
    defining: Vec<Symbol>,
    warnings: Vec<Diagnostic>,
    underscore: Symbol,
    /// How many types the store held before this check.
    earlier_types: usize,
}

impl<'a, 's> Checker<'a, 's> {
    pub fn new(store: &'s mut Store, rules: Rules) -> Self {
        let mut checker = Self {
            underscore: store.symbol("_"),
            earlier_types: store.types.count(),
            store,
            graph: Graph::default(),
            rules,
            values: Scoped::default(),
            types: Scoped::default(),
            names: Scoped::default(),
            ctors: Scoped::default(),
            fields: Scoped::default(),
            modules: Scoped::default(),
            declared: Rc::default(),
            evaluated: Modules::default(),
            imports: plain_imports::State::default(),
            recovery: recovery::State::default(),
            features: Features::default(),
            pattern_ctors: FxHashMap::default(),
            open_chains: 0,
            written: written::State::default(),
            shadowing: shadowing::Shadowing::default(),
            holes: Vec::new(),
            renamings: Vec::new(),
            unconstrained: Vec::new(),
            defining: Vec::new(),
            warnings: Vec::new(),
        };
        checker.bind_primitive_types();
        checker
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            values: self.values.depth(),
            types: self.types.depth(),
            names: self.names.depth(),
            ctors: self.ctors.depth(),
            fields: self.fields.depth(),
            modules: self.modules.depth(),
            marks: self.shadowing.checkpoint(),
        }
    }

    pub fn restore(&mut self, checkpoint: Checkpoint) {
        self.values.restore(checkpoint.values);
        self.types.restore(checkpoint.types);
        self.names.restore(checkpoint.names);
        self.ctors.restore(checkpoint.ctors);
        self.fields.restore(checkpoint.fields);
        self.modules.restore(checkpoint.modules);
        self.shadowing.restore(checkpoint.marks);
    }

    fn scoped<T>(&mut self, check: impl FnOnce(&mut Self) -> Fallible<T>) -> Fallible<T> {
        let checkpoint = self.checkpoint();
        let checked = check(self);
        self.restore(checkpoint);
        checked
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
        self.rules.discipline != Discipline::Core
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
        if self.rules.may_travel {
            self.fill_later(Hole::Suspended(typed.term), typed.ty);
        }
        typed
    }

    /// Binds a variable. Its binder gets the type as `written`, or else the inferred one.
    fn bind(&mut self, name: Ident, ty: Ty, written: Option<TypeId>) -> VarId {
        let binds = name.value != self.underscore;
        let text = self.store.text(name.value);
        let is_written = binds && !text.starts_with(HIDDEN_PREFIX);
        let visible =
            is_written && self.rules.home.is_none() && !(self.rules.is_printed && text.starts_with(GENERATED_PREFIX));
        let binder =
            Binder { name: visible.then_some(name.value), ty: written.unwrap_or(TypeId::UNTYPED), span: name.span };
        let var = self.store.binders.push(binder);
        if written.is_none() {
            self.fill_later(Hole::Binder(var), ty);
        }
        if is_written {
            self.store.note_definition(name.span, Referent::Variable(var));
        }
        if visible {
            self.note_shadowing(name.value, var);
        }
        if binds {
            self.values.bind(name.value, Value::Var(var, if self.untyped() { Ty::ANY } else { ty }));
        }
        var
    }

    /// A variable that sugar needs, and that nothing in scope can name.
    fn nameless(&mut self, ty: Ty, span: Span) -> VarId {
        self.bind(Ident { value: self.underscore, span }, ty, None)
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
        let known = self.is_known(expected.ty) && self.graph.head(expected.ty) != Head::Any;
        let typed = self.visit(expr, known.then_some(expected))?;
        self.coerce(typed, expected, expr.span)
    }

    /// An operator's operand counts as known, since it is an `int` unless something says otherwise.
    fn is_known(&mut self, ty: Ty) -> bool {
        self.graph.head(ty) != Head::Unknown || self.graph.demand(ty) != Demand::Nothing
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
            if self.is_known(expected.ty) && self.graph.head(expected.ty) != Head::Forall {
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
            Head::Any => Some(self.graph.make(head, &vec![Ty::ANY; count])),
            Head::Unknown => {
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
