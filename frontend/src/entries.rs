//! The entries of an interactive session: what each asks for, and the scope that they build up.

use crate::imports::Imports;
use crate::pipeline::{Parsed, check_parsed, gathering_errors};
use crate::syntax::Parser;
use crate::syntax::ast::{self, Arenas, DeclKind};
use crate::{
    Declarations, Diagnostic, Discipline, ErrorKind, FileId, Fragment, Loader, Program, Scope, ScopeEntry, Store,
    Strategy, Symbol, VarId, unboxed,
};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// What `pragma types` chooses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dialect {
    pub discipline: Discipline,
    pub is_sound: bool,
}

/// What the syntax of an entry says.
#[derive(Clone, Copy, Debug)]
pub struct Outline {
    pub strategy: Option<Strategy>,
    pub dialect: Option<Dialect>,
    /// Whether it is pragmas alone.
    pub is_empty: bool,
    pub has_threads: bool,
    pub has_result: bool,
    pub has_unbind: bool,
}

impl Outline {
    pub fn of(store: &mut Store, file: FileId) -> Result<Self, Diagnostic> {
        let arenas = Arenas::default();
        let (entry, uses) = unboxed(|| Parser::parse(&arenas, store, file, |parser| parser.session_entry()))?;
        let is_sound = entry.pragmas.is_sound;
        Ok(Self {
            strategy: entry.pragmas.strategy.map(|pragma| pragma.value),
            dialect: entry.pragmas.discipline.map(|pragma| Dialect { discipline: pragma.value, is_sound }),
            is_empty: entry.threads.is_empty(),
            has_threads: entry.threads.iter().any(|(name, _)| name.is_some()),
            has_result: entry.has_result,
            has_unbind: uses.features().unbind,
        })
    }
}

/// Checks an entry as a whole program, which begins with the declarations of the `earlier` entries.
/// Threads get only their types and channels.
pub fn check_as_program(
    store: &mut Store,
    loader: &dyn Loader,
    (earlier, file): (&[FileId], FileId),
    Dialect { discipline, is_sound }: Dialect,
    strategy: Option<Strategy>,
) -> Result<Program, Diagnostic> {
    let arenas = Arenas::default();
    let checked = gathering_errors(|errors| {
        let (mut entry, mut uses) = Parser::parse(&arenas, store, file, |parser| parser.session_entry())?;
        let has_threads = entry.threads.iter().any(|(name, _)| name.is_some());
        let mut before = Vec::new();
        for &file in earlier {
            let (definitions, more) = Parser::parse(&arenas, store, file, |parser| parser.session_entry())?;
            before.extend(definitions.threads.into_iter().flat_map(|(_, chain)| chain.decls));
            if !has_threads {
                uses.add(&more);
            }
        }
        if has_threads {
            // The entry's own declarations hide earlier ones, and so do later ones among those.
            let mut hidden: FxHashSet<_> =
                entry.shared.iter().flat_map(ast::Decl::names).map(|name| name.value).collect();
            before.reverse();
            before.retain(|decl| {
                matches!(decl.value, DeclKind::Types(_) | DeclKind::Channel(..))
                    && decl.names().iter().all(|name| hidden.insert(name.value))
            });
            entry.shared.splice(..0, before.into_iter().rev());
        } else if let Some((_, chain)) = entry.threads.first_mut() {
            chain.decls.splice(..0, before);
        } else {
            return Err(Diagnostic::new(ErrorKind::Syntax, "pragmas alone are no program").into());
        }
        let mut imports = Imports::new(&arenas, store, loader, &mut uses, errors);
        entry.threads.iter_mut().for_each(|(_, chain)| imports.resolve(&mut chain.decls));
        let syntax =
            ast::Program { strategy: None, discipline, is_sound, shared: entry.shared, threads: entry.threads };
        check_parsed(&arenas, store, Parsed { syntax, uses }, strategy, errors)
    });
    checked.map_err(|mut errors| errors.swap_remove(0))
}

