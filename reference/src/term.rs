//! The terms that are reduced: an operator and its subterms, immutable and shared.
//!
//! There are three sorts of variable. One that a binder in the term binds is a [`Level`]. One that a
//! `let` frame binds points at its [`Cell`], which plays the part of BHSSW's tag. One in Berg's store
//! points at its [`Thunk`]. Reduction never goes under a binder of the first sort, so what is
//! substituted has no free level and nothing is captured.

use crate::calculi::berg::Thunk;
use crate::calculi::frames::{Cell, Frames, Serial};
use crate::calculi::marshal::Packet;
use crate::calculi::state::Mutable;
use crate::heap;
use cleat_frontend::{
    BinaryOp, Builtin, ChannelId, CtorId, Intrinsic, Literal, NameVar, Span, Symbol, TypeId, TypeVar, UnaryOp, VarId,
};
use smallvec::SmallVec;
use std::ops::Deref;
use std::rc::Rc;

/// A variable for a term, type or name, numbered by how many variables are in scope at its binder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Level(pub u32);

impl Level {
    /// Where every [`Op::Needed`] is bound: outside all binders of the source.
    pub const NEEDED: Self = Self(0);
    pub const FIRST: Self = Self(1);
    /// The oldest free level of a term that has none.
    pub const CLOSED: Self = Self(u32::MAX);
}

/// A type, with the oldest level that is free in it.
#[derive(Clone, Copy)]
pub struct Ty {
    pub id: TypeId,
    pub oldest: Level,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Name {
    Constant(Symbol),
    Bound(Level),
}

impl Name {
    fn oldest(self) -> Level {
        if let Self::Bound(level) = self { level } else { Level::CLOSED }
    }

    /// The name in a redex, which is closed.
    pub fn constant(self) -> Symbol {
        let Self::Constant(symbol) = self else { unreachable!("a redex has no free name variable") };
        symbol
    }
}

#[derive(Clone, Copy)]
pub struct Binder {
    pub name: Option<Symbol>,
    pub level: Level,
    pub ty: Ty,
    /// Whether it is that of `let !x`.
    pub is_strict: bool,
}

/// One node of a pattern.
#[derive(Clone)]
pub enum Test {
    /// `_` or `()`.
    Any,
    Variable,
    Literal(Literal),
    Tuple(usize),
    Construct(CtorId, usize),
}

#[derive(Clone)]
pub struct Pattern {
    /// In prefix order.
    pub tests: Rc<[Test]>,
    /// Left to right.
    pub binders: Vec<Binder>,
    /// Whether a value of another kind fails it, and is not stuck.
    pub is_lenient: bool,
}

#[derive(Clone)]
pub struct NameBinder {
    pub var: NameVar,
    pub level: Level,
    pub differs_from: Vec<Name>,
}

/// What code or a rebinding needs and gives, as written.
#[derive(Clone)]
pub struct Written {
    pub unbinders: Vec<(Binder, Name)>,
    pub entries: Vec<WrittenEntry>,
}

#[derive(Clone, Copy)]
pub struct WrittenEntry {
    pub name: Name,
    pub ty: Ty,
    /// Equal for entries that are the same source term.
    pub text: u32,
}

/// What evaluated code or an evaluated rebinding needs and gives, each sorted by name.
pub struct Interface {
    pub needs: Vec<(Symbol, TypeId)>,
    pub gives: Vec<(Symbol, TypeId)>,
}

/// `#from := #to` in a renaming.
#[derive(Clone, Copy)]
pub struct Renamed {
    pub from: Name,
    pub to: Name,
    /// `to`, before any name was substituted.
    pub text: Name,
}

pub struct Renamings {
    pub needs: Vec<Renamed>,
    pub gives: Vec<Renamed>,
}

/// The operator at the root of a term. Subterms are listed where the source does not make them plain.
#[derive(Clone)]
pub enum Op {
    Bound(Level),
    /// The variable that evaluated code or an evaluated rebinding unbinds as this name.
    Needed(Symbol),
    Variable(Rc<Cell>),
    Lazy(Rc<Thunk>),
    /// The `x` of `lazy unpack a, x = e`, where the thunk holds `e`.
    LazyPart(Rc<Thunk>),
    Library(Builtin),
    Channel(ChannelId),
    Literal(Literal),
    Error,
    Update,

    Fun(Binder),
    TypeFun(TypeVar, Level),
    NameFun(Rc<NameBinder>),
    /// `[group]`: this function of a `let rec` group, with the group put for its variables on demand.
    Recursive(usize),
    Apply,
    ApplyType(Ty),
    ApplyName(Name),

