//! Operations that the machine's run-time system carries out.

use cleat_frontend::Builtin;

macro_rules! prims {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// Each comment lists the operands. Unless it says otherwise, they are no indirections.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[repr(u8)]
        pub enum Prim {
            $($(#[$doc])* $name,)*
        }

        impl Prim {
            pub const ALL: &[Self] = &[$(Self::$name,)*];
        }
    };
}

prims! {
    // The library, with tuples spread.
    Print,
    ReadLine,
    ShowInt,
    ParseInt,
    Arg,
    ArgCount,
    StringLength,
    /// The position is inside the string.
    StringByte,
    StringOfByte,
    StringSlice,

    /// Two strings.
    Concat,
    /// Two strings.
    StringEqual,

    /// Two integers: the integer that the console's `port` answers.
    Port,
    /// A closure: the parameter that it takes next, as its base function times 16 plus the position.
    NextParameter,

    /// Any value: evaluates it in full, for the effects alone.
    Exhaust,

    /// A `TypeId`, and a tuple with a run-time type or name for each of its parameters.
    MakeType,
    /// The representation, or `()` if nothing can ask for it.
    NewType,
    /// The wanted type. The site is the `link` term.
    Link,

    /// A key and any value: a record of one entry.
    Single,
    /// Two records; the right one wins.
    Override,
    /// Two records: the left one without the keys of the right.
    Without,
    /// A record and a key: its value, or `NOTHING`.
    Lookup,
    /// A chain of links and a key: the first link whose record has it. There is one.
    Nearest,

    /// An object: how many fields it has.
    Size,
    /// An object: a copy that `PutPart` may change.
    Duplicate,
    /// An object and an index.
    GetPart,
    /// An object, an index and any value.
    PutPart,

    /// Starts a segment of frames.
    Enter,
    /// Ends the segment.
    Leave,
    /// Any value: ends the segment, and gives the value under its frames.
    LeaveWrapped,
    /// How many segments there are.
    Depth,
    /// A depth: ends the segments above it.
    Unwind,
    /// A new cell, and whether it continues a `let rec` group: adds its frame.
    Bind,
    /// A `Symbol`: adds a mark.
    Mark,
    /// Any value: instantiates it, and keeps the frames on the way.
    Head,
    /// Any value and an index: that part, under the frames on the way.
    Part,
    /// Any value: instantiates it, and adds a copy of its frames to the context.
    Open,
    /// A `Symbol`, any value, and whether the value needs the frames inside the mark.
    Marshal,
    /// A `Symbol` and a packet.
    Unmarshal,
    /// Gives way, if the thread has been running ahead of its turn.
    Step,
    /// A channel and a packet.
    Send,
    /// A channel: gives a packet.
    Recv,
    /// Applies the patches for the point that has just been numbered.
    Update,
}

impl Prim {
    /// Whether it can be dropped when its result is unused.
    pub fn is_pure(self) -> bool {
        use Prim::*;
        matches!(
            self,
            ShowInt | ArgCount | StringLength | StringByte | Concat | StringEqual | MakeType | NewType | Single
        ) || matches!(self, Override | Without | Lookup | Nearest | Size | GetPart | Depth | Head | Part)
    }

    /// Whether it neither allocates nor fails, so that its caller need not be ready for a collection.
    pub fn is_leaf(self) -> bool {
        use Prim::*;
        matches!(
            self,
            ArgCount
                | StringLength
                | StringByte
                | StringEqual
                | Lookup
                | Nearest
                | Size
                | GetPart
                | PutPart
                | Leave
                | Depth
                | Unwind
                | Bind
        )
    }
}

impl From<Builtin> for Prim {
    fn from(builtin: Builtin) -> Self {
        match builtin {
            Builtin::Print => Self::Print,
            Builtin::ReadLine => Self::ReadLine,
            Builtin::ShowInt => Self::ShowInt,
            Builtin::ParseInt => Self::ParseInt,
            Builtin::Arg => Self::Arg,
            Builtin::ArgCount => Self::ArgCount,
            Builtin::StringLength => Self::StringLength,
            Builtin::StringByte => Self::StringByte,
            Builtin::StringOfByte => Self::StringOfByte,
            Builtin::StringSlice => Self::StringSlice,
        }
    }
}
