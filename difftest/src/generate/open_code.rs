//! Open code, rebindings and name abstraction. Each name has one type, so a context is a set of names.

use super::Generator;
use super::scope::{Role, ScopeItem};
use super::types::Ty;
use crate::draft::replaceable;

/// The first two have one type, so they can be renamed to each other.
const NAMES: [(&str, &str); 4] = [("#A", "int"), ("#B", "int"), ("#F", "int -> int"), ("#S", "string")];

fn type_of(name: usize) -> Ty {
    match name {
        0 | 1 => Ty::Int,
        2 => Ty::fun(&[Ty::Int], Ty::Int),
        _ => Ty::String,
    }
}

/// A set of positions in `NAMES`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Names(u8);

impl Names {
    const NONE: Self = Self(0);
    const ALL: Self = Self(0b1111);

    fn only(name: usize) -> Self {
        Self(1 << name)
    }

    fn iter(self) -> impl Iterator<Item = usize> {
        (0..NAMES.len()).filter(move |name| self.0 >> name & 1 == 1)
    }

    fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// As a type writes it.
    pub fn context(self, open: bool) -> String {
        let entries = self.iter().map(|name| format!("{} : {}", NAMES[name].0, NAMES[name].1));
        entries.chain(open.then(|| "..".into())).collect::<Vec<_>>().join(", ")
    }
}

fn closed(needs: Names, gives: Names) -> Ty {
    Ty::Rebinding { needs, gives, open: false }
}

impl Generator {
    pub fn subset(&mut self, names: Names) -> Names {
        Names(names.0 & self.random.below(16) as u8)
    }

    pub fn some_names(&mut self) -> Names {
        Names(self.random.weighted(&[(2, 0), (5, 1), (2, 2), (5, 3), (2, 5), (1, 7), (1, 9), (1, 15)]))
    }

    pub fn rebinding_type(&mut self) -> Ty {
        let needs = if self.random.percent(55) { Names::NONE } else { self.some_names() };
        Ty::Rebinding { needs, gives: self.some_names(), open: self.random.percent(30) }
    }

    /// The unbinders of `needs`, brought into scope. Now and then two share a name.
    fn unbinders(&mut self, needs: Names) -> String {
        let (mut taken, repeated) = (Vec::new(), self.random.some_of(needs.iter().next(), 10));
        let unbinder = |name| {
            format!(
                "{}{} as {}",
                self.pattern_variable(&type_of(name), &mut taken),
                self.annotation(&type_of(name)),
                NAMES[name].0
            )
        };
        needs.iter().chain(repeated).map(unbinder).collect::<Vec<_>>().join(", ")
    }

    pub fn code(&mut self, needs: Names, result: &Ty, size: usize) -> String {
        let ty = Ty::Code(needs, result.clone().into());
        let text = if size > 1 && self.random.percent(45) {
            let (gives, own, left) = (self.some_names(), self.subset(needs), self.subset(needs));
            let inner = Ty::Code(left.with(gives), result.clone().into());
            format!("{} |> {}", self.expression(&closed(own, gives), size / 2), self.expression(&inner, size / 2))
        } else {
            let used = if self.random.percent(80) { needs } else { self.subset(needs) };
            self.scoped(|this| format!("code {{{} | {}}}", this.unbinders(used), this.expression(result, size + 2)))
        };
        self.ascribed(&text, &ty)
    }

    pub fn rebinding(&mut self, needs: Names, gives: Names, open: bool, size: usize) -> String {
        let ty = Ty::Rebinding { needs, gives, open };
        let gives = if open { gives.with(self.subset(Names::ALL)) } else { gives };
        let text = match self.random.below(10) {
            0..=2 if size > 1 => {
                let right = self.subset(gives);
                let left = closed(self.subset(needs), gives.without(right).with(self.subset(right)));
                format!("{} <| {}", self.expression(&left, size / 2), self.expression(&closed(needs, right), size / 2))
            }
            3 | 4 if size > 1 => self.rename(needs, gives, size),
            _ => self.scoped(|this| {
                let unbinders = this.unbinders(needs);
                let size = size.div_ceil(gives.iter().count().max(1));
                let entry = |name: usize| {
                    format!(
                        "{}{} := {}",
                        NAMES[name].0,
                        this.annotation(&type_of(name)),
                        this.expression(&type_of(name), size)
                    )
                };
                format!("rebinding {{{unbinders} | {}}}", gives.iter().map(entry).collect::<Vec<_>>().join(", "))
            }),
        };
        replaceable(self.ascribed(&text, &ty))
    }

