//! Builds the value of a packet that has arrived, and lowers its code.

use super::export::key_of;
use crate::failure::{Failure, Fallible};
use crate::frames::{Carried, Cell, FrameTables, Mark};
use crate::heap::{Heap, Live};
use crate::prims::intrinsics::value_of;
use cleat_frontend::{Argument, Binder, Diagnostic, FileId, Name, Parameter, Span, Strategy, Symbol, TypeId, VarId};
use cleat_host::Host;
use cleat_ir::lower::Lowering;
use cleat_ir::{Capturable, FuncId, GroupMember, Helper, Immediate, Kind, Module, Tag};
use cleat_packet::{self as packet, Assemble, Binding, CodeId, Parts, Received, Shape};
use rustc_hash::FxHashMap;
use std::rc::Rc;
use std::time::{Duration, Instant};

/// What has been added to the program for the packets so far.
#[derive(Default)]
pub(crate) struct Arrivals {
    /// By whether the code is a fragment.
    functions: FxHashMap<(CodeId, bool), FuncId>,
    /// A cell needs a binder for its name. Those of a group are consecutive.
    binders: FxHashMap<Symbol, VarId>,
    groups: FxHashMap<Vec<Symbol>, VarId>,
}

/// A frame is its cell or mark, and a `let rec` a tuple of its cells. Which segment a cell belongs
/// to, and its level there, are filled in with the `Under`.
pub(crate) struct Importer<'h, 'a> {
    pub heap: &'h Heap,
    pub host: &'h mut Host<'a>,
    pub arrivals: &'h mut Arrivals,
    pub frames: &'h mut FrameTables,
    pub lowering: &'h Lowering,
    pub module: &'h mut Module,
    pub compile_time: &'h mut Duration,
}

impl<'h> Assemble for Importer<'h, '_> {
    type Value = Live<'h>;

    fn make(&mut self, kind: &packet::Kind, parts: &[Live<'h>]) -> Result<Live<'h>, Diagnostic> {
        self.level(kind, parts).map_err(|failure: Failure| failure.describe(self.host, self.module))
    }

    fn fill(&mut self, store: &Live<'h>, values: &[Live<'h>]) {
        // If there is no room for a cell, the next part of the packet fails too.
        for (index, &value) in values.iter().enumerate() {
            self.heap.store(store.object(), index, self.evaluated(value).unwrap_or(value));
        }
    }

    fn tie(&mut self, group: &Live<'h>, closures: &[Live<'h>]) {
        for (cell, &closure) in group.object().fields().zip(closures) {
            self.heap.store(cell.object(), Cell::VALUE, closure);
        }
    }
}

