//! Puts a `try`'s handler inside its function, and makes raising a jump or a return.
//!
//! If all the functions that the body can call are known, each gets a *twin* that records an error and gives `NOTHING`
//! where the original raises. The `try` is then a call of its body's twin, which is inlined like any other.

use super::Job;
use crate::{
    Arith, Atom, Body, Builder, Callee, Check, Exit, Fault, FuncId, Function, Module, Op, Origin, Prim, Role, Static,
    Test,
};
use rustc_hash::FxHashMap;

/// None for a function that may call unknown code.
pub(super) type Twins = FxHashMap<FuncId, Option<FuncId>>;

impl Job<'_> {
    /// Gives whether there was any such `try`.
    pub(super) fn inline_handlers(&mut self) -> bool {
        let mode = self.module.mode;
        // Further in, some of the functions are still being simplified.
        if !mode.catches || mode.strategy.delays() || mode.rebinds || self.optimiser.depth > 0 {
            return false;
        }
        let (mut made, mut changed) = (self.body.per_var(None), false);
        for id in self.body.blocks.ids() {
            for at in 0..self.body.blocks[id].insts.len() {
                let inst = &self.body.blocks[id].insts[at];
                let (closure, attempt) = match (inst.op, inst.operands.first()) {
                    (Op::Alloc(tag), _) => {
                        made[inst.result] = tag.function();
                        continue;
                    }
                    (Op::Try, Some(&closure @ Atom::Var(var))) => (closure, made[var]),
                    (Op::Try, Some(&closure @ Atom::Static(id)))
                        if let Static::Object(tag, _) = self.module.statics[id] =>
                    {
                        (closure, tag.function())
                    }
                    _ => continue,
                };
                if let Some(twin) = attempt.and_then(|attempt| self.twin(self.module.functions[attempt].base)) {
                    let inst = &mut self.body.blocks[id].insts[at];
                    inst.operands = [Atom::UNIT, closure][..self.module.functions[twin].param_count()].into();
                    (inst.op, changed) = (Op::Call(Callee::Direct(twin)), true);
                }
            }
        }
        changed
    }

    fn twin(&mut self, root: FuncId) -> Option<FuncId> {
        if !self.optimiser.twins.contains_key(&root) {
            let Some(bodies) = self.lacking_twins(root) else { return *self.optimiser.twins.entry(root).or_default() };
            for &(original, _) in &bodies {
                let twin = Function {
                    origin: Origin::Twin,
                    role: Role::Function,
                    base: self.module.functions.next_id(),
                    ..self.module.functions[original].clone()
                };
                self.optimiser.twins.insert(original, Some(self.module.functions.push(twin)));
            }
            for (original, mut body) in bodies {
                return_errors(&mut body, self.module, &self.optimiser.twins);
                self.module.functions[self.optimiser.twins[&original]?].body = body.into();
            }
        }
        self.optimiser.twins[&root]
    }

    /// The code of all that `root` leads to, unless it has a twin.
    fn lacking_twins(&mut self, root: FuncId) -> Option<Vec<(FuncId, Body)>> {
        let (mut found, mut pending) = (Vec::<(FuncId, Body)>::new(), vec![root]);
        while let Some(function) = pending.pop() {
            if let Some(&known) = self.optimiser.twins.get(&function) {
                known?;
                continue;
            }
            if found.iter().any(|&(other, _)| other == function) {
                continue;
            }
            let source = self
                .optimiser
                .simplified(self.module, function)
                .filter(|_| found.len() < self.module.thresholds.most_twins)?;
            let is_unfit = |op| matches!(op, Op::Prim(prim, _) if prim.needs_context() || prim == Prim::Show && self.module.mode.thunks);
            if source.body.blocks.values().flat_map(|block| &block.insts).any(|inst| is_unfit(inst.op)) {
                return None;
            }
            for (callee, ..) in source.body.calls() {
                let Callee::Direct(callee) = callee else { return None };
                pending.push(callee);
            }
            found.push((function, source.body.clone()));
        }
        Some(found)
    }
}

fn return_errors(body: &mut Body, module: &mut Module, twins: &Twins) {
    let twin = |callee| match callee {
        Callee::Direct(function) => Callee::Direct(twins[&function].expect("every callee has a twin")),
        other => other,
    };
    let give_nothing = |code: &mut Builder| code.exit(Exit::Return, &[Atom::NOTHING]);
    let mut code = Builder::reopen(body);
    for id in code.body.blocks.ids() {
        let block = &mut code.body.blocks[id];
        let (insts, exit, operands, trail) =
            (std::mem::take(&mut block.insts), block.exit.clone(), block.operands.clone(), block.trail);
        code.current = id;
        for mut inst in insts {
            match inst.op {
                Op::Arith(arith, Check::Raises(site)) => {
                    let divides = matches!(arith, Arith::Divide | Arith::Remainder);
                    let zero = divides.then_some((Test::Same, [inst.operands[1], Atom::Int(0)], true, Fault::Divide));
                    for (test, operands, fails_if, fault) in zero.into_iter().chain([(
                        Test::Fits(arith),
                        [inst.operands[0], inst.operands[1]],
                        false,
                        Fault::Overflow,
                    )]) {
                        code.leave_if(test, &operands, fails_if, |code| {
                            code.emit(Op::Catch(module.faults.intern((fault, site))), &[Atom::NOTHING]);
                            give_nothing(code);
                        });
                    }
                    inst.op = Op::Arith(arith, Check::Safe);
                }
                Op::Call(callee) => inst.op = Op::Call(twin(callee)),
                Op::Prim(prim, site) if prim.may_raise() => inst.op = Op::TryPrim(prim, site),
                _ => {}
            }
            let (result, may_fail) = (Atom::Var(inst.result), matches!(inst.op, Op::Call(_) | Op::TryPrim(..)));
            code.body.blocks[code.current].insts.push(inst);
            if may_fail {
                code.leave_if(Test::Same, &[result, Atom::NOTHING], true, give_nothing);
            }
        }
        code.trail = trail;
        match exit {
            Exit::TailCall(callee) => code.exit(Exit::TailCall(twin(callee)), &operands),
            Exit::Raise(fault) if module.faults[fault].0.is_catchable() => {
                code.emit(Op::Catch(fault), &[operands.first().copied().unwrap_or(Atom::NOTHING)]);
                give_nothing(&mut code);
            }
            _ => code.exit(exit, &operands),
        }
    }
    *body = code.finish();
}
