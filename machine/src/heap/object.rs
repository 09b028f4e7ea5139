//! Values and objects that can be read, for as long as the heap is borrowed.

use crate::layout::{Header, INDIRECTION, KIND_MASK, OBJECT, TAG_MASK, Word};
use cleat_ir::{Immediate, Kind};
use std::marker::PhantomData;
use std::ptr::NonNull;

/// A value that stays where it is during `'h`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub(crate) struct Live<'h>(Word, PhantomData<&'h ()>);

impl<'h> Live<'h> {
    pub const UNIT: Self = Self(Word::UNIT, PhantomData);
    pub const NOTHING: Self = Self(Word::NOTHING, PhantomData);

    /// # Safety
    /// The heap's rule 5 holds of `word`, and no collection happens while the result is in use.
    #[inline(always)]
    pub unsafe fn trust(word: Word) -> Self {
        Self(word, PhantomData)
    }

    #[inline]
    pub fn int(n: i64) -> Self {
        Self(Word::int(n), PhantomData)
    }

    /// The integer that stands for an id.
    #[inline]
    pub fn id(index: u32) -> Self {
        Self::int(index.into())
    }

    #[inline]
    pub fn bool(value: bool) -> Self {
        Self(Word::bool(value), PhantomData)
    }

    /// None if it must be an object.
    #[inline]
    pub(super) fn small_float(value: f64) -> Option<Self> {
        Word::float(value).map(|word| Self(word, PhantomData))
    }

    #[inline]
    pub fn as_float(self) -> Option<f64> {
        self.0.as_float().or_else(|| Some(f64::from_ne_bytes(*self.of_kind(Kind::Float)?.bytes().first_chunk()?)))
    }

    pub fn immediate(immediate: Immediate) -> Self {
        Self(Word::immediate(immediate), PhantomData)
    }

    #[inline(always)]
    pub fn word(self) -> Word {
        self.0
    }

    #[inline]
    pub fn as_int(self) -> i64 {
        self.0.as_int()
    }

    #[inline]
    pub fn as_id(self) -> u32 {
        self.0.as_id()
    }

    #[inline(always)]
    pub fn as_object(self) -> Option<Object<'h>> {
        // SAFETY: it is a pointer.
        self.0.is_pointer().then(|| unsafe { self.object_unchecked() })
    }

    /// For a value that the IR says is a pointer.
    #[inline(always)]
    pub fn object(self) -> Object<'h> {
        self.as_object().expect("the value is an object")
    }

    /// # Safety
    /// It is a pointer.
    #[inline(always)]
    pub unsafe fn object_unchecked(self) -> Object<'h> {
        debug_assert!(self.0.is_pointer());
        // SAFETY: a live pointer is the address of an object.
        unsafe { Object::at((self.0.0 & !TAG_MASK) as usize) }
    }

    #[inline]
    pub fn of_kind(self, kind: Kind) -> Option<Object<'h>> {
        self.as_object().filter(|object| object.header().is(kind))
    }

    /// Follows the indirections that hold a value.
    #[inline]
    pub fn peek(mut self) -> Self {
        // SAFETY: an indirection is a pointer, and one that holds a value has it as its first field.
        unsafe {
            while self.0.is_indirection() && self.object_unchecked().header().holds_value() {
                self = self.object_unchecked().field_unchecked(0);
            }
        }
        self
    }
}

/// An object that stays where it is during `'h`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Object<'h>(NonNull<u64>, PhantomData<&'h ()>);

impl<'h> Object<'h> {
    /// # Safety
    /// An object is there.
    #[inline(always)]
    pub(super) unsafe fn at(address: usize) -> Self {
        // SAFETY: no object is at 0.
        unsafe {
            std::hint::assert_unchecked(address != 0);
            Self(NonNull::new_unchecked(address as *mut u64), PhantomData)
        }
    }

    /// # Safety
    /// There is unused room for the object, and its fields are written before they are read.
    #[inline(always)]
    pub(super) unsafe fn begin(address: usize, header: Header) -> Self {
        // SAFETY: as promised.
        unsafe {
            let object = Self::at(address);
            object.set_header(header);
            object
        }
    }

    #[inline(always)]
    pub(super) fn address(self) -> usize {
        self.0.as_ptr() as usize
    }

