//! The surface syntax tree. It lives in [`Arenas`] and is `Copy`, so dropping it never recurses.
//!
//! `==` on expressions is the language's "same source term": it ignores places and annotations.

use crate::{BinaryOp, Discipline, Float, Intrinsic, Span, Strategy, Symbol, UnaryOp, stack};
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
        let mut body = self;
        while let ExprKind::TakeApart(block) = body.kind {
            body = block.body;
        }
        body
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
        Float(Float),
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
        /// The body, and the handler with its variable for what was raised.
        Catch(Expr<'a>, &'a Ident, Expr<'a>),
        /// What was raised, as a list of one value if it has the pattern's type, and else of none.
        Caught(Expr<'a>, &'a Pattern<'a>),
        For(&'a For<'a>),
        /// A form that stands for one operation, as `a.(i)` does.
        Intrinsic(Intrinsic, &'a [Expr<'a>]),
        /// With the record that it copies, if it has `with`.
        Record(Option<Expr<'a>>, &'a [(Ident, Expr<'a>)]),
        Field(Expr<'a>, &'a Ident),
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

    pub struct For<'a> {
        pub var: Ident,
        pub from: Expr<'a>,
        pub to: Expr<'a>,
        pub is_downward: bool,
        pub body: Expr<'a>,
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
        /// `let !x = e`
        Strict(Binding<'a>),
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
        Import(&'a Import<'a>),
        /// An import, once its library has been read.
        Imported(&'a Import<'a>, Aside<&'a Library<'a>>),
        /// A declaration that does not parse, with the names that it seems to declare.
        Broken(&'a [Ident]),
    }

    pub struct Import<'a> {
        pub path: Symbol,
        pub alias: Option<Ident>,
        pub listed: Option<&'a [Ident]>,
    }

    pub struct TypeDef<'a> {
        pub name: Ident,
        pub parameters: &'a [Ident],
        pub body: TypeBody<'a>,
    }

    pub enum TypeBody<'a> {
        Data(&'a [Variant<'a>]),
        Alias(&'a Type<'a>),
        /// Each field is like a variant of one argument.
        Record(&'a [Variant<'a>]),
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
        /// The same, for an arm of `try … with`.
        SugaredHandling(Expr<'a>),
        /// Part of a translation.
        Generated,
        /// Part of the translation of `try … with`.
        Handling,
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
        Float(Float),
        Bool(bool),
        String(&'a [u8]),
        Unit,
        Tuple(&'a [Pattern<'a>]),
        /// The fields, and a pattern for each.
        Record(&'a [Ident], &'a [Pattern<'a>]),
        List(&'a [Pattern<'a>]),
        /// The head and the tail.
        Cons(&'a [Pattern<'a>]),
        Construct(Symbol, &'a [Pattern<'a>]),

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
            | Self::Record(_, parts)
            | Self::Or(parts) => parts,
            Self::Annotated(inner, _) | Self::As(inner, _) => std::slice::from_ref(inner),
            Self::Wildcard
            | Self::Var(_)
            | Self::Int(_)
            | Self::Float(_)
            | Self::Bool(_)
            | Self::String(_)
            | Self::Unit => &[],
        }
    }
}

impl Import<'_> {
    pub fn is_module(&self) -> bool {
        self.alias.is_some() || self.listed.is_some()
    }
}

/// An imported file. Its own imports have been read too.
pub struct Library<'a> {
    pub file: crate::FileId,
    /// The same for every path to the file.
    pub identity: std::path::PathBuf,
    /// A hash of its text and that of its imports.
    pub fingerprint: u64,
    /// Whether it is "std/io", the only file that can reach the outside.
    pub is_io: bool,
    pub is_imported_again: std::cell::Cell<bool>,
    pub decls: &'a [Decl<'a>],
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
    loops: For<'a>,
    imports: Import<'a>,
    libraries: Library<'a>,
    fields: (Ident, Expr<'a>),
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

impl<'a> TypeBody<'a> {
    /// Its constructors or fields.
    pub fn members(self) -> &'a [Variant<'a>] {
        match self {
            Self::Data(members) | Self::Record(members) => members,
            Self::Alias(_) => &[],
        }
    }
}

impl Pattern<'_> {
    pub fn for_each_variable(&self, visit: &mut impl FnMut(Ident)) {
        match self.value {
            PatternKind::Var(value) => visit(Ident { value, span: self.span }),
            PatternKind::As(_, &name) => visit(name),
            _ => {}
        }
        self.value.parts().iter().for_each(|part| stack::guard(|| part.for_each_variable(visit)));
    }
}

impl Decl<'_> {
    /// The values, types, constructors, fields and modules that it declares.
    pub fn names(&self) -> Vec<Ident> {
        let mut names = Vec::new();
        match self.value {
            DeclKind::Let(it) | DeclKind::Strict(it) | DeclKind::Lazy(it) => names.push(it.binder.name),
            DeclKind::Rec(group) => names.extend(group.iter().map(|it| it.binder.name)),
            DeclKind::Destructure { pattern, .. } => pattern.for_each_variable(&mut |name| names.push(name)),
            DeclKind::Unpack { hidden, part, .. } => names.extend([part, Ident { value: hidden, ..part }]),
            DeclKind::New(value, ty) => names.push(Ident { value, span: ty.span }),
            DeclKind::Types(group) => {
                for def in group {
                    names.push(def.name);
                    names.extend(def.body.members().iter().map(|member| member.name));
                }
            }
            DeclKind::Channel(name, _) => names.push(name),
            DeclKind::Import(import) | DeclKind::Imported(import, _) => {
                names.extend(import.alias.iter().chain(import.listed.unwrap_or_default()))
            }
            DeclKind::Broken(declared) => names.extend(declared),
            DeclKind::Do(_) | DeclKind::Mark(_) => {}
        }
        names
    }
}
