//! The three type systems that count rebinds.

use crate::syntax::ast;
use crate::*;

fn unbuilt(discipline: Discipline) -> Box<Diagnostic> {
    Diagnostic::new(ErrorKind::Feature, format!("`pragma types {}` is not built yet", discipline.name())).into()
}

pub fn canonical(_: &mut Store, discipline: Discipline, _: &ast::Type) -> Fallible<TypeId> {
    Err(unbuilt(discipline))
}

pub fn check(_: &mut Store, discipline: Discipline, _: ast::Expr) -> Fallible<TypeId> {
    Err(unbuilt(discipline))
}
