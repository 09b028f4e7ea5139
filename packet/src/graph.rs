//! A marshalled value as a graph without cycles, in terms that belong to no engine.

use crate::CodeId;
use cleat_frontend::id::Table;
use cleat_frontend::{Argument, ChannelId, CtorId, HIDDEN_PREFIX, Literal, Store, Symbol, TypeId, define_id};
use smallvec::SmallVec;
use std::rc::Rc;

define_id!(pub NodeId);

pub type Parts<T> = SmallVec<[T; 4]>;

/// `x : T`, with the type as it is at run time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Binding {
    pub name: Symbol,
    pub ty: TypeId,
}

impl Binding {
    /// A recursive function that has no name gets one that nothing can find.
    pub fn new(store: &mut Store, name: Option<Symbol>, member: usize, ty: TypeId) -> Self {
        Self { name: name.unwrap_or_else(|| store.symbol(&format!("{HIDDEN_PREFIX}{member}"))), ty }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    Ref,
    Array,
    Bytes,
}

/// A reference, an array, or the bytes of a buffer.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Mutable {
    pub shape: Shape,
    /// How many values it holds.
    pub length: u32,
    pub bytes: Rc<[u8]>,
    /// That of its values, once the packet has been checked.
    pub ty: TypeId,
    /// Keeps two that are alike from being merged.
    pub(crate) identity: u32,
}

/// What a node is. Each comment begins with the node's parts, if it has any.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Literal(Literal),
    /// `[values..]`
    Tuple,
    /// `[values..]`
    Construct(CtorId),
    Channel(ChannelId),
    /// `[value]`, with the hidden type.
    Package(TypeId),
    /// `[values.., supplies..]`: an abstraction, with what its [`Outline`](super::Outline) asks for.
    Closure(CodeId, Rc<[Argument]>),
    /// `[supply]`
    Code,
    /// `[supplies..]`, one for each name.
    Rebinding(Rc<[Symbol]>),
    /// `[frame]`: the variable that a frame binds, or that member of a `let rec`.
    Variable(u32),
    /// A variable that is bound outside the mark, and is rebound by `unmarshal`.
    Outer(Binding),
    /// `[frames.., value]`, outermost first.
    Under,
    /// `[outer variables.., value]`: those that `unmarshal` must find, whether the value uses them or not.
    Marshalled,

    /// `[values.., supplies..]`: a supply, which is a term that runs each time it is reached. This
    /// one is the body of some code or an entry of a rebinding, with a supply for each unbinder.
    Fragment(CodeId, Rc<[Argument]>),
    /// The other kind of supply: whatever is later given for this name.
    Need(Symbol),

    /// `[value]`: a frame.
    Let(Binding),
    /// `[closures..]`: a frame.
    Rec(Rc<[Binding]>),
    /// A frame.
    Mark(Symbol),
    /// In a closure of a `Rec`, that member of its own group. Engines never meet it.
    Sibling(u32),
    /// An engine shows one with the values that it holds. In a graph it has no parts, so that it can be in a cycle.
    Mutable(Box<Mutable>),
    /// `[mutable, values..]`. Engines never meet it.
    Contents,
    /// `[value, contents..]`, directly inside `Marshalled`: what each store of that packet holds. Engines never meet it.
    Stores,
}

impl Kind {
    pub fn mutable(shape: Shape, length: usize, bytes: &[u8]) -> Self {
        Self::Mutable(Box::new(Mutable {
            shape,
            length: length as u32,
            bytes: bytes.into(),
            ty: TypeId::UNTYPED,
            identity: 0,
        }))
    }

    /// The variables that a frame binds.
    pub(crate) fn bindings(&self) -> &[Binding] {
        match self {
            Self::Let(binding) => std::slice::from_ref(binding),
            Self::Rec(bindings) => bindings,
            _ => &[],
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Node {
    pub kind: Kind,
    pub parts: Parts<NodeId>,
}

impl Node {
    /// The binders and the value of `Under` or `Marshalled`.
    pub fn binders_and_value(&self) -> (&[NodeId], NodeId) {
        let (&value, binders) = self.parts.split_last().expect("a binding form has a value");
        (binders, value)
    }
}

/// Parts come before the nodes that hold them.
pub(crate) type Graph = Table<NodeId, Node>;

/// The last node.
pub(crate) fn root(graph: &Graph) -> NodeId {
    NodeId(graph.len() as u32 - 1)
}

/// Bounds the work that a packet can cause by a multiple of its size, since a graph that is walked
/// in several contexts can otherwise unfold to any size.
pub(crate) struct Budget(usize);

impl Budget {
    pub fn new(graph: &Graph, factor: usize) -> Self {
        Self(factor * graph.values().map(|node| 1 + node.parts.len()).fold(1 << 16, |sum, size| sum + size))
    }

    pub fn spend(&mut self, work: usize) -> Result<(), super::Refusal> {
        self.0 = self.0.checked_sub(work).ok_or("the packet is oversized: it unfolds to far more than its length")?;
        Ok(())
    }
}
