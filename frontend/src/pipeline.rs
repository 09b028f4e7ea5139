//! The front end's entry points: for a program, a library, and a file that is linked while a program runs.

use crate::check::{Checker, Finished, Rules};
use crate::features::{Form, Uses};
use crate::imports::{ImportedText, Imports, read_beside};
use crate::infer::Ty;
use crate::syntax::Parser;
use crate::syntax::ast::{self, Arenas, Expr};
use crate::{
    Diagnostic, Discipline, ErrorKind, Fallible, FileId, Index, MOST_ERRORS, Program, Referent, Span, Store, Strategy,
    Symbol, Thread, TypeId, allowed_strategies, excerpt, levels, quote_type, standard,
};
use std::io;
use std::path::{Path, PathBuf};

/// Reads the files that a program imports or links. The front end does no other I/O.
pub trait Loader {
    /// An error of kind `FileTooLarge` becomes `size`, and any other `io`.
    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;

    /// What every path to this file has in common, where links can give it several.
    fn identity(&self, _path: &Path) -> Option<PathBuf> {
        None
    }
}

/// Why a text is refused: at least one error, the first one first.
pub type Errors = Vec<Diagnostic>;

/// Parses and checks a program, and gives the first error. `strategy` overrides its pragma.
pub fn check_program(
    store: &mut Store,
    loader: &dyn Loader,
    file: FileId,
    strategy: Option<Strategy>,
) -> Result<Program, Diagnostic> {
    check_whole_program(store, loader, file, strategy).map_err(|mut errors| errors.swap_remove(0))
}

/// Like [`check_program`], but goes on after an error.
pub fn check_whole_program(
    store: &mut Store,
    loader: &dyn Loader,
    file: FileId,
    strategy: Option<Strategy>,
) -> Result<Program, Errors> {
    let arenas = Arenas::default();
    gathering_errors(|errors| {
        let parsed = parse_program(&arenas, store, loader, file, errors)?;
        check_parsed(&arenas, store, parsed, strategy, errors)
    })
}

/// Fails if `work` does, or if it has added to the list.
pub(crate) fn gathering_errors<T>(work: impl FnOnce(&mut Errors) -> Fallible<T>) -> Result<T, Errors> {
    let mut errors = Vec::new();
    match work(&mut errors) {
        Ok(done) if errors.is_empty() => return Ok(done),
        Ok(_) => {}
        Err(error) => errors.push(*error),
    }
    // A library that is imported twice is checked twice, and an empty message follows from an earlier error.
    let mut seen = rustc_hash::FxHashSet::default();
    let mut is_first = true;
    errors.retain(|error| {
        let is_new = seen.insert((error.message.clone(), error.labels.first().map(|label| label.span)));
        std::mem::take(&mut is_first) || is_new && !error.message.is_empty()
    });
    errors.truncate(MOST_ERRORS);
    Err(errors)
}

/// A file of declarations, checked as a module.
#[derive(Clone, Debug)]
pub struct CheckedLibrary {
    /// Its values, types and channels, in order.
    pub exports: Vec<(Symbol, Referent)>,
    pub warnings: Vec<Diagnostic>,
}

/// None if the file is not declarations alone.
pub fn check_library(store: &mut Store, loader: &dyn Loader, file: FileId) -> Option<Result<CheckedLibrary, Errors>> {
    let arenas = Arenas::default();
    let (mut decls, mut uses) = Parser::parse(&arenas, store, file, |parser| parser.library()).ok()?;
    (!decls.is_empty()).then(|| {
        gathering_errors(|errors| {
            Imports::new(&arenas, store, loader, &mut uses, errors).resolve(&mut decls);
            uses.check(Discipline::Core)?;
            let mut checker = Checker::new(store, Rules { generalises: true, ..Rules::of(Discipline::Core, &uses) });
            let exports = checker.recovering(errors, |checker| checker.library(file, arenas.many(decls)))?;
            Ok(CheckedLibrary { exports, warnings: checker.finish(Ty::UNIT).warnings })
        })
    })
}

/// A program whose imports have their libraries.
pub(crate) struct Parsed<'a> {
    pub syntax: ast::Program<'a>,
    pub uses: Uses,
}

