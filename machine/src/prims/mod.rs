//! Carries out the IR's primitives, for both engines.

mod library;
mod link;
mod records;
mod types;

use crate::vm::{Fallible, Vm};
use crate::word::Word;
use cleat_frontend::Symbol;
use cleat_ir::{Helper, Origin, Prim, Site};
use cleat_transport::Direction;

/// What the primitives remember between calls.
#[derive(Default)]
pub(crate) struct Caches {
    records: records::Transitions,
    /// How many `new` has made.
    type_names: i64,
    links: link::Links,
}

impl Vm<'_> {
    #[inline(always)]
    pub fn leaf_prim(&mut self, prim: Prim, [a, b, c]: [Word; 3]) -> Word {
        match prim {
            Prim::ArgCount => Word::int(self.host.arguments.len() as i64),
            Prim::StringLength => Word::int(a.object().bytes().len() as i64),
            Prim::StringByte => Word::int(a.object().bytes()[b.as_int() as usize].into()),
            Prim::StringEqual => Word::bool(a.object().bytes() == b.object().bytes()),
            Prim::Lookup => self.lookup(a.object(), b.as_int()),
            Prim::Nearest => self.nearest(a.object(), b.as_int()),
            Prim::Size => Word::int(a.object().header().field_count() as i64),
            Prim::GetPart => a.object().field(b.as_int() as usize),
            Prim::PutPart => {
                self.store(a.object(), b.as_int() as usize, c);
                Word::UNIT
            }
            Prim::Bind => {
                self.bind(a.object(), b == Word::TRUE);
                Word::UNIT
            }
            Prim::Leave => {
                self.thread.context.leave();
                Word::UNIT
            }
            Prim::Depth => Word::int(self.thread.context.depth() as i64),
            Prim::Unwind => {
                self.thread.context.unwind(a.as_int() as usize);
                Word::UNIT
            }
            _ => unreachable!("{prim:?} is no leaf"),
        }
    }

    /// This is a safepoint.
    #[inline]
    pub fn prim(&mut self, prim: Prim, site: Site, operands @ [a, b, c]: [Word; 3]) -> Fallible<Word> {
        use Prim::*;
        let channel =
            || a.as_immediate().and_then(|immediate| immediate.as_channel()).expect("checked to be a channel");
        let result = match prim {
            Print | ReadLine | ShowInt | ParseInt | Arg | StringOfByte | StringSlice | Concat => {
                self.library(prim, site, operands)?
            }
            Exhaust | Enter | Mark | Step | Update => self.effect(prim, a).map(|()| Word::UNIT)?,
            Port => Word::int(self.host.console.port(a.as_int(), b.as_int()).map_err(|error| self.fail(error))?),
            NextParameter => self.next_parameter(a),
            MakeType => self.make_type(a, b.object()),
            NewType => self.new_type(a),
            Link => self.link(site, a)?,
            Single => self.single(a.as_int(), b),
            Override | Without => self.combine(prim, [a.object(), b.object()]),
            Duplicate => self.duplicate(a.object()).word(),
            LeaveWrapped => self.leave_wrapped(a),
            Head => self.under_frames(a, |value| value),
            Part => self.under_frames(a, |value| value.object().field(b.as_int() as usize)),
            Open => self.open(a),
            Marshal => self.marshal(Symbol(a.as_id()), b, c == Word::TRUE, site)?,
            Unmarshal => self.unmarshal(Symbol(a.as_id()), b.object(), site)?,
            Send => self.exchange(Direction::Send, channel(), b, site)?,
            Recv => self.exchange(Direction::Recv, channel(), Word::UNIT, site)?,
            ArgCount | StringLength | StringByte | StringEqual | Lookup | Nearest | Size | GetPart | PutPart
            | Leave | Depth | Unwind | Bind => self.leaf_prim(prim, operands),
        };
        self.poll(result)
    }

    fn next_parameter(&self, mut closure: Word) -> Word {
        let mut position = 0;
        loop {
            let function = &self.module.functions[closure.object().header().function()];
            let Origin::Helper(Helper::Partial { given, .. }) = function.origin else {
                return Word::int(16 * i64::from(function.base.0) + i64::from(position));
            };
            (closure, position) = (closure.object().field(0), position + given);
        }
    }

    #[inline]
    fn effect(&mut self, prim: Prim, operand: Word) -> Fallible<()> {
        match prim {
            Prim::Exhaust => _ = self.evaluate_in_full(operand)?,
            Prim::Enter => self.enter_operand()?,
            Prim::Mark => self.mark(Symbol(operand.as_id())),
            Prim::Step => self.take_turn(),
            Prim::Update => self.update()?,
            _ => unreachable!("{prim:?} has a result"),
        }
        Ok(())
    }
}
