//! Dynamic types, laziness and linking: Berg's Figures 2, 5 and 8.
//!
//! ```text
//! (type-app)     (λX.t) T  →  t[X := T]
//! (case-equal)   case v : T of x : T => t else t'   →  t[x := v]
//! (case-else)    case v : T of x : T' => t else t'  →  t'
//! (new)          new X = T in t | N  →  t | N, X = T                      X fresh
//! (lazy)         μ, x = E(lazy x1 = t1 in t2)  →  μ, x1 = t1, x = E(t2)   x1 fresh
//! (force)        μ, x = E(x1 v) | S, x  →  μ, x = E(x1 v) | S, x, x1
//! (forced)       μ, x = v | S, x  →  μ[x := v] | S
//! ```
//!
//! An entry of the store `μ` is a [`Thunk`], and the stack `S` is the `Forcing` layers of the context.
//! `μ[x := v]` leaves `v` in the entry, where each occurrence of `x` finds it without a step.

use crate::context::{Focus, Layer, Redex};
use crate::reducer::{Failure, Reducer, Step};
use crate::substitute::Argument;
use crate::term::{Binder, Form, Level, Op, Term, Ty};
use crate::translate::translate;
use crate::{Rule, heap};
use cleat_frontend as source;
use cleat_frontend::{Parameter, Span, Symbol, Type, TypeId, TypeVar, check_link, stack};
use cleat_host::{Limits, messages};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::{Cell, RefCell};
use std::rc::Rc;

pub struct Thunk {
    /// The source variable, for a reader.
    pub name: Option<Symbol>,
    /// The type name, if `lazy unpack` made the entry.
    pub hidden: Option<TypeVar>,
    pub state: RefCell<ThunkState>,
    /// Whether it is on the stack `S`, with no `try` outside it.
    pub is_running: Cell<bool>,
}

#[derive(Clone)]
pub enum ThunkState {
    Waiting(Term),
    Evaluated(Term),
}

/// What a type name of the state `N`, or of the store, stands for.
#[derive(Clone)]
pub enum TypeName {
    New { representation: TypeId },
    Lazy { package: Rc<Thunk> },
}

#[derive(Default)]
pub struct TypeNames {
    pub meanings: FxHashMap<TypeVar, TypeName>,
    bytes: u64,
}

impl Drop for TypeNames {
    fn drop(&mut self) {
        heap::refund(self.bytes);
    }
}

/// Applies the substitutions that (forced) has left in the store. If a lazy variable remains, also gives
/// the entry that has to be evaluated next. That has a value already if a package is its own part.
pub fn look_up(term: &Term) -> (Term, Option<Rc<Thunk>>) {
    let (mut found, mut opened) = (term.clone(), FxHashSet::default());
    let unevaluated = loop {
        let (Op::Lazy(thunk) | Op::LazyPart(thunk)) = &found.op else { break None };
        let next = match &found.op {
            Op::Lazy(_) => match &*thunk.state.borrow() {
                ThunkState::Evaluated(value) => Ok(value.clone()),
                ThunkState::Waiting(_) => Err(thunk.clone()),
            },
            _ if !opened.insert(Rc::as_ptr(thunk)) => Err(thunk.clone()),
            _ => stack::guard(|| final_value(thunk)).map(|package| package.parts[0].clone()),
        };
        match next {
            Ok(next) => found = next,
            Err(thunk) => break Some(thunk),
        }
    };
    if let Op::Lazy(thunk) = &term.op
        && let ThunkState::Evaluated(value) = &mut *thunk.state.borrow_mut()
    {
        *value = found.clone();
    }
    (found, unevaluated)
}

/// A thunk's value once that is no lazy variable, or else the entry that has to be evaluated next.
pub fn final_value(thunk: &Rc<Thunk>) -> Result<Term, Rc<Thunk>> {
    let ThunkState::Evaluated(value) = thunk.state.borrow().clone() else { return Err(thunk.clone()) };
    let (value, unevaluated) = look_up(&value);
    unevaluated.map_or(Ok(value), Err)
}

