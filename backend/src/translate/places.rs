//! Where each variable's value is: in a register, in its frame slot, or in both.
//!
//! Cranelift's own stack maps spill a value where it is defined. Here a value is stored only on a
//! path that reaches a call, once, and loaded again only where it is used. The collector updates
//! the slots, so no pointer is ever kept in a register across a safepoint.

use super::control::Edges;
use super::{Translator, is_safepoint};
use cleat_frontend::id::Table;
use cleat_ir::analysis::{LiveSet, Liveness, Slots};
use cleat_ir::{Atom, BlockId, Body, Op, Repr, Var, plant};
use cleat_machine::abi::Possible;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{
    self as clif, BlockArg, InstBuilder, StackSlotData, StackSlotKind, UserStackMapEntry, Value,
};
use cranelift_frontend::FunctionBuilder;

#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    pub register: Option<Value>,
    pub is_stored: bool,
    /// Known to be no pointer.
    pub is_plain: bool,
}

pub(super) struct Places {
    pub of: Table<Var, Place>,
    slots: Slots,
    frame: clif::StackSlot,
}

/// A rarely taken path that is being written, and where it rejoins the usual one.
pub(super) struct Detour {
    pub rejoin: clif::Block,
    /// The variables whose registers it loses, with their places before it.
    saved: Vec<(Var, Place)>,
}

impl Places {
    pub fn new(
        body: &Body,
        liveness: &Liveness,
        possible: Possible,
        edges: &Table<BlockId, Edges>,
        builder: &mut FunctionBuilder<'_>,
    ) -> Self {
        let mut needs_slot = body.per_var(false);
        for (id, block) in body.blocks.iter() {
            let across = liveness.across(block, |inst| is_safepoint(inst, possible));
            let fields =
                block.insts.iter().filter(|inst| matches!(inst.op, Op::Alloc(_))).flat_map(|inst| &inst.operands);
            let invariant = if edges[id].loop_makes_calls { liveness.live_in[id].vars() } else { &[] };
            let vars = across
                .iter()
                .flat_map(LiveSet::vars)
                .chain(invariant)
                .copied()
                .chain(fields.filter_map(|atom| atom.var()));
            vars.for_each(|var| needs_slot[var] = true);
        }
        let slots = Slots::assign(body, liveness, |var| needs_slot[var]);
        let frame =
            builder.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 8 * slots.count as u32, 3));
        Self { of: body.per_var(Place::default()), slots, frame }
    }

    fn offset(&self, var: Var) -> u32 {
        8 * self.slots.get(var).expect("a variable that is live across a safepoint has a slot").0
    }
}

impl Translator<'_> {
    pub(super) fn type_of(&self, var: Var) -> clif::Type {
        if self.unit.body.reprs[var] == Repr::RawFloat { F64 } else { I64 }
    }

    pub(super) fn define(&mut self, var: Var, value: Value, is_plain: bool) {
        self.places.of[var] = Place { register: Some(value), is_stored: false, is_plain };
    }

    pub(super) fn value(&mut self, atom: Atom) -> Value {
        let Atom::Var(var) = atom else {
            return self.constant(self.word_of(atom).expect("it is a constant").0);
        };
        let offset = |this: &Self| this.places.offset(var) as i32;
        let value = self.places.of[var].register.unwrap_or_else(|| {
            let (offset, ty) = (offset(self), self.type_of(var));
            self.builder.ins().stack_load(I64, ty, self.places.frame, offset)
        });
        *self.places.of[var].register.insert(value)
    }

    /// The value of an operand that the IR guarantees to be an integer.
    pub(super) fn integer(&mut self, atom: Atom) -> Value {
        if let Atom::Var(var) = atom {
            self.places.of[var].is_plain = true;
        }
        self.value(atom)
    }

    /// Leaves the variable in its slot alone.
    pub(super) fn spill(&mut self, var: Var) {
        let place = &mut self.places.of[var];
        if let (Some(value), false) = (place.register.take(), std::mem::replace(&mut place.is_stored, true)) {
            let offset = self.places.offset(var) as i32;
            self.builder.ins().stack_store(I64, value, self.places.frame, offset);
        }
    }

    /// Emits a call during which garbage may be collected.
    pub(super) fn safepoint(&mut self, live: &[Var], call: impl FnOnce(&mut Self) -> clif::Inst) -> clif::Inst {
        live.iter().for_each(|&var| self.spill(var));
        self.builder.set_srcloc(clif::SourceLoc::new(self.trail.0));
        let call = call(self);
        self.builder.set_srcloc(clif::SourceLoc::default());
        plant!(NativeRootDropped, let live = &live[usize::from(live.len() > 2)..]);
        for &var in
            live.iter().filter(|&&var| !self.places.of[var].is_plain && self.unit.body.reprs[var] == Repr::Tagged)
        {
            let entry = UserStackMapEntry { ty: I64, slot: self.places.frame, offset: self.places.offset(var) };
            self.builder.func.dfg.append_user_stack_map_entry(call, entry);
        }
        call
    }

    /// Those of the variables that a collection may change.
    pub(super) fn pointers(&self, live: &LiveSet) -> Vec<Var> {
        live.vars()
            .iter()
            .copied()
            .filter(|&var| !self.places.of[var].is_plain && self.unit.body.reprs[var] == Repr::Tagged)
            .collect()
    }

    /// Plans a detour with a safepoint at which `live` are live. Paths that skip it jump to its
    /// `rejoin` with their results, if any, and then [`kept_values`](Self::kept_values).
    pub(super) fn plan_detour(&mut self, live: &[Var]) -> Detour {
        if live.len() > self.target.thresholds.most_kept_in_registers {
            live.iter().for_each(|&var| self.spill(var));
        }
        let saved = live.iter().map(|&var| (var, self.places.of[var])).filter(|(_, place)| place.register.is_some());
        Detour { saved: saved.collect(), rejoin: self.builder.create_block() }
    }

    pub(super) fn kept_values(&mut self, detour: &Detour, result: Option<Value>) -> Vec<BlockArg> {
        result
            .into_iter()
            .chain(detour.saved.iter().map(|&(var, _)| self.value(Atom::Var(var))))
            .map(BlockArg::Value)
            .collect()
    }

    /// Ends the detour's own path, and goes on where the paths meet; gives the result there.
    pub(super) fn rejoin(&mut self, detour: Detour, result: Option<Value>) -> Option<Value> {
        let arguments = self.kept_values(&detour, result);
        self.builder.ins().jump(detour.rejoin, &arguments);
        self.builder.switch_to_block(detour.rejoin);
        let result = result.map(|_| self.builder.append_block_param(detour.rejoin, I64));
        for (var, before) in detour.saved {
            self.places.of[var] =
                Place { register: Some(self.builder.append_block_param(detour.rejoin, self.type_of(var))), ..before };
        }
        result
    }
}
