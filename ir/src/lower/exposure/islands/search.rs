//! Finds the functions that are inert, and the calls that are islands.

use super::Conditions;
use crate::lower::exposure::foreign::{Besides, PlainTypes};
use crate::lower::exposure::{Exposure, Visitors};
use crate::lower::walk;
use cleat_frontend::id::Table;
use cleat_frontend::{
    Builtin, Decl, Intrinsic, Parameter, Store, Term, TermId, Type, TypeVar, VarId, define_id, free_variables,
};
use rustc_hash::{FxHashMap, FxHashSet};

/// What a term takes from its surroundings.
#[derive(Clone, Default)]
pub(super) struct Needs {
    pub functions: Vec<VarId>,
    pub constants: Vec<VarId>,
    pub data: Vec<VarId>,
    has_effect: bool,
    pub conditions: Conditions,
}

impl Needs {
    /// All that the island of this call is made of.
    pub fn terms(&self, call: TermId) -> Vec<TermId> {
        let mut terms = vec![call];
        self.conditions.locals.iter().for_each(|decl| decl.for_each_term(|term| terms.push(term)));
        terms
    }
}

/// The declaration of a function that is not inert.
struct Local<'a> {
    decl: &'a Decl,
    /// The nearest abstraction round it, or its thread. From inside another, `unmarshal` may have rebound it.
    owner: TermId,
    copies_left: u32,
}

define_id!(LocalId);

/// Where a term is.
#[derive(Clone, Copy)]
struct Place {
    /// See [`Local::owner`].
    owner: TermId,
    /// The nearest `let rec` whose definitions have it.
    group: Option<VarId>,
    /// In other calls that give plain data.
    depth: u32,
}

pub(super) struct Search<'a> {
    pub store: &'a Store,
    pub exposure: &'a Exposure,
    plain: PlainTypes,
    generic: PlainTypes,
    monomorphic: PlainTypes,
    locals: Table<LocalId, Local<'a>>,
    local_of: FxHashMap<VarId, LocalId>,
    /// A group of functions is known by its first.
    group_of_variable: FxHashMap<VarId, VarId>,
    group_of_definition: FxHashMap<TermId, VarId>,
    /// The outermost functions, and values with code, that reach no operation on frames, each with its definition.
    pub inert: FxHashMap<VarId, (TermId, Needs)>,
    /// Those of them that lead to a cell.
    pub by_cell: FxHashSet<VarId>,
    /// Those that may have an effect.
    with_effect: FxHashSet<VarId>,
    constants: FxHashMap<VarId, Option<bool>>,
    pub originals: FxHashMap<VarId, VarId>,
}

impl<'a> Search<'a> {
    pub fn new(store: &'a Store, exposure: &'a Exposure) -> Self {
        let (inert, by_cell, with_effect, constants, originals, locals, local_of) = Default::default();
        let (group_of_variable, group_of_definition) = Default::default();
        let (plain, generic, monomorphic) =
            (exposure.flow.plain.clone(), PlainTypes::with(Besides::Variables), PlainTypes::with(Besides::Functions));
        Self {
            store,
            exposure,
            plain,
            generic,
            monomorphic,
            locals,
            local_of,
            group_of_variable,
            group_of_definition,
            inert,
            by_cell,
            with_effect,
            constants,
            originals,
        }
    }

    pub fn admit(&mut self, decl: &Decl) {
        let value = self.value_with_code(decl);
        let group = value.map_or_else(|| functions_of(self.store, decl), |value| vec![value]);
        self.inert.extend(group.iter().map(|&(var, term)| (var, (term, Needs::default()))));
        let mut needs: Option<Vec<_>> = group.iter().map(|&(_, term)| self.needs(term, None)).collect();
        let has_effect = needs.iter().flatten().any(|needs| needs.has_effect);
        self.with_effect.extend(group.iter().map(|&(var, _)| var).filter(|_| has_effect));
        // The copy of a value is made by evaluating its definition once more.
        needs.take_if(|_| has_effect && value.is_some());
        // A group is copied as a whole.
        needs
            .iter_mut()
            .flatten()
            .zip(group.iter().cycle().skip(1))
            .for_each(|(needs, &(next, _))| needs.functions.push(next));
        let is_cell = group.iter().any(|&(var, _)| self.exposure.is_cell(var));
        let names_cell =
            needs.iter().flatten().flat_map(|needs| &needs.functions).any(|var| self.by_cell.contains(var));
        // A patch says through a function's own cell that its copy is out of date.
        match needs.filter(|_| is_cell || !names_cell || !self.exposure.has_patches) {
            Some(needs) => self.inert.extend(group.iter().zip(needs).map(|(&(var, term), needs)| (var, (term, needs)))),
            None => group.iter().for_each(|(var, _)| _ = self.inert.remove(var)),
        }
        self.by_cell.extend(group.iter().map(|&(var, _)| var).filter(|_| is_cell || names_cell));
    }

    fn value_with_code(&mut self, decl: &Decl) -> Option<(VarId, TermId)> {
        let Decl::Let(var, term) = *decl else { return None };
        let holds_code = !self.plain.contains(self.store, self.store.binders[var].ty);
        (holds_code && functions_of(self.store, decl).is_empty()).then_some((var, term))
    }

