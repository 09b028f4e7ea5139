//! Open code with names: AGZ.
//!
//! ```text
//! (Reb-App)   ⟨u | r⟩ ≻ ⟨u1, u2 | t⟩  →  ⟨u, u2 | t{x ↦ r(u1(x))}⟩     rng u1 ⊆ dom r, rng u2 ∩ dom r = ∅
//! (Run)       !⟨ | t⟩                 →  t
//! (Over)      ⟨u1 | r1⟩ ◁ ⟨u2 | r2⟩   →  ⟨u1, u2 | r1[r2]⟩
//! (Rename)    σ1 ⋉ ⟨u | r⟩ ⋊ σ2       →  ⟨σ1 ∘ u | r ∘ σ2⟩             rng u ⊆ dom σ1, rng σ2 ⊆ dom r
//! (Name-App)  (Λα.t) N                →  t{α ↦ N}
//! ```
//!
//! Variables that are unbound as one name always get one term. So a value spells each as its name
//! ([`Op::Needed`]), and no rule has to rename them apart.

use crate::Rule;
use crate::context::{Focus, Redex};
use crate::reducer::{Failure, Reducer, Step};
use crate::substitute::Argument;
use crate::term::{Form, Interface, Level, Node, Op, Renamed, Renamings, Term, Written};
use cleat_frontend::{Span, Symbol, TypeId, stack};
use cleat_host::messages;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::rc::Rc;

type Needs = BTreeMap<Symbol, TypeId>;
type Entries = BTreeMap<Symbol, (TypeId, Term)>;

fn code(needs: Needs, body: Term, span: Span) -> Term {
    Term::new(Op::Code(Rc::new(Interface { needs: needs.into_iter().collect(), gives: Vec::new() })), [body], span)
}

fn rebinding(needs: Needs, entries: Entries, span: Span) -> Term {
    let gives = entries.iter().map(|(&name, &(ty, _))| (name, ty)).collect();
    let interface = Interface { needs: needs.into_iter().collect(), gives };
    Term::new(Op::Rebinding(Rc::new(interface)), entries.into_values().map(|(_, term)| term), span)
}

/// The `u` and `r` of a rebinding.
fn as_rebinding(value: &Term, span: Span) -> Result<(Needs, Entries), Failure> {
    let Op::Rebinding(interface) = &value.op else { return Err(Failure::stuck("a rebinding", value, span)) };
    let entries = interface.gives.iter().zip(&value.parts).map(|(&(name, ty), term)| (name, (ty, term.clone())));
    Ok((interface.needs.iter().copied().collect(), entries.collect()))
}

fn as_code(value: &Term, span: Span) -> Result<&Interface, Failure> {
    if let Op::Code(interface) = &value.op { Ok(interface) } else { Err(Failure::stuck("code", value, span)) }
}

/// `t{x ↦ replacement(u(x))}`, for the variables that have a replacement.
struct Supplying<F> {
    replacement: F,
    done: FxHashMap<*const Node, Term>,
}

impl<F: Fn(Symbol) -> Option<Term>> Supplying<F> {
    fn new(replacement: F) -> Self {
        Self { replacement, done: FxHashMap::default() }
    }

    fn term(&mut self, term: &Term) -> Term {
        if term.oldest != Level::NEEDED {
            return term.clone();
        }
        if let Op::Needed(name) = term.op {
            return (self.replacement)(name).unwrap_or_else(|| term.clone());
        }
        let key = term.shared_address();
        if let Some(done) = key.and_then(|key| self.done.get(&key)) {
            return done.clone();
        }
        let new = stack::guard(|| term.map_parts(|part| self.term(part)));
        self.done.extend(key.map(|key| (key, new.clone())));
        new
    }
}

