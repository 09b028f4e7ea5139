//! Types in a packet: a table in which parts come first, and the declarations of its data types.

use crate::bytes::{Malformed, Reader, Writer};
use cleat_frontend::id::{Id, Interner};
use cleat_frontend::{Argument, DataId, DataShape, Name, NameContext, Store, Symbol, Type, TypeId, stack};
use rustc_hash::FxHashMap;
use std::hash::{BuildHasher, RandomState};
use std::rc::Rc;

/// The types that need no entry in a table. Entries are numbered after them.
const PRIMITIVES: [TypeId; 4] = [TypeId::INT, TypeId::BOOL, TypeId::STRING, TypeId::UNIT];

const TUPLE: u32 = 0;
const ARROW: u32 = 1;
const DATA: u32 = 2;
const MARSH: u32 = 3;
const CHAN: u32 = 4;
const FORALL: u32 = 5;
const EXISTS: u32 = 6;
const FORALL_NAME: u32 = 7;
const CODE: u32 = 8;
const CLOSED_REBINDING: u32 = 9;
const OPEN_REBINDING: u32 = 10;
const BOUND: u32 = 11;
const FRESH: u32 = 12;

/// The random name of the run that evaluated a `new`, and that run's number for it.
type Identity = [u64; 3];

/// The types made by `new` that have left or entered this run.
#[derive(Default)]
pub(crate) struct FreshTypes {
    this_run: Option<[u64; 2]>,
    identities: FxHashMap<TypeId, Identity>,
    /// The representation is part of the key, so that a sender cannot give a known type another one.
    types: FxHashMap<(Identity, TypeId), TypeId>,
}

impl FreshTypes {
    fn identify(&mut self, ty: TypeId, representation: TypeId) -> Identity {
        let [high, low] = *self.this_run.get_or_insert_with(|| [0, 1].map(|half| RandomState::new().hash_one(half)));
        let next = [high, low, self.identities.len() as u64];
        let identity = *self.identities.entry(ty).or_insert(next);
        self.types.insert((identity, representation), ty);
        identity
    }

    fn find(&mut self, store: &mut Store, identity: Identity, representation: TypeId) -> TypeId {
        // Engines count their own serials up from 0.
        let serial = u64::MAX - self.types.len() as u64;
        let ty = *(self.types.entry((identity, representation)))
            .or_insert_with(|| store.types.intern(Type::Fresh { serial, representation }));
        self.identities.insert(ty, identity);
        ty
    }
}

cleat_frontend::define_id!(
    /// A position in a packet's table of groups, after that of `list`.
    GroupIndex
);

/// The declarations of the data types that a packet mentions.
#[derive(Default)]
pub(crate) struct GroupWriter {
    indices: Interner<GroupIndex, DataId>,
    bytes: Writer,
    /// Whether one is a record or predeclared, which version 1 of the format does not know.
    pub is_extended: bool,
}
impl GroupWriter {
    /// Writes which data type `data` is. `own` is the group being declared, which is number 0.
    pub fn data(&mut self, store: &mut Store, data: DataId, own: Option<DataId>, out: &mut Writer) {
        let group = store.data_types[data].group;
        out.count(match group {
            _ if own == Some(group) => 0,
            DataId::LIST => 1,
            _ => 2 + self.indices.find(&group).unwrap_or_else(|| stack::guard(|| self.declare(store, group))).index(),
        });
        out.number(data.0 - group.0);
    }

    fn declare(&mut self, store: &mut Store, group: DataId) -> GroupIndex {
        let (mut types, mut members) = (TypeWriter { own: Some(group), ..TypeWriter::default() }, Writer::default());
        let all: Vec<_> = store.group_of(group).map(|data| store.data_types[data].clone()).collect();
        for data in &all {
            members.count(data.ctors().count());
            for ctor in data.ctors() {
                members.bytes(&**store.text(store.ctors[ctor].name));
                let fields = store.ctors[ctor].fields.clone();
                types.all(store, self, &mut FreshTypes::default(), &fields, &mut members);
            }
        }
        self.is_extended |= all.iter().any(|data| {
            data.ctor_count == 0
                || store.text(data.name).contains('.')
                || !store.ctors[data.first_ctor].labels.is_empty()
        });
        self.bytes.count(all.len());
        for data in &all {
            self.bytes.bytes(&**store.text(data.name));
            self.bytes.number(data.parameters);
        }
        types.finish(&mut self.bytes);
        self.bytes.0.extend(members.0);
        self.indices.intern(group)
    }

