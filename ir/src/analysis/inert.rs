//! Finds the functions whose own code, and all the code that it names, has no operation on frames or channels.

use crate::{Atom, Body, Callee, Exit, FuncId, Module, Op, Prim, Static, StaticId};
use cleat_frontend::id::Table;
use rustc_hash::FxHashSet;

/// Remembers its answers.
#[derive(Default)]
pub struct InertCode(Table<FuncId, Option<bool>>);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Named {
    Function(FuncId),
    Static(StaticId),
}

impl InertCode {
    #[inline]
    pub fn contains(&mut self, module: &Module, function: FuncId) -> bool {
        self.0.get(function).copied().flatten().unwrap_or_else(|| self.search(module, function))
    }

    #[cold]
    fn search(&mut self, module: &Module, root: FuncId) -> bool {
        let (mut seen, mut pending) = (FxHashSet::default(), vec![Named::Function(root)]);
        while let Some(named) = pending.pop() {
            match named {
                _ if !seen.insert(named) => {}
                Named::Static(id) if let Static::Object(tag, fields) = &module.statics[id] => {
                    pending.extend(tag.function().map(Named::Function).into_iter().chain(statics(fields)));
                }
                Named::Static(_) => {}
                Named::Function(id) => {
                    let (known, body) = (*self.0.cover(id, None), &module.functions[module.functions[id].base].body);
                    if known == Some(false) || known.is_none() && !is_inert(body, &mut pending) {
                        self.0[root] = Some(false);
                        return false;
                    }
                }
            }
        }
        for named in seen {
            if let Named::Function(id) = named {
                self.0[id] = Some(true);
            }
        }
        true
    }
}

fn statics(atoms: &[Atom]) -> impl Iterator<Item = Named> {
    atoms.iter().filter_map(|&atom| if let Atom::Static(id) = atom { Some(Named::Static(id)) } else { None })
}

/// Of the code itself. What it names is added to `named`.
fn is_inert(body: &Body, named: &mut Vec<Named>) -> bool {
    let direct = |callee| if let Callee::Direct(id) = callee { Some(Named::Function(id)) } else { None };
    named.extend(body.calls().filter_map(|(callee, ..)| direct(callee)));
    for block in body.blocks.values() {
        // A raised value could take a closure out of the island.
        if matches!(block.exit, Exit::Raise(_)) && !block.operands.is_empty() {
            return false;
        }
        named.extend(statics(&block.operands));
        for inst in &block.insts {
            named.extend(statics(&inst.operands));
            match inst.op {
                Op::Alloc(tag) => named.extend(tag.function().map(Named::Function)),
                Op::Prim(prim, _) if is_observer(prim) => return false,
                _ => {}
            }
        }
    }
    true
}

fn is_observer(prim: Prim) -> bool {
    use Prim::*;
    matches!(prim, Mark | Marshal | Unmarshal | Send | Recv | Update | Link)
}