    /// `[declarations.., body]`, whose variables have consecutive levels from this one.
    Block(Level),
    Let(Binder),
    /// `[definitions..]`
    Group(Rc<[Binder]>),
    Destructure(Rc<Pattern>),
    Do,
    LazyLet(Binder),
    /// The hidden type has the level before the part's.
    Unpack {
        lazy: bool,
        hidden: TypeVar,
        part: Binder,
    },
    New(TypeVar, Ty),
    Mark(Symbol),

    If,
    Try,
    /// `[subject, arms..]`
    Match,
    /// `[body]`
    Arm(Rc<Pattern>),
    Unary(UnaryOp),
    Binary(BinaryOp),
    Tuple,
    Project(u32),
    Construct(CtorId),

    /// `[subject, matched, otherwise]`
    Typecase(Ty, Binder),
    Pack {
        hidden: Ty,
        ty: Ty,
    },
    Link(Rc<str>, Ty),

    WrittenCode(Rc<Written>),
    /// `[entries..]`
    WrittenRebinding(Rc<Written>),
    Code(Rc<Interface>),
    /// `[entries..]`, in the order of `gives`.
    Rebinding(Rc<Interface>),
    Supply,
    Override,
    Run,
    Rename(Rc<Renamings>),

    /// `[w]`: BHSSW's `E2.w`, where `w` has no frames of its own.
    Under(Frames),
    Marshal(Symbol),
    Unmarshal(Symbol),
    Packet(Rc<Packet>),
    Send,
    Recv,

    Unbind(Rc<[(Symbol, Binder)]>),
    /// `[subject, rebinders' terms..]`, and then the alternative of an `orelse`.
    Rebind(Rc<[(Symbol, TypeId)]>),

    /// `[body, what is free in this term of the source..]`, only where closures may leave the process.
    Source(cleat_frontend::TermId),

    /// `[redex]`, only in a term that is being shown.
    Highlight,
    /// A predeclared value, which stands for its definition.
    Constant(VarId),
    /// `[body, handler]`
    Catch(Binder),
    /// `[from, to, body]`, with whether it counts down.
    For(Binder, bool),
    Intrinsic(Intrinsic, Ty),
    Field(CtorId, u32),
    /// A reference, an array or the bytes of a buffer.
    Mutable(Rc<Mutable>),
    /// `[values..]`: what one held when it was evaluated in full. None for one inside itself.
    Contents(Option<Rc<Mutable>>),
}

impl Op {
    /// The oldest level that the operator itself mentions.
    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn oldest(&self) -> Level {
        fn least(levels: impl Iterator<Item = Level>) -> Level {
            levels.min().unwrap_or(Level::CLOSED)
        }
        match self {
            Self::Bound(level) => *level,
            Self::Needed(_) => Level::NEEDED,
            Self::Fun(binder)
            | Self::Let(binder)
            | Self::LazyLet(binder)
            | Self::Catch(binder)
            | Self::For(binder, _)
            | Self::Unpack { part: binder, .. } => binder.ty.oldest,
            Self::ApplyType(ty) | Self::New(_, ty) | Self::Intrinsic(_, ty) | Self::Link(_, ty) => ty.oldest,
            Self::ApplyName(name) => name.oldest(),
            Self::NameFun(binder) => least(binder.differs_from.iter().map(|name| name.oldest())),
            Self::Group(binders) => least(binders.iter().map(|binder| binder.ty.oldest)),
            Self::Destructure(pattern) | Self::Arm(pattern) => {
                least(pattern.binders.iter().map(|binder| binder.ty.oldest))
            }
            Self::Typecase(actual, binder) => actual.oldest.min(binder.ty.oldest),
            Self::Pack { hidden, ty } => hidden.oldest.min(ty.oldest),
            Self::WrittenCode(written) | Self::WrittenRebinding(written) => {
                let needed = written.unbinders.iter().map(|(binder, name)| binder.ty.oldest.min(name.oldest()));
                least(needed.chain(written.entries.iter().map(|entry| entry.ty.oldest.min(entry.name.oldest()))))
            }
            Self::Rename(renamings) => {
                let pairs = renamings.needs.iter().chain(&renamings.gives);
                least(pairs.map(|pair| pair.from.oldest().min(pair.to.oldest())))
            }
            #[rustfmt::skip]
            Self::Variable(_) | Self::Lazy(_) | Self::LazyPart(_) | Self::Library(_) | Self::Channel(_)
            | Self::Literal(_) | Self::Error | Self::Update | Self::TypeFun(..) | Self::Recursive(_) | Self::Apply
            | Self::Block(_) | Self::Do | Self::Mark(_) | Self::If | Self::Try | Self::Match | Self::Unary(_)
            | Self::Binary(_) | Self::Tuple | Self::Project(_) | Self::Construct(_) | Self::Code(_) | Self::Rebinding(_)
            | Self::Supply | Self::Override | Self::Run | Self::Under(_) | Self::Marshal(_) | Self::Unmarshal(_)
            | Self::Packet(_) | Self::Send | Self::Recv | Self::Unbind(_) | Self::Rebind(_) | Self::Source(_)
            | Self::Highlight
            | Self::Constant(_) | Self::Field(..) | Self::Mutable(_) | Self::Contents(_) => Level::CLOSED,
        }
    }

