//! The wording of the core checker's errors.

use super::{Checker, Expected, Reason, Typed};
use crate::infer::{Demand, Head, Mismatch, Ty};

use crate::syntax::ast::{self, Expr, ExprKind, Ident};
use crate::{
    Binder, DataId, Diagnostic, ErrorKind, Name, Span, Symbol, Term, TermId, TypeId, VarId, count, enumerate, excerpt,
    quote_type,
};

type Error = Box<Diagnostic>;

fn type_error(message: String) -> Diagnostic {
    Diagnostic::new(ErrorKind::Type, message)
}

impl Checker<'_, '_> {
    pub(super) fn quote(&self, name: Symbol) -> String {
        format!("`{}`", excerpt(self.store.text(name)))
    }

    /// A type in backquotes, with `_` for each unknown.
    pub(super) fn show(&mut self, ty: Ty) -> String {
        let ty = self.graph.exporter(&mut self.store.types, TypeId::UNTYPED).export(ty);
        quote_type(self.store, ty)
    }

    pub(super) fn show_name(&self, name: Ty) -> String {
        match self.graph.export_name(name) {
            Some(Name::Constant(symbol)) => format!("`#{}`", excerpt(self.store.text(symbol))),
            Some(Name::Var(var)) => format!("`#{}`", excerpt(self.store.text(self.store.name_vars[var]))),
            _ => "the name parameter".into(),
        }
    }

    pub(super) fn show_names(&self, context: &[(Ty, Ty)]) -> String {
        enumerate(context.iter().map(|&(name, _)| self.show_name(name)))
    }

    #[cold]
    pub(super) fn mismatch(&mut self, found: Ty, expected: Expected, cause: Mismatch, span: Span) -> Error {
        let (found_text, expected_text) = (self.show(found), self.show(expected.ty));
        let error = type_error(format!("expected {expected_text}, found {found_text}"));
        let mut error = self.explain(error.label(span, format!("this has type {found_text}")), expected.reason);
        error.hints.extend(self.describe(cause));
        const FLOAT: Head = Head::Data(DataId::FLOAT);
        let [wanted, found] = [expected.ty, found]
            .map(|ty| if self.graph.demand(ty) == Demand::Numeric { Head::Int } else { self.graph.head(ty) });
        let habit = match (wanted, found, expected.reason) {
            _ if found_text == expected_text && matches!(cause, Mismatch::Shape) => {
                "these are different types with one name: one hides the other, or they are of different modules"
            }
            (Head::Forall, ..) => {
                "only `let` generalises: elsewhere a polymorphic function has a type parameter, as in `fun @a`"
            }
            (Head::Arrow | Head::Unknown, ..) => return error.into(),
            (_, Head::Arrow, _) => "this is a function; is an argument missing?",
            (Head::Unit, _, Reason::Operand(_)) => "to drop a value, write `let _ = … in`; lists take commas",
            (Head::Int, Head::String, Reason::Operand(role)) if role.ends_with("arithmetic") => "`++` joins strings",
            (Head::Int, FLOAT, _) => {
                "ints and floats do not mix: `truncate x` gives an int, and `float n` or `2.0` is a float"
            }
            (FLOAT, Head::Int, _) => "ints and floats do not mix: write `2.0` for `2`, or convert with `float n`",
            (Head::Data(DataId::ARRAY), Head::String, _) => "`String.get s i` gives a byte of a string",
            (Head::Data(DataId::REF), _, Reason::Operand(_)) => {
                "only a reference can be assigned to; make one with `ref`"
            }
            (_, Head::Data(DataId::REF), _) => "`!r` reads a reference",
            (Head::String, FLOAT | Head::Bool, _) => "`show` turns any value into a string",
            (Head::String, Head::Int, _) => "`show_int` turns an int into a string",
            (Head::String, Head::Data(DataId::LIST), Reason::Operand(_)) => "lists are joined by `List.append`",
            (Head::Marsh, ..) => "`marshal M value` makes a packet",
            _ => return error.into(),
        };
        error.hint(habit).into()
    }

    /// Says where an expectation comes from.
    fn explain(&mut self, error: Diagnostic, reason: Reason) -> Diagnostic {
        match reason {
            Reason::None => error,
            Reason::Annotation(span) => error.label(span, "expected because of this"),
            Reason::Sibling(term) => error.label(self.store.spans[term], "expected because of this"),
            Reason::Operand(role) => {
                Diagnostic { message: error.message.replacen(", found", &format!(" as {role}, found"), 1), ..error }
            }
            Reason::Argument(mut function) => {
                while let Term::Apply(inner, _) | Term::ApplyType(inner, _) = self.store.terms[function] {
                    function = inner;
                }
                match self.store.terms[function] {
                    Term::Var(var) => self.explain_parameter(error, var, function),
                    Term::Constant(var) => {
                        let (name, ty) = (self.quote(self.store.constants[&var].name), self.store.binders[var].ty);
                        error.label(
                            self.store.spans[function],
                            format!("it is an argument of {name}, of type {}", quote_type(self.store, ty)),
                        )
                    }
                    _ => error.label(self.store.spans[function], "it is an argument of this function"),
                }
            }
        }
    }

