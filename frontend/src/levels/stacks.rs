//! All the types of a term in the mixed or static system, as a finite union of families.
//!
//! Read a type `(P₁ → (P₂ → bʲ)ⁱ)ʰ` as a story: after h rebinds the term takes a `P₁`, after h + i
//! in all it takes a `P₂`, and after h + i + j it is a `b`. Those three *moments* never decrease,
//! and in the static system each rebind of the story has a context. Every rule moves moments by one,
//! bounds them, or adds or drops the first, so a range for each moment and a bound for each context
//! describe exactly what the rules derive. Only `unbind`, which is also `code`, may add a family.

use super::stack_types::{Context, Shape, StackType, StackTypeId, StackTypes};
use super::{Base, Level};
use crate::Symbol;

const NEVER: Level = Level::MAX;

/// How many rebinds may come before a moment.
#[derive(Clone, Copy, PartialEq)]
struct Range {
    least: Level,
    most: Level,
}

impl Range {
    const ANY: Self = Self { least: 0, most: NEVER };

    fn exactly(level: Level) -> Self {
        Self { least: level, most: level }
    }

    fn shift(&mut self, by: Level) {
        self.least = (self.least + by).max(0);
        if self.most != NEVER {
            self.most += by;
        }
    }
}

/// What the context of one rebind must hold: at least these variables, or exactly these.
#[derive(Clone, PartialEq)]
struct Demand {
    variables: Context,
    exact: bool,
}

impl Demand {
    fn both(&self, other: &Self) -> Option<Self> {
        let mut variables = [&*self.variables, &*other.variables].concat();
        variables.sort();
        variables.dedup();
        let clash = variables.windows(2).any(|pair| pair[0].0 == pair[1].0);
        let grown = |demand: &Self| demand.exact && demand.variables.len() != variables.len();
        (!clash && !grown(self) && !grown(other))
            .then(|| Self { variables: variables.into(), exact: self.exact || other.exact })
    }
}

/// The vectors hold the start of the story last, where the rules work on it.
#[derive(Clone, PartialEq)]
pub(super) struct Family {
    /// None goes on as any type at all, as `error` does.
    end: Option<Base>,
    parameters: Vec<StackTypeId>,
    /// One more than there are parameters.
    moments: Vec<Range>,
    /// For the first rebinds, as far as the story has them. Any later one may have any context.
    demands: Vec<Demand>,
}

impl Family {
    /// (T-Error)
    pub fn any() -> Self {
        Self { end: None, parameters: Vec::new(), moments: vec![Range::ANY], demands: Vec::new() }
    }

    /// (T-Num) and (T-Unbind-0)
    pub fn base(base: Base) -> Self {
        Self { end: Some(base), moments: vec![Range::exactly(0)], ..Self::any() }.subsumed()
    }

    /// The one type `ty`.
    pub fn only(types: &StackTypes, mut ty: StackTypeId) -> Self {
        let (mut family, mut elapsed) = (Self { moments: Vec::new(), ..Self::any() }, 0);
        while family.end.is_none() {
            let StackType { shape, level, ref stack } = types[ty];
            elapsed += level;
            family.moments.push(Range::exactly(elapsed));
            family.demands.extend(stack.iter().rev().map(|context| Demand { variables: context.clone(), exact: true }));
            match shape {
                Shape::Base(base) => family.end = Some(base),
                Shape::Arrow(from, to) => {
                    family.parameters.push(from);
                    ty = to;
                }
            }
        }
        family.parameters.reverse();
        family.moments.reverse();
        family.demands.reverse();
        family
    }

    fn first_moment(&mut self) -> &mut Range {
        &mut self.moments[self.parameters.len()]
    }

    /// The least level among the types.
    pub fn level(&self) -> Level {
        self.moments[self.parameters.len()].least
    }

    pub fn size(&self) -> usize {
        self.moments.len() + self.demands.len()
    }

    pub fn is_code(&self) -> bool {
        self.end == Some(Base::Code)
    }

    /// (T-Int) and (T-Fun): the first moment may be later, though not later than the second.
    pub fn subsumed(mut self) -> Self {
        if !self.parameters.is_empty() || self.end.is_none_or(Base::rises) {
            self.first_moment().most = NEVER;
        }
        self
    }

    /// With covariant results, every moment may be later, but for one at which the term is code.
    pub fn covariant(mut self) -> Self {
        let fixed = usize::from(self.is_code());
        self.moments[fixed..].iter_mut().for_each(|range| range.most = NEVER);
        self
    }

    /// Greater for a family that says more of what the term is in the end.
    pub fn depth(&self) -> (bool, usize) {
        (!self.is_code(), self.parameters.len())
    }

    /// None if no moments in order fit the ranges.
    fn if_inhabited(self) -> Option<Self> {
        let mut earliest = 0;
        let mut in_order = self.moments.iter().rev();
        let inhabited = in_order.all(|range| {
            earliest = range.least.max(earliest);
            earliest <= range.most
        });
        inhabited.then_some(self)
    }

    /// (T-Abs), followed by (T-Fun).
    pub fn abstracted(mut self, parameter: StackTypeId) -> Self {
        self.parameters.push(parameter);
        self.moments.push(Range::ANY);
        self
    }

