//! The names of the reduction rules.

/// Where a rule comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Calculus {
    /// What Cleat adds to the papers' lambda calculi.
    Core,
    /// Bierman, Hicks, Sewell, Stoyle and Wansbrough 2004: Figures 3, 6, 8, 14 and 15.
    Bhssw,
    /// Berg 2004: Figures 2, 5 and 8, whose rules have numbers and no names.
    Berg,
    /// Ancona, Giannini and Zucca 2015.
    Agz,
    /// Dezani-Ciancaglini, Giannini and Zucca 2011: Figure 4.
    Dgz,
    /// What `pragma types sound` puts in place of DGZ's rules, or adds to them.
    Sound,
}

impl Calculus {
    pub fn name(self) -> &'static str {
        match self {
            Self::Core => "core",
            Self::Bhssw => "BHSSW",
            Self::Berg => "Berg",
            Self::Agz => "AGZ",
            Self::Dgz => "DGZ",
            Self::Sound => "sound",
        }
    }
}

macro_rules! rules {
    ($($calculus:ident { $($(#[$doc:meta])* $rule:ident $name:literal,)* })*) => {
        /// The axiom behind a step. Congruences, such as DGZ's (Cont) and (RebindRebind), only say where it applies.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum Rule {
            $($($(#[$doc])* $rule,)*)*
        }

        impl Rule {
            /// In the order of the discriminants.
            pub const ALL: &[Self] = &[$($(Self::$rule,)*)*];

            pub fn name(self) -> &'static str {
                match self {
                    $($(Self::$rule => $name,)*)*
                }
            }

            pub fn calculus(self) -> Calculus {
                match self {
                    $($(Self::$rule => Calculus::$calculus,)*)*
                }
            }
        }
    };
}

rules! {
    Core {
        Operator "op",
        OperatorErr "op-err",
        IfTrue "if-true",
        IfFalse "if-false",
        Seq "seq",
        Match "match",
        MatchErr "match-err",
        /// `error` raises.
        Error "error",
        TryValue "try-value",
        Catch "catch",
        /// No rule applies.
        Stuck "stuck",
        /// Under need, the parts of a tuple, constructor or package become thunks.
        Share "share",
        Unpack "unpack",
        /// A predeclared name becomes its definition.
        Constant "constant",
        Field "field",
        /// An intrinsic on numbers or text.
        Primitive "prim",
        PrimitiveErr "prim-err",
        /// One level of a comparison.
        Compare "compare",
        CompareErr "compare-err",
        /// One level of a hash.
        Hash "hash",
        Show "show",
        /// A new reference or array.
        Allocate "alloc",
        Read "read",
        Write "write",
        ForTurn "for-turn",
        ForEnd "for-end",
        Raise "raise",
        /// An arm of `try … with` finds whether the exception has its type.
        Caught "caught",
        Io "io",
    }
    Bhssw {
        App "app",
        Proj "proj",
        Let "let",
        Letrec "letrec",
        Inst "inst",
        Instrec "instrec",
        Inst1 "inst-1",
        Inst2 "inst-2",
        Instrec1 "instrec-1",
        Instrec2 "instrec-2",
        /// (lib-app) and (lib-ret) in one.
        LibApp "lib-app",
        LibErr "lib-err",
        Marshal "marshal",
        Unmarshal "unmarshal",
        GrabErr "grab-err",
        UngrabErr2 "ungrab-err2",
        UngrabErr3 "ungrab-err3",
        Comm "comm",
        /// An update point gives `()`.
        UpdPoint "upd-point",
        UpdReplaceOk "upd-replace-ok",
        UpdRefuse "upd-refuse",
        /// The patch has become a value, and its frame takes it.
        UpdDone "upd-done",
        /// The patch raised, and its frame keeps the old value.
        UpdUndo "upd-undo",
    }
    Berg {
        /// Figure 8 (2).
        TypeApp "type-app",
        /// Figure 8 (6).
        CaseEqual "case-equal",
        /// Figure 8 (7).
        CaseElse "case-else",
        /// Figure 2 (5).
        New "new",
        /// Figure 5 (2).
        Lazy "lazy",
        /// Figure 8 (3).
        LazyUnpack "lazy-unpack",
        /// Figure 5 (3), Figure 8 (4) and (5).
        Force "force",
        /// Figure 8 (8).
        ForceType "force-type",
        /// Figure 5 (4), Figure 8 (9).
        Forced "forced",
        Link "link",
        LinkErr "link-err",
    }
    Agz {
        RebApp "Reb-App",
        Run "Run",
        Over "Over",
        Rename "Rename",
        NameApp "Name-App",
    }
    Dgz {
        RebindUnbindYes "RebindUnbindYes",
        RebindUnbindNo "RebindUnbindNo",
        /// Any literal, or a library name.
        RebindNum "RebindNum",
        /// Any operator.
        RebindSum "RebindSum",
        RebindAbs "RebindAbs",
        RebindApp "RebindApp",
        RebindError "RebindError",
        /// A chain of declarations.
        RebindLet "RebindLet",
        /// Any other form of the core.
        RebindForm "RebindForm",
        OrelseYes "OrelseYes",
        OrelseNo "OrelseNo",
    }
    Sound {
        /// A rebind enters the function, and not the argument.
        RebindFun "RebindFun",
        /// A rebind enters a chain of declarations, but not the terms that they bind.
        RebindBody "RebindBody",
        /// Applying code gives code.
        AppUnbind "AppUnbind",
    }
}
