//! Functions that lowered code relies on. They are IR like any other, so they are inlined and compiled.

use crate::{
    Arith, Atom, Body, Builder, Callee, Check, Exit, Fault, FuncId, Function, Held, Kind, Module, Op, Origin, Prim,
    Role, Site, Tag, Test, plant,
};
use std::rc::Rc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Helper {
    /// `(arguments…, closure)`: applies a closure of `arity` to another number of arguments.
    Adapter { arity: u32, given: u32, unused: u16 },
    /// The closure `[function, arguments…]` of a function that still lacks some of its arguments.
    Partial { arity: u32, given: u32, unused: u16 },
    /// The code of a [`Kind::Running`], whose header has the id 0.
    Reentered,
    /// The thunk `[tuple]` of one part. Its id is 1 more than that part's index, so that the collector can evaluate it.
    Select(u32),
    /// `(list, tail)`: the list reversed, before the tail.
    Reverse,
    /// `(handle, other)`: ends a running thunk whose value is that of another, which it then forces.
    HandOver,
    /// The code of a [`Kind::Forwarded`].
    Forwarded,

    /// `(chain, name)`: runs the nearest entry for a name, under the rebindings outside its own.
    Resolve,
    /// The closure `[chain, name]` of an unbinder: closed code that resolves the name.
    Unbinder,
    /// The closure `[rebinding, code]`: runs the code with the rebinding nearest in its chain.
    Supplied,
    /// The closure `[name]`: code that only resolves the name.
    Forward,

    /// `(first, second)`: two chains of pending rebinds as one.
    Append,
    /// `(value, rebinds)`: the value of `value[rebinds]`, given at least one rebind.
    Push,
    /// `(copy, index, rebinds)`: pushes the rebinds into the parts from `index` on.
    PushParts,
    /// The closure `[function, rebinds]` of a function that rebinds were pushed into.
    Rebound,
    /// The closure `[worker, rebinds, arguments…]` of a function that takes its arguments one by one.
    Curried { arity: u32, given: u32 },
    /// The delay `[worker, rebinds]` of a term that is substituted unevaluated.
    Suspended,
    /// The worker `[value]` of such a term that is a variable.
    Variable,
    /// The closure `[body, argument]` of the body of code that has been applied.
    AppliedCode,
}

impl Helper {
    /// How many parts of a tuple have a [`Select`](Self::Select), under need.
    pub const SELECTORS: u32 = 4;

    /// What applies a closure of `function` to another number of arguments than it takes.
    pub fn adapter(function: &Function, given: u32) -> Self {
        Self::Adapter { arity: function.arity, given, unused: if given < function.arity { function.unused } else { 0 } }
    }

    /// Its arity, and whether it is the code of a closure.
    fn signature(self) -> (u32, bool) {
        match self {
            Self::Adapter { given, .. } => (given + 1, false),
            Self::Partial { arity, given, .. } => (arity - given, true),
            Self::Reverse | Self::HandOver | Self::Resolve | Self::Append | Self::Push => (2, false),
            Self::PushParts => (3, false),
            Self::Unbinder | Self::Supplied | Self::Forward | Self::Variable => (1, true),
            Self::Rebound | Self::Curried { .. } | Self::AppliedCode => (2, true),
            Self::Suspended | Self::Forwarded | Self::Reentered | Self::Select(_) => (0, true),
        }
    }
}

impl Module {
    pub fn helper(&mut self, helper: Helper) -> FuncId {
        if let Some(&id) = self.helpers.get(&helper) {
            return id;
        }
        let (arity, takes_closure) = helper.signature();
        let id = self.declare(Role::Function, Origin::Helper(helper), arity as usize);
        self.functions[id].takes_closure = takes_closure;
        match helper {
            Helper::Select(_) => (self.functions[id].role, self.functions[id].keeps_tag) = (Role::Thunk, true),
            Helper::Partial { given, unused, .. } => self.functions[id].unused = unused >> given,
            _ => {}
        }
        self.helpers.insert(helper, id);
        let mut code = Builder::new();
        let params: Vec<_> = (0..self.functions[id].param_count()).map(|_| code.param(Body::ENTRY)).collect();
        self.write_helper(helper, &mut code, &params);
        self.functions[id].body = Rc::new(code.finish());
        id
    }

