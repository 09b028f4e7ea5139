//! Finds the binders whose frames can be observed, so that all others can be plain values.
//!
//! A value is *observant* if it may hold a closure whose run can observe the frames that the value
//! carries. A term is *active* if its evaluation can observe the context, or meets an observant value. A
//! binder is *exposed* if its scope is active. `mark` and `update` observe. `marshal` and
//! `unmarshal` see only what lies outside a mark, so they count only if a closure can carry one.

#![deny(clippy::wildcard_enum_match_arm)]

mod flow;
mod foreign;
mod graph;
mod islands;
mod outermost;
mod travel;
mod values;

use crate::{Thresholds, plant};
use cleat_frontend::id::Table;
use cleat_frontend::{Binder, Builtin, CheckedPatch, Patch, Store, Symbol, TermId, Type, TypeId, Unbinder, VarId};
use flow::Flow;
pub use foreign::PlainTypes;
use foreign::{Foreign, observant_classes};
use graph::{Graph, Step};
use outermost::Outermost;
use travel::Travel;

pub(super) use graph::Node;
pub(super) use islands::{Conditions, Island, Islands};
use rustc_hash::{FxHashMap, FxHashSet};
pub(super) use values::Values;

/// Why a binder is exposed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    Mark(Symbol),
    Update(TermId),
    /// A `marshal` or `unmarshal`, in a closure that may carry a mark.
    MarkUse(TermId),
    /// Code from a patch or another process.
    Foreign,
}

/// The ways in which a run can observe frames.
pub(super) struct Observers<'a> {
    pub marks: bool,
    pub patches: &'a [&'a Patch],
    pub live_patches: bool,
    /// A packet may leave the process.
    pub sends: bool,
    /// One may arrive.
    pub receives: bool,
}

/// What can come from outside, and take the value of any exposed binder.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Visitors {
    None,
    /// Packets without code.
    Data,
    Code,
}

#[derive(Clone)]
pub(super) struct Exposure {
    thresholds: &'static Thresholds,
    flow: Flow,
    foreign: Vec<Foreign>,
    has_marks: bool,
    has_patches: bool,
    /// Every closure is observant, and travels.
    open_world: bool,
    visitors: Visitors,
    /// Whether a closure that travels must carry its frames, for the sake of another process.
    sends: bool,
    /// The values that are handed to code from outside.
    given_away: Vec<Foreign>,
    outermost: Outermost,
    travel: Travel,
    /// The binders whose variables are their cells.
    by_cell: FxHashSet<VarId>,
    /// Some patch that was given beforehand moves observant values about.
    observant_patches: bool,
    /// If only patches can observe frames, and all are known: the names that they use.
    visible: Option<FxHashSet<Symbol>>,
    /// If `visible` is known: the names that the patches replace.
    targets: FxHashSet<Symbol>,
    /// Whether a frame can be made inside a call or an operand. If not, none ever leaves the context with a value.
    has_inner_frames: bool,
    /// The free variables of code from outside.
    declared: FxHashSet<VarId>,
    /// Those that are known to be oblivious.
    trusted: FxHashSet<VarId>,
    causes: Table<Node, Option<Cause>>,
    /// Empty if that is not known.
    is_indirect: Table<Node, bool>,
    /// The classes that a patch, a packet or a linked file can reach, and those that hold them.
    holds_reached: Table<Node, Option<()>>,
    is_stored: Table<Node, bool>,
    uses_marks: Table<Node, Option<Cause>>,
}

impl Exposure {
    fn empty(has_marks: bool, thresholds: &'static Thresholds) -> Self {
        Self {
            thresholds,
            flow: Flow::new(Graph::new(thresholds.last_distinct_part)),
            foreign: Vec::new(),
            has_marks,
            has_patches: false,
            open_world: false,
            visitors: Visitors::Code,
            sends: false,
            given_away: Vec::new(),
            outermost: Outermost::default(),
            travel: Travel::default(),
            by_cell: FxHashSet::default(),
            holds_reached: Table::default(),
            observant_patches: false,
            visible: None,
            targets: FxHashSet::default(),
            has_inner_frames: true,
            trusted: FxHashSet::default(),
            declared: FxHashSet::default(),
            causes: Table::default(),
            is_indirect: Table::default(),
            is_stored: Table::default(),
            uses_marks: Table::default(),
        }
    }

