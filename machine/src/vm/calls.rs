//! Calls of Cleat code from Rust. All are safepoints.

use super::interpreter::Ending;
use super::{Failed, Recorded, Vm};
use crate::code::{Call, Runnable};
use crate::failure::Failure;
use crate::heap::Live;
use crate::layout::Word;
use crate::platform::processor;
use cleat_ir::FuncId;

impl Vm<'_> {
    /// What to run for a call of `function`.
    ///
    /// # Safety
    /// Its arguments are in the registers.
    #[inline]
    pub(super) unsafe fn runnable(&mut self, function: FuncId) -> Recorded<Runnable> {
        // SAFETY: as promised.
        self.code.runnable(function).map_or_else(|| unsafe { self.promote(function) }, Ok)
    }

    #[cold]
    unsafe fn promote(&mut self, function: FuncId) -> Recorded<Runnable> {
        let words = &self.registers.arguments[..self.code.module.functions[function].param_count()];
        // SAFETY: the arguments are live, and compiling collects nothing.
        let arguments: Vec<_> = words.iter().map(|&word| unsafe { Live::trust(Word(word)) }).collect();
        let callee =
            self.code.promote(function, &Call { heap: &self.heap, store: self.host.store, arguments: &arguments });
        let callee = self.record(callee)?;
        self.record(self.host.deadline.check())?;
        // SAFETY: a variant takes the same arguments.
        unsafe { self.runnable(callee) }
    }

    /// The function of the closure that follows `count` arguments in the registers.
    ///
    /// # Safety
    /// One does.
    #[inline]
    pub(super) unsafe fn staged_closure(&self, count: usize) -> FuncId {
        // SAFETY: as promised.
        unsafe { Live::trust(Word(self.registers.arguments[count])).object_unchecked().header().function() }
    }

    /// Whether the processor's stack is past its limit. Every way back into Cleat code asks, since
    /// native code does so only before it calls other Cleat code.
    #[inline(always)]
    pub(super) fn is_too_deep(&self) -> bool {
        let marker = 0u8;
        (&raw const marker as usize) < self.registers.thread.stack_limit
    }

    /// # Safety
    /// The function's arguments are in the registers, and the code runs on the current thread's stack.
    unsafe fn call(&mut self, function: FuncId) -> Recorded<Word> {
        if self.is_too_deep() {
            return Err(self.raise(Failure::OutOfStack));
        }
        // SAFETY: as promised.
        unsafe {
            let native = match self.runnable(function)? {
                Runnable::Native(code) => code,
                Runnable::Bytecode(code) => match self.interpret(code)? {
                    Ending::Value(value) => return Ok(value),
                    Ending::TailCall(code) => code,
                },
            };
            self.call_native(native)
        }
    }

    /// # Safety
    /// The code was compiled for this machine, and its arguments are in the registers.
    #[inline]
    pub(super) unsafe fn call_native(&mut self, code: usize) -> Recorded<Word> {
        // SAFETY: as promised.
        let result = unsafe { processor::enter((&raw mut *self).cast(), code) };
        if result == Word::FAILED { Err(Failed) } else { Ok(result) }
    }

    /// Calls a function that lowering made for a thread, file, patch or entry. It takes `()`, and its
    /// closure is the last of the thread's roots, which the result replaces.
    pub(super) fn run_piece(&mut self) -> Recorded<()> {
        let closure = self.threads.current.roots.pop(&self.heap);
        let function = closure.object().header().function();
        assert_eq!(self.code.module.functions[function].arity, 1);
        self.registers.arguments[..2].copy_from_slice(&[Word::UNIT.0, closure.word().0]);
        // SAFETY: those are its arguments, and its result is live.
        let result = unsafe { Live::trust(self.call(function)?) };
        self.threads.current.roots.push(result);
        if self.code.module.mode.returns_thunks() { self.force_last_root() } else { Ok(()) }
    }

    /// Makes the closure that [`run_piece`](Self::run_piece) needs, of a function that captures nothing.
    pub(super) fn push_piece(&mut self, function: FuncId) -> Recorded<()> {
        let closure = self.heap.make(cleat_ir::Tag::closure(function), &[]);
        let pushed = closure.map(|closure| self.threads.current.roots.push(closure));
        self.record(pushed)
    }

    /// Resolves any indirection in the last of the thread's roots.
    pub(super) fn force_last_root(&mut self) -> Recorded<()> {
        let mut value = self.threads.current.roots.pop(&self.heap).peek().word();
        if value.is_indirection() {
            self.registers.arguments[0] = value.0;
            // SAFETY: what is left after a peek has code, which takes just that.
            value = unsafe { self.call(self.staged_closure(0))? };
        }
        // SAFETY: it is a root, or a result.
        self.threads.current.roots.push(unsafe { Live::trust(value) });
        Ok(())
    }
}