    pub fn finish(self, out: &mut Writer) {
        out.count(self.indices.items().len());
        out.0.extend(self.bytes.0);
    }
}

#[derive(Default)]
pub(crate) struct TypeWriter {
    own: Option<DataId>,
    indices: FxHashMap<TypeId, usize>,
    bytes: Writer,
}

impl TypeWriter {
    /// The type's number, after adding it to the table if need be.
    pub fn index(&mut self, store: &mut Store, groups: &mut GroupWriter, fresh: &mut FreshTypes, ty: TypeId) -> usize {
        if let Some(index) = PRIMITIVES.iter().position(|&it| it == ty).or_else(|| self.indices.get(&ty).copied()) {
            return index;
        }
        let entry = stack::guard(|| self.entry(store, groups, fresh, ty));
        self.bytes.0.extend(entry.0);
        let index = PRIMITIVES.len() + self.indices.len();
        self.indices.insert(ty, index);
        index
    }

    fn all(
        &mut self,
        store: &mut Store,
        groups: &mut GroupWriter,
        fresh: &mut FreshTypes,
        types: &[TypeId],
        out: &mut Writer,
    ) {
        out.count(types.len());
        types.iter().for_each(|&ty| out.count(self.index(store, groups, fresh, ty)));
    }

    /// An entry is its tag, then what only that tag has, then its part types.
    fn entry(&mut self, store: &mut Store, groups: &mut GroupWriter, fresh: &mut FreshTypes, ty: TypeId) -> Writer {
        let (mut out, mut parts) = (Writer::default(), Vec::new());
        let mut simple = |tag: u32, types: &[TypeId]| {
            out.number(tag);
            parts.extend(types);
        };
        match store.types[ty].clone() {
            Type::Tuple(types) => simple(TUPLE, &types),
            Type::Arrow(from, to) => simple(ARROW, &[from, to]),
            Type::Marsh(inner) => simple(MARSH, &[inner]),
            Type::Chan(inner) => simple(CHAN, &[inner]),
            Type::Forall(body) => simple(FORALL, &[body]),
            Type::Exists(body) => simple(EXISTS, &[body]),
            Type::Data(data, arguments) => {
                simple(DATA, &arguments);
                groups.data(store, data, self.own, &mut out);
            }
            Type::ForallName(names, body) => {
                simple(FORALL_NAME, &[body]);
                write_names(store, names.iter().map(|&name| (name, ())), &mut out);
            }
            Type::Code(needs, result) => {
                simple(CODE, &[result]);
                parts.extend(write_names(store, needs.iter().copied(), &mut out));
            }
            Type::Rebinding { needs, gives, open } => {
                simple(if open { OPEN_REBINDING } else { CLOSED_REBINDING }, &[]);
                for context in [needs, gives] {
                    parts.extend(write_names(store, context.iter().copied(), &mut out));
                }
            }
            Type::Bound(index) => {
                simple(BOUND, &[]);
                out.number(index);
            }
            Type::Fresh { representation, .. } => {
                let representation = store.types.reveal(representation);
                simple(FRESH, &[representation]);
                fresh.identify(ty, representation).into_iter().for_each(|word| out.number(word));
            }
            other => unreachable!("{other:?} is no run-time type of a program with marks"),
        }
        self.all(store, groups, fresh, &parts, &mut out);
        out
    }

    pub fn finish(self, out: &mut Writer) {
        out.count(self.indices.len());
        out.0.extend(self.bytes.0);
    }
}

/// Writes the names in the order of their spelling, and gives what goes with each in that order.
fn write_names<T>(store: &Store, entries: impl Iterator<Item = (Name, T)>, out: &mut Writer) -> Vec<T> {
    let spell = |name| match name {
        Name::Constant(symbol) => (0, &**store.text(symbol)),
        Name::Bound(index) => (index + 1, ""),
        Name::Var(_) => unreachable!("a run-time type is closed"),
    };
    let mut entries: Vec<_> = entries.map(|(name, item)| (spell(name), item)).collect();
    entries.sort_by_key(|&(spelling, _)| spelling);
    out.count(entries.len());
    for &((bound, text), _) in &entries {
        out.number(bound);
        if bound == 0 {
            out.bytes(text);
        }
    }
    entries.into_iter().map(|(_, item)| item).collect()
}

/// The bound variables that a type uses without binding them, a bit for each index.
#[derive(Clone, Copy, Default, PartialEq)]
struct Loose {
    types: u128,
    names: u128,
}

