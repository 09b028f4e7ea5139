//! Exceptions with values.

use super::Generator;
use super::types::Ty;
use crate::draft::optional;

impl Generator {
    /// Few types are raised, so that arms often fit.
    fn raised_type(&mut self) -> Ty {
        if self.random.percent(80) { self.random.pick_early(&self.palette) } else { self.any_type() }
    }

    pub fn raising(&mut self, size: usize) -> String {
        if self.random.percent(15) {
            return format!("(fail {})", self.string_literal());
        }
        let ty = self.raised_type();
        let value = self.expression(&ty, size);
        format!("(raise {})", self.ascribed(&value, &ty))
    }

    pub fn catching(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let body = self.scoped(|this| {
            this.scope.is_handled = true;
            let value = this.expression(ty, size / 2 + 1);
            if this.random.percent(40) {
                return value;
            }
            format!("(if {} then {value} else {})", this.expression(&Ty::Bool, 2), this.raising(size / 3))
        });
        let count = self.random.between(1, 3);
        let arm = |_| {
            self.scoped(|this| {
                let pattern = if this.random.percent(20) {
                    format!("Failure({}, _)", this.random.pick(&["\"divide\"", "\"error\"", "\"argument\"", "_"]))
                } else {
                    let (raised, depth) = (this.raised_type(), this.random.below(2));
                    let pattern = this.pattern(&raised, depth, &mut Vec::new());
                    this.ascribed(&pattern, &raised)
                };
                let guard = if this.random.percent(25) {
                    format!(" if {}", this.expression(&Ty::Bool, 2))
                } else {
                    String::new()
                };
                optional(format!(" | {pattern}{guard} => {}", this.expression(ty, size / 2 / count + 1)))
            })
        };
        let arms: String = (0..count).map(arm).collect();
        let last =
            if self.takes_risk() { String::new() } else { optional(format!(" | _ => {}", self.expression(ty, 1))) };
        Some(format!("(try {body} with{arms}{last} end)"))
    }
}
