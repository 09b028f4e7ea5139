//! Checks what every pass and both engines may assume of a body. Their unsafe code relies on it, so
//! a build with debug assertions, as every test is, runs it after each pass.
//!
//! Structure:
//!
//! 1. Every block, variable, function, static, layout and fault that the code names exists.
//! 2. Blocks are in reverse postorder, and all are reachable. Only a jump goes backwards, and
//!    nothing goes to the entry.
//! 3. The entry has the function's parameters. A jump has an argument for each of its target's.
//! 4. The target of a branch or switch has no parameters, and no other way leads to it.
//! 5. Each variable is defined once, and on every path before it is used. Nothing comes between setting the
//!    parts of a result and the exit, or between a call and reading them.
//!
//! Operands:
//!
//! 6. Each operation has as many operands as its [`Signature`](crate::Signature) or its callee takes.
//! 7. Each operand and result has the [`Repr`](crate::Repr) that the signature gives it.
//! 8. No operand is known to be of a sort that its operation cannot take. Types are erased, so
//!    an operand of which nothing is known passes, as does one that a test guards.
//! 9. An object has the fields that its tag calls for, and no read or write goes past those of a known object.

#![deny(clippy::wildcard_enum_match_arm)]

mod operands;
mod structure;

use crate::{BlockId, Body, FuncId, Module};

/// What is wrong, and where.
type Verdict = Result<(), (BlockId, &'static str)>;

fn require(holds: bool, block: BlockId, otherwise: &'static str) -> Verdict {
    if holds { Ok(()) } else { Err((block, otherwise)) }
}

/// Says which invariant is broken, and where.
pub fn verify(module: &Module, function: FuncId, body: &Body) -> Result<(), String> {
    let verdict = structure::check(module, function, body).and_then(|()| operands::check(module, function, body));
    verdict.map_err(|(block, what)| format!("function {}, block {}: {what}", function.0, block.0))
}
