//! Intersection types, in the normal form of ≡.
//!
//! By ≡ an arrow distributes over an intersection to its right, and hands its level on to its
//! result. So every type is a set of parts `P₁ → … → Pₙ → bᵏ`, and two types are congruent exactly
//! when their sets are equal.

use super::{Base, Level};
use crate::id::Interner;
use crate::syntax::ast::{self, TypeKind};
use crate::{Fallible, Store, define_id, id, stack};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::rc::Rc;

define_id!(pub(super) SpineId);
define_id!(
    /// The type of a parameter.
    pub(super) PartsId
);

/// A part without its level.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Spine {
    Base(Base),
    /// Every type at once, as `error` has.
    Any,
    /// Every type but the functions.
    AnyBase,
    Arrow(PartsId, SpineId),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Part {
    pub spine: SpineId,
    pub level: Level,
}

#[derive(Default)]
pub(super) struct Intersections {
    spines: Interner<SpineId, Spine>,
    /// For each spine, whether its level may be raised.
    rises: id::Table<SpineId, bool>,
    sets: Interner<PartsId, Rc<[Part]>>,
    subtypes: FxHashMap<(PartsId, PartsId), bool>,
}

/// `T⁺`, or more.
pub(super) fn raised(parts: &[Part], by: Level) -> Vec<Part> {
    parts.iter().map(|part| Part { level: part.level + by, ..*part }).collect()
}

impl Intersections {
    pub fn spine(&self, part: Part) -> Spine {
        self.spines[part.spine]
    }

    pub fn parts(&self, id: PartsId) -> Rc<[Part]> {
        self.sets[id].clone()
    }

    pub fn part(&mut self, spine: Spine, level: Level) -> Part {
        let id = self.spines.intern(spine);
        if id == self.rises.next_id() {
            self.rises.push(match spine {
                Spine::Base(base) => base.rises(),
                Spine::Any | Spine::AnyBase => true,
                Spine::Arrow(_, result) => self.rises[result],
            });
        }
        Part { spine: id, level }
    }

    pub fn intern(&mut self, mut parts: Vec<Part>) -> PartsId {
        parts.sort();
        parts.dedup();
        self.sets.intern(parts.into())
    }

    pub fn arrow(&mut self, parameter: PartsId, result: &[Part]) -> Vec<Part> {
        result.iter().map(|part| self.part(Spine::Arrow(parameter, part.spine), part.level)).collect()
    }

    /// The results of the parts that are arrows, by parameter.
    pub fn results(&self, parts: &[Part]) -> BTreeMap<PartsId, Vec<Part>> {
        let mut results = BTreeMap::<_, Vec<_>>::new();
        for &part in parts {
            if let Spine::Arrow(parameter, spine) = self.spine(part) {
                results.entry(parameter).or_default().push(Part { spine, ..part });
            }
        }
        results
    }

    pub fn read(&mut self, store: &Store, ty: &ast::Type) -> Fallible<Vec<Part>> {
        stack::guard(|| match ty.value {
            TypeKind::Level(inner, level) => Ok(raised(&self.read(store, inner)?, level.into())),
            TypeKind::Intersection(all) => {
                Ok(all.iter().map(|part| self.read(store, part)).collect::<Fallible<Vec<_>>>()?.concat())
            }
            TypeKind::Arrow(from, to) => {
                let (from, to) = (self.read(store, from)?, self.read(store, to)?);
                let from = self.intern(from);
                Ok(self.arrow(from, &to))
            }
            _ => Ok(vec![self.part(Spine::Base(Base::read(store, ty)?), 0)]),
        })
    }

    /// Whether it has a part of level 0 up to ≡, as every arrow has.
    pub fn is_value_type(&self, parts: &[Part]) -> bool {
        parts.iter().any(|&part| part.level == 0 || self.may_be_function(part))
    }

    pub fn may_be_function(&self, part: Part) -> bool {
        match self.spine(part) {
            Spine::Any | Spine::Arrow(..) => true,
            Spine::Base(_) | Spine::AnyBase => false,
        }
    }

    pub fn without_functions(&mut self, parts: &[Part]) -> Vec<Part> {
        let remainder = |&part: &Part| match self.spine(part) {
            Spine::Base(_) | Spine::AnyBase => Some(part),
            Spine::Any => Some(self.part(Spine::AnyBase, part.level)),
            Spine::Arrow(..) => None,
        };
        parts.iter().filter_map(remainder).collect()
    }