fn bit(index: u32) -> Result<u128, Malformed> {
    1u128.checked_shl(index).ok_or("a type has more than 128 variables in scope")
}

pub(crate) fn read_symbol(store: &mut Store, input: &mut Reader<'_>) -> Result<Symbol, Malformed> {
    Ok(store.symbol(input.text()?))
}

/// A group's first data type, and the number of parameters of each.
type Group = (DataId, Vec<u32>);

/// The data types that a packet has declared so far. Number 0 is the group being read.
pub(crate) struct Groups(Vec<Group>);

impl Groups {
    pub fn read(store: &mut Store, input: &mut Reader<'_>) -> Result<Self, Malformed> {
        let mut groups = Self(vec![(DataId::LIST, Vec::new()), (DataId::LIST, vec![1])]);
        for _ in 0..input.count()? {
            let heads = input.list(|input| Ok((read_symbol(store, input)?, input.small()?)))?;
            groups.0[0].1 = heads.iter().map(|&(_, parameters)| parameters).collect();
            // As in the checker, a group is read once to find its ids, and once more with them.
            let shapes = groups.shapes(store, &mut Reader(input.0), &heads, &DataId::in_group)?;
            let first = store.declare_group(shapes);
            let shapes = groups.shapes(store, input, &heads, &|member| DataId(first.0 + member))?;
            for (member, shape) in (first.0..).zip(shapes) {
                for (ctor, (_, fields)) in store.data_types[DataId(member)].ctors().zip(shape.ctors) {
                    store.ctors[ctor].fields = fields;
                }
            }
            let parameters = std::mem::take(&mut groups.0[0].1);
            groups.0.push((first, parameters));
        }
        Ok(groups)
    }

    fn shapes(
        &self,
        store: &mut Store,
        input: &mut Reader<'_>,
        heads: &[(Symbol, u32)],
        own: &dyn Fn(u32) -> DataId,
    ) -> Result<Vec<DataShape>, Malformed> {
        let table = TypeTable::read(store, input, self, Origin::Group(own))?;
        let shapes = heads.iter().map(|&(name, parameters)| {
            let allowed = bit(parameters)? - 1;
            let field = |input: &mut Reader<'_>| match table.entry(input)? {
                (ty, Loose { types, names: 0 }) if types & !allowed == 0 => Ok(ty),
                _ => Err("a constructor's field has an unbound type variable"),
            };
            let ctors = input.list(|input| Ok((read_symbol(store, input)?, input.list(field)?.into())))?;
            Ok(DataShape { name, parameters, ctors })
        });
        shapes.collect()
    }

    /// A data type outside any declaration.
    pub fn data(&self, input: &mut Reader<'_>) -> Result<DataId, Malformed> {
        self.find(input, None).map(|(data, _)| data)
    }

    fn find(&self, input: &mut Reader<'_>, own: Option<&dyn Fn(u32) -> DataId>) -> Result<(DataId, u32), Malformed> {
        let (index, member) = (input.small()? as usize, input.small()?);
        let found = self.0.get(index).and_then(|(first, all)| Some((first, *all.get(member as usize)?)));
        let (first, parameters) = found.ok_or("a data type is not declared")?;
        match own {
            Some(own) if index == 0 => Ok((own(member), parameters)),
            _ => Ok((DataId(first.0 + member), parameters)),
        }
    }
}

