//! Shows a value to the packet writer.

use crate::frames::{Carried, Cell, Mark, Parcel, RecordId, Records};
use crate::heap::{Live, Object};
use crate::layout::Word;
use cleat_frontend::id::{Interner, Table};
use cleat_frontend::{
    Argument, Builtin, CtorId, Float, Literal, Name, Parameter, Store, Symbol, Term, TypeId, define_id,
};
use cleat_ir::{Capturable, Helper, Kind, LayoutId, Module, Origin};
use cleat_packet::{self as packet, Binding, Capture, Codes, Inspect, Parts, Shape};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::hash_map::Entry;

define_id!(pub(crate) GroupId);
define_id!(pub(crate) ChainId);

/// The rebindings that have been supplied round a piece of code, nearest first.
type Chain = Option<ChainId>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Item<'h> {
    Value(Live<'h>),
    Let(Object<'h>),
    Rec(GroupId),
    Mark(Symbol),
    Outer(Binding),
    /// The closure of some code's body, or of an entry.
    Fragment(Object<'h>, Chain),
    Need(Symbol),
}

type View<'h> = (packet::Kind, Parts<Item<'h>>);

pub(crate) struct Exporter<'h> {
    module: &'h Module,
    records: &'h Records,
    /// The `let` frames of the wrapped values met so far.
    listed: FxHashSet<Object<'h>>,
    groups: Table<GroupId, Vec<Cell<'h>>>,
    members: FxHashMap<Object<'h>, (GroupId, u32)>,
    chains: Interner<ChainId, (Object<'h>, Chain)>,
}

impl<'h> Exporter<'h> {
    pub fn new(module: &'h Module, records: &'h Records) -> Self {
        let (listed, groups, members, chains) = Default::default();
        Self { module, records, listed, groups, members, chains }
    }
}

/// Portable code keeps the representation of every `new`, so each type has an id.
fn type_of(ty: i64) -> TypeId {
    TypeId(ty as u32)
}

fn binding(store: &mut Store, cell: Cell<'_>, member: usize) -> Binding {
    Binding::new(store, store.binders[cell.binder()].name, member, type_of(cell.ty()))
}

fn library<'h>(store: &mut Store, builtin: Builtin) -> View<'h> {
    let binding = Binding { name: store.symbol(builtin.name()), ty: builtin.ty(&mut store.types) };
    (packet::Kind::Outer(binding), Parts::new())
}

impl<'h> Inspect for Exporter<'h> {
    type Value = Item<'h>;

    fn view(&mut self, store: &mut Store, codes: &mut Codes, item: &Item<'h>) -> View<'h> {
        use packet::Kind::*;
        match *item {
            Item::Value(word) => match word.as_object() {
                Some(object) => self.object(store, codes, object),
                None => (constant(word.word()), Parts::new()),
            },
            Item::Let(cell) => (Let(binding(store, Cell(cell), 0)), self.values([Cell(cell).value()])),
            Item::Rec(group) => {
                let cells = self.groups[group].iter();
                (
                    Rec(cells.clone().enumerate().map(|(member, &cell)| binding(store, cell, member)).collect()),
                    self.values(cells.map(|cell| cell.value())),
                )
            }
            Item::Mark(name) => (Mark(name), Parts::new()),
            Item::Outer(binding) => (Outer(binding), Parts::new()),
            Item::Fragment(closure, chain) => self.closure(store, codes, closure, chain),
            Item::Need(name) => (Need(name), Parts::new()),
        }
    }
}

fn constant(word: Word) -> packet::Kind {
    match word.as_immediate() {
        None if let Some(float) = word.as_float() => packet::Kind::Literal(Literal::Float(Float::new(float))),
        None => packet::Kind::Literal(Literal::Int(word.as_int())),
        Some(it) if let Some(ctor) = it.as_ctor() => packet::Kind::Construct(ctor),
        Some(it) if let Some(channel) = it.as_channel() => packet::Kind::Channel(channel),
        Some(_) if word == Word::UNIT => packet::Kind::Literal(Literal::Unit),
        Some(_) => packet::Kind::Literal(Literal::Bool(word == Word::TRUE)),
    }
}

impl<'h> Exporter<'h> {
    /// Skips the cells that no frame round them lists, of which a loop leaves one in every part that it makes.
    fn values(&self, words: impl IntoIterator<Item = Live<'h>>) -> Parts<Item<'h>> {
        let is_stray = |cell: &Cell<'h>| {
            !cell.is_free() && !self.listed.contains(&cell.0) && !self.module.groups.contains_key(&cell.binder())
        };
        let skip_strays = |mut word| {
            while let Some(cell) = Cell::of(word).filter(is_stray) {
                word = cell.value();
            }
            Item::Value(word)
        };
        words.into_iter().map(skip_strays).collect()
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn object(&mut self, store: &mut Store, codes: &mut Codes, object: Object<'h>) -> View<'h> {
        let index = object.header().index();
        match object.header().kind() {
            Kind::String => (packet::Kind::Literal(Literal::String(object.bytes().into())), Parts::new()),
            Kind::Float => (
                packet::Kind::Literal(Literal::Float(Float::new(object.live().as_float().unwrap_or_default()))),
                Parts::new(),
            ),
            Kind::Ref => (packet::Kind::mutable(Shape::Ref, 1, &[]), self.values(object.fields())),
            Kind::Array => (packet::Kind::mutable(Shape::Array, object.len(), &[]), self.values(object.fields())),
            Kind::Bytes => (packet::Kind::mutable(Shape::Bytes, 0, object.bytes()), Parts::new()),
            Kind::Tuple => (packet::Kind::Tuple, self.values(object.fields())),
            Kind::Ctor => (packet::Kind::Construct(CtorId(index)), self.values(object.fields())),
            Kind::Package => (packet::Kind::Package(type_of(object.field(0).as_int())), self.values([object.field(1)])),
            Kind::Closure => self.closure(store, codes, object, None),
            Kind::Code => (packet::Kind::Code, Parts::from_slice(&[self.supply(object.field(0), None)])),
            Kind::Record => {
                let names = self.module.layouts[LayoutId(index)].iter().map(|&key| Symbol(key as u32)).collect();
                (packet::Kind::Rebinding(names), object.fields().map(|entry| self.supply(entry, None)).collect())
            }
            Kind::Packet => {
                let record = self.records.get(RecordId(object.field(Parcel::RECORD).as_id())).iter();
                let outers = record.map(|&(name, ty)| Item::Outer(Binding { name, ty: type_of(ty) }));
                (packet::Kind::Marshalled, outers.chain(self.values([object.field(Parcel::VALUE)])).collect())
            }
            Kind::Cell => self.variable(store, Cell(object)),
            Kind::Wrapped => {
                let mut parts = self.frames(object.field(1).object());
                parts.extend(self.values([object.field(0)]));
                (packet::Kind::Under, parts)
            }
            other @ (Kind::Chain
            | Kind::Unbound
            | Kind::Segment
            | Kind::Mark
            | Kind::Thunk
            | Kind::Delay
            | Kind::Running
            | Kind::Forwarded
            | Kind::Evaluated
            | Kind::LibraryName) => unreachable!("no packet holds a {other:?}"),
        }
    }

    fn variable(&mut self, store: &mut Store, cell: Cell<'h>) -> View<'h> {
        let (member, frame) = match () {
            () if cell.is_free() => return (packet::Kind::Outer(binding(store, cell, 0)), Parts::new()),
            () if self.module.groups.contains_key(&cell.binder()) => {
                self.gather_group(vec![cell]);
                let (group, member) = self.members[&cell.0];
                (member, Item::Rec(group))
            }
            () => (0, Item::Let(cell.0)),
        };
        (packet::Kind::Variable(member), Parts::from_slice(&[frame]))
    }

    fn frames(&mut self, carried: Object<'h>) -> Parts<Item<'h>> {
        let (mut frames, mut entries) = (Parts::new(), carried.fields().skip(Carried::ENTRIES));
        while let Some(entry) = entries.next() {
            let Some(cell) = Cell::of(entry) else {
                frames.extend(Mark::of(entry).map(|mark| Item::Mark(mark.name())));
                continue;
            };
            let Some(member) = self.module.groups.get(&cell.binder()) else {
                self.listed.insert(cell.0);
                frames.push(Item::Let(cell.0));
                continue;
            };
            let others = entries.by_ref().take(member.count as usize - 1).filter_map(Cell::of);
            let cells: Vec<_> = [cell].into_iter().chain(others).collect();
            self.gather_group(cells.clone());
            let mut groups: Vec<_> = cells.iter().map(|cell| self.members[&cell.0].0).collect();
            groups.sort();
            groups.dedup();
            frames.extend(groups.into_iter().map(Item::Rec));
        }
        frames
    }

    /// Makes a group of those `cells` that have none, and of the members that they call. A group
    /// that compaction has dropped from its segment can be found in no other way.
    fn gather_group(&mut self, mut cells: Vec<Cell<'h>>) {
        let (group, mut members) = (self.groups.next_id(), Vec::new());
        let place = |cell: Cell<'h>| self.module.groups.get(&cell.binder()).map(|it| cell.binder().0 - it.position);
        while let Some(cell) = cells.pop() {
            if let Entry::Vacant(unseen) = self.members.entry(cell.0) {
                unseen.insert((group, 0));
                members.push(cell);
                let is_sibling = |other: &Cell<'h>| other.home() == cell.home() && place(*other) == place(cell);
                cells.extend(cell.value().object().fields().filter_map(Cell::of).filter(is_sibling));
            }
        }
        if !members.is_empty() {
            members.sort_by_key(|cell| cell.binder());
            self.members.extend(members.iter().zip(0..).map(|(cell, member)| (cell.0, (group, member))));
            self.groups.push(members);
        }
    }

    fn origin(&self, closure: Object<'h>) -> &'h Origin {
        &self.module.functions[self.module.functions[closure.header().function()].base].origin
    }

    /// `chain` is that of an open term's own unbinders.
    fn closure(&mut self, store: &mut Store, codes: &mut Codes, closure: Object<'h>, chain: Chain) -> View<'h> {
        let (term, is_fragment, captured) = match *self.origin(closure) {
            Origin::Library(builtin) => return library(store, builtin),
            Origin::Term(term, ref captured) => match &store.terms[term] {
                Term::Code(_, body) => (*body, true, captured),
                _ => (term, false, captured),
            },
            Origin::Entry(term, entry, ref captured) if let Term::Rebinding(_, entries) = &store.terms[term] => {
                (entries[entry].term, true, captured)
            }
            ref other => unreachable!("no value of portable code is {other:?}"),
        };
        let fields: FxHashMap<Capturable, Live<'h>> = captured.iter().copied().zip(closure.fields()).collect();
        let name = |var| Symbol(fields[&Capturable::Name(var)].as_id());
        let outline = codes.outline(store, term);
        let arguments = outline.parameters.iter().map(|&parameter| match parameter {
            Parameter::Type(var) => Argument::Type(type_of(fields[&Capturable::Type(var)].as_int())),
            Parameter::Name(var) => Argument::Name(Name::Constant(name(var))),
        });
        let mut parts = self.values(outline.captures.iter().map(|&capture| fields[&key_of(capture)]));
        parts.extend(outline.unbinders.iter().map(|unbinder| {
            match (fields.get(&Capturable::Var(unbinder.var)), unbinder.name) {
                (Some(&closed), _) => self.supply(closed, None),
                (None, Name::Constant(constant)) => self.resolve(chain, constant),
                (None, Name::Var(var)) => self.resolve(chain, name(var)),
                (None, Name::Bound(_)) => unreachable!("only types bind names by index"),
            }
        }));
        let kind = if is_fragment { packet::Kind::Fragment } else { packet::Kind::Closure };
        (kind(codes.id(store, term), arguments.collect()), parts)
    }

    fn resolve(&mut self, chain: Chain, name: Symbol) -> Item<'h> {
        self.look_up(chain, name).map_or(Item::Need(name), |(entry, outer)| self.supply(entry, outer))
    }

    /// The nearest entry for a name, and the rest of the chain.
    fn look_up(&self, mut chain: Chain, name: Symbol) -> Option<(Live<'h>, Chain)> {
        loop {
            let record;
            (record, chain) = self.chains[chain?];
            if let Ok(at) = self.module.layouts[LayoutId(record.header().index())].binary_search(&name.0.into()) {
                return Some((record.field(at), chain));
            }
        }
    }

    /// Does what calling `closure` on `chain` would, until that reaches a term of the source.
    fn supply(&mut self, mut closure: Live<'h>, mut chain: Chain) -> Item<'h> {
        loop {
            let object = closure.object();
            let (among, name) = match self.origin(object) {
                Origin::Helper(Helper::Supplied) => {
                    (closure, chain) = (object.field(1), Some(self.chains.intern((object.field(0).object(), chain))));
                    continue;
                }
                Origin::Helper(Helper::Unbinder) => (self.chain(object.field(0)), Symbol(object.field(1).as_id())),
                Origin::Helper(Helper::Forward) => (chain, Symbol(object.field(0).as_id())),
                _ => return Item::Fragment(object, chain),
            };
            let Some(found) = self.look_up(among, name) else { return Item::Need(name) };
            (closure, chain) = found;
        }
    }

    fn chain(&mut self, first: Live<'h>) -> Chain {
        let all: Vec<_> = std::iter::successors(first.as_object(), |chain| chain.field(1).as_object()).collect();
        all.iter().rfold(None, |outer, chain| Some(self.chains.intern((chain.field(0).object(), outer))))
    }
}

pub(super) fn key_of(capture: Capture) -> Capturable {
    match capture {
        Capture::Variable(var) => Capturable::Var(var),
        Capture::Library(builtin) => Capturable::Library(builtin),
    }
}
