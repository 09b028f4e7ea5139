//! What the machine and a native-code compiler promise each other.
//!
//! A native function has Cranelift's `tail` convention for its first [`REGISTER_ARGUMENTS`] arguments and
//! the rest in [`Registers::arguments`], keeps a frame pointer, and has the heap pointer in the pinned register.
//! It never sees an error: the stubs unwind to the nearest `try`, or to the Rust code that called it.

pub use crate::frames::offsets as context;
use crate::layout::Word;
use cleat_frontend::Intrinsic;
use cleat_ir::{Body, Counter, FaultId, FuncId, MAX_APPLY, MAX_ARITY, Prim, Site, StaticId, Thresholds, Trail};
use rustc_hash::FxHashMap;
use std::cell::Cell;
use std::mem::offset_of;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub const REGISTER_ARGUMENTS: usize = 6;

/// The part of the machine's state that native code reads and writes. The heap's [`Bump`] follows it.
#[derive(Default)]
#[repr(C)]
pub struct Registers {
    pub thread: ThreadRegisters,
    /// Of the error that was recorded last.
    pub(crate) is_catchable: bool,
    /// The package of the value that was raised last, or `NOTHING` after any other error.
    pub raised: u64,
    /// A catchable [`Trap`] that native code has taken to its handler without telling Rust, or 0.
    pub trap: u64,
    /// How many of the thread's handlers only keep thunks whole, and catch nothing.
    pub(crate) idle_handlers: usize,
    /// Where native code returns to when Rust has called it.
    pub(crate) entry_return: usize,
    pub(crate) callbacks: Callbacks,
    /// Arguments on their way to a function, or parts of its result on their way back. No collection happens meanwhile.
    pub arguments: [u64; MAX_ARITY + 2],
}

/// The registers of which each thread has its own.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct ThreadRegisters {
    /// Once the stack pointer is below this, a function that makes calls must raise.
    pub stack_limit: usize,
    /// How many `try`s are running.
    pub handlers: usize,
    /// The frame of the stub through which native code last called out.
    pub(crate) exit_frame: usize,
    /// Where an error unwinds to.
    pub(crate) landing: usize,
    /// While the stack pointer is above this, a thunk waits for the one that it forces last. That is faster than forwarding.
    pub shallow_above: usize,
    /// The address of its [`context`].
    pub context: usize,
}

/// The addresses of the Rust functions that the stubs call, each with the registers' address first.
#[derive(Default)]
#[repr(C)]
pub(crate) struct Callbacks {
    pub collect: usize,
    pub prim: usize,
    pub exchange: usize,
    pub trap: usize,
    pub gate: usize,
    pub barrier: usize,
}

/// The part of the heap's state that compiled code reads and writes.
#[derive(Default)]
#[repr(C)]
pub(crate) struct Bump {
    /// Out of date while native code runs.
    pub pointer: Cell<usize>,
    /// Once the pointer is past this, code must collect before it allocates.
    pub limit: Cell<usize>,
    /// Where the next old field that native code changes is noted.
    pub remembered_top: Cell<usize>,
}

/// From the registers' address, in bytes.
pub const HEAP_POINTER: usize = size_of::<Registers>() + offset_of!(Bump, pointer);
pub const HEAP_LIMIT: usize = size_of::<Registers>() + offset_of!(Bump, limit);
pub const REMEMBERED_TOP: usize = size_of::<Registers>() + offset_of!(Bump, remembered_top);

/// How to run one function. Every call of a closure goes through this, so a function can change tier.
#[repr(C, align(128))]
pub struct Dispatch {
    /// Native code for each number of arguments, which takes the closure after them.
    pub apply: [usize; MAX_APPLY + 1],
    /// Native code for the function's own parameters.
    pub direct: usize,
    /// What [`Test::Takes`](cleat_ir::Test::Takes) compares with.
    pub value_arity: u32,
    pub(crate) arity: u32,
    /// How many more calls may run `bytecode` before the machine looks at the function again.
    pub(crate) heat: i32,
    /// The address of its first instruction.
    pub(crate) bytecode: usize,
}

