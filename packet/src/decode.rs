//! Bytes from anywhere as a graph in which every node has the number and sorts of parts that its
//! kind asks for. Types are left to `check`.

use crate::bytes::{Malformed, Reader};
use crate::encode::tag;
use crate::graph::{Binding, Graph, Kind, Node, NodeId, Parts, Shape};
use crate::types::{Groups, Origin, TypeTable, read_symbol};
use crate::{CodeId, Codec, Codes, Refusal};
use cleat_frontend::id::Table;
use cleat_frontend::{Argument, Literal, MAX_INT, MIN_INT, Name, Store, TypeId, quote_type};
use rustc_hash::FxHashSet;

/// Where a node may stand.
#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Value,
    Supply,
    Frame,
    Sibling,
    /// A closure that has captured a sibling.
    Member,
    Contents,
    Stores,
}

enum Failure {
    Malformed(Malformed),
    Refused(Refusal),
}

impl From<Malformed> for Failure {
    fn from(cause: Malformed) -> Self {
        Self::Malformed(cause)
    }
}

pub(crate) fn decode(store: &mut Store, codec: &mut Codec, carries: TypeId, body: &[u8]) -> Result<Graph, Refusal> {
    read(store, codec, carries, &mut Reader(body)).map_err(|failure| match failure {
        Failure::Malformed(cause) => format!("the packet is malformed: {cause}"),
        Failure::Refused(cause) => cause,
    })
}

fn read(store: &mut Store, codec: &mut Codec, carries: TypeId, input: &mut Reader<'_>) -> Result<Graph, Failure> {
    let groups = Groups::read(store, input)?;
    let types = TypeTable::read(store, input, &groups, Origin::Packet(&mut codec.fresh_types))?;
    let stated = types.closed(input)?;
    if stated != carries {
        let (stated, carries) = (quote_type(store, stated), quote_type(store, carries));
        let why = if stated == carries { ", in which some data type has another declaration" } else { "" };
        return Err(Failure::Refused(format!(
            "the packet has the wrong type: it holds {stated}, and the channel carries {carries}{why}"
        )));
    }
    let texts = input.list(Reader::text)?;
    let table: Result<_, _> = texts.into_iter().map(|text| codec.codes.receive(store, text)).collect();
    let (table, codes) = (table.map_err(Failure::Refused)?, &codec.codes);
    let mut decoder = Decoder { store, codes, groups, types, table, graph: Graph::default(), sorts: Table::default() };
    for _ in 0..input.count()? {
        decoder.node(input)?;
    }
    if !input.0.is_empty() || decoder.graph.values().next_back().is_none_or(|last| last.kind != Kind::Marshalled) {
        return Err("it does not end with a marshalled value".into());
    }
    Ok(decoder.graph)
}

struct Decoder<'a> {
    store: &'a mut Store,
    codes: &'a Codes,
    groups: Groups,
    types: TypeTable,
    table: Vec<CodeId>,
    graph: Graph,
    sorts: Table<NodeId, Sort>,
}

