//! Which forms, type systems and strategies combine.

use crate::{Diagnostic, Discipline, ErrorKind, Fallible, Features, Span, Strategy};

/// A group of forms that the language admits or refuses together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Lazy,
    Link,
    Marks,
    Update,
    Typecase,
    New,
    Package,
    TypeArgument,
    OpenCode,
    /// `!`, which only a checker can tell from the reading of a reference.
    Bang,
    Data,
    CoreType,
    Error,
    Try,
    Orelse,
    Unbind,
    PlainCode,
    Level,
    Stack,
    Intersection,
    /// Any syntax of modules, records, floats, mutable state and exceptions.
    Extension,
    Raise,
    LazyUnpack,
    Io,
}
use Form::*;

const FORMS: usize = Io as usize + 1;

impl Form {
    fn description(self) -> &'static str {
        match self {
            Lazy => "`lazy`",
            Link => "`link`",
            Marks => "marks, channels or threads",
            Update => "`update`",
            Typecase => "`typecase`",
            New => "`new`",
            Package => "packages",
            TypeArgument => "type parameters or arguments",
            OpenCode | Bang => "open code with names",
            Data => "tuples, lists, declared types or patterns",
            CoreType => "types other than `int`, `bool`, `string`, `unit`, `code` and functions",
            Error => "`error`",
            Try => "`try`",
            Orelse => "`orelse`",
            Unbind => "`unbind` or a rebind",
            PlainCode => "the type `code` without braces",
            Level => "a numbered level in a type",
            Stack => "a stack of contexts in a type",
            Intersection => "`&` in a type",
            Extension => "modules, records, floats, characters, interpolation, mutable state or `try … with`",
            Raise => "exceptions with values",
            LazyUnpack => "`lazy unpack`",
            Io => "\"std/io\"",
        }
    }
}

/// The forms that each type system refuses.
fn refused(discipline: Discipline) -> impl Iterator<Item = Form> {
    const OUTSIDE_LEVELS: &[Form] = &[
        Lazy,
        Link,
        Marks,
        Update,
        Typecase,
        New,
        Package,
        TypeArgument,
        OpenCode,
        Bang,
        Data,
        CoreType,
        Extension,
        Io,
    ];
    let (shared, own): (&[Form], &[Form]) = match discipline {
        Discipline::Core => (&[], &[Unbind, PlainCode, Level, Stack, Intersection]),
        Discipline::Untyped => (&[], &[Marks, Update, Link, TypeArgument, Typecase, New, Package]),
        Discipline::Mixed => (OUTSIDE_LEVELS, &[Stack, Intersection]),
        Discipline::Static => (OUTSIDE_LEVELS, &[Error, Try, Orelse, Level, Intersection]),
        Discipline::Intersection => (OUTSIDE_LEVELS, &[Stack]),
    };
    shared.iter().chain(own).copied()
}

const EXCLUSIVE: [(Form, Form); 9] = [
    (Lazy, Marks),
    (Lazy, Update),
    (Link, Marks),
    (Link, Update),
    (Lazy, Unbind),
    (OpenCode, Unbind),
    (Bang, Unbind),
    (Extension, Unbind),
    (Io, Unbind),
];

/// The strategies that a program may run under, its default first.
pub fn allowed_strategies(discipline: Discipline, features: Features) -> &'static [Strategy] {
    use Strategy::*;
    match discipline {
        Discipline::Core if features.lazy || features.link => &[Value, Name, Need],
        Discipline::Core if features.marks => &[Destruct, Redex],
        Discipline::Core if features.update => &[Destruct, Redex, Value],
        Discipline::Core => &Strategy::ALL,
        Discipline::Untyped if !features.unbind => &[Value, Name, Need],
        Discipline::Untyped | Discipline::Mixed | Discipline::Static => &[Name, Value],
        Discipline::Intersection => &[Value, Name],
    }
}

/// Where a text first uses each form.
#[derive(Clone, Copy, Debug, Default)]
pub struct Uses([Option<Span>; FORMS]);

impl Uses {
    pub fn record(&mut self, form: Form, span: Span) {
        self.0[form as usize].get_or_insert(span);
    }

    pub fn forget(&mut self, form: Form) {
        self.0[form as usize] = None;
    }

    pub fn first(&self, form: Form) -> Option<Span> {
        self.0[form as usize]
    }

    pub fn add(&mut self, other: &Self) {
        for (own, other) in self.0.iter_mut().zip(other.0) {
            *own = own.or(other);
        }
    }

    pub fn features(&self) -> Features {
        let uses = |form| self.first(form).is_some();
        Features {
            lazy: uses(Lazy),
            link: uses(Link),
            marks: uses(Marks),
            update: uses(Update),
            typecase: uses(Typecase),
            unbind: uses(Unbind),
            open_code: uses(OpenCode),
            try_catch: uses(Try),
            abstract_types: uses(New) || uses(LazyUnpack),
            exceptions: uses(Raise),
            io: uses(Io),
        }
    }

    /// Checks that the forms go with each other and with the type system.
    pub fn check(&self, discipline: Discipline) -> Fallible<()> {
        if let Some((form, span)) = refused(discipline).find_map(|form| Some((form, self.first(form)?))) {
            let error = |message| Diagnostic::new(ErrorKind::Feature, message).at(span);
            return Err(Box::new(match discipline {
                Discipline::Core => error(format!("{} needs a `pragma types`", form.description()))
                    .hint("begin the program with `pragma types untyped`, `mixed`, `static` or `intersection`"),
                _ => error(format!("`pragma types {}` does not allow {}", discipline.name(), form.description())),
            }));
        }
        for (one, other) in EXCLUSIVE {
            if let (Some(here), Some(there)) = (self.first(one), self.first(other)) {
                let message = format!("a program cannot use both {} and {}", one.description(), other.description());
                let error = Diagnostic::new(ErrorKind::Feature, message).at(here);
                return Err(error.label(there, "the other is used here").into());
            }
        }
        Ok(())
    }

    /// The strategy to run under: `wanted`, or else the default. `pragma` is where it was asked for.
    pub fn strategy(
        &self,
        discipline: Discipline,
        wanted: Option<Strategy>,
        pragma: Option<Span>,
    ) -> Fallible<Strategy> {
        let allowed = allowed_strategies(discipline, self.features());
        let strategy = wanted.unwrap_or(allowed[0]);
        if allowed.contains(&strategy) {
            return Ok(strategy);
        }
        let cause = [Lazy, Link, Marks, Update, Unbind].into_iter().find_map(|form| Some((form, self.first(form)?)));
        let subject = match cause {
            Some((form, _)) => format!("a program that uses {}", form.description()),
            None => format!("a program with `pragma types {}`", discipline.name()),
        };
        let mut error = Diagnostic::new(ErrorKind::Feature, format!("{subject} cannot run under {}", strategy.name()));
        if let Some((_, span)) = cause {
            error = error.at(span);
        }
        if let Some(span) = pragma {
            error = error.label(span, "the strategy is chosen here");
        }
        let names: Vec<_> = allowed.iter().map(|strategy| strategy.name()).collect();
        Err(error.hint(format!("it allows these strategies: {}", names.join(", "))).into())
    }
}
