//! Register bytecode for the interpreter.

mod compile;

pub(crate) use compile::compile;

use crate::layout::{Header, KIND_MASK, Word};
use cleat_ir::{Arith, Case, FuncId, Kind, Test, Trail};
use std::fmt::Write;

/// A slot of the current frame.
pub(crate) type Register = u16;

/// The most operands that one instruction has.
pub(crate) const OPERANDS: usize = 7;

/// `a`, `b`, … are the operand registers, and `k` is the constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u16)]
pub(crate) enum Opcode {
    /// `a = b`
    Move,
    /// `a = b`, then `c = d`
    Move2,
    /// `a = k`
    Constant,
    // `a = b op c`; the pointer is the site.
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    // `a = b op k`. Only a sum has a doubled `k`, and a divisor is above 0.
    AddConstant,
    MultiplyConstant,
    DivideConstant,
    RemainderConstant,

    /// `a = b op c`, for the intrinsic `k`.
    Bits,
    // The same on raw floats. `FloatFunction` has any other intrinsic `k`.
    FloatAdd,
    FloatSubtract,
    FloatMultiply,
    FloatDivide,
    FloatFunction,
    // `a` is made from `b`.
    UnboxFloat,
    FloatOfInt,
    IntOfFloat,
    Length,
    // `a` = element `c` of `b`.
    Load,
    LoadByte,
    // Element `b` of `a` = `c`.
    StorePlain,
    StoreByte,
    /// Records the encoded trap `k`, with `a` as what was raised.
    Catch,
    /// `a` = what was raised.
    Raised,
    // Each goes to the pointer unless its test of `a`, and of `b` or `k`, holds.
    Jump,
    IfSame,
    IfLess,
    IfLessEqual,
    IfBelow,
    IfFloatEqual,
    IfFloatLess,
    IfFloatLessEqual,
    IfSameConstant,
    IfDiffersConstant,
    IfLessConstant,
    IfGreaterConstant,
    /// `k` is a header; `a` may be no pointer.
    IfTag,
    /// `a` is a closure of function `k`.
    IfRuns,
    /// `k` is an encoded [`Test`].
    IfTest,
    /// Jumps by the constructor or integer in `a`, less `k`. The pointer is a [`JumpTable`].
    SwitchCtor,
    SwitchInt,
    /// The pointer is a [`JumpTable`] that is searched.
    SwitchSearch,

    /// `a` = field `k` of `b`.
    Field,
    /// `b` and `c` = fields `e` and `f` of `a`.
    Field2,
    /// `b`, `c` and `d` = fields `e`, `f` and `g` of `a`.
    Field3,
    /// Field `k` of `a` = `b`.
    SetField,
    /// `a = b`, through indirections.
    Peek,
    /// `a` = the handle of the thunk `b`.
    BeginThunk,
    FinishThunk,
    /// Forwards `b` to `c` with the header `k`; `a` says whether it did.
    ForwardThunk,
    /// Adds `k` to the counter numbered `a`.
    Tick,
    /// Adds `k` to the counter numbered `b`; `a` says whether that is past its limit.
    Due,

    // Safepoints: the pointer says what is live. The result goes to `a`, and `b` is the size of the frame.
    /// `k` is the header, and the fields are `c`….
    Alloc1,
    Alloc2,
    Alloc3,
    Alloc4,
    Alloc5,
    /// The object is to be filled by `Init`s, and holds holes until then.
    AllocWide,
    /// Boxes `c`.
    BoxFloat,
    /// Element `d` of `c` = `e`.
    Store,
    /// Field `k` of the new object `a` = `b`.
    Init,
    /// `k` is the function, and the arguments are `c`….
    Call1,
    Call2,
    Call3,
    Call4,
    Call5,
    /// The last of `c`… is the closure. `k` is the instruction's [`Vote`].
    Apply1,
    Apply2,
    Apply3,
    Apply4,
    /// Puts `a` in the argument register `k`.
    Stage,
    /// `a` = the argument register `k`.
    Unstage,
    /// Calls function `k` on the staged arguments.
    CallStaged,
    /// Applies the staged closure to the `k` staged arguments before it.
    ApplyStaged,
    Force,
    Try,
    EndTry,
    Prim,
    TryPrim,

    TailCall1,
    TailCall2,
    TailCall3,
    TailCall4,
    TailCall5,
    TailApply1,
    TailApply2,
    TailApply3,
    TailApply4,
    TailCallStaged,
    TailApplyStaged,
    TailForce,
    Return,
    /// `k` is the fault.
    Raise,
    /// The same, for the package in `a`.
    Throw,
    /// Never runs: it is the call that a run of the interpreter returns to.
    Boundary,
    /// Leaves the interpreter with `a`.
    Halt,
}

/// Wide enough to hold a value and an address, so that no instruction needs a pool.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(crate) struct Ins {
    pub opcode: Opcode,
    pub operands: [Register; OPERANDS],
    pub constant: u64,
    pub pointer: usize,
}

