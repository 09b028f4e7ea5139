//! The files and sockets that a run is connected to.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

/// The other end of a channel.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    /// A sequence of packets.
    File(PathBuf),
    /// A socket, at which the receiver listens.
    Unix(PathBuf),
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => write!(out, "file:{}", path.display()),
            Self::Unix(path) => write!(out, "unix:{}", path.display()),
        }
    }
}

/// What a run is connected to. The default is nothing.
#[derive(Clone, Debug)]
pub struct Connections {
    /// The channels, by name, whose `send` goes to an address.
    pub send: Vec<(String, Address)>,
    /// The channels whose `recv` takes from one.
    pub recv: Vec<(String, Address)>,
    /// Where to listen for patches.
    pub update_socket: Option<PathBuf>,
    /// How long a `send` waits for a receiver to listen, or to open a named pipe, and how long a broker may
    /// be out of reach.
    pub connect_timeout: Duration,
}

impl Default for Connections {
    fn default() -> Self {
        Self { send: Vec::new(), recv: Vec::new(), update_socket: None, connect_timeout: Duration::from_secs(10) }
    }
}
