//! Recursive functions that end: on a counter, or on the parts of data.

#![deny(clippy::wildcard_enum_match_arm)]

use super::Generator;
use super::basic::integer_literal;
use super::large::SIZE;
use super::random::{Choice, when};
use super::scope::{Role, ScopeItem, TOO_DEAR};
use super::types::{Ty, construct};
use crate::draft::{optional, replaceable};
use cleat_frontend::{MAX_INT, MIN_INT, Strategy};
use std::cell::Cell;
use std::rc::Rc;

/// No other variable has this name, so only an inner loop hides a counter.
const COUNTER: &str = "n";

/// A loop of `k` turns starts at `end + k * stride`, and steps towards `end`.
#[derive(Clone)]
pub struct Counter {
    end: i64,
    stride: i64,
    /// Whether the loop stops only at `end` itself.
    exact: bool,
    pub most_turns: usize,
    /// Whether the program's size gives the turns instead.
    is_sized: bool,
}

/// What the functions of a group take after their first argument, and give.
struct Signature {
    parameters: Vec<Ty>,
    result: Ty,
}

impl Signature {
    fn ty(&self) -> Ty {
        Ty::fun(&self.parameters, self.result.clone())
    }
}

impl Generator {
    pub fn recursion(&mut self, size: usize) -> String {
        let result = if self.random.percent(30) { self.data_type(0) } else { self.any_type() };
        self.recursion_giving(&result, size)
    }

    /// A loop, and one call of it, which may stand outside the `let rec`.
    pub fn local_loop(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let outside = self.scope.clone();
        self.scoped(|this| {
            let declaration = this.recursion_giving(ty, size);
            let mut item = (**this.scope.items.last()?).clone();
            let is_outside = this.random.percent(25);
            if is_outside {
                (this.scope, item.text) = (outside, format!("({declaration} {})", item.text));
            }
            let call = this.call_giving(&item, ty);
            Some(if is_outside { format!("({call})") } else { format!("({declaration} {call})") })
        })
    }

    /// A use of `function` with as many arguments as it takes to get `ty`.
    pub fn call_giving(&mut self, function: &ScopeItem, ty: &Ty) -> String {
        let (mut call, mut callee) = (self.mention(function), &function.ty);
        while let (Ty::Fun(from, to), true) = (callee, callee != ty) {
            (call, callee) = (format!("{call} {}", self.expression(from, 2)), to);
        }
        call
    }

    /// The declaration of a recursion on data, and a use of it on `subject`.
    pub fn walk_of(&mut self, subject: &str, ty: &Ty) -> (String, String) {
        let signature = self.signature(&Ty::Int);
        let declaration = self.on_data(ty, &signature, 6);
        let function = &self.scope.items.last().expect("the recursion is in scope").text;
        let applied = ScopeItem::stand_in(format!("({function} {subject})"), signature.ty(), &[], Role::Plain);
        (declaration, self.use_up(&applied).0)
    }

    /// A loop that takes as many turns as the program's size says, unless it branches. It is too dear to be visible.
    pub fn sized_loop(&mut self, result: &Ty, size: usize) -> String {
        let signature = self.signature(result);
        self.on_counter(&signature, size, true)
    }

    fn signature(&mut self, result: &Ty) -> Signature {
        let count = self.random.weighted(&[(5, 0), (9, 1), (5, 2), (2, 3), (1, 8)]);
        let parameter = |this: &mut Self, index| match index {
            0 if this.random.percent(65) => result.clone(),
            1 if this.random.percent(30) => result.clone(),
            3.. => Ty::Int,
            _ => this.any_type(),
        };
        Signature { parameters: (0..count).map(|index| parameter(self, index)).collect(), result: result.clone() }
    }

