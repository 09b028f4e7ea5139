//! The wording of errors for names that are not in scope.

use super::Checker;
use super::modules::Module;
use crate::suggest::{NO_WHILE, closest};
use crate::syntax::ast::Ident;
use crate::{
    Builtin, CtorId, Diagnostic, ErrorKind, HIDDEN_PREFIX, Span, Symbol, enumerate, excerpt, predeclared, standard,
};

type Error = Box<Diagnostic>;

impl Checker<'_, '_> {
    fn unbound<'n>(&'n self, what: &str, name: &str, span: Span, known: impl Iterator<Item = &'n str>) -> Diagnostic {
        let error = Diagnostic::new(ErrorKind::Scope, format!("unknown {what} `{}`", excerpt(name))).at(span);
        if let Some((module, member)) = name.rsplit_once('.') {
            return self.not_a_member(error, module, member);
        }
        let prelude = predeclared::names_in(None).filter(|_| self.rules.is_extended && what == "variable");
        let elsewhere = || {
            let mut imported: Vec<_> = self
                .evaluated
                .aliases
                .iter()
                .filter(|(_, module)| self.member_names(module).any(|it| it == name))
                .map(|(&alias, _)| &**self.store.text(alias))
                .collect();
            imported.sort_unstable();
            let predeclared = predeclared::module_names().filter(|&it| {
                self.rules.is_extended && what == "variable" && predeclared::names_in(Some(it)).any(|it| it == name)
            });
            let all: Vec<_> = imported
                .into_iter()
                .chain(predeclared.map(|it| -> &str { it }))
                .map(|module| format!("`{module}.{name}`"))
                .collect();
            (!all.is_empty())
                .then(|| format!("there {} {}", if all.len() == 1 { "is" } else { "are" }, enumerate(all.into_iter())))
        };
        let library = standard::defining(name).map(|library| format!("`import \"{library}\"` defines it"));
        let mut hints: Vec<_> = elsewhere().into_iter().chain(library).collect();
        if hints.is_empty() {
            hints.extend(
                closest(name, known.chain(prelude.map(|it| -> &str { it })))
                    .map(|near| format!("did you mean `{near}`?")),
            );
        }
        Diagnostic { hints, ..error }
    }

    fn member_names(&self, module: &Module) -> impl Iterator<Item = &str> {
        self.texts(module.exports.iter().map(|&(name, _)| name))
    }

    fn not_a_member(&self, error: Diagnostic, module: &str, member: &str) -> Diagnostic {
        let imported = self
            .store
            .find_symbol(module)
            .filter(|&it| self.modules.get(it).is_some())
            .and_then(|it| self.evaluated.aliases.get(&it));
        let members: Vec<&str> = match imported {
            Some(imported) => self.member_names(imported).collect(),
            None => predeclared::names_in(Some(module)).map(|it| -> &str { it }).collect(),
        };
        if member.starts_with('_') && members.contains(&member) {
            let message = format!("`{member}` is private to the module `{module}`");
            return Diagnostic { message, ..error }.hint("a module does not export the names that begin with `_`");
        }
        let hint = match closest(member, members.iter().copied()) {
            Some(near) => format!("did you mean `{module}.{near}`?"),
            None if module == "Io" && members.is_empty() => "it needs `import \"std/io\" as Io`".into(),
            None if imported.is_none() && members.is_empty() => {
                format!("there is no module `{0}`; `import \"file.cleat\" as {0}` loads one", excerpt(module))
            }
            None => return error,
        };
        error.hint(hint)
    }

    #[cold]
    pub(super) fn not_exported(&self, name: Symbol, span: Span, module: &Module) -> Error {
        let (text, file) = (self.store.text(name), &self.store.files[module.file].name);
        let error = Diagnostic::new(ErrorKind::Scope, format!("{file} does not export {}", self.quote(name))).at(span);
        let hint = match text.starts_with('_') {
            true => Some("names that begin with `_` are private to their module".into()),
            false => closest(text, self.member_names(module)).map(|near| format!("did you mean `{near}`?")),
        };
        self.unless_lost(name, Diagnostic { hints: hint.into_iter().collect(), ..error })
    }

    #[cold]
    pub(super) fn unknown_field(&self, label: Ident) -> Error {
        let error = self.unbound("field", self.store.text(label.value), label.span, self.texts(self.fields.names()));
        let hint = "a field belongs to a record type in scope, or to the type that is known there; annotate the record, or import its type";
        self.unless_lost(label.value, error.hint(hint))
    }

    #[cold]
    pub(super) fn no_such_field(&self, ctor: CtorId, label: Ident) -> Error {
        let (labels, data) = (&self.store.ctors[ctor].labels, self.store.ctors[ctor].data);
        let message = format!(
            "the record type {} has no field {}",
            self.quote(self.store.data_types[data].name),
            self.quote(label.value)
        );
        let hint = match closest(self.store.text(label.value), self.texts(labels.iter().copied())) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("it has {}", enumerate(labels.iter().map(|&label| self.quote(label)))),
        };
        Diagnostic::new(ErrorKind::Type, message).at(label.span).hint(hint).into()
    }

    fn texts(&self, names: impl Iterator<Item = Symbol>) -> impl Iterator<Item = &str> {
        names.map(|name| &**self.store.text(name)).filter(|text| !text.starts_with(HIDDEN_PREFIX))
    }

    #[cold]
    pub(super) fn unbound_variable(&self, name: Symbol, span: Span) -> Error {
        let text = &**self.store.text(name);
        let known = self.texts(self.values.names()).chain(Builtin::ALL.map(|it| -> &str { it.name() }));
        let error = self.unbound("variable", text, span, known);
        let habit = match text {
            "_" => "`_` binds nothing, so it cannot be read",
            _ if self.defining.contains(&name) => "a function sees itself only if it is declared with `let rec`",
            "print_string" | "print_endline" | "println" | "putStr" | "putStrLn" => "`print` writes a string",
            "string_of_int" | "print_int" | "show" | "to_string" => "`show_int` turns an int into a string",
            "int_of_string" | "read" => "`parse_int` turns a string into an int",
            "float_of_int" | "int_of_float" => "the conversions are `float` and `truncate`",
            "mod" | "div" => "the operators are `/` and `%`",
            "case" | "function" => "a match is written `match e with | pattern => result end`",
            "failwith" | "invalid_arg" | "assert" if self.rules.is_extended => {
                "`fail \"why\"` raises an error, and has every type"
            }
            "failwith" | "raise" | "undefined" => "`error` raises an error, and has every type",
            "while" => NO_WHILE,
            "incr" | "decr" => "write `r := !r + 1`",
            _ => return self.unless_lost(name, error),
        };
        self.unless_lost(name, Diagnostic { hints: vec![habit.into()], ..error })
    }

    #[cold]
    pub(super) fn unknown_constructor(&self, name: Symbol, span: Span) -> Error {
        let text = &**self.store.text(name);
        let error = self.unbound("constructor", text, span, self.texts(self.ctors.names()));
        self.unless_lost(
            name,
            if matches!(text, "True" | "False") { error.hint("the booleans are `true` and `false`") } else { error },
        )
    }

    #[cold]
    pub(super) fn unknown_type(&self, name: Symbol, locals: Vec<Symbol>, span: Span) -> Error {
        let text = &**self.store.text(name);
        let error = self.unbound("type", text, span, self.texts(locals.into_iter().chain(self.types.names())));
        if text.len() == 1 && !self.written.in_declaration {
            return error
                .hint(format!("a type variable must be bound, by a parameter `@{text}` or by `forall {text}.`"))
                .into();
        }
        self.unless_lost(name, error)
    }

    #[cold]
    pub(super) fn unbound_name_variable(&self, name: Symbol, span: Span) -> Error {
        let known: Vec<_> = self.texts(self.names.names()).map(|text| format!("#{text}")).collect();
        let error =
            self.unbound("name variable", &format!("#{}", self.store.text(name)), span, known.iter().map(|it| &**it));
        error.hint("a name variable is bound by `fun #a`; a constant begins with a capital, as in `#A`").into()
    }
}
