//! A body, with what the simplifier needs to know to copy it.

use crate::analysis::Liveness;
use crate::optimise::strictness;
use crate::{BlockId, Body, Callee, Exit, FuncId, Inst, Op, Prim, Var};
use cleat_frontend::id::Table;

pub(in crate::optimise) struct Source {
    pub body: Body,
    pub size: usize,
    pub liveness: Liveness,
    /// Whether a variable is needed whole, rather than only taken apart.
    pub escapes: Table<Var, bool>,
    /// Whether a block starts some path to a result that can be tried out and abandoned unseen, if
    /// the closures that it applies turn out to be cheap too.
    pub is_cheap: Table<BlockId, bool>,
    pub is_recursive: bool,
    pub forced_first: Vec<usize>,
}

impl Source {
    pub fn new(body: Body, function: FuncId) -> Self {
        let (mut escapes, mut is_cheap) = (body.per_var(false), body.per_block(false));
        for (id, block) in body.blocks.iter().rev() {
            let only_looks =
                |op| matches!(op, Op::Field(_) | Op::Test(_) | Op::Call(Callee::Force) | Op::Prim(Prim::Lookup, _));
            let stored = block.insts.iter().filter(|inst| !only_looks(inst.op)).flat_map(|inst| &inst.operands);
            stored.filter_map(|atom| atom.var()).for_each(|var| escapes[var] = true);
            for (index, var) in block.operands.iter().enumerate().filter_map(|(index, atom)| Some((index, atom.var()?)))
            {
                escapes[var] |= match block.exit {
                    Exit::Jump(target) => escapes[body.blocks[target].params[index]],
                    Exit::Branch(..) | Exit::Switch(_) => false,
                    _ => true,
                };
            }
            let is_unseen = |op: Op| match op {
                Op::Alloc(tag) => !tag.kind.is_mutable(),
                Op::Test(_) | Op::Postponed(_) | Op::BoxFloat | Op::Call(Callee::Force | Callee::Closure) => true,
                _ => op.is_function(),
            };
            is_cheap[id] = block.insts.iter().all(|inst| is_unseen(inst.op))
                && (matches!(block.exit, Exit::Return | Exit::TailCall(Callee::Force | Callee::Closure))
                    || block.exit.targets().iter().any(|&target| is_cheap[target]));
        }
        let is_recursive = body.calls().any(|(callee, ..)| callee == Callee::Direct(function));
        Self {
            size: body.size(),
            liveness: Liveness::of(&body),
            forced_first: strictness::forced_first(&body),
            escapes,
            is_cheap,
            is_recursive,
            body,
        }
    }

    /// A block's parameters, then the other variables that it or its successors use.
    pub fn inputs(&self, block: BlockId) -> impl Iterator<Item = Var> {
        self.body.blocks[block].params.iter().chain(self.liveness.live_in[block].vars()).copied()
    }

    /// The instructions on the cheap paths, if there is one.
    pub fn cheap_insts(&self) -> Option<impl Iterator<Item = &Inst>> {
        let cheap = self.body.blocks.iter().filter(|&(id, _)| self.is_cheap[id]);
        self.is_cheap[Body::ENTRY].then(|| cheap.flat_map(|(_, block)| &block.insts))
    }
}
