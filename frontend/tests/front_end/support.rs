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

/// The program's type, or the kind of error that refuses it.
pub fn verdict(text: &str) -> String {
    let mut store = Store::default();
    check_in(&mut store, text)
        .map_or_else(|error| format!("{} error", error.kind.name()), |it| show_type(&store, it.ty))
}

/// SplitMix64.
pub struct Dice(pub u64);

impl Dice {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        ((mixed ^ (mixed >> 31)) % bound as u64) as usize
    }

    pub fn pick<'i, T>(&mut self, items: &'i [T]) -> &'i T {
        &items[self.below(items.len())]
    }
}

/// How many times over a seeded test runs its quick share; `CLEAT_TEST_EFFORT` raises it.
pub fn effort() -> usize {
    std::env::var("CLEAT_TEST_EFFORT").map_or(1, |effort| effort.parse().unwrap())
}
