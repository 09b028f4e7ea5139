//! Parses patches, and checks each at the frame that it finds.

use crate::check::{Checker, Rules};
use crate::features::Form;
use crate::syntax::Parser;
use crate::syntax::ast::Arenas;
use crate::{
    Binder, Diagnostic, Discipline, ErrorKind, Features, Program, Scope, ScopeEntry, Span, Store, Symbol, Term, TermId,
    TypeId, VarId, add_source, unboxed,
};
use std::path::Path;

/// `x := e`, parsed but not yet checked.
#[derive(Clone, Debug)]
pub struct Patch {
    pub target: Symbol,
    /// Every variable that is free in `e`, each once.
    pub mentions: Vec<Symbol>,
    pub features: Features,
    pub span: Span,
}

/// Parses `x := e`.
pub fn parse_patch(store: &mut Store, text: &str) -> Result<Patch, Diagnostic> {
    read_patch(store, text, false).map(|(_, patch)| patch)
}

/// Parses `N: x := e`.
pub fn parse_numbered_patch(store: &mut Store, text: &str) -> Result<(u64, Patch), Diagnostic> {
    read_patch(store, text, true)
}

fn read_patch(store: &mut Store, text: &str, numbered: bool) -> Result<(u64, Patch), Diagnostic> {
    let file = add_source(store, "<patch>", Path::new(""), text.into())?;
    let arenas = Arenas::default();
    let (patch, uses) = unboxed(|| Parser::parse(&arenas, store, file, |parser| parser.patch(numbered)))?;
    let frame_of = |name| store.spellings.get(&name).copied().unwrap_or(name);
    let mut mentions: Vec<_> = patch.mentions.iter().copied().map(frame_of).collect();
    let mut seen = rustc_hash::FxHashSet::default();
    mentions.retain(|&name| seen.insert(name));
    // Only its check will tell what `!` and the predeclared names in it are.
    let mut features = uses.features();
    features.open_code |= uses.first(Form::Bang).is_some();
    features.exceptions |= mentions.iter().any(|&name| store.split_path(name).1 == "raise");
    let (target, span) = (frame_of(patch.target.value), patch.target.span.to(patch.body.span));
    Ok((patch.point, Patch { target, mentions, features, span }))
}

/// The frame that a patch replaces, and what lies outside it. Types are as at run time.
#[derive(Clone, Debug)]
pub struct PatchSite {
    pub ty: TypeId,
    /// Whether the frame is a `let rec`, so that the patch must be written as a `fun`.
    pub recursive: bool,
    /// The nearest visible frame for each of the patch's `mentions` that has one.
    pub scope: Vec<(Symbol, TypeId)>,
}

#[derive(Clone, Debug)]
pub struct CheckedPatch {
    /// A variable for each entry of the site's scope, in order. Only these are free in `body`.
    pub scope: Vec<VarId>,
    pub body: TermId,
}

/// Checks a patch at the frame that it has found. A refusal is `scope`, `type` or `feature`.
pub fn check_patch(
    store: &mut Store,
    program: &Program,
    patch: &Patch,
    site: &PatchSite,
) -> Result<CheckedPatch, Diagnostic> {
    let arenas = Arenas::default();
    unboxed(|| {
        let (syntax, mut uses) = Parser::parse(&arenas, store, patch.span.file, |parser| parser.patch_again())?;
        // It joins a program that has update points, and must combine with them.
        uses.record(Form::Update, syntax.target.span);
        uses.check(Discipline::Core)?;
        uses.strategy(Discipline::Core, Some(program.strategy), None)?;

        // A closure that the patch makes may be printed for a packet, and a run-time name has no source form.
        let bind = |&(name, ty): &(Symbol, TypeId)| {
            store.binders.push(Binder { name: Some(name), ty: store.types.reveal(ty), span: patch.span })
        };
        let scope: Vec<_> = site.scope.iter().map(bind).collect();
        let mut entries: Vec<_> = scope.iter().copied().map(ScopeEntry::Variable).collect();
        for (&(name, _), &var) in site.scope.iter().zip(&scope) {
            let spellings = store.spellings.iter().filter(|&(_, &frame)| frame == name);
            entries.extend(spellings.map(|(&spelling, _)| ScopeEntry::Imported(Some(spelling), var)));
            if store.is_general(name) {
                store.general_binders.insert(var);
            }
        }
        let (is_general, outer) = (
            store.is_general(patch.target),
            Scope { declarations: program.declarations.clone(), entries, ..Scope::default() },
        );
        let mut attempt = |generalises| {
            let mut checker = Checker::new(store, Rules { generalises, ..Rules::of(Discipline::Core, &uses) });
            checker.enter(&outer);
            let ty = checker.import(site.ty);
            let body =
                if is_general { checker.check_general(syntax.body, ty) } else { checker.check(syntax.body, ty.into()) };
            body.inspect(|_| drop(checker.finish(ty)))
        };
        let body = attempt(false).or_else(|_| attempt(true))?;
        if site.recursive && !matches!(store.terms[body], Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..)) {
            let message = "a patch to a `let rec` function must be written as a `fun`";
            return Err(Diagnostic::new(ErrorKind::Type, message).at(syntax.body.span).into());
        }
        Ok(CheckedPatch { scope, body })
    })
}
