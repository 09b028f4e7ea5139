//! Gets native code for a function, and points the dispatch table at it.

use super::Code;
use super::gates::{Gates, Request};
use super::tiers::Stage;
use super::worker::Worker;
use crate::abi::{Backend, Compiled, Possible, SHORT_STRING, Target, Unit};
use crate::heap::Heap;
use crate::platform::{self, CodeMemory, GRANULE, Stubs};
use cleat_frontend::{Diagnostic, ErrorKind, Intrinsic, Store};
use cleat_ir::{Atom, Body, Exit, FuncId, Prim, Static};
use std::collections::VecDeque;
use std::ops::Range;

/// As far as a relative call of x86-64 reaches.
const CODE_SPACE: usize = (2 << 30) - GRANULE;

/// The addresses in the machine that native code needs.
#[derive(Clone, Copy)]
pub(crate) struct Anchors {
    pub registers: usize,
    pub meters: usize,
    pub names: usize,
    pub types: usize,
    pub leaf_prim: fn(Prim) -> usize,
}

impl Default for Anchors {
    fn default() -> Self {
        Self { registers: 0, meters: 0, names: 0, types: 0, leaf_prim: |_| 0 }
    }
}

/// The usual ones have routines of their own.
fn float_function(operation: Intrinsic) -> usize {
    extern "C" fn own<const OPERATION: usize>(_: u64, x: f64, y: f64) -> f64 {
        any(OPERATION as u64, x, y)
    }
    #[inline(always)]
    extern "C" fn any(operation: u64, x: f64, y: f64) -> f64 {
        cleat_host::primitives::float_function(Intrinsic::ALL[operation as usize], x, y).unwrap_or(f64::NAN)
    }
    let routine: extern "C" fn(u64, f64, f64) -> f64 = match operation {
        Intrinsic::Sin => own::<{ Intrinsic::Sin as usize }>,
        Intrinsic::Cos => own::<{ Intrinsic::Cos as usize }>,
        Intrinsic::Exp => own::<{ Intrinsic::Exp as usize }>,
        Intrinsic::Log => own::<{ Intrinsic::Log as usize }>,
        Intrinsic::Pow => own::<{ Intrinsic::Pow as usize }>,
        _ => any,
    };
    routine as usize
}

pub(super) struct Native {
    pub gates: Gates,
    memory: CodeMemory,
    worker: Worker,
    /// What the worker has been asked for, in order; None for what is no longer wanted.
    pub requested: VecDeque<Option<FuncId>>,
}

impl Code {
    pub fn target(&self, heap: &Heap, stubs: Stubs, code_space: Range<usize>) -> Target {
        let (mode, Anchors { registers, meters, names, types, leaf_prim }) = (self.module.mode, self.anchors);
        Target {
            possible: Possible {
                indirections: mode.has_indirections(),
                thunks: mode.thunks,
                nested_indirections: mode.nests_indirections(),
                handlers: mode.catches,
                wrong_kinds: mode.checks_kinds,
            },
            thresholds: self.module.thresholds,
            code_space,
            registers,
            meters,
            dispatch_table: self.dispatch.address(),
            names,
            types,
            young: heap.young(),
            collect: stubs.collect,
            prim: stubs.prim,
            exchange: stubs.exchange,
            leaf_prim,
            trap: stubs.trap,
            throw: stubs.throw,
            quick_prim: crate::prims::quick::routine,
            float_function,
            attempt: stubs.attempt,
        }
    }

    /// Gets ready for native code, or says why there can be none.
    pub(super) fn start_native(&mut self, heap: &Heap, backend: Backend, wants_thread: bool) -> Result<(), String> {
        if self.native.is_none() {
            let stubs = platform::stubs()?;
            let (mut gates, memory) = (Gates::new(self.anchors.registers, stubs)?, CodeMemory::reserve(CODE_SPACE)?);
            gates.cover(self.module.functions.len())?;
            (self.safepoints.barrier, self.safepoints.barrier_spacing) =
                (gates.barrier(), self.module.thresholds.barrier_spacing);
            let worker = Worker::start(backend, self.target(heap, stubs, memory.addresses()), wants_thread);
            self.native = Some(Native { gates, memory, worker, requested: VecDeque::new() });
            self.progress.ids().for_each(|function| self.close_gates(function));
        }
        Ok(())
    }

