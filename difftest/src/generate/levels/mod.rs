//! Programs of the mixed, static and intersection systems, by their typing rules.
//!
//! A type's level is the number of rebinds that a term still needs. In the static system every context
//! of a stack is the same one, so there too a number says it all.
//!
//! For a sound system the generator also makes slips, and keeps a program with one if the checker accepts it.
//! So what is tested is all that the checker lets through, and not only what the generator believes of the rules.

mod types;

use super::Shape;
use super::large::SIZE;
use super::random::{Choice, Random, when};
use crate::Case;
use crate::draft::{Draft, Size, optional, replaceable};
use cleat_frontend::{Discipline, Strategy};
use types::{Form, Ty};

const CONTEXT: [(&str, Form); 3] = [("u", Form::Int), ("v", Form::Int), ("w", Form::Bool)];

struct Generator {
    random: Random,
    discipline: Discipline,
    is_sound: bool,
    /// How many arguments in a hundred that wait for a rebind are written as values.
    values: usize,
    /// How many choices in a thousand break the rules.
    slips: usize,
    /// Each is a variable or a call of a loop, with the variable that it needs.
    scope: Vec<(String, String, Ty)>,
}

/// How many programs with slips are offered to the checker, before one without.
const TRIES_WITH_SLIPS: usize = 4;

pub fn published_program(random: Random, discipline: Discipline, large: Option<Shape>) -> Draft {
    Generator { random, discipline, is_sound: false, values: 80, slips: 0, scope: Vec::new() }.program(large)
}

pub fn sound_program(mut random: Random, discipline: Discipline, strategy: Strategy, large: Option<Shape>) -> Draft {
    let values = if strategy == Strategy::Value { random.weighted(&[(9, 100), (1, 70)]) } else { 50 };
    let tries = if random.percent(60) { TRIES_WITH_SLIPS } else { 0 };
    let mut generator = Generator { random, discipline, is_sound: true, values, slips: 40, scope: Vec::new() };
    for _ in 0..tries {
        let draft = generator.program(large);
        if (Case { strategy: Some(strategy), ..draft.case() }).check().is_ok() {
            return draft;
        }
    }
    Generator { slips: 0, ..generator }.program(large)
}

impl Generator {
    fn program(&mut self, large: Option<Shape>) -> Draft {
        self.scope.clear();
        let mut ty = self.random.weighted(&[(8, Form::Int), (1, Form::String), (4, Form::Code)]).at(0);
        if self.is_sound && self.random.percent(8) {
            ty = self.function_type(1).form.at(0);
        }
        let size = if self.is_sound { self.random.between(6, 22) } else { self.random.between(8, 30) };
        let has_loop = !self.is_sound || large.is_some() || self.random.percent(2);
        let body = if has_loop { self.with_loop(&ty, size, large) } else { self.term(&ty, size) };
        let (sound, system) = (if self.is_sound { "sound " } else { "" }, self.discipline.name());
        let source = format!("pragma types {sound}{system}\n({body} : {})\n", self.written(&ty));
        Draft { source, size: large.map(|_| Size::Turns(8)), ..Draft::default() }
    }

    fn slips(&mut self) -> bool {
        self.slips > 0 && self.random.below(1000) < self.slips
    }

    /// The type of a term that one rebind turns into `ty`, if the generator can make one.
    fn raised(&mut self, ty: &Ty) -> Option<Ty> {
        match ty.level {
            3.. => None,
            _ if self.is_sound => Some(ty.later(1)),
            _ => ty.can_rise().then(|| ty.raised()),
        }
    }

    /// The level of a condition, or of the left of `;`, before a result of type `ty`.
    fn level_before(&mut self, ty: &Ty) -> usize {
        match &ty.form {
            // Only the published rules let it wait.
            Form::Fun(_, to) if self.discipline == Discipline::Intersection => {
                when(self.slips > 0, ty.level + to.level)
            }
            Form::Int | Form::Bool | Form::String | Form::Unit | Form::Code | Form::Fun(..) => {
                ty.level + usize::from(self.slips())
            }
        }
    }

