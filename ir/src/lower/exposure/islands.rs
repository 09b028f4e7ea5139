//! Finds the calls that can run plain copies of their functions, although other uses of those may observe frames.
//!
//! An *island* is a call of an outermost or predeclared function that takes only plain data from its surroundings, gives
//! plain data, and reaches no operation on frames. No closure crosses its edge, so inside it nothing is exposed.

use super::flow::{Flow, TermNodes};
use super::foreign::PlainTypes;
use super::graph::{Graph, Node};
use super::{Exposure, Values, Visitors, outermost};
use crate::lower::walk;
use cleat_frontend::id::{IdMap, Table};
use cleat_frontend::{Decl, Intrinsic, Store, Term, TermId, Type, VarId};
use rustc_hash::{FxHashMap, FxHashSet};

/// What a term takes from its surroundings.
#[derive(Clone, Default)]
struct Needs {
    functions: Vec<VarId>,
    constants: Vec<VarId>,
    data: Vec<VarId>,
    /// Whether `unmarshal` can rebind a library name in it.
    has_library_cell: bool,
}

pub(in crate::lower) struct Island {
    /// The outermost functions that it names.
    pub functions: Vec<VarId>,
    terms: IdMap<TermId, TermNodes>,
    variables: FxHashMap<VarId, Node>,
}

pub(in crate::lower) struct Islands {
    pub calls: FxHashMap<TermId, Island>,
    /// The outermost functions that have a plain copy.
    pub copied: FxHashSet<VarId>,
    /// Those that need no data from outside, so that received code can have copies of its own. In source order.
    offers: Vec<Decl>,
    offered: FxHashMap<VarId, (TermId, Needs)>,
    /// For each function that can have a copy, those that name it.
    users: FxHashMap<VarId, Vec<VarId>>,
    /// For received code: each free variable that may turn out to be an offered function, and which.
    pub originals: FxHashMap<VarId, VarId>,
    /// The predeclared values that have one.
    pub constants: Vec<(VarId, TermId)>,
    flow: Flow,
    is_indirect: Table<Node, bool>,
}

struct Search<'a> {
    store: &'a Store,
    exposure: &'a Exposure,
    plain: PlainTypes,
    /// The outermost functions that reach no operation on frames, each with its definition.
    inert: FxHashMap<VarId, (TermId, Needs)>,
    /// Those of them that lead to a cell.
    by_cell: FxHashSet<VarId>,
    inert_constants: FxHashMap<VarId, bool>,
    originals: FxHashMap<VarId, VarId>,
}

impl Islands {
    /// None if the program has none.
    pub fn find(store: &Store, roots: &[TermId], exposure: &Exposure) -> Option<Self> {
        let mut search = Search::new(store, exposure);
        roots.iter().flat_map(|&root| outermost::declarations(store, root)).for_each(|decl| search.admit(decl));
        let calls = search.calls(roots);
        let mut offered = FxHashMap::default();
        let mut offers = Vec::new();
        for decl in roots
            .iter()
            .flat_map(|&root| outermost::declarations(store, root))
            .filter(|_| exposure.visitors == Visitors::Code)
        {
            let mut group = Vec::new();
            decl.for_each_binder(|var| group.push(var));
            let is_closed = |(_, needs): &(TermId, Needs)| {
                needs.data.is_empty()
                    && needs.functions.iter().all(|var| offered.contains_key(var) || group.contains(var))
            };
            if group.iter().all(|var| search.inert.get(var).is_some_and(is_closed) && !offered.contains_key(var))
                && !group.is_empty()
            {
                offered.extend(group.iter().map(|var| (*var, search.inert[var].clone())));
                offers.push(decl.clone());
            }
        }
        (!calls.is_empty() || !offers.is_empty()).then(|| Self { offers, offered, ..search.analyse(calls) })
    }

    pub fn is_offered(&self, var: VarId) -> bool {
        self.offered.contains_key(&var)
    }

    /// The declarations that the copies in received code are made from.
    pub fn borrowed(&self) -> &[Decl] {
        if self.originals.is_empty() { &[] } else { &self.offers }
    }

    /// The islands of received code, with copies of the offered functions that its `variables` are named after.
    pub fn of_received(&self, store: &Store, term: TermId, variables: &[VarId], exposure: &Exposure) -> Option<Self> {
        let mut search = Search { inert: self.offered.clone(), ..Search::new(store, exposure) };
        let binder = |var: VarId| (store.binders[var].name, store.binders[var].ty);
        for &var in variables {
            let Some(&original) = self.offered.keys().filter(|&&own| binder(own) == binder(var)).max() else {
                continue;
            };
            search.originals.insert(var, original);
            search.inert.insert(var, (term, Needs::default()));
            search.by_cell.insert(var);
        }
        let mut calls = search.calls(&[term]);
        calls.retain(|&(call, _)| !walk::any_term(store, call, |inner| needs_types(store, &store.terms[inner])));
        let mut islands = (!calls.is_empty()).then(|| search.analyse(calls))?;
        let is_copied = |decl: &&Decl| {
            let mut is_copied = false;
            decl.for_each_binder(|var| is_copied |= islands.copied.contains(&var));
            is_copied
        };
        islands.offers = self.offers.iter().filter(is_copied).cloned().collect();
        Some(islands)
    }

