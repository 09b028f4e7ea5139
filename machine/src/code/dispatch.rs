//! The table through which both engines call functions.

use crate::abi::Dispatch;
use crate::heap::too_large;
use crate::platform::Region;
use cleat_frontend::Diagnostic;
use cleat_frontend::id::Id;
use cleat_ir::FuncId;

pub(super) const MOST_FUNCTIONS: usize = 1 << 24;

/// It never moves, since compiled code has its address.
pub(crate) struct DispatchTable {
    region: Region,
    len: usize,
}

impl DispatchTable {
    pub fn new() -> Result<Self, Diagnostic> {
        Ok(Self { region: Region::reserve_up_to(MOST_FUNCTIONS * size_of::<Dispatch>())?, len: 0 })
    }

    #[inline]
    pub fn address(&self) -> usize {
        self.region.start()
    }

    /// New rows are zeroed.
    pub fn grow_to(&mut self, len: usize) -> Result<(), Diagnostic> {
        let end = self.region.start() + len * size_of::<Dispatch>();
        if end > self.region.end() {
            return Err(too_large());
        }
        self.region.commit(end)?;
        self.len = self.len.max(len);
        Ok(())
    }

    #[inline]
    #[allow(unsafe_code)]
    pub fn row(&mut self, function: FuncId) -> &mut Dispatch {
        assert!(function.index() < self.len);
        // SAFETY: the row is usable and aligned, and zeroes are a valid one.
        unsafe { &mut *(self.address() as *mut Dispatch).add(function.index()) }
    }
}