    fn written(&mut self, ty: &Ty) -> String {
        let form = match &ty.form {
            Form::Int => "int".into(),
            Form::Bool => "bool".into(),
            Form::String => "string".into(),
            Form::Unit => "unit".into(),
            Form::Code => "code".into(),
            Form::Fun(from, to) => format!("({} -> {})", self.variable_type(from), self.written(to)),
        };
        match (ty.level, self.discipline) {
            (0, _) => form,
            (level, Discipline::Static) => {
                let mut context = |_| match self.slips() {
                    true => self.random.pick(&[
                        "{}",
                        "{u : int}",
                        "{v : int, w : bool}",
                        "{u : int, v : int}",
                        "{u : bool}",
                    ]),
                    false => "{u : int, v : int, w : bool}",
                };
                format!("{form}^{}", (0..level).map(&mut context).collect::<String>())
            }
            (level, _) => format!("{form}^{level}"),
        }
    }

    /// With intersections a variable needs a value type, so one that waits for a rebind is also code.
    fn variable_type(&mut self, ty: &Ty) -> String {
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
            (9, Form::Int),
            (2, Form::Bool),
            (1, Form::String),
            (3, Form::Code),
            (3, Form::Unit),
        ]) {
            Form::Unit => self.function_type(level),
            form @ (Form::Int | Form::Bool | Form::String | Form::Code | Form::Fun(..)) => form.at(level),
        }
    }

    fn function_type(&mut self, level: usize) -> Ty {
        let from = self.any_type(0);
        if !self.is_sound {
            return Form::fun(from, Form::Int.at(level)).at(0);
        }
        let own_level = self.random.weighted(&[(2, 0), (1, level)]);
        let to =
            if self.random.percent(30) { self.any_type(level - own_level) } else { Form::Int.at(level - own_level) };
        Form::fun(from, to).at(own_level)
    }

    /// Often one that a term of type `wanted` can use at once, or from inside an `unbind`.
    fn type_to_bind(&mut self, wanted: &Ty) -> Ty {
        if self.is_sound && self.random.percent(25) {
            let (from, early) = (self.any_type(0), self.random.between(0, wanted.level));
            Form::fun(from, wanted.form.clone().at(wanted.level - early)).at(early)
        } else if self.random.percent(50) {
            wanted.form.clone().at(self.random.between(0, wanted.level))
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

    fn binding<T>(&mut self, variables: &[(&str, Ty)], inside: impl FnOnce(&mut Self) -> T) -> T {
        let outside = self.scope.len();
        self.scope.extend(variables.iter().map(|(name, ty)| (name.to_string(), name.to_string(), ty.clone())));
        let text = inside(self);
        self.scope.truncate(outside);
        text
    }

    /// Something to bind a variable to. Call by value needs a value there, and so do intersections.
    fn argument(&mut self, ty: &Ty, size: usize) -> String {
        let size = if ty.form == Form::Code { size.max(5) } else { size };
        let as_value = ty.level > 0
            && (self.discipline == Discipline::Intersection || self.random.percent(self.values))
            && !self.slips();
        if as_value { self.unbind(ty, size) } else { self.term(ty, size) }
    }

    fn term(&mut self, ty: &Ty, size: usize) -> String {
        if self.slips() {
            let other =
                self.random.weighted(&[(3, ty.later(1)), (2, ty.form.clone().at(0)), (1, Form::Code.at(ty.level))]);
            return self.term(&other, size);
        }
        let (visible, level, is_sound) = (self.visible(), ty.level, self.is_sound);
        let variables: Vec<_> =
            visible.iter().filter(|(_, found)| found.is_subtype(ty, is_sound)).map(|(text, _)| text.clone()).collect();
        let gives = |(text, found): &(String, Ty)| match &found.form {
            Form::Fun(from, to) if to.later(found.level).is_subtype(ty, is_sound) => Some((text.clone(), from.clone())),
            Form::Int | Form::Bool | Form::String | Form::Unit | Form::Code | Form::Fun(..) => None,
        };
        let functions: Vec<_> = visible.iter().filter_map(gives).collect();
        let (large, size) = (size > 1, size.saturating_sub(1));
        let (half, checks) = (size / 2, self.discipline != Discipline::Static);
        let (name, raised) = (self.random.pick(&["x", "y", "u"]), self.raised(ty));
        let raised_term = |this: &mut Self, size| raised.as_ref().map(|ty| this.term(ty, size)).unwrap_or_default();
        let choices: [Choice<Self, String>; _] = [
            // A term of a base type that needs no rebind takes any.
            (when(large && level == 0 && !matches!(ty.form, Form::Code | Form::Fun(..)), 1), &|this| {
                format!("({}.[])", this.term(ty, size))
            }),
            (when(!variables.is_empty(), if large { 4 } else { 60 }), &|this| this.random.pick_early(&variables)),
            (if ty.form == Form::Code && large { 5 } else { 20 }, &|this| this.introduce(ty, size)),
            (when(level > 0, if large { 14 } else { 50 }), &|this| this.unbind(ty, size)),
            (when(large && raised.is_some(), 12), &|this| format!("({}{})", raised_term(this, size), this.rebinders())),
            (when(large && !functions.is_empty(), 16), &|this| {
                let (function, from) = this.random.pick_early(&functions);
                format!("({function} {})", this.argument(&from, size))
            }),
            (when(large, if is_sound { 14 } else { 7 }), &|this| this.application(ty, half)),
            (when(large, if is_sound { 12 } else { 7 }), &|this| this.local_variable(name, ty, half)),
            (when(large && is_sound, 1), &|this| this.local_loop(ty, half)),
            (when(is_sound && checks && self.random.percent(15), 1), &|_| "error".into()),
            (when(is_sound && self.discipline == Discipline::Intersection && ty.is_function(), 20), &|this| {
                this.applied_code(ty, half)
            }),
            (when(large, 4), &|this| {
                let level = this.level_before(ty);
                format!(
                    "(if {} then {} else {})",
                    this.term(&Form::Bool.at(level), 3),
                    this.term(ty, half),
                    this.term(ty, half)
                )
            }),
            (when(large, 3), &|this| {
                let level = this.level_before(ty);
                format!("({}{})", optional(this.term(&Form::Unit.at(level), 3) + "; "), this.term(ty, size))
            }),
            (when(large && checks, 2), &|this| {
                let body = if this.random.percent(20) { "error".into() } else { this.term(ty, half) };
                format!("(try {body} catch {})", this.term(ty, half))
            }),
            (when(large && checks && raised.is_some(), 2), &|this| {
                format!("({}{} orelse {})", raised_term(this, half), this.rebinders(), this.term(ty, half))
            }),
        ];
        replaceable(self.random.weighted(&choices)(self))
    }

    fn application(&mut self, ty: &Ty, size: usize) -> String {
        let from = self.type_to_bind(ty);
        let early = if self.is_sound { self.random.between(0, ty.level) } else { 0 };
        let function = Form::fun(from.clone(), ty.form.clone().at(ty.level - early)).at(early);
        format!("({} {})", self.term(&function, size), self.argument(&from, size))
    }

    /// With intersections, the levels of a function's result can be those of code that gives the function.
    fn applied_code(&mut self, ty: &Ty, size: usize) -> String {
        let Form::Fun(next, to) = &ty.form else { return self.term(ty, size) };
        if ty.level + to.level == 0 {
            return self.introduce(ty, size);
        }
        let (from, function) = (self.any_type(0), Form::Fun(next.clone(), to.form.clone().at(0).into()).at(0));
        let code = Form::fun(from.clone(), function).at(ty.level + to.level);
        format!("({} {})", self.unbind(&code, size), self.argument(&from, 1))
    }

    fn local_variable(&mut self, name: &str, ty: &Ty, size: usize) -> String {
        let bound = self.type_to_bind(ty);
        let is_annotated = !self.is_sound || self.random.percent(60);
        let annotation = if is_annotated { format!(" : {}", self.variable_type(&bound)) } else { String::new() };
        let declaration = optional(format!("let {name}{annotation} = {} in ", self.argument(&bound, size)));
        format!("({declaration}{})", self.binding(&[(name, bound)], |this| this.term(ty, size)))
    }

    /// A recursion of two turns that passes a variable on.
    fn local_loop(&mut self, ty: &Ty, size: usize) -> String {
        let carried = self.type_to_bind(ty);
        let (parameter, result, start) = (self.variable_type(&carried), self.written(ty), self.argument(&carried, 1));
        let (base, next) = self.binding(&[("n", Form::Int.at(0)), ("y", carried.clone())], |this| {
            (this.term(ty, size), if this.random.percent(60) { "y".into() } else { this.argument(&carried, 2) })
        });
        let function = format!("fun (n : int) (y : {parameter}) => if n <= 0 then {base} else again (n - 1) {next}");
        format!("(let rec again : int -> {parameter} -> {result} = {function} in again 2 {start})")
    }

    fn introduce(&mut self, ty: &Ty, size: usize) -> String {
        let (half, int) = (size.div_ceil(2), Form::Int.at(ty.level));
        // A library function takes an argument of level 0.
        let plain = Form::Int.at(0);
        match &ty.form {
            Form::Int if size == 0 => self.random.below(10).to_string(),
            Form::Int if self.is_sound && self.random.percent(15) => match self.random.below(3) {
                0 => format!("(string_length {})", self.term(&Form::String.at(0), size)),
                1 => format!("(- {})", self.term(ty, size)),
                _ => format!("({} / {})", self.term(ty, half), self.term(ty, half)),
            },
            Form::Int => {
                format!("({} {} {})", self.term(ty, half), self.random.pick(&["+", "+", "-", "*"]), self.term(ty, half))
            }
            Form::Bool if size == 0 => self.random.pick(&["true", "false"]).into(),
            Form::Bool if self.is_sound && self.random.percent(40) => {
                let (operator, form) = self.random.pick(&[
                    ("&&", Form::Bool),
                    ("||", Form::Bool),
                    ("==", Form::Bool),
                    ("!=", Form::String),
                ]);
                let operand = form.at(ty.level);
                format!("({} {operator} {})", self.term(&operand, half), self.term(&operand, half))
            }
            Form::Bool => format!(
                "({} {} {})",
                self.term(&int, half),
                self.random.pick(&["<", "==", ">="]),
                self.term(&int, half)
            ),
            Form::String if size == 0 => "\"s\"".into(),
            Form::String => format!("({} ++ show_int {})", self.term(ty, half), self.term(&plain, half)),
            Form::Unit => format!("(print (show_int {} ++ \"\\n\"))", self.term(&plain, size)),
            Form::Code => self.unbind(ty, size),
            Form::Fun(from, to)
                if self.is_sound && **from == plain && to.form == Form::String && self.random.percent(50) =>
            {
                "show_int".into()
            }
            Form::Fun(from, to) => {
                let name = self.random.pick(&["x", "y", "u"]);
                format!(
                    "(fun ({name} : {}) => {})",
                    self.variable_type(from),
                    self.binding(&[(name, (**from).clone())], |this| this.term(&to.later(ty.level), size + 1))
                )
            }
        }
    }

    fn unbind(&mut self, ty: &Ty, size: usize) -> String {
        let inner = match ty.level.checked_sub(1) {
            Some(level) => ty.form.clone().at(level),
            None => Form::Int.at(self.random.weighted(&[(1, 0), (3, 1)])),
        };
        let unbinders: Vec<_> =
            self.random.some_of(CONTEXT, 45).into_iter().map(|(name, form)| (name, form.at(0))).collect();
        let written: Vec<_> = unbinders.iter().map(|(name, ty)| format!("{name} : {}", self.written(ty))).collect();
        format!("unbind {{{} | {}}}", written.join(", "), self.binding(&unbinders, |this| this.term(&inner, size)))
    }

    fn rebinders(&mut self) -> String {
        let mut rebinders = Vec::new();
        for (name, form) in CONTEXT {
            let ty = match self.random.below(60) {
                _ if self.slips() => continue,
                0 if self.discipline != Discipline::Static => continue,
                1 if self.discipline != Discipline::Static => Form::String.at(0),
                _ => form.at(0),
            };
            let size = self.random.weighted(&[(6, 1), (1, 3)]);
            rebinders.push(format!("{name} : {} := {}", self.written(&ty), self.term(&ty, size)));
        }
        format!(".[{}]", rebinders.join(", "))
    }

    /// A loop, a call of it, and a term that may use both.
    fn with_loop(&mut self, ty: &Ty, size: usize, large: Option<Shape>) -> String {
        let (int, result) = (Form::Int.at(0), Form::Int.at(self.random.weighted(&[(3, 0), (2, 1)])));

        let step = self.binding(&[("n", int.clone()), ("y", int.clone())], |this| match this.random.below(2) {
            0 if result.level == 0 && large != Some(Shape::Deep) => {
                format!("loop (n - 1) ((y + {}) % 1009)", this.term(&int, size / 3 + 2))
            }
            _ => format!("{} + loop (n - 1) (y + n)", this.term(&result, size / 3 + 2)),
        });
        let declaration = format!(
            "let rec loop : int -> int -> {} = fun (n : int) (y : int) => if n <= 0 then y else {step} in\n",
            self.written(&result)
        );
        let call = format!("(loop {})", self.random.between(3, 6));
        self.scope.push((call.clone(), "loop".into(), Form::Fun(int.clone().into(), result.clone().into()).at(0)));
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