    pub fn analyse(
        store: &Store,
        roots: &[TermId],
        observers: &Observers<'_>,
        thresholds: &'static Thresholds,
    ) -> Self {
        let names = observers.patches.iter().flat_map(|patch| patch.mentions.iter().copied().chain([patch.target]));
        let mut exposure = Self {
            has_patches: observers.live_patches || !observers.patches.is_empty(),
            sends: observers.sends,
            visible: (!observers.marks && !observers.live_patches).then(|| names.collect()),
            targets: observers.patches.iter().map(|patch| patch.target).collect(),
            ..Self::empty(observers.marks, thresholds)
        };
        for &root in roots {
            exposure.add(store, root);
        }
        let carries_code = store.channels.values().any(|channel| !exposure.flow.plain.contains(store, channel.carries));
        exposure.visitors = match () {
            () if (observers.sends || observers.receives) && exposure.has_patches
                || observers.receives && carries_code =>
            {
                Visitors::Code
            }
            () if observers.receives && !store.channels.is_empty() => Visitors::Data,
            () => Visitors::None,
        };
        exposure.outermost =
            Outermost::of(store, roots, &exposure.flow.marshalled.iter().map(|&(_, mark)| mark).collect());
        exposure.solve(store);
        let binders = exposure.exposed_by_name(store);
        let named = |name| binders.get(&name).into_iter().flatten().copied();
        let is_oblivious = |patch: &&Patch| {
            let touched = patch.mentions.iter().copied().chain([patch.target]).flat_map(named);
            exposure.is_oblivious_patch(patch, touched)
        };
        if !observers.patches.iter().all(is_oblivious) {
            exposure.expect_observant_patches(store, observers.patches);
        }

        if exposure.visible.is_some() && !exposure.expects_observant_patches() {
            exposure.has_inner_frames =
                exposure.exposed(store).iter().any(|(var, _)| !exposure.outermost.binders.contains(var));
            plant!(InnerFramesIgnored, exposure.has_inner_frames = false);
            exposure.choose_cells(store);
        }
        exposure.find_indirections(store);
        exposure
    }

    /// A value is an indirection only if it flows from a lazy variable, a cell, an observant value, or outside.
    fn find_indirections(&mut self, store: &Store) {
        if self.open_world {
            return;
        }
        let (flow, mut roots) = (&self.flow, self.flow.linked.clone());
        if self.has_patches || self.visitors != Visitors::None {
            roots.extend(self.within_reach(store));
        }
        roots.extend((!flow.linked.is_empty()).then_some(flow.raised));
        let reached = flow.graph.reachable(roots);
        // An oblivious part is still under frames once it has been taken from an observant whole.
        let observant =
            self.causes.iter().filter_map(|(node, cause)| cause.and(Some(node)).filter(|_| self.has_inner_frames));
        let framed = flow.graph.reachable_by(observant, Step::is_part);
        let cells = self
            .by_cell
            .iter()
            .map(|var| flow.values[var])
            .chain(self.travel.library.keys().map(|term| flow.terms[term].value));
        self.is_indirect = flow.graph.members(cells.chain(framed).chain(flow.thunks.iter().chain(&reached).copied()));
        self.holds_reached = flow.graph.spread(reached.into_iter().map(|node| (node, ())));
    }

    /// The variables that a patch or a visitor can name.
    fn nameable(&self, store: &Store) -> Vec<VarId> {
        let is_function =
            |var: &VarId| matches!(store.types[store.binders[*var].ty], Type::Arrow(..) | Type::Forall(_));
        let takes_functions = self.has_patches || self.visitors == Visitors::Code;
        let all = self.flow.values.keys().copied();
        all.filter(|var| {
            self.open_world
                || self.declared.contains(var)
                || self.cause(store, *var).is_some() && (takes_functions || !is_function(var))
        })
        .collect()
    }

    /// Their values, and all else that leads outside.
    fn within_reach(&self, store: &Store) -> Vec<Node> {
        let flow = &self.flow;
        let shared = flow.channels.values().copied().chain(self.given_away.iter().map(|given| given.node));
        let by_code = (self.has_patches || self.visitors == Visitors::Code)
            .then(|| flow.library.into_iter().chain([flow.raised]));
        self.nameable(store)
            .iter()
            .map(|var| flow.values[var])
            .chain(shared)
            .chain(by_code.into_iter().flatten())
            .collect()
    }

