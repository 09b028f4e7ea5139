//! Closure conversion: a function captures a variable when its code first uses it.

use super::Lowerer;
use super::exposure::Node;
use crate::analysis::use_counts;
use crate::{
    Atom, Body, Builder, Callee, Capturable, Exit, FuncId, Inst, Kind, Op, Operands, Origin, Prim, Role, Shape, Tag,
    Var, optimise,
};
use cleat_frontend::{Term, TermId, free_variables, stack};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Value,
    /// The binder is exposed.
    Cell,
    /// An unbinder of open code: a closure that runs its entry.
    Entry,
}

#[derive(Clone)]
pub(super) struct Binding {
    /// That of the function which has `atom`.
    pub depth: usize,
    atom: Atom,
    pub access: Access,
    pub shape: Shape,
    /// Known if it is a function.
    pub arity: Option<usize>,
    /// A member of a `let rec` group whose closure has not been made yet.
    pub is_pending: bool,
}

/// A function that is being written.
pub(super) struct Scope {
    pub code: Builder,
    closure: Var,
    uses_closure: bool,
    /// Whether it is the code of a thunk or delay.
    is_postponed: bool,
    /// Or in other code that may run many times.
    pub is_in_abstraction: bool,
    /// How many terms of this function are waiting for the one being lowered.
    pub nesting: usize,
    /// Values that are known to be no indirection.
    pub direct: FxHashSet<Atom>,
    pub classes: FxHashMap<Atom, Node>,
    pub meets_indirections: bool,
    pub captures: Vec<Capturable>,
    /// How many of them may keep much alive.
    pub data_captures: usize,
    positions: FxHashMap<Capturable, usize>,
    /// Captured values are read at the entry, so that the closure need not stay alive.
    loads: Vec<Inst>,
    loaded: FxHashMap<Capturable, Atom>,
    /// The depth of the function that this one continues, or its own.
    pub start_depth: usize,
    /// Whether a pack can be made for it. If not, inner functions capture for themselves.
    pub takes_packs: bool,
    /// The pack that it captures for the functions inside it.
    pub pack: Option<Capturable>,
    /// The first captures of the next function to be written.
    pub next_captures: Vec<Capturable>,
}

impl Scope {
    pub fn outermost() -> Self {
        let mut code = Builder::new();
        Self {
            closure: code.body.new_var(),
            code,
            uses_closure: false,
            is_postponed: false,
            is_in_abstraction: false,
            nesting: 0,
            direct: FxHashSet::default(),
            classes: FxHashMap::default(),
            meets_indirections: false,
            captures: Vec::new(),
            data_captures: 0,
            positions: FxHashMap::default(),
            loads: Vec::new(),
            loaded: FxHashMap::default(),
            start_depth: 0,
            takes_packs: false,
            pack: None,
            next_captures: Vec::new(),
        }
    }

    fn capture(&mut self, key: Capturable) -> usize {
        *self.positions.entry(key).or_insert_with(|| {
            self.captures.push(key);
            self.captures.len() - 1
        })
    }
}

