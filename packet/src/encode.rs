//! A canonical graph as bytes. Everything is numbered in the order of one walk from the root.

use crate::bytes::Writer;
use crate::graph::{Binding, Graph, Kind, Node, NodeId, Shape};
use crate::types::{GroupWriter, TypeWriter};
use crate::{CodeId, Codec};
use cleat_frontend::id::{Interner, Table};
use cleat_frontend::{Argument, Literal, Name, Store, Symbol, TypeId};

/// The first number of each node.
pub(crate) mod tag {
    pub const INT: u32 = 0;
    pub const FALSE: u32 = 1;
    pub const TRUE: u32 = 2;
    pub const STRING: u32 = 3;
    pub const UNIT: u32 = 4;
    pub const TUPLE: u32 = 5;
    pub const CONSTRUCT: u32 = 6;
    pub const CHANNEL: u32 = 7;
    pub const PACKAGE: u32 = 8;
    pub const CLOSURE: u32 = 9;
    pub const CODE: u32 = 10;
    pub const REBINDING: u32 = 11;
    pub const VARIABLE: u32 = 12;
    pub const OUTER: u32 = 13;
    pub const UNDER: u32 = 14;
    pub const MARSHALLED: u32 = 15;
    pub const FRAGMENT: u32 = 16;
    pub const NEED: u32 = 17;
    pub const LET: u32 = 18;
    pub const REC: u32 = 19;
    pub const MARK: u32 = 20;
    pub const SIBLING: u32 = 21;
    // From version 2.
    pub const FLOAT: u32 = 22;
    pub const REF: u32 = 23;
    pub const ARRAY: u32 = 24;
    pub const BYTES: u32 = 25;
    pub const CONTENTS: u32 = 26;
    pub const STORES: u32 = 27;
}

struct Encoder<'a> {
    store: &'a mut Store,
    codec: &'a mut Codec,
    groups: GroupWriter,
    types: TypeWriter,
    /// From the packet's numbers to the run's.
    codes: Interner<CodeId, CodeId>,
    nodes: Writer,
    /// Whether version 1 of the format cannot hold it.
    is_extended: bool,
}

pub(crate) fn encode(
    store: &mut Store,
    codec: &mut Codec,
    carries: TypeId,
    graph: &Graph,
    root: NodeId,
) -> (Vec<u8>, u16) {
    let ((groups, types, codes), nodes) = (Default::default(), Writer(Vec::with_capacity(16 * graph.len())));
    let mut encoder = Encoder { store, codec, groups, types, codes, nodes, is_extended: false };
    let carries = encoder.types.index(encoder.store, &mut encoder.groups, &mut encoder.codec.fresh_types, carries);
    let (mut numbers, mut count) = (Table::<NodeId, Option<u32>>::filled(graph.len(), None), 0);
    let mut pending = vec![(root, 0)];
    while let Some((id, next)) = pending.pop() {
        let Node { kind, parts } = &graph[id];
        if let Some(&part) = parts.get(next) {
            pending.push((id, next + 1));
            pending.extend(numbers[part].is_none().then_some((part, 0)));
            continue;
        }
        encoder.kind(kind);
        encoder.nodes.count(parts.len());
        parts.iter().filter_map(|&part| numbers[part]).for_each(|part| encoder.nodes.number(count - part));
        numbers[id] = Some(count);
        count += 1;
    }

    let mut out = Writer(Vec::with_capacity(encoder.nodes.0.len() + 256));
    let is_extended = encoder.is_extended
        || encoder.groups.is_extended
        || encoder.codes.items().values().any(|&code| encoder.codec.codes.is_extended(code));
    encoder.groups.finish(&mut out);
    encoder.types.finish(&mut out);
    out.count(carries);
    out.count(encoder.codes.items().len());
    encoder.codes.items().values().for_each(|&code| out.bytes(encoder.codec.codes.text(code)));
    out.number(count);
    out.0.extend(encoder.nodes.0);
    (out.0, 1 + u16::from(is_extended))
}