    fn recursion_giving(&mut self, result: &Ty, size: usize) -> String {
        let signature = self.signature(result);
        let mut built: Vec<_> = self.scope.variables().iter().map(|item| final_result(&item.ty).clone()).collect();
        built.retain(|ty| matches!(ty, Ty::Data(..)));
        if self.random.percent(if built.is_empty() { 8 } else { 50 }) {
            let data = if built.is_empty() { self.data_type(1) } else { self.random.pick_early(&built) };
            self.on_data(&data, &signature, size)
        } else {
            self.on_counter(&signature, size, false)
        }
    }

    fn on_counter(&mut self, signature: &Signature, size: usize, is_sized: bool) -> String {
        let (end, stride) = match self.random.below(10) {
            0 if self.forms.large_integers => self.random.pick(&[(MAX_INT, -1), (MIN_INT, 1), (MAX_INT - 1, -2)]),
            0 | 1 => (self.random.below(30) as i64, -1),
            2 => (self.random.below(3) as i64, 2),
            _ => (0, 1),
        };
        let mut counter = Counter { end, stride, exact: self.random.percent(30), most_turns: 0, is_sized: false };
        let whole = Ty::fun(&[Ty::Int], signature.ty());
        let mut taken = Vec::new();
        let names: Vec<_> = (0..self.random.weighted(&[(12, 1), (3, 2), (1, 3)]))
            .map(|_| self.distinct_name(&whole, &mut taken))
            .collect();
        let (mut definitions, mut cost, mut branching) = (Vec::new(), 1, 1);
        for (index, name) in names.iter().enumerate() {
            let written = Rc::new(Cell::new(0));
            let next = format!("{COUNTER} {} {}", if stride > 0 { '-' } else { '+' }, stride.abs());
            let callee = &names[(index + 1) % names.len()];
            let call = ScopeItem::stand_in(
                format!("({callee} ({next}))"),
                signature.ty(),
                &[callee, COUNTER],
                Role::Call(written.clone()),
            );
            let (definition, turn) = self.definition(&names, (COUNTER, &Ty::Int), signature, |this| {
                let base = this.base(&signature.result, size / 4);
                let first = if this.random.percent(15) { optional(this.effect(1) + "; ") } else { String::new() };
                this.scope.add(call);
                let step = this.step(signature, size / names.len(), &written);
                first + &this.test_counter(&counter, &base, &step)
            });
            definitions.push(format!("{name} {definition}"));
            (cost, branching) = (cost.max(turn), branching.max(written.get()));
        }
        let budget = self.random.weighted(&[(16, 300), (12, 1200), (4, 3500), (when(self.depth == 0, 1), 40_000)]);
        counter.most_turns = match (self.strategy, branching) {
            (Strategy::Name, _) => self.random.between(2, 4),
            (_, 1) => (budget / cost).clamp(2, budget / 15),
            _ => (budget / cost).max(4).ilog2() as usize,
        };
        let cost = cost * if branching == 1 { counter.most_turns } else { 1 << counter.most_turns };
        counter.is_sized = is_sized && branching == 1;
        let cost = if counter.is_sized { cost.max(TOO_DEAR) } else { cost };
        for name in &names {
            self.scope.add(ScopeItem {
                ty: signature.ty(),
                cost,
                role: Role::Counted(counter.clone()),
                ..ScopeItem::variable(name, &whole)
            });
        }
        format!("let rec {} in", definitions.join(" and "))
    }

    fn test_counter(&mut self, counter: &Counter, base: &str, step: &str) -> String {
        let end = integer_literal(counter.end);
        let (done, more) = match (counter.exact, counter.stride > 0) {
            (true, _) if counter.end >= 0 && self.random.percent(40) => {
                return format!("match {COUNTER} with {end} => {base} | _ => {step} end");
            }
            (true, _) => ("==", "!="),
            (false, true) => ("<=", ">"),
            (false, false) => (">=", "<"),
        };
        if self.random.percent(60) {
            format!("if {COUNTER} {done} {end} then {base} else {step}")
        } else {
            format!("if {COUNTER} {more} {end} then {step} else {base}")
        }
    }