pub fn is_own_part(variable: &Term) -> bool {
    look_up(variable).1.is_some_and(|next| matches!(*next.state.borrow(), ThunkState::Evaluated(_)))
}

impl Reducer<'_> {
    pub(crate) fn type_app(&mut self, ty: TypeId, form: &Form) -> Step {
        let function = self.enter_abstraction(&form.parts[0]);
        let Op::TypeFun(_, level) = function.op else {
            return Err(Failure::stuck("a type abstraction", &function, form.span));
        };
        self.count_idle_step(form.span)?;
        Ok((Rule::TypeApp, Focus::Term(self.substitute(&function.parts[0], level, &[Argument::Type(ty)]))))
    }

    pub(crate) fn typecase(&mut self, actual: TypeId, binder: &Binder, form: &Form) -> Step {
        if actual == binder.ty.id {
            Ok((Rule::CaseEqual, self.bind_in(binder, form.parts[0].clone(), &form.parts[1])))
        } else {
            Ok((Rule::CaseElse, Focus::Term(form.parts[2].clone())))
        }
    }

    pub(crate) fn new_type(&mut self, var: TypeVar, representation: TypeId) -> Step {
        let name = self.fresh_type_var(var);
        let representation = self.revealed(representation);
        let mut rest = self.context.pop_rest();
        // A packet can carry a type name only if that stands on its own.
        rest.arguments.push(if self.host.outside.has_channels() {
            let fresh = source::Type::Fresh { serial: name.0.into(), representation };
            Argument::Type(self.host.store.types.intern(fresh))
        } else {
            self.define_type(name, TypeName::New { representation })
        });
        Ok((Rule::New, Focus::Rest(rest)))
    }

    pub(crate) fn lazy(&mut self, binder: &Binder, form: &Form) -> Step {
        let thunk = self.allocate(binder.name, form.parts[0].clone());
        Ok((Rule::Lazy, self.declare(binder, Term::leaf(Op::Lazy(thunk), form.span))))
    }

    pub(crate) fn lazy_unpack(&mut self, hidden: TypeVar, part: &Binder, form: &Form) -> Step {
        let name = self.fresh_type_var(hidden);
        self.counters.thunks_made += 1;
        let state = RefCell::new(ThunkState::Waiting(form.parts[0].clone()));
        let package = Rc::new(Thunk { name: part.name, hidden: Some(name), state, is_running: Cell::default() });
        let mut rest = self.context.pop_rest();
        rest.arguments.push(self.define_type(name, TypeName::Lazy { package: package.clone() }));
        rest.arguments.push(Argument::Term(Term::leaf(Op::LazyPart(package), form.span)));
        Ok((Rule::LazyUnpack, Focus::Rest(rest)))
    }

    pub(crate) fn force(&mut self, rule: Rule, thunk: Rc<Thunk>, waiting: Term) -> Step {
        // The entry keeps its term until it has a value: a thunk that raises stays unevaluated.
        let term = match thunk.state.borrow().clone() {
            ThunkState::Waiting(term) if !thunk.is_running.get() => term,
            _ => return Err(Failure::limit(messages::thunk_needs_itself())),
        };
        self.counters.thunks_forced += 1;
        self.context.push(Layer::Forcing(thunk, waiting));
        Ok((rule, Focus::Term(term)))
    }

    pub(crate) fn forced(thunk: &Rc<Thunk>, value: Term, waiting: Term) -> Step {
        let (value, unevaluated) = look_up(&value);
        if unevaluated.is_some_and(|next| Rc::ptr_eq(&next, thunk)) {
            return Err(Failure::limit(messages::thunk_needs_itself()));
        }
        thunk.state.replace(ThunkState::Evaluated(value));
        Ok((Rule::Forced, Focus::Term(waiting)))
    }

    pub(crate) fn link(&mut self, path: &str, wanted: TypeId, span: Span) -> Step {
        if self.context.link_depth() >= Limits::LINK_DEPTH {
            return Err(Failure::limit(messages::links_too_deep().at(span)));
        }
        let program = check_link(self.host.store, self.host.loader, span, path, wanted, self.strategy)
            .map_err(|error| Failure { rule: Some(Rule::LinkErr), error: Box::new(error) })?;
        self.context.push(Layer::Linked);
        Ok((Rule::Link, Focus::Term(translate(&mut self.host, &mut self.levels, &[], program.threads[0].body))))
    }

    pub(crate) fn allocate(&mut self, name: Option<Symbol>, term: Term) -> Rc<Thunk> {
        self.counters.thunks_made += 1;
        Rc::new(Thunk {
            name,
            hidden: None,
            is_running: Cell::default(),
            state: RefCell::new(ThunkState::Waiting(term)),
        })
    }

    /// A `typecase` or `link` is a redex once its types hold no lazy name. Until then the leftmost is forced.
    pub(crate) fn resolve_lazy_types(&mut self, mut form: Form) -> Focus {
        let types = match &mut form.op {
            Op::Typecase(actual, binder) => [Some(actual), Some(&mut binder.ty)],
            Op::Link(_, wanted) => [Some(wanted), None],
            Op::Intrinsic(_, ty) => [Some(ty), None],
            _ => [None, None],
        };
        let unevaluated = types.into_iter().flatten().find_map(|ty| self.resolve(&mut ty.id));
        match unevaluated {
            Some(thunk) => Focus::Redex(Redex::ForceType(thunk, form.close())),
            None => Focus::Redex(Redex::Form(form)),
        }
    }

    /// Berg's `first`: replaces lazy type names from the left, up to one whose package is unevaluated.
    fn resolve(&mut self, ty: &mut TypeId) -> Option<Rc<Thunk>> {
        loop {
            let types = &mut self.host.store.types;
            let (name, package) = types.parameters(*ty).into_iter().find_map(|parameter| match parameter {
                Parameter::Type(var) => match self.type_names.meanings.get(&var)? {
                    TypeName::Lazy { package } => Some((parameter, package)),
                    TypeName::New { .. } => None,
                },
                Parameter::Name(_) => None,
            })?;
            let package = match final_value(package) {
                Ok(package) => package,
                Err(unevaluated) => return Some(unevaluated),
            };
            let Op::Pack { hidden, .. } = package.op else { unreachable!("programs with packages are typed") };
            *ty = types.substitute(*ty, |found| (found == name).then_some(source::Argument::Type(hidden.id)));
        }
    }

    /// A type as the checker sees it: with representations for the names that `new` made.
    pub(crate) fn revealed(&mut self, ty: TypeId) -> TypeId {
        self.host.store.types.substitute(ty, |parameter| match parameter {
            Parameter::Type(var) => match self.type_names.meanings.get(&var)? {
                TypeName::New { representation } => Some(source::Argument::Type(*representation)),
                TypeName::Lazy { .. } => None,
            },
            Parameter::Name(_) => None,
        })
    }

    /// The binder of an `unpack`, whose type may mention the hidden type.
    pub(crate) fn with_hidden_type(&mut self, part: &Binder, hidden: TypeId) -> Binder {
        let levels = &self.levels;
        let id = self.host.store.types.substitute(part.ty.id, |parameter| {
            (levels.of(parameter) != Level::CLOSED).then_some(source::Argument::Type(hidden))
        });
        Binder { ty: Ty { id, oldest: Level::CLOSED }, ..*part }
    }

    /// A type variable that no term binds, spelled like `var` with a number after it.
    fn fresh_type_var(&mut self, var: TypeVar) -> TypeVar {
        let store = &mut *self.host.store;
        let spelling = format!("{}'{}", store.text(store.type_vars[var]), self.type_names.meanings.len() + 1);
        let symbol = store.symbol(&spelling);
        store.type_vars.push(symbol)
    }

    fn define_type(&mut self, name: TypeVar, meaning: TypeName) -> Argument {
        heap::charge(heap::OBJECT_BYTES);
        self.type_names.bytes += heap::OBJECT_BYTES;
        self.type_names.meanings.insert(name, meaning);
        Argument::Type(self.host.store.types.intern(Type::Var(name)))
    }
}
