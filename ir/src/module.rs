//! All the IR of one run.

use crate::{
    Atom, Body, Exit, Fault, FaultId, FuncId, Helper, Kind, LayoutId, Prim, Shape, Site, Static, StaticId, Tag,
    Thresholds, Trails,
};
use cleat_frontend::id::{Interner, Table};
use cleat_frontend::{Builtin, NameVar, Strategy, Symbol, TermId, TypeId, TypeVar, VarId};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::rc::Rc;

/// What holds for all code of a run, including code that arrives later.
#[derive(Clone, Copy, Debug)]
pub struct Mode {
    pub strategy: Strategy,
    /// No sound type system vouches for the kinds of values.
    pub checks_kinds: bool,
    /// Every function takes the pending rebinds as a last argument.
    pub rebinds: bool,
    /// There may be thunks or delays.
    pub thunks: bool,
    /// There may be cells.
    pub cells: bool,
    /// Cells may change.
    pub patchable: bool,
    /// An error may be caught, after which a thunk may run again.
    pub catches: bool,
    /// A test may reveal the type of a value, so a branch that is never taken may use it at another.
    pub retypes: bool,
}

impl Mode {
    pub fn has_indirections(&self) -> bool {
        self.thunks || self.cells
    }

    /// Whether an indirection may hold another as its value.
    pub fn nests_indirections(&self) -> bool {
        !self.strategy.delays()
    }

    /// Whether a function that ends by forcing a thunk returns it instead, for its caller to force.
    pub fn returns_thunks(&self) -> bool {
        self.strategy == Strategy::Need
    }

    /// Whether a value may stand in for the indirection that it was forced from.
    pub fn forces_once(&self) -> bool {
        !self.cells && self.strategy != Strategy::Name
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Function,
    /// Its one argument is a run-time type or, if kinds are checked, a name.
    TypeFunction,
    /// The code of a neutral value of the lambda calculus. It takes any one argument, but fails [`Test::Takes`].
    Neutral,
    /// The body of a `try`.
    Attempt,
    /// The code of a [`Kind::Thunk`].
    Thunk,
}

/// Something of the source that a closure has captured.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Capturable {
    /// Its cell if it is exposed, a closure over the chain if it is an unbinder of open code, else its value.
    Var(VarId),
    /// The plain copy of an outermost function.
    Plain(VarId),
    Type(TypeVar),
    Name(NameVar),
    /// The cell of a library name.
    Library(Builtin),
    /// A value that lowering made up.
    Temporary(u32),
}

/// Where a function comes from.
#[derive(Clone, Debug)]
pub enum Origin {
    /// An abstraction or `code` term. The list is filled only if the closure can leave the process, and then it has every
    /// free variable, and every type and name variable in scope, in the order of the closure's fields.
    Term(TermId, Rc<[Capturable]>),
    /// An entry of a `rebinding` term, likewise.
    Entry(TermId, usize, Rc<[Capturable]>),
    Library(Builtin),
    Helper(Helper),
    /// A thread, a thunk, the body of a `try` or a piece of a long function.
    Piece,
    /// One turn of a `for`, which ends by calling the next.
    Loop,
    /// See [`Function::is_twin`].
    Twin,
    /// Another function, followed by an application of its result.
    Raised,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: Option<Symbol>,
    pub role: Role,
    pub origin: Origin,
    /// Without the closure.
    pub arity: u32,
    /// How many more arguments its result takes, one abstraction straight inside another.
    pub inner_arity: u32,
    /// Whether the closure is passed, after the arguments.
    pub takes_closure: bool,
    /// Whether a patch may be applied while it runs.
    pub reaches_update: bool,
    /// Its type in the source, if it is an abstraction whose closures cannot be written to a packet.
    pub local_type: Option<TypeId>,
    /// Whether its code may handle an indirection. If not, it gains nothing from knowing that a value is none.
    pub meets_indirections: bool,
    /// Whether it is a piece of a thread that is outside every abstraction, thunk and delay.
    pub runs_once: bool,
    /// As lowered.
    pub body: Rc<Body>,
    /// The function that this one specialises, or itself.
    pub base: FuncId,
    /// The function whose `captures` hold here: the one that closures are tagged with.
    pub carrier: FuncId,
    /// What a carrier assumes of its first captured values.
    pub captures: Rc<[Shape]>,
    /// What it assumes of its first arguments.
    pub arguments: Rc<[Shape]>,
    /// Whether `captures` describes one closure that was found in the heap.
    pub is_snapshot: bool,
    /// How many nodes of `captures` describe open code. The optimiser may spend in proportion.
    pub open_nodes: usize,
    /// Whether that closure leads back to itself, so that it is recursive whatever its code looks like.
    pub is_on_cycle: bool,
    /// Whether its closures are never tagged with a variant, since code tells them by [`Test::Runs`].
    pub keeps_tag: bool,
    pub convention: Convention,
    /// A bit for each parameter that the code never uses, and that a partial application need not keep.
    pub unused: u16,
}

/// How a variant that is only called directly takes and gives tuples. Its arity and assumptions count the parts.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Convention {
    /// For each argument of the base, the number of parts that it comes in, or 0.
    pub spread: Rc<[u32]>,
    /// Likewise for the result.
    pub result_parts: u32,
}

