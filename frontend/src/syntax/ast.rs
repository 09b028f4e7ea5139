//! The surface syntax tree. It lives in [`Arenas`] and is `Copy`, so dropping it never recurses.
//!
//! `==` on expressions is the language's "same source term": it ignores places and annotations.

use crate::{BinaryOp, Discipline, Span, Strategy, Symbol, UnaryOp, stack};
use std::hash::{Hash, Hasher};
use typed_arena::Arena;

/// A part of the tree that does not count when terms are compared.
#[derive(Clone, Copy)]
pub struct Aside<T>(pub T);

impl<T> PartialEq for Aside<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl<T> Eq for Aside<T> {}

impl<T> Hash for Aside<T> {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

#[derive(Clone, Copy)]
pub struct Spanned<T> {
    pub value: T,
    pub span: Span,
}

impl<T: PartialEq> PartialEq for Spanned<T> {
    fn eq(&self, other: &Self) -> bool {
        stack::guard(|| self.value == other.value)
    }
}

impl<T: Eq> Eq for Spanned<T> {}

impl<T: Hash> Hash for Spanned<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        stack::guard(|| self.value.hash(state));
    }
}

pub type Ident = Spanned<Symbol>;
pub type Name = Spanned<NameKind>;
pub type Type<'a> = Spanned<TypeKind<'a>>;
pub type Pattern<'a> = Spanned<PatternKind<'a>>;
pub type Decl<'a> = Spanned<DeclKind<'a>>;
pub type Annotation<'a> = Aside<Option<&'a Type<'a>>>;
pub type Expr<'a> = &'a ExprNode<'a>;

/// Starts the symbols of the variables that sugar introduces, which no program can write.
pub const HIDDEN_PREFIX: char = '%';

pub struct ExprNode<'a> {
    pub kind: ExprKind<'a>,
    pub span: Span,
}

impl ExprNode<'_> {
    pub fn without_ascriptions(&self) -> &Self {
        let mut expr = self;
        while let ExprKind::Ascribe(inner, _) = expr.kind {
            expr = inner;
        }
        expr
    }

    /// The body of a function, past the declarations that take its parameter apart.
    pub fn without_parameter_patterns(&self) -> &Self {
        if let ExprKind::TakeApart(block) = self.kind { block.body } else { self }
    }

    pub fn is_function(&self) -> bool {
        matches!(self.without_ascriptions().kind, ExprKind::Fun(..))
    }
}

impl PartialEq for ExprNode<'_> {
    fn eq(&self, other: &Self) -> bool {
        stack::guard(|| self.without_ascriptions().kind == other.without_ascriptions().kind)
    }
}

impl Eq for ExprNode<'_> {}

impl Hash for ExprNode<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match &self.without_ascriptions().kind {
            // Each rebinding hashes its own entries, so going on would be quadratic in their nesting.
            ExprKind::Rebinding(rebinding) => rebinding.entries.len().hash(state),
            kind => stack::guard(|| kind.hash(state)),
        }
    }
}

