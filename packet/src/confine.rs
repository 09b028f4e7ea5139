//! Confines what arrives, so that it reaches nothing of the receiver's but what an `unmarshal` there gives it.
//!
//! Code finds things in its context by name. So once a packet has been checked, its names are replaced by
//! [lookalikes](Store::lookalike), and every engine then keeps the two apart by its ordinary rules:
//!
//! - Its `marshal` and `unmarshal` name marks that do not exist, and it sets none.
//! - Its frames are not found by the receiver's patches or `unmarshal`, which would hand it their values.
//! - Its channels are copies, on which nobody can send or receive.
//! - It has no update points.

use crate::graph::{Graph, Kind};
use cleat_frontend::{ChannelId, Decl, Literal, Store, Symbol, Term, TermId};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub(crate) struct Confinement {
    names: FxHashMap<Symbol, Symbol>,
    channels: FxHashMap<ChannelId, ChannelId>,
    withheld: FxHashSet<ChannelId>,
}

impl Confinement {
    #[inline]
    pub fn withholds(&self, channel: ChannelId) -> bool {
        self.withheld.contains(&channel)
    }

    fn name(&mut self, store: &mut Store, name: Symbol) -> Symbol {
        *self.names.entry(name).or_insert_with(|| store.lookalike(name))
    }

    fn channel(&mut self, store: &mut Store, own: ChannelId) -> ChannelId {
        let copy = *self.channels.entry(own).or_insert_with(|| store.channels.push(store.channels[own]));
        self.withheld.insert(copy);
        copy
    }

    /// Confines a piece of code, which nothing else in the store shares.
    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn code(&mut self, store: &mut Store, root: TermId) {
        let (mut terms, mut binders) = (Vec::new(), Vec::new());
        store.for_each_subterm(root, |id, term| {
            terms.push(id);
            term.for_each_binder(|var| binders.push(var));
        });
        for var in binders {
            store.binders[var].name = store.binders[var].name.map(|name| self.name(store, name));
        }
        for id in terms {
            use Term::*;
            store.terms[id] = match store.terms[id].clone() {
                Marshal(mark, operand) => Marshal(self.name(store, mark), operand),
                Unmarshal(mark, operand) => Unmarshal(self.name(store, mark), operand),
                Channel(channel) => Channel(self.channel(store, channel)),
                Update => Literal(self::Literal::Unit),
                Block(decls, body) => {
                    let mut unmarked = |decl: &Decl| {
                        let Decl::Mark(_) = decl else { return decl.clone() };
                        Decl::Do(store.add_term(Literal(self::Literal::Unit), store.spans[id]))
                    };
                    Block(decls.iter().map(&mut unmarked).collect(), body)
                }
                // A library name is rebound like a variable. The others use only the values that they are given.
                Var(_)
                | Library(_)
                | Literal(_)
                | Error
                | Fun(..)
                | TypeFun(..)
                | NameFun(..)
                | Apply(..)
                | ApplyType(..)
                | ApplyName(..)
                | If(..)
                | Try(..)
                | Match(..)
                | Unary(..)
                | Binary(..)
                | Tuple(_)
                | Project(..)
                | Construct(..)
                | List(_)
                | Typecase { .. }
                | Pack { .. }
                | Code(..)
                | Rebinding(..)
                | Supply(..)
                | Override(..)
                | Run(_)
                | Rename { .. }
                | Send(..)
                | Recv(..)
                | Constant(_)
                | Catch(..)
                | For { .. }
                | Intrinsic(..)
                | Field(..) => continue,
                Link(..) | Unbind(..) | Rebind { .. } => unreachable!("such code has been refused"),
            };
        }
    }

    /// Confines a value. Its outer variables keep their names, which are what `unmarshal` gives it.
    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn value(&mut self, store: &mut Store, graph: &mut Graph) {
        for id in graph.ids() {
            let mut parts = std::mem::take(&mut graph[id].parts);
            parts.retain(|part| !matches!(graph[*part].kind, Kind::Mark(_)));
            graph[id].parts = parts;
            use Kind::*;
            match &mut graph[id].kind {
                Channel(channel) => *channel = self.channel(store, *channel),
                Let(binding) => binding.name = self.name(store, binding.name),
                Rec(group) => {
                    *group = group.iter().map(|&it| crate::Binding { name: self.name(store, it.name), ..it }).collect()
                }
                Literal(_) | Tuple | Construct(_) | Package(_) | Closure(..) | Code | Rebinding(_) | Variable(_)
                | Outer(_) | Under | Marshalled | Fragment(..) | Need(_) | Mark(_) | Sibling(_) | Mutable(_)
                | Contents | Stores => {}
            }
        }
    }
}
