//! Operations that the machine's run-time system carries out: one row each.
//!
//! The library's functions have their rows beside [`Builtin`], since the checker needs them too.

use crate::{Signature, Ty};
use cleat_frontend::{Builtin, Calling, Intrinsic, Purity};

macro_rules! prims {
    ($($(#[$doc:meta])* $name:ident($($operand:ident),*) -> $result:ident, $purity:ident, $calling:ident;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Prim {
            /// With the parts of a tuple as separate operands.
            Library(Builtin),
            /// One of those that lowering has no other code for.
            Intrinsic(Intrinsic),
            $($(#[$doc])* $name,)*
        }

        impl Prim {
            const OWN: &[Self] = &[$(Self::$name,)*];

            pub fn signature(self) -> Signature {
                match self {
                    Self::Library(builtin) => Signature::of_source(builtin.signature()),
                    Self::Intrinsic(operation) => Signature::of_intrinsic(operation),
                    $(Self::$name => Signature::new(&[$(Ty::$operand),*], Ty::$result),)*
                }
            }

            fn columns(self) -> (Purity, Calling) {
                match self {
                    Self::Library(builtin) => (builtin.purity(), builtin.calling()),
                    Self::Intrinsic(Intrinsic::Seed | Intrinsic::SetSeed | Intrinsic::BytesWrite) => (Purity::Effect, Calling::Leaf),
                    Self::Intrinsic(_) => (Purity::Effect, Calling::Safepoint),
                    $(Self::$name => (Purity::$purity, Calling::$calling),)*
                }
            }
        }
    };
}

prims! {
    Concat(STRING, STRING) -> STRING, Pure, Safepoint;
    StringEqual(STRING, STRING) -> BOOL, Pure, Leaf;
    /// -1, 0 or 1.
    StringOrder(STRING, STRING) -> INT, Pure, Leaf;
    /// The intrinsic, with the operands' run-time type or `()`.
    Compare(EVALUATED, EVALUATED, EVALUATED) -> INT, Effect, Safepoint;
    Order(EVALUATED, EVALUATED, EVALUATED) -> INT, Effect, Safepoint;
    Hash(INT, EVALUATED, EVALUATED) -> INT, Effect, Safepoint;
    /// The same for small, evaluated data without a `nan`. Gives `NOTHING` for any other.
    QuickOrder(EVALUATED, EVALUATED) -> EVALUATED, Effect, Leaf;
    QuickHash(INT, EVALUATED) -> EVALUATED, Effect, Leaf;
    /// A value, its run-time type or `()`, and whether a string stays as it is.
    Show(EVALUATED, EVALUATED, BOOL) -> STRING, Effect, Safepoint;
    /// The error that a `Try` has just caught, as if a `Failure` of this run-time type had been raised.
    Failure(INT) -> PACKAGE, Effect, Safepoint;
    /// A value without the frames round it. A variable stays one.
    Bare(ANY) -> ANY, Pure, Leaf;

    /// What the console's `port` answers.
    Port(INT, INT) -> INT, Effect, Safepoint;
    /// The parameter that the closure takes next, as its base function times 16 plus the position.
    NextParameter(CLOSURE) -> INT, Effect, Safepoint;

    /// Evaluates a value in full, for the effects alone.
    Exhaust(ANY) -> UNIT, Effect, Safepoint;
    /// The thunk or value at the end of a chain of forwarded thunks, which then all lead straight there.
    Shorten(POSTPONED) -> ANY, Effect, Leaf;
    /// Whether a thunk, or its handle, is the second operand.
    IsItself(POSTPONED, ANY) -> BOOL, Effect, Leaf;
    /// Adds the pending calls to the profile.
    Sample() -> UNIT, Effect, Safepoint;
    /// Looks at the clock.
    TimeIsUp() -> BOOL, Effect, Leaf;

    /// A `TypeId`, with a run-time type or name for each of its parameters.
    MakeType(INT, TUPLE) -> INT, Pure, Safepoint;
    /// The same for one or two arguments, if it was made lately. Else `NOTHING`.
    KnownType(INT, INT, INT) -> EVALUATED, Pure, Leaf;
    /// A name for a type. The representation is `()` if nothing can ask for it.
    NewType(EVALUATED) -> INT, Pure, Safepoint;
    /// Runs a file of the wanted type. The site is the `link` term.
    Link(INT) -> ANY, Effect, Safepoint;

    /// A record of one key.
    Single(INT, ANY) -> RECORD, Pure, Safepoint;
    /// The right record wins.
    Override(RECORD, RECORD) -> RECORD, Pure, Safepoint;
    /// The left record without the keys of the right.
    Without(RECORD, RECORD) -> RECORD, Pure, Safepoint;
    /// A key's value, or `NOTHING`.
    Lookup(RECORD, INT) -> ANY, Pure, Leaf;
    /// The position of a key's field, or -1. Native code does the two beside it by itself, and caches this.
    Position(RECORD, INT) -> INT, Pure, Leaf;
    /// The chain from its first record that has the key. There is one.
    Nearest(CHAIN, INT) -> CHAIN, Pure, Leaf;

    /// The number of fields.
    Size(OBJECT) -> INT, Pure, Leaf;
    /// A copy that `PutPart` may change.
    Duplicate(OBJECT) -> OBJECT, Effect, Safepoint;
    GetPart(OBJECT, INT) -> ANY, Pure, Leaf;
    PutPart(OBJECT, INT, ANY) -> UNIT, Effect, Leaf;

    /// Starts a segment of frames.
    Enter() -> UNIT, Effect, Leaf;
    /// Ends the segment.
    Leave() -> UNIT, Effect, Leaf;
    /// Ends the segment, and gives the value under its frames.
    LeaveWrapped(ANY) -> ANY, Effect, Safepoint;
    /// Ends the segment if the value has no frames to take along. Gives whether it did.
    LeaveBare(ANY) -> BOOL, Effect, Leaf;
    /// How many segments there are.
    Depth() -> RAW_INT, Pure, Leaf;
    /// Ends the segments above a depth.
    Unwind(RAW_INT) -> UNIT, Effect, Leaf;
    /// Adds the frame of a new cell, which may continue a `let rec` group.
    Bind(CELL, BOOL) -> UNIT, Effect, Leaf;
    /// The part of `Bind` that shortens the way to the cell's value. Native code does the rest by itself.
    Settle(CELL) -> UNIT, Effect, Leaf;
    /// `Bind` for a binder without a name, which nothing can find.
    BindUnlisted(CELL, BOOL) -> UNIT, Effect, Leaf;
    /// Sets a cell's [`PLAIN_COPY`](crate::CellField::PLAIN_COPY), until a patch makes that out of date.
    KeepCopy(CELL, TUPLE) -> UNIT, Effect, Leaf;
    /// Whether no patch has changed a frame of this `VarId`, or spoiled its plain copy.
    IsUnpatched(INT) -> BOOL, Effect, Leaf;
    /// Whether a value is a cell of this `VarId`.
    IsCellOf(ANY, INT) -> BOOL, Pure, Leaf;
    /// Whether no value of a run-time type holds code.
    IsPlainType(INT) -> BOOL, Pure, Leaf;
    /// Says that a value holds no code.
    NotePlain(ANY) -> UNIT, Effect, Leaf;
    /// What an island may use for a value, if its code is known to reach no operation on frames. Else `NOTHING`.
    Inert(ANY) -> ANY, Effect, Safepoint;
    /// Adds the mark that a `Symbol` names.
    Mark(INT) -> UNIT, Effect, Safepoint;
    /// Instantiates a value, and keeps the frames on the way.
    Head(ANY) -> ANY, Pure, Safepoint;
    /// The same, for one of its parts.
    Part(ANY, INT) -> ANY, Pure, Safepoint;
    /// Instantiates a value, and adds a copy of its frames to the context.
    Open(ANY) -> EVALUATED, Effect, Safepoint;
    /// The mark's `Symbol`, a value, and whether that needs the frames inside the mark.
    Marshal(INT, ANY, BOOL) -> PACKET, Effect, Safepoint;
    /// The last operand says that the packet has just been received, and is not used again.
    Unmarshal(INT, PACKET, BOOL) -> ANY, Effect, Safepoint;
    /// Gives way, if the thread has been running ahead of its turn.
    Step() -> UNIT, Effect, Safepoint;
    /// The last operand says that the sender keeps no reference to the packet.
    Send(CHANNEL, PACKET, BOOL) -> UNIT, Effect, Safepoint;
    Recv(CHANNEL) -> PACKET, Effect, Safepoint;
    /// Applies the patches for the point that has just been numbered.
    Update() -> UNIT, Effect, Safepoint;
}

impl Prim {
    pub const ALL: [Self; Self::OWN.len() + Builtin::ALL.len() + Intrinsic::ALL.len()] = {
        let (mut all, mut at) = ([Self::Concat; _], 0);
        while at < all.len() {
            all[at] = match at.checked_sub(Self::OWN.len()) {
                None => Self::OWN[at],
                Some(builtin) if builtin < Builtin::ALL.len() => Self::Library(Builtin::ALL[builtin]),
                Some(later) => Self::Intrinsic(Intrinsic::ALL[later - Builtin::ALL.len()]),
            };
            at += 1;
        }
        all
    };

    /// Whether it can be dropped when its result is unused.
    pub fn is_pure(self) -> bool {
        self.columns().0 == Purity::Pure
    }

    /// Whether it may raise an error that `try` catches, in a program without frames.
    pub fn may_raise(self) -> bool {
        !self.is_leaf()
            && !matches!(
                self,
                Self::Concat
                    | Self::Show
                    | Self::Failure
                    | Self::MakeType
                    | Self::Inert
                    | Self::NewType
                    | Self::Library(Builtin::Print | Builtin::ShowInt)
            )
    }

    /// Whether it works on frames or threads, or runs code of its own.
    pub fn needs_context(self) -> bool {
        matches!(
            self,
            Self::Exhaust
                | Self::Link
                | Self::Enter
                | Self::LeaveBare
                | Self::LeaveWrapped
                | Self::Mark
                | Self::Head
                | Self::Part
                | Self::Open
                | Self::Marshal
                | Self::Unmarshal
                | Self::Step
                | Self::Send
                | Self::Recv
                | Self::Update
        )
    }

    /// Whether it neither allocates nor fails, so that its caller need not be ready for a collection.
    pub fn is_leaf(self) -> bool {
        self.columns().1 != Calling::Safepoint
    }
}
