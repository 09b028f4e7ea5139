//! Each check of the verifier, on a body that breaks it and nothing else.

use cleat_frontend::Strategy;
use cleat_ir::analysis::Types;
use cleat_ir::{
    Arith, Atom, BlockId, Body, Builder, Callee, Case, Check, Exit, FaultId, FuncId, Kind, LayoutId, Mode, Module, Op,
    Origin, Prim, Repr, Role, StaticId, Tag, Test, Thresholds, Var, verify,
};

const ADD: Op = Op::Arith(Arith::Add, Check::Safe);
const ONE: Atom = Atom::Int(1);
const F: FuncId = FuncId(0);

/// A function of one parameter, which `write` may end itself, in a run that has thunks and cells.
fn function(write: impl FnOnce(&mut Builder, Atom)) -> (Module, Body) {
    let strategy = Strategy::Value;
    let mode = Mode {
        strategy,
        checks_kinds: false,
        rebinds: false,
        thunks: true,
        cells: true,
        patchable: false,
        catches: false,
        retypes: false,
    };
    let mut module = Module::new(mode, Thresholds::USUAL);
    module.declare(Role::Function, Origin::Piece, 1);
    let mut code = Builder::new();
    let parameter = code.param(Body::ENTRY);
    code.exit(Exit::Return, &[parameter]);
    write(&mut code, parameter);
    (module, code.body)
}

#[track_caller]
fn refused(fault: &str, write: impl FnOnce(&mut Builder, Atom)) {
    let (module, body) = function(write);
    let verdict = verify(&module, F, &body);
    assert!(verdict.as_ref().is_err_and(|found| found.ends_with(fault)), "{verdict:?}");
}

#[track_caller]
fn refused_op(fault: &str, op: Op, operands: &[Atom]) {
    refused(fault, |code, _| _ = code.emit(op, operands));
}

/// Adds a block that returns.
fn end(code: &mut Builder) -> BlockId {
    let block = code.block();
    code.body.blocks[block].operands.push(ONE);
    block
}

fn cell(code: &mut Builder) -> Atom {
    code.emit(Op::Alloc(Tag::plain(Kind::Cell)), &[ONE, ONE, Atom::HOLE, Atom::HOLE, Atom::HOLE, Atom::HOLE])
}

fn delay(code: &mut Builder) -> Atom {
    code.emit(Op::Alloc(Tag::plain(Kind::Delay)), &[])
}

#[test]
fn right_code_passes_and_its_facts_are_known() {
    let mut values = Vec::new();
    let (module, body) = function(|code, x| {
        let (forced, depth) = (code.emit(Op::Call(Callee::Force), &[x]), code.prim(Prim::Depth, &[]));
        code.emit(ADD, &[forced, ONE]);
        code.prim(Prim::Unwind, &[depth]);
        values = vec![x, forced, depth, cell(code), delay(code)];
    });
    assert_eq!(verify(&module, F, &body), Ok(()));
    let types = Types::infer(&module, F, &body);
    let facts =
        values.iter().map(|&value| types.of(value)).map(|ty| (ty.repr, ty.is_evaluated(), ty.may_carry_frames()));
    let (tagged, raw) = (Repr::Tagged, Repr::RawInt);
    assert!(facts.eq([
        (tagged, false, true),
        (tagged, true, false),
        (raw, true, false),
        (tagged, false, true),
        (tagged, false, false)
    ]));
}

#[test]
fn every_id_exists() {
    refused("there is no entry", |code, _| code.body = Body::default());
    refused_op("no such variable", Op::Peek, &[Atom::Var(Var(9))]);
    refused_op("no such static", Op::Peek, &[Atom::Static(StaticId(0))]);
    refused_op("no such function", Op::Call(Callee::Direct(FuncId(9))), &[ONE]);
    refused_op("no such function", Op::Alloc(Tag::closure(FuncId(9))), &[]);
    refused_op("no such layout", Op::Alloc(Tag::record(LayoutId(1))), &[]);
    refused("no such function", |code, x| code.exit(Exit::TailCall(Callee::Direct(FuncId(9))), &[x]));
    refused("no such block", |code, _| code.jump(BlockId(1), &[]));
    refused("no such fault", |code, _| code.exit(Exit::Raise(FaultId(9)), &[]));
    refused("a case has no target", |code, x| _ = code.switch(x, vec![(Case::Int(0), 1)], None, 1));
}

