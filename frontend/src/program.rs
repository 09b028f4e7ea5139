//! A checked program, and what it uses of the language.

use crate::{Diagnostic, Symbol, TermId, TypeId};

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

/// The forms that occur in a program's text.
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
}
