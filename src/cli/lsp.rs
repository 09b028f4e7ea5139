//! `cleat lsp`

use super::Exit;
use cleat::{ErrorKind, Report};
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct Arguments {
    /// Talk over the standard streams, as it does anyway. Some editors pass this
    #[arg(long)]
    stdio: bool,
}

pub fn main(_: &Arguments) -> Exit {
    match cleat_editor::serve() {
        Ok(true) => Ok(ExitCode::SUCCESS),
        Ok(false) => Ok(ExitCode::FAILURE),
        Err(error) => Err(Report::new(ErrorKind::Io, format!("cannot talk to the editor: {error}"))),
    }
}
