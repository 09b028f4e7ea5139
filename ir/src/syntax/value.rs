//! Operands, and the kinds of value that the machine has.

use cleat_frontend::{ChannelId, CtorId, Float, define_id};
use std::ops::RangeInclusive;
use std::rc::Rc;

define_id!(
    /// A local variable, assigned once.
    pub Var
);
define_id!(pub FuncId);
define_id!(
    /// An object that exists before the code runs, and is never collected.
    pub StaticId
);
define_id!(
    /// The sorted keys of a [`Kind::Record`].
    pub LayoutId
);

impl LayoutId {
    pub const EMPTY: Self = Self(0);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atom {
    Var(Var),
    /// Also a run-time type or name.
    Int(i64),
    Immediate(Immediate),
    Static(StaticId),
}

impl Atom {
    pub const UNIT: Self = Self::Immediate(Immediate::UNIT);
    pub const TRUE: Self = Self::Immediate(Immediate::TRUE);
    pub const FALSE: Self = Self::Immediate(Immediate::FALSE);
    pub const NOTHING: Self = Self::Immediate(Immediate::NOTHING);
    pub const HOLE: Self = Self::Immediate(Immediate::HOLE);
    pub const NIL: Self = Self::Immediate(Immediate::ctor(CtorId::NIL));

    pub fn bool(value: bool) -> Self {
        if value { Self::TRUE } else { Self::FALSE }
    }

    pub fn id(index: u32) -> Self {
        Self::Int(index.into())
    }

    pub fn var(self) -> Option<Var> {
        if let Self::Var(var) = self { Some(var) } else { None }
    }

    pub fn is_constant(self) -> bool {
        self.var().is_none()
    }
}

/// A value that is neither an integer nor an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Immediate(pub u32);

impl Immediate {
    pub const FALSE: Self = Self(0);
    pub const TRUE: Self = Self(1);
    pub const UNIT: Self = Self(2);
    /// No program can see this: it ends a chain of rebindings, and is what a failed lookup or `try` gives.
    pub const NOTHING: Self = Self(3);
    /// Stands where no value is needed yet, such as a field that [`Op::SetField`](crate::Op::SetField) will fill.
    pub const HOLE: Self = Self(4);
    const FIRST_CTOR: u32 = 8;
    const FIRST_CHANNEL: u32 = 1 << 31;

    pub const fn ctor(ctor: CtorId) -> Self {
        Self(Self::FIRST_CTOR + ctor.0)
    }

    pub const fn channel(channel: ChannelId) -> Self {
        Self(Self::FIRST_CHANNEL + channel.0)
    }

    pub fn as_ctor(self) -> Option<CtorId> {
        (Self::FIRST_CTOR..Self::FIRST_CHANNEL).contains(&self.0).then(|| CtorId(self.0 - Self::FIRST_CTOR))
    }

    pub fn as_channel(self) -> Option<ChannelId> {
        self.0.checked_sub(Self::FIRST_CHANNEL).map(ChannelId)
    }
}

/// What an object is. Each says what its tag's index means, and what its fields are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[repr(u8)]
pub enum Kind {
    /// Its length; the parts.
    Tuple,
    /// A `CtorId`; the arguments.
    Ctor,
    /// A `FuncId`; the captured values.
    Closure,
    /// The run-time type and the part. A raised one also has the [`Site`](crate::Site) where that happened.
    Package,
    /// Open code: a closure that takes a chain of rebindings, then, if untyped, a record of the names it needs.
    Code,
    /// A `LayoutId`; a value for each key. A rebinding maps names to closures like the one in `Code`.
    Record,
    /// A record, and the rest of the chain or `NOTHING`: the surroundings of running code, or pending rebinds.
    Chain,
    /// An `unbind`: a closure that takes a record and the remaining rebinds, and a record of its keys.
    Unbound,
    /// A marshalled value; the machine alone looks inside.
    Packet,
    /// The frames round a `Wrapped` value; the machine alone looks inside.
    Segment,
    /// A `Symbol`; what the machine keeps of a mark.
    Mark,
    /// The value that it holds.
    Ref,
    /// Its length; the elements.
    Array,
    /// Its length in bytes; no fields.
    String,
    /// Like a string, but it can change.
    Bytes,
    /// Like a string of eight bytes. Most floats are no object, but pass [`Test::Is`](crate::Test::Is) all the same.
    Float,

