//! Typed terms to IR. Every strategy and calculus is dealt with here, so the rest sees one language.
//!
//! Under name and need, lowering a term gives its weak head normal form. Under the other
//! strategies it gives a value, which may be a thunk, a cell or a value under frames; whatever
//! destructs it forces it first.

mod application;
mod classes;
mod comparison;
mod constant;
mod declaration;
mod erasure;
mod exception;
mod exposure;
mod function;
mod guarded;
mod intrinsic;
mod library;
mod messages;
mod open_code;
mod operator;
mod packs;
mod pattern;
mod pinned;
mod plain;
mod scope;
mod selectors;
mod session;
mod state;
mod steps;
mod term;
mod types;
mod unbind;
mod walk;

pub use exposure::{Cause, PlainTypes};
pub use session::{Definitions, LoweredEntry};
pub use steps::RunAhead;

use crate::{Atom, Body, Capturable, FuncId, Mode, Module, Origin, Prim, Role, Thresholds};
use cleat_frontend::id::IdMap;
use cleat_frontend::{
    Builtin, CheckedPatch, Diagnostic, Discipline, ErrorKind, Intrinsic, Literal, Patch, Program, Slot, Store, Term,
    TermId, Thread, TypeId, Unbinder, VarId,
};
use erasure::{Erasure, Observation, View};
use exposure::{Exposure, Islands, Observers, Values};
use rustc_hash::{FxHashMap, FxHashSet};
use scope::{Access, Binding, Scope};

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// Whether `fun a b => e` takes both arguments at once, so that betas are counted late.
    pub uncurry: bool,
    pub count_betas: bool,
    pub count_thunks: bool,
    /// Whether patches may arrive that are not known beforehand.
    pub live_patches: bool,
    /// Whether packets may leave the process. See [`Origin::Term`].
    pub sends: bool,
    pub receives: bool,
    pub thresholds: &'static Thresholds,
}

/// What lowering remembers of a program, for the code that arrives while it runs.
pub struct Lowering {
    options: Options,
    /// None if there are neither frames that can be observed nor, by value, thunks.
    exposure: Option<Exposure>,
    islands: Option<Islands>,
    observation: Observation,
    /// Whether code that is not known yet may bring type abstractions that exist at run time.
    open_world: bool,
    /// Whether a run-time type may be a thunk.
    lazy_types: bool,
    /// Whether the program makes type names of its own, which comparison and `show` must not look behind.
    has_names: bool,
    takes_patches: bool,
    rebind_rules: unbind::RebindRules,
    pub run_ahead: RunAhead,
    /// The binders of the library's frames, if `unmarshal` can rebind them.
    library: Option<[VarId; Builtin::ALL.len()]>,
}

/// A frame that a patch refers to or replaces: the binder of its cell.
pub type Frame = VarId;

impl Lowering {
    /// Lowers a program to one function for each thread; each takes `()`.
    pub fn start(
        store: &mut Store,
        program: &Program,
        patches: &[&Patch],
        options: Options,
    ) -> (Self, Module, Vec<FuncId>) {
        let (features, strategy) = (program.features, program.strategy);
        let roots: Vec<_> = program.threads.iter().map(|thread| thread.body).collect();
        let takes_patches =
            (features.update || options.sends || options.receives) && (options.live_patches || !patches.is_empty());
        let patchable = takes_patches && strategy.keeps_frames();
        let patches = if patchable { patches } else { &[] };
        let marks = features.marks || patches.iter().any(|patch| patch.features.marks);
        let live_patches = patchable && options.live_patches;
        let Options { sends, receives, .. } = options;
        let observers = Observers { marks, patches, live_patches, sends, receives };
        let has_lazy_values = (features.lazy || features.link) && !strategy.delays() && !features.unbind;
        let exposure = (marks || patchable || has_lazy_values)
            .then(|| Exposure::analyse(store, &roots, &observers, options.thresholds));
        let open_world = features.link || patchable || receives;
        let run_ahead = steps::run_ahead(store, &roots);
        let may_copy = (marks || patchable) && options.uncurry;
        let has_type =
            |operation: Intrinsic| operation.needs_type() || features.abstract_types && operation.sees_names();
        let sees_types = |term: &Term| matches!(*term, Term::Intrinsic(operation, ..) if has_type(operation));
        let sees_types =
            (features.exceptions || features.abstract_types) && walk::any_reached(store, &roots, sees_types);
        let lowering = Self {
            options,
            has_names: features.abstract_types,
            islands: exposure.as_ref().filter(|_| may_copy).and_then(|exposure| Islands::find(store, &roots, exposure)),
            observation: if sees_types || features.typecase || features.link || marks || patchable {
                Observation::WhereWritten
            } else {
                Observation::Never
            },
            open_world,
            lazy_types: features.lazy || features.link,
            takes_patches,
            rebind_rules: unbind::RebindRules::of(program),
            run_ahead,
            library: marks.then(|| library::declare_binders(store, store.spans[roots[0]])),
            exposure,
        };
        let mut module = Module::new(
            Mode {
                strategy,
                checks_kinds: !program.is_never_stuck(),
                rebinds: features.unbind,
                thunks: strategy.delays() || features.lazy || features.link,
                cells: marks || !lowering.exposed(store).is_empty(),
                patchable,
                catches: features.try_catch || features.link,
                retypes: program.discipline != Discipline::Core
                    || features.typecase
                    || sees_types
                    || lowering.open_world,
            },
            options.thresholds,
        );
        let mut lowerer = lowering.lowerer(store, &mut module, &roots, lowering.exposure.as_ref());
        lowerer.prepare_islands(lowering.islands.as_ref(), &roots);
        let threads = program.threads.iter().map(|thread| lowerer.thread(thread)).collect();
        (lowering, module, threads)
    }

