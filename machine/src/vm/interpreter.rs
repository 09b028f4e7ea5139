//! The bytecode interpreter.
//!
//! Its frames lie on a stack of their own (see `stacks`), so a call from bytecode to bytecode uses no Rust stack.

use super::{Failed, Recorded, Vm};
use crate::abi::{Dispatch, decode_prim};
use crate::bytecode::{Ins, JumpTable, OPERANDS, Opcode, Vote, decode_test, tag_key};
use crate::code::Runnable;
use crate::failure::Failure;
use crate::heap::Live;
use crate::layout::{Header, Word};
use crate::stacks::{BytecodeStack, SCANNED};
use cleat_frontend::Intrinsic;
use cleat_host::primitives::float_function;
use cleat_ir::{Counter, FaultId, FuncId, Immediate, Kind, MAX_ARITY, Prim, Site, Test, bits, plant};

/// Called by the frame that stands between two runs of the interpreter; it has one register.
/// Until the result comes, that holds the exit frame, for backtraces.
static BOUNDARY: [Ins; 2] = [
    Ins { opcode: Opcode::Boundary, operands: [0, 2, 0, 0, 0, 0, 0], constant: 0, pointer: 1 },
    Ins { opcode: Opcode::Halt, operands: [0; OPERANDS], constant: 0, pointer: 0 },
];

pub(crate) enum Ending {
    Value(Word),
    /// The caller must run this native code on the arguments in the registers, in the interpreter's place.
    TailCall(usize),
}

#[inline]
fn key_of(value: Live<'_>) -> u64 {
    value.as_object().map_or(value.word().0, |object| tag_key(object.header()))
}

/// Out of line, like all that would take registers from the dispatch loop.
#[inline(never)]
fn on_numbers(ins: &Ins, a: Word, b: Word) -> Word {
    let operation = Intrinsic::ALL[ins.constant as usize];
    match float_function(operation, f64::from_bits(a.0), f64::from_bits(b.0)) {
        Some(result) => Word(result.to_bits()),
        None => Word::int(bits(operation, a.as_int(), b.as_int())),
    }
}

