//! The chain of far variables: a stack in which any depth is reached in logarithmic time.
//!
//! It is Myers's random-access stack. A link holds a value, the link before it, a link further down, and that
//! link's depth. Depths are known when the code is written, so a push needs no test.

use super::functions::{Lowerer, define, tail_call};
use cleat_ir::{Arith, Atom, Callee, Check, Exit, FuncId, Module, Op, Role, Tag, Test};

const VALUE: usize = 0;
const PREVIOUS: usize = 1;
const JUMP: usize = 2;
const JUMP_DEPTH: usize = 3;

#[derive(Clone, Copy)]
pub(super) struct Chain {
    pub top: Atom,
    pub depth: u32,
}

impl Chain {
    pub const EMPTY: Self = Self { top: Atom::NOTHING, depth: 0 };
}

#[derive(Default)]
pub(super) struct Far {
    /// Where the link of each depth jumps to.
    jumps: Vec<u32>,
    search: Option<FuncId>,
}

impl Far {
    fn jump(&mut self, depth: u32) -> u32 {
        while self.jumps.len() <= depth as usize {
            let previous = self.jumps.len().saturating_sub(1) as u32;
            let of = |depth: u32| self.jumps.get(depth as usize).copied().unwrap_or(0);
            let (once, twice) = (of(previous), of(of(previous)));
            self.jumps.push(if previous - once == once - twice { twice } else { previous });
        }
        self.jumps[depth as usize]
    }
}

/// `(link, its depth, a depth)`: the link at that depth.
fn write_search(module: &mut Module) -> FuncId {
    define(module, Role::Function, |_, code, search, [link, depth, wanted]| {
        code.leave_if(Test::Same, &[depth, wanted], true, |code| code.exit(Exit::Return, &[link]));
        let jump_depth = code.field(link, JUMP_DEPTH);
        code.leave_if(Test::LessEqual, &[wanted, jump_depth], true, |code| {
            let jump = code.field(link, JUMP);
            tail_call(code, search, &[jump, jump_depth, wanted]);
        });
        let previous = code.field(link, PREVIOUS);
        let depth = code.emit(Op::Arith(Arith::Subtract, Check::Safe), &[depth, Atom::Int(1)]);
        tail_call(code, search, &[previous, depth, wanted]);
    })
}

impl Lowerer<'_> {
    /// Gives the value's depth.
    pub(super) fn push_far(&mut self, value: Atom) -> u32 {
        let Chain { top, depth } = self.chain;
        let jump_depth = self.far.jump(depth + 1);
        let jump = if jump_depth == depth {
            top
        } else {
            let once = self.code.field(top, JUMP);
            self.code.field(once, JUMP)
        };
        let top = self.code.emit(Op::Alloc(Tag::tuple(4)), &[value, top, jump, Atom::id(jump_depth)]);
        self.chain = Chain { top, depth: depth + 1 };
        self.chain.depth
    }

    pub(super) fn read_far(&mut self, wanted: u32) -> Atom {
        const LONGEST_WALK: usize = 6;
        let Chain { mut top, mut depth } = self.chain;
        for _ in 0..LONGEST_WALK {
            if depth == wanted {
                return self.code.field(top, VALUE);
            }
            let jump_depth = self.far.jump(depth);
            let field;
            (field, depth) = if wanted <= jump_depth { (JUMP, jump_depth) } else { (PREVIOUS, depth - 1) };
            top = self.code.field(top, field);
        }
        let search = *self.far.search.get_or_insert_with(|| write_search(self.module));
        let link = self.code.emit(Op::Call(Callee::Direct(search)), &[top, Atom::id(depth), Atom::id(wanted)]);
        self.code.field(link, VALUE)
    }
}
