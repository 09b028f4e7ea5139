//! Many things at once: variables that are bound in some way and then all used, and matches of many arms.

use crate::draft::{optional, replaceable};
use crate::generate::Generator;
use crate::generate::random::{Choice, when};
use crate::generate::types::Ty;

/// One of many variables.
struct Column {
    name: String,
    ty: Ty,
    term: String,
}

fn joined(columns: &[Column], separator: &str, text: impl FnMut(&Column) -> String) -> String {
    columns.iter().map(text).collect::<Vec<_>>().join(separator)
}

impl Generator {
    /// Prints what the wide term gives, and goes on with `next`.
    pub(super) fn wide(&mut self, _: &Ty, next: String) -> String {
        let width = self.extent();
        let integer = if self.random.percent(15) { self.wide_match(width) } else { self.wide_scope(width) };
        replaceable(self.showing(&integer, &next))
    }

    fn wide_scope(&mut self, width: usize) -> String {
        let mut types = vec![Ty::Int; self.random.below(3)];
        types.extend((0..self.random.between(usize::from(types.is_empty()), 2)).map(|_| self.closed_type()));
        // Terms that an optimiser can fold leave nothing to keep or capture.
        let opaque_share = self.random.pick(&[0, 50, 100, 100]);
        let (unknown, unknown_term) = (self.fresh_name(), self.expression(&Ty::Int, 1));
        let column = |index| {
            let ty = self.random.pick(&types);
            let term = match (self.random.percent(opaque_share), &ty) {
                (true, Ty::Int) => format!("({unknown} + {index})"),
                (true, _) => {
                    format!("(if {unknown} > {index} then {} else {})", self.introduce(&ty, 0), self.part(&ty))
                }
                (false, _) => self.part(&ty),
            };
            Column { name: self.fresh_name(), term: replaceable(term), ty }
        };
        let columns: Vec<_> = (0..width).map(column).collect();
        let mut body = self.use_all(&columns);
        if self.random.percent(75) {
            body = self.contexts(body, &Ty::Int, 3);
        }
        let bound = self.bind_all(&columns, &body);
        format!("(let {unknown} = {unknown_term} % 100 + {} in {bound})", Self::opaque(0))
    }

    /// An integer that depends on every variable.
    fn use_all(&mut self, columns: &[Column]) -> String {
        let observe = |column: &Column| {
            self.made = 0;
            self.observe(column.name.clone(), &column.ty, 0)
        };
        let mut uses: Vec<_> = columns.iter().map(observe).collect();
        if self.random.percent(30) {
            uses.reverse();
        }
        let each = |form: &dyn Fn(&String) -> String| uses.iter().map(|used| optional(form(used))).collect::<String>();
        replaceable(match self.random.below(5) {
            0 => self.sum_of_list(&format!("[{}0]", each(&|used| format!("{used}, ")))),
            1 => format!("({}0)", each(&|used| format!("print (show_int {used}); "))),
            _ => format!("(0{})", each(&|used| format!(" + {used}"))),
        })
    }

