//! The front end's entry points: for a program, and for the code that arrives while it runs.

use crate::check::{Checker, Finished};
use crate::features::{Form, Uses};
use crate::imports::{Imports, read_beside};
use crate::infer::Ty;
use crate::syntax::Parser;
use crate::syntax::ast::{self, Arenas};
use crate::{
    Binder, Diagnostic, Discipline, ErrorKind, Fallible, Features, FileId, Program, Scope, ScopeEntry, Span, Store,
    Strategy, Symbol, Term, TermId, Thread, TypeId, VarId, add_source, allowed_strategies, excerpt, levels, quote_type,
    standard, unboxed,
};
use std::io;
use std::path::Path;

/// Reads the files that a program imports or links. The front end does no other I/O.
pub trait Loader {
    /// An error of kind `FileTooLarge` becomes `size`, and any other `io`.
    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;
}

/// Parses and checks a program. `strategy` overrides its pragma.
pub fn check_program(
    store: &mut Store,
    loader: &dyn Loader,
    file: FileId,
    strategy: Option<Strategy>,
) -> Result<Program, Diagnostic> {
    let arenas = Arenas::default();
    unboxed(|| {
        let parsed = parse_program(&arenas, store, loader, file)?;
        check_parsed(&arenas, store, parsed, strategy)
    })
}

/// A program whose imports have been replaced by their declarations.
pub(crate) struct Parsed<'a> {
    pub syntax: ast::Program<'a>,
    uses: Uses,
    standard_files: Vec<FileId>,
}

pub(crate) fn parse_program<'a>(
    arenas: &'a Arenas<'a>,
    store: &mut Store,
    loader: &dyn Loader,
    file: FileId,
) -> Fallible<Parsed<'a>> {
    let (mut syntax, mut uses) = Parser::parse(arenas, store, file, |parser| parser.program())?;
    let mut imports = Imports::new(arenas, store, loader, &mut uses);
    syntax.threads.iter_mut().try_for_each(|(_, chain)| imports.expand(&mut chain.decls))?;
    let standard_files = imports.standard_files;
    Ok(Parsed { syntax, uses, standard_files })
}

fn check_parsed<'a>(
    arenas: &'a Arenas<'a>,
    store: &mut Store,
    Parsed { syntax, uses, standard_files }: Parsed<'a>,
    strategy: Option<Strategy>,
) -> Fallible<Program> {
    let (discipline, mut features) = (syntax.discipline, uses.features());
    let strategies = allowed_strategies(discipline, features);
    uses.check(discipline)?;
    let pragma = if strategy.is_none() { syntax.strategy } else { None };
    let strategy = uses.strategy(discipline, strategy.or(pragma.map(|it| it.value)), pragma.map(|it| it.span))?;
    let bodies: Vec<_> = syntax.threads.into_iter().map(|(name, it)| (name, arenas.block(it.decls, it.body))).collect();

    let mut checker = Checker::new(store, discipline);
    checker.may_travel = features.marks;
    if features.marks {
        checker.watch_shadowing();
    }
    checker.declarations(arenas.many(syntax.shared))?;
    let (mut threads, mut first_type) = (Vec::new(), None);
    for &(name, body) in &bodies {
        let typed = checker.infer(body)?;
        first_type.get_or_insert(typed.ty);
        threads.push(Thread { name, body: typed.term });
    }
    let Finished { mut ty, mut warnings, declarations } = checker.finish(first_type.unwrap_or(Ty::UNIT))?;
    let mut repairs = None;
    if discipline.has_levels() {
        let system = levels::System { discipline, is_sound: syntax.is_sound, strategy };
        let accepted = levels::check(arenas, store, system, bodies[0].1, threads[0].body)?;
        warnings.extend(accepted.warnings);
        (ty, repairs) = (accepted.ty, accepted.repairs);
    }
    // A packet or a patch can observe a definition that the program itself never uses.
    if !standard_files.is_empty() && !features.marks && !features.update {
        standard::drop_unused(store, threads[0].body, &standard_files);
        standard::recount_features(store, threads[0].body, &mut features);
    }
    Ok(Program { threads, discipline, repairs, strategy, features, ty, warnings, declarations, strategies })
}

/// Reads and checks the file of `link path : wanted`, written at `site`. Every failure is a `link`
/// error that names the file and the cause.
pub fn check_link(
    store: &mut Store,
    loader: &dyn Loader,
    site: Span,
    path: &str,
    wanted: TypeId,
    strategy: Strategy,
) -> Result<Program, Diagnostic> {
    linked_program(store, loader, site, path, wanted, strategy).map_err(|cause| {
        let message = format!("cannot link \"{}\": {}", excerpt(path), cause.message);
        let mut error = Diagnostic { hints: cause.hints, ..Diagnostic::new(ErrorKind::Link, message).at(site) };
        error.labels.extend(cause.labels.into_iter().filter(|label| label.span != site));
        error
    })
}

fn linked_program(
    store: &mut Store,
    loader: &dyn Loader,
    site: Span,
    path: &str,
    wanted: TypeId,
    strategy: Strategy,
) -> Fallible<Program> {
    let arenas = Arenas::default();
    let file = read_beside(store, loader, site, path)?;
    let parsed = parse_program(&arenas, store, loader, file)?;
    if parsed.syntax.discipline != Discipline::Core {
        return Err(Diagnostic::new(ErrorKind::Feature, "a linked file may not have a `pragma types`").into());
    }
    if let Some(update) = parsed.uses.first(Form::Update) {
        return Err(Diagnostic::new(ErrorKind::Feature, "a linked file may not use `update`").at(update).into());
    }
    let program = check_parsed(&arenas, store, parsed, Some(strategy))?;
    if program.ty == wanted {
        return Ok(program);
    }
    let (found, wanted) = (quote_type(store, program.ty), quote_type(store, wanted));
    let mut error = Diagnostic::new(ErrorKind::Type, format!("its type is {found}, not {wanted}"));
    if found == wanted {
        error = error.hint("data types of two files are equal only if their groups are declared alike");
    }
    Err(error.into())
}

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
    let (target, span) = (patch.target.value, patch.target.span.to(patch.body.span));
    Ok((patch.point, Patch { target, mentions: patch.mentions, features: uses.features(), span }))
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
        let entries = scope.iter().copied().map(ScopeEntry::Variable).collect();
        let mut checker = Checker::new(store, Discipline::Core);
        checker.enter(&Scope { declarations: program.declarations.clone(), entries });
        let ty = checker.import(site.ty);
        let body = checker.check(syntax.body, ty.into())?;
        checker.finish(ty)?;
        if site.recursive && !matches!(store.terms[body], Term::Fun(..) | Term::TypeFun(..) | Term::NameFun(..)) {
            let message = "a patch to a `let rec` function must be written as a `fun`";
            return Err(Diagnostic::new(ErrorKind::Type, message).at(syntax.body.span).into());
        }
        Ok(CheckedPatch { scope, body })
    })
}