    pub fn starting_count(&mut self, counter: &Counter) -> String {
        if counter.is_sized {
            self.take_size();
            return replaceable(format!(
                "({} + {} * {SIZE})",
                integer_literal(counter.end),
                integer_literal(counter.stride)
            ));
        }
        let turns = self.random.between(counter.most_turns / 2, counter.most_turns);
        let start = counter.end + counter.stride * turns as i64;
        let effect = if self.random.percent(15) { optional(self.effect(1) + "; ") } else { String::new() };
        let count = match self.random.below(4) {
            0 if !counter.exact && counter.end == 0 => format!("({} % {})", self.expression(&Ty::Int, 1), turns + 1),
            0 | 1 => Self::opaque(start),
            _ => integer_literal(start),
        };
        replaceable(if effect.is_empty() { count } else { format!("({effect}{count})") })
    }

    fn on_data(&mut self, ty: &Ty, signature: &Signature, size: usize) -> String {
        let Ty::Data(data, argument) = ty else { unreachable!("only data has constructors") };
        let whole = Ty::fun(std::slice::from_ref(ty), signature.ty());
        let (name, subject, constructors) =
            (self.name_for(&whole), self.name_for(ty) + "s", self.constructors(*data, argument));
        let (definition, turn) = self.definition(std::slice::from_ref(&name), (&subject, ty), signature, |this| {
            let mut arms = constructors.iter().map(|(constructor, fields)| {
                this.scoped(|this| {
                    let (mut taken, written) = (vec![name.clone()], Rc::new(Cell::new(0)));
                    let variables: Vec<_> =
                        fields.iter().map(|field| this.pattern_variable(field, &mut taken)).collect();
                    for (part, _) in variables.iter().zip(fields).filter(|(_, field)| *field == ty) {
                        // A second call on one part would make the recursion exponential.
                        let role = Role::Call(Rc::new(Cell::new(1)));
                        this.scope.add(ScopeItem::stand_in(
                            format!("({name} {part})"),
                            signature.ty(),
                            &[&name, part],
                            role,
                        ));
                    }
                    let body = this.step(signature, size * 2 / constructors.len().max(2), &written);
                    optional(format!(" | {} => {body}", construct(constructor, &variables)))
                })
            });
            format!("match {subject} with{} end", arms.by_ref().collect::<String>())
        });
        self.scope.add(ScopeItem { cost: turn * 8, ..ScopeItem::variable(&name, &whole) });
        format!("let rec {name} {definition} in")
    }

    /// What follows a recursive function's name, and the estimated cost of one call.
    fn definition(
        &mut self,
        group: &[String],
        first: (&str, &Ty),
        signature: &Signature,
        body: impl FnOnce(&mut Self) -> String,
    ) -> (String, usize) {
        let whole = Ty::fun(std::slice::from_ref(first.1), signature.ty());
        self.costed(|this| {
            this.scoped(|this| {
                this.scope.forget_calls();
                if this.random.percent(70) {
                    this.scope.rebinds = 0;
                }
                for name in group {
                    this.scope.add(ScopeItem { role: Role::Unusable, ..ScopeItem::variable(name, &whole) });
                }
                this.scope.add(ScopeItem::variable(first.0, first.1));
                let (mut parameters, mut taken) = (
                    vec![if this.forms.typed { this.ascribed(first.0, first.1) } else { first.0.into() }],
                    group.to_vec(),
                );
                parameters.extend(signature.parameters.iter().map(|ty| this.parameter(ty, &mut taken)));
                format!("{}{} = {}", parameters.join(" "), this.annotation(&signature.result), body(this))
            })
        })
    }

