//! The mixed and static checkers against a search for a derivation by the declarative rules.

use crate::support::*;
use std::cell::OnceCell;
use std::rc::Rc;

/// A set of the variables of `UNBINDERS`, as bits. In the mixed system, types hold only empty ones.
type Context = u8;

const UNBINDERS: [(&str, &str); 3] = [("x", "int"), ("x", "bool"), ("y", "int")];
const CONTEXTS: [Context; 6] = [0b000, 0b001, 0b010, 0b100, 0b101, 0b110];

/// τ with a stack, whose top is last.
#[derive(Clone, PartialEq, Debug)]
struct Ty(Shape, Vec<Context>);

#[derive(Clone, PartialEq, Debug)]
enum Shape {
    Base(&'static str),
    Arrow(Rc<Ty>, Rc<Ty>),
}

fn base(name: &'static str, stack: &[Context]) -> Ty {
    Ty(Shape::Base(name), stack.to_vec())
}

fn arrow(from: &Ty, to: Ty, stack: &[Context]) -> Ty {
    Ty(Shape::Arrow(from.clone().into(), to.into()), stack.to_vec())
}

fn members(context: Context) -> impl Iterator<Item = (&'static str, &'static str)> {
    (0..3).filter(move |bit| context >> bit & 1 == 1).map(|bit| UNBINDERS[bit])
}

enum Form {
    Literal(&'static str),
    Error,
    /// A parameter or an unbinder, with its type.
    Var(String, Ty),
    /// The variable of a `let` without an annotation, with its term.
    Named(String, Term),
    Sum(Term, Term),
    If(Term, Term, Term),
    Fun(String, Ty, Term),
    Apply(Term, Term),
    Let(String, Term, Term),
    Unbind(Context, Term),
    Rebind(Term, Context),
}

/// With whether it has any type at all.
type Term = Rc<(Form, OnceCell<bool>)>;

struct System {
    is_static: bool,
    parameters: Vec<Ty>,
    /// Holds the least types of the term at hand, and of its parts.
    universe: Vec<Ty>,
}

impl System {
    fn new(is_static: bool) -> Self {
        let x = if is_static { 0b001 } else { 0 };
        let function = arrow(&base("int", &[]), base("int", &[x]), &[]);
        let parameters = vec![base("int", &[]), base("int", &[x]), base("code", &[]), function];
        Self { is_static, parameters, universe: Vec::new() }
    }

    /// Makes the universe of the types that can be built from what a term mentions.
    fn survey(&mut self, mentioned: &Mentioned) {
        let variables = if self.is_static { mentioned.variables } else { 0 };
        let contexts: Vec<_> = CONTEXTS.into_iter().filter(|context| context & !variables == 0).collect();
        // `stacks[n]` holds those of length n, and `types[n]` those with n rebinds in all.
        let mut stacks = vec![vec![Vec::new()]];
        for length in 0..mentioned.rebinds + usize::from(!self.is_static) {
            let longer = stacks[length]
                .iter()
                .flat_map(|stack: &Vec<_>| contexts.iter().map(|&top| [stack, &[top][..]].concat()));
            stacks.push(longer.collect());
        }
        let bases = |stacks: &Vec<Vec<Context>>| {
            stacks.iter().flat_map(|it| ["int", "bool", "code"].map(|name| base(name, it))).collect()
        };
        let mut types: Vec<Vec<Ty>> = stacks.iter().map(bases).collect();
        self.universe = types.concat();
        for _ in &mentioned.parameters {
            let mut arrows = vec![Vec::new(); stacks.len()];
            for (total, outer) in (0..stacks.len()).flat_map(|total| (0..=total).map(move |outer| (total, outer))) {
                for (stack, to) in
                    stacks[outer].iter().flat_map(|stack| types[total - outer].iter().map(move |to| (stack, to)))
                {
                    arrows[total].extend(mentioned.parameters.iter().map(|from| arrow(from, to.clone(), stack)));
                }
            }
            types = arrows;
            self.universe.extend(types.concat());
        }
    }

    fn has_some_type(&self, term: &Term) -> bool {
        *term.1.get_or_init(|| self.universe.iter().any(|ty| self.derives(term, ty)))
    }

    fn derives(&self, term: &Term, ty: &Ty) -> bool {
        let by_subsumption = || match ty {
            // (T-Int)
            Ty(Shape::Base(name), stack) => {
                *name != "code" && !stack.is_empty() && self.derives(term, &base(name, &stack[1..]))
            }
            // (T-Fun)
            Ty(Shape::Arrow(from, to), stack) => stack.split_first().is_some_and(|(&bottom, rest)| {
                self.derives(term, &arrow(from, Ty(to.0.clone(), [&to.1[..], &[bottom]].concat()), rest))
            }),
        };
        self.derives_directly(term, ty) || by_subsumption()
    }