impl Vm<'_> {
    /// Runs bytecode on the arguments in the registers. This is a safepoint.
    ///
    /// # Safety
    /// The code was compiled for this machine from verified IR, and has its arguments.
    pub(super) unsafe fn interpret(&mut self, code: usize) -> Recorded<Ending> {
        let BytecodeStack { frame: outer, at: outer_at, limit } = self.threads.current.bytecode;
        // SAFETY: the stack has room past its limit for any one frame.
        let frame = unsafe {
            let boundary = outer.add(outer_at.as_ref().map_or(1, |call| call.operands[1].into()));
            let frame = boundary.add(BOUNDARY[0].operands[1].into());
            (*boundary.sub(1), *frame.sub(1)) = (Word(outer_at as u64), Word(BOUNDARY.as_ptr() as u64));
            *boundary = Word(self.registers.thread.exit_frame as u64);
            self.receive_arguments(frame);
            frame
        };
        let is_too_deep = frame > limit || self.is_too_deep();
        let ending = if is_too_deep {
            Err(self.raise(Failure::OutOfStack))
        } else {
            // SAFETY: as promised.
            unsafe { self.execute(code as *const Ins, frame) }
        };
        (self.threads.current.bytecode.frame, self.threads.current.bytecode.at) = (outer, outer_at);
        ending
    }

    /// Copies every argument register, which is quicker than finding out how many are in use.
    ///
    /// # Safety
    /// `frame` is within the stack's limit.
    #[inline]
    unsafe fn receive_arguments(&self, frame: *mut Word) {
        // SAFETY: there is room for a frame beyond the limit.
        unsafe { frame.cast::<[u64; MAX_ARITY + 2]>().write(self.registers.arguments) };
    }

    #[inline(always)]
    fn peek(&mut self, value: Live<'_>) -> Word {
        if value.word().is_indirection() && self.code.module.mode.cells {
            return self.instantiate(value);
        }
        self.heap.peek(value).word()
    }

    #[inline(never)]
    fn instantiate(&mut self, value: Live<'_>) -> Word {
        self.frames().instantiate(value).word()
    }

    #[inline]
    fn holds(&mut self, test: Test, a: Live<'_>, b: Word) -> bool {
        match test {
            Test::IsInt => a.word().is_int(),
            Test::IsReady => !a.word().is_indirection(),
            Test::Is(Kind::Float) => a.as_float().is_some(),
            Test::Is(kind) => a.of_kind(kind).is_some(),
            Test::Takes(count) => self.code.dispatch.row(a.object().header().function()).value_arity >= count,
            Test::Fits(arith) => arith.apply(a.as_int(), b.as_int()).is_some(),
            Test::Runs(_)
            | Test::Same
            | Test::Less
            | Test::LessEqual
            | Test::Below
            | Test::FloatEqual
            | Test::FloatLess
            | Test::FloatLessEqual => {
                unreachable!("comparisons have opcodes of their own")
            }
        }
    }

    /// # Safety
    /// `frame` holds the arguments of the code at `pc`, and follows a boundary frame.
    unsafe fn execute(&mut self, mut pc: *const Ins, mut frame: *mut Word) -> Recorded<Ending> {
        let (table, limit) = (self.code.dispatch.address() as *mut Dispatch, self.threads.current.bytecode.limit);
        // SAFETY: throughout the loop, the compiler keeps registers inside the frame and pointers inside
        // the function, and the IR guarantees the kind of each operand.
        unsafe {
            'dispatch: loop {
                let ins = &*pc;
                macro_rules! register {
                    ($operand:expr) => {
                        *frame.add(ins.operands[$operand] as usize)
                    };
                }
                macro_rules! live {
                    ($operand:expr) => {
                        Live::trust(register!($operand))
                    };
                }
                macro_rules! object {
                    ($operand:expr) => {
                        live!($operand).object_unchecked()
                    };
                }
                macro_rules! int {
                    ($operand:expr) => {
                        register!($operand).0 as i64
                    };
                }
                macro_rules! float {
                    ($operand:expr) => {
                        f64::from_bits(register!($operand).0)
                    };
                }
                macro_rules! index {
                    ($operand:expr) => {
                        register!($operand).as_int() as usize
                    };
                }
                macro_rules! jump {
                    ($target:expr) => {{
                        pc = $target as *const Ins;
                        continue 'dispatch;
                    }};
                }
                macro_rules! unless {
                    ($condition:expr) => {
                        if !$condition {
                            jump!(ins.pointer)
                        }
                    };
                }
                macro_rules! attempt {
                    ($fallible:expr) => {
                        match $fallible {
                            Ok(value) => value,
                            Err(_) => {
                                (pc, frame) = self.unwind(pc, frame)?;
                                continue 'dispatch;
                            }
                        }
                    };
                }
                macro_rules! arith {
                    ($checked:expr) => {{
                        let site = Site(ins.pointer as u32);
                        register!(0) =
                            Word(attempt!($checked.ok_or_else(|| self.raise(Failure::Overflow(site)))) as u64);
                    }};
                }
                macro_rules! divisor {
                    () => {
                        attempt!(
                            Some(int!(2))
                                .filter(|&n| n != 0)
                                .ok_or_else(|| self.raise(Failure::Divide(Site(ins.pointer as u32))))
                        )
                    };
                }
                macro_rules! safepoint {
                    () => {
                        (self.threads.current.bytecode.frame, self.threads.current.bytecode.at) = (frame, pc)
                    };
                }
                macro_rules! make_room {
                    () => {
                        if self.heap.is_due() {
                            safepoint!();
                            attempt!(self.collect());
                        }
                    };
                }
                macro_rules! alloc {
                    ($($field:literal)*) => {{
                        make_room!();
                        let object = self.heap.claim(Header(ins.constant), 1 + Header(ins.constant).field_count());
                        $(object.init($field, register!($field + 2));)*
                        object
                    }};
                }
                macro_rules! finish {
                    ($value:expr) => {{
                        let (value, call) = ($value, (*frame.sub(1)).0 as usize & !SCANNED);
                        let operands = &(*(call as *const Ins)).operands;
                        frame = frame.sub(operands[1] as usize);
                        *frame.add(operands[0] as usize) = value;
                        jump!((call as *const Ins).add(1))
                    }};
                }
                // Goes to bytecode, in a new frame unless it is a tail call; the arguments come after.
                macro_rules! enter {
                    ($code:expr, $is_tail:expr) => {
                        if !$is_tail {
                            let callee = frame.add(ins.operands[1] as usize);
                            if callee > limit {
                                attempt!(Err::<(), _>(self.raise(Failure::OutOfStack)));
                            }
                            *callee.sub(1) = Word(pc as u64);
                            frame = callee;
                        }
                        pc = $code as *const Ins;
                    };
                }
                macro_rules! call {
                    ($function:expr, $is_tail:expr, $arguments:expr) => {{
                        let (function, arguments): (FuncId, [Word; _]) = ($function, $arguments);
                        let row = &mut *table.add(function.0 as usize);
                        if row.heat > 0 {
                            row.heat -= 1;
                            enter!(row.bytecode, $is_tail);
                            arguments.into_iter().enumerate().for_each(|(index, word)| *frame.add(index) = word);
                            continue 'dispatch;
                        }
                        arguments
                            .into_iter()
                            .enumerate()
                            .for_each(|(index, word)| self.registers.arguments[index] = word.0);
                        (function, $is_tail)
                    }};
                }
                macro_rules! direct {
                    ($is_tail:expr, $($operand:literal)*) => {
                        call!(FuncId(ins.constant as u32), $is_tail, [$(register!($operand)),*])
                    };
                }
                macro_rules! apply {
                    ($is_tail:expr, $($operand:literal)*) => {{
                        let arguments = [$(register!($operand)),*];
                        let count = arguments.len() - 1;
                        let mut function = Live::trust(arguments[count]).object_unchecked().header().function();
                        (*pc.cast_mut()).constant = Vote((*pc).constant).cast(function).0;
                        let arity = (*table.add(function.0 as usize)).arity;
                        if arity as usize != count {
                            let adapter = self.code.adapter(function, count);
                            function = attempt!(self.record(adapter));
                        }
                        call!(function, $is_tail, arguments)
                    }};
                }

                // An instruction either goes on by itself, or gives a call whose arguments are staged.
                let (function, is_tail) = 'call: {
                    match ins.opcode {
                        Opcode::Move => register!(0) = register!(1),
                        Opcode::Move2 => {
                            register!(0) = register!(1);
                            register!(2) = register!(3);
                        }
                        Opcode::Constant => register!(0) = Word(ins.constant),
                        Opcode::Add => arith!(int!(1).checked_add(int!(2))),
                        Opcode::Subtract => arith!(int!(1).checked_sub(int!(2))),
                        Opcode::Multiply => arith!((int!(1) >> 1).checked_mul(int!(2))),
                        Opcode::Divide => arith!(int!(1).wrapping_div(divisor!()).checked_mul(2)),
                        Opcode::Remainder => register!(0) = Word(int!(1).wrapping_rem(divisor!()) as u64),
                        Opcode::AddConstant => arith!(int!(1).checked_add(ins.constant as i64)),
                        Opcode::MultiplyConstant => arith!(int!(1).checked_mul(ins.constant as i64)),
                        Opcode::DivideConstant => register!(0) = Word::int((int!(1) >> 1) / ins.constant as i64),
                        Opcode::RemainderConstant => register!(0) = Word::int((int!(1) >> 1) % ins.constant as i64),

                        Opcode::Bits | Opcode::FloatFunction => {
                            register!(0) = on_numbers(ins, register!(1), register!(2))
                        }
                        Opcode::FloatAdd => register!(0) = Word((float!(1) + float!(2)).to_bits()),
                        Opcode::FloatSubtract => register!(0) = Word((float!(1) - float!(2)).to_bits()),
                        Opcode::FloatMultiply => register!(0) = Word((float!(1) * float!(2)).to_bits()),
                        Opcode::FloatDivide => register!(0) = Word((float!(1) / float!(2)).to_bits()),
                        Opcode::UnboxFloat => {
                            register!(0) =
                                Word(register!(1).as_float().map_or_else(|| object!(1).raw_float(), f64::to_bits))
                        }
                        Opcode::BoxFloat => {
                            register!(0) = match Word::float(float!(2)) {
                                Some(word) => word,
                                None => {
                                    make_room!();
                                    let boxed = self.heap.float(float!(2)).map(Live::word);
                                    attempt!(self.record(boxed))
                                }
                            }
                        }
                        Opcode::FloatOfInt => register!(0) = Word((register!(1).as_int() as f64).to_bits()),
                        Opcode::IntOfFloat => register!(0) = Word::int(float!(1) as i64),
                        Opcode::Length => register!(0) = Word::int(object!(1).header().index().into()),
                        Opcode::Load => register!(0) = object!(1).field_unchecked(index!(2)).word(),
                        Opcode::LoadByte => register!(0) = Word::int((*object!(1).byte(index!(2))).into()),
                        Opcode::StorePlain => object!(0).init(index!(1), register!(2)),
                        Opcode::StoreByte => *object!(0).byte(index!(1)) = index!(2) as u8,
                        Opcode::Store => {
                            make_room!();
                            self.heap.mutate(object!(2), index!(3), live!(4));
                        }
                        Opcode::Raised => register!(0) = Word(self.registers.raised),
                        Opcode::IfBelow => unless!(register!(0).0 < register!(1).0),
                        Opcode::IfFloatEqual => unless!(float!(0).eq(&float!(1))),
                        Opcode::IfFloatLess => unless!(float!(0).lt(&float!(1))),
                        Opcode::IfFloatLessEqual => unless!(float!(0).le(&float!(1))),
                        Opcode::Jump => jump!(ins.pointer),
                        Opcode::IfSame => unless!(int!(0) == int!(1)),
                        Opcode::IfLess => unless!(int!(0) < int!(1)),
                        Opcode::IfLessEqual => unless!(int!(0) <= int!(1)),
                        Opcode::IfSameConstant => unless!(register!(0).0 == ins.constant),
                        Opcode::IfDiffersConstant => unless!(register!(0).0 != ins.constant),
                        Opcode::IfLessConstant => unless!(int!(0) < ins.constant as i64),
                        Opcode::IfGreaterConstant => unless!(int!(0) > ins.constant as i64),
                        Opcode::IfTag => unless!(key_of(live!(0)) == ins.constant),
                        Opcode::IfRuns => unless!(u64::from(object!(0).header().index()) == ins.constant),
                        Opcode::IfTest => unless!(self.holds(decode_test(ins.constant), live!(0), register!(1))),
                        Opcode::SwitchCtor | Opcode::SwitchInt => {
                            let (value, table) = (register!(0), &*(ins.pointer as *const JumpTable));
                            let number = match live!(0).as_object() {
                                Some(object) => object.header().index().into(),
                                None if value.is_int() => value.as_int() as u64,
                                None => {
                                    (value.0 >> 3).wrapping_sub(Immediate::ctor(cleat_frontend::CtorId(0)).0.into())
                                }
                            };
                            jump!(
                                *table
                                    .targets
                                    .get(number.wrapping_sub(ins.constant) as usize)
                                    .unwrap_or(&table.default)
                            )
                        }
                        Opcode::SwitchSearch => {
                            let table = &*(ins.pointer as *const JumpTable);
                            jump!(
                                table
                                    .keys
                                    .binary_search(&key_of(live!(0)))
                                    .map_or(table.default, |at| table.targets[at])
                            )
                        }

                        Opcode::Field => register!(0) = object!(1).field_unchecked(ins.constant as usize).word(),
                        Opcode::Field2 => {
                            let object = object!(0);
                            register!(1) = object.field_unchecked(ins.operands[4].into()).word();
                            register!(2) = object.field_unchecked(ins.operands[5].into()).word();
                        }
                        Opcode::Field3 => {
                            let object = object!(0);
                            register!(1) = object.field_unchecked(ins.operands[4].into()).word();
                            register!(2) = object.field_unchecked(ins.operands[5].into()).word();
                            register!(3) = object.field_unchecked(ins.operands[6].into()).word();
                        }
                        Opcode::SetField => self.heap.store(object!(0), ins.constant as usize, live!(1)),
                        Opcode::Peek => register!(0) = live!(1).peek().word(),
                        Opcode::BeginThunk => {
                            if self.registers.thread.handlers == 0 {
                                object!(1).begin_running();
                            }
                            register!(0) = register!(1).to_handle();
                        }
                        Opcode::FinishThunk => {
                            self.heap.supersede(object!(0), Header::plain(Kind::Evaluated, 1), live!(1))
                        }
                        Opcode::ForwardThunk if self.registers.thread.handlers > 0 => register!(0) = Word::FALSE,
                        Opcode::ForwardThunk => {
                            self.heap.supersede(object!(1), Header(ins.constant), live!(2));
                            register!(0) = Word::TRUE;
                        }
                        Opcode::Tick => {
                            if self.meters.add(Counter::ALL[usize::from(ins.operands[0])], ins.constant) {
                                attempt!(Err::<(), _>(self.raise(Failure::OutOfFuel)));
                            }
                        }
                        Opcode::Due => {
                            let counter = Counter::ALL[usize::from(ins.operands[1])];
                            register!(0) = Word::bool(self.meters.add(counter, ins.constant));
                        }

                        Opcode::Alloc1 => register!(0) = alloc!(0).live().word(),
                        Opcode::Alloc2 => register!(0) = alloc!(0 1).live().word(),
                        Opcode::Alloc3 => register!(0) = alloc!(0 1 2).live().word(),
                        Opcode::Alloc4 => register!(0) = alloc!(0 1 2 3).live().word(),
                        Opcode::Alloc5 => register!(0) = alloc!(0 1 2 3 4).live().word(),
                        Opcode::AllocWide => {
                            let object = alloc!();
                            (0..object.header().field_count())
                                .for_each(|index| object.init(index, Word::immediate(Immediate::HOLE)));
                            register!(0) = object.live().word();
                        }
                        Opcode::Init => object!(0).init(ins.constant as usize, register!(1)),

                        Opcode::Call1 => break 'call direct!(false, 2),
                        Opcode::Call2 => break 'call direct!(false, 2 3),
                        Opcode::Call3 => break 'call direct!(false, 2 3 4),
                        Opcode::Call4 => break 'call direct!(false, 2 3 4 5),
                        Opcode::Call5 => break 'call direct!(false, 2 3 4 5 6),
                        Opcode::TailCall1 => break 'call direct!(true, 2),
                        Opcode::TailCall2 => break 'call direct!(true, 2 3),
                        Opcode::TailCall3 => break 'call direct!(true, 2 3 4),
                        Opcode::TailCall4 => break 'call direct!(true, 2 3 4 5),
                        Opcode::TailCall5 => break 'call direct!(true, 2 3 4 5 6),
                        Opcode::Apply1 => break 'call apply!(false, 2 3),
                        Opcode::Apply2 => break 'call apply!(false, 2 3 4),
                        Opcode::Apply3 => break 'call apply!(false, 2 3 4 5),
                        Opcode::Apply4 => break 'call apply!(false, 2 3 4 5 6),
                        Opcode::TailApply1 => break 'call apply!(true, 2 3),
                        Opcode::TailApply2 => break 'call apply!(true, 2 3 4),
                        Opcode::TailApply3 => break 'call apply!(true, 2 3 4 5),
                        Opcode::TailApply4 => break 'call apply!(true, 2 3 4 5 6),
                        Opcode::Stage => self.registers.arguments[ins.constant as usize] = register!(0).0,
                        Opcode::Unstage => register!(0) = Word(self.registers.arguments[ins.constant as usize]),
                        Opcode::CallStaged | Opcode::TailCallStaged => {
                            break 'call (FuncId(ins.constant as u32), ins.opcode == Opcode::TailCallStaged);
                        }
                        Opcode::ApplyStaged | Opcode::TailApplyStaged => {
                            let count = ins.constant as usize;
                            let function = self.code.function_to_apply(self.staged_closure(count), count);
                            let function = attempt!(self.record(function));
                            break 'call (function, ins.opcode == Opcode::TailApplyStaged);
                        }
                        Opcode::Force => match self.peek(live!(2)) {
                            thunk if thunk.is_indirection() => {
                                break 'call call!(
                                    Live::trust(thunk).object_unchecked().header().function(),
                                    false,
                                    [thunk]
                                );
                            }
                            value => register!(0) = value,
                        },
                        Opcode::TailForce => match self.peek(live!(2)) {
                            thunk if thunk.is_indirection() => {
                                break 'call call!(
                                    Live::trust(thunk).object_unchecked().header().function(),
                                    true,
                                    [thunk]
                                );
                            }
                            value => finish!(value),
                        },
                        Opcode::Try => {
                            self.registers.thread.handlers += 1;
                            break 'call call!(object!(2).header().function(), false, [Word::UNIT, register!(2)]);
                        }
                        Opcode::EndTry => self.registers.thread.handlers -= 1,
                        Opcode::Prim => {
                            safepoint!();
                            let (prim, site) = decode_prim(ins.constant);
                            let value =
                                attempt!(self.prim_out_of_line(prim, site, [register!(2), register!(3), register!(4)]));
                            register!(0) = value;
                        }
                        Opcode::TryPrim => {
                            safepoint!();
                            let (prim, site) = decode_prim(ins.constant);
                            let value = attempt!(self.try_prim(prim, site, [register!(2), register!(3), register!(4)]));
                            register!(0) = value;
                        }
                        Opcode::Catch => (self.registers.trap, self.registers.raised) = (ins.constant, register!(0).0),
                        Opcode::Return => finish!(register!(0)),
                        Opcode::Raise => attempt!(Err(self.raise(Failure::Fault(FaultId(ins.constant as u32))))),
                        Opcode::Throw => {
                            let failed = self.raise(Failure::Fault(FaultId(ins.constant as u32)));
                            self.registers.raised = register!(0).0;
                            attempt!(Err(failed))
                        }
                        Opcode::Halt | Opcode::Boundary => return Ok(Ending::Value(register!(0))),
                    }
                    jump!(pc.add(1))
                };

                match attempt!(self.runnable(function)) {
                    Runnable::Bytecode(code) => {
                        enter!(code, is_tail);
                        self.receive_arguments(frame);
                    }
                    Runnable::Native(code) => {
                        if is_tail {
                            // This frame is done with, so the call stands where the caller's did.
                            pc = ((*frame.sub(1)).0 as usize & !SCANNED) as *const Ins;
                            frame = frame.sub((*pc).operands[1] as usize);
                            if pc == BOUNDARY.as_ptr() {
                                return Ok(Ending::TailCall(code));
                            }
                        }
                        safepoint!();
                        let value = attempt!(self.call_native(code));
                        *frame.add((*pc).operands[0] as usize) = value;
                        pc = pc.add(1);
                    }
                }
            }
        }
    }

    /// Keeps the primitives' code, and the registers that it wants, out of the dispatch loop.
    #[inline(never)]
    pub(super) unsafe fn prim_out_of_line(&mut self, prim: Prim, site: Site, operands: [Word; 3]) -> Recorded<Word> {
        // SAFETY: as for `prim`.
        unsafe { self.prim(prim, site, operands) }
    }

    /// After the instruction at `pc` has failed: where to go on, if a `try` of this run catches the error.
    #[cold]
    unsafe fn unwind(&mut self, mut pc: *const Ins, mut frame: *mut Word) -> Recorded<(*const Ins, *mut Word)> {
        // SAFETY: frames link to their callers' instructions as far as the boundary.
        unsafe {
            (self.threads.current.bytecode.frame, self.threads.current.bytecode.at) = (frame, pc);
            self.trace_failure(None);
            while pc != BOUNDARY.as_ptr() {
                if (*pc).opcode == Opcode::Try {
                    plant!(InterpreterCatchesAll, self.registers.is_catchable = true);
                    if self.registers.is_catchable {
                        *frame.add((*pc).operands[0].into()) = Word::NOTHING;
                        return Ok((pc.add(1), frame));
                    }
                    self.registers.thread.handlers -= 1;
                }
                pc = ((*frame.sub(1)).0 as usize & !SCANNED) as *const Ins;
                frame = frame.sub((*pc).operands[1].into());
            }
        }
        Err(Failed)
    }
}
