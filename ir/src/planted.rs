//! Deliberate faults, which show that the fuzzer finds real ones.
//!
//! They exist only with the cargo feature `planted-bugs`, and then the environment variable
//! `CLEAT_PLANTED_BUG` names the one to switch on.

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
    HotValueNotExposed,
    InnerFramesIgnored,
    TypeArgumentDropped,
    // The optimiser.
    DeadArithmeticDropped,
    SubtractionCommutes,
    FactsSurviveMerge,
    DelayForcedOnce,
    SharedThunkInlined,
    StrictPastEffect,
    SpeculationUnchecked,
    VariantAssumesReady,
    LoopParameterFixed,
    RangeOffByOne,
    RemainderNatural,
    // The collector.
    BarrierSkipped,
    PromotionForgets,
    LastFieldUnscanned,
    // Frames.
    OpenSharesCells,
    MarshalCutsNothing,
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
pub fn planted(bug: Bug) -> bool {
    static CHOSEN: std::sync::LazyLock<Option<Bug>> = std::sync::LazyLock::new(|| {
        let name = std::env::var("CLEAT_PLANTED_BUG").ok()?;
        Bug::ALL.iter().copied().find(|bug| bug.name() == name)
    });
    *CHOSEN == Some(bug)
}

#[cfg(not(feature = "planted-bugs"))]
#[inline(always)]
pub fn planted(_: Bug) -> bool {
    false
}