    fn derives_directly(&self, term: &Term, ty: &Ty) -> bool {
        let Ty(shape, stack) = ty;
        let with_stack = |stack: &[Context]| Ty(shape.clone(), stack.to_vec());
        match &term.0 {
            Form::Literal(name) => *ty == base(name, &[]),
            Form::Error => true,
            Form::Var(_, declared) => ty == declared,
            Form::Named(_, named) => self.derives(named, ty),
            Form::Sum(a, b) => *shape == Shape::Base("int") && self.derives(a, ty) && self.derives(b, ty),
            Form::If(test, a, b) => {
                self.derives(test, &base("bool", stack)) && self.derives(a, ty) && self.derives(b, ty)
            }
            Form::Fun(_, declared, body) => {
                let Shape::Arrow(from, to) = shape else { return false };
                stack.is_empty() && **from == *declared && self.derives(body, to)
            }
            Form::Apply(function, argument) => (0..=stack.len()).any(|cut| {
                let fits = |from: &Ty| self.derives(function, &arrow(from, with_stack(&stack[..cut]), &stack[cut..]));
                // Only `error` can take an argument of a type that no parameter has.
                self.parameters.iter().any(|from| fits(from) && self.derives(argument, from))
                    || fits(&base("string", &[])) && self.has_some_type(argument)
            }),
            Form::Let(_, named, body) => self.derives(body, ty) && self.has_some_type(named),
            Form::Unbind(unbinders, body) => match stack.split_last() {
                None => *shape == Shape::Base("code") && self.has_some_type(body),
                Some((top, rest)) => {
                    (!self.is_static || unbinders & !top == 0) && self.derives(body, &with_stack(rest))
                }
            },
            Form::Rebind(subject, rebinders) => {
                let mut tops =
                    CONTEXTS.into_iter().filter(|top| top & !rebinders == 0 && (self.is_static || *top == 0));
                tops.any(|top| self.derives(subject, &with_stack(&[&stack[..], &[top]].concat())))
            }
        }
    }

    fn show_type(&self, Ty(shape, stack): &Ty) -> String {
        let shape = match shape {
            Shape::Base(name) => name.to_string(),
            Shape::Arrow(from, to) => format!("({} -> {})", self.show_type(from), self.show_type(to)),
        };
        let contexts: String = stack.iter().map(|&context| format!("{{{}}}", list(context, |_| ""))).collect();
        match stack.len() {
            0 => shape,
            _ if self.is_static => format!("{shape}^{contexts}"),
            level => format!("{shape}^{level}"),
        }
    }

    fn show(&self, term: &Term) -> String {
        let text = match &term.0 {
            Form::Literal(name) => literal(name).into(),
            Form::Error => "error".into(),
            Form::Var(name, _) | Form::Named(name, _) => name.clone(),
            Form::Sum(a, b) => format!("{} + {}", self.show(a), self.show(b)),
            Form::If(test, a, b) => format!("if {} then {} else {}", self.show(test), self.show(a), self.show(b)),
            Form::Fun(name, ty, body) => format!("fun ({name} : {}) => {}", self.show_type(ty), self.show(body)),
            Form::Apply(function, argument) => format!("{} {}", self.show(function), self.show(argument)),
            Form::Let(name, named, body) => format!("let {name} = {} in {}", self.show(named), self.show(body)),
            Form::Unbind(unbinders, body) => format!("unbind {{{} | {}}}", list(*unbinders, |_| ""), self.show(body)),
            Form::Rebind(subject, rebinders) => {
                let supplied = list(*rebinders, |ty| if ty == "int" { " := 1" } else { " := true" });
                format!("{}.[{supplied}]", self.show(subject))
            }
        };
        format!("({text})")
    }
}

fn literal(ty: &str) -> &'static str {
    if ty == "int" { "1" } else { "true" }
}

fn list(context: Context, after: fn(&str) -> &str) -> String {
    members(context).map(|(name, ty)| format!("{name} : {ty}{}", after(ty))).collect::<Vec<_>>().join(", ")
}

/// What a term's least types are made of.
#[derive(Default)]
struct Mentioned {
    parameters: Vec<Ty>,
    variables: Context,
    rebinds: usize,
}

struct Generator<'s> {
    system: &'s System,
    dice: Dice,
    scope: Vec<(String, Term)>,
    mentioned: Mentioned,
}

