//! Programs of the mixed, static and intersection systems, by their typing rules.
//!
//! A type's level is the number of rebinds that a term still needs. In the static system every context
//! of a stack is the same one, so there too a number says it all.

use super::Shape as LargeShape;
use super::large::SIZE;
use super::random::{Choice, Random, when};
use crate::draft::{Draft, Size, optional, replaceable};
use cleat_frontend::Discipline;
use std::rc::Rc;

const CONTEXT: [(&str, Shape); 3] = [("u", Shape::Int), ("v", Shape::Int), ("w", Shape::Bool)];

#[derive(Clone, PartialEq)]
enum Shape {
    Int,
    Bool,
    String,
    Unit,
    Code,
    /// Always at level 0: the level is in the result.
    Fun(Rc<Ty>, Rc<Ty>),
}

#[derive(Clone, PartialEq)]
struct Ty {
    shape: Shape,
    level: usize,
}

impl Ty {
    fn is_subtype(&self, other: &Self) -> bool {
        self.shape == other.shape
            && (self.level == other.level || self.level < other.level && self.shape != Shape::Code)
    }

    /// A level moves out of a function's result, but not out of that result's result.
    fn can_rise(&self) -> bool {
        !matches!(&self.shape, Shape::Fun(_, to) if matches!(to.shape, Shape::Fun(..)))
    }

    /// The type of a term that one rebind turns into this.
    fn raised(&self) -> Self {
        match &self.shape {
            Shape::Fun(from, to) => Shape::Fun(from.clone(), to.raised().into()).at(0),
            shape => shape.clone().at(self.level + 1),
        }
    }
}

impl Shape {
    fn at(self, level: usize) -> Ty {
        Ty { shape: self, level }
    }
}

struct Generator {
    random: Random,
    discipline: Discipline,
    /// Each is a variable or a call of a loop, with the variable that it needs.
    scope: Vec<(String, String, Ty)>,
}

pub fn program(random: Random, discipline: Discipline, large: Option<LargeShape>) -> Draft {
    let mut generator = Generator { random, discipline, scope: Vec::new() };
    let pragma = match discipline {
        Discipline::Mixed => "mixed",
        Discipline::Static => "static",
        _ => "intersection",
    };
    let ty = generator.random.weighted(&[(8, Shape::Int), (1, Shape::String), (4, Shape::Code)]).at(0);
    let size = generator.random.between(8, 30);
    let body = generator.with_loop(&ty, size, large);
    let source = format!("pragma types {pragma}\n({body} : {})\n", generator.written(&ty));
    Draft { source, size: large.map(|_| Size::Turns(8)), ..Draft::default() }
}

impl Generator {
    fn written(&self, ty: &Ty) -> String {
        let shape = match &ty.shape {
            Shape::Int => "int",
            Shape::Bool => "bool",
            Shape::String => "string",
            Shape::Unit => "unit",
            Shape::Code => "code",
            Shape::Fun(from, to) => return format!("({} -> {})", self.variable_type(from), self.written(to)),
        };
        match (ty.level, self.discipline) {
            (0, _) => shape.into(),
            (level, Discipline::Static) => format!("{shape}^{}", "{u : int, v : int, w : bool}".repeat(level)),
            (level, _) => format!("{shape}^{level}"),
        }
    }

    /// With intersections a variable needs a value type, so one that waits for a rebind is also code.
    fn variable_type(&self, ty: &Ty) -> String {
        let written = self.written(ty);
        if self.discipline == Discipline::Intersection && ty.level > 0 {
            format!("(code & {written})")
        } else {
            written
        }
    }

    fn any_type(&mut self, level: usize) -> Ty {
        let level = self.random.weighted(&[(5, 0), (3, level), (2, 1), (1, 2)]);
        match self.random.weighted(&[
            (9, Shape::Int),
            (2, Shape::Bool),
            (1, Shape::String),
            (3, Shape::Code),
            (3, Shape::Unit),
        ]) {
            Shape::Unit => Shape::Fun(self.any_type(0).into(), Shape::Int.at(level).into()).at(0),
            shape => shape.at(level),
        }
    }

    /// Often one that a term of type `wanted` can use at once, or from inside an `unbind`.
    fn type_to_bind(&mut self, wanted: &Ty) -> Ty {
        if self.random.percent(50) {
            wanted.shape.clone().at(self.random.between(0, wanted.level))
        } else {
            self.any_type(wanted.level)
        }
    }

