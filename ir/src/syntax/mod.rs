//! What IR code is made of.

mod body;
mod builder;
mod prim;
mod shape;
mod value;

pub use body::*;
pub use builder::Builder;
pub use prim::*;
pub use shape::*;
pub use value::*;
