//! Cleat's environment-machine IR: lowering, analyses and optimiser.
