//! Turns a function's tail calls to itself into jumps.

use crate::{Atom, Block, Body, Callee, Exit, FuncId};

pub(super) fn make_loop(body: &mut Body, id: FuncId) {
    let recursion = Exit::TailCall(Callee::Direct(id));
    if !body.blocks.values().any(|block| block.exit == recursion) {
        return;
    }
    let old_entry = std::mem::take(&mut body.blocks[Body::ENTRY]);
    let params: Vec<_> = old_entry.params.iter().map(|_| body.new_var()).collect();
    let header = body.blocks.push(old_entry);
    let operands = params.iter().map(|&param| Atom::Var(param)).collect();
    body.blocks[Body::ENTRY] = Block { params, exit: Exit::Jump(header), operands, ..Block::default() };
    body.blocks.values_mut().filter(|block| block.exit == recursion).for_each(|block| block.exit = Exit::Jump(header));
    body.reorder();
}
