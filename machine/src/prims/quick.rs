//! Short strings and arrays, and searches, which native code gets without going through the machine.
//! See [`Target::quick_prim`](crate::abi::Target).

use crate::abi::HEAP_LIMIT;
use crate::heap::Live;
use crate::layout::{Header, OBJECT, Word};
use cleat_frontend::{Builtin, Intrinsic};
use cleat_ir::{Kind, Prim, Tag};

/// In bytes. The heap has room past its limit for one such string, and a chunk more.
pub(crate) const LONGEST: usize = 256;
/// Bytes are copied so many at a time. Every space of objects can be read that far past its end.
pub(crate) const CHUNK: usize = 16;

#[repr(C)]
struct Made {
    value: Word,
    heap_pointer: usize,
}

pub(crate) fn routine(prim: Prim) -> Option<usize> {
    let routine: unsafe extern "C" fn(usize, usize, Word, Word, Word) -> Made = match prim {
        Prim::Concat => concat,
        Prim::Library(Builtin::StringSlice) => slice,
        Prim::Library(Builtin::StringOfByte) => of_byte,
        Prim::Intrinsic(Intrinsic::StringSub | Intrinsic::BytesSub) => sub,
        Prim::Library(Builtin::ShowInt) => show_int,
        Prim::Intrinsic(Intrinsic::StringFind) => find,
        Prim::Intrinsic(Intrinsic::BytesMake) => make_bytes,
        Prim::Intrinsic(Intrinsic::ArrayMake) => make_array,
        _ => return None,
    };
    Some(routine as usize)
}

/// An object of this length and so many bytes, which are yet to be written. Nothing, if the machine must make it.
///
/// # Safety
/// `top` is the heap pointer of the machine with these registers.
#[inline(always)]
unsafe fn begin(registers: usize, top: usize, kind: Kind, length: usize, bytes: usize) -> Made {
    // SAFETY: as promised, and there is room as long as the limit has not been passed.
    unsafe {
        if bytes > LONGEST || top > *((registers + HEAP_LIMIT) as *const usize) {
            return Made { value: Word::NOTHING, heap_pointer: top };
        }
        *(top as *mut Header) = Header::new(Tag { kind, index: length as u32 }, 0);
    }
    Made { value: Word(top as u64 | OBJECT), heap_pointer: top + 8 + bytes.next_multiple_of(8) }
}

/// # Safety
/// `top` is the heap pointer of the machine with these registers, and a chunk can be read past the end of each part.
#[inline(always)]
unsafe fn string<const N: usize>(registers: usize, top: usize, parts: Option<[&[u8]; N]>) -> Made {
    let length = parts.map_or(usize::MAX, |parts| parts.iter().map(|part| part.len()).sum());
    // SAFETY: as promised, and the object has room for a chunk more.
    unsafe {
        let made = begin(registers, top, Kind::String, length, length);
        if made.value == Word::NOTHING {
            return made;
        }
        let mut next = (top + 8) as *mut u8;
        for part in parts.into_iter().flatten() {
            // Most parts are too short for a call of `memcpy`.
            if part.len() <= CHUNK {
                next.cast::<[u8; CHUNK]>().write(part.as_ptr().cast::<[u8; CHUNK]>().read());
            } else {
                std::ptr::copy_nonoverlapping(part.as_ptr(), next, part.len());
            }
            next = next.add(part.len());
        }
        made
    }
}

/// # Safety
/// It is a live string or buffer.
#[inline(always)]
unsafe fn bytes<'h>(text: Word) -> &'h [u8] {
    // SAFETY: as promised.
    unsafe {
        let object = Live::trust(text).object_unchecked();
        std::slice::from_raw_parts(object.byte(0), object.header().index() as usize)
    }
}

unsafe extern "C" fn concat(registers: usize, top: usize, first: Word, second: Word, _: Word) -> Made {
    // SAFETY: verified code passes what the primitive takes.
    unsafe { string(registers, top, Some([bytes(first), bytes(second)])) }
}

unsafe extern "C" fn slice(registers: usize, top: usize, text: Word, from: Word, to: Word) -> Made {
    // SAFETY: likewise. A negative bound is out of range too.
    unsafe { string(registers, top, bytes(text).get(from.as_int() as usize..to.as_int() as usize).map(|part| [part])) }
}

unsafe extern "C" fn sub(registers: usize, top: usize, text: Word, start: Word, count: Word) -> Made {
    // SAFETY: likewise.
    unsafe {
        string(
            registers,
            top,
            bytes(text).get(start.as_int() as usize..).and_then(|rest| Some([rest.get(..count.as_int() as usize)?])),
        )
    }
}

unsafe extern "C" fn of_byte(registers: usize, top: usize, byte: Word, _: Word, _: Word) -> Made {
    let chunk = [byte.as_int() as u8; CHUNK];
    // SAFETY: a whole chunk is there.
    unsafe { string(registers, top, u8::try_from(byte.as_int()).ok().map(|_| [&chunk[..1]])) }
}

unsafe extern "C" fn show_int(registers: usize, top: usize, number: Word, _: Word, _: Word) -> Made {
    const END: usize = 20;
    let (mut text, mut start, mut rest) = ([b'-'; END + CHUNK], END, number.as_int().unsigned_abs());
    while rest > 0 || start == END {
        start -= 1;
        (text[start], rest) = (b'0' + (rest % 10) as u8, rest / 10);
    }
    // SAFETY: a chunk follows the digits.
    unsafe { string(registers, top, Some([&text[start - usize::from(number.as_int() < 0)..END]])) }
}

unsafe extern "C" fn find(_: usize, top: usize, text: Word, part: Word, start: Word) -> Made {
    // SAFETY: verified code passes what the primitive takes.
    let found = unsafe { super::intrinsics::find(bytes(text), bytes(part), start.as_int()) };
    Made { value: found.map_or(Word::NOTHING, Word::int), heap_pointer: top }
}

/// # Safety
/// As for [`begin`].
#[inline(always)]
unsafe fn filled(registers: usize, top: usize, kind: Kind, (length, bytes_each): (Word, usize), word: Word) -> Made {
    let length = length.as_int() as usize;
    // SAFETY: as promised, and only the new object's words are written.
    unsafe {
        let made = begin(registers, top, kind, length, length.saturating_mul(bytes_each));
        (top + 8..made.heap_pointer).step_by(8).for_each(|address| *(address as *mut Word) = word);
        made
    }
}

unsafe extern "C" fn make_bytes(registers: usize, top: usize, length: Word, _: Word, _: Word) -> Made {
    // SAFETY: native code passes its own heap pointer.
    unsafe { filled(registers, top, Kind::Bytes, (length, 1), Word(0)) }
}

unsafe extern "C" fn make_array(registers: usize, top: usize, length: Word, element: Word, _: Word) -> Made {
    // SAFETY: likewise.
    unsafe { filled(registers, top, Kind::Array, (length, 8), element) }
}
