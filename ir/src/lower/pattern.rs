//! Pattern matching, as trees of switches.
//!
//! Consecutive arms that first look at the same position share one switch, and if none of them fits
//! the next arms are tried. So positions are forced in the order that the language fixes, and the
//! code is no larger than the patterns. The optimiser removes the tests that this repeats.

use super::Lowerer;
use super::guarded::Chain;
use super::operator::Wanted;
use crate::{Atom, BlockId, Capturable, Case, Fault, Immediate, Op, Prim, Tag, Test, plant};
use cleat_frontend::{Arm, CtorId, Float, Literal, Pattern, Strategy, TermId, TypeId, VarId, stack};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::rc::Rc;

/// A pattern, or the remaining elements of a list pattern.
#[derive(Clone, Copy)]
enum Pat<'a> {
    Whole(&'a Pattern),
    Elements(&'a [Pattern]),
}

/// The outermost form that a pattern asks for.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Form {
    Int(i64),
    Float(Float),
    Unit,
    Bool(bool),
    String(Rc<[u8]>),
    Tuple(usize),
    Ctor(CtorId),
}

enum View<'a> {
    Anything,
    Binds(VarId),
    Tests(Form, Vec<Pat<'a>>),
}

impl<'a> Pat<'a> {
    fn view(self, subject: Subject) -> View<'a> {
        let wholes = |parts: &'a [Pattern]| parts.iter().map(Pat::Whole).collect();
        match self {
            Self::Elements([]) => View::Tests(Form::Ctor(CtorId::NIL), Vec::new()),
            Self::Elements([head, rest @ ..]) => {
                View::Tests(Form::Ctor(CtorId::CONS), vec![Self::Whole(head), Self::Elements(rest)])
            }
            Self::Whole(Pattern::List(elements)) => Self::Elements(elements).view(subject),
            Self::Whole(Pattern::Literal(Literal::Unit)) if subject.is_lenient => View::Tests(Form::Unit, Vec::new()),
            // The two zeroes are one form.
            Self::Whole(Pattern::Literal(Literal::Float(x))) => {
                View::Tests(Form::Float(Float::new(x.value() + 0.0)), Vec::new())
            }
            Self::Whole(Pattern::Wildcard | Pattern::Literal(Literal::Unit)) => View::Anything,
            Self::Whole(Pattern::Var(var)) => View::Binds(*var),
            Self::Whole(Pattern::Literal(Literal::Int(n))) => View::Tests(Form::Int(*n), Vec::new()),
            Self::Whole(Pattern::Literal(Literal::Bool(value))) => View::Tests(Form::Bool(*value), Vec::new()),
            Self::Whole(Pattern::Literal(Literal::String(bytes))) => {
                View::Tests(Form::String(bytes.clone()), Vec::new())
            }
            Self::Whole(Pattern::Tuple(parts)) => View::Tests(Form::Tuple(parts.len()), wholes(parts)),
            Self::Whole(Pattern::Construct(ctor, parts)) => View::Tests(Form::Ctor(*ctor), wholes(parts)),
        }
    }
}

/// What is left to match of one arm.
struct Row<'a> {
    arm: usize,
    /// It must be true too.
    guard: Option<TermId>,
    /// The next position is last.
    pending: Vec<(Atom, Pat<'a>)>,
    bindings: Vec<(VarId, Atom)>,
}

/// A row, with the test that it makes next.
struct Testing<'a> {
    row: Row<'a>,
    position: Atom,
    form: Form,
    parts: Vec<Pat<'a>>,
}

impl<'a> Row<'a> {
    /// Gives the row back if it has matched.
    fn next_test(mut self, subject: Subject) -> Result<Testing<'a>, Self> {
        while let Some((position, pattern)) = self.pending.pop() {
            match pattern.view(subject) {
                View::Anything => {}
                View::Binds(var) => self.bindings.push((var, position)),
                View::Tests(form, parts) => return Ok(Testing { row: self, position, form, parts }),
            }
        }
        Err(self)
    }
}

/// An arm that can be reached.
struct Chosen {
    arm: usize,
    block: BlockId,
    bindings: Vec<(VarId, Atom)>,
}

