//! The IR that reads values back, compares them, and connects a program to its streams.
//!
//! Each driver is a loop. What it has still to do is a list in the heap, so a result of any depth takes no stack.

use super::calls::{apply, force};
use super::constructors::Constructor;
use super::functions::{Lowerer, Settings, allocate, declare, define, fill, tail_call};
use super::port::Request;
use crate::streams::Wanted;
use crate::term::NodeId;
use crate::{Goal, Io, Notation};
use cleat_ir::{Arith, Atom, Builder, Callee, Check, Exit, FuncId, Kind, Module, Op, Prim, Role, Tag, Test};

const ZERO: Atom = Atom::Int(0);
const ONE: Atom = Atom::Int(1);
/// Ends a list of work.
const NO_MORE: Atom = ZERO;
/// The fields of a neutral. A variable has its number in place of the function.
const FUNCTION: usize = 0;
const ARGUMENT: usize = 1;

fn ask(code: &mut Builder, request: Request, operand: Atom) -> Atom {
    code.prim(Prim::Port, &[Atom::Int(request as i64), operand])
}

fn arith(code: &mut Builder, arith: Arith, left: Atom, right: Atom) -> Atom {
    code.emit(Op::Arith(arith, Check::Safe), &[left, right])
}

fn call(code: &mut Builder, function: FuncId, operands: &[Atom]) -> Atom {
    code.emit(Op::Call(Callee::Direct(function)), operands)
}

/// Returns `result` if the test gives `expected`.
fn return_if(code: &mut Builder, test: Test, operands: &[Atom], expected: bool, result: Atom) {
    code.leave_if(test, operands, expected, |code| code.exit(Exit::Return, &[result]));
}

/// Takes no beta.
fn enter(code: &mut Builder, abstraction: Atom, variable: Atom) -> Atom {
    code.emit(Op::Call(Callee::Closure), &[variable, abstraction])
}

/// Gives the function to call on `()`.
pub(super) fn write(lowerer: &mut Lowerer<'_>, goal: Goal, roots: &[NodeId]) -> FuncId {
    let terms: Vec<_> = roots.iter().map(|&root| lowerer.root(root)).collect();
    let (neutral, settings) = (Tag::closure(lowerer.neutral), lowerer.settings);
    match goal {
        Goal::Normalise(notation) => {
            let read_back = write_read_back(lowerer.module, neutral, notation);
            in_turn(lowerer.module, terms.len(), |code, index| {
                let value = call(code, terms[index], &[Atom::UNIT]);
                let size = call(code, read_back, &[value, ZERO, NO_MORE, ZERO]);
                if notation == Notation::Size {
                    ask(code, Request::Size, size);
                }
            })
        }
        Goal::Equal => {
            let (compare, pairs) = (write_compare(lowerer.module, neutral), terms.len() / 2);
            in_turn(lowerer.module, pairs, |code, index| {
                let [first, second] = [index, pairs + index].map(|term| call(code, terms[term], &[Atom::UNIT]));
                let answer = call(code, compare, &[first, second, ZERO, NO_MORE]);
                ask(code, Request::Answer, answer);
            })
        }
        Goal::Run(io) => {
            let (input, output) = (write_input(lowerer, io), write_output(lowerer.module, settings, neutral, io));
            in_turn(lowerer.module, 1, |code, _| {
                let (program, unread) =
                    (call(code, terms[0], &[Atom::UNIT]), code.emit(Op::Alloc(input), &[Atom::UNIT]));
                let list = apply(code, settings, program, &[unread]);
                call(code, output, &[list]);
            })
        }
    }
}

/// A function for each of `count` steps, which goes on in the next. Gives the first.
fn in_turn(module: &mut Module, count: usize, step: impl Fn(&mut Builder, usize)) -> FuncId {
    let last = define(module, Role::Function, |_, code, _, [unit]| code.exit(Exit::Return, &[unit]));
    (0..count).rev().fold(last, |next, index| {
        define(module, Role::Function, |_, code, _, [unit]| {
            step(code, index);
            tail_call(code, next, &[unit]);
        })
    })
}