    /// The analysis of code from outside, which may meet anything. `frames` has the binders that the
    /// variables of its `scope` stand for, if those are known. Its free `unbinders` have been supplied with code from outside.
    pub fn of_foreign_code(
        &self,
        store: &Store,
        (term, ty): (TermId, TypeId),
        (scope, frames): (&[VarId], &[VarId]),
        unbinders: &[Unbinder],
    ) -> Self {
        let (has_patches, observant_patches, visible) =
            (self.has_patches, self.observant_patches, self.visible.clone());
        let is_trusted = |frame: &VarId| {
            self.visitors != Visitors::Code
                && self.flow.values.contains_key(frame)
                && self.touches_only_oblivious([*frame])
        };
        let trusted = scope.iter().zip(frames).filter(|(_, frame)| is_trusted(frame)).map(|(&var, _)| var).collect();
        let mut exposure = Self {
            has_patches,
            observant_patches,
            visible,
            targets: self.targets.clone(),
            trusted,
            sends: self.sends,
            ..Self::empty(self.has_marks, self.thresholds)
        };
        exposure.declare(scope.iter().map(|&var| (var, None)));
        exposure.declared = scope.iter().copied().collect();
        exposure.flow.declare_unbinders(unbinders);
        exposure.given_away.extend(unbinders.first().map(|_| Foreign {
            node: exposure.flow.open_code,
            ty: TypeId::UNTYPED,
            made_outside: true,
        }));
        let value = exposure.add(store, term);
        exposure.given_away.push(Foreign { node: value, ty, made_outside: true });
        exposure.solve(store);
        exposure.find_indirections(store);
        exposure
    }

    /// The analysis of an interactive entry. Later entries run in the place of its `last` term.
    pub fn of_entry(
        store: &Store,
        term: TermId,
        last: TermId,
        scope: &[VarId],
        thresholds: &'static Thresholds,
    ) -> Self {
        let mut exposure = Self { open_world: true, ..Self::empty(true, thresholds) };
        exposure.declare(scope.iter().map(|&var| (var, None)));
        exposure.add(store, term);
        exposure.flow.observers.extend(exposure.flow.terms.get(&last).map(|nodes| (nodes.evaluation, Cause::Foreign)));
        exposure.solve(store);
        exposure
    }

    /// Whether the program was compiled to take any patch's closures for observant.
    pub fn expects_observant_patches(&self) -> bool {
        self.observant_patches || self.visitors == Visitors::Code
    }

    /// Whether a patch neither observes frames nor touches, through `frames`, a value that does.
    pub fn is_oblivious_patch(&self, patch: &Patch, frames: impl IntoIterator<Item = VarId>) -> bool {
        !patch.features.update
            && !patch.features.marks
            && self.touches_only_oblivious(frames)
            && (!patch.features.exceptions || self.are_oblivious(vec![self.flow.raised]))
    }

    fn touches_only_oblivious(&self, frames: impl IntoIterator<Item = VarId>) -> bool {
        self.are_oblivious(frames.into_iter().filter_map(|var| self.flow.values.get(&var).copied()).collect())
    }

    fn are_oblivious(&self, values: Vec<Node>) -> bool {
        self.flow
            .graph
            .reachable(values)
            .into_iter()
            .all(|node| self.causes[node].is_none() && self.uses_marks[node].is_none())
    }

    /// Adds a patch that was not foreseen, unless code that is already running would have to change.
    pub fn admit(&mut self, store: &Store, checked: &CheckedPatch, frames: &[VarId], target: VarId) -> bool {
        let mut extended = self.clone();
        extended.declare(checked.scope.iter().copied().zip(frames.iter().copied().map(Some)));
        let (value, target) = (extended.add(store, checked.body), extended.flow.variable(target));
        extended.flow.graph.unify(value, target);
        extended.solve(store);
        extended.find_indirections(store);
        let agrees = self.causes.iter().all(|(node, cause)| cause.is_some() == extended.causes[node].is_some());
        if agrees {
            *self = extended;
        }
        agrees
    }