impl Convention {
    pub fn is_plain(&self) -> bool {
        self.result_parts == 0 && self.spread.iter().all(|&parts| parts == 0)
    }
}

impl Function {
    pub(crate) fn new(id: FuncId, role: Role, origin: Origin, arity: usize) -> Self {
        Self {
            name: None,
            role,
            origin,
            arity: arity as u32,
            inner_arity: 0,
            takes_closure: false,
            reaches_update: true,
            local_type: None,
            meets_indirections: false,
            runs_once: false,
            body: Rc::default(),
            base: id,
            carrier: id,
            captures: Rc::default(),
            arguments: Rc::default(),
            is_snapshot: false,
            open_nodes: 0,
            is_on_cycle: false,
            keeps_tag: false,
            convention: Convention::default(),
            unused: 0,
        }
    }

    /// Whether it is the copy of another function that gives `NOTHING` where that one raises. No closure is tagged with it.
    pub fn is_twin(&self) -> bool {
        matches!(self.origin, Origin::Twin)
    }

    /// Whether it takes the closures of the function that it was made from.
    pub fn is_derived(&self) -> bool {
        matches!(self.origin, Origin::Twin | Origin::Raised)
    }

    pub fn param_count(&self) -> usize {
        self.arity as usize + usize::from(self.takes_closure)
    }

    /// What [`Test::Takes`] compares with.
    pub fn value_arity(&self) -> u32 {
        if matches!(self.role, Role::TypeFunction | Role::Neutral) { 0 } else { self.arity + self.inner_arity }
    }
}

/// Where a binder stands in its `let rec` group.
#[derive(Clone, Copy, Debug)]
pub struct GroupMember {
    pub position: u32,
    pub count: u32,
}

/// The layout made of two records, and for each of its fields the operand (0 or 1) and the field that it comes from.
pub type Combination = (LayoutId, Vec<(usize, usize)>);

pub struct Module {
    pub mode: Mode,
    pub thresholds: &'static Thresholds,
    pub functions: Table<FuncId, Function>,
    pub statics: Interner<StaticId, Static>,
    pub layouts: Interner<LayoutId, Rc<[i64]>>,
    pub faults: Interner<FaultId, (Fault, Site)>,
    pub trails: Trails,
    /// The exposed binders that a `let rec` binds.
    pub groups: FxHashMap<VarId, GroupMember>,
    /// How many times cells have changed.
    pub epoch: u32,
    /// What `MakeType` has made so far, by its template followed by its arguments. The optimiser reuses these.
    pub type_instances: FxHashMap<SmallVec<[i64; 4]>, TypeId>,
    pub(crate) helpers: FxHashMap<Helper, FuncId>,
}

impl Module {
    pub fn new(mode: Mode, thresholds: &'static Thresholds) -> Self {
        let mut layouts = Interner::default();
        layouts.intern(Rc::default());
        let mut module = Self {
            mode,
            thresholds,
            functions: Table::default(),
            statics: Interner::default(),
            layouts,
            faults: Interner::default(),
            trails: Trails::default(),
            groups: FxHashMap::default(),
            epoch: 0,
            type_instances: FxHashMap::default(),
            helpers: FxHashMap::default(),
        };
        if mode.thunks {
            module.helper(Helper::Reentered);
        }
        if mode.strategy == Strategy::Need {
            (0..Helper::SELECTORS).for_each(|index| _ = module.helper(Helper::Select(index)));
        }
        module
    }

    pub fn declare(&mut self, role: Role, origin: Origin, arity: usize) -> FuncId {
        let function = Function::new(self.functions.next_id(), role, origin, arity);
        self.functions.push(Function { meets_indirections: self.mode.strategy.delays(), ..function })
    }

    pub(crate) fn raise(&mut self, fault: Fault, site: Site) -> Exit {
        Exit::Raise(self.faults.intern((fault, site)))
    }

    /// The object as a static, if its fields are constants and it never changes.
    pub fn constant(&mut self, tag: Tag, fields: &[Atom]) -> Option<Atom> {
        let fixed = tag.kind != Kind::Thunk
            && !tag.kind.is_mutable()
            && fields.iter().all(|&field| field.is_constant() && field != Atom::HOLE);
        fixed.then(|| Atom::Static(self.statics.intern(Static::Object(tag, fields.into()))))
    }

    /// What `function` assumes of its captured values.
    pub fn captures(&self, function: FuncId) -> &Rc<[Shape]> {
        &self.functions[self.functions[function].carrier].captures
    }

    /// `prim` is `Override` or `Without`.
    pub fn combine(&mut self, prim: Prim, left: LayoutId, right: LayoutId) -> Combination {
        let keys = [&self.layouts[left], &self.layouts[right]];
        let kept = keys[0].iter().enumerate().filter(|(_, key)| keys[1].binary_search(key).is_err());
        let mut entries: Vec<_> = kept.map(|(field, &key)| (key, (0, field))).collect();
        if prim == Prim::Override {
            entries.extend(keys[1].iter().enumerate().map(|(field, &key)| (key, (1, field))));
            entries.sort_unstable();
        }
        let (keys, sources): (Vec<_>, Vec<_>) = entries.into_iter().unzip();
        (self.layouts.intern(keys.into()), sources)
    }
}