/// `(value, depth, later, size)`: gives out the tokens of the normal form, and adds their number to `size`.
/// `later` is a list of `[argument, depth, later]`.
fn write_read_back(module: &mut Module, neutral: Tag, notation: Notation) -> FuncId {
    let give_out = |code: &mut Builder, request, operand| {
        if notation != Notation::Size {
            ask(code, request, operand);
        }
    };
    define(module, Role::Function, |_, code, again, [value, depth, later, size]| {
        let (value, size) = (force(code, value), arith(code, Arith::Add, size, ONE));
        code.leave_if(Test::Takes(1), &[value], true, |code| {
            let parameter = if notation == Notation::Named { code.prim(Prim::NextParameter, &[value]) } else { ZERO };
            give_out(code, Request::Lambda, parameter);
            let variable = code.emit(Op::Alloc(neutral), &[depth, Atom::UNIT]);
            let (body, depth) = (enter(code, value, variable), arith(code, Arith::Add, depth, ONE));
            tail_call(code, again, &[body, depth, later, size]);
        });
        let function = code.field(value, FUNCTION);
        code.leave_if(Test::IsInt, &[function], true, |code| {
            give_out(code, Request::Variable, function);
            return_if(code, Test::IsInt, &[later], true, size);
            let [argument, depth, later] = [0, 1, 2].map(|index| code.field(later, index));
            tail_call(code, again, &[argument, depth, later, size]);
        });
        give_out(code, Request::Apply, ZERO);
        let (argument, head) = (code.field(value, ARGUMENT), code.field(function, FUNCTION));
        code.leave_if(Test::IsInt, &[head], true, |code| {
            give_out(code, Request::Variable, head);
            let size = arith(code, Arith::Add, size, ONE);
            tail_call(code, again, &[argument, depth, later, size]);
        });
        let later = code.emit(Op::Alloc(Tag::tuple(3)), &[argument, depth, later]);
        tail_call(code, again, &[function, depth, later, size]);
    })
}

/// `(first, second, depth, later)`: 1 if they are equal, and so is each `[first, second, depth, later]`; else 0.
fn write_compare(module: &mut Module, neutral: Tag) -> FuncId {
    define(module, Role::Function, |_, code, again, [first, second, depth, later]| {
        let [first, second] = [first, second].map(|value| force(code, value));
        code.leave_if(Test::Takes(1), &[first], true, |code| {
            return_if(code, Test::Takes(1), &[second], false, ZERO);
            let variable = code.emit(Op::Alloc(neutral), &[depth, Atom::UNIT]);
            let [first, second] = [first, second].map(|value| enter(code, value, variable));
            let depth = arith(code, Arith::Add, depth, ONE);
            tail_call(code, again, &[first, second, depth, later]);
        });
        return_if(code, Test::Takes(1), &[second], true, ZERO);
        let functions = [first, second].map(|value| code.field(value, FUNCTION));
        code.leave_if(Test::IsInt, &functions[..1], true, |code| {
            return_if(code, Test::Same, &functions, false, ZERO);
            return_if(code, Test::IsInt, &[later], true, ONE);
            let next = [0, 1, 2, 3].map(|index| code.field(later, index));
            tail_call(code, again, &next);
        });
        return_if(code, Test::IsInt, &functions[1..], true, ZERO);
        let [first, second] = [first, second].map(|value| code.field(value, ARGUMENT));
        let later = code.emit(Op::Alloc(Tag::tuple(4)), &[first, second, depth, later]);
        tail_call(code, again, &[functions[0], functions[1], depth, later]);
    })
}

/// Bit 0 and bit 1.
fn write_bits(lowerer: &mut Lowerer<'_>) -> [Atom; 2] {
    let tags = if lowerer.settings.optimise {
        Constructor::BITS.map(|bit| lowerer.constructor_tag(bit))
    } else {
        // Each argument must be a beta of its own.
        let module = &mut *lowerer.module;
        let [constant, identity] = [Some(1), None].map(|fields| {
            let function = declare(module, Role::Function, 1, fields);
            fill(module, function, |_, code, given| {
                let value = if fields.is_some() { code.field(given[1], 0) } else { given[0] };
                code.exit(Exit::TailCall(Callee::Force), &[value]);
            });
            Tag::closure(function)
        });
        [(constant, 1), (identity, 0)].map(|(inner, held)| {
            Tag::closure(define(module, Role::Function, |module, code, _, [first]| {
                let inner = allocate(module, code, inner, &[first][..held]);
                code.exit(Exit::Return, &[inner]);
            }))
        })
    };
    tags.map(|tag| lowerer.allocate(tag, &[]))
}

/// The tag of a thunk that reads the rest of the input. It is a thunk under every order, so no byte is read twice.
fn write_input(lowerer: &mut Lowerer<'_>, io: Io) -> Tag {
    let (bits, cons) = (write_bits(lowerer), lowerer.constructor_tag(Constructor::CONS));
    let (module, nil) = (&mut *lowerer.module, bits[1]);
    let lowest_bit = define(module, Role::Function, |_, code, _, [byte]| {
        let bit = arith(code, Arith::Remainder, byte, Atom::Int(2));
        return_if(code, Test::Same, &[bit, ZERO], true, bits[0]);
        code.exit(Exit::Return, &[bits[1]]);
    });
    let spell = define(module, Role::Function, |_, code, again, [byte, count, lower]| {
        return_if(code, Test::Same, &[count, ZERO], true, lower);
        let bit = call(code, lowest_bit, &[byte]);
        let list = code.emit(Op::Alloc(cons), &[bit, lower]);
        let (byte, count) = (arith(code, Arith::Divide, byte, Atom::Int(2)), arith(code, Arith::Subtract, count, ONE));
        tail_call(code, again, &[byte, count, list]);
    });
    let read = declare(module, Role::Thunk, 0, Some(0));
    let unread = Tag { kind: Kind::Thunk, index: read.0 };
    fill(module, read, |_, code, _| {
        let byte = ask(code, Request::Read, ZERO);
        return_if(code, Test::Less, &[byte, ZERO], true, nil);
        let element = match io {
            Io::Bits => call(code, lowest_bit, &[byte]),
            Io::Bytes => call(code, spell, &[byte, Atom::Int(8), nil]),
        };
        let rest = code.emit(Op::Alloc(unread), &[Atom::UNIT]);
        let list = code.emit(Op::Alloc(cons), &[element, rest]);
        code.exit(Exit::Return, &[list]);
    });
    unread
}

