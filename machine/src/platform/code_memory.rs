//! Memory for native code, no page of which is ever writable and executable at once.
//!
//! Only the thread that runs the code writes it, and only from Rust. So no other processor can be
//! in a page while it changes, and flushing this one's instruction cache is enough.

use super::memory::{Region, table_size};
use std::io;
use std::ops::Range;

pub struct CodeMemory(Region);

fn refusal(cause: io::Error) -> String {
    format!("the system refuses memory for native code: {cause}")
}

impl CodeMemory {
    /// It is smaller where address space is limited.
    pub fn reserve(size: usize) -> Result<Self, String> {
        Region::map(table_size(size), system::PROTECTION, system::FLAGS).map(Self).map_err(refusal)
    }

    pub fn addresses(&self) -> Range<usize> {
        self.0.start()..self.0.end()
    }

    /// After an `Err`, earlier code on the same pages may no longer run.
    pub fn write(&mut self, address: usize, bytes: &[u8]) -> Result<(), String> {
        let written = address..address + bytes.len();
        if written.start < self.0.start() || written.end > self.0.end() {
            return Err("there is no more room for native code".into());
        }
        // SAFETY: the bytes go inside the region, which no Rust reference points into.
        let copy = || unsafe { std::ptr::copy_nonoverlapping(bytes.as_ptr(), address as *mut u8, bytes.len()) };
        system::while_writable(&self.0, &written, copy).map_err(refusal)?;
        flush_instruction_cache(written);
        Ok(())
    }
}

/// Apple's processors give each thread a switch between writing and running all `MAP_JIT` memory.
#[cfg(all(target_os = "macos", target_arch = "aarch64"))]
mod system {
    use super::{Range, Region, io};

    pub const PROTECTION: i32 = libc::PROT_READ | libc::PROT_WRITE | libc::PROT_EXEC;
    pub const FLAGS: i32 = libc::MAP_JIT;

    pub fn while_writable(_: &Region, _: &Range<usize>, write: impl FnOnce()) -> io::Result<()> {
        // SAFETY: this thread runs no native code in between.
        unsafe {
            libc::pthread_jit_write_protect_np(0);
            write();
            libc::pthread_jit_write_protect_np(1);
        }
        Ok(())
    }
}

#[cfg(not(all(target_os = "macos", target_arch = "aarch64")))]
mod system {
    use super::{Range, Region, io};
    use crate::platform::GRANULE;

    pub const PROTECTION: i32 = libc::PROT_NONE;
    #[cfg(target_os = "macos")]
    pub const FLAGS: i32 = libc::MAP_JIT;
    #[cfg(not(target_os = "macos"))]
    pub const FLAGS: i32 = 0;

    pub fn while_writable(region: &Region, bytes: &Range<usize>, write: impl FnOnce()) -> io::Result<()> {
        let (from, to) = (bytes.start - region.start(), bytes.end - region.start());
        let pages = region.start() + from / GRANULE * GRANULE..region.start() + to.next_multiple_of(GRANULE);
        // SAFETY: no native code runs in between.
        unsafe {
            region.protect(pages.clone(), libc::PROT_READ | libc::PROT_WRITE)?;
            write();
            region.protect(pages, libc::PROT_READ | libc::PROT_EXEC)
        }
    }
}

#[cfg(all(native_code, target_arch = "aarch64"))]
fn flush_instruction_cache(code: Range<usize>) {
    unsafe extern "C" {
        #[cfg(target_os = "macos")]
        fn sys_icache_invalidate(start: usize, size: usize);
        #[cfg(target_os = "linux")]
        fn __clear_cache(start: usize, end: usize);
    }
    // SAFETY: the range is mapped and readable.
    unsafe {
        #[cfg(target_os = "macos")]
        sys_icache_invalidate(code.start, code.len());
        #[cfg(target_os = "linux")]
        __clear_cache(code.start, code.end);
    }
}

/// An x86 processor sees its own writes to code.
#[cfg(not(all(native_code, target_arch = "aarch64")))]
fn flush_instruction_cache(_: Range<usize>) {}
