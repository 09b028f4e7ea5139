//! Warns of matches that miss a case, and of arms that can never be chosen.
//!
//! The rows of patterns are split by constructor, column by column, as for a decision tree. That can
//! take exponential time, so the work is capped in proportion to the patterns, and past the cap
//! nothing is reported.

use super::Checker;
use crate::scoped::Scoped;
use crate::syntax::ast::{Pattern, PatternKind};
use crate::{CtorId, Diagnostic, ErrorKind, Float, Span, Store, excerpt, print, stack};
use rustc_hash::FxHashMap;

const WORK_PER_BYTE: usize = 40;
const LEAST_WORK: usize = 10_000;
const MOST_WORK: usize = 4_000_000;
const MOST_UNREACHABLE_REPORTED: usize = 10;

/// What a pattern asks of the value at its root.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Case<'a> {
    Tuple(usize),
    Ctor(CtorId),
    Bool(bool),
    Int(i64),
    Float(Float),
    String(&'a [u8]),
}

#[derive(Clone, Copy)]
enum Cell<'a> {
    Any,
    Pattern(&'a Pattern<'a>),
    /// The rest of a list pattern.
    Elements(&'a [Pattern<'a>]),
}

/// A row's cells are a list in `Coverage::cells`, so that rows share their tails.
#[derive(Clone, Copy)]
struct Row {
    arm: usize,
    guarded: bool,
    first: Option<usize>,
}

/// Values that no row matches, as one pattern for each column in prefix order, last first. None is `_`.
type Witness<'a> = Vec<Option<Case<'a>>>;

struct GaveUp;

struct Coverage<'a, 's> {
    store: &'s Store,
    ctors: &'s Scoped<CtorId>,
    pattern_ctors: &'s FxHashMap<Span, CtorId>,
    cells: Vec<(Cell<'a>, Option<usize>)>,
    reached: Vec<bool>,
    work_left: usize,
}

impl<'a> Checker<'a, '_> {
    /// Each arm is its pattern and whether it has a guard. The patterns are known to be well typed.
    #[inline(never)]
    pub(super) fn warn_of_coverage(&mut self, arms: impl Iterator<Item = (&'a Pattern<'a>, bool)> + Clone, span: Span) {
        if self.rules.home.is_some() {
            return;
        }
        let bytes: u32 = arms.clone().map(|(pattern, _)| pattern.span.end - pattern.span.start).sum();
        let work_left = (bytes as usize * WORK_PER_BYTE).clamp(LEAST_WORK, MOST_WORK);
        let (cells, reached) = (Vec::new(), vec![false; arms.clone().count()]);
        let mut coverage = Coverage {
            store: self.store,
            ctors: &self.ctors,
            pattern_ctors: &self.pattern_ctors,
            cells,
            reached,
            work_left,
        };
        let rows = arms.clone().enumerate().map(|(arm, (pattern, guarded))| {
            coverage.prepend(Cell::Pattern(pattern), Row { arm, guarded, first: None })
        });
        let rows = rows.collect();
        let Ok(missing) = coverage.explore(rows, 1) else { return };
        if let Some(mut witness) = missing {
            let message = format!("no pattern matches `{}`", excerpt(&coverage.show(&mut witness, false)));
            let warning = Diagnostic::new(ErrorKind::Match, message).at(span);
            self.warnings.push(warning.hint("such a value raises `match`; give it an arm, or add one for `_`"));
        }
        let unreachable = arms.zip(&coverage.reached).filter(|&(_, &reached)| !reached);
        for ((pattern, _), _) in unreachable.take(MOST_UNREACHABLE_REPORTED) {
            let warning = Diagnostic::new(ErrorKind::Match, "this arm can never be chosen").at(pattern.span);
            self.warnings.push(warning.hint("the arms above it take every value that it matches"));
        }
    }
}

