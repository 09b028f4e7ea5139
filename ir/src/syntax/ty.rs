//! The IR's types: how a variable is held, and which sorts of value it may be.

use crate::{Immediate, Kind};

/// How a variable is held. Every variable has one, and nothing converts between them unasked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Repr {
    /// A word that says what it is. Only these go into objects, and only these are shown to the collector.
    Tagged,
    /// Any 64 bits.
    RawInt,
    RawFloat,
}

/// A representation, and for a tagged value a set of sorts: one for each [`Kind`], and a few for what is no object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ty {
    pub repr: Repr,
    sorts: u32,
}

impl Ty {
    const KINDS: u32 = Kind::ALL.len() as u32;

    pub const RAW_INT: Self = Self { repr: Repr::RawInt, sorts: Self::INT.sorts };

    pub const RAW_FLOAT: Self = Self { repr: Repr::RawFloat, sorts: Self::INT.sorts };
    /// Also a run-time type or name.
    pub const INT: Self = Self::tagged(1 << Self::KINDS);
    pub const BOOL: Self = Self::tagged(2 << Self::KINDS);
    pub const UNIT: Self = Self::tagged(4 << Self::KINDS);
    pub const NOTHING: Self = Self::tagged(8 << Self::KINDS);
    pub const CHANNEL: Self = Self::tagged(16 << Self::KINDS);
    /// A constructor without arguments.
    pub const CONSTANT: Self = Self::tagged(32 << Self::KINDS);
    pub const ANY: Self = Self::tagged((64 << Self::KINDS) - 1);

    pub const STRING: Self = Self::of(Kind::String);
    pub const FLOAT: Self = Self::of(Kind::Float);
    pub const BYTES: Self = Self::of(Kind::Bytes);
    pub const ARRAY: Self = Self::of(Kind::Array);
    pub const PACKAGE: Self = Self::of(Kind::Package);
    /// A reference or array.
    pub const STORE: Self = Self::ARRAY.or(Self::of(Kind::Ref));
    pub const TEXT: Self = Self::STRING.or(Self::BYTES);
    pub const TUPLE: Self = Self::of(Kind::Tuple);
    pub const CLOSURE: Self = Self::of(Kind::Closure);
    pub const RECORD: Self = Self::of(Kind::Record);
    pub const CHAIN: Self = Self::of(Kind::Chain);
    pub const PACKET: Self = Self::of(Kind::Packet);
    pub const CELL: Self = Self::of(Kind::Cell);

    const POINTER: Self = Self::tagged((1 << Self::KINDS) - 1);
    /// An object that is no indirection.
    pub const OBJECT: Self = Self::tagged((1 << Kind::Thunk as u32) - 1);
    pub const INDIRECTION: Self = Self::POINTER.without(Self::OBJECT);
    /// Anything but an indirection.
    pub const EVALUATED: Self = Self::ANY.without(Self::INDIRECTION);
    /// An object or indirection with fields.
    pub const COMPOUND: Self = Self::POINTER.without(Self::STRING);
    /// An indirection of the redex and destruct strategies.
    pub const FRAMED: Self = Self::CELL.or(Self::of(Kind::Wrapped)).or(Self::of(Kind::LibraryName));
    /// A thunk in any of its states, or a delay.
    pub const POSTPONED: Self = Self::INDIRECTION.without(Self::FRAMED);

    const fn tagged(sorts: u32) -> Self {
        Self { repr: Repr::Tagged, sorts }
    }

    pub const fn of(kind: Kind) -> Self {
        Self::tagged(1 << kind as u32)
    }

    /// A hole stands where any value may.
    pub fn of_immediate(immediate: Immediate) -> Self {
        match immediate {
            Immediate::TRUE | Immediate::FALSE => Self::BOOL,
            Immediate::UNIT => Self::UNIT,
            Immediate::NOTHING => Self::NOTHING,
            Immediate::HOLE => Self::ANY,
            _ if immediate.as_ctor().is_some() => Self::CONSTANT,
            _ => Self::CHANNEL,
        }
    }

    /// All that a variable of this representation can be.
    pub const fn any(repr: Repr) -> Self {
        match repr {
            Repr::Tagged => Self::ANY,
            Repr::RawInt => Self::RAW_INT,
            Repr::RawFloat => Self::RAW_FLOAT,
        }
    }

    pub const fn or(self, other: Self) -> Self {
        Self { sorts: self.sorts | other.sorts, ..self }
    }

    pub const fn without(self, other: Self) -> Self {
        Self { sorts: self.sorts & !other.sorts, ..self }
    }

    /// Whether some value has both types.
    pub fn meets(self, other: Self) -> bool {
        self.repr == other.repr && self.sorts & other.sorts != 0
    }

    /// Whether forcing it would do nothing.
    pub fn is_evaluated(self) -> bool {
        !self.meets(Self::INDIRECTION)
    }

    /// Whether it may be a variable closure, or stand under frames.
    pub fn may_carry_frames(self) -> bool {
        self.meets(Self::FRAMED)
    }

    /// Whether the collector must know of it.
    pub fn may_be_pointer(self) -> bool {
        self.meets(Self::POINTER)
    }
}