    #[inline(always)]
    pub fn live(self) -> Live<'h> {
        let tag_bits = if self.header().0 & KIND_MASK >= (Kind::Thunk as u64) << 1 { INDIRECTION } else { OBJECT };
        Live(Word(self.address() as u64 | tag_bits), PhantomData)
    }

    #[inline(always)]
    pub fn header(self) -> Header {
        // SAFETY: the object is live.
        Header(unsafe { self.0.read() })
    }

    /// # Safety
    /// What follows the header suits the new one.
    #[inline(always)]
    pub(super) unsafe fn set_header(self, header: Header) {
        // SAFETY: the object is live.
        unsafe { self.0.write(header.0) }
    }

    /// Changes the flags of an object, or an index that is not its size.
    #[inline]
    pub fn relabel(self, header: Header) {
        assert!(header.has_shape_of(self.header()));
        // SAFETY: the kind and size stay.
        unsafe { self.set_header(header) }
    }

    /// Cuts a thunk down to its first field.
    #[inline]
    pub(super) fn shrink(self, header: Header) {
        assert!(self.header().field_count() >= 1 && header.is_superseded() && header.field_count() == 1);
        // SAFETY: it has that field, and spaces are walked only while they are filled.
        unsafe { self.set_header(header) }
    }

    /// Makes a thunk let go of what it captured.
    ///
    /// # Safety
    /// It is a thunk, and its fields are not read again.
    #[inline(always)]
    pub unsafe fn begin_running(self) {
        // SAFETY: a thunk has a field, which the collector now skips.
        unsafe { self.set_header(Header::plain(Kind::Running, 1)) }
    }

    #[inline(always)]
    pub(super) fn slot(self, index: usize) -> *mut Word {
        self.0.as_ptr().wrapping_add(1 + index).cast()
    }

    /// How many fields hold values.
    #[inline(always)]
    pub fn len(self) -> usize {
        self.header().slots() - usize::from(self.header().is(Kind::Running))
    }

    #[inline(always)]
    pub fn field(self, index: usize) -> Live<'h> {
        assert!((1..self.header().field_count()).contains(&index) || index < self.len());
        // SAFETY: it has this field.
        unsafe { self.field_unchecked(index) }
    }

    /// # Safety
    /// The object has this field.
    #[inline(always)]
    pub unsafe fn field_unchecked(self, index: usize) -> Live<'h> {
        debug_assert!(index < self.header().slots());
        // SAFETY: the fields of a live object are live.
        unsafe { Live::trust(*self.slot(index)) }
    }

    #[inline]
    pub fn fields(self) -> impl DoubleEndedIterator<Item = Live<'h>> + ExactSizeIterator + Clone {
        // SAFETY: it has these fields.
        (0..self.len()).map(move |index| unsafe { self.field_unchecked(index) })
    }

    /// The fields of an object that does not change while they are in use.
    #[inline]
    pub fn values(self) -> &'h [Live<'h>] {
        // SAFETY: it has these fields, and a `Live` is a word.
        unsafe { std::slice::from_raw_parts(self.slot(0).cast(), self.len()) }
    }

    /// Changes a field to an integer, which needs no barrier.
    #[inline]
    pub fn set_int(self, index: usize, n: i64) {
        assert!(index < self.header().field_count());
        // SAFETY: it has this field.
        unsafe { self.init(index, Word::int(n)) }
    }

    /// # Safety
    /// The object has this field, `value` is live, and the object is new or the value needs no barrier.
    #[inline(always)]
    pub unsafe fn init(self, index: usize, value: Word) {
        debug_assert!(index < self.header().slots());
        // SAFETY: as promised.
        unsafe { *self.slot(index) = value }
    }

    /// Those of a string, float or buffer. A buffer must not be written while they are in use.
    #[inline]
    pub fn bytes(self) -> &'h [u8] {
        assert!(self.header().holds_bytes());
        // SAFETY: the bytes follow the header.
        unsafe { std::slice::from_raw_parts(self.slot(0).cast(), self.header().index() as usize) }
    }

    /// Where a byte of a string or buffer is.
    #[inline(always)]
    pub fn byte(self, index: usize) -> *mut u8 {
        self.slot(0).cast::<u8>().wrapping_add(index)
    }

    /// # Safety
    /// It is a float.
    #[inline(always)]
    pub unsafe fn raw_float(self) -> u64 {
        // SAFETY: its bits follow the header.
        unsafe { (*self.slot(0)).0 }
    }

    /// Overwrites some of a buffer's bytes.
    #[inline]
    pub fn write_at(self, start: usize, bytes: &[u8]) {
        assert!(self.header().is(Kind::Bytes) && start + bytes.len() <= self.header().index() as usize);
        // SAFETY: the buffer has these bytes.
        unsafe { std::ptr::copy(bytes.as_ptr(), self.slot(0).cast::<u8>().add(start), bytes.len()) }
    }

    /// # Safety
    /// It is a new string, whose length is that of `parts`.
    #[inline]
    pub(super) unsafe fn write_bytes(self, parts: &[&[u8]]) {
        let mut next = self.slot(0).cast::<u8>();
        for part in parts {
            // SAFETY: the string has room for all the parts, and overlaps none of them.
            unsafe { std::ptr::copy_nonoverlapping(part.as_ptr(), next, part.len()) };
            next = next.wrapping_add(part.len());
        }
    }
}
