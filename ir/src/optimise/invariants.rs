//! Reads before a loop what each turn would read again: captured values, lengths and floats.

use crate::{Atom, Body, Exit, Mode, Op, Test, Var};
use cleat_frontend::id::Table;
use rustc_hash::FxHashMap;

/// Takes the code that [`loops`](super::loops) has made, once its unchanging parameters are gone.
pub(super) fn hoist(body: &mut Body, mode: Mode) {
    let Exit::Jump(header) = body.blocks[Body::ENTRY].exit else { return };
    let is_inside = body.loop_of(header);
    let inside = || body.blocks.iter().filter(|&(id, _)| is_inside[id]).flat_map(|(_, block)| &block.insts);
    // Across a call a value waits in memory, and reading it there is no cheaper.
    if !is_inside[header] || inside().any(|inst| inst.op.is_call() || matches!(inst.op, Op::Call(_))) {
        return;
    }
    let mut is_invariant = body.per_var(false);
    let entry = &body.blocks[Body::ENTRY];
    entry.params.iter().chain(entry.insts.iter().map(|inst| &inst.result)).for_each(|&var| is_invariant[var] = true);
    let (mut is_guarded, mut renamed, mut hoisted) = (body.per_block(false), body.per_var(None), FxHashMap::default());
    for id in body.blocks.ids().filter(|&id| is_inside[id]) {
        let mut block = std::mem::take(&mut body.blocks[id]);
        let mut early = Vec::new();
        block.insts.retain(|inst| {
            let (Op::Field(_) | Op::Length | Op::UnboxFloat, &[Atom::Var(operand)]) = (inst.op, &inst.operands[..])
            else {
                return true;
            };
            if is_guarded[id] || !is_invariant[operand] {
                return true;
            }
            let first = *hoisted.entry((inst.op, renamed[operand].unwrap_or(operand))).or_insert_with(|| {
                early.push(inst.clone());
                inst.result
            });
            (is_invariant[inst.result], renamed[inst.result]) = (true, Some(first));
            false
        });
        if is_guarded[id] || may_tell_kind(&block.exit, &block.operands, &is_invariant, mode) {
            block
                .exit
                .targets()
                .iter()
                .filter(|&&target| target != header)
                .for_each(|&target| is_guarded[target] = true);
        }
        body.blocks[id] = block;
        body.blocks[Body::ENTRY].insts.append(&mut early);
    }
    body.replace_uses(|atom| atom.var().and_then(|var| renamed[var]).map_or(atom, Atom::Var));
}

/// Whether a read that comes after this exit may rely on it for the kind of an unchanging value.
fn may_tell_kind(exit: &Exit, operands: &[Atom], is_invariant: &Table<Var, bool>, mode: Mode) -> bool {
    let varies = operands.iter().any(|atom| atom.var().is_some_and(|var| !is_invariant[var]));
    match exit {
        Exit::Jump(_)
        | Exit::Branch(Test::Below | Test::Less | Test::LessEqual | Test::FloatLess | Test::FloatLessEqual, _) => false,
        Exit::Branch(Test::Same, _) | Exit::Switch(_) => !varies || mode.retypes || mode.checks_kinds,
        _ => true,
    }
}
