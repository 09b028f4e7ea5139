//! Values as packets that cross between processes.
//!
//! In portable code every closure says which term it comes from and what each field stands for
//! (see [`cleat_ir::Origin`]).

mod export;
mod import;

pub(crate) use export::{Exporter, Item};
pub(crate) use import::{Arrivals, Importer};
