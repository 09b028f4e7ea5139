//! Writes terms in source syntax.
//!
//! The store, the state of type names and the functions that `let rec` has substituted are closed, so
//! each is declared once, before the term, and mentioned by name.

mod binders;
mod forms;
mod intrinsics;

use super::names::Names;
use super::plug::Forcing;
use super::{Annotations, Snapshot};
use crate::calculi::berg::{Thunk, ThunkState, TypeName, TypeNames, final_value, is_own_part};
use crate::calculi::state::Mutable;
use crate::term::{Level, Node, Op, Term};
use cleat_frontend::{Argument, Parameter, Qualifiers, Store, Symbol, TypeId, TypeVar, stack};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// Shared subterms are written out each time, so a text can be exponentially long.
const MAX_BYTES: usize = 1 << 20;

/// These stand round a redex until the text is complete. String literals escape them.
const REDEX_START: char = '\u{1}';
const REDEX_END: char = '\u{2}';

/// The levels of the grammar, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    Expression,
    Statement,
    Supply,
    Override,
    Comparison,
    Cons,
    Sum,
    Product,
    Prefix,
    Apply,
    Operand,
    Atom,
}

pub struct Printer<'a> {
    store: &'a mut Store,
    qualifiers: Qualifiers,
    type_names: &'a TypeNames,
    forcing: Forcing,
    annotations: Annotations,
    names: Names,
    text: String,
    written: usize,
    is_source: bool,
    /// Each comes after those that it mentions.
    declarations: Vec<String>,
    /// None for one whose term is being written. If that mentions it, the text is no source.
    thunks: FxHashMap<*const Thunk, Option<Rc<str>>>,
    /// None for one whose contents are being written.
    stores: FxHashMap<*const Mutable, Option<Rc<str>>>,
    groups: FxHashMap<*const Node, Vec<Rc<str>>>,
    declared_types: FxHashSet<TypeVar>,
    /// The types to ascribe to pattern variables, which have no annotation where they are bound.
    ascriptions: FxHashMap<Level, TypeId>,
}

impl<'a> Printer<'a> {
    pub fn new(
        store: &'a mut Store,
        qualifiers: Qualifiers,
        type_names: &'a TypeNames,
        forcing: Forcing,
        annotations: Annotations,
        has_frames: bool,
    ) -> Self {
        Self {
            names: Names::new(store, has_frames),
            store,
            qualifiers,
            stores: FxHashMap::default(),
            type_names,
            forcing,
            annotations,
            text: String::new(),
            written: 0,
            is_source: true,
            declarations: Vec::new(),
            thunks: FxHashMap::default(),
            groups: FxHashMap::default(),
            declared_types: FxHashSet::default(),
            ascriptions: FxHashMap::default(),
        }
    }

    pub fn program(mut self, header: String, threads: &[(Option<Symbol>, Term)]) -> Snapshot {
        let mut marked = String::new();
        for (name, term) in threads {
            if let Some(name) = name {
                marked += &format!("{}thread {} = ", if marked.is_empty() { "" } else { "\n" }, self.store.text(*name));
            }
            let body = self.aside(|printer| printer.term(term, Precedence::Expression));
            marked.extend(self.declarations.drain(..).map(|declaration| declaration + " in\n"));
            marked += &body;
            self.declared_types.clear();
        }
        let (mut text, mut redexes, mut start) = (String::new(), Vec::new(), 0);
        for character in marked.chars() {
            match character {
                REDEX_START => start = text.len(),
                REDEX_END => redexes.push(start..text.len()),
                _ => text.push(character),
            }
        }
        Snapshot { header, text, redexes, is_source: self.is_source }
    }

    fn put(&mut self, text: &str) {
        self.written += text.len();
        self.text += text;
    }

    fn symbol(&mut self, symbol: Symbol) {
        self.put(&self.store.text(symbol).clone());
    }

    fn list<T>(&mut self, items: impl IntoIterator<Item = T>, mut write: impl FnMut(&mut Self, T)) {
        for (index, item) in items.into_iter().enumerate() {
            self.put(if index == 0 { "" } else { ", " });
            write(self, item);
        }
    }

    /// What `write` writes, kept out of the text.
    fn aside(&mut self, write: impl FnOnce(&mut Self)) -> String {
        let outer = std::mem::take(&mut self.text);
        write(self);
        std::mem::replace(&mut self.text, outer)
    }

