//! Shows a value to the packet writer.

use crate::calculi::frames::{Cell, Frame, Serial};
use crate::calculi::marshal::Packet;
use crate::calculi::state::Mutable;
use crate::term::{Node, Op, Term};
use cleat_frontend::{Argument, Name, Store, Symbol, TypeId};
use cleat_packet::{Binding, Codes, Inspect, Kind, Parts};
use rustc_hash::{FxHashMap, FxHashSet};
use std::hash::{Hash, Hasher};
use std::rc::Rc;

/// Something inside a packet. The packet matters: a cell that one binds may be an outer variable of another.
#[derive(Clone)]
pub struct Item {
    packet: *const Packet,
    what: What,
}

#[derive(Clone)]
enum What {
    Term(Term),
    Frame(Frame),
    Outer(Binding),
}

#[derive(PartialEq, Eq, Hash)]
enum Identity {
    Store(*const Mutable),
    Term(*const Node),
    Cell(Serial),
    Mark(Symbol),
    Outer(Binding),
}

impl Item {
    pub fn packet(term: &Term) -> Self {
        Self { packet: std::ptr::null(), what: What::Term(term.clone()) }
    }

    fn identity(&self) -> (*const Packet, Identity) {
        let identity = match &self.what {
            What::Term(term) if let Op::Mutable(store) = &term.op => Identity::Store(Rc::as_ptr(store)),
            What::Term(term) => Identity::Term(&**term),
            What::Frame(Frame::Mark(mark)) => Identity::Mark(*mark),
            What::Frame(frame) => Identity::Cell(frame.cells()[0].serial),
            What::Outer(binding) => Identity::Outer(*binding),
        };
        (self.packet, identity)
    }
}

impl PartialEq for Item {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Item {}

impl Hash for Item {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.identity().hash(hasher);
    }
}

#[derive(Default)]
pub struct Exporter {
    /// The frame of each cell that a packet binds, and its place in it. Any other cell is outer.
    frames: FxHashMap<(*const Packet, Serial), (Frame, u32)>,
    /// The packets in which a cell that has a value is not outer.
    detached: FxHashSet<*const Packet>,
}

fn binding(store: &mut Store, cell: &Rc<Cell>, member: usize) -> Binding {
    Binding::new(store, cell.name, member, cell.ty)
}

impl Inspect for Exporter {
    type Value = Item;

    fn view(&mut self, store: &mut Store, codes: &mut Codes, item: &Item) -> (Kind, Parts<Item>) {
        let values = |cells: &[Rc<Cell>]| cells.iter().map(|cell| What::Term(cell.value())).collect();
        let mut packet = item.packet;
        let (kind, parts): (_, Parts<What>) = match &item.what {
            What::Outer(binding) => (Kind::Outer(*binding), Parts::new()),
            What::Frame(Frame::Mark(mark)) => (Kind::Mark(*mark), Parts::new()),
            What::Frame(frame @ Frame::Let(cell)) => (Kind::Let(binding(store, cell, 0)), values(frame.cells())),
            What::Frame(Frame::Rec(cells)) => (
                Kind::Rec(cells.iter().enumerate().map(|(member, cell)| binding(store, cell, member)).collect()),
                values(cells),
            ),
            What::Term(term) if let Op::Packet(inner) = &term.op => {
                packet = Rc::as_ptr(inner);
                self.detached.extend(inner.is_detached.then_some(packet));
                (Kind::Marshalled, recorded(inner).chain([What::Term(inner.value.clone())]).collect())
            }
            What::Term(term) => self.term(store, codes, packet, term),
        };
        (kind, parts.into_iter().map(|what| Item { packet, what }).collect())
    }
}

fn recorded(packet: &Packet) -> impl Iterator<Item = What> {
    packet.recorded.binders.iter().flat_map(|(&name, binders)| {
        [binders.ty].into_iter().chain(binders.other_ty).map(move |ty: TypeId| What::Outer(Binding { name, ty }))
    })
}

impl Exporter {
    fn term(
        &mut self,
        store: &mut Store,
        codes: &mut Codes,
        packet: *const Packet,
        term: &Term,
    ) -> (Kind, Parts<What>) {
        let kind = match &term.op {
            Op::Literal(literal) => Kind::Literal(literal.clone()),
            Op::Tuple => Kind::Tuple,
            Op::Construct(ctor) => Kind::Construct(*ctor),
            Op::Channel(channel) => Kind::Channel(*channel),
            Op::Pack { hidden, .. } => Kind::Package(hidden.id),
            Op::Code(_) => Kind::Code,
            Op::Mutable(it) => {
                let values = it.values();
                return (
                    Kind::mutable(it.shape, values.len(), &it.bytes.borrow()),
                    values.into_iter().map(What::Term).collect(),
                );
            }
            Op::Rebinding(interface) => Kind::Rebinding(interface.gives.iter().map(|&(name, _)| name).collect()),
            Op::Needed(name) => Kind::Need(*name),
            Op::Library(function) => {
                Kind::Outer(Binding { name: store.symbol(function.name()), ty: function.ty(&mut store.types) })
            }
            Op::Variable(cell) => match self.frames.get(&(packet, cell.serial)) {
                Some((frame, member)) => return (Kind::Variable(*member), [What::Frame(frame.clone())][..].into()),
                None if self.detached.contains(&packet) && !cell.is_outer() => {
                    let frame = cell.frame();
                    let member = frame.cells().iter().position(|it| it.serial == cell.serial).unwrap_or(0);
                    return (Kind::Variable(member as u32), [What::Frame(frame)][..].into());
                }
                None => Kind::Outer(binding(store, cell, 0)),
            },
            Op::Under(frames) => {
                for frame in frames.iter() {
                    let cells = frame.cells().iter().zip(0..);
                    self.frames.extend(cells.map(|(cell, member)| ((packet, cell.serial), (frame.clone(), member))));
                }
                let frames = frames.iter().cloned().map(What::Frame);
                return (Kind::Under, frames.chain([What::Term(term.bare().clone())]).collect());
            }
            Op::Source(_) => return captured(store, codes, term, Kind::Fragment),
            Op::Fun(_) | Op::TypeFun(..) | Op::NameFun(_) => {
                return captured(store, codes, &term.parts[0], Kind::Closure);
            }
            _ => unreachable!("a packet holds only values of a program with marks"),
        };
        (kind, term.parts.iter().cloned().map(What::Term).collect())
    }
}

fn captured(
    store: &mut Store,
    codes: &mut Codes,
    source: &Term,
    kind: fn(cleat_packet::CodeId, Rc<[Argument]>) -> Kind,
) -> (Kind, Parts<What>) {
    let Op::Source(term) = source.op else { unreachable!("every body has its source where closures may leave") };
    let (mut arguments, mut parts) = (Vec::new(), Parts::new());
    for part in &source.parts[1..] {
        match part.op {
            Op::ApplyType(ty) => arguments.push(Argument::Type(ty.id)),
            Op::ApplyName(name) => arguments.push(Argument::Name(Name::Constant(name.constant()))),
            _ => parts.push(What::Term(part.clone())),
        }
    }
    (kind(codes.id(store, term), arguments.into()), parts)
}
