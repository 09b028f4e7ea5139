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

/// Files in memory.
pub struct Files<'t>(pub &'t [(&'t str, &'t str)]);

impl Loader for Files<'_> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let file = self.0.iter().find(|file| path.ends_with(file.0));
        file.map(|file| file.1.into()).ok_or_else(|| io::Error::new(io::ErrorKind::NotFound, "no such file"))
    }
}

pub const NO_FILES: Files = Files(&[]);

pub fn add(store: &mut Store, text: &str) -> FileId {
    add_source(store, "test.cleat", Path::new(""), text.into()).unwrap()
}

pub fn check_in(store: &mut Store, text: &str) -> Result<Program, Diagnostic> {
    let file = add(store, text);
    check_program(store, &NO_FILES, file, None)
}

/// The program, which must be accepted.
pub fn accepted(store: &mut Store, text: &str) -> Program {
    check_in(store, text).unwrap_or_else(|error| panic!("{}", render(store, &error, Severity::Error, false)))
}