impl<'h> Importer<'h, '_> {
    fn level(&mut self, kind: &packet::Kind, parts: &[Live<'h>]) -> Fallible<Live<'h>> {
        use packet::Kind::*;
        match kind {
            Literal(literal) => value_of(self.heap, literal),
            Construct(ctor) if parts.is_empty() => Ok(Live::immediate(Immediate::ctor(*ctor))),
            Construct(ctor) => self.data(Tag::ctor(*ctor), parts),
            Tuple => self.data(Tag::tuple(parts.len()), parts),
            Channel(channel) => Ok(Live::immediate(Immediate::channel(*channel))),
            Package(hidden) => self.data(Tag::plain(Kind::Package), &[Live::id(hidden.0), parts[0]]),
            Closure(code, arguments) => self.closure(*code, false, arguments, parts),
            Fragment(code, arguments) => self.closure(*code, true, arguments, parts),
            Need(name) => self.helper(Helper::Forward, &[Live::id(name.0)]),
            Code => self.heap.make(Tag::plain(Kind::Code), parts),
            Rebinding(names) => self.record(names.iter().copied(), parts),
            Variable(member) => {
                Ok(parts[0].of_kind(Kind::Tuple).map_or(parts[0], |group| group.field(*member as usize)))
            }
            Outer(binding) => self.named_cell(*binding, Live::UNIT, Cell::FREE_VARIABLE),
            Let(binding) => self.named_cell(*binding, self.evaluated(parts[0])?, 0),
            Rec(group) => self.group(group),
            Mark(name) => self::Mark::make(self.heap, *name, 0),
            Under => self.under(parts),
            Marshalled => self.marshalled(parts),
            Mutable(store) => match store.shape {
                Shape::Ref => self.heap.make(Tag::plain(Kind::Ref), &[Live::UNIT]),
                Shape::Array => Ok(self.heap.array(store.length as usize, Live::UNIT)?.live()),
                Shape::Bytes => self.heap.bytes(Kind::Bytes, &[&store.bytes], 0),
            },
            Sibling(_) | Contents | Stores => unreachable!("engines do not make these"),
        }
    }

    fn data(&self, tag: Tag, parts: &[Live<'h>]) -> Fallible<Live<'h>> {
        let fields: Parts<_> = parts.iter().map(|&part| self.evaluated(part)).collect::<Fallible<_>>()?;
        self.heap.make(tag, &fields)
    }

    /// Under redex an outer variable is instantiated by `unmarshal`, unless a closure holds it.
    fn evaluated(&self, value: Live<'h>) -> Fallible<Live<'h>> {
        match Cell::of(value) {
            Some(cell) if self.module.mode.strategy == Strategy::Redex && cell.home() == Cell::FREE_VARIABLE => {
                Cell::make(self.heap, cell.binder(), cell.ty(), Live::UNIT, Cell::FREE_VALUE)
            }
            _ => Ok(value),
        }
    }

    fn binder(&mut self, name: Symbol) -> VarId {
        let nowhere = Span { file: FileId(0), start: 0, end: 0 };
        self.host.store.binders.push(Binder { name: Some(name), ty: TypeId::UNTYPED, span: nowhere })
    }

    fn named_cell(&mut self, Binding { name, ty }: Binding, value: Live<'h>, home: i64) -> Fallible<Live<'h>> {
        let binder = self.arrivals.binders.get(&name).copied().unwrap_or_else(|| self.binder(name));
        self.arrivals.binders.insert(name, binder);
        Cell::make(self.heap, binder, ty.0.into(), value, home)
    }

    fn group(&mut self, members: &[Binding]) -> Fallible<Live<'h>> {
        let names: Vec<_> = members.iter().map(|member| member.name).collect();
        let first = self.arrivals.groups.get(&names).copied().unwrap_or_else(|| {
            let first = self.host.store.binders.next_id();
            for (&name, position) in names.iter().zip(0..) {
                let binder = self.binder(name);
                self.module.groups.insert(binder, GroupMember { position, count: names.len() as u32 });
            }
            first
        });
        self.arrivals.groups.insert(names, first);
        let cell =
            |(member, var): (&Binding, u32)| Cell::make(self.heap, VarId(var), member.ty.0.into(), Live::UNIT, 0);
        let cells: Parts<_> = members.iter().zip(first.0..).map(cell).collect::<Fallible<_>>()?;
        self.heap.make(Tag::tuple(cells.len()), &cells)
    }

    fn under(&mut self, parts: &[Live<'h>]) -> Fallible<Live<'h>> {
        let (&value, frames) = parts.split_last().expect("`Under` has a value");
        // Outer segments are made last, and need the smaller ids. `unmarshal` keeps only their order.
        let (id, mut level) = (Cell::FREE_VALUE - self.frames.new_segment_id(), 0);
        let mut entries = Parts::new();
        for &frame in frames {
            match frame.of_kind(Kind::Tuple) {
                Some(group) => entries.extend(group.fields()),
                None => entries.push(frame),
            }
        }
        for (&entry, order) in entries.iter().zip(0..) {
            if let Some(cell) = Cell::of(entry) {
                cell.0.set_int(Cell::ORDER, order);
                cell.0.set_int(Cell::HOME, id);
                cell.0.set_int(Cell::LEVEL, level);
            } else {
                entry.object().set_int(Mark::LEVEL, level);
                level += 1;
            }
        }
        Carried::wrap(self.heap, self.evaluated(value)?, [id, 0, level], &entries)
    }

    fn marshalled(&mut self, parts: &[Live<'h>]) -> Fallible<Live<'h>> {
        let (&value, outers) = parts.split_last().expect("a packet has a value");
        let cells = outers.iter().filter_map(|&outer| Cell::of(outer));
        let record = self.frames.records.intern(cells.map(|cell| (cell.name(self.host.store), cell.ty())).collect());
        self.heap.make(Tag::plain(Kind::Packet), &[self.evaluated(value)?, Live::id(record.0)])
    }

    fn helper(&mut self, helper: Helper, fields: &[Live<'h>]) -> Fallible<Live<'h>> {
        self.heap.make(Tag::closure(self.module.helper(helper)), fields)
    }

    fn record(&mut self, names: impl Iterator<Item = Symbol>, entries: &[Live<'h>]) -> Fallible<Live<'h>> {
        let mut entries: Vec<_> = names.map(|name| i64::from(name.0)).zip(entries.iter().copied()).collect();
        entries.sort_by_key(|&(key, _)| key);
        let (keys, fields): (Vec<_>, Vec<_>) = entries.into_iter().unzip();
        self.heap.make(Tag::record(self.module.layouts.intern(keys.into())), &fields)
    }

    /// A closure holds its supplies. A fragment is code that has been supplied with them.
    fn closure(
        &mut self,
        code: CodeId,
        is_fragment: bool,
        arguments: &[Argument],
        parts: &[Live<'h>],
    ) -> Fallible<Live<'h>> {
        let received = Rc::clone(self.host.outside.codes().received(code));
        let (values, supplies) = parts.split_at(received.outline.captures.len());
        let mut fields = Parts::new();
        fields.extend(arguments.iter().map(|&argument| match argument {
            Argument::Type(ty) => Live::id(ty.0),
            Argument::Name(Name::Constant(name)) => Live::id(name.0),
            Argument::Name(_) => unreachable!("a run-time name is a constant"),
        }));
        for &value in values {
            fields.push(if Cell::of(value).is_some() { value } else { self.stray_cell(value)? });
        }
        if !is_fragment {
            fields.extend_from_slice(supplies);
        }
        let closure = self.heap.make(Tag::closure(self.function(code, &received, is_fragment)), &fields)?;
        if !is_fragment || supplies.is_empty() {
            return Ok(closure);
        }
        let names = received.outline.unbinders.iter().map(|unbinder| match unbinder.name {
            Name::Constant(name) => name,
            _ => unreachable!("received code unbinds only constants"),
        });
        let rebinding = self.record(names, supplies)?;
        self.helper(Helper::Supplied, &[rebinding, closure])
    }

    /// Received code expects a cell for each variable, even if its frame has stayed at home.
    fn stray_cell(&mut self, value: Live<'h>) -> Fallible<Live<'h>> {
        let (name, home) = (self.host.store.symbol("_"), self.frames.new_segment_id());
        self.named_cell(Binding { name, ty: TypeId::UNIT }, value, home)
    }

    fn function(&mut self, code: CodeId, received: &Received, is_fragment: bool) -> FuncId {
        let Self { arrivals, lowering, module, host, compile_time, .. } = self;
        *arrivals.functions.entry((code, is_fragment)).or_insert_with(|| {
            let (started, outline) = (Instant::now(), &received.outline);
            let parameters = outline.parameters.iter().map(|&parameter| match parameter {
                Parameter::Type(var) => Capturable::Type(var),
                Parameter::Name(var) => Capturable::Name(var),
            });
            let scope: Vec<_> = parameters.chain(outline.captures.iter().copied().map(key_of)).collect();
            let function = match is_fragment {
                true => lowering.received(host.store, module, (received.wrapper, TypeId::UNTYPED), &scope, &[]),
                false => lowering.received(
                    host.store,
                    module,
                    (received.term, received.term_type(host.store)),
                    &scope,
                    &outline.unbinders,
                ),
            };
            **compile_time += started.elapsed();
            function
        })
    }
}
