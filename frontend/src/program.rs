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
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Discipline {
    /// No `pragma types`: System F with data types and open code. The only sound one.
    Core,
    Untyped,
    Mixed,
    Static,
    Intersection,
}

impl Discipline {
    /// Those that `pragma types` can choose.
    pub const PRAGMAS: [Self; 4] = [Self::Untyped, Self::Mixed, Self::Static, Self::Intersection];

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
        !matches!(self, Self::Core | Self::Untyped)
    }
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
            strategy,
            features: Features::default(),
            ty: TypeId::UNIT,
            warnings: Vec::new(),
            declarations: Rc::default(),
            strategies: &Strategy::ALL,
        }
    }

    /// The strategies that it may run under, its default first. Its terms are the same under all.
    pub fn allowed_strategies(&self) -> &'static [Strategy] {
        self.strategies
    }
}

/// What a declared type name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TypeDefinition {
    pub parameters: u32,
    /// `Bound(i)` is parameter `i`.
    pub body: TypeId,
}

/// Types, constructors and channels by name. In one program, each name has one meaning.
#[derive(Clone, Debug, Default)]
pub struct Declarations {
    pub types: FxHashMap<Symbol, TypeDefinition>,
    pub ctors: FxHashMap<Symbol, CtorId>,
    pub channels: FxHashMap<Symbol, ChannelId>,
}
