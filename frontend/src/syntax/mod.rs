//! Source text to the surface syntax tree.

pub mod ast;
mod declarations;
mod expressions;
mod free;
mod lexer;
mod parser;
mod patterns;
mod sugar;
mod token;
mod types;
mod units;

pub use lexer::Lexer;
pub use parser::Parser;
pub use token::Token;
