//! The rules for open code with names (AGZ Figure 7, as changed by its section 6).

use super::{Checker, Expected, Typed};
use crate::infer::{Bound, Context, Graph, Head, Ty};
use crate::syntax::ast::{self, Expr, ExprKind, Operator};
use crate::{Diagnostic, ErrorKind, Fallible, Name, RebindingEntry, Span, Term, TypeId, Unbinder};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// The parts of a rebinding's type.
struct RebindingType {
    needs: Context,
    gives: Context,
    open: bool,
}

/// A renaming as it is at run time, and as the checker sees it.
type Renaming = (Rc<[(Name, Name)]>, Vec<(Ty, Ty)>);

fn type_error(message: String, span: Span) -> Diagnostic {
    Diagnostic::new(ErrorKind::Type, message).at(span)
}

impl<'a> Checker<'a, '_> {
    fn required_annotation(&mut self, ty: ast::Annotation<'a>, what: &str, span: Span) -> Fallible<(TypeId, Expected)> {
        match self.optional_annotation(ty)? {
            Some(annotation) => Ok(annotation),
            None if self.untyped() => Ok((TypeId::UNTYPED, Ty::ANY.into())),
            None => {
                let hint = "write `x : int as #X` for an unbinder, and `#X : int := e` for an entry";
                Err(type_error(format!("{what} needs its type"), span).hint(hint).into())
            }
        }
    }

    /// Binds the variables, and gives the context that they need.
    fn unbinders(&mut self, unbinders: &'a [ast::Unbinder<'a>]) -> Fallible<(Rc<[Unbinder]>, Ty)> {
        let (start, mut checked, mut needs) = (self.values.depth(), Vec::new(), Vec::new());
        for ast::Unbinder { binder, name } in unbinders {
            let (written, Expected { ty, .. }) =
                self.required_annotation(binder.ty, "an unbinder", binder.name.span)?;
            let (name, node) = self.name(name)?;
            checked.push(Unbinder {
                var: self.bind_once(binder.name, ty, Some(written), start, "list of unbinders")?,
                name,
            });
            needs.push((node, ty));
        }
        self.require_well_formed(&needs, |index| unbinders[index].name.span)?;
        Ok((checked.into(), self.graph.make_context(&needs)))
    }

    /// (T-Unb)
    #[inline(never)]
    pub(super) fn code(&mut self, code: &'a ast::Code<'a>, expected: Option<Expected>, span: Span) -> Fallible<Typed> {
        let (unbinders, needs) = self.unbinders(code.unbinders)?;
        let expected = self.expecting(expected, Head::Code);
        let result = self.expected_part(expected, 1);
        let body = self.check_or_infer(code.body, result)?;
        self.suspended(body);
        let ty = self.graph.make(Head::Code, &[needs, body.ty]);
        Ok(self.add(Term::Code(unbinders, body.term), span, ty))
    }

    /// (T-Reb)
    #[inline(never)]
    pub(super) fn rebinding(&mut self, rebinding: &'a ast::Rebinding<'a>, span: Span) -> Fallible<Typed> {
        let (unbinders, needs) = self.unbinders(rebinding.unbinders)?;
        let (mut entries, mut gives, mut first_alike) = (Vec::new(), Vec::new(), FxHashMap::default());
        for (index, entry) in rebinding.entries.iter().enumerate() {
            let (name, node) = self.name(&entry.name)?;
            let (ty, expected) = self.required_annotation(entry.ty, "an entry", entry.name.span)?;
            let same_as = *first_alike.entry(entry.term).or_insert(index as u32);
            let checked = self.check_or_infer(entry.term, Some(expected))?;
            entries.push(RebindingEntry { name, ty, term: self.suspended(checked).term, same_as });
            gives.push((node, expected.ty));
        }
        if !self.untyped() {
            let place = |index: usize| rebinding.entries[index].name.span;
            self.require_well_formed(&gives, place)?;
            self.require_agreement(&gives, place, "terms", |a, b| entries[a].same_as == entries[b].same_as)?;
        }
        let gives = self.graph.make_context(&gives);
        let ty = self.graph.make(Head::Rebinding { open: false }, &[needs, gives]);
        Ok(self.add(Term::Rebinding(unbinders, entries.into()), span, ty))
    }

    /// (WF-Reb-Map) and (WF-Ren): names that could be equal are mapped alike.
    fn require_agreement(
        &mut self,
        map: &[(Ty, Ty)],
        place: impl Fn(usize) -> Span,
        targets: &str,
        alike: impl Fn(usize, usize) -> bool,
    ) -> Fallible<()> {
        let collisions = self.graph.collisions(map.iter().map(|&(name, _)| name));
        let Some(&(first, second)) = collisions.iter().find(|&&(a, b)| !alike(a, b)) else { return Ok(()) };
        let (a, b) = (map[first].0, map[second].0);
        let message = match a == b {
            true => format!("{} is given two different {targets}", self.show_name(a)),
            false => {
                let (a, b) = (self.show_name(a), self.show_name(b));
                format!("{a} and {b} could be the same name, but are given different {targets}")
            }
        };
        let error = type_error(message, place(second)).label(place(first), "the other is here");
        Err(self.suggest_constraint(error, a, b))
    }

    fn rebinding_type(&mut self, operand: Typed) -> Fallible<RebindingType> {
        match self.graph.head(operand.ty) {
            Head::Rebinding { open } => Ok(RebindingType {
                needs: self.graph.context(operand.ty, 0),
                gives: self.graph.context(operand.ty, 1),
                open,
            }),
            Head::Any => Ok(RebindingType { needs: Vec::new(), gives: Vec::new(), open: false }),
            _ => Err(self.wrong_shape(operand, "a rebinding")),
        }
    }

    /// What code needs, and its result.
    fn code_type(&mut self, operand: Typed) -> Fallible<(Context, Ty)> {
        match self.graph.head(operand.ty) {
            Head::Code => Ok((self.graph.context(operand.ty, 0), self.graph.part(operand.ty, 1))),
            Head::Any => Ok((Vec::new(), Ty::ANY)),
            _ => Err(self.wrong_shape(operand, "code")),
        }
    }

    /// `gwf` or `lwf` of the entries, as a context.
    fn merged(&mut self, entries: Vec<(Ty, Ty)>, bound: Bound, span: Span) -> Fallible<Ty> {
        let entries = self.graph.make_well_formed(entries, bound).map_err(|conflict| self.conflict(conflict, span))?;
        Ok(self.graph.make_context(&entries))
    }

    /// (T-Run)
    #[inline(never)]
    pub(super) fn run(&mut self, code: Typed, span: Span) -> Fallible<Typed> {
        let (needs, result) = self.code_type(code)?;
        if let Some(&(name, ty)) = needs.first() {
            let message = format!("this code cannot be run, since it still needs {}", self.show_names(&needs));
            let (name, ty) = (self.show_name(name), self.show(ty));
            let entry = format!("{} : {} := …", name.trim_matches('`'), ty.trim_matches('`'));
            let hint = format!("supply what it needs first, as in `!(rebinding {{| {entry}}} |> …)`");
            return Err(type_error(message, span).hint(hint).into());
        }
        Ok(self.add(Term::Run(code.term), span, result))
    }

    /// (NT-Reb-App)
    #[inline(never)]
    pub(super) fn supply(&mut self, left: Expr<'a>, right: Expr<'a>, span: Span) -> Fallible<Typed> {
        let rebinding = self.infer(left)?;
        let not_a_pipe = |error: Box<Diagnostic>| {
            error.hint("`|>` gives a rebinding to code, and is no pipe: write `f x`, not `x |> f`")
        };
        let RebindingType { needs: own_needs, gives, open } = self.rebinding_type(rebinding).map_err(not_a_pipe)?;
        let code = self.infer(right)?;
        let (needs, result) = self.code_type(code)?;
        let left_over: Context =
            needs.iter().copied().filter(|&(name, _)| Graph::lookup(&gives, name).is_none()).collect();
        if open && !left_over.is_empty() {
            let message =
                format!("the code needs {}, which this rebinding may or may not give", self.show_names(&left_over));
            let hint = "a rebinding of an open type (`..`) must list every name that the code needs";
            return Err(type_error(message, left.span).label(right.span, "this is the code").hint(hint).into());
        }
        let variables: Context = gives.iter().copied().filter(|&(name, _)| !self.graph.is_constant(name)).collect();
        for &(name, needed) in &needs {
            let rivals = if self.graph.is_constant(name) { &variables } else { &gives };
            let suppliers = Graph::lookup(&gives, name).map_or_else(|| rivals.clone(), |given| vec![(name, given)]);
            for (supplier, given) in suppliers {
                if self.graph.could_be_equal(name, supplier) && self.graph.subtype(given, needed).is_err() {
                    return Err(self.wrong_supply((supplier, given), (name, needed), left.span, right.span));
                }
            }
        }
        let needs = self.merged([own_needs, left_over].concat(), Bound::Lower, span)?;
        let ty = self.graph.make(Head::Code, &[needs, result]);
        Ok(self.add(Term::Supply(rebinding.term, code.term), span, ty))
    }

    fn wrong_supply(&mut self, given: (Ty, Ty), needed: (Ty, Ty), left: Span, right: Span) -> Box<Diagnostic> {
        let gives = format!("gives {} at type {}", self.show_name(given.0), self.show(given.1));
        let needs = format!("needs {} at type {}", self.show_name(needed.0), self.show(needed.1));
        let error = Diagnostic::new(ErrorKind::Type, format!("the rebinding {gives}, but the code {needs}"));
        self.suggest_constraint(error.label(left, gives).label(right, needs), given.0, needed.0)
    }

    /// Each prefix of a chain has a type that lists all its names. So a long chain is grouped in pairs, which `<|`
    /// allows where its operands are values of closed types without name variables.
    #[inline(never)]
    pub(super) fn overriding(&mut self, left: Expr<'a>, right: Expr<'a>, span: Span) -> Fallible<Typed> {
        const LONGEST_CHAIN: usize = 32;
        let (mut first, mut later) = (left, vec![(right, span)]);
        while let ExprKind::Binary(Operator::Override, left, right) = first.kind {
            later.push((right, first.span));
            first = left;
        }
        let (is_long, mut result, mut run) = (later.len() > LONGEST_CHAIN, self.infer(first)?, Vec::new());
        self.rebinding_type(result)?;
        for (operand, whole) in later.into_iter().rev() {
            let typed = self.infer(operand)?;
            let ty = self.rebinding_type(typed)?;
            let is_value = matches!(self.store.terms[typed.term], Term::Var(_) | Term::Rebinding(..));
            if is_long
                && is_value
                && !ty.open
                && ty.needs.iter().chain(&ty.gives).all(|&(name, _)| self.graph.is_constant(name))
                && self.has_only_constants(result, &run)?
            {
                run.push(typed);
            } else {
                result = self.override_by_all(result, std::mem::take(&mut run), span)?;
                result = self.override_pair(result, (typed, operand.span), whole)?;
            }
        }
        self.override_by_all(result, run, span)
    }

    /// Whether a run may begin after `base`, unless one has.
    fn has_only_constants(&mut self, base: Typed, run: &[Typed]) -> Fallible<bool> {
        if !run.is_empty() {
            return Ok(true);
        }
        let ty = self.rebinding_type(base)?;
        Ok(ty.needs.iter().chain(&ty.gives).all(|&(name, _)| self.graph.is_constant(name)))
    }

    fn override_by_all(&mut self, base: Typed, mut run: Vec<Typed>, span: Span) -> Fallible<Typed> {
        run.insert(0, base);
        while run.len() > 1 {
            let join = |pair: &[Typed]| {
                pair.get(1).map_or(Ok(pair[0]), |&winner| self.override_pair(pair[0], (winner, span), span))
            };
            run = run.chunks(2).map(join).collect::<Fallible<_>>()?;
        }
        Ok(run[0])
    }

    /// (NT-Over)
    fn override_pair(&mut self, base: Typed, (winner, right): (Typed, Span), span: Span) -> Fallible<Typed> {
        let (old, new) = (self.rebinding_type(base)?, self.rebinding_type(winner)?);
        let overridden: FxHashSet<_> = new.gives.iter().map(|&(name, _)| name).collect();
        let kept: Context = old.gives.into_iter().filter(|(name, _)| !overridden.contains(name)).collect();
        if new.open && !kept.is_empty() {
            let message = format!("this rebinding may or may not override {}", self.show_names(&kept));
            let hint = "a rebinding of an open type (`..`) must list every name that the left operand gives";
            return Err(type_error(message, right).hint(hint).into());
        }
        let needs = self.merged([old.needs, new.needs].concat(), Bound::Lower, span)?;
        let gives = self.merged([kept, new.gives].concat(), Bound::Upper, span)?;
        let ty = self.graph.make(Head::Rebinding { open: old.open || new.open }, &[needs, gives]);
        Ok(self.add(Term::Override(base.term, winner.term), span, ty))
    }

    fn renaming(&mut self, pairs: &[(ast::Name, ast::Name)]) -> Fallible<Renaming> {
        let (mut names, mut nodes) = (Vec::new(), Vec::new());
        for (from, to) in pairs {
            let (from, to) = (self.name(from)?, self.name(to)?);
            names.push((from.0, to.0));
            nodes.push((from.1, to.1));
        }
        if !self.untyped() {
            self.require_agreement(&nodes, |index| pairs[index].0.span, "names", |a, b| nodes[a].1 == nodes[b].1)?;
        }
        Ok((names.into(), nodes))
    }

    /// (NT-Rename)
    #[inline(never)]
    pub(super) fn rename(&mut self, rename: &'a ast::Rename<'a>, span: Span) -> Fallible<Typed> {
        let (needs, mut inward) = self.renaming(rename.needs)?;
        let operand = self.infer(rename.operand)?;
        let old = self.rebinding_type(operand)?;
        let (gives, outward) = self.renaming(rename.gives)?;
        let term = Term::Rename { needs, operand: operand.term, gives };
        if self.untyped() {
            return Ok(self.add(term, span, Ty::ANY));
        }
        inward.sort();
        let (mut new_needs, mut new_gives) = (Vec::new(), Vec::new());
        for (name, ty) in old.needs {
            let Some(renamed) = Graph::lookup(&inward, name) else {
                let name = self.show_name(name);
                let message = format!("the rebinding needs {name}, which the left renaming does not mention");
                let hint = format!("to keep the name, add `{0} := {0}`", name.trim_matches('`'));
                return Err(type_error(message, rename.operand.span).hint(hint).into());
            };
            new_needs.push((renamed, ty));
        }
        for (&(name, source), (_, written)) in outward.iter().zip(rename.gives) {
            let Some(ty) = Graph::lookup(&old.gives, source) else {
                let message = format!("the rebinding does not give {}", self.show_name(source));
                let note = format!("this has type {}", self.show(operand.ty));
                return Err(type_error(message, written.span).label(rename.operand.span, note).into());
            };
            new_gives.push((name, ty));
        }
        let parts = [self.merged(new_needs, Bound::Lower, span)?, self.graph.make_context(&new_gives)];
        let ty = self.graph.make(Head::Rebinding { open: false }, &parts);
        Ok(self.add(term, span, ty))
    }
}
