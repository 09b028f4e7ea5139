//! Address space that costs memory only once it is touched.

use cleat_frontend::{Diagnostic, ErrorKind};

pub const PAGE: usize = 4 << 10;
pub const HUGE_PAGE: usize = 2 << 20;
const TABLE_SHARE: usize = 64;

/// How much address space the process may have, which `ulimit -v` sets.
pub fn address_limit() -> usize {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: it only fills in `limit`.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &raw mut limit) };
    limit.rlim_cur as usize
}

/// Zeroed, and unmapped when dropped.
pub struct Region {
    start: usize,
    size: usize,
}

// SAFETY: a region is plain memory that no thread has a claim on.
unsafe impl Send for Region {}

impl Region {
    pub fn reserve(size: usize) -> Result<Self, Diagnostic> {
        Self::map(size, libc::PROT_READ | libc::PROT_WRITE)
    }

    /// For a table that is seldom full: it is smaller where address space is limited.
    pub fn reserve_up_to(size: usize) -> Result<Self, Diagnostic> {
        Self::reserve(size.min(address_limit() / TABLE_SHARE))
    }

    /// The same, for code.
    pub fn executable_up_to(size: usize) -> Result<Self, Diagnostic> {
        Self::map(size.min(address_limit() / TABLE_SHARE), libc::PROT_READ | libc::PROT_WRITE | libc::PROT_EXEC)
    }

    fn map(size: usize, protection: i32) -> Result<Self, Diagnostic> {
        let (size, flags) =
            (size.next_multiple_of(PAGE), libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE);
        // SAFETY: a new anonymous mapping affects no other memory.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), size, protection, flags, -1, 0) };
        if start == libc::MAP_FAILED {
            let message = format!("cannot reserve {size} bytes of address space: {}", std::io::Error::last_os_error());
            return Err(Diagnostic::new(ErrorKind::Heap, message).hint("lower `--max-heap` and `--max-stack`"));
        }
        Ok(Self { start: start as usize, size })
    }

    pub fn start(&self) -> usize {
        self.start
    }

    pub fn end(&self) -> usize {
        self.start + self.size
    }

    /// Makes first touches of the range far cheaper, at the price of committing memory in larger steps.
    pub(crate) fn prefer_huge_pages(&self, from: usize, to: usize) {
        self.advise(from, to, libc::MADV_HUGEPAGE);
    }

    /// Gives the range's memory back. Its contents are lost.
    pub(crate) fn release(&self, from: usize, to: usize) {
        self.advise(from, to, libc::MADV_DONTNEED);
    }

    fn advise(&self, from: usize, to: usize, advice: i32) {
        let (from, to) = (from.next_multiple_of(PAGE), to / PAGE * PAGE);
        if self.start <= from && from < to && to <= self.end() {
            // SAFETY: the range is inside this mapping. A refusal only costs speed or memory.
            unsafe { libc::madvise(from as *mut _, to - from, advice) };
        }
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours, and whoever used it has ended.
        unsafe { libc::munmap(self.start as *mut _, self.size) };
    }
}