    /// The exposed binders, in source order.
    pub fn exposed(&self, store: &Store) -> Vec<(VarId, Cause)> {
        self.exposure.as_ref().map(|exposure| exposure.exposed(store)).unwrap_or_default()
    }

    /// The binders of the library's frames, if it has any.
    pub fn library_frames(&self) -> &[VarId] {
        self.library.as_ref().map_or(&[], |binders| binders)
    }

    /// The functions whose plain copies are out of date once a frame has been patched.
    pub fn spoiled_by(&self, patched: Frame) -> FxHashSet<Frame> {
        self.islands.as_ref().map(|islands| islands.spoiled_by(patched)).unwrap_or_default()
    }

    /// Whether the value of `term` may have a type that `new` made.
    fn may_be_named(&self, exposure: Option<&Exposure>, term: TermId) -> bool {
        self.has_names || self.open_world && exposure.is_none_or(|exposure| exposure.is_reached(term))
    }

    /// Lowers a linked file to a function that takes `()`.
    pub fn link(&self, store: &Store, module: &mut Module, program: &Program) -> FuncId {
        let thread = &program.threads[0];
        self.lowerer(store, module, &[thread.body], None).thread(thread)
    }

    /// Lowers a patch to a closure's function, which takes `()`. The closure holds the cells of
    /// `frames`, which the patch's scope stands for, and then those of the library if it has frames.
    pub fn patch(
        &mut self,
        store: &Store,
        module: &mut Module,
        (patch, checked): (&Patch, &CheckedPatch),
        (target, frames): (Frame, &[Frame]),
    ) -> Result<FuncId, Diagnostic> {
        let refusal = || {
            let message = "this patch would add `update` or a mark operation where the running code can reach none";
            Diagnostic::new(ErrorKind::Feature, message).at(patch.span)
        };
        let Some(running) = &mut self.exposure else { return Err(refusal()) };
        let (own, is_oblivious);
        if patch.features.marks && self.library.is_none() {
            return Err(refusal());
        } else if running.expects_observant_patches() {
            (own, is_oblivious) = (
                Some(running.of_foreign_code(
                    store,
                    (checked.body, store.binders[target].ty),
                    (&checked.scope, frames),
                    &[],
                )),
                false,
            );
        } else if running.is_oblivious_patch(patch, frames.iter().copied().chain([target])) {
            (own, is_oblivious) = (None, true);
        } else if running.admit(store, checked, frames, target) {
            (own, is_oblivious) = (None, false);
        } else {
            return Err(refusal());
        }
        let exposure = if is_oblivious { None } else { own.as_ref().or(self.exposure.as_ref()) };
        let mut lowerer = self.lowerer(store, module, &[checked.body], exposure);
        let variables = checked.scope.iter().map(|&var| Capturable::Var(var));
        let library = self.library.iter().flat_map(|_| Builtin::ALL.map(Capturable::Library));
        Ok(lowerer.foreign_piece(checked.body, &variables.chain(library).collect::<Vec<_>>()))
    }

