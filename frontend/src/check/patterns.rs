//! The rules for patterns, whose sugar has been translated away.

use super::{Checker, Typed};
use crate::infer::{Head, Ty};
use crate::scoped::Depth;
use crate::syntax::ast::{self, Ident, PatternKind};
use crate::{Ctor, CtorId, DataId, Fallible, Literal, Pattern, Span, Symbol, stack};
use std::rc::Rc;

/// What a whole pattern is matched against, and where its variables begin.
#[derive(Clone, Copy)]
struct Whole {
    subject: Typed,
    start: Depth,
}

impl<'a> Checker<'a, '_> {
    pub(super) fn whole_pattern(&mut self, pattern: &'a ast::Pattern<'a>, subject: Typed) -> Fallible<Pattern> {
        self.pattern(pattern, subject.ty, Whole { subject, start: self.values.depth() })
    }

    fn pattern(&mut self, pattern: &'a ast::Pattern<'a>, ty: Ty, whole: Whole) -> Fallible<Pattern> {
        let span = pattern.span;
        let literal = match pattern.value {
            PatternKind::Wildcard | PatternKind::Or(_) | PatternKind::As(..) => return Ok(Pattern::Wildcard),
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

    fn pattern_shape(&mut self, ty: Ty, head: Head, count: usize, span: Span, whole: Whole) -> Fallible<Ty> {
        self.shaped(ty, head, count).ok_or_else(|| {
            let own = self.fresh_shape(head, count);
            self.wrong_pattern(own, ty, span, whole.subject)
        })
    }

    /// Looks up a constructor that is given `count` arguments.
    pub(super) fn constructor(&mut self, name: Symbol, count: usize, span: Span) -> Fallible<CtorId> {
        let Some(&ctor) = self.ctors.get(name) else { return Err(self.unknown_constructor(name, span)) };
        let declared = self.store.ctors[ctor].fields.len();
        if declared == count { Ok(ctor) } else { Err(self.wrong_count(name, "argument", declared, count, span)) }
    }
}
