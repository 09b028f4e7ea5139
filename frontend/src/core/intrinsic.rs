//! The operations that the engines carry out themselves, one row each. The predeclared library is built on them.
//!
//! Source text spells one as `Prim.name`, and so do packets, which makes each row part of their format.
//! A new one needs its rule in the reducer's `calculi/intrinsics.rs`, and its code in `ir/src/lower/intrinsic.rs`.

/// The type of an operand or result, where `a` is the operation's type argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slot {
    Int,
    Bool,
    Text,
    Unit,
    Float,
    Bytes,
    /// `exists a. a`: a raised value with its run-time type.
    Raised,
    /// A `list float`, with one element or none.
    MaybeFloat,
    A,
    /// An `a` that is evaluated, as the left of `;` is, but not destructed. Every other operand is destructed.
    Stored,
    RefA,
    ArrayA,
    ListA,
    /// Any type, since the operation does not return.
    Never,
}

macro_rules! intrinsics {
    ($($(#[$doc:meta])* $operation:ident $name:literal ($($operand:ident),*) -> $result:ident;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[repr(u8)]
        pub enum Intrinsic { $($(#[$doc])* $operation,)* }

        impl Intrinsic {
            pub const ALL: [Self; [$($name),*].len()] = [$(Self::$operation,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$operation => $name,)* }
            }

            pub fn named(name: &str) -> Option<Self> {
                match name { $($name => Some(Self::$operation),)* _ => None }
            }

            pub fn operands(self) -> &'static [Slot] {
                match self { $(Self::$operation => &[$(Slot::$operand),*],)* }
            }

            pub fn result(self) -> Slot {
                match self { $(Self::$operation => Slot::$result,)* }
            }
        }
    };
}

intrinsics! {
    Ref "ref" (Stored) -> RefA;
    Get "get" (RefA) -> A;
    Set "set" (RefA, Stored) -> Unit;
    /// `[|…|]`, which repeats its operand any number of times.
    ArrayOf "array_of" (Stored) -> ArrayA;
    ArrayMake "array_make" (Int, Stored) -> ArrayA;
    ArrayLength "array_length" (ArrayA) -> Int;
    ArrayGet "array_get" (ArrayA, Int) -> A;
    ArraySet "array_set" (ArrayA, Int, Stored) -> Unit;
    Ignore "ignore" (Stored) -> Unit;

    Raise "raise" (Stored) -> Never;
    /// Lets an exception go on, from the place where it began.
    Reraise "reraise" (Raised) -> Never;
    /// The raised value if it has the type `a`, or else `[]`.
    Caught "caught" (Raised) -> ListA;
    Fail "fail" (Text) -> Never;
    /// Raises `argument` with this message.
    Invalid "invalid" (Text) -> Never;

    Equal "equal" (A, A) -> Bool;
    NotEqual "not_equal" (A, A) -> Bool;
    Less "less" (A, A) -> Bool;
    LessEqual "less_equal" (A, A) -> Bool;
    Greater "greater" (A, A) -> Bool;
    GreaterEqual "greater_equal" (A, A) -> Bool;
    Compare "compare" (A, A) -> Int;
    /// Like `compare`, but [`Intrinsic::UNORDERED`] where it meets a `nan`.
    Order "order" (A, A) -> Int;
    Hash "hash" (A) -> Int;
    /// Mixes a value into the state of a hash.
    HashInto "hash_into" (Int, A) -> Int;
    Show "show" (A) -> Text;
    /// What an interpolation puts in.
    Display "display" (A) -> Text;

    WrappingAdd "wrapping_add" (Int, Int) -> Int;
    WrappingSubtract "wrapping_sub" (Int, Int) -> Int;
    WrappingMultiply "wrapping_mul" (Int, Int) -> Int;
    And "logand" (Int, Int) -> Int;
    Or "logor" (Int, Int) -> Int;
    Xor "logxor" (Int, Int) -> Int;
    /// Each shift counts modulo 64.
    ShiftLeft "shift_left" (Int, Int) -> Int;
    ShiftRight "shift_right" (Int, Int) -> Int;
    ShiftRightLogical "shift_right_logical" (Int, Int) -> Int;
    /// The thread's state for `Random`, which starts at 0.
    Seed "seed" (Unit) -> Int;
    SetSeed "set_seed" (Int) -> Unit;

    FloatAdd "float_add" (Float, Float) -> Float;
    FloatSubtract "float_sub" (Float, Float) -> Float;
    FloatMultiply "float_mul" (Float, Float) -> Float;
    FloatDivide "float_div" (Float, Float) -> Float;
    FloatNegate "float_neg" (Float) -> Float;
    FloatOfInt "float" (Int) -> Float;
    Truncate "truncate" (Float) -> Int;
    Abs "abs" (Float) -> Float;
    Sqrt "sqrt" (Float) -> Float;
    Floor "floor" (Float) -> Float;
    Ceil "ceil" (Float) -> Float;
    Trunc "trunc" (Float) -> Float;
    Round "round" (Float) -> Float;
    Cbrt "cbrt" (Float) -> Float;
    Exp "exp" (Float) -> Float;
    Expm1 "expm1" (Float) -> Float;
    Log "log" (Float) -> Float;
    Log2 "log2" (Float) -> Float;
    Log10 "log10" (Float) -> Float;
    Log1p "log1p" (Float) -> Float;
    Sin "sin" (Float) -> Float;
    Cos "cos" (Float) -> Float;
    Tan "tan" (Float) -> Float;
    Asin "asin" (Float) -> Float;
    Acos "acos" (Float) -> Float;
    Atan "atan" (Float) -> Float;
    Sinh "sinh" (Float) -> Float;
    Cosh "cosh" (Float) -> Float;
    Tanh "tanh" (Float) -> Float;
    Pow "pow" (Float, Float) -> Float;
    Atan2 "atan2" (Float, Float) -> Float;
    Hypot "hypot" (Float, Float) -> Float;
    FloatRemainder "float_rem" (Float, Float) -> Float;
    CopySign "copy_sign" (Float, Float) -> Float;
    ToFixed "to_fixed" (Int, Float) -> Text;
    ParseFloat "parse_float" (Text) -> MaybeFloat;

    StringLength "string_length" (Text) -> Int;
    StringGet "string_get" (Text, Int) -> Int;
    /// From a start, of a length.
    StringSub "string_sub" (Text, Int, Int) -> Text;
    /// Where the second string next occurs in the first, from a position on; or -1.
    StringFind "string_find" (Text, Text, Int) -> Int;
    /// Drops a byte-order mark, decodes UTF-16, and turns each line end into a line feed.
    DecodeText "decode_text" (Text) -> Text;

    /// So many zeroes.
    BytesMake "bytes_make" (Int) -> Bytes;
    BytesLength "bytes_length" (Bytes) -> Int;
    BytesGet "bytes_get" (Bytes, Int) -> Int;
    BytesSet "bytes_set" (Bytes, Int, Int) -> Unit;
    /// Copies a string in at a position.
    BytesWrite "bytes_write" (Bytes, Int, Text) -> Unit;
    BytesSub "bytes_sub" (Bytes, Int, Int) -> Text;
    /// A copy with so many more zeroes after it.
    BytesExtend "bytes_extend" (Bytes, Int) -> Bytes;

    // Only "std/io" can name these, which must be the last.
    ReadAll "read_all" (Unit) -> Text;
    ReadFile "read_file" (Text) -> Text;
    WriteFile "write_file" (Text, Text) -> Unit;
    PrintError "print_error" (Text) -> Unit;
    Flush "flush" (Unit) -> Unit;
    Getenv "getenv" (Text) -> Text;
    Seconds "seconds" (Unit) -> Float;
    Exit "exit" (Int) -> Never;
}

impl Intrinsic {
    pub const UNORDERED: i64 = 2;

    pub fn operand(self, position: usize) -> Slot {
        self.operands()[position.min(self.operands().len() - 1)]
    }

    pub fn reaches_outside(self) -> bool {
        self as u8 >= Self::ReadAll as u8
    }

    /// Whether it makes or changes a store, or reaches outside.
    pub fn has_effect(self) -> bool {
        let makes_store = matches!(self.result(), Slot::RefA | Slot::ArrayA | Slot::Bytes);
        makes_store || self.result() == Slot::Unit && self != Self::Ignore || self.reaches_outside()
    }

    pub fn is_generic(self) -> bool {
        let mentions = |slot: &Slot| matches!(slot, Slot::A | Slot::Stored | Slot::RefA | Slot::ArrayA | Slot::ListA);
        self.operands().iter().chain([&self.result()]).any(mentions)
    }

    /// Whether it treats a value differently if its type is a name that `new` made.
    pub fn sees_names(self) -> bool {
        self.operands().contains(&Slot::A)
    }

    /// Whether it stores or tests the run-time type of an exception.
    pub fn needs_type(self) -> bool {
        matches!(self, Self::Raise | Self::Caught)
    }

    /// The results of [`Order`](Self::Order) for which a comparison operator is true.
    pub fn true_orders(self) -> Option<&'static [i64]> {
        Some(match self {
            Self::Equal => &[0],
            Self::NotEqual => &[-1, 1, Self::UNORDERED],
            Self::Less => &[-1],
            Self::LessEqual => &[-1, 0],
            Self::Greater => &[1],
            Self::GreaterEqual => &[0, 1],
            _ => return None,
        })
    }

    /// The operator on integers that is written alike.
    pub fn operator(self) -> Option<crate::BinaryOp> {
        use crate::{BinaryOp, Compared};
        Some(match self {
            Self::Equal => BinaryOp::Equal(Compared::Int),
            Self::NotEqual => BinaryOp::NotEqual(Compared::Int),
            Self::Less => BinaryOp::Less,
            Self::LessEqual => BinaryOp::LessEqual,
            Self::Greater => BinaryOp::Greater,
            Self::GreaterEqual => BinaryOp::GreaterEqual,
            Self::FloatAdd => BinaryOp::Add,
            Self::FloatSubtract => BinaryOp::Subtract,
            Self::FloatMultiply => BinaryOp::Multiply,
            Self::FloatDivide => BinaryOp::Divide,
            _ => return None,
        })
    }

    /// What an arithmetic operator is on floats, or a comparison at any type.
    pub fn of_operator(operator: crate::BinaryOp) -> Option<Self> {
        let is_alike = |own| std::mem::discriminant(&own) == std::mem::discriminant(&operator);
        Self::ALL.into_iter().find(|intrinsic| intrinsic.operator().is_some_and(is_alike))
    }
}
