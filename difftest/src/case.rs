//! A program with everything that a run of it depends on.

use crate::lambda::TermCase;
use crate::wire::{WireLimits, strategy_by_name};
use crate::{End, Observation};
use cleat_frontend::{
    Builtin, Diagnostic, Intrinsic, Loader, Patch, Program, Store, Strategy, Term, add_source, check_program,
    parse_numbered_patch,
};
use cleat_host::{Console, Files, Host, Limits};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Case {
    /// What errors call the program.
    pub name: String,
    pub source: Vec<u8>,
    /// Where imports and links are looked for. None means in `files` alone.
    pub directory: Option<OsString>,
    pub files: BTreeMap<String, String>,
    /// Overrides the pragma.
    #[serde(with = "strategy_by_name")]
    pub strategy: Option<Strategy>,
    pub patches: Vec<String>,
    pub arguments: Vec<Vec<u8>>,
    pub input: Vec<u8>,
    #[serde(with = "WireLimits")]
    pub limits: Limits,
    /// Set if the source is a lambda term, and no program of Cleat.
    pub term: Option<TermCase>,
}

/// A case that the front end has accepted.
pub struct Checked {
    pub store: Store,
    pub program: Program,
    patches: Vec<(u64, Patch)>,
}

impl Checked {
    pub fn host<'a>(&'a mut self, case: &'a Case, console: &'a mut dyn Console) -> (&'a Program, Host<'a>) {
        let (store, patches) = (&mut self.store, self.patches.clone());
        (
            &self.program,
            Host {
                arguments: &case.arguments,
                limits: case.limits,
                patches,
                allows_io: true,
                ..Host::new(store, case, console)
            },
        )
    }
}

impl Loader for Case {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        if self.directory.is_some() {
            return Files.read(path);
        }
        let text = path.to_str().and_then(|name| self.files.get(name));
        text.map(|text| text.as_bytes().to_vec()).ok_or_else(|| io::ErrorKind::NotFound.into())
    }
}

impl Case {
    pub fn new(name: impl Into<String>, source: impl Into<Vec<u8>>) -> Self {
        Self {
            name: name.into(),
            source: source.into(),
            directory: None,
            files: BTreeMap::new(),
            strategy: None,
            patches: Vec::new(),
            arguments: Vec::new(),
            input: Vec::new(),
            limits: Limits::default(),
            term: None,
        }
    }

    pub fn check(&self) -> Result<Checked, Diagnostic> {
        let (mut store, directory) = (Store::default(), PathBuf::from(self.directory.clone().unwrap_or_default()));
        let file = add_source(&mut store, &self.name, &directory, self.source.clone())?;
        let program = check_program(&mut store, self, file, self.strategy)?;
        let patches =
            self.patches.iter().map(|text| parse_numbered_patch(&mut store, text)).collect::<Result<_, _>>()?;
        Ok(Checked { store, program, patches })
    }

    /// That of its file.
    pub(crate) fn suffix(&self) -> &str {
        let of_name = Path::new(&self.name).extension().and_then(|suffix| suffix.to_str());
        self.term.as_ref().map(TermCase::suffix).or(of_name).unwrap_or("cleat")
    }

    /// Whether the program, a patch or a file that it links could call `read_line`.
    pub fn may_read_input(&self) -> bool {
        let reads = |term: &Term| {
            matches!(term, Term::Library(Builtin::ReadLine) | Term::Link(..) | Term::Intrinsic(Intrinsic::ReadAll, ..))
        };
        self.check().is_ok_and(|checked| checked.store.terms.values().any(reads))
            || self.patches.iter().any(|patch| patch.contains(Builtin::ReadLine.name()))
    }

    /// Whether it matters which directory the program's file is in.
    pub(crate) fn may_read_files(&self) -> bool {
        self.check().is_ok_and(|Checked { store, program, .. }| {
            program.features.link || store.files.values().count() > 1 + self.patches.len()
        })
    }

    /// The options of `cleat run` that belong to the case, quoted for a shell.
    pub(crate) fn quoted_options(&self) -> Vec<u8> {
        let strategy = self.strategy.map(|strategy| ["--strategy", strategy.name()]);
        let patches = self.patches.iter().map(|patch| ["--patch", patch.as_str()]);
        quoted(strategy.into_iter().chain(patches).flatten())
    }

    /// The text of a conformance case that expects `expected` of a run with each of `flags`.
    pub fn to_conformance(&self, comment: &str, flags: &[String], expected: &Observation) -> String {
        let mut text: String = comment.lines().map(|line| format!("-- {line}\n")).collect();
        let fuel = self.limits.fuel.map(|fuel| format!(" --fuel {fuel}")).unwrap_or_default();
        let words = [self.quoted_options(), b" {}".into(), quoted(&self.arguments)].concat();
        let command = self.term.as_ref().map_or("run".into(), TermCase::command);
        for flags in flags {
            text += &format!("--: {command}{fuel}{flags}{}\n", String::from_utf8_lossy(&words));
            text.extend(String::from_utf8_lossy(&expected.output).lines().map(|line| format!("--> {line}\n")));
            if let End::Error(kind) | End::Limit(kind) = &expected.end {
                text += &format!("--! {kind}\n");
            }
            text.extend(expected.betas().map(|betas| format!("--= {betas}\n")));
        }
        text + &String::from_utf8_lossy(&self.source)
    }

    /// Writes `source` as the program's file, and the other files beside it.
    pub fn write(&self, path: &Path, source: &[u8]) -> io::Result<()> {
        self.files.iter().try_for_each(|(name, text)| std::fs::write(path.with_file_name(name), text))?;
        std::fs::write(path, source)
    }
}

/// Words for a shell, each after a space. No word can hold a NUL.
pub(crate) fn quoted(words: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Vec<u8> {
    let quote = |word: &[u8]| [b" ", &*shlex::bytes::try_quote(word).unwrap_or_default()].concat();
    words.into_iter().flat_map(|word| quote(word.as_ref())).collect()
}