/// Where a name was last found in a record. Native code reads a table of these, and asks the machine when it misses.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct CachedName {
    pub key: i64,
    pub layout: u32,
    /// That of its field, or -1.
    pub position: i32,
}

impl CachedName {
    pub const COUNT: usize = 1 << 10;
    /// The slot of a key is the top bits of its product with this, plus the layout.
    pub const SPREAD: u64 = 0x9e37_79b9_7f4a_7c15;
    pub const SHIFT: u32 = 64 - Self::COUNT.ilog2();

    #[inline]
    pub(crate) fn slot(key: i64, layout: u32) -> usize {
        (((key as u64).wrapping_mul(Self::SPREAD) >> Self::SHIFT) as usize + layout as usize) % Self::COUNT
    }
}

/// A run-time type that was made lately. Native code reads a table of these.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct CachedType {
    /// Its template, and its first and last argument.
    pub key: [Word; 3],
    pub made: Word,
}

impl CachedType {
    pub const COUNT: usize = 128;
    /// The slot of a key is the sum of its integers times these.
    pub const WEIGHTS: [usize; 3] = [1, 17, 41];

    #[inline]
    pub(crate) fn slot(key: [Word; 3]) -> usize {
        key.iter().zip(Self::WEIGHTS).map(|(word, weight)| word.as_int() as usize * weight).sum::<usize>() % Self::COUNT
    }
}

/// A count and a limit for each [`Counter`]. Another thread may lower a limit, to get the program's attention.
#[repr(C)]
pub struct Meters {
    pub counts: [AtomicU64; Counter::ALL.len()],
    pub limits: [AtomicU64; Counter::ALL.len()],
}

impl Default for Meters {
    fn default() -> Self {
        Self { counts: Default::default(), limits: Counter::ALL.map(|_| AtomicU64::new(u64::MAX)) }
    }
}

impl Meters {
    pub fn count(&self, counter: Counter) -> u64 {
        self.counts[counter as usize].load(Relaxed)
    }

    pub fn set_count(&self, counter: Counter, count: u64) {
        self.counts[counter as usize].store(count, Relaxed);
    }

    pub fn set_limit(&self, counter: Counter, limit: u64) {
        self.limits[counter as usize].store(limit, Relaxed);
    }

    /// Gives whether the count has passed its limit.
    #[inline]
    pub fn add(&self, counter: Counter, amount: u64) -> bool {
        let count = self.count(counter) + amount;
        self.set_count(counter, count);
        count > self.limits[counter as usize].load(Relaxed)
    }
}

/// Why native code cannot go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Trap {
    Fault(FaultId),
    Overflow(Site),
    Divide(Site),
    Fuel,
    Stack,
}

impl Trap {
    /// Never 0.
    pub fn encode(self, trail: Trail) -> u64 {
        let (variant, payload) = match self {
            Self::Fault(fault) => (5, fault.0),
            Self::Overflow(site) => (1, site.0),
            Self::Divide(site) => (2, site.0),
            Self::Fuel => (3, 0),
            Self::Stack => (4, 0),
        };
        u64::from(trail.0) << (64 - Trail::BITS) | u64::from(payload) << 3 | variant
    }

    pub(crate) fn decode(code: u64) -> (Self, Trail) {
        let payload = (code >> 3) as u32;
        let all = [
            Self::Overflow(Site(payload)),
            Self::Divide(Site(payload)),
            Self::Fuel,
            Self::Stack,
            Self::Fault(FaultId(payload)),
        ];
        (all[(code as usize & 7) - 1], Trail((code >> (64 - Trail::BITS)) as u32))
    }
}

pub fn encode_prim(prim: Prim, site: Site) -> u64 {
    let number = Prim::ALL.iter().position(|&other| other == prim).expect("the list is complete");
    u64::from(site.0) << 8 | number as u64
}

/// Added to an encoded primitive, for [`Op::TryPrim`](cleat_ir::Op::TryPrim).
pub const TRIED: u64 = 1 << 40;

