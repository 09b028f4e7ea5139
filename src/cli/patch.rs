//! `cleat patch`

use super::connections::parse_seconds;
use super::{Exit, Terminal};
use cleat::{Report, Store};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

const EXAMPLES: &str = "\
Examples:
  cleat run --update-socket till.sock till.cleat
  cleat patch till.sock 'price := fun items => items * 5'";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// How long to wait for the program to listen
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, default_value = "2")]
    connect_timeout: Duration,
    /// The program's --update-socket
    path: PathBuf,
    /// It is applied at the next update point
    #[arg(value_name = "x := e", allow_hyphen_values = true)]
    patch: String,
}

pub fn main(arguments: &Arguments, terminal: &mut Terminal) -> Exit {
    let mut store = Store::default();
    let verdict = cleat_transport::send_patch(&mut store, &arguments.path, &arguments.patch, arguments.connect_timeout);
    let point = verdict.map_err(|refusal| Report::error(&store, &refusal))?;
    terminal.write_line(format!("applied at update point {point}"))?;
    Ok(ExitCode::SUCCESS)
}
