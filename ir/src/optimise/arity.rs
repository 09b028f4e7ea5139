//! Arity raising: where the closure that a call returns is applied at once, one function does both.
//!
//! That function is the callee with the application at each of its ends, so the closure need not be made. No work is
//! repeated, since the call and the application each ran once before.

use super::Job;
use crate::analysis::use_counts;
use crate::{Atom, Block, Body, Callee, Exit, FuncId, Function, Inst, Kind, Op, Origin, Role, Static};

/// Whether the instruction gives the same before a call as after it.
fn ignores_calls(inst: &Inst) -> bool {
    inst.op.is_pure() && (inst.op.is_function() || matches!(inst.op, Op::Alloc(_) | Op::Postponed(_) | Op::BoxFloat))
}

impl Job<'_> {
    pub(super) fn raise_arities(&mut self) {
        let (uses, mut body) = (use_counts(&self.body), std::mem::take(&mut self.body));
        for block in body.blocks.values_mut() {
            for at in (0..block.insts.len()).rev() {
                if uses[block.insts[at].result] == 1 {
                    self.join_application(block, at);
                }
            }
        }
        self.pass("arity", |old| *old = body);
    }

    /// Joins the instruction, if it is a call, to the application of its result.
    fn join_application(&mut self, block: &mut Block, at: usize) -> Option<()> {
        let call = block.insts[at].clone();
        let (Op::Call(Callee::Direct(callee)), false) = (call.op, call.trail.is_pinned()) else { return None };
        let next = (at + 1..block.insts.len()).find(|&next| !ignores_calls(&block.insts[next]));
        let (op, operands) = match next {
            Some(next) => (Some(block.insts[next].op), &mut block.insts[next].operands),
            None => (block.exit.op(), &mut block.operands),
        };
        let (&closure, arguments) = operands.split_last()?;
        if op != Some(Op::Call(Callee::Closure)) || closure != Atom::Var(call.result) {
            return None;
        }
        let (own, own_closure) = call.operands.split_at(self.module.functions[callee].arity as usize);
        let raised = Callee::Direct(self.raised(callee, arguments.len())?);
        *operands = [own, arguments, own_closure].concat().into();
        match next {
            Some(next) => block.insts[next].op = Op::Call(raised),
            None => block.exit = Exit::TailCall(raised),
        }
        block.insts.remove(at);
        Some(())
    }

    fn raised(&mut self, callee: FuncId, more: usize) -> Option<FuncId> {
        if let Some(&known) = self.optimiser.raised.get(&(callee, more)) {
            return Some(known);
        }
        let function = self.module.functions[callee].clone();
        let arity = function.arity as usize;
        let is_fit = function.role == Role::Function && function.convention.is_plain() && !function.is_twin();
        if !is_fit || arity == 0 || arity + more > self.module.thresholds.most_raised_arity {
            return None;
        }
        let source = self
            .optimiser
            .simplified(self.module, function.base)
            .filter(|source| self.returns_own_closure(&source.body))?;
        let (body, base) = (applied(source.body.clone(), arity, more).into(), self.module.functions.next_id());
        let raised = Function {
            origin: Origin::Raised,
            arity: (arity + more) as u32,
            base,
            body,
            reaches_update: true,
            ..function
        };
        Some(*self.optimiser.raised.entry((callee, more)).or_insert(self.module.functions.push(raised)))
    }

    fn returns_own_closure(&self, body: &Body) -> bool {
        let mut is_closure = body.per_var(false);
        for inst in body.blocks.values().flat_map(|block| &block.insts) {
            is_closure[inst.result] = matches!(inst.op, Op::Alloc(tag) if tag.kind == Kind::Closure);
        }
        body.blocks.values().filter(|block| block.exit == Exit::Return).any(|block| match block.operands[0] {
            Atom::Var(var) => is_closure[var],
            Atom::Static(id) => matches!(self.module.statics[id], Static::Object(tag, _) if tag.kind == Kind::Closure),
            Atom::Int(_) | Atom::Immediate(_) => false,
        })
    }
}

/// The code that applies the result of `body` to `more` arguments, which follow its own.
fn applied(mut body: Body, arity: usize, more: usize) -> Body {
    let arguments: Vec<_> = (0..more).map(|_| body.new_var()).collect();
    body.blocks[Body::ENTRY].params.splice(arity..arity, arguments.iter().copied());
    for id in body.blocks.ids() {
        let mut block = std::mem::take(&mut body.blocks[id]);
        if matches!(block.exit, Exit::Return | Exit::TailCall(_)) {
            let closure = super::thunks::take_result(&mut body, &mut block);
            block.operands = arguments.iter().map(|&var| Atom::Var(var)).chain([closure]).collect();
            block.exit = Exit::TailCall(Callee::Closure);
        }
        body.blocks[id] = block;
    }
    body
}