#[inline]
pub(crate) fn decode_prim(code: u64) -> (Prim, Site) {
    (Prim::ALL[code as u8 as usize], Site((code >> 8) as u32))
}

/// What can exist in a run. Code need not test for anything else.
#[derive(Clone, Copy, Debug)]
pub struct Possible {
    pub indirections: bool,
    /// Forcing one may run code.
    pub thunks: bool,
    /// The value that one holds may be another.
    pub nested_indirections: bool,
    pub handlers: bool,
    /// A switch may meet a value of another type than its cases.
    pub wrong_kinds: bool,
}

/// What is fixed for a run. Each routine takes the registers' address first.
#[derive(Clone, Debug)]
pub struct Target {
    pub possible: Possible,
    pub thresholds: &'static Thresholds,
    /// Where code is to be placed.
    pub code_space: Range<usize>,
    pub registers: usize,
    pub meters: usize,
    /// A [`Dispatch`] for each function.
    pub dispatch_table: usize,
    /// The table of [`CachedName`]s.
    pub names: usize,
    /// That of [`CachedType`]s.
    pub types: usize,
    pub young: Range<usize>,
    /// `(registers)`: a safepoint that collects, and keeps every register but the pinned one.
    pub collect: usize,
    /// `(registers, encoded prim, a, b, c) -> value`: a safepoint.
    pub prim: usize,
    /// The same for `send` and `recv`.
    pub exchange: usize,
    /// The routine for each leaf, which is called likewise but is no safepoint.
    pub leaf_prim: fn(Prim) -> usize,
    /// For some primitives that allocate: a leaf that takes the heap pointer in place of the encoded prim. It gives the
    /// value and the new pointer, or `NOTHING` if the primitive itself must be called.
    pub quick_prim: fn(Prim) -> Option<usize>,
    /// Gives the routine `(intrinsic, x, y) -> float`, which does not take the registers.
    pub float_function: fn(Intrinsic) -> usize,
    /// `(registers, encoded trap)`: does not return.
    pub trap: usize,
    /// `(registers, encoded trap, package or NOTHING)`: the same for a trap that `try` catches.
    pub throw: usize,
    /// `(registers, closure, its code for one argument) -> value`: a safepoint that does [`Op::Try`](cleat_ir::Op::Try).
    pub attempt: usize,
}

/// A function to compile. It is self-contained, so another thread can do that.
pub struct Unit {
    pub id: FuncId,
    pub name: String,
    pub body: Body,
    /// The word of each static that the body mentions.
    pub statics: FxHashMap<StaticId, Word>,
    /// The bytes of those that are strings, up to [`SHORT_STRING`].
    pub short_strings: FxHashMap<StaticId, Box<[u8]>>,
    /// The faults that the body raises and no `try` catches.
    pub fatal_faults: Vec<FaultId>,
    /// Whether this code will never be replaced, so that later code may call it directly.
    pub is_permanent: bool,
    /// Whether it is code outside every abstraction, which is not worth compiling well.
    pub runs_once: bool,
}

pub struct Safepoint {
    pub return_address: usize,
    /// Where the live values are, relative to the frame pointer.
    pub roots: Vec<i32>,
}

/// The machine copies it into place, on the thread that runs it.
pub struct Compiled {
    /// In the code space, after all earlier code.
    pub entry: usize,
    pub bytes: Vec<u8>,
    pub safepoints: Vec<Safepoint>,
    /// The return address of each call.
    pub trails: Vec<(usize, Trail)>,
}

pub trait Compiler: Send {
    fn compile(&mut self, unit: &Unit) -> Result<Compiled, String>;

    /// The compiler's own IR for the unit, or its machine code.
    fn list(&mut self, unit: &Unit, machine_code: bool) -> Result<String, String>;
}

/// Starts a compiler. This is put off until it is needed, since most short runs never get there.
pub type Backend = fn(Target) -> Result<Box<dyn Compiler>, String>;

/// In bytes. A literal of up to this length is compared by code of its own, which reads so far into any string.
pub const SHORT_STRING: usize = crate::prims::quick::CHUNK;
