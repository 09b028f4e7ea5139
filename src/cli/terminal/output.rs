//! Writing to standard output and standard error, within a run's time.

use cleat_host::Deadline;
use cleat_transport::Patient;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

/// How long a write may take once the time is up, so that a run's last words are still shown.
const GRACE: Duration = Duration::from_millis(500);

pub struct Output<Stream> {
    stream: fn() -> Stream,
    /// A write that blocks cannot be called off, and the stream's mode is shared with other processes.
    /// So under a deadline a thread does the writing, and is left behind if it takes too long.
    writer: Option<Writer>,
    is_stuck: bool,
}

struct Writer {
    texts: Sender<Vec<u8>>,
    results: Receiver<io::Result<()>>,
}

impl<Stream: AsFd + 'static> Output<Stream> {
    pub fn new(stream: fn() -> Stream) -> Self {
        Self { stream, writer: None, is_stuck: false }
    }

    /// It fails with [`io::ErrorKind::TimedOut`] if the reader keeps it waiting past the deadline.
    pub fn write(&mut self, text: &[u8], deadline: Deadline) -> io::Result<()> {
        if self.is_stuck {
            return Err(io::ErrorKind::TimedOut.into());
        }
        let allowed = deadline.remaining().map(|remaining| remaining.max(GRACE));
        if allowed.is_some() && self.writer.is_none() {
            self.writer = self.start_writer();
        }
        let (Some(allowed), Some(writer)) = (allowed, &self.writer) else {
            return Patient::within(allowed, (self.stream)()).write_all(text);
        };
        let _ = writer.texts.send(text.into());
        writer.results.recv_timeout(allowed).unwrap_or_else(|_| {
            self.is_stuck = true;
            Err(io::ErrorKind::TimedOut.into())
        })
    }

    fn start_writer(&self) -> Option<Writer> {
        let ((texts, to_write), (written, results)) = (mpsc::channel::<Vec<u8>>(), mpsc::channel());
        let stream = self.stream;
        let work = move || to_write.iter().try_for_each(|text| written.send(Patient::new(stream()).write_all(&text)));
        thread::Builder::new().name("output".into()).spawn(work).ok().map(|_| Writer { texts, results })
    }
}
