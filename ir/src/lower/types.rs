//! Types and names at run time. Both are small integers, so comparing them is one instruction.

use super::Lowerer;
use super::erasure::Observation;
use crate::{Atom, Capturable, Prim, Tag, Test, plant};
use cleat_frontend::{Name, Parameter, Type, TypeId};

impl Lowerer<'_> {
    pub(super) fn name(&mut self, name: Name) -> Atom {
        match name {
            Name::Constant(symbol) => Atom::id(symbol.0),
            Name::Var(var) => self.lookup(Capturable::Name(var)),
            Name::Bound(_) => unreachable!("only types bind names by index"),
        }
    }

    /// The run-time type. This opens the lazy packages that it mentions, leftmost first.
    pub(super) fn type_now(&mut self, ty: TypeId) -> Atom {
        if !self.store.types.has_parameters(ty) {
            return Atom::id(ty.0);
        }
        let parameters = self.store.types.parameters(ty);
        let argument = |this: &mut Self, index: usize| match parameters[index] {
            Parameter::Name(var) => this.name(Name::Var(var)),
            Parameter::Type(var) => {
                let argument = this.lookup(Capturable::Type(var));
                if this.run.lazy_types { this.force(argument) } else { argument }
            }
        };
        if let Type::Var(_) = self.store.types[ty] {
            return argument(self, 0);
        }
        let make = |this: &mut Self, arguments| this.scope.code.prim(Prim::MakeType, &[Atom::id(ty.0), arguments]);
        if parameters.len() > 2 || !self.mode.cells {
            let arguments = self.alloc_with(Tag::tuple(parameters.len()), parameters.len(), argument);
            return make(self, arguments);
        }
        // Every frame in a polymorphic function needs its type.
        let arguments: Vec<_> = (0..parameters.len()).map(|index| argument(self, index)).collect();
        let known =
            self.scope.code.prim(Prim::KnownType, &[Atom::id(ty.0), arguments[0], arguments[arguments.len() - 1]]);
        self.choose(
            Test::IsInt,
            &[known],
            |_| known,
            |this| {
                let arguments = this.alloc(Tag::tuple(arguments.len()), &arguments);
                make(this, arguments)
            },
        )
    }

    /// The type as an argument or in a package: it opens nothing, and is `()` if nothing can look at it.
    pub(super) fn type_later(&mut self, ty: TypeId) -> Atom {
        match self.store.types[ty] {
            _ if self.run.observation == Observation::Never => Atom::UNIT,
            Type::Var(var) => {
                plant!(TypeArgumentDropped, return Atom::id(TypeId::UNIT.0));
                self.lookup(Capturable::Type(var))
            }
            _ if self.run.lazy_types && self.store.types.has_parameters(ty) => {
                self.postpone(true, |this| this.type_now(ty))
            }
            _ => self.type_now(ty),
        }
    }
}
