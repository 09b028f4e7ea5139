//! Cheap eagerness: a thunk or delay is computed where it is made, if that has no effect and takes few steps.

use super::calls::{is_worth_trying, makes_thunk};
use super::knowledge::Made;
use super::{Manner, Simplifier};
use crate::{Atom, Body, Callee, Exit, Inst, Kind, Module, Op, Operands, Shape, Tag, Var};
use cleat_frontend::id::Table;

/// Whether a value would do for each variable in place of its thunk. It would not where an earlier round knew the
/// thunk's code, and has called or inlined that instead of forcing it.
pub(super) fn replaceable(module: &Module, body: &Body) -> Table<Var, bool> {
    let mut replaceable = body.per_var(true);
    let runs_thunk = |callee| match callee {
        Callee::Direct(function) => module.functions[function].arity == 0,
        Callee::Unshared(_) => true,
        Callee::Closure | Callee::Force => false,
    };
    for block in body.blocks.values().rev() {
        let needs_thunk = |index: usize| match block.exit {
            Exit::Jump(target) => !replaceable[body.blocks[target].params[index]],
            Exit::TailCall(callee) => runs_thunk(callee),
            _ => false,
        };
        let at_exit: Operands =
            (0..block.operands.len()).filter(|&index| needs_thunk(index)).map(|index| block.operands[index]).collect();
        let opens_thunk = |inst: &&Inst| {
            matches!(inst.op, Op::Postponed(_)) || matches!(inst.op, Op::Call(callee) if runs_thunk(callee))
        };
        let opened = block.insts.iter().filter(opens_thunk).flat_map(|inst| &inst.operands);
        opened.chain(&at_exit).filter_map(|atom| atom.var()).for_each(|var| replaceable[var] = false);
    }
    replaceable
}

impl Simplifier<'_> {
    /// `result` is the allocation's variable in the code that is being copied.
    pub(super) fn may_speculate(&self, tag: Tag, result: Var) -> bool {
        tag.kind.is_indirection() && self.depth == 0 && self.replaceable.get(result) == Some(&true)
    }

    /// A thunk or delay, or its value if that turns out to be at hand.
    pub(super) fn speculate(&mut self, tag: Tag, captures: &[Atom]) -> Atom {
        if let Some(constant) = self.fold(Op::Alloc(tag), captures) {
            return constant;
        }
        let mode = self.module.mode;
        // These can tell an evaluated term from an unevaluated one.
        let is_visible = mode.rebinds || mode.checks_kinds && !mode.strategy.delays();
        if is_visible || captures.contains(&Atom::HOLE) {
            return self.emit(Op::Alloc(tag), captures);
        }
        let source = tag.function().and_then(|function| self.optimiser.simplified(self.module, function));
        // A thunk that a delay makes is new at each use.
        let Some(source) = source.filter(|source| {
            is_worth_trying(source, self.module.thresholds) && !(tag.kind == Kind::Delay && makes_thunk(source))
        }) else {
            return self.emit(Op::Alloc(tag), captures);
        };
        // Its code only reads its fields, so this stand-in never reaches the output.
        let stand_in = Atom::Var(self.code.body.new_var());
        self.define(stand_in, Shape::Any, Made::Object(captures.into()));
        let mut ends = self.inline(&source, &[stand_in], Manner::Tentatively);
        if self.give_up(ends.gave_up).is_some() {
            let thunk = self.emit(Op::Alloc(tag), captures);
            ends.returned.push(self.arrival(vec![thunk]));
        }
        self.merge(ends.returned, |_| false).expect("every path returns or gives up")[0]
    }
}
