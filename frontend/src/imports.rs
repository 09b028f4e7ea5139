//! Replaces each `import` by the declarations of its library.

use crate::decode::too_large;
use crate::features::{Form, Uses};
use crate::syntax::Parser;
use crate::syntax::ast::{Arenas, Decl, DeclKind};
use crate::{Diagnostic, ErrorKind, Fallible, FileId, Loader, MAX_SOURCE_BYTES, Span, Store};
use crate::{add_source, excerpt, stack, standard};
use rustc_hash::{FxHashMap, FxHashSet};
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
    parsed: FxHashMap<Source, (FileId, &'a [Decl<'a>])>,
    expanding: FxHashSet<Source>,
    /// Libraries that each import another twice could otherwise double without end.
    expanded_bytes: usize,
    pub standard_files: Vec<FileId>,
}

impl<'a, 's> Imports<'a, 's> {
    pub fn new(arenas: &'a Arenas<'a>, store: &'s mut Store, loader: &'s dyn Loader, uses: &'s mut Uses) -> Self {
        let (parsed, expanding) = Default::default();
        Self { arenas, store, loader, uses, parsed, expanding, expanded_bytes: 0, standard_files: Vec::new() }
    }

    pub fn expand(&mut self, decls: &mut Vec<Decl<'a>>) -> Fallible<()> {
        if decls.iter().any(|decl| matches!(decl.value, DeclKind::Import(_))) {
            self.expand_into(&std::mem::take(decls), decls)?;
        }
        Ok(())
    }

    fn expand_into(&mut self, decls: &[Decl<'a>], expanded: &mut Vec<Decl<'a>>) -> Fallible<()> {
        for decl in decls {
            match decl.value {
                DeclKind::Import(path) => {
                    let path = self.store.text(path).clone();
                    stack::guard(|| self.import(&path, decl.span, expanded))?;
                }
                _ => expanded.push(*decl),
            }
        }
        Ok(())
    }

    fn import(&mut self, path: &str, site: Span, expanded: &mut Vec<Decl<'a>>) -> Fallible<()> {
        let source = match path.starts_with(standard::PREFIX) {
            true => Source::Standard(path.into()),
            false => Source::File(normalise(&self.store.files[site.file].directory.join(path))),
        };
        if !self.expanding.insert(source.clone()) {
            let message = format!("import cycle: \"{}\" ends up importing itself", excerpt(path));
            return Err(Diagnostic::new(ErrorKind::Scope, message).at(site).into());
        }
        let (file, decls) = match self.parsed.get(&source) {
            Some(&library) => library,
            None => self.parse(&source, path, site)?,
        };
        self.expanded_bytes += self.store.files[file].text.len();
        if self.expanded_bytes > MAX_SOURCE_BYTES {
            return Err(too_large("the text of all the imports").at(site).into());
        }
        self.expand_into(decls, expanded)?;
        self.expanding.remove(&source);
        Ok(())
    }

    fn parse(&mut self, source: &Source, path: &str, site: Span) -> Fallible<(FileId, &'a [Decl<'a>])> {
        let file = match source {
            Source::Standard(_) => standard::add_library(self.store, path).map_err(|error| error.at(site))?,
            Source::File(_) => read_beside(self.store, self.loader, site, path)?,
        };
        let (decls, mut uses) = Parser::parse(self.arenas, self.store, file, |parser| parser.library())
            .map_err(|error| error.label(site, "imported here"))?;
        if let Source::Standard(_) = source {
            // An untyped program gets the standard library with its type parameters erased.
            uses.forget(Form::TypeArgument);
            self.standard_files.push(file);
        }
        self.uses.add(&uses);
        let library = (file, self.arenas.many(decls));
        self.parsed.insert(source.clone(), library);
        Ok(library)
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
