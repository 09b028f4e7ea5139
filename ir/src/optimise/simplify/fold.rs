//! Instructions other than calls: computed now if possible, and else written out.

use super::knowledge::{Fact, Made, shape_of_tag};
use super::{Arrival, Extra, Simplifier};
use crate::{Arith, Atom, Callee, Check, Kind, Op, Operands, Prim, Shape, Site, Static, Tag, Test, Ty, bits, plant};
use cleat_frontend::Intrinsic;
use smallvec::SmallVec;
use std::rc::Rc;

impl Simplifier<'_> {
    /// The result, if it takes no code.
    pub(super) fn fold(&mut self, op: Op, operands: &[Atom]) -> Option<Atom> {
        let folded = match (op, operands) {
            (Op::Arith(arith, _), &[a, b]) => fold_arith(arith, a, b),
            (Op::Bits(operation), &[Atom::Int(a), Atom::Int(b)]) => Some(Atom::Int(bits(operation, a, b))),
            (Op::UnboxFloat, &[Atom::Var(var)]) if let Made::Boxed(raw) = self.known[var].made => Some(raw),
            (Op::Length, &[Atom::Static(id)]) if let Static::String(bytes) = &self.module.statics[id] => {
                Some(Atom::Int(bytes.len() as i64))
            }
            (Op::Test(test), _) => self.decide(test, operands).map(Atom::bool),
            (Op::Alloc(tag), _) => self.module.constant(tag, operands),
            (Op::Field(index) | Op::Postponed(index), &[object]) => {
                match self.fields(object).and_then(|fields| fields.get(index as usize)) {
                    Some(&field) if field != Atom::HOLE => Some(field),
                    _ if let Shape::Constant(constant) = self.field_shape(object, index as usize) => Some(constant),
                    _ => None,
                }
            }
            (Op::Peek | Op::Call(Callee::Force) | Op::Prim(Prim::Head, _), &[value]) => {
                self.is_ready(&self.shape(value)).then_some(value)
            }
            (Op::Prim(Prim::StringEqual, _), &[Atom::Static(a), Atom::Static(b)]) => Some(Atom::bool(a == b)),
            (Op::Prim(Prim::Size, _), &[object]) => self.fields(object).map(|fields| Atom::Int(fields.len() as i64)),
            _ => None,
        };
        let key = shared_form(op);
        folded.or_else(|| {
            self.recall(operands, |fact| match fact {
                Fact::Computed(earlier, given, result) if *earlier == key && given[..] == *operands => Some(*result),
                _ => None,
            })
        })
    }

    pub(super) fn instruction(&mut self, op: Op, operands: &[Atom]) -> Atom {
        if let Some(result) = self.fold(op, operands) {
            return result;
        }
        match (op, operands) {
            (Op::Arith(arith, _), &[a @ Atom::Int(_), b @ Atom::Var(_)]) if commutes(arith) => {
                self.instruction(op, &[b, a])
            }
            (Op::Bits(Intrinsic::Or), &[value @ Atom::Var(var), Atom::Int(0)]) => {
                self.learn(Fact::Has(var, Shape::Int));
                value
            }
            (Op::Contents, &[cell]) if let Some(contents) = self.read_cell(op, cell) => contents,
            (Op::Prim(prim, _), _) if let Some(result) = self.known_prim(prim, operands) => result,
            _ => self.emit(op, operands),
        }
    }

    pub(super) fn emit(&mut self, mut op: Op, operands: &[Atom]) -> Atom {
        if let (Op::Alloc(tag), Extra::Specialise) = (&mut op, self.extra) {
            *tag = self.specialised_tag(*tag, operands);
        }
        let returns_ready = if self.module.mode.strategy.delays() { Shape::Ready } else { Shape::Any };
        let (shape, made) = match op {
            Op::Test(test) => (Shape::Ready, Made::Test(test, operands.into())),
            Op::BoxFloat => (Shape::object(Tag::plain(Kind::Float)), Made::Boxed(operands[0])),
            Op::Alloc(tag) if tag.kind.is_mutable() => (Shape::Ready, Made::Somehow),
            Op::Alloc(tag) => (shape_of_tag(tag), Made::Object(operands.into())),
            Op::Field(index) | Op::Postponed(index) => (self.field_shape(operands[0], index as usize), Made::Somehow),
            Op::Call(Callee::Force) => (Shape::Ready, Made::Somehow),
            Op::Load | Op::Call(_) | Op::Try | Op::Prim(Prim::Link, _) => (returns_ready, Made::Somehow),
            _ => (shape_of_type(op.signature().result), Made::Somehow),
        };
        self.cost += usize::from(!op.is_pure());
        let result = self.code.emit(op, operands);
        self.define(result, shape, made);
        let mode = self.module.mode;
        let forces_once = mode.forces_once();
        plant!(DelayForcedOnce, let forces_once = true);
        match (op, operands) {
            (Op::Call(Callee::Force), &[Atom::Var(var)]) if forces_once => {
                self.learn(Fact::ForcedTo(var, result));
            }
            (Op::Call(Callee::Force) | Op::Contents, _) if !mode.cells || !self.cells_are_fixed() => {}
            _ if op.is_function()
                || matches!(op, Op::Call(Callee::Force) | Op::Contents | Op::Prim(Prim::Lookup, _)) =>
            {
                self.learn(Fact::Computed(shared_form(op), operands.into(), result));
            }
            _ => {}
        }
        result
    }

    /// Reads a cell whose contents have a known shape, by `Contents` or `Force`. Compaction shortens chains of
    /// cells, so only the end of one is known, and only `Force` is sure to reach it.
    pub(super) fn read_cell(&mut self, op: Op, cell: Atom) -> Option<Atom> {
        let (mut shape, mut cells) = (self.shape(cell), 0);
        while let Shape::Cell { contents, epoch } = shape {
            if epoch != self.module.epoch {
                return None;
            }
            (shape, cells) = (Rc::unwrap_or_clone(contents), cells + 1);
        }
        let is_known = cells == 1 || cells > 1 && op != Op::Contents && self.is_ready(&shape);
        if !is_known || !self.cells_are_fixed() {
            return None;
        }
        self.relies_on_cells = self.module.mode.patchable;
        if let Shape::Constant(constant) = shape {
            return Some(constant);
        }
        let value = self.emit(if cells == 1 { Op::Contents } else { op }, &[cell]);
        Some(self.define(value, shape, Made::Somehow))
    }

    /// A primitive on values whose layouts are known, as loads and allocations.
    fn known_prim(&mut self, prim: Prim, operands: &[Atom]) -> Option<Atom> {
        let layout = |this: &Self, index: usize| this.tag(operands[index])?.layout();
        match (prim, operands) {
            (Prim::Lookup, &[record, Atom::Int(key)]) => {
                Some(match self.module.layouts[layout(self, 0)?].binary_search(&key) {
                    Ok(index) => self.instruction(Op::Field(index as u32), &[record]),
                    Err(_) => Atom::NOTHING,
                })
            }
            (Prim::Nearest, &[chain, Atom::Int(key)]) => {
                let mut chain = chain;
                loop {
                    let record = self.instruction(Op::Field(0), &[chain]);
                    match self.tag(self.best(record)).and_then(Tag::layout) {
                        Some(layout) if self.module.layouts[layout].binary_search(&key).is_ok() => return Some(chain),
                        Some(_) => chain = self.instruction(Op::Field(1), &[chain]),
                        None => {
                            return (chain != operands[0])
                                .then(|| self.emit(Op::Prim(prim, Site::NONE), &[chain, operands[1]]));
                        }
                    }
                    chain = self.best(chain);
                }
            }
            (Prim::MakeType, &[Atom::Int(template), Atom::Static(_)]) => {
                let arguments =
                    self.fields(operands[1])?.iter().map(|&atom| if let Atom::Int(n) = atom { Some(n) } else { None });
                let key: Option<SmallVec<_>> = [Some(template)].into_iter().chain(arguments).collect();
                self.module.type_instances.get(&key?).map(|ty| Atom::id(ty.0))
            }
            (Prim::KnownType, &[Atom::Int(template), Atom::Int(first), Atom::Int(last)]) => {
                let made = |key: &[i64]| self.module.type_instances.get(key).map(|ty| Atom::id(ty.0));
                made(&[template, first, last]).or(made(&[template, first]))
            }
            (Prim::Single, &[Atom::Int(key), value]) => {
                let layout = self.module.layouts.intern([key].into());
                Some(self.instruction(Op::Alloc(Tag::record(layout)), &[value]))
            }
            (Prim::Override | Prim::Without, _) => {
                let (layout, sources) = self.module.combine(prim, layout(self, 0)?, layout(self, 1)?);
                let read = |(side, index): (usize, usize)| self.instruction(Op::Field(index as u32), &[operands[side]]);
                let fields: Operands = sources.into_iter().map(read).collect();
                Some(self.instruction(Op::Alloc(Tag::record(layout)), &fields))
            }
            (Prim::Open | Prim::Bare, &[value]) => self.is_ready(&self.shape(value)).then_some(value),
            (Prim::Part, &[value, Atom::Int(index)]) if self.is_ready(&self.shape(value)) => {
                Some(self.instruction(Op::Field(index as u32), &[value]))
            }
            _ => None,
        }
    }

    /// Like [`instruction`](Self::instruction), but gives up where it would run code or raise.
    /// None if it always does.
    pub(super) fn tentatively(&mut self, op: Op, operands: &[Atom], gave_up: &mut Vec<Arrival>) -> Option<Atom> {
        if let Some(result) = self.fold(op, operands) {
            return Some(result);
        }
        if op == Op::Call(Callee::Closure) {
            return self.apply_tentatively(operands, gave_up);
        }
        // A thunk that was made here, and has not been forced here, is seldom evaluated.
        if matches!(op, Op::Call(_))
            && matches!(self.shape(operands[0]), Shape::Object(Tag { kind: Kind::Thunk, .. }, _))
        {
            gave_up.push(self.arrival(Vec::new()));
            return None;
        }
        let mut require = |this: &mut Self, test, operands: &[Atom]| {
            let [holds, fails] = this.branch(test, operands);
            gave_up.extend(fails);
            holds.map(|arrival| this.resume(arrival))
        };
        match op {
            Op::Call(_) => {
                let value = self.emit(Op::Peek, operands);
                require(self, Test::IsReady, &[value])?;
                Some(value)
            }
            Op::Arith(arith, Check::Raises(_)) => {
                plant!(SpeculationUnchecked, return Some(self.instruction(Op::Arith(arith, Check::Safe), operands)));
                require(self, Test::Fits(arith), operands)?;
                Some(self.instruction(Op::Arith(arith, Check::Safe), operands))
            }
            _ => Some(self.instruction(op, operands)),
        }
    }
}

