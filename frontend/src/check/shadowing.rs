//! Warns of packets that no `unmarshal` can accept.
//!
//! A packet records every binder outside its mark, and each must have the type of the receiver's
//! nearest binder of that name. So two binders of one name and different types doom it.

use super::{Checker, Value};
use crate::id::Table;
use crate::scoped::{Depth, Scoped};
use crate::{Binder, Builtin, Diagnostic, ErrorKind, Span, Symbol, VarId, define_id, quote_type};

define_id!(ShadowId);

/// A variable that hides another, or a library function.
#[derive(Clone, Copy)]
struct Shadow {
    inner: VarId,
    outer: Result<VarId, Builtin>,
    /// The one before it that is also in scope.
    previous: Option<ShadowId>,
    reported: bool,
}

#[derive(Default)]
pub struct Shadowing {
    shadows: Table<ShadowId, Shadow>,
    latest: Option<ShadowId>,
    /// The latest shadow outside each mark in scope.
    marks: Scoped<Option<ShadowId>>,
    marshals: Vec<(ShadowId, Span)>,
}

#[derive(Clone, Copy)]
pub struct Checkpoint(Option<ShadowId>, Depth);

impl Shadowing {
    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint(self.latest, self.marks.depth())
    }

    pub fn restore(&mut self, Checkpoint(latest, marks): Checkpoint) {
        self.latest = latest;
        self.marks.restore(marks);
    }

    pub fn note_mark(&mut self, mark: Symbol) {
        self.marks.bind(mark, self.latest);
    }

    pub fn note_marshal(&mut self, mark: Symbol, span: Span) {
        if let Some(&Some(outside)) = self.marks.get(mark) {
            self.marshals.push((outside, span));
        }
    }
}

impl Checker<'_, '_> {
    pub(super) fn note_shadowing(&mut self, name: Symbol, inner: VarId) {
        if !self.rules.may_travel || self.rules.is_printed || self.rules.is_module {
            return;
        }
        let outer = match (self.values.get(name), Builtin::named(self.store.text(name))) {
            (Some(&Value::Var(outer, _)), _) => Ok(outer),
            (_, Some(builtin)) => Err(builtin),
            _ => return,
        };
        let shadow = Shadow { inner, outer, previous: self.shadowing.latest, reported: false };
        self.shadowing.latest = Some(self.shadowing.shadows.push(shadow));
    }

    pub(super) fn warn_of_doomed_packets(&mut self) {
        for (latest, marshal) in std::mem::take(&mut self.shadowing.marshals) {
            let mut next = Some(latest);
            while let Some(id) = next.filter(|&id| !self.shadowing.shadows[id].reported) {
                let shadow = self.shadowing.shadows[id];
                self.shadowing.shadows[id].reported = true;
                self.warn_if_doomed(shadow, marshal);
                next = shadow.previous;
            }
        }
    }

    fn warn_if_doomed(&mut self, shadow: Shadow, marshal: Span) {
        let Binder { name: Some(name), ty: inner, span } = self.store.binders[shadow.inner] else { return };
        let outer = shadow.outer.map_or_else(|it| it.ty(&mut self.store.types), |var| self.store.binders[var].ty);
        // Types with variables may turn out equal at run time.
        if inner == outer || self.store.types.has_parameters(inner) || self.store.types.has_parameters(outer) {
            return;
        }
        let (name, inner, outer) = (self.quote(name), quote_type(self.store, inner), quote_type(self.store, outer));
        let message =
            format!("this packet can never be unmarshalled: outside its mark, {name} is both {outer} and {inner}");
        let mut warning = Diagnostic::new(ErrorKind::Unmarshal, message).at(marshal);
        warning = warning.label(span, format!("{name} is {inner} here"));
        warning = match shadow.outer {
            Ok(var) => warning.label(self.store.binders[var].span, format!("and {outer} here")),
            Err(_) => warning.hint(format!("the library's {name} counts as a binder")),
        };
        self.warnings.push(warning.hint("rename the inner variable, or move it inside the mark"));
    }
}
