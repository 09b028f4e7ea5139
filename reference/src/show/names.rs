//! How variables are spelled. One that could be captured gets a tag: `x'2` is BHSSW's x₂.

use crate::calculi::frames::Serial;
use crate::term::Level;
use cleat_frontend::{Builtin, Store, Term};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Variable {
    Bound(Level),
    Frame(Serial),
}

pub struct Names {
    /// Whether open values move under binders, as they do when there are frames.
    tag_all_shadowing: bool,
    /// Whether sugar has made a variable that has no name and yet is read.
    reads_unnamed: bool,
    /// The library's names and the channels, which even a closed term can mention.
    global: FxHashSet<Rc<str>>,
    in_source: FxHashSet<Rc<str>>,
    spellings: FxHashMap<Variable, Rc<str>>,
    /// The binders in scope, outermost first: each with its name, and the spelling that it hides.
    scope: Vec<(Variable, Rc<str>, Option<Rc<str>>)>,
    in_scope: FxHashMap<Rc<str>, u32>,
    hoisted: u32,
}

impl Names {
    pub fn new(store: &Store, tag_all_shadowing: bool) -> Self {
        let channels = store.channels.values().map(|channel| store.text(channel.name).clone());
        let is_unnamed = |term: &Term| {
            matches!(term, Term::Var(var) if store.binders[*var].name.is_none())
                || matches!(term, Term::Intrinsic(..) | Term::Catch(..))
        };
        Self {
            tag_all_shadowing,
            reads_unnamed: store.terms.values().any(is_unnamed),
            global: Builtin::ALL.iter().map(|function| function.name().into()).chain(channels).collect(),
            in_source: store.binders.values().filter_map(|binder| Some(store.text(binder.name?).clone())).collect(),
            spellings: FxHashMap::default(),
            scope: Vec::new(),
            in_scope: FxHashMap::default(),
            hoisted: 0,
        }
    }

    fn tagged(&self, name: &str, separator: &str, tag: u32) -> Rc<str> {
        let mut spelling = format!("{name}{separator}{tag}");
        while self.in_source.contains(spelling.as_str()) {
            spelling.push('\'');
        }
        spelling.into()
    }

    /// A spelling for something that is declared before the whole term.
    pub fn hoist(&mut self, name: &str) -> Rc<str> {
        self.hoisted += 1;
        self.tagged(&name.replace('.', "_").to_lowercase(), "_", self.hoisted)
    }

    /// `None` is a variable that has no name in the source.
    pub fn bind(&mut self, variable: Variable, name: Option<&Rc<str>>) -> Rc<str> {
        let base: Rc<str> = name.map_or("_".into(), |name| {
            if name.contains('.') { name.replace('.', "_").to_lowercase().into() } else { name.clone() }
        });
        let (outer, global) = (self.in_scope.get(&base).copied().unwrap_or(0), self.global.contains(&base));
        let plain =
            if name.is_some() { !global && (outer == 0 || !self.tag_all_shadowing) } else { !self.reads_unnamed };
        let spelling = if plain { base.clone() } else { self.tagged(&base, "'", outer + 1 + u32::from(global)) };
        self.bind_as(variable, base, spelling.clone());
        spelling
    }

    pub fn bind_as(&mut self, variable: Variable, name: Rc<str>, spelling: Rc<str>) {
        *self.in_scope.entry(name.clone()).or_default() += 1;
        self.scope.push((variable, name, self.spellings.insert(variable, spelling)));
    }

    pub fn spelling(&self, variable: Variable) -> Option<&Rc<str>> {
        self.spellings.get(&variable)
    }

    pub fn depth(&self) -> usize {
        self.scope.len()
    }

    /// Takes the binders after the first `depth` out of scope.
    pub fn leave(&mut self, depth: usize) {
        for (variable, name, hidden) in self.scope.drain(depth..).rev() {
            self.in_scope.entry(name).and_modify(|count| *count -= 1);
            match hidden {
                Some(spelling) => self.spellings.insert(variable, spelling),
                None => self.spellings.remove(&variable),
            };
        }
    }
}
