//! Memory for native code: one arena, so that functions are packed and every direct call is in reach.

use cleat_machine::native::Region;
use cranelift_jit::{BranchProtection, JITMemoryKind, JITMemoryProvider};
use cranelift_module::ModuleResult;
use std::io;

/// As far as a relative call reaches.
const ARENA_SIZE: usize = (2 << 30) - (1 << 20);

/// It stays writable, since code is added while other code on the same page runs.
pub(crate) struct Arena {
    region: Region,
    next: usize,
}

impl Arena {
    pub fn new() -> Result<Self, String> {
        let region = Region::executable_up_to(ARENA_SIZE).map_err(|error| error.message)?;
        Ok(Self { next: region.start(), region })
    }
}

impl JITMemoryProvider for Arena {
    fn allocate(&mut self, size: usize, align: u64, _: JITMemoryKind) -> io::Result<*mut u8> {
        let start = self.next.next_multiple_of(align as usize);
        if start + size > self.region.end() {
            return Err(io::Error::new(io::ErrorKind::OutOfMemory, "there is no more room for native code"));
        }
        self.next = start + size;
        Ok(start as *mut u8)
    }

    /// Dropping the arena frees it.
    unsafe fn free_memory(&mut self) {}

    fn finalize(&mut self, _: BranchProtection) -> ModuleResult<()> {
        Ok(())
    }
}
