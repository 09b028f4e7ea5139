//! Checks and runs entries, each in the scope of the declarations before it.

use super::screen::Screen;
use cleat::{Report, Source, Store, Strategy, Value};
use cleat_driver::{Interrupter, Session};
use cleat_frontend::{
    Binder, Decl, Diagnostic, Discipline, ErrorKind, Features, FileId, Fragment, Literal, Program, Scope, ScopeEntry,
    Term, TermId, Thread, TypeId, allowed_strategies, check_fragment, free_variables, show_type,
};
use cleat_host::{Files, Host};
use cleat_study::trace::{Annotations, Trace};
use signal_hook::consts::SIGINT;
use signal_hook::iterator::Signals;
use std::collections::HashSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

const TRACE_STEPS: u64 = 200;

/// Turns Ctrl-C into the end of the running entry.
#[derive(Default)]
pub struct Interrupts {
    target: Mutex<Option<Interrupter>>,
    happened: AtomicBool,
}

impl Interrupts {
    pub fn catch() -> Result<Arc<Self>, Report> {
        let interrupts = Arc::new(Self::default());
        let shared = Arc::clone(&interrupts);
        let failure = |error| Report::new(ErrorKind::Io, format!("cannot catch Ctrl-C: {error}"));
        let mut signals = Signals::new([SIGINT]).map_err(failure)?;
        let watcher = std::thread::Builder::new().spawn(move || {
            for _ in signals.forever() {
                shared.happened.store(true, Ordering::SeqCst);
                shared.target.lock().unwrap_or_else(PoisonError::into_inner).iter().for_each(Interrupter::interrupt);
            }
        });
        watcher.map(|_| interrupts).map_err(failure)
    }
}

pub struct CheckedEntry {
    source: Source,
    file: FileId,
    fragment: Fragment,
}

pub struct Refused {
    pub report: Report,
    /// More lines could mend it.
    pub is_unfinished: bool,
}

pub struct Evaluator<'a, 't> {
    session: Session<'a>,
    strategy: Strategy,
    screen: &'a Screen<'t>,
    interrupts: &'a Interrupts,
    scope: Scope,
    /// The text of each entry that has declared something, for the next strategy to run again.
    definitions: Vec<Source>,
    /// Their declarations, for a trace.
    declared: Vec<Decl>,
}

impl<'a, 't> Evaluator<'a, 't> {
    /// Runs the `definitions` of earlier strategies again, silently.
    pub fn new(
        session: Session<'a>,
        strategy: Strategy,
        screen: &'a Screen<'t>,
        interrupts: &'a Interrupts,
        definitions: Vec<Source>,
    ) -> Self {
        *interrupts.target.lock().unwrap_or_else(PoisonError::into_inner) = Some(session.interrupter());
        let (scope, declared) = Default::default();
        let mut evaluator = Self { session, strategy, screen, interrupts, scope, definitions: Vec::new(), declared };
        screen.is_muted.set(true);
        for source in &definitions {
            let entry = evaluator.check(source.clone()).map_err(|refused| refused.report);
            if let Err(error) = entry.and_then(|entry| evaluator.declare(&entry)) {
                let start = String::from_utf8_lossy(&source.bytes).lines().next().unwrap_or_default().to_owned();
                let message = format!("`{start}` is left out under {}: {}", strategy.name(), error.message());
                screen.report(&Report::warning(evaluator.store(), &Diagnostic::new(error.cause(), message)));
            }
        }
        screen.is_muted.set(false);
        Self { definitions, ..evaluator }
    }

    pub fn counters(&mut self) -> cleat::Counters {
        self.session.counters()
    }

    pub fn into_definitions(self) -> Vec<Source> {
        self.definitions
    }

    pub fn strategy(&self) -> Strategy {
        self.strategy
    }

    fn store(&mut self) -> &mut Store {
        self.session.host().store
    }

    pub fn check(&mut self, source: Source) -> Result<CheckedEntry, Refused> {
        let store = &mut *self.session.host().store;
        let file = source.clone().add_to(store).map_err(|report| Refused { report, is_unfinished: false })?;
        match check_fragment(store, &Files, file, &self.scope, None) {
            Ok(fragment) => Ok(CheckedEntry { source, file, fragment }),
            Err(error) => Err(Refused { report: Report::error(store, &error), is_unfinished: error.ended_early() }),
        }
    }

    /// Prints an expression's value, or keeps declarations.
    pub fn run(&mut self, entry: CheckedEntry) -> Result<(), Report> {
        self.warn(&entry);
        if entry.fragment.has_result { self.evaluate(&entry.fragment) } else { self.keep(entry) }
    }

    /// Keeps a file's declarations, even if an expression follows them.
    pub fn load(&mut self, source: Source) -> Result<(), Report> {
        let entry = self.check(source).map_err(|refused| refused.report)?;
        self.warn(&entry);
        let result = Fragment { term: self.split(&entry).1, ..entry.fragment.clone() };
        self.keep(entry)?;
        if result.has_result { self.evaluate(&result) } else { Ok(()) }
    }

