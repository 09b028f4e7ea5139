//! What is put to the test.

use crate::observation::Recorder;
use crate::wire::{WireEngine, WireTuning};
use crate::{Case, External, Observation};
use cleat_host::{Engine, Tuning};
use rustix::time::{ClockId, clock_gettime};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

/// One of Cleat's engines, and how it is set.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Setup {
    #[serde(with = "WireEngine")]
    pub engine: Engine,
    #[serde(with = "WireTuning")]
    pub tuning: Tuning,
    /// Replaces the case's.
    pub fuel: Option<u64>,
}

impl Setup {
    /// Betas are counted where they must equal the reducer's.
    pub fn new(engine: Engine, optimise: bool) -> Self {
        Self { engine, tuning: Tuning { optimise, count: !optimise, ..Tuning::default() }, fuel: None }
    }

    pub fn reference() -> Self {
        Self::new(Engine::Reference, false)
    }

    /// The interpreter, the JIT if it can run, and `auto`, each without and with optimisation.
    pub fn all_but_reference() -> impl Iterator<Item = Self> {
        [Engine::Interp, Engine::Jit, Engine::Auto]
            .into_iter()
            .flat_map(|engine| [false, true].map(|optimise| Self::new(engine, optimise)))
            .filter(Self::can_run)
    }

    /// Whether its count of betas must be the reducer's.
    pub(crate) fn is_exact(&self) -> bool {
        self.engine == Engine::Reference || self.tuning.count && !self.tuning.optimise
    }

    /// False for the JIT where the system allows no native code.
    pub fn can_run(&self) -> bool {
        static HAS_NATIVE_CODE: LazyLock<bool> = LazyLock::new(|| cleat_driver::native_code_refusal().is_none());
        self.engine != Engine::Jit || *HAS_NATIVE_CODE
    }

    /// Runs the case in this process.
    pub fn run(&self, case: &Case) -> Observation {
        if let Some(term) = &case.term {
            return term.run(case, *self);
        }
        let mut checked = match case.check() {
            Ok(checked) => checked,
            Err(error) => return Observation::refused(error),
        };
        let mut console = Recorder::new(&case.input);
        let (program, mut host) = checked.host(case, &mut console);
        host.limits.fuel = self.fuel.or(host.limits.fuel);
        let (start, cpu_time_before) = (Instant::now(), cpu_time());
        let outcome = cleat_driver::run(program, host, self.engine, self.tuning);
        let cpu_time = cpu_time().saturating_sub(cpu_time_before);
        Observation { cpu_time, ..Observation::new(console.output, outcome, self.is_exact(), start.elapsed()) }
    }
}

/// Of all this process's threads.
pub(crate) fn cpu_time() -> Duration {
    clock_gettime(ClockId::ProcessCPUTime).try_into().unwrap_or_default()
}

/// As options of `cleat run`.
impl fmt::Display for Setup {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "--engine {}", self.engine.name())?;
        let Tuning { optimise, collect_always, low_thresholds, live_code, portable_code, .. } = self.tuning;
        let unoptimised = !optimise && self.engine != Engine::Reference;
        for (is_set, flag) in [
            (unoptimised, "-O0"),
            (low_thresholds, "--low-thresholds"),
            (collect_always, "--collect-always"),
            (live_code, "--live-code"),
            (portable_code, "--portable-code"),
        ] {
            if is_set {
                write!(out, " {flag}")?;
            }
        }
        self.fuel.map_or(Ok(()), |fuel| write!(out, " --fuel {fuel}"))
    }
}

#[derive(Clone, Debug)]
pub enum Subject {
    Own(Setup),
    External(External),
}

impl fmt::Display for Subject {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Own(setup) => setup.fmt(out),
            Self::External(external) => external.fmt(out),
        }
    }
}
