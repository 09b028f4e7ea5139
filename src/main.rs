//! The `cleat` binary.

#![deny(unsafe_code)]

#[allow(unsafe_code)]
mod allocator;
mod cli;

#[global_allocator]
static ALLOCATOR: allocator::BySize = allocator::BySize;

fn main() -> std::process::ExitCode {
    cli::main()
}
