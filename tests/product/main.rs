//! Tests of the `cleat` binary and library as a user meets them. They are one executable, so that
//! the compiler is linked only once.

mod cases;
mod command_line;
mod conformance;
mod examples;
mod fuzzer;
mod hostile_packets;
mod lambda;
mod library;
mod live_patches;
mod machine;
mod manual;
mod packets;
mod process;
mod repl;
mod round_trips;
mod sound;
mod testing_tools;
mod transports;
