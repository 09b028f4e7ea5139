//! The options that connect a run to other processes.

use clap::builder::TypedValueParser;
use cleat::{Address, Connections, Extras, Options};
use cleat_transport::Broker;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::Duration;

#[derive(clap::Args)]
pub struct ConnectionOptions {
    /// Send channel c's packets to file:PATH, unix:PATH or redis://HOST:PORT/STREAM
    #[arg(long, value_name = "c=ADDRESS", value_parser = BindingParser)]
    send: Vec<Binding>,
    /// Receive channel c's packets from such an address; Redis's password is taken from CLEAT_REDIS_PASSWORD
    #[arg(long, value_name = "c=ADDRESS", value_parser = BindingParser)]
    recv: Vec<Binding>,
    /// How long to wait for a receiver to listen, or for Redis to be reached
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
        let (send, recv) = (sort_out(send, &mut extras.brokers.send), sort_out(recv, &mut extras.brokers.recv));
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

#[derive(Clone)]
enum Binding {
    Local(String, Address),
    Broker(String, Broker),
}

/// Gives the local bindings, and adds the others to `brokers`.
fn sort_out(bindings: Vec<Binding>, brokers: &mut Vec<(String, Broker)>) -> Vec<(String, Address)> {
    let mut local = Vec::new();
    for binding in bindings {
        match binding {
            Binding::Local(channel, address) => local.push((channel, address)),
            Binding::Broker(channel, broker) => brokers.push((channel, broker)),
        }
    }
    local
}

/// Unlike clap's own parsers, it does not repeat a wrong value that may hold a password.
#[derive(Clone)]
struct BindingParser;

impl TypedValueParser for BindingParser {
    type Value = Binding;

    fn parse_ref(&self, _: &clap::Command, option: Option<&clap::Arg>, word: &OsStr) -> Result<Binding, clap::Error> {
        parse_binding(word).map_err(|fault| {
            let (word, option) = (word.to_string_lossy(), option.map(clap::Arg::to_string).unwrap_or_default());
            let shown = if ["@", "//", "redis"].iter().any(|sign| word.contains(sign)) {
                String::new()
            } else {
                format!(" '{word}'")
            };
            clap::Error::raw(
                clap::error::ErrorKind::ValueValidation,
                format!("invalid value{shown} for '{option}': {fault}\n\nFor more information, try '--help'."),
            )
        })
    }
}

fn parse_binding(word: &OsStr) -> Result<Binding, String> {
    let mut halves = word.as_bytes().splitn(2, |&byte| byte == b'=');
    let named = halves.next().zip(halves.next()).filter(|(channel, _)| !channel.contains(&b':'));
    let (channel, address) = named.ok_or("name the channel, as in c=file:PATH")?;
    let channel = String::from_utf8_lossy(channel).into();
    let path = |scheme: &[u8]| address.strip_prefix(scheme).filter(|it| !it.is_empty()).map(OsStr::from_bytes);
    match (path(b"file:"), path(b"unix:"), str::from_utf8(address)) {
        (Some(path), _, _) => Ok(Binding::Local(channel, Address::File(path.into()))),
        (_, Some(path), _) => Ok(Binding::Local(channel, Address::Unix(path.into()))),
        (_, _, Ok(url)) if url.starts_with("redis") => {
            url.parse().map(|broker| Binding::Broker(channel, broker)).map_err(|fault| format!("{fault}"))
        }
        _ => Err("an address is file:PATH, unix:PATH or redis://HOST:PORT/STREAM".into()),
    }
}

pub fn parse_seconds(word: &str) -> Result<Duration, &'static str> {
    word.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).ok_or("give seconds, as in 2.5")
}
