//! The functions on numbers and text whose every bit is part of the language, and so has one definition.

use cleat_frontend::{Intrinsic, MAX_INT};

pub const HASH_FACTOR: i64 = 0x2545_f491_4f6c_dd1d;

/// Takes one word into the state of a hash.
#[inline]
pub fn mix(state: i64, word: i64) -> i64 {
    let product = (state ^ word).wrapping_add(1).wrapping_mul(HASH_FACTOR) as u64;
    (product ^ product >> 32) as i64 & MAX_INT
}

/// Floats that `compare` finds equal hash alike.
pub fn mix_float(state: i64, value: f64) -> i64 {
    let bits = if value.is_nan() { u64::MAX } else { (value + 0.0).to_bits() };
    mix(mix(state, (bits >> 32) as i64), bits as i64)
}

#[inline]
pub fn mix_bytes(state: i64, bytes: &[u8]) -> i64 {
    let (words, rest) = bytes.as_chunks();
    let state = words.iter().fold(state, |state, &word| mix(state, i64::from_le_bytes(word)));
    mix(state, rest.iter().fold(bytes.len() as i64, |word, &byte| word << 8 | i64::from(byte)))
}

/// An operation on one float ignores `y`. None for any other intrinsic.
#[inline]
pub fn float_function(operation: Intrinsic, x: f64, y: f64) -> Option<f64> {
    use Intrinsic::*;
    Some(match operation {
        FloatAdd => x + y,
        FloatSubtract => x - y,
        FloatMultiply => x * y,
        FloatDivide => x / y,
        FloatNegate => -x,
        Abs => x.abs(),
        Sqrt => x.sqrt(),
        Floor => x.floor(),
        Ceil => x.ceil(),
        Trunc => x.trunc(),
        Round => x.round(),
        Cbrt => x.cbrt(),
        Exp => x.exp(),
        Expm1 => x.exp_m1(),
        Log => x.ln(),
        Log2 => x.log2(),
        Log10 => x.log10(),
        Log1p => x.ln_1p(),
        Sin => x.sin(),
        Cos => x.cos(),
        Tan => x.tan(),
        Asin => x.asin(),
        Acos => x.acos(),
        Atan => x.atan(),
        Sinh => x.sinh(),
        Cosh => x.cosh(),
        Tanh => x.tanh(),
        Pow => x.powf(y),
        Atan2 => x.atan2(y),
        Hypot => x.hypot(y),
        FloatRemainder => x % y,
        // Processors differ in the sign of a `nan`, so no program may see it.
        CopySign => x.copysign(if y.is_nan() { 1.0 } else { y }),
        _ => return None,
    })
}

/// None if no integer fits.
pub fn truncate(value: f64) -> Option<i64> {
    let limit = -(cleat_frontend::MIN_INT as f64);
    (-limit..limit).contains(&value).then_some(value as i64)
}

/// None if there are too few or too many digits.
pub fn to_fixed(digits: i64, value: f64) -> Option<String> {
    let digits = usize::try_from(digits).ok().filter(|&digits| digits <= 1100)?;
    Some(if value.is_nan() { "nan".into() } else { format!("{value:.digits$}") })
}

pub fn parse_float(text: &[u8]) -> Option<f64> {
    str::from_utf8(text).ok()?.replace('_', "").parse().ok()
}

/// Drops a byte-order mark, decodes UTF-16, and turns each line end into a line feed.
pub fn decode_text(bytes: &[u8]) -> Vec<u8> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd_byte) = bytes.as_chunks();
        let units: Vec<_> = pairs.iter().copied().map(unit).chain(odd_byte.iter().map(|_| 0xFFFD)).collect();
        String::from_utf16_lossy(&units).into_bytes()
    };
    let mut text = match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => rest.to_vec(),
    };
    let mut is_after_return = false;
    text.retain_mut(|byte| {
        let ends_pair = std::mem::replace(&mut is_after_return, *byte == b'\r') && *byte == b'\n';
        *byte = if is_after_return { b'\n' } else { *byte };
        !ends_pair
    });
    text
}