#[test]
fn blocks_are_in_order_and_get_their_arguments() {
    refused("wrong parameters", |code, _| _ = code.param(Body::ENTRY));
    refused("the entry is a target", |code, x| code.jump(Body::ENTRY, &[x]));
    refused("not reached from an earlier block", |code, _| _ = end(code));
    refused("a jump has the wrong number of arguments", |code, x| {
        let next = end(code);
        code.jump(next, &[x]);
    });
    refused("a branch's target is shared", |code, x| {
        let next = end(code);
        code.exit(Exit::Branch(Test::IsInt, [next, next]), &[x]);
    });
}

#[test]
fn a_variable_is_defined_once_before_its_uses() {
    refused("a variable is defined twice", |code, x| {
        code.emit(Op::Peek, &[ONE]);
        code.body.blocks[Body::ENTRY].insts[0].result = x.var().unwrap();
    });
    refused("a variable may be used before being defined", |code, _| {
        let undefined = Atom::Var(code.body.new_var());
        code.emit(Op::Peek, &[undefined]);
    });
}

#[test]
fn operands_are_as_many_as_are_taken() {
    refused_op("the wrong number of operands", ADD, &[ONE]);
    refused_op("the wrong number of operands", Op::Prim(Prim::Enter, cleat_ir::Site::NONE), &[ONE]);
    refused("the wrong number of operands", |code, _| code.exit(Exit::Return, &[]));
    refused_op("a call has the wrong arity", Op::Call(Callee::Direct(F)), &[ONE, ONE]);
    refused("a call has the wrong arity", |code, x| _ = code.emit(Op::Call(Callee::Closure), &[x; 17]));
    refused_op("no such part of a result", Op::PutExtra(16), &[ONE]);
}

#[test]
fn the_parts_of_a_result_are_passed_at_once() {
    refused_op("a collection could lose a part of a result", Op::GetExtra(1), &[]);
    refused("a collection could lose a part of a result", |code, x| {
        code.emit(Op::PutExtra(1), &[x]);
        cell(code);
    });
}

#[test]
fn representations_do_not_mix() {
    let wrong = "an operand has the wrong representation";
    refused_op(wrong, Op::Prim(Prim::Unwind, cleat_ir::Site::NONE), &[ONE]);
    refused(wrong, |code, _| {
        let depth = code.prim(Prim::Depth, &[]);
        code.emit(Op::Alloc(Tag::tuple(2)), &[depth, ONE]);
    });
    refused(wrong, |code, _| {
        let (depth, next) = (code.prim(Prim::Depth, &[]), end(code));
        code.param(next);
        code.jump(next, &[depth]);
    });
    refused("a raw parameter", |code, x| code.body.reprs[x.var().unwrap()] = Repr::RawInt);
    refused("a result has the wrong representation", |code, _| {
        let sum = code.emit(ADD, &[ONE, ONE]);
        code.body.reprs[sum.var().unwrap()] = Repr::RawInt;
    });
}

#[test]
fn operands_are_of_a_sort_that_is_taken() {
    let wrong = "an operand is of the wrong sort";
    refused_op(wrong, ADD, &[Atom::TRUE, Atom::UNIT]);
    refused_op(wrong, Op::Call(Callee::Closure), &[ONE, ONE]);
    refused_op(wrong, Op::Prim(Prim::Concat, cleat_ir::Site::NONE), &[Atom::NIL, Atom::NIL]);
    refused(wrong, |code, x| {
        let (is_int, next) = (code.emit(Op::Test(Test::IsInt), &[x]), end(code));
        let passed = code.param(next);
        code.jump(next, &[is_int]);
        code.current = next;
        code.field(passed, 0);
    });
    refused("an operand has not been forced", |code, _| {
        let delay = delay(code);
        code.emit(ADD, &[delay, ONE]);
    });
    refused("an operand has not been instantiated", |code, _| {
        let cell = cell(code);
        code.emit(ADD, &[cell, ONE]);
    });
}

#[test]
fn objects_have_their_fields() {
    for tag in [Tag::tuple(2), Tag::plain(Kind::Package), Tag::record(LayoutId::EMPTY)] {
        refused_op("an object has the wrong number of fields", Op::Alloc(tag), &[ONE]);
    }
    refused_op("an object has the wrong number of fields", Op::Alloc(Tag::plain(Kind::Thunk)), &[]);
    refused("no such field", |code, x| {
        let pair = code.emit(Op::Alloc(Tag::tuple(2)), &[x, x]);
        code.field(pair, 2);
    });
}