    fn nearest(&self, ty: &Ty) -> Option<String> {
        let is_plain =
            |item: &Rc<ScopeItem>| item.ty == *ty && item.text != COUNTER && matches!(item.role, Role::Plain);
        self.scope.visible().into_iter().find(is_plain).map(|item| item.text.clone())
    }

    fn base(&mut self, ty: &Ty, size: usize) -> String {
        match self.nearest(ty) {
            Some(accumulator) if self.random.percent(60) => replaceable(accumulator),
            _ => self.expression(ty, size + 1),
        }
    }

    /// A turn of a loop. `written` counts the calls on its longest path.
    fn step(&mut self, signature: &Signature, size: usize, written: &Cell<usize>) -> String {
        let (ty, busy) = (&signature.result, self.forms.marks || self.forms.update);
        let calls: Vec<_> =
            self.scope.visible().into_iter().filter(|item| matches!(item.role, Role::Call(_))).collect();
        if calls.is_empty() {
            return self.base(ty, size);
        }
        let before = written.get();
        let branch = |this: &mut Self, size| {
            let longest = written.replace(before);
            let text = this.step(signature, size, written);
            written.set(written.get().max(longest));
            text
        };
        let call = |this: &mut Self, turn: usize| this.recursive_call(&calls[turn % calls.len()], signature, size);
        let choices: [Choice<Self, String>; _] = [
            (if signature.parameters.is_empty() { 1 } else { 9 }, &|this| call(this, 0)),
            (10, &|this| this.combine(ty, size / 2, true, &call)),
            (when(size > 1 && self.forms.update, 14), &|this| {
                format!("({}{})", optional(this.update() + "; "), this.step(signature, size / 2, written))
            }),
            (when(size > 2, if busy { 16 } else { 6 }), &|this| {
                this.after_declarations(size / 2, |this| this.step(signature, size / 2, written))
            }),
            (when(size > 3, 4), &|this| {
                format!(
                    "(if {} then {} else {})",
                    this.expression(&Ty::Bool, 3),
                    branch(this, size / 2),
                    branch(this, size / 2)
                )
            }),
            (when(size > 5, 2), &|this| this.match_with(2, |this, arms| branch(this, size / arms))),
            (when(size > 2 && self.forms.handlers, 1), &|this| {
                let body = this.scoped(|this| {
                    this.scope.is_handled = true;
                    this.step(signature, size - 2, written)
                });
                format!("(try {body} catch {})", this.expression(ty, 2))
            }),
            (3, &|this| {
                this.scoped(|this| {
                    let (keyword, call) = (if this.forms.lazy { "lazy" } else { "let" }, call(this, 0));
                    let name = this.bind(ty);
                    format!("({keyword} {name} = {call} in {})", this.grow(ty, size))
                })
            }),
            (2, &|this| this.expression(ty, size + 2)),
        ];
        replaceable(self.random.weighted(&choices)(self))
    }

    fn recursive_call(&mut self, call: &ScopeItem, signature: &Signature, size: usize) -> String {
        let mut text = self.mention(call);
        // Arguments that are all leaves often swap the parameters round.
        let size = if self.random.percent(20) { 0 } else { size };
        for ty in &signature.parameters {
            let size = size.div_ceil(signature.parameters.len());
            text += " ";
            text += &if self.random.percent(70) && size > 0 { self.grow(ty, size) } else { self.argument(ty, size) };
        }
        replaceable(format!("({text})"))
    }

    /// Something made from the nearest variable of the type, as a loop's accumulator is.
    fn grow(&mut self, ty: &Ty, size: usize) -> String {
        match self.nearest(ty) {
            Some(old) => replaceable(self.combine(ty, size, false, &|_, _| replaceable(old.clone()))),
            None => self.expression(ty, size),
        }
    }