    pub(crate) fn direct(&mut self, helper: Helper) -> Callee {
        Callee::Direct(self.helper(helper))
    }

    pub(crate) fn helper_closure(&mut self, code: &mut Builder, helper: Helper, captures: &[Atom]) -> Atom {
        code.emit(Op::Alloc(Tag::closure(self.helper(helper))), captures)
    }

    fn write_helper(&mut self, helper: Helper, code: &mut Builder, params: &[Atom]) {
        let (&last, arguments) = params.split_last().expect("every helper has a parameter");
        let read = if matches!(helper, Helper::Suspended | Helper::Forwarded | Helper::Select(_)) {
            Op::Postponed
        } else {
            Op::Field
        };
        let mut captured = |count: u32| (0..count).map(|index| code.emit(read(index), &[last])).collect::<Vec<_>>();
        let (callee, operands) = match helper {
            Helper::Reentered => return code.exit(self.raise(Fault::Cycle, Site::NONE), &[]),
            Helper::Select(index) => {
                let tuple = captured(1);
                let tuple = code.emit(Op::Call(Callee::Force), &tuple);
                let part = code.field(tuple, index as usize);

                (Callee::Force, vec![part])
            }
            Helper::Adapter { arity, given, unused } if given < arity => {
                let kept = arguments
                    .iter()
                    .enumerate()
                    .map(|(at, &argument)| if unused >> at & 1 == 0 { argument } else { Atom::UNIT });
                let closure = self.helper_closure(
                    code,
                    Helper::Partial { arity, given, unused },
                    &[last].into_iter().chain(kept).collect::<Vec<_>>(),
                );
                return code.exit(Exit::Return, &[closure]);
            }
            Helper::Adapter { arity, .. } => {
                let (first, rest) = arguments.split_at(arity as usize);
                let mut result = code.emit(Op::Call(Callee::Closure), &[first, &[last]].concat());
                if self.mode.has_indirections() {
                    result = code.emit(Op::Call(Callee::Force), &[result]);
                }
                self.check_function(code, result, Role::Function, Site::NONE);
                (Callee::Closure, [rest, &[result]].concat())
            }
            Helper::Partial { given, .. } => {
                let fields = captured(given + 1);
                (Callee::Closure, [&fields[1..], arguments, &fields[..1]].concat())
            }
            Helper::Reverse => {
                code.leave_if(Test::Same, &[params[0], Atom::NIL], true, |code| code.exit(Exit::Return, &[last]));
                let (head, rest) = (code.field(params[0], 0), code.field(params[0], 1));
                (self.direct(helper), vec![rest, code.emit(Op::Alloc(Tag::CONS), &[head, last])])
            }
            Helper::HandOver => return write_hand_over(code, [params[0], last], self.helper(Helper::Forwarded)),
            Helper::Forwarded => {
                let next = captured(1);
                let next = code.emit(Op::Peek, &next);
                code.leave_if(Test::IsReady, &[next], true, |code| {
                    code.emit(Op::FinishThunk(Held::Directly), &[last, next]);
                    code.exit(Exit::Return, &[next]);
                });
                (Callee::Force, vec![code.prim(Prim::Shorten, &[last])])
            }
            Helper::Resolve => {
                let chain = code.prim(Prim::Nearest, params);
                let (record, outer) = (code.field(chain, 0), code.field(chain, 1));
                (Callee::Closure, vec![outer, code.prim(Prim::Lookup, &[record, last])])
            }
            Helper::Unbinder => (self.direct(Helper::Resolve), captured(2)),
            Helper::Supplied => {
                let fields = captured(2);
                (
                    Callee::Closure,
                    vec![code.emit(Op::Alloc(Tag::plain(Kind::Chain)), &[fields[0], params[0]]), fields[1]],
                )
            }
            Helper::Forward => (self.direct(Helper::Resolve), vec![params[0], captured(1)[0]]),
            Helper::Append => {
                code.leave_if(Test::Same, &[params[0], Atom::NOTHING], true, |code| code.exit(Exit::Return, &[last]));
                let (record, rest) = (code.field(params[0], 0), code.field(params[0], 1));
                let rest = code.emit(Op::Call(self.direct(helper)), &[rest, last]);
                let chain = code.emit(Op::Alloc(Tag::plain(Kind::Chain)), &[record, rest]);
                return code.exit(Exit::Return, &[chain]);
            }
            Helper::Push => return self.write_push(code, params[0], last),
            Helper::PushParts => {
                let (copy, index) = (params[0], params[1]);
                let size = code.prim(Prim::Size, &[copy]);
                code.leave_if(Test::Same, &[index, size], true, |code| code.exit(Exit::Return, &[copy]));
                let part = code.prim(Prim::GetPart, &[copy, index]);
                let part = if self.mode.strategy.delays() {
                    self.defer(code, part, last)
                } else {
                    self.push(code, part, last)
                };
                code.prim(Prim::PutPart, &[copy, index, part]);
                let next = code.emit(Op::Arith(Arith::Add, Check::Safe), &[index, Atom::Int(1)]);
                (self.direct(helper), vec![copy, next, last])
            }
            Helper::Rebound => {
                let fields = captured(2);
                (Callee::Closure, vec![params[0], self.append(code, fields[1], params[1]), fields[0]])
            }
            Helper::Curried { arity, given } => {
                let fields = captured(given + 2);
                let rebinds = self.append(code, fields[1], params[1]);
                if given + 1 < arity {
                    let captures = [&[fields[0], rebinds], &fields[2..], &params[..1]].concat();
                    let closure = self.helper_closure(code, Helper::Curried { arity, given: given + 1 }, &captures);
                    return code.exit(Exit::Return, &[closure]);
                }
                (Callee::Closure, [&fields[2..], &[params[0], rebinds, fields[0]]].concat())
            }
            Helper::AppliedCode => {
                let fields = captured(2);
                let function = code.emit(Op::Call(Callee::Closure), &[params[0], params[1], fields[0]]);
                code.leave_if(Test::Is(Kind::Unbound), &[function], true, |code| {
                    let waiting = self.applied_code(code, function, fields[1]);
                    code.exit(Exit::Return, &[waiting]);
                });
                (Callee::Closure, vec![fields[1], Atom::NOTHING, function])
            }
            Helper::Suspended => (Callee::Closure, captured(2).into_iter().rev().collect()),
            Helper::Variable => (self.direct(Helper::Push), vec![captured(1)[0], params[0]]),
        };
        code.exit(Exit::TailCall(callee), &operands);
    }

