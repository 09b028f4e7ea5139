//! Reading source from the file system.

use cleat_frontend::{Loader, MAX_SOURCE_BYTES};
use cleat_transport::Patient;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

const MAX_SIZE: u64 = MAX_SOURCE_BYTES as u64;

/// Loads imports and links from the file system.
#[derive(Clone, Copy, Debug, Default)]
pub struct Files;

impl Loader for Files {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        read_source(File::open(path)?)
    }

    fn identity(&self, path: &Path) -> Option<std::path::PathBuf> {
        path.canonicalize().ok()
    }
}

/// Reads to the end. Anything over [`MAX_SOURCE_BYTES`] is [`io::ErrorKind::FileTooLarge`], and is refused
/// unread unless it is a pipe or device, whose size nobody knows.
pub fn read_source(file: File) -> io::Result<Vec<u8>> {
    let too_large = || io::Error::new(io::ErrorKind::FileTooLarge, "it is larger than 256 MiB");
    let size = file.metadata()?.len();
    if size > MAX_SIZE {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(size as usize + 1);
    Patient::new(file).take(MAX_SIZE + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_SIZE { Err(too_large()) } else { Ok(bytes) }
}
