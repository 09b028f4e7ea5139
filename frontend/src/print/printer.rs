//! Prints terms and types that belong together, and the declarations that they need.

use super::terms::Tightness;
use super::types::{Abbreviation, Place, TypeWriter};
use crate::{
    Argument, Channel, ChannelId, DataId, Diagnostic, Discipline, ErrorKind, MAX_SOURCE_BYTES, Parameter, Program,
    Store, Symbol, Term, TermId, Type, TypeId, VarId, decode, stack,
};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// Starts the names that the printer gives to the variables of sugar, which have none.
pub(crate) const GENERATED_PREFIX: &str = "_'";

/// Starts the qualifiers that the printer gives to data types whose names clash, as those of two modules may.
pub(crate) const QUALIFIER_PREFIX: &str = "In'";

/// A type with more parts than this gets an alias, so that sharing is not lost.
const LARGEST_SPELLED_OUT: u32 = 32;

/// Prints source that parses and checks again to the same term; see [`check_printed`].
///
/// Variables keep their names, since packets and patches observe them. Type and name variables
/// are renamed where two would clash. The text depends only on what is printed, and in which order.
pub struct Printer<'s> {
    pub(super) store: &'s Store,
    pub(super) out: TypeWriter<'s>,
    /// The variables that are printed as `!x`.
    pub(super) run: FxHashSet<VarId>,
    /// For the nameless variables that are read.
    pub(super) generated: FxHashMap<VarId, Rc<str>>,
    declarations: String,
    declared_groups: FxHashSet<DataId>,
    /// The names of the declared types, constructors and fields, each with the first character of its sort.
    declared_names: FxHashSet<(char, Symbol)>,
    /// Whether the text has something that the first version of the packet format lacks.
    pub is_extended: bool,
    declared_channels: FxHashSet<ChannelId>,
    sizes: FxHashMap<TypeId, u32>,
    /// The group being declared, and the types that mention it, which cannot have an alias yet.
    open_group: Option<(DataId, FxHashSet<TypeId>)>,
    generated_count: u32,
    alias_count: u32,
}

impl<'s> Printer<'s> {
    pub fn new(store: &'s Store) -> Self {
        Self {
            store,
            out: TypeWriter::new(store, MAX_SOURCE_BYTES),
            run: FxHashSet::default(),
            generated: FxHashMap::default(),
            declarations: String::new(),
            declared_groups: FxHashSet::from_iter([DataId::LIST]),
            declared_channels: FxHashSet::default(),
            declared_names: FxHashSet::default(),
            is_extended: false,
            sizes: FxHashMap::default(),
            open_group: None,
            generated_count: 0,
            alias_count: 0,
        }
    }

    /// A term, which may be open. Each variable of `run` is printed as `!x`.
    pub fn term(&mut self, term: TermId, run: &[VarId]) -> Result<String, Diagnostic> {
        self.run = run.iter().copied().collect();
        self.name_nameless_variables(term);
        self.write_term(term, Tightness::Sequence);
        self.take_text()
    }

    /// A type in which no name made by `new` occurs, since those have no source form.
    pub fn ty(&mut self, ty: TypeId) -> Result<String, Diagnostic> {
        self.write_type(ty, Place::Loose);
        self.take_text()
    }

    /// A module's variables could clash under the names that imports give them.
    fn own_name(&self, var: VarId) -> Option<Symbol> {
        self.store.binders[var].name.filter(|_| !self.store.module_binders.contains(&var))
    }

    /// What a variable is called in the terms printed so far.
    pub fn variable_name(&self, var: VarId) -> Rc<str> {
        let own = self.own_name(var).map(|name| self.store.text(name));
        own.or(self.generated.get(&var)).cloned().unwrap_or_else(|| "_".into())
    }

    /// What a type or name variable is called, without the `#`.
    pub fn parameter_name(&mut self, parameter: Parameter) -> Rc<str> {
        self.out.variable(parameter)
    }

    /// The `type` and `channel` declarations that all the text so far needs, one a line.
    pub fn declarations(&self) -> &str {
        &self.declarations
    }

    pub fn qualifiers(&self) -> super::Qualifiers {
        super::Qualifiers(self.out.qualifiers.clone())
    }

    fn take_text(&mut self) -> Result<String, Diagnostic> {
        let too_large = self.out.is_full() || self.declarations.len() > MAX_SOURCE_BYTES;
        let text = std::mem::take(&mut self.out.text);
        if too_large { Err(decode::too_large("the printed term")) } else { Ok(text) }
    }

    fn name_nameless_variables(&mut self, root: TermId) {
        let (mut nameless, mut taken) = (Vec::new(), FxHashSet::default());
        let store = self.store;
        store.for_each_subterm(root, |_, term| {
            let mut note = |var: VarId| taken.extend(store.binders[var].name.map(|name| &**store.text(name)));
            term.for_each_binder(&mut note);
            if let Term::Var(var) = *term {
                note(var);
            }
            if let Term::Var(var) | Term::Catch(_, var, _) = *term {
                nameless.extend(self.own_name(var).is_none().then_some(var));
            }
        });
        for var in nameless {
            while !self.generated.contains_key(&var) {
                self.generated_count += 1;
                let name = format!("{GENERATED_PREFIX}{}", self.generated_count);
                self.generated.extend((!taken.contains(&*name)).then(|| (var, name.into())));
            }
        }
    }

    pub(super) fn write_type(&mut self, ty: TypeId, place: Place) {
        self.prepare(ty);
        self.out.ty(ty, place);
    }

