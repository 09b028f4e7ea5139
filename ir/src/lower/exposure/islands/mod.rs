//! The calls that can run plain copies of their functions, although other uses of those may observe frames.
//!
//! An *island* is a call that gives plain data, and reaches no operation on frames. No closure leaves it, so inside it nothing
//! is exposed. A closure may enter it, once the machine has seen that it is inert.

mod search;

use super::flow::{Flow, TermNodes};
use super::graph::{Graph, Node};
use super::{Exposure, Values, Visitors, outermost};
use crate::lower::walk;
use cleat_frontend::id::{IdMap, Table};
use cleat_frontend::{Builtin, Decl, Parameter, Store, Term, TermId, TypeVar, VarId};
use rustc_hash::{FxHashMap, FxHashSet};
use search::{Needs, Search};

pub(in crate::lower) struct Island {
    /// The outermost functions that it names.
    pub functions: Vec<VarId>,
    pub conditions: Conditions,
    terms: IdMap<TermId, TermNodes>,
    variables: FxHashMap<VarId, Node>,
}

/// What must be seen to at run time, if the call takes more than plain data.
#[derive(Clone, Default)]
pub(in crate::lower) struct Conditions {
    /// The variables whose code must be inert.
    pub code: Vec<VarId>,
    /// The type variables that must stand for plain types, for the result to be plain.
    pub plain_types: Vec<TypeVar>,
    /// The local functions that it makes again for itself, which no patch may have changed. In source order.
    pub locals: Vec<Decl>,
    /// The library names that `unmarshal` must not have rebound.
    pub library: Vec<Builtin>,
    /// The type and name variables that must exist at run time.
    pub parameters: Vec<Parameter>,
}

pub(in crate::lower) struct Islands {
    pub calls: FxHashMap<TermId, Island>,
    /// The outermost functions that have a plain copy.
    pub copied: FxHashSet<VarId>,
    /// Whether plain code may call general code, which makes frames.
    pub takes_code: bool,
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
            let is_closed = |(definition, needs): &(TermId, Needs)| {
                matches!(store.terms[*definition], Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..))
                    && needs.data.is_empty()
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
        let mut search = Search::new(store, exposure);
        search.inert = self.offered.clone();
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
        let hands_types = |root| walk::any_term(store, root, |inner| needs_types(store, &store.terms[inner]));
        calls.retain(|(call, needs)| !needs.terms(*call).into_iter().any(hands_types));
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

impl Search<'_> {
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
        roots.extend(calls.iter().flat_map(|(call, needs)| needs.terms(*call)));
        let mut with_code = Vec::new();
        let (terms, values) = (std::mem::take(&mut flow.terms), std::mem::take(&mut flow.values));
        // An island may lie in the original of a copy, whose variables are not its own.
        let add = |(call, needs): (TermId, Needs)| {
            flow.values.extend(needs.functions.iter().chain(&needs.constants).map(|var| (*var, values[var])));
            flow.block(store, &needs.conditions.locals, call, idle);
            with_code.extend(needs.conditions.code.iter().map(|&var| flow.variable(var)));
            inputs.extend(needs.data.iter().map(|&data| (data, flow.variable(data))));
            (
                call,
                Island {
                    functions: needs.functions,
                    conditions: needs.conditions,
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
        let (takes_code, seeds) = (!with_code.is_empty(), seeds.chain(with_code));
        let is_indirect = flow.graph.members(flow.graph.reachable(seeds));
        let (offers, offered) = Default::default();
        Islands {
            calls,
            copied,
            takes_code,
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
