//! What a term takes from its surroundings.

#![deny(clippy::wildcard_enum_match_arm)]

use crate::{
    Argument, Builtin, ChannelId, Decl, Name, Parameter, Store, Term, TermId, Type, TypeId, TypeVar, Unbinder, VarId,
    stack,
};
use rustc_hash::FxHashSet;

/// Each list is in the order of first occurrence.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FreeVariables {
    pub variables: Vec<VarId>,
    /// The type and name variables of the term as printed, so those in its binders' types too.
    pub parameters: Vec<Parameter>,
    pub library: Vec<Builtin>,
    pub channels: Vec<ChannelId>,
}

/// Each variable is bound in one place, so it is free if it is mentioned and bound nowhere inside.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Mention {
    Variable(VarId),
    Parameter(Parameter),
    Library(Builtin),
    Channel(ChannelId),
}

struct Collector<'s> {
    store: &'s Store,
    mentions: Vec<Mention>,
    bound: FxHashSet<Mention>,
    seen_types: FxHashSet<TypeId>,
}

pub fn free_variables(store: &Store, root: TermId) -> FreeVariables {
    let mut collector =
        Collector { store, mentions: Vec::new(), bound: FxHashSet::default(), seen_types: FxHashSet::default() };
    store.for_each_subterm(root, |id, term| {
        store.ascriptions.get(&id).into_iter().for_each(|&ty| collector.ty(ty));
        collector.term(term);
    });
    let (mut free, mut excluded) = (FreeVariables::default(), collector.bound);
    for mention in collector.mentions.into_iter().filter(|&mention| excluded.insert(mention)) {
        match mention {
            Mention::Variable(var) => free.variables.push(var),
            Mention::Parameter(parameter) => free.parameters.push(parameter),
            Mention::Library(builtin) => free.library.push(builtin),
            Mention::Channel(channel) => free.channels.push(channel),
        }
    }
    free
}

impl Collector<'_> {
    fn ty(&mut self, ty: TypeId) {
        let types = &self.store.types;
        if types.has_parameters(ty) && self.seen_types.insert(ty) {
            if let Type::Var(var) = types[ty] {
                self.mentions.push(Mention::Parameter(Parameter::Type(var)));
            }
            types[ty].for_each_part(|part| match part {
                Argument::Type(part) => stack::guard(|| self.ty(part)),
                Argument::Name(name) => self.name(name),
            });
        }
    }

    fn name(&mut self, name: Name) {
        if let Name::Var(var) = name {
            self.mentions.push(Mention::Parameter(Parameter::Name(var)));
        }
    }

    /// For a binder that is printed with its type.
    fn binder(&mut self, var: VarId) {
        self.ty(self.store.binders[var].ty);
    }

    fn bind_type(&mut self, var: TypeVar) {
        self.bound.insert(Mention::Parameter(Parameter::Type(var)));
    }

    fn unbinders(&mut self, unbinders: &[Unbinder]) {
        for unbinder in unbinders {
            self.binder(unbinder.var);
            self.name(unbinder.name);
        }
    }

    fn term(&mut self, term: &Term) {
        term.for_each_binder(|var| self.bound.extend([Mention::Variable(var)]));
        match *term {
            Term::Var(var) => self.mentions.push(Mention::Variable(var)),
            Term::Library(builtin) => self.mentions.push(Mention::Library(builtin)),
            Term::Channel(channel) => self.mentions.push(Mention::Channel(channel)),
            Term::Fun(var, _) => self.binder(var),
            Term::TypeFun(var, _) => self.bind_type(var),
            Term::NameFun(var, ref avoided, _) => {
                self.bound.insert(Mention::Parameter(Parameter::Name(var)));
                avoided.iter().for_each(|&name| self.name(name));
            }
            Term::ApplyType(_, ty) | Term::Link(_, ty) | Term::Intrinsic(_, ty, _) => self.ty(ty),
            Term::ApplyName(_, name) => self.name(name),
            Term::Block(ref decls, _) => decls.iter().for_each(|decl| self.declaration(decl)),
            Term::Typecase { actual, binder, .. } => {
                self.ty(actual);
                self.binder(binder);
            }
            Term::Pack { hidden, ty, .. } => [hidden, ty].into_iter().for_each(|ty| self.ty(ty)),
            Term::Code(ref unbinders, _) => self.unbinders(unbinders),
            Term::Rebinding(ref unbinders, ref entries) => {
                self.unbinders(unbinders);
                for entry in entries.iter() {
                    self.name(entry.name);
                    self.ty(entry.ty);
                }
            }
            Term::Rename { ref needs, ref gives, .. } => {
                needs.iter().chain(gives.iter()).flat_map(|&(from, to)| [from, to]).for_each(|name| self.name(name));
            }
            #[rustfmt::skip]
            Term::Literal(_) | Term::Error | Term::Update | Term::Apply(..) | Term::If(..) | Term::Try(..)
            | Term::Match(..) | Term::Unary(..) | Term::Binary(..) | Term::Tuple(_) | Term::Project(..)
            | Term::Construct(..) | Term::List(_) | Term::Supply(..) | Term::Override(..) | Term::Run(_)
            | Term::Marshal(..) | Term::Unmarshal(..) | Term::Send(..) | Term::Recv(..) | Term::Unbind(..)
            | Term::Rebind { .. }
            | Term::Constant(_) | Term::Catch(..) | Term::For { .. } | Term::Field(..) => {}
        }
    }

    fn declaration(&mut self, decl: &Decl) {
        match *decl {
            Decl::Let(var, _) | Decl::Lazy(var, _) => self.binder(var),
            Decl::Rec(ref group) => group.iter().for_each(|&(var, _)| self.binder(var)),
            Decl::Unpack { hidden, .. } => self.bind_type(hidden),
            Decl::New(var, representation) => {
                self.bind_type(var);
                self.ty(representation);
            }
            Decl::Destructure(..) | Decl::Do(_) | Decl::Mark(_) => {}
        }
    }
}
