//! Tests of the front end through its public interface, as one binary to keep linking short.

mod conformance;
mod derivations;
mod diagnostics;
mod fragments;
mod fuzz;
mod limits;
mod predeclared;
mod printing;
mod sources;
mod support;
mod typing;
