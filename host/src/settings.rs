//! How a program is to be run.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Engine {
    /// Interprets cold code and compiles hot code.
    #[default]
    Auto,
    /// Runs all code natively.
    Jit,
    /// Runs all code as bytecode.
    Interp,
    /// The small-step reducer.
    Reference,
}

impl Engine {
    pub const ALL: [Self; 4] = [Self::Auto, Self::Jit, Self::Interp, Self::Reference];

    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Jit => "jit",
            Self::Interp => "interp",
            Self::Reference => "reference",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// How many betas are allowed.
    pub fuel: Option<u64>,
    /// In bytes, for each thread.
    pub max_stack: u64,
    /// In bytes.
    pub max_heap: u64,
}

/// No limit on fuel, 1 GiB of stack and 4 GiB of heap, or an eighth and a third of a control group's memory if that is less.
impl Default for Limits {
    fn default() -> Self {
        Self::default_within(crate::system::cgroup_limit())
    }
}

impl Limits {
    /// How deep files may link each other before it counts as `stack`.
    pub const LINK_DEPTH: u32 = 2_000;

    /// How many applications to a type or name the fuel allows. They are no betas, but a loop can
    /// be made of them alone, and fuel must end every loop.
    pub fn idle_fuel(&self) -> Option<u64> {
        self.fuel.map(|fuel| fuel.saturating_mul(64).saturating_add(100_000))
    }
}

/// Settings of the machine that never change a program's meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tuning {
    /// False is `-O0`.
    pub optimise: bool,
    /// Keep the counters of betas and thunks, even without fuel.
    pub count: bool,
    /// Collect garbage at every allocation.
    pub collect_always: bool,
    /// Lower every threshold (tiers, nursery, frame compaction, function size) so that small
    /// programs cross them, and verify the IR after each pass.
    pub low_thresholds: bool,
    /// Compile as if there were an update socket, so that any binder may be patched.
    pub live_code: bool,
    /// Compile a program with marks as if a channel were bound, so that any closure may leave the process.
    pub portable_code: bool,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            optimise: true,
            count: false,
            collect_always: false,
            low_thresholds: false,
            live_code: false,
            portable_code: false,
        }
    }
}
