//! The code of a run, in whatever form each function has reached.

mod background;
mod native;
mod snapshot;
mod tiers;

pub(crate) use native::cannot_compile;
pub(crate) use tiers::Runnable;
pub use tiers::Tiers;

use crate::bytecode::{Bytecode, Ins};
use crate::heap::{Region, write_bytes};
use crate::native::{Compiler, Gates, Safepoints};
use crate::vm::{Fallible, Vm};
use crate::word::{Header, MOST_FIELDS, Object, Word};
use background::Background;
use cleat_frontend::id::{Id, Table};
use cleat_frontend::{Diagnostic, ErrorKind};
use cleat_host::Tuning;
use cleat_ir::optimise::Optimiser;
use cleat_ir::*;
use std::collections::VecDeque;
use std::time::Duration;
use tiers::{Progress, Thresholds};

const MOST_FUNCTIONS: usize = 1 << 24;
const STATIC_SPACE: usize = 16 << 30;

/// How to run one function. Every call of a closure goes through this, so a function can change tier.
#[repr(C, align(128))]
pub struct Entry {
    /// Native code for each number of arguments, which takes the closure after them.
    pub apply: [usize; MAX_APPLY + 1],
    /// Native code for the function's own parameters.
    pub direct: usize,
    /// What [`Test::Takes`] compares with.
    pub value_arity: u32,
    pub(crate) arity: u32,
    /// How many more calls may run `bytecode` before the machine looks at the function again.
    pub(crate) heat: i32,
    pub(crate) bytecode: *const Ins,
}

pub(crate) struct Code {
    entries: Region,
    progress: Table<FuncId, Progress>,
    static_space: Region,
    static_top: usize,
    pub statics: Table<StaticId, Word>,
    /// Replaced bytecode is kept too, since frames may still be running it.
    bytecode: Vec<Bytecode>,
    /// The adapter for each arity and number of arguments, once it has been needed.
    adapters: [[Option<FuncId>; MAX_APPLY + 1]; MAX_ARITY + 2],
    optimiser: Optimiser,
    tiers: Tiers,
    thresholds: Thresholds,
    pub gates: Option<Gates>,
    /// One of these owns the native code.
    compiler: Option<Box<dyn Compiler>>,
    background: Option<Background>,
    /// What the background has been asked for, in order; None for what is no longer wanted.
    requested: VecDeque<Option<FuncId>>,
    pub safepoints: Safepoints,
    /// The functions that must be prepared again when a cell changes.
    relying_on_cells: Vec<FuncId>,
    pub compiled_functions: u64,
    pub compile_time: Duration,
}

impl Code {
    pub fn new(module: &Module, tiers: Tiers, tuning: Tuning) -> Result<Self, Diagnostic> {
        let static_space = Region::reserve_up_to(STATIC_SPACE)?;
        let mut optimiser = Optimiser::default();
        (optimiser.verifies, optimiser.counts_thunks) = (tuning.low_thresholds, tuning.count && module.mode.thunks);
        Ok(Self {
            entries: Region::reserve_up_to(MOST_FUNCTIONS * size_of::<Entry>())?,
            progress: Table::default(),
            static_top: static_space.start(),
            static_space,
            statics: Table::default(),
            bytecode: Vec::new(),
            adapters: [[None; _]; _],
            optimiser,
            tiers,
            thresholds: Thresholds::new(module, tuning),
            gates: None,
            compiler: None,
            background: None,
            requested: VecDeque::new(),
            safepoints: Safepoints::default(),
            relying_on_cells: Vec::new(),
            compiled_functions: 0,
            compile_time: Duration::ZERO,
        })
    }

    pub fn entries_address(&self) -> usize {
        self.entries.start()
    }

    #[inline]
    pub fn entry(&mut self, function: FuncId) -> &mut Entry {
        // SAFETY: `publish` lets no id past the region, and zeroes are a valid entry.
        unsafe { &mut *(self.entries.start() as *mut Entry).add(function.index()) }
    }

