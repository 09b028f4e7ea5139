//! A function's code: basic blocks with parameters.

use crate::{Atom, FuncId, Immediate, Kind, Prim, Repr, Tag, Trail, Var};
use cleat_frontend::id::Table;
use cleat_frontend::{Builtin, Intrinsic, MAX_INT, MIN_INT, TermId, VarId, define_id};
use smallvec::SmallVec;

define_id!(pub BlockId);
define_id!(
    /// A [`Fault`] at a [`Site`].
    pub FaultId
);

/// The most arguments of a call whose callee's arity is unknown.
pub const MAX_APPLY: usize = 5;
/// The most parameters of a function, without its closure.
pub const MAX_ARITY: usize = 15;

pub type Operands = SmallVec<[Atom; 3]>;

/// The term that a run-time error points at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Site(pub u32);

impl Site {
    pub const NONE: Self = Self(u32::MAX);

    pub fn term(self) -> Option<TermId> {
        (self != Self::NONE).then_some(TermId(self.0))
    }
}

impl From<TermId> for Site {
    fn from(term: TermId) -> Self {
        Self(term.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fault {
    Error,
    Match,
    Argument(Builtin),
    Operand(Intrinsic),
    Overflow,
    Divide,
    /// A value is raised. The exit's operand is a package of its type, itself and the [`Site`] of the `raise`.
    Thrown,

    /// The rebind does not supply this unbinder.
    Rebind(VarId),
    /// Says what was wanted.
    Stuck(&'static str),
    Time,
    /// A thunk needs its own value.
    Cycle,
}

impl Fault {
    pub fn is_catchable(self) -> bool {
        !matches!(self, Self::Stuck(_) | Self::Time | Self::Cycle)
    }
}

/// Block 0 is the entry, and its parameters are the function's. See [`verify`](crate::verify()) for the rest.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Body {
    pub blocks: Table<BlockId, Block>,
    /// How each variable is held.
    pub reprs: Table<Var, Repr>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    pub params: Vec<Var>,
    pub insts: Vec<Inst>,
    pub exit: Exit,
    /// Those of the exit.
    pub operands: Operands,
    /// That of a tail call or raise.
    pub trail: Trail,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Inst {
    pub result: Var,
    pub op: Op,
    pub operands: Operands,
    pub trail: Trail,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Arith(Arith, Check),
    /// An intrinsic on two integers that cannot fail.
    Bits(Intrinsic),
    /// An intrinsic on one or two raw floats.
    Float(Intrinsic),
    /// Makes a value of a raw float. One that no word can hold is allocated.
    BoxFloat,
    UnboxFloat,
    FloatOfInt,
    /// The float is known to fit.
    IntOfFloat,
    /// That of a string, array or buffer's bytes.
    Length,
    /// Reads an array, or a reference at the index 0. The index is in range, as it is for the next three.
    Load,
    Store(Stored),
    LoadByte,
    StoreByte,
    /// The package of the value that a `Try` has just caught, or `NOTHING` if it caught an error.
    Raised,

    /// Gives a bool.
    Test(Test),
    Alloc(Tag),
    /// Reads a field that will not change again.
    Field(u32),
    /// Reads what a thunk or delay has captured.
    Postponed(u32),
    /// Fills a hole, or gives a `let rec` cell its function.
    SetField(u32),
    /// Reads a cell, which a patch may change.
    Contents,
    /// Follows indirections as far as it can without running code.
    Peek,
    Call(Callee),
    /// Sets a part of the result other than the first, just before the return. See [`Convention`](crate::Convention).
    PutExtra(u32),
    /// Reads one, just after the call.
    GetExtra(u32),
    /// Applies a closure to `()`. Gives `NOTHING` if that raises an error that `try` catches.
    Try,
    Prim(Prim, Site),
    /// The same, but gives `NOTHING` where that raises an error that `try` catches.
    TryPrim(Prim, Site),
    /// Records a fault as if a `Try` had caught it. The operand is what [`Op::Raised`] is to give.
    Catch(FaultId),
    /// Adds to a counter, and raises `fuel` if that passes its limit.
    Tick(Counter, u32),
    /// Adds to a counter, and gives whether it has passed its limit.
    Due(Counter, u32),
    /// Lets go of what a thunk has captured, unless a handler could need it again. Gives the *handle* through which its own
    /// code changes it, and which alone does not keep its fields alive.
    BeginThunk,
    /// Overwrites a thunk with its value.
    FinishThunk(Held),
    /// Makes a running thunk [`Kind::Forwarded`] to another, unless a handler could need it again. Gives whether it did.
    /// It may also decline while little stack is in use.
    ForwardThunk(FuncId),
}

/// How a thunk's code refers to the thunk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Held {
    Directly,
    ByHandle,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stored {
    /// It needs no write barrier.
    NoPointer,
    /// The barrier may collect garbage, once the value is stored.
    Any,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Callee {
    /// The operands are the arguments, then the closure if the function takes one.
    Direct(FuncId),
    /// The operands are the arguments, then a closure of any arity. Beyond [`MAX_APPLY`] the arity is exact.
    Closure,
    /// Resolves the one operand to a value that is no indirection.
    Force,
    /// Only inside the optimiser: the code of a thunk that nothing else can see, which must be inlined.
    Unshared(FuncId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arith {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

/// The result of an [`Op::Bits`].
#[inline]
pub fn bits(operation: Intrinsic, left: i64, right: i64) -> i64 {
    #[expect(clippy::wildcard_enum_match_arm, reason = "lowering chooses the operations")]
    let wide = match operation {
        Intrinsic::WrappingAdd => left + right,
        Intrinsic::WrappingSubtract => left - right,
        Intrinsic::WrappingMultiply => left.wrapping_mul(right),
        Intrinsic::And => left & right,
        Intrinsic::Or => left | right,
        Intrinsic::Xor => left ^ right,
        Intrinsic::ShiftLeft => left << (right & 63),
        Intrinsic::ShiftRight => left >> (right & 63),
        Intrinsic::ShiftRightLogical => (left & i64::MAX) >> (right & 63),
        _ => unreachable!("{operation:?} is not on bits"),
    };
    wide << 1 >> 1
}

impl Arith {
    /// None where the operation raises.
    #[inline]
    pub fn apply(self, left: i64, right: i64) -> Option<i64> {
        let exact = match self {
            Self::Add => left.checked_add(right),
            Self::Subtract => left.checked_sub(right),
            Self::Multiply => left.checked_mul(right),
            Self::Divide => left.checked_div(right),
            Self::Remainder => left.checked_rem(right),
        };
        exact.filter(|result| (MIN_INT..=MAX_INT).contains(result))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Check {
    /// May raise `overflow` or `divide`.
    Raises(Site),
    Safe,
    /// Safe, and neither operand is negative.
    Natural,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Test {
    /// Whether two values are the same word.
    Same,
    Less,
    LessEqual,
    /// Whether the first integer is at least 0, and less than the second, which is not negative.
    Below,
    FloatEqual,
    FloatLess,
    FloatLessEqual,
    IsInt,
    /// Whether a value is no indirection.
    IsReady,
    Is(Kind),
    /// Whether a closure does nothing until it has at least this many values.
    Takes(u32),
    /// Whether a closure is tagged with this function. It may fail for no reason, as it only guards a short cut.
    Runs(FuncId),
    /// Whether the operation would not raise.
    Fits(Arith),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Counter {
    Beta,
    /// Applications to a type or name.
    Idle,
    ThunksMade,
    ThunksForced,
    UpdatePoints,
    /// Work done since the last look at the clock.
    Work,
    /// Those of `for` loops.
    Turns,
    /// How many samples a profile is waiting for.
    Samples,
}

impl Counter {
    pub const ALL: [Self; 8] = [
        Self::Beta,
        Self::Idle,
        Self::ThunksMade,
        Self::ThunksForced,
        Self::UpdatePoints,
        Self::Work,
        Self::Turns,
        Self::Samples,
    ];
}

#[derive(Clone, Debug, PartialEq)]
pub enum Exit {
    Return,
    TailCall(Callee),
    Jump(BlockId),
    /// To the first block if the test holds.
    Branch(Test, [BlockId; 2]),
    Switch(Box<Switch>),
    Raise(FaultId),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Switch {
    /// Each leads to the target at its index.
    pub cases: Vec<(Case, usize)>,
    /// None if the cases cover every value that can arrive.
    pub default: Option<usize>,
    pub targets: Vec<BlockId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Case {
    Int(i64),
    Immediate(Immediate),
    /// A tuple, constructor or record.
    Object(Tag),
}

impl Op {
    /// Whether the instruction can be dropped when its result is unused.
    pub fn is_pure(self) -> bool {
        match self {
            Self::Arith(_, check) => !matches!(check, Check::Raises(_)),
            Self::Test(_) | Self::Alloc(_) | Self::Field(_) | Self::Postponed(_) | Self::Contents | Self::Peek => true,
            Self::Bits(_)
            | Self::Float(_)
            | Self::BoxFloat
            | Self::UnboxFloat
            | Self::FloatOfInt
            | Self::IntOfFloat
            | Self::Length
            | Self::Load
            | Self::LoadByte => true,
            Self::Store(_) | Self::StoreByte | Self::Raised | Self::TryPrim(..) | Self::Catch(_) => false,
            Self::Prim(prim, _) => prim.is_pure(),
            Self::SetField(_)
            | Self::Call(_)
            | Self::PutExtra(_)
            | Self::GetExtra(_)
            | Self::Try
            | Self::Tick(..)
            | Self::Due(..)
            | Self::BeginThunk
            | Self::FinishThunk(_)
            | Self::ForwardThunk(_) => false,
        }
    }

    /// Whether it takes room in the nursery on some path, and so may have to collect first.
    pub fn may_allocate(self) -> bool {
        matches!(self, Self::Alloc(_) | Self::BoxFloat | Self::Store(Stored::Any))
    }

    /// Whether its operands alone decide its result.
    pub fn is_function(self) -> bool {
        matches!(
            self,
            Self::Arith(..)
                | Self::Bits(_)
                | Self::Float(_)
                | Self::UnboxFloat
                | Self::FloatOfInt
                | Self::IntOfFloat
                | Self::Length
                | Self::Field(_)
        )
    }

    /// Whether other code always runs, so that garbage may be collected before the result is there.
    pub fn is_call(self) -> bool {
        match self {
            Self::Call(callee) => callee != Callee::Force,
            Self::Try | Self::TryPrim(..) => true,
            Self::Catch(_) => false,
            Self::Prim(prim, _) => !prim.is_leaf(),
            Self::Bits(_)
            | Self::Float(_)
            | Self::BoxFloat
            | Self::UnboxFloat
            | Self::FloatOfInt
            | Self::IntOfFloat
            | Self::Length
            | Self::Load
            | Self::LoadByte
            | Self::Store(_)
            | Self::StoreByte
            | Self::Raised => false,
            Self::Arith(..)
            | Self::Test(_)
            | Self::Alloc(_)
            | Self::Field(_)
            | Self::Postponed(_)
            | Self::SetField(_)
            | Self::Contents
            | Self::Peek
            | Self::PutExtra(_)
            | Self::GetExtra(_)
            | Self::Tick(..)
            | Self::Due(..)
            | Self::BeginThunk
            | Self::FinishThunk(_)
            | Self::ForwardThunk(_) => false,
        }
    }
}

impl Exit {
    /// What it does with its operands, if an instruction could do the same.
    pub fn op(&self) -> Option<Op> {
        match *self {
            Self::TailCall(callee) => Some(Op::Call(callee)),
            Self::Branch(test, _) => Some(Op::Test(test)),
            Self::Return | Self::Jump(_) | Self::Switch(_) | Self::Raise(_) => None,
        }
    }

    pub fn targets(&self) -> &[BlockId] {
        match self {
            Self::Jump(target) => std::slice::from_ref(target),
            Self::Branch(_, targets) => targets,
            Self::Switch(switch) => &switch.targets,
            Self::Return | Self::TailCall(_) | Self::Raise(_) => &[],
        }
    }

    pub fn targets_mut(&mut self) -> &mut [BlockId] {
        match self {
            Self::Jump(target) => std::slice::from_mut(target),
            Self::Branch(_, targets) => targets,
            Self::Switch(switch) => &mut switch.targets,
            Self::Return | Self::TailCall(_) | Self::Raise(_) => &mut [],
        }
    }
}

impl Inst {
    /// One that is not in the source.
    pub fn new(result: Var, op: Op, operands: &[Atom]) -> Self {
        Self { result, op, operands: operands.into(), trail: Trail::NONE }
    }
}

impl Block {
    /// The operands of every instruction and of the exit.
    pub fn uses(&self) -> impl Iterator<Item = Var> {
        self.insts.iter().flat_map(|inst| &inst.operands).chain(&self.operands).filter_map(|atom| atom.var())
    }

    /// Every call, with its operands and whether it is the exit.
    pub fn calls(&self) -> impl Iterator<Item = (Callee, &Operands, bool)> {
        let inner = self.insts.iter().filter_map(|inst| {
            if let Op::Call(callee) = inst.op { Some((callee, &inst.operands, false)) } else { None }
        });
        inner.chain(if let Exit::TailCall(callee) = self.exit { Some((callee, &self.operands, true)) } else { None })
    }
}

impl Body {
    pub const ENTRY: BlockId = BlockId(0);

    pub fn params(&self) -> &[Var] {
        &self.blocks[Self::ENTRY].params
    }

    /// A variable for a tagged value.
    pub fn new_var(&mut self) -> Var {
        self.reprs.push(Repr::Tagged)
    }

    /// An instruction, with a new variable for its result.
    pub fn new_inst(&mut self, op: Op, operands: &[Atom]) -> Inst {
        Inst::new(self.reprs.push(op.signature().result.repr), op, operands)
    }

    pub fn repr(&self, atom: Atom) -> Repr {
        atom.var().map_or(Repr::Tagged, |var| self.reprs[var])
    }

    /// A table with an entry for each variable.
    pub fn per_var<T: Clone>(&self, initial: T) -> Table<Var, T> {
        Table::filled(self.reprs.len(), initial)
    }

    /// A table with an entry for each block.
    pub fn per_block<T: Clone>(&self, initial: T) -> Table<BlockId, T> {
        Table::filled(self.blocks.len(), initial)
    }

    /// Roughly how much code it is.
    pub fn size(&self) -> usize {
        self.blocks.values().map(|block| block.insts.len() + usize::from(!matches!(block.exit, Exit::Jump(_)))).sum()
    }

    pub fn calls(&self) -> impl Iterator<Item = (Callee, &Operands, bool)> {
        self.blocks.values().flat_map(Block::calls)
    }

    /// Which blocks can get back to `header`. Loops do not nest.
    pub fn loop_of(&self, header: BlockId) -> Table<BlockId, bool> {
        let mut is_inside = self.per_block(false);
        for (id, block) in self.blocks.iter().rev().take_while(|&(id, _)| id >= header) {
            is_inside[id] = block.exit.targets().iter().any(|&target| target == header || is_inside[target]);
        }
        is_inside
    }

    /// How many calls of `callee` are not tail calls.
    pub(crate) fn inner_calls(&self, callee: Callee) -> usize {
        self.calls().filter(|&(called, _, is_tail)| called == callee && !is_tail).count()
    }

    pub(crate) fn replace_uses(&mut self, replacement: impl Fn(Atom) -> Atom) {
        for block in self.blocks.values_mut() {
            let operands = block.insts.iter_mut().flat_map(|inst| &mut inst.operands).chain(&mut block.operands);
            operands.for_each(|atom| *atom = replacement(*atom));
        }
    }

    /// Adds a copy of all the code, and gives its entry.
    pub(crate) fn append_copy(&mut self) -> BlockId {
        let (blocks, vars) = (self.blocks.len() as u32, self.reprs.len() as u32);
        for id in self.blocks.ids() {
            let mut block = self.blocks[id].clone();
            block
                .params
                .iter_mut()
                .chain(block.insts.iter_mut().map(|inst| &mut inst.result))
                .for_each(|var| var.0 += vars);
            for atom in block.insts.iter_mut().flat_map(|inst| &mut inst.operands).chain(&mut block.operands) {
                if let Atom::Var(var) = atom {
                    var.0 += vars;
                }
            }
            block.exit.targets_mut().iter_mut().for_each(|target| target.0 += blocks);
            self.blocks.push(block);
        }
        self.reprs = self.reprs.values().chain(self.reprs.values()).copied().collect();
        BlockId(blocks)
    }

    /// Drops unreachable blocks, and puts the rest in reverse postorder with first targets first.
    pub fn reorder(&mut self) {
        let mut seen = self.per_block(false);
        let (mut postorder, mut path) = (Vec::with_capacity(self.blocks.len()), vec![(Self::ENTRY, 0)]);
        seen[Self::ENTRY] = true;
        while let Some((block, taken)) = path.pop() {
            match self.blocks[block].exit.targets().iter().nth_back(taken) {
                None => postorder.push(block),
                Some(&target) => {
                    path.push((block, taken + 1));
                    if !std::mem::replace(&mut seen[target], true) {
                        path.push((target, 0));
                    }
                }
            }
        }
        let mut renamed = self.per_block(Self::ENTRY);
        for (position, &block) in postorder.iter().rev().enumerate() {
            renamed[block] = BlockId(position as u32);
        }
        let moved = postorder.iter().rev().map(|&id| {
            let mut block = std::mem::take(&mut self.blocks[id]);
            block.exit.targets_mut().iter_mut().for_each(|target| *target = renamed[*target]);
            block.insts.shrink_to_fit();
            block
        });
        self.blocks = moved.collect();
    }
}

impl Default for Block {
    fn default() -> Self {
        Self {
            params: Vec::new(),
            insts: Vec::new(),
            exit: Exit::Return,
            operands: Operands::new(),
            trail: Trail::NONE,
        }
    }
}
