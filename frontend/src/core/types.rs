//! Types, at compile time and at run time.
//!
//! Types are interned, and their bound variables are de Bruijn indices, so two types are equal as
//! in `typecase` exactly when their ids are. Aliases are expanded.

#![deny(clippy::wildcard_enum_match_arm)]

use crate::id::{Interner, Table};
use crate::{DataId, Symbol, define_id, stack};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

define_id!(pub TypeId);
define_id!(
    /// A type variable that a term binds, with `fun @a`, `unpack` or `new`.
    pub TypeVar
);
define_id!(
    /// A name variable that a term binds, with `fun #a`.
    pub NameVar
);

impl TypeId {
    pub const INT: Self = Self(0);
    pub const BOOL: Self = Self(1);
    pub const STRING: Self = Self(2);
    pub const UNIT: Self = Self(3);
    pub const UNTYPED: Self = Self(4);
    pub const FLOAT: Self = Self(5);
    pub const BYTES: Self = Self(6);
    pub const FAILURE: Self = Self(7);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Name {
    Constant(Symbol),
    Var(NameVar),
    /// Only in types. Shares its indices with [`Type::Bound`].
    Bound(u32),
}

/// The `#X : T` of a code or rebinding type. Interning sorts them and drops repeats.
pub type NameContext = Rc<[(Name, TypeId)]>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Int,
    Bool,
    String,
    Unit,
    Tuple(Rc<[TypeId]>),
    Arrow(TypeId, TypeId),
    /// Includes `list`.
    Data(DataId, Rc<[TypeId]>),
    Marsh(TypeId),
    Chan(TypeId),
    Forall(TypeId),
    Exists(TypeId),
    /// The names, which the bound one must differ from, lie outside the binder.
    ForallName(Rc<[Name]>, TypeId),
    Code(NameContext, TypeId),
    Rebinding {
        needs: NameContext,
        gives: NameContext,
        open: bool,
    },
    /// Bound by an enclosing `Forall`, `Exists` or `ForallName`; 0 is the nearest.
    Bound(u32),
    Var(TypeVar),
    /// Only at run time: what one evaluation of `new` made.
    Fresh {
        serial: u64,
        representation: TypeId,
    },
    /// Every type of an untyped program, and those that a level system does not write down.
    Untyped,
    /// A type of a level system as source text, spelled so that types which the run-time check of
    /// a rebind takes as equal have equal text.
    Level(Symbol),
}

/// A free variable of a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Parameter {
    Type(TypeVar),
    Name(NameVar),
}

/// What stands for a type variable or a name variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Argument {
    Type(TypeId),
    Name(Name),
}

/// What occurs in a type, so that a rewrite can skip the parts that it cannot change.
#[derive(Clone, Copy, Debug, Default)]
struct Mentions {
    parameter: bool,
    fresh: bool,
    /// How many binders must enclose the type to close it.
    loose_depth: u32,
}

/// A variable or fresh name that a rewrite has met.
#[derive(Clone, Copy)]
enum Leaf {
    Free(Parameter),
    /// Counted from the root of the type being rewritten.
    Loose(u32),
    Fresh(TypeId),
}

#[derive(Clone, Debug)]
pub struct Types {
    interned: Interner<TypeId, Type>,
    mentions: Table<TypeId, Mentions>,
}

impl Default for Types {
    fn default() -> Self {
        let mut types = Self { interned: Interner::default(), mentions: Table::default() };
        for ty in [Type::Int, Type::Bool, Type::String, Type::Unit, Type::Untyped] {
            types.intern(ty);
        }
        for data in [DataId::FLOAT, DataId::BYTES, DataId::FAILURE] {
            types.intern(Type::Data(data, [].into()));
        }
        types
    }
}

impl std::ops::Index<TypeId> for Types {
    type Output = Type;

    fn index(&self, id: TypeId) -> &Type {
        &self.interned[id]
    }
}

