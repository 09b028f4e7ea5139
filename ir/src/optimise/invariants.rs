//! Does before a loop what each turn would do again: reading unchanging values, and the tests that should always hold.
//!
//! Those are the guards of inlined closures, and checks of bounds and overflow. If one of them fails there, the loop as it was runs instead.

use crate::{
    Arith, Atom, BlockId, Body, Builder, Callee, Case, Check, Exit, Inst, Kind, Module, Op, Stored, Tag, Test, Var,
    plant,
};
use cleat_frontend::id::Table;
use rustc_hash::{FxHashMap, FxHashSet};

/// How a block of the loop is reached.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reach {
    Never,
    Freely,
    /// Past a test that a read may rely on for the kind of its operand.
    Guarded,
}

struct Hoister<'a> {
    module: &'a Module,
    /// Its current block comes just before the loop.
    code: Builder,
    /// The entry of the code as it was, unless that is too large to have twice or has begun with an effect.
    fallback: Option<BlockId>,
    /// The variable that stands for each unchanging one.
    invariant: Table<Var, Option<Var>>,
    read: FxHashMap<(Op, Vec<Atom>), Atom>,
    tested: FxHashSet<(Test, Vec<Atom>)>,
    /// The first and last values of a `for`'s counter, and of what rises or falls with it.
    ends: FxHashMap<Atom, [Atom; 2]>,
    /// The results of the loads that no store in the loop can change.
    unwritten: FxHashSet<Var>,
    /// The operands of arithmetic, which are no run-time types.
    numbers: FxHashSet<Atom>,
}

/// Takes the code that `loops` has made, once its unchanging parameters are gone. Gives whether it changed.
pub(super) fn hoist(body: &mut Body, module: &Module) -> bool {
    let entry = &body.blocks[Body::ENTRY];
    let Exit::Jump(header) = entry.exit else { return false };
    let is_inside = body.loop_of(header);
    if !is_inside[header] {
        return false;
    }
    let inside = || body.blocks.iter().filter(|&(id, _)| is_inside[id]);
    let insts = || inside().flat_map(|(_, block)| &block.insts);
    let mut code = Builder::reopen(&mut body.clone());
    let may_start_again = entry.insts.iter().all(|inst| inst.op.is_pure());
    let fallback =
        (may_start_again && body.size() <= module.thresholds.largest_doubled_loop).then(|| code.body.append_copy());
    let mut invariant = code.body.per_var(None);
    entry.params.iter().chain(entry.insts.iter().map(|inst| &inst.result)).for_each(|&var| invariant[var] = Some(var));
    let mut hoister = Hoister {
        module,
        code,
        fallback,
        invariant,
        read: FxHashMap::default(),
        tested: FxHashSet::default(),
        ends: FxHashMap::default(),
        unwritten: unwritten_loads(&insts().collect::<Vec<_>>()),
        numbers: insts()
            .filter(|inst| matches!(inst.op, Op::Arith(..)))
            .flat_map(|inst| &inst.operands)
            .copied()
            .filter(|atom| !atom.is_constant())
            .collect(),
    };
    if let Some((position, last)) = counter(body, header).filter(|&(_, last)| hoister.fixed(last).is_some()) {
        hoister.ends.insert(Atom::Var(body.blocks[header].params[position]), [entry.operands[position], last]);
    }
    let mut reach = body.per_block(Reach::Never);
    reach[header] = Reach::Freely;
    for (id, _) in inside() {
        if reach[id] == Reach::Never {
            continue;
        }
        let onward = hoister.block(id, reach[id]);
        let block = &hoister.code.body.blocks[id];
        // A call may change what has been read. Across one a value waits in memory anyway.
        if block.insts.iter().any(|inst| inst.op.is_call() || module.mode.thunks && inst.op == Op::Call(Callee::Force))
        {
            return false;
        }
        block.exit.targets().iter().for_each(|&target| reach[target] = reach[target].max(onward));
    }
    if hoister.read.is_empty() && hoister.tested.is_empty() {
        return false;
    }
    hoister.code.jump(header, &entry.operands);
    *body = hoister.code.finish();
    body.replace_uses(|atom| atom.var().and_then(|var| *hoister.invariant.get(var)?).map_or(atom, Atom::Var));
    true
}

