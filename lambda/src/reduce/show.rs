//! The reducer a step at a time, with the whole term in lambda notation before each.
//!
//! A shared argument is written out wherever it is used, so a step by need can have several redexes.

use super::term::{Binder, Form, Term, load};
use super::weak::{Frame, Rule, store};
use super::{Meter, Strong};
use crate::term::{Names, Token, Variable};
use crate::{Document, Order};
use cleat_frontend::{Diagnostic, stack};
use cleat_host::Host;
use std::ops::Range;
use std::rc::Rc;

/// Further parts of a term are shown as `…`.
const MOST_PARTS: usize = 2000;

/// Sharing lets a few steps make a normal form that is too large to walk.
const MOST_NORMAL_PARTS: u64 = 200_000_000;

/// A term as text.
pub struct Picture {
    pub text: String,
    /// In bytes of the text.
    pub redexes: Vec<Range<usize>>,
    /// The same for two terms that differ only in the names of binders. None if parts are left out.
    pub key: Option<String>,
}

/// A part of a term, before its own parts.
enum Shown {
    Lambda(Rc<str>),
    Apply,
    Let(Rc<str>),
    Level(usize),
    /// A free variable or a definition.
    Name(Rc<str>),
    Omitted,
}

/// A term being flattened, and then written.
struct Canvas<'d> {
    names: &'d Names,
    redex: Option<Term>,
    /// Each with whether it is the redex.
    parts: Vec<(Shown, bool)>,
    next: usize,
    scope: Vec<Rc<str>>,
    picture: Picture,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Tightness {
    Binder,
    Application,
    Atom,
}

impl<'d> Canvas<'d> {
    fn new(names: &'d Names, redex: Option<Term>) -> Self {
        let picture = Picture { text: String::new(), redexes: Vec::new(), key: Some(String::new()) };
        Self { names, redex, parts: Vec::new(), next: 0, scope: Vec::new(), picture }
    }

    fn variable(&self, variable: Variable) -> Shown {
        match variable {
            Variable::Level(level) => Shown::Level(level as usize),
            Variable::Free(name) => Shown::Name(self.names.text(name).into()),
        }
    }

    fn add_token(&mut self, token: Token) {
        let shown = match token {
            Token::Lambda(name) => Shown::Lambda(self.names.text(name).into()),
            Token::Apply => Shown::Apply,
            Token::Variable(variable) => self.variable(variable),
        };
        self.parts.push((shown, false));
    }

    fn add(&mut self, term: &Term, depth: u32) {
        if self.parts.len() >= MOST_PARTS {
            return;
        }
        let (shown, inside) = match term.form() {
            Form::Shared(contents) => return stack::guard(|| self.add(&contents.borrow(), depth)),
            Form::Index(index) => (Shown::Level((depth - 1 - index) as usize), Vec::new()),
            Form::Variable(variable) => (self.variable(*variable), Vec::new()),
            Form::Defined(name, _) => (Shown::Name(name.clone()), Vec::new()),
            Form::Input => (Shown::Omitted, Vec::new()),
            Form::Lambda(name, body) => (Shown::Lambda(self.names.text(*name).into()), vec![(body, 1)]),
            Form::Apply(function, argument) | Form::Neutral(function, argument) => {
                (Shown::Apply, vec![(function, 0), (argument, 0)])
            }
            Form::Let(binder, definition, body) => {
                let name = match binder {
                    Binder::Local(name) => self.names.text(*name).into(),
                    Binder::Definition(name) => name.clone(),
                };
                (Shown::Let(name), vec![(definition, 0), (body, 1)])
            }
        };
        self.parts.push((shown, self.redex.as_ref().is_some_and(|redex| redex.is(term))));
        inside.into_iter().for_each(|(part, binders)| stack::guard(|| self.add(part, depth + binders)));
    }

    fn finish(mut self) -> Picture {
        self.write(Tightness::Binder);
        self.picture
    }