    /// Lowers an abstraction or `code` term from another process to the function of a closure that
    /// holds `scope`: a cell for each variable and library name that is free in the term, and the
    /// run-time types and names. After them it holds closed code for each of `unbinders`.
    pub fn received(
        &self,
        store: &Store,
        module: &mut Module,
        (term, ty): (TermId, TypeId),
        scope: &[Capturable],
        unbinders: &[Unbinder],
    ) -> FuncId {
        let variables: Vec<_> =
            scope.iter().filter_map(|key| if let Capturable::Var(v) = key { Some(*v) } else { None }).collect();
        let exposure = self
            .exposure
            .as_ref()
            .map(|running| running.of_foreign_code(store, (term, ty), (&variables, &[]), unbinders));
        let islands = self
            .islands
            .as_ref()
            .zip(exposure.as_ref())
            .and_then(|(own, exposure)| own.of_received(store, term, &variables, exposure));
        let mut lowerer = self.lowerer(store, module, &[term], exposure.as_ref());
        lowerer.prepare_islands(islands.as_ref(), &[term]);
        lowerer.foreign_closure(term, scope, unbinders)
    }

    fn lowerer<'a>(
        &'a self,
        store: &'a Store,
        module: &'a mut Module,
        roots: &[TermId],
        exposure: Option<&'a Exposure>,
    ) -> Lowerer<'a> {
        let uses_equivalents = self.options.uncurry && (exposure.is_some() || !module.mode.has_indirections());
        let equivalents = store.equivalents.values().filter(|_| uses_equivalents);
        let constants = store.constants_in(&roots.iter().chain(equivalents).copied().collect::<Vec<_>>());
        let roots =
            &roots.iter().copied().chain(constants.iter().map(|&(_, definition)| definition)).collect::<Vec<_>>()[..];
        let makes_float = |term: &Term| {
            matches!(term, Term::Literal(Literal::Float(_)))
                || matches!(term, Term::Intrinsic(operation, ..) if matches!(operation.result(), Slot::Float | Slot::MaybeFloat))
        };
        let mut stepping_operands = FxHashSet::default();
        if self.run_ahead != RunAhead::Never {
            for &root in roots {
                store.for_each_subterm(root, |_, term| {
                    steps::add_stepping_operands(store, term, &mut stepping_operands)
                });
            }
        }
        let mut lowerer = Lowerer {
            uses_equivalents,
            stepping_operands,
            opened_once: if store.channels.is_empty() {
                FxHashSet::default()
            } else {
                messages::opened_once(store, roots)
            },
            erasure: Erasure::analyse(store, roots, self, module.thresholds, View::General(exposure)),
            has_untyped_floats: module.mode.checks_kinds
                && (self.open_world || walk::any_reached(store, roots, makes_float)),
            constants: FxHashMap::default(),
            library_calls: pinned::LibraryCalls::default(),
            private_refs: if module.mode.strategy.delays() {
                FxHashSet::default()
            } else {
                let is_unseen = |&var: &VarId| exposure.is_none_or(|exposure| exposure.cause(store, var).is_none());
                state::private_refs(store, roots).into_iter().filter(is_unseen).collect()
            },
            mode: module.mode,
            run: self,
            store,
            module,
            exposure,
            values: exposure.map(Exposure::values),
            copies: None,
            travelling: 0,
            scope: Scope::outermost(),
            enclosing: Vec::new(),
            bindings: IdMap::default(),
            packs: packs::Packs::default(),
            projections: selectors::Projections::default(),
            parameters: Vec::new(),
            rebinds: None,
            temporaries: 0,
        };
        if lowerer.has_selectors() {
            lowerer.projections = selectors::Projections::find(store, roots);
        }
        lowerer.define_constants(&constants);
        lowerer
    }
}