    /// The least supertype of `part` whose level is `level` or more.
    pub fn at_least(&self, part: Part, level: Level) -> Option<Part> {
        (part.level >= level || self.rises[part.spine]).then_some(Part { level: part.level.max(level), ..part })
    }

    pub fn is_subtype(&mut self, sub: &[Part], sup: &[Part]) -> bool {
        sup.iter().all(|&wanted| sub.iter().any(|&part| self.part_is_subtype(part, wanted)))
    }

    fn part_is_subtype(&mut self, sub: Part, sup: Part) -> bool {
        if self.at_least(sub, sup.level).is_none_or(|raised| raised.level != sup.level) {
            return false;
        }
        let (mut sub, mut sup) = (sub.spine, sup.spine);
        while sub != sup {
            match (self.spines[sub], self.spines[sup]) {
                (Spine::Any, _) | (Spine::AnyBase, Spine::Base(_)) => break,
                (Spine::Arrow(takes, result), Spine::Arrow(given, wanted)) if self.is_contained(given, takes) => {
                    (sub, sup) = (result, wanted);
                }
                _ => return false,
            }
        }
        true
    }

    fn is_contained(&mut self, sub: PartsId, sup: PartsId) -> bool {
        self.subtypes.get(&(sub, sup)).copied().unwrap_or_else(|| {
            let holds = stack::guard(|| self.is_subtype(&self.parts(sub), &self.parts(sup)));
            self.subtypes.insert((sub, sup), holds);
            holds
        })
    }

    /// The least common supertype, which is empty if there is none.
    pub fn join(&mut self, left: &[Part], right: &[Part]) -> Vec<Part> {
        let mut joined = Vec::new();
        for (&a, &b) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
            if let (Some(a), Some(b)) = (self.at_least(a, b.level), self.at_least(b, a.level)) {
                joined.extend(self.join_spines(a.spine, b.spine).map(|spine| Part { spine, ..a }));
            }
        }
        self.simplified(joined)
    }

    fn join_spines(&mut self, a: SpineId, b: SpineId) -> Option<SpineId> {
        match (self.spines[a], self.spines[b]) {
            _ if a == b => Some(a),
            (Spine::Any, _) | (Spine::AnyBase, Spine::Base(_)) => Some(b),
            (_, Spine::Any) | (Spine::Base(_), Spine::AnyBase) => Some(a),
            (Spine::Arrow(p, a), Spine::Arrow(q, b)) => {
                let result = stack::guard(|| self.join_spines(a, b))?;
                let parameter = self.intern([self.parts(p), self.parts(q)].concat());
                Some(self.part(Spine::Arrow(parameter, result), 0).spine)
            }
            _ => None,
        }
    }

    /// Without the parts that others imply.
    pub fn simplified(&mut self, parts: Vec<Part>) -> Vec<Part> {
        let mut kept = Vec::new();
        for part in parts {
            if !self.is_subtype(&kept, &[part]) {
                kept.retain(|&other| !self.part_is_subtype(part, other));
                kept.push(part);
            }
        }
        kept
    }

    /// Congruent types get the same text.
    pub fn show(&self, parts: &[Part]) -> String {
        self.show_at(parts, false)
    }

    fn show_at(&self, parts: &[Part], left_of_arrow: bool) -> String {
        let bases = parts.iter().filter_map(|&part| match self.spine(part) {
            Spine::Base(base) => Some((base, part.level)),
            Spine::Any | Spine::AnyBase => Some((Base::Unit, part.level)),
            Spine::Arrow(..) => None,
        });
        let mut bases: Vec<_> = bases.collect();
        bases.sort();
        bases.dedup();
        let results = self.results(parts);
        let bracketed = left_of_arrow || bases.len() + results.len() > 1;
        let arrows = results.iter().map(|(&parameter, result)| {
            let (from, to) = stack::guard(|| (self.show_at(&self.sets[parameter], true), self.show(result)));
            if bracketed { format!("({from} -> {to})") } else { format!("{from} -> {to}") }
        });
        let mut arrows: Vec<_> = arrows.collect();
        arrows.sort();
        let bases = bases.into_iter().map(|(base, level)| match level {
            0 => base.name().to_string(),
            _ => format!("{}^{level}", base.name()),
        });
        bases.chain(arrows).collect::<Vec<_>>().join(" & ")
    }
}
