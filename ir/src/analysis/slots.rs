//! Gives variables places in a frame, so that two that are live at once never share one.

use super::Liveness;
use crate::{Atom, BlockId, Body, Exit, Var};
use cleat_frontend::define_id;
use cleat_frontend::id::{Id, Table};
use smallvec::SmallVec;

define_id!(pub Slot);

pub struct Slots {
    of: Table<Var, Option<Slot>>,
    pub count: usize,
}

impl Slots {
    /// Places the variables that `wanted` picks. If that includes the function's parameters, they
    /// get the first slots, in order.
    pub fn assign(body: &Body, liveness: &Liveness, wanted: impl Fn(Var) -> bool) -> Self {
        let mut colouring = Colouring {
            slots: Self { of: body.per_var(None), count: 0 },
            partner: body.per_var(None),
            taken: Vec::new(),
            wanted: &wanted,
        };
        for block in body.blocks.values() {
            if let Exit::Jump(target) = block.exit {
                for (argument, &param) in block.operands.iter().zip(&body.blocks[target].params) {
                    if let Atom::Var(argument) = *argument {
                        colouring.partner[argument] = Some(param);
                        colouring.partner[param].get_or_insert(argument);
                    }
                }
            }
        }
        body.blocks.ids().for_each(|id| colouring.block(body, liveness, id));
        colouring.slots
    }

    pub fn get(&self, var: Var) -> Option<Slot> {
        self.of[var]
    }
}

/// In SSA form one greedy pass in reverse postorder needs no more slots than are ever live.
struct Colouring<'a> {
    slots: Slots,
    /// A variable across a jump, whose slot would save a move.
    partner: Table<Var, Option<Var>>,
    taken: Vec<bool>,
    wanted: &'a dyn Fn(Var) -> bool,
}

impl Colouring<'_> {
    fn block(&mut self, body: &Body, liveness: &Liveness, id: BlockId) {
        let block = &body.blocks[id];
        let mut live = liveness.before_exit(block);
        let mut last_uses = Vec::with_capacity(block.insts.len());
        for inst in block.insts.iter().rev() {
            let used = live.remove(inst.result);
            let operands = inst.operands.iter().filter_map(|atom| atom.var());
            last_uses.push((used, operands.filter(|&var| live.insert(var)).collect::<SmallVec<[Var; 4]>>()));
        }

        self.taken.fill(false);
        liveness.live_in[id].vars().iter().for_each(|&var| self.mark(var, true));
        // Parameters that can stay where their argument is choose first.
        for &param in &block.params {
            if id != Body::ENTRY && self.free_partner_slot(param).is_some() {
                self.place(param);
            }
        }
        for &param in &block.params {
            if self.slots.of[param].is_none() {
                self.place(param);
            }
        }
        block.params.iter().filter(|&&param| !live.contains(param)).for_each(|&param| self.mark(param, false));
        for (inst, (used, dying)) in block.insts.iter().zip(last_uses.into_iter().rev()) {
            dying.into_iter().for_each(|var| self.mark(var, false));
            self.place(inst.result);
            self.mark(inst.result, used);
        }
    }

    fn mark(&mut self, var: Var, taken: bool) {
        if let Some(slot) = self.slots.of[var] {
            self.taken[slot.index()] = taken;
        }
    }

    fn free_partner_slot(&self, var: Var) -> Option<Slot> {
        self.slots.of[self.partner[var]?].filter(|slot| !self.taken[slot.index()])
    }

    fn place(&mut self, var: Var) {
        if !(self.wanted)(var) {
            return;
        }
        let free = self.free_partner_slot(var).or_else(|| self.taken.iter().position(|taken| !taken).map(Slot::new));
        self.slots.of[var] = Some(free.unwrap_or_else(|| {
            self.taken.push(false);
            self.slots.count += 1;
            Slot::new(self.taken.len() - 1)
        }));
        self.mark(var, true);
    }
}