    /// The word of a constant.
    pub fn word(&self, atom: Atom) -> Word {
        match atom {
            Atom::Int(n) => Word::int(n),
            Atom::Immediate(immediate) => Word::immediate(immediate),
            Atom::Static(id) => self.statics[id],
            Atom::Var(_) => unreachable!("a variable is no constant"),
        }
    }

    pub fn is_static(&self, object: Object) -> bool {
        (self.static_space.start()..self.static_top).contains(&(object.0 as usize))
    }

    /// None if there is no room for it.
    fn place(&mut self, constant: &Static) -> Option<Word> {
        let header = match constant {
            Static::String(bytes) => {
                Header::new(Tag { kind: Kind::String, index: u32::try_from(bytes.len()).ok()? }, 0)
            }
            Static::Object(tag, fields) => Header::new(*tag, Some(fields.len()).filter(|&count| count <= MOST_FIELDS)?),
        };
        let object = Object(self.static_top as *mut u64);
        self.static_top = Some(self.static_top + 8 * header.words()).filter(|&top| top <= self.static_space.end())?;
        object.set_header(header);
        match constant {
            Static::String(bytes) => write_bytes(object, &[bytes]),
            Static::Object(_, fields) => {
                fields.iter().enumerate().for_each(|(index, &atom)| object.init(index, self.word(atom)))
            }
        }
        Some(object.word())
    }
}

pub(crate) fn too_large() -> Diagnostic {
    Diagnostic::new(ErrorKind::Size, "the program has too many functions, or too wide a tuple or closure")
}

impl Vm<'_> {
    /// Makes the functions and statics that have been added to the module ready for use.
    pub fn publish(&mut self) -> Fallible<()> {
        if self.module.functions.len() * size_of::<Entry>() > self.code.entries.end() - self.code.entries.start() {
            return Err(self.fail(too_large()));
        }
        while let Some(function) = self.module.functions.get(self.code.progress.next_id()) {
            let id = self.code.progress.push(Progress::default());
            let entry = self.code.entry(id);
            (entry.arity, entry.value_arity) = (function.arity, function.value_arity());
            self.reset_native_entries(id);
        }
        while let Some(constant) = self.module.statics.items().get(self.code.statics.next_id()) {
            let Some(word) = self.code.place(constant) else { return Err(self.fail(too_large())) };
            self.code.statics.push(word);
        }
        Ok(())
    }

    /// The function that applies the closure which follows `count` arguments in the registers.
    pub fn function_to_apply(&mut self, count: usize) -> Fallible<FuncId> {
        let function = Word(self.registers.arguments[count]).object().header().function();
        let arity = self.code.entry(function).arity;
        if arity as usize == count { Ok(function) } else { self.adapter(arity, count) }
    }

    #[inline]
    pub fn adapter(&mut self, arity: u32, given: usize) -> Fallible<FuncId> {
        if let Some(adapter) = self.code.adapters[arity as usize][given] {
            return Ok(adapter);
        }
        let adapter = self.module.helper(Helper::Adapter { arity, given: given as u32 });
        self.code.adapters[arity as usize][given] = Some(adapter);
        self.publish().map(|()| adapter)
    }

    /// Applies a closure to `arguments`, or forces a thunk or delay if there are none. This is a safepoint.
    pub fn apply(&mut self, closure: Word, arguments: &[Word]) -> Fallible<Word> {
        for (register, word) in self.registers.arguments.iter_mut().zip(arguments.iter().chain([&closure])) {
            *register = word.0;
        }
        let function = self.function_to_apply(arguments.len())?;
        self.call(function)
    }

    /// Calls a function on the arguments in the registers. This is a safepoint.
    pub fn call(&mut self, function: FuncId) -> Fallible<Word> {
        let native = match self.runnable(function)? {
            Runnable::Native(code) => code,
            Runnable::Bytecode(code) => match self.interpret(code)? {
                crate::interpreter::Ending::Value(value) => return Ok(value),
                crate::interpreter::Ending::TailCall(code) => code,
            },
        };
        self.call_native(native)
    }
}
