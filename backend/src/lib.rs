//! Cleat's Cranelift JIT.
