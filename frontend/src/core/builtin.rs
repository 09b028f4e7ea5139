//! The library: the functions of the outermost scope, one row each.
//!
//! A new one needs its row, its rule in the reducer's `calculi/library.rs`, and its implementation in
//! the machine's `prims/library.rs`.

use crate::{Type, TypeId, Types};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purity {
    /// A call whose result is unused can be dropped.
    Pure,
    /// It reads, writes or may raise.
    Effect,
}

/// How compiled code calls a function of the run-time system.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Calling {
    /// It may allocate or raise.
    Safepoint,
    /// It does neither.
    Leaf,
}

macro_rules! library {
    ($($function:ident $name:literal ($($part:ident),*) -> $result:ident, $purity:ident, $calling:ident
        $(, needs $needs:literal)?;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[repr(u8)]
        pub enum Builtin {
            $($function,)*
        }

        impl Builtin {
            pub const ALL: [Self; [$($name),*].len()] = [$(Self::$function,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$function => $name,)*
                }
            }

            /// The types of the argument's parts (several make a tuple), and of the result.
            pub fn signature(self) -> (&'static [TypeId], TypeId) {
                match self {
                    $(Self::$function => (&[$(TypeId::$part),*], TypeId::$result),)*
                }
            }

            pub fn purity(self) -> Purity {
                match self {
                    $(Self::$function => Purity::$purity,)*
                }
            }

            pub fn calling(self) -> Calling {
                match self {
                    $(Self::$function => Calling::$calling,)*
                }
            }

            /// What its argument must be, if some raise `argument`.
            pub fn needs(self) -> Option<&'static str> {
                match self {
                    $(Self::$function => [$($needs)?].first().copied(),)*
                }
            }
        }
    };
}

library! {
    Print "print" (STRING) -> UNIT, Effect, Safepoint;
    ReadLine "read_line" (UNIT) -> STRING, Effect, Safepoint;
    ShowInt "show_int" (INT) -> STRING, Pure, Safepoint;
    ParseInt "parse_int" (STRING) -> INT, Effect, Safepoint, needs "an optional `-`, then digits";
    Arg "arg" (INT) -> STRING, Effect, Safepoint, needs "a number from 0 to one less than `arg_count ()`";
    ArgCount "arg_count" (UNIT) -> INT, Pure, Leaf;
    StringLength "string_length" (STRING) -> INT, Pure, Leaf;
    StringByte "string_byte" (STRING, INT) -> INT, Pure, Leaf, needs "a position inside the string";
    StringOfByte "string_of_byte" (INT) -> STRING, Effect, Safepoint, needs "a number from 0 to 255";
    StringSlice "string_slice" (STRING, INT, INT) -> STRING, Effect, Safepoint,
        needs "0 <= from <= up to <= the string's length";
}

impl Builtin {
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|builtin| builtin.name() == name)
    }

    pub fn ty(self, types: &mut Types) -> TypeId {
        let (parts, result) = self.signature();
        let argument = if let [only] = parts { *only } else { types.intern(Type::Tuple(parts.into())) };
        types.intern(Type::Arrow(argument, result))
    }
}
