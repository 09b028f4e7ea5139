//! Differential testing of Cleat's engines: program generator, shrinker and comparison.