/// All that the entries so far have bound. An entry is checked in just the part that it mentions, so that it
/// costs no more after ten thousand others.
#[derive(Default)]
pub struct SessionScope {
    /// Without the values, and with no more of the declarations than the channels and modules.
    base: Scope,
    declarations: Declarations,
    values: FxHashMap<Symbol, ScopeEntry>,
}

impl SessionScope {
    pub fn new(discipline: Discipline) -> Self {
        Self { base: Scope { discipline, ..Scope::default() }, ..Self::default() }
    }

    pub fn whole(&self, store: &Store) -> Scope {
        let Declarations { types, ctors, fields, .. } = &self.declarations;
        let mut names: Vec<_> =
            self.values.keys().chain(types.keys()).chain(ctors.keys()).chain(fields.keys()).copied().collect();
        names.sort_by_key(|&name| store.text(name));
        self.with_names(names)
    }

    /// The part that the text of `file` could mean.
    pub fn seen_from(&self, store: &Store, file: FileId) -> Scope {
        let text = &store.files[file].text;
        // A plain import stands for a text that may mention anything.
        if text.contains("import") {
            return self.whole(store);
        }
        let mut names = FxHashSet::default();
        for path in text.split(|c: char| !c.is_ascii_alphanumeric() && !"_'.".contains(c)) {
            let words: Vec<_> = path.split('.').collect();
            // A name may stand right after a number, or after a character in quotes.
            let bare = words.iter().flat_map(|word| {
                word.match_indices(['\'', '0', '1', '2', '3', '4', '5', '6', '7', '8', '9'])
                    .map(|(at, _)| &word[at + 1..])
            });
            names.extend(words.iter().copied().chain(bare).filter_map(|word| store.find_symbol(word)));
            names.extend(words.windows(2).filter_map(|pair| store.find_symbol(&pair.join("."))));
        }
        self.with_names(names)
    }

    fn with_names(&self, names: impl IntoIterator<Item = Symbol>) -> Scope {
        let mut scope = self.base.clone();
        let (seen, all) = (Rc::make_mut(&mut scope.declarations), &self.declarations);
        for name in names {
            scope.entries.extend(self.values.get(&name).cloned());
            seen.types.extend(all.types.get(&name).map(|&it| (name, it)));
            seen.ctors.extend(all.ctors.get(&name).map(|&it| (name, it)));
            seen.fields.extend(all.fields.get(&name).map(|it| (name, it.clone())));
        }
        scope
    }

    /// Adds what an entry has bound. Gives the variables that no later entry can name.
    pub fn add(&mut self, store: &Store, entry: &Fragment) -> Vec<VarId> {
        let Declarations { types, ctors, fields, channels, modules } = (*entry.declarations).clone();
        self.declarations.types.extend(types);
        self.declarations.ctors.extend(ctors);
        self.declarations.fields.extend(fields);
        self.base.declarations = Rc::new(Declarations { channels, modules, ..Declarations::default() });
        self.base.modules = entry.modules.clone();
        let mut hidden = Vec::new();
        for bound in &entry.entries {
            let name = match *bound {
                ScopeEntry::Variable(var) => store.binders[var].name,
                ScopeEntry::Imported(name, _) => name,
                ScopeEntry::Channel(channel) => Some(store.channels[channel].name),
                ScopeEntry::DeclaredType(name) if !self.has_type_variable(store, name) => None,
                ScopeEntry::DeclaredType(_) | ScopeEntry::Type(_) | ScopeEntry::New(..) | ScopeEntry::Name(..) => {
                    self.base.entries.push(bound.clone());
                    None
                }
            };
            if let Some(ScopeEntry::Variable(var)) = name.and_then(|name| self.values.insert(name, bound.clone())) {
                hidden.push(var);
            }
        }
        // A plain import that is repeated may bind the same variables again.
        hidden.retain(|&var| {
            store.binders[var].name.and_then(|name| self.values.get(&name)) != Some(&ScopeEntry::Variable(var))
        });
        hidden
    }

    fn has_type_variable(&self, store: &Store, name: Symbol) -> bool {
        let is_it = |entry: &ScopeEntry| matches!(*entry, ScopeEntry::Type(var) | ScopeEntry::New(var, _) if store.type_vars[var] == name);
        self.base.entries.iter().any(is_it)
    }
}
