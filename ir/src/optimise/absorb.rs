//! Moves a thunk or closure that only one thunk captures into that thunk's code.
//!
//! It is then made only if the thunk runs, and often not at all, since the code that uses it now knows what it is.

use super::Job;
use crate::analysis::use_counts;
use crate::{Atom, Body, FuncId, Function, Inst, Kind, Op, Operands, Role, Shape, Tag};
use rustc_hash::FxHashMap;

/// A field of a thunk, with the tag and the number of fields of what it holds.
type Absorbed = (usize, Tag, usize);

#[derive(Default)]
pub(super) struct Absorbers {
    functions: FxHashMap<(FuncId, Absorbed), FuncId>,
    /// How many objects each has taken in, with those that they had.
    weights: FxHashMap<FuncId, usize>,
}

impl Absorbers {
    fn weight(&self, function: FuncId) -> usize {
        self.weights.get(&function).copied().unwrap_or(0)
    }
}

impl Job<'_> {
    /// No allocation may be of a variant yet.
    pub(super) fn absorb_into_thunks(&mut self) {
        let (uses, mut body) = (use_counts(&self.body), std::mem::take(&mut self.body));
        let mut made = body.per_var(None::<(Tag, Operands)>);
        // After an error a thunk runs again, and would repeat what one inside it had done.
        let moves_thunks = !self.module.mode.catches;
        for inst in body.blocks.values_mut().flat_map(|block| &mut block.insts) {
            let Op::Alloc(tag) = &mut inst.op else { continue };
            let Some(function) = tag
                .function()
                .filter(|&it| !self.module.functions[it].keeps_tag && !inst.operands.contains(&Atom::HOLE))
            else {
                continue;
            };
            let absorbing = if self.module.functions[function].role == Role::Thunk { inst.operands.len() } else { 0 };
            for field in (0..absorbing).rev() {
                let Some((inner, fields)) = inst.operands[field].var().and_then(|var| made[var].as_ref()) else {
                    continue;
                };
                if let Some(absorber) = self.absorber(FuncId(tag.index), (field, *inner, fields.len())) {
                    tag.index = absorber.0;
                    inst.operands.remove(field);
                    inst.operands.insert_from_slice(field, fields);
                }
            }
            if uses[inst.result] == 1 && (tag.kind == Kind::Closure || tag.kind == Kind::Thunk && moves_thunks) {
                made[inst.result] = Some((*tag, inst.operands.clone()));
            }
        }
        self.pass("absorb", |old| *old = body);
    }

    fn absorber(&mut self, thunk: FuncId, absorbed @ (field, tag, count): Absorbed) -> Option<FuncId> {
        let (absorbers, inner) = (&mut self.optimiser.absorbers, FuncId(tag.index));
        let weight = absorbers.weight(thunk) + absorbers.weight(inner) + 1;
        let (function, thresholds) = (&self.module.functions[thunk], self.module.thresholds);
        if weight > thresholds.most_absorbed
            || count == 0
            || count > thresholds.widest_unboxed
            || function.body.size() > thresholds.small_callee
        {
            return None;
        }
        if let Some(&known) = absorbers.functions.get(&(thunk, absorbed)) {
            return Some(known);
        }
        let shape_at = |shapes: &[Shape], index: usize| shapes.get(index).cloned().unwrap_or_default();
        let before = (0..field).map(|index| shape_at(&function.captures, index));
        let own = (0..count).map(|index| shape_at(&self.module.functions[inner].captures, index));
        let captures = before.chain(own).chain(function.captures.iter().skip(field + 1).cloned()).collect();
        let (id, body) = (self.module.functions.next_id(), making(Body::clone(&function.body), absorbed).into());
        self.module.functions.push(Function { base: id, carrier: id, captures, body, ..function.clone() });
        absorbers.weights.insert(id, weight);
        Some(*absorbers.functions.entry((thunk, absorbed)).or_insert(id))
    }
}

/// Code that makes the object in `field` itself, from fields that stand in its place.
fn making(mut body: Body, (field, tag, count): Absorbed) -> Body {
    let thunk = Atom::Var(body.params()[0]);
    let (mut loads, mut rest) = (Vec::new(), Vec::new());
    for mut inst in std::mem::take(&mut body.blocks[Body::ENTRY].insts) {
        match &mut inst.op {
            Op::Postponed(index) if inst.operands[0] == thunk && *index as usize == field => {
                let parts = (field..field + count).map(|index| body.new_inst(Op::Postponed(index as u32), &[thunk]));
                let parts: Operands = parts.map(|load| Atom::Var(loads.push_mut(load).result)).collect();
                rest.insert(0, Inst::new(inst.result, Op::Alloc(tag), &parts));
            }
            Op::Postponed(index) if inst.operands[0] == thunk => {
                *index += if *index as usize > field { count as u32 - 1 } else { 0 };
                loads.push(inst);
            }
            _ => rest.push(inst),
        }
    }
    loads.append(&mut rest);
    body.blocks[Body::ENTRY].insts = loads;
    body
}
