//! The sending end of a bound channel.

use crate::envelope::{HEADER_SIZE, Header};
use crate::{Address, socket};
use rustix::event::{PollFd, PollFlags};
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::task::Poll;
use std::time::{Duration, Instant};

pub enum Outlet {
    File(FileOutlet),
    Socket(SocketOutlet),
}

impl Outlet {
    /// Nothing is opened before the first packet. A socket then waits `patience` for its receiver.
    pub fn new(address: &Address, patience: Duration) -> Self {
        match address.clone() {
            Address::File(path) => Self::File(FileOutlet { path, file: None, checked: 0 }),
            Address::Unix(path) => Self::Socket(SocketOutlet { path, patience, stream: None, since: None, written: 0 }),
        }
    }

    /// Sends some more of `packet`. After `Pending`, it must be called again with the same packet.
    pub fn poll(&mut self, packet: &[u8]) -> Poll<Result<(), String>> {
        match self {
            Self::File(outlet) => Poll::Ready(outlet.append(packet).map_err(|error| error.to_string())),
            Self::Socket(outlet) => outlet.poll(packet),
        }
    }

    /// What to sleep on after `poll` was pending. None means that it should just be tried again soon.
    pub fn watch(&self) -> Option<PollFd<'_>> {
        match self {
            Self::File(_) => None,
            Self::Socket(outlet) => outlet.stream.as_ref().map(|stream| PollFd::new(stream, PollFlags::OUT)),
        }
    }
}

pub struct FileOutlet {
    path: PathBuf,
    file: Option<File>,
    /// The file is known to hold whole packets up to here.
    checked: u64,
}

impl FileOutlet {
    fn append(&mut self, packet: &[u8]) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            closed => closed.insert(open_to_append(&self.path)?),
        };
        file.lock()?;
        let appended = drop_partial_packet(file, self.checked).and_then(|end| file.write_all(packet).map(|()| end));
        file.unlock()?;
        self.checked = appended? + packet.len() as u64;
        Ok(())
    }
}

/// A pipe is opened for writing alone, or this process would count as its reader.
fn open_to_append(path: &Path) -> io::Result<File> {
    let regular = fs::metadata(path).map_or(true, |metadata| metadata.is_file());
    File::options().read(regular).append(true).create(true).open(path)
}

/// Cuts off what a killed sender left of its last packet, which would swallow the next one, and
/// gives the file's size. Anything that is not the start of a packet is left alone.
fn drop_partial_packet(file: &File, checked: u64) -> io::Result<u64> {
    let size = file.metadata()?.len();
    let mut start = if checked <= size { checked } else { 0 };
    while start < size {
        let header = &mut [0; HEADER_SIZE][..(size - start).min(HEADER_SIZE as u64) as usize];
        file.read_exact_at(header, start)?;
        match Header::parse(header) {
            Ok(Some(header)) if header.packet_size() as u64 <= size - start => start += header.packet_size() as u64,
            Ok(_) => return file.set_len(start).map(|()| start),
            Err(_) => break,
        }
    }
    Ok(size)
}

pub struct SocketOutlet {
    path: PathBuf,
    patience: Duration,
    stream: Option<UnixStream>,
    /// When the wait for a receiver began.
    since: Option<Instant>,
    /// How much of the current packet has gone.
    written: usize,
}

impl SocketOutlet {
    fn poll(&mut self, packet: &[u8]) -> Poll<Result<(), String>> {
        let sent = std::task::ready!(self.write(packet));
        (self.since, self.written) = (None, 0);
        if sent.is_err() {
            self.stream = None;
        }
        Poll::Ready(sent)
    }

    fn write(&mut self, packet: &[u8]) -> Poll<Result<(), String>> {
        let stream = match &mut self.stream {
            Some(stream) => stream,
            closed => match socket::try_connect(&self.path) {
                Ok(stream) => closed.insert(stream),
                Err(error) if !socket::is_worth_retrying(&error) => return Poll::Ready(Err(error.to_string())),
                Err(_) if self.since.get_or_insert_with(Instant::now).elapsed() < self.patience => {
                    return Poll::Pending;
                }
                Err(_) => {
                    return Poll::Ready(Err(format!("no receiver listened within {} s", self.patience.as_secs_f64())));
                }
            },
        };
        while self.written < packet.len() {
            match stream.write(&packet[self.written..]) {
                Ok(count) => self.written += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Poll::Pending,
                Err(error) => return Poll::Ready(Err(format!("the receiver has vanished: {error}"))),
            }
        }
        Poll::Ready(Ok(()))
    }
}