    /// Whether evaluating the term itself could show frames, or let a closure out.
    #[expect(clippy::wildcard_enum_match_arm, reason = "the flow graph has the same list")]
    fn crosses_edge(&mut self, term: &Term) -> bool {
        match term {
            Term::Update
            | Term::Link(..)
            | Term::Marshal(..)
            | Term::Unmarshal(..)
            | Term::Send(..)
            | Term::Recv(..) => true,
            Term::Block(decls, _) => decls.iter().any(|decl| matches!(decl, Decl::Mark(_))),
            Term::Intrinsic(Intrinsic::Raise, ty, _) => !self.plain.contains(self.store, *ty),
            _ => false,
        }
    }

    /// Whether a predeclared value may have an effect. None unless it is inert.
    fn constant(&mut self, var: VarId) -> Option<bool> {
        if !self.constants.contains_key(&var) {
            let (store, own) = (self.store, self.store.constants[&var].definition);
            let mut all = store.constants_in(&[own]).into_iter().map(|(_, definition)| definition).chain([own]);
            let crosses = all.any(|root| walk::any_term(store, root, |term| self.crosses_edge(&store.terms[term])));
            self.constants.insert(var, (!crosses).then(|| walk::any_reached(store, &[own], has_effect)));
        }
        self.constants[&var]
    }

    /// None unless `root` can be part of an island. If its `owner` is given, that may have conditions.
    fn needs(&mut self, root: TermId, owner: Option<TermId>) -> Option<Needs> {
        let (store, mut needs, mut seen) = (self.store, Needs::default(), FxHashSet::default());
        let (mut pending, mut locals) = (vec![root], Vec::new());
        while let Some(id) = pending.pop() {
            let term = &store.terms[id];
            term.for_each_binder(|var| _ = seen.insert(var));
            term.for_each_child(|child| pending.push(child));
            if let Term::Var(var) = *term
                && seen.insert(var)
            {
                let (ty, is_unbinder) = (store.binders[var].ty, !self.exposure.flow.scopes.contains_key(&var));
                if self.inert.contains_key(&var) {
                    needs.has_effect |= self.with_effect.contains(&var);
                    needs.functions.push(var);
                } else if !is_unbinder && self.plain.contains(store, ty) {
                    needs.data.push(var);
                } else if let Some(local) = self.local(var, owner) {
                    self.locals[local].copies_left -= 1;
                    self.locals[local].decl.for_each_binder(|member| _ = seen.insert(member));
                    self.locals[local].decl.for_each_term(|definition| pending.push(definition));
                    locals.push(local);
                } else if !is_unbinder && owner.is_some() && self.monomorphic.contains(store, ty) {
                    needs.conditions.code.push(var);
                } else {
                    return None;
                }
            }
            if let Term::Constant(var) = *term
                && seen.insert(var)
            {
                needs.has_effect |= self.constant(var)?;
                needs.constants.push(var);
            }
            needs.has_effect |= has_effect(term);
            if let Term::Library(builtin) = *term
                && self.exposure.is_library_cell(id)
                && !needs.conditions.library.contains(&builtin)
            {
                needs.conditions.library.push(builtin);
            }
            if self.crosses_edge(term) {
                return None;
            }
        }
        // A function is the likeliest not to be inert.
        needs.conditions.code.sort_by_key(|&var| !matches!(store.types[store.binders[var].ty], Type::Arrow(..)));
        locals.sort_unstable();
        needs.conditions.locals = locals.into_iter().map(|local| self.locals[local].decl.clone()).collect();
        Some(needs)
    }

    /// The declaration of `var`, if a call in `owner` can have a copy of it.
    fn local(&self, var: VarId, owner: Option<TermId>) -> Option<LocalId> {
        let is_usable = |&id: &LocalId| Some(self.locals[id].owner) == owner && self.locals[id].copies_left > 0;
        self.local_of.get(&var).copied().filter(is_usable)
    }

    /// If `call` applies a known function to plain types, and to so many values that plain data is left: the type
    /// variables that are taken to be plain for that.
    fn plain_result(&mut self, call: TermId, owner: Option<TermId>) -> Option<Vec<TypeVar>> {
        let (store, mut head, mut count, mut types) = (self.store, call, 0, Vec::new());
        while let Term::Apply(function, _) | Term::ApplyType(function, _) = store.terms[head] {
            if let Term::ApplyType(_, ty) = store.terms[head] {
                types.push(ty);
            }
            (head, count) = (function, count + 1);
        }
        let (Term::Var(var) | Term::Constant(var)) = store.terms[head] else { return None };
        if !self.inert.contains_key(&var) && !store.constants.contains_key(&var) {
            self.local(var, owner)?;
        }
        let step =
            |ty, _| if let Type::Arrow(_, rest) | Type::Forall(rest) = store.types[ty] { Some(rest) } else { None };
        types.push((0..count).try_fold(store.binders[var].ty, step)?);
        let allowed = if owner.is_some() { &mut self.generic } else { &mut self.plain };
        types.iter().all(|&ty| allowed.contains(store, ty)).then_some(())?;
        let variable = |parameter| if let Parameter::Type(var) = parameter { Some(var) } else { None };
        let mut variables: Vec<_> =
            types.iter().flat_map(|&ty| store.types.parameters(ty)).filter_map(variable).collect();
        variables.sort_unstable();
        variables.dedup();
        Some(variables)
    }

