//! Keeps floats raw across joins and round loops, and boxes one only where a value is needed.

use crate::{Atom, Body, Exit, Inst, Kind, Module, Op, Repr, Static, Test, Var};
use cleat_frontend::id::Table;
use rustc_hash::FxHashMap;

/// Dead code must be removed next.
pub(super) fn keep_raw(body: &mut Body, module: &Module) {
    let mut raw_of = body.per_var(None);
    for inst in body.blocks.values().flat_map(|block| &block.insts).filter(|inst| inst.op == Op::BoxFloat) {
        raw_of[inst.result] = inst.operands[0].var();
    }
    for param in float_parameters(body, &raw_of, module) {
        raw_of[param] = Some(body.reprs.push(Repr::RawFloat));
    }
    let raw = |atom: Atom| *raw_of.get(atom.var()?)?;
    // Where a raw float was taken from a value, that value is its box.
    let (mut renamed, mut source) = (body.per_var(None), body.per_var(None));
    for inst in body.blocks.values().flat_map(|block| &block.insts).filter(|inst| inst.op == Op::UnboxFloat) {
        match raw(inst.operands[0]) {
            Some(known) => renamed[inst.result] = Some(Atom::Var(known)),
            None => source[inst.result] = Some(inst.operands[0]),
        }
    }
    let is_raw_param: Table<_, Vec<_>> =
        body.blocks.values().map(|block| block.params.iter().map(|&param| raw_of[param].is_some()).collect()).collect();
    for id in body.blocks.ids() {
        let mut block = std::mem::take(&mut body.blocks[id]);
        block.params.iter_mut().for_each(|param| *param = raw_of[*param].unwrap_or(*param));
        let (mut insts, mut boxes) = (Vec::new(), FxHashMap::default());
        let mut boxed = |atom: Atom, body: &mut Body, insts: &mut Vec<Inst>| {
            let Some(raw) = raw(atom) else { return atom };
            source[raw].unwrap_or_else(|| {
                *boxes.entry(raw).or_insert_with(|| append(body, insts, Op::BoxFloat, Atom::Var(raw)))
            })
        };
        for mut inst in std::mem::take(&mut block.insts) {
            if inst.op != Op::BoxFloat && renamed[inst.result].is_none() {
                inst.operands.iter_mut().for_each(|atom| *atom = boxed(*atom, body, &mut insts));
                insts.push(inst);
            }
        }
        // Polymorphic code asks what kind of value it has.
        if let Exit::Branch(test @ (Test::IsInt | Test::Is(_)), [holds, fails]) = block.exit
            && raw(block.operands[0]).is_some()
        {
            block.exit = Exit::Jump(if test == Test::Is(Kind::Float) { holds } else { fails });
            block.operands.clear();
        }
        for (index, atom) in block.operands.iter_mut().enumerate() {
            *atom = match block.exit {
                Exit::Jump(target) if is_raw_param[target][index] => {
                    raw(*atom).map_or_else(|| append(body, &mut insts, Op::UnboxFloat, *atom), Atom::Var)
                }
                _ => boxed(*atom, body, &mut insts),
            };
        }
        // Boxing may collect garbage, and the collector does not see the parts of a result.
        insts.sort_by_key(|inst| matches!(inst.op, Op::PutExtra(_)));
        block.insts = insts;
        body.blocks[id] = block;
    }
    body.reorder();
    body.replace_uses(|atom| {
        std::iter::successors(Some(atom), |atom| *renamed.get(atom.var()?)?).last().unwrap_or(atom)
    });
}

fn is_literal(module: &Module, atom: Atom) -> bool {
    matches!(atom, Atom::Static(id) if matches!(module.statics[id], Static::Float(_)))
}

fn append(body: &mut Body, insts: &mut Vec<Inst>, op: Op, operand: Atom) -> Atom {
    Atom::Var(insts.push_mut(body.new_inst(op, &[operand])).result)
}

/// The parameters that are sure to be floats: only floats are passed for them, or their own block unboxes them.
fn float_parameters(body: &Body, raw_of: &Table<Var, Option<Var>>, module: &Module) -> Vec<Var> {
    let (mut is_float, mut is_unboxed) = (body.per_var(false), body.per_var(false));
    for block in body.blocks.values().skip(1) {
        for &param in &block.params {
            is_float[param] = body.reprs[param] == Repr::Tagged;
            is_unboxed[param] =
                block.insts.iter().any(|inst| inst.op == Op::UnboxFloat && inst.operands[0] == Atom::Var(param));
        }
    }
    let passes = body.blocks.values().filter_map(|block| {
        if let Exit::Jump(target) = block.exit {
            Some(body.blocks[target].params.iter().zip(&block.operands))
        } else {
            None
        }
    });
    let passes: Vec<_> = passes.flatten().collect();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &(&param, &argument) in &passes {
            let is_known = argument
                .var()
                .map_or_else(|| is_literal(module, argument), |var| is_float[var] || raw_of[var].is_some());
            changed |= !is_known && !is_unboxed[param] && std::mem::take(&mut is_float[param]);
        }
    }
    is_float.iter().filter_map(|(var, &is_float)| is_float.then_some(var)).collect()
}
