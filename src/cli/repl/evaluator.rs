//! Checks and runs entries, each in the scope of the declarations before it.
//!
//! Most run on one machine, which keeps the values of the definitions. Threads, rebinds and the level systems
//! concern a whole program, so an entry with those runs as one, after the text of the definitions.

use super::screen::Screen;
use cleat::{Report, Source, Store, Strategy, Value};
use cleat_driver::Session;
use cleat_frontend::{
    Binder, Decl, Diagnostic, Dialect, ErrorKind, Features, FileId, Fragment, Literal, Outline, Program, ScopeEntry,
    SessionScope, Term, TermId, Thread, TypeId, allowed_strategies, check_as_program, check_fragment, free_variables,
    show_type,
};
use cleat_host::{Files, Host};
use cleat_study::trace::{Annotations, Trace};
use std::collections::HashSet;

const TRACE_STEPS: u64 = 200;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Settings {
    /// None until the user chooses one.
    pub chosen: Option<Strategy>,
    /// The one that an entry has needed, if none was chosen.
    pub needed: Option<Strategy>,
    pub dialect: Dialect,
}

impl Settings {
    pub fn strategy(self) -> Strategy {
        self.chosen.or(self.needed).unwrap_or(allowed_strategies(self.dialect.discipline, Features::default())[0])
    }

    /// What the machine that keeps the definitions is made for.
    pub fn program(self) -> Program {
        let mut program = Program::empty(self.strategy());
        program.discipline = self.dialect.discipline;
        program
    }
}

/// What to do with an entry.
#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    /// Prints an expression's value, or keeps declarations.
    Run,
    /// Keeps declarations, even if an expression follows them.
    Load,
    /// Keeps declarations silently.
    Replay,
    ShowType,
    Trace,
}

pub struct Evaluator<'a, 't> {
    session: Session<'a>,
    settings: Settings,
    screen: &'a Screen<'t>,
    scope: SessionScope,
    /// Each entry that has declared something, for the next settings to run again.
    definitions: Vec<Source>,
    files: Vec<FileId>,
    /// Whether a definition has `unbind`, so that only a whole program can use it.
    has_unbind: bool,
    /// The declarations, for a trace.
    declared: Vec<Decl>,
}

