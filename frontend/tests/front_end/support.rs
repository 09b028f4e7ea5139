//! What the tests share.

use cleat_frontend::*;
use std::io;
use std::path::{Path, PathBuf};

pub struct Disk;

impl Loader for Disk {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        std::fs::read(path)
    }
}

pub fn check_file(store: &mut Store, path: &Path, strategy: Option<Strategy>) -> Result<Program, Diagnostic> {
    let file = add_source(store, "case.cleat", path.parent().unwrap(), std::fs::read(path).unwrap())?;
    check_program(store, &Disk, file, strategy)
}

/// Every `.cleat` file of the conformance suite, in order.
pub fn conformance_files() -> Vec<PathBuf> {
    let (mut files, mut pending) =
        (Vec::new(), vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/conformance")]);
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "cleat") {
            files.push(path);
        }
    }
    files.sort();
    files
}
