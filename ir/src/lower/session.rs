//! Lowers the entries of an interactive session, each in the scope of those before it.

use super::erasure::Observation;
use super::exposure::Exposure;
use super::scope::Access;
use super::{Lowering, Options, RunAhead, library};
use crate::{Body, Capturable, FuncId, Mode, Module, Origin, Role, Tag};
use cleat_frontend::{Builtin, Decl, Fragment, Program, Span, Store, Term, VarId};
use rustc_hash::FxHashMap;

/// What earlier entries have defined.
#[derive(Default)]
pub struct Definitions {
    variables: FxHashMap<VarId, Access>,
    /// Types and library functions, which every entry gets.
    others: Vec<(Capturable, Access)>,
    has_any: bool,
}

impl Definitions {
    pub fn add(&mut self, key: Capturable, access: Access) {
        self.has_any = true;
        match key {
            Capturable::Var(var) => _ = self.variables.insert(var, access),
            _ => self.others.push((key, access)),
        }
    }
}

/// A closure's function, which takes `()` and gives a tuple: the entry's value, then what it defines.
pub struct LoweredEntry {
    pub function: FuncId,
    pub captures: Vec<Capturable>,
    /// To be added to the definitions if it succeeds.
    pub defined: Vec<(Capturable, Access)>,
}

impl Lowering {
    /// Prepares for any entry that the strategy allows. The span is where the library counts as bound.
    pub fn for_session(store: &mut Store, program: &Program, span: Span, options: Options) -> (Self, Module) {
        let (strategy, is_typed) = (program.strategy, program.is_never_stuck());
        let cells = strategy.keeps_frames();
        let lowering = Self {
            options,
            exposure: None,
            islands: None,
            observation: Observation::WhereWritten,
            open_world: true,
            has_names: is_typed,
            lazy_types: !cells,
            takes_patches: false,
            rebind_rules: super::unbind::RebindRules::PUBLISHED,
            run_ahead: RunAhead::Never,
            library: cells.then(|| library::declare_binders(store, span)),
        };
        let mode = Mode {
            strategy,
            checks_kinds: !is_typed,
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
        let mut variables = Vec::new();
        store.for_each_subterm(entry.term, |_, term| {
            if let Term::Var(var) = *term
                && earlier.variables.contains_key(&var)
            {
                variables.push(var);
            }
        });
        variables.sort();
        variables.dedup();
        let exposure =
            module.mode.cells.then(|| Exposure::of_entry(store, entry.term, body, &variables, module.thresholds));
        let mut lowerer = self.lowerer(store, module, &[entry.term], exposure.as_ref());
        let mentioned = variables.iter().map(|var| (Capturable::Var(*var), earlier.variables[var]));
        for (key, access) in earlier.others.iter().copied().chain(mentioned) {
            let atom = lowerer.scope.code.param(Body::ENTRY);
            lowerer.parameters.extend(matches!(key, Capturable::Type(_)).then_some(key));
            lowerer.bind(key, atom).access = access;
        }

        let needs_library = self.library.is_some() && !earlier.has_any && !entry.has_result;
        let mut defined: Vec<_> = if needs_library { Builtin::ALL.map(Capturable::Library).into() } else { Vec::new() };
        for decl in decls {
            decl.for_each_binder(|var| defined.push(Capturable::Var(var)));
            if let Decl::New(var, _) | Decl::Unpack { hidden: var, .. } = decl {
                defined.push(Capturable::Type(*var));
            }
        }
        let function = lowerer.module.declare(Role::Function, Origin::Piece, 1);
        let captures = lowerer.write_function(function, |this, _| {
            if !earlier.has_any {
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
        let defined = defined.iter().map(|key| (*key, lowerer.bindings[key].access)).collect();
        LoweredEntry { function, captures, defined }
    }
}
