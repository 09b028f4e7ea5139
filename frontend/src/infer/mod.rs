//! Types while they are being inferred: unknowns, unification, subtyping and bounds.

mod bounds;
mod convert;
mod graph;
mod relate;

pub use bounds::Bound;
pub use graph::{Age, Context, Demand, Graph, Head, Ty};
pub use relate::Mismatch;