impl Lowerer<'_> {
    pub(super) fn emit(&mut self, op: Op, operands: &[Atom]) -> Atom {
        self.scope.code.emit(op, operands)
    }

    pub(super) fn prim(&mut self, prim: Prim, site: TermId, operands: &[Atom]) -> Atom {
        self.emit(Op::Prim(prim, site.into()), operands)
    }

    pub(super) fn bind(&mut self, key: Capturable, atom: Atom) -> &mut Binding {
        let binding = Binding {
            depth: self.enclosing.len(),
            atom,
            access: Access::Value,
            shape: Shape::Any,
            arity: None,
            is_pending: false,
        };
        self.bindings.entry(key).insert_entry(binding).into_mut()
    }

    /// Lets inner functions capture a value that has no name in the source.
    pub(super) fn temporary(&mut self, atom: Atom) -> Capturable {
        self.temporaries += 1;
        let key = Capturable::Temporary(self.temporaries);
        self.bind(key, atom);
        key
    }

    /// Whether using `key` from an inner function would capture it. False if it is not bound yet.
    pub(super) fn needs_capture(&self, key: Capturable) -> bool {
        self.bindings.get(&key).is_some_and(|binding| !binding.atom.is_constant())
    }

    pub(super) fn lookup(&mut self, key: Capturable) -> Atom {
        self.lookup_for(key, false)
    }

    /// `is_passed_on` says that it is only wanted for an inner function's closure.
    pub(super) fn lookup_for(&mut self, key: Capturable, is_passed_on: bool) -> Atom {
        let Binding { depth, atom, .. } = self.bindings[&key];

        if depth == self.enclosing.len() || !self.needs_capture(key) {
            return atom;
        }
        if let Some(&loaded) = self.scope.loaded.get(&key) {
            return loaded;
        }
        if let Some(value) = self.read_from_pack(key, is_passed_on) {
            return value;
        }
        let (position, result) = (self.scope.capture(key), self.scope.code.body.new_var());
        let read = if self.scope.is_postponed { Op::Postponed } else { Op::Field };
        self.scope.loads.push(Inst::new(result, read(position as u32), &[Atom::Var(self.scope.closure)]));
        self.scope.loaded.insert(key, Atom::Var(result));
        Atom::Var(result)
    }

    /// The closure of the function being written.
    pub(super) fn own_closure(&mut self) -> Atom {
        self.scope.uses_closure = true;
        Atom::Var(self.scope.closure)
    }

    /// What a packet needs of a closure, even if only an arm that can never match mentions it.
    fn all_free_in(&self, origin: &Origin) -> Vec<Capturable> {
        let (term, own) = match *origin {
            Origin::Entry(term, entry, _) if let Term::Rebinding(unbinders, entries) = &self.store.terms[term] => {
                (entries[entry].term, &unbinders[..])
            }
            Origin::Term(term, _) => (term, &[][..]),
            _ => return Vec::new(),
        };
        let free = free_variables(self.store, term);
        let variables = free.variables.into_iter().filter(|&var| own.iter().all(|unbinder| unbinder.var != var));
        let values = variables.map(Capturable::Var).chain(free.library.into_iter().map(Capturable::Library));
        self.parameters.iter().copied().chain(values).collect()
    }

    /// Writes the code of `id`, which returns what `body` gives, and gives what it captures.
    pub(super) fn write_function(
        &mut self,
        id: FuncId,
        body: impl FnOnce(&mut Self, &[Atom]) -> Atom,
    ) -> Vec<Capturable> {
        let is_postponed = self.module.functions[id].arity == 0;
        let mut scope = Scope { start_depth: self.enclosing.len() + 1, is_postponed, ..Scope::outermost() };
        let travels = matches!(self.module.functions[id].origin, Origin::Term(term, _) | Origin::Entry(term, ..) if self.can_travel(term));
        let is_described = travels && self.run.options.sends;
        scope.takes_packs = !self.enclosing.is_empty() && !is_described;
        scope.is_in_abstraction =
            self.scope.is_in_abstraction || !matches!(self.module.functions[id].origin, Origin::Piece);
        scope.is_in_abstraction |= is_postponed || self.mode.rebinds;
        self.module.functions[id].runs_once = !scope.is_in_abstraction;
        let params: Vec<_> = (0..self.module.functions[id].arity).map(|_| scope.code.param(Body::ENTRY)).collect();
        let described = if is_described { self.all_free_in(&self.module.functions[id].origin) } else { Vec::new() };
        for key in std::mem::take(&mut self.scope.next_captures).into_iter().chain(described) {
            scope.capture(key);
        }
        self.enclosing.push(std::mem::replace(&mut self.scope, scope));
        let (parameters, rebinds) = (self.parameters.len(), self.rebinds);
        self.travelling += usize::from(travels);
        let result = stack::guard(|| body(self, &params));
        self.travelling -= usize::from(travels);
        self.parameters.truncate(parameters);
        self.rebinds = rebinds;
        let outer = self.enclosing.pop().expect("pushed above");
        let Scope { mut code, closure, uses_closure, captures, loads, meets_indirections, .. } =
            std::mem::replace(&mut self.scope, outer);
        self.scope.meets_indirections |= meets_indirections;

        code.exit(Exit::Return, &[result]);
        let function = &mut self.module.functions[id];
        function.meets_indirections |= meets_indirections;
        function.takes_closure = uses_closure || !captures.is_empty() || function.role == Role::Thunk;
        let entry = &mut code.body.blocks[Body::ENTRY];
        entry.params.extend(function.takes_closure.then_some(closure));
        entry.insts.splice(..0, loads);
        let mut body = code.finish();
        optimise::mark_tail_calls(&mut body);
        let uses = use_counts(&body);
        function.unused = params
            .iter()
            .rfold(0, |later, param| later << 1 | u16::from(param.var().is_some_and(|var| uses[var] == 0)));
        function.body = body.into();
        function.captures = captures.iter().map(|key| self.bindings[key].shape.clone()).collect();
        if let (Origin::Term(_, described) | Origin::Entry(_, _, described), true) =
            (&mut function.origin, is_described)
        {
            *described = captures[..].into();
        }
        captures
    }

    /// Allocates an object whose fields `field` computes, from left to right.
    pub(super) fn alloc_with(
        &mut self,
        tag: Tag,
        count: usize,
        mut field: impl FnMut(&mut Self, usize) -> Atom,
    ) -> Atom {
        if count <= self.module.thresholds.widest_allocation {
            let fields: Operands = (0..count).map(|index| field(self, index)).collect();
            return self.alloc(tag, &fields);
        }
        let object = self.emit(Op::Alloc(tag), &vec![Atom::HOLE; count]);
        let run = self.module.thresholds.widest_allocation;
        for start in (0..count).step_by(run) {
            self.continue_in_piece(object, |this, object| {
                for index in start..count.min(start + run) {
                    let value = field(this, index);
                    this.emit(Op::SetField(index as u32), &[object, value]);
                }
                Atom::UNIT
            });
        }
        object
    }

    pub(super) fn alloc(&mut self, tag: Tag, fields: &[Atom]) -> Atom {
        self.module.constant(tag, fields).unwrap_or_else(|| self.emit(Op::Alloc(tag), fields))
    }

    /// A closure, thunk or delay.
    pub(super) fn close(&mut self, kind: Kind, function: FuncId, captures: &[Capturable]) -> Atom {
        self.make_packs(captures);
        let tag = Tag { kind, index: function.0 };
        if kind == Kind::Thunk && captures.is_empty() {
            // Its value will need a field.
            return self.alloc(tag, &[Atom::UNIT]);
        }
        self.alloc_with(tag, captures.len(), |this, index| this.lookup_for(captures[index], true))
    }

    /// Whether the function being written has grown so long that it should go on in another.
    pub(super) fn is_full(&self) -> bool {
        let body = &self.scope.code.body;
        body.reprs.len() + body.blocks.len() + 2 * self.scope.nesting > self.module.thresholds.piece_size
    }

    /// Goes on in a new function, which is called at once with `argument`.
    pub(super) fn continue_in_piece(&mut self, argument: Atom, rest: impl FnOnce(&mut Self, Atom) -> Atom) -> Atom {
        let (id, start_depth) = (self.module.declare(Role::Function, Origin::Piece, 1), self.scope.start_depth);

        let captures = self.write_function(id, |this, params| {
            this.scope.start_depth = start_depth;
            rest(this, params[0])
        });
        let closure = self.close(Kind::Closure, id, &captures);
        self.emit(Op::Call(Callee::Closure), &[argument, closure])
    }
}
