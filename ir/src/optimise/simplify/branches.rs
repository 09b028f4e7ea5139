//! Where paths part, and where they meet again.

use super::knowledge::{Fact, Made, shape_of_tag};
use super::{Arrival, Extra, Simplifier, Walk};
use crate::{Arith, Atom, Block, BlockId, Callee, Case, Exit, Kind, Op, Operands, Shape, Switch, Tag, Test, plant};

fn case_of(constant: Atom) -> Option<Case> {
    match constant {
        Atom::Int(n) => Some(Case::Int(n)),
        Atom::Immediate(immediate) => Some(Case::Immediate(immediate)),
        _ => None,
    }
}

impl Simplifier<'_> {
    /// Looks through a comparison of a test's result with a boolean. The flag says that it is negated.
    fn underlying(&self, test: Test, operands: &[Atom]) -> (Test, Operands, bool) {
        match (test, operands) {
            (Test::Same, &[Atom::Var(var), expected @ (Atom::TRUE | Atom::FALSE)])
                if let Made::Test(inner, operands) = &self.known[var].made =>
            {
                let (test, operands, is_negated) = self.underlying(*inner, operands);
                (test, operands, is_negated == (expected == Atom::TRUE))
            }
            (Test::Same, &[a, b @ Atom::Var(_)]) if a.is_constant() => self.underlying(test, &[b, a]),
            _ => (test, operands.iter().map(|&atom| self.best(atom)).collect(), false),
        }
    }

    pub(super) fn decide(&self, test: Test, operands: &[Atom]) -> Option<bool> {
        let (test, operands, is_negated) = self.underlying(test, operands);
        let shape = self.shape(operands[0]);
        let tag = self.tag_of(&shape);
        let is_int = matches!(shape, Shape::Int | Shape::Constant(Atom::Int(_)));
        let is_immediate = matches!(shape, Shape::Constant(Atom::Immediate(_)));
        let outcome = match (test, &operands[..]) {
            (Test::Same, &[a, b]) if a == b || a.is_constant() && b.is_constant() => Some(a == b),
            (Test::Same, &[_, Atom::Immediate(_)]) if is_int || tag.is_some() => Some(false),
            (Test::Same, &[a, b]) => case_of(b).is_some_and(|case| self.rules_out(a, case)).then_some(false),
            (Test::Less, &[Atom::Int(a), Atom::Int(b)]) => Some(a < b),
            (Test::LessEqual, &[Atom::Int(a), Atom::Int(b)]) => Some(a <= b),
            (Test::Below, &[Atom::Int(a), Atom::Int(b)]) => Some((0..b).contains(&a)),
            (Test::Fits(arith), &[Atom::Int(a), Atom::Int(b)]) => Some(arith.apply(a, b).is_some()),
            (Test::Fits(Arith::Divide | Arith::Remainder), &[_, Atom::Int(1..)]) => Some(true),
            (Test::IsInt, _) => (is_int || is_immediate || tag.is_some()).then_some(is_int),
            (Test::Runs(_), _) => tag.map(|_| false),
            (Test::IsReady, _) => self.is_ready(&shape).then_some(true),
            (Test::Is(kind), _) if kind.is_indirection() && self.is_ready(&shape) => Some(false),
            (Test::Is(kind), _) if matches!(shape, Shape::Cell { .. }) => Some(kind == Kind::Cell),
            (Test::Is(kind), _) => tag.map(|tag| tag.kind == kind).or((is_int || is_immediate).then_some(false)),
            (Test::Takes(count), _) => {
                tag.and_then(Tag::function).map(|f| self.module.functions[f].value_arity() >= count)
            }
            _ => None,
        };
        let remembered = |fact: &Fact| match fact {
            Fact::Tested(earlier, given, outcome) if *earlier == test && *given == operands => Some(*outcome),
            _ => None,
        };
        outcome.or_else(|| self.recall(&operands, remembered)).map(|outcome| outcome != is_negated)
    }

    fn rules_out(&self, value: Atom, case: Case) -> bool {
        let excludes =
            |fact: &Fact| matches!(*fact, Fact::IsNot(var, other) if Atom::Var(var) == value && other == case);
        self.recall(&[value], |fact| excludes(fact).then_some(())).is_some()
    }

    /// The paths on which the test holds and fails, unless it never does.
    pub(super) fn branch(&mut self, test: Test, operands: &[Atom]) -> [Option<Arrival>; 2] {
        if let Some(outcome) = self.decide(test, operands) {
            return [outcome, !outcome].map(|is_taken| is_taken.then(|| self.arrival(Vec::new())));
        }
        let (test, operands, is_negated) = self.underlying(test, operands);
        let fails = self.code.when(test, &operands);
        let (blocks, facts) = ([fails, self.code.current], self.facts);
        self.cost += 1;
        [!is_negated, is_negated].map(|holds| {
            (self.code.current, self.facts) = (blocks[usize::from(holds)], facts);
            let subject = operands[0].var();
            let fact = match (test, subject, operands.get(1).copied().and_then(case_of), holds) {
                // What stands for a raised error is no value, so it must not replace the variable.
                (Test::Same, _, _, true) if operands[1] == Atom::NOTHING && self.module.mode.catches => {
                    Fact::Tested(test, operands.clone(), holds)
                }
                (Test::Same, Some(var), Some(_), true) => Fact::Has(var, Shape::Constant(operands[1])),
                (Test::Same, Some(var), Some(case), false) => Fact::IsNot(var, case),
                (Test::Runs(function), Some(var), _, true) => Fact::Has(var, Shape::Closure(function)),
                (Test::IsInt, Some(var), _, true) => Fact::Has(var, Shape::Int),
                (Test::IsReady, Some(var), _, true) => Fact::Has(var, Shape::Ready),
                // A collection may replace an evaluated thunk by its value.
                (Test::IsReady, ..) => return Some(self.arrival(Vec::new())),
                _ => Fact::Tested(test, operands.clone(), holds),
            };
            self.learn(fact);
            Some(self.arrival(Vec::new()))
        })
    }

    /// The cases that may still apply, and the default if it may.
    fn open_cases(&self, switch: &Switch, value: Atom) -> (Vec<(Case, usize)>, Option<usize>) {
        let Some(known) = case_of(value).or(self.tag(value).map(Case::Object)) else {
            return (
                switch.cases.iter().copied().filter(|&(case, _)| !self.rules_out(value, case)).collect(),
                switch.default,
            );
        };
        match switch.cases.iter().find(|&&(case, _)| case == known) {
            Some(&found) => (vec![found], None),
            // Without a default this path is never taken, and any target will do.
            None => (Vec::new(), switch.default.or(Some(0))),
        }
    }

    /// The paths that may be taken, each with the source's block that it leads to.
    pub(super) fn switch(&mut self, switch: &Switch, value: Atom) -> Vec<(BlockId, Arrival)> {
        let (cases, default) = self.open_cases(switch, value);
        let mut taken: Vec<_> = cases.iter().map(|&(_, target)| target).chain(default).collect();
        taken.sort_unstable();
        taken.dedup();
        if taken.is_empty() {
            taken.push(0);
        }
        let position = |target| taken.binary_search(&target).expect("collected above");
        let mut leading_to = vec![Vec::new(); taken.len()];
        cases.iter().for_each(|&(case, target)| leading_to[position(target)].push(case));
        let blocks = if let [_] = taken[..] {
            vec![self.code.current]
        } else {
            self.cost += 1;
            let renumbered = cases.iter().map(|&(case, target)| (case, position(target))).collect();
            self.code.switch(value, renumbered, default.map(position), taken.len())
        };
        let facts = self.facts;
        let follow = |((&target, block), own): ((&usize, BlockId), Vec<Case>)| {
            (self.code.current, self.facts) = (block, facts);
            match (value, &own[..]) {
                (Atom::Var(var), &[case]) if default != Some(target) => match case {
                    Case::Int(n) => self.learn(Fact::Has(var, Shape::Constant(Atom::Int(n)))),
                    Case::Immediate(known) => self.learn(Fact::Has(var, Shape::Constant(Atom::Immediate(known)))),
                    Case::Object(tag) if self.tag(value).is_none() => self.learn(Fact::Has(var, shape_of_tag(tag))),
                    Case::Object(_) => {}
                },
                (Atom::Var(var), _) => {
                    let others =
                        cases.iter().filter(|&&(_, other)| other != target).take(self.module.thresholds.most_excluded);
                    others.for_each(|&(case, _)| self.learn(Fact::IsNot(var, case)));
                }
                _ => {}
            }
            (switch.targets[target], self.arrival(Vec::new()))
        };
        taken.iter().zip(blocks).zip(leading_to).map(follow).collect()
    }

    /// Whether a path should get its own copy of a block that others reach too.
    pub(super) fn is_worth_copying(&mut self, walk: &mut Walk<'_>, id: BlockId, arrival: &Arrival) -> bool {
        let block = &walk.source.body.blocks[id];
        match block.exit {
            _ if self.knows_applied_closure(block, arrival) => {
                self.cost += block.insts.len() / 2;
                return true;
            }
            _ if block.insts.len() > self.module.thresholds.longest_copied => return false,
            Exit::Jump(_) | Exit::Raise(_) => return block.insts.is_empty(),
            Exit::Return => return block.insts.len() <= 1 && block.insts.iter().all(|inst| inst.op.is_pure()),
            Exit::TailCall(callee) => {
                // A path on which speculation has paid off can call a variant that knows it.
                self.facts = arrival.facts;
                let has_value =
                    arrival.values[..block.params.len()].iter().any(|&value| self.shape(value) == Shape::Int);
                let is_light = block.insts.iter().all(|inst| !inst.op.is_call() && !matches!(inst.op, Op::Alloc(_)));
                return self.extra == Extra::Specialise
                    && self.module.mode.thunks
                    && self.module.functions[self.root].meets_indirections
                    && callee != Callee::Closure
                    && has_value
                    && is_light;
            }
            Exit::Branch(..) | Exit::Switch(_) => {}
        }
        walk.enter(id, &arrival.values);
        self.facts = arrival.facts;
        for inst in &block.insts {
            let operands = self.operands(walk, &inst.operands);
            walk.values[inst.result] = match (self.fold(inst.op, &operands), inst.op) {
                (Some(result), _) => result,
                (None, op) if op.is_function() || matches!(op, Op::Test(_) | Op::BoxFloat) => {
                    let unknown = Atom::Var(self.code.body.reprs.push(op.signature().result.repr));
                    self.define(unknown, Shape::Any, Made::Somehow)
                }
                (None, _) => return false,
            };
        }
        let operands = self.operands(walk, &block.operands);
        match &block.exit {
            Exit::Branch(test, _) => self.decide(*test, &operands).is_some(),
            Exit::Switch(switch) => {
                let (cases, default) = self.open_cases(switch, operands[0]);
                let mut targets = cases.iter().map(|&(_, target)| target).chain(default);
                targets.next().is_some_and(|first| targets.all(|other| other == first))
            }
            _ => false,
        }
    }

    /// Whether a short block that does not branch applies a parameter whose code this path knows.
    fn knows_applied_closure(&mut self, block: &Block, arrival: &Arrival) -> bool {
        let is_straight = !matches!(block.exit, Exit::Branch(..) | Exit::Switch(_));
        let is_affordable = block.insts.len() <= self.module.thresholds.longest_copied_for_call
            && self.cost < self.module.thresholds.most_cost_for_call;
        self.facts = arrival.facts;
        let is_known = |closure: Atom| {
            let passed = block.params.iter().position(|&param| Atom::Var(param) == closure);
            passed.and_then(|index| self.tag(arrival.values[index])).is_some_and(|tag| tag.kind == Kind::Closure)
        };
        let mut applications = block.calls().filter(|&(callee, ..)| callee == Callee::Closure);
        is_straight && is_affordable && applications.any(|(_, operands, _)| is_known(operands[operands.len() - 1]))
    }

    /// Goes on where the arrivals meet, and gives their values there; None if there is none.
    /// A value that `may_unbox` allows crosses in parts, if all have made it alike.
    pub(super) fn merge(&mut self, mut arrivals: Vec<Arrival>, may_unbox: impl Fn(usize) -> bool) -> Option<Vec<Atom>> {
        if arrivals.len() <= 1 {
            return arrivals.pop().map(|only| self.resume(only));
        }
        let (join, mut passed) = (self.code.block(), vec![Operands::new(); arrivals.len()]);
        let mut crossing = Vec::new();
        for index in 0..arrivals[0].values.len() {
            let values: Vec<_> = arrivals.iter().map(|arrival| arrival.values[index]).collect();
            let parts = if may_unbox(index) { self.common_parts(&values) } else { None };
            let (tag, columns) = parts.map_or((None, vec![values]), |(tag, columns)| (Some(tag), columns));
            let cross = |column: Vec<Atom>| self.pass_to(join, &arrivals, &column, &mut passed);
            crossing.push((tag, columns.into_iter().map(cross).collect::<Operands>()));
        }
        let mut facts = arrivals[0].facts;
        for (arrival, arguments) in arrivals.iter().zip(&passed) {
            self.code.current = arrival.block;
            self.code.jump(join, arguments);
            facts = self.common_facts(facts, arrival.facts);
        }
        (self.code.current, self.facts) = (join, facts);
        plant!(
            FactsSurviveMerge,
            if let Some(Fact::Tested(test, operands, holds)) = arrivals[0].facts.map(|id| &self.history[id].0) {
                self.learn(Fact::Tested(*test, operands.clone(), *holds))
            }
        );
        let rebuild = |(tag, parts): (Option<Tag>, Operands)| {
            tag.map_or_else(|| parts[0], |tag| self.emit(Op::Alloc(tag), &parts))
        };
        Some(crossing.into_iter().map(rebuild).collect())
    }

    /// The tag of different objects that were all made alike, and for each field its value in each.
    fn common_parts(&self, objects: &[Atom]) -> Option<(Tag, Vec<Vec<Atom>>)> {
        let defined_tag =
            |&atom: &Atom| self.tag_of(&atom.var().map_or(Shape::Constant(atom), |v| self.known[v].shape.clone()));
        let tag = defined_tag(&objects[0]).filter(|tag| !tag.kind.is_indirection())?;
        let all: Vec<_> = objects.iter().map(|&object| self.fields(object)).collect::<Option<_>>()?;
        let is_alike = objects.iter().all(|object| defined_tag(object) == Some(tag))
            && all.iter().all(|fields| fields.len() == all[0].len() && !fields.contains(&Atom::HOLE));
        (is_alike
            && all[0].len() <= self.module.thresholds.widest_unboxed
            && objects.iter().any(|&object| object != objects[0]))
        .then(|| (tag, (0..all[0].len()).map(|index| all.iter().map(|fields| fields[index]).collect()).collect()))
    }

    fn pass_to(&mut self, join: BlockId, arrivals: &[Arrival], values: &[Atom], passed: &mut [Operands]) -> Atom {
        if values.iter().all(|&value| value == values[0]) {
            return values[0];
        }
        let mut shape = None;
        for ((arrival, &value), arguments) in arrivals.iter().zip(values).zip(passed) {
            self.facts = arrival.facts;
            let own = self.shape(value);
            shape = Some(shape.map_or(own.clone(), |others| self.join(others, own)));
            arguments.push(value);
        }
        self.param(join, self.code.body.repr(values[0]), shape.unwrap_or_default())
    }
}
