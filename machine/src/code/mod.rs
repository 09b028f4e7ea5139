//! The code of a run, in whatever form each function has reached.

mod dispatch;
mod gates;
mod native;
mod snapshot;
mod tiers;
mod worker;

pub(crate) use gates::Request;
pub(crate) use native::{Anchors, cannot_compile};
pub use tiers::Tiers;
pub(crate) use tiers::{Call, Runnable};

use crate::bytecode::Bytecode;
use crate::failure::Fallible;
use crate::heap::Statics;
use crate::stacks::{Place, Safepoints};
use cleat_frontend::Diagnostic;
use cleat_frontend::id::Table;
use cleat_ir::optimise::Optimiser;
use cleat_ir::{FuncId, Helper, Module, Trail};
use dispatch::DispatchTable;
use std::time::Duration;
use tiers::Progress;

pub(crate) struct Code {
    pub module: Module,
    pub dispatch: DispatchTable,
    pub statics: Statics,
    progress: Table<FuncId, Progress>,
    /// Replaced bytecode is kept too, since frames may still be running it.
    bytecode: Vec<Bytecode>,

    /// False is `-O0`.
    optimises: bool,
    optimiser: Optimiser,
    tiers: Tiers,
    /// How many calls lowered bytecode runs before it is optimised.
    warm: i32,
    pub anchors: Anchors,
    /// None until some function is to be compiled.
    native: Option<native::Native>,
    pub safepoints: Safepoints,
    /// The return address of each call in native code, in order.
    native_trails: Vec<(usize, Trail)>,
    /// The functions that must be prepared again when a cell changes.
    relying_on_cells: Vec<FuncId>,
    pub compiled_functions: u64,
    pub compile_time: Duration,
}

impl Code {
    pub fn new(module: Module, tiers: Tiers, optimises: bool, optimiser: Optimiser) -> Result<Self, Diagnostic> {
        let mut code = Self {
            warm: tiers::calls_until_warm(&module),
            module,
            dispatch: DispatchTable::new()?,
            statics: Statics::new()?,
            progress: Table::default(),
            bytecode: Vec::new(),

            optimises,
            optimiser,
            tiers,
            anchors: Anchors::default(),
            native: None,
            safepoints: Safepoints::default(),
            native_trails: Vec::new(),
            relying_on_cells: Vec::new(),
            compiled_functions: 0,
            compile_time: Duration::ZERO,
        };
        code.publish().map(|()| code)
    }

    /// Makes the functions and statics that have been added to the module ready for use.
    pub fn publish(&mut self) -> Result<(), Diagnostic> {
        self.dispatch.grow_to(self.module.functions.len())?;
        if let Some(native) = &mut self.native {
            native.gates.cover(self.module.functions.len()).map_err(|cause| cannot_compile(&cause))?;
        }
        while let Some(function) = self.module.functions.get(self.progress.next_id()) {
            let id = self.progress.push(Progress::default());
            let row = self.dispatch.row(id);
            (row.arity, row.value_arity) = (function.arity, function.value_arity());
            self.close_gates(id);
        }
        self.statics.cover(self.module.statics.items())
    }

    pub fn trail_at(&self, place: Place) -> Trail {
        match place {
            Place::Trap(trail) => Some(trail),
            Place::Native(address) => {
                self.native_trails.binary_search_by_key(&address, |&(at, _)| at).ok().map(|at| self.native_trails[at].1)
            }
            Place::Bytecode(address) => self.bytecode.iter().find_map(|code| code.trail_at(address)),
        }
        .unwrap_or(Trail::NONE)
    }

    /// What to call in order to apply a closure of `function` to `count` arguments.
    #[inline]
    pub fn function_to_apply(&mut self, function: FuncId, count: usize) -> Fallible<FuncId> {
        let arity = self.dispatch.row(function).arity;
        if arity as usize == count { Ok(function) } else { self.adapter(function, count) }
    }

    #[inline]
    pub fn adapter(&mut self, function: FuncId, given: usize) -> Fallible<FuncId> {
        match self.progress[function].adapters[given] {
            Some(adapter) => Ok(adapter),
            None => self.add_adapter(function, given),
        }
    }

    #[cold]
    fn add_adapter(&mut self, function: FuncId, given: usize) -> Fallible<FuncId> {
        let adapter = self.module.helper(Helper::adapter(&self.module.functions[function], given as u32));
        self.publish()?;
        Ok(*self.progress[function].adapters[given].insert(adapter))
    }
}
