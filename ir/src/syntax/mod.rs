//! What IR code is made of.

mod body;
mod builder;
mod prim;
mod shape;
mod value;

pub use body::*;
pub(crate) use builder::Builder;
pub use prim::*;
pub use shape::*;
pub use value::*;
