//! Floats as they stand in terms, and how they are written.

use std::fmt;

/// Two are equal if their bits are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Float(pub u64);

impl Float {
    pub fn new(value: f64) -> Self {
        Self(value.to_bits())
    }

    pub fn value(self) -> f64 {
        f64::from_bits(self.0)
    }

    /// An expression for it, which binds as tightly as an atom.
    pub fn to_source(self) -> String {
        match self.value() {
            value if value.is_nan() => "(0.0 / 0.0)".into(),
            value if value.is_infinite() => format!("({:.1} / 0.0)", value.signum()),
            value if value.is_sign_negative() => format!("({self})"),
            _ => self.to_string(),
        }
    }
}

/// With a point, and the fewest digits that read back.
impl fmt::Display for Float {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.value();
        if !value.is_finite() {
            return out.write_str(if value.is_nan() {
                "nan"
            } else if value > 0.0 {
                "inf"
            } else {
                "-inf"
            });
        }
        let is_plain = value == 0.0 || (1e-4..1e16).contains(&value.abs());
        let text = if is_plain { format!("{value}") } else { format!("{value:e}") };
        let (digits, exponent) = text.split_at(text.find('e').unwrap_or(text.len()));
        write!(out, "{digits}{}{exponent}", if digits.contains('.') { "" } else { ".0" })
    }
}
