//! Builds the value of a packet that has arrived, and compiles its code.

use super::export::key_of;
use crate::code::too_large;
use crate::frames::marshal::{FREE_VALUE, FREE_VARIABLE};
use crate::frames::{Carried, Cell, Mark};
use crate::vm::{Failed, Vm};
use crate::word::{MOST_FIELDS, Word};
use cleat_frontend::{
    Argument, Binder, Diagnostic, FileId, Literal, Name, Parameter, Span, Strategy, Symbol, TypeId, VarId,
};
use cleat_host::messages;
use cleat_ir::{Captured, FuncId, GroupMember, Helper, Immediate, Kind, Tag};
use cleat_packet::{self as packet, Assemble, Binding, CodeId, Packet, Parts, Received};
use rustc_hash::FxHashMap;
use std::rc::Rc;
use std::time::Instant;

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
struct Importer<'a, 'b>(&'a mut Vm<'b>);

impl Vm<'_> {
    pub fn receive_outside(&mut self, packet: &Packet) -> Result<Word, Diagnostic> {
        let value = packet.assemble(self.module.mode.strategy, &mut Importer(self));
        self.publish().map_err(|Failed| self.take_failure())?;
        value
    }
}

fn type_word(ty: TypeId) -> Word {
    Word::int(ty.0.into())
}

impl Assemble for Importer<'_, '_> {
    type Value = Word;

    fn make(&mut self, kind: &packet::Kind, parts: &[Word]) -> Result<Word, Diagnostic> {
        use packet::Kind::*;
        let young = self.0.heap.young();
        if self.0.registers.heap_pointer + 16 * parts.len() > young.start + young.len() / 2 {
            return Err(messages::out_of_heap(&self.0.host.limits));
        }
        Ok(match kind {
            Literal(literal) => self.literal(literal)?,
            Construct(ctor) if parts.is_empty() => Word::immediate(Immediate::ctor(*ctor)),
            Construct(ctor) => self.data(Tag::ctor(*ctor), parts)?,
            Tuple => self.data(Tag::tuple(parts.len()), parts)?,
            Channel(channel) => Word::immediate(Immediate::channel(*channel)),
            Package(hidden) => self.data(Tag::plain(Kind::Package), &[type_word(*hidden), parts[0]])?,
            Closure(code, arguments) => self.closure(*code, false, arguments, parts)?,
            Fragment(code, arguments) => self.closure(*code, true, arguments, parts)?,
            Need(name) => self.helper(Helper::Forward, &[Word::int(name.0.into())]),
            Code => self.0.make(Tag::plain(Kind::Code), parts),
            Rebinding(names) => self.record(names.iter().copied(), parts)?,
            Variable(member) => parts[0].of_kind(Kind::Tuple).map_or(parts[0], |group| group.field(*member as usize)),
            Outer(binding) => self.named_cell(*binding, Word::UNIT, FREE_VARIABLE),
            Let(binding) => {
                let value = self.evaluated(parts[0]);
                self.named_cell(*binding, value, 0)
            }
            Rec(group) => self.group(group)?,
            Mark(name) => self.0.new_mark(*name, 0),
            Under => self.under(parts)?,
            Marshalled => self.marshalled(parts),
            Sibling(_) => unreachable!("a sibling is made as a variable"),
        })
    }

    fn tie(&mut self, group: &Word, closures: &[Word]) {
        group.object().fields().zip(closures).for_each(|(cell, &closure)| cell.object().init(Cell::VALUE, closure));
    }
}

impl Importer<'_, '_> {
    fn object(&mut self, tag: Tag, fields: &[Word]) -> Result<Word, Diagnostic> {
        if fields.len() > MOST_FIELDS { Err(too_large()) } else { Ok(self.0.make(tag, fields)) }
    }