    /// Introduces free variables, each perhaps standing for a binder of the program.
    fn declare(&mut self, scope: impl Iterator<Item = (VarId, Option<VarId>)>) {
        for (var, frame) in scope {
            let (value, nowhere) = (self.flow.variable(frame.unwrap_or(var)), self.flow.graph.node());
            self.flow.bind(var, value, nowhere);
        }
    }

    fn add(&mut self, store: &Store, term: TermId) -> Node {
        let run = self.flow.graph.node();
        self.flow.add(store, term, run)
    }

    /// The patches are not typed until they run, so assume the worst of whatever they name.
    fn expect_observant_patches(&mut self, store: &Store, patches: &[&Patch]) {
        self.observant_patches = true;
        // `unmarshal` can put a patch's own binders for those of any name.
        if self.has_marks {
            self.visitors = Visitors::Code;
        }
        let targets = &self.targets;
        let mentions: FxHashSet<_> = patches.iter().flat_map(|patch| patch.mentions.iter().copied()).collect();
        for (&var, &node) in &self.flow.values {
            let Binder { name: Some(name), ty, .. } = store.binders[var] else { continue };
            if targets.contains(&name) || mentions.contains(&name) {
                self.foreign.push(Foreign { node, ty, made_outside: targets.contains(&name) });
            }
        }
        self.solve(store);
    }

    /// A `let rec` group is one frame, so it is visible as a whole.
    fn reveal_groups(&mut self, store: &Store) {
        let Some(visible) = &mut self.visible else { return };
        let mut count = 0;
        while std::mem::replace(&mut count, visible.len()) < visible.len() {
            for group in self.flow.groups.iter().filter(|group| group.len() > 1) {
                let names = group.iter().filter_map(|&var| store.binders[var].name);
                if names.clone().any(|name| visible.contains(&name)) {
                    visible.extend(names);
                }
            }
        }
    }

    /// Exposing a binder lets more travel, which may expose others. If that goes on for long, all is taken to.
    fn solve(&mut self, store: &Store) {
        self.reveal_groups(store);
        let mut earlier = None;
        for round in 1.. {
            self.open_world |= self.visitors == Visitors::Code && round > self.thresholds.most_exposure_rounds;
            self.spread_causes(store);
            let has_merged = self.has_marks && self.find_travel(store) | self.merge_rebindable(store);
            let count = |table: &Table<Node, bool>| table.values().filter(|&&is_set| is_set).count();
            let sizes = Some((self.causes.values().flatten().count(), count(&self.travel.classes)));
            if !has_merged
                && (std::mem::replace(&mut earlier, sizes) == sizes
                    || !self.has_marks && self.visitors == Visitors::None)
            {
                break;
            }
        }
        self.is_stored = self.flow.graph.members(self.flow.stored.iter().copied());
        self.choose_cells(store);
    }

    fn spread_causes(&mut self, store: &Store) {
        let seeds = self.foreign_seeds(store);
        let flow = &self.flow;
        self.uses_marks = flow.graph.spread(flow.mark_users.iter().copied());
        let names: FxHashSet<_> = flow
            .observers
            .iter()
            .filter_map(|&(_, cause)| if let Cause::Mark(name) = cause { Some(name) } else { None })
            .collect();
        let carries_mark = |&(value, own): &(Node, Option<Symbol>)| {
            self.uses_marks[value].is_some() && (own.is_none() || names.len() > 1 || self.has_patches)
        };
        let marks_are_carried =
            self.expects_observant_patches() || self.sends || flow.mark_carriers.iter().any(carries_mark);
        let observers =
            flow.observers.iter().filter(|(_, cause)| self.has_patches || !matches!(cause, Cause::Update(_)));
        let users = if marks_are_carried { &flow.mark_users[..] } else { &[] };
        let foreign = seeds.into_iter().map(|node| (node, Cause::Foreign));
        self.causes = flow.graph.spread(observers.chain(users).copied().chain(foreign));
    }

