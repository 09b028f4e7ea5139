//! Removes unused values, parameters that only ever get one value, and branches that decide nothing.

use crate::{Atom, Body, Exit, Op, Var, plant};
use cleat_frontend::id::Table;

pub(super) fn remove(body: &mut Body) {
    forward_fixed_parameters(body);
    remove_unused(body);
    while remove_idle_branches(body) {
        body.reorder();
        remove_unused(body);
    }
}

/// The arguments that jumps pass to each parameter.
fn incoming(body: &Body) -> Table<Var, Vec<Atom>> {
    let mut incoming = body.per_var(Vec::new());
    for block in body.blocks.values() {
        if let Exit::Jump(target) = block.exit {
            body.blocks[target]
                .params
                .iter()
                .zip(&block.operands)
                .for_each(|(&param, &atom)| incoming[param].push(atom));
        }
    }
    incoming
}

fn forward_fixed_parameters(body: &mut Body) {
    let (incoming, mut replacement) = (incoming(body), body.per_var(None));
    let resolve = |replacement: &Table<Var, Option<Atom>>, mut atom: Atom| {
        while let Some(next) = atom.var().and_then(|var| replacement[var]) {
            atom = next;
        }
        atom
    };
    let params: Vec<_> = body.blocks.values().skip(1).flat_map(|block| block.params.iter().copied()).collect();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &param in &params {
            let mut others =
                incoming[param].iter().map(|&atom| resolve(&replacement, atom)).filter(|&a| a != Atom::Var(param));
            let (Some(first), None) = (others.next(), replacement[param]) else { continue };
            let differing = others.find(|&other| other != first);
            plant!(LoopParameterFixed, let differing = differing.filter(|other| !other.is_constant()));
            if differing.is_none() {
                (replacement[param], changed) = (Some(first), true);
            }
        }
    }
    body.replace_uses(|atom| resolve(&replacement, atom));
}

fn remove_unused(body: &mut Body) {
    let is_removable = |op: Op| {
        plant!(
            DeadArithmeticDropped,
            if let Op::Arith(..) = op {
                return true;
            }
        );
        op.is_pure()
    };
    let (mut needs, mut pending) = (incoming(body), Vec::new());
    for block in body.blocks.values() {
        for inst in &block.insts {
            let needed = if is_removable(inst.op) { &mut needs[inst.result] } else { &mut pending };
            needed.extend(inst.operands.iter().filter(|atom| !atom.is_constant()));
        }
        if !matches!(block.exit, Exit::Jump(_)) {
            pending.extend(&block.operands);
        }
    }
    let mut used = body.per_var(false);
    while let Some(atom) = pending.pop() {
        if let Atom::Var(var) = atom {
            used[var] = true;
            pending.append(&mut needs[var]);
        }
    }
    for id in body.blocks.ids() {
        if let Exit::Jump(target) = body.blocks[id].exit {
            let passed = body.blocks[target].params.iter().zip(&body.blocks[id].operands);
            body.blocks[id].operands = passed.filter(|&(&param, _)| used[param]).map(|(_, &atom)| atom).collect();
        }
        body.blocks[id].insts.retain(|inst| used[inst.result] || !is_removable(inst.op));
    }
    body.blocks.values_mut().skip(1).for_each(|block| block.params.retain(|&param| used[param]));
}

fn remove_idle_branches(body: &mut Body) -> bool {
    let mut changed = false;
    for id in body.blocks.ids().rev() {
        let (Exit::Branch(..) | Exit::Switch(_), [first, rest @ ..]) =
            (&body.blocks[id].exit, body.blocks[id].exit.targets())
        else {
            continue;
        };
        let first = &body.blocks[*first];
        let only_leaves = first.insts.is_empty() && matches!(first.exit, Exit::Jump(_) | Exit::Return);
        if only_leaves && rest.iter().all(|&other| body.blocks[other] == *first) {
            (body.blocks[id].exit, body.blocks[id].operands) = (first.exit.clone(), first.operands.clone());
            changed = true;
        }
    }
    changed
}
