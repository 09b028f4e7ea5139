//! Lets code into an island if it is *inert*: whatever calls it, it reaches no operation on frames.

use super::Frames;
use crate::failure::Fallible;
use crate::heap::{Live, Object};
use cleat_ir::Kind;
use smallvec::SmallVec;

struct Inspection<'h> {
    closures: SmallVec<[Object<'h>; 8]>,
    steps_left: usize,
}

impl<'h> Frames<'h> {
    /// `value` without the variables and frames on the way to its code, or `NOTHING` unless that is inert. So much code
    /// that asking would cost more than it saves is taken not to be.
    pub fn inert_version(&self, value: Live<'h>) -> Fallible<Live<'h>> {
        let inspection =
            &mut Inspection { closures: SmallVec::new(), steps_left: self.module.thresholds.most_inspected };
        if self.is_inert(value, inspection) { self.stripped(value) } else { Ok(Live::NOTHING) }
    }

    pub(super) fn has_inert_code(&self, closure: Object<'h>) -> bool {
        self.tables.inert_code.borrow_mut().contains(self.module, closure.header().function())
    }

    fn is_inert(&self, value: Live<'h>, inspection: &mut Inspection<'h>) -> bool {
        if !self.holds_code(value) {
            return true;
        }
        // An island reaches no `update`, so no variable changes while it runs.
        let Some(object) = self.instantiate(value).as_object() else { return true };
        let Some(steps_left) = inspection.steps_left.checked_sub(1 + object.len() / 8) else { return false };
        inspection.steps_left = steps_left;
        match object.header().kind() {
            Kind::Tuple | Kind::Ctor => {}
            Kind::Closure if inspection.closures.contains(&object) => return true,
            Kind::Closure if self.has_inert_code(object) => inspection.closures.push(object),
            _ => return !self.holds_code(object.live()),
        }
        object.values().iter().all(|&part| self.is_inert(part, inspection))
    }

    fn stripped(&self, value: Live<'h>) -> Fallible<Live<'h>> {
        if !self.holds_code(value) {
            return Ok(value);
        }
        let value = self.instantiate(value);
        let Some(data) = value.of_kind(Kind::Tuple).or(value.of_kind(Kind::Ctor)) else { return Ok(value) };
        let copy = self.heap.duplicate(data)?;
        for (index, &part) in data.values().iter().enumerate() {
            self.heap.store(copy, index, self.stripped(part)?);
        }
        Ok(copy.live())
    }
}