    /// Inside an island, or else inside the copies.
    pub fn values<'a>(&'a self, island: Option<&'a Island>) -> Values<'a> {
        let (terms, variables) = island.map_or((&self.flow.terms, &self.flow.values), |it| (&it.terms, &it.variables));
        Values { graph: &self.flow.graph, terms, variables, is_indirect: &self.is_indirect }
    }

    /// The functions whose copies no longer stand for them once `patched` has changed.
    pub fn spoiled_by(&self, patched: VarId) -> FxHashSet<VarId> {
        let (mut spoiled, mut pending) = (FxHashSet::default(), vec![patched]);
        while let Some(var) = pending.pop() {
            pending.extend(spoiled.insert(var).then(|| self.users.get(&var)).flatten().into_iter().flatten());
        }
        spoiled
    }
}

/// Whether the term makes or passes on a type that the copies were not compiled to look at.
#[expect(clippy::wildcard_enum_match_arm, reason = "no other form hands a type to a function")]
fn needs_types(store: &Store, term: &Term) -> bool {
    match term {
        Term::TypeFun(..) => true,
        Term::ApplyType(_, ty) | Term::Intrinsic(_, ty, _) => {
            store.types.has_parameters(*ty) || store.types.has_fresh(*ty)
        }
        _ => false,
    }
}

impl<'a> Search<'a> {
    fn new(store: &'a Store, exposure: &'a Exposure) -> Self {
        let (inert, by_cell, inert_constants, originals) = Default::default();
        Self { store, exposure, plain: exposure.plain.clone(), inert, by_cell, inert_constants, originals }
    }

