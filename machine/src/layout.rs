//! How values are laid out, for both engines.
//!
//! | low bits | value |
//! | --- | --- |
//! | `..0` | an integer, doubled |
//! | `001` | the address of an object |
//! | `011` | the address of an indirection |
//! | `101` | an immediate, above those bits |
//! | `111` | a float, if it is 0, not finite, below 2⁻⁹⁵⁹, above 2⁹⁶¹, or from 2⁻⁶³ to 2⁶⁵ in size; others are objects |
//!
//! An object is a header and its fields. The header has the kind in bits 1 to 5, flags in bits 6 and 7,
//! the number of fields in bits 8 to 31, and the tag's index above. An array, string or float has its size as its index, and
//! counts no fields. Bit 0 is clear, until the
//! collector replaces it by the moved object's word.

use cleat_ir::{FuncId, Immediate, Kind, Tag};

pub const TAG_MASK: u64 = 7;
pub const OBJECT: u64 = 1;
pub const INDIRECTION: u64 = 3;
const IMMEDIATE: u64 = 5;
pub const FLOAT: u64 = 7;
/// Added to a float's bits, this clears bits 59 to 61 for the sizes that programs mostly use.
pub const FLOAT_BIAS: u64 = 1 << 58;
/// Brings those bits to the bottom.
pub const FLOAT_ROTATION: u32 = 5;
/// Where the tag's index is in a header, in bytes.
pub const INDEX_OFFSET: i32 = 4;
pub const KIND_MASK: u64 = 0x3e;
pub const MOST_FIELDS: usize = (1 << 24) - 1;
const NO_CODE: u64 = 0x40;
const FLAG: u64 = 0x80;
const ALL_FLAGS: u64 = NO_CODE | FLAG;

/// The bits of a value. Nothing can be read through them: for that the heap must vouch for them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Word(pub u64);

impl Word {
    pub const UNIT: Self = Self::immediate(Immediate::UNIT);
    pub const TRUE: Self = Self::immediate(Immediate::TRUE);
    pub const FALSE: Self = Self::immediate(Immediate::FALSE);
    pub const NOTHING: Self = Self::immediate(Immediate::NOTHING);
    /// No value: what code returns to say that an error has been recorded.
    pub const FAILED: Self = Self::immediate(Immediate(5));

    #[inline]
    pub const fn int(n: i64) -> Self {
        Self((n << 1) as u64)
    }

    pub const fn immediate(immediate: Immediate) -> Self {
        Self((immediate.0 as u64) << 3 | IMMEDIATE)
    }

    #[inline]
    pub fn bool(value: bool) -> Self {
        if value { Self::TRUE } else { Self::FALSE }
    }

    /// The low bits of a word that points to an object of this kind.
    #[inline]
    pub fn tag_bits(kind: Kind) -> u64 {
        if kind.is_indirection() { INDIRECTION } else { OBJECT }
    }

    #[inline]
    pub fn as_int(self) -> i64 {
        self.0 as i64 >> 1
    }

    /// The id that an integer stands for.
    #[inline]
    pub fn as_id(self) -> u32 {
        self.as_int() as u32
    }

    #[inline]
    pub fn is_int(self) -> bool {
        self.0 & 1 == 0
    }

    #[inline]
    pub fn is_pointer(self) -> bool {
        self.0 & IMMEDIATE == OBJECT
    }

    #[inline]
    pub fn is_indirection(self) -> bool {
        self.0 & TAG_MASK == INDIRECTION
    }

    /// A thunk's handle points to it as if to an ordinary object. Only the frame of its own code has one.
    #[inline]
    pub fn to_handle(self) -> Self {
        Self(self.0 & !TAG_MASK | OBJECT)
    }

    /// None if it must be an object.
    #[inline]
    pub fn float(value: f64) -> Option<Self> {
        let rotated = value.to_bits().wrapping_add(FLOAT_BIAS).rotate_left(FLOAT_ROTATION);
        (rotated & TAG_MASK == 0).then_some(Self(rotated | FLOAT))
    }

