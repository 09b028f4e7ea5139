//! References, arrays and `for`.
//!
//! A loop is a function that calls itself for the next turn, so it can change tier while it runs. A reference that no
//! other function can reach goes from turn to turn as an argument. Each turn puts that in a new reference, which the
//! optimiser removes, and the last one writes it back.

use super::exposure::Node;
use super::{Lowerer, walk};
use crate::{Arith, Atom, Callee, Capturable, Check, Counter, Kind, Op, Origin, Prim, Role, Stored, Tag, Test};
use cleat_frontend::{Decl, Intrinsic, Store, Term, TermId, Type, TypeId, VarId};
use rustc_hash::{FxHashMap, FxHashSet};

/// The variables of `let r = ref e` that are only read and written, and not inside an abstraction, thunk or `try`.
pub(super) fn private_refs(store: &Store, roots: &[TermId]) -> FxHashSet<VarId> {
    // Each term with the root of the code that it runs as part of.
    let (mut pending, mut homes): (Vec<_>, _) =
        (roots.iter().map(|&root| (root, root)).collect(), FxHashMap::default());
    let mut lazy = FxHashSet::default();
    while let Some((id, home)) = pending.pop() {
        match &store.terms[id] {
            Term::Var(var) if !homes.is_empty() => _ = homes.remove(var),
            Term::Intrinsic(Intrinsic::Get | Intrinsic::Set, _, operands)
                if let Term::Var(var) = store.terms[operands[0]]
                    && homes.get(&var) == Some(&home) =>
            {
                pending.extend(operands.get(1).map(|&value| (value, home)));
            }
            &Term::Try(body, handler) | &Term::Catch(body, _, handler) => {
                pending.extend([(body, body), (handler, home)])
            }
            term => {
                if let Term::Block(decls, _) = term {
                    homes.extend(decls.iter().filter_map(|decl| match *decl {
                        Decl::Let(var, made) if matches!(store.terms[made], Term::Intrinsic(Intrinsic::Ref, ..)) => {
                            Some((var, home))
                        }
                        _ => None,
                    }));
                }
                let waits = matches!(
                    term,
                    Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..) | Term::Code(..) | Term::Rebinding(..)
                );
                if let Term::Block(decls, _) = term {
                    lazy.extend(decls.iter().filter_map(|decl| match *decl {
                        Decl::Lazy(_, term) | Decl::Unpack { lazy: true, package: term, .. } => Some(term),
                        _ => None,
                    }));
                }
                term.for_each_child(|child| {
                    pending.push((child, if waits || lazy.contains(&child) { child } else { home }))
                });
            }
        }
    }
    homes.into_keys().collect()
}