    // The rest are indirections, which `Callee::Force` resolves.
    /// A `FuncId`; the captured values. Evaluated at most once.
    Thunk,
    /// A `FuncId`; the captured values. Evaluated each time.
    Delay,
    /// A thunk that is being evaluated and has let go of what it captured.
    Running,
    /// The `FuncId` of [`Helper::Forwarded`](crate::Helper::Forwarded); another thunk, whose value will be its own.
    Forwarded,
    /// The value of a thunk.
    Evaluated,
    /// A `VarId`; the value and run-time type of an exposed binder, then four fields that the machine fills.
    Cell,
    /// A value, and the segment of frames that it carries.
    Wrapped,
    /// A `VarId`; a library function. Under redex it stands for the library's name as a value.
    LibraryName,
}

impl Kind {
    /// In the order declared.
    pub const ALL: [Self; 24] = {
        use Kind::*;
        [
            Tuple,
            Ctor,
            Closure,
            Package,
            Code,
            Record,
            Chain,
            Unbound,
            Packet,
            Segment,
            Mark,
            Ref,
            Array,
            String,
            Bytes,
            Float,
            Thunk,
            Delay,
            Running,
            Forwarded,
            Evaluated,
            Cell,
            Wrapped,
            LibraryName,
        ]
    };

    /// How many fields an object of this kind may have.
    pub fn field_counts(self) -> RangeInclusive<usize> {
        match self {
            Self::String | Self::Bytes | Self::Float => 0..=0,
            Self::Package => 2..=3,
            Self::Ref | Self::Running | Self::Forwarded | Self::Evaluated | Self::LibraryName => 1..=1,
            Self::Code => 1..=2,
            Self::Chain | Self::Unbound | Self::Packet | Self::Wrapped => 2..=2,
            Self::Mark => 3..=3,
            Self::Cell => 6..=6,
            Self::Closure | Self::Delay | Self::Record | Self::Array => 0..=usize::MAX,
            Self::Tuple | Self::Ctor | Self::Thunk => 1..=usize::MAX,
            Self::Segment => 4..=usize::MAX,
        }
    }

    pub const fn is_indirection(self) -> bool {
        self as u8 >= Self::Thunk as u8
    }

    pub fn is_mutable(self) -> bool {
        matches!(self, Self::Ref | Self::Array | Self::Bytes)
    }

    /// Whether the tag's index is the object's size.
    pub const fn is_sized_by_index(self) -> bool {
        matches!(self, Self::Array | Self::String | Self::Bytes | Self::Float)
    }

    /// Whether the tag's index is a `FuncId`.
    pub fn has_code(self) -> bool {
        matches!(self, Self::Closure | Self::Thunk | Self::Delay)
    }
}

/// The fields of a [`Kind::Cell`] that compiled code uses.
pub struct CellField;

impl CellField {
    pub const HOME: u32 = 2;
    pub const LEVEL: u32 = 3;
    pub const ORDER: u32 = 5;
    /// For a function with a plain copy: a tuple of its binder and that. For any other cell it is no tuple.
    pub const PLAIN_COPY: u32 = 4;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Tag {
    pub kind: Kind,
    pub index: u32,
}

impl Tag {
    pub const CONS: Self = Self::ctor(CtorId::CONS);

    pub const fn plain(kind: Kind) -> Self {
        Self { kind, index: 0 }
    }

    pub const fn tuple(length: usize) -> Self {
        Self { kind: Kind::Tuple, index: length as u32 }
    }

    pub const fn ctor(ctor: CtorId) -> Self {
        Self { kind: Kind::Ctor, index: ctor.0 }
    }

    pub const fn closure(function: FuncId) -> Self {
        Self { kind: Kind::Closure, index: function.0 }
    }

    pub const fn record(layout: LayoutId) -> Self {
        Self { kind: Kind::Record, index: layout.0 }
    }

    pub fn function(self) -> Option<FuncId> {
        self.kind.has_code().then_some(FuncId(self.index))
    }

    pub fn layout(self) -> Option<LayoutId> {
        (self.kind == Kind::Record).then_some(LayoutId(self.index))
    }
}

/// Its fields are constants, and any static among them has a smaller id.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Static {
    String(Rc<[u8]>),
    Float(Float),
    Object(Tag, Rc<[Atom]>),
}
