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

use crate::{Thresholds, plant};
use cleat_frontend::id::Table;
use cleat_frontend::{Binder, Builtin, CheckedPatch, Patch, Store, Symbol, Term, TermId, VarId};
use flow::Flow;
use foreign::{Foreign, PlainTypes, observant_classes};
use graph::{Graph, Node, Step};
use rustc_hash::{FxHashMap, FxHashSet};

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
    /// Any closure may meet code that is not known yet.
    pub open_world: bool,
}

#[derive(Clone)]
pub(super) struct Exposure {
    thresholds: &'static Thresholds,
    flow: Flow,
    plain: PlainTypes,
    foreign: Vec<Foreign>,
    has_marks: bool,
    has_patches: bool,
    /// Every closure is observant.
    open_world: bool,
    /// Some patch that was given beforehand moves observant values about.
    observant_patches: bool,
    /// If only patches can observe frames, and all are known: the names that they use.
    visible: Option<FxHashSet<Symbol>>,
    /// If `visible` is known: the names that the patches replace.
    targets: FxHashSet<Symbol>,
    /// Whether a frame can be made inside a call or an operand. If not, none ever leaves the context with a value.
    has_inner_frames: bool,
    /// Free variables that are known to be oblivious, even in an open world.
    trusted: FxHashSet<VarId>,
    causes: Table<Node, Option<Cause>>,
    /// The classes that may hold a variable or frames anywhere in their values. Empty if that is not known.
    is_indirect: Table<Node, Option<()>>,
    uses_marks: Table<Node, Option<Cause>>,
}

impl Exposure {
    fn empty(has_marks: bool, thresholds: &'static Thresholds) -> Self {
        Self {
            thresholds,
            flow: Flow::new(Graph::new(thresholds.last_distinct_part)),
            plain: PlainTypes::default(),
            foreign: Vec::new(),
            has_marks,
            has_patches: false,
            open_world: true,
            observant_patches: false,
            visible: None,
            targets: FxHashSet::default(),
            has_inner_frames: true,
            trusted: FxHashSet::default(),
            causes: Table::default(),
            is_indirect: Table::default(),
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
            open_world: observers.open_world,
            visible: (!observers.marks && !observers.live_patches).then(|| names.collect()),
            targets: observers.patches.iter().map(|patch| patch.target).collect(),
            ..Self::empty(observers.marks, thresholds)
        };
        for &root in roots {
            exposure.add(store, root);
        }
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
        if !exposure.open_world {
            exposure.find_indirections(store);
        }
        if exposure.visible.is_some() && !exposure.expects_observant_patches() {
            let outermost = outermost_binders(store, roots);
            exposure.has_inner_frames = exposure.exposed(store).iter().any(|(var, _)| !outermost.contains(var));
            plant!(InnerFramesIgnored, exposure.has_inner_frames = false);
        }
        exposure
    }

    /// A value is a variable only if it flows from an exposed binder, or from a patch.
    fn find_indirections(&mut self, store: &Store) {
        let flow = &self.flow;
        let mut seeds: Vec<_> =
            self.exposed(store).iter().map(|(var, _)| flow.values[var]).chain(flow.library).collect();
        if self.has_patches {
            seeds = flow.graph.reachable(seeds.into_iter().chain(flow.channels.values().copied()).chain([flow.raised]));
        }
        // An oblivious part is still under frames once it has been taken from an observant whole.
        let observant = self.causes.iter().filter_map(|(node, cause)| cause.and(Some(node)));
        let parts = flow.graph.reachable_by(observant, |step| matches!(step, Step::Part(_)));
        seeds.extend(parts.into_iter().filter(|&part| self.causes[part].is_none()));
        self.is_indirect = flow.graph.spread(seeds.into_iter().map(|node| (node, ())));
    }

    /// The analysis of code from outside, which may meet anything. `frames` has the binders that the
    /// variables of its `scope` stand for, if those are known.
    pub fn of_foreign_code(&self, store: &Store, term: TermId, scope: &[VarId], frames: &[VarId]) -> Self {
        let (has_patches, observant_patches, visible) =
            (self.has_patches, self.observant_patches, self.visible.clone());
        let is_trusted = |frame: &VarId| {
            !self.open_world && self.flow.values.contains_key(frame) && self.touches_only_oblivious([*frame])
        };
        let trusted = scope.iter().zip(frames).filter(|(_, frame)| is_trusted(frame)).map(|(&var, _)| var).collect();
        let mut exposure = Self {
            has_patches,
            observant_patches,
            visible,
            targets: self.targets.clone(),
            trusted,
            ..Self::empty(self.has_marks, self.thresholds)
        };
        exposure.declare(scope.iter().map(|&var| (var, None)));
        exposure.add(store, term);
        exposure.solve(store);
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
        let mut exposure = Self::empty(true, thresholds);
        exposure.declare(scope.iter().map(|&var| (var, None)));
        exposure.add(store, term);
        exposure.flow.observers.extend(exposure.flow.terms.get(&last).map(|nodes| (nodes.evaluation, Cause::Foreign)));
        exposure.solve(store);
        exposure
    }