    /// Declares what `ty` needs, and gives the number of parts that it is printed with.
    fn prepare(&mut self, ty: TypeId) -> u32 {
        if let Some(&size) = self.sizes.get(&ty) {
            return size;
        }
        if self.is_in_open_group(ty) {
            return 1;
        }
        let form = &self.store.types[ty];
        let (mut size, mut in_open_group) = (1_u32, false);
        if let Type::Data(data, _) = *form {
            let group = self.store.data_types[data].group;
            in_open_group = self.open_group.as_ref().is_some_and(|open| open.0 == group);
            stack::guard(|| self.declare_group(group));
        }
        form.for_each_part(|part| {
            if let Argument::Type(part) = part {
                size = size.saturating_add(stack::guard(|| self.prepare(part)));
                in_open_group |= self.is_in_open_group(part);
            }
        });
        if in_open_group && let Some((_, members)) = &mut self.open_group {
            members.insert(ty);
            return size;
        }
        if size > LARGEST_SPELLED_OUT && self.declare_alias(ty) {
            size = 1;
        }
        self.sizes.insert(ty, size);
        size
    }

    fn is_in_open_group(&self, ty: TypeId) -> bool {
        self.open_group.as_ref().is_some_and(|open| open.1.contains(&ty))
    }

    /// Writes a line of the declarations, in the middle of whatever else is being written.
    fn declare(&mut self, write: impl FnOnce(&mut TypeWriter)) {
        std::mem::swap(&mut self.out.text, &mut self.declarations);
        write(&mut self.out);
        self.out.put("\n");
        std::mem::swap(&mut self.out.text, &mut self.declarations);
    }

    /// An alias can abstract over type variables, but over no name or enclosing binder.
    fn declare_alias(&mut self, ty: TypeId) -> bool {
        if self.store.types.has_loose(ty) {
            return false;
        }
        let parameters = self.store.types.parameters(ty);
        if parameters.iter().any(|parameter| matches!(parameter, Parameter::Name(_))) {
            return false;
        }
        self.alias_count += 1;
        let name = self.out.unused_name(&format!("t{}", self.alias_count));
        self.declare(|out| {
            out.put(&format!("type {name}"));
            for &parameter in &parameters {
                out.put(" ");
                out.put_variable(parameter);
            }
            out.put(" = ");
            out.spelled_out(ty, Place::Loose);
        });
        self.out.abbreviations.insert(ty, Abbreviation { name, parameters });
        true
    }

    /// Declares a data type and its group, whether or not a printed type mentions it.
    pub fn declare_data(&mut self, data: DataId) {
        self.declare_group(self.store.data_types[data].group);
    }

    fn declare_group(&mut self, group: DataId) {
        if !self.declared_groups.insert(group) {
            return;
        }
        let store = self.store;
        if group.is_built_in() && group != DataId::FAILURE {
            self.is_extended = true;
            return drop(self.out.qualifiers.insert(group, crate::predeclared::PRIM.into()));
        }
        let ids: Vec<_> = store.group_of(group).collect();
        let members: Vec<_> = ids.iter().map(|&data| &store.data_types[data]).collect();
        let ctors = members.iter().flat_map(|data| data.ctors()).map(|ctor| &store.ctors[ctor]);
        let mut names: Vec<_> = members.iter().map(|data| ('t', data.name)).collect();
        for ctor in ctors {
            names.extend(
                ctor.labels.iter().map(|&label| ('f', label)).chain(ctor.labels.is_empty().then_some(('c', ctor.name))),
            );
        }
        let clashes = names.iter().any(|name| self.declared_names.contains(name));
        self.is_extended |=
            clashes || names.iter().any(|&(sort, name)| sort == 'f' || store.split_path(name).0.is_some());
        match clashes {
            true => drop(
                self.out.qualifiers.insert(group, format!("{QUALIFIER_PREFIX}{}.", self.declared_groups.len()).into()),
            ),
            false => self.declared_names.extend(names),
        }
        let outer = self.open_group.replace((group, FxHashSet::default()));
        for &field in members.iter().flat_map(|data| data.ctors()).flat_map(|ctor| store.ctors[ctor].fields.iter()) {
            self.prepare(field);
        }
        self.open_group = outer;
        self.declare(|out| {
            out.put("type ");
            out.separated(&ids, " and ", |out, &data| out.data_type(data));
        });
    }

    pub fn declare_channel(&mut self, channel: ChannelId) {
        if self.declared_channels.insert(channel) {
            let Channel { name, carries } = self.store.channels[channel];
            self.prepare(carries);
            self.declare(|out| {
                out.put(&format!("channel {} : ", out.store.text(name)));
                out.ty(carries, Place::Loose);
            });
        }
    }
}

/// A whole program of the core or untyped discipline, with its imports and sugar written out.
/// Its channels are all declared first, so none may have hidden a variable of the same name.
pub fn print_program(store: &Store, program: &Program) -> Result<String, Diagnostic> {
    if program.discipline.has_levels() {
        let message = "a program that counts rebinds cannot be printed, since its terms keep no ascriptions";
        return Err(Diagnostic::new(ErrorKind::Feature, message));
    }
    let (mut printer, mut threads) = (Printer::new(store), String::new());
    for thread in &program.threads {
        let label = thread.name.map(|name| format!("thread {} =\n", store.text(name)));
        threads += &format!("{}{}\n", label.unwrap_or_default(), printer.term(thread.body, &[])?);
    }
    let mut text = format!("pragma strategy {}\n", program.strategy.name());
    if program.discipline == Discipline::Untyped {
        text += "pragma types untyped\n";
    }
    text += printer.declarations();
    if !printer.declarations().is_empty() && program.threads[0].name.is_none() {
        text += "in ";
    }
    Ok(text + &threads)
}
