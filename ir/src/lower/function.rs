//! Abstractions, and `let rec` groups of them.

use super::scope::Binding;
use super::{Lowerer, walk};
use crate::{
    Atom, Capturable, Counter, FuncId, Function, GroupMember, Helper, Kind, MAX_APPLY, Op, Origin, Role, Shape, Tag,
};
use cleat_frontend::{Term, TermId, VarId};
use rustc_hash::FxHashMap;

/// A run of nested abstractions that becomes one function.
pub(super) struct Abstraction {
    pub id: FuncId,
    parameters: Vec<Capturable>,
    body: TermId,
    /// Where rebinds are passed, a function's value holds this worker and the rebinds that have reached it.
    curried: Option<Tag>,
    /// Whether `marshal` can copy its closure or a partial application.
    travels: bool,
}

/// What callers can rely on.
pub(super) struct Known {
    pub shape: Shape,
    pub arity: usize,
}

impl Lowerer<'_> {
    pub(super) fn declare_abstraction(&mut self, term: TermId, name: Option<VarId>) -> Abstraction {
        let most = if self.run.options.uncurry && !self.is_portable(term) {
            self.module.thresholds.most_parameters
        } else {
            1
        };
        let (mut parameters, mut role, mut body) = (Vec::new(), Role::Function, term);
        let (mut was_observant, mut travels) = (false, false);
        while parameters.len() < most && role == Role::Function {
            let (parameter, own_role, inner) = match self.store.terms[body] {
                Term::TypeFun(var, inner) if !self.erasure.is_kept(var) => {
                    body = inner;
                    continue;
                }
                Term::TypeFun(var, inner) => (Capturable::Type(var), Role::TypeFunction, inner),
                Term::NameFun(var, _, inner) if self.mode.checks_kinds => {
                    (Capturable::Name(var), Role::TypeFunction, inner)
                }
                Term::NameFun(var, _, inner) => (Capturable::Name(var), Role::Function, inner),
                Term::Fun(var, inner) => (Capturable::Var(var), Role::Function, inner),
                _ => break,
            };
            // The frames of all parameters are made at the last call, and only an observant call ends them afterwards.
            let is_observant = self.is_observant(body);
            // No packet can hold a partial application, and one has no frames yet that a store could take away.
            let must_exist =
                self.is_portable(body) || self.exposure.is_some_and(|exposure| exposure.may_lose_frames(body));
            if was_observant && !is_observant
                || (own_role == Role::TypeFunction || must_exist) && !parameters.is_empty()
            {
                break;
            }
            parameters.push(parameter);
            travels |= self.can_travel(body);
            (role, body, was_observant) = (own_role, inner, is_observant);
        }
        let id =
            self.module.declare(role, Origin::Term(term, [].into()), parameters.len() + usize::from(self.mode.rebinds));
        self.module.functions[id].name =
            name.and_then(|var| self.store.binders[var].name.or_else(|| Some(self.store.constants.get(&var)?.name)));
        self.module.functions[id].reaches_update = self.is_active(body);
        if self.run.options.uncurry && self.mode.cells {
            let ty = self.store.suspended_types.get(&term).filter(|_| !self.is_portable(term));
            self.module.functions[id].local_type = ty.copied();
            let inside =
                |&term: &TermId| if let Term::Fun(_, inner) = self.store.terms[term] { Some(inner) } else { None };
            let count = std::iter::successors(inside(&body), inside).take(MAX_APPLY).count();
            self.module.functions[id].inner_arity = count as u32;
        }
        let curried = Helper::Curried { arity: parameters.len() as u32, given: 0 };
        let curried = self.mode.rebinds.then(|| Tag::closure(self.module.helper(curried)));
        Abstraction { id, parameters, body, curried, travels }
    }

    /// Gives what the function captures. `itself` is a variable that stands for its own closure.
    pub(super) fn define_abstraction(&mut self, function: &Abstraction, itself: Option<VarId>) -> Vec<Capturable> {
        let outside = itself.map(|var| (self.key(var), self.bindings[&self.key(var)].clone()));
        self.travelling += usize::from(function.travels);
        let captures = self.write_function(function.id, |this, arguments| {
            if let Some((key, _)) = outside {
                let closure = this.own_closure();
                this.bind_known(key, closure, this.known(function));
            }
            if this.mode.rebinds {
                this.rebinds = Some(this.temporary(arguments[function.parameters.len()]));
            }
            let is_beta = |key: &&Capturable| matches!(key, Capturable::Var(var) if !this.store.is_implicit(*var));
            let betas = function.parameters.iter().filter(is_beta).count();
            this.tick(Counter::Beta, betas);
            this.tick(Counter::Idle, function.parameters.len() - betas);
            for (&parameter, &argument) in function.parameters.iter().zip(arguments) {
                match parameter {
                    Capturable::Var(var) => {
                        let argument = if this.is_direct_variable(var) {
                            this.typed_parameter(argument, this.store.binders[var].ty)
                        } else {
                            argument
                        };
                        // Only a partial application made this frame observable, and that has none yet.
                        if this.is_active(function.body) {
                            this.bind_variable(var, argument)
                        } else {
                            this.bind(this.key(var), argument);
                        }
                    }
                    _ => this.bind_parameter(parameter, argument),
                }
            }
            this.term(function.body)
        });
        self.travelling -= usize::from(function.travels);
        self.bindings.extend(outside);
        captures
    }

    pub(super) fn tick(&mut self, counter: Counter, count: usize) {
        if self.run.options.count_betas && count > 0 {
            self.emit(Op::Tick(counter, count as u32), &[]);
        }
    }

    pub(super) fn abstraction(&mut self, term: TermId, name: Option<VarId>) -> (Atom, Known) {
        let function = self.declare_abstraction(term, name);
        let captures = self.define_abstraction(&function, None);
        let closure = self.close(Kind::Closure, function.id, &captures);
        let rebinds = self.pending_rebinds();
        (self.function_value(&function, closure, rebinds), self.known(&function))
    }

    fn function_value(&mut self, function: &Abstraction, closure: Atom, rebinds: Atom) -> Atom {
        match function.curried {
            Some(tag) => self.alloc(tag, &[closure, rebinds]),
            None => closure,
        }
    }

    pub(super) fn known(&self, function: &Abstraction) -> Known {
        let shape = Shape::Closure(function.id);
        match function.curried {
            Some(tag) => Known { shape: Shape::Object(tag, [shape].into()), arity: 1 },
            None => {
                let Function { role, arity, .. } = self.module.functions[function.id];
                Known { shape, arity: if role == Role::TypeFunction { 0 } else { arity as usize } }
            }
        }
    }

    pub(super) fn bind_known(&mut self, key: Capturable, closure: Atom, known: Known) -> &mut Binding {
        let binding = self.bind(key, closure);
        (binding.shape, binding.arity) = (known.shape, Some(known.arity));
        binding
    }

    pub(super) fn recursive_group(&mut self, group: &[(VarId, TermId)]) {
        group.iter().for_each(|&(var, term)| self.library_calls.note(self.store, var, term));
        let functions: Vec<_> = group.iter().map(|&(var, term)| self.declare_abstraction(term, Some(var))).collect();
        let is_exposed = group.iter().any(|&(var, _)| self.is_exposed(var));
        let is_rebindable = group.iter().any(|&(var, _)| self.is_rebindable(var));
        if is_exposed || is_rebindable {
            let member = |position| GroupMember { position, count: group.len() as u32 };
            self.module.groups.extend(group.iter().zip(0..).map(|(&(var, _), position)| (var, member(position))));
        }
        if is_rebindable {
            return self.rebindable_group(group, &functions);
        }
        self.fixed_group(group, &functions);
        if is_exposed {
            for &(var, _) in group {
                let closure = self.lookup(self.key(var));
                self.new_cell(var, closure);
            }
        }
    }

    fn fixed_group(&mut self, group: &[(VarId, TermId)], functions: &[Abstraction]) {
        let is_closed = self.is_closed(group);
        for (&(var, _), function) in group.iter().zip(functions) {
            // An open function's variable is bound for real below, once its closure has a size.
            let value = if is_closed {
                let closure = self.alloc(Tag::closure(function.id), &[]);
                self.function_value(function, closure, Atom::NOTHING)
            } else {
                Atom::Var(self.scope.code.body.new_var())
            };
            self.bind_known(self.key(var), value, self.known(function)).is_pending = !is_closed;
        }
        let knows_itself = !is_closed && !self.mode.rebinds;
        let members = group.iter().map(|&(var, _)| var).zip(functions);
        let captures: Vec<_> = members
            .clone()
            .map(|(var, function)| self.define_abstraction(function, knows_itself.then_some(var)))
            .collect();
        if is_closed {
            return;
        }
        captures.iter().for_each(|captures| self.make_packs(captures));
        let positions: FxHashMap<_, _> = group.iter().enumerate().map(|(at, &(var, _))| (self.key(var), at)).collect();
        let make = |this: &mut Self, at: usize| {
            let field = |this: &mut Self, index: usize| {
                if positions.contains_key(&captures[at][index]) {
                    Atom::HOLE
                } else {
                    this.lookup_for(captures[at][index], true)
                }
            };
            let closure = this.alloc_with(Tag::closure(functions[at].id), captures[at].len(), field);
            this.function_value(&functions[at], closure, Atom::NOTHING)
        };
        let tie = |this: &mut Self, at: usize, member: &dyn Fn(&mut Self, usize) -> Atom| {
            for (index, &other) in
                captures[at].iter().enumerate().filter_map(|(index, key)| Some((index, positions.get(key)?)))
            {
                let [value, other] = [at, other].map(|at| member(this, at));
                let closure = if functions[at].curried.is_some() { this.scope.code.field(value, 0) } else { value };
                this.emit(Op::SetField(index as u32), &[closure, other]);
            }
        };
        let run = self.module.thresholds.widest_allocation;
        let values: Vec<_> = if group.len() <= run {
            let values: Vec<_> = (0..group.len()).map(|at| make(self, at)).collect();
            (0..group.len()).for_each(|at| tie(self, at, &|_, at| values[at]));
            values
        } else {
            // The members wait in a table, so that few values are live.
            let table = self.alloc_with(Tag::tuple(group.len()), group.len(), make);
            for start in (0..group.len()).step_by(run) {
                self.continue_in_piece(table, |this, table| {
                    (start..group.len().min(start + run))
                        .for_each(|at| tie(this, at, &|this, at| this.scope.code.field(table, at)));
                    Atom::UNIT
                });
            }
            (0..group.len()).map(|at| self.scope.code.field(table, at)).collect()
        };
        for ((var, function), value) in members.zip(values) {
            self.bind_known(self.key(var), value, self.known(function));
        }
    }

    /// The members call each other through cells, so that a patch to one reaches all.
    fn rebindable_group(&mut self, group: &[(VarId, TermId)], functions: &[Abstraction]) {
        let cells: Vec<_> = group.iter().map(|&(var, _)| self.add_frame(var, Atom::HOLE)).collect();
        for (cell, function) in cells.into_iter().zip(functions) {
            let captures = self.define_abstraction(function, None);
            let closure = self.close(Kind::Closure, function.id, &captures);
            self.emit(Op::SetField(0), &[cell, closure]);
        }
    }

    /// Whether the group certainly captures nothing. Its own variables are not bound yet.
    fn is_closed(&self, group: &[(VarId, TermId)]) -> bool {
        let captures = |term| match self.store.terms[term] {
            Term::Var(var) => self.needs_capture(self.key(var)),
            Term::Library(builtin) => {
                self.is_rebindable_library(term) && self.needs_capture(Capturable::Library(builtin))
            }
            _ => false,
        };
        self.parameters.is_empty() && !group.iter().any(|&(_, term)| walk::any_term(self.store, term, captures))
    }
}