    fn term(&mut self, term: &Term, wanted: Precedence) {
        if self.written > MAX_BYTES {
            self.is_source = false;
            return self.put(if self.text.ends_with('…') { "" } else { "…" });
        }
        let depth = self.names.depth();
        stack::guard(|| match &term.op {
            Op::Source(_) => self.term(&term.parts[0], wanted),
            Op::Highlight => {
                self.text.push(REDEX_START);
                self.term(&term.parts[0], wanted);
                self.text.push(REDEX_END);
            }
            Op::Lazy(thunk) | Op::LazyPart(thunk) => self.lazy_variable(term, thunk, wanted),
            _ if forms::precedence(term) < wanted => {
                self.put("(");
                self.form(term);
                self.put(")");
            }
            _ => self.form(term),
        });
        self.names.leave(depth);
    }

    fn lazy_variable(&mut self, term: &Term, thunk: &Rc<Thunk>, wanted: Precedence) {
        let entry = thunk.state.borrow().clone();
        if let (Op::Lazy(_), ThunkState::Evaluated(value)) = (&term.op, entry) {
            return self.term(&value, wanted);
        }
        match final_value(thunk) {
            Ok(package) if !is_own_part(term) => self.term(&package.parts[0], wanted),
            _ => {
                let name = self.declare_thunk(thunk);
                self.put(&name);
            }
        }
    }

    fn declare_thunk(&mut self, thunk: &Rc<Thunk>) -> Rc<str> {
        if let Some(name) = self.thunks.get(&Rc::as_ptr(thunk)) {
            self.is_source &= name.is_some();
            return name.clone().unwrap_or_else(|| "…".into());
        }
        self.thunks.insert(Rc::as_ptr(thunk), None);
        let (ThunkState::Waiting(term) | ThunkState::Evaluated(term)) = thunk.state.borrow().clone();
        let term = self.forcing.get(&Rc::as_ptr(thunk)).cloned().unwrap_or(term);
        let definition = self.aside(|printer| printer.term(&term, Precedence::Expression));
        let name = self.names.hoist(thunk.name.map_or("x", |name| self.store.text(name)));
        let hidden = thunk.hidden.map(|var| format!("unpack {}, ", self.store.text(self.store.type_vars[var])));
        self.declarations.push(format!("lazy {}{name} = {definition}", hidden.unwrap_or_default()));
        self.thunks.insert(Rc::as_ptr(thunk), Some(name.clone()));
        name
    }

    fn recursive_function(&mut self, group: &Term, index: usize) {
        let key: *const Node = &raw const **group;
        if !self.groups.contains_key(&key) {
            let mut names = Vec::new();
            let declaration = self.aside(|printer| names = printer.hoisted_group(group));
            self.declarations.push(declaration);
            self.groups.insert(key, names);
        }
        self.put(&self.groups[&key][index].clone());
    }

    fn ty(&mut self, ty: TypeId) {
        let ty = self.declare_type_names(ty);
        self.put(&self.qualifiers.ty(self.store, ty));
    }

    /// ` : T`, unless the program has no such type.
    fn annotation(&mut self, ty: TypeId) {
        if ty != TypeId::UNTYPED {
            self.put(" : ");
            self.ty(ty);
        }
    }

    /// Declares the run-time type names in `ty`, and replaces those whose package has been opened.
    fn declare_type_names(&mut self, mut ty: TypeId) -> TypeId {
        for parameter in self.store.types.parameters(ty) {
            let Parameter::Type(var) = parameter else { continue };
            match self.type_names.meanings.get(&var) {
                Some(TypeName::New { representation }) if self.declared_types.insert(var) => {
                    let representation = self.aside(|printer| printer.ty(*representation));
                    self.declarations
                        .push(format!("new {} = {representation}", self.store.text(self.store.type_vars[var])));
                }
                Some(TypeName::Lazy { package }) => match final_value(package).as_ref().map(|package| &package.op) {
                    Ok(Op::Pack { hidden, .. }) => {
                        let hidden = Argument::Type(stack::guard(|| self.declare_type_names(hidden.id)));
                        ty = self.store.types.substitute(ty, |found| (found == parameter).then_some(hidden));
                    }
                    _ => drop(self.declare_thunk(package)),
                },
                _ => {}
            }
        }
        ty
    }
}