/// The registers that hold values across a safepoint: an odd bit mask, shifted left by one, or the
/// address of a list.
pub(crate) type LiveList = Vec<Register>;

pub(crate) struct JumpTable {
    /// Sorted; empty where the targets are indexed.
    pub keys: Vec<u64>,
    pub targets: Vec<usize>,
    pub default: usize,
}

/// A function's instructions, and what their pointers point to.
pub(crate) struct Bytecode {
    instructions: Box<[Ins]>,
    /// The position at which each trail takes over.
    trails: Box<[(u32, Trail)]>,
    #[expect(clippy::vec_box, reason = "instructions hold their addresses")]
    _live_lists: Vec<Box<LiveList>>,
    #[expect(clippy::vec_box, reason = "instructions hold their addresses")]
    _tables: Vec<Box<JumpTable>>,
}

/// What `SwitchSearch` and `IfTag` compare: a word that is no pointer, or else its tag as a pointer would be tagged.
fn search_key(case: Case) -> u64 {
    match case {
        Case::Int(n) => Word::int(n).0,
        Case::Immediate(immediate) => Word::immediate(immediate).0,
        Case::Object(tag) => tag_key(Header::new(tag, 0)),
    }
}

#[inline]
pub(crate) fn tag_key(header: Header) -> u64 {
    u64::from(header.index()) << 32 | (header.0 & KIND_MASK) << 2 | 1
}

/// Which function an application has mostly met, by Boyer and Moore's majority vote: the leader in
/// the low half, and its lead in the high half.
#[derive(Clone, Copy)]
pub(crate) struct Vote(pub u64);

impl Vote {
    const ONE: u64 = 1 << 32;

    #[inline]
    pub fn cast(self, function: FuncId) -> Self {
        Self(match self.0 {
            tally if tally as u32 == function.0 => tally.wrapping_add(Self::ONE),
            tally @ Self::ONE.. => tally - Self::ONE,
            _ => function.0.into(),
        })
    }
}

const ARITHS: [Arith; 5] = [Arith::Add, Arith::Subtract, Arith::Multiply, Arith::Divide, Arith::Remainder];

fn encode_test(test: Test) -> u64 {
    match test {
        Test::IsInt => 0,
        Test::IsReady => 1,
        Test::Is(kind) => 2 | (kind as u64) << 8,
        Test::Takes(count) => 3 | u64::from(count) << 8,
        Test::Fits(arith) => 4 | (arith as u64) << 8,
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

#[inline]
pub(crate) fn decode_test(code: u64) -> Test {
    let payload = (code >> 8) as usize;
    match code as u8 {
        0 => Test::IsInt,
        1 => Test::IsReady,
        2 => Test::Is(Kind::ALL[payload]),
        3 => Test::Takes(payload as u32),
        _ => Test::Fits(ARITHS[payload]),
    }
}

impl Bytecode {
    /// The interpreter writes votes through this.
    pub fn start(&mut self) -> usize {
        self.instructions.as_mut_ptr() as usize
    }

    /// None if the instruction is not here.
    pub fn trail_at(&self, address: usize) -> Option<Trail> {
        let position = address
            .checked_sub(self.instructions.as_ptr() as usize)
            .map(|bytes| bytes / size_of::<Ins>())
            .filter(|&at| at < self.instructions.len())?;
        Some(
            self.trails[..self.trails.partition_point(|&(start, _)| start as usize <= position)]
                .last()
                .map_or(Trail::NONE, |last| last.1),
        )
    }

    /// For each application of a closure, the function that leads its vote by at least `lead`.
    pub fn usual_callees(&self, lead: u32) -> Vec<Option<FuncId>> {
        use Opcode::*;
        let usual = |ins: &Ins| match ins.opcode {
            Apply1 | Apply2 | Apply3 | Apply4 | TailApply1 | TailApply2 | TailApply3 | TailApply4 => {
                Some((ins.constant / Vote::ONE >= lead.into()).then_some(FuncId(ins.constant as u32)))
            }
            ApplyStaged | TailApplyStaged => Some(None),
            _ => None,
        };
        self.instructions.iter().filter_map(usual).collect()
    }

    pub fn listing(&self) -> String {
        let mut text = String::new();
        for (position, ins) in self.instructions.iter().enumerate() {
            let used = ins.operands.iter().rposition(|&operand| operand != 0).map_or(1, |last| last + 1);
            let _ = write!(text, "  {position:4}  {:?} {:?}", ins.opcode, &ins.operands[..used]);
            if ins.constant != 0 {
                let _ = write!(text, " k={:#x}", ins.constant);
            }
            if self.instructions.as_ptr_range().contains(&(ins.pointer as *const Ins)) {
                let _ = write!(text, " -> {}", (ins.pointer - self.instructions.as_ptr() as usize) / size_of::<Ins>());
            }
            text.push('\n');
        }
        text
    }
}