    /// Whether the program was compiled to take any patch's closures for observant.
    pub fn expects_observant_patches(&self) -> bool {
        self.observant_patches || self.open_world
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
        self.open_world |= self.has_marks;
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
    fn reveal_groups(&mut self) {
        let Some(visible) = &mut self.visible else { return };
        let mut count = 0;
        while std::mem::replace(&mut count, visible.len()) < visible.len() {
            for group in &self.flow.groups {
                if group.iter().any(|name| visible.contains(name)) {
                    visible.extend(group);
                }
            }
        }
    }

    fn solve(&mut self, store: &Store) {
        self.reveal_groups();
        loop {
            let seeds = self.foreign_seeds(store);
            let flow = &self.flow;
            self.uses_marks = flow.graph.spread(flow.mark_users.iter().copied());
            let marks_are_carried = self.expects_observant_patches()
                || flow.mark_carriers.iter().any(|&value| self.uses_marks[value].is_some());
            let observers =
                flow.observers.iter().filter(|(_, cause)| self.has_patches || !matches!(cause, Cause::Update(_)));
            let users = if marks_are_carried { &flow.mark_users[..] } else { &[] };
            let foreign = seeds.into_iter().map(|node| (node, Cause::Foreign));
            self.causes = flow.graph.spread(observers.chain(users).copied().chain(foreign));
            if !(self.has_marks && self.merge_rebindable(store)) {
                return;
            }
        }
    }

    fn foreign_seeds(&mut self, store: &Store) -> Vec<Node> {
        let (flow, mut roots) = (&mut self.flow, self.foreign.clone());
        let mut seeds = Vec::new();
        if self.open_world {
            let outside = |node, ty| Foreign { node, ty, made_outside: true };
            roots.extend(
                flow.values
                    .iter()
                    .filter(|(var, _)| !self.trusted.contains(var))
                    .map(|(&var, &node)| outside(node, store.binders[var].ty)),
            );
            for (&channel, &node) in &flow.channels {
                let packet = flow.graph.follow(node, Step::Payload);
                roots.push(outside(flow.graph.follow(packet, Step::Payload), store.channels[channel].carries));
            }
            seeds.extend(flow.closures.iter().chain(&flow.library).chain([&flow.open_code]));
        }
        if self.open_world || self.observant_patches {
            seeds.extend(flow.graph.reachable([flow.raised]));
        }
        seeds.extend(observant_classes(
            store,
            &mut flow.graph,
            &mut self.plain,
            &roots,
            self.thresholds.steps_per_foreign_type,
        ));
        seeds
    }

    /// `unmarshal` may put any exposed binder for another of its name. Gives whether that is news.
    fn merge_rebindable(&mut self, store: &Store) -> bool {
        let mut changed = false;
        for (name, binders) in self.exposed_by_name(store) {
            let mut first = Builtin::named(store.text(name)).map(|builtin| self.flow.library[builtin as usize]);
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
        let cause = self.causes[*self.flow.scopes.get(&var)?]?;
        self.visible.as_ref().is_none_or(|set| set.contains(&name)).then_some(cause)
    }

    /// Whether a patch or `unmarshal` can change what an exposed variable stands for.
    pub fn can_change(&self, store: &Store, var: VarId) -> bool {
        self.visible.is_none() || store.binders[var].name.is_some_and(|name| self.targets.contains(&name))
    }

    /// Whether no part of the value of `term` is a variable, or is under frames.
    pub fn is_direct(&self, term: TermId) -> bool {
        !self.is_observant(term)
            && self.flow.terms.get(&term).is_some_and(|nodes| self.is_indirect.get(nodes.value) == Some(&None))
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

/// The binders in the outermost chain of declarations of each thread.
fn outermost_binders(store: &Store, roots: &[TermId]) -> FxHashSet<VarId> {
    let mut binders = FxHashSet::default();
    for mut term in roots.iter().copied() {
        while let Term::Block(decls, body) = &store.terms[term] {
            decls.iter().for_each(|decl| decl.for_each_binder(|var| _ = binders.insert(var)));
            term = *body;
        }
    }
    binders
}
