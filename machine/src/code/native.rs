//! Gets native code for a function, and points the table of entries at it.

use super::background::Background;
use super::tiers::Stage;
use super::too_large;
use crate::bytecode;
use crate::native::{Backend, Compiled, Gates, Target, Unit};
use crate::vm::{Fallible, Vm};
use crate::word::Word;
use cleat_frontend::{Diagnostic, ErrorKind};
use cleat_ir::*;

impl Vm<'_> {
    /// The function as a compiler takes it. Whatever it calls can then be entered from native code.
    pub fn unit(&mut self, function: FuncId, body: Body) -> Fallible<Unit> {
        if !bytecode::fits(&body) {
            return Err(self.fail(too_large()));
        }
        for (callee, ..) in body.calls() {
            if let Callee::Direct(callee) = callee {
                self.open_gate(callee);
            }
        }
        let blocks = body.blocks.values();
        let atoms = blocks.flat_map(|block| block.insts.iter().flat_map(|inst| &inst.operands).chain(&block.operands));
        let word_of_static =
            |&atom: &Atom| if let Atom::Static(id) = atom { Some((id, self.code.statics[id])) } else { None };
        Ok(Unit {
            id: function,
            name: self.module.function_name(self.host.store, function),
            statics: atoms.filter_map(word_of_static).collect(),
            is_permanent: !self.code.progress[function].relies_on_cells,
            runs_once: self.module.functions[function].runs_once,
            body,
        })
    }

    /// Gets ready for native code, and has `start` make what will compile it.
    pub fn start_compiler<C>(&mut self, start: impl FnOnce(Target) -> Result<C, String>) -> Fallible<C> {
        let target = self.native_target();
        self.code.gates = Some(Gates::new(target.registers).map_err(|error| self.fail(error))?);
        self.code.progress.ids().for_each(|function| self.reset_native_entries(function));
        start(target).map_err(|cause| self.fail(cannot_compile(&cause)))
    }

    pub(super) fn compile_now(&mut self, function: FuncId, body: Body, backend: Backend) -> Fallible<()> {
        let mut compiler = self.code.compiler.take().map_or_else(|| self.start_compiler(backend), Ok)?;
        let compiled = self.unit(function, body).map(|unit| compiler.compile(&unit));
        self.code.compiler = Some(compiler);
        self.install(Some(function), compiled?)
    }

    pub(super) fn compile_later(&mut self, function: FuncId, body: Body, backend: Backend) -> Fallible<()> {
        if self.code.background.is_none() {
            self.code.background = Some(self.start_compiler(|target| Background::start(backend, target))?);
        }
        let unit = self.unit(function, body)?;
        self.code.background.iter().zip([unit]).for_each(|(background, unit)| background.request(unit));
        self.code.requested.push_back(Some(function));
        Ok(())
    }

    /// Installs what the other thread has finished, and waits until that includes `awaited`.
    pub(super) fn collect_compiled(&mut self, awaited: Option<FuncId>) -> Fallible<()> {
        loop {
            let waits = awaited.is_some() && self.code.requested.contains(&awaited);
            let Some(answer) = self.code.background.as_ref().and_then(|background| background.answer(waits)) else {
                return Ok(());
            };
            let function = self.code.requested.pop_front().flatten();
            self.install(function, answer)?;
        }
    }

    /// `function` is None if the code went out of date while it was compiled.
    fn install(&mut self, function: Option<FuncId>, compiled: Result<Compiled, String>) -> Fallible<()> {
        let compiled = compiled.map_err(|cause| self.fail(cannot_compile(&cause)))?;
        let Some(function) = function else { return Ok(()) };
        self.code.safepoints.extend(compiled.safepoints);
        self.code.compiled_functions += 1;
        self.code.progress[function].stage = Stage::Native;
        let entry = self.code.entry(function);
        (entry.direct, entry.heat) = (compiled.entry, 0);
        if let Some(exact) = entry.apply.get_mut(entry.arity as usize) {
            *exact = compiled.entry;
        }
        Ok(())
    }

    /// Makes native callers come to the machine for the function.
    pub(super) fn reset_native_entries(&mut self, function: FuncId) {
        let Some(apply) = self.code.gates.as_ref().map(|gates| gates.apply) else { return };
        let gate = self.code.progress[function].gate;
        let entry = self.code.entry(function);
        // A closure of many parameters is applied through its direct entry.
        let needs_gate = entry.direct != 0 || entry.arity as usize > MAX_APPLY;
        (entry.apply, entry.direct) = (apply, gate);
        if needs_gate {
            self.open_gate(function);
        }
    }

    fn open_gate(&mut self, function: FuncId) {
        let has_entry = self.code.entry(function).direct != 0;
        if let (Some(gates), false) = (&mut self.code.gates, has_entry) {
            self.code.progress[function].gate = gates.for_function(function);
            self.code.entry(function).direct = self.code.progress[function].gate;
        }
    }

    /// Lets later applications of the closure's function go straight to `adapter`, if that is native.
    pub fn shorten_apply(&mut self, count: usize, adapter: FuncId) {
        let function = Word(self.registers.arguments[count]).object().header().function();
        if matches!(self.code.progress[adapter].stage, Stage::Native) {
            self.code.entry(function).apply[count] = self.code.entry(adapter).direct;
        }
    }
}

pub(crate) fn cannot_compile(cause: &str) -> Diagnostic {
    Diagnostic::new(ErrorKind::Size, format!("cannot compile a function to native code: {cause}"))
        .hint("`--engine interp` needs none")
}