    fn literal(&mut self, literal: &Literal) -> Result<Word, Diagnostic> {
        match literal {
            Literal::Int(number) => Ok(Word::int(*number)),
            Literal::Bool(truth) => Ok(Word::bool(*truth)),
            Literal::Unit => Ok(Word::UNIT),
            Literal::String(bytes) => {
                self.0.make_string(&[bytes]).ok_or_else(|| messages::out_of_heap(&self.0.host.limits))
            }
        }
    }

    fn data(&mut self, tag: Tag, parts: &[Word]) -> Result<Word, Diagnostic> {
        let fields: Parts<_> = parts.iter().map(|&part| self.evaluated(part)).collect();
        self.object(tag, &fields)
    }

    /// Under redex an outer variable is instantiated by `unmarshal`, unless a closure holds it.
    fn evaluated(&mut self, value: Word) -> Word {
        match Cell::of(value) {
            Some(cell) if self.0.module.mode.strategy == Strategy::Redex && cell.home() == FREE_VARIABLE => {
                self.cell(cell.binder(), cell.ty(), Word::UNIT, FREE_VALUE)
            }
            _ => value,
        }
    }

    fn cell(&mut self, binder: VarId, ty: Word, value: Word, home: i64) -> Word {
        self.0.make(Tag { kind: Kind::Cell, index: binder.0 }, &[value, ty, Word::int(home), Word::int(0)])
    }

    fn binder(&mut self, name: Symbol) -> VarId {
        let nowhere = Span { file: FileId(0), start: 0, end: 0 };
        self.0.host.store.binders.push(Binder { name: Some(name), ty: TypeId::UNTYPED, span: nowhere })
    }

    fn named_cell(&mut self, Binding { name, ty }: Binding, value: Word, home: i64) -> Word {
        let binder = self.0.frames.arrivals.binders.get(&name).copied().unwrap_or_else(|| self.binder(name));
        self.0.frames.arrivals.binders.insert(name, binder);
        self.cell(binder, type_word(ty), value, home)
    }

    fn group(&mut self, members: &[Binding]) -> Result<Word, Diagnostic> {
        let names: Vec<_> = members.iter().map(|member| member.name).collect();
        let first = self.0.frames.arrivals.groups.get(&names).copied().unwrap_or_else(|| {
            let first = self.0.host.store.binders.next_id();
            for (&name, position) in names.iter().zip(0..) {
                let binder = self.binder(name);
                self.0.module.groups.insert(binder, GroupMember { position, count: names.len() as u32 });
            }
            first
        });
        self.0.frames.arrivals.groups.insert(names, first);
        let cells =
            members.iter().zip(first.0..).map(|(it, var)| self.cell(VarId(var), type_word(it.ty), Word::UNIT, 0));
        let cells: Parts<_> = cells.collect();
        self.object(Tag::tuple(cells.len()), &cells)
    }

    fn under(&mut self, parts: &[Word]) -> Result<Word, Diagnostic> {
        let (&value, frames) = parts.split_last().expect("`Under` has a value");
        // Outer segments are made last, and need the smaller ids. `unmarshal` keeps only their order.
        let (id, mut level) = (Word::int(FREE_VALUE - self.0.frames.new_segment_id()), 0);
        let mut fields = vec![Word::int(0); Carried::ENTRIES];
        for &frame in frames {
            match frame.of_kind(Kind::Tuple) {
                Some(group) => fields.extend(group.fields()),
                None => fields.push(frame),
            }
        }
        for &entry in &fields[Carried::ENTRIES..] {
            if let Some(cell) = Cell::of(entry) {
                cell.0.init(Cell::HOME, id);
                cell.0.init(Cell::LEVEL, Word::int(level));
            } else {
                entry.object().init(Mark::LEVEL, Word::int(level));
                level += 1;
            }
        }
        (fields[Carried::ID], fields[Carried::LAST_LEVEL]) = (id, Word::int(level));
        let carried = self.object(Tag::plain(Kind::Segment), &fields)?;
        let value = self.evaluated(value);
        Ok(self.0.make(Tag::plain(Kind::Wrapped), &[value, carried]))
    }

