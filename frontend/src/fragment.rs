//! Checks text in the scope of earlier code: an entry of the REPL, or the code of a packet.

use crate::check::Checker;
use crate::imports::Imports;
use crate::infer::Graph;
use crate::syntax::Parser;
use crate::syntax::ast::Arenas;
use crate::*;
use std::rc::Rc;

/// Something in scope, under the name that the store gives it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ScopeEntry {
    /// At the type of its binder.
    Variable(VarId),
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
    pub declarations: Rc<Declarations>,
    pub entries: Vec<ScopeEntry>,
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
}

/// Parses and checks `decl+`, `decl+ in expr` or `expr` in the core discipline, against a type if
/// one is `expected`. See [`Diagnostic::ended_early`] for text that is only unfinished.
pub fn check_fragment(
    store: &mut Store,
    loader: &dyn Loader,
    file: FileId,
    scope: &Scope,
    expected: Option<TypeId>,
) -> Result<Fragment, Diagnostic> {
    let arenas = Arenas::default();
    unboxed(|| {
        let ((mut chain, has_result), mut uses) = Parser::parse(&arenas, store, file, |parser| parser.fragment())?;
        Imports::new(&arenas, store, loader, &mut uses).expand(&mut chain.decls)?;
        uses.check(Discipline::Core)?;
        let mut checker = Checker::new(store, Discipline::Core);
        checker.enter(scope);
        let (start, expected) = (checker.checkpoint(), expected.map(|ty| checker.import(ty).into()));
        let typed = checker.block(arenas.many(chain.decls), chain.body, expected, chain.body.span)?;
        let entries = checker.entries_since(start);
        let check::Finished { ty, warnings, declarations } = checker.finish(typed.ty)?;
        Ok(Fragment { term: typed.term, ty, has_result, features: uses.features(), warnings, declarations, entries })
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