/// Whose table is being read.
pub(crate) enum Origin<'a> {
    /// With the ids of the group's own members.
    Group(&'a dyn Fn(u32) -> DataId),
    Packet(&'a mut FreshTypes),
}

pub(crate) struct TypeTable(Vec<(TypeId, Loose)>);

impl TypeTable {
    pub fn read(
        store: &mut Store,
        input: &mut Reader<'_>,
        groups: &Groups,
        mut origin: Origin<'_>,
    ) -> Result<Self, Malformed> {
        let mut table = Self(PRIMITIVES.map(|ty| (ty, Loose::default())).into());
        for _ in 0..input.count()? {
            let entry = table.read_entry(store, input, groups, &mut origin)?;
            table.0.push(entry);
        }
        Ok(table)
    }

    fn entry(&self, input: &mut Reader<'_>) -> Result<(TypeId, Loose), Malformed> {
        self.0.get(input.small()? as usize).copied().ok_or("a type is used before its entry")
    }

    pub fn closed(&self, input: &mut Reader<'_>) -> Result<TypeId, Malformed> {
        let (ty, loose) = self.entry(input)?;
        if loose == Loose::default() { Ok(ty) } else { Err("a type has an unbound variable") }
    }

    fn read_entry(
        &self,
        store: &mut Store,
        input: &mut Reader<'_>,
        groups: &Groups,
        origin: &mut Origin<'_>,
    ) -> Result<(TypeId, Loose), Malformed> {
        let tag = input.small()?;
        let own = if let Origin::Group(own) = origin { Some(*own) } else { None };
        let data = (tag == DATA).then(|| groups.find(input, own)).transpose()?;
        let mut names =
            |wanted: bool| if wanted { input.list(|input| read_name(store, input)) } else { Ok(Vec::new()) };
        let needs = names((FORALL_NAME..=OPEN_REBINDING).contains(&tag))?;
        let gives = names(matches!(tag, CLOSED_REBINDING | OPEN_REBINDING))?;
        let index = (tag == BOUND).then(|| input.small()).transpose()?;
        let identity = if tag == FRESH { [input.number()?, input.number()?, input.number()?] } else { [0; 3] };

        let entries = input.list(|input| self.entry(input))?;
        let parts: Vec<_> = entries.iter().map(|&(ty, _)| ty).collect();
        let mut loose = Loose { types: index.map_or(Ok(0), bit)?, names: 0 };
        for (_, part) in entries {
            loose = Loose { types: loose.types | part.types, names: loose.names | part.names };
        }
        if matches!(tag, FORALL | EXISTS | FORALL_NAME) {
            if (if tag == FORALL_NAME { loose.types } else { loose.names }) & 1 != 0 {
                return Err("a type uses a name as a type, or a type as a name");
            }
            loose = Loose { types: loose.types >> 1, names: loose.names >> 1 };
        }
        for name in needs.iter().chain(&gives) {
            loose.names |= if let Name::Bound(index) = *name { bit(index)? } else { 0 };
        }

        let ty = match (tag, &parts[..], data, index, origin) {
            (TUPLE, [_, _, ..], ..) => Type::Tuple(parts.into()),
            (ARROW, &[from, to], ..) => Type::Arrow(from, to),
            (DATA, _, Some((data, count)), ..) if parts.len() == count as usize => Type::Data(data, parts.into()),
            (MARSH, &[inner], ..) => Type::Marsh(inner),
            (CHAN, &[inner], ..) => Type::Chan(inner),
            (FORALL, &[body], ..) => Type::Forall(body),
            (EXISTS, &[body], ..) => Type::Exists(body),
            (FORALL_NAME, &[body], ..) => Type::ForallName(needs.into(), body),
            (CODE, &[result, ref types @ ..], ..) if types.len() == needs.len() => {
                Type::Code(context(store, &needs, types)?, result)
            }
            (CLOSED_REBINDING | OPEN_REBINDING, ..) if parts.len() == needs.len() + gives.len() => Type::Rebinding {
                needs: context(store, &needs, &parts[..needs.len()])?,
                gives: context(store, &gives, &parts[needs.len()..])?,
                open: tag == OPEN_REBINDING,
            },
            (BOUND, [], _, Some(index), _) => Type::Bound(index),
            (FRESH, &[representation], _, _, Origin::Packet(fresh)) if loose == Loose::default() => {
                return Ok((fresh.find(store, identity, representation), loose));
            }
            _ => return Err("a type has an unknown form, or the wrong parts"),
        };
        Ok((store.types.intern(ty), loose))
    }
}

fn read_name(store: &mut Store, input: &mut Reader<'_>) -> Result<Name, Malformed> {
    match input.small()? {
        0 => read_symbol(store, input).map(Name::Constant),
        bound => Ok(Name::Bound(bound - 1)),
    }
}

fn context(store: &mut Store, names: &[Name], types: &[TypeId]) -> Result<NameContext, Malformed> {
    let mut seen = FxHashMap::default();
    for (&name, &ty) in names.iter().zip(types) {
        let ty = store.types.reveal(ty);
        if seen.insert(name, ty).is_some_and(|other| other != ty) {
            return Err("a type gives one name two types");
        }
    }
    Ok(names.iter().copied().zip(types.iter().copied()).collect::<Rc<_>>())
}

/// A type or name argument with each `new` name replaced by its representation.
pub(crate) fn revealed(store: &mut Store, argument: Argument) -> Argument {
    if let Argument::Type(ty) = argument { Argument::Type(store.types.reveal(ty)) } else { argument }
}
