//! Goes on after an error, from the next declaration.
//!
//! What a failed declaration would have bound gets the type `Ty::ANY`, which fits everywhere. An error that could
//! only follow from an earlier one has an empty message, and is not shown.

use super::{Checker, Checkpoint, Typed};
use crate::infer::Ty;
use crate::syntax::ast::{self, DeclKind};
use crate::{Diagnostic, ErrorKind, Fallible, MOST_ERRORS, Span, Symbol, Term};
use rustc_hash::FxHashSet;

#[derive(Default)]
pub(super) struct State {
    /// None if the first error ends the check.
    pub errors: Option<Vec<Diagnostic>>,
    /// The names of failed declarations.
    lost: FxHashSet<Symbol>,
    /// Whether a plain import has failed, which could have declared anything.
    has_lost_any: bool,
}

impl State {
    pub fn lose(&mut self, name: Symbol) {
        self.lost.insert(name);
    }
}

impl<'a> Checker<'a, '_> {
    /// Runs a check that adds what it can get past to `errors`.
    pub fn recovering<T>(
        &mut self,
        errors: &mut Vec<Diagnostic>,
        check: impl FnOnce(&mut Self) -> Fallible<T>,
    ) -> Fallible<T> {
        self.recovery.errors = Some(std::mem::take(errors));
        let checked = check(self);
        *errors = self.recovery.errors.take().unwrap_or_default();
        checked
    }

    /// Keeps an error, and goes back to where the failed part began. Gives the error back if the check must end.
    #[cold]
    pub(super) fn recover(&mut self, error: Box<Diagnostic>, start: Checkpoint) -> Fallible<()> {
        match &mut self.recovery.errors {
            Some(errors) if error.kind != ErrorKind::Size && errors.len() < MOST_ERRORS => {
                errors.extend((!error.message.is_empty()).then_some(*error));
            }
            _ => return Err(error),
        }
        self.restore(start);
        self.written.reset();
        Ok(())
    }

    /// Stands for an expression that has failed.
    pub(super) fn failed(&mut self, span: Span) -> Typed {
        self.add(Term::Error, span, Ty::ANY)
    }

    #[cold]
    pub(super) fn skip(&mut self, decl: &ast::Decl<'a>) {
        self.recovery.has_lost_any |=
            matches!(decl.value, DeclKind::Import(it) | DeclKind::Imported(it, _) if !it.is_module());
        for name in decl.names() {
            self.recovery.lose(name.value);
            if !matches!(decl.value, DeclKind::Types(_) | DeclKind::New(..)) {
                self.bind(name, Ty::ANY, None);
            }
        }
    }

    /// Empties the error for a name that is unknown, if a failed declaration could have bound it.
    pub(super) fn unless_lost(&self, name: Symbol, error: Diagnostic) -> Box<Diagnostic> {
        let module = self.store.split_path(name).0.and_then(|module| self.store.find_symbol(module));
        let is_lost = self.recovery.has_lost_any
            || [Some(name), module].iter().flatten().any(|it| self.recovery.lost.contains(it));
        Box::new(if is_lost { Diagnostic::new(error.kind, "") } else { error })
    }
}