    /// What the island of a call that gives plain data needs, if it is one and is worthwhile.
    fn island(&mut self, call: TermId, owner: Option<TermId>, plain_types: Vec<TypeVar>) -> Option<Needs> {
        let exposure = self.exposure;
        let cells_are_slow = exposure.visitors == Visitors::Code || exposure.has_patches && exposure.visible.is_none();
        let mut needs = self.needs(call, owner)?;
        if !(plain_types.is_empty() && needs.conditions.code.is_empty() && needs.conditions.locals.is_empty()) {
            let free = needs.terms(call).into_iter().flat_map(|term| free_variables(self.store, term).parameters);
            needs.conditions.parameters = free.chain(plain_types.iter().map(|&var| Parameter::Type(var))).collect();
            needs.conditions.plain_types = plain_types;
        }
        let names_cell = || needs.functions.iter().any(|var| self.by_cell.contains(var));
        (exposure.is_active(call) || cells_are_slow && names_cell()).then_some(needs)
    }

    fn note_functions(&mut self, decls: &'a [Decl], owner: TermId) {
        for decl in decls {
            let members = functions_of(self.store, decl);
            let Some(&(first, _)) = members.first() else { continue };
            self.group_of_variable.extend(members.iter().map(|&(var, _)| (var, first)));
            if let Decl::Rec(_) = decl {
                self.group_of_definition.extend(members.iter().map(|&(_, definition)| (definition, first)));
            }
            if !self.inert.contains_key(&first) {
                let id =
                    self.locals.push(Local { decl, owner, copies_left: self.exposure.thresholds.most_local_copies });
                self.local_of.extend(members.iter().map(|&(var, _)| (var, id)));
            }
        }
    }

    /// Conditions pay only where the general code would make frames. Those of a recursive call would fail at each turn.
    fn may_have_conditions(&self, call: TermId, place: Place) -> bool {
        let head = std::iter::successors(Some(call), |&term| operator(&self.store.terms[term])).last().unwrap_or(call);
        let group = if let Term::Var(var) = self.store.terms[head] { self.group_of_variable.get(&var) } else { None };
        self.exposure.adds_frames(call) && group.is_none_or(|&group| Some(group) != place.group)
    }

    /// An island is lowered twice, so only a few may lie inside one another.
    pub fn calls(&mut self, roots: &[TermId]) -> Vec<(TermId, Needs)> {
        let (store, mut found) = (self.store, Vec::new());
        let start = |&root| (root, Place { owner: root, group: None, depth: 0 }, false);
        let mut pending: Vec<_> = roots.iter().map(start).collect();
        while let Some((id, mut place, is_operator)) = pending.pop() {
            let term = &store.terms[id];
            if let Term::Block(decls, _) = term {
                self.note_functions(decls, place.owner);
            }
            if matches!(
                term,
                Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..) | Term::Code(..) | Term::Rebinding(..)
            ) {
                (place.owner, place.group) = (id, self.group_of_definition.get(&id).copied().or(place.group));
            }
            if operator(term).is_some() && !is_operator {
                let owner = self.may_have_conditions(id, place).then_some(place.owner);
                if let Some(plain_types) = self.plain_result(id, owner) {
                    let needs = self.island(id, owner, plain_types);
                    place.depth += if needs.is_some() { 4 } else { 1 };
                    found.extend(needs.map(|needs| (id, needs)));
                }
            }
            if place.depth < self.exposure.thresholds.deepest_island {
                term.for_each_child(|child| pending.push((child, place, Some(child) == operator(term))));
            }
        }
        found
    }
}

/// Whether it could be told that the term itself was evaluated twice.
fn has_effect(term: &Term) -> bool {
    matches!(*term, Term::Intrinsic(operation, ..) if operation.has_effect())
        || matches!(term, Term::Library(Builtin::Print | Builtin::ReadLine))
}

fn operator(term: &Term) -> Option<TermId> {
    if let Term::Apply(head, _) | Term::ApplyType(head, _) = *term { Some(head) } else { None }
}

/// Empty unless it declares only functions.
fn functions_of(store: &Store, decl: &Decl) -> Vec<(VarId, TermId)> {
    match decl {
        Decl::Let(var, term) if matches!(store.terms[*term], Term::Fun(..) | Term::TypeFun(..)) => vec![(*var, *term)],
        Decl::Rec(group) => group.to_vec(),
        Decl::Let(..)
        | Decl::Destructure(..)
        | Decl::Do(_)
        | Decl::Lazy(..)
        | Decl::Unpack { .. }
        | Decl::New(..)
        | Decl::Mark(_) => Vec::new(),
    }
}
