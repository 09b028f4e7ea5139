//! Source text to the surface syntax tree.

pub mod ast;
mod declarations;
mod expressions;
mod free;
mod imperative;
mod lexer;
mod parser;
mod patterns;
mod records;
mod recovery;
mod sugar;
mod token;
mod types;
pub mod unfinished;
mod units;

pub use lexer::Lexer;
pub use parser::Parser;
pub use token::Token;
