//! Deliberate faults, which show that the fuzzer finds real ones.
//!
//! They exist only with the cargo feature `planted-bugs`, and then the environment variable
//! `CLEAT_PLANTED_BUG` names the one to switch on. Each is one [`plant!`](crate::plant) statement, which
//! other builds do not have, so the code round it can be read without it.

macro_rules! bugs {
    ($($name:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Bug {
            $($name,)*
        }

        impl Bug {
            pub const ALL: &[Self] = &[$(Self::$name,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$name => stringify!($name),)*
                }
            }
        }
    };
}

bugs! {
    // Lowering.
    ArgumentsBeforeCall,
    NameMatchForgets,
    RebindsReversed,
    CarriedFramesDropped,
    InnerFramesIgnored,
    TypeArgumentDropped,
    PlainCopyUnguarded,
    // The optimiser.
    DeadArithmeticDropped,
    SubtractionCommutes,
    FactsSurviveMerge,
    DelayForcedOnce,
    SharedThunkInlined,
    StrictPastEffect,
    LastIndexUnchecked,
    SpeculationUnchecked,
    VariantAssumesReady,
    LoopParameterFixed,
    RangeOffByOne,
    RemainderNatural,
    HoleIsConstant,
    ReturnedThunkUnforced,
    // The collector.
    BarrierSkipped,
    PromotionForgets,
    MutationForgotten,
    LastFieldUnscanned,
    // Frames.
    OpenSharesCells,
    MarshalCutsNothing,
    KeptPacketConsumed,
    CompactionDropsOuter,
    StaleCellCode,
    // The interpreter.
    InterpreterLessEqual,
    InterpreterMoveClobbers,
    InterpreterCatchesAll,
    // The JIT.
    NativeMultiplyWraps,
    NativeRootDropped,
    NativeDivisionFloors,
    NativeThunkForgets,
}

#[cfg(feature = "planted-bugs")]
impl Bug {
    pub fn is_planted(self) -> bool {
        static CHOSEN: std::sync::LazyLock<Option<Bug>> = std::sync::LazyLock::new(|| {
            let name = std::env::var("CLEAT_PLANTED_BUG").ok()?;
            Bug::ALL.iter().copied().find(|bug| bug.name() == name)
        });
        *CHOSEN == Some(self)
    }
}

/// `plant!(Bug, statement)` runs the statement, and `plant!(Bug, let x = wrong)` hides `x`, if the bug is on.
#[cfg(feature = "planted-bugs")]
#[macro_export]
macro_rules! plant {
    ($bug:ident, let $name:ident = $wrong:expr) => {
        let $name = if $crate::Bug::$bug.is_planted() { $wrong } else { $name };
    };
    ($bug:ident, $statement:expr) => {
        if $crate::Bug::$bug.is_planted() {
            $statement;
        }
    };
}

/// A deliberate fault, which this build leaves out.
#[cfg(not(feature = "planted-bugs"))]
#[macro_export]
macro_rules! plant {
    ($($fault:tt)*) => {};
}