    /// The function as a compiler takes it.
    pub fn unit(&self, store: &Store, function: FuncId, body: Body) -> Unit {
        let blocks = body.blocks.values();
        let atoms = blocks.flat_map(|block| block.insts.iter().flat_map(|inst| &inst.operands).chain(&block.operands));
        let word_of_static =
            |&atom: &Atom| if let Atom::Static(id) = atom { Some((id, self.statics.word(atom))) } else { None };
        let text_of_static = |&atom: &Atom| match atom {
            Atom::Static(id)
                if let Static::String(text) = &self.module.statics[id]
                    && text.len() <= SHORT_STRING =>
            {
                Some((id, text[..].into()))
            }
            _ => None,
        };
        Unit {
            id: function,
            short_strings: atoms.clone().filter_map(text_of_static).collect(),
            name: self.module.function_name(store, function),
            statics: atoms.filter_map(word_of_static).collect(),
            fatal_faults: body
                .blocks
                .values()
                .filter_map(|block| if let Exit::Raise(fault) = block.exit { Some(fault) } else { None })
                .filter(|&fault| !self.module.faults[fault].0.is_catchable())
                .collect(),
            is_permanent: !self.progress[function].relies_on_cells,
            runs_once: self.module.functions[function].runs_once,
            body,
        }
    }

    pub(super) fn request(&mut self, unit: Unit) {
        let native = self.native.as_mut().expect("native code has been started");
        native.requested.push_back(Some(unit.id));
        native.worker.request(unit);
    }

    /// Installs what the worker has finished, and waits until that includes `awaited`.
    pub(super) fn install_compiled(&mut self, awaited: Option<FuncId>) -> Result<(), Diagnostic> {
        while let Some(native) = &mut self.native
            && let Some(answer) = native.worker.answer(awaited.is_some() && native.requested.contains(&awaited))
        {
            let (function, Compiled { entry, bytes, safepoints, trails }) =
                (native.requested.pop_front().flatten(), answer?);
            // Code that went out of date while it was compiled is called by no other.
            let Some(function) = function else { continue };
            native.memory.write(entry, &bytes).map_err(|cause| cannot_compile(&cause))?;
            self.safepoints.extend(safepoints);
            self.native_trails.extend(trails);
            self.compiled_functions += 1;
            self.progress[function].stage = Stage::Native;
            let row = self.dispatch.row(function);
            (row.direct, row.heat) = (entry, 0);
            if let Some(exact) = row.apply.get_mut(row.arity as usize) {
                *exact = entry;
            }
        }
        Ok(())
    }

    /// Makes native callers come to the machine for the function.
    pub(super) fn close_gates(&mut self, function: FuncId) {
        if let Some(Native { gates, .. }) = &self.native {
            let row = self.dispatch.row(function);
            row.apply = std::array::from_fn(|count| gates.of(Request::Apply(count)));
            row.direct = gates.of(Request::Call(function));
        }
    }

    /// Lets later applications of `function` to `count` arguments go straight to `adapter`, if that is native.
    pub fn shorten_apply(&mut self, function: FuncId, count: usize, adapter: FuncId) {
        if matches!(self.progress[adapter].stage, Stage::Native) {
            self.dispatch.row(function).apply[count] = self.dispatch.row(adapter).direct;
        }
    }
}

pub(crate) fn cannot_compile(cause: &str) -> Diagnostic {
    Diagnostic::new(ErrorKind::Size, format!("cannot compile a function to native code: {cause}"))
        .hint("`--engine interp` needs none")
}
