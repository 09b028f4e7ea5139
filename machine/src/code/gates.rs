//! Native entry points that lead into the machine, for functions that have no native code yet.

use super::dispatch::MOST_FUNCTIONS;
use crate::platform::processor::{GATE_SIZE, gate};
use crate::platform::{CodeMemory, Stubs};
use cleat_ir::{FuncId, MAX_APPLY};

/// The barrier's, and one for each number of arguments, come before those of the functions.
const FIRST_FUNCTION: usize = 2 + MAX_APPLY;
/// Writing code takes two system calls, so gates are made ahead of their functions.
const BATCH: usize = 256;

/// What native code has called.
#[derive(Clone, Copy)]
pub(crate) enum Request {
    /// The closure that follows so many arguments.
    Apply(usize),
    Call(FuncId),
}

impl Request {
    /// A gate passes its own number.
    #[inline]
    pub fn of_gate(number: u32) -> Self {
        match number.checked_sub(FIRST_FUNCTION as u32) {
            Some(function) => Self::Call(FuncId(function)),
            None => Self::Apply(number as usize - 1),
        }
    }
}

pub(super) struct Gates {
    memory: CodeMemory,
    count: usize,
    registers: usize,
    stubs: Stubs,
}

impl Gates {
    pub fn new(registers: usize, stubs: Stubs) -> Result<Self, String> {
        let memory = CodeMemory::reserve((FIRST_FUNCTION + MOST_FUNCTIONS + BATCH) * GATE_SIZE)?;
        Ok(Self { memory, count: 0, registers, stubs })
    }

    /// Makes sure that so many functions have one.
    pub fn cover(&mut self, functions: usize) -> Result<(), String> {
        let wanted = (FIRST_FUNCTION + functions).next_multiple_of(BATCH);
        if wanted > self.count {
            let code = (self.count..wanted).map(|number| match number {
                0 => gate(None, self.registers, self.stubs.barrier),
                _ => gate(Some(number as u32), self.registers, self.stubs.gate),
            });
            self.memory.write(self.address(self.count), code.collect::<Vec<_>>().as_flattened())?;
            self.count = wanted;
        }
        Ok(())
    }

    fn address(&self, number: usize) -> usize {
        self.memory.addresses().start + number * GATE_SIZE
    }

    pub fn barrier(&self) -> usize {
        self.address(0)
    }

    pub fn of(&self, request: Request) -> usize {
        self.address(match request {
            Request::Apply(count) => 1 + count,
            Request::Call(function) => FIRST_FUNCTION + function.0 as usize,
        })
    }
}