    fn marshalled(&mut self, parts: &[Word]) -> Word {
        let (&value, outers) = parts.split_last().expect("a packet has a value");
        let cells = outers.iter().filter_map(|&outer| Cell::of(outer));
        let mut record: Vec<_> = cells.map(|cell| (cell.name(self.0.host.store), cell.ty().0)).collect();
        record.sort();
        record.dedup();
        let (record, value) = (self.0.frames.records.intern(record.into()), self.evaluated(value));
        self.0.make(Tag::plain(Kind::Packet), &[value, Word::int(record.0.into())])
    }

    fn helper(&mut self, helper: Helper, fields: &[Word]) -> Word {
        let function = self.0.module.helper(helper);
        self.0.make(Tag::closure(function), fields)
    }

    fn record(&mut self, names: impl Iterator<Item = Symbol>, entries: &[Word]) -> Result<Word, Diagnostic> {
        let mut entries: Vec<_> = names.map(|name| i64::from(name.0)).zip(entries.iter().copied()).collect();
        entries.sort_by_key(|&(key, _)| key);
        let (keys, fields): (Vec<_>, Vec<_>) = entries.into_iter().unzip();
        let layout = self.0.module.layouts.intern(keys.into());
        self.object(Tag::record(layout), &fields)
    }

    /// A closure holds its supplies. A fragment is code that has been supplied with them.
    fn closure(
        &mut self,
        code: CodeId,
        is_fragment: bool,
        arguments: &[Argument],
        parts: &[Word],
    ) -> Result<Word, Diagnostic> {
        let received = Rc::clone(self.0.host.outside.codes().received(code));
        let (values, supplies) = parts.split_at(received.outline.captures.len());
        let mut fields = Parts::new();
        fields.extend(arguments.iter().map(|&argument| match argument {
            Argument::Type(ty) => type_word(ty),
            Argument::Name(Name::Constant(name)) => Word::int(name.0.into()),
            Argument::Name(_) => unreachable!("a run-time name is a constant"),
        }));
        for &value in values {
            fields.push(if Cell::of(value).is_some() { value } else { self.stray_cell(value) });
        }
        fields.extend(supplies.iter().copied().filter(|_| !is_fragment));
        let function = self.function(code, &received, is_fragment);
        let closure = self.object(Tag::closure(function), &fields)?;
        if !is_fragment || supplies.is_empty() {
            return Ok(closure);
        }
        let names = received.outline.unbinders.iter().map(|unbinder| match unbinder.name {
            Name::Constant(name) => name,
            _ => unreachable!("received code unbinds only constants"),
        });
        let rebinding = self.record(names, supplies)?;
        Ok(self.helper(Helper::Supplied, &[rebinding, closure]))
    }

    /// Received code expects a cell for each variable, even if its frame has stayed at home.
    fn stray_cell(&mut self, value: Word) -> Word {
        let (name, home) = (self.0.host.store.symbol("_"), self.0.frames.new_segment_id());
        self.named_cell(Binding { name, ty: TypeId::UNIT }, value, home)
    }

    fn function(&mut self, code: CodeId, received: &Received, is_fragment: bool) -> FuncId {
        let Vm { frames, lowering, module, host, code: compiled, .. } = &mut *self.0;
        *frames.arrivals.functions.entry((code, is_fragment)).or_insert_with(|| {
            let (started, outline) = (Instant::now(), &received.outline);
            let parameters = outline.parameters.iter().map(|&parameter| match parameter {
                Parameter::Type(var) => Captured::Type(var),
                Parameter::Name(var) => Captured::Name(var),
            });
            let scope: Vec<_> = parameters.chain(outline.captures.iter().copied().map(key_of)).collect();
            let function = match is_fragment {
                true => lowering.received(host.store, module, received.wrapper, &scope, &[]),
                false => lowering.received(host.store, module, received.term, &scope, &outline.unbinders),
            };
            compiled.compile_time += started.elapsed();
            function
        })
    }
}