    fn rename(&mut self, needs: Names, gives: Names, size: usize) -> String {
        let mut alike = |name: usize| if name < 2 { self.random.below(2) } else { name };
        let needed: Vec<_> = Names::ALL
            .iter()
            .map(|old| (old, alike(old)))
            .filter(|&(_, new)| needs.iter().any(|name| name == new))
            .collect();
        let given: Vec<_> = gives.iter().map(|new| (new, alike(new))).collect();
        let inner_needs = needed.iter().fold(Names::NONE, |names, &(old, _)| names.with(Names::only(old)));
        let inner_gives = given.iter().fold(self.some_names(), |names, &(_, old)| names.with(Names::only(old)));
        let inner = Ty::Rebinding { needs: inner_needs, gives: inner_gives, open: self.random.percent(20) };
        let renaming = |pairs: &[(usize, usize)]| {
            pairs
                .iter()
                .map(|&(from, to)| format!("{} := {}", NAMES[from].0, NAMES[to].0))
                .collect::<Vec<_>>()
                .join(", ")
        };
        format!("rename {{{}}} {} {{{}}}", renaming(&needed), self.expression(&inner, size), renaming(&given))
    }

    pub fn supply_and_run(&mut self, code: &str, needs: Names, size: usize) -> String {
        if needs == Names::NONE && self.random.percent(80) {
            return format!("(!{code})");
        }
        let rebinding = Ty::Rebinding { needs: Names::NONE, gives: needs, open: self.random.percent(20) };
        format!("(!({} |> {code}))", self.expression(&rebinding, size))
    }

    pub fn run_code(&mut self, ty: &Ty, size: usize) -> Option<String> {
        let needs = self.some_names();
        let code = self.expression(&Ty::Code(needs, ty.clone().into()), size / 2 + 1);
        Some(self.supply_and_run(&code, needs, size / 2))
    }

    /// A function of names, whose instances come into scope.
    pub fn name_abstraction(&mut self, size: usize) -> String {
        let (function, int) = (format!("with_{}", self.new_type_variable()), self.annotation(&Ty::Int));
        let (term, cost) = self.costed(|this| {
            this.scoped(|this| {
                this.scope.add(ScopeItem::variable("x", &Ty::Int));
                this.expression(&Ty::Int, size)
            })
        });
        let member = if self.forms.typed { "(member : rebinding {| #a : int, ..})" } else { "member" };
        let (definition, ty): (String, fn(Names) -> Ty) = match self.random.below(5) {
            0 => (format!("{member} = !(member |> code {{x{int} as #a | {term}}})"), |a| {
                Ty::fun(&[Ty::Rebinding { needs: Names::NONE, gives: a, open: true }], Ty::Int)
            }),
            1 => (format!("= {}; code {{x{int} as #a | {term}}}", self.effect(1)), |a| Ty::Code(a, Ty::Int.into())),
            2 => (format!("(#b != #a) = rebinding {{x{int} as #a | #a{int} := {term}, #b{int} := x}}"), |a| {
                closed(a, Names(3))
            }),
            3 => {
                (format!("#b = rename {{#A := #a}} rebinding {{x{int} as #A | #B{int} := {term}}} {{#b := #B}}"), |a| {
                    closed(a, Names(3).without(a))
                })
            }
            _ => (
                format!(
                    "= rebinding {{| #A{int} := 1, #B{int} := 2}} <| rebinding {{x{int} as #a | #a{int} := {term}}}"
                ),
                |a| closed(a, Names(3)),
            ),
        };
        for name in 0..2 {
            let second = if definition.trim_start_matches('(').starts_with("#b") { NAMES[1 - name].0 } else { "" };
            let ty = ty(Names::only(name));
            let text = self.ascribed(&format!("{function} {} {second}", NAMES[name].0), &ty);
            self.scope.add(ScopeItem { cost, ..ScopeItem::stand_in(text, ty, &[], Role::Plain) });
        }
        format!("let {function} #a {definition} in")
    }
}