    fn bind_all(&mut self, columns: &[Column], body: &str) -> String {
        let (forms, v) = (self.forms, self.fresh_name());
        let names = joined(columns, ", ", |column| column.name.clone());
        let terms = joined(columns, ", ", |column| column.term.clone());
        let parameters = |this: &mut Self| joined(columns, " ", |column| this.typed_name(&column.name, &column.ty));
        let arguments = |columns: &[Column]| joined(columns, " ", |column| column.term.clone());
        let chain = |keyword: &str| {
            let declarations =
                joined(columns, "", |Column { name, term, .. }| optional(format!("{keyword} {name} = {term} in\n")));
            format!("({declarations}{body})")
        };
        let tuple = Ty::Tuple(columns.iter().map(|column| column.ty.clone()).collect());
        let choices: [Choice<Self, String>; _] = [
            (8, &|_| chain("let")),
            (when(forms.lazy, 6), &|_| chain("lazy")),
            (3, &|this| {
                let (first, rest) = columns.split_at(this.random.below(columns.len()));
                let function = format!("(fun {} => {body})", parameters(this));
                format!("(let {v} = {function} {} in {v} {})", arguments(first), arguments(rest))
            }),
            // A loop that hands its parameters on, each to the next of its type.
            (3, &|this| {
                let next = |(index, column): (usize, &Column)| {
                    let mut others = columns[index + 1..].iter().chain(columns);
                    others.find(|other| other.ty == column.ty).unwrap_or(column).name.clone()
                };
                let passed = columns.iter().enumerate().map(next).collect::<Vec<_>>().join(" ");
                let turns = format!("{v}n");
                let head =
                    format!("{} {}{}", this.typed_name(&turns, &Ty::Int), parameters(this), this.annotation(&Ty::Int));
                let step = format!("if {turns} <= 0 then {body} else {v} ({turns} - 1) {passed}");
                format!("(let rec {v} {head} = {step} in {v} {} {})", Self::opaque(2), arguments(columns))
            }),
            (3, &|this| {
                let built = format!("({terms})");
                let built = if this.random.percent(60) { this.contexts(built, &tuple, 1) } else { built };
                format!("(let ({names}) = {built} in {body})")
            }),
            (2, &|this| {
                let fields = joined(columns, ", ", |column| this.plainly_written(&column.ty));
                this.large.types.push(format!("type wide{v} = Narrow{v} | Wide{v}({fields})"));
                let built = format!("if {} > 0 then Wide{v}({terms}) else Narrow{v}", Self::opaque(1));
                format!("(match {built} with Wide{v}({names}) => {body} | Narrow{v} => 0 end)")
            }),
            // A recursive group, in which some functions call the next.
            (2, &|this| {
                let function = |(index, Column { name, ty, term }): (usize, &Column)| {
                    let next = columns.get(index + 1).filter(|next| next.ty == *ty && index % 4 != 0);
                    let result = next.map_or(term.clone(), |next| format!("{}f ()", next.name));
                    format!("{name}f (){} = {result}", this.annotation(ty))
                };
                let group = columns.iter().enumerate().map(function).collect::<Vec<_>>().join("\nand ");
                let calls =
                    joined(columns, "", |Column { name, .. }| optional(format!("let {name} = {name}f () in\n")));
                format!("(let rec {group} in\n{calls}{body})")
            }),
            (when(forms.open_code, 14), &|this| {
                let entries = joined(columns, ", ", |Column { name, ty, term }| {
                    format!("#N{name}{} := {term}", this.annotation(ty))
                });
                let unbinders = joined(columns, ", ", |Column { name, ty, .. }| {
                    format!("{name}{} as #N{name}", this.annotation(ty))
                });
                format!("(!(rebinding {{| {entries}}} |> code {{{unbinders} | {body}}}))")
            }),
            (when(forms.unbind, 14), &|_| {
                let rebinders = joined(columns, ", ", |Column { name, term, .. }| format!("{name} := {term}"));
                format!("(unbind {{{names} | {body}}}.[{rebinders}])")
            }),
        ];
        replaceable(self.random.weighted(&choices)(self))
    }

    /// A function that matches on integers, strings, pairs or constructors, and some calls of it.
    fn wide_match(&mut self, width: usize) -> String {
        let (function, subject, stride) = (self.fresh_name(), self.fresh_name(), self.random.pick(&[1, 1, 3, 1009]));
        let kind = self.random.below(4);
        // Each is both a pattern and an expression.
        let key = |index: usize| match kind {
            0 => (index * stride).to_string(),
            1 => format!("\"key{}\"", index * stride),
            2 => format!("({}, {})", index / 7, index % 7 * stride),
            _ if index.is_multiple_of(3) => format!("C{index}{subject}({index})"),
            _ => format!("C{index}{subject}"),
        };
        if kind == 3 {
            let variant =
                |index: usize| format!(" | C{index}{subject}{}", if index.is_multiple_of(3) { "(int)" } else { "" });
            self.large.types.push(format!("type wide{subject} ={}", (0..=width).map(variant).collect::<String>()));
        }
        let arms: String =
            (0..width).map(|index| optional(format!(" | {} => {}\n", key(index), self.part(&Ty::Int)))).collect();
        let mut call = |index: usize| {
            let other = key(self.random.below(width));
            optional(format!("{function} (if {} > 0 then {} else {other}), ", Self::opaque(1), key(index)))
        };
        let calls: String = [0, 1, width / 2, width - 2, width - 1, width].map(&mut call).concat();
        let sum = self.sum_of_list(&format!("[{calls}0]"));
        format!("(let {function} {subject} = match {subject} with{arms} | _ => 0 end in {sum})")
    }
}