/// Gives each item the derives that all of the tree shares.
macro_rules! syntax {
    ($($item:item)*) => { $(#[derive(Clone, Copy, PartialEq, Eq, Hash)] $item)* };
}

syntax! {
    pub enum ExprKind<'a> {
        Var(Symbol),
        Int(i64),
        Bool(bool),
        String(&'a [u8]),
        Unit,
        Error,
        Update,
        Ascribe(Expr<'a>, &'a Type<'a>),
        Fun(&'a Param<'a>, Expr<'a>),
        Apply(Expr<'a>, Expr<'a>),
        ApplyType(Expr<'a>, &'a Type<'a>),
        ApplyName(Expr<'a>, &'a Name),
        Block(&'a Block<'a>),
        /// The block that a pattern as a parameter stands for.
        TakeApart(&'a Block<'a>),
        If(&'a [Expr<'a>; 3]),
        Try(Expr<'a>, Expr<'a>),
        Match(&'a Match<'a>),
        Unary(UnaryOp, Expr<'a>),
        Binary(Operator, Expr<'a>, Expr<'a>),
        Tuple(&'a [Expr<'a>]),
        /// The part is counted from 1.
        Project(Expr<'a>, i64),
        Construct(Symbol, &'a [Expr<'a>]),
        List(&'a [Expr<'a>]),
        Typecase(&'a Typecase<'a>),
        Pack(&'a Pack<'a>),
        Link(Symbol, &'a Type<'a>),
        Code(&'a Code<'a>),
        Rebinding(&'a Rebinding<'a>),
        Run(Expr<'a>),
        Rename(&'a Rename<'a>),
        Marshal(Symbol, Expr<'a>),
        Unmarshal(Symbol, Expr<'a>),
        Send(Expr<'a>, Expr<'a>),
        Recv(Expr<'a>, Expr<'a>),
        Unbind(&'a Unbind<'a>),
        Rebind(&'a Rebind<'a>),
    }

    pub enum Operator {
        /// `==` and `!=` carry `Compared::Dynamic` until they are checked.
        Primitive(BinaryOp),
        And,
        Or,
        Cons,
        Supply,
        Override,
    }

    pub enum NameKind {
        Constant(Symbol),
        Var(Symbol),
    }

    /// A variable where it is bound.
    pub struct Binder<'a> {
        pub name: Ident,
        pub ty: Annotation<'a>,
    }

    pub enum Param<'a> {
        Value(Binder<'a>),
        Type(Ident),
        /// With the names that it must differ from.
        Name(Ident, &'a [Name]),
    }

    pub struct Block<'a> {
        pub decls: &'a [Decl<'a>],
        pub body: Expr<'a>,
    }

    pub struct Binding<'a> {
        pub binder: Binder<'a>,
        pub value: Expr<'a>,
    }

    pub enum DeclKind<'a> {
        Let(Binding<'a>),
        Rec(&'a [Binding<'a>]),
        /// The pattern has no sugar. It is `written` unless sugar made it.
        Destructure { pattern: &'a Pattern<'a>, value: Expr<'a>, written: bool },
        Do(Expr<'a>),
        Lazy(Binding<'a>),
        Unpack { lazy: bool, hidden: Symbol, part: Ident, package: Expr<'a> },
        New(Symbol, &'a Type<'a>),
        Mark(Symbol),
        Types(&'a [TypeDef<'a>]),
        Channel(Ident, &'a Type<'a>),
        Import(Symbol),
    }

    pub struct TypeDef<'a> {
        pub name: Ident,
        pub parameters: &'a [Ident],
        pub body: TypeBody<'a>,
    }

    pub enum TypeBody<'a> {
        Data(&'a [Variant<'a>]),
        Alias(&'a Type<'a>),
    }

    pub struct Variant<'a> {
        pub name: Ident,
        pub fields: &'a [Type<'a>],
    }

    pub struct Match<'a> {
        pub subject: Expr<'a>,
        pub arms: &'a [Arm<'a>],
        pub origin: Aside<MatchOrigin<'a>>,
    }

    pub enum MatchOrigin<'a> {
        Plain,
        /// Written with sugar, so that it means this translation.
        Sugared(Expr<'a>),
        /// Part of a translation.
        Generated,
    }

    pub struct Arm<'a> {
        pub pattern: Pattern<'a>,
        pub guard: Option<Expr<'a>>,
        pub body: Expr<'a>,
    }

    pub enum PatternKind<'a> {
        Wildcard,
        Var(Symbol),
        Int(i64),
        Bool(bool),
        String(&'a [u8]),
        Unit,
        Tuple(&'a [Pattern<'a>]),
        List(&'a [Pattern<'a>]),
        /// The head and the tail.
        Cons(&'a [Pattern<'a>]),
        Construct(Symbol, &'a [Pattern<'a>]),
        /// Only in a parameter.
        Annotated(&'a Pattern<'a>, Aside<&'a Type<'a>>),
        Or(&'a [Pattern<'a>]),
        As(&'a Pattern<'a>, &'a Ident),
    }

    pub struct Typecase<'a> {
        pub subject: Expr<'a>,
        pub actual: &'a Type<'a>,
        pub binder: Ident,
        pub wanted: &'a Type<'a>,
        pub matched: Expr<'a>,
        pub otherwise: Expr<'a>,
    }

    pub struct Pack<'a> {
        pub hidden: &'a Type<'a>,
        pub part: Expr<'a>,
        pub ty: &'a Type<'a>,
    }

    pub struct Unbinder<'a> {
        pub binder: Binder<'a>,
        pub name: Name,
    }

    pub struct Code<'a> {
        pub unbinders: &'a [Unbinder<'a>],
        pub body: Expr<'a>,
    }

    pub struct RebindingEntry<'a> {
        pub name: Name,
        pub ty: Annotation<'a>,
        pub term: Expr<'a>,
    }

    pub struct Rebinding<'a> {
        pub unbinders: &'a [Unbinder<'a>],
        pub entries: &'a [RebindingEntry<'a>],
    }

    pub struct Rename<'a> {
        pub needs: &'a [(Name, Name)],
        pub operand: Expr<'a>,
        pub gives: &'a [(Name, Name)],
    }

    pub struct Unbind<'a> {
        pub unbinders: &'a [Binder<'a>],
        pub body: Expr<'a>,
    }

    pub struct Rebind<'a> {
        pub subject: Expr<'a>,
        pub rebinders: &'a [Binding<'a>],
        pub orelse: Option<Expr<'a>>,
    }

    pub enum TypeKind<'a> {
        Named(Symbol, &'a [Type<'a>]),
        /// The type of the parameter `()`, whatever `unit` may have been made to mean.
        Unit,
        Tuple(&'a [Type<'a>]),
        Arrow(&'a Type<'a>, &'a Type<'a>),
        /// The parameter is a type or a name.
        Forall(&'a Param<'a>, &'a Type<'a>),
        Exists(Symbol, &'a Type<'a>),
        Code(&'a [(Name, Type<'a>)], &'a Type<'a>),
        Rebinding { needs: &'a [(Name, Type<'a>)], gives: &'a [(Name, Type<'a>)], open: bool },
        /// `code` without braces.
        PlainCode,
        Intersection(&'a [Type<'a>]),
        Level(&'a Type<'a>, i64),
        /// Pushes one context on the type's stack, so `T^{a}{b}` is two of these.
        Stack(&'a Type<'a>, &'a [(Ident, Type<'a>)]),
    }
}