/// Types are erased, but a store of a number or a new object cannot replace an array.
fn unwritten_loads(insts: &[&Inst]) -> FxHashSet<Var> {
    let with = |wanted: fn(Op) -> bool| insts.iter().filter(move |inst| wanted(inst.op));
    let is_no_array = |op| matches!(op, Op::BoxFloat | Op::Alloc(Tag { kind: Kind::Tuple | Kind::Ctor, .. }));
    let no_arrays: FxHashSet<_> = with(is_no_array).map(|inst| inst.result).collect();
    if with(|op| matches!(op, Op::Store(_))).next().is_none() {
        with(|op| op == Op::Load).map(|inst| inst.result).collect()
    } else if with(|op| op == Op::Store(Stored::Any))
        .all(|store| store.operands[2].var().is_some_and(|var| no_arrays.contains(&var)))
    {
        with(|op| op == Op::Length).filter_map(|inst| inst.operands[0].var()).collect()
    } else {
        FxHashSet::default()
    }
}

/// The position of the parameter that goes by one towards a last value, and that value, as a `for` has them.
fn counter(body: &Body, header: BlockId) -> Option<(usize, Atom)> {
    let mut turns = body.blocks.iter().skip(1).filter(|(_, block)| block.exit == Exit::Jump(header));
    let ((id, turn), None) = (turns.next()?, turns.next()) else { return None };
    let test =
        body.blocks.values().find(|block| matches!(block.exit, Exit::Branch(Test::Less, [holds, _]) if holds == id))?;
    body.blocks.values().flat_map(|block| &block.insts).find_map(|step| {
        let (counter, last) = match step.op {
            Op::Arith(Arith::Add, _) => (test.operands[0], test.operands[1]),
            Op::Arith(Arith::Subtract, _) => (test.operands[1], test.operands[0]),
            _ => return None,
        };
        let position = body.blocks[header].params.iter().position(|&param| Atom::Var(param) == counter)?;
        (step.operands[..] == [counter, Atom::Int(1)] && turn.operands[position] == Atom::Var(step.result))
            .then_some((position, last))
    })
}