impl Type {
    /// Visits the types and names directly inside, in source order.
    pub fn for_each_part(&self, mut visit: impl FnMut(Argument)) {
        let mut context = |entries: &NameContext| {
            for &(name, ty) in entries.iter() {
                visit(Argument::Name(name));
                visit(Argument::Type(ty));
            }
        };
        match self {
            Self::Tuple(parts) | Self::Data(_, parts) => parts.iter().for_each(|&ty| visit(Argument::Type(ty))),
            Self::Arrow(from, to) => [from, to].into_iter().for_each(|&ty| visit(Argument::Type(ty))),
            Self::Marsh(ty) | Self::Chan(ty) | Self::Forall(ty) | Self::Exists(ty) => visit(Argument::Type(*ty)),
            Self::ForallName(names, body) => {
                names.iter().for_each(|&name| visit(Argument::Name(name)));
                visit(Argument::Type(*body));
            }
            Self::Code(needs, result) => {
                context(needs);
                visit(Argument::Type(*result));
            }
            Self::Rebinding { needs, gives, .. } => [needs, gives].into_iter().for_each(context),
            #[rustfmt::skip]
            Self::Int | Self::Bool | Self::String | Self::Unit | Self::Bound(_) | Self::Var(_) | Self::Fresh { .. }
            | Self::Untyped | Self::Level(_) => {}
        }
    }

    fn binds(&self) -> bool {
        matches!(self, Self::Forall(_) | Self::Exists(_) | Self::ForallName(..))
    }
}

fn sorted<T: Ord + Clone>(items: &[T]) -> Rc<[T]> {
    let mut items = items.to_vec();
    items.sort();
    items.dedup();
    items.into()
}

impl Types {
    pub fn intern(&mut self, ty: Type) -> TypeId {
        let ty = match ty {
            Type::ForallName(names, body) => Type::ForallName(sorted(&names), body),
            Type::Code(needs, result) => Type::Code(sorted(&needs), result),
            Type::Rebinding { needs, gives, open } => {
                Type::Rebinding { needs: sorted(&needs), gives: sorted(&gives), open }
            }
            #[rustfmt::skip]
            other @ (Type::Int | Type::Bool | Type::String | Type::Unit | Type::Tuple(_) | Type::Arrow(..)
            | Type::Data(..) | Type::Marsh(_) | Type::Chan(_) | Type::Forall(_) | Type::Exists(_) | Type::Bound(_)
            | Type::Var(_) | Type::Fresh { .. } | Type::Untyped | Type::Level(_)) => other,
        };
        let id = self.interned.intern(ty);
        if id == self.mentions.next_id() {
            let mentions = self.find_mentions(&self[id]);
            self.mentions.push(mentions);
        }
        id
    }

    /// How many distinct types there are.
    pub fn count(&self) -> usize {
        self.mentions.len()
    }

    fn find_mentions(&self, ty: &Type) -> Mentions {
        let mut all = Mentions {
            parameter: matches!(ty, Type::Var(_)),
            fresh: matches!(ty, Type::Fresh { .. }),
            loose_depth: if let Type::Bound(index) = ty { index + 1 } else { 0 },
        };
        ty.for_each_part(|part| match part {
            Argument::Type(part) => {
                let part = self.mentions[part];
                all.parameter |= part.parameter;
                all.fresh |= part.fresh;
                all.loose_depth = all.loose_depth.max(part.loose_depth.saturating_sub(ty.binds().into()));
            }
            Argument::Name(Name::Var(_)) => all.parameter = true,
            Argument::Name(Name::Bound(index)) => all.loose_depth = all.loose_depth.max(index + 1),
            Argument::Name(Name::Constant(_)) => {}
        });
        all
    }

    /// Whether a type variable or name variable is free in `ty`.
    pub fn has_parameters(&self, ty: TypeId) -> bool {
        self.mentions[ty].parameter
    }

    /// Whether a name that `new` made occurs in `ty`.
    pub fn has_fresh(&self, ty: TypeId) -> bool {
        self.mentions[ty].fresh
    }

