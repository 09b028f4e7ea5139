//! Lowers the entries of an interactive session, each in the scope of those before it.

use super::erasure::Observation;
use super::exposure::Exposure;
use super::scope::Access;
use super::{Lowering, Options, RunAhead, library};
use crate::{Body, Capturable, FuncId, Mode, Module, Origin, Role, Tag};
use cleat_frontend::{Builtin, Decl, Fragment, Span, Store, Strategy, Term};
use rustc_hash::FxHashMap;

/// What earlier entries have defined.
#[derive(Clone, Default)]
pub struct Definitions(FxHashMap<Capturable, Access>);

/// A closure's function, which takes `()` and gives a tuple: the entry's value, then what it defines.
pub struct LoweredEntry {
    pub function: FuncId,
    pub captures: Vec<Capturable>,
    pub defined: Vec<Capturable>,
    /// The definitions if it succeeds.
    pub definitions: Definitions,
}

impl Lowering {
    /// Prepares for any entry that the strategy allows. The span is where the library counts as bound.
    pub fn for_session(store: &mut Store, strategy: Strategy, span: Span, options: Options) -> (Self, Module) {
        let cells = strategy.keeps_frames();
        let lowering = Self {
            options,
            exposure: None,
            observation: Observation::WhereWritten,
            open_world: true,
            has_names: true,
            lazy_types: !cells,
            takes_patches: false,
            rebind_rules: super::unbind::RebindRules::PUBLISHED,
            run_ahead: RunAhead::Never,
            library: cells.then(|| library::declare_binders(store, span)),
        };
        let mode = Mode {
            strategy,
            checks_kinds: false,
            rebinds: false,
            thunks: !cells,
            cells,
            patchable: false,
            catches: true,
            retypes: true,
        };
        (lowering, Module::new(mode, options.thresholds))
    }

    /// The declarations of an entry that has no result are kept, and so are their frames.
    pub fn entry(&self, store: &Store, module: &mut Module, entry: &Fragment, earlier: &Definitions) -> LoweredEntry {
        let (decls, body) = match &store.terms[entry.term] {
            Term::Block(decls, body) if !entry.has_result => (&decls[..], *body),
            _ => (&[][..], entry.term),
        };
        let variables = earlier.0.iter().filter_map(|entry| match entry {
            (Capturable::Var(var), _) => Some(*var),
            _ => None,
        });
        let exposure = module
            .mode
            .cells
            .then(|| Exposure::of_entry(store, entry.term, body, &variables.collect::<Vec<_>>(), module.thresholds));
        let mut lowerer = self.lowerer(store, module, &[entry.term], exposure.as_ref());
        for (&key, &access) in &earlier.0 {
            let atom = lowerer.scope.code.param(Body::ENTRY);
            lowerer.parameters.extend(matches!(key, Capturable::Type(_)).then_some(key));
            lowerer.bind(key, atom).access = access;
        }

        let needs_library = self.library.is_some() && earlier.0.is_empty() && !entry.has_result;
        let mut defined: Vec<_> = if needs_library { Builtin::ALL.map(Capturable::Library).into() } else { Vec::new() };
        for decl in decls {
            decl.for_each_binder(|var| defined.push(Capturable::Var(var)));
            if let Decl::New(var, _) | Decl::Unpack { hidden: var, .. } = decl {
                defined.push(Capturable::Type(*var));
            }
        }
        let function = lowerer.module.declare(Role::Function, Origin::Piece, 1);
        let captures = lowerer.write_function(function, |this, _| {
            if earlier.0.is_empty() {
                this.bind_library();
            }
            this.chain(decls, body, &|this| {
                let value = this.eval(body);
                let part = |this: &mut super::Lowerer<'_>, index: usize| {
                    index.checked_sub(1).map_or(value, |at| this.lookup(defined[at]))
                };
                this.alloc_with(Tag::tuple(1 + defined.len()), 1 + defined.len(), part)
            })
        });
        let mut definitions = earlier.clone();
        definitions.0.extend(defined.iter().map(|key| (*key, lowerer.bindings[key].access)));
        LoweredEntry { function, captures, defined, definitions }
    }
}