    /// Gives whether that has joined two classes.
    fn find_travel(&mut self, store: &Store) -> bool {
        let (flow, outermost, exposed) = (&self.flow, &self.outermost, self.exposed(store));
        let mut seeds: Vec<_> = flow.marshalled.iter().map(|&(value, _)| value).collect();
        if self.has_patches || self.visitors == Visitors::Code {
            seeds.extend(flow.graph.reachable(self.within_reach(store)));
        } else if self.visitors == Visitors::Data {
            seeds.extend(self.within_reach(store));
        }
        seeds.extend(flow.abstractions.iter().map(|abstraction| abstraction.node).filter(|_| self.open_world));
        let inside = || exposed.iter().map(|&(var, _)| var).filter(|var| !outermost.outside.contains(var));
        if self.sends && flow.abstractions.iter().any(|it| self.travel.classes.get(it.node) == Some(&true)) {
            // A packet with code also takes the frames that lie outside a mark of its own.
            let has_inner_mark =
                flow.observers.iter().filter(|(_, cause)| matches!(cause, Cause::Mark(_))).count() > outermost.marks;
            seeds.extend(
                inside()
                    .filter(|var| has_inner_mark || outermost.before_a_mark.contains(var))
                    .map(|var| flow.values[&var]),
            );
        }
        let names_inside: FxHashSet<_> = inside().filter_map(|var| store.binders[var].name).collect();
        let stays = |var| {
            outermost.outside.contains(&var)
                && store.binders[var].name.is_some_and(|name| !names_inside.contains(&name))
        };
        self.travel = Travel::find(flow, seeds, stays);
        let Self { flow, travel, .. } = self;
        let uses =
            travel.library.iter().map(|(term, &builtin)| (flow.terms[term].value, flow.library[builtin as usize]));
        uses.fold(false, |joined, (used, name)| flow.graph.unify(used, name) | joined)
    }

    fn travels(&self, var: VarId) -> bool {
        self.travel.captured.contains(&var) || self.travel.classes.get(self.flow.values[&var]) == Some(&true)
    }

    fn choose_cells(&mut self, store: &Store) {
        let is_target = |var: VarId| {
            self.has_patches
                && (self.visible.is_none() || store.binders[var].name.is_some_and(|name| self.targets.contains(&name)))
        };
        let exposed = self.exposed(store).into_iter().map(|(var, _)| var);
        let mut by_cell: FxHashSet<_> =
            exposed.filter(|&var| self.open_world || is_target(var) || self.travels(var)).collect();
        // A store takes away the frames round a variable, but not those of the variable's value.
        let shields_frames = |&(var, &scope): &(&VarId, &Node)| {
            let value = self.flow.values[var];
            self.is_stored[value] && self.causes[value].and(self.causes[scope]).and(store.binders[*var].name).is_some()
        };
        by_cell
            .extend(self.flow.scopes.iter().filter(|_| self.has_inner_frames).filter(shields_frames).map(|it| *it.0));
        // A packet can hold a cycle only through cells, so a recursive function needs one even if it has no name.
        let is_sent = |var: &VarId| self.sends && store.binders[*var].name.is_none() && self.travels(*var);
        for group in &self.flow.groups {
            if group.iter().any(|var| by_cell.contains(var) || is_sent(var)) {
                by_cell.extend(group);
            }
        }
        self.by_cell = by_cell;
    }

    fn foreign_seeds(&mut self, store: &Store) -> Vec<Node> {
        let (mut roots, mut seeds) = (self.foreign.clone(), Vec::new());
        let is_sent = |node: &Node| self.open_world || self.sends && self.travel.classes.get(*node) == Some(&true);
        seeds.extend(self.flow.abstractions.iter().map(|abstraction| abstraction.node).filter(is_sent));
        if self.visitors == Visitors::Code {
            let outside = |node, ty| Foreign { node, ty, made_outside: true };
            let variables = self.nameable(store).into_iter().filter(|var| !self.trusted.contains(var));
            let flow = &mut self.flow;
            roots.extend(variables.map(|var| outside(flow.values[&var], store.binders[var].ty)));
            for (&channel, &node) in &flow.channels {
                let packet = flow.graph.follow(node, Step::Payload);
                roots.push(outside(flow.graph.follow(packet, Step::Payload), store.channels[channel].carries));
            }
            roots.extend(&self.given_away);
            seeds.extend(flow.library);
            seeds.extend(self.open_world.then_some(flow.open_code));
        }
        if self.expects_observant_patches() {
            seeds.extend(self.flow.graph.reachable([self.flow.raised]));
        }
        seeds.extend(observant_classes(
            store,
            &mut self.flow.graph,
            &mut self.flow.plain,
            &roots,
            self.thresholds.steps_per_foreign_type,
        ));
        seeds
    }

