//! What each variable may be, from the signatures of the operations and the function's assumptions.

#![deny(clippy::wildcard_enum_match_arm)]

use super::loop_ends;
use crate::{Atom, Body, Exit, FuncId, Kind, Module, Repr, Shape, Static, Ty, Var};
use cleat_frontend::id::Table;

pub struct Types<'a> {
    module: &'a Module,
    of: Table<Var, Ty>,
}

impl<'a> Types<'a> {
    /// `body` is code of `function`, and has the structure that the verifier asks for.
    pub fn infer(module: &'a Module, function: FuncId, body: &Body) -> Self {
        let absent = [(module.mode.thunks, Ty::POSTPONED), (module.mode.cells, Ty::FRAMED)];
        let possible =
            |ty| absent.iter().filter(|(exists, _)| !exists).fold(ty, |ty: Ty, &(_, sorts)| ty.without(sorts));
        let mut types = Self { module, of: body.reprs.values().map(|&repr| possible(Ty::any(repr))).collect() };
        for (&param, shape) in body.params().iter().zip(module.functions[function].arguments.iter()) {
            types.of[param] = possible(types.of_shape(shape));
        }
        let (loop_ends, mut arriving) = (loop_ends(body), body.per_var(None::<Ty>));
        for (id, block) in body.blocks.iter() {
            // What comes round a loop is not known yet.
            if loop_ends[id].is_none() {
                block.params.iter().for_each(|&param| types.of[param] = arriving[param].unwrap_or(types.of[param]));
            }
            for inst in &block.insts {
                types.of[inst.result] = possible(inst.op.signature().result);
            }
            if let Exit::Jump(target) = block.exit {
                for (&param, &argument) in body.blocks[target].params.iter().zip(&block.operands) {
                    let ty = types.of(argument);
                    arriving[param] = Some(arriving[param].map_or(ty, |others| others.or(ty)));
                }
            }
        }
        types
    }

    pub fn of(&self, atom: Atom) -> Ty {
        match atom {
            Atom::Var(var) => self.of[var],
            Atom::Int(_) => Ty::INT,
            Atom::Immediate(immediate) => Ty::of_immediate(immediate),
            Atom::Static(id) => match self.module.statics[id] {
                Static::String(_) => Ty::STRING,
                Static::Float(_) => Ty::FLOAT,
                Static::Object(tag, _) => Ty::of(tag.kind),
            },
        }
    }

    fn of_shape(&self, shape: &Shape) -> Ty {
        match shape {
            Shape::Any => Ty::any(Repr::Tagged),
            Shape::Ready => Ty::EVALUATED,
            Shape::Int => Ty::INT,
            Shape::Constant(atom) => self.of(*atom),
            Shape::Closure(_) => Ty::CLOSURE,
            Shape::Object(tag, _) if matches!(tag.kind, Kind::Thunk | Kind::Running) => Ty::ANY,
            Shape::Object(tag, _) => Ty::of(tag.kind),
            Shape::Cell { .. } => Ty::CELL,
        }
    }
}
