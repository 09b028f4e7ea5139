//! Cleat as a library.