    /// The rebind rules of DGZ Figure 4, for each form that a substituted term can have.
    fn write_push(&mut self, code: &mut Builder, value: Atom, rebinds: Atom) {
        code.leave_if(Test::Is(Kind::Unbound), &[value], true, |code| {
            let operands = [code.field(rebinds, 0), code.field(rebinds, 1), code.field(value, 0)];
            code.exit(Exit::TailCall(Callee::Closure), &operands);
        });
        code.leave_if(Test::Is(Kind::Closure), &[value], true, |code| {
            let closure = self.helper_closure(code, Helper::Rebound, &[value, rebinds]);
            code.exit(Exit::Return, &[closure]);
        });
        code.leave_if(Test::Is(Kind::Delay), &[value], true, |code| {
            let [worker, earlier] = [0, 1].map(|index| code.emit(Op::Postponed(index), &[value]));
            let all = self.append(code, earlier, rebinds);
            code.exit(Exit::TailCall(Callee::Closure), &[all, worker]);
        });
        for kind in [Kind::Tuple, Kind::Ctor] {
            code.leave_if(Test::Is(kind), &[value], true, |code| {
                let copy = code.prim(Prim::Duplicate, &[value]);
                code.exit(Exit::TailCall(self.direct(Helper::PushParts)), &[copy, Atom::Int(0), rebinds]);
            });
        }
        code.exit(Exit::Return, &[value]);
    }

