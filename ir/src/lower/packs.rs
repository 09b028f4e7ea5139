//! Keeps closures small where functions nest deeply, or a long one goes on in many pieces.
//!
//! If each copied all that the functions inside it use, the cost would be quadratic. So a crowded function reads a
//! variable from a *pack*: a tuple that is made once, near the variable's binder, and passed inwards whole. A pack keeps
//! all its parts alive, so data goes into one only as a last resort.

use super::Lowerer;
use crate::{Atom, Capturable, Tag};
use cleat_frontend::TypeId;
use indexmap::IndexSet;

pub(super) type Packs = rustc_hash::FxHashMap<Capturable, IndexSet<Capturable, rustc_hash::FxBuildHasher>>;

impl Lowerer<'_> {
    pub(super) fn read_from_pack(&mut self, key: Capturable, is_passed_on: bool) -> Option<Atom> {
        let (binding, thresholds, here) = (&self.bindings[&key], self.module.thresholds, self.enclosing.len());
        let Capturable::Var(var) = key else { return None };
        let is_scalar = !self.mode.strategy.delays()
            && matches!(self.store.binders[var].ty, TypeId::INT | TypeId::BOOL | TypeId::FLOAT);
        let is_piece = self.scope.start_depth < here;
        // It is made by the function round this one.
        let holder = match binding.arity.is_some() || is_scalar {
            true if self.scope.captures.len() >= thresholds.most_passed_on && is_passed_on => binding.depth + 1,
            true if self.scope.captures.len() >= thresholds.most_passed_on && is_piece => {
                self.scope.start_depth.max(binding.depth + 1)
            }
            false if self.scope.data_captures * 8 >= thresholds.piece_size && is_piece => {
                self.scope.start_depth.max(binding.depth + 1)
            }
            false => {
                self.scope.data_captures += 1;
                return None;
            }
            true => return None,
        };
        if binding.is_pending
            || !self.enclosing.get(holder)?.takes_packs
            || self.travelling > 0 && holder < self.scope.start_depth
        {
            return None;
        }
        let pack = self.enclosing[holder].pack.unwrap_or_else(|| {
            let unmade = Atom::Var(self.enclosing[holder - 1].code.body.new_var());
            let pack = self.temporary(unmade);
            self.bindings.entry(pack).and_modify(|binding| binding.depth = holder - 1);
            *self.enclosing[holder].pack.insert(pack)
        });
        let (position, _) = self.packs.entry(pack).or_default().insert_full(key);
        let pack = self.lookup(pack);
        Some(self.scope.code.field(pack, position))
    }

    /// Makes the packs among `captures` that this function is to make.
    pub(super) fn make_packs(&mut self, captures: &[Capturable]) {
        for &key in captures.iter().filter(|key| matches!(key, Capturable::Temporary(_))) {
            if self.bindings[&key].depth == self.enclosing.len()
                && let Some(parts) = self.packs.remove(&key)
            {
                let pack = self.alloc_with(Tag::tuple(parts.len()), parts.len(), |this, index| {
                    this.lookup_for(parts[index], true)
                });
                self.bind(key, pack);
            }
        }
    }
}
