//! Integers, booleans, strings and effects.

use super::random::{Choice, when};
use super::scope::{Role, ScopeItem};
use super::types::Ty;
use super::{ARGUMENTS, Generator};
use crate::draft::{optional, replaceable};
use cleat_frontend::{MAX_INT, MIN_INT};

/// Where the representation of integers, immediates or products changes.
const LARGE: [i64; 9] = [MAX_INT, MIN_INT, MAX_INT / 2, MIN_INT / 2, 1 << 31, -(1 << 31), 1 << 32, 1 << 30, 1 << 15];

/// A value, and the text round a variable of an operation that behaves differently just past it, or at it.
/// The first four cannot raise.
const EDGES: [(i64, &str, &str); 11] = [
    (-1, "", "% 4"),
    (-1, "", "/ 2"),
    (-3, "", "/ 3"),
    (0, "(", "- 1) % 8"),
    (0, "100 /", ""),
    (0, "7 %", ""),
    (MAX_INT, "", "+ 1"),
    (MIN_INT, "", "- 1"),
    (MIN_INT, "", "/ (-1)"),
    (MIN_INT, "-", ""),
    (MAX_INT / 2 + 1, "", "* 2"),
];

pub const COMPARISONS: [&str; 6] = ["==", "!=", "<", "<=", ">", ">="];

pub fn integer_literal(n: i64) -> String {
    match n {
        MIN_INT => format!("(-{MAX_INT} - 1)"),
        ..0 => format!("({n})"),
        _ => n.to_string(),
    }
}

impl Generator {
    fn int(&mut self, size: usize) -> String {
        self.expression(&Ty::Int, size)
    }

    pub fn number(&mut self) -> i64 {
        let large = self.forms.large_integers && self.random.percent(if self.scope.is_handled { 35 } else { 8 });
        match self.random.below(10) {
            _ if large => (self.random.pick(&LARGE) + self.random.pick(&[0, 0, -1, 1, -2, 2])).clamp(MIN_INT, MAX_INT),
            0 => -(self.random.below(9) as i64),
            1 => self.random.below(300) as i64,
            _ => self.random.below(10) as i64,
        }
    }

    pub fn integer(&mut self, size: usize) -> String {
        if size == 0 && self.random.percent(self.forms.opacity) {
            let argument = self.random.below(ARGUMENTS.len() - usize::from(!self.forms.large_integers));
            return if self.random.percent(30) {
                format!("(parse_int (arg {argument}))")
            } else {
                Self::opaque(self.number())
            };
        } else if size == 0 {
            return integer_literal(self.number());
        }
        let half = size.div_ceil(2);
        let (risky, variables) = (self.takes_risk(), self.scope.visible());
        let choices: [Choice<Self, String>; _] = [
            (30, &|this| format!("({} {} {})", this.int(half), this.random.pick(&["+", "+", "-"]), this.int(half))),
            (8, &|this| {
                format!(
                    "({} {} {})",
                    this.int(size),
                    this.random.pick(&["+", "-", "*"]),
                    integer_literal(this.number())
                )
            }),
            (5, &|this| format!("({} * {})", this.int(half), this.int(half))),
            (8, &|this| {
                let divisor = this.random.pick(&[1, 2, 2, 3, 4, 7, 8, 10, 16, 1009, 1 << 33, -1, -2, -5, -8]);
                format!("({} {} {})", this.int(size), this.random.pick(&["/", "%"]), integer_literal(divisor))
            }),
            (if risky { 40 } else { 1 }, &|this| {
                format!("({} {} {})", this.int(half), this.random.pick(&["/", "%"]), this.int(half))
            }),
            (2, &|this| format!("(- {})", this.int(size))),
            (when(!variables.is_empty(), 14), &|this| {
                let variable = this.random.pick_early(&variables);
                let text = this.mention(&variable);
                this.observe(text, &variable.ty, size)
            }),
            (2, &|this| format!("(string_length {})", this.expression(&Ty::String, size))),
            (when(risky, 6), &|this| {
                format!("(string_byte ({}, {}))", this.expression(&Ty::String, half), this.int(1))
            }),
            (1, &|this| match this.random.below(3) {
                0 => "(arg_count ())".into(),
                _ if risky => format!("(parse_int {})", this.expression(&Ty::String, size)),
                _ => format!("(parse_int (show_int {}))", this.int(size)),
            }),
        ];
        self.random.weighted(&choices)(self)
    }

    /// An integer whose value an optimiser cannot know.
    pub fn opaque(n: i64) -> String {
        format!("(arg_count () - {} + {})", ARGUMENTS.len(), integer_literal(n))
    }