    fn visible(&self) -> Vec<(String, Ty)> {
        let unshadowed = |index: usize| self.scope[index + 1..].iter().all(|(_, name, _)| *name != self.scope[index].1);
        (0..self.scope.len())
            .rev()
            .filter(|&index| unshadowed(index))
            .map(|index| (self.scope[index].0.clone(), self.scope[index].2.clone()))
            .collect()
    }

    fn binding(&mut self, variables: &[(&str, Ty)], inside: impl FnOnce(&mut Self) -> String) -> String {
        let outside = self.scope.len();
        self.scope.extend(variables.iter().map(|(name, ty)| (name.to_string(), name.to_string(), ty.clone())));
        let text = inside(self);
        self.scope.truncate(outside);
        text
    }

    /// Something to bind a variable to. Call by value needs a value there, and so do intersections.
    fn argument(&mut self, ty: &Ty, size: usize) -> String {
        let size = if ty.shape == Shape::Code { size.max(5) } else { size };
        let as_value = ty.level > 0 && (self.discipline == Discipline::Intersection || self.random.percent(80));
        if as_value { self.unbind(ty, size) } else { self.term(ty, size) }
    }

    fn term(&mut self, ty: &Ty, size: usize) -> String {
        let (visible, level) = (self.visible(), ty.level);
        let variables: Vec<_> =
            visible.iter().filter(|(_, found)| found.is_subtype(ty)).map(|(text, _)| text.clone()).collect();
        let gives = |(text, found): &(String, Ty)| match &found.shape {
            Shape::Fun(from, to) if to.is_subtype(ty) => Some((text.clone(), from.clone())),
            _ => None,
        };
        let functions: Vec<_> = visible.iter().filter_map(gives).collect();
        let (large, size) = (size > 1, size.saturating_sub(1));
        let (half, checks) = (size / 2, self.discipline != Discipline::Static);
        let name = self.random.pick(&["x", "y", "u"]);
        let choices: [Choice<Self, String>; _] = [
            // A term of a base type that needs no rebind takes any.
            (when(large && level == 0 && !matches!(ty.shape, Shape::Code | Shape::Fun(..)), 1), &|this| {
                format!("({}.[])", this.term(ty, size))
            }),
            (when(!variables.is_empty(), if large { 4 } else { 60 }), &|this| this.random.pick_early(&variables)),
            (if ty.shape == Shape::Code && large { 5 } else { 20 }, &|this| this.introduce(ty, size)),
            (when(level > 0, if large { 14 } else { 50 }), &|this| this.unbind(ty, size)),
            (when(large && level < 3 && ty.can_rise(), 12), &|this| {
                format!("({}{})", this.term(&ty.raised(), size), this.rebinders())
            }),
            (when(large && !functions.is_empty(), 16), &|this| {
                let (function, from) = this.random.pick_early(&functions);
                format!("({function} {})", this.argument(&from, size))
            }),
            (when(large, 7), &|this| {
                let from = this.type_to_bind(ty);
                format!(
                    "({} {})",
                    this.term(&Shape::Fun(from.clone().into(), ty.clone().into()).at(0), half),
                    this.argument(&from, half)
                )
            }),
            (when(large, 7), &|this| {
                let bound = this.type_to_bind(ty);
                let (annotation, term) = (this.variable_type(&bound), this.argument(&bound, half));
                format!(
                    "({}{})",
                    optional(format!("let {name} : {annotation} = {term} in ")),
                    this.binding(&[(name, bound)], |this| this.term(ty, half))
                )
            }),
            (when(large, 4), &|this| {
                format!(
                    "(if {} then {} else {})",
                    this.term(&Shape::Bool.at(level), 3),
                    this.term(ty, half),
                    this.term(ty, half)
                )
            }),
            (when(large, 3), &|this| {
                format!("({}{})", optional(this.term(&Shape::Unit.at(level), 3) + "; "), this.term(ty, size))
            }),
            (when(large && checks, 2), &|this| {
                let body = if this.random.percent(20) { "error".into() } else { this.term(ty, half) };
                format!("(try {body} catch {})", this.term(ty, half))
            }),
            (when(large && checks && ty.can_rise(), 2), &|this| {
                format!("({}{} orelse {})", this.term(&ty.raised(), half), this.rebinders(), this.term(ty, half))
            }),
        ];
        replaceable(self.random.weighted(&choices)(self))
    }

