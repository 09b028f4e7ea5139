//! Greatest lower and least upper bounds (AGZ Figure 12).

use super::relate::Fit;
use super::{Context, Graph, Head, Mismatch, Ty};
use crate::stack;
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Bound {
    Lower,
    Upper,
}

impl Bound {
    fn dual(self) -> Self {
        if self == Self::Lower { Self::Upper } else { Self::Lower }
    }
}

/// Two entries of a context whose names could be equal, and whose types have no bound.
pub type Conflict = [(Ty, Ty); 2];

impl Graph {
    /// `glb` or `lub`.
    pub fn bound(&mut self, a: Ty, b: Ty, bound: Bound) -> Fit<Ty> {
        Bounds { graph: self, done: FxHashMap::default() }.types(a, b, bound)
    }

    /// `gwf` or `lwf`: names that could be equal get the bound of their types.
    pub fn make_well_formed(&mut self, entries: Vec<(Ty, Ty)>, bound: Bound) -> Result<Context, Conflict> {
        Bounds { graph: self, done: FxHashMap::default() }.well_formed(entries, bound)
    }
}

struct Bounds<'g> {
    graph: &'g mut Graph,
    done: FxHashMap<(Ty, Ty, Bound), Ty>,
}

impl Bounds<'_> {
    fn types(&mut self, a: Ty, b: Ty, bound: Bound) -> Fit<Ty> {
        let (a, b) = (self.graph.resolve(a), self.graph.resolve(b));
        let has_subtypes = |head| {
            matches!(head, Head::Tuple | Head::Arrow | Head::Forall | Head::ForallName)
                || matches!(head, Head::Code | Head::Rebinding { .. })
        };
        if a == b || !has_subtypes(self.graph.head(a)) || !has_subtypes(self.graph.head(b)) {
            return self.graph.unify(a, b).map(|()| a);
        }
        if let Some(&done) = self.done.get(&(a, b, bound)) {
            return Ok(done);
        }
        let result = stack::guard(|| self.compound(a, b, bound))?;
        self.done.insert((a, b, bound), result);
        Ok(result)
    }

    fn compound(&mut self, a: Ty, b: Ty, bound: Bound) -> Fit<Ty> {
        let head = self.graph.head(a);
        let parts = match (head, self.graph.head(b)) {
            (Head::Rebinding { open: a_open }, Head::Rebinding { open: b_open }) => {
                return self.rebindings((a, a_open), (b, b_open), bound);
            }
            (_, other) if head != other => return Err(Mismatch::Shape),
            (Head::Forall | Head::ForallName, _) => return self.quantified(a, b, bound),
            // (Glb-Arr) and (Lub-Arr)
            (Head::Arrow, _) => vec![self.part(a, b, 0, bound.dual())?, self.part(a, b, 1, bound)?],
            // (Glb-Unb) and (Lub-Unb)
            (Head::Code, _) => vec![self.contexts(a, b, 0, bound.dual())?, self.part(a, b, 1, bound)?],
            _ => {
                let count = self.graph.parts(a).len();
                if count != self.graph.parts(b).len() {
                    return Err(Mismatch::Shape);
                }
                (0..count).map(|index| self.part(a, b, index, bound)).collect::<Fit<_>>()?
            }
        };
        Ok(if parts == self.graph.parts(a) { a } else { self.graph.make(head, &parts) })
    }

    fn part(&mut self, a: Ty, b: Ty, index: usize, bound: Bound) -> Fit<Ty> {
        let (a, b) = (self.graph.part(a, index), self.graph.part(b, index));
        self.types(a, b, bound)
    }

    /// `lub` unites the constraints, and `glb` needs them equal.
    fn quantified(&mut self, a: Ty, b: Ty, bound: Bound) -> Fit<Ty> {
        if bound == Bound::Lower {
            self.graph.avoids_no_more(a, b)?;
            self.graph.avoids_no_more(b, a)?;
        }
        let mut avoided = [self.graph.avoided(a), self.graph.avoided(b)].concat();
        avoided.sort();
        avoided.dedup();
        let head = self.graph.head(a);
        let (variable, a, b) = self.graph.open_both(a, b, &avoided);
        let body = self.types(a, b, bound)?;
        Ok(self.graph.quantify(head, variable, &avoided, body))
    }

    /// (Glb-Reb) and (Lub-Reb)
    fn rebindings(&mut self, (a, a_open): (Ty, bool), (b, b_open): (Ty, bool), bound: Bound) -> Fit<Ty> {
        let (a_gives, b_gives) = (self.graph.context(a, 1), self.graph.context(b, 1));
        let only_in = |one: &Context, other: &Context| {
            one.iter().map(|&(name, _)| name).find(|&name| Graph::lookup(other, name).is_none())
        };
        let (only_a, only_b) = (only_in(&a_gives, &b_gives), only_in(&b_gives, &a_gives));
        let open = match bound {
            Bound::Upper => a_open || b_open || only_a.or(only_b).is_some(),
            Bound::Lower => match (only_a, only_b) {
                (Some(name), _) if !b_open => return Err(Mismatch::Extra(name)),
                (_, Some(name)) if !a_open => return Err(Mismatch::Extra(name)),
                _ => a_open && b_open,
            },
        };
        let parts = [self.contexts(a, b, 0, bound.dual())?, self.contexts(a, b, 1, bound)?];
        Ok(self.graph.make(Head::Rebinding { open }, &parts))
    }

    /// (Glb-Context) and (Lub-Context)
    fn contexts(&mut self, a: Ty, b: Ty, index: usize, bound: Bound) -> Fit<Ty> {
        let (a, b) = (self.graph.context(a, index), self.graph.context(b, index));
        let entries = match bound {
            Bound::Lower => self.well_formed([a, b].concat(), bound).map_err(|_| Mismatch::Shape)?,
            Bound::Upper => {
                let common = a.iter().filter_map(|&(name, ty)| Some((name, ty, Graph::lookup(&b, name)?)));
                common.map(|(name, a, b)| Ok((name, self.types(a, b, bound)?))).collect::<Fit<_>>()?
            }
        };
        Ok(self.graph.make_context(&entries))
    }

    /// (Gwf-Step) and (Lwf-Step) to their end: each class of names that could be equal gets one type.
    fn well_formed(&mut self, mut entries: Vec<(Ty, Ty)>, bound: Bound) -> Result<Context, Conflict> {
        let mut leaders: Vec<usize> = (0..entries.len()).collect();
        let leader = |leaders: &mut [usize], mut index: usize| {
            while leaders[index] != index {
                leaders[index] = leaders[leaders[index]];
                index = leaders[index];
            }
            index
        };
        for (i, j) in self.graph.collisions(entries.iter().map(|&(name, _)| name)) {
            let (first, second) = (leader(&mut leaders, i), leader(&mut leaders, j));
            let (a, b) = (entries[first].1, entries[second].1);
            entries[first].1 = self.types(a, b, bound).map_err(|_| [(entries[i].0, a), (entries[j].0, b)])?;
            leaders[second] = first;
        }
        for index in 0..entries.len() {
            entries[index].1 = entries[leader(&mut leaders, index)].1;
        }
        entries.sort_by_key(|&(name, _)| name);
        entries.dedup_by_key(|&mut (name, _)| name);
        Ok(entries)
    }
}