impl Encoder<'_> {
    fn kind(&mut self, kind: &Kind) {
        self.nodes.number(tag_of(kind));
        self.is_extended |= tag_of(kind) > tag::SIBLING;
        match kind {
            Kind::Literal(Literal::Int(number)) => self.nodes.signed(*number),
            Kind::Literal(Literal::String(bytes)) => self.nodes.bytes(bytes),
            Kind::Literal(Literal::Float(x)) => {
                self.nodes.number(if x.value().is_nan() { f64::NAN.to_bits() } else { x.0 }.swap_bytes())
            }
            Kind::Mutable(it) => match it.shape {
                Shape::Ref => {}
                Shape::Array => self.nodes.number(it.length),
                Shape::Bytes => self.nodes.bytes(&it.bytes),
            },
            Kind::Construct(ctor) => {
                let data = self.store.ctors[*ctor].data;
                self.groups.data(self.store, data, None, &mut self.nodes);
                self.nodes.number(ctor.0 - self.store.data_types[data].first_ctor.0);
            }
            Kind::Channel(channel) => {
                let channel = self.store.channels[*channel];
                self.binding(Binding { name: channel.name, ty: channel.carries });
            }
            Kind::Package(hidden) => self.ty(*hidden),
            Kind::Closure(code, arguments) | Kind::Fragment(code, arguments) => {
                self.nodes.number(self.codes.intern(*code).0);
                self.nodes.count(arguments.len());
                arguments.iter().for_each(|&argument| self.argument(argument));
            }
            Kind::Rebinding(names) => {
                self.nodes.count(names.len());
                names.iter().for_each(|&name| self.symbol(name));
            }
            Kind::Variable(member) | Kind::Sibling(member) => self.nodes.number(*member),
            Kind::Outer(binding) | Kind::Let(binding) => self.binding(*binding),
            Kind::Need(name) | Kind::Mark(name) => self.symbol(*name),
            Kind::Rec(bindings) => {
                self.nodes.count(bindings.len());
                bindings.iter().for_each(|&binding| self.binding(binding));
            }
            Kind::Literal(_)
            | Kind::Tuple
            | Kind::Code
            | Kind::Under
            | Kind::Marshalled
            | Kind::Contents
            | Kind::Stores => {}
        }
    }

    fn symbol(&mut self, symbol: Symbol) {
        self.nodes.bytes(&**self.store.text(symbol));
    }

    fn ty(&mut self, ty: TypeId) {
        self.nodes.count(self.types.index(self.store, &mut self.groups, &mut self.codec.fresh_types, ty));
    }

    fn binding(&mut self, binding: Binding) {
        self.is_extended |= self.store.text(binding.name).contains(['.', cleat_frontend::HIDDEN_PREFIX]);
        self.symbol(binding.name);
        self.ty(binding.ty);
    }

    fn argument(&mut self, argument: Argument) {
        self.nodes.number(matches!(argument, Argument::Name(_)));
        match argument {
            Argument::Type(ty) => self.ty(ty),
            Argument::Name(Name::Constant(name)) => self.symbol(name),
            Argument::Name(_) => unreachable!("a run-time name is a constant"),
        }
    }
}

fn tag_of(kind: &Kind) -> u32 {
    match kind {
        Kind::Literal(Literal::Int(_)) => tag::INT,
        Kind::Literal(Literal::Bool(false)) => tag::FALSE,
        Kind::Literal(Literal::Bool(true)) => tag::TRUE,
        Kind::Literal(Literal::String(_)) => tag::STRING,
        Kind::Literal(Literal::Unit) => tag::UNIT,
        Kind::Tuple => tag::TUPLE,
        Kind::Construct(_) => tag::CONSTRUCT,
        Kind::Channel(_) => tag::CHANNEL,
        Kind::Package(_) => tag::PACKAGE,
        Kind::Closure(..) => tag::CLOSURE,
        Kind::Code => tag::CODE,
        Kind::Rebinding(_) => tag::REBINDING,
        Kind::Variable(_) => tag::VARIABLE,
        Kind::Outer(_) => tag::OUTER,
        Kind::Under => tag::UNDER,
        Kind::Marshalled => tag::MARSHALLED,
        Kind::Fragment(..) => tag::FRAGMENT,
        Kind::Need(_) => tag::NEED,
        Kind::Let(_) => tag::LET,
        Kind::Rec(_) => tag::REC,
        Kind::Mark(_) => tag::MARK,
        Kind::Sibling(_) => tag::SIBLING,
        Kind::Literal(Literal::Float(_)) => tag::FLOAT,
        Kind::Contents => tag::CONTENTS,
        Kind::Stores => tag::STORES,
        Kind::Mutable(it) => match it.shape {
            Shape::Ref => tag::REF,
            Shape::Array => tag::ARRAY,
            Shape::Bytes => tag::BYTES,
        },
    }
}
