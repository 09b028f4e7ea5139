//! Applications to values, types and names.
//!
//! `f a b` runs `f a` before it evaluates `b`. Passing both at once is right only if `b` has no
//! effect, or `f` does nothing until it has both; where neither is known, the code asks the closure.

use super::Lowerer;
use super::scope::Access;
use crate::{Atom, Callee, MAX_APPLY, Op, Prim, Role, Test, plant};
use cleat_frontend::{Intrinsic, Strategy, Term, TermId, Type, TypeId};
use smallvec::SmallVec;

/// The function so far.
#[derive(Clone, Copy)]
struct Operator {
    value: Atom,
    term: TermId,
    /// Known only for a closure without frames.
    arity: Option<usize>,
}

impl Lowerer<'_> {
    pub(super) fn application(&mut self, term: TermId) -> Atom {
        let (mut spine, mut head) = (Vec::new(), term);
        while let Term::Apply(function, _) | Term::ApplyType(function, _) | Term::ApplyName(function, _) =
            self.store.terms[head]
        {
            spine.push(head);
            head = function;
        }
        spine.reverse();
        let mut rest = &spine[..];
        let mut operator = match (&self.store.terms[head], &self.store.terms[rest[0]]) {
            (Term::Library(builtin), Term::Apply(_, argument)) if !self.is_rebindable_library(head) => {
                let argument = self.as_argument(|this| this.eval(*argument));
                let value = self.call_library(*builtin, argument, rest[0].into());
                Operator { value, term: *rest.split_off_first().expect("a spine is not empty"), arity: None }
            }
            _ if self.mode.rebinds => return self.apply_under_rebinds(head, &spine),
            (Term::Constant(var), _) => {
                Operator { value: self.eval(head), term: head, arity: self.constants.get(var).map(|&(_, arity)| arity) }
            }
            (Term::Var(var), _) => {
                let arity = self.bindings[&self.key(*var)].arity;
                Operator { value: self.eval(head), term: head, arity }
            }
            _ => Operator { value: self.eval(head), term: head, arity: None },
        };
        if self.library_calls.must_stay(self.store, head, &spine) {
            self.scope.code.trail = self.scope.code.trail.pinned();
        }
        while let [first, ..] = *rest {
            let count = self.run_length(operator, rest);
            let (run, later) = rest.split_at(count);
            operator = match self.store.terms[first] {
                Term::ApplyType(_, ty) => self.apply_type(operator, first, ty, later.is_empty()),
                _ if self.mode.rebinds => Operator {
                    value: self.call_under_rebinds(operator.value, first, Atom::NOTHING),
                    term: first,
                    arity: None,
                },
                _ => Operator {
                    value: self.apply_run(operator, run, later.is_empty()),
                    term: run[count - 1],
                    arity: None,
                },
            };
            rest = later;
        }
        operator.value
    }

    /// How many of the applications in `spine` become one call.
    fn run_length(&self, operator: Operator, spine: &[TermId]) -> usize {
        let most = match operator.arity {
            _ if !self.run.options.uncurry || self.mode.rebinds => 1,
            Some(arity) => arity,
            None => MAX_APPLY,
        };
        let joins = |&&term: &&TermId| match self.store.terms[term] {
            Term::ApplyName(..) => !self.mode.checks_kinds,
            ref other => matches!(other, Term::Apply(..)),
        };
        let count = spine.iter().take(most).take_while(joins).count().max(1);
        if operator.arity == Some(count) { count } else { count.min(MAX_APPLY) }
    }

    fn apply_type(&mut self, operator: Operator, term: TermId, ty: TypeId, is_last: bool) -> Operator {
        let none_is_kept = !self.run.open_world && !self.erasure.keeps_any();
        let is_kept = if none_is_kept { Some(false) } else { self.erasure.meets_kept(term) };
        let function = self.instantiate(operator);
        // An erased abstraction is its own result, which keeps its frames only if it can observe them.
        let erased =
            |this: &mut Self| if this.is_observant(term) { function } else { this.closure_of(function, operator) };
        let call = |this: &mut Self| {
            let ty = this.type_later(ty);
            this.call(Operator { value: function, ..operator }, &[ty], term, is_last)
        };
        let value = match is_kept {
            Some(false) if operator.arity.is_some() => return Operator { term, ..operator },
            Some(false) => erased(self),
            Some(true) => call(self),
            None => {
                let closure = self.closure_of(function, operator);
                self.choose(Test::Takes(1), &[closure], erased, call)
            }
        };
        Operator { value, term, arity: None }
    }

    /// Looks the operator up, but keeps its frames for the call.
    fn instantiate(&mut self, operator: Operator) -> Atom {
        match operator.arity {
            Some(_) => operator.value,
            None if self.is_observant(operator.term) => self.through_frames(Prim::Head, operator.term, operator.value),
            None => {
                self.note_class(operator.value, self.class_of(operator.term));
                self.ready(operator.value)
            }
        }
    }

    fn closure_of(&mut self, instantiated: Atom, operator: Operator) -> Atom {
        if self.is_observant(operator.term) { self.force(instantiated) } else { instantiated }
    }

    /// Like [`instantiate`](Self::instantiate), and checks that it can take the argument of `application`.
    fn callable(&mut self, operator: Operator, application: TermId) -> Operator {
        let value = self.instantiate(operator);
        let role =
            if let Term::Apply(..) = self.store.terms[application] { Role::Function } else { Role::TypeFunction };
        self.module.check_function(&mut self.scope.code, value, role, operator.term.into());
        Operator { value, ..operator }
    }

    /// Calls an instantiated operator. Unless it is the last call of its spine, its frames end with it.
    fn call(&mut self, operator: Operator, arguments: &[Atom], result: TermId, is_last: bool) -> Atom {
        let is_observant = self.is_observant(operator.term);
        self.in_segment(is_observant && !is_last, result, |this| {
            let has_frames = is_observant && operator.arity.is_none();
            let closure =
                if has_frames { this.through_frames(Prim::Open, result, operator.value) } else { operator.value };
            this.emit(Op::Call(Callee::Closure), &[arguments, &[closure]].concat())
        })
    }

    fn argument_of(&mut self, application: TermId) -> Atom {
        match self.store.terms[application] {
            Term::Apply(function, argument) => {
                let value = self.argument(argument);
                match self.generic_parameter(function).filter(|_| !self.may_be_indirect(value) && !value.is_constant())
                {
                    // The optimiser learns from this, and can drop the callee's tests of the kind.
                    Some(TypeId::INT) => self.emit(Op::Bits(Intrinsic::Or), &[value, Atom::Int(0)]),
                    Some(ty) => self.typed_parameter(value, ty),
                    None => value,
                }
            }
            Term::ApplyName(_, name) => self.name(name),
            _ => unreachable!("a run has no type arguments"),
        }
    }

    /// The type that `function` takes next, if it is a name with some arguments, and that is one of its type arguments.
    fn generic_parameter(&self, mut function: TermId) -> Option<TypeId> {
        let (mut types, mut given) = (SmallVec::<[TypeId; 4]>::new(), 0);
        let mut ty = loop {
            function = match self.store.terms[function] {
                Term::Apply(inner, _) if types.is_empty() && given < MAX_APPLY => {
                    given += 1;
                    inner
                }
                Term::ApplyType(inner, ty) => {
                    types.push(ty);
                    inner
                }
                Term::Var(var) | Term::Constant(var)
                    if !types.is_empty() && self.run.options.uncurry && !self.mode.checks_kinds =>
                {
                    break self.store.binders[var].ty;
                }
                _ => return None,
            };
        };
        for _ in &types {
            let Type::Forall(body) = self.store.types[ty] else { return None };
            ty = body;
        }
        let mut arrows = std::iter::successors(Some(ty), |&ty| {
            if let Type::Arrow(_, result) = self.store.types[ty] { Some(result) } else { None }
        });
        let Type::Arrow(parameter, _) = self.store.types[arrows.nth(given)?] else { return None };
        let Type::Bound(index) = self.store.types[parameter] else { return None };
        types.get(index as usize).copied()
    }

    /// Whether the argument of `application` is the same, and shows nothing, whenever it is evaluated.
    fn has_inert_argument(&self, application: TermId) -> bool {
        plant!(ArgumentsBeforeCall, return true);
        match self.store.terms[application] {
            Term::Apply(_, argument) => {
                self.mode.strategy.delays() || self.is_inert(argument, self.module.thresholds.deepest_inert_argument)
            }
            _ => true,
        }
    }

    fn is_inert(&self, term: TermId, depth: u32) -> bool {
        match &self.store.terms[term] {
            Term::Var(var) => match self.bindings[&self.key(*var)].access {
                Access::Value => true,
                Access::Cell => self.mode.strategy == Strategy::Destruct,
                Access::Entry => false,
            },
            Term::Constant(var) => self.constants.contains_key(var),
            Term::Literal(_) | Term::Channel(_) | Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..) => true,
            Term::Tuple(parts) | Term::Construct(_, parts) | Term::List(parts) => {
                depth > 0 && parts.iter().all(|&part| self.is_inert(part, depth - 1))
            }
            _ => false,
        }
    }

    fn apply_run(&mut self, operator: Operator, run: &[TermId], is_last: bool) -> Atom {
        let result = run[run.len() - 1];
        let mut arguments = vec![self.argument_of(run[0])];
        let whole = self.callable(operator, run[0]);
        // The last argument that must wait, unless the closure takes all that come before it.
        let waiting = match operator.arity {
            Some(_) => 0,
            None if self.is_observant(operator.term) => run.len() - 1,
            None => run.iter().rposition(|&application| !self.has_inert_argument(application)).unwrap_or(0),
        };
        if waiting == 0 {
            arguments.extend(run[1..].iter().map(|&application| self.argument_of(application)));
            return self.call(whole, &arguments, result, is_last);
        }
        let closure = self.closure_of(whole.value, operator);
        let takes_all = [self.emit(Op::Test(Test::Takes(waiting as u32 + 1)), &[closure]), Atom::TRUE];
        let mut partial = whole;
        for (done, &next) in run.iter().zip(&run[1..]).take(waiting) {
            let step = |this: &mut Self| {
                let function = if arguments.len() == 1 { whole } else { this.callable(partial, *done) };
                this.call(function, &arguments[arguments.len() - 1..], *done, false)
            };
            partial =
                Operator { value: self.choose(Test::Same, &takes_all, |_| Atom::HOLE, step), term: *done, arity: None };
            arguments.push(self.argument_of(next));
        }
        arguments.extend(run[waiting + 1..].iter().map(|&application| self.argument_of(application)));
        let stepwise = |this: &mut Self| {
            let function = this.callable(partial, run[waiting]);
            this.call(function, &arguments[waiting..], result, is_last)
        };
        self.choose(Test::Same, &takes_all, |this| this.call(whole, &arguments, result, is_last), stepwise)
    }

    fn apply_under_rebinds(&mut self, head: TermId, spine: &[TermId]) -> Atom {
        // Rebinds pushed into a known function would only wait there for this call.
        let (mut value, mut rebinds) = match self.store.terms[head] {
            Term::Var(var) if self.bindings[&self.key(var)].arity.is_some() => {
                (self.lookup(self.key(var)), self.pending_rebinds())
            }
            _ => (self.eval(head), Atom::NOTHING),
        };
        for &application in spine {
            value = self.call_under_rebinds(value, application, std::mem::replace(&mut rebinds, Atom::NOTHING));
        }
        value
    }

    fn call_under_rebinds(&mut self, function: Atom, application: TermId, rebinds: Atom) -> Atom {
        let argument = self.as_argument(|this| this.argument_of(application));
        self.module.check_function(&mut self.scope.code, function, Role::Function, application.into());
        self.call_or_wait(function, argument, rebinds)
    }
}
