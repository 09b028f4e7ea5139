//! What each operation takes and gives.

use crate::{Callee, Kind, Op, Test, Ty};
use cleat_frontend::{Intrinsic, Slot, TypeId};
use smallvec::SmallVec;

pub struct Signature {
    /// Whether any number of tagged values come before `operands`.
    pub is_variadic: bool,
    pub operands: SmallVec<[Ty; 3]>,
    pub result: Ty,
}

impl Signature {
    #[inline]
    pub(crate) fn new(operands: &[Ty], result: Ty) -> Self {
        Self { is_variadic: false, operands: SmallVec::from_slice(operands), result }
    }

    fn variadic(last: &[Ty], result: Ty) -> Self {
        Self { is_variadic: true, ..Self::new(last, result) }
    }

    pub(crate) fn of_intrinsic(operation: Intrinsic) -> Self {
        let ty = |slot| match slot {
            Slot::Int => Ty::INT,
            Slot::Bool => Ty::BOOL,
            Slot::Text => Ty::STRING,
            Slot::Unit => Ty::UNIT,
            Slot::Float => Ty::FLOAT,
            Slot::Bytes => Ty::BYTES,
            Slot::ArrayA => Ty::ARRAY,
            Slot::Stored | Slot::A => Ty::ANY,
            Slot::Raised | Slot::MaybeFloat | Slot::RefA | Slot::ListA | Slot::Never => Ty::EVALUATED,
        };
        Self {
            is_variadic: false,
            operands: operation.operands().iter().copied().map(ty).collect(),
            result: ty(operation.result()),
        }
    }

    /// That of a library function, whose tuple comes in parts.
    pub(crate) fn of_source((parts, result): (&[TypeId], TypeId)) -> Self {
        let ty = |source| match source {
            TypeId::INT => Ty::INT,
            TypeId::BOOL => Ty::BOOL,
            TypeId::STRING => Ty::STRING,
            TypeId::UNIT => Ty::UNIT,
            _ => Ty::ANY,
        };
        Self { is_variadic: false, operands: parts.iter().copied().map(ty).collect(), result: ty(result) }
    }
}

impl Op {
    /// The result of an operation that only has an effect is never used, and counts as `()`.
    #[inline]
    pub fn signature(self) -> Signature {
        match self {
            Self::Arith(..) | Self::Bits(_) => Signature::new(&[Ty::INT, Ty::INT], Ty::INT),
            Self::Float(operation) => Signature::new(&[Ty::RAW_FLOAT; 2][..operation.operands().len()], Ty::RAW_FLOAT),
            Self::BoxFloat => Signature::new(&[Ty::RAW_FLOAT], Ty::FLOAT),
            Self::UnboxFloat => Signature::new(&[Ty::FLOAT], Ty::RAW_FLOAT),
            Self::FloatOfInt => Signature::new(&[Ty::INT], Ty::RAW_FLOAT),
            Self::IntOfFloat => Signature::new(&[Ty::RAW_FLOAT], Ty::INT),
            Self::Length => Signature::new(&[const { Ty::TEXT.or(Ty::ARRAY) }], Ty::INT),
            Self::Load => Signature::new(&[Ty::STORE, Ty::INT], Ty::ANY),
            Self::Store(_) => Signature::new(&[Ty::STORE, Ty::INT, Ty::ANY], Ty::UNIT),
            Self::LoadByte => Signature::new(&[Ty::TEXT, Ty::INT], Ty::INT),
            Self::StoreByte => Signature::new(&[Ty::BYTES, Ty::INT, Ty::INT], Ty::UNIT),
            Self::Raised => Signature::new(&[], Ty::PACKAGE.or(Ty::NOTHING)),
            Self::Test(test) => Signature::new(test.operands(), Ty::BOOL),
            // The collector may replace a thunk that has been evaluated by its value.
            Self::Alloc(tag) if tag.kind == Kind::Thunk => Signature::variadic(&[], Ty::ANY),
            Self::Alloc(tag) => Signature::variadic(&[], Ty::of(tag.kind)),
            Self::Field(_) => Signature::new(&[const { Ty::OBJECT.without(Ty::STRING) }], Ty::ANY),
            Self::Postponed(_) => Signature::new(&[const { Ty::POSTPONED.or(Ty::CELL) }], Ty::ANY),
            Self::SetField(_) => Signature::new(&[Ty::COMPOUND, Ty::ANY], Ty::UNIT),
            Self::Contents => Signature::new(&[Ty::CELL], Ty::ANY),
            Self::Peek => Signature::new(&[Ty::ANY], Ty::ANY.without(Ty::FRAMED)),
            Self::Call(Callee::Direct(_)) => Signature::variadic(&[], Ty::ANY),
            Self::Call(Callee::Closure) => Signature::variadic(&[Ty::ANY, Ty::CLOSURE], Ty::ANY),
            Self::Call(Callee::Force) => Signature::new(&[Ty::ANY], Ty::EVALUATED),
            Self::Call(Callee::Unshared(_)) => Signature::new(&[Ty::POSTPONED], Ty::ANY),
            Self::PutExtra(_) => Signature::new(&[Ty::ANY], Ty::UNIT),
            Self::GetExtra(_) => Signature::new(&[], Ty::ANY),
            Self::Try => Signature::new(&[Ty::CLOSURE], Ty::ANY),
            Self::Prim(prim, _) => prim.signature(),
            Self::TryPrim(prim, _) => Signature { result: Ty::EVALUATED, ..prim.signature() },
            Self::Catch(_) => Signature::new(&[Ty::PACKAGE.or(Ty::NOTHING)], Ty::UNIT),
            Self::Tick(..) => Signature::new(&[], Ty::UNIT),
            Self::Due(..) => Signature::new(&[], Ty::BOOL),
            Self::BeginThunk => Signature::new(&[Ty::POSTPONED], Ty::POSTPONED),
            Self::FinishThunk(_) => Signature::new(&[Ty::POSTPONED, Ty::ANY], Ty::UNIT),
            Self::ForwardThunk(_) => Signature::new(&[Ty::POSTPONED, Ty::POSTPONED], Ty::BOOL),
        }
    }
}

impl Test {
    fn operands(self) -> &'static [Ty] {
        match self {
            Self::Same => &[Ty::ANY, Ty::ANY],
            Self::FloatEqual | Self::FloatLess | Self::FloatLessEqual => &[Ty::RAW_FLOAT, Ty::RAW_FLOAT],
            Self::Below | Self::Less | Self::LessEqual | Self::Fits(_) => &[Ty::INT, Ty::INT],
            Self::IsInt | Self::IsReady | Self::Is(_) => &[Ty::ANY],
            Self::Takes(_) | Self::Runs(_) => &[Ty::CLOSURE],
        }
    }
}
