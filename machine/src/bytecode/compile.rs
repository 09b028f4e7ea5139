//! IR to bytecode, in one pass over the blocks.

use super::{Bytecode, Ins, JumpTable, LiveList, OPERANDS, Opcode, Register, encode_test, search_key};
use crate::abi::{Trap, encode_prim};
use crate::heap::Statics;
use crate::layout::{Header, Word};
use cleat_frontend::Intrinsic;
use cleat_frontend::id::{Id, Table};
use cleat_ir::analysis::{LiveSet, Liveness, Slots, use_counts};
use cleat_ir::{
    Arith, Atom, BlockId, Body, Callee, Case, Check, Exit, Inst, Kind, Op, Repr, Site, Stored, Switch, Tag, Test,
    Thresholds, Trail, Var, plant,
};

/// The registers after those of the variables, for constant operands and for breaking a cycle of moves.
const TEMPORARIES: usize = OPERANDS;
/// The most arguments or fields that an instruction names itself.
const INLINE_OPERANDS: usize = OPERANDS - 2;

/// None if the function is too large.
pub(crate) fn compile(body: &Body, statics: &Statics, thresholds: &Thresholds) -> Option<Bytecode> {
    let liveness = Liveness::of(body);
    let slots = Slots::assign(body, &liveness, |_| true);
    if slots.count + TEMPORARIES >= Register::MAX.into() {
        return None;
    }
    let mut compiler = Compiler {
        body,
        statics,
        thresholds,
        uses: use_counts(body),
        liveness,
        slots,
        instructions: Vec::new(),
        starts: body.per_block(0),
        jumps: Vec::new(),
        trails: Vec::new(),
        live_lists: Vec::new(),
        tables: Vec::new(),
        temporaries_used: 0,
    };
    body.blocks.ids().for_each(|id| compiler.block(id));
    Some(compiler.finish())
}

#[derive(Clone, Copy)]
enum Label {
    Block(BlockId),
    Position(usize),
}

struct Compiler<'a> {
    body: &'a Body,
    statics: &'a Statics,
    thresholds: &'a Thresholds,
    liveness: Liveness,
    slots: Slots,
    uses: Table<Var, u32>,
    instructions: Vec<Ins>,
    starts: Table<BlockId, usize>,
    jumps: Vec<(usize, Label)>,
    trails: Vec<(u32, Trail)>,
    #[expect(clippy::vec_box, reason = "instructions hold their addresses")]
    live_lists: Vec<Box<LiveList>>,
    /// Their targets are blocks until the end.
    #[expect(clippy::vec_box, reason = "instructions hold their addresses")]
    tables: Vec<Box<JumpTable>>,
    temporaries_used: usize,
}

