//! One connection to Redis, which never blocks, with one request under way at a time.

use super::address::PASSWORD_VARIABLE;
use crate::waiting::Watch;
use redis::{Cmd, Parser, ServerError, Value};
use rustls::{ClientConnection, StreamOwned};
use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::task::Poll;
use std::time::{Duration, Instant};

/// Why a request got no answer.
pub enum Fault {
    /// Another connection may do better.
    Lost(String),
    /// Nothing has come or gone for this long, which may also be the connection's fault.
    Silent(Duration),
    /// Asking again would not help.
    Refused(String),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::InvalidData => Self::Refused(format!("TLS failed: {error}")),
            io::ErrorKind::UnexpectedEof => Self::Lost("the server closed the connection".into()),
            io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => Self::Lost("the server does not answer".into()),
            _ => Self::Lost(error.to_string()),
        }
    }
}

impl From<ServerError> for Fault {
    fn from(error: ServerError) -> Self {
        let details = error.details().unwrap_or_default();
        let said = format!("Redis says: {} {details}", error.code());
        match error.code() {
            // The server is starting, busy or changing its role.
            "LOADING" | "BUSY" | "TRYAGAIN" | "MASTERDOWN" | "READONLY" => Self::Lost(said),
            "ERR" if details.starts_with("max number of clients") => Self::Lost(said),
            // The stream has gone. A receiver makes it again when it connects.
            "NOGROUP" | "UNBLOCKED" => Self::Lost(said),
            "NOAUTH" => Self::Refused(format!("Redis needs a password; give it in {PASSWORD_VARIABLE}")),
            _ => Self::Refused(said),
        }
    }
}

/// What the server sent is not quoted, since it may repeat a password.
pub const NOT_REDIS: &str = "the server does not answer as Redis does";

/// Commands that are sent together. The answer is the last one's reply, or the first error.
#[derive(Default)]
pub struct Request {
    bytes: Vec<u8>,
    commands: usize,
    /// How long the server has been told that it may wait.
    pub blocks_for: Duration,
}

impl Request {
    pub fn and(mut self, command: &Cmd) -> Self {
        command.write_packed_command(&mut self.bytes);
        self.commands += 1;
        self
    }
}

pub enum Stream {
    Plain(TcpStream),
    Tls(Box<StreamOwned<ClientConnection, TcpStream>>),
}

impl Stream {
    fn socket(&self) -> &TcpStream {
        match self {
            Self::Plain(socket) => socket,
            Self::Tls(stream) => &stream.sock,
        }
    }

    fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Plain(socket) => socket,
            Self::Tls(stream) => stream,
        }
    }
}

/// A stream, and when a byte last came or went.
struct Line {
    stream: Stream,
    moved: Instant,
    /// Why the last read failed, which the parser does not pass on.
    failure: Option<io::Error>,
}

impl Read for Line {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = match &mut self.stream {
            Stream::Plain(socket) => socket.read(buffer),
            Stream::Tls(stream) => stream.read(buffer),
        };
        match read {
            Ok(0) => Err(self.failure.insert(io::ErrorKind::UnexpectedEof.into()).kind().into()),
            Ok(count) => {
                self.moved = Instant::now();
                Ok(count)
            }
            Err(error) => Err(self.failure.insert(error).kind().into()),
        }
    }
}

pub struct Wire {
    line: Line,
    /// It keeps the part of a reply that has come.
    parser: Parser,
    /// Its count of commands is of those not yet answered.
    request: Request,
    written: usize,
    is_sent: bool,
    longest_silence: Duration,
}

impl Wire {
    pub fn new(stream: Stream) -> io::Result<Self> {
        stream.socket().set_nonblocking(true)?;
        Ok(Self {
            line: Line { stream, moved: Instant::now(), failure: None },
            parser: Parser::new(),
            request: Request::default(),
            written: 0,
            is_sent: true,
            longest_silence: Duration::ZERO,
        })
    }

    pub fn start(&mut self, request: Request, longest_silence: Duration) {
        self.longest_silence = longest_silence.saturating_add(request.blocks_for);
        (self.request, self.written, self.is_sent, self.line.moved) = (request, 0, false, Instant::now());
    }

    /// After a fault the wire is of no more use.
    pub fn poll(&mut self) -> Poll<Result<Value, Fault>> {
        if !self.is_sent {
            match self.send() {
                // The reply cannot have come yet, unless TLS read it while it wrote.
                Ok(()) if matches!(self.line.stream, Stream::Plain(_)) => return Poll::Pending,
                Ok(()) => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return self.keep_waiting(),
                // A server that hangs up on a request, as on one that is too large, first says why.
                Err(error) => {
                    return Poll::Ready(Err(match self.parser.parse_value(&mut self.line) {
                        Ok(Value::ServerError(said)) => said.into(),
                        _ => error.into(),
                    }));
                }
            }
        }
        loop {
            match self.parser.parse_value(&mut self.line).map_err(|_| self.line.failure.take()) {
                Ok(Value::ServerError(said)) => return Poll::Ready(Err(said.into())),
                Ok(_) if self.request.commands > 1 => self.request.commands -= 1,
                Ok(reply) => return Poll::Ready(Ok(reply)),
                Err(Some(error)) if error.kind() == io::ErrorKind::WouldBlock => return self.keep_waiting(),
                Err(Some(error)) => return Poll::Ready(Err(error.into())),
                Err(None) => return Poll::Ready(Err(Fault::Refused(NOT_REDIS.into()))),
            }
        }
    }

    fn send(&mut self) -> io::Result<()> {
        while self.written < self.request.bytes.len() {
            match self.line.stream.writer().write(&self.request.bytes[self.written..])? {
                0 => return Err(io::ErrorKind::WouldBlock.into()),
                count => self.written += count,
            }
            self.line.moved = Instant::now();
        }
        self.line.stream.writer().flush()?;
        (self.is_sent, self.request.bytes) = (true, Vec::new());
        Ok(())
    }

    fn keep_waiting(&self) -> Poll<Result<Value, Fault>> {
        if self.line.moved.elapsed() < self.longest_silence {
            Poll::Pending
        } else {
            Poll::Ready(Err(Fault::Silent(self.longest_silence)))
        }
    }

    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        let socket = self.line.stream.socket();
        if self.is_sent { watch.readable(socket) } else { watch.writable(socket) }
            .at_most(self.longest_silence.saturating_sub(self.line.moved.elapsed()));
    }
}