    /// `exists a. a`
    pub fn raised(&mut self) -> TypeId {
        let variable = self.intern(Type::Bound(0));
        self.intern(Type::Exists(variable))
    }

    /// Whether a `Bound` in `ty` has its binder outside it.
    pub fn has_loose(&self, ty: TypeId) -> bool {
        self.mentions[ty].loose_depth > 0
    }

    /// The free variables of `ty`, leftmost first, each once.
    pub fn parameters(&self, ty: TypeId) -> Vec<Parameter> {
        let (mut found, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), vec![Argument::Type(ty)]);
        while let Some(next) = pending.pop() {
            match next {
                Argument::Name(Name::Var(var)) if seen.insert(next) => found.push(Parameter::Name(var)),
                Argument::Type(ty) if self.has_parameters(ty) && seen.insert(next) => {
                    if let Type::Var(var) = self[ty] {
                        found.push(Parameter::Type(var));
                    }
                    let first = pending.len();
                    self[ty].for_each_part(|part| pending.push(part));
                    pending[first..].reverse();
                }
                Argument::Type(_) | Argument::Name(_) => {}
            }
        }
        found
    }

    /// Replaces the free variables for which `argument` has an answer.
    pub fn substitute(&mut self, ty: TypeId, mut argument: impl FnMut(Parameter) -> Option<Argument>) -> TypeId {
        self.rewrite(ty, |mentions, _| mentions.parameter, &mut |_, leaf, _| match leaf {
            Leaf::Free(parameter) => argument(parameter),
            Leaf::Loose(_) | Leaf::Fresh(_) => None,
        })
    }

    /// Puts `argument` for the variable in the body of a `Forall`, `Exists` or `ForallName`.
    pub fn open(&mut self, body: TypeId, argument: Argument) -> TypeId {
        self.open_all(body, &[argument])
    }

    /// Puts `arguments[i]` for each loose `Bound(i)`.
    pub fn open_all(&mut self, body: TypeId, arguments: &[Argument]) -> TypeId {
        self.rewrite(body, |mentions, depth| mentions.loose_depth > depth, &mut |_, leaf, _| match leaf {
            Leaf::Loose(index) => arguments.get(index as usize).copied(),
            Leaf::Free(_) | Leaf::Fresh(_) => None,
        })
    }

    /// Makes the body of a binder for `variable`: the inverse of [`open`](Self::open).
    pub fn close(&mut self, ty: TypeId, variable: Parameter) -> TypeId {
        self.close_all(ty, |found| (found == variable).then_some(0))
    }

    /// Puts a loose `Bound` for each variable that has an index: the inverse of [`open_all`](Self::open_all).
    pub fn close_all(&mut self, ty: TypeId, index_of: impl Fn(Parameter) -> Option<u32>) -> TypeId {
        self.rewrite(ty, |mentions, _| mentions.parameter, &mut |types, leaf, depth| match leaf {
            Leaf::Free(found) => index_of(found).map(|index| match found {
                Parameter::Type(_) => Argument::Type(types.intern(Type::Bound(depth + index))),
                Parameter::Name(_) => Argument::Name(Name::Bound(depth + index)),
            }),
            Leaf::Loose(_) | Leaf::Fresh(_) => None,
        })
    }

    /// Replaces the names that `new` made by their representations, as the checker sees them.
    pub fn reveal(&mut self, ty: TypeId) -> TypeId {
        self.rewrite(ty, |mentions, _| mentions.fresh, &mut |types, leaf, _| match leaf {
            Leaf::Fresh(representation) => Some(Argument::Type(stack::guard(|| types.reveal(representation)))),
            Leaf::Free(_) | Leaf::Loose(_) => None,
        })
    }

    fn rewrite(&mut self, ty: TypeId, affects: fn(Mentions, u32) -> bool, replace: &mut Replace<'_>) -> TypeId {
        Rewrite { types: self, affects, replace, done: FxHashMap::default() }.ty(ty, 0)
    }
}

type Replace<'a> = dyn FnMut(&mut Types, Leaf, u32) -> Option<Argument> + 'a;

