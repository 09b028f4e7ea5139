//! A program's result, evaluated in full, and how it is printed.

use cleat_frontend::{CtorId, DataId, Float, Store, Type, TypeId, stack};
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
    Float(f64),
    /// The names of the fields, and their values.
    Record(Vec<Box<str>>, Vec<Value>),
    /// A reference, with the one value that it held.
    Ref(Vec<Value>),
    Array(Vec<Value>),
    /// A reference or array inside itself.
    Cycle,
    /// What `show` may not look into.
    Abstract,
}

impl Value {
    fn parts(&self) -> &[Value] {
        match self {
            Self::Tuple(parts)
            | Self::List(parts)
            | Self::Constructor(_, parts)
            | Self::Record(_, parts)
            | Self::Ref(parts)
            | Self::Array(parts) => parts,
            _ => &[],
        }
    }

    fn parts_mut(&mut self) -> Option<&mut Vec<Value>> {
        match self {
            Self::Tuple(parts)
            | Self::List(parts)
            | Self::Constructor(_, parts)
            | Self::Record(_, parts)
            | Self::Ref(parts)
            | Self::Array(parts) => Some(parts),
            _ => None,
        }
    }

    /// A record, or a constructor other than those of lists.
    #[doc(hidden)]
    pub fn constructed(store: &Store, ctor: CtorId, parts: Vec<Value>) -> Self {
        match &*store.ctors[ctor].labels {
            [] => Self::Constructor((**store.text(store.ctors[ctor].name)).into(), parts),
            labels => Self::Record(labels.iter().map(|&label| (**store.text(label)).into()).collect(), parts),
        }
    }

    /// Hides the parts whose type is a name, which is any type but those that a value can be seen to have.
    #[doc(hidden)]
    pub fn hide_abstract_parts(&mut self, store: &mut Store, ty: TypeId) {
        if !store.types.has_parameters(ty) && !store.types.has_fresh(ty) {
            return;
        }
        let types = match (store.types[ty].clone(), &*self) {
            (Type::Var(_) | Type::Fresh { .. }, _) => return *self = Self::Abstract,
            (Type::Tuple(parts), _) => parts.to_vec(),
            (Type::Data(DataId::LIST | DataId::REF | DataId::ARRAY, element), _) => element.to_vec(),
            (Type::Data(data, _), Self::Constructor(..) | Self::Record(..)) => {
                let is_it = |ctor: &CtorId| !matches!(self, Self::Constructor(name, _) if **name != **store.text(store.ctors[*ctor].name));
                store.data_types[data].ctors().find(is_it).map_or_else(Vec::new, |ctor| store.field_types(ctor, ty))
            }
            _ => return,
        };
        for (part, &ty) in self.parts_mut().into_iter().flatten().zip(types.iter().cycle()) {
            stack::guard(|| part.hide_abstract_parts(store, ty));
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
            Self::Float(x) => return text.extend(Float::new(*x).to_string().bytes()),
            Self::Record(..) => ("{", "}"),
            Self::Ref(_) => ("ref(", ")"),
            Self::Array(_) => ("[|", "|]"),
            Self::Cycle => ("…", ""),
            Self::Abstract => ("<abstract>", ""),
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
            if let Self::Record(labels, _) = self {
                text.extend(labels.get(index).into_iter().flat_map(|label| label.bytes()).chain(*b" = "));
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
