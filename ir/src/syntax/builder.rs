//! Writes a function's code, one block at a time.

use crate::{Atom, Block, BlockId, Body, Case, Exit, Inst, Op, Prim, Repr, Site, Switch, Test, Trail};

pub struct Builder {
    pub body: Body,
    /// The block that instructions go to.
    pub current: BlockId,
    /// What new instructions get.
    pub trail: Trail,
}

impl Default for Builder {
    fn default() -> Self {
        Self::new()
    }
}

impl Builder {
    pub fn new() -> Self {
        let mut body = Body::default();
        let current = body.blocks.push(Block::default());
        Self { body, current, trail: Trail::NONE }
    }

    /// For adding to code that has been written.
    pub fn reopen(body: &mut Body) -> Self {
        Self { body: std::mem::take(body), current: Body::ENTRY, trail: Trail::NONE }
    }

    pub fn block(&mut self) -> BlockId {
        self.body.blocks.push(Block::default())
    }

    /// A parameter for a tagged value.
    pub fn param(&mut self, block: BlockId) -> Atom {
        self.param_as(block, Repr::Tagged)
    }

    pub fn param_as(&mut self, block: BlockId, repr: Repr) -> Atom {
        let var = self.body.reprs.push(repr);
        self.body.blocks[block].params.push(var);
        Atom::Var(var)
    }

    /// A block of one parameter, for the branches of an expression to meet in.
    pub fn join(&mut self) -> (BlockId, Atom) {
        let block = self.block();
        (block, self.param(block))
    }

    pub fn emit(&mut self, op: Op, operands: &[Atom]) -> Atom {
        let inst = Inst { trail: self.trail, ..self.body.new_inst(op, operands) };
        let result = inst.result;
        self.body.blocks[self.current].insts.push(inst);
        Atom::Var(result)
    }

    pub fn field(&mut self, object: Atom, index: usize) -> Atom {
        self.emit(Op::Field(index as u32), &[object])
    }

    pub fn prim(&mut self, prim: Prim, operands: &[Atom]) -> Atom {
        self.emit(Op::Prim(prim, Site::NONE), operands)
    }

    pub fn exit(&mut self, exit: Exit, operands: &[Atom]) {
        let block = &mut self.body.blocks[self.current];
        block.trail = if matches!(exit, Exit::TailCall(_) | Exit::Raise(_)) { self.trail } else { Trail::NONE };
        (block.exit, block.operands) = (exit, operands.into());
    }

    pub fn jump(&mut self, target: BlockId, arguments: &[Atom]) {
        self.exit(Exit::Jump(target), arguments);
    }

    /// Goes on where the test holds, and gives the block where it does not.
    pub fn when(&mut self, test: Test, operands: &[Atom]) -> BlockId {
        let targets = [self.block(), self.block()];
        self.exit(Exit::Branch(test, targets), operands);
        self.current = targets[0];
        targets[1]
    }

    /// Ends the current block with what `leave` writes if the test gives `expected`, and goes on otherwise.
    pub fn leave_if(&mut self, test: Test, operands: &[Atom], expected: bool, leave: impl FnOnce(&mut Self)) {
        let fails = self.when(test, operands);
        let holds = self.current;
        self.current = if expected { holds } else { fails };
        leave(self);
        self.current = if expected { fails } else { holds };
    }

    /// Ends the current block with a switch, and gives its `count` new targets.
    pub fn switch(
        &mut self,
        on: Atom,
        cases: Vec<(Case, usize)>,
        default: Option<usize>,
        count: usize,
    ) -> Vec<BlockId> {
        let targets: Vec<_> = (0..count).map(|_| self.block()).collect();
        self.exit(Exit::Switch(Box::new(Switch { cases, default, targets: targets.clone() })), &[on]);
        targets
    }

    pub fn finish(mut self) -> Body {
        self.body.reorder();
        self.body
    }
}