impl Compiler<'_> {
    fn finish(mut self) -> Bytecode {
        let mut instructions = self.instructions.into_boxed_slice();
        let start = instructions.as_ptr() as usize;
        let address = |label| {
            let position = match label {
                Label::Block(block) => self.starts[block],
                Label::Position(position) => position,
            };
            start + position * size_of::<Ins>()
        };
        self.jumps.iter().for_each(|&(position, label)| instructions[position].pointer = address(label));
        for table in &mut self.tables {
            let JumpTable { targets, default, .. } = &mut **table;
            targets
                .iter_mut()
                .chain([default])
                .for_each(|target| *target = address(Label::Block(BlockId::new(*target))));
        }
        Bytecode { instructions, trails: self.trails.into(), _live_lists: self.live_lists, _tables: self.tables }
    }

    fn emit(&mut self, opcode: Opcode, registers: &[Register], constant: u64, pointer: usize) {
        let mut operands = [0; OPERANDS];
        operands[..registers.len()].copy_from_slice(registers);
        self.instructions.push(Ins { opcode, operands, constant, pointer });
        self.temporaries_used = 0;
    }

    fn emit_jump(&mut self, opcode: Opcode, registers: &[Register], constant: u64, target: Label) {
        self.jumps.push((self.instructions.len(), target));
        self.emit(opcode, registers, constant, 0);
    }

    fn register(&self, var: Var) -> Register {
        self.slots.get(var).expect("every variable has a slot").0 as Register
    }

    /// A register that holds the atom until the next instruction has read it.
    fn operand(&mut self, atom: Atom) -> Register {
        if let Atom::Var(var) = atom {
            return self.register(var);
        }
        let used = self.temporaries_used;
        let temporary = (self.slots.count + used) as Register;
        self.emit(Opcode::Constant, &[temporary], self.statics.word(atom).0, 0);
        self.temporaries_used = used + 1;
        temporary
    }

    /// Emits an instruction whose operands are `first`, then the atoms.
    fn emit_with(&mut self, opcode: Opcode, first: &[Register], atoms: &[Atom], constant: u64, pointer: usize) {
        let mut registers = smallvec::SmallVec::<[Register; OPERANDS]>::from_slice(first);
        registers.extend(atoms.iter().map(|&atom| self.operand(atom)));
        self.emit(opcode, &registers, constant, pointer);
    }

    /// The size of the frame, with the word that links the next one to it, and the encoded live set.
    fn safepoint(&mut self, live: &LiveSet) -> (Register, usize) {
        let size = live.vars().iter().map(|&var| self.register(var)).max().map_or(1, |last| last + 2);
        let registers =
            live.vars().iter().filter(|&&var| self.body.reprs[var] == Repr::Tagged).map(|&var| self.register(var));
        if u32::from(size) <= self.thresholds.largest_masked_frame {
            return (size, registers.fold(1, |mask, register| mask | 2 << register));
        }
        self.live_lists.push(Box::new(registers.collect()));
        (size, self.live_lists.last().map_or(0, |list| &raw const **list as usize))
    }

    fn block(&mut self, id: BlockId) {
        self.starts[id] = self.instructions.len();
        let block = &self.body.blocks[id];
        let is_safepoint = |inst: &Inst| {
            inst.op.may_allocate() || matches!(inst.op, Op::Call(_) | Op::Try | Op::Prim(..) | Op::TryPrim(..))
        };
        let mut live = self.liveness.across(block, is_safepoint);
        let mut insts = &block.insts[..];
        // A test whose result only decides the exit is the exit.
        let mut branch =
            if let Exit::Branch(test, targets) = block.exit { Some((test, &block.operands, targets)) } else { None };
        while let (Some((Test::Same, operands, [yes, no])), [earlier @ .., last]) = (branch, insts)
            && let (Op::Test(test), &[Atom::Var(var), expected @ (Atom::TRUE | Atom::FALSE)]) = (last.op, &operands[..])
            && var == last.result
            && self.uses[var] == 1
        {
            (branch, insts) =
                (Some((test, &last.operands, if expected == Atom::TRUE { [yes, no] } else { [no, yes] })), earlier);
        }
        let mut index = 0;
        while index < insts.len() {
            let fused = self.fields(&insts[index..]);
            if fused == 0 {
                self.inst(&insts[index], &mut live[index]);
            }
            index += fused.max(1);
        }
        self.follow(block.trail);
        match (&block.exit, branch) {
            (_, Some((test, operands, [yes, no]))) => {
                self.branch(test, operands, Label::Block(no));
                self.go_to(yes, id);
            }
            (Exit::Return, _) => self.emit_with(Opcode::Return, &[], &block.operands, 0, 0),
            (Exit::TailCall(callee), _) => self.call(*callee, &block.operands, None),
            (Exit::Jump(target), _) => {
                self.pass(&block.operands, &self.body.blocks[*target].params);
                self.go_to(*target, id);
            }
            (Exit::Switch(switch), _) => self.switch(switch, block.operands[0], id),
            (Exit::Raise(fault), _) => self.emit_with(
                if block.operands.is_empty() { Opcode::Raise } else { Opcode::Throw },
                &[],
                &block.operands,
                fault.0.into(),
                0,
            ),
            (Exit::Branch(..), None) => unreachable!("handled above"),
        }
    }

    fn follow(&mut self, trail: Trail) {
        if trail != Trail::NONE {
            self.trails.push((self.instructions.len() as u32, trail));
        }
    }

    fn go_to(&mut self, target: BlockId, from: BlockId) {
        if target.0 != from.0 + 1 {
            self.emit_jump(Opcode::Jump, &[], 0, Label::Block(target));
        }
    }

    /// Reads two or three fields of one object at once, and gives how many.
    fn fields(&mut self, insts: &[Inst]) -> usize {
        let read = |inst: &Inst| match inst.op {
            Op::Field(index) | Op::Postponed(index) if inst.operands == insts[0].operands => {
                Some((self.register(inst.result), index.try_into().ok()?))
            }
            _ => None,
        };
        let reads: smallvec::SmallVec<[(Register, Register); 3]> = insts.iter().take(3).map_while(read).collect();
        let (opcode, third) = match reads[..] {
            [_, _, third] => (Opcode::Field3, third),
            [_, second] => (Opcode::Field2, second),
            _ => return 0,
        };
        let object = self.operand(insts[0].operands[0]);
        self.emit(opcode, &[object, reads[0].0, reads[1].0, third.0, reads[0].1, reads[1].1, third.1], 0, 0);
        reads.len()
    }

    fn inst(&mut self, inst: &Inst, live: &mut LiveSet) {
        let (result, operands) = (self.register(inst.result), &inst.operands[..]);
        if !inst.op.is_pure() {
            self.follow(inst.trail);
        }
        match inst.op {
            Op::Bits(operation) => self.emit_with(Opcode::Bits, &[result], operands, operation as u64, 0),
            Op::Float(operation) => {
                let opcode = match operation {
                    Intrinsic::FloatAdd => Opcode::FloatAdd,
                    Intrinsic::FloatSubtract => Opcode::FloatSubtract,
                    Intrinsic::FloatMultiply => Opcode::FloatMultiply,
                    Intrinsic::FloatDivide => Opcode::FloatDivide,
                    _ => Opcode::FloatFunction,
                };
                self.emit_with(opcode, &[result], &[operands[0], operands[operands.len() - 1]], operation as u64, 0);
            }
            Op::UnboxFloat => self.emit_with(Opcode::UnboxFloat, &[result], operands, 0, 0),
            Op::FloatOfInt => self.emit_with(Opcode::FloatOfInt, &[result], operands, 0, 0),
            Op::IntOfFloat => self.emit_with(Opcode::IntOfFloat, &[result], operands, 0, 0),
            Op::Length => self.emit_with(Opcode::Length, &[result], operands, 0, 0),
            Op::Load if let Atom::Int(index) = operands[1] => {
                self.emit_with(Opcode::Field, &[result], &operands[..1], index as u64, 0)
            }
            Op::Load => self.emit_with(Opcode::Load, &[result], operands, 0, 0),
            Op::LoadByte => self.emit_with(Opcode::LoadByte, &[result], operands, 0, 0),
            Op::Store(Stored::NoPointer) => self.emit_with(Opcode::StorePlain, &[], operands, 0, 0),
            Op::StoreByte => self.emit_with(Opcode::StoreByte, &[], operands, 0, 0),
            Op::Raised => self.emit(Opcode::Raised, &[result], 0, 0),
            Op::BoxFloat | Op::Store(Stored::Any) => {
                // A collection comes before the operands are read.
                live.add_operands(operands);
                let (size, live) = self.safepoint(live);
                self.emit_with(
                    if inst.op == Op::BoxFloat { Opcode::BoxFloat } else { Opcode::Store },
                    &[result, size],
                    operands,
                    0,
                    live,
                );
            }
            Op::Arith(arith, check) => self.arith(arith, check, result, operands),
            Op::Test(test) => {
                let patched = self.jumps.len();
                self.branch(test, operands, Label::Position(0));
                self.emit(Opcode::Constant, &[result], Word::TRUE.0, 0);
                self.emit_jump(Opcode::Jump, &[], 0, Label::Position(self.instructions.len() + 2));
                self.jumps[patched].1 = Label::Position(self.instructions.len());
                self.emit(Opcode::Constant, &[result], Word::FALSE.0, 0);
            }
            Op::Alloc(tag) => self.alloc(tag, result, operands, live),
            Op::Field(index) | Op::Postponed(index) => {
                self.emit_with(Opcode::Field, &[result], operands, index.into(), 0)
            }
            Op::Contents => self.emit_with(Opcode::Field, &[result], operands, 0, 0),
            Op::SetField(index) => self.emit_with(Opcode::SetField, &[], operands, index.into(), 0),
            Op::Peek => self.emit_with(Opcode::Peek, &[result], operands, 0, 0),
            Op::Call(callee) => self.call(callee, operands, Some((result, live))),
            Op::Try => {
                let (size, live) = self.safepoint(live);
                self.emit_with(Opcode::Try, &[result, size], operands, 0, live);
                self.emit(Opcode::EndTry, &[], 0, 0);
            }
            Op::Catch(fault) => self.emit_with(Opcode::Catch, &[], operands, Trap::Fault(fault).encode(Trail::NONE), 0),
            Op::Prim(prim, site) | Op::TryPrim(prim, site) => {
                let opcode = if let Op::Prim(..) = inst.op { Opcode::Prim } else { Opcode::TryPrim };
                let (size, live) = self.safepoint(live);
                self.emit_with(opcode, &[result, size], operands, encode_prim(prim, site), live);
            }
            Op::Tick(counter, count) => self.emit(Opcode::Tick, &[counter as Register], count.into(), 0),
            Op::PutExtra(index) => self.emit_with(Opcode::Stage, &[], operands, index.into(), 0),
            Op::GetExtra(index) => self.emit(Opcode::Unstage, &[result], index.into(), 0),
            Op::Due(counter, count) => self.emit(Opcode::Due, &[result, counter as Register], count.into(), 0),
            Op::ForwardThunk(function) => {
                let header = Header::new(Tag { kind: Kind::Forwarded, index: function.0 }, 1);
                self.emit_with(Opcode::ForwardThunk, &[result], operands, header.0, 0);
            }
            Op::BeginThunk => self.emit_with(Opcode::BeginThunk, &[result], operands, 0, 0),
            Op::FinishThunk(_) => self.emit_with(Opcode::FinishThunk, &[], operands, 0, 0),
        }
    }

    fn arith(&mut self, arith: Arith, check: Check, result: Register, operands: &[Atom]) {
        let site = if let Check::Raises(site) = check { site } else { Site::NONE }.0 as usize;
        let (opcode, constant) = match (arith, operands[1]) {
            (Arith::Add, Atom::Int(n)) => (Opcode::AddConstant, Some(2 * n)),
            (Arith::Subtract, Atom::Int(n @ 0..)) => (Opcode::AddConstant, Some(-2 * n)),
            (Arith::Multiply, Atom::Int(n)) => (Opcode::MultiplyConstant, Some(n)),
            (Arith::Divide, Atom::Int(n @ 1..)) => (Opcode::DivideConstant, Some(n)),
            (Arith::Remainder, Atom::Int(n @ 1..)) => (Opcode::RemainderConstant, Some(n)),
            _ => (
                [Opcode::Add, Opcode::Subtract, Opcode::Multiply, Opcode::Divide, Opcode::Remainder][arith as usize],
                None,
            ),
        };
        self.emit_with(
            opcode,
            &[result],
            &operands[..2 - usize::from(constant.is_some())],
            constant.unwrap_or(0) as u64,
            site,
        );
    }

    fn alloc(&mut self, tag: Tag, result: Register, fields: &[Atom], live: &mut LiveSet) {
        const NARROW: [Opcode; INLINE_OPERANDS] =
            [Opcode::Alloc1, Opcode::Alloc2, Opcode::Alloc3, Opcode::Alloc4, Opcode::Alloc5];
        let header = Header::new(tag, fields.len()).0;
        // A collection comes before the fields are read.
        live.add_operands(fields);
        let (size, live) = self.safepoint(live);
        if let Some(&opcode) = NARROW.get(fields.len().wrapping_sub(1)) {
            return self.emit_with(opcode, &[result, size], fields, header, live);
        }
        let object = (self.slots.count + TEMPORARIES - 1) as Register;
        self.emit(Opcode::AllocWide, &[object, size], header, live);
        for (index, &field) in fields.iter().enumerate().filter(|&(_, &field)| field != Atom::HOLE) {
            self.emit_with(Opcode::Init, &[object], &[field], index as u64, 0);
        }
        self.emit(Opcode::Move, &[result, object], 0, 0);
    }

    /// `returns` has the result's register and what is live, unless it is a tail call.
    fn call(&mut self, callee: Callee, operands: &[Atom], returns: Option<(Register, &mut LiveSet)>) {
        use Opcode::*;
        const CALLS: [[Opcode; 2]; 5] =
            [[Call1, TailCall1], [Call2, TailCall2], [Call3, TailCall3], [Call4, TailCall4], [Call5, TailCall5]];
        const APPLIES: [[Opcode; 2]; 4] =
            [[Apply1, TailApply1], [Apply2, TailApply2], [Apply3, TailApply3], [Apply4, TailApply4]];
        let count = operands.len();
        let (inline, staged, constant) = match callee {
            Callee::Direct(function) => {
                (CALLS.get(count.wrapping_sub(1)), [CallStaged, TailCallStaged], function.0.into())
            }
            Callee::Closure => (APPLIES.get(count - 2), [ApplyStaged, TailApplyStaged], count as u64 - 1),
            Callee::Force => (Some(&[Force, TailForce]), [Force, TailForce], 0),
            Callee::Unshared(_) => unreachable!("the optimiser has inlined it"),
        };
        if inline.is_none() {
            operands.iter().enumerate().for_each(|(index, &atom)| self.emit_with(Stage, &[], &[atom], index as u64, 0));
        }
        let opcode = inline.unwrap_or(&staged)[usize::from(returns.is_none())];
        let (result, (size, live)) = returns.map_or((0, (0, 0)), |(result, live)| (result, self.safepoint(live)));
        self.emit_with(opcode, &[result, size], if inline.is_some() { operands } else { &[] }, constant, live);
    }

    /// Goes to `otherwise` unless the test holds.
    fn branch(&mut self, test: Test, operands: &[Atom], otherwise: Label) {
        let (opcode, operands, constant) = match (test, operands) {
            (Test::Same, &[a, b]) if b.is_constant() => (Opcode::IfSameConstant, &[a][..], self.statics.word(b).0),
            (Test::Less, &[a, Atom::Int(n)]) => (Opcode::IfLessConstant, &[a][..], Word::int(n).0),
            (Test::Less, &[Atom::Int(n), b]) => (Opcode::IfGreaterConstant, &[b][..], Word::int(n).0),
            // Integers are doubled, so the odd number beside one makes a strict bound.
            (Test::LessEqual, &[a, Atom::Int(n)]) => (Opcode::IfLessConstant, &[a][..], Word::int(n).0 + 1),
            (Test::Runs(function), _) => (Opcode::IfRuns, operands, function.0.into()),
            (Test::Same, _) => (Opcode::IfSame, operands, 0),
            (Test::Below, _) => (Opcode::IfBelow, operands, 0),
            (Test::FloatEqual, _) => (Opcode::IfFloatEqual, operands, 0),
            (Test::FloatLess, _) => (Opcode::IfFloatLess, operands, 0),
            (Test::FloatLessEqual, _) => (Opcode::IfFloatLessEqual, operands, 0),
            (Test::Less, _) => (Opcode::IfLess, operands, 0),
            (Test::LessEqual, _) => (Opcode::IfLessEqual, operands, 0),
            _ => (Opcode::IfTest, operands, encode_test(test)),
        };
        plant!(InterpreterLessEqual, let opcode = if opcode == Opcode::IfLessEqual { Opcode::IfLess } else { opcode });
        let registers: smallvec::SmallVec<[_; 2]> = operands.iter().map(|&atom| self.operand(atom)).collect();
        self.emit_jump(opcode, &registers, constant, otherwise);
    }

    fn switch(&mut self, switch: &Switch, value: Atom, from: BlockId) {
        let (value, next) = (self.operand(value), BlockId(from.0 + 1));
        // Without a default, the cases of one target need no test.
        let weight = |target| {
            switch
                .cases
                .iter()
                .filter(|case| case.1 == target)
                .map(|case| 1 + usize::from(matches!(case.0, Case::Object(_))))
                .sum::<usize>()
        };
        let otherwise = switch
            .default
            .or_else(|| (0..switch.targets.len().min(4)).max_by_key(|&target| weight(target)))
            .unwrap_or(0);
        let cases: Vec<_> = switch
            .cases
            .iter()
            .filter(|case| case.1 != otherwise)
            .map(|&(case, target)| (case, switch.targets[target]))
            .collect();
        let (otherwise, key) = (switch.targets[otherwise], |case: Case| search_key(case));
        match cases[..] {
            [] => return self.go_to(otherwise, from),
            [(case @ (Case::Int(_) | Case::Immediate(_)), target)] if otherwise == next => {
                return self.emit_jump(Opcode::IfDiffersConstant, &[value], key(case), Label::Block(target));
            }
            [(case, target)] => {
                let opcode = if let Case::Object(_) = case { Opcode::IfTag } else { Opcode::IfSameConstant };
                self.emit_jump(opcode, &[value], key(case), Label::Block(otherwise));
                return self.go_to(target, from);
            }
            _ => {}
        }
        let number = |case| match case {
            Case::Int(n) => Some(n),
            _ if switch.default.is_some() => None,
            Case::Immediate(immediate) => immediate.as_ctor().map(|ctor| ctor.0.into()),
            Case::Object(tag) => (tag.kind == Kind::Ctor).then_some(tag.index.into()),
        };
        let numbers: Option<Vec<i64>> = cases.iter().map(|&(case, _)| number(case)).collect();
        let bounds = numbers.as_ref().and_then(|numbers| Some((*numbers.iter().min()?, *numbers.iter().max()?)));
        let mut table = Box::new(JumpTable { keys: Vec::new(), targets: Vec::new(), default: otherwise.index() });
        let (opcode, first) = match (numbers, bounds) {
            (Some(numbers), Some((first, last))) if last - first < 4 * cases.len() as i64 + 8 => {
                table.targets = vec![table.default; (last - first + 1) as usize];
                numbers.iter().zip(&cases).for_each(|(n, case)| table.targets[(n - first) as usize] = case.1.index());
                (if let Case::Int(_) = cases[0].0 { Opcode::SwitchInt } else { Opcode::SwitchCtor }, first)
            }
            _ => {
                let mut sorted: Vec<_> = cases.iter().map(|&(case, target)| (key(case), target.index())).collect();
                sorted.sort_unstable();
                (table.keys, table.targets) = sorted.into_iter().unzip();
                (Opcode::SwitchSearch, 0)
            }
        };
        self.emit(opcode, &[value], first as u64, &raw const *table as usize);
        self.tables.push(table);
    }

    /// Moves a jump's arguments to its target's parameters, as if all at once.
    fn pass(&mut self, arguments: &[Atom], params: &[Var]) {
        let used = || arguments.iter().zip(params).filter(|&(_, &param)| self.uses[param] > 0);
        let constants: Vec<_> =
            used().filter(|(atom, _)| atom.is_constant()).map(|(&atom, &param)| (self.register(param), atom)).collect();
        let moves = used().filter_map(|(atom, &param)| Some([self.register(param), self.register(atom.var()?)]));
        let (mut pending, mut ordered): (Vec<_>, Vec<_>) =
            (moves.filter(|[to, from]| to != from).collect(), Vec::new());
        while !pending.is_empty() {
            let is_free = |&[to, _]: &[Register; 2]| {
                plant!(InterpreterMoveClobbers, return true);
                pending.iter().all(|&[_, from]| from != to)
            };
            if let Some(free) = pending.iter().position(is_free) {
                ordered.push(pending.swap_remove(free));
            } else {
                let (saved, temporary) = (pending[0][0], self.slots.count as Register);
                ordered.push([temporary, saved]);
                pending.iter_mut().filter(|[_, from]| *from == saved).for_each(|[_, from]| *from = temporary);
            }
        }
        for pair in ordered.chunks(2) {
            self.emit(if pair.len() == 2 { Opcode::Move2 } else { Opcode::Move }, pair.as_flattened(), 0, 0);
        }
        constants.into_iter().for_each(|(to, atom)| self.emit(Opcode::Constant, &[to], self.statics.word(atom).0, 0));
    }
}