    fn admit(&mut self, decl: &Decl) {
        let group = match decl {
            Decl::Let(var, term) if matches!(self.store.terms[*term], Term::Fun(..) | Term::TypeFun(..)) => {
                &[(*var, *term)][..]
            }
            Decl::Rec(group) => group,
            Decl::Let(..)
            | Decl::Destructure(..)
            | Decl::Do(_)
            | Decl::Lazy(..)
            | Decl::Unpack { .. }
            | Decl::New(..)
            | Decl::Mark(_) => return,
        };
        self.inert.extend(group.iter().map(|&(var, term)| (var, (term, Needs::default()))));
        let mut needs: Option<Vec<_>> = group.iter().map(|&(_, term)| self.needs(term)).collect();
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

    fn is_inert_constant(&mut self, var: VarId) -> bool {
        if !self.inert_constants.contains_key(&var) {
            let (store, own) = (self.store, self.store.constants[&var].definition);
            let mut all = store.constants_in(&[own]).into_iter().map(|(_, definition)| definition).chain([own]);
            let crosses = all.any(|root| walk::any_term(store, root, |term| self.crosses_edge(&store.terms[term])));
            self.inert_constants.insert(var, !crosses);
        }
        self.inert_constants[&var]
    }

    /// None unless `root` can be part of an island.
    fn needs(&mut self, root: TermId) -> Option<Needs> {
        let (store, mut needs, mut seen) = (self.store, Needs::default(), FxHashSet::default());
        let is_refused = walk::any_term(store, root, |id| {
            let term = &store.terms[id];
            term.for_each_binder(|var| _ = seen.insert(var));
            if let Term::Var(var) = *term
                && seen.insert(var)
            {
                let is_function = self.inert.contains_key(&var);
                if is_function { &mut needs.functions } else { &mut needs.data }.push(var);
                let is_unbinder = !self.exposure.flow.scopes.contains_key(&var);
                return !is_function && (is_unbinder || !self.plain.contains(store, store.binders[var].ty));
            }
            if let Term::Constant(var) = *term
                && seen.insert(var)
            {
                needs.constants.push(var);
                return !self.is_inert_constant(var);
            }
            needs.has_library_cell |= matches!(term, Term::Library(_)) && self.exposure.is_library_cell(id);
            self.crosses_edge(term)
        });
        (!is_refused).then_some(needs)
    }

    /// Whether `call` applies an inert function to plain types, and to so many values that plain data is left.
    fn gives_plain_data(&mut self, call: TermId) -> bool {
        let (store, mut head, mut count) = (self.store, call, 0);
        while let Term::Apply(function, _) | Term::ApplyType(function, _) = store.terms[head] {
            if matches!(store.terms[head], Term::ApplyType(_, ty) if !self.plain.contains(store, ty)) {
                return false;
            }
            (head, count) = (function, count + 1);
        }
        let (Term::Var(var) | Term::Constant(var)) = store.terms[head] else { return false };
        let step =
            |ty, _| if let Type::Arrow(_, rest) | Type::Forall(rest) = store.types[ty] { Some(rest) } else { None };
        (self.inert.contains_key(&var) || store.constants.contains_key(&var))
            && (0..count).try_fold(store.binders[var].ty, step).is_some_and(|result| self.plain.contains(store, result))
    }

    /// An island is lowered twice, so only a few may lie inside one another.
    fn calls(&mut self, roots: &[TermId]) -> Vec<(TermId, Needs)> {
        let exposure = self.exposure;
        let cells_are_slow = exposure.visitors == Visitors::Code || exposure.has_patches && exposure.visible.is_none();
        let (mut found, mut pending): (Vec<_>, Vec<_>) =
            (Vec::new(), roots.iter().map(|&root| (root, 0, false)).collect());
        while let Some((term, mut depth, is_operator)) = pending.pop() {
            let operator = if let Term::Apply(head, _) | Term::ApplyType(head, _) = self.store.terms[term] {
                Some(head)
            } else {
                None
            };
            if operator.is_some() && !is_operator && self.gives_plain_data(term) {
                let is_worthwhile = |needs: &Needs, by_cell: &FxHashSet<_>| {
                    exposure.is_active(term)
                        || cells_are_slow && needs.functions.iter().any(|var| by_cell.contains(var))
                };
                let needs =
                    self.needs(term).filter(|needs| !needs.has_library_cell && is_worthwhile(needs, &self.by_cell));
                depth += if needs.is_some() { 4 } else { 1 };
                found.extend(needs.map(|needs| (term, needs)));
            }
            if depth < exposure.thresholds.deepest_island {
                self.store.terms[term].for_each_child(|child| pending.push((child, depth, Some(child) == operator)));
            }
        }
        found
    }

    /// Finds where the indirections that come in with the data can flow.
    fn analyse(self, calls: Vec<(TermId, Needs)>) -> Islands {
        let (store, mut flow) = (self.store, Flow::new(Graph::new(self.exposure.thresholds.last_distinct_part)));
        let (idle, mut copied, mut inputs, mut roots) =
            (flow.graph.node(), FxHashSet::default(), Vec::new(), Vec::new());
        let mut pending: Vec<_> = calls.iter().flat_map(|(_, needs)| &needs.functions).copied().collect();
        while let Some(var) = pending.pop() {
            if !copied.insert(var) {
                continue;
            }
            if let Some(&original) = self.originals.get(&var) {
                let value = flow.variable(original);
                flow.bind(var, value, idle);
                pending.push(original);
                continue;
            }
            let (definition, needs) = &self.inert[&var];
            let value = flow.add(store, *definition, idle);
            flow.bind(var, value, idle);
            inputs.extend(needs.data.iter().map(|&data| (data, flow.variable(data))));
            pending.extend(&needs.functions);
            roots.push(*definition);
        }
        let mut users = FxHashMap::<_, Vec<_>>::default();
        for (&user, (_, needs)) in &self.inert {
            needs.functions.iter().for_each(|&named| users.entry(named).or_default().push(user));
        }
        calls.iter().flat_map(|(_, needs)| &needs.constants).for_each(|&var| _ = flow.constant(store, var));
        roots.extend(calls.iter().map(|&(call, _)| call));
        let (terms, values) = (std::mem::take(&mut flow.terms), std::mem::take(&mut flow.values));
        // An island may lie in the original of a copy, whose variables are not its own.
        let add = |(call, needs): (TermId, Needs)| {
            flow.values.extend(needs.functions.iter().chain(&needs.constants).map(|var| (*var, values[var])));
            flow.add(store, call, idle);
            inputs.extend(needs.data.iter().map(|&data| (data, flow.variable(data))));
            (
                call,
                Island {
                    functions: needs.functions,
                    terms: std::mem::take(&mut flow.terms),
                    variables: std::mem::take(&mut flow.values),
                },
            )
        };
        let calls = calls.into_iter().map(add).collect();
        (flow.terms, flow.values) = (terms, values);
        let general = &self.exposure.flow;
        let indirect =
            self.exposure.is_indirect.iter().filter_map(|(node, &is_indirect)| is_indirect.then_some((node, ())));
        let holds_indirection = general.graph.spread(indirect);
        let is_mixed = |var: &VarId| self.exposure.open_world || holds_indirection[general.values[var]].is_some();

        let seeds = inputs.iter().filter(|(var, _)| is_mixed(var)).map(|&(_, node)| node);
        let is_indirect = flow.graph.members(flow.graph.reachable(seeds));
        let (offers, offered) = Default::default();
        Islands {
            calls,
            copied,
            offers,
            offered,
            users,
            originals: self.originals,
            constants: store.constants_in(&roots),
            flow,
            is_indirect,
        }
    }
}