    /// `unmarshal` may put any exposed binder for another of its name that travels. Gives whether that is news.
    fn merge_rebindable(&mut self, store: &Store) -> bool {
        let mut changed = false;
        for (name, binders) in self.exposed_by_name(store) {
            let builtin = Builtin::named(store.text(name));
            if !binders.iter().any(|&var| self.travels(var)) && builtin.is_none() && self.visitors == Visitors::None {
                continue;
            }
            let mut first = builtin.map(|builtin| self.flow.library[builtin as usize]);
            for var in binders {
                let node = self.flow.values[&var];
                changed |= self.flow.graph.unify(*first.get_or_insert(node), node);
            }
        }
        changed
    }

    fn exposed_by_name(&self, store: &Store) -> FxHashMap<Symbol, Vec<VarId>> {
        let mut binders: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for (var, _) in self.exposed(store) {
            binders.entry(store.binders[var].name.expect("an exposed binder has a name")).or_default().push(var);
        }
        binders
    }

    /// In source order.
    pub fn exposed(&self, store: &Store) -> Vec<(VarId, Cause)> {
        let mut all: Vec<_> = self.flow.scopes.keys().filter_map(|&var| Some((var, self.cause(store, var)?))).collect();
        all.sort_by_key(|&(var, _)| (store.binders[var].span.file, store.binders[var].span.start, var));
        all
    }

    pub fn cause(&self, store: &Store, var: VarId) -> Option<Cause> {
        let name = store.binders[var].name?;
        let cause = (*self.causes.get(*self.flow.scopes.get(&var)?)?)?;
        self.visible.as_ref().is_none_or(|set| set.contains(&name)).then_some(cause)
    }

    /// Whether a variable is its cell, since a patch or `unmarshal` can change what it stands for.
    pub fn is_cell(&self, var: VarId) -> bool {
        self.by_cell.contains(&var)
    }

    /// The same for a use of a library name.
    pub fn is_library_cell(&self, term: TermId) -> bool {
        self.open_world || self.travel.library.contains_key(&term)
    }

    /// Whether the value of `term` may be stored or raised, which takes its frames away.
    pub fn may_lose_frames(&self, term: TermId) -> bool {
        self.is_observant(term) && self.is_stored.get(self.flow.terms[&term].value) == Some(&true)
    }

    /// The same for all terms whose values flow together.
    pub fn class_of(&self, term: TermId) -> Option<Node> {
        Some(self.flow.graph.find(self.flow.terms.get(&term)?.value))
    }

    /// Whether `marshal` can copy the value of `term`.
    pub fn can_travel(&self, term: TermId) -> bool {
        self.flow.terms.get(&term).is_some_and(|nodes| self.travel.classes.get(nodes.value) == Some(&true))
    }

    /// Whether the value of `term` may have come from outside, or hold such a value.
    pub fn is_reached(&self, term: TermId) -> bool {
        self.flow.terms.get(&term).is_none_or(|nodes| self.holds_reached.get(nodes.value) != Some(&None))
    }

    pub fn values(&self) -> Values<'_> {
        let Flow { graph, terms, values: variables, .. } = &self.flow;
        Values { graph, terms, variables, is_indirect: &self.is_indirect }
    }

    pub fn is_active(&self, term: TermId) -> bool {
        self.flow.terms.get(&term).is_some_and(|nodes| self.causes[nodes.evaluation].is_some())
    }

    /// Whether evaluating `term` may leave frames in the context that must end with it.
    pub fn adds_frames(&self, term: TermId) -> bool {
        self.has_inner_frames && self.is_active(term)
    }

    pub fn is_observant(&self, term: TermId) -> bool {
        self.has_inner_frames && self.flow.terms.get(&term).is_some_and(|nodes| self.causes[nodes.value].is_some())
    }

    /// Whether the value of `term` must keep the frames that it was made under.
    pub fn keeps_frames(&self, term: TermId) -> bool {
        plant!(CarriedFramesDropped, return false);
        self.is_observant(term)
    }

    /// Whether running open code may observe the context.
    pub fn open_code_is_observant(&self) -> bool {
        self.causes[self.flow.open_code].is_some()
    }
}
