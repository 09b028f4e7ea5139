//! The reduction rules. Each function that returns a `Step` is named after the rule that it applies.

mod agz;
pub mod berg;
mod dgz;
mod exchange;
pub mod frames;
mod lambda;
mod library;
pub mod marshal;
pub mod matching;
pub mod operators;
pub mod tags;
pub mod threads;
pub mod update;
