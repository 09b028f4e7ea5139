//! The outside of a program that is run on streams: where its input comes from, and how its output is checked.

use crate::Document;
use cleat_frontend::{Diagnostic, ErrorKind};
use cleat_host::Console;

/// What the elements of a program's input and output are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Io {
    /// Lists of eight bits, the high one first.
    #[default]
    Bytes,
    /// Bits: the lowest of each input byte, and the characters `0` and `1` on output.
    Bits,
}

impl Io {
    /// Every kind.
    pub const ALL: &[Self] = &[Self::Bytes, Self::Bits];

    /// As `--io` takes it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bytes => "bytes",
            Self::Bits => "bits",
        }
    }
}

/// What followed the term in its file, and then what the console gives.
pub(crate) struct Input(std::vec::IntoIter<u8>);

impl Input {
    pub fn new(document: &Document, io: Io) -> Self {
        let mut bytes = document.input.clone();
        // White space that only lays out the file is no input.
        let is_layout = |byte: &u8| byte.is_ascii_whitespace() || io == Io::Bits && matches!(byte, b'0' | b'1');
        if document.input_is_text && bytes.iter().all(is_layout) {
            bytes.retain(|byte| !byte.is_ascii_whitespace());
        }
        Self(bytes.into_iter())
    }

    /// None at the end.
    pub fn next(&mut self, console: &mut dyn Console) -> Result<Option<u8>, Diagnostic> {
        if self.0.len() == 0 {
            self.0 = console.read_line()?.into_iter();
        }
        Ok(self.0.next())
    }
}

/// What a part of the output should have been.
#[derive(Clone, Copy)]
pub(crate) enum Wanted {
    List,
    Byte,
    Bit,
}

impl Wanted {
    pub const ALL: [Self; 3] = [Self::List, Self::Byte, Self::Bit];

    pub fn error(self, io: Io) -> Diagnostic {
        let message = match self {
            Self::List => r"the output is not a list: that is `\z. z head tail` or `\x y. y`",
            Self::Byte => "an element of the output is not a list of eight bits",
            Self::Bit => r"the output holds something in place of a bit: that is `\x y. x` or `\x y. y`",
        };
        Diagnostic::new(ErrorKind::Stuck, message).hint(match (self, io) {
            (Self::Byte | Self::Bit, Io::Bytes) => "`--io bits` runs a program whose lists are of bits",
            (Self::Byte | Self::Bit, Io::Bits) => "`--io bytes` runs a program whose lists are of bytes",
            (Self::List, _) => "`cleat normalise` prints the normal form of any term",
        })
    }
}