impl<'a> PatternKind<'a> {
    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn parts(&self) -> &'a [Pattern<'a>] {
        match *self {
            Self::Tuple(parts)
            | Self::List(parts)
            | Self::Cons(parts)
            | Self::Construct(_, parts)
            | Self::Or(parts) => parts,
            Self::Annotated(inner, _) | Self::As(inner, _) => std::slice::from_ref(inner),
            Self::Wildcard | Self::Var(_) | Self::Int(_) | Self::Bool(_) | Self::String(_) | Self::Unit => &[],
        }
    }
}

/// An outermost chain of declarations, and the expression in their scope.
pub struct Chain<'a> {
    pub decls: Vec<Decl<'a>>,
    pub body: Expr<'a>,
}

pub struct Program<'a> {
    pub strategy: Option<Spanned<Strategy>>,
    pub discipline: Discipline,
    /// Whether `sound` stands before the name of the discipline.
    pub is_sound: bool,
    /// The declarations before the threads.
    pub shared: Vec<Decl<'a>>,
    pub threads: Vec<(Option<Symbol>, Chain<'a>)>,
}

/// A part of the tree that has an arena.
pub trait Allocated<'a>: Sized {
    fn arena(arenas: &'a Arenas<'a>) -> &'a Arena<Self>;
}

macro_rules! arenas {
    ($($field:ident: $ty:ty,)*) => {
        pub struct Arenas<'a> { $($field: Arena<$ty>,)* }

        impl Default for Arenas<'_> {
            fn default() -> Self {
                Self { $($field: Arena::with_capacity(1),)* }
            }
        }

        $(impl<'a> Allocated<'a> for $ty {
            fn arena(arenas: &'a Arenas<'a>) -> &'a Arena<Self> {
                &arenas.$field
            }
        })*
    };
}

arenas! {
    bytes: u8,
    idents: Ident,
    names: Name,
    renamings: (Name, Name),
    nodes: ExprNode<'a>,
    exprs: Expr<'a>,
    conditionals: [Expr<'a>; 3],
    binders: Binder<'a>,
    params: Param<'a>,
    blocks: Block<'a>,
    bindings: Binding<'a>,
    decls: Decl<'a>,
    type_defs: TypeDef<'a>,
    variants: Variant<'a>,
    matches: Match<'a>,
    arms: Arm<'a>,
    patterns: Pattern<'a>,
    typecases: Typecase<'a>,
    packs: Pack<'a>,
    unbinders: Unbinder<'a>,
    codes: Code<'a>,
    entries: RebindingEntry<'a>,
    rebindings: Rebinding<'a>,
    renames: Rename<'a>,
    unbinds: Unbind<'a>,
    rebinds: Rebind<'a>,
    types: Type<'a>,
    name_contexts: (Name, Type<'a>),
    contexts: (Ident, Type<'a>),
}

impl<'a> Arenas<'a> {
    pub fn one<T: Allocated<'a>>(&'a self, item: T) -> &'a T {
        T::arena(self).alloc(item)
    }

    pub fn many<T: Allocated<'a>>(&'a self, items: Vec<T>) -> &'a [T] {
        T::arena(self).alloc_extend(items)
    }

    pub fn expr(&'a self, kind: ExprKind<'a>, span: Span) -> Expr<'a> {
        self.one(ExprNode { kind, span })
    }

    /// `decls in body`, or just the body if there are none.
    pub fn block(&'a self, decls: Vec<Decl<'a>>, body: Expr<'a>) -> Expr<'a> {
        let Some(first) = decls.first() else { return body };
        let span = first.span.to(body.span);
        self.expr(ExprKind::Block(self.one(Block { decls: self.many(decls), body })), span)
    }
}