/// Ends the run unless the test gives `expected`.
fn require(code: &mut Builder, test: Test, operands: &[Atom], expected: bool, wanted: Atom) {
    code.leave_if(test, operands, !expected, |code| {
        let never = ask(code, Request::Refuse, wanted);
        code.exit(Exit::Return, &[never]);
    });
}

/// The first field of a value that must be a neutral.
fn function_of(code: &mut Builder, value: Atom, wanted: Atom) -> Atom {
    require(code, Test::Takes(1), &[value], false, wanted);
    code.field(value, FUNCTION)
}

/// `(list)`: writes its elements. A list or bit is taken apart by applying it to the variables 0 and 1.
fn write_output(module: &mut Module, settings: Settings, neutral: Tag, io: Io) -> FuncId {
    let [a_list, a_byte, a_bit] = Wanted::ALL.map(|wanted| Atom::Int(wanted as i64));
    let probe = |module: &mut Module, code: &mut Builder, value| {
        let variables = [ZERO, ONE].map(|level| allocate(module, code, neutral, &[level, Atom::UNIT]));
        let value = force(code, value);
        apply(code, settings, value, &variables)
    };
    // Gives `NOTHING`, or the pair of head and tail.
    let uncons = define(module, Role::Function, |module, code, _, [list, wanted]| {
        let whole = probe(module, code, list);
        let cell = function_of(code, whole, wanted);
        return_if(code, Test::Same, &[cell, ONE], true, Atom::NOTHING);
        let inside = |code: &mut Builder, applied| {
            require(code, Test::IsInt, &[applied], false, wanted);
            code.field(applied, FUNCTION)
        };
        let start = inside(code, cell);
        let first = inside(code, start);
        let level = inside(code, first);
        require(code, Test::Same, &[level, ZERO], true, wanted);
        let last = code.field(whole, ARGUMENT);
        let last = force(code, last);
        let level = function_of(code, last, wanted);
        require(code, Test::Same, &[level, ONE], true, wanted);
        let parts = [start, cell].map(|applied| code.field(applied, ARGUMENT));
        let pair = code.emit(Op::Alloc(Tag::tuple(2)), &parts);
        code.exit(Exit::Return, &[pair]);
    });
    let bit = define(module, Role::Function, |module, code, _, [bit]| {
        let chosen = probe(module, code, bit);
        let level = function_of(code, chosen, a_bit);
        require(code, Test::IsInt, &[level], true, a_bit);
        code.exit(Exit::Return, &[level]);
    });
    let byte = define(module, Role::Function, |_, code, again, [list, missing, higher]| {
        let pair = call(code, uncons, &[list, a_byte]);
        code.leave_if(Test::Same, &[missing, ZERO], true, |code| {
            require(code, Test::Same, &[pair, Atom::NOTHING], true, a_byte);
            code.exit(Exit::Return, &[higher]);
        });
        require(code, Test::Same, &[pair, Atom::NOTHING], false, a_byte);
        let [head, tail] = [0, 1].map(|index| code.field(pair, index));
        let (lowest, shifted) = (call(code, bit, &[head]), arith(code, Arith::Add, higher, higher));
        let (missing, sum) = (arith(code, Arith::Subtract, missing, ONE), arith(code, Arith::Add, shifted, lowest));
        tail_call(code, again, &[tail, missing, sum]);
    });
    define(module, Role::Function, |_, code, again, [list]| {
        let pair = call(code, uncons, &[list, a_list]);
        return_if(code, Test::Same, &[pair, Atom::NOTHING], true, Atom::UNIT);
        let [head, tail] = [0, 1].map(|index| code.field(pair, index));
        let written = match io {
            Io::Bits => {
                let bit = call(code, bit, &[head]);
                arith(code, Arith::Add, bit, Atom::Int(b'0'.into()))
            }
            Io::Bytes => call(code, byte, &[head, Atom::Int(8), ZERO]),
        };
        ask(code, Request::Write, written);
        tail_call(code, again, &[tail]);
    })
}