    #[inline]
    pub fn as_float(self) -> Option<f64> {
        (self.0 & TAG_MASK == FLOAT)
            .then(|| f64::from_bits((self.0 - FLOAT).rotate_right(FLOAT_ROTATION).wrapping_sub(FLOAT_BIAS)))
    }

    #[inline]
    pub fn as_immediate(self) -> Option<Immediate> {
        (self.0 & TAG_MASK == IMMEDIATE).then_some(Immediate((self.0 >> 3) as u32))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header(pub u64);

impl Header {
    #[inline]
    pub const fn new(tag: Tag, fields: usize) -> Self {
        Self((tag.index as u64) << 32 | (fields as u64) << 8 | (tag.kind as u64) << 1)
    }

    #[inline]
    pub const fn plain(kind: Kind, fields: usize) -> Self {
        Self::new(Tag::plain(kind), fields)
    }

    pub const FLOAT: Self = Self::new(Tag { kind: Kind::Float, index: 8 }, 0);

    /// A low byte of at least this belongs to an indirection whose first field is its value.
    pub const HOLDS_VALUE: u64 = (Kind::Evaluated as u64) << 1;

    #[inline]
    pub fn holds_value(self) -> bool {
        self.0 & KIND_MASK >= Self::HOLDS_VALUE
    }

    /// Whether the object's first field may stand in for it for good.
    #[inline]
    pub(crate) fn is_superseded(self) -> bool {
        self.is(Kind::Forwarded) || self.is(Kind::Evaluated)
    }

    /// Whether two headers describe objects of one kind and size.
    #[inline]
    pub(crate) fn has_shape_of(self, other: Self) -> bool {
        (self.0 ^ other.0) as u32 & !ALL_FLAGS as u32 == 0
            && (self.field_count() > 0 || self.index() == other.index() || !self.kind().is_sized_by_index())
    }

    #[inline]
    pub fn is(self, kind: Kind) -> bool {
        self.0 & KIND_MASK == (kind as u64) << 1
    }

    #[inline]
    pub fn kind(self) -> Kind {
        Kind::ALL[(self.0 & KIND_MASK) as usize >> 1]
    }

    #[inline]
    pub fn index(self) -> u32 {
        (self.0 >> 32) as u32
    }

    pub fn tag(self) -> Tag {
        Tag { kind: self.kind(), index: self.index() }
    }

    #[inline]
    pub fn function(self) -> FuncId {
        FuncId(self.index())
    }

    pub(crate) fn with_index(self, index: u32) -> Self {
        Self(u64::from(self.0 as u32) | u64::from(index) << 32)
    }

    #[inline]
    pub fn field_count(self) -> usize {
        self.0 as u32 as usize >> 8
    }

    /// With the header.
    #[inline]
    pub(crate) fn words(self) -> usize {
        match self.field_count() {
            0 if self.holds_bytes() => 1 + (self.index() as usize).div_ceil(8),
            _ => 1 + self.slots(),
        }
    }

    #[inline]
    pub(crate) fn holds_bytes(self) -> bool {
        ((Kind::String as u64) << 1..=(Kind::Float as u64) << 1).contains(&(self.0 & KIND_MASK))
    }

    /// How many fields or elements follow.
    #[inline]
    pub(crate) fn slots(self) -> usize {
        match self.field_count() {
            0 if self.is(Kind::Array) => self.index() as usize,
            count => count,
        }
    }

    /// The flag says of an ordinary object that it reaches no cell. On a cell or store it is scratch space.
    pub(crate) fn is_flagged(self) -> bool {
        self.0 & FLAG != 0
    }

    /// Whether the object has been found to hold no code that could see frames.
    #[inline]
    pub(crate) fn has_no_code(self) -> bool {
        self.0 & NO_CODE != 0
    }

    pub(crate) fn with_no_code(self) -> Self {
        Self(self.0 | NO_CODE)
    }

    /// For a copy whose fields may change.
    pub(crate) fn without_flags(self) -> Self {
        Self(self.0 & !ALL_FLAGS)
    }

    pub(crate) fn flagged(self, flag: bool) -> Self {
        Self(if flag { self.0 | FLAG } else { self.0 & !FLAG })
    }
}
