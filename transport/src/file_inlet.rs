//! Receiving from a file or a pipe.

use crate::envelope::{Arrival, HEADER_SIZE, Header, Next, READ_SIZE, Splitter, first_packet};
use crate::waiting::{RETRY, Watch};
use rustix::fs::{Mode, OFlags};
use std::fs::{File, TryLockError};
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::task::Poll;
use std::time::Duration;

pub enum FileInlet {
    Unopened(PathBuf),
    Regular(Regular),
    Pipe(Pipe),
}

impl FileInlet {
    pub fn new(path: &Path) -> Self {
        Self::Unopened(path.into())
    }

    pub fn poll(&mut self) -> Poll<io::Result<Arrival>> {
        let next = match self {
            Self::Unopened(path) => {
                *self = Self::open(path)?;
                return self.poll();
            }
            Self::Regular(file) => file.next()?,
            Self::Pipe(pipe) => pipe.next(),
        };
        Poll::Ready(Ok(match next {
            Next::Packet(arrival) => arrival,
            Next::Broken(cause) => Err(cause),
            Next::End => Err("the end of the file has been reached".into()),
            Next::Cut(count) => Err(format!("the packet is truncated: the file ends after {count} bytes of it")),
            Next::Pending => return Poll::Pending,
        }))
    }

    fn open(path: &Path) -> io::Result<Self> {
        let file = File::from(rustix::fs::open(path, OFlags::NONBLOCK | OFlags::CLOEXEC, Mode::empty())?);
        Ok(if file.metadata()?.is_file() {
            Self::Regular(Regular { file, offset: 0, ahead: Vec::new(), taken: 0, last: None })
        } else {
            Self::Pipe(Pipe { file, unread: Splitter::default(), damage: None })
        })
    }

    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        match self {
            Self::Unopened(_) | Self::Regular(_) => watch.at_most(RETRY),
            Self::Pipe(pipe) => watch.readable(&pipe.file),
        };
    }
}

/// A sender replaces a packet that was cut short. So the part of a packet that was read ahead is
/// never completed: the packet is read again from its start.
pub struct Regular {
    file: File,
    /// Where the next packet starts.
    offset: u64,
    /// What was last read, and how much of it lies before `offset`.
    ahead: Vec<u8>,
    taken: usize,
    /// Where the last packet started, and its header.
    last: Option<(u64, [u8; HEADER_SIZE])>,
}

impl Regular {
    fn next(&mut self) -> io::Result<Next> {
        if let Ok(Some(arrival)) = self.take() {
            return Ok(Next::Packet(arrival));
        }
        // Senders change the file only under the lock. While another process has that, what is read
        // twice alike was not caught in the middle of a change.
        let is_busy = matches!(self.file.try_lock_shared(), Err(TryLockError::WouldBlock));
        self.step_back_if_replaced();
        let read = self.read();
        let _ = self.file.unlock();
        let bytes = read?;
        if is_busy && bytes != self.read()? {
            return Ok(Next::Pending);
        }
        (self.ahead, self.taken) = (bytes, 0);
        Ok(match self.take() {
            Ok(Some(arrival)) => Next::Packet(arrival),
            Err(cause) => Next::Broken(cause),
            Ok(None) if self.ahead.is_empty() => Next::End,
            Ok(None) if is_busy => Next::Pending,
            Ok(None) => Next::Cut(self.ahead.len()),
        })
    }

    fn take(&mut self) -> Result<Option<Arrival>, String> {
        let Some((arrival, size)) = first_packet(&self.ahead[self.taken..])? else { return Ok(None) };
        self.last = self.ahead[self.taken..].first_chunk().map(|&header| (self.offset, header));
        self.taken += size;
        self.offset += size as u64;
        Ok(Some(arrival))
    }

    /// The last packet may have been cut after it was read whole, and another written in its place.
    fn step_back_if_replaced(&mut self) {
        let mut now = [0; HEADER_SIZE];
        if let Some((start, header)) = self.last
            && self.file.read_exact_at(&mut now, start).is_ok()
            && now != header
        {
            (self.offset, self.last) = (start, None);
        }
    }

    /// All that there is of the next packet, and perhaps more.
    fn read(&self) -> io::Result<Vec<u8>> {
        let (mut file, mut bytes) = (&self.file, Vec::with_capacity(READ_SIZE));
        file.seek(SeekFrom::Start(self.offset))?;
        file.take(READ_SIZE as u64).read_to_end(&mut bytes)?;
        if let Ok(Some(header)) = Header::parse(&bytes) {
            file.take(header.packet_size().saturating_sub(bytes.len()) as u64).read_to_end(&mut bytes)?;
        }
        Ok(bytes)
    }
}

/// A pipe or a device.
pub struct Pipe {
    file: File,
    unread: Splitter,
    /// Why it is not known where a packet starts. That lasts until every writer has left.
    damage: Option<String>,
}

impl Pipe {
    /// Enough to empty the largest pipe, while a device may never end.
    const MOST_SKIPPED: u64 = 2 << 20;

    fn next(&mut self) -> Next {
        let cause = match self.damage.take() {
            Some(cause) => cause,
            None => match self.read() {
                Next::Broken(cause) => cause,
                next => return next,
            },
        };
        self.unread = Splitter::default();
        let skipped = io::copy(&mut (&self.file).take(Self::MOST_SKIPPED), &mut io::sink());
        if !skipped.is_ok_and(|count| count < Self::MOST_SKIPPED) {
            self.damage = Some(cause.clone());
        }
        Next::Broken(cause)
    }

    fn read(&mut self) -> Next {
        match self.unread.next(&self.file) {
            // A named pipe reads as empty until its first writer comes; only then does it hang up.
            Next::End if Watch::new(Some(Duration::ZERO)).readable(&self.file).sleep() => self.unread.next(&self.file),
            Next::End => Next::Pending,
            next => next,
        }
    }
}
