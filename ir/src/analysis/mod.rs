//! Facts about one function's code that the optimiser and both engines use.

mod inert;
mod liveness;
mod slots;
mod types;

pub use inert::InertCode;
pub use liveness::{LiveSet, Liveness};
pub use slots::{Slot, Slots};
pub use types::Types;

use crate::{BlockId, Body, Var};
use cleat_frontend::id::Table;

/// How many exits lead to each block.
pub fn predecessor_counts(body: &Body) -> Table<BlockId, u32> {
    let mut counts = body.per_block(0);
    body.blocks.values().flat_map(|block| block.exit.targets()).for_each(|&target| counts[target] += 1);
    counts
}

/// How many times each variable is an operand.
pub fn use_counts(body: &Body) -> Table<Var, u32> {
    let mut counts = body.per_var(0);
    body.blocks.values().flat_map(|block| block.uses()).for_each(|var| counts[var] += 1);
    counts
}

/// For each loop header, the last block that jumps back to it.
pub fn loop_ends(body: &Body) -> Table<BlockId, Option<BlockId>> {
    let mut ends = body.per_block(None);
    for (id, block) in body.blocks.iter() {
        block.exit.targets().iter().filter(|&&target| target <= id).for_each(|&target| ends[target] = Some(id));
    }
    ends
}