    /// What the argument must be: `Some(None)` is anything, and None means that this is no function.
    pub fn parameter(&self) -> Option<Option<StackTypeId>> {
        self.parameters.last().map(|&ty| Some(ty)).or(self.end.is_none().then_some(None))
    }

    /// (T-App)
    pub fn applied(mut self) -> Self {
        let earliest = self.level();
        if self.parameters.pop().is_some() {
            self.moments.pop();
            self.first_moment().least = self.level().max(earliest);
        }
        self.subsumed()
    }

    /// (T-Unbind) and (ST-Unbind)
    pub fn unbound(mut self, unbinders: &Context) -> Self {
        self.moments.iter_mut().for_each(|range| range.shift(1));
        if !unbinders.is_empty() || !self.demands.is_empty() {
            self.demands.push(Demand { variables: unbinders.clone(), exact: false });
        }
        self
    }

    /// (T-Unbind-0): takes in `code` if this holds `code^1`, so that a nest of `unbind`s is one family.
    pub fn absorb_code(&mut self) -> bool {
        let adjacent = self.is_code() && self.parameters.is_empty() && self.level() == 1;
        if adjacent {
            self.first_moment().least = 0;
        }
        adjacent
    }

    /// Whether a member has a level of one or more.
    fn awaits_rebind(&self) -> bool {
        self.moments.iter().all(|range| range.most > 0)
    }

    /// A variable that the first rebind must supply, and that the rebinders lack.
    pub fn lacks(&self, rebinders: &Context) -> Option<(Symbol, StackTypeId)> {
        if !self.awaits_rebind() {
            return None;
        }
        self.demands.last()?.variables.iter().copied().find(|variable| rebinders.binary_search(variable).is_err())
    }

    /// The premises of (T-Rebind) and (ST-Rebind).
    pub fn takes(&self, rebinders: &Context) -> bool {
        self.awaits_rebind() && self.lacks(rebinders).is_none()
    }

    /// Their conclusion.
    pub fn rebound(mut self) -> Self {
        self.moments.iter_mut().for_each(|range| range.shift(-1));
        self.demands.pop();
        self
    }

    /// The stacks at which this is `base`, as a family of any type with such a stack.
    pub fn stacks_as(&self, base: Base) -> Option<Self> {
        (self.parameters.is_empty() && self.end.is_none_or(|end| end == base))
            .then(|| Self { end: None, ..self.clone() })
    }

    /// The types that are in both families.
    pub fn meet(mut self, other: &Self) -> Option<Self> {
        if self.parameters.len() < other.parameters.len() {
            return other.clone().meet(&self);
        }
        let same_length = self.parameters.len() == other.parameters.len();
        self.end = match (self.end, other.end) {
            _ if !self.parameters.ends_with(&other.parameters) => return None,
            (end, None) => end,
            (own, Some(base)) if same_length && own.is_none_or(|own| own == base) => Some(base),
            _ => return None,
        };
        for (own, other) in self.moments.iter_mut().rev().zip(other.moments.iter().rev()) {
            *own = Range { least: own.least.max(other.least), most: own.most.min(other.most) };
        }
        let only_other = other.demands.len().saturating_sub(self.demands.len());
        for (earlier, (own, other)) in self.demands.iter_mut().rev().zip(other.demands.iter().rev()).enumerate() {
            match own.both(other) {
                Some(both) => *own = both,
                // No context fits this rebind, so the story must end before it.
                None => self.moments[0].most = self.moments[0].most.min(earlier as Level),
            }
        }
        self.demands.splice(0..0, other.demands[..only_other].iter().cloned());
        self.if_inhabited()
    }

    /// A variable that one rebind would have to supply at two types, for the two families to meet.
    pub fn clash(&self, other: &Self) -> Option<(Symbol, StackTypeId, StackTypeId)> {
        self.demands.iter().rev().zip(other.demands.iter().rev()).find_map(|(own, other)| {
            own.variables.iter().find_map(|&(name, ty)| {
                let at = other.variables.binary_search_by_key(&name, |&(name, _)| name).ok()?;
                (other.variables[at].1 != ty).then_some((name, ty, other.variables[at].1))
            })
        })
    }

    /// The member whose moments are earliest and whose contexts are smallest.
    pub fn example(&self, types: &mut StackTypes) -> StackTypeId {
        let (mut elapsed, mut layers) = (0, Vec::new());
        let mut contexts = self.demands.iter().rev().map(|demand| demand.variables.clone());
        for range in self.moments.iter().rev() {
            let level = (range.least - elapsed).max(0);
            elapsed += level;
            let count = if types.is_static { level } else { 0 };
            let mut stack: Vec<_> = (0..count).map(|_| contexts.next().unwrap_or_default()).collect();
            stack.reverse();
            layers.push((level, stack));
        }
        let (mut shape, mut parameters) = (Shape::Base(self.end.unwrap_or(Base::Unit)), self.parameters.iter());
        loop {
            let (level, stack) = layers.pop().unwrap_or_default();
            let ty = types.intern(StackType { shape, level, stack });
            match parameters.next() {
                Some(&parameter) => shape = Shape::Arrow(parameter, ty),
                None => return ty,
            }
        }
    }
}
