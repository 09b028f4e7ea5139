//! Tests of the `cleat` binary and library as a user meets them. They are one executable, so that
//! the compiler is linked only once.

mod backtraces;
mod cases;
mod command_line;
mod conformance;
mod editor;
mod examples;
mod frames;
mod fuzzer;
mod hostile_packets;
mod lambda;
mod library;
mod live_patches;
mod machine;
mod manual;
mod packets;
mod process;
mod profiles;
mod relays;
mod repl;
mod round_trips;
mod sound;
mod space;
mod testing_tools;
mod transports;
