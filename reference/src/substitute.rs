//! Substitution of closed terms, types and names for the outermost variables of a term.

#![deny(clippy::wildcard_enum_match_arm)]

use crate::reducer::Reducer;
use crate::term::{Binder, Level, Name, NameBinder, Op, Pattern, Renamed, Renamings, Term, Ty, Written, WrittenEntry};
use cleat_frontend as source;
use cleat_frontend::{Parameter, Symbol, TypeId, Types, stack};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// What is put for a variable.
#[derive(Clone)]
pub enum Argument {
    Term(Term),
    Type(TypeId),
    Name(Symbol),
}

/// The levels of the type and name variables that occur in types.
#[derive(Default)]
pub struct Levels {
    parameters: FxHashMap<Parameter, Level>,
    oldest: FxHashMap<TypeId, Level>,
}

impl Levels {
    pub fn bind(&mut self, parameter: Parameter, level: Level) {
        self.parameters.insert(parameter, level);
    }

    /// A type name that was made at run time has no binder in any term.
    pub fn of(&self, parameter: Parameter) -> Level {
        self.parameters.get(&parameter).copied().unwrap_or(Level::CLOSED)
    }

    pub fn ty(&mut self, types: &Types, id: TypeId) -> Ty {
        if !types.has_parameters(id) {
            return Ty { id, oldest: Level::CLOSED };
        }
        let oldest = self.oldest.get(&id).copied().unwrap_or_else(|| {
            let levels = types.parameters(id).into_iter().map(|parameter| self.of(parameter));
            let oldest = levels.min().unwrap_or(Level::CLOSED);
            self.oldest.insert(id, oldest);
            oldest
        });
        Ty { id, oldest }
    }
}

impl Reducer<'_> {
    /// Puts `arguments` for the levels from `first`, which are the oldest that are free in `term`.
    pub(crate) fn substitute(&mut self, term: &Term, first: Level, arguments: &[Argument]) -> Term {
        self.substitute_with(term, first, arguments.len(), &|index| arguments[index].clone())
    }

    /// The same, for `count` arguments that are made only if they are needed.
    pub(crate) fn substitute_with(
        &mut self,
        term: &Term,
        first: Level,
        count: usize,
        argument: &dyn Fn(usize) -> Argument,
    ) -> Term {
        substitute(&mut self.host.store.types, &mut self.levels, term, first, count, argument)
    }
}

pub fn substitute(
    types: &mut Types,
    levels: &mut Levels,
    term: &Term,
    first: Level,
    count: usize,
    argument: &dyn Fn(usize) -> Argument,
) -> Term {
    Substitution { types, levels, first, end: Level(first.0 + count as u32), argument }.term(term)
}

struct Substitution<'a> {
    types: &'a mut Types,
    levels: &'a mut Levels,
    first: Level,
    end: Level,
    argument: &'a dyn Fn(usize) -> Argument,
}

