//! Bounds on integers, which show that an operation cannot raise.

use crate::{Arith, Atom, BlockId, Body, Check, Exit, Op, Test, Var, plant};
use cleat_frontend::id::Table;
use cleat_frontend::{Intrinsic, MAX_INT, MIN_INT};
use std::rc::Rc;

/// Inclusive. It is wider than an integer, so that results can be compared with what fits.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Range(i128, i128);

const ANY: Range = Range(MIN_INT as i128, MAX_INT as i128);

impl Range {
    fn meet(self, other: Self) -> Self {
        let met = Self(self.0.max(other.0), self.1.min(other.1));
        // An empty range belongs to code that never runs, where any will do.
        if met.0 <= met.1 { met } else { other }
    }

    fn join(self, other: Self) -> Self {
        Self(self.0.min(other.0), self.1.max(other.1))
    }

    fn holds(self, other: Self) -> bool {
        self.join(other) == self
    }

    fn magnitude(self) -> i128 {
        self.0.abs().max(self.1.abs())
    }
}

/// What comparisons on the way to a block have shown, nearest first.
#[derive(Clone, Default)]
struct Bounds(Option<Rc<(Var, Range, Bounds)>>, usize);

impl Bounds {
    fn with(&self, atom: Atom, range: Range) -> Self {
        atom.var().map_or_else(|| self.clone(), |var| Self(Some(Rc::new((var, range, self.clone()))), self.1 + 1))
    }

    fn common(mut self, mut other: Self) -> Self {
        while self.0.as_ref().map(Rc::as_ptr) != other.0.as_ref().map(Rc::as_ptr) {
            let longer = if self.1 > other.1 { &mut self } else { &mut other };
            *longer = longer.0.as_ref().map(|known| known.2.clone()).unwrap_or_default();
        }
        self
    }
}

struct Analysis {
    most_bounds: usize,
    ranges: Table<Var, Option<Range>>,
    /// The tests that always hold, each with where it then goes.
    needless: Vec<(BlockId, BlockId)>,
}

pub(super) fn remove_checks(body: &mut Body, most_bounds: usize) {
    let mut analysis = Analysis { most_bounds, ranges: body.per_var(None), needless: Vec::new() };
    while analysis.pass(body, false) {}
    analysis.pass(body, true);
    for &(id, inside) in &analysis.needless {
        body.blocks[id].exit = Exit::Jump(inside);
        body.blocks[id].operands.clear();
    }
    if !analysis.needless.is_empty() {
        body.reorder();
    }
}

impl Analysis {
    fn range(&self, bounds: &Bounds, atom: Atom) -> Range {
        match atom {
            Atom::Int(n) => Range(n.into(), n.into()),
            Atom::Var(var) => {
                let all_known =
                    std::iter::successors(bounds.0.as_ref(), |known| known.2.0.as_ref()).take(self.most_bounds);
                all_known
                    .filter(|known| known.0 == var)
                    .fold(self.ranges[var].unwrap_or(ANY), |range, known| known.1.meet(range))
            }
            _ => ANY,
        }
    }

    /// Gives whether a loop's parameter grew, so that another pass is needed.
    fn pass(&mut self, body: &mut Body, rewrites: bool) -> bool {
        let (mut on_entry, mut has_grown) = (body.per_block(None::<Bounds>), false);
        for id in body.blocks.ids() {
            let bounds = on_entry[id].clone().unwrap_or_default();
            for inst in &mut body.blocks[id].insts {
                self.ranges[inst.result] = match inst.op {
                    Op::Arith(arith, check) => {
                        let (a, b) = (self.range(&bounds, inst.operands[0]), self.range(&bounds, inst.operands[1]));
                        let (result, proven) = apply(arith, a, b);
                        if rewrites {
                            inst.op = Op::Arith(arith, proven.unwrap_or(check));
                        }
                        Some(result.meet(ANY))
                    }
                    Op::LoadByte => Some(Range(0, 255)),
                    Op::Length => Some(Range(0, u32::MAX.into())),
                    Op::Bits(operation) => {
                        on_bits(operation, self.range(&bounds, inst.operands[0]), self.range(&bounds, inst.operands[1]))
                    }
                    _ => None,
                };
            }
            if let (&Exit::Branch(test, [holds, _]), &[a, b], true) =
                (&body.blocks[id].exit, &body.blocks[id].operands[..], rewrites)
            {
                let (a, b) = (self.range(&bounds, a), self.range(&bounds, b));
                let always_holds = match test {
                    Test::Below => a.0 >= 0 && a.1 < b.0,
                    Test::Fits(arith) => apply(arith, a, b).1.is_some(),
                    _ => false,
                };
                self.needless.extend(always_holds.then_some((id, holds)));
            }
            let block = &body.blocks[id];
            match block.exit {
                Exit::Jump(target) => {
                    for (&param, &argument) in body.blocks[target].params.iter().zip(&block.operands) {
                        let new = self.range(&bounds, argument);
                        let old = *self.ranges[param].get_or_insert(new);
                        if !old.holds(new) {
                            has_grown |= target <= id;
                            self.ranges[param] = Some(if target <= id { widen(old, new) } else { old.join(new) });
                        }
                    }
                    if target > id {
                        on_entry[target] =
                            Some(on_entry[target].take().map_or(bounds.clone(), |other| other.common(bounds)));
                    }
                }
                Exit::Branch(test, targets) => {
                    for (target, holds) in targets.into_iter().zip([true, false]) {
                        on_entry[target] = Some(self.refine(&bounds, test, &block.operands, holds));
                    }
                }
                _ => block.exit.targets().iter().for_each(|&target| on_entry[target] = Some(bounds.clone())),
            }
        }
        has_grown
    }