fn parse_program<'a>(
    arenas: &'a Arenas<'a>,
    store: &mut Store,
    loader: &dyn Loader,
    file: FileId,
    errors: &mut Errors,
) -> Fallible<Parsed<'a>> {
    let (mut syntax, mut uses) = Parser::parse_all(arenas, store, file, errors, |parser| parser.program())?;
    let mut imports = Imports::new(arenas, store, loader, &mut uses, errors);
    syntax.threads.iter_mut().for_each(|(_, chain)| imports.resolve(&mut chain.decls));
    Ok(Parsed { syntax, uses })
}

pub(crate) fn check_parsed<'a>(
    arenas: &'a Arenas<'a>,
    store: &mut Store,
    Parsed { mut syntax, uses }: Parsed<'a>,
    strategy: Option<Strategy>,
    errors: &mut Errors,
) -> Fallible<Program> {
    let (discipline, mut features) = (syntax.discipline, uses.features());
    let strategies = allowed_strategies(discipline, features);
    uses.check(discipline)?;
    let pragma = if strategy.is_none() { syntax.strategy } else { None };
    let strategy = uses.strategy(discipline, strategy.or(pragma.map(|it| it.value)), pragma.map(|it| it.span))?;
    if discipline.has_levels() {
        let chain = &mut syntax.threads[0].1;
        ImportedText::default().flatten(store, &std::mem::take(&mut chain.decls), &mut chain.decls)?;
    }
    let bodies: Vec<_> = syntax.threads.into_iter().map(|(name, it)| (name, arenas.block(it.decls, it.body))).collect();
    let (shared, rules) = (arenas.many(syntax.shared), Rules::of(discipline, &uses));

    // Types can be observed, so a program that checks with nothing generalised stays so.
    let plain = (discipline == Discipline::Core && errors.is_empty())
        .then(|| check_threads(&mut Checker::new(store, rules), shared, &bodies));
    let (threads, finished) = match plain {
        Some(Ok(checked)) => checked,
        _ => {
            store.index = store.index.take().map(|index| Index::at(index.cursor));
            let mut checker = Checker::new(store, Rules { generalises: discipline == Discipline::Core, ..rules });
            checker.recovering(errors, |checker| check_threads(checker, shared, &bodies))?
        }
    };
    let Finished { mut ty, mut warnings, declarations, features: found, .. } = finished;
    features |= found;
    let mut repairs = None;
    if discipline.has_levels() && errors.is_empty() {
        let system = levels::System { discipline, is_sound: syntax.is_sound, strategy };
        let accepted = levels::check(arenas, store, system, bodies[0].1, threads[0].body)?;
        warnings.extend(accepted.warnings);
        (ty, repairs) = (accepted.ty, accepted.repairs);
    }
    // A packet or a patch can observe a definition that the program itself never uses.
    if !features.marks && !features.update && standard::drop_unused(store, threads[0].body) {
        standard::recount_features(store, threads[0].body, &mut features);
        if discipline == Discipline::Core {
            standard::find_equivalents(store, threads[0].body);
        }
    }
    Ok(Program { threads, discipline, repairs, strategy, features, ty, warnings, declarations, strategies })
}

fn check_threads<'a>(
    checker: &mut Checker<'a, '_>,
    shared: &'a [ast::Decl<'a>],
    bodies: &[(Option<Symbol>, Expr<'a>)],
) -> Fallible<(Vec<Thread>, Finished)> {
    checker.declarations(shared)?;
    let (mut threads, mut first_type) = (Vec::new(), None);
    for &(name, body) in bodies {
        let typed = checker.thread(body)?;
        first_type.get_or_insert(typed.ty);
        threads.push(Thread { name, body: typed.term });
    }
    Ok((threads, checker.finish(first_type.unwrap_or(Ty::UNIT))))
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
    let first = |mut errors: Errors| errors.swap_remove(0);
    let parsed = gathering_errors(|errors| parse_program(&arenas, store, loader, file, errors)).map_err(first)?;
    if parsed.syntax.discipline != Discipline::Core {
        return Err(Diagnostic::new(ErrorKind::Feature, "a linked file may not have a `pragma types`").into());
    }
    if let Some(update) = parsed.uses.first(Form::Update) {
        return Err(Diagnostic::new(ErrorKind::Feature, "a linked file may not use `update`").at(update).into());
    }
    let program =
        gathering_errors(|errors| check_parsed(&arenas, store, parsed, Some(strategy), errors)).map_err(first)?;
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
