//! How the host's types cross to and from a worker. The compiler holds each mirror to its original.

use cleat_frontend::Strategy;
use cleat_host::{Counters, Engine, Limits, Tuning};
use serde::{Deserialize, Serialize};
use std::time::Duration;

#[derive(Serialize, Deserialize)]
#[serde(remote = "Engine")]
pub(crate) enum WireEngine {
    Auto,
    Jit,
    Interp,
    Reference,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Tuning")]
pub(crate) struct WireTuning {
    optimise: bool,
    count: bool,
    collect_always: bool,
    low_thresholds: bool,
    live_code: bool,
    portable_code: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Counters")]
pub(crate) struct WireCounters {
    beta: u64,
    steps: u64,
    instantiations: u64,
    thunks_made: u64,
    thunks_forced: u64,
    allocated_bytes: u64,
    peak_heap_bytes: u64,
    collections: u64,
    compiled_functions: u64,
    compile_time: Duration,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Limits")]
pub(crate) struct WireLimits {
    fuel: Option<u64>,
    max_stack: u64,
    max_heap: u64,
}

pub(crate) mod strategy_by_name {
    use super::{Deserialize, Serialize, Strategy};

    pub fn serialize<S: serde::Serializer>(strategy: &Option<Strategy>, serializer: S) -> Result<S::Ok, S::Error> {
        strategy.map(Strategy::name).serialize(serializer)
    }

    pub fn deserialize<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Strategy>, D::Error> {
        let name = Option::<String>::deserialize(deserializer)?;
        Ok(Strategy::ALL.into_iter().find(|strategy| Some(strategy.name()) == name.as_deref()))
    }
}
