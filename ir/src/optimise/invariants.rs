//! Does before a loop what each turn would do again: reading unchanging values, and the tests that should always hold.
//!
//! Those are the guards of inlined closures, and checks of bounds. If one of them fails there, the loop as it was runs instead.

use crate::{Arith, Atom, BlockId, Body, Builder, Callee, Case, Exit, Inst, Module, Op, Test, Var, plant};
use cleat_frontend::Intrinsic;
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
    read: FxHashMap<(Op, Vec<Atom>), Var>,
    tested: FxHashSet<(Test, Vec<Atom>)>,
    /// Each variable that is a `for`'s counter plus a constant, with that constant.
    offsets: FxHashMap<Var, i64>,
    /// The counter's first and last values.
    ends: [Atom; 2],
    may_load: bool,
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
        offsets: FxHashMap::default(),
        ends: [Atom::UNIT; 2],
        may_load: !insts().any(|inst| matches!(inst.op, Op::Store(_))),
        numbers: insts()
            .filter(|inst| matches!(inst.op, Op::Arith(..)))
            .flat_map(|inst| &inst.operands)
            .copied()
            .filter(|atom| !atom.is_constant())
            .collect(),
    };
    if let Some((position, last)) = counter(body, header).filter(|&(_, last)| hoister.fixed(last).is_some()) {
        hoister.offsets.insert(body.blocks[header].params[position], 0);
        hoister.ends = [entry.operands[position], last];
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

/// The position of the parameter that goes by one towards a last value, and that value, as a `for` has them.
fn counter(body: &Body, header: BlockId) -> Option<(usize, Atom)> {
    let mut turns = body.blocks.iter().skip(1).filter(|(_, block)| block.exit == Exit::Jump(header));
    let ((id, turn), None) = (turns.next()?, turns.next()) else { return None };
    let test =
        body.blocks.values().find(|block| matches!(block.exit, Exit::Branch(Test::Less, [holds, _]) if holds == id))?;
    turn.insts.iter().find_map(|step| {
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
        block
            .insts
            .retain(|inst| reach == Reach::Guarded && inst.op != Op::Call(Callee::Force) || !self.read_early(inst));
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
        if let (Op::Arith(arith @ (Arith::Add | Arith::Subtract), _), &[Atom::Var(var), Atom::Int(n @ 0..0x1_0000)]) =
            (inst.op, &inst.operands[..])
            && let Some(&offset) = self.offsets.get(&var)
        {
            self.offsets.insert(inst.result, if arith == Arith::Add { offset + n } else { offset - n });
        }
        let Some(operands) = self.all_fixed(&inst.operands) else { return false };
        let may_move = match inst.op {
            Op::Field(_) | Op::Length | Op::UnboxFloat => !operands[0].is_constant(),
            Op::Call(Callee::Force) => !self.module.mode.thunks,
            Op::Load => self.may_load && self.is_within_bounds(&operands),
            _ => false,
        };
        if may_move {
            let first = self.read.entry((inst.op, operands)).or_insert_with(|| {
                self.code.body.blocks[self.code.current].insts.push(inst.clone());
                inst.result
            });
            self.invariant[inst.result] = Some(*first);
        }
        may_move
    }

    fn is_within_bounds(&self, operands: &[Atom]) -> bool {
        let length = self.read.get(&(Op::Length, operands[..1].into()));
        length.is_some_and(|&length| self.tested.contains(&(Test::Below, vec![operands[1], Atom::Var(length)])))
    }

    /// Gives whether the test is now sure to hold.
    fn test_early(&mut self, test: Test, operands: &[Atom]) -> bool {
        let (Some(fallback), Test::Runs(_) | Test::Below) = (self.fallback, test) else { return false };
        let offset = operands[0].var().and_then(|index| self.offsets.get(&index).copied());
        let cases = match (self.all_fixed(operands), offset, self.fixed(operands[operands.len() - 1])) {
            (Some(operands), ..) => vec![operands],
            (None, Some(offset), Some(length)) if test == Test::Below => {
                // An index that wraps round is far out of bounds.
                let index = |end| {
                    if offset == 0 {
                        end
                    } else {
                        self.code.emit(Op::Bits(Intrinsic::WrappingAdd), &[end, Atom::Int(offset)])
                    }
                };
                self.ends.map(index).map(|index| vec![index, length]).into()
            }
            _ => return false,
        };
        plant!(LastIndexUnchecked, let cases = cases[..1].to_vec());
        let arguments: Vec<_> = self.code.body.params().iter().copied().map(Atom::Var).collect();
        for operands in cases {
            if self.tested.insert((test, operands.clone())) {
                self.code.leave_if(test, &operands, false, |code| code.jump(fallback, &arguments));
            }
        }
        true
    }
}