    /// Tests of a variable against bounds at or next to its value, round code that goes on to use it.
    /// What an optimiser concludes from such tests is most easily wrong by one.
    pub fn near_bound(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let raises = self.forms.handlers || self.takes_risk();
        let (value, before, after) = self.random.pick(&EDGES[..if raises { EDGES.len() } else { 4 }]);
        self.scoped(|this| {
            let name = this.bind(&Ty::Int);
            let test = |this: &mut Self| {
                let bound = (value + this.random.pick(&[0, 0, 0, 1, -1])).clamp(MIN_INT, MAX_INT);
                let (bound, comparison) = (integer_literal(bound), this.random.pick(&COMPARISONS));
                if this.random.percent(70) {
                    format!("({name} {comparison} {bound})")
                } else {
                    format!("({bound} {comparison} {name})")
                }
            };
            let condition = test(this);
            let operation = format!("({before} {name} {after})");
            let again = if this.random.percent(40) { condition.clone() } else { test(this) };
            let retest = format!("(if {again} then 1 else 2)");
            let tested =
                format!("((if {condition} then {operation} + {retest} else {operation} - {retest}) + {retest})");
            let tested = this.guarded((tested, Ty::Int), 95);
            this.scope.add(ScopeItem::stand_in(retest, Ty::Int, &[&name], Role::Plain));
            let tested = optional(format!("print (show_int {tested} ++ \"\\n\"); "));
            let (yes, no) = (this.expression(ty, size / 2), this.expression(ty, size / 2));
            Some(format!("(let {name} = {} in {tested}if {condition} then {yes} else {no})", Self::opaque(value)))
        })
    }

    pub fn boolean(&mut self, size: usize) -> String {
        let half = size.div_ceil(2);
        let comparison = self.random.pick(&COMPARISONS);
        let (operator, ty) = match self.random.below(12) {
            _ if size == 0 => return self.random.pick(&["true", "false"]).into(),
            0 => return format!("(not {})", self.expression(&Ty::Bool, size)),
            1 | 2 => return format!("({} % {} == 0)", self.int(size), self.random.between(2, 4)),
            3 | 4 => return format!("({} {comparison} {})", self.int(size), integer_literal(self.number())),
            5 | 6 => (self.random.pick(&["&&", "||"]), Ty::Bool),
            7 => (self.random.pick(&["==", "!="]), self.random.pick(&[Ty::Bool, Ty::String, Ty::String])),
            _ => (comparison, Ty::Int),
        };
        format!("({} {operator} {})", self.expression(&ty, half), self.expression(&ty, half))
    }

    pub fn string_literal(&mut self) -> String {
        format!(
            "\"{}\"",
            self.random.pick(&["", "a", "b", "ab", "12", "-7", "seven77", "eight888", "a longer piece of text"])
        )
    }

    pub fn string(&mut self, size: usize) -> String {
        let half = size.div_ceil(2);
        match self.random.below(10) {
            _ if size == 0 => self.string_literal(),
            0..=3 => format!("(show_int {})", self.int(size)),
            4 => format!("(string_of_byte (109 + {} % 12))", self.int(size)),
            5 => {
                let (text, from) = (self.expression(&Ty::String, size), self.random.below(3));
                let to = if self.takes_risk() { self.int(1) } else { (from + self.random.below(3)).to_string() };
                format!("(string_slice ({text} ++ \"pads\", {from}, {to}))")
            }
            6 if self.random.percent(20) => "(read_line ())".into(),
            // Joining two variables in a loop would double the length on each turn.
            6 | 7 => format!("({} ++ {})", self.string_literal(), self.expression(&Ty::String, size)),
            _ => format!("({} ++ (show_int {}))", self.expression(&Ty::String, half), self.int(half)),
        }
    }

    pub fn announcement(&mut self) -> String {
        format!("(print \"{}\\n\")", char::from(b'a' + self.random.below(26) as u8))
    }

    /// An expression of type `unit` that shows when it is evaluated, if the program may print.
    pub fn effect(&mut self, size: usize) -> String {
        let (forms, risky) = (self.forms, self.takes_risk());
        let choices: [Choice<Self, String>; _] = [
            (when(forms.printing, 8), &|this| format!("(print (show_int {} ++ \"\\n\"))", this.int(size))),
            (when(forms.printing, 8), &Self::announcement),
            (when(forms.printing, 1), &|this| format!("(print {})", this.expression(&Ty::String, size))),
            (when(forms.update, 16), &|this| this.update()),
            (when(forms.raises && risky, 12), &|this| {
                format!("(if {} then error else ())", this.expression(&Ty::Bool, 2))
            }),
            (2, &|this| {
                let ignored = this.any_type();
                format!("(let _ = {} in ())", this.expression(&ignored, size))
            }),
            (when(forms.extensions, 22), &|this| this.assignment(size)),
            (when(forms.extensions, 7), &|this| this.for_loop(size)),
            (when(forms.extensions && risky, 14), &|this| {
                format!("(if {} then {} else ())", this.expression(&Ty::Bool, 2), this.raising(size))
            }),
        ];
        replaceable(self.random.weighted(&choices)(self))
    }
}
