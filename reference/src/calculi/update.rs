//! Dynamic update: BHSSW Figure 15.
//!
//! ```text
//! (upd-replace-ok)  E3.let x : T = u in E3'.update  --{x ← e}→  E3.let x : T = S(e) in E3'.()
//! ```
//!
//! where `E3'` does not bind `x`, `S = rebind(fv(e), hb(E3))`, and `env(E3) ⊢ S(e) : T`. While `S(e)` is
//! evaluated, the frame and `E3'` are put by, so that they can be restored if it raises.

use super::frames::{Cell, variable};
use crate::Rule;
use crate::context::{Focus, Layer, Redex};
use crate::reducer::{Reducer, Step};
use crate::substitute::Argument;
use crate::term::{Level, Op, Term};
use crate::translate::translate;
use cleat_frontend::{Diagnostic, Literal, Patch, PatchSite, Span, Symbol, check_patch};
use cleat_host::messages;
use cleat_transport::Client;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::VecDeque;
use std::rc::Rc;

/// Those of one point, in the order given. One that came while the program ran has a client.
pub type Patches = VecDeque<(Patch, Option<Client>)>;

pub struct UpdatePoints {
    reached: u64,
    patches: FxHashMap<u64, Patches>,
}

impl UpdatePoints {
    pub fn new(numbered: Vec<(u64, Patch)>) -> Self {
        let mut patches = FxHashMap::<u64, Patches>::default();
        for (point, patch) in numbered {
            patches.entry(point).or_default().push_back((patch, None));
        }
        Self { reached: 0, patches }
    }

    /// Numbers a point, and gives its patches.
    fn reach(&mut self) -> Patches {
        self.reached += 1;
        self.patches.remove(&self.reached).unwrap_or_default()
    }
}

/// A patch that is being evaluated.
pub struct Patching {
    pub cell: Rc<Cell>,
    target: Symbol,
    client: Option<Client>,
    /// The cell's frame and `E3'`, innermost first.
    pub inside: Vec<Layer>,
    remaining: Patches,
    pub point: Span,
}

fn after_patch(remaining: Patches, point: Span) -> Focus {
    if remaining.is_empty() {
        Focus::Value(Term::literal(Literal::Unit, point))
    } else {
        Focus::Redex(Redex::Patch(remaining, point))
    }
}

/// A stored variable can lead back to the frame that is patched, and `x := x` changes nothing.
fn is_variable_for(value: &Term, target: &Cell) -> bool {
    let cell_of = |term: &Term| if let Op::Variable(cell) = &term.bare().op { Some(cell.clone()) } else { None };
    std::iter::successors(cell_of(value), |cell| cell_of(&cell.value())).any(|cell| cell.serial == target.serial)
}

impl Reducer<'_> {
    pub(crate) fn update_point(&mut self, point: Span) -> Step {
        if self.context.in_patch() {
            return self.next_patch(Patches::new(), point);
        }
        let mut patches = self.update_points.reach();
        while let Some((patch, client)) = self.host.outside.take_patch(self.host.store, self.update_points.reached) {
            patches.push_back((patch, Some(client)));
        }
        self.next_patch(patches, point)
    }

    pub(crate) fn next_patch(&mut self, mut remaining: Patches, point: Span) -> Step {
        let Some((patch, client)) = remaining.pop_front() else {
            return Ok((Rule::UpdPoint, after_patch(remaining, point)));
        };
        match self.place(&patch) {
            Err(refusal) => {
                self.host.patch_ended(patch.target, client, Err(refusal));
                Ok((Rule::UpdRefuse, after_patch(remaining, point)))
            }
            Ok((cell, _, function)) if cell.recursive => {
                cell.set(function);
                self.host.patch_ended(patch.target, client, Ok(()));
                Ok((Rule::UpdReplaceOk, after_patch(remaining, point)))
            }
            Ok((cell, depth, term)) => {
                let inside = self.context.cut(depth);
                let patching = Patching { cell, target: patch.target, client, inside, remaining, point };
                self.context.push(Layer::Patching(Box::new(patching)));
                Ok((Rule::UpdReplaceOk, Focus::Term(term)))
            }
        }
    }

    pub(crate) fn end_patch(&mut self, patching: Patching, result: Result<Term, Box<Diagnostic>>) -> Step {
        let rule = match result {
            Ok(value) => {
                if !is_variable_for(&value, &patching.cell) {
                    patching.cell.set(value);
                }
                self.host.patch_ended(patching.target, patching.client, Ok(()));
                Rule::UpdDone
            }
            Err(error) => {
                self.host.patch_ended(patching.target, patching.client, Err(*error));
                Rule::UpdUndo
            }
        };
        patching.inside.into_iter().rev().for_each(|layer| self.context.push(layer));
        Ok((rule, after_patch(patching.remaining, patching.point)))
    }

    /// The side conditions of (upd-replace-ok). Gives the cell, its depth in the context, and `S(e)`.
    fn place(&mut self, patch: &Patch) -> Result<(Rc<Cell>, usize, Term), Diagnostic> {
        let Some((depth, cell)) =
            self.cells_outside(self.context.layers().len()).find(|(_, cell)| cell.name == Some(patch.target))
        else {
            return Err(messages::no_frame_to_patch(self.host.store, patch.target).at(patch.span));
        };
        let mut unmet: FxHashSet<Symbol> = patch.mentions.iter().copied().collect();
        let nearest = self.cells_outside(depth + usize::from(cell.recursive)).filter_map(|(_, cell)| {
            let name = cell.name.filter(|name| unmet.remove(name))?;
            Some((name, cell))
        });
        let scope: Vec<(Symbol, Rc<Cell>)> = nearest.take(patch.mentions.len()).collect();
        let site = PatchSite {
            ty: self.revealed(cell.ty),
            recursive: cell.recursive,
            scope: scope.iter().map(|(name, cell)| (*name, self.revealed(cell.ty))).collect(),
        };
        let checked = check_patch(self.host.store, &self.program, patch, &site)?;
        let open = translate(&mut self.host, &mut self.levels, &checked.scope, checked.body);
        let variables: Vec<_> = scope.iter().map(|(_, cell)| Argument::Term(variable(cell, patch.span))).collect();
        Ok((cell, depth, self.substitute(&open, Level::FIRST, &variables)))
    }

    /// The cells of the layers before `end`, nearest first. Where there is `update`, a layer is one frame.
    fn cells_outside(&self, end: usize) -> impl Iterator<Item = (usize, Rc<Cell>)> {
        self.context.layers()[..end].iter().enumerate().rev().flat_map(|(depth, layer)| {
            layer.frames().flat_map(|frame| frame.cells().to_vec()).map(move |cell| (depth, cell))
        })
    }
}
