//! Types at run time: an integer that is a `TypeId`, or above those the serial of a name that `new` made.

use crate::abi::CachedType;
use crate::heap::{Live, Object};
use crate::layout::Word;
use cleat_frontend::{Argument, Name, Parameter, Store, Symbol, Type, TypeId};
use cleat_ir::Module;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

const FIRST_SERIAL: i64 = 1 << 32;

pub(crate) fn type_id(store: &mut Store, ty: i64) -> TypeId {
    match ty {
        FIRST_SERIAL.. => store.types.intern(Type::Fresh { serial: ty as u64, representation: TypeId::UNIT }),
        _ => TypeId(ty as u32),
    }
}

/// How many names `new` has made.
#[derive(Default)]
pub(crate) struct TypeNames(i64);

impl TypeNames {
    /// A name whose representation nothing asks for takes no memory.
    pub fn make(&mut self, store: &mut Store, representation: Live<'_>) -> i64 {
        self.0 += 1;
        let serial = FIRST_SERIAL + self.0;
        if representation == Live::UNIT {
            return serial;
        }
        let fresh = Type::Fresh { serial: serial as u64, representation: type_id(store, representation.as_int()) };
        store.types.intern(fresh).0.into()
    }
}

/// The types of one or two arguments that were made last.
pub(crate) struct RecentTypes([CachedType; CachedType::COUNT]);

impl RecentTypes {
    pub fn new() -> Box<Self> {
        Box::new(Self([CachedType { key: [Word::NOTHING; 3], made: Word::NOTHING }; _]))
    }

    pub fn address(&self) -> usize {
        self.0.as_ptr() as usize
    }

    /// `NOTHING` if it is not here.
    #[inline]
    pub fn get(&self, key: [Word; 3]) -> Word {
        let cached = &self.0[CachedType::slot(key)];
        if (0..3).all(|at| cached.key[at] == key[at]) { cached.made } else { Word::NOTHING }
    }

    pub fn note(&mut self, template: TypeId, arguments: Object<'_>, made: TypeId) {
        let key = [Live::id(template.0), arguments.field(0), arguments.field(arguments.len() - 1)].map(Live::word);
        self.0[CachedType::slot(key)] = CachedType { key, made: Live::id(made.0).word() };
    }
}

/// `template`, with a type or name from the tuple `arguments` for each of its parameters.
pub(crate) fn instantiate(store: &mut Store, module: &mut Module, template: TypeId, arguments: Object<'_>) -> TypeId {
    let key: SmallVec<_> = [template.0.into()].into_iter().chain(arguments.fields().map(Live::as_int)).collect();
    if let Some(&made) = module.type_instances.get(&key) {
        return made;
    }
    let parameters = store.types.parameters(template);
    let argument = |(parameter, value): (Parameter, Live<'_>)| match parameter {
        Parameter::Type(_) => (parameter, Argument::Type(type_id(store, value.as_int()))),
        Parameter::Name(_) => (parameter, Argument::Name(Name::Constant(Symbol(value.as_id())))),
    };
    let arguments: FxHashMap<_, _> = parameters.into_iter().zip(arguments.fields()).map(argument).collect();
    let made = store.types.substitute(template, |parameter| arguments.get(&parameter).copied());
    module.type_instances.insert(key, made);
    made
}
