//! A plain `import` stands for its library's declarations.
//!
//! Layered libraries would make that exponential. So where a second copy could not be told from the first, the
//! import only binds the first copy's names again.

use super::{Checker, Value};
use crate::imports::ImportedText;
use crate::scoped::Depth;
use crate::syntax::ast::Library;
use crate::{Decl, Diagnostic, ErrorKind, Fallible, FileId, Span, Symbol, Term, VarId, enumerate, stack};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// The variable that a name meant, for each name that a library has taken from outside itself.
type Borrowed = FxHashMap<Symbol, Option<VarId>>;

struct FirstCopy {
    bindings: Vec<(Symbol, Value)>,
    borrowed: Borrowed,
    type_scope: u32,
}

#[derive(Default)]
pub(super) struct State {
    /// The libraries being checked that are imported elsewhere too, each with where its values begin.
    open: Vec<(Depth, Borrowed)>,
    copies: FxHashMap<FileId, Rc<FirstCopy>>,
    /// Counts the changes to what the names of types, constructors, fields and modules mean.
    pub type_scope: u32,
    text: ImportedText,
}

impl State {
    pub fn begin_thread(&mut self) {
        self.copies.clear();
    }
}

impl<'a> Checker<'a, '_> {
    fn variable_named(&self, name: Symbol) -> Option<VarId> {
        if let Some(&Value::Var(var, _)) = self.values.get(name) { Some(var) } else { None }
    }

    pub(super) fn note_outside_lookup(&mut self, name: Symbol) {
        if let Some(&(start, _)) = self.imports.open.last()
            && self.values.get_since(start, name).is_none()
        {
            let var = self.variable_named(name);
            self.imports.open.last_mut().into_iter().for_each(|(_, borrowed)| _ = borrowed.insert(name, var));
        }
    }

    pub(super) fn plain_import(&mut self, library: &'a Library<'a>, site: Span, out: &mut Vec<Decl>) -> Fallible<()> {
        let start = self.values.depth();
        let is_current = |copy: &&Rc<FirstCopy>| {
            copy.type_scope == self.imports.type_scope
                && copy.borrowed.iter().all(|(&name, &var)| self.variable_named(name) == var)
        };
        match self.imports.copies.get(&library.file).filter(is_current).cloned() {
            Some(copy) => {
                copy.borrowed.keys().for_each(|&name| self.note_outside_lookup(name));
                copy.bindings.iter().for_each(|&(name, value)| self.values.bind(name, value));
            }
            None => self.check_copy(library, site, out)?,
        }
        self.warn_of_hidden_names(start, site);
        Ok(())
    }

    fn check_copy(&mut self, library: &'a Library<'a>, site: Span, out: &mut Vec<Decl>) -> Fallible<()> {
        self.imports.text.add(self.store, library, site)?;
        let (start, type_scope, first_decl) = (self.values.depth(), self.imports.type_scope, out.len());
        let is_wanted = library.is_imported_again.get() && !self.rules.shows_frames;
        self.imports.open.extend(is_wanted.then(|| (start, Borrowed::default())));
        let outer = std::mem::replace(&mut self.rules.reaches_outside, library.is_io);
        let checked = stack::guard(|| self.add_declarations(library.decls, out));
        self.rules.reaches_outside = outer;
        let Some((_, borrowed)) = self.imports.open.pop_if(|_| is_wanted) else { return checked };
        if let Some((outer_start, outer)) = self.imports.open.last_mut() {
            let is_outside = |name| self.values.find_before(start, name).is_none_or(|(depth, _)| depth < *outer_start);
            outer.extend(borrowed.iter().filter(|&(&name, _)| is_outside(name)));
        }
        checked?;
        // Each copy would have its own effects, and its own solutions for what is still unknown.
        let is_inert = |decl: &Decl| match *decl {
            Decl::Let(_, value) => matches!(
                self.store.terms[value],
                Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..) | Term::Literal(_)
            ),
            _ => matches!(decl, Decl::Rec(_)),
        };
        if type_scope != self.imports.type_scope || !out[first_decl..].iter().all(is_inert) {
            return Ok(());
        }
        let mut seen = FxHashSet::default();
        let mut bindings: Vec<_> = self
            .values
            .since(start)
            .rev()
            .filter(|&(name, _)| seen.insert(name))
            .map(|(name, &it)| (name, it))
            .collect();
        bindings.reverse();

        if bindings.iter().all(|&(_, value)| !matches!(value, Value::Var(_, ty) if self.graph.has_unknowns(ty))) {
            self.imports.copies.insert(library.file, Rc::new(FirstCopy { bindings, borrowed, type_scope }));
        }
        Ok(())
    }

    fn warn_of_hidden_names(&mut self, start: Depth, site: Span) {
        let own = |name| match self.values.find_before(start, name) {
            Some((_, &Value::Var(var, _))) => {
                Some((name, self.store.binders[var].span)).filter(|(_, span)| span.file == site.file)
            }
            _ => None,
        };
        if start == Depth::default() {
            return;
        }
        let mut seen = FxHashSet::default();
        let hidden: Vec<_> = self
            .values
            .since(start)
            .filter(|&(name, _)| !self.store.is_hidden(name))
            .filter_map(|(name, _)| own(name))
            .filter(|&(name, _)| seen.insert(name))
            .collect();
        if let Some(&(_, first)) = hidden.first() {
            let message =
                format!("this import hides your own {}", enumerate(hidden.iter().map(|&(name, _)| self.quote(name))));
            let warning =
                Diagnostic::new(ErrorKind::Scope, message).at(site).label(first, "this can no longer be used");
            self.warnings
                .push(warning.hint("import the library as a module: add `as Name`, or list the names that you need"));
        }
    }
}