    /// Whether the next `count` terms mention something that a binder of this name would hide.
    fn would_capture(&self, name: &str, mut count: usize) -> bool {
        for (shown, _) in self.parts.iter().skip(self.next) {
            match shown {
                Shown::Level(level) if self.scope.get(*level).is_some_and(|outer| **outer == *name) => return true,
                Shown::Name(other) if **other == *name => return true,
                Shown::Level(_) | Shown::Name(_) | Shown::Omitted if count == 1 => break,
                Shown::Level(_) | Shown::Name(_) | Shown::Omitted => count -= 1,
                Shown::Apply | Shown::Let(_) => count += 1,
                Shown::Lambda(_) => {}
            }
        }
        false
    }

    fn choose_name(&self, name: &str, terms: usize) -> Rc<str> {
        let candidates = [name.into(), format!("{name}'"), format!("{name}''")].into_iter();
        let mut candidates = candidates.chain((self.scope.len()..).map(|level| format!("{name}_{level}")));
        candidates.find(|name| !self.would_capture(name, terms)).expect("there are always more").into()
    }

    fn write(&mut self, needed: Tightness) {
        let nothing = (Shown::Omitted, false);
        let (shown, is_redex) = self
            .parts
            .get_mut(self.next)
            .map_or(nothing, |part| (std::mem::replace(&mut part.0, Shown::Omitted), part.1));
        self.next += 1;
        let (tightness, key) = match &shown {
            Shown::Lambda(_) => (Tightness::Binder, Some("λ".into())),
            Shown::Let(_) => (Tightness::Binder, Some("=".into())),
            Shown::Apply => (Tightness::Application, Some("@".into())),
            Shown::Level(level) => (Tightness::Atom, Some(format!("#{level} "))),
            Shown::Name(name) => (Tightness::Atom, Some(format!("{name} "))),
            Shown::Omitted => (Tightness::Atom, None),
        };
        self.picture.key = self.picture.key.take().zip(key).map(|(before, key)| before + &key);
        let (opening, closing) = if tightness < needed { ("(", ")") } else { ("", "") };
        self.picture.text += opening;
        let start = self.picture.text.len();
        stack::guard(|| self.write_form(shown));
        self.picture.redexes.extend(is_redex.then_some(start..self.picture.text.len()));
        self.picture.text += closing;
    }

    fn write_form(&mut self, shown: Shown) {
        match shown {
            Shown::Level(level) => self.picture.text += &self.scope[level],
            Shown::Name(name) => self.picture.text += &name,
            Shown::Omitted => self.picture.text += "…",
            Shown::Apply => {
                self.write(Tightness::Application);
                self.picture.text += " ";
                self.write(Tightness::Atom);
            }
            Shown::Lambda(name) => {
                let name = self.choose_name(&name, 1);
                // Only the abstraction just outside ends like this, and the two share a `λ`.
                let text = &mut self.picture.text;
                let start = if text.ends_with(". ") { text.drain(text.len() - 2..).next().map(|_| " ") } else { None };
                *text += &format!("{}{name}. ", start.unwrap_or("λ"));
                self.write_body(name);
            }
            Shown::Let(name) => {
                // A definition that mentioned its own name would be recursive.
                let name = self.choose_name(&name, 2);
                self.picture.text += &format!("let {name} = ");
                self.write(Tightness::Binder);
                self.picture.text += " in ";
                self.write_body(name);
            }
        }
    }

    fn write_body(&mut self, name: Rc<str>) {
        self.scope.push(name);
        self.write(Tightness::Binder);
        self.scope.pop();
    }
}

/// Normalises one term of a document.
pub struct Stepper<'d, 'h> {
    names: &'d Names,
    meter: Meter<'h>,
    strong: Strong,
    /// The start of the term, which is normal.
    given: Vec<Token>,
    rule: Option<Rule>,
    /// Each name with its text. Their `let` steps are taken unseen.
    pub definitions: Vec<(Rc<str>, String)>,
}