    /// The first level that the operator binds in its own subterms.
    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn first_bound(&self) -> Option<Level> {
        match self {
            Self::Fun(binder) | Self::Typecase(_, binder) | Self::Catch(binder) | Self::For(binder, _) => {
                Some(binder.level)
            }
            Self::TypeFun(_, level) | Self::Block(level) => Some(*level),
            Self::NameFun(binder) => Some(binder.level),
            Self::Group(binders) => binders.first().map(|binder| binder.level),
            Self::Arm(pattern) => pattern.binders.first().map(|binder| binder.level),
            Self::WrittenCode(written) | Self::WrittenRebinding(written) => {
                written.unbinders.first().map(|(binder, _)| binder.level)
            }
            Self::Code(_) | Self::Rebinding(_) => Some(Level::NEEDED),
            Self::Unbind(unbinders) => unbinders.first().map(|(_, binder)| binder.level),
            #[rustfmt::skip]
            Self::Bound(_) | Self::Needed(_) | Self::Variable(_) | Self::Lazy(_) | Self::LazyPart(_) | Self::Library(_)
            | Self::Channel(_) | Self::Literal(_) | Self::Error | Self::Update | Self::Recursive(_) | Self::Apply
            | Self::ApplyType(_) | Self::ApplyName(_) | Self::Let(_) | Self::Destructure(_) | Self::Do
            | Self::LazyLet(_) | Self::Unpack { .. } | Self::New(..) | Self::Mark(_) | Self::If | Self::Try
            | Self::Match | Self::Unary(_) | Self::Binary(_) | Self::Tuple | Self::Project(_) | Self::Construct(_)
            | Self::Pack { .. } | Self::Link(..) | Self::Supply | Self::Override | Self::Run | Self::Rename(_)
            | Self::Under(_) | Self::Marshal(_) | Self::Unmarshal(_) | Self::Packet(_) | Self::Send | Self::Recv
            | Self::Rebind(_) | Self::Source(_) | Self::Highlight
            | Self::Constant(_) | Self::Intrinsic(..) | Self::Field(..) | Self::Mutable(_) | Self::Contents(_) => None,
        }
    }

    /// Whether this is an abstraction, code or a rebinding, inside which nothing is evaluated.
    pub fn suspends(&self) -> bool {
        matches!(
            self,
            Self::Fun(_)
                | Self::TypeFun(..)
                | Self::NameFun(_)
                | Self::Recursive(_)
                | Self::WrittenCode(_)
                | Self::WrittenRebinding(_)
                | Self::Code(_)
                | Self::Rebinding(_)
                | Self::Unbind(_)
        )
    }

    pub fn is_data(&self) -> bool {
        matches!(self, Self::Tuple | Self::Construct(_) | Self::Pack { .. })
    }

    /// What a value with this operator is called in an error.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Literal(Literal::Int(_)) => "an integer",
            Self::Literal(Literal::Bool(_)) => "a boolean",
            Self::Literal(Literal::String(_)) => "a string",
            Self::Literal(Literal::Unit) => "`()`",
            Self::Fun(_) | Self::Recursive(_) | Self::Library(_) => "a function",
            Self::NameFun(_) => "a name abstraction",
            Self::Tuple => "a tuple",
            Self::Literal(Literal::Float(_)) => "a float",
            Self::Mutable(store) => store.kind(),
            Self::Construct(CtorId::NIL | CtorId::CONS) => "a list",
            Self::Construct(_) => "a constructor",
            Self::Code(_) | Self::Unbind(_) => "code",
            Self::Rebinding(_) => "a rebinding",
            _ => "another kind of value",
        }
    }
}

/// How far from a value a term is, when the parts of data are evaluated.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Progress {
    Value,
    /// A value under destruct, but it has a variable that redex would instantiate.
    HasVariable,
    Expression,
}

pub type Parts = SmallVec<[Term; 2]>;

/// A term's root, taken apart so that its subterms can be replaced.
#[derive(Clone)]
pub struct Form {
    pub op: Op,
    pub parts: Parts,
    pub span: Span,
}

pub struct Node {
    form: Form,
    /// The oldest free level. A substitution for older ones skips the term.
    pub oldest: Level,
    /// No free frame variable is newer than this. A renaming of newer ones skips the term.
    pub newest: Serial,
    pub progress: Progress,
    /// Whether it holds no frame variable, library name or store, so that a packet can share it.
    pub is_inert: bool,
}

