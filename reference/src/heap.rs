//! What terms cost, for `--max-heap`, and how they are freed at any depth.
//!
//! Terms are reference counted and never leave their thread, so the books are kept per thread.

use std::any::Any;
use std::cell::{Cell, RefCell};

/// The nominal size of a term node, a frame, a thunk or a layer of a context.
pub const OBJECT_BYTES: u64 = 40;
pub const WORD_BYTES: u64 = 8;

const MAX_DROP_DEPTH: u32 = 128;

thread_local! {
    static ALLOCATED: Cell<u64> = const { Cell::new(0) };
    static FREED: Cell<u64> = const { Cell::new(0) };
    static DROP_DEPTH: Cell<u32> = const { Cell::new(0) };
    static ANY_DEFERRED: Cell<bool> = const { Cell::new(false) };
    static DEFERRED: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) };
}

pub fn charge(bytes: u64) {
    ALLOCATED.set(ALLOCATED.get() + bytes);
}

pub fn refund(bytes: u64) {
    FREED.set(FREED.get() + bytes);
}

/// Bytes ever charged on this thread.
pub fn allocated() -> u64 {
    ALLOCATED.get()
}

pub fn live() -> u64 {
    ALLOCATED.get() - FREED.get()
}

/// Lets one step give up when the heap passes its limit. What that step has made is then incomplete.
pub struct Ceiling {
    most_live: u64,
    pub was_hit: bool,
}

impl Ceiling {
    pub fn new(max_heap: u64) -> Self {
        Self { most_live: live().saturating_add(max_heap), was_hit: false }
    }

    pub fn has_room(&mut self) -> bool {
        self.was_hit |= live() > self.most_live;
        !self.was_hit
    }
}

/// Drops the contents of a node. Past a certain depth they wait for the outermost drop to finish.
pub fn release<T: 'static>(contents: T) {
    let depth = DROP_DEPTH.get();
    if depth >= MAX_DROP_DEPTH {
        ANY_DEFERRED.set(true);
        return DEFERRED.with_borrow_mut(|deferred| deferred.push(Box::new(contents)));
    }
    DROP_DEPTH.set(depth + 1);
    drop(contents);
    if depth == 0 && ANY_DEFERRED.get() {
        while let Some(next) = DEFERRED.with_borrow_mut(Vec::pop) {
            drop(next);
        }
        ANY_DEFERRED.set(false);
    }
    DROP_DEPTH.set(depth);
}