impl<'d, 'h> Stepper<'d, 'h> {
    /// `index` says which of the document's terms.
    pub fn new(document: &'d Document, index: usize, order: Order, host: Host<'h>) -> Result<Self, Diagnostic> {
        let mut loaded = load(document, order, Some(document.roots[index]));
        let strong = Strong::new(order, loaded.terms.swap_remove(index));
        let (given, definitions) = Default::default();
        let meter = Meter { patience: MOST_NORMAL_PARTS, ..Meter::new(host) };
        let mut stepper = Self { names: &document.names, meter, strong, given, rule: None, definitions };
        if let Some(Form::Defined(name, combinator)) = loaded.fix.as_ref().map(Term::form) {
            stepper.list_definition(name, combinator);
        }
        stepper.advance().map(|()| stepper)
    }

    fn list_definition(&mut self, name: &Rc<str>, definition: &Term) {
        let mut canvas = Canvas::new(self.names, None);
        canvas.add(definition, 0);
        self.definitions.push((name.clone(), canvas.finish().text));
    }

    /// What the next step defines, if that is all that it does.
    fn next_definition(&self) -> Option<(Rc<str>, Term)> {
        let weak = &self.strong.weak;
        match (self.rule?, &weak.context[..], weak.focus.form()) {
            (Rule::Let, [], Form::Let(Binder::Definition(name), definition, _)) => {
                Some((name.clone(), definition.clone()))
            }
            (Rule::Let, [Frame::Definition(Binder::Definition(name), _)], _) => {
                Some((name.clone(), weak.focus.clone()))
            }
            _ => None,
        }
    }

    /// Moves to the next step that does more than define a name.
    fn advance(&mut self) -> Result<(), Diagnostic> {
        loop {
            self.rule = self.strong.find_redex(|token| {
                if self.given.len() < MOST_PARTS {
                    self.given.push(token);
                }
                self.meter.check()
            })?;
            let Some((name, definition)) = self.next_definition() else { return Ok(()) };
            self.list_definition(&name, &definition);
            self.contract(Rule::Let)?;
        }
    }

    fn contract(&mut self, rule: Rule) -> Result<(), Diagnostic> {
        self.meter.count(rule, &self.strong.weak).map(|()| self.strong.weak.contract(rule))
    }

    /// That of the next step. None if the term is normal.
    pub fn rule(&self) -> Option<Rule> {
        self.rule
    }

    pub fn betas(&self) -> u64 {
        self.meter.counters.beta
    }

    pub fn step(&mut self) -> Result<(), Diagnostic> {
        self.rule.map_or(Ok(()), |rule| self.contract(rule).and_then(|()| self.advance()))
    }

    pub fn picture(&self) -> Picture {
        let Strong { weak, depth, later } = &self.strong;
        let mut term = Term::new(weak.focus.form().clone());
        let mut redex = term.clone();
        for (index, frame) in weak.context.iter().rev().enumerate() {
            term = match frame {
                Frame::Function(argument) => term.apply(argument.clone()),
                Frame::Argument(function) => function.clone().apply(term),
                Frame::Definition(binder, body) => Term::new(Form::Let(binder.clone(), term, body.clone())),
                Frame::Shared(shared) => {
                    store(shared, term);
                    shared.clone()
                }
            };
            let is_in_frame =
                self.rule == Some(Rule::Beta) || self.rule == Some(Rule::Let) && matches!(frame, Frame::Definition(..));
            if index == 0 && is_in_frame {
                redex = term.clone();
            }
        }
        let mut canvas = Canvas::new(self.names, Some(redex));
        self.given.iter().for_each(|&token| canvas.add_token(token));
        if self.rule.is_some() {
            canvas.add(&term, *depth);
            later.iter().rev().for_each(|(argument, depth)| canvas.add(argument, *depth));
        }
        canvas.finish()
    }
}
