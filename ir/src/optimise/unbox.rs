//! Passes tuples to and from known functions in parts.
//!
//! An argument is spread if the caller has just made it and the callee only takes it apart. A result
//! comes in parts if the callee makes it and the caller only takes it apart. The callee is then a
//! variant with a [`Convention`] of its own.

use super::Job;
use super::simplify::Source;
use crate::{Atom, Body, Builder, Callee, Convention, Exit, FuncId, Function, Inst, MAX_ARITY, Op, Operands, Tag, Var};
use cleat_frontend::id::Table;

/// The parts of each tuple that the code makes.
fn tuples(body: &Body, widest: usize) -> Table<Var, Option<Operands>> {
    let mut tuples = body.per_var(None);
    for inst in body.blocks.values().flat_map(|block| &block.insts) {
        let is_whole = !inst.operands.contains(&Atom::HOLE);
        if inst.op == Op::Alloc(Tag::tuple(inst.operands.len())) && inst.operands.len() <= widest && is_whole {
            tuples[inst.result] = Some(inst.operands.clone());
        }
    }
    tuples
}

/// For each result that is only taken apart, how many of its first fields that needs. One field must be read in the
/// result's own block: a read after a branch may depend on a `typecase`, and so does not show that it has any.
fn parts_read(body: &Body) -> Table<Var, Option<u32>> {
    let (mut needed, mut home) = (body.per_var(0), body.per_var(None));
    let (mut is_read_at_home, mut is_used_whole) = (body.per_var(false), body.per_var(false));
    for (id, block) in body.blocks.iter() {
        for inst in &block.insts {
            home[inst.result] = Some(id);
            if let (Op::Field(index), &[Atom::Var(var)]) = (inst.op, &inst.operands[..]) {
                needed[var] = needed[var].max(index + 1);
                is_read_at_home[var] |= home[var] == Some(id);
            }
        }
        let stored = block.insts.iter().filter(|inst| !matches!(inst.op, Op::Field(_))).flat_map(|inst| &inst.operands);
        stored.chain(&block.operands).filter_map(|atom| atom.var()).for_each(|var| is_used_whole[var] = true);
    }
    needed.iter().map(|(var, &count)| (is_read_at_home[var] && !is_used_whole[var]).then_some(count)).collect()
}

/// The length of the tuples that a function returns, if it makes some, and has no tail call that would be lost.
fn returned_parts(source: &Source, function: FuncId, widest: usize) -> u32 {
    let (tuples, blocks) = (tuples(&source.body, widest), || source.body.blocks.values());
    let lengths = blocks()
        .filter(|block| block.exit == Exit::Return)
        .filter_map(|block| tuples[block.operands[0].var()?].as_ref());
    let keeps_tail_calls =
        blocks().all(|block| !matches!(block.exit, Exit::TailCall(callee) if callee != Callee::Direct(function)));
    if keeps_tail_calls { lengths.map(|parts| parts.len() as u32).next().unwrap_or(0) } else { 0 }
}

/// Makes code that takes tuples take their parts instead. The simplifier removes what rebuilds them.
pub(super) fn spread_parameters(body: &mut Body, spread: &[u32]) {
    let mut params = Vec::new();
    for (index, param) in body.params().to_vec().into_iter().enumerate() {
        let count = spread.get(index).map_or(0, |&count| count as usize);
        let parts: Vec<_> = (0..count).map(|_| body.new_var()).collect();
        if count > 0 {
            let rebuild = Inst::new(
                param,
                Op::Alloc(Tag::tuple(count)),
                &parts.iter().copied().map(Atom::Var).collect::<Operands>(),
            );
            body.blocks[Body::ENTRY].insts.insert(0, rebuild);
        }
        params.extend(if count > 0 { parts } else { vec![param] });
    }
    body.blocks[Body::ENTRY].params = params;
}

