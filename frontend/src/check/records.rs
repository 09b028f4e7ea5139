//! The rules for records, which are data types with one constructor.

use super::{Checker, Expected, Reason, Typed};
use crate::infer::{Head, Ty};
use crate::syntax::ast::{Expr, Ident};
use crate::{
    Arm, CtorId, Decl, Diagnostic, ErrorKind, Fallible, Pattern, Referent, Span, Term, TermId, VarId, enumerate,
};

impl<'a> Checker<'a, '_> {
    /// The record type that `ty` is known to be. Those of the predeclared modules are abstract.
    pub(super) fn known_record(&mut self, ty: Option<Ty>) -> Option<CtorId> {
        let Head::Data(data) = self.graph.head(ty?) else { return None };
        let ctor = self.store.record_of(data)?;
        let is_qualified = self.store.split_path(self.store.data_types[data].name).0.is_some();
        Some(ctor).filter(|_| !is_qualified || self.rules.home.is_some())
    }

    fn position_of(&mut self, ctor: CtorId, label: Ident) -> Option<usize> {
        let name = self.store.unqualified(label.value);
        self.store.ctors[ctor].labels.iter().position(|&own| own == name)
    }

    /// The record types in scope that have all these fields, the last one first.
    fn records_with(&mut self, labels: &[Ident]) -> Vec<CtorId> {
        let key = labels.iter().find(|label| self.store.split_path(label.value).0.is_some()).unwrap_or(&labels[0]);
        let mut found: Vec<_> = self.fields.all(key.value).copied().collect();
        found.retain(|&ctor| labels.iter().all(|&label| self.position_of(ctor, label).is_some()));
        found
    }

    /// The record type that these fields belong to, and the position of each.
    pub(super) fn find_fields(&mut self, labels: &[Ident], ty: Option<Ty>) -> Fallible<(CtorId, Vec<usize>)> {
        let known = self.known_record(ty);
        labels.iter().for_each(|&label| self.offer_fields(label, known));
        let nearest = self.fields.get(labels[0].value).copied();
        let ctor = known.or_else(|| self.records_with(labels).first().copied()).or(nearest);
        let ctor = ctor.ok_or_else(|| self.unknown_field(labels[0]))?;
        let mut places = vec![None; self.store.ctors[ctor].labels.len()];
        let positions = labels.iter().map(|&label| {
            let position = self.position_of(ctor, label).ok_or_else(|| self.no_such_field(ctor, label))?;
            self.store.note_mention(label.span, Referent::Field(ctor, position as u32));
            match places[position].replace(label.span) {
                None => Ok(position),
                Some(first) => {
                    let message = format!("the field {} is given twice", self.quote(label.value));
                    Err(Diagnostic::new(ErrorKind::Scope, message).at(label.span).label(first, "first here").into())
                }
            }
        });
        Ok((ctor, positions.collect::<Fallible<_>>()?))
    }

    /// The types of a constructor's fields in a value of type `ty`.
    pub(super) fn field_types(&mut self, ctor: CtorId, ty: Ty) -> Vec<Ty> {
        (0..self.store.ctors[ctor].fields.len()).map(|position| self.field_type(ctor, ty, position)).collect()
    }

    fn field_type(&mut self, ctor: CtorId, ty: Ty, position: usize) -> Ty {
        let (field, instance) = (self.import(self.store.ctors[ctor].fields[position]), self.graph.parts(ty).to_vec());
        self.graph.open(field, &instance)
    }

    fn as_record(&mut self, value: Typed, ctor: CtorId) -> Fallible<Ty> {
        let data = self.store.ctors[ctor].data;
        let count = self.store.data_types[data].parameters as usize;
        self.shaped(value.ty, Head::Data(data), count).ok_or_else(|| {
            let wanted = format!("a record of type {}", self.quote(self.store.data_types[data].name));
            self.wrong_shape(value, &wanted)
        })
    }

    fn read(&mut self, var: VarId, span: Span) -> TermId {
        self.store.add_term(Term::Var(var), span)
    }

    #[inline(never)]
    pub(super) fn record(
        &mut self,
        fields: &[(Ident, Expr<'a>)],
        expected: Option<Expected>,
        span: Span,
    ) -> Fallible<Typed> {
        let labels: Vec<_> = fields.iter().map(|field| field.0).collect();
        let (ctor, positions) = self.find_fields(&labels, expected.map(|expected| expected.ty))?;
        let all = self.store.ctors[ctor].labels.clone();
        if positions.len() < all.len() {
            let missing: Vec<_> =
                (0..all.len()).filter(|at| !positions.contains(at)).map(|at| self.quote(all[at])).collect();
            let noun = if missing.len() == 1 { "field" } else { "fields" };
            let message = format!("this record lacks the {noun} {}", enumerate(missing.into_iter()));
            let name = self.quote(self.store.data_types[self.store.ctors[ctor].data].name);
            let hint = format!("a {name} gives every field; `{{r with …}}` takes the others from `r`");
            return Err(Diagnostic::new(ErrorKind::Type, message).at(span).hint(hint).into());
        }
        let parts = positions.iter().copied().zip(fields.iter().map(|field| field.1));
        let typed = self.construct_from(ctor, parts, expected, span)?;
        if positions.is_sorted() {
            return Ok(typed);
        }
        // The parts are evaluated in the order written, so each gets a variable.
        let Term::Construct(_, written) = self.store.terms[typed.term].clone() else { unreachable!("it is a record") };
        let (types, mut parts, mut decls) = (self.field_types(ctor, typed.ty), written.to_vec(), Vec::new());
        for (&position, &part) in positions.iter().zip(written.iter()) {
            let var = self.nameless(types[position], span);
            decls.push(Decl::Let(var, part));
            parts[position] = self.read(var, span);
        }
        self.store.terms[typed.term] = Term::Construct(ctor, parts.into());
        Ok(self.add(Term::Block(decls.into(), typed.term), span, typed.ty))
    }

    /// `{r with x = e}` is `let s = r let v = e in match s with {y} => {x = v, y} end`.
    #[inline(never)]
    pub(super) fn record_copy(
        &mut self,
        base: Expr<'a>,
        fields: &[(Ident, Expr<'a>)],
        expected: Option<Expected>,
        span: Span,
    ) -> Fallible<Typed> {
        let expected = expected.filter(|expected| self.known_record(Some(expected.ty)).is_some());
        let (base, labels) = (self.check_or_infer(base, expected)?, fields.iter().map(|it| it.0).collect::<Vec<_>>());
        let (ctor, positions) = self.find_fields(&labels, Some(base.ty))?;
        let ty = self.as_record(base, ctor)?;
        let (original, mut replacements) = (self.nameless(ty, span), Vec::new());
        let mut decls = vec![Decl::Let(original, base.term)];
        for (&position, &(label, value)) in positions.iter().zip(fields) {
            let field = self.field_type(ctor, ty, position);
            let value =
                self.check(value, Expected { ty: field, reason: Reason::Operand("the value of this field") })?;
            replacements.push((label, self.nameless(field, span)));
            decls.push(Decl::Let(replacements[replacements.len() - 1].1, value));
        }
        let candidates = if self.untyped() { self.records_with(&labels) } else { vec![ctor] };
        let arms: Vec<_> = candidates.into_iter().map(|ctor| self.copying_arm(ctor, ty, &replacements, span)).collect();
        let copy = self.choice_of_record(original, arms, span);
        Ok(self.add(Term::Block(decls.into(), copy), span, ty))
    }

    fn copying_arm(&mut self, ctor: CtorId, ty: Ty, replacements: &[(Ident, VarId)], span: Span) -> Arm {
        let types = if self.untyped() {
            vec![Ty::ANY; self.store.ctors[ctor].fields.len()]
        } else {
            self.field_types(ctor, ty)
        };
        let mut replaced = vec![None; types.len()];
        for &(label, var) in replacements {
            replaced[self.position_of(ctor, label).expect("the record has the field")] = Some(var);
        }
        let (mut patterns, mut parts) = (Vec::new(), Vec::new());
        for (ty, replacement) in types.into_iter().zip(replaced) {
            let var = replacement.unwrap_or_else(|| self.nameless(ty, span));
            patterns.push(if replacement.is_some() { Pattern::Wildcard } else { Pattern::Var(var) });
            parts.push(self.read(var, span));
        }
        let body = self.store.add_term(Term::Construct(ctor, parts.into()), span);
        self.fill_later(super::Hole::Ascription(body), ty);
        Arm { pattern: Pattern::Construct(ctor, patterns.into()), body }
    }

    /// Matches `record` against arms for different record types, which only an untyped program has several of.
    /// A value of none of them is stuck at the last.
    fn choice_of_record(&mut self, record: VarId, mut arms: Vec<Arm>, span: Span) -> TermId {
        let (last, subject) = (arms.pop().expect("some record has the fields"), self.read(record, span));
        let strict = self.store.add_term(Term::Match(subject, [last].into()), span);
        if arms.is_empty() {
            return strict;
        }
        let (evaluated, subject) = (self.nameless(Ty::ANY, span), self.read(record, span));
        self.store.strict_binders.insert(evaluated);
        let [first, second] = [(); 2].map(|()| self.read(evaluated, span));
        if let Term::Match(subject, _) = &mut self.store.terms[strict] {
            *subject = second;
        }
        arms.push(Arm { pattern: Pattern::Wildcard, body: strict });
        let lenient = self.store.add_term(Term::Match(first, arms.into()), span);
        self.store.lenient_matches.insert(lenient);
        self.store.add_term(Term::Block([Decl::Let(evaluated, subject)].into(), lenient), span)
    }

    #[inline(never)]
    pub(super) fn field(&mut self, record: Expr<'a>, label: Ident, span: Span) -> Fallible<Typed> {
        let record = self.infer(record)?;
        if !self.untyped() && self.graph.head(record.ty) == Head::Any {
            self.offer_fields(label, None);
            return Ok(record);
        }
        let (ctor, positions) = self.find_fields(&[label], Some(record.ty))?;
        if self.untyped()
            && let candidates @ [_, _, ..] = &self.records_with(&[label])[..]
        {
            let subject = self.nameless(Ty::ANY, span);
            let arms: Vec<_> = candidates.iter().map(|&ctor| self.reading_arm(ctor, label, span)).collect();
            let choice = self.choice_of_record(subject, arms, span);
            return Ok(self.add(Term::Block([Decl::Let(subject, record.term)].into(), choice), span, Ty::ANY));
        }
        let ty = self.as_record(record, ctor)?;
        let ty = self.field_type(ctor, ty, positions[0]);
        Ok(self.add(Term::Field(record.term, ctor, positions[0] as u32), span, ty))
    }

    fn reading_arm(&mut self, ctor: CtorId, label: Ident, span: Span) -> Arm {
        let (var, mut parts) =
            (self.nameless(Ty::ANY, span), vec![Pattern::Wildcard; self.store.ctors[ctor].fields.len()]);
        parts[self.position_of(ctor, label).expect("the record has the field")] = Pattern::Var(var);
        Arm { pattern: Pattern::Construct(ctor, parts.into()), body: self.read(var, span) }
    }
}
