//! Where an instruction comes from, for backtraces and profiles.

use cleat_frontend::id::Interner;
use cleat_frontend::{TermId, define_id};

/// A term, followed by the calls through which it was inlined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Trail(pub u32);

impl Trail {
    const PINNED: u32 = 1;
    const NESTED: u32 = 2;
    const FLAG_BITS: u32 = 2;
    /// How many bits a trail takes.
    pub const BITS: u32 = 29;
    const END: u32 = 1 << (Self::BITS - Self::FLAG_BITS);
    pub const NONE: Self = Self(0);

    fn numbered(number: u32, flags: u32) -> Self {
        if number < Self::END - 1 { Self((number + 1) << Self::FLAG_BITS | flags) } else { Self::NONE }
    }

    pub fn of(term: TermId) -> Self {
        Self::numbered(term.0, 0)
    }

    /// A call with such a trail never becomes a tail call, so it stays in backtraces.
    pub fn pinned(self) -> Self {
        Self(self.0 | Self::PINNED)
    }

    pub fn is_pinned(self) -> bool {
        self.0 & Self::PINNED != 0
    }
}

define_id!(NestingId);

#[derive(Default)]
pub struct Trails(Interner<NestingId, [Trail; 2]>);

impl Trails {
    /// The trail of an instruction that has been inlined at `call`.
    pub fn nest(&mut self, inner: Trail, call: Trail) -> Trail {
        match (inner, call) {
            (only, Trail::NONE) | (Trail::NONE, only) => only,
            _ => Trail::numbered(self.0.intern([inner, call]).0, Trail::NESTED | (inner.0 | call.0) & Trail::PINNED),
        }
    }

    /// Innermost first.
    pub fn terms(&self, trail: Trail) -> Vec<TermId> {
        let (mut terms, mut pending) = (Vec::new(), vec![trail]);
        while let Some(Trail(bits)) = pending.pop() {
            match (bits >> Trail::FLAG_BITS).checked_sub(1) {
                Some(number) if bits & Trail::NESTED != 0 => pending.extend(self.0[NestingId(number)].iter().rev()),
                term => terms.extend(term.map(TermId)),
            }
        }
        terms
    }
}
