//! The rules for patterns, whose sugar has been translated away.

use super::{Checker, Typed};
use crate::infer::{Head, Ty};
use crate::scoped::Depth;
use crate::syntax::ast::{self, Ident, PatternKind};
use crate::{Ctor, CtorId, DataId, Fallible, Literal, Pattern, Span, stack};
use std::rc::Rc;

/// What a whole pattern is matched against, and where its variables begin.
#[derive(Clone, Copy)]
struct Whole {
    subject: Typed,
    start: Depth,
    /// Whether only its type is wanted. It may then have sugar, and binds nothing.
    is_probed: bool,
}

impl<'a> Checker<'a, '_> {
    pub(super) fn whole_pattern(&mut self, pattern: &'a ast::Pattern<'a>, subject: Typed) -> Fallible<Pattern> {
        self.pattern(pattern, subject.ty, Whole { subject, start: self.values.depth(), is_probed: false })
    }

    /// Makes the subject's type what the pattern says of it.
    pub(super) fn probe_pattern(&mut self, pattern: &'a ast::Pattern<'a>, subject: Typed) -> Fallible<()> {
        self.pattern(pattern, subject.ty, Whole { subject, start: self.values.depth(), is_probed: true }).map(drop)
    }

    fn pattern(&mut self, pattern: &'a ast::Pattern<'a>, ty: Ty, whole: Whole) -> Fallible<Pattern> {
        let span = pattern.span;
        let literal = match pattern.value {
            PatternKind::Wildcard => return Ok(Pattern::Wildcard),
            PatternKind::Var(_) if whole.is_probed => return Ok(Pattern::Wildcard),
            PatternKind::Or(_) | PatternKind::As(..) => {
                return self.patterns(pattern.value.parts(), whole, |_, _| ty).map(|_| Pattern::Wildcard);
            }
            PatternKind::Record(labels, parts) => return self.record_pattern(labels, parts, ty, span, whole),
            PatternKind::Float(value) => Literal::Float(value),
            PatternKind::Var(value) => {
                return Ok(Pattern::Var(self.bind_once(Ident { value, span }, ty, None, whole.start, "pattern")?));
            }
            PatternKind::Int(value) => Literal::Int(value),
            PatternKind::Bool(value) => Literal::Bool(value),
            PatternKind::String(bytes) => Literal::String(bytes.into()),
            PatternKind::Unit => Literal::Unit,
            PatternKind::Tuple(parts) => {
                let tuple = self.pattern_shape(ty, Head::Tuple, parts.len(), span, whole)?;
                return Ok(Pattern::Tuple(self.patterns(parts, whole, |checker, at| checker.graph.part(tuple, at))?));
            }
            PatternKind::List([]) => return self.constructor_pattern(CtorId::NIL, pattern, ty, whole),
            PatternKind::List(parts) => {
                let list = self.pattern_shape(ty, Head::Data(DataId::LIST), 1, span, whole)?;
                return Ok(Pattern::List(self.patterns(parts, whole, |checker, _| checker.graph.part(list, 0))?));
            }
            PatternKind::Cons(_) => return self.constructor_pattern(CtorId::CONS, pattern, ty, whole),
            PatternKind::Construct(name, parts) => {
                let ctor = self.constructor(name, parts.len(), span)?;
                return self.constructor_pattern(ctor, pattern, ty, whole);
            }
            PatternKind::Annotated(inner, ast::Aside(annotation)) => {
                let (_, declared) = self.annotation(annotation)?;
                self.fit(ty, declared, inner.span)?;
                return self.pattern(inner, ty, whole);
            }
        };
        let own = Self::type_of_literal(&literal);
        self.graph.unify(ty, own).map_err(|_| self.wrong_pattern(own, ty, span, whole.subject))?;
        Ok(Pattern::Literal(literal))
    }

    fn patterns(
        &mut self,
        parts: &'a [ast::Pattern<'a>],
        whole: Whole,
        mut type_of: impl FnMut(&mut Self, usize) -> Ty,
    ) -> Fallible<Rc<[Pattern]>> {
        let checked = parts.iter().enumerate().map(|(index, part)| {
            let ty = type_of(self, index);
            stack::guard(|| self.pattern(part, ty, whole))
        });
        checked.collect()
    }

    fn constructor_pattern(
        &mut self,
        ctor: CtorId,
        pattern: &'a ast::Pattern<'a>,
        ty: Ty,
        whole: Whole,
    ) -> Fallible<Pattern> {
        let Ctor { data, fields, .. } = self.store.ctors[ctor].clone();
        let count = self.store.data_types[data].parameters as usize;
        let shape = self.pattern_shape(ty, Head::Data(data), count, pattern.span, whole)?;
        let instance = self.graph.parts(shape).to_vec();
        let parts = self.patterns(pattern.value.parts(), whole, |checker, index| {
            let field = checker.import(fields[index]);
            checker.graph.open(field, &instance)
        })?;
        Ok(Pattern::Construct(ctor, parts))
    }

    #[inline(never)]
    fn record_pattern(
        &mut self,
        labels: &[Ident],
        parts: &'a [ast::Pattern<'a>],
        ty: Ty,
        span: Span,
        whole: Whole,
    ) -> Fallible<Pattern> {
        let (ctor, positions) = self.find_fields(labels, Some(ty))?;
        self.pattern_ctors.insert(span, ctor);
        let data = self.store.ctors[ctor].data;
        let shape =
            self.pattern_shape(ty, Head::Data(data), self.store.data_types[data].parameters as usize, span, whole)?;
        let types = self.field_types(ctor, shape);
        let written = self.patterns(parts, whole, |_, at| types[positions[at]])?;
        let mut all = vec![Pattern::Wildcard; types.len()];
        positions.iter().zip(written.iter()).for_each(|(&position, part)| all[position] = part.clone());
        Ok(Pattern::Construct(ctor, all.into()))
    }

    fn pattern_shape(&mut self, ty: Ty, head: Head, count: usize, span: Span, whole: Whole) -> Fallible<Ty> {
        self.shaped(ty, head, count).ok_or_else(|| {
            let own = self.fresh_shape(head, count);
            self.wrong_pattern(own, ty, span, whole.subject)
        })
    }
}
