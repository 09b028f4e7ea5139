//! Marshalling: BHSSW Figures 6, 8 and 14.
//!
//! ```text
//! (marshal)    E3.mark M.E3'.marshal M u
//!           →  E3.mark M.E3'.marshalled (Γlib, env(E3)) (bindmark(E3').u)
//! (unmarshal)  E3.mark M.E3'.unmarshal M E2.marshalled Γ u
//!           →  E3.mark M.E3'.S(u)                     where S = rebind(Γ, Γlib @ thb(E3))
//! ```
//!
//! In both, `E3'` has no `mark M`.

use super::frames::{Cell, variable};
use super::tags::under;
use crate::Rule;
use crate::context::{Focus, Layer};
use crate::reducer::{Failure, Reducer, Step};
use crate::term::{Form, Op, Term};
use cleat_frontend::{Builtin, Span, Store, Symbol, TypeId};
use cleat_host::messages;
use std::collections::BTreeMap;
use std::rc::Rc;

/// `marshalled Γ u`. The free variables of `u` stand only for their names.
pub struct Packet {
    pub recorded: Rc<Outside>,
    pub value: Term,
    /// Whether it may hold stores and stray cells. Its outer variables then have no values.
    pub is_detached: bool,
}

/// The binders outside a mark, the library's included. It serves as both `env(E3)` and `thb(E3)`.
#[derive(Clone)]
pub struct Outside {
    pub binders: BTreeMap<Symbol, Namesakes>,
    /// The names of [`Builtin::ALL`].
    library: [Symbol; Builtin::ALL.len()],
}

/// The binders that have one name.
#[derive(Clone)]
pub struct Namesakes {
    /// A `Variable` or `Library`.
    nearest: Op,
    pub ty: TypeId,
    /// The type of one further out, if that differs. No context can then satisfy them all.
    pub other_ty: Option<TypeId>,
}

impl Outside {
    /// What a packet from another process has recorded.
    pub fn of_variables(store: &mut Store, variables: impl Iterator<Item = Term>) -> Self {
        let library = Builtin::ALL.map(|function| store.symbol(function.name()));
        let mut outside = Self { binders: BTreeMap::new(), library };
        for variable in variables {
            let Op::Variable(cell) = &variable.op else { unreachable!("only variables are recorded") };
            outside.add(cell);
        }
        outside
    }

    fn add(&mut self, cell: &Rc<Cell>) {
        let Some(name) = cell.name else { return };
        let other_ty =
            self.binders.get(&name).and_then(|old| if old.ty == cell.ty { old.other_ty } else { Some(old.ty) });
        self.binders.insert(name, Namesakes { nearest: Op::Variable(cell.clone()), ty: cell.ty, other_ty });
    }

    pub fn variable_like(&self, cell: &Rc<Cell>, span: Span) -> Term {
        match cell.name {
            Some(name) => Term::leaf(self.binders[&name].nearest.clone(), span),
            None => variable(cell, span),
        }
    }

    pub fn library(&self, function: Builtin, span: Span) -> Term {
        Term::leaf(self.binders[&self.library[function as usize]].nearest.clone(), span)
    }
}

impl Reducer<'_> {
    pub(crate) fn marshal(&mut self, mark: Symbol, form: &Form) -> Step {
        let depth = self.nearest_mark(mark, Rule::GrabErr, form.span)?;
        let inside: Vec<_> = self.context.layers()[depth + 1..].iter().flat_map(Layer::frames).collect();
        let is_detached = self.cells.has_strays;
        let value = if is_detached {
            self.detach(inside, &form.parts[0])
        } else {
            let (frames, operand) = self.retag(inside.into_iter(), &form.parts[0]);
            under(frames, operand)
        };
        let packet = Packet { recorded: self.outside(depth), value, is_detached };
        Ok((Rule::Marshal, Focus::Value(Term::leaf(Op::Packet(Rc::new(packet)), form.span))))
    }

    pub(crate) fn unmarshal(&mut self, mark: Symbol, form: &Form) -> Step {
        let Op::Packet(packet) = &form.parts[0].bare().op else {
            return Err(Failure::stuck("a packet", &form.parts[0], form.span));
        };
        let depth = self.nearest_mark(mark, Rule::UngrabErr2, form.span)?;
        let outside = self.outside(depth);
        for (&name, recorded) in &packet.recorded.binders {
            let found = outside.binders.get(&name).map(|binders| binders.ty);
            if let Some(unmet) = [recorded.ty].into_iter().chain(recorded.other_ty).find(|&ty| Some(ty) != found) {
                let error = messages::unmarshal_failed(self.host.store, mark, name, unmet, found);
                return Err(Failure::by(Rule::UngrabErr3, error, form.span));
            }
        }
        Ok((Rule::Unmarshal, Focus::Value(self.rebind_free_variables(packet, &outside))))
    }

    /// Where the mark is in the context. A patch hides the marks outside it.
    fn nearest_mark(&self, mark: Symbol, missing: Rule, span: Span) -> Result<usize, Failure> {
        let layers = self.context.layers().iter().enumerate().rev();
        let mut visible = layers.take_while(|(_, layer)| !matches!(layer, Layer::Patching(_)));
        let found = visible.find(|(_, layer)| matches!(layer, Layer::Mark(name) if *name == mark));
        found
            .map(|(depth, _)| depth)
            .ok_or_else(|| Failure::by(missing, messages::missing_mark(self.host.store, mark), span))
    }

    /// What lies outside the mark at `depth`. It starts from the nearest depth at which that is known.
    fn outside(&mut self, depth: usize) -> Rc<Outside> {
        const LEAST_SAVING: usize = 64;
        let (start, mut outside) = self.context.nearest_outside(depth).unwrap_or_else(|| (0, self.library_scope()));
        for at in start..depth {
            // A loop pops its mark and the layers near it on each turn, so some further out are remembered too.
            if at - start >= LEAST_SAVING && depth - at >= 8 && (depth - at).is_power_of_two() {
                self.context.remember_outside(at, &outside);
            }
            for frame in self.context.layers()[at].frames() {
                frame.cells().iter().for_each(|cell| Rc::make_mut(&mut outside).add(cell));
            }
        }
        self.context.remember_outside(depth, &outside);
        outside
    }

    /// `Γlib`
    fn library_scope(&mut self) -> Rc<Outside> {
        let store = &mut *self.host.store;
        let library = Builtin::ALL.map(|function| store.symbol(function.name()));
        let binders = Builtin::ALL.map(|function| Namesakes {
            nearest: Op::Library(function),
            ty: function.ty(&mut store.types),
            other_ty: None,
        });
        Rc::new(Outside { binders: library.into_iter().zip(binders).collect(), library })
    }
}
