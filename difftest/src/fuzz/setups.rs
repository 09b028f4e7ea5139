//! Which engines a seed's program meets, and how they are set.

use crate::generate::Random;
use crate::{Case, Setup};
use cleat_host::{Engine, Limits, Tuning};
use std::fmt;

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;

/// The interpreter takes the place of an engine that cannot run here.
fn available(engine: Engine, optimise: bool) -> Setup {
    let setup = Setup::new(engine, optimise);
    if setup.can_run() { setup } else { Setup::new(Engine::Interp, optimise) }
}

/// Compiling is most of a program's cost, so each gets one run without the optimiser and one with it.
pub fn some_setups(seed: u64, betas: u64) -> [Setup; 2] {
    let mut random = Random::new(!seed);
    let unoptimised = random.weighted(&[(8, Engine::Interp), (1, Engine::Jit), (1, Engine::Auto)]);
    let optimised = random.weighted(&[(3, Engine::Interp), (4, Engine::Jit), (3, Engine::Auto)]);
    [(unoptimised, false), (optimised, true)].map(|(engine, optimise)| {
        let plain = available(engine, optimise);
        // `auto` compiles none of a small program unless its thresholds are low.
        let low_thresholds = random.percent(if engine == Engine::Auto { 90 } else { 50 });
        let tuning = Tuning {
            low_thresholds,
            collect_always: random.percent(25),
            live_code: random.percent(20),
            portable_code: random.percent(20),
            ..plain.tuning
        };
        let fuel = if optimise { betas * 4 + 1000 } else { betas };
        Setup { tuning, fuel: random.percent(15).then_some(fuel), ..plain }
    })
}

pub fn all_setups() -> impl Iterator<Item = Setup> {
    Setup::all_but_reference().flat_map(|plain| {
        let low = Tuning { low_thresholds: true, ..plain.tuning };
        let stresses = [
            Tuning { collect_always: true, ..low },
            Tuning { live_code: true, ..low },
            Tuning { portable_code: true, ..low },
        ];
        [plain.tuning, low].into_iter().chain(stresses).map(move |tuning| Setup { tuning, ..plain })
    })
}

/// For a large run. It crosses the real thresholds, and could not afford a collection at every allocation.
pub fn large_setup(random: &mut Random, case: &Case, optimise: bool) -> Setup {
    // Generating native code for all of a long text costs more than the rest of its test.
    let jit_weight = if case.source.len() > 3000 { 1 } else { 3 };
    let plain =
        available(random.weighted(&[(3, Engine::Interp), (jit_weight, Engine::Jit), (4, Engine::Auto)]), optimise);
    let tuning = Tuning {
        low_thresholds: random.percent(25),
        live_code: random.percent(30),
        portable_code: random.percent(20),
        ..plain.tuning
    };
    Setup { tuning, ..plain }
}

/// A setup with limits of its own, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Limited {
    pub setup: Setup,
    max_stack: u64,
    max_heap: u64,
}

impl Limited {
    pub fn within(setup: Setup, limits: Limits) -> Self {
        Self { setup, max_stack: limits.max_stack, max_heap: limits.max_heap }
    }

    /// As a rule, both limits are small.
    pub fn cramped(random: &mut Random, case: &Case) -> Self {
        let mut limit = |least: u64| match random.weighted(&[(3, Some(least)), (2, Some(least * 32)), (1, None)]) {
            Some(least) => (least << random.below(5)) * random.between(4, 7) as u64 / 4,
            None => 64 * MIB,
        };
        let (max_stack, max_heap, optimise) = (limit(4 * KIB), limit(8 * KIB), random.percent(70));
        Self { setup: large_setup(random, case, optimise), max_stack, max_heap }
    }

    /// The same with a heap that is never large, since only its limits end the run soon.
    pub fn overloaded(random: &mut Random, case: &Case) -> Self {
        let limited = Self::cramped(random, case);
        let tuning = Tuning { live_code: random.percent(60), ..limited.setup.tuning };
        let max_heap = (256 * KIB) << random.below(5);
        Self {
            setup: Setup { tuning, ..limited.setup },
            max_stack: limited.max_stack.clamp(256 * KIB, 4 * MIB),
            max_heap,
        }
    }

    pub fn applied_to(self, case: &Case, fuel: Option<u64>) -> Case {
        Case { limits: Limits { fuel, max_stack: self.max_stack, max_heap: self.max_heap }, ..case.clone() }
    }
}

/// As options of `cleat run`.
impl fmt::Display for Limited {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} --max-stack {} --max-heap {}", self.setup, self.max_stack, self.max_heap)
    }
}