fn commutes(arith: Arith) -> bool {
    plant!(SubtractionCommutes, return matches!(arith, Arith::Add | Arith::Multiply | Arith::Subtract));
    matches!(arith, Arith::Add | Arith::Multiply)
}

fn fold_arith(arith: Arith, a: Atom, b: Atom) -> Option<Atom> {
    match (arith, a, b) {
        (_, Atom::Int(a), Atom::Int(b)) => arith.apply(a, b).map(Atom::Int),
        (Arith::Add | Arith::Subtract, _, Atom::Int(0)) | (Arith::Multiply | Arith::Divide, _, Atom::Int(1)) => Some(a),
        (Arith::Multiply, _, Atom::Int(0)) | (Arith::Remainder, _, Atom::Int(1 | -1)) => Some(Atom::Int(0)),
        _ => None,
    }
}

/// An operation without what does not bear on its result.
fn shared_form(op: Op) -> Op {
    match op {
        Op::Arith(arith, _) => Op::Arith(arith, Check::Safe),
        Op::Prim(prim, _) => Op::Prim(prim, Site::NONE),
        other => other,
    }
}

fn shape_of_type(ty: Ty) -> Shape {
    match ty {
        Ty::INT => Shape::Int,
        _ if ty.is_evaluated() => Shape::Ready,
        _ => Shape::Any,
    }
}