/// Lowers one program, file, patch or received closure.
struct Lowerer<'a> {
    run: &'a Lowering,
    store: &'a Store,
    module: &'a mut Module,
    mode: Mode,
    /// None inside an island or a plain copy too.
    exposure: Option<&'a Exposure>,
    values: Option<Values<'a>>,
    copies: Option<plain::Copies<'a>>,
    /// How many of the enclosing abstractions make closures that `marshal` can copy.
    travelling: usize,
    erasure: Erasure,
    has_untyped_floats: bool,
    /// See [`Store::equivalents`].
    uses_equivalents: bool,
    /// The closure and arity of each predeclared function.
    constants: FxHashMap<VarId, (Atom, usize)>,
    library_calls: pinned::LibraryCalls,
    /// The references that only the function which makes them can reach.
    private_refs: FxHashSet<VarId>,
    /// Filled only if threads run ahead.
    stepping_operands: FxHashSet<TermId>,
    opened_once: FxHashSet<VarId>,
    /// The function being written, and those round it.
    scope: Scope,
    enclosing: Vec<Scope>,
    bindings: IdMap<Capturable, Binding>,
    /// What each pack that has yet to be made will hold.
    packs: packs::Packs,
    projections: selectors::Projections,
    /// The type and name variables in scope that exist at run time.
    parameters: Vec<Capturable>,
    /// Where the pending rebinds are, if there can be any.
    rebinds: Option<Capturable>,
    temporaries: u32,
}

impl Lowerer<'_> {
    fn thread(&mut self, thread: &Thread) -> FuncId {
        let id = self.module.declare(Role::Function, Origin::Piece, 1);
        self.module.functions[id].name = thread.name;
        self.write_function(id, |this, _| {
            this.bind_library();
            this.term(thread.body)
        });
        id
    }

    fn declare_foreign(&mut self, scope: &[Capturable]) {
        for &key in scope {
            let is_parameter = matches!(key, Capturable::Type(_) | Capturable::Name(_));
            self.parameters.extend(is_parameter.then_some(key));
            let access = if is_parameter { Access::Value } else { Access::Cell };
            let atom = self.scope.code.param(Body::ENTRY);
            self.bind(key, atom).access = access;
        }
        self.scope.next_captures = scope.to_vec();
    }

    fn foreign_piece(&mut self, term: TermId, scope: &[Capturable]) -> FuncId {
        self.declare_foreign(scope);
        let id = self.module.declare(Role::Function, Origin::Piece, 1);
        self.write_function(id, |this, _| this.eval(term));
        id
    }

    fn foreign_closure(&mut self, term: TermId, scope: &[Capturable], unbinders: &[Unbinder]) -> FuncId {
        self.declare_foreign(scope);
        for key in unbinders.iter().map(|unbinder| Capturable::Var(unbinder.var)) {
            let atom = self.scope.code.param(Body::ENTRY);
            self.bind(key, atom).access = Access::Entry;
            self.scope.next_captures.push(key);
        }
        if let Term::Code(unbinders, body) = &self.store.terms[term] {
            return self.code_function(Origin::Term(term, [].into()), unbinders, *body).0;
        }
        let function = self.declare_abstraction(term, None);
        self.define_abstraction(&function, None);
        function.id
    }

    /// Says that the thread is about to take a step, where that can matter.
    fn step(&mut self) {
        let is_marked = match self.run.run_ahead {
            RunAhead::Never => false,
            RunAhead::AtStart => !self.scope.is_in_abstraction,
            RunAhead::AtStartAndAfterSend => true,
        };
        if is_marked {
            self.scope.code.prim(Prim::Step, &[]);
        }
    }

    fn is_exposed(&self, var: VarId) -> bool {
        self.exposure.is_some_and(|exposure| exposure.cause(self.store, var).is_some())
    }

    /// Whether uses of the variable go through its cell. A patch or packet may also just read a frame.
    fn is_rebindable(&self, var: VarId) -> bool {
        self.exposure.is_some_and(|exposure| exposure.is_cell(var))
    }

    fn is_rebindable_library(&self, term: TermId) -> bool {
        self.run.library.is_some()
            && !self.is_plain()
            && self.exposure.is_none_or(|exposure| exposure.is_library_cell(term))
    }

    fn can_travel(&self, term: TermId) -> bool {
        self.exposure.is_some_and(|exposure| exposure.can_travel(term))
    }

    /// Whether the closure of `term` may be written to a packet.
    fn is_portable(&self, term: TermId) -> bool {
        self.run.options.sends && self.can_travel(term)
    }

    fn is_active(&self, term: TermId) -> bool {
        self.exposure.is_some_and(|exposure| exposure.is_active(term))
    }

    fn adds_frames(&self, term: TermId) -> bool {
        self.exposure.is_some_and(|exposure| exposure.adds_frames(term))
    }

    fn is_observant(&self, term: TermId) -> bool {
        self.exposure.is_some_and(|exposure| exposure.is_observant(term))
    }
}
