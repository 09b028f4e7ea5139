//! Finds the roots in native frames.
//!
//! Rescanning a deep stack at each minor collection would be quadratic. So once deep frames point
//! to nothing young, some of their return addresses are replaced by a *barrier*. A minor collection
//! stops at the first one, and returning through it takes it away.

use crate::abi::Safepoint;
use crate::heap::Collection;
use crate::layout::Word;
use crate::platform::processor::OUTER_EXIT_FRAME;
use rustc_hash::FxHashMap;

/// What the collector must know of native code.
#[derive(Default)]
pub(crate) struct Safepoints {
    /// By return address.
    roots: FxHashMap<usize, Box<[i32]>>,
    /// The code that a barrier leads to, and how many frames lie between two.
    pub barrier: usize,
    pub barrier_spacing: usize,
}

impl Safepoints {
    pub fn extend(&mut self, safepoints: Vec<Safepoint>) {
        self.roots.extend(safepoints.into_iter().map(|point| (point.return_address, point.roots.into())));
    }
}

#[derive(Default)]
pub(crate) struct NativeStack {
    /// Where each barrier stands, and the return address that it replaced; the outermost first.
    /// The last ones may belong to frames that an error has unwound.
    pub(super) barriers: Vec<(usize, usize)>,
}

impl NativeStack {
    /// Gives the return address that the barrier at `slot` replaced, and forgets the barrier.
    pub fn pass_barrier(&mut self, slot: usize) -> usize {
        std::iter::from_fn(|| self.barriers.pop()).find(|&(at, _)| at == slot).expect("a barrier is recorded").1
    }

    /// Visits the frames outside `exit_frame`. The first `recent` of them may keep young objects.
    /// `entry_return` is the return address of a frame that Rust code has called.
    ///
    /// # Safety
    /// `exit_frame` is 0, or the last frame through which this thread's native code has called out.
    pub unsafe fn scan(
        &mut self,
        (exit_frame, entry_return): (usize, usize),
        safepoints: &Safepoints,
        recent: usize,
        collection: &mut Collection,
    ) {
        let (mut frame, mut depth, mut added) = (exit_frame, 0, Vec::new());
        let mut last: (usize, &[i32]) = (0, &[]);
        let mut reached = usize::MAX;
        // SAFETY: from an exit frame on, each frame holds its caller's frame pointer and return
        // address, and a safepoint lists exactly the slots that hold values.
        unsafe {
            while frame != 0 {
                let (caller, slot) = (*(frame as *const usize), (frame + 8) as *mut usize);
                if *slot == safepoints.barrier {
                    if !collection.is_major() {
                        reached = slot as usize;
                        break;
                    }
                    *slot = self.pass_barrier(slot as usize);
                }
                let return_address = *slot;
                if return_address == entry_return {
                    frame = *((caller - OUTER_EXIT_FRAME) as *const usize);
                    continue;
                }
                if return_address != last.0 {
                    last = (return_address, safepoints.roots.get(&return_address).map_or(&[], |roots| roots));
                }
                for &offset in last.1 {
                    collection.visit(caller.wrapping_add_signed(offset as isize) as *mut Word, depth >= recent);
                }
                if depth >= recent && (depth - recent).is_multiple_of(safepoints.barrier_spacing) {
                    added.push((slot as usize, return_address));
                    *slot = safepoints.barrier;
                }
                (frame, depth) = (caller, depth + 1);
            }
        }
        collection.frames += depth;
        while self.barriers.pop_if(|&mut (slot, _)| slot < reached).is_some() {}
        self.barriers.extend(added.into_iter().rev());
    }
}
