//! A table of names in which an inner binding hides an outer one until its scope ends.

use crate::Symbol;
use crate::id::IdMap;

pub struct Scoped<T> {
    /// Outermost first, each with the position of the binding that it hides.
    bindings: Vec<(Symbol, T, Option<u32>)>,
    nearest: IdMap<Symbol, u32>,
}

/// The bindings that existed when a scope began.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Depth(u32);

impl<T> Default for Scoped<T> {
    fn default() -> Self {
        Self { bindings: Vec::new(), nearest: IdMap::default() }
    }
}

impl<T> Scoped<T> {
    pub fn bind(&mut self, name: Symbol, value: T) {
        let hidden = self.nearest.insert(name, self.bindings.len() as u32);
        self.bindings.push((name, value, hidden));
    }

    pub fn get(&self, name: Symbol) -> Option<&T> {
        self.get_since(Depth(0), name)
    }

    /// The nearest binding, if it was made since `depth`.
    pub fn get_since(&self, depth: Depth, name: Symbol) -> Option<&T> {
        self.nearest.get(&name).filter(|&&at| at >= depth.0).map(|&at| &self.bindings[at as usize].1)
    }

    /// Every binding of a name, nearest first.
    pub fn all(&self, name: Symbol) -> impl Iterator<Item = &T> {
        let positions = std::iter::successors(self.nearest.get(&name).copied(), |&at| self.bindings[at as usize].2);
        positions.map(|at| &self.bindings[at as usize].1)
    }

    pub fn get_mut(&mut self, name: Symbol) -> Option<&mut T> {
        self.nearest.get(&name).map(|&at| &mut self.bindings[at as usize].1)
    }

    /// The nearest binding among those made before `depth`, and how many were made before it.
    pub fn find_before(&self, depth: Depth, name: Symbol) -> Option<(Depth, &T)> {
        let mut positions = std::iter::successors(self.nearest.get(&name).copied(), |&at| self.bindings[at as usize].2);
        positions.find(|&at| at < depth.0).map(|at| (Depth(at), &self.bindings[at as usize].1))
    }

    pub fn since(&self, depth: Depth) -> impl DoubleEndedIterator<Item = (Symbol, &T)> {
        self.bindings[depth.0 as usize..].iter().map(|(name, value, _)| (*name, value))
    }

    /// Nearest first.
    pub fn names(&self) -> impl Iterator<Item = Symbol> {
        self.since(Depth(0)).rev().map(|(name, _)| name)
    }

    pub fn depth(&self) -> Depth {
        Depth(self.bindings.len() as u32)
    }

    pub fn restore(&mut self, depth: Depth) {
        for (name, _, hidden) in self.bindings.drain(depth.0 as usize..).rev() {
            match hidden {
                Some(hidden) => self.nearest.insert(name, hidden),
                None => self.nearest.remove(&name),
            };
        }
    }
}
