//! What the machine and a native-code compiler promise each other.
//!
//! A native function takes its first [`REGISTER_ARGUMENTS`] arguments in the System V registers and
//! the rest in [`Registers::arguments`], keeps a frame pointer, and has the heap pointer in `r15`.
//! It never sees an error: the stubs unwind to the nearest `try`, or to the Rust code that called it.

mod gate;
mod stack;
mod stubs;

pub use crate::code::Entry;
pub use crate::heap::Region;
pub(crate) use gate::Gates;
pub(crate) use stack::{NativeStack, Safepoints};

use crate::word::Word;
use cleat_ir::*;
use rustc_hash::FxHashMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub const REGISTER_ARGUMENTS: usize = 6;

/// The part of the machine's state that native code reads and writes.
#[derive(Default)]
#[repr(C)]
pub struct Registers {
    /// Out of date while native code runs.
    pub heap_pointer: usize,
    /// Once the heap pointer is past this, code must collect before it allocates.
    pub heap_limit: usize,
    /// Once the stack pointer is below this, a function that makes calls must raise.
    pub stack_limit: usize,
    /// Where the next old field that is changed is noted.
    pub remembered_top: usize,
    /// How many `try`s are running in this thread.
    pub handlers: usize,
    /// The frame of the stub through which native code last called out.
    pub(crate) exit_frame: usize,
    /// Where an error unwinds to.
    pub(crate) landing: usize,
    /// Of the error that was recorded last.
    pub(crate) is_catchable: bool,
    /// Arguments on their way to a function, or parts of its result on their way back. No collection happens meanwhile.
    pub arguments: [u64; MAX_ARITY + 2],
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
    pub fn encode(self) -> u64 {
        let (variant, payload) = match self {
            Self::Fault(fault) => (0, fault.0),
            Self::Overflow(site) => (1, site.0),
            Self::Divide(site) => (2, site.0),
            Self::Fuel => (3, 0),
            Self::Stack => (4, 0),
        };
        u64::from(payload) << 3 | variant
    }

    pub(crate) fn decode(code: u64) -> Self {
        let payload = (code >> 3) as u32;
        [
            Self::Fault(FaultId(payload)),
            Self::Overflow(Site(payload)),
            Self::Divide(Site(payload)),
            Self::Fuel,
            Self::Stack,
        ][code as usize & 7]
    }
}

pub fn encode_prim(prim: Prim, site: Site) -> u64 {
    u64::from(site.0) << 8 | prim as u64
}

#[inline]
pub(crate) fn decode_prim(code: u64) -> (Prim, Site) {
    (Prim::ALL[code as u8 as usize], Site((code >> 8) as u32))
}

/// Addresses that are fixed for a run. Each routine takes the registers' address first.
#[derive(Clone, Debug)]
pub struct Target {
    pub mode: Mode,
    pub registers: usize,
    pub meters: usize,
    /// An [`Entry`] for each function.
    pub entries: usize,
    pub young: std::ops::Range<usize>,
    /// `(registers)`: a safepoint that collects, and keeps every register but `r15`.
    pub collect: usize,
    /// `(registers, encoded prim, a, b, c) -> value`: a safepoint.
    pub prim: usize,
    /// The same for a leaf, which is no safepoint.
    pub leaf_prim: usize,
    /// `(registers, encoded trap)`: does not return.
    pub trap: usize,
    /// `(registers, closure, its code for one argument) -> value`: a safepoint that does [`Op::Try`].
    pub attempt: usize,
}

/// A function to compile. It is self-contained, so another thread can do that.
pub struct Unit {
    pub id: FuncId,
    pub name: String,
    pub body: Body,
    /// The word of each static that the body mentions.
    pub statics: FxHashMap<StaticId, Word>,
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

pub struct Compiled {
    pub entry: usize,
    pub safepoints: Vec<Safepoint>,
}

pub trait Compiler: Send {
    /// The code lives as long as the compiler.
    fn compile(&mut self, unit: &Unit) -> Result<Compiled, String>;

    /// The compiler's own IR for the unit, or its machine code.
    fn list(&mut self, unit: &Unit, machine_code: bool) -> Result<String, String>;
}

/// Starts a compiler. This is put off until it is needed, since most short runs never get there.
pub type Backend = fn(Target) -> Result<Box<dyn Compiler>, String>;
