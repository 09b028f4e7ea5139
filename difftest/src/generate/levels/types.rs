//! Types with levels, as the generator sees them.

use std::rc::Rc;

#[derive(Clone, PartialEq)]
pub enum Form {
    Int,
    Bool,
    String,
    Unit,
    Code,
    /// Under the published rules it is always at level 0, and the level is in the result.
    Fun(Rc<Ty>, Rc<Ty>),
}

#[derive(Clone, PartialEq)]
pub struct Ty {
    pub form: Form,
    pub level: usize,
}

impl Form {
    pub fn at(self, level: usize) -> Ty {
        Ty { form: self, level }
    }

    pub fn fun(from: Ty, to: Ty) -> Self {
        Self::Fun(from.into(), to.into())
    }
}

impl Ty {
    pub fn is_function(&self) -> bool {
        matches!(self.form, Form::Fun(..))
    }

    pub fn later(&self, rebinds: usize) -> Self {
        self.form.clone().at(self.level + rebinds)
    }

    /// `is_covariant` is whether a function's result may be a subtype.
    pub fn is_subtype(&self, other: &Self, is_covariant: bool) -> bool {
        match (&self.form, &other.form) {
            (Form::Fun(from, to), Form::Fun(other_from, other_to)) if is_covariant => {
                from == other_from
                    && self.level <= other.level
                    && to.later(self.level).is_subtype(&other_to.later(other.level), is_covariant)
            }
            (form, other_form) => {
                form == other_form && (self.level == other.level || self.level < other.level && *form != Form::Code)
            }
        }
    }

    /// Under the published rules, a level moves out of a function's result, but not out of that result's result.
    pub fn can_rise(&self) -> bool {
        !matches!(&self.form, Form::Fun(_, to) if to.is_function())
    }

    /// The type of a term that one rebind turns into this, with no level on a function.
    pub fn raised(&self) -> Self {
        match &self.form {
            Form::Fun(from, to) => Form::Fun(from.clone(), to.raised().into()).at(0),
            Form::Int | Form::Bool | Form::String | Form::Unit | Form::Code => self.later(1),
        }
    }
}
