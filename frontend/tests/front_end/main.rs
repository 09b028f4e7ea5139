//! Tests of the front end through its public interface, as one binary to keep linking short.

mod conformance;
mod fragments;
mod printing;
mod support;
