//! Typed terms. Sugar, imports, aliases and ascriptions are gone, and every type argument is written.
//!
//! Terms form a tree: no [`TermId`] has two parents, and each variable is bound in one place.
//! A chain of declarations and `;` is one [`Term::Block`], and a list literal one [`Term::List`],
//! so a walk recurses only as deep as the source nests.

use crate::{
    Builtin, ChannelId, CtorId, Float, Intrinsic, Name, NameVar, Span, Symbol, TypeId, TypeVar, define_id, stack,
};
use std::rc::Rc;

define_id!(pub TermId);
define_id!(
    /// A variable, which is also its [`Binder`].
    pub VarId
);

pub const MAX_INT: i64 = (1 << 62) - 1;
pub const MIN_INT: i64 = -(1 << 62);

#[derive(Clone, Copy, Debug)]
pub struct Binder {
    /// None for `_`, and for the variables that sugar introduces. Only those can be read, and
    /// neither packets nor patches see them.
    pub name: Option<Symbol>,
    pub ty: TypeId,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Term {
    Var(VarId),
    Library(Builtin),
    /// A predeclared value. [`Store::constants`](crate::Store) has its definition.
    Constant(VarId),
    Channel(ChannelId),
    Literal(Literal),
    Error,
    Update,

    Fun(VarId, TermId),
    TypeFun(TypeVar, TermId),
    /// The names are those that the variable must differ from.
    NameFun(NameVar, Rc<[Name]>, TermId),
    Apply(TermId, TermId),
    ApplyType(TermId, TypeId),
    ApplyName(TermId, Name),

    Block(Rc<[Decl]>, TermId),
    If(TermId, TermId, TermId),
    Try(TermId, TermId),
    /// A `try` whose handler gets what was raised, as a package of the type `exists a. a`.
    Catch(TermId, VarId, TermId),
    For {
        var: VarId,
        from: TermId,
        to: TermId,
        is_downward: bool,
        body: TermId,
    },
    /// With its type argument, or `unit`, and all its operands.
    Intrinsic(Intrinsic, TypeId, Rc<[TermId]>),
    /// A field of the record type that has this constructor.
    Field(TermId, CtorId, u32),
    Match(TermId, Rc<[Arm]>),
    Unary(UnaryOp, TermId),
    Binary(BinaryOp, TermId, TermId),

    Tuple(Rc<[TermId]>),
    /// The part is counted from 0.
    Project(TermId, u32),
    /// Includes `[]` and `::`.
    Construct(CtorId, Rc<[TermId]>),
    /// `[a, b]`, which means `a :: b :: []`. Never empty.
    List(Rc<[TermId]>),

    /// `typecase subject : actual of x : U => matched else otherwise`, where `U` is the type of `binder`.
    Typecase {
        subject: TermId,
        actual: TypeId,
        binder: VarId,
        matched: TermId,
        otherwise: TermId,
    },
    Pack {
        hidden: TypeId,
        part: TermId,
        ty: TypeId,
    },
    /// The path is relative to the file of this term's span.
    Link(Rc<str>, TypeId),

    Code(Rc<[Unbinder]>, TermId),
    Rebinding(Rc<[Unbinder]>, Rc<[RebindingEntry]>),
    /// `rebinding |> code`
    Supply(TermId, TermId),
    /// `left <| right`
    Override(TermId, TermId),
    /// `!code`
    Run(TermId),
    /// Each pair is `#A := #B`.
    Rename {
        needs: Rc<[(Name, Name)]>,
        operand: TermId,
        gives: Rc<[(Name, Name)]>,
    },

    Marshal(Symbol, TermId),
    Unmarshal(Symbol, TermId),
    Send(TermId, TermId),
    Recv(TermId, TermId),

    /// An unbinder is met by the rebinder that has its binder's name and type.
    Unbind(Rc<[(Symbol, VarId)]>, TermId),
    Rebind {
        subject: TermId,
        rebinders: Rc<[Rebinder]>,
        orelse: Option<TermId>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Literal {
    Int(i64),
    Float(Float),
    Bool(bool),
    String(Rc<[u8]>),
    Unit,
}

#[derive(Clone, Debug)]
pub enum Decl {
    Let(VarId, TermId),
    /// Each term is a `Fun`, `TypeFun` or `NameFun`.
    Rec(Rc<[(VarId, TermId)]>),
    /// `let (p) = e`: a match of one arm, whose body is the rest of the block.
    Destructure(Pattern, TermId),
    /// `e;`
    Do(TermId),
    Lazy(VarId, TermId),
    Unpack {
        lazy: bool,
        hidden: TypeVar,
        part: VarId,
        package: TermId,
    },
    New(TypeVar, TypeId),
    Mark(Symbol),
}

#[derive(Clone, Debug)]
pub struct Arm {
    pub pattern: Pattern,
    pub body: TermId,
}

#[derive(Clone, Debug)]
pub enum Pattern {
    Wildcard,
    Var(VarId),
    /// `()` takes any value without looking at it.
    Literal(Literal),
    Tuple(Rc<[Pattern]>),
    Construct(CtorId, Rc<[Pattern]>),
    /// `[p, q]`, which means `p :: q :: []`. Never empty.
    List(Rc<[Pattern]>),
}

/// Patterns may nest deeper than a recursive drop has stack for.
impl Drop for Pattern {
    fn drop(&mut self) {
        if let Self::Tuple(parts) | Self::Construct(_, parts) | Self::List(parts) = self
            && let Some(parts) = Rc::get_mut(parts)
        {
            stack::guard(|| parts.fill_with(|| Self::Wildcard));
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    Negate,
    Not,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Equal(Compared),
    NotEqual(Compared),
    Concat,
}

/// What `==` or `!=` compares.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Compared {
    Int,
    Bool,
    String,
    /// Under any `pragma types`: two values of one of those three kinds, or else stuck.
    Dynamic,
}

/// `x : T as #N`
#[derive(Clone, Copy, Debug)]
pub struct Unbinder {
    pub var: VarId,
    pub name: Name,
}

/// `#N : T := e`
#[derive(Clone, Copy, Debug)]
pub struct RebindingEntry {
    pub name: Name,
    pub ty: TypeId,
    pub term: TermId,
    /// The position of the first entry of this rebinding that is the same source term, annotations aside.
    pub same_as: u32,
}

/// `x : T := e`
#[derive(Clone, Copy, Debug)]
pub struct Rebinder {
    pub name: Symbol,
    pub ty: TypeId,
    pub term: TermId,
}