/// One pass over a type that replaces leaves. It is memoised, since a type may share its parts.
struct Rewrite<'a, 'b> {
    types: &'a mut Types,
    affects: fn(Mentions, u32) -> bool,
    replace: &'a mut Replace<'b>,
    done: FxHashMap<(TypeId, u32), TypeId>,
}

impl Rewrite<'_, '_> {
    fn ty(&mut self, ty: TypeId, depth: u32) -> TypeId {
        if !(self.affects)(self.types.mentions[ty], depth) {
            return ty;
        }
        let leaf = match self.types[ty] {
            Type::Var(var) => Some(Leaf::Free(Parameter::Type(var))),
            Type::Bound(index) => index.checked_sub(depth).map(Leaf::Loose),
            Type::Fresh { representation, .. } => Some(Leaf::Fresh(representation)),
            #[rustfmt::skip]
            Type::Int | Type::Bool | Type::String | Type::Unit | Type::Tuple(_) | Type::Arrow(..) | Type::Data(..)
            | Type::Marsh(_) | Type::Chan(_) | Type::Forall(_) | Type::Exists(_) | Type::ForallName(..) | Type::Code(..)
            | Type::Rebinding { .. } | Type::Untyped | Type::Level(_) => None,
        };
        if let Some(leaf) = leaf {
            return if let Some(Argument::Type(new)) = (self.replace)(self.types, leaf, depth) { new } else { ty };
        }
        if let Some(&done) = self.done.get(&(ty, depth)) {
            return done;
        }
        let rebuilt = stack::guard(|| self.rebuild(ty, depth));
        let new = self.types.intern(rebuilt);
        self.done.insert((ty, depth), new);
        new
    }

    fn rebuild(&mut self, ty: TypeId, depth: u32) -> Type {
        match self.types[ty].clone() {
            Type::Tuple(parts) => Type::Tuple(self.all(&parts, depth)),
            Type::Data(data, arguments) => Type::Data(data, self.all(&arguments, depth)),
            Type::Arrow(from, to) => Type::Arrow(self.ty(from, depth), self.ty(to, depth)),
            Type::Marsh(inner) => Type::Marsh(self.ty(inner, depth)),
            Type::Chan(inner) => Type::Chan(self.ty(inner, depth)),
            Type::Forall(body) => Type::Forall(self.ty(body, depth + 1)),
            Type::Exists(body) => Type::Exists(self.ty(body, depth + 1)),
            Type::ForallName(names, body) => {
                Type::ForallName(names.iter().map(|&name| self.name(name, depth)).collect(), self.ty(body, depth + 1))
            }
            Type::Code(needs, result) => Type::Code(self.context(&needs, depth), self.ty(result, depth)),
            Type::Rebinding { needs, gives, open } => {
                Type::Rebinding { needs: self.context(&needs, depth), gives: self.context(&gives, depth), open }
            }
            #[rustfmt::skip]
            leaf @ (Type::Int | Type::Bool | Type::String | Type::Unit | Type::Bound(_) | Type::Var(_)
            | Type::Fresh { .. } | Type::Untyped | Type::Level(_)) => leaf,
        }
    }

    fn all(&mut self, types: &[TypeId], depth: u32) -> Rc<[TypeId]> {
        types.iter().map(|&ty| self.ty(ty, depth)).collect()
    }

    fn context(&mut self, entries: &NameContext, depth: u32) -> NameContext {
        entries.iter().map(|&(name, ty)| (self.name(name, depth), self.ty(ty, depth))).collect()
    }

    fn name(&mut self, name: Name, depth: u32) -> Name {
        let leaf = match name {
            Name::Var(var) => Some(Leaf::Free(Parameter::Name(var))),
            Name::Bound(index) => index.checked_sub(depth).map(Leaf::Loose),
            Name::Constant(_) => None,
        };
        match leaf.and_then(|leaf| (self.replace)(self.types, leaf, depth)) {
            Some(Argument::Name(new)) => new,
            _ => name,
        }
    }
}