impl Decoder<'_> {
    fn node(&mut self, input: &mut Reader<'_>) -> Result<(), Failure> {
        let (kind, mut parts) = (self.kind(input)?, Parts::new());
        for _ in 0..input.count()? {
            let distance = input.small()?;
            let part = self.graph.next_id().0.checked_sub(distance).filter(|&part| part < self.graph.next_id().0);
            parts.push(NodeId(part.ok_or("a part does not come before its node")?));
        }
        self.sorts.push(self.sort(&kind, &parts).ok_or("a node has the wrong parts for its kind")?);
        self.graph.push(Node { kind, parts });
        Ok(())
    }

    fn kind(&mut self, input: &mut Reader<'_>) -> Result<Kind, Failure> {
        Ok(match input.small()? {
            tag::INT => match input.signed()? {
                number @ MIN_INT..=MAX_INT => Kind::Literal(Literal::Int(number)),
                _ => return Err("an integer is out of range".into()),
            },
            tag @ (tag::FALSE | tag::TRUE) => Kind::Literal(Literal::Bool(tag == tag::TRUE)),
            tag::STRING => Kind::Literal(Literal::String(input.bytes()?.into())),
            tag::UNIT => Kind::Literal(Literal::Unit),
            tag::TUPLE => Kind::Tuple,
            tag::CONSTRUCT => {
                let data = &self.store.data_types[self.groups.data(input)?];
                Kind::Construct(data.ctors().nth(input.small()? as usize).ok_or("a constructor is not declared")?)
            }
            tag::CHANNEL => {
                let Binding { name, ty } = self.binding(input)?;
                Kind::Channel(self.codes.own_channel(self.store, name, ty).map_err(Failure::Refused)?)
            }
            tag::PACKAGE => Kind::Package(self.types.closed(input)?),
            tag @ (tag::CLOSURE | tag::FRAGMENT) => {
                let code = *self.table.get(input.small()? as usize).ok_or("some code is not in its table")?;
                let arguments = input.list(|input| self.argument(input))?.into();
                if tag == tag::CLOSURE { Kind::Closure(code, arguments) } else { Kind::Fragment(code, arguments) }
            }
            tag::CODE => Kind::Code,
            tag::REBINDING => Kind::Rebinding(input.list(|input| read_symbol(self.store, input))?.into()),
            tag::VARIABLE => Kind::Variable(input.small()?),
            tag::OUTER => Kind::Outer(self.binding(input)?),
            tag::UNDER => Kind::Under,
            tag::MARSHALLED => Kind::Marshalled,
            tag::NEED => Kind::Need(read_symbol(self.store, input)?),
            tag::LET => Kind::Let(self.binding(input)?),
            tag::REC => Kind::Rec(input.list(|input| self.binding(input))?.into()),
            tag::MARK => Kind::Mark(read_symbol(self.store, input)?),
            tag::SIBLING => Kind::Sibling(input.small()?),
            tag::FLOAT => Kind::Literal(Literal::Float(cleat_frontend::Float(input.number()?.swap_bytes()))),
            tag::REF => Kind::mutable(Shape::Ref, 1, &[]),
            tag::ARRAY => Kind::mutable(Shape::Array, input.count()?, &[]),
            tag::BYTES => Kind::mutable(Shape::Bytes, 0, input.bytes()?),
            tag::CONTENTS => Kind::Contents,
            tag::STORES => Kind::Stores,
            _ => return Err("a node has an unknown kind".into()),
        })
    }

    fn binding(&mut self, input: &mut Reader<'_>) -> Result<Binding, Malformed> {
        Ok(Binding { name: read_symbol(self.store, input)?, ty: self.types.closed(input)? })
    }

    fn argument(&mut self, input: &mut Reader<'_>) -> Result<Argument, Malformed> {
        match input.small()? {
            0 => self.types.closed(input).map(Argument::Type),
            1 => read_symbol(self.store, input).map(|name| Argument::Name(Name::Constant(name))),
            _ => Err("an argument is neither a type nor a name"),
        }
    }

    /// None if the parts do not suit the kind.
    fn sort(&self, kind: &Kind, parts: &[NodeId]) -> Option<Sort> {
        let all = |parts: &[NodeId], sort| parts.iter().all(|&part| self.sorts[part] == sort);
        let exactly = |count: usize, sort| parts.len() == count && all(parts, sort);
        let (suits, sort) = match kind {
            Kind::Contents => {
                let (&store, values) = parts.split_first()?;
                (
                    matches!(&self.graph[store].kind, Kind::Mutable(it) if it.length as usize == values.len())
                        && all(values, Sort::Value),
                    Sort::Contents,
                )
            }
            Kind::Stores => {
                (self.sorts[*parts.first()?] == Sort::Value && all(&parts[1..], Sort::Contents), Sort::Stores)
            }
            Kind::Mutable(_) | Kind::Literal(_) | Kind::Channel(_) | Kind::Outer(_) => (parts.is_empty(), Sort::Value),
            Kind::Tuple => (all(parts, Sort::Value), Sort::Value),
            Kind::Construct(ctor) => (exactly(self.store.ctors[*ctor].fields.len(), Sort::Value), Sort::Value),
            Kind::Package(_) => (exactly(1, Sort::Value), Sort::Value),
            Kind::Closure(code, _) | Kind::Fragment(code, _) => {
                let code = self.codes.received(*code);
                let (values, supplies) = parts.split_at_checked(code.outline.captures.len())?;
                let sort = match kind {
                    Kind::Fragment(..) => all(values, Sort::Value).then_some(Sort::Supply)?,
                    _ if !code.is_abstraction(self.store) => return None,
                    _ if all(values, Sort::Value) => Sort::Value,
                    _ => (values.iter().all(|&part| matches!(self.sorts[part], Sort::Value | Sort::Sibling)))
                        .then_some(Sort::Member)?,
                };
                (supplies.len() == code.outline.unbinders.len() && all(supplies, Sort::Supply), sort)
            }
            Kind::Code => (exactly(1, Sort::Supply), Sort::Value),
            Kind::Rebinding(names) => (distinct(names.iter()) && exactly(names.len(), Sort::Supply), Sort::Value),
            Kind::Variable(member) => {
                (parts.len() == 1 && (*member as usize) < self.graph[parts[0]].kind.bindings().len(), Sort::Value)
            }
            Kind::Under | Kind::Marshalled => {
                let (&value, binders) = parts.split_last()?;
                let is_outer = |&binder: &NodeId| matches!(self.graph[binder].kind, Kind::Outer(_));
                let suits = match kind {
                    Kind::Under => !binders.is_empty() && all(binders, Sort::Frame),
                    _ => binders.iter().all(is_outer),
                };
                (
                    suits
                        && (self.sorts[value] == Sort::Value
                            || self.sorts[value] == Sort::Stores && *kind == Kind::Marshalled),
                    Sort::Value,
                )
            }
            Kind::Need(_) => (parts.is_empty(), Sort::Supply),
            Kind::Let(_) => (exactly(1, Sort::Value), Sort::Frame),
            Kind::Rec(members) => {
                let is_closure = |&part: &NodeId| matches!(self.graph[part].kind, Kind::Closure(..));
                let names = distinct(members.iter().map(|member| member.name));
                (
                    names && !parts.is_empty() && parts.len() == members.len() && parts.iter().all(is_closure),
                    Sort::Frame,
                )
            }
            Kind::Mark(_) => (parts.is_empty(), Sort::Frame),
            Kind::Sibling(_) => (parts.is_empty(), Sort::Sibling),
        };
        suits.then_some(sort)
    }
}

fn distinct<T: Eq + std::hash::Hash>(mut items: impl Iterator<Item = T>) -> bool {
    let mut seen = FxHashSet::default();
    items.all(|item| seen.insert(item))
}
