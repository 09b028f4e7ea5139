//! Reads and parses the libraries that a text imports, each once.

use crate::decode::too_large;
use crate::features::{Form, Uses};
use crate::syntax::Parser;
use crate::syntax::ast::{Arenas, Aside, Decl, DeclKind, Import, Library};
use crate::{Diagnostic, ErrorKind, Fallible, FileId, Loader, MAX_SOURCE_BYTES, Span, Store};
use crate::{add_source, excerpt, stack, standard};
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};
use std::hash::{Hash, Hasher};
use std::io;
use std::path::{Component, Path, PathBuf};

#[derive(Clone, PartialEq, Eq, Hash)]
enum Source {
    Standard(String),
    File(PathBuf),
}

pub struct Imports<'a, 's> {
    arenas: &'a Arenas<'a>,
    store: &'s mut Store,
    loader: &'s dyn Loader,
    /// The importer's, to which each library's are added.
    uses: &'s mut Uses,
    /// An import that fails adds to these, and stays as it is.
    errors: &'s mut Vec<Diagnostic>,
    /// None for one that could not be read.
    parsed: FxHashMap<Source, Option<&'a Library<'a>>>,
    reading: FxHashSet<Source>,
}

impl<'a, 's> Imports<'a, 's> {
    pub fn new(
        arenas: &'a Arenas<'a>,
        store: &'s mut Store,
        loader: &'s dyn Loader,
        uses: &'s mut Uses,
        errors: &'s mut Vec<Diagnostic>,
    ) -> Self {
        Self { arenas, store, loader, uses, errors, parsed: FxHashMap::default(), reading: FxHashSet::default() }
    }

    /// Gives each import its library.
    pub fn resolve(&mut self, decls: &mut [Decl<'a>]) {
        for decl in decls {
            if let DeclKind::Import(import) = decl.value {
                match stack::guard(|| self.library(import, decl.span)) {
                    Ok(Some(library)) => decl.value = DeclKind::Imported(import, Aside(library)),
                    Ok(None) => {}
                    Err(error) => self.errors.push(*error),
                }
            }
        }
    }

    fn library(&mut self, import: &Import, site: Span) -> Fallible<Option<&'a Library<'a>>> {
        let path = self.store.text(import.path).clone();
        let beside = self.store.files[site.file].directory.join(&*path);
        let source = match path.starts_with(standard::PREFIX) {
            true => Source::Standard(path.to_string()),
            // A plain import stands for a text whose own imports are relative to the path as it is written.
            false if !import.is_module() => Source::File(normalise(&beside)),
            false => Source::File(self.loader.identity(&beside).unwrap_or_else(|| normalise(&beside))),
        };
        if self.reading.contains(&source) {
            let message = format!("import cycle: \"{}\" ends up importing itself", excerpt(&path));
            return Err(Diagnostic::new(ErrorKind::Scope, message).at(site).into());
        }
        if let Some(&known) = self.parsed.get(&source) {
            return Ok(known.inspect(|library| library.is_imported_again.set(true)));
        }
        self.reading.insert(source.clone());
        let library = self.parse(&source, &path, site);
        self.reading.remove(&source);
        self.parsed.insert(source, library.as_ref().ok().copied());
        library.map(Some)
    }

    fn parse(&mut self, source: &Source, path: &str, site: Span) -> Fallible<&'a Library<'a>> {
        let (file, identity) = match source {
            Source::Standard(_) => {
                (standard::add_library(self.store, path).map_err(|error| error.at(site))?, format!("<{path}>").into())
            }
            Source::File(identity) => (read_beside(self.store, self.loader, site, path)?, identity.clone()),
        };
        let mut skipped = Vec::new();
        let parsed = Parser::parse_all(self.arenas, self.store, file, &mut skipped, |parser| parser.library());
        self.errors.extend(skipped.into_iter().map(|error| error.label(site, "imported here")));
        let (mut decls, mut uses) = parsed.map_err(|error| error.label(site, "imported here"))?;
        let is_io = matches!(source, Source::Standard(name) if name == standard::IO);
        if let Source::Standard(_) = source {
            // An untyped program gets the standard library with its type parameters erased.
            uses.forget(Form::TypeArgument);
        }
        if is_io {
            self.uses.record(Form::Io, site);
        } else {
            self.uses.add(&uses);
        }
        self.resolve(&mut decls);
        let mut hasher = FxHasher::default();
        self.store.files[file].text.hash(&mut hasher);
        for decl in &decls {
            if let DeclKind::Imported(_, Aside(library)) = decl.value {
                library.fingerprint.hash(&mut hasher);
            }
        }
        let (fingerprint, decls) = (hasher.finish(), self.arenas.many(decls));
        Ok(self.arenas.one(Library { file, identity, fingerprint, is_io, is_imported_again: false.into(), decls }))
    }
}

/// Counts the text that plain imports stand for. Libraries that each import another twice could double without end.
#[derive(Clone, Copy, Default)]
pub struct ImportedText(usize);

impl ImportedText {
    pub fn add(&mut self, store: &Store, library: &Library, site: Span) -> Fallible<()> {
        self.0 += store.files[library.file].text.len();
        if self.0 > MAX_SOURCE_BYTES { Err(too_large("the text of all the imports").at(site).into()) } else { Ok(()) }
    }

    /// Adds `decls` to `flat`, with each import replaced by its declarations.
    pub fn flatten<'a>(&mut self, store: &Store, decls: &[Decl<'a>], flat: &mut Vec<Decl<'a>>) -> Fallible<()> {
        decls.iter().try_for_each(|decl| match decl.value {
            DeclKind::Imported(_, Aside(library)) => {
                self.add(store, library, decl.span)?;
                stack::guard(|| self.flatten(store, library.decls, flat))
            }
            _ => {
                flat.push(*decl);
                Ok(())
            }
        })
    }
}

/// Reads the file at `path`, relative to the file of `site`.
pub fn read_beside(store: &mut Store, loader: &dyn Loader, site: Span, path: &str) -> Fallible<FileId> {
    let path = store.files[site.file].directory.join(path);
    let name = normalise(&path).display().to_string();
    let bytes = loader.read(&path).map_err(|cause| match cause.kind() {
        io::ErrorKind::FileTooLarge => too_large(&name).at(site),
        _ => Diagnostic::new(ErrorKind::Io, format!("cannot read {name}: {cause}")).at(site),
    })?;
    let directory = path.parent().unwrap_or(Path::new(""));
    Ok(add_source(store, &name, directory, bytes).map_err(|error| error.label(site, "read here"))?)
}

/// Removes `.` and `..`, so that one file has one name however it is reached.
fn normalise(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if normal.file_name().is_some() => drop(normal.pop()),
            _ => normal.push(component),
        }
    }
    normal
}
