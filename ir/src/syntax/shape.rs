//! What is known of a value before the code that uses it runs.

use crate::{Atom, FuncId, Tag};
use std::rc::Rc;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum Shape {
    #[default]
    Any,
    /// No indirection.
    Ready,
    Int,
    Constant(Atom),
    /// A closure of this function's base, with what the function assumes of its captured values.
    Closure(FuncId),
    /// With the shapes of as many of its first fields as are known.
    Object(Tag, Rc<[Shape]>),
    /// A cell that holds this as long as the module's `epoch` is the same. If this is a cell too, compaction may skip it.
    Cell {
        contents: Rc<Shape>,
        epoch: u32,
    },
}

impl Shape {
    /// The shape of a constant. A hole will be filled, so it says nothing.
    pub fn constant(atom: Atom) -> Self {
        crate::plant!(HoleIsConstant, return Self::Constant(atom));
        if atom == Atom::HOLE { Self::Any } else { Self::Constant(atom) }
    }

    pub fn object(tag: Tag) -> Self {
        Self::Object(tag, Rc::new([]))
    }
}
