//! Address space that is made usable as it is needed, so that limits on committed memory count only that.

use cleat_frontend::{Diagnostic, ErrorKind};
use std::cell::Cell;
use std::io;
use std::ops::Range;

/// A multiple of every page size.
pub const GRANULE: usize = 64 << 10;
pub const HUGE_PAGE: usize = 2 << 20;
/// Under `ulimit -v`, a table that is seldom full gets this fraction of the addresses.
const TABLE_SHARE: u64 = 64;

#[cfg(any(target_os = "linux", target_os = "macos"))]
const ANONYMOUS: i32 = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_NORESERVE;
#[cfg(not(any(target_os = "linux", target_os = "macos")))]
const ANONYMOUS: i32 = libc::MAP_PRIVATE | libc::MAP_ANON;

/// Zeroed where it has been made usable, and unmapped when dropped.
pub struct Region {
    start: usize,
    size: usize,
    /// The end of the usable part at its start.
    committed: Cell<usize>,
    prefers_huge_pages: Cell<bool>,
}

fn refused(action: &str, bytes: usize, cause: io::Error) -> Diagnostic {
    Diagnostic::new(ErrorKind::Heap, format!("the system refuses to {action} {bytes} more bytes: {cause}"))
        .hint("raise its limits on memory, or lower `--max-heap` and `--max-stack`")
}

pub(super) fn table_size(wanted: usize) -> usize {
    cleat_host::system::address_limit().map_or(wanted, |limit| wanted.min((limit / TABLE_SHARE) as usize))
}

impl Region {
    pub fn reserve(size: usize) -> Result<Self, Diagnostic> {
        Self::map(size, libc::PROT_NONE, 0).map_err(|cause| refused("reserve", size, cause))
    }

    /// For a table that is seldom full: it is smaller where address space is limited.
    pub fn reserve_up_to(size: usize) -> Result<Self, Diagnostic> {
        Self::reserve(table_size(size))
    }

    pub(super) fn map(size: usize, protection: i32, flags: i32) -> io::Result<Self> {
        let size = size.next_multiple_of(GRANULE);
        // SAFETY: a new anonymous mapping affects no other memory.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), size, protection, ANONYMOUS | flags, -1, 0) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let start = start as usize;
        Ok(Self { start, size, committed: Cell::new(start), prefers_huge_pages: Cell::new(false) })
    }

    #[inline]
    pub fn start(&self) -> usize {
        self.start
    }

    #[inline]
    pub fn end(&self) -> usize {
        self.start + self.size
    }

    /// Makes the region usable from its start to at least `end`.
    #[inline]
    pub fn commit(&self, end: usize) -> Result<(), Diagnostic> {
        if end <= self.committed.get() { Ok(()) } else { self.commit_more(end) }
    }

    #[cold]
    fn commit_more(&self, end: usize) -> Result<(), Diagnostic> {
        if end > self.end() {
            return Err(refused("reserve", end - self.end(), io::ErrorKind::OutOfMemory.into()));
        }
        // A huge page is used only where all of it may be.
        let step = if end - self.start < HUGE_PAGE / 2 { 4 * GRANULE } else { HUGE_PAGE };
        let end = end.next_multiple_of(step).min(self.end());
        self.make_usable(self.committed.get()..end)?;
        self.committed.set(end);
        Ok(())
    }

    /// Makes any whole pages usable.
    pub fn make_usable(&self, pages: Range<usize>) -> Result<(), Diagnostic> {
        // SAFETY: this only adds to what may be done.
        let made = unsafe { self.protect(pages.clone(), libc::PROT_READ | libc::PROT_WRITE) };
        made.map_err(|cause| refused("commit", pages.len(), cause))
    }

    /// # Safety
    /// Nothing goes on using the pages in a way that is now forbidden.
    pub(super) unsafe fn protect(&self, pages: Range<usize>, protection: i32) -> io::Result<()> {
        assert!(self.start <= pages.start && pages.start <= pages.end && pages.end <= self.end());
        // SAFETY: the pages are inside this mapping.
        match unsafe { libc::mprotect(pages.start as *mut _, pages.len(), protection) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }

    /// Gives back the committed memory from about `from` on.
    ///
    /// # Safety
    /// Nothing there is used again before it has been committed again.
    pub unsafe fn decommit(&self, from: usize) {
        let (from, to) = (from.max(self.start).next_multiple_of(HUGE_PAGE), self.committed.get());
        if from < to {
            // SAFETY: the pages are inside this mapping. A refusal only costs memory.
            unsafe { libc::mmap(from as *mut _, to - from, libc::PROT_NONE, ANONYMOUS | libc::MAP_FIXED, -1, 0) };
            self.committed.set(from);
            if self.prefers_huge_pages.get() {
                self.advise_huge_pages(from..to, true);
            }
        }
    }

    /// Makes first touches far cheaper, at the price of using memory in larger steps.
    pub fn prefer_huge_pages(&self) {
        if !self.prefers_huge_pages.replace(true) {
            self.advise_huge_pages(self.start..self.end(), true);
        }
    }

    #[cfg(target_os = "linux")]
    pub fn advise_huge_pages(&self, pages: Range<usize>, are_wanted: bool) {
        self.advise(pages, if are_wanted { libc::MADV_HUGEPAGE } else { libc::MADV_NOHUGEPAGE });
    }

    #[cfg(not(target_os = "linux"))]
    pub fn advise_huge_pages(&self, _: Range<usize>, _: bool) {}

    /// Gives whether the advice was taken.
    #[cfg(target_os = "linux")]
    fn advise(&self, pages: Range<usize>, advice: i32) -> bool {
        // SAFETY: the pages are inside this mapping, and no advice given here affects any that are in use.
        self.start <= pages.start
            && pages.start < pages.end
            && pages.end <= self.end()
            && unsafe { libc::madvise(pages.start as *mut _, pages.len(), advice) } == 0
    }

    /// Makes the whole region usable but for its first granule, which faults when it is touched.
    pub fn make_usable_behind_guard(&self, regions: usize) -> Result<(), Diagnostic> {
        // A guard by protection takes two of a process's 65,530 mappings. Linux 6.13 has one that takes none.
        #[cfg(target_os = "linux")]
        if regions > 8192 {
            const MADV_GUARD_INSTALL: i32 = 102;
            self.make_usable(self.start..self.end())?;
            self.advise(self.start..self.start + GRANULE, MADV_GUARD_INSTALL);
            return Ok(());
        }
        let _ = regions;
        self.make_usable(self.start + GRANULE..self.end())
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours, and whoever used it has ended.
        unsafe { libc::munmap(self.start as *mut _, self.size) };
    }
}
