//! Brings what earlier code has bound into scope, and says what this code adds for later code.

use super::{Checker, Checkpoint, TypeName, Value};
use crate::{Parameter, Scope, ScopeEntry};

impl Checker<'_, '_> {
    pub fn enter(&mut self, scope: &Scope) {
        let declarations = &scope.declarations;
        (self.declared, self.evaluated) = (declarations.clone(), scope.modules.clone());
        self.rules.may_travel |= !declarations.channels.is_empty();
        declarations.types.iter().for_each(|(&name, &it)| self.types.bind(name, TypeName::Declared(it)));
        declarations.ctors.iter().for_each(|(&name, &it)| self.ctors.bind(name, it));
        declarations.fields.iter().for_each(|(&name, all)| all.iter().for_each(|&it| self.fields.bind(name, it)));
        declarations.channels.iter().for_each(|(&name, &it)| self.values.bind(name, Value::Channel(it)));
        declarations.modules.iter().for_each(|&name| self.modules.bind(name, None));
        // A variable's type may mention a `new` name that is listed after it.
        for entry in &scope.entries {
            if let ScopeEntry::New(var, representation) = *entry {
                self.graph.represent(var, representation);
            }
        }
        self.learn_module_types();
        scope.entries.iter().for_each(|entry| self.enter_entry(entry));
    }

    fn enter_entry(&mut self, entry: &ScopeEntry) {
        match *entry {
            ScopeEntry::Variable(var) => self.enter_entry(&ScopeEntry::Imported(self.store.binders[var].name, var)),
            ScopeEntry::Imported(None, _) => {}
            ScopeEntry::Imported(Some(name), var) => {
                let ty = self.import(self.store.binders[var].ty);
                self.values.bind(name, Value::Var(var, ty));
            }
            ScopeEntry::Channel(channel) => {
                self.values.bind(self.store.channels[channel].name, Value::Channel(channel))
            }
            ScopeEntry::Type(var) | ScopeEntry::New(var, _) => {
                self.graph.variable(Parameter::Type(var));
                self.types.bind(self.store.type_vars[var], TypeName::Variable(var));
            }
            ScopeEntry::Name(var, ref avoided) => {
                let avoided: Vec<_> = avoided.iter().map(|&name| self.graph.import_name(name)).collect();
                let name = self.graph.variable(Parameter::Name(var));
                self.graph.assume_distinct(name, &avoided);
                self.names.bind(self.store.name_vars[var], var);
            }
            ScopeEntry::DeclaredType(name) => {
                if let Some(&definition) = self.declared.types.get(&name) {
                    self.types.bind(name, TypeName::Declared(definition));
                }
            }
        }
    }

    /// What has been bound since `start`, and is still in scope.
    pub fn entries_since(&self, start: Checkpoint) -> Vec<ScopeEntry> {
        let types = self.types.since(start.types).map(|(name, meaning)| match *meaning {
            TypeName::Variable(var) => match self.graph.representation(var) {
                Some(representation) => ScopeEntry::New(var, representation),
                None => ScopeEntry::Type(var),
            },
            _ => ScopeEntry::DeclaredType(name),
        });
        let values = self.values.since(start.values).map(|(name, value)| match *value {
            Value::Var(var, _) if self.store.module_binders.contains(&var) => ScopeEntry::Imported(Some(name), var),
            Value::Var(var, _) => ScopeEntry::Variable(var),
            Value::Channel(channel) => ScopeEntry::Channel(channel),
        });
        types.chain(values).collect()
    }
}
