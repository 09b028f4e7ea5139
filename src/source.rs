//! Source text, and where it came from.

use crate::{ErrorKind, Report, Store};
use cleat_frontend::{FileId, add_source};
use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};

/// A program's text, not yet decoded.
#[derive(Clone, Debug)]
pub struct Source {
    /// What reports call it.
    pub name: String,
    /// Where its imports and links are looked for.
    pub directory: PathBuf,
    /// UTF-8, or UTF-16 with a byte-order mark.
    pub bytes: Vec<u8>,
}

impl Source {
    /// Text whose imports are relative to the working directory.
    pub fn text(name: impl Into<String>, text: impl AsRef<[u8]>) -> Self {
        Self { name: name.into(), directory: PathBuf::new(), bytes: text.as_ref().into() }
    }

    /// Reads a file. It fails with `io`, or with `size` for more than 256 MiB.
    pub fn file(path: impl AsRef<Path>) -> Result<Self, Report> {
        let path = path.as_ref();
        let source = Self::read(path.display().to_string(), File::open(path))?;
        Ok(Self { directory: path.parent().map(Path::to_path_buf).unwrap_or_default(), ..source })
    }

    /// Reads standard input to its end, and fails as [`file`](Self::file) does.
    pub fn stdin() -> Result<Self, Report> {
        Self::read("<stdin>".into(), io::stdin().as_fd().try_clone_to_owned().map(File::from))
    }

    fn read(name: String, file: io::Result<File>) -> Result<Self, Report> {
        match file.and_then(cleat_host::read_source) {
            Ok(bytes) => Ok(Self { name, directory: PathBuf::new(), bytes }),
            Err(error) => {
                let kind = if error.kind() == io::ErrorKind::FileTooLarge { ErrorKind::Size } else { ErrorKind::Io };
                Err(Report::new(kind, format!("cannot read {name}: {error}")))
            }
        }
    }

    /// Decodes the text into `store`.
    #[doc(hidden)]
    pub fn add_to(self, store: &mut Store) -> Result<FileId, Report> {
        add_source(store, &self.name, &self.directory, self.bytes).map_err(|error| Report::error(store, &error))
    }
}
