//! Values as packets that cross between processes.
//!
//! In portable code every closure says which term it comes from and what each field stands for
//! (see [`cleat_ir::Origin`]). Neither direction collects garbage, so both hold plain words.

mod export;
mod import;

pub(crate) use import::Arrivals;