impl Hoister<'_> {
    fn fixed(&self, atom: Atom) -> Option<Atom> {
        atom.var().map_or(Some(atom), |var| self.invariant[var].map(Atom::Var))
    }

    fn all_fixed(&self, operands: &[Atom]) -> Option<Vec<Atom>> {
        operands.iter().map(|&atom| self.fixed(atom)).collect()
    }

    /// Gives how its targets are reached.
    fn block(&mut self, id: BlockId, reach: Reach) -> Reach {
        let mut block = std::mem::take(&mut self.code.body.blocks[id]);
        block.insts.retain_mut(|inst| match inst.op {
            Op::Call(Callee::Force) => !self.read_early(inst),
            _ if reach == Reach::Guarded => true,
            Op::Arith(arith, _) => !self.compute_early(arith, inst),
            _ => !self.read_early(inst),
        });
        if let Exit::Branch(test, [holds, _]) = block.exit
            && reach == Reach::Freely
            && self.test_early(test, &block.operands)
        {
            block.exit = Exit::Jump(holds);
            block.operands.clear();
        }
        let mode = self.module.mode;
        let tells_no_kind = match block.exit {
            Exit::Jump(_)
            | Exit::Branch(Test::Below | Test::Less | Test::LessEqual | Test::FloatLess | Test::FloatLessEqual, _) => {
                true
            }
            Exit::Branch(Test::Same, _) | Exit::Switch(_)
                if !mode.checks_kinds && self.numbers.contains(&block.operands[0]) =>
            {
                true
            }
            Exit::Switch(ref switch)
                if !mode.checks_kinds && matches!(switch.cases[..], [.., (Case::Object(_), _)]) =>
            {
                self.fixed(block.operands[0]).is_none()
            }
            Exit::Branch(Test::Same, _) | Exit::Switch(_) => {
                self.all_fixed(&block.operands).is_none() && !mode.retypes && !mode.checks_kinds
            }
            _ => false,
        };
        self.code.body.blocks[id] = block;
        if tells_no_kind { reach } else { Reach::Guarded }
    }

    /// Gives whether the instruction has moved.
    fn read_early(&mut self, inst: &Inst) -> bool {
        let Some(operands) = self.all_fixed(&inst.operands) else { return false };
        let may_move = match inst.op {
            Op::Field(_) | Op::Length | Op::UnboxFloat => !operands[0].is_constant(),
            Op::Call(Callee::Force) => !self.module.mode.thunks,
            Op::Load => self.unwritten.contains(&inst.result) && self.is_within_bounds(&operands),
            _ => false,
        };
        if may_move {
            self.invariant[inst.result] = self.emit(inst.op, operands).var();
        }
        may_move
    }

    /// The same for arithmetic. Where it follows the counter, it stays but loses its check.
    fn compute_early(&mut self, arith: Arith, inst: &mut Inst) -> bool {
        let is_linear = !matches!(arith, Arith::Divide | Arith::Remainder);
        let cases = match self.at_both_ends(&inst.operands) {
            _ if self.fallback.is_none() => return false,
            Some(cases) if is_linear || cases[0] == cases[1] => cases,
            _ => return false,
        };
        let is_fixed = self.all_fixed(&inst.operands).is_some();
        let ends = cases.map(|operands| {
            self.require(Test::Fits(arith), operands.clone());
            self.emit(Op::Arith(arith, Check::Safe), operands)
        });
        if is_fixed {
            self.invariant[inst.result] = ends[0].var();
        } else {
            self.ends.insert(Atom::Var(inst.result), ends);
            inst.op = Op::Arith(arith, Check::Safe);
        }
        is_fixed
    }

    /// The operands at the first turn and at the last, if at most one changes, and that with the counter.
    fn at_both_ends(&self, operands: &[Atom]) -> Option<[Vec<Atom>; 2]> {
        let at = |end: usize| {
            operands
                .iter()
                .map(|atom| self.fixed(*atom).or_else(|| Some(self.ends.get(atom)?[end])))
                .collect::<Option<_>>()
        };
        let changing = operands.iter().filter(|&&atom| self.fixed(atom).is_none());
        (changing.count() <= 1).then_some([at(0)?, at(1)?])
    }

    fn emit(&mut self, op: Op, operands: Vec<Atom>) -> Atom {
        *self.read.entry((op, operands)).or_insert_with_key(|(op, operands)| self.code.emit(*op, operands))
    }

    /// Runs the loop as it was, unless the test holds.
    fn require(&mut self, test: Test, operands: Vec<Atom>) {
        if let Some(fallback) = self.fallback
            && self.tested.insert((test, operands.clone()))
        {
            let arguments: Vec<_> = self.code.body.params().iter().copied().map(Atom::Var).collect();
            self.code.leave_if(test, &operands, false, |code| code.jump(fallback, &arguments));
        }
    }

    fn is_within_bounds(&self, operands: &[Atom]) -> bool {
        let length = self.read.get(&(Op::Length, operands[..1].into()));
        length.is_some_and(|&length| self.tested.contains(&(Test::Below, vec![operands[1], length])))
    }

    /// Gives whether the test is now sure to hold.
    fn test_early(&mut self, test: Test, operands: &[Atom]) -> bool {
        let may_move = match test {
            Test::Runs(_) => self.fixed(operands[0]).is_some(),
            Test::Below => self.fixed(operands[1]).is_some(),
            _ => false,
        };
        let Some(cases) = self.at_both_ends(operands).filter(|_| may_move && self.fallback.is_some()) else {
            return false;
        };
        plant!(LastIndexUnchecked, let cases = [cases[0].clone(), cases[0].clone()]);
        cases.into_iter().for_each(|operands| self.require(test, operands));
        true
    }
}