    /// A value of the type that is built round `smaller`, which is told how often it has been asked.
    /// It is asked twice only if that `branches` a recursion, whose cost is then known.
    pub fn combine(
        &mut self,
        ty: &Ty,
        size: usize,
        branches: bool,
        smaller: &dyn Fn(&mut Self, usize) -> String,
    ) -> String {
        // `smaller` may mention any variable, so nothing here binds one round it, but for names that no type has.
        match ty {
            Ty::Int => {
                let (inner, operator) = (smaller(self, 0), self.random.pick(&["+", "+", "-", "*"]));
                let other =
                    if branches && self.random.percent(30) { smaller(self, 1) } else { self.expression(ty, size) };
                let sum = if self.random.percent(50) {
                    format!("({inner} {operator} {other})")
                } else {
                    format!("({other} {operator} {inner})")
                };
                if operator == "*" || self.random.percent(30) { format!("({sum} % 10007)") } else { sum }
            }
            Ty::Bool => format!(
                "({} {} {})",
                self.expression(ty, size),
                self.random.pick(&["&&", "||", "=="]),
                smaller(self, 0)
            ),
            Ty::String => format!("({} ++ {})", smaller(self, 0), self.string_literal()),
            Ty::Unit => format!("({}; {})", smaller(self, 0), self.effect(size)),
            Ty::Float => {
                format!("({} {} {})", smaller(self, 0), self.random.pick(&["+", "-", "*"]), self.expression(ty, size))
            }
            Ty::Ref(_) => format!("(ref (!{}))", smaller(self, 0)),
            Ty::Array(_) => format!("(Array.copy {})", smaller(self, 0)),
            Ty::Tuple(parts) => {
                let old = format!("old_{}", self.name_for(ty));
                let part = |(index, part): (usize, &Ty)| {
                    self.combine(part, size / parts.len(), false, &|_, _| format!("({old}.{})", index + 1))
                };
                let parts: Vec<_> = parts.iter().enumerate().map(part).collect();
                format!("(let {old} = {} in ({}))", smaller(self, 0), parts.join(", "))
            }
            Ty::Data(data, argument) => {
                let mut recursive = self.constructors(*data, argument);
                recursive.retain(|(_, fields)| fields.contains(ty));
                if recursive.is_empty() {
                    return smaller(self, 0);
                }
                let ((name, fields), mut asked) = (self.random.pick(&recursive), 0);
                let field = |field: &Ty| {
                    asked += usize::from(field == ty);
                    match (field == ty, asked) {
                        (true, 1) => smaller(self, 0),
                        (true, 2) if branches => smaller(self, 1),
                        (true, _) => self.introduce(field, 0),
                        (false, _) => self.expression(field, size),
                    }
                };
                construct(&name, &fields.iter().map(field).collect::<Vec<_>>())
            }
            Ty::Fun(from, to) => {
                let (inner, parameter) = (smaller(self, 0), format!("next{}_{}", bulk(to), self.name_for(from)));
                let body = self.combine(to, size / 2, false, &|_, _| format!("({inner} {parameter})"));
                format!(
                    "(fun {} => {body})",
                    if self.forms.typed { self.ascribed(&parameter, from) } else { parameter }
                )
            }
            Ty::Code(needs, _) => format!("({} |> {})", self.rebinding(*needs, *needs, false, size), smaller(self, 0)),
            Ty::Rebinding { needs, gives, .. } => {
                let overridden = self.subset(*gives);
                let combined = format!("{} <| {}", smaller(self, 0), self.rebinding(*needs, overridden, false, size));
                self.ascribed(&combined, ty)
            }
            Ty::Var(_) | Ty::Forall(..) | Ty::Exists(_) | Ty::Marsh(_) | Ty::Unbound(_) => smaller(self, 0),
        }
    }
}

fn final_result(ty: &Ty) -> &Ty {
    if let Ty::Fun(_, to) = ty { final_result(to) } else { ty }
}

/// Differs between a function type and those inside its result.
fn bulk(ty: &Ty) -> usize {
    ty.parts().into_iter().map(|part| 1 + bulk(part)).sum()
}
