//! Lowers a term by its form, and the core forms themselves.

use super::Lowerer;
use super::scope::Access;
use crate::{
    Atom, Callee, Capturable, Case, Counter, Fault, Helper, Immediate, Kind, Op, Origin, Prim, Role, Site, Static, Tag,
    Test, Trail,
};
use cleat_frontend::{CtorId, Literal, Strategy, Term, TermId, TypeId, stack};

impl Lowerer<'_> {
    /// Evaluates an operand. Frames that it adds leave the context with its value.
    #[deny(clippy::wildcard_enum_match_arm)]
    pub(super) fn eval(&mut self, term: TermId) -> Atom {
        use Term::*;
        let adds_frames = self.adds_frames(term)
            && match &self.store.terms[term] {
                Var(var) => self.bindings[&self.key(*var)].access == Access::Entry,
                Catch(..) | Block(..) | If(..) | Try(..) | Match(..) | Typecase { .. } | Recv(..) => true,
                Apply(..) | ApplyType(..) | ApplyName(..) | Supply(..) | Override(..) | Run(_) | Rename { .. } => true,
                Constant(_)
                | For { .. }
                | Intrinsic(..)
                | Field(..)
                | Library(_)
                | Channel(_)
                | Literal(_)
                | Error
                | Update
                | Fun(..)
                | TypeFun(..)
                | NameFun(..)
                | Unary(..)
                | Binary(..)
                | Tuple(_)
                | Project(..)
                | Construct(..)
                | List(_)
                | Pack { .. }
                | Link(..)
                | Code(..)
                | Rebinding(..)
                | Marshal(..)
                | Unmarshal(..)
                | Send(..)
                | Unbind(..)
                | Rebind { .. } => false,
            };
        let value =
            self.unless_island(term, true, |this| this.in_segment(adds_frames, term, |this| this.general_term(term)));
        self.note_class(value, self.class_of(term));
        if self.stepping_operands.contains(&term) {
            self.step();
        }
        value
    }

    /// Computes the value of `term` in a segment of frames of its own, if `wanted`.
    pub(super) fn in_segment(&mut self, wanted: bool, term: TermId, value: impl FnOnce(&mut Self) -> Atom) -> Atom {
        if !wanted {
            return value(self);
        }
        self.prim(Prim::Enter, term, &[]);
        let value = value(self);
        if self.exposure.is_some_and(|exposure| exposure.keeps_frames(term)) {
            let has_left = self.prim(Prim::LeaveBare, term, &[value]);
            return self.choose(
                Test::Same,
                &[has_left, Atom::TRUE],
                |_| value,
                |this| this.prim(Prim::LeaveWrapped, term, &[value]),
            );
        }
        self.prim(Prim::Leave, term, &[]);
        value
    }

    /// Evaluates a term whose frames stay in the context.
    pub(super) fn term(&mut self, term: TermId) -> Atom {
        self.unless_island(term, false, |this| this.general_term(term))
    }

    fn general_term(&mut self, term: TermId) -> Atom {
        let span = self.store.spans[term];
        let is_long = (span.end.saturating_sub(span.start) as usize) * 8 > self.module.thresholds.piece_size;
        let is_closure = matches!(self.store.terms[term], Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..));
        if self.is_full() && is_long && !is_closure {
            return self.continue_in_piece(Atom::UNIT, |this, _| {
                this.scope.code.trail = Trail::of(term);
                this.form(term)
            });
        }
        self.scope.nesting += 1;
        let outer = std::mem::replace(&mut self.scope.code.trail, Trail::of(term));
        let value = stack::guard(|| self.form(term));
        self.scope.code.trail = outer;
        self.scope.nesting -= 1;
        value
    }

    fn form(&mut self, term: TermId) -> Atom {
        let store = self.store;
        let is_redex = match store.terms[term] {
            Term::Var(var) => {
                self.mode.strategy == Strategy::Redex || self.bindings[&self.key(var)].access == Access::Entry
            }
            ref other => matches!(other, Term::Error | Term::Update | Term::Constant(_)),
        };
        if is_redex {
            self.step();
        }
        match &store.terms[term] {
            Term::Var(var) => self.variable(self.key(*var)),
            Term::Library(builtin) => self.library_name(*builtin, term),
            Term::Constant(var) => self.constant(*var),
            Term::Catch(body, var, handler) => self.try_catch(*body, Some(*var), *handler),
            &Term::For { var, from, to, is_downward, body } => self.for_loop(var, [from, to], is_downward, body),
            Term::Intrinsic(operation, ty, operands) => self.intrinsic(term, *operation, *ty, operands),
            Term::Field(..) | Term::Project(..) if let Some(part) = self.selected_part(term) => self.force(part),
            Term::Field(record, ctor, index) => self.project(term, *record, Some(*ctor), *index as usize),
            Term::Channel(channel) => Atom::Immediate(Immediate::channel(*channel)),
            Term::Literal(literal) => self.literal(literal),
            Term::Error => self.raise(Fault::Error, term),
            Term::Update => self.update(term),
            Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..) => self.abstraction(term, None).0,
            Term::Apply(..) | Term::ApplyType(..) | Term::ApplyName(..) => self.application(term),
            Term::Block(decls, body) => self.block(decls, *body),
            Term::If(..) | Term::Match(..) if let Some(chain) = self.guarded_chain(term) => {
                self.match_chain(term, &chain)
            }
            Term::If(condition, yes, no) => {
                let value = self.operand(*condition, TypeId::BOOL);
                self.choose(Test::Same, &[value, Atom::TRUE], |this| this.term(*yes), |this| this.term(*no))
            }
            Term::Try(body, handler) => self.try_catch(*body, None, *handler),
            Term::Match(subject, arms) => self.match_arms(term, *subject, arms),
            Term::Unary(op, operand) => self.unary(term, *op, *operand),
            Term::Binary(op, left, right) => self.binary(term, *op, *left, *right),
            Term::Tuple(parts) => self.data(Tag::tuple(parts.len()), parts),
            Term::Project(tuple, index) => self.project(term, *tuple, None, *index as usize),
            Term::Construct(ctor, parts) if parts.is_empty() => Atom::Immediate(Immediate::ctor(*ctor)),
            Term::Construct(ctor, parts) => self.data(Tag::ctor(*ctor), parts),
            Term::List(elements) => self.list(elements),
            Term::Typecase { subject, actual, binder, matched, otherwise } => {
                let subject = self.argument(*subject);
                let types = [self.type_now(*actual), self.type_now(store.binders[*binder].ty)];
                let matched = |this: &mut Self| {
                    this.bind_variable(*binder, subject);
                    this.term(*matched)
                };
                self.choose(Test::Same, &types, matched, |this| this.term(*otherwise))
            }
            Term::Pack { hidden, part, .. } => {
                let (part, hidden) = (self.argument(*part), self.type_later(*hidden));
                self.alloc(Tag::plain(Kind::Package), &[hidden, part])
            }
            Term::Link(_, wanted) => {
                let wanted = self.type_now(*wanted);
                self.prim(Prim::Link, term, &[wanted])
            }
            Term::Code(unbinders, body) => self.code(term, unbinders, *body),
            Term::Rebinding(unbinders, entries) => self.rebinding(term, unbinders, entries),
            Term::Supply(rebinding, code) => self.supply(*rebinding, *code),
            Term::Override(left, right) => self.override_with(*left, *right),
            Term::Run(code) => self.run_code(*code),
            Term::Rename { needs, operand, gives } => self.rename(term, needs, *operand, gives),
            Term::Marshal(mark, operand) => {
                let value = self.eval(*operand);
                self.prim(Prim::Marshal, term, &[Atom::id(mark.0), value, Atom::bool(self.is_observant(*operand))])
            }
            Term::Unmarshal(mark, packet) => {
                let is_private = |var| self.opened_once.contains(&var) && !self.is_exposed(var);
                let is_last_use = matches!(store.terms[*packet], Term::Var(var) if is_private(var));
                let packet = self.eval(*packet);
                let packet = self.ready(packet);
                self.prim(Prim::Unmarshal, term, &[Atom::id(mark.0), packet, Atom::bool(is_last_use)])
            }
            Term::Send(channel, packet) => {
                let is_new = matches!(store.terms[*packet], Term::Marshal(..));
                let [channel, packet] = [self.eval(*channel), self.eval(*packet)].map(|value| self.ready(value));
                self.prim(Prim::Send, term, &[channel, packet, Atom::bool(is_new)])
            }
            Term::Recv(channel, receiver) => {
                let (channel, function) = (self.eval(*channel), self.eval(*receiver));
                let channel = self.ready(channel);
                let packet = self.prim(Prim::Recv, term, &[channel]);
                let function = self.destruct(function, *receiver);
                self.emit(Op::Call(Callee::Closure), &[packet, function])
            }
            Term::Unbind(unbinders, body) => {
                let code = self.unbind(term, unbinders, *body);
                self.push_rebinds(code)
            }
            Term::Rebind { subject, rebinders, orelse } => self.rebind(*subject, rebinders, *orelse),
        }
    }

    pub(super) fn variable(&mut self, key: Capturable) -> Atom {
        let atom = self.lookup(key);
        match self.bindings[&key].access {
            Access::Entry => self.emit(Op::Call(Callee::Closure), &[Atom::NOTHING, atom]),
            Access::Cell if self.mode.strategy == Strategy::Redex => self.emit(Op::Contents, &[atom]),
            Access::Cell => atom,
            Access::Value => {
                let value = self.push_rebinds(atom);
                let is_function = self.bindings[&key].arity.is_some();
                if self.mode.strategy.delays() && !is_function { self.force(value) } else { value }
            }
        }
    }

    pub(super) fn literal(&mut self, literal: &Literal) -> Atom {
        match literal {
            Literal::Int(n) => Atom::Int(*n),
            Literal::Bool(value) => Atom::bool(*value),
            Literal::String(bytes) => Atom::Static(self.module.statics.intern(Static::String(bytes.clone()))),
            Literal::Unit => Atom::UNIT,
            Literal::Float(x) => Atom::Static(self.module.statics.intern(Static::Float(*x))),
        }
    }

    /// What is substituted for a term: its value, or under name and need the term itself.
    pub(super) fn argument(&mut self, term: TermId) -> Atom {
        use Term::*;
        if !self.mode.strategy.delays() {
            return self.eval(term);
        }
        match &self.store.terms[term] {
            Var(var) if self.bindings[&self.key(*var)].access == Access::Value => {
                let atom = self.lookup(self.key(*var));
                self.defer_rebinds(atom)
            }
            Unbind(unbinders, body) => {
                let code = self.unbind(term, unbinders, *body);
                self.defer_rebinds(code)
            }
            Constant(var) if self.constants.contains_key(var) => self.eval(term),
            Library(_) | Literal(_) | Fun(..) | TypeFun(..) | NameFun(..) | Code(..) => self.eval(term),
            Tuple(_) | Construct(..) | List(_) | Pack { .. } => self.eval(term),
            Rebinding(..) if !self.mode.checks_kinds => self.eval(term),
            _ if self.mode.rebinds => self.suspend_under_rebinds(term),
            _ if let Some(thunk) = self.selector(term) => thunk,
            _ => self.postpone(self.mode.strategy == Strategy::Need, |this| this.term(term)),
        }
    }

    /// A thunk if `shared`, and else a delay.
    pub(super) fn postpone(&mut self, shared: bool, value: impl FnOnce(&mut Self) -> Atom) -> Atom {
        let (role, kind) = if shared { (Role::Thunk, Kind::Thunk) } else { (Role::Function, Kind::Delay) };
        let id = self.module.declare(role, Origin::Piece, 0);
        let captures = self.write_function(id, |this, _| value(this));
        self.close(kind, id, &captures)
    }

    /// Resolves any indirection.
    pub(super) fn force(&mut self, atom: Atom) -> Atom {
        if !self.may_be_indirect(atom) {
            return atom;
        }
        self.scope.meets_indirections = true;
        let value = self.emit(Op::Call(Callee::Force), &[atom]);
        self.scope.classes.extend(self.scope.classes.get(&atom).map(|&class| (value, class)));
        value
    }

    /// Instantiates or forces what [`eval`](Self::eval) gave, and drops its frames.
    pub(super) fn ready(&mut self, value: Atom) -> Atom {
        if self.mode.strategy.delays() { value } else { self.force(value) }
    }

    /// Like [`ready`](Self::ready) for the value of `term`, but evaluation goes on under its frames.
    pub(super) fn destruct(&mut self, value: Atom, term: TermId) -> Atom {
        if self.is_observant(term) { self.through_frames(Prim::Open, term, value) } else { self.ready(value) }
    }

    /// `Head` or `Open`. Most observant values carry no frames, and need no call of the machine.
    pub(super) fn through_frames(&mut self, prim: Prim, site: TermId, value: Atom) -> Atom {
        let inner = self.choose(Test::Is(Kind::Cell), &[value], |this| this.emit(Op::Contents, &[value]), |_| value);
        self.choose(Test::IsReady, &[inner], |_| inner, |this| this.prim(prim, site, &[inner]))
    }

    pub(super) fn choose(
        &mut self,
        test: Test,
        operands: &[Atom],
        holds: impl FnOnce(&mut Self) -> Atom,
        fails: impl FnOnce(&mut Self) -> Atom,
    ) -> Atom {
        let (join, result) = self.scope.code.join();
        let otherwise = self.scope.code.when(test, operands);
        let value = holds(self);
        self.scope.code.jump(join, &[value]);
        self.scope.code.current = otherwise;
        let value = fails(self);
        self.scope.code.jump(join, &[value]);
        self.scope.code.current = join;
        result
    }

    /// What is written after this is unreachable.
    pub(super) fn raise(&mut self, fault: Fault, site: impl Into<Site>) -> Atom {
        let exit = self.module.raise(fault, site.into());
        self.scope.code.exit(exit, &[]);
        self.scope.code.current = self.scope.code.block();
        Atom::UNIT
    }

    fn update(&mut self, term: TermId) -> Atom {
        if self.run.takes_patches {
            let due = self.emit(Op::Due(Counter::UpdatePoints, 1), &[]);
            self.choose(Test::Same, &[due, Atom::TRUE], |this| this.prim(Prim::Update, term, &[]), |_| Atom::UNIT);
        }
        Atom::UNIT
    }

    fn data(&mut self, tag: Tag, parts: &[TermId]) -> Atom {
        self.alloc_with(tag, parts.len(), |this, index| this.argument(parts[index]))
    }

    /// `record` is the constructor, unless it is a tuple.
    fn project(&mut self, term: TermId, tuple: TermId, record: Option<CtorId>, index: usize) -> Atom {
        let value = self.eval(tuple);
        if self.is_observant(tuple) {
            return self.prim(Prim::Part, term, &[value, Atom::Int(index as i64)]);
        }
        let value = self.ready(value);
        if let (true, Some(ctor)) = (self.mode.checks_kinds, record) {
            let targets = self.scope.code.switch(value, vec![(Case::Object(Tag::ctor(ctor)), 0)], Some(1), 2);
            self.scope.code.current = targets[1];
            self.raise(Fault::Stuck("a record with this field"), term);
            self.scope.code.current = targets[0];
        } else if self.mode.checks_kinds {
            self.require(Test::Is(Kind::Tuple), &[value], "a tuple", term);
            let size = self.prim(Prim::Size, term, &[value]);
            self.require(Test::Less, &[Atom::Int(index as i64), size], "a longer tuple", term);
        }
        let part = self.scope.code.field(value, index);
        if self.mode.strategy.delays() { self.force(part) } else { part }
    }

    fn list(&mut self, elements: &[TermId]) -> Atom {
        let is_literal = |&element: &TermId| matches!(self.store.terms[element], Term::Literal(_));
        if elements.len() <= self.module.thresholds.longest_list || elements.iter().all(is_literal) {
            let values: Vec<_> = elements.iter().map(|&element| self.argument(element)).collect();
            return values.into_iter().rev().fold(Atom::NIL, |rest, head| self.alloc(Tag::CONS, &[head, rest]));
        }
        let reversed = elements.chunks(4 * self.module.thresholds.longest_list).fold(Atom::NIL, |earlier, run| {
            self.continue_in_piece(earlier, |this, earlier| {
                run.iter().fold(earlier, |earlier, &element| {
                    let value = this.argument(element);
                    this.alloc(Tag::CONS, &[value, earlier])
                })
            })
        });
        let reverse = self.module.direct(Helper::Reverse);
        self.emit(Op::Call(reverse), &[reversed, Atom::NIL])
    }
}