impl Generator<'_> {
    fn under(&mut self, bindings: Vec<(String, Form)>, size: usize) -> Term {
        let outer = self.scope.clone();
        for (name, form) in bindings {
            self.scope.retain(|other| other.0 != name);
            self.scope.push((name, Rc::new((form, OnceCell::new()))));
        }
        let term = self.term(size);
        self.scope = outer;
        term
    }

    fn mention_parameter(&mut self, ty: &Ty) {
        self.mentioned.parameters.push(ty.clone());
        let mut end = ty;
        if let Shape::Arrow(from, to) = &ty.0 {
            self.mentioned.parameters.push((**from).clone());
            end = to;
        }
        self.mentioned.rebinds += end.1.len();
        self.mentioned.variables |= end.1.first().unwrap_or(&0);
    }

    fn term(&mut self, size: usize) -> Term {
        let most_rebinds = if self.system.is_static { 2 } else { 3 };
        let (name, half, context) = (format!("v{size}"), size / 2, *self.dice.pick(&CONTEXTS));
        let form = match if size == 0 { self.dice.below(8) } else { 8 + self.dice.below(12) } {
            0..=3 if !self.scope.is_empty() => return self.dice.pick(&self.scope).1.clone(),
            4 if !self.system.is_static => Form::Error,
            5 => Form::Literal("bool"),
            0..=7 => Form::Literal("int"),
            8..=11 if self.mentioned.rebinds < most_rebinds => {
                self.mentioned.rebinds += 1;
                self.mentioned.variables |= context;
                let bindings = members(context).map(|(name, ty)| (name.into(), Form::Var(name.into(), base(ty, &[]))));
                Form::Unbind(context, self.under(bindings.collect(), size - 1))
            }
            12 | 13 if self.mentioned.parameters.len() < 2 && self.mentioned.rebinds < most_rebinds => {
                let ty = self.dice.pick(&self.system.parameters).clone();
                self.mention_parameter(&ty);
                let body = self.under(vec![(name.clone(), Form::Var(name.clone(), ty.clone()))], size - 1);
                Form::Fun(name, ty, body)
            }
            14 => Form::Apply(self.term(size - 1), self.term(half / 2)),
            15 => Form::If(self.term(half), self.term(half), self.term(half)),
            16 => {
                let named = self.term(half);
                let body = self.under(vec![(name.clone(), Form::Named(name.clone(), named.clone()))], half);
                Form::Let(name, named, body)
            }
            17 => Form::Sum(self.term(half), self.term(half)),
            _ => Form::Rebind(self.term(size - 1), context),
        };
        Rc::new((form, OnceCell::new()))
    }
}

fn compare(is_static: bool, terms: usize) {
    let mut system = System::new(is_static);
    let pragma = if is_static { "static" } else { "mixed" };
    let (mut dice, mut accepted, mut refused) = (Dice(7), 0, 0);
    for seed in 0..(terms * effort()) as u64 {
        let mut generator =
            Generator { system: &system, dice: Dice(seed), scope: Vec::new(), mentioned: Mentioned::default() };
        let term = generator.term(1 + dice.below(5));
        let mentioned = generator.mentioned;
        system.survey(&mentioned);
        let text = system.show(&term);
        let mut expect = |program: String, derivable: bool| {
            let verdict = verdict(&format!("pragma types {pragma}\n{program}"));
            assert_eq!(verdict != "type error", derivable, "{pragma}: {program}: {verdict}");
            *if derivable { &mut accepted } else { &mut refused } += 1;
            verdict
        };
        let types: Vec<_> = system.universe.iter().filter(|ty| system.derives(&term, ty)).collect();
        expect(format!("let t = {text} in 0"), !types.is_empty());
        let shown = expect(text.clone(), types.iter().any(|ty| ty.1.is_empty()));
        if shown != "type error" {
            expect(format!("({text} : {shown})"), true);
        }
        for _ in 0..if types.is_empty() { 0 } else { 8 } {
            // One of its types, and one that differs from that only in the outer stack.
            let own = *dice.pick(&types);
            let near = Ty(own.0.clone(), dice.pick(&system.universe).1.clone());
            for ty in [own, &near, dice.pick(&system.universe)] {
                expect(format!("let t : {} = {text} in 0", system.show_type(ty)), system.derives(&term, ty));
            }
        }
    }
    assert!(accepted > terms && refused > terms, "{accepted} accepted and {refused} refused");
}

#[test]
fn mixed_accepts_exactly_what_its_rules_derive() {
    compare(false, 600);
}

#[test]
fn static_accepts_exactly_what_its_rules_derive() {
    compare(true, 600);
}
