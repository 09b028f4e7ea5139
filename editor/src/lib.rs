//! Cleat's language server. Each answer comes from a check of the whole file, as the editor has it.
#![forbid(unsafe_code)]

mod analysis;
mod completion;
mod documents;
mod lines;
mod server;

pub use completion::predeclared_names;
pub use server::serve;