impl Lowerer<'_> {
    /// Evaluates what is to be stored or raised.
    pub(super) fn stored(&mut self, term: TermId) -> Atom {
        let value = self.eval(term);
        if self.is_observant(term) { self.prim(Prim::Bare, term, &[value]) } else { value }
    }

    pub(super) fn store(&mut self, ty: TypeId, operands: [Atom; 3]) -> Atom {
        let is_plain = matches!(ty, TypeId::INT | TypeId::BOOL | TypeId::UNIT)
            && (self.mode.strategy.delays() || !self.may_be_indirect(operands[2]));
        self.emit(Op::Store(if is_plain { Stored::NoPointer } else { Stored::Any }), &operands);
        Atom::UNIT
    }

    /// Nothing can reach the array before it is full, so it is made first.
    pub(super) fn array_of(&mut self, term: TermId, ty: TypeId, elements: &[TermId]) -> Atom {
        let array =
            self.prim(Prim::Intrinsic(Intrinsic::ArrayMake), term, &[Atom::Int(elements.len() as i64), Atom::UNIT]);
        let length = self.module.thresholds.widest_allocation;
        for (run, start) in elements.chunks(length).zip((0..).step_by(length)) {
            let fill = |this: &mut Self, array| {
                for (&element, index) in run.iter().zip(start..) {
                    let value = this.stored(element);
                    this.store(ty, [array, Atom::Int(index), value]);
                }
                Atom::UNIT
            };
            if elements.len() > length {
                self.continue_in_piece(array, fill)
            } else {
                fill(self, array)
            };
        }
        array
    }

    /// The private references from outside that `body` writes, each with the type of its value.
    fn carried_by(&self, body: TermId) -> Vec<(Capturable, TypeId)> {
        let (mut carried, mut inner) = (Vec::new(), FxHashSet::default());
        if !self.private_refs.is_empty() {
            walk::any_term(self.store, body, |term| {
                self.store.terms[term].for_each_binder(|var| _ = inner.insert(var));
                if let Term::Intrinsic(Intrinsic::Set, _, operands) = &self.store.terms[term]
                    && let Term::Var(var) = self.store.terms[operands[0]]
                    && self.private_refs.contains(&var)
                    && !inner.contains(&var)
                    && carried.iter().all(|&(other, _)| other != Capturable::Var(var))
                {
                    let held = if let Type::Data(_, held) = &self.store.types[self.store.binders[var].ty] {
                        held[0]
                    } else {
                        TypeId::UNTYPED
                    };
                    carried.push((Capturable::Var(var), held));
                }
                carried.len() >= self.module.thresholds.most_carried
            });
        }
        carried
    }

    fn held_class(&self, reference: Capturable) -> Option<Node> {
        let (Capturable::Var(var), Some(values)) = (reference, self.values) else { return None };
        values.part(values.of_variable(var)?, 0)
    }

    pub(super) fn for_loop(&mut self, var: VarId, bounds: [TermId; 2], is_downward: bool, body: TermId) -> Atom {
        let mut arguments = bounds.map(|bound| self.eval(bound)).map(|bound| self.ready(bound)).to_vec();
        for (&value, bound) in arguments.iter().zip(bounds) {
            self.check_kind(value, super::operator::Wanted::Type(TypeId::INT), bound);
        }
        let ordered = if is_downward { [arguments[1], arguments[0]] } else { [arguments[0], arguments[1]] };
        let run = |this: &mut Self| {
            let carried = this.carried_by(body);
            for &(key, _) in &carried {
                let reference = this.lookup(key);
                arguments.push(this.emit(Op::Load, &[reference, Atom::Int(0)]));
            }
            let id = this.module.declare(Role::Function, Origin::Loop, arguments.len());
            this.module.functions[id].reaches_update = this.is_active(body);
            let trail = this.scope.code.trail;
            let captures = this.write_function(id, |this, params| {
                this.scope.code.trail = trail;
                let values = this.turn(var, params, &carried, body);
                let next = |this: &mut Self| {
                    let step = Op::Arith(if is_downward { Arith::Subtract } else { Arith::Add }, Check::Safe);
                    let bounds = [this.emit(step, &[params[0], Atom::Int(1)]), params[1]];
                    let closure = this.own_closure();
                    this.emit(Op::Call(Callee::Direct(id)), &[&bounds[..], &values, &[closure]].concat())
                };
                let write_back = |this: &mut Self| {
                    for (&(key, ty), &value) in carried.iter().zip(&values) {
                        let reference = this.lookup(key);
                        this.note_class(value, this.held_class(key));
                        this.store(ty, [reference, Atom::Int(0), value]);
                    }
                    Atom::UNIT
                };
                this.choose(
                    Test::Less,
                    &if is_downward { [params[1], params[0]] } else { [params[0], params[1]] },
                    next,
                    write_back,
                )
            });
            arguments.push(this.close(Kind::Closure, id, &captures));
            this.emit(Op::Call(Callee::Direct(id)), &arguments)
        };
        self.choose(Test::LessEqual, &ordered, run, |_| Atom::UNIT)
    }

    /// Gives what the carried references hold afterwards.
    fn turn(&mut self, var: VarId, params: &[Atom], carried: &[(Capturable, TypeId)], body: TermId) -> Vec<Atom> {
        let outside: Vec<_> = carried.iter().map(|&(key, _)| (key, self.bindings[&key].clone())).collect();
        let mut references = Vec::new();
        for (&(key, ty), &value) in carried.iter().zip(&params[2..]) {
            let is_direct = self.is_direct(self.held_class(key));
            let value = if is_direct { self.typed_parameter(value, ty) } else { value };
            references.push(self.emit(Op::Alloc(Tag::plain(Kind::Ref)), &[value]));
            self.bind(key, references[references.len() - 1]);
        }
        self.tick(Counter::Turns, 1);
        self.in_segment(self.adds_frames(body) || self.is_exposed(var), body, |this| {
            this.scope.direct.insert(params[0]);
            this.bind_variable(var, params[0]);
            this.term(body)
        });
        self.bindings.extend(outside);
        references.into_iter().map(|reference| self.emit(Op::Load, &[reference, Atom::Int(0)])).collect()
    }
}
