//! The closed set of error kinds, which users may match without a wildcard. New kinds go into [`Cause`] alone.

use crate::Cause;

macro_rules! error_kinds {
    ($($kind:ident),*) => {
        /// The kind of an error, from a set that never grows. A later [`Cause`] counts as the nearest of
        /// these: `time` as `Fuel`, `raise` and `file` as `Error`, and `internal` and `exit` as `Stuck`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[repr(u8)]
        pub enum ErrorKind {
            $(#[doc = concat!("[`Cause::", stringify!($kind), "`]")] $kind,)*
        }

        impl From<ErrorKind> for Cause {
            fn from(kind: ErrorKind) -> Self {
                match kind {
                    $(ErrorKind::$kind => Self::$kind,)*
                }
            }
        }

        impl From<Cause> for ErrorKind {
            fn from(cause: Cause) -> Self {
                match cause {
                    $(Cause::$kind => Self::$kind,)*
                    later if later.is_limit() => Self::Fuel,
                    later if later.is_catchable() => Self::Error,
                    _ => Self::Stuck,
                }
            }
        }
    };
}

error_kinds!(
    Error, Match, Divide, Overflow, Argument, Rebind, Mark, Unmarshal, Link, Channel, Deadlock, Stuck, Usage, Io,
    Syntax, Scope, Type, Feature, Fuel, Stack, Heap, Size
);

impl ErrorKind {
    /// The `KIND` of `error[KIND]`.
    pub fn name(self) -> &'static str {
        Cause::from(self).name()
    }

    /// What `cleat run` exits with.
    pub fn exit_code(self) -> u8 {
        Cause::from(self).exit_code()
    }

    /// Whether the run met one of its limits.
    pub fn is_limit(self) -> bool {
        Cause::from(self).is_limit()
    }

    /// Whether `try` handles it.
    pub fn is_catchable(self) -> bool {
        Cause::from(self).is_catchable()
    }
}

/// An error or warning whose spans point into a [`Store`](crate::Store).
pub type Diagnostic = cleat_frontend::Diagnostic<ErrorKind>;
