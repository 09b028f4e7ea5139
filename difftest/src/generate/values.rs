//! Floats, records, and the operations that work at any type.

use super::Generator;
use super::types::{LABELS, RECORD, Ty};

/// With those on each side of the sizes that fit in a word.
const FLOATS: [&str; 16] = [
    "0.0",
    "1.0",
    "2.5",
    "(-1.5)",
    "0.1",
    "3.0",
    "(-0.0)",
    "1.0e19",
    "4.0e19",
    "1.0e-19",
    "1.1e-19",
    "6.02e23",
    "1.0e-300",
    "1.0e308",
    "4.9e-324",
    "(0.0 / 0.0)",
];

impl Generator {
    pub fn float(&mut self, size: usize) -> String {
        if size == 0 {
            return if self.random.percent(self.forms.opacity) {
                format!("(float {})", Self::opaque(self.number()))
            } else {
                self.random.pick_early(&FLOATS).into()
            };
        }
        let part = |this: &mut Self| this.expression(&Ty::Float, size.div_ceil(2));
        match self.random.below(10) {
            0 => format!("(- {})", part(self)),
            1 => format!("(float {})", self.expression(&Ty::Int, size)),
            2 => format!(
                "(Float.{} {})",
                self.random.pick(&["abs", "sqrt", "floor", "ceil", "round", "exp", "sin"]),
                part(self)
            ),
            3 => format!(
                "({} {} {})",
                self.random.pick(&["Float.pow", "Float.rem", "Float.min", "max"]),
                part(self),
                part(self)
            ),
            _ => format!("({} {} {})", part(self), self.random.pick(&["+", "-", "*", "/"]), part(self)),
        }
    }

    /// Now and then one whose comparison raises.
    fn compared_type(&mut self) -> Ty {
        let ty = self.any_type();
        if ty.is_printable() || self.takes_risk() {
            ty
        } else {
            self.random.pick(&[Ty::Float, Ty::String, Ty::list(Ty::Int)])
        }
    }

    /// Two operands, which are often alike.
    fn compared(&mut self, size: usize) -> [String; 2] {
        let ty = self.compared_type();
        let first = self.expression(&ty, size / 2 + 1);
        let second = if self.random.percent(30) { first.clone() } else { self.expression(&ty, size / 2 + 1) };
        [self.ascribed(&first, &ty), second]
    }

    /// An integer that depends on all of a printable value.
    pub fn digest(&mut self, text: &str) -> String {
        if self.random.percent(60) { format!("(hash {text} % 1000)") } else { format!("(string_length (show {text}))") }
    }

    /// Sometimes, a form of the type that the core language lacks.
    pub fn extended_value(&mut self, ty: &Ty, size: usize) -> Option<String> {
        if !self.random.percent(30) {
            return None;
        }
        Some(match (ty, self.random.below(5)) {
            (Ty::Bool, _) => {
                let [left, right] = self.compared(size);
                format!("({left} {} {right})", self.random.pick(&super::basic::COMPARISONS))
            }
            (Ty::Int, 0) => format!("(compare {})", self.compared(size).join(" ")),
            (Ty::Int, 1) => format!("(hash {} % 97)", self.compared(size)[0]),
            (Ty::Int, 2) if self.takes_risk() => format!("(truncate {})", self.expression(&Ty::Float, size)),
            (Ty::Int, _) => {
                let operations = [
                    "logand",
                    "logor",
                    "logxor",
                    "shift_left",
                    "shift_right",
                    "shift_right_logical",
                    "wrapping_add",
                    "wrapping_sub",
                    "wrapping_mul",
                ];
                format!(
                    "(Int.{} {} % 100003)",
                    self.random.pick(&operations),
                    self.expressions(&[Ty::Int, Ty::Int], size).join(" ")
                )
            }
            (Ty::String, form) => {
                let shown = self.any_type();
                let value = self.expression(&shown, size);
                let value = self.ascribed(&value, &shown);
                // What is shown may hold earlier strings, so its length is kept down.
                let text = if form < 2 && !value.contains('\n') {
                    format!("\"<\\({value})>\"")
                } else {
                    format!("(show {value})")
                };
                format!("(let !shown = {text} in String.sub shown 0 (min 40 (String.length shown)))")
            }
            (Ty::Data(RECORD, held), at @ 0..3) => {
                let field = [(**held).clone(), Ty::Float, Ty::Int][at].clone();
                format!(
                    "{{{} with {} = {}}}",
                    self.expression(ty, size / 2),
                    LABELS[at],
                    self.expression(&field, size / 2)
                )
            }
            _ => return None,
        })
    }

    /// A function without `@` that is used at two types.
    pub fn generalised(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let other = self.any_type();
        let definition = self.random.pick(&[
            "pass it = it",
            "pass it = !(ref it)",
            "pass it = (ignore (show it); it)",
            "pass it = (Array.make 2 it).(1)",
            "pass it = (try (if it == it then it else it) catch it)",
            "pass it = (try raise it with | (_ : int) => it | _ => it end)",
            "rec pass it = (if false then pass it else fst (it, 0))",
        ]);
        let [first, second] = [&other, ty].map(|ty| {
            let value = self.expression(ty, size / 2);
            self.ascribed(&value, ty)
        });
        Some(format!("(let {definition} in ignore (pass {first}); pass {second})"))
    }
}
