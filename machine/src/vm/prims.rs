//! Hands each of the IR's primitives to the module that implements it, for both engines.

#![deny(clippy::wildcard_enum_match_arm)]

use super::{Recorded, Vm};
use crate::failure::{Failure, Fallible};
use crate::frames::{Cell, Parcel};
use crate::heap::Live;
use crate::layout::Word;
use crate::prims::structural::{Quick, byte_order};
use crate::prims::{intrinsics, library, next_parameter};
use crate::types;
use cleat_frontend::{Builtin, Intrinsic, Symbol, Term, TypeId, VarId, check_link};
use cleat_host::{Limits, messages};
use cleat_ir::{Counter, Kind, Prim, Site};
use cleat_transport::Direction;

impl Vm<'_> {
    /// # Safety
    /// As many operands as the primitive's signature has are live, or raw where it says so.
    #[inline(always)]
    pub(super) unsafe fn leaf_prim(&mut self, prim: Prim, operands: [Word; 3]) -> Word {
        // SAFETY: as promised, and a leaf does not collect.
        let [a, b, c] = operands.map(|word| unsafe { Live::trust(word) });
        #[expect(clippy::wildcard_enum_match_arm, reason = "`prim` lists them all")]
        match prim {
            Prim::Library(Builtin::ArgCount) => return Word::int(self.host.arguments.len() as i64),
            Prim::Intrinsic(Intrinsic::Seed) => return Word::int(self.threads.current.seed),
            Prim::Intrinsic(Intrinsic::SetSeed) => self.threads.current.seed = a.as_int(),
            Prim::Intrinsic(Intrinsic::BytesWrite) => a.object().write_at(b.as_int() as usize, c.object().bytes()),
            Prim::StringOrder => return Word::int(byte_order(a.object().bytes(), b.object().bytes()) as i64),
            Prim::QuickOrder => {
                return Quick::new(self.host.store)
                    .order(a, b, 0)
                    .map_or(Word::NOTHING, |order| Word::int(order as i64));
            }
            Prim::QuickHash => {
                return Quick::new(self.host.store).hash(a.as_int(), b, 0).map_or(Word::NOTHING, Word::int);
            }
            Prim::Bare => {
                return std::iter::successors(Some(a), |value| Some(value.of_kind(Kind::Wrapped)?.field(0)))
                    .last()
                    .unwrap_or(a)
                    .word();
            }
            Prim::StringEqual => return Word::bool(a.object().bytes() == b.object().bytes()),
            Prim::IsItself => {
                return Word::bool(b.word().is_indirection() && a.word().to_handle() == b.word().to_handle());
            }
            Prim::Shorten if self.code.module.mode.cells => return self.frames().instantiate(a).word(),
            Prim::Shorten => return self.heap.shorten(a).word(),
            Prim::TimeIsUp => {
                self.meters.set_count(Counter::Work, 0);
                return Word::bool(self.host.deadline.check().is_err());
            }
            Prim::Lookup => return self.names.lookup(&self.code.module, a.object(), b).word(),
            Prim::Nearest => return self.names.nearest(&self.code.module, a.object(), b).word(),
            Prim::Position => return Word::int(self.names.position(&self.code.module, a.object(), b).into()),
            Prim::KnownType => return self.recent_types.get(operands),
            Prim::Enter => self.frames().enter(),
            Prim::LeaveBare => return Word::bool(self.frames().leave_if_bare(a)),
            Prim::Size => return Word::int(a.object().len() as i64),
            Prim::GetPart => return a.object().field(b.as_int() as usize).word(),
            Prim::Depth => return Word(self.threads.current.context.depth() as u64),
            Prim::PutPart => self.heap.store(a.object(), b.as_int() as usize, c),
            Prim::Bind => self.frames().bind(a.object(), b.word() == Word::TRUE),
            Prim::Settle => self.frames().settle(Cell(a.object())),
            Prim::BindUnlisted => self.frames().bind_unlisted(a.object(), b.word() == Word::TRUE),
            Prim::KeepCopy if self.threads.current.context.spoiled.contains(&Cell(a.object()).binder()) => {}
            Prim::KeepCopy => {
                self.heap.store(a.object(), Cell::SHORTCUT, b);
                self.threads.current.context.copied.push(a);
            }
            Prim::IsUnpatched => return Word::bool(!self.threads.current.context.spoiled.contains(&VarId(a.as_id()))),
            Prim::IsCellOf => return Word::bool(Cell::of(a).is_some_and(|cell| cell.binder() == VarId(b.as_id()))),
            Prim::IsPlainType => return Word::bool(self.frames().is_plain_type(a.as_int())),
            Prim::NotePlain => self.frames().note_plain(a),
            Prim::Leave => self.threads.current.context.leave(),
            Prim::Unwind => self.threads.current.context.unwind(operands[0].0 as usize),
            _ => unreachable!("{prim:?} is no leaf"),
        }
        Word::UNIT
    }

    /// This is a safepoint.
    ///
    /// # Safety
    /// As for [`leaf_prim`](Self::leaf_prim).
    #[inline(always)]
    pub(super) unsafe fn prim(&mut self, prim: Prim, site: Site, operands: [Word; 3]) -> Recorded<Word> {
        // SAFETY: as promised. An arm that may collect puts its operands in roots first, and uses them no more.
        let [a, b, c] = operands.map(|word| unsafe { Live::trust(word) });
        let (heap, module) = (&self.heap, &mut self.code.module);
        let result: Fallible<Live<'_>> = match prim {
            Prim::Library(function) => library::call(heap, &mut self.host, function, site, [a, b, c]),
            Prim::Intrinsic(operation) if !prim.is_leaf() => {
                intrinsics::call(heap, &mut self.host, operation, site, [a, b, c])
            }
            Prim::Compare | Prim::Order => return self.compare(prim == Prim::Compare, [a, b, c], site),
            Prim::Hash => return self.hash([a, b, c], site),
            Prim::Show => {
                let text = self.show([a, b, c])?;
                self.heap.string(&[&text])
            }
            Prim::Failure => self.failure_package(a.as_int()),
            Prim::Sample => {
                self.sample();
                return Ok(Word::UNIT);
            }
            Prim::Concat => heap.string(&[a.object().bytes(), b.object().bytes()]),
            Prim::Port => self.host.console.port(a.as_int(), b.as_int()).map(Live::int).map_err(Failure::from),
            Prim::NextParameter => Ok(Live::int(next_parameter(module, a.object()))),
            Prim::MakeType => {
                let made = types::instantiate(self.host.store, module, TypeId(a.as_id()), b.object());
                self.recent_types.note(TypeId(a.as_id()), b.object(), made);
                Ok(Live::id(made.0))
            }
            Prim::NewType => {
                let name = self.type_names.make(self.host.store, a);
                self.check_bytes_elsewhere().map(|()| Live::int(name))
            }
            Prim::Single => self.transitions.single(heap, module, a.as_int(), b),
            Prim::Override | Prim::Without => self.transitions.combine(heap, module, prim, [a.object(), b.object()]),
            Prim::Duplicate => heap.duplicate(a.object()).map(|copy| copy.live()),

            Prim::LeaveWrapped => self.frames().leave_wrapped(a),
            Prim::Mark => self.frames().mark(Symbol(a.as_id())).map(|()| Live::UNIT),
            Prim::Inert => self.frames().inert_version(a),
            Prim::Head => self.frames().under_frames(a, |value| value),
            Prim::Part => self.frames().under_frames(a, |value| value.object().field(b.as_int() as usize)),
            Prim::Marshal => self.frames().marshal(Symbol(a.as_id()), b, c.word() == Word::TRUE, site),
            Prim::Unmarshal => self.frames().unmarshal(Symbol(a.as_id()), b.object(), c.word() == Word::TRUE, site),

            Prim::Exhaust => {
                self.threads.current.roots.push(a);
                return self.evaluate_in_full().map(|_| Word::UNIT);
            }
            Prim::Link => return self.link(site, a.as_int()),
            // SAFETY: the operand is live.
            Prim::Open => return unsafe { self.open(a.word()) },
            Prim::Step => {
                self.take_turn();
                Ok(Live::UNIT)
            }
            // SAFETY: as promised.
            Prim::Send | Prim::Recv => return unsafe { self.send_or_recv(prim == Prim::Send, site, operands) },
            Prim::Update => return self.update().map(|()| Word::UNIT),

            Prim::Intrinsic(_)
            | Prim::StringOrder
            | Prim::QuickOrder
            | Prim::QuickHash
            | Prim::Bare
            | Prim::StringEqual
            | Prim::Shorten
            | Prim::IsItself
            | Prim::TimeIsUp
            | Prim::Lookup
            | Prim::Nearest
            | Prim::Position
            | Prim::KnownType
            | Prim::Enter
            | Prim::LeaveBare
            | Prim::Size
            | Prim::GetPart
            | Prim::PutPart
            | Prim::Leave
            | Prim::Depth
            | Prim::Unwind
            | Prim::BindUnlisted
            | Prim::Settle
            | Prim::KeepCopy
            | Prim::IsUnpatched
            | Prim::IsCellOf
            | Prim::IsPlainType
            | Prim::NotePlain
            | Prim::Bind => {
                // SAFETY: as promised.
                return Ok(unsafe { self.leaf_prim(prim, operands) });
            }
        };
        let result = result.map(Live::word);
        let result = self.record(result)?;
        // SAFETY: it was live, and nothing has collected since.
        unsafe { self.poll(result) }
    }

    /// # Safety
    /// As for [`prim`](Self::prim).
    #[inline(always)]
    pub(super) unsafe fn send_or_recv(
        &mut self,
        sends: bool,
        site: Site,
        [channel, packet, is_new]: [Word; 3],
    ) -> Recorded<Word> {
        let channel = channel.as_immediate().and_then(|immediate| immediate.as_channel()).expect("it is a channel");
        // SAFETY: as promised. The thread holds it while it waits.
        let packet = if sends { unsafe { Live::trust(packet) } } else { Live::UNIT };
        if sends {
            Parcel::hand_over(packet.object(), is_new == Word::TRUE);
        }
        let result =
            self.exchange(if sends { Direction::Send } else { Direction::Recv }, channel, packet, site).map(Live::word);
        let result = self.record(result)?;
        // SAFETY: it has just been a root.
        unsafe { self.poll(result) }
    }

    /// See [`Op::TryPrim`](cleat_ir::Op::TryPrim).
    ///
    /// # Safety
    /// As for [`prim`](Self::prim).
    #[inline(never)]
    pub(super) unsafe fn try_prim(&mut self, prim: Prim, site: Site, operands: [Word; 3]) -> Recorded<Word> {
        self.registers.thread.handlers += 1;
        // SAFETY: as promised.
        let result = unsafe { self.prim_out_of_line(prim, site, operands) };
        self.registers.thread.handlers -= 1;
        result.or_else(|failed| if self.registers.is_catchable { Ok(Word::NOTHING) } else { Err(failed) })
    }

    /// # Safety
    /// `value` is live.
    unsafe fn open(&mut self, mut value: Word) -> Recorded<Word> {
        while value.is_indirection() {
            // SAFETY: it is live at first, and again after each poll.
            unsafe {
                let opened = self.frames().open(Live::trust(value)).map(Live::word);
                value = self.record(opened)?;
                value = self.poll(value)?;
            }
        }
        Ok(value)
    }

    /// A file is read, checked and lowered when the term is evaluated, and runs on this machine.
    #[inline(never)]
    fn link(&mut self, site: Site, wanted: i64) -> Recorded<Word> {
        let store = &mut *self.host.store;
        if self.link_depth >= Limits::LINK_DEPTH {
            let failure = Failure::at(store, messages::links_too_deep(), site);
            return Err(self.raise(failure));
        }
        let (term, wanted) = (site.term().expect("a link is a term"), types::type_id(store, wanted));
        let Term::Link(path, _) = store.terms[term].clone() else { unreachable!("the site is the link") };
        let program =
            check_link(store, self.host.loader, store.spans[term], &path, wanted, self.code.module.mode.strategy);
        let function = program.map(|program| self.lowering.link(store, &mut self.code.module, &program));
        // A file that is refused stays in the store too.
        let function = self.admit_code().and(function.map_err(Failure::from));
        let function = self.record(function)?;
        self.push_piece(function)?;
        self.link_depth += 1;
        let ran = self.run_piece();
        self.link_depth -= 1;
        ran?;
        let value = self.threads.current.roots.pop(&self.heap).word();
        // SAFETY: it has just been a root.
        unsafe { self.poll(value) }
    }
}
