//! A checked program, and what it uses of the language.

use crate::{ChannelId, CtorId, Diagnostic, Symbol, TermId, TypeId};
use rustc_hash::FxHashMap;
use std::rc::Rc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Strategy {
    Value,
    Name,
    Need,
    Redex,
    Destruct,
}

impl Strategy {
    pub const ALL: [Self; 5] = [Self::Value, Self::Name, Self::Need, Self::Redex, Self::Destruct];

    pub fn name(self) -> &'static str {
        match self {
            Self::Value => "value",
            Self::Name => "name",
            Self::Need => "need",
            Self::Redex => "redex",
            Self::Destruct => "destruct",
        }
    }

    /// Whether arguments and the parts of data are substituted unevaluated.
    pub fn delays(self) -> bool {
        matches!(self, Self::Name | Self::Need)
    }

    /// Whether bindings stay as `let` frames.
    pub fn keeps_frames(self) -> bool {
        matches!(self, Self::Redex | Self::Destruct)
    }
}

/// The type system that checked a program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Discipline {
    /// No `pragma types`: System F with data types and open code.
    #[default]
    Core,
    Untyped,
    Mixed,
    Static,
    Intersection,
}

impl Discipline {
    /// Those that `pragma types` can choose.
    pub const PRAGMAS: [Self; 4] = [Self::Untyped, Self::Mixed, Self::Static, Self::Intersection];
    /// Those that count rebinds, and that `sound` can repair.
    pub const LEVEL_SYSTEMS: [Self; 3] = [Self::Mixed, Self::Static, Self::Intersection];

    pub fn name(self) -> &'static str {
        match self {
            Self::Core => "core",
            Self::Untyped => "untyped",
            Self::Mixed => "mixed",
            Self::Static => "static",
            Self::Intersection => "intersection",
        }
    }

    /// Whether it is one of the three systems that count rebinds.
    pub fn has_levels(self) -> bool {
        Self::LEVEL_SYSTEMS.contains(&self)
    }
}

/// What `pragma types sound …` changes in a level system, and what its checker has then proved.
#[derive(Clone, Debug)]
pub struct Repairs {
    /// False only in the mixed and static systems, if call by value may evaluate an argument that needs a rebind.
    pub is_never_stuck: bool,
    /// Whether an `unbind` may be applied, which gives code.
    pub may_apply_code: bool,
    /// For most static programs: a core program that behaves alike, with a parameter for each variable of a context.
    pub explicit: Option<Rc<Program>>,
}

/// The forms that occur in a program's text, less the unused parts of the standard library.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Features {
    /// `lazy` or `lazy unpack`.
    pub lazy: bool,
    pub link: bool,
    /// `mark`, `marshal`, `unmarshal`, `channel`, `send`, `recv` or `thread`.
    pub marks: bool,
    pub update: bool,
    pub typecase: bool,
    /// `unbind` or `.[ ]`.
    pub unbind: bool,
    pub open_code: bool,
    pub try_catch: bool,
    /// `new` or `lazy unpack`, whose types comparison and `show` must look at.
    pub abstract_types: bool,
    /// `raise` or `try … with`, which need run-time types.
    pub exceptions: bool,
    /// "std/io"
    pub io: bool,
}

impl std::ops::BitOrAssign for Features {
    fn bitor_assign(&mut self, other: Self) {
        let Self { lazy, link, marks, update, typecase, unbind, open_code, try_catch, abstract_types, exceptions, io } =
            other;
        self.lazy |= lazy;
        self.link |= link;
        self.marks |= marks;
        self.update |= update;
        self.typecase |= typecase;
        self.unbind |= unbind;
        self.open_code |= open_code;
        self.try_catch |= try_catch;
        self.abstract_types |= abstract_types;
        self.exceptions |= exceptions;
        self.io |= io;
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Thread {
    /// None for a program that is one expression.
    pub name: Option<Symbol>,
    pub body: TermId,
}

#[derive(Clone, Debug)]
pub struct Program {
    /// At least one, each a closed term.
    pub threads: Vec<Thread>,
    pub discipline: Discipline,
    /// None for the rules as they were published.
    pub repairs: Option<Repairs>,
    pub strategy: Strategy,
    pub features: Features,
    /// The first thread's type.
    pub ty: TypeId,
    pub warnings: Vec<Diagnostic>,
    /// What it declares, in any thread.
    pub declarations: Rc<Declarations>,
    pub(crate) strategies: &'static [Strategy],
}

impl Program {
    /// One without threads, for a machine that is given its code entry by entry.
    pub fn empty(strategy: Strategy) -> Self {
        Self {
            threads: Vec::new(),
            discipline: Discipline::Core,
            repairs: None,
            strategy,
            features: Features::default(),
            ty: TypeId::UNIT,
            warnings: Vec::new(),
            declarations: Rc::default(),
            strategies: &Strategy::ALL,
        }
    }

    /// Whether the types rule out a value of the wrong kind, so that running it needs no checks.
    pub fn is_never_stuck(&self) -> bool {
        self.discipline == Discipline::Core || self.repairs.as_ref().is_some_and(|repairs| repairs.is_never_stuck)
    }

    /// The program for an optimiser to compile. It takes the same betas, if implicit parameters are not counted.
    pub fn made_explicit(&self) -> &Self {
        self.repairs.as_ref().and_then(|repairs| repairs.explicit.as_deref()).unwrap_or(self)
    }

    /// The strategies that it may run under, its default first. Its terms are the same under all.
    pub fn allowed_strategies(&self) -> &'static [Strategy] {
        self.strategies
    }
}

/// What a declared type name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TypeDefinition {
    pub parameters: u32,
    /// `Bound(i)` is parameter `i`.
    pub body: TypeId,
}

/// Types, constructors, fields and channels by name.
#[derive(Clone, Debug, Default)]
pub struct Declarations {
    pub types: FxHashMap<Symbol, TypeDefinition>,
    pub ctors: FxHashMap<Symbol, CtorId>,
    /// The record types that have a field, the latest last.
    pub fields: FxHashMap<Symbol, Vec<CtorId>>,
    pub channels: FxHashMap<Symbol, ChannelId>,
    /// The imported modules, which hide the predeclared ones of their names.
    pub modules: rustc_hash::FxHashSet<Symbol>,
}
