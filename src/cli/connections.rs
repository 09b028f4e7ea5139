//! The options that connect a run to other processes.

use clap::builder::{OsStringValueParser, TypedValueParser};
use cleat::{Address, Connections, Extras, Options};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::Duration;

#[derive(clap::Args)]
pub struct ConnectionOptions {
    /// Send channel c's packets to file:PATH or unix:PATH
    #[arg(long, value_name = "c=ADDRESS", value_parser = OsStringValueParser::new().try_map(parse_binding))]
    send: Vec<(String, Address)>,
    /// Receive channel c's packets from file:PATH or unix:PATH
    #[arg(long, value_name = "c=ADDRESS", value_parser = OsStringValueParser::new().try_map(parse_binding))]
    recv: Vec<(String, Address)>,
    /// How long a send waits for a receiver to listen
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, default_value = "10")]
    connect_timeout: Duration,
    /// Take patches from `cleat patch` while running
    #[arg(long, value_name = "PATH")]
    update_socket: Option<PathBuf>,
    /// Let code from outside use only the bindings that the program's own unmarshal gives it
    #[arg(long)]
    confine: bool,
}

impl ConnectionOptions {
    pub fn apply(self, options: &mut Options, extras: &mut Extras) {
        let Self { send, recv, connect_timeout, update_socket, confine } = self;
        if update_socket.is_some() || recv.iter().any(|(_, address)| matches!(address, Address::Unix(_))) {
            allow_many_connections();
        }
        options.connections = Connections { send, recv, connect_timeout, update_socket };
        extras.confine = confine;
    }
}

/// Each connection takes a descriptor. If this is refused, silent ones are only dismissed sooner.
fn allow_many_connections() {
    let limit = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
}

fn parse_binding(word: OsString) -> Result<(String, Address), &'static str> {
    let mut halves = word.as_bytes().splitn(2, |&byte| byte == b'=');
    let (channel, address) = halves.next().zip(halves.next()).ok_or("name the channel, as in c=file:PATH")?;
    let path = |scheme: &[u8]| address.strip_prefix(scheme).filter(|it| !it.is_empty()).map(OsStr::from_bytes);
    let address = match (path(b"file:"), path(b"unix:")) {
        (Some(path), _) => Address::File(path.into()),
        (_, Some(path)) => Address::Unix(path.into()),
        _ => return Err("an address is file:PATH or unix:PATH"),
    };
    Ok((String::from_utf8_lossy(channel).into(), address))
}

pub fn parse_seconds(word: &str) -> Result<Duration, &'static str> {
    word.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).ok_or("give seconds, as in 2.5")
}