impl<'a, 't> Evaluator<'a, 't> {
    /// Runs the `definitions` of earlier settings again, silently.
    pub fn new(session: Session<'a>, settings: Settings, screen: &'a Screen<'t>, definitions: Vec<Source>) -> Self {
        let (scope, files, declared) = (SessionScope::new(settings.dialect.discipline), Vec::new(), Vec::new());
        let mut evaluator =
            Self { session, settings, screen, scope, definitions: Vec::new(), files, has_unbind: false, declared };
        screen.is_muted.set(true);
        for source in &definitions {
            if let Err(error) = evaluator.take(source, Action::Replay) {
                let start = String::from_utf8_lossy(&source.bytes).lines().next().unwrap_or_default().to_owned();
                let message =
                    format!("`{start}` is left out under {}: {}", settings.strategy().name(), error.message());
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

    fn store(&mut self) -> &mut Store {
        self.session.host().store
    }

    /// Gives other settings, and does nothing, if the entry needs those.
    pub fn take(&mut self, source: &Source, action: Action) -> Result<Option<Settings>, Report> {
        let (current, store) = (self.settings, &mut *self.session.host().store);
        let file = source.clone().add_to(store)?;
        let outline = Outline::of(store, file).map_err(|error| Report::error(store, &error))?;
        let mut wanted = Settings { chosen: outline.strategy.or(current.chosen), ..current };
        if let Some(dialect) = outline.dialect.filter(|&dialect| dialect != current.dialect) {
            wanted = Settings { needed: None, dialect, ..wanted };
        }
        let allowed = allowed_strategies(wanted.dialect.discipline, Features::default());
        if !allowed.contains(&wanted.strategy()) {
            return Err(refusal(wanted.strategy(), allowed));
        }
        if wanted != current && action != Action::Replay {
            return Ok(Some(wanted));
        }
        let discipline = current.dialect.discipline;
        if outline.is_empty {
            return Ok(None);
        }
        if outline.has_threads || discipline.has_levels() || outline.has_unbind || self.has_unbind {
            return self.take_as_program(source, file, outline, action).map(|()| None);
        }
        let fragment = check_fragment(store, &Files, file, &self.scope.seen_from(store, file), None)
            // The advice in an error may come from names that the entry does not mention.
            .or_else(|_| check_fragment(store, &Files, file, &self.scope.whole(store), None))
            .map_err(|error| Report::error(store, &error))?;
        let allowed = allowed_strategies(discipline, fragment.features);
        if !allowed.contains(&current.strategy()) && action != Action::ShowType {
            if current.chosen.is_none() && action != Action::Replay {
                self.screen.note(&format!("the strategy is now {}, which this entry needs", allowed[0].name()));
                return Ok(Some(Settings { needed: Some(allowed[0]), ..current }));
            }
            return Err(refusal(current.strategy(), allowed));
        }
        if matches!(action, Action::Run | Action::Load) {
            self.warn(&fragment.warnings);
        }
        match action {
            Action::ShowType if fragment.has_result => self.screen.say(show_type(self.store(), fragment.ty)),
            Action::ShowType => self.show_bindings(file, &fragment),
            Action::Trace => self.trace_fragment(&fragment),
            Action::Run if fragment.has_result => self.evaluate(&fragment),
            Action::Replay => self.declare(source, file, &fragment).map(drop),
            Action::Run | Action::Load => {
                let term = self.declare(source, file, &fragment)?;
                self.show_bindings(file, &fragment)?;
                if fragment.has_result { self.evaluate(&Fragment { term, ..fragment }) } else { Ok(()) }
            }
        }
        .map(|()| None)
    }

    fn take_as_program(
        &mut self,
        source: &Source,
        file: FileId,
        outline: Outline,
        action: Action,
    ) -> Result<(), Report> {
        let (settings, store) = (self.settings, &mut *self.session.host().store);
        let program = check_as_program(store, &Files, (&self.files, file), settings.dialect, settings.chosen)
            .map_err(|error| Report::error(store, &error))?;
        let is_own = |warning: &&Diagnostic| warning.labels.first().is_none_or(|label| label.span.file >= file);
        if action != Action::Replay {
            self.warn(&program.warnings.iter().filter(is_own).cloned().collect::<Vec<_>>());
        }
        match action {
            Action::ShowType => return self.screen.say(show_type(self.store(), program.ty)),
            Action::Trace => return self.trace(&program),
            Action::Run if outline.has_result => {}
            _ if outline.has_threads => {}
            Action::Run | Action::Load | Action::Replay => {
                self.has_unbind |= outline.has_unbind;
                self.definitions.push(source.clone());
                self.files.push(file);
            }
        }
        if action == Action::Replay || !outline.has_result {
            return Ok(());
        }
        let interrupts = &self.screen.interrupts;
        let outcome = cleat_driver::run_interactively(&program, self.host(), &|target| interrupts.aim_at(target));
        let value = outcome.result.map_err(|error| self.failure(&error))?;
        self.show(&value, program.ty)
    }

    /// For a run beside the session's machine.
    fn host(&mut self) -> Host<'_> {
        let Host { store, console, limits, .. } = self.session.host();
        Host { limits: *limits, allows_io: true, ..Host::new(store, &Files, *console) }
    }

    fn show_bindings(&mut self, file: FileId, fragment: &Fragment) -> Result<(), Report> {
        let store = &*self.session.host().store;
        for bound in &fragment.entries {
            if let ScopeEntry::Variable(var) = *bound
                && let Binder { name: Some(name), ty, span } = store.binders[var]
                && span.file == file
            {
                self.screen.say(format!("{}{}", store.text(name), ascription(store, ty)))?;
            }
        }
        Ok(())
    }

    fn warn(&mut self, warnings: &[Diagnostic]) {
        warnings.iter().for_each(|warning| self.screen.report(&Report::warning(self.store(), warning)));
    }

    /// Runs an entry's declarations alone, and adds them to the scope. Gives the term that follows them.
    fn declare(&mut self, source: &Source, file: FileId, fragment: &Fragment) -> Result<TermId, Report> {
        let store = self.store();
        let (decls, body) = match &store.terms[fragment.term] {
            Term::Block(decls, body) => (decls.to_vec(), *body),
            _ => (Vec::new(), fragment.term),
        };
        if !decls.is_empty() {
            let unit = store.add_term(Term::Literal(Literal::Unit), store.spans[body]);
            let term = store.add_term(Term::Block(decls[..].into(), unit), store.spans[fragment.term]);
            self.execute(&Fragment { term, ty: TypeId::UNIT, has_result: false, ..fragment.clone() })?;
        }
        let store = &*self.session.host().store;
        let (hidden, mut lines) = (self.scope.add(store, fragment), self.screen.lines.borrow_mut());
        let named = fragment.entries.iter().filter_map(|bound| match *bound {
            ScopeEntry::Variable(var) => store.binders[var].name,
            ScopeEntry::Imported(name, _) => name,
            ScopeEntry::Channel(channel) => Some(store.channels[channel].name),
            ScopeEntry::DeclaredType(name) => Some(name),
            _ => None,
        });
        let names = named.chain(fragment.declarations.ctors.keys().copied());
        lines.completion().names.extend(names.map(|name| store.text(name).to_string()));
        hidden.into_iter().for_each(|var| self.session.forget(var));
        self.declared.extend(decls);
        self.definitions.push(source.clone());
        self.files.push(file);
        Ok(body)
    }

    fn evaluate(&mut self, fragment: &Fragment) -> Result<(), Report> {
        let value = self.execute(fragment)?;
        self.show(&value, fragment.ty)
    }

    fn show(&mut self, value: &Value, ty: TypeId) -> Result<(), Report> {
        match value {
            Value::Unit => Ok(()),
            _ => self.screen.show(&[value.to_bytes(), ascription(self.store(), ty).into()].concat()),
        }
    }

    fn execute(&mut self, fragment: &Fragment) -> Result<Value, Report> {
        self.screen.interrupts.aim_at(self.session.interrupter());
        self.session.run(fragment).map_err(|error| self.failure(&error))
    }

    fn failure(&mut self, error: &Diagnostic) -> Report {
        match error.kind {
            ErrorKind::Fuel if self.screen.interrupts.happened() => self.screen.interrupted(),
            _ => Report::error(self.store(), error),
        }
    }

    /// Traces the entry as a program that starts with the declarations that it needs.
    fn trace_fragment(&mut self, fragment: &Fragment) -> Result<(), Report> {
        let store = &mut *self.session.host().store;
        let (decls, span) = (needed_by(store, fragment.term, &self.declared), store.spans[fragment.term]);
        let body = if decls.is_empty() {
            fragment.term
        } else {
            store.add_term(Term::Block(decls.into(), fragment.term), span)
        };
        let mut program = self.settings.program();
        program.threads = vec![Thread { name: None, body }];
        program.features = Features { marks: program.strategy.keeps_frames(), ..fragment.features };
        program.declarations = fragment.declarations.clone();
        self.trace(&program)
    }

    fn trace(&mut self, program: &Program) -> Result<(), Report> {
        let trace = Trace::record(program, self.host(), TRACE_STEPS, Annotations::Few);
        self.screen.say(trace.to_string().trim_end())?;
        trace.error.map_or(Ok(()), |error| Err(Report::error(self.store(), &error)))
    }
}

fn refusal(strategy: Strategy, allowed: &[Strategy]) -> Report {
    Report::new(
        ErrorKind::Feature,
        format!("this cannot run under {}; try `:strategy {}`", strategy.name(), allowed[0].name()),
    )
}

fn ascription(store: &Store, ty: TypeId) -> String {
    if ty == TypeId::UNTYPED { String::new() } else { format!(" : {}", show_type(store, ty)) }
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
