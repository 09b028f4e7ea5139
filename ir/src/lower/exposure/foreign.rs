//! What to assume where code from outside the program can supply or receive a value.

use super::graph::{Graph, Node, Step};
use cleat_frontend::id::Table;
use cleat_frontend::{Argument, DataId, Store, Type, TypeId};
use rustc_hash::FxHashSet;

/// What a type may have besides plain data.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Besides {
    #[default]
    Nothing,
    Variables,
    /// Variables, and functions that take no types.
    Functions,
}

/// Remembers which types cannot hold a closure.
#[derive(Clone, Default)]
pub struct PlainTypes {
    known: Table<TypeId, Option<bool>>,
    besides: Besides,
}

impl PlainTypes {
    pub(super) fn with(besides: Besides) -> Self {
        Self { besides, ..Self::default() }
    }

    #[inline]
    pub fn contains(&mut self, store: &Store, ty: TypeId) -> bool {
        self.known.get(ty).copied().flatten().unwrap_or_else(|| self.search(store, ty))
    }

    #[cold]
    fn search(&mut self, store: &Store, ty: TypeId) -> bool {
        let (mut seen, mut opened, mut pending) = (FxHashSet::default(), FxHashSet::<DataId>::default(), vec![ty]);
        while let Some(next) = pending.pop() {
            if self.known.get(next) == Some(&Some(true)) || !seen.insert(next) {
                continue;
            }
            match &store.types[next] {
                // A bound variable is a data type's parameter, whose arguments are looked at themselves.
                Type::Int | Type::Bool | Type::String | Type::Unit | Type::Bound(_) => {}
                Type::Tuple(_) | Type::Marsh(_) | Type::Chan(_) => {}
                Type::Data(data, _) if opened.insert(*data) => {
                    pending.extend(store.data_types[*data].ctors().flat_map(|ctor| store.ctors[ctor].fields.iter()));
                }
                Type::Data(..) => {}
                Type::Var(_) if self.besides >= Besides::Variables => {}
                Type::Arrow(..) if self.besides >= Besides::Functions => {}
                Type::Arrow(..)
                | Type::Forall(_)
                | Type::Exists(_)
                | Type::ForallName(..)
                | Type::Code(..)
                | Type::Rebinding { .. }
                | Type::Var(_)
                | Type::Fresh { .. }
                | Type::Untyped
                | Type::Level(_) => {
                    *self.known.cover(ty, None) = Some(false);
                    return false;
                }
            }
            store.types[next].for_each_part(|part| {
                if let Argument::Type(part) = part {
                    pending.push(part);
                }
            });
        }
        seen.into_iter().for_each(|plain| *self.known.cover(plain, None) = Some(true));
        true
    }
}

/// Values of a type that outside code can make, or can only use.
#[derive(Clone, Copy)]
pub(super) struct Foreign {
    pub node: Node,
    pub ty: TypeId,
    /// If not, it can still make their arguments.
    pub made_outside: bool,
}

/// The classes in which closures from outside may turn up. Types keep integers out of them.
pub(super) fn observant_classes(
    store: &Store,
    graph: &mut Graph,
    plain: &mut PlainTypes,
    roots: &[Foreign],
    steps_per_root: usize,
) -> Vec<Node> {
    let (mut observant, mut opaque, mut pending) = (Vec::new(), Vec::new(), roots.to_vec());
    let mut seen = FxHashSet::default();
    // A type that shares its parts unfolds to a tree of any size, so the walk must be cut short.
    let mut budget = steps_per_root * roots.len();
    while let Some(Foreign { node, ty, made_outside }) = pending.pop() {
        if plain.contains(store, ty) || !seen.insert((node, ty, made_outside)) {
            continue;
        }
        budget = budget.saturating_sub(1);
        let mut descend =
            |step, ty, made_outside| pending.push(Foreign { node: graph.follow(node, step), ty, made_outside });
        #[expect(clippy::wildcard_enum_match_arm, reason = "all that an opaque class reaches is assumed to observe")]
        match &store.types[ty] {
            Type::Arrow(from, to) if budget > 0 => {
                observant.extend(made_outside.then_some(node));
                descend(Step::Argument, *from, true);
                descend(Step::Result, *to, made_outside);
            }
            Type::Tuple(parts) if budget > 0 => {
                parts.iter().enumerate().for_each(|(index, &part)| descend(Step::part(index), part, made_outside));
            }
            Type::Marsh(inner) if budget > 0 => descend(Step::Payload, *inner, made_outside),
            _ => opaque.push(node),
        }
    }
    observant.extend(graph.reachable(opaque));
    observant
}
