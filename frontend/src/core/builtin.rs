//! The library: the functions of the outermost scope.

use crate::{Type, TypeId, Types};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[repr(u8)]
pub enum Builtin {
    Print,
    ReadLine,
    ShowInt,
    ParseInt,
    Arg,
    ArgCount,
    StringLength,
    StringByte,
    StringOfByte,
    StringSlice,
}

impl Builtin {
    pub const ALL: [Self; 10] = [
        Self::Print,
        Self::ReadLine,
        Self::ShowInt,
        Self::ParseInt,
        Self::Arg,
        Self::ArgCount,
        Self::StringLength,
        Self::StringByte,
        Self::StringOfByte,
        Self::StringSlice,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Print => "print",
            Self::ReadLine => "read_line",
            Self::ShowInt => "show_int",
            Self::ParseInt => "parse_int",
            Self::Arg => "arg",
            Self::ArgCount => "arg_count",
            Self::StringLength => "string_length",
            Self::StringByte => "string_byte",
            Self::StringOfByte => "string_of_byte",
            Self::StringSlice => "string_slice",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|builtin| builtin.name() == name)
    }

    /// The types of the argument's parts (several make a tuple), and of the result.
    pub fn signature(self) -> (&'static [TypeId], TypeId) {
        match self {
            Self::Print => (&[TypeId::STRING], TypeId::UNIT),
            Self::ReadLine => (&[TypeId::UNIT], TypeId::STRING),
            Self::ShowInt | Self::Arg | Self::StringOfByte => (&[TypeId::INT], TypeId::STRING),
            Self::ParseInt | Self::StringLength => (&[TypeId::STRING], TypeId::INT),
            Self::ArgCount => (&[TypeId::UNIT], TypeId::INT),
            Self::StringByte => (&[TypeId::STRING, TypeId::INT], TypeId::INT),
            Self::StringSlice => (&[TypeId::STRING, TypeId::INT, TypeId::INT], TypeId::STRING),
        }
    }

    pub fn ty(self, types: &mut Types) -> TypeId {
        let (parts, result) = self.signature();
        let argument = if let [only] = parts { *only } else { types.intern(Type::Tuple(parts.into())) };
        types.intern(Type::Arrow(argument, result))
    }
}
