//! The reduction rules. Each function that returns a `Step` is named after the rule that it applies.

mod agz;
pub mod berg;
mod comparison;
mod dgz;
pub mod exceptions;
mod exchange;
pub mod frames;
mod intrinsics;
mod lambda;
mod library;
pub mod marshal;
pub mod matching;
pub mod operators;
pub mod state;
pub mod tags;
pub mod threads;
pub mod update;
