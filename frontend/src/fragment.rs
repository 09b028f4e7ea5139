//! Checks text in the scope of earlier code: an entry of the REPL, or the code of a packet.

use crate::check::{Checker, Modules, Rules};
use crate::imports::Imports;
use crate::infer::Graph;
use crate::syntax::Parser;
use crate::syntax::ast::{Arenas, DeclKind};
use crate::{
    ChannelId, Declarations, Diagnostic, Discipline, ErrorKind, Fallible, Features, FileId, Loader, Name, NameVar,
    Store, Symbol, TermId, TypeId, TypeVar, VarId, check, unboxed,
};
use std::rc::Rc;

/// Something in scope, under the name that the store gives it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ScopeEntry {
    /// At the type of its binder.
    Variable(VarId),
    /// A module's value, under the name that an import has given it, if any has.
    Imported(Option<Symbol>, VarId),
    Channel(ChannelId),
    /// Bound by `@a` or `unpack`.
    Type(TypeVar),
    /// Bound by `new`, with its representation.
    New(TypeVar, TypeId),
    /// With the names that it is known to differ from.
    Name(NameVar, Rc<[Name]>),
    /// One of the scope's declared types, which hides an earlier type variable.
    DeclaredType(Symbol),
}

/// The library is outermost, then come the declarations, and then the entries in order.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    /// The core, or untyped.
    pub discipline: Discipline,
    pub declarations: Rc<Declarations>,
    pub entries: Vec<ScopeEntry>,
    /// Those that have been evaluated.
    pub modules: Modules,
}

#[derive(Clone, Debug)]
pub struct Fragment {
    /// Only the variables of the scope are free in it. Its declarations, if it has any, are a block.
    pub term: TermId,
    pub ty: TypeId,
    /// False if the text is declarations alone. The body of the term is then `()`.
    pub has_result: bool,
    pub features: Features,
    pub warnings: Vec<Diagnostic>,
    /// The scope's declarations, together with the fragment's own.
    pub declarations: Rc<Declarations>,
    /// What its outermost chain binds, to be added to the scope of a later fragment.
    pub entries: Vec<ScopeEntry>,
    pub modules: Modules,
}

/// Parses and checks `decl+`, `decl+ in expr` or `expr` after any pragmas, against a type if
/// one is `expected`. See [`Diagnostic::ended_early`] for text that is only unfinished.
pub fn check_fragment(
    store: &mut Store,
    loader: &dyn Loader,
    file: FileId,
    scope: &Scope,
    expected: Option<TypeId>,
) -> Result<Fragment, Diagnostic> {
    unboxed(|| check_text(store, Some(loader), file, scope, expected))
}

/// Like [`check_fragment`], for what a [`Printer`] wrote, perhaps in another process: its
/// declarations, its terms, or the first, `in` and the second.
///
/// The variables that the printer had to name are nameless again. The text may import nothing, and
/// may declare only channels that the scope has.
pub fn check_printed(
    store: &mut Store,
    file: FileId,
    scope: &Scope,
    expected: Option<TypeId>,
) -> Result<Fragment, Diagnostic> {
    unboxed(|| check_text(store, None, file, scope, expected))
}

/// Printed text has no loader.
fn check_text(
    store: &mut Store,
    loader: Option<&dyn Loader>,
    file: FileId,
    scope: &Scope,
    expected: Option<TypeId>,
) -> Fallible<Fragment> {
    let arenas = Arenas::default();
    let ((mut chain, has_result), mut uses) = Parser::parse(&arenas, store, file, |parser| {
        loader.map(|_| parser.pragmas()).transpose()?;
        parser.fragment()
    })?;
    if let Some(loader) = loader {
        let mut errors = Vec::new();
        Imports::new(&arenas, store, loader, &mut uses, &mut errors).resolve(&mut chain.decls);
        errors.into_iter().next().map_or(Ok(()), Err)?;
    } else if let Some(import) = chain.decls.iter().find(|decl| matches!(decl.value, DeclKind::Import(_))) {
        return Err(Diagnostic::new(ErrorKind::Syntax, "this text may not import").at(import.span).into());
    }
    uses.check(scope.discipline)?;
    let rules = Rules {
        generalises: loader.is_some() && scope.discipline == Discipline::Core,
        is_printed: loader.is_none(),
        ..Rules::of(scope.discipline, &uses)
    };
    // An earlier entry may have made open code.
    let rules = Rules { has_code: rules.has_code || scope.discipline == Discipline::Untyped, ..rules };
    let mut checker = Checker::new(store, rules);
    checker.enter(scope);
    let (start, expected) = (checker.checkpoint(), expected.map(|ty| checker.import(ty).into()));
    let span = chain.decls.first().map_or(chain.body.span, |first| first.span.to(chain.body.span));
    let typed = checker.block(arenas.many(chain.decls), chain.body, expected, span)?;
    let entries = checker.entries_since(start);
    let check::Finished { ty, warnings, declarations, mut features, modules } = checker.finish(typed.ty);
    features |= uses.features();
    Ok(Fragment { term: typed.term, ty, has_result, features, warnings, declarations, entries, modules })
}

/// Parses a type, and checks that it is well formed in `scope`.
pub fn check_type(store: &mut Store, file: FileId, scope: &Scope) -> Result<TypeId, Diagnostic> {
    let arenas = Arenas::default();
    unboxed(|| {
        let (ty, uses) = Parser::parse(&arenas, store, file, |parser| parser.boxed_type())?;
        uses.check(Discipline::Core)?;
        let mut checker = Checker::new(store, Rules::of(Discipline::Core, &uses));
        checker.enter(scope);
        checker.resolve(ty)
    })
}

/// Whether a value of type `sub` may stand where `sup` is expected. As for the checker, a name that
/// `new` made counts as its representation.
pub fn is_subtype(store: &Store, sub: TypeId, sup: TypeId) -> bool {
    sub == sup || {
        let mut graph = Graph::default();
        let (sub, sup) = (graph.import(&store.types, sub), graph.import(&store.types, sup));
        graph.subtype(sub, sup).is_ok()
    }
}
