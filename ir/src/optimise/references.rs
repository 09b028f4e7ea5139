//! Turns a reference that is only read and written, and never passed on, into variables.

use crate::analysis::{Liveness, predecessor_counts};
use crate::{Atom, Body, Exit, Inst, Kind, Op, Tag, Var};
use rustc_hash::FxHashMap;

/// Gives whether there was any. `body` has no loops.
pub(super) fn promote(body: &mut Body) -> bool {
    let insts = || body.blocks.values().flat_map(|block| &block.insts);
    let is_made = |inst: &&Inst| inst.op == Op::Alloc(Tag::plain(Kind::Ref));
    if !insts().any(|inst| is_made(&inst)) {
        return false;
    }
    let mut is_private = body.per_var(false);
    insts().filter(is_made).for_each(|inst| is_private[inst.result] = true);
    let passed = insts().flat_map(|inst| &inst.operands[usize::from(matches!(inst.op, Op::Load | Op::Store(_)))..]);
    for var in passed.chain(body.blocks.values().flat_map(|block| &block.operands)).filter_map(|atom| atom.var()) {
        is_private[var] = false;
    }
    if !is_private.values().any(|&is_private| is_private) {
        return false;
    }

    let (liveness, predecessors) = (Liveness::of(body), predecessor_counts(body));
    let (mut on_entry, mut loaded) = (body.per_block(FxHashMap::<Var, Atom>::default()), body.per_var(None));
    for id in body.blocks.ids() {
        let live_into = |block| liveness.live_in[block].vars().iter().copied().filter(|&var| is_private[var]);
        let mut held = std::mem::take(&mut on_entry[id]);
        if predecessors[id] > 1 {
            for reference in live_into(id) {
                let param = body.new_var();
                body.blocks[id].params.push(param);
                held.insert(reference, Atom::Var(param));
            }
        }
        let block = &mut body.blocks[id];
        block.insts.retain(|inst| {
            let resolved = |atom: Atom| atom.var().and_then(|var| *loaded.get(var)?).unwrap_or(atom);
            match (inst.op, &inst.operands[..]) {
                (Op::Alloc(_), &[value]) if is_private[inst.result] => _ = held.insert(inst.result, resolved(value)),
                (Op::Store(_), &[Atom::Var(reference), _, value]) if is_private[reference] => {
                    _ = held.insert(reference, resolved(value))
                }
                (Op::Load, &[Atom::Var(reference), _]) if is_private[reference] => {
                    loaded[inst.result] = Some(held[&reference])
                }
                _ => return true,
            }
            false
        });
        match block.exit {
            Exit::Jump(target) if predecessors[target] > 1 => {
                block.operands.extend(live_into(target).map(|reference| held[&reference]))
            }
            _ => {
                for &target in block.exit.targets() {
                    on_entry[target] = live_into(target).map(|reference| (reference, held[&reference])).collect();
                }
            }
        }
    }
    body.replace_uses(|atom| atom.var().and_then(|var| *loaded.get(var)?).unwrap_or(atom));
    true
}