/// What all positions of one match share.
#[derive(Clone, Copy)]
struct Subject {
    site: TermId,
    is_observant: bool,
    /// Whether a pattern for another kind of value just fails to match.
    is_lenient: bool,
}

impl Lowerer<'_> {
    pub(super) fn match_arms(&mut self, term: TermId, subject: TermId, arms: &[Arm]) -> Atom {
        let (join, result) = self.scope.code.join();
        for chosen in self.select(term, subject, arms.iter().map(|arm| &arm.pattern)) {
            self.enter_arm(&chosen);
            let value = self.term(arms[chosen.arm].body);
            self.scope.code.jump(join, &[value]);
        }
        self.scope.code.current = join;
        result
    }

    /// Lowers a chain of tests on one variable as a single match.
    pub(super) fn match_chain(&mut self, term: TermId, chain: &Chain<'_>) -> Atom {
        let (subject, value) = (
            Subject { site: term, is_observant: false, is_lenient: false },
            self.lookup(Capturable::Var(chain.subject)),
        );
        self.note_class(value, self.values.and_then(|values| values.of_variable(chain.subject)));
        let row = |&(pattern, guard, arm)| Row {
            arm,
            guard,
            pending: vec![(value, Pat::Whole(pattern))],
            bindings: Vec::new(),
        };
        let (mut chosen, (join, result)) = (Vec::new(), self.scope.code.join());
        self.match_rows(subject, chain.rows.iter().map(row).collect(), &mut chosen);
        let value = match chain.otherwise {
            Some(otherwise) => self.term(otherwise),
            None => self.raise(Fault::Match, term),
        };
        self.scope.code.jump(join, &[value]);
        chosen.sort_by_key(|chosen| chosen.arm);
        for alternatives in chosen.chunk_by(|a, b| a.arm == b.arm) {
            let shared = self.scope.code.block();
            for alternative in alternatives {
                self.enter_arm(alternative);
                self.scope.code.jump(shared, &[]);
            }
            self.scope.code.current = shared;
            let value = self.term(chain.bodies[alternatives[0].arm]);
            self.scope.code.jump(join, &[value]);
        }
        self.scope.code.current = join;
        result
    }

    pub(super) fn destructure(&mut self, pattern: &Pattern, subject: TermId) {
        let chosen = self.select(subject, subject, [pattern].into_iter());
        self.enter_arm(&chosen[0]);
    }

    fn enter_arm(&mut self, chosen: &Chosen) {
        self.scope.code.current = chosen.block;
        chosen.bindings.iter().for_each(|&(var, value)| self.bind_variable(var, value));
    }

    fn select<'p>(&mut self, site: TermId, term: TermId, patterns: impl Iterator<Item = &'p Pattern>) -> Vec<Chosen> {
        let subject = Subject {
            site,
            is_observant: self.is_observant(term),
            is_lenient: self.store.lenient_matches.contains(&site) && site != term,
        };
        let mut patterns = patterns.map(Pat::Whole).peekable();
        let is_forced = matches!(patterns.peek().map(|first| first.view(subject)), Some(View::Tests(..)));
        let mut value = if is_forced { self.eval(term) } else { self.argument(term) };
        let mut chosen = Vec::new();
        if self.mode.strategy == Strategy::Name {
            for (arm, pattern) in patterns.enumerate() {
                let ((next, changed), mut bindings) = (self.scope.code.join(), Vec::new());
                self.match_in_place(subject, pattern, value, next, &mut bindings);
                chosen.push(Chosen { arm, block: self.scope.code.current, bindings });
                self.scope.code.current = next;
                plant!(NameMatchForgets, let changed = value);
                value = changed;
            }
        } else {
            let row = |(arm, pattern)| Row { arm, guard: None, pending: vec![(value, pattern)], bindings: Vec::new() };
            self.match_rows(subject, patterns.enumerate().map(row).collect(), &mut chosen);
        }
        self.raise(Fault::Match, site);
        chosen
    }

    /// Ends in the block where no row has matched.
    fn match_rows(&mut self, subject: Subject, rows: Vec<Row<'_>>, chosen: &mut Vec<Chosen>) {
        let mut rows = rows.into_iter().map(|row| row.next_test(subject)).peekable();
        while let Some(first) = rows.next() {
            let first = match first {
                Ok(testing) => testing,
                Err(Row { arm, bindings, guard: Some(guard), .. }) => {
                    bindings.into_iter().for_each(|(var, value)| self.bind_variable(var, value));
                    let truth = self.operand(guard, TypeId::BOOL);
                    let fails = self.scope.code.when(Test::Same, &[truth, Atom::TRUE]);
                    chosen.push(Chosen {
                        arm,
                        block: std::mem::replace(&mut self.scope.code.current, fails),
                        bindings: Vec::new(),
                    });
                    continue;
                }
                Err(Row { arm, bindings, .. }) => {
                    chosen.push(Chosen { arm, block: self.scope.code.current, bindings });
                    self.scope.code.current = self.scope.code.block();
                    return;
                }
            };
            let (position, family) = (first.position, first.form.clone());
            let shares_switch = |next: &Result<Testing<'_>, _>| {
                next.as_ref().is_ok_and(|next| next.position == position && self.is_same_family(&family, &next.form))
            };
            let (mut forms, mut groups, mut index_of) = (Vec::new(), Vec::<Vec<_>>::new(), FxHashMap::default());
            for testing in [first].into_iter().chain(std::iter::from_fn(|| rows.next_if(shares_switch)?.ok())) {
                let index = *index_of.entry(testing.form.clone()).or_insert_with(|| {
                    forms.push(testing.form.clone());
                    groups.push(Vec::new());
                    forms.len() - 1
                });
                groups[index].push(testing);
            }
            let (value, next) = (self.force(position), self.scope.code.block());
            let blocks = self.dispatch(subject, value, &forms);
            self.scope.code.jump(next, &[]);
            for (block, group) in blocks.into_iter().zip(groups) {
                self.scope.code.current = block;
                let rows = self.descend(subject, position, value, group);
                stack::guard(|| self.match_rows(subject, rows, chosen));
                self.scope.code.jump(next, &[]);
            }
            self.scope.code.current = next;
        }
    }

    /// Reads the parts that rows of one form look at, and puts those positions next.
    fn descend<'p>(&mut self, subject: Subject, position: Atom, value: Atom, group: Vec<Testing<'p>>) -> Vec<Row<'p>> {
        let mut fields = vec![None; group[0].parts.len()];
        let step = |Testing { mut row, parts, .. }: Testing<'p>| {
            for (index, part) in parts.into_iter().enumerate().rev() {
                if !matches!(part, Pat::Whole(Pattern::Wildcard)) {
                    let field = fields[index].get_or_insert_with(|| match subject.is_observant {
                        true => self.prim(Prim::Part, subject.site, &[position, Atom::Int(index as i64)]),
                        false => self.scope.code.field(value, index),
                    });
                    self.note_part(*field, position, index);
                    row.pending.push((*field, part));
                }
            }
            row
        };
        group.into_iter().map(step).collect()
    }

    /// Under name, nothing remembers that a position was evaluated, so the subject is rebuilt with
    /// what the pattern found. That goes to `fail` if it does not match, and is the result if it does.
    fn match_in_place(
        &mut self,
        subject: Subject,
        pattern: Pat<'_>,
        position: Atom,
        fail: BlockId,
        bindings: &mut Vec<(VarId, Atom)>,
    ) -> Atom {
        let (form, parts) = match pattern.view(subject) {
            View::Anything => return position,
            View::Binds(var) => {
                bindings.push((var, position));
                return position;
            }
            View::Tests(form, parts) => (form, parts),
        };
        let value = self.force(position);
        let matched = self.dispatch(subject, value, std::slice::from_ref(&form))[0];
        self.scope.code.jump(fail, &[value]);
        self.scope.code.current = matched;
        let tag = if let Form::Ctor(ctor) = form { Tag::ctor(ctor) } else { Tag::tuple(parts.len()) };
        let mut fields: Vec<_> = (0..parts.len()).map(|index| self.scope.code.field(value, index)).collect();
        let mut has_changed = false;
        for (index, part) in parts.into_iter().enumerate() {
            let (failed, found) = self.scope.code.join();
            let updated = stack::guard(|| self.match_in_place(subject, part, fields[index], failed, bindings));
            if updated != fields[index] {
                let matched = std::mem::replace(&mut self.scope.code.current, failed);
                fields[index] = found;
                let rebuilt = self.emit(Op::Alloc(tag), &fields);
                self.scope.code.jump(fail, &[rebuilt]);
                (self.scope.code.current, fields[index], has_changed) = (matched, updated, true);
            } else {
                // Nothing was evaluated, so the part can only have failed as it stood.
                let matched = std::mem::replace(&mut self.scope.code.current, failed);
                self.scope.code.jump(fail, &[value]);
                self.scope.code.current = matched;
            }
        }
        if has_changed { self.emit(Op::Alloc(tag), &fields) } else { value }
    }

    fn is_same_family(&self, a: &Form, b: &Form) -> bool {
        match (a, b) {
            (Form::Tuple(a), Form::Tuple(b)) => a == b,
            (Form::Ctor(a), Form::Ctor(b)) => self.store.ctors[*a].data == self.store.ctors[*b].data,
            _ => std::mem::discriminant(a) == std::mem::discriminant(b),
        }
    }

    fn case(&self, form: &Form) -> Case {
        match *form {
            Form::Int(n) => Case::Int(n),
            Form::Bool(value) => Case::Immediate(if value { Immediate::TRUE } else { Immediate::FALSE }),
            Form::Tuple(length) => Case::Object(Tag::tuple(length)),
            Form::Ctor(ctor) if self.store.ctors[ctor].fields.is_empty() => Case::Immediate(Immediate::ctor(ctor)),
            Form::Ctor(ctor) => Case::Object(Tag::ctor(ctor)),
            Form::Unit => Case::Immediate(Immediate::UNIT),
            Form::String(_) | Form::Float(_) => unreachable!("these are compared one by one"),
        }
    }

    /// Gives a block for each of `forms`, which are of one family, and ends in the block for the rest of it.
    fn dispatch(&mut self, subject: Subject, value: Atom, forms: &[Form]) -> Vec<BlockId> {
        let wanted = match forms[0] {
            Form::Int(_) => Wanted::Type(TypeId::INT),
            Form::Float(_) => Wanted::FLOAT,
            Form::String(_) => Wanted::Type(TypeId::STRING),
            _ => return self.switch_on(subject, value, forms),
        };
        let other_kind = subject.is_lenient.then(|| self.when_kind(value, wanted).0);
        if other_kind.is_none() {
            self.check_kind(value, wanted, subject.site);
        }
        let blocks = if let Form::Int(_) = forms[0] {
            self.switch_on(subject, value, forms)
        } else if let Form::String(_) = forms[0] {
            self.search_strings(subject, value, forms)
        } else {
            self.compare_each(subject, value, forms)
        };
        if let Some(other_kind) = other_kind {
            let rest = self.scope.code.block();
            for block in [self.scope.code.current, other_kind] {
                self.scope.code.current = block;
                self.scope.code.jump(rest, &[]);
            }
            self.scope.code.current = rest;
        }
        blocks
    }

    fn switch_on(&mut self, subject: Subject, value: Atom, forms: &[Form]) -> Vec<BlockId> {
        let family: Option<Vec<_>> = match &forms[0] {
            _ if subject.is_lenient => None,
            Form::Int(_) | Form::Float(_) | Form::String(_) | Form::Unit => None,
            Form::Bool(_) => Some(vec![Form::Bool(false), Form::Bool(true)]),
            Form::Tuple(_) if !self.mode.checks_kinds => {
                let unreachable = self.scope.code.block();
                return vec![std::mem::replace(&mut self.scope.code.current, unreachable)];
            }
            Form::Tuple(_) => Some(Vec::new()),
            Form::Ctor(ctor) => {
                let data = &self.store.data_types[self.store.ctors[*ctor].data];
                (data.ctor_count <= self.module.thresholds.most_cases || self.mode.checks_kinds)
                    .then(|| data.ctors().map(Form::Ctor).collect())
            }
        };
        let rest = forms.len();
        let mut cases: Vec<_> = forms.iter().enumerate().map(|(target, form)| (self.case(form), target)).collect();
        let tested: rustc_hash::FxHashSet<_> = forms.iter().collect();
        cases.extend(family.iter().flatten().filter(|form| !tested.contains(form)).map(|form| (self.case(form), rest)));
        let has_rest = family.is_none() || cases.len() > rest;
        let may_be_stuck = family.is_some() && self.mode.checks_kinds;
        let count = rest + usize::from(has_rest) + usize::from(may_be_stuck);
        let default = (family.is_none() || may_be_stuck).then_some(count - 1);
        let mut targets = self.scope.code.switch(value, cases, default, count);
        if may_be_stuck {
            self.scope.code.current = targets[count - 1];
            self.raise(Fault::Stuck("the kind of value that the pattern is for"), subject.site);
        }
        self.scope.code.current = if has_rest { targets[rest] } else { self.scope.code.block() };
        targets.truncate(rest);
        targets
    }

    /// Tells strings apart by their length, and then by the bytes in which they differ most.
    fn search_strings(&mut self, subject: Subject, value: Atom, forms: &[Form]) -> Vec<BlockId> {
        let bytes = |at: usize| if let Form::String(bytes) = &forms[at] { &bytes[..] } else { &[] };
        let (mut found, rest) = (vec![self.scope.code.current; forms.len()], self.scope.code.block());
        let mut pending = vec![(self.scope.code.current, Vec::from_iter(0..forms.len()), false)];
        while let Some((block, candidates, are_equally_long)) = pending.pop() {
            self.scope.code.current = block;
            if candidates.len() <= self.module.thresholds.longest_string_chain {
                let blocks = self.compare_each(
                    subject,
                    value,
                    &candidates.iter().map(|&at| forms[at].clone()).collect::<Vec<_>>(),
                );
                candidates.into_iter().zip(blocks).for_each(|(at, block)| found[at] = block);
                self.scope.code.jump(rest, &[]);
                continue;
            }
            let variety = |position: &usize| {
                candidates.iter().map(|&at| bytes(at)[*position]).collect::<rustc_hash::FxHashSet<_>>().len()
            };
            let position = (0..bytes(candidates[0]).len()).filter(|_| are_equally_long).max_by_key(variety);
            let key = match position {
                Some(position) => self.emit(Op::LoadByte, &[value, Atom::Int(position as i64)]),
                None => self.emit(Op::Length, &[value]),
            };
            let mut groups = BTreeMap::<_, Vec<_>>::new();
            for at in candidates {
                groups
                    .entry(position.map_or(bytes(at).len() as i64, |position| bytes(at)[position].into()))
                    .or_default()
                    .push(at);
            }
            let cases = groups.keys().enumerate().map(|(target, &key)| (Case::Int(key), target)).collect();
            let targets = self.scope.code.switch(key, cases, Some(groups.len()), groups.len() + 1);
            self.scope.code.current = targets[groups.len()];
            self.scope.code.jump(rest, &[]);
            pending.extend(targets.into_iter().zip(groups.into_values()).map(|(block, group)| (block, group, true)));
        }
        self.scope.code.current = rest;
        found
    }

    fn compare_each(&mut self, subject: Subject, value: Atom, forms: &[Form]) -> Vec<BlockId> {
        let compare = |form: &Form| {
            let equal = match form {
                Form::String(bytes) => {
                    let literal = self.literal(&Literal::String(bytes.clone()));
                    self.prim(Prim::StringEqual, subject.site, &[value, literal])
                }
                Form::Float(x) => {
                    let raw =
                        [value, self.literal(&Literal::Float(*x))].map(|float| self.emit(Op::UnboxFloat, &[float]));
                    self.emit(Op::Test(Test::FloatEqual), &raw)
                }
                _ => unreachable!("the forms are of one family"),
            };
            let differs = self.scope.code.when(Test::Same, &[equal, Atom::TRUE]);
            std::mem::replace(&mut self.scope.code.current, differs)
        };
        forms.iter().map(compare).collect()
    }
}
