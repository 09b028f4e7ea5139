//! Sleeping until a descriptor is ready.

use rustix::event::{PollFd, PollFlags};
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

/// How long to pause before asking again for something that gives no sign when it is ready.
pub const RETRY: Duration = Duration::from_millis(5);

/// The things of which any one ends a sleep.
pub struct Watch<'a> {
    descriptors: Vec<PollFd<'a>>,
    longest: Option<Duration>,
}

impl<'a> Watch<'a> {
    pub fn new(longest: Option<Duration>) -> Self {
        Self { descriptors: Vec::new(), longest }
    }

    pub fn readable(&mut self, source: &'a impl AsFd) -> &mut Self {
        self.descriptors.push(PollFd::new(source, PollFlags::IN));
        self
    }

    pub fn writable(&mut self, sink: &'a impl AsFd) -> &mut Self {
        self.descriptors.push(PollFd::new(sink, PollFlags::OUT));
        self
    }

    pub fn at_most(&mut self, time: Duration) -> &mut Self {
        self.longest = Some(self.longest.map_or(time, |longest| longest.min(time)));
        self
    }

    /// Gives whether a descriptor is ready. If none is, the time is up or a signal came.
    pub fn sleep(&mut self) -> bool {
        // Some systems refuse a long time, so a long sleep is many of a day each.
        let timeout = self.longest.and_then(|time| time.min(Duration::from_secs(86_400)).try_into().ok());
        rustix::event::poll(&mut self.descriptors, timeout.as_ref()).is_ok_and(|ready| ready > 0)
    }
}

/// A stream that waits until it is ready, even if whoever shares it has made it non-blocking.
pub struct Patient<Stream> {
    stream: Stream,
    /// After this, waiting fails with [`io::ErrorKind::TimedOut`]. A write to a blocking stream is not bounded.
    until: Option<Instant>,
}

impl<Stream: AsFd> Patient<Stream> {
    pub fn new(stream: Stream) -> Self {
        Self::within(None, stream)
    }

    /// The clock starts now.
    pub fn within(allowed: Option<Duration>, stream: Stream) -> Self {
        Self { stream, until: allowed.and_then(|allowed| Instant::now().checked_add(allowed)) }
    }

    fn watch(&self) -> io::Result<Watch<'_>> {
        match self.until.map(|until| until.saturating_duration_since(Instant::now())) {
            Some(Duration::ZERO) => Err(io::ErrorKind::TimedOut.into()),
            remaining => Ok(Watch::new(remaining)),
        }
    }
}

impl<Stream: AsFd + Read> Read for Patient<Stream> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut must_wait = self.until.is_some();
        loop {
            while must_wait && !self.watch()?.readable(&self.stream).sleep() {}
            match self.stream.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => must_wait = true,
                read => return read,
            }
        }
    }
}

/// It writes to the descriptor itself, past any buffer of the stream's.
impl<Stream: AsFd> Write for Patient<Stream> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // macOS refuses a write of 2 GiB.
        let bytes = &bytes[..bytes.len().min(1 << 30)];
        loop {
            match rustix::io::write(&self.stream, bytes) {
                Err(rustix::io::Errno::AGAIN) => _ = self.watch()?.writable(&self.stream).sleep(),
                written => return Ok(written?),
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