    fn introduce(&mut self, ty: &Ty, size: usize) -> String {
        let (half, int) = (size.div_ceil(2), Shape::Int.at(ty.level));
        // A library function takes an argument of level 0.
        let plain = Shape::Int.at(0);
        match &ty.shape {
            Shape::Int if size == 0 => self.random.below(10).to_string(),
            Shape::Int => {
                format!("({} {} {})", self.term(ty, half), self.random.pick(&["+", "+", "-", "*"]), self.term(ty, half))
            }
            Shape::Bool if size == 0 => self.random.pick(&["true", "false"]).into(),
            Shape::Bool => format!(
                "({} {} {})",
                self.term(&int, half),
                self.random.pick(&["<", "==", ">="]),
                self.term(&int, half)
            ),
            Shape::String if size == 0 => "\"s\"".into(),
            Shape::String => format!("({} ++ show_int {})", self.term(ty, half), self.term(&plain, half)),
            Shape::Unit => format!("(print (show_int {} ++ \"\\n\"))", self.term(&plain, size)),
            Shape::Code => self.unbind(ty, size),
            Shape::Fun(from, to) => {
                let name = self.random.pick(&["x", "y", "u"]);
                format!(
                    "(fun ({name} : {}) => {})",
                    self.variable_type(from),
                    self.binding(&[(name, (**from).clone())], |this| this.term(to, size + 1))
                )
            }
        }
    }

    fn unbind(&mut self, ty: &Ty, size: usize) -> String {
        let inner = match ty.level.checked_sub(1) {
            Some(level) => ty.shape.clone().at(level),
            None => Shape::Int.at(self.random.weighted(&[(1, 0), (3, 1)])),
        };
        let unbinders: Vec<_> =
            CONTEXT.into_iter().filter(|_| self.random.percent(45)).map(|(name, shape)| (name, shape.at(0))).collect();
        let written: Vec<_> = unbinders.iter().map(|(name, ty)| format!("{name} : {}", self.written(ty))).collect();
        format!("unbind {{{} | {}}}", written.join(", "), self.binding(&unbinders, |this| this.term(&inner, size)))
    }

    fn rebinders(&mut self) -> String {
        let mut rebinders = Vec::new();
        for (name, shape) in CONTEXT {
            let ty = match self.random.below(60) {
                0 if self.discipline != Discipline::Static => continue,
                1 if self.discipline != Discipline::Static => Shape::String.at(0),
                _ => shape.at(0),
            };
            let size = self.random.weighted(&[(6, 1), (1, 3)]);
            rebinders.push(format!("{name} : {} := {}", self.written(&ty), self.term(&ty, size)));
        }
        format!(".[{}]", rebinders.join(", "))
    }

    /// A loop, a call of it, and a term that may use both.
    fn with_loop(&mut self, ty: &Ty, size: usize, large: Option<LargeShape>) -> String {
        let (int, result) = (Shape::Int.at(0), Shape::Int.at(self.random.weighted(&[(3, 0), (2, 1)])));

        let step = self.binding(&[("n", int.clone()), ("y", int.clone())], |this| match this.random.below(2) {
            0 if result.level == 0 && large != Some(LargeShape::Deep) => {
                format!("loop (n - 1) ((y + {}) % 1009)", this.term(&int, size / 3 + 2))
            }
            _ => format!("{} + loop (n - 1) (y + n)", this.term(&result, size / 3 + 2)),
        });
        let declaration = format!(
            "let rec loop : int -> int -> {} = fun (n : int) (y : int) => if n <= 0 then y else {step} in\n",
            self.written(&result)
        );
        let call = format!("(loop {})", self.random.between(3, 6));
        self.scope.push((call.clone(), "loop".into(), Shape::Fun(int.clone().into(), result.clone().into()).at(0)));
        let rebinders = if result.level > 0 { self.rebinders() } else { String::new() };
        let first_call = match large {
            Some(_) => format!("print (show_int (loop {SIZE} 1){rebinders} ++ \"\\n\"); let x : int = 1 in "),
            None => optional(format!("let x : int = ({call} 1){rebinders} in ")),
        };
        // Each rebind round a call is pushed through every turn, so few terms can afford one.
        if self.random.percent(70) {
            self.scope.pop();
        }
        let body = self.binding(&[("x", int)], |this| this.term(ty, size));
        format!("({}{first_call}{body})", optional(declaration))
    }
}
