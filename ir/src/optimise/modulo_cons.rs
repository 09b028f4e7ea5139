//! Tail recursion modulo cons: `x :: f y` allocates the cell first, and loops to fill its hole.

use crate::analysis::use_counts;
use crate::{Atom, Block, Body, Callee, Exit, FuncId, Inst, Kind, Op, Tag, Var};

pub(super) fn make_loop(body: &mut Body, id: FuncId) {
    let (itself, uses) = (Callee::Direct(id), use_counts(body));
    let holes: Vec<_> =
        body.blocks.values().map(|block| hole_of(block, itself).filter(|&(_, r)| uses[r] == 1)).collect();
    let Some(&(field, _)) = holes.iter().flatten().next() else { return };
    if holes.iter().flatten().filter(|&&(other, _)| other == field).count() != body.inner_calls(itself) {
        return;
    }

    // The first turn has no hole to fill, so it keeps the code as it is. The others run in a copy.
    let header = body.append_copy();
    let (root, pending) = (body.new_var(), body.new_var());
    body.blocks[header].params.extend([root, pending]);
    for (index, id) in body.blocks.ids().enumerate() {
        let mut block = std::mem::take(&mut body.blocks[id]);
        let (is_later, spare) = (id >= header, body.new_var());
        let fill = |value| Inst::new(spare, Op::SetField(field as u32), &[Atom::Var(pending), value]);
        if holes[index % holes.len()].is_some() {
            let (mut alloc, call) = (block.insts.pop().expect("the allocation"), block.insts.pop().expect("the call"));
            let cell = Atom::Var(alloc.result);
            alloc.operands[field] = Atom::HOLE;
            block.insts.extend([alloc].into_iter().chain(is_later.then(|| fill(cell))));
            (block.exit, block.operands) = (Exit::Jump(header), call.operands);
            block.operands.extend([if is_later { Atom::Var(root) } else { cell }, cell]);
        } else if is_later && block.exit == Exit::TailCall(itself) {
            block.exit = Exit::Jump(header);
            block.operands.extend([root, pending].map(Atom::Var));
        } else if is_later && matches!(block.exit, Exit::Return | Exit::TailCall(_)) {
            let last = super::thunks::take_result(body, &mut block);
            block.insts.push(fill(last));
            block.operands.push(Atom::Var(root));
        }
        body.blocks[id] = block;
    }
    body.reorder();
}

/// Whether the result of some recursive call goes into an object, so that [`make_loop`] may apply later.
pub(super) fn stores_result(body: &Body, itself: Callee) -> bool {
    let insts = || body.blocks.values().flat_map(|block| &block.insts);
    let is_stored =
        |var| insts().any(|inst| matches!(inst.op, Op::Alloc(_)) && inst.operands.contains(&Atom::Var(var)));
    insts().any(|inst| inst.op == Op::Call(itself) && is_stored(inst.result))
}

/// If the block ends by returning an object that holds the result of recursion: that field and result.
fn hole_of(block: &Block, itself: Callee) -> Option<(usize, Var)> {
    let [.., call, alloc] = &block.insts[..] else { return None };
    let is_data = matches!(alloc.op, Op::Alloc(Tag { kind: Kind::Ctor | Kind::Tuple, .. }));
    let is_returned = block.exit == Exit::Return && block.operands[0] == Atom::Var(alloc.result);
    let field = alloc.operands.iter().position(|&atom| atom == Atom::Var(call.result))?;
    (call.op == Op::Call(itself) && is_data && is_returned).then_some((field, call.result))
}