impl Reducer<'_> {
    /// The value of written code or a written rebinding, unless two of its entries clash.
    pub(crate) fn open_value(&mut self, written: &Written, term: &Term) -> Focus {
        let needs = written.unbinders.iter().map(|(binder, name)| (name.constant(), binder.ty.id)).collect();
        let variable =
            |index: usize| Argument::Term(Term::leaf(Op::Needed(written.unbinders[index].1.constant()), term.span));
        let first = term.op.first_bound().unwrap_or(Level::FIRST);
        let mut parts: Vec<Term> = term
            .parts
            .iter()
            .map(|part| self.substitute_with(part, first, written.unbinders.len(), &variable))
            .collect();
        if let Op::WrittenCode(_) = term.op {
            return Focus::Value(code(needs, parts.remove(0), term.span));
        }
        let (mut entries, mut texts) = (Entries::new(), FxHashMap::default());
        for (entry, part) in written.entries.iter().zip(parts) {
            let name = entry.name.constant();
            if *texts.entry(name).or_insert(entry.text) != entry.text {
                return Focus::Redex(Redex::Stuck(term.open(), Box::new(messages::name_clash(self.host.store, name))));
            }
            entries.entry(name).or_insert((entry.ty.id, part));
        }
        Focus::Value(rebinding(needs, entries, term.span))
    }

    pub(crate) fn reb_app(&mut self, form: &Form) -> Step {
        let (mut needs, entries) = as_rebinding(&self.enter_frames(&form.parts[0]), form.span)?;
        let operand = self.enter_frames(&form.parts[1]);
        needs.extend(
            as_code(&operand, form.span)?.needs.iter().filter(|(name, _)| !entries.contains_key(name)).copied(),
        );
        let body = Supplying::new(|name| entries.get(&name).map(|(_, term)| term.clone())).term(&operand.parts[0]);
        Ok((Rule::RebApp, Focus::Value(code(needs, body, form.span))))
    }

    pub(crate) fn run_code(&mut self, form: &Form) -> Step {
        if let Op::Mutable(_) = form.parts[0].op {
            return self.intrinsic(cleat_frontend::Intrinsic::Get, TypeId::UNTYPED, form);
        }
        let operand = self.enter_frames(&form.parts[0]);
        if let Some(&(name, _)) = as_code(&operand, form.span)?.needs.first() {
            return Err(self.not_supplied(name, form.span));
        }
        self.count_idle_step(form.span)?;
        Ok((Rule::Run, Focus::Term(operand.parts[0].clone())))
    }

    pub(crate) fn over(&mut self, form: &Form) -> Step {
        let (mut needs, mut entries) = as_rebinding(&self.enter_frames(&form.parts[0]), form.span)?;
        let (right_needs, right_entries) = as_rebinding(&self.enter_frames(&form.parts[1]), form.span)?;
        needs.extend(right_needs);
        entries.extend(right_entries);
        Ok((Rule::Over, Focus::Value(rebinding(needs, entries, form.span))))
    }

    pub(crate) fn rename(&mut self, renamings: &Renamings, form: &Form) -> Step {
        let span = form.span;
        let (needs, entries) = as_rebinding(&self.enter_frames(&form.parts[0]), span)?;
        let (left, right) = (self.as_map(&renamings.needs, span)?, self.as_map(&renamings.gives, span)?);
        let mut renamed_needs = Needs::new();
        for (name, ty) in needs {
            renamed_needs.insert(*left.get(&name).ok_or_else(|| self.not_supplied(name, span))?, ty);
        }
        let mut supplying = Supplying::new(|name| left.get(&name).map(|&new| Term::leaf(Op::Needed(new), span)));
        let mut renamed_entries = Entries::new();
        for (new, old) in right {
            let (ty, term) = entries.get(&old).ok_or_else(|| self.not_supplied(old, span))?;
            renamed_entries.insert(new, (*ty, supplying.term(term)));
        }
        Ok((Rule::Rename, Focus::Value(rebinding(renamed_needs, renamed_entries, span))))
    }

    pub(crate) fn name_app(&mut self, name: Symbol, form: &Form) -> Step {
        let function = self.enter_abstraction(&form.parts[0]);
        let Op::NameFun(binder) = &function.op else {
            return Err(Failure::stuck("a name abstraction", &function, form.span));
        };
        self.count_idle_step(form.span)?;
        Ok((Rule::NameApp, Focus::Term(self.substitute(&function.parts[0], binder.level, &[Argument::Name(name)]))))
    }

    fn as_map(&self, renaming: &[Renamed], span: Span) -> Result<BTreeMap<Symbol, Symbol>, Failure> {
        let mut pairs = BTreeMap::new();
        for pair in renaming {
            let name = pair.from.constant();
            if pairs.entry(name).or_insert(pair).text != pair.text {
                return Err(Failure::by(Rule::Stuck, messages::name_clash(self.host.store, name), span));
            }
        }
        Ok(pairs.into_iter().map(|(name, pair)| (name, pair.to.constant())).collect())
    }

    fn not_supplied(&self, name: Symbol, span: Span) -> Failure {
        Failure::by(Rule::Stuck, messages::name_not_supplied(self.host.store, name), span)
    }
}