    /// In the sound intersection system, `⟨Γ | t⟩ v` is `⟨Γ | t v⟩`.
    pub(crate) fn applied_code(&mut self, code: &mut Builder, unbound: Atom, argument: Atom) -> Atom {
        let (body, unbinders) = (code.field(unbound, 0), code.field(unbound, 1));
        let body = self.helper_closure(code, Helper::AppliedCode, &[body, argument]);
        code.emit(Op::Alloc(Tag::plain(Kind::Unbound)), &[body, unbinders])
    }

    /// Raises `stuck` unless `value` is a function of that role. Emits nothing if types rule that out.
    pub(crate) fn check_function(&mut self, code: &mut Builder, value: Atom, role: Role, site: Site) {
        if self.mode.checks_kinds {
            let wanted = if role == Role::Function { "a function" } else { "a name abstraction" };
            let stuck = self.raise(Fault::Stuck(wanted), site);
            code.leave_if(Test::Is(Kind::Closure), &[value], false, |code| code.exit(stuck.clone(), &[]));
            code.leave_if(Test::Takes(1), &[value], role != Role::Function, |code| code.exit(stuck, &[]));
        }
    }

    /// `value` if there are no `rebinds` or it is an integer, and else what `otherwise` computes.
    fn unless_inert(
        code: &mut Builder,
        value: Atom,
        rebinds: Atom,
        otherwise: impl FnOnce(&mut Builder) -> Atom,
    ) -> Atom {
        if rebinds == Atom::NOTHING {
            return value;
        }
        let (join, result) = code.join();
        code.leave_if(Test::Same, &[rebinds, Atom::NOTHING], true, |code| code.jump(join, &[value]));
        code.leave_if(Test::IsInt, &[value], true, |code| code.jump(join, &[value]));
        let computed = otherwise(code);
        code.jump(join, &[computed]);
        code.current = join;
        result
    }

    pub(crate) fn append(&mut self, code: &mut Builder, first: Atom, second: Atom) -> Atom {
        if first == Atom::NOTHING {
            return second;
        }
        let operands = [first, second];
        plant!(RebindsReversed, let operands = [second, first]);
        Self::unless_inert(code, first, second, |code| code.emit(Op::Call(self.direct(Helper::Append)), &operands))
    }

    /// Evaluates `value[rebinds]`; with no rebinds, a delay stays one.
    pub(crate) fn push(&mut self, code: &mut Builder, value: Atom, rebinds: Atom) -> Atom {
        Self::unless_inert(code, value, rebinds, |code| {
            code.emit(Op::Call(self.direct(Helper::Push)), &[value, rebinds])
        })
    }

    /// `value[rebinds]`, unevaluated.
    pub(crate) fn defer(&mut self, code: &mut Builder, value: Atom, rebinds: Atom) -> Atom {
        Self::unless_inert(code, value, rebinds, |code| {
            let worker = self.helper_closure(code, Helper::Variable, &[value]);
            self.suspend(code, worker, rebinds)
        })
    }

    pub(crate) fn suspend(&mut self, code: &mut Builder, worker: Atom, rebinds: Atom) -> Atom {
        code.emit(Op::Alloc(Tag { kind: Kind::Delay, index: self.helper(Helper::Suspended).0 }), &[worker, rebinds])
    }
}

/// Ends the code of a running thunk, whose value is that of `next`.
pub(crate) fn write_hand_over(code: &mut Builder, [thunk, next]: [Atom; 2], forwarded: FuncId) {
    let wait = code.block();
    // One that has begun may lead back to this one.
    code.leave_if(Test::Is(Kind::Thunk), &[next], false, |code| code.jump(wait, &[]));
    let is_forwarded = code.emit(Op::ForwardThunk(forwarded), &[thunk, next]);
    code.leave_if(Test::Same, &[is_forwarded, Atom::FALSE], true, |code| code.jump(wait, &[]));
    code.exit(Exit::TailCall(Callee::Force), &[next]);
    code.current = wait;
    let value = code.emit(Op::Call(Callee::Force), &[next]);
    code.emit(Op::FinishThunk(Held::ByHandle), &[thunk, value]);
    code.exit(Exit::Return, &[value]);
}