    pub fn show_type(&mut self, entry: &CheckedEntry) -> Result<(), Report> {
        if entry.fragment.has_result {
            return self.screen.say(show_type(self.store(), entry.fragment.ty));
        }
        for bound in &entry.fragment.entries {
            let store = &*self.session.host().store;
            if let ScopeEntry::Variable(var) = *bound
                && let Binder { name: Some(name), ty, span } = store.binders[var]
                && span.file == entry.file
            {
                self.screen.say(format!("{} : {}", store.text(name), show_type(store, ty)))?;
            }
        }
        Ok(())
    }

    fn warn(&mut self, entry: &CheckedEntry) {
        for warning in &entry.fragment.warnings {
            self.screen.report(&Report::warning(self.store(), warning));
        }
    }

    fn split(&mut self, entry: &CheckedEntry) -> (Vec<Decl>, TermId) {
        match &self.store().terms[entry.fragment.term] {
            Term::Block(decls, body) => (decls.to_vec(), *body),
            _ => (Vec::new(), entry.fragment.term),
        }
    }

    fn keep(&mut self, entry: CheckedEntry) -> Result<(), Report> {
        self.declare(&entry)?;
        self.definitions.push(entry.source.clone());
        self.show_type(&CheckedEntry { fragment: Fragment { has_result: false, ..entry.fragment }, ..entry })
    }

    /// Runs an entry's declarations alone, and adds them to the scope.
    fn declare(&mut self, entry: &CheckedEntry) -> Result<(), Report> {
        let (decls, body) = self.split(entry);
        let store = self.store();
        let unit = store.add_term(Term::Literal(Literal::Unit), store.spans[body]);
        let span = store.spans[entry.fragment.term];
        let term = if decls.is_empty() { unit } else { store.add_term(Term::Block(decls[..].into(), unit), span) };
        self.execute(&Fragment { term, ty: TypeId::UNIT, has_result: false, ..entry.fragment.clone() })?;
        self.scope.declarations = entry.fragment.declarations.clone();
        self.scope.entries.extend(entry.fragment.entries.iter().cloned());
        self.declared.extend(decls);
        Ok(())
    }

    fn evaluate(&mut self, fragment: &Fragment) -> Result<(), Report> {
        match self.execute(fragment)? {
            Value::Unit => Ok(()),
            value => {
                self.screen.say([value.to_bytes(), b" : ".into(), show_type(self.store(), fragment.ty).into()].concat())
            }
        }
    }

    fn require_strategy(&self, fragment: &Fragment) -> Result<(), Report> {
        let allowed = allowed_strategies(Discipline::Core, fragment.features);
        if allowed.contains(&self.strategy) {
            return Ok(());
        }
        let (current, other) = (self.strategy.name(), allowed[0].name());
        Err(Report::new(ErrorKind::Feature, format!("this cannot run under {current}; try `:strategy {other}`")))
    }

    fn execute(&mut self, fragment: &Fragment) -> Result<Value, Report> {
        self.require_strategy(fragment)?;
        self.interrupts.happened.store(false, Ordering::SeqCst);
        self.session.run(fragment).map_err(|error| match error.kind {
            ErrorKind::Fuel if self.interrupts.happened.load(Ordering::SeqCst) => self.screen.interrupted(),
            _ => Report::error(self.store(), &error),
        })
    }

    /// Runs the entry on the reducer, as a program that starts with the declarations that it needs.
    pub fn trace(&mut self, entry: &CheckedEntry) -> Result<(), Report> {
        let (fragment, store) = (&entry.fragment, &mut *self.session.host().store);
        let decls = needed_by(store, fragment.term, &self.declared);
        let span = store.spans[fragment.term];
        let body = if decls.is_empty() {
            fragment.term
        } else {
            store.add_term(Term::Block(decls.into(), fragment.term), span)
        };
        let mut program = Program::empty(self.strategy);
        program.threads = vec![Thread { name: None, body }];
        program.features = Features { marks: self.strategy.keeps_frames(), ..fragment.features };
        program.declarations = fragment.declarations.clone();
        self.require_strategy(fragment)?;
        let Host { store, console, limits, .. } = self.session.host();
        let host = Host { limits: *limits, ..Host::new(store, &Files, *console) };
        let trace = Trace::record(&program, host, TRACE_STEPS, Annotations::Few);
        self.screen.say(trace.to_string().trim_end())?;
        trace.error.map_or(Ok(()), |error| Err(Report::error(self.store(), &error)))
    }
}

/// Those of `decls` that `term` depends on, and the marks.
fn needed_by(store: &Store, term: TermId, decls: &[Decl]) -> Vec<Decl> {
    let (mut variables, mut needed) = (HashSet::new(), Vec::new());
    variables.extend(free_variables(store, term).variables);
    for decl in decls.iter().rev() {
        // A type variable can hide in any annotation, so what binds one always stays.
        let mut is_needed = matches!(decl, Decl::Mark(_) | Decl::New(..) | Decl::Unpack { .. });
        decl.for_each_binder(|var| is_needed |= variables.contains(&var));
        if is_needed {
            decl.for_each_term(|term| variables.extend(free_variables(store, term).variables));
            needed.push(decl.clone());
        }
    }
    needed.reverse();
    needed
}
