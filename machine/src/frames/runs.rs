//! Short cuts through the chains of cells that a recursion makes when it hands a parameter down.
//!
//! A *run* is a chain of cells of one name with no mark between them. Each of them points to its last cell. A patch may
//! cut a run, so those pointers hold for one epoch.

use super::{Cell, Frames};
use crate::heap::Live;

impl<'h> Frames<'h> {
    fn next_in_run(&self, cell: Cell<'h>) -> Option<Cell<'h>> {
        let name = |cell: Cell<'h>| self.store.binders[cell.binder()].name;
        Cell::of(cell.value()).filter(|&next| {
            next.level() == cell.level() && (next.binder() == cell.binder() || name(next) == name(cell))
        })
    }

    /// The last cell of the run, to which all from `first` on then point.
    pub(super) fn end_of_run(&self, first: Cell<'h>) -> Cell<'h> {
        let epoch = self.module.epoch;
        let unlinked = || {
            std::iter::successors(Some(first), |&cell| {
                self.next_in_run(cell).filter(|_| cell.shortcut(epoch).is_none())
            })
        };
        let last = unlinked().last().unwrap_or(first);
        let (end, mut cell) = (last.shortcut(epoch).unwrap_or(last), first);
        while cell != last {
            cell.set_shortcut(self.heap, end, epoch);
            cell = Cell(cell.value().object());
        }
        end
    }

    /// One step, or a whole run of them, towards what an indirection holds.
    #[inline]
    pub(super) fn step_inwards(&self, indirection: Live<'h>) -> Live<'h> {
        let held = indirection.object().field(0);
        match Cell::of(indirection) {
            Some(cell) if Cell::of(held).is_some() => self.end_of_run(cell).value(),
            _ => held,
        }
    }

    /// Instantiates a value, and drops its frames.
    #[inline(never)]
    pub fn instantiate(&self, mut value: Live<'h>) -> Live<'h> {
        while value.word().is_indirection() {
            value = self.step_inwards(value);
        }
        value
    }
}
