//! Plain lambda-calculus files.

#![forbid(unsafe_code)]