    fn refine(&self, bounds: &Bounds, test: Test, operands: &[Atom], holds: bool) -> Bounds {
        let (low, high, gap) = match (test, operands, holds) {
            (Test::Below, &[index, length], true) => {
                return bounds.with(index, Range(0, (self.range(bounds, length).1 - 1).max(0)));
            }
            (Test::Less, &[a, b], true) => (a, b, 1),
            (Test::LessEqual, &[a, b], true) => (a, b, 0),
            (Test::Less, &[a, b], false) => (b, a, 0),
            (Test::LessEqual, &[a, b], false) => (b, a, 1),
            (Test::Same, &[a, Atom::Int(n)], false) => {
                let (Range(low, high), n) = (self.range(bounds, a), i128::from(n));
                return bounds.with(a, Range(low + i128::from(low == n), high - i128::from(high == n)));
            }
            _ => return bounds.clone(),
        };
        plant!(RangeOffByOne, let gap = if test == Test::Less { 1 } else { gap });
        let (below, above) = (self.range(bounds, low), self.range(bounds, high));
        bounds.with(low, Range(ANY.0, above.1 - gap)).with(high, Range(below.0 + gap, ANY.1))
    }
}

/// Moves a bound that gave way to the next of a few, so that the passes end soon.
fn widen(old: Range, new: Range) -> Range {
    const STEPS: [i128; 5] = [ANY.0, -(1 << 31), 0, 1 << 31, ANY.1];
    let low = if new.0 < old.0 { STEPS.into_iter().rfind(|&step| step <= new.0) } else { Some(old.0) };
    let high = if new.1 > old.1 { STEPS.into_iter().find(|&step| step >= new.1) } else { Some(old.1) };
    Range(low.unwrap_or(ANY.0), high.unwrap_or(ANY.1))
}

/// The range of the result, and the weaker check that will do, if one will.
fn apply(arith: Arith, a: Range, b: Range) -> (Range, Option<Check>) {
    let is_natural = a.0 >= 0 && b.0 > 0;
    plant!(RemainderNatural, let is_natural = is_natural || arith == Arith::Remainder && b.0 > 0);
    let result = match arith {
        Arith::Add => Range(a.0 + b.0, a.1 + b.1),
        Arith::Subtract => Range(a.0 - b.1, a.1 - b.0),
        Arith::Multiply => {
            let corners = [a.0 * b.0, a.0 * b.1, a.1 * b.0, a.1 * b.1];
            corners.into_iter().map(|corner| Range(corner, corner)).reduce(Range::join).unwrap_or(ANY)
        }
        Arith::Divide if b.0 > 0 => Range((a.0 / b.0).min(0), (a.1 / b.0).max(0)),
        Arith::Divide => Range(-a.magnitude(), a.magnitude()),
        Arith::Remainder => {
            let most = (b.magnitude() - 1).max(0);
            Range(a.0.clamp(-most, 0), a.1.clamp(0, most))
        }
    };
    let divides = matches!(arith, Arith::Divide | Arith::Remainder);
    let is_safe = ANY.holds(result) && !(divides && b.holds(Range(0, 0)));
    (result, is_safe.then_some(if divides && is_natural { Check::Natural } else { Check::Safe }))
}

fn on_bits(operation: Intrinsic, a: Range, b: Range) -> Option<Range> {
    match operation {
        Intrinsic::And => {
            [a, b].into_iter().filter(|mask| mask.0 >= 0).map(|mask| mask.1).min().map(|most| Range(0, most))
        }
        Intrinsic::ShiftRight if b.0 == b.1 => Some(Range(a.0 >> (b.0 & 63), a.1 >> (b.0 & 63))),
        _ => None,
    }
}