impl<'a> Coverage<'a, '_> {
    fn spend(&mut self, work: usize) -> Result<(), GaveUp> {
        self.work_left = self.work_left.checked_sub(work).ok_or(GaveUp)?;
        Ok(())
    }

    fn prepend(&mut self, cell: Cell<'a>, row: Row) -> Row {
        self.cells.push((cell, row.first));
        Row { first: Some(self.cells.len() - 1), ..row }
    }

    fn arity(&self, case: Case) -> usize {
        match case {
            Case::Tuple(count) => count,
            Case::Ctor(ctor) => self.store.ctors[ctor].fields.len(),
            _ => 0,
        }
    }

    /// Adds the row once for each alternative of `cell`: its case, and the rest with its parts in front.
    fn split(&mut self, cell: Cell<'a>, rest: Row, out: &mut Vec<(Option<Case<'a>>, Row)>) -> Result<(), GaveUp> {
        self.spend(1)?;
        let (case, parts) = match cell {
            Cell::Any => (None, &[][..]),
            Cell::Elements([]) => (Some(Case::Ctor(CtorId::NIL)), &[][..]),
            Cell::Elements([head, tail @ ..]) => {
                let rest = self.prepend(Cell::Elements(tail), rest);
                out.push((Some(Case::Ctor(CtorId::CONS)), self.prepend(Cell::Pattern(head), rest)));
                return Ok(());
            }
            Cell::Pattern(pattern) => match pattern.value {
                PatternKind::Wildcard | PatternKind::Var(_) | PatternKind::Unit => (None, &[][..]),
                PatternKind::Int(value) => (Some(Case::Int(value)), &[][..]),
                PatternKind::Bool(value) => (Some(Case::Bool(value)), &[][..]),
                PatternKind::String(bytes) => (Some(Case::String(bytes)), &[][..]),
                PatternKind::Tuple(parts) => (Some(Case::Tuple(parts.len())), parts),
                PatternKind::Cons(parts) => (Some(Case::Ctor(CtorId::CONS)), parts),
                PatternKind::Float(value) => (Some(Case::Float(Float::new(value.value() + 0.0))), &[][..]),
                PatternKind::Construct(name, parts) => {
                    let ctor = self.ctors.get(name).or_else(|| self.pattern_ctors.get(&pattern.span));
                    (Some(Case::Ctor(*ctor.ok_or(GaveUp)?)), parts)
                }
                PatternKind::Record(labels, parts) => {
                    let (store, ctor) = (self.store, *self.pattern_ctors.get(&pattern.span).ok_or(GaveUp)?);
                    self.spend(store.ctors[ctor].labels.len() * labels.len())?;
                    let cells = store.ctors[ctor].labels.iter().rev().map(|&field| {
                        let position =
                            labels.iter().position(|label| store.split_path(label.value).1 == &**store.text(field));
                        position.map_or(Cell::Any, |at| Cell::Pattern(&parts[at]))
                    });
                    out.push((Some(Case::Ctor(ctor)), cells.fold(rest, |row, cell| self.prepend(cell, row))));
                    return Ok(());
                }
                PatternKind::List(elements) => return self.split(Cell::Elements(elements), rest, out),
                PatternKind::Or(_) | PatternKind::As(..) | PatternKind::Annotated(..) => {
                    let mut alternatives = pattern.value.parts().iter();
                    return alternatives.try_for_each(|it| stack::guard(|| self.split(Cell::Pattern(it), rest, out)));
                }
            },
        };
        self.spend(parts.len())?;
        out.push((case, parts.iter().rev().fold(rest, |row, part| self.prepend(Cell::Pattern(part), row))));
        Ok(())
    }

    /// Marks the arms that some value reaches, and finds a value that reaches none.
    fn explore(&mut self, rows: Vec<Row>, columns: usize) -> Result<Option<Witness<'a>>, GaveUp> {
        if rows.is_empty() || columns == 0 {
            self.spend(columns)?;
            for row in rows {
                self.reached[row.arm] = true;
                if !row.guarded {
                    return Ok(None);
                }
            }
            return Ok(Some(vec![None; columns]));
        }
        let mut split = Vec::with_capacity(rows.len());
        for row in rows {
            let (cell, first) = self.cells[row.first.ok_or(GaveUp)?];
            self.split(cell, Row { first, ..row }, &mut split)?;
        }
        let (mut cases, mut groups) = (FxHashMap::default(), Vec::new());
        for case in split.iter().filter_map(|&(case, _)| case) {
            cases.entry(case).or_insert_with(|| {
                groups.push((case, Vec::new()));
                groups.len() - 1
            });
        }
        let mut others = Vec::new();
        for (case, row) in split {
            if let Some(case) = case {
                groups[cases[&case]].1.push(row);
                continue;
            }
            others.push(row);
            for (case, group) in &mut groups {
                self.spend(1 + self.arity(*case))?;
                group.push((0..self.arity(*case)).fold(row, |row, _| self.prepend(Cell::Any, row)));
            }
        }
        let mut missing = None;
        if let Some(absent) = self.absent_case(groups.first().map(|group| group.0), &cases)? {
            missing = stack::guard(|| self.explore(others, columns - 1))?.map(|mut witness| {
                witness.extend(std::iter::repeat_n(None, absent.map_or(0, |case| self.arity(case))));
                witness.push(absent);
                witness
            });
        }
        for (case, group) in groups {
            let found = stack::guard(|| self.explore(group, columns - 1 + self.arity(case)))?;
            if let (None, Some(mut witness)) = (&missing, found) {
                witness.push(Some(case));
                missing = Some(witness);
            }
        }
        Ok(missing)
    }

    /// A case that the column does not mention, where `Some(None)` is any value.
    fn absent_case(
        &self,
        first: Option<Case<'a>>,
        present: &FxHashMap<Case<'a>, usize>,
    ) -> Result<Option<Option<Case<'a>>>, GaveUp> {
        let kind = |case: &Case| match *case {
            Case::Tuple(count) => (0, count),
            Case::Ctor(ctor) => (1, self.store.ctors[ctor].data.0 as usize),
            Case::Bool(_) => (2, 0),
            Case::Int(_) => (3, 0),
            Case::String(_) => (4, 0),
            Case::Float(_) => (5, 0),
        };
        let Some(first) = first else { return Ok(Some(None)) };
        // Only an untyped program can mix kinds, and then the order of tests matters.
        if present.keys().any(|case| kind(case) != kind(&first)) {
            return Err(GaveUp);
        }
        let absent = |case: &Case<'a>| !present.contains_key(case);
        Ok(match first {
            Case::Tuple(_) => None,
            Case::Ctor(ctor) => {
                self.store.data_types[self.store.ctors[ctor].data].ctors().map(Case::Ctor).find(absent).map(Some)
            }
            Case::Bool(_) => [true, false].into_iter().map(Case::Bool).find(absent).map(Some),
            Case::Float(_) => Some(None),
            Case::Int(_) => (0..).map(Case::Int).find(absent).map(Some),
            Case::String(_) => Some([&b""[..], b"a", b"?"].into_iter().map(Case::String).find(absent)),
        })
    }

    /// Takes one pattern off the witness.
    fn show(&self, witness: &mut Witness, before_cons: bool) -> String {
        const LONGEST: usize = 200;
        let Some(Some(case)) = witness.pop() else { return "_".into() };
        let is_cons = case == Case::Ctor(CtorId::CONS);
        let mut part = |first| {
            let mut text = stack::guard(|| self.show(witness, is_cons && first));
            text.truncate(text.floor_char_boundary(LONGEST));
            text
        };
        let parts: Vec<_> = (0..self.arity(case)).map(|index| part(index == 0)).collect();
        match case {
            _ if is_cons && before_cons => format!("({})", parts.join(" :: ")),
            _ if is_cons => parts.join(" :: "),
            Case::Tuple(_) => format!("({})", parts.join(", ")),
            Case::Ctor(ctor) if let labels @ [_, ..] = &*self.store.ctors[ctor].labels => {
                let fields =
                    labels.iter().zip(&parts).map(|(&label, part)| format!("{} = {part}", self.store.text(label)));
                format!("{{{}}}", fields.collect::<Vec<_>>().join(", "))
            }
            Case::Ctor(ctor) if parts.is_empty() => self.store.text(self.store.ctors[ctor].name).to_string(),
            Case::Ctor(ctor) => format!("{}({})", self.store.text(self.store.ctors[ctor].name), parts.join(", ")),
            Case::Bool(value) => value.to_string(),
            Case::Int(value) => value.to_string(),
            Case::Float(value) => value.to_string(),
            Case::String(bytes) => print::string_literal(bytes),
        }
    }
}