    fn explain_parameter(&self, error: Diagnostic, function: VarId, this_use: TermId) -> Diagnostic {
        let Binder { name: Some(name), span, .. } = self.store.binders[function] else { return error };
        let name = self.quote(name);
        let uses = self.store.terms.iter().filter(|(_, term)| matches!(term, Term::Var(var) if *var == function));
        let is_inferred = self.unconstrained.contains(&function);
        let last_other_use = if is_inferred { uses.map(|(id, _)| id).rfind(|&id| id != this_use) } else { None };
        match last_other_use {
            None => error.label(span, format!("it is an argument of {name}, bound here")),
            Some(other) => {
                error.label(self.store.spans[other], format!("{name} is used at another type here")).hint(format!(
                    "to use {name} at two types, give it a type parameter, as in `let {} @a (x : a) = …`",
                    name.trim_matches('`')
                ))
            }
        }
    }

    /// Remembers a function whose definition left the type of a parameter open.
    pub(super) fn note_if_unconstrained(&mut self, var: VarId, mut ty: Ty) {
        const PARAMETERS_SEEN: usize = 4;
        for _ in 0..PARAMETERS_SEEN {
            if self.graph.head(ty) != Head::Arrow {
                return;
            }
            let parameter = self.graph.part(ty, 0);
            let part = self.graph.parts(parameter).first().copied().unwrap_or(parameter);
            if self.graph.head(part) == Head::Unknown {
                return self.unconstrained.push(var);
            }
            ty = self.graph.part(ty, 1);
        }
    }

    fn describe(&mut self, cause: Mismatch) -> Option<String> {
        Some(match cause {
            Mismatch::Shape => return None,
            Mismatch::Infinite => "the type would have to contain itself".into(),
            Mismatch::Escapes(variable) => {
                let variable = match self.graph.head(variable) {
                    Head::TypeVar(_) => self.show(variable),
                    Head::NameVar(_) => self.show_name(variable),
                    _ => "a variable that a `forall` or `exists` binds".into(),
                };
                format!("an omitted type cannot mention {variable}, which was not in scope there; write it out")
            }
            Mismatch::Needs(name) => format!("one needs {}, and the other does not list it", self.show_name(name)),
            Mismatch::Lacks(name) => format!("the entry {} is missing", self.show_name(name)),
            Mismatch::Extra(name) => {
                format!("a closed rebinding type lists every entry, {} too; `..` allows others", self.show_name(name))
            }
            Mismatch::Open => "one rebinding type is open (`..`), and the other is closed".into(),
            Mismatch::Avoids(name) => {
                format!("only one of the name parameters is constrained to differ from {}", self.show_name(name))
            }
        })
    }

    /// The first expression that can give a term its value. In sugar, only that is the user's own text.
    fn result_span(&self, mut term: TermId) -> Span {
        loop {
            term = match self.store.terms[term] {
                Term::Block(_, result) | Term::If(_, result, _) => result,
                Term::Match(_, ref arms) => arms[0].body,
                _ => return self.store.spans[term],
            };
        }
    }

    #[cold]
    pub(super) fn unjoinable(&mut self, earlier: Typed, this: Typed, cause: Mismatch) -> Error {
        let (earlier_type, this_type) = (self.show(earlier.ty), self.show(this.ty));
        let mut error = type_error(format!("the branches have different types: {earlier_type} and {this_type}"))
            .label(self.result_span(this.term), format!("this has type {this_type}"))
            .label(self.result_span(earlier.term), format!("this has type {earlier_type}"));
        error.hints.extend(self.describe(cause));
        error.into()
    }

    #[cold]
    pub(super) fn wrong_parameter(
        &mut self,
        declared: Ty,
        given: Expected,
        cause: Mismatch,
        binder: &ast::Binder,
    ) -> Error {
        let (declared, given_type) = (self.show(declared), self.show(given.ty));
        let error = type_error(format!("expected a function that takes {given_type}, found one that takes {declared}"));
        let mut error = self.explain(error.at(binder.ty.0.map_or(binder.name.span, |ty| ty.span)), given.reason);
        error.hints.extend(self.describe(cause));
        error.into()
    }