impl Job<'_> {
    pub(super) fn unbox(&mut self) {
        let mut code = Builder::reopen(&mut self.body);
        let (tuples, parts_read) = (tuples(&code.body, self.module.thresholds.widest_spread), parts_read(&code.body));
        let own = &self.module.functions[self.id];
        let (own_base, own_parts) = (own.base, own.convention.result_parts);
        let (mut received, mut aliases) = (code.body.per_var(None::<Operands>), code.body.per_var(None));
        for id in code.body.blocks.ids() {
            code.current = id;
            for mut inst in std::mem::take(&mut code.body.blocks[id].insts) {
                if let (Op::Field(index), Some(parts)) =
                    (inst.op, inst.operands.first().and_then(|atom| received[atom.var()?].as_ref()))
                {
                    aliases[inst.result] = Some(parts[index as usize]);
                    continue;
                }
                let (result, mut parts) = (inst.result, 0);
                if let Op::Call(Callee::Direct(callee)) = &mut inst.op {
                    parts = self.change_convention(callee, &mut inst.operands, &tuples, parts_read[result]);
                }
                code.body.blocks[id].insts.push(inst);
                let others = (1..parts).map(|index| code.emit(Op::GetExtra(index), &[]));
                received[result] = (parts > 0).then(|| [Atom::Var(result)].into_iter().chain(others).collect());
            }
            let mut block = std::mem::take(&mut code.body.blocks[id]);
            let mut is_in_parts = false;
            if let Exit::TailCall(Callee::Direct(callee)) = &mut block.exit {
                let is_own = own_parts > 0 && self.module.functions[*callee].base == own_base;
                is_in_parts =
                    self.change_convention(callee, &mut block.operands, &tuples, is_own.then_some(own_parts)) > 0;
            }
            let is_whole = own_parts > 0 && !is_in_parts && matches!(block.exit, Exit::Return | Exit::TailCall(_));
            let tuple = is_whole.then(|| super::thunks::take_result(&mut code.body, &mut block));
            code.body.blocks[id] = block;
            if let Some(tuple) = tuple {
                let made = tuple
                    .var()
                    .and_then(|var| tuples.get(var)?.clone())
                    .filter(|parts| parts.len() == own_parts as usize);
                let parts =
                    made.unwrap_or_else(|| (0..own_parts as usize).map(|index| code.field(tuple, index)).collect());
                (1..own_parts).for_each(|index| _ = code.emit(Op::PutExtra(index), &[parts[index as usize]]));
                code.exit(Exit::Return, &parts[..1]);
            }
        }
        code.body.replace_uses(|atom| atom.var().and_then(|var| *aliases.get(var)?).unwrap_or(atom));
        self.pass("unbox", |body| *body = code.body);
    }

    /// Gives how many parts the result then comes in, or 0.
    fn change_convention(
        &mut self,
        callee: &mut FuncId,
        operands: &mut Operands,
        tuples: &Table<Var, Option<Operands>>,
        parts_read: Option<u32>,
    ) -> u32 {
        let Function { base, arity, .. } = self.module.functions[*callee];
        let Some(source) = self.optimiser.simplified(self.module, base) else { return 0 };
        let parts_of = |(index, atom): (usize, &Atom)| {
            let is_taken_apart = index < arity as usize && !source.escapes[source.body.params()[index]];
            if is_taken_apart { tuples[atom.var()?].as_ref() } else { None }
        };
        let mut parts: Vec<_> = operands.iter().enumerate().map(parts_of).collect();
        if parts.iter().map(|parts| parts.map_or(1, |parts| parts.len())).sum::<usize>() > MAX_ARITY {
            parts.fill(None);
        }
        let spread = operands
            .iter()
            .zip(&parts)
            .flat_map(|(whole, parts)| parts.map_or(std::slice::from_ref(whole), |parts| &parts[..]));
        let spread: Operands = spread.copied().collect();
        let convention = Convention {
            spread: parts
                .iter()
                .take(arity as usize)
                .map(|parts| parts.map_or(0, |parts| parts.len() as u32))
                .collect(),
            // A function that is untyped or tests types may also return other values than the tuples that it makes.
            result_parts: parts_read
                .and_then(|read| {
                    Some(returned_parts(&source, base, self.module.thresholds.widest_spread))
                        .filter(|&parts| read <= parts)
                })
                .unwrap_or(0),
        };
        if convention.is_plain() {
            return 0;
        }
        let result_parts = convention.result_parts;
        (*callee, *operands) = (self.optimiser.with_convention(self.module, *callee, convention), spread);
        result_parts
    }
}
