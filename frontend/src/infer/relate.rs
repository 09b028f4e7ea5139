//! Equality and subtyping (AGZ Figure 5). Both solve the unknowns that they meet.

use super::{Demand, Graph, Head, Ty};
use crate::stack;
use rustc_hash::FxHashSet;

/// Why two types do not fit.
#[derive(Clone, Copy, Debug)]
pub enum Mismatch {
    Shape,
    /// An unknown would have to contain itself.
    Infinite,
    /// An unknown would have to mention this variable, which is out of its scope.
    Escapes(Ty),
    /// The value needs this name, which the expected type does not list.
    Needs(Ty),
    /// The value does not give this name.
    Lacks(Ty),
    /// The value gives this name, which the expected closed type does not list.
    Extra(Ty),
    /// A closed rebinding type was expected, and an open one found.
    Open,
    /// One name abstraction must avoid this name, and the other need not.
    Avoids(Ty),
}

pub type Fit<T = ()> = Result<T, Mismatch>;

#[derive(Clone, Copy, PartialEq)]
enum Relation {
    Equal,
    Subtype,
}

impl Graph {
    pub fn unify(&mut self, a: Ty, b: Ty) -> Fit {
        Comparison { graph: self, subtypes: FxHashSet::default() }.relate(a, b, Relation::Equal)
    }

    pub fn subtype(&mut self, sub: Ty, sup: Ty) -> Fit {
        Comparison { graph: self, subtypes: FxHashSet::default() }.relate(sub, sup, Relation::Subtype)
    }

    fn solve(&mut self, unknown: Ty, solution: Ty) -> Fit {
        let demand = self.nodes[unknown].demand;
        match self.nodes[solution].head {
            Head::Unknown => self.nodes[solution].demand = self.nodes[solution].demand.max(demand),
            Head::Int | Head::Data(crate::DataId::FLOAT) | Head::Any => {}
            _ if demand == Demand::Numeric => return Err(Mismatch::Shape),
            _ => {}
        }
        match self.confine(solution, unknown) {
            Some(found) if found == unknown => return Err(Mismatch::Infinite),
            Some(variable) => return Err(Mismatch::Escapes(variable)),
            None => self.nodes[unknown].head = Head::SameAs(solution),
        }
        Ok(())
    }

    /// Opens two binders with one fresh variable, which avoids the given names.
    pub(super) fn open_both(&mut self, a: Ty, b: Ty, avoided: &[Ty]) -> (Ty, Ty, Ty) {
        let variable = self.make(Head::Skolem, &[]);
        self.assume_distinct(variable, avoided);
        (variable, self.instantiate(a, variable), self.instantiate(b, variable))
    }

    /// Every name that `a` must avoid, `b` must avoid too.
    pub(super) fn avoids_no_more(&mut self, a: Ty, b: Ty) -> Fit {
        let allowed: FxHashSet<_> = self.avoided(b).into_iter().collect();
        self.avoided(a)
            .into_iter()
            .find(|name| !allowed.contains(name))
            .map_or(Ok(()), |name| Err(Mismatch::Avoids(name)))
    }
}

struct Comparison<'g> {
    graph: &'g mut Graph,
    /// Pairs that have been compared already. Equal types are merged instead.
    subtypes: FxHashSet<(Ty, Ty)>,
}

impl Comparison<'_> {
    fn relate(&mut self, a: Ty, b: Ty, relation: Relation) -> Fit {
        let (a, b) = (self.graph.resolve(a), self.graph.resolve(b));
        if a == b {
            return Ok(());
        }
        let relation = match (self.graph.head(a), self.graph.head(b)) {
            (Head::Unknown, _) => return self.graph.solve(a, b),
            (_, Head::Unknown) => return self.graph.solve(b, a),
            (Head::Any, _) | (_, Head::Any) => return Ok(()),
            (Head::Data(_) | Head::Exists | Head::Marsh | Head::Chan, _) => Relation::Equal,
            _ => relation,
        };
        if relation == Relation::Subtype && !self.subtypes.insert((a, b)) {
            return Ok(());
        }
        stack::guard(|| self.relate_parts(a, b, relation))?;
        let (a, b) = (self.graph.resolve(a), self.graph.resolve(b));
        if relation == Relation::Equal && a != b {
            self.graph.nodes[a.max(b)].head = Head::SameAs(a.min(b));
        }
        Ok(())
    }

    fn relate_parts(&mut self, a: Ty, b: Ty, relation: Relation) -> Fit {
        let exact = relation == Relation::Equal;
        match (self.graph.head(a), self.graph.head(b)) {
            // (Sub-Open-Reb) and (Sub-Closed-Reb)
            (Head::Rebinding { open: found_open }, Head::Rebinding { open }) => {
                if found_open != open && (exact || found_open) {
                    return Err(Mismatch::Open);
                }
                self.contexts(b, a, 0, relation, Mismatch::Needs, exact.then_some(|_| Mismatch::Shape))?;
                self.contexts(a, b, 1, relation, Mismatch::Lacks, (exact || !open).then_some(Mismatch::Extra))
            }
            (left, right) if left != right => Err(Mismatch::Shape),
            // (Sub-Unb)
            (Head::Code, _) => {
                self.contexts(b, a, 0, relation, Mismatch::Needs, exact.then_some(|_| Mismatch::Shape))?;
                self.part(a, b, 1, relation)
            }
            // (Sub-Arr)
            (Head::Arrow, _) => {
                self.part(b, a, 0, relation)?;
                self.part(a, b, 1, relation)
            }
            // (Sub-Name-Arr), of which the binders of type variables are the case without constraints.
            (Head::Forall | Head::Exists | Head::ForallName, _) => {
                self.graph.avoids_no_more(a, b)?;
                if exact {
                    self.graph.avoids_no_more(b, a)?;
                }
                let (_, a, b) = self.graph.open_both(a, b, &[]);
                self.relate(a, b, relation)
            }
            (Head::Tuple | Head::Data(_) | Head::Marsh | Head::Chan, _) => {
                let count = self.graph.parts(a).len();
                if count != self.graph.parts(b).len() {
                    return Err(Mismatch::Shape);
                }
                (0..count).try_for_each(|index| self.part(a, b, index, relation))
            }
            _ => Err(Mismatch::Shape),
        }
    }

    fn part(&mut self, a: Ty, b: Ty, index: usize, relation: Relation) -> Fit {
        let (a, b) = (self.graph.part(a, index), self.graph.part(b, index));
        self.relate(a, b, relation)
    }

    /// (Sub-Name-Ctx): `wide` has each name of `narrow`, and others only if `extra` is no error.
    fn contexts(
        &mut self,
        wide: Ty,
        narrow: Ty,
        index: usize,
        relation: Relation,
        missing: fn(Ty) -> Mismatch,
        extra: Option<fn(Ty) -> Mismatch>,
    ) -> Fit {
        let (wide, narrow) = (self.graph.context(wide, index), self.graph.context(narrow, index));
        for &(name, ty) in &narrow {
            self.relate(Graph::lookup(&wide, name).ok_or(missing(name))?, ty, relation)?;
        }
        let unlisted = wide.iter().find(|&&(name, _)| Graph::lookup(&narrow, name).is_none());
        extra.zip(unlisted).map_or(Ok(()), |(extra, &(name, _))| Err(extra(name)))
    }
}
