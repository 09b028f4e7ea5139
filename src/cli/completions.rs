//! `cleat completions`

use super::{Cli, Exit, Terminal};
use clap::CommandFactory;
use std::process::ExitCode;

const EXAMPLES: &str = "\
Examples:
  cleat completions bash > ~/.local/share/bash-completion/completions/cleat
  cleat completions fish > ~/.config/fish/completions/cleat.fish";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    shell: clap_complete::Shell,
}

pub fn main(arguments: Arguments, terminal: &mut Terminal) -> Exit {
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut Cli::command(), "cleat", &mut script);
    terminal.write(script)?;
    Ok(ExitCode::SUCCESS)
}
