//! Calls: resolved to known functions, inlined, tried out, or given a variant.

use super::{Arrival, Extra, Manner, Simplifier, Source};
use crate::{Atom, Body, Callee, FuncId, Helper, Kind, MAX_APPLY, Op, Operands, Origin, Shape, Tag, Thresholds, plant};
use std::rc::Rc;

impl Simplifier<'_> {
    /// Gives the paths on which the call returns.
    pub(super) fn call(&mut self, callee: Callee, operands: &[Atom], is_tail: bool) -> Vec<Arrival> {
        if let Callee::Direct(function) = callee {
            return self.call_function(self.module.functions[function].base, operands, is_tail);
        }
        let (&last, arguments) = operands.split_last().expect("a closure or thunk is an operand");
        let known = self.tag(last).and_then(Tag::function).map(|function| self.module.functions[function].base);
        let result = match (callee, known) {
            (Callee::Unshared(function), _) => return self.run_in_place(function, last),
            (Callee::Force, _) if let Some(value) = self.fold(Op::Call(callee), operands) => value,
            (Callee::Force, _) if let Some(contents) = self.read_cell(Op::Call(callee), last) => {
                return self.call(callee, &[contents], is_tail);
            }
            (Callee::Force | Callee::Closure, Some(function)) => {
                let (arity, given) = (self.module.functions[function].arity, arguments.len() as u32);
                if arity == given {
                    let count = self.module.functions[function].param_count();
                    let is_root = self.shape(last) == Shape::Closure(self.root)
                        && self.root_source.size <= self.module.thresholds.small_callee / 4;
                    if self.extra == Extra::FollowGuards
                        && is_root
                        && !is_tail
                        && self.depth < self.module.thresholds.deepest_unrolling
                    {
                        return self.inline(self.root_source, &operands[..count], Manner::Faithfully).returned;
                    }
                    return self.call_function(function, &operands[..count], is_tail);
                }
                // Where it does not fit, the call is on a path that a check of kinds has cut off.
                if arity > 0 && (1..=MAX_APPLY as u32).contains(&given) {
                    let adapter = self.module.helper(Helper::adapter(&self.module.functions[function], given));
                    return self.call_function(adapter, operands, is_tail);
                }
                self.emit(Op::Call(callee), operands)
            }
            _ => self.emit(Op::Call(callee), operands),
        };
        vec![self.arrival(vec![result])]
    }

    pub(super) fn inline(&mut self, source: &Source, operands: &[Atom], manner: Manner) -> super::Ends {
        self.depth += 1;
        let call = self.code.trail;
        let ends = cleat_frontend::stack::guard(|| self.copy(source, operands, manner));
        self.code.trail = call;
        self.depth -= 1;
        ends
    }

    fn run_in_place(&mut self, function: FuncId, thunk: Atom) -> Vec<Arrival> {
        // The thunk's code has had its own thunks inlined, and so on down, which could grow exponentially.
        let source = (self.effort <= self.module.thresholds.most_effort).then(|| {
            let simplified = self.optimiser.simplified(self.module, function);
            simplified
                .unwrap_or_else(|| Rc::new(Source::new(Body::clone(&self.module.functions[function].body), function)))
        });
        let Some(source) = source.filter(|source| source.size <= self.module.thresholds.largest_callee) else {
            return self.call(Callee::Force, &[thunk], false);
        };
        let returned = self.inline(&source, &[thunk], Manner::Faithfully).returned;
        if self.module.mode.strategy.delays() {
            return returned;
        }
        // Under value a thunk may give another.
        let force = |arrival| {
            let value = self.resume(arrival);
            self.call(Callee::Force, &value, false)
        };
        returned.into_iter().flat_map(force).collect()
    }

    fn call_function(&mut self, function: FuncId, operands: &[Atom], is_tail: bool) -> Vec<Arrival> {
        if self.extra == Extra::Specialise {
            let variant = self.variant(function, operands);
            let result = self.emit(Op::Call(Callee::Direct(variant)), operands);
            return vec![self.arrival(vec![result])];
        }
        let mut operands = Operands::from(operands);
        let is_separate = !self.takes_on_open_code(function, &operands);
        let mut returned = Vec::new();
        if let Some(source) = self.optimiser.simplified(self.module, function) {
            let is_own = function == self.module.functions[self.root].base && self.depth == 0 && !is_tail;
            if !is_separate && self.is_worth_inlining(function, &source, &operands)
                || is_own && self.extra == Extra::Unroll
            {
                return self.inline(&source, &operands, Manner::Faithfully).returned;
            }
            if self.module.mode.thunks && self.module.mode.forces_once() {
                for &position in &source.forced_first {
                    operands[position] = self.instruction(Op::Call(Callee::Force), &[self.best(operands[position])]);
                }
                operands.iter_mut().for_each(|operand| *operand = self.best(*operand));
            }
            if is_own && self.extra == Extra::InlineBaseCases && is_worth_trying(&source, self.module.thresholds) {
                let ends = self.inline(&source, &operands, Manner::Tentatively);
                returned = ends.returned;
                if self.give_up(ends.gave_up).is_none() {
                    return returned;
                }
            }
        }
        let result = self.emit(Op::Call(Callee::Direct(function)), &operands);
        returned.push(self.arrival(vec![result]));
        returned
    }

    /// False if the callee's closure is a piece of open code for which there is no room here.
    fn takes_on_open_code(&mut self, function: FuncId, operands: &[Atom]) -> bool {
        let closure = operands.get(self.module.functions[function].arity as usize).map(|&closure| self.shape(closure));
        let Some(Shape::Closure(carrier)) = closure else { return true };
        let (nodes, piece) = (self.module.functions[carrier].open_nodes, self.module.thresholds.largest_open_piece);
        if nodes == 0 || nodes <= piece && self.open_nodes >= nodes {
            return true;
        }
        // The root of a large function of open code is a piece like any other, so a small caller may take that on.
        let has_room =
            self.open_nodes + nodes <= piece || self.open_nodes == 0 && self.cost < self.module.thresholds.small_callee;
        self.open_nodes += if has_room { nodes } else { 0 };
        has_room
    }

    fn is_worth_inlining(&self, function: FuncId, source: &Source, operands: &[Atom]) -> bool {
        let callee = &self.module.functions[function];
        let Thresholds { most_effort, deepest_inlining, .. } = *self.module.thresholds;
        if self.effort > most_effort + 32 * self.open_nodes
            || self.depth as usize > deepest_inlining as usize + self.open_nodes
        {
            return false;
        }
        let closure = operands.get(callee.arity as usize).map(|&closure| self.shape(closure));
        if matches!(closure, Some(Shape::Closure(carrier)) if self.module.functions[carrier].is_on_cycle) {
            return false;
        }
        if let (Origin::Loop, &[Atom::Int(first), Atom::Int(last), ..]) = (&callee.origin, operands) {
            // Each turn inlines the next.
            let (turns, Thresholds { most_unrolled_turns, promising_callee, most_cost, .. }) =
                (first.abs_diff(last) as usize + 1, *self.module.thresholds);
            return turns <= most_unrolled_turns
                && turns * source.size <= 2 * promising_callee
                && self.cost + turns * source.size / 2 < most_cost;
        }
        if source.is_recursive {
            let walks_chain = matches!(callee.origin, Origin::Helper(Helper::Append));
            return walks_chain && (operands[0] == Atom::NOTHING || self.tag(operands[0]).is_some());
        }
        if matches!(callee.origin, Origin::Helper(Helper::Push)) {
            // It is a switch on the value's kind, of which one case is worth having in place.
            return self.tag(operands[0]).is_some();
        }
        let holds_cells =
            |&atom: &Atom| self.field_shapes(atom).iter().any(|shape| matches!(shape, Shape::Cell { .. }));
        if !self.cells_are_fixed()
            && !callee.reaches_update
            && source.size > self.module.thresholds.tiny_callee
            && operands.iter().any(holds_cells)
        {
            // On its own it can be compiled against what those cells hold.
            return false;
        }
        let is_promising = |&atom: &Atom| self.tag(atom).is_some_and(|tag| !tag.kind.is_sized_by_index());
        let Thresholds { promising_callee, small_callee, tiny_callee, most_cost, .. } = *self.module.thresholds;
        let (is_promising, further_calls) =
            (operands.iter().any(is_promising), source.body.calls().count().saturating_sub(1));
        // With two calls in it, even a tiny function can unfold to any size. That must have a reason.
        let (limit, budget) = match is_promising {
            true => (promising_callee, most_cost),
            false => (small_callee, if further_calls > 0 { most_cost / 8 } else { most_cost }),
        };
        source.size <= tiny_callee && further_calls == 0
            || source.size <= limit
                && self.cost + source.size / 2 + 2 * self.depth as usize * further_calls < budget + 4 * self.open_nodes
    }

    /// Tries out the application of a closure, if it is known and cheap; else gives up.
    pub(super) fn apply_tentatively(&mut self, operands: &[Atom], gave_up: &mut Vec<Arrival>) -> Option<Atom> {
        let function =
            self.tag(operands[operands.len() - 1]).and_then(Tag::function).map(|f| self.module.functions[f].base);
        let fitting = function.filter(|&f| {
            self.module.functions[f].arity as usize == operands.len() - 1
                && self.depth < self.module.thresholds.deepest_attempt
        });
        // What a delay's callee makes would be shared between its uses.
        let thresholds = self.module.thresholds;
        let is_allowed = |source: &Rc<Source>| is_worth_trying(source, thresholds) && !makes_thunk(source);
        let Some(source) =
            fitting.and_then(|function| self.optimiser.simplified(self.module, function)).filter(is_allowed)
        else {
            gave_up.push(self.arrival(Vec::new()));
            return None;
        };
        let mut ends = self.inline(&source, &operands[..source.body.params().len()], Manner::Tentatively);
        gave_up.append(&mut ends.gave_up);
        self.merge(ends.returned, |_| false).map(|values| values[0])
    }

    pub(super) fn give_up(&mut self, mut gave_up: Vec<Arrival>) -> Option<Vec<Atom>> {
        gave_up.iter_mut().for_each(|arrival| arrival.values.clear());
        self.merge(gave_up, |_| false)
    }

    /// The part of what is known of a value that is worth a variant.
    fn assumption(&self, value: Atom, depth: u32) -> Shape {
        let shape = self.shape(value);
        // A local function of open code can then find the name's entry as the code round it does.
        if let Some(function) = self.tag_of(&shape).and_then(Tag::function).map(|f| &self.module.functions[f])
            && matches!(function.origin, Origin::Helper(Helper::Unbinder))
            && let Some(&[chain, name @ Atom::Int(_)]) = self.fields(value)
            && depth < self.module.thresholds.deepest_assumption
        {
            let fields = [self.assumption(chain, depth.max(1)), Shape::Constant(name)];
            return Shape::Object(Tag::closure(function.base), fields.into());
        }
        if matches!(shape, Shape::Object(Tag { kind: Kind::Chain | Kind::Record | Kind::Code, .. }, _))
            && let (Some(tag), Some(fields), true) =
                (self.tag_of(&shape), self.fields(value), depth < self.module.thresholds.deepest_assumption)
        {
            return Shape::Object(
                tag,
                fields.iter().map(|&field| self.assumption(self.forced(field), depth + 1)).collect(),
            );
        }
        self.useful_part(shape, depth)
    }

    fn useful_part(&self, shape: Shape, depth: u32) -> Shape {
        let kind = self.tag_of(&shape).map(|tag| tag.kind);
        let is_useful = matches!(kind, Some(Kind::Closure | Kind::Chain | Kind::Record | Kind::Code));
        match shape {
            // Closures that capture closures would otherwise breed variants without end.
            Shape::Closure(f) if depth > 0 && !self.module.functions[f].is_snapshot => {
                Shape::Closure(self.module.functions[f].base)
            }
            Shape::Cell { .. } | Shape::Constant(Atom::NOTHING) => shape,
            Shape::Int | Shape::Constant(Atom::Int(_)) if self.module.mode.checks_kinds || self.module.mode.rebinds => {
                Shape::Int
            }
            // A recursion that adds to a chain would otherwise have a variant for each length.
            Shape::Object(tag, fields)
                if tag.kind == Kind::Chain && depth < self.module.thresholds.deepest_assumption =>
            {
                Shape::Object(
                    tag,
                    fields
                        .iter()
                        .enumerate()
                        .map(
                            |(index, field)| {
                                if index == 0 { field.clone() } else { self.useful_part(field.clone(), depth + 1) }
                            },
                        )
                        .collect(),
                )
            }
            _ if is_useful && depth < self.module.thresholds.deepest_assumption => shape,
            _ if self.module.functions[self.root].meets_indirections && self.is_ready(&shape) => Shape::Ready,
            _ => {
                plant!(
                    VariantAssumesReady,
                    if let Shape::Object(..) = shape {
                        return Shape::Ready;
                    }
                );
                Shape::Any
            }
        }
    }

    pub(super) fn specialised_tag(&mut self, tag: Tag, captures: &[Atom]) -> Tag {
        let Some(function) = tag.function() else { return tag };
        if self.module.functions[function].keeps_tag {
            return tag;
        }
        let captures = captures.iter().map(|&value| self.assumption(value, 1)).collect();
        Tag { index: self.optimiser.carrier(self.module, function, captures).0, ..tag }
    }

    fn variant(&mut self, function: FuncId, operands: &[Atom]) -> FuncId {
        let (arguments, closure) = operands.split_at(self.module.functions[function].arity as usize);
        let carrier = match closure.first().map(|&closure| (closure, self.shape(closure))) {
            Some((_, Shape::Closure(carrier))) if self.module.functions[carrier].base == function => carrier,
            Some((closure, Shape::Constant(_) | Shape::Object(..)))
                if !self.module.functions[function].is_derived() =>
            {
                let captures = self.field_shapes(closure);
                self.optimiser.carrier(self.module, function, captures)
            }
            _ => function,
        };
        let wants_ready = self.module.functions[function].meets_indirections;
        let arguments = arguments
            .iter()
            .map(|&value| self.assumption(value, 0))
            .map(|shape| if shape == Shape::Ready && !wants_ready { Shape::Any } else { shape })
            .collect();
        self.optimiser.callee(self.module, carrier, arguments)
    }
}

pub(super) fn makes_thunk(source: &Source) -> bool {
    source.cheap_insts().into_iter().flatten().any(|inst| matches!(inst.op, Op::Alloc(Tag { kind: Kind::Thunk, .. })))
}

pub(super) fn is_worth_trying(source: &Source, thresholds: &Thresholds) -> bool {
    source.cheap_insts().is_some_and(|insts| insts.count() <= thresholds.longest_attempt)
}
