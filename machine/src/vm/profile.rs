//! Samples the pending calls for a profile. A second thread asks for each sample of time, and the code stops to give it.
//! Allocation is sampled by collections: the code that fills the nursery pays for all of it.

use super::Vm;
use crate::stacks::Place;
use cleat_host::{Cost, Profile};
use cleat_ir::Counter;
use rustc_hash::FxHashMap;
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Instant;

pub(crate) struct Sampler {
    /// The timer ends when this is dropped.
    _timer: Sender<()>,
    last_time: Instant,
    last_allocated: u64,
    stacks: FxHashMap<Vec<Place>, Cost>,
}

impl Vm<'_> {
    pub fn start_profile(&mut self) {
        if self.host.profile.is_none() {
            return;
        }
        let (meters, (sender, receiver)) = (Arc::clone(&self.meters), channel());
        meters.set_count(Counter::Samples, 1);
        let ask = move || {
            while receiver.recv_timeout(Profile::INTERVAL) == Err(RecvTimeoutError::Timeout) {
                meters.set_limit(Counter::Samples, 0);
            }
        };
        // Without a timer, the whole run has the first sample and no other.
        let _ = std::thread::Builder::new().name("cleat-profile".into()).spawn(ask);
        self.meters.set_limit(Counter::Samples, 0);
        self.sampler = Some(Sampler {
            _timer: sender,
            last_time: Instant::now(),
            last_allocated: 0,
            stacks: FxHashMap::default(),
        });
    }

    fn charge(&mut self, cost: Cost) {
        let mut stack = Vec::new();
        self.visit_calls(|place| {
            stack.push(place);
            stack.len() < Profile::DEEPEST
        });
        self.sampler
            .iter_mut()
            .for_each(|sampler| *sampler.stacks.entry(std::mem::take(&mut stack)).or_default() += cost);
    }

    #[inline(never)]
    pub(super) fn sample(&mut self) {
        if let Some(sampler) = &mut self.sampler {
            let time = std::mem::replace(&mut sampler.last_time, Instant::now()).elapsed();
            self.charge(Cost { time, allocated_bytes: 0 });
        }
        self.meters.set_limit(Counter::Samples, u64::MAX);
    }

    pub(super) fn sample_allocation(&mut self) {
        if let Some(sampler) = &mut self.sampler {
            let total = self.heap.allocated_so_far();
            let allocated_bytes = total - std::mem::replace(&mut sampler.last_allocated, total);
            self.charge(Cost { allocated_bytes, ..Cost::default() });
        }
    }

    pub fn finish_profile(&mut self) {
        let (Some(sampler), Some(profile)) = (self.sampler.take(), self.host.profile.take()) else { return };
        let mut calls = FxHashMap::default();
        for (stack, cost) in sampler.stacks {
            let spans =
                stack.into_iter().flat_map(|place| calls.entry(place).or_insert_with(|| self.calls_at(place)).clone());
            *profile.borrow_mut().0.entry(spans.collect()).or_default() += cost;
        }
    }
}
