//! Ways to look at how a program evaluates: the reducer's steps, and the strategies side by side.

#![forbid(unsafe_code)]

pub mod chart;
pub mod compare;
pub mod profile;
pub mod trace;