    #[cold]
    pub(super) fn wrong_pattern(&mut self, own: Ty, matched: Ty, span: Span, subject: Typed) -> Error {
        let (own, matched, whole) = (self.show(own), self.show(matched), self.show(subject.ty));
        let error = type_error(format!("expected a pattern for {matched}, found one for {own}")).at(span);
        error.label(self.store.spans[subject.term], format!("this has type {whole}")).into()
    }

    /// For an operand whose type must already be known to be `wanted`.
    #[cold]
    pub(super) fn wrong_shape(&mut self, operand: Typed, wanted: &str) -> Error {
        let span = self.store.spans[operand.term];
        let error = type_error(format!("expected {wanted}, found {}", self.show(operand.ty))).at(span);
        Box::new(match self.graph.head(operand.ty) {
            Head::Unknown => type_error(format!("expected {wanted}, but the type of this is not known yet"))
                .at(span)
                .hint("checking goes from left to right; annotate the variable, as in `(p : int * int)`"),
            Head::Int if wanted == "a tuple" => {
                error.hint("`.1` takes a part of a tuple; a float has no space before its point")
            }
            Head::Forall => error.hint("give its type argument first, as in `f @int`"),
            _ => error,
        })
    }

    #[cold]
    pub(super) fn not_a_function(&mut self, function: Typed, argument: Expr) -> Error {
        let span = self.store.spans[function.term];
        let error = type_error(format!("expected a function, found {}", self.show(function.ty)));
        let error = error.at(span).label(argument.span, "it is applied to this");
        Box::new(match (self.graph.head(function.ty), &self.store.terms[function.term]) {
            (Head::ForallName, _) => error.hint("give its name argument first, as in `f #N`"),
            (Head::Code, _) => error.hint("`!` runs code"),
            (Head::Unit, _) => error.hint("is a `;` missing before the argument?"),
            (_, Term::Apply(..)) => error.hint("the function may have too many arguments, or one may need brackets"),
            _ => error,
        })
    }

    /// Adds a hint to the error of a constructor that is applied like a function.
    #[cold]
    pub(super) fn explain_spaced_constructor(error: Error, function: Expr) -> Error {
        match function.kind {
            ExprKind::Construct(_, []) if error.kind == ErrorKind::Type => {
                error.hint("remove any space between the constructor and its `(`").into()
            }
            _ => error,
        }
    }

    #[cold]
    pub(super) fn wrong_count(&self, name: Symbol, unit: &str, wanted: usize, given: usize, span: Span) -> Error {
        let message = format!("{} takes {}, but is given {given}", self.quote(name), count(wanted, unit));
        let error = type_error(message).at(span);
        let name = excerpt(self.store.text(name));
        if given == 0 && name.starts_with(char::is_uppercase) {
            return error.hint(format!("a constructor is not a function: write `{name}(…)`")).into();
        }
        error.into()
    }

    #[cold]
    pub(super) fn not_fully_annotated(&self, function: Ident, place: Span) -> Error {
        let name = self.quote(function.value);
        type_error(format!("{name} is recursive and has a type or name parameter, so it must be fully annotated"))
            .at(function.span)
            .label(place, "the type of this is not written")
            .hint("give the types of all parameters and of the result, as in `let rec f @a (x : a) : int = …`")
            .into()
    }

    /// For two entries whose names could be equal, and whose types do not go together.
    #[cold]
    pub(super) fn conflict(&mut self, [(a, a_type), (b, b_type)]: [(Ty, Ty); 2], span: Span) -> Error {
        let types = format!("{} and {}", self.show(a_type), self.show(b_type));
        let message = match a == b {
            true => format!("{} has two types that do not go together: {types}", self.show_name(a)),
            false => {
                format!(
                    "{} and {} could be the same name, but have the types {types}",
                    self.show_name(a),
                    self.show_name(b)
                )
            }
        };
        self.suggest_constraint(type_error(message).at(span), a, b)
    }

    /// Says which constraint would keep two names apart.
    #[cold]
    pub(super) fn suggest_constraint(&self, error: Diagnostic, a: Ty, b: Ty) -> Error {
        // The constraint belongs on the variable that is bound later.
        let rank = |name: Ty| (!self.graph.is_constant(name), name);
        let (inner, outer) = if rank(a) > rank(b) { (a, b) } else { (b, a) };
        if a == b {
            return error.into();
        }
        let constraint = format!("({} != {})", self.show_name(inner), self.show_name(outer)).replace('`', "");
        error.hint(format!("add the constraint `{constraint}` where {} is bound", self.show_name(inner))).into()
    }

    #[cold]
    pub(super) fn bound_twice(&self, name: Ident, first: Span, group: &str) -> Error {
        let message = format!("{} is bound twice in this {group}", self.quote(name.value));
        Diagnostic::new(ErrorKind::Scope, message).at(name.span).label(first, "first bound here").into()
    }
}
