//! Where a run spent its time and allocated, from samples of its pending calls.

use cleat_frontend::Span;
use rustc_hash::FxHashMap;
use std::time::Duration;

#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub time: Duration,
    pub allocated_bytes: u64,
}

impl std::ops::AddAssign for Cost {
    fn add_assign(&mut self, other: Self) {
        self.time += other.time;
        self.allocated_bytes += other.allocated_bytes;
    }
}

/// What passed since the sample before, for each list of places. The innermost is first.
#[derive(Debug, Default)]
pub struct Profile(pub FxHashMap<Vec<Span>, Cost>);

impl Profile {
    pub const INTERVAL: Duration = Duration::from_micros(500);
    /// A sample looks at no more frames than this, so that deep recursion stays cheap.
    pub const DEEPEST: usize = 256;
}
