//! Where a stream is, and how to be let in.

use percent_encoding::percent_decode_str;
use std::fmt;
use std::str::FromStr;
use url::{Host, Url};

pub(super) const PASSWORD_VARIABLE: &str = "CLEAT_REDIS_PASSWORD";
const DEFAULT_PORT: u16 = 6379;

/// The channels of a run that lead through a broker. The default is none.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Brokers {
    /// The channels, by name, whose `send` goes to a stream.
    pub send: Vec<(String, Broker)>,
    /// The channels whose `recv` takes from one. With any of these, all code from outside is confined.
    pub recv: Vec<(String, Broker)>,
}

/// A stream on a Redis server, parsed from `redis://[USER:PASSWORD@]HOST[:PORT]/STREAM`, or `rediss://…` for TLS.
///
/// If it has no password, that in the environment variable `CLEAT_REDIS_PASSWORD` is used. Neither
/// `Display` nor `Debug` shows one.
#[derive(Clone, PartialEq, Eq)]
pub struct Broker {
    pub(super) uses_tls: bool,
    pub(super) host: String,
    pub(super) port: u16,
    pub(super) stream: String,
    pub(super) user: Option<String>,
    password: Option<Vec<u8>>,
}

/// Why a text is no [`Broker`]. It quotes none of the text, which may hold a password.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InvalidBroker(String);

impl Broker {
    /// The same stream, with this password.
    pub fn with_password(self, password: impl Into<Vec<u8>>) -> Self {
        Self { password: Some(password.into()), ..self }
    }

    pub(super) fn password(&self) -> Option<Vec<u8>> {
        let from_environment = || Some(std::env::var_os(PASSWORD_VARIABLE)?.into_encoded_bytes());
        self.password.clone().or_else(from_environment).filter(|password| !password.is_empty())
    }
}

impl FromStr for Broker {
    type Err = InvalidBroker;

    fn from_str(text: &str) -> Result<Self, InvalidBroker> {
        let invalid = |fault: &str| InvalidBroker(format!("{fault}; a broker is redis://HOST:PORT/STREAM"));
        let url = Url::parse(text).map_err(|error| invalid(&error.to_string()))?;
        let uses_tls = match url.scheme() {
            "redis" => false,
            "rediss" => true,
            _ => return Err(invalid("the scheme is neither redis nor rediss")),
        };
        // Otherwise part of a password with one of these in it would pass for the host or the stream.
        if url.path().contains('@') || url.query().is_some() || url.fragment().is_some() {
            return Err(invalid("in a password or a stream's name, write / ? # @ as %2F %3F %23 %40"));
        }
        let host = match url.host().ok_or_else(|| invalid("the host is missing"))? {
            Host::Ipv6(address) => address.to_string(),
            host @ (Host::Domain(_) | Host::Ipv4(_)) => host.to_string(),
        };
        let decoded = |part| percent_decode_str(part).decode_utf8().map_err(|_| invalid("a name is not UTF-8"));
        let stream = decoded(url.path().strip_prefix('/').unwrap_or_default())?.into_owned();
        if stream.is_empty() {
            return Err(invalid("the stream is missing"));
        }
        let user = Some(decoded(url.username())?.into_owned()).filter(|user| !user.is_empty());
        let password = url.password().map(|password| percent_decode_str(password).collect());
        Ok(Self { uses_tls, host, port: url.port().unwrap_or(DEFAULT_PORT), stream, user, password })
    }
}

impl fmt::Display for Broker {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port, stream, .. } = self;
        let scheme = if self.uses_tls { "rediss" } else { "redis" };
        let (open, close) = if host.contains(':') { ("[", "]") } else { ("", "") };
        write!(out, "{scheme}://{open}{host}{close}:{port}/{stream}")
    }
}

impl fmt::Debug for Broker {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl fmt::Display for InvalidBroker {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

impl std::error::Error for InvalidBroker {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_part_is_decoded_and_no_secret_is_shown() {
        let broker: Broker = "rediss://ann:p%2Fw%FF@[::1]:7000/a/{b}%40".parse().unwrap();
        assert_eq!((broker.user.as_deref(), broker.password()), (Some("ann"), Some(b"p/w\xff".into())));
        assert_eq!((broker.host.as_str(), format!("{broker:?}")), ("::1", "rediss://[::1]:7000/a/{b}@".into()));
        assert_eq!("redis://:secret@there/jobs".parse::<Broker>().unwrap().to_string(), "redis://there:6379/jobs");
    }
}
