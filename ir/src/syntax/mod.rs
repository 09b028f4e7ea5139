//! What IR code is made of.

#![deny(clippy::wildcard_enum_match_arm)]

mod body;
mod builder;
mod prim;
mod shape;
mod signature;
mod trail;
mod ty;
mod value;

pub use body::*;
pub use builder::Builder;
pub use prim::*;
pub use shape::*;
pub use signature::*;
pub use trail::*;
pub use ty::*;
pub use value::*;
