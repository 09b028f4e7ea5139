//! Sending to a file or a pipe.

use crate::envelope::{HEADER_SIZE, Header};
use crate::outlet::Progress;
use crate::waiting::{RETRY, Watch};
use rustix::fs::OFlags;
use rustix::io::Errno;
use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::{FileExt, FileTypeExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::task::{Poll, ready};

pub struct FileOutlet {
    path: PathBuf,
    file: Option<File>,
    /// The lock is held from the first byte of a packet to its last, so that senders do not mix.
    has_lock: bool,
    /// The file is known to hold whole packets up to here.
    checked: u64,
    progress: Progress,
}

impl FileOutlet {
    pub fn new(path: &Path, progress: Progress) -> Self {
        Self { path: path.into(), file: None, has_lock: false, checked: 0, progress }
    }

    pub fn poll(&mut self, packet: &[u8]) -> Poll<io::Result<()>> {
        let appended = ready!(self.append(packet));
        self.progress.reset();
        self.has_lock = false;
        if let Some(file) = &self.file {
            let _ = file.unlock();
        }
        match &appended {
            Ok(()) => self.checked += packet.len() as u64,
            // A pipe keeps the part that was written for its next reader, unless everyone closes it.
            Err(_) => (self.file, self.checked) = (None, 0),
        }
        Poll::Ready(appended)
    }

    fn append(&mut self, packet: &[u8]) -> Poll<io::Result<()>> {
        let file = match &self.file {
            Some(file) => file,
            None => match open_to_append(&self.path)? {
                Some(file) => self.file.insert(file),
                None => return self.progress.await_receiver(),
            },
        };
        if !self.has_lock {
            match file.try_lock() {
                Err(TryLockError::WouldBlock) => return Poll::Pending,
                // Not every system can lock a pipe.
                Err(TryLockError::Error(error)) if file.metadata()?.is_file() => return Poll::Ready(Err(error)),
                Ok(()) | Err(TryLockError::Error(_)) => self.has_lock = true,
            }
            self.checked = drop_partial_packet(file, self.checked)?;
        }
        self.progress.write(file, packet)
    }

    pub fn watch<'a>(&'a self, watch: &mut Watch<'a>) {
        match &self.file {
            Some(file) if self.has_lock => watch.writable(file),
            _ => watch.at_most(RETRY),
        };
    }
}

/// None for a named pipe that has no reader yet.
fn open_to_append(path: &Path) -> io::Result<Option<File>> {
    let kind = fs::metadata(path).ok().map(|metadata| metadata.file_type());
    // A pipe is opened for writing alone, or this process would count as its reader.
    let (is_regular, flags) = (kind.is_none_or(|kind| kind.is_file()), OFlags::NONBLOCK.bits().cast_signed());
    match File::options().read(is_regular).append(true).create(true).custom_flags(flags).open(path) {
        Err(error) if Errno::from_io_error(&error) == Some(Errno::NXIO) && kind.is_some_and(|it| it.is_fifo()) => {
            Ok(None)
        }
        opened => opened.map(Some),
    }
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
