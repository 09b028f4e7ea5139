//! One attempt to connect. It has a thread of its own, since looking up a name blocks.

use super::Broker;
use super::wire::{Fault, NOT_REDIS, Request, Stream, Wire};
use crate::waiting::Watch;
use redis::Value;
use rustls::pki_types::ServerName;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use std::io;
use std::net::{TcpStream, ToSocketAddrs};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::task::Poll;
use std::time::{Duration, Instant};

/// What came of an attempt, and when. The program may have been too busy to look for a while.
pub type Attempt = (Result<Wire, Fault>, Instant);

pub struct Dial {
    attempt: Receiver<Attempt>,
    /// The thread closes the other end when it is done.
    bell: UnixStream,
    started: Instant,
    allowed: Duration,
}

impl Dial {
    pub fn start(broker: &Broker, allowed: Duration) -> io::Result<Self> {
        let (broker, (bell, rope), (result, attempt)) = (broker.clone(), UnixStream::pair()?, mpsc::channel());
        crate::spawn("redis-dial", move || {
            let _ = result.send((connect(&broker, allowed), Instant::now()));
            drop(rope);
        })?;
        Ok(Self { attempt, bell, started: Instant::now(), allowed })
    }

    pub fn poll(&self) -> Poll<Attempt> {
        let fault = match self.attempt.try_recv() {
            Ok(attempt) => return Poll::Ready(attempt),
            Err(TryRecvError::Empty) if self.started.elapsed() < self.allowed => return Poll::Pending,
            Err(TryRecvError::Empty) => Fault::Silent(self.allowed),
            Err(TryRecvError::Disconnected) => Fault::Refused("the thread that was connecting has failed".into()),
        };
        Poll::Ready((Err(fault), Instant::now()))
    }

    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        watch.readable(&self.bell).at_most(self.allowed.saturating_sub(self.started.elapsed()));
    }
}

fn connect(broker: &Broker, allowed: Duration) -> Result<Wire, Fault> {
    let socket = reach(broker, allowed)?;
    socket.set_nodelay(true)?;
    let stream = if broker.uses_tls { secure(socket, &broker.host, allowed)? } else { Stream::Plain(socket) };
    let mut wire = Wire::new(stream)?;
    let password = broker.password();
    if password.is_some() || broker.user.is_some() {
        log_in(&mut wire, broker.user.as_deref(), &password.unwrap_or_default(), allowed)?;
    }
    Ok(wire)
}

/// Tries each of the host's addresses, for an equal share of the time.
fn reach(broker: &Broker, allowed: Duration) -> io::Result<TcpStream> {
    let addresses: Vec<_> = (broker.host.as_str(), broker.port).to_socket_addrs()?.collect();
    let mut failure = io::Error::other("the host has no address");
    for address in &addresses {
        match TcpStream::connect_timeout(address, allowed / addresses.len() as u32) {
            // Knocking at a local port where nobody listens can be given that very port to call from.
            Ok(socket) if socket.local_addr()? == *address => failure = io::ErrorKind::ConnectionRefused.into(),
            Ok(socket) => return Ok(socket),
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

/// The server's certificate must be for `host`, and from an authority that the system trusts.
fn secure(mut socket: TcpStream, host: &str, allowed: Duration) -> io::Result<Stream> {
    let mut authorities = RootCertStore::empty();
    authorities.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    #[allow(deprecated, reason = "it lacks post-quantum key exchange, but the alternative is a far larger build")]
    let provider = rustls::crypto::ring::default_provider();
    let config = ClientConfig::builder_with_provider(Arc::new(provider))
        .with_safe_default_protocol_versions()
        .map_err(unusable)?
        .with_root_certificates(authorities)
        .with_no_client_auth();
    let name = ServerName::try_from(host.to_owned()).map_err(unusable)?;
    let mut session = ClientConnection::new(Arc::new(config), name).map_err(unusable)?;
    socket.set_read_timeout(Some(allowed))?;
    socket.set_write_timeout(Some(allowed))?;
    while session.is_handshaking() {
        session.complete_io(&mut socket)?;
    }
    Ok(Stream::Tls(Box::new(StreamOwned::new(session, socket))))
}

fn unusable(error: impl std::error::Error + Send + Sync + 'static) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, error)
}

fn log_in(wire: &mut Wire, user: Option<&str>, password: &[u8], allowed: Duration) -> Result<(), Fault> {
    wire.start(Request::default().and(redis::cmd("AUTH").arg(user).arg(password)), allowed);
    loop {
        // The server's own words may quote the command, so none is passed on.
        return match wire.poll() {
            Poll::Ready(Ok(Value::Okay)) => Ok(()),
            Poll::Ready(Ok(_)) => Err(Fault::Refused(NOT_REDIS.into())),
            Poll::Ready(Err(Fault::Refused(_))) => Err(Fault::Refused("the user or password was refused".into())),
            Poll::Ready(Err(Fault::Lost(_))) => Err(Fault::Lost("the connection was lost while logging in".into())),
            Poll::Ready(Err(silent @ Fault::Silent(_))) => Err(silent),
            Poll::Pending => {
                let watch = &mut Watch::new(None);
                wire.watch(watch);
                watch.sleep();
                continue;
            }
        };
    }
}