impl Form {
    fn bytes(&self) -> u64 {
        let text = if let Op::Literal(Literal::String(bytes)) = &self.op { bytes.len() as u64 } else { 0 };
        heap::OBJECT_BYTES + heap::WORD_BYTES * self.parts.len() as u64 + text
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn close(self) -> Term {
        let (mut oldest, mut newest, mut of_parts) = (self.op.oldest(), Serial::NONE, Progress::Value);
        for part in &self.parts {
            (oldest, newest, of_parts) =
                (oldest.min(part.oldest), newest.max(part.newest), of_parts.max(part.progress));
        }
        if self.op.first_bound().is_some_and(|bound| oldest >= bound) {
            oldest = Level::CLOSED;
        }
        let (newest, progress) = match &self.op {
            Op::Variable(cell) => (cell.serial, Progress::HasVariable),
            Op::Library(_) => (Serial::LIBRARY, Progress::Value),
            Op::Under(frames) => (frames.newest_outside().unwrap_or(newest), of_parts),
            Op::Lazy(_)
            | Op::LazyPart(_)
            | Op::Channel(_)
            | Op::Literal(_)
            | Op::Packet(_)
            | Op::Mutable(_)
            | Op::Contents(_) => (newest, Progress::Value),
            Op::WrittenCode(_) | Op::WrittenRebinding(_) => (newest, Progress::Expression),
            op if op.is_data() => (newest, of_parts),
            op if op.suspends() => (newest, Progress::Value),
            #[rustfmt::skip]
            Op::Bound(_) | Op::Needed(_) | Op::Error | Op::Update | Op::Fun(_) | Op::TypeFun(..) | Op::NameFun(_)
            | Op::Recursive(_) | Op::Apply | Op::ApplyType(_) | Op::ApplyName(_) | Op::Block(_) | Op::Let(_)
            | Op::Group(_) | Op::Destructure(_) | Op::Do | Op::LazyLet(_) | Op::Unpack { .. } | Op::New(..)
            | Op::Mark(_) | Op::If | Op::Try | Op::Match | Op::Arm(_) | Op::Unary(_) | Op::Binary(_) | Op::Tuple
            | Op::Project(_) | Op::Construct(_) | Op::Typecase(..) | Op::Pack { .. } | Op::Link(..) | Op::Code(_)
            | Op::Rebinding(_) | Op::Supply | Op::Override | Op::Run | Op::Rename(_) | Op::Marshal(_) | Op::Unmarshal(_)
            | Op::Send | Op::Recv | Op::Unbind(_) | Op::Rebind(_) | Op::Source(_)
            | Op::Highlight
            | Op::Constant(_) | Op::Catch(_) | Op::For(..) | Op::Intrinsic(..) | Op::Field(..) => (newest, Progress::Expression),
        };
        heap::charge(self.bytes());
        let is_inert = !matches!(self.op, Op::Variable(_) | Op::Library(_) | Op::Under(_) | Op::Mutable(_))
            && self.parts.iter().all(|part| part.is_inert);
        Term(Rc::new(Node { form: self, oldest, newest, progress, is_inert }))
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        heap::refund(self.form.bytes());
        if !matches!(self.form.op, Op::Literal(_)) {
            heap::release((std::mem::replace(&mut self.form.op, Op::Error), std::mem::take(&mut self.form.parts)));
        }
    }
}

impl Deref for Node {
    type Target = Form;

    fn deref(&self) -> &Form {
        &self.form
    }
}

#[derive(Clone)]
pub struct Term(Rc<Node>);

impl Deref for Term {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.0
    }
}

impl Term {
    pub fn new(op: Op, parts: impl IntoIterator<Item = Term>, span: Span) -> Self {
        Form { op, parts: parts.into_iter().collect(), span }.close()
    }

    pub fn leaf(op: Op, span: Span) -> Self {
        Form { op, parts: Parts::new(), span }.close()
    }

    pub fn literal(literal: Literal, span: Span) -> Self {
        Self::leaf(Op::Literal(literal), span)
    }

    pub fn open(&self) -> Form {
        self.form.clone()
    }

    pub fn map_parts(&self, change: impl FnMut(&Term) -> Term) -> Self {
        Self::new(self.op.clone(), self.parts.iter().map(change), self.span)
    }

    /// The `w` of `E2.w`.
    pub fn bare(&self) -> &Term {
        if let Op::Under(_) = self.op { &self.parts[0] } else { self }
    }

    /// The `E2` of `E2.w`.
    pub fn frames(&self) -> Option<&Frames> {
        if let Op::Under(frames) = &self.op { Some(frames) } else { None }
    }

    /// A key for a memo table, if the term can be reached in more than one way.
    pub fn shared_address(&self) -> Option<*const Node> {
        (Rc::strong_count(&self.0) > 1).then_some(Rc::as_ptr(&self.0))
    }
}
