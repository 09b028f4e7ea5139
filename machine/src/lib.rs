//! Cleat's run-time system and bytecode interpreter.
