//! The reducer's terms, and substitution.
//!
//! A variable whose abstraction has been entered is a [`Variable::Level`], so whatever is substituted has no
//! loose index, and needs no shifting.

use crate::term::{NameId, Node, NodeId, Variable};
use crate::{Document, Order};
use cleat_frontend::id::Table;
use cleat_frontend::stack;
use rustc_hash::FxHashSet;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

thread_local! {
    static LIVE_TERMS: Cell<u64> = const { Cell::new(0) };
}

/// What this thread's terms take up.
pub(super) fn live_bytes() -> u64 {
    LIVE_TERMS.get() * (size_of::<Part>() + 2 * size_of::<usize>()) as u64
}

#[derive(Clone)]
pub(super) struct Term(Rc<Part>);

struct Part {
    form: Form,
    /// How many binders round it its indices reach.
    reach: u32,
}

#[derive(Clone)]
pub(super) enum Form {
    /// Counted from 0.
    Index(u32),
    Variable(Variable),
    Lambda(NameId, Term),
    Apply(Term, Term),
    Let(Binder, Term, Term),
    /// A variable under arguments, which has been evaluated as far as it can be.
    Neutral(Term, Term),
    /// An argument whose copies are all reduced at once.
    Shared(RefCell<Term>),
    /// A name of the file's outermost `let`, and what it unfolds to.
    Defined(Rc<str>, Term),
    /// The input that has not been read.
    Input,
}

#[derive(Clone)]
pub(super) enum Binder {
    Local(NameId),
    /// The name differs from that of any other definition or free variable.
    Definition(Rc<str>),
}

impl Drop for Part {
    fn drop(&mut self) {
        LIVE_TERMS.set(LIVE_TERMS.get() - 1);
        let form = std::mem::replace(&mut self.form, Form::Input);
        stack::guard(|| drop(form));
    }
}

impl Term {
    pub fn new(form: Form) -> Self {
        let reach = match &form {
            Form::Index(index) => index + 1,
            Form::Lambda(_, body) => body.0.reach.saturating_sub(1),
            Form::Apply(function, argument) => function.0.reach.max(argument.0.reach),
            Form::Let(_, definition, body) => definition.0.reach.max(body.0.reach.saturating_sub(1)),
            Form::Variable(_) | Form::Neutral(..) | Form::Shared(_) | Form::Defined(..) | Form::Input => 0,
        };
        LIVE_TERMS.set(LIVE_TERMS.get() + 1);
        Self(Rc::new(Part { form, reach }))
    }

    pub fn level(level: u32) -> Self {
        Self::new(Form::Variable(Variable::Level(level)))
    }

    pub fn apply(self, argument: Self) -> Self {
        Self::new(Form::Apply(self, argument))
    }

    pub fn shared(self) -> Self {
        Self::new(Form::Shared(RefCell::new(self)))
    }

    pub fn form(&self) -> &Form {
        &self.0.form
    }

    pub fn is(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }

    /// The run of abstractions that it starts with, each as its name and body.
    pub fn lambdas(&self) -> impl Iterator<Item = (NameId, &Self)> {
        fn lambda(term: &Term) -> Option<(NameId, &Term)> {
            if let Form::Lambda(name, body) = term.form() { Some((*name, body)) } else { None }
        }
        std::iter::successors(lambda(self), |(_, body)| lambda(body))
    }

    /// Puts `values` for the loose indices, the last of them for the innermost.
    pub fn substitute(&self, values: &[Self]) -> Self {
        self.substitute_under(0, values)
    }

    fn substitute_under(&self, depth: u32, values: &[Self]) -> Self {
        if self.0.reach <= depth {
            return self.clone();
        }
        let part = |term: &Self, binders: u32| stack::guard(|| term.substitute_under(depth + binders, values));
        Self::new(match self.form() {
            Form::Index(index) => return values[values.len() - 1 - (index - depth) as usize].clone(),
            Form::Lambda(name, body) => Form::Lambda(*name, part(body, 1)),
            Form::Apply(function, argument) => Form::Apply(part(function, 0), part(argument, 0)),
            Form::Let(binder, definition, body) => Form::Let(binder.clone(), part(definition, 0), part(body, 1)),
            Form::Variable(_) | Form::Neutral(..) | Form::Shared(_) | Form::Defined(..) | Form::Input => {
                unreachable!("these have no loose index")
            }
        })
    }
}

/// A document as the reducer's terms.
pub(super) struct Loaded {
    pub terms: Vec<Term>,
    /// The fixed-point combinator, as a `Defined`, if a definition is recursive.
    pub fix: Option<Term>,
}

/// The outermost definitions of the term `shown` are substituted as [`Form::Defined`].
pub(super) fn load(document: &Document, order: Order, shown: Option<NodeId>) -> Loaded {
    let (tree, names) = (&document.tree, &document.names);
    let mut taken: FxHashSet<Rc<str>> = document.free.keys().map(|&name| names.text(name).into()).collect();
    let mut unique = |name: &str| {
        let with_suffix = (taken.len()..).map(|suffix| format!("{name}_{suffix}").into());
        let mut labels = [name.into(), format!("{name}'").into()].into_iter().chain(with_suffix);
        labels.find(|label: &Rc<str>| taken.insert(label.clone())).expect("there are always more")
    };
    let (mut depths, mut levels) = (Table::<NodeId, u32>::filled(tree.nodes.len(), 0), Table::default());
    for (id, &node) in tree.nodes.iter().rev() {
        let depth = depths[id];
        match node {
            Node::Var(_) | Node::Free(_) => {}
            Node::Apply(function, argument) => (depths[function], depths[argument]) = (depth, depth),
            Node::Fix(generator) => depths[generator] = depth,
            Node::Lambda(binder, body) => (*levels.cover(binder, 0), depths[body]) = (depth, depth + 1),
            Node::Let(binder, definition, body) => {
                (*levels.cover(binder, 0), depths[definition], depths[body]) = (depth, depth, depth + 1);
            }
        }
    }
    let mut labels = rustc_hash::FxHashMap::default();
    if let Some(mut node) = shown {
        while let Node::Let(binder, _, body) = tree.nodes[node] {
            labels.insert(binder, unique(names.text(tree.binders[binder])));
            node = body;
        }
    }
    let (combinator, label) = if order == Order::Value { (tree.strict_fix, "Z") } else { (tree.lazy_fix, "Y") };
    let (mut built, mut fix) = (Table::<NodeId, Option<Term>>::default(), None);
    for (id, &node) in tree.nodes.iter() {
        let mut take = |part: NodeId| built[part].take().expect("a part has one parent");
        let form = match node {
            Node::Var(binder) => Form::Index(depths[id] - 1 - levels[binder]),
            Node::Free(name) => Form::Variable(Variable::Free(name)),
            Node::Lambda(binder, body) => Form::Lambda(tree.binders[binder], take(body)),
            Node::Apply(function, argument) => Form::Apply(take(function), take(argument)),
            Node::Let(binder, definition, body) => {
                let binder = labels.remove(&binder).map_or(Binder::Local(tree.binders[binder]), Binder::Definition);
                Form::Let(binder, take(definition), take(body))
            }
            Node::Fix(generator) => {
                let fix = fix.get_or_insert_with(|| Term::new(Form::Defined(unique(label), take(combinator))));
                Form::Apply(fix.clone(), take(generator))
            }
        };
        built.push(Some(Term::new(form)));
    }
    Loaded { terms: document.roots.iter().filter_map(|&root| built[root].take()).collect(), fix }
}
