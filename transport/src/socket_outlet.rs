//! Sending to a socket.

use crate::outlet::Progress;
use crate::socket;
use crate::waiting::{RETRY, Watch};
use std::io;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::task::{Poll, ready};

pub struct SocketOutlet {
    path: PathBuf,
    stream: Option<UnixStream>,
    progress: Progress,
}

impl SocketOutlet {
    pub fn new(path: &Path, progress: Progress) -> Self {
        Self { path: path.into(), stream: None, progress }
    }

    pub fn poll(&mut self, packet: &[u8]) -> Poll<io::Result<()>> {
        let sent = ready!(self.write(packet));
        self.progress.reset();
        if sent.is_err() {
            self.stream = None;
        }
        Poll::Ready(sent)
    }

    fn write(&mut self, packet: &[u8]) -> Poll<io::Result<()>> {
        let mut lost = None;
        if let Some(stream) = &self.stream {
            match ready!(self.progress.write(stream, packet)) {
                Ok(()) => return Poll::Ready(Ok(())),
                Err(error) if self.progress.has_written() => return Poll::Ready(Err(vanished(error))),
                // A receiver that is short of descriptors dismisses silent senders, who may call again.
                Err(error) => (lost, self.stream) = (Some(error), None),
            }
        }
        match (socket::try_connect(&self.path), lost) {
            (Ok(stream), _) => self.progress.write(&*self.stream.insert(stream), packet).map_err(vanished),
            (Err(error), Some(lost)) if error.kind() != io::ErrorKind::WouldBlock => Poll::Ready(Err(vanished(lost))),
            (Err(error), _) if socket::is_worth_retrying(&error) => self.progress.await_receiver(),
            (Err(error), _) => Poll::Ready(Err(error)),
        }
    }

    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        match &self.stream {
            Some(stream) => watch.writable(stream),
            None => watch.at_most(RETRY),
        };
    }
}

fn vanished(error: io::Error) -> io::Error {
    io::Error::other(format!("the receiver has vanished: {error}"))
}
