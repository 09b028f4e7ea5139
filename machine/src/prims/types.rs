//! Types at run time: an integer that is a `TypeId`, or above those the serial of a name that `new` made.

use crate::vm::Vm;
use crate::word::{Object, Word};
use cleat_frontend::{Argument, Name, Parameter, Symbol, Type, TypeId};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

const FIRST_SERIAL: i64 = 1 << 32;

impl Vm<'_> {
    pub fn type_id(&mut self, ty: Word) -> TypeId {
        match ty.as_int() {
            serial @ FIRST_SERIAL.. => {
                self.host.store.types.intern(Type::Fresh { serial: serial as u64, representation: TypeId::UNIT })
            }
            _ => TypeId(ty.as_id()),
        }
    }

    /// A name whose representation nothing asks for takes no memory.
    pub(super) fn new_type(&mut self, representation: Word) -> Word {
        self.caches.type_names += 1;
        let serial = FIRST_SERIAL + self.caches.type_names;
        if representation == Word::UNIT {
            return Word::int(serial);
        }
        let fresh = Type::Fresh { serial: serial as u64, representation: self.type_id(representation) };
        Word::int(self.host.store.types.intern(fresh).0.into())
    }

    pub(super) fn make_type(&mut self, template: Word, arguments: Object) -> Word {
        let key: SmallVec<_> = [template].into_iter().chain(arguments.fields()).map(Word::as_int).collect();
        if let Some(made) = self.module.type_instances.get(&key) {
            return Word::int(made.0.into());
        }
        let template = TypeId(template.as_id());
        let parameters = self.host.store.types.parameters(template);
        let argument = |(parameter, word): (Parameter, Word)| match parameter {
            Parameter::Type(_) => (parameter, Argument::Type(self.type_id(word))),
            Parameter::Name(_) => (parameter, Argument::Name(Name::Constant(Symbol(word.as_id())))),
        };
        let arguments: FxHashMap<_, _> = parameters.into_iter().zip(arguments.fields()).map(argument).collect();
        let types = &mut self.host.store.types;
        let made = types.substitute(template, |parameter| arguments.get(&parameter).copied());
        self.module.type_instances.insert(key, made);
        Word::int(made.0.into())
    }
}
