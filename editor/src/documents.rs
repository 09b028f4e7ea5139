//! The files that are open, which take the place of those on disk, and the addresses of files.

use cleat_frontend::{FileId, Loader, Store};
use cleat_host::Files;
use lsp_types::Uri;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use rustc_hash::FxHasher;
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::hash::{Hash, Hasher};
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::rc::Rc;

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub struct Document {
    pub uri: Uri,
    pub version: i32,
    pub text: Rc<str>,
}

#[derive(Default)]
pub struct Documents(pub BTreeMap<PathBuf, Document>);

/// A text that has no file yet goes by its address.
pub fn path_of(uri: &Uri) -> PathBuf {
    match uri.as_str().strip_prefix("file:") {
        Some(_) => OsString::from_vec(percent_decode_str(uri.path().as_str()).collect()).into(),
        None => uri.as_str().replace('/', "-").into(),
    }
}

/// Where the built-in library is written out, for an editor to open.
pub fn library_folder() -> Option<PathBuf> {
    let cache = std::env::var_os("XDG_CACHE_HOME").filter(|path| !path.is_empty()).map(PathBuf::from);
    Some(cache.or_else(|| Some(std::env::home_dir()?.join(".cache")))?.join("cleat/library"))
}

impl Documents {
    pub fn uri_of(&self, store: &Store, file: FileId) -> Option<Uri> {
        let source = &store.files[file];
        let mut path = PathBuf::from(&source.name);
        if store.is_library(file) {
            // Two releases may be in use at once.
            let mut hasher = FxHasher::default();
            source.text.hash(&mut hasher);
            path = library_folder()?
                .join(format!("{:016x}", hasher.finish()))
                .join(path.file_name()?)
                .with_extension("cleat");
            if !std::fs::read(&path).is_ok_and(|written| written == source.text.as_bytes()) {
                std::fs::create_dir_all(path.parent()?).and_then(|()| std::fs::write(&path, &*source.text)).ok()?;
            }
        }
        if let Some(open) = self.0.get(&path) {
            return Some(open.uri.clone());
        }
        let path = std::path::absolute(path).ok()?;
        format!("file://{}", percent_encode(path.as_os_str().as_bytes(), ESCAPED)).parse().ok()
    }
}

impl Loader for Documents {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let identity = Files.identity(path);
        let is_it = |open: &Path| open == path || identity.is_some() && Files.identity(open) == identity;
        match self.0.iter().find(|(open, _)| is_it(open)) {
            Some((_, document)) => Ok(document.text.as_bytes().to_vec()),
            None => Files.read(path),
        }
    }

    fn identity(&self, path: &Path) -> Option<PathBuf> {
        Files.identity(path)
    }
}
