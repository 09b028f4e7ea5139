//! A program's result, evaluated in full, and how it is printed.

use cleat_frontend::stack;
use std::fmt;

/// Dropping, comparing and printing a value are safe at any depth.
#[non_exhaustive]
pub enum Value {
    Int(i64),
    Bool(bool),
    String(Vec<u8>),
    Unit,
    Tuple(Vec<Value>),
    List(Vec<Value>),
    Constructor(Box<str>, Vec<Value>),
    Function,
    Code,
    Rebinding,
    Package,
    Marshalled,
    Channel,
}

impl Value {
    fn parts(&self) -> &[Value] {
        match self {
            Self::Tuple(parts) | Self::List(parts) | Self::Constructor(_, parts) => parts,
            _ => &[],
        }
    }

    fn parts_mut(&mut self) -> Option<&mut Vec<Value>> {
        match self {
            Self::Tuple(parts) | Self::List(parts) | Self::Constructor(_, parts) => Some(parts),
            _ => None,
        }
    }

    /// The value in source syntax. Strings are byte strings, so this need not be UTF-8.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut text = Vec::new();
        self.write(&mut text);
        text
    }

    fn write(&self, text: &mut Vec<u8>) {
        let (opening, closing) = match self {
            Self::Int(n) => return text.extend(n.to_string().bytes()),
            Self::String(bytes) => return quote(bytes, text),
            Self::Bool(true) => ("true", ""),
            Self::Bool(false) => ("false", ""),
            Self::Unit | Self::Tuple(_) => ("(", ")"),
            Self::List(_) => ("[", "]"),
            Self::Constructor(name, parts) => {
                text.extend(name.bytes());
                if parts.is_empty() { ("", "") } else { ("(", ")") }
            }
            Self::Function => ("<fun>", ""),
            Self::Code => ("<code>", ""),
            Self::Rebinding => ("<rebinding>", ""),
            Self::Package => ("<package>", ""),
            Self::Marshalled => ("<marshalled>", ""),
            Self::Channel => ("<channel>", ""),
        };
        text.extend(opening.bytes());
        for (index, part) in self.parts().iter().enumerate() {
            if index > 0 {
                text.extend(b", ");
            }
            stack::guard(|| part.write(text));
        }
        text.extend(closing.bytes());
    }
}

fn quote(bytes: &[u8], text: &mut Vec<u8>) {
    text.push(b'"');
    for &byte in bytes {
        match byte {
            b'\n' => text.extend(b"\\n"),
            b'\t' => text.extend(b"\\t"),
            b'\r' => text.extend(b"\\r"),
            b'\\' | b'"' => text.extend([b'\\', byte]),
            0..32 | 127 => text.extend(format!("\\x{byte:02x}").bytes()),
            _ => text.push(byte),
        }
    }
    text.push(b'"');
}

impl Drop for Value {
    fn drop(&mut self) {
        let Some(mut pending) = self.parts_mut().map(std::mem::take) else { return };
        while let Some(mut value) = pending.pop() {
            if let Some(parts) = value.parts_mut() {
                pending.append(parts);
            }
        }
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.to_bytes() == other.to_bytes()
    }
}

impl Eq for Value {}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&String::from_utf8_lossy(&self.to_bytes()))
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