impl Substitution<'_> {
    fn argument(&self, level: Level) -> Argument {
        (self.argument)((level.0 - self.first.0) as usize)
    }

    fn term(&mut self, term: &Term) -> Term {
        if term.oldest >= self.end {
            return term.clone();
        }
        if let Op::Bound(level) = term.op {
            let Argument::Term(argument) = self.argument(level) else { unreachable!("a term variable gets a term") };
            return argument;
        }
        let op = if term.op.oldest() < self.end { self.op(&term.op) } else { term.op.clone() };
        stack::guard(|| Term::new(op, term.parts.iter().map(|part| self.term(part)), term.span))
    }

    fn ty(&mut self, ty: Ty) -> Ty {
        if ty.oldest >= self.end {
            return ty;
        }
        let id = self.types.substitute(ty.id, |parameter| {
            let level = Some(self.levels.of(parameter)).filter(|&level| level < self.end)?;
            match (self.argument)((level.0 - self.first.0) as usize) {
                Argument::Type(ty) => Some(source::Argument::Type(ty)),
                Argument::Name(name) => Some(source::Argument::Name(source::Name::Constant(name))),
                Argument::Term(_) => unreachable!("a type mentions no term variable"),
            }
        });
        self.levels.ty(self.types, id)
    }

    fn name(&self, name: Name) -> Name {
        match name {
            Name::Bound(level) if level < self.end => {
                let Argument::Name(name) = self.argument(level) else { unreachable!("a name variable gets a name") };
                Name::Constant(name)
            }
            Name::Constant(_) | Name::Bound(_) => name,
        }
    }

    fn binder(&mut self, binder: &Binder) -> Binder {
        Binder { ty: self.ty(binder.ty), ..*binder }
    }

    fn pattern(&mut self, pattern: &Pattern) -> Rc<Pattern> {
        let binders = pattern.binders.iter().map(|binder| self.binder(binder)).collect();
        Rc::new(Pattern { tests: pattern.tests.clone(), binders, is_lenient: pattern.is_lenient })
    }

    fn written(&mut self, written: &Written) -> Rc<Written> {
        let unbinders =
            written.unbinders.iter().map(|(binder, name)| (self.binder(binder), self.name(*name))).collect();
        let entry =
            |entry: &WrittenEntry| WrittenEntry { name: self.name(entry.name), ty: self.ty(entry.ty), ..*entry };
        Rc::new(Written { unbinders, entries: written.entries.iter().map(entry).collect() })
    }

    fn renaming(&self, pairs: &[Renamed]) -> Vec<Renamed> {
        pairs.iter().map(|pair| Renamed { from: self.name(pair.from), to: self.name(pair.to), ..*pair }).collect()
    }

    fn op(&mut self, op: &Op) -> Op {
        match op {
            Op::Fun(binder) => Op::Fun(self.binder(binder)),
            Op::NameFun(binder) => {
                let differs_from = binder.differs_from.iter().map(|&name| self.name(name)).collect();
                Op::NameFun(Rc::new(NameBinder { differs_from, ..**binder }))
            }
            Op::ApplyType(ty) => Op::ApplyType(self.ty(*ty)),
            Op::ApplyName(name) => Op::ApplyName(self.name(*name)),
            Op::Catch(binder) => Op::Catch(self.binder(binder)),
            Op::For(binder, is_downward) => Op::For(self.binder(binder), *is_downward),
            Op::Intrinsic(operation, ty) => Op::Intrinsic(*operation, self.ty(*ty)),
            Op::Let(binder) => Op::Let(self.binder(binder)),
            Op::Group(binders) => Op::Group(binders.iter().map(|binder| self.binder(binder)).collect()),
            Op::Destructure(pattern) => Op::Destructure(self.pattern(pattern)),
            Op::LazyLet(binder) => Op::LazyLet(self.binder(binder)),
            Op::Unpack { lazy, hidden, part } => Op::Unpack { lazy: *lazy, hidden: *hidden, part: self.binder(part) },
            Op::New(var, representation) => Op::New(*var, self.ty(*representation)),
            Op::Arm(pattern) => Op::Arm(self.pattern(pattern)),
            Op::Typecase(actual, binder) => Op::Typecase(self.ty(*actual), self.binder(binder)),
            Op::Pack { hidden, ty } => Op::Pack { hidden: self.ty(*hidden), ty: self.ty(*ty) },
            Op::Link(path, ty) => Op::Link(path.clone(), self.ty(*ty)),
            Op::WrittenCode(written) => Op::WrittenCode(self.written(written)),
            Op::WrittenRebinding(written) => Op::WrittenRebinding(self.written(written)),
            Op::Rename(renamings) => Op::Rename(Rc::new(Renamings {
                needs: self.renaming(&renamings.needs),
                gives: self.renaming(&renamings.gives),
            })),
            #[rustfmt::skip]
            other @ (Op::Bound(_) | Op::Needed(_) | Op::Variable(_) | Op::Lazy(_) | Op::LazyPart(_) | Op::Library(_)
            | Op::Channel(_) | Op::Literal(_) | Op::Error | Op::Update | Op::TypeFun(..) | Op::Recursive(_) | Op::Apply
            | Op::Block(_) | Op::Do | Op::Mark(_) | Op::If | Op::Try | Op::Match | Op::Unary(_) | Op::Binary(_)
            | Op::Tuple | Op::Project(_) | Op::Construct(_) | Op::Code(_) | Op::Rebinding(_) | Op::Supply | Op::Override
            | Op::Run | Op::Under(_) | Op::Marshal(_) | Op::Unmarshal(_) | Op::Packet(_) | Op::Send | Op::Recv
            | Op::Unbind(_) | Op::Rebind(_) | Op::Source(_) | Op::Highlight
            | Op::Constant(_) | Op::Field(..) | Op::Mutable(_) | Op::Contents(_)) => other.clone(),
        }
    }
}
